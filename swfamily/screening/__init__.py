"""The verbs `screen` and `spectrum`: from results to their stability."""

from .spectra import spectrum
from .verdicts import screen

__all__ = ["screen", "spectrum"]
