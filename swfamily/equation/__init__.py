"""The model, the grids, and the discrete problem that they make together."""
