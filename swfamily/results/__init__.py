"""Datasets, and the files that hold them."""
