"""Stability without an energy: the verdict from every eigenvalue of the linearised flow.

waves        the plane waves that resolve a soliton and its modes
blocks       their sectors under the soliton's reflections, and the flow as a matrix in each
dense        the eigenvalues of one sector, without the zeros of the symmetries
box          all the eigenvalues in one box
medium       the far field: its essential spectrum, and the speed of its waves
index        where there is an energy after all: the Krein index, with dP/dv on a background
search       from boxes to open space
verdict, spectrum
"""

from .box import BoxSpectrum, box_eigenvalues
from .spectrum import Eigenmode, Spectrum, whole_spectrum
from .verdict import Outcome, whole_verdict

__all__ = [
    "BoxSpectrum",
    "Eigenmode",
    "Outcome",
    "Spectrum",
    "box_eigenvalues",
    "whole_spectrum",
    "whole_verdict",
]
