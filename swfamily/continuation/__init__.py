"""Generators of points along a family."""
