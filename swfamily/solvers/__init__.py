"""Systems of unknowns and conditions, and Newton's method for them."""
