"""The protocols that algorithms see, and the equations that fulfil them."""
