"""A field's error on its grid, and the grid that it needs."""
