"""One conservative field with L and F: its solvers, first guesses and proofs."""
