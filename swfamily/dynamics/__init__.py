"""Propagation of the full equation, dψ/dη = i (L + F) ψ."""
