"""Linear algebra, with no physics."""
