"""Propagation of the full equation, dψ/dη = symbol · ψ + rest(ψ)."""
