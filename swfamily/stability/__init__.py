"""Linear stability of a soliton: the slope, the indices, the spectrum and the verdict."""
