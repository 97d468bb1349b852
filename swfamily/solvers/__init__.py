"""Solvers for one soliton: arrays in, a small record out."""
