"""Finding solitons with no guess: as many as there are, or the one of least energy."""
