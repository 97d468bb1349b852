"""The interface of SWtools (Melchert and Demircan, arXiv:2504.10623) over this package's solvers.

Replace `from SWtools import SRM` by `from swfamily.swtools import SRM`. The classes solve
κU = L(i d/dξ) U + F(|U|², ξ) U on the user's own nodes, one visible step at a time.
"""

from numpy.fft import fft as IFT
from numpy.fft import fftfreq as FTFREQ
from numpy.fft import fftshift as SHIFT
from numpy.fft import ifft as FT

from .base import IterBase
from .methods import NSOM, SRM, SRM2D

SuccessiveOverrelaxationMethod = NSOM

__all__ = [
    "FT",
    "FTFREQ",
    "IFT",
    "NSOM",
    "SHIFT",
    "SRM",
    "SRM2D",
    "IterBase",
    "SuccessiveOverrelaxationMethod",
]
