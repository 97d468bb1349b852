"""The interface of SWtools (Melchert and Demircan, arXiv:2504.10623) over this package's solvers.

Replace `from SWtools import SRM` by `from swfamily.swtools import SRM`. The classes solve
κU = L(i d/dξ) U + F(|U|², ξ) U on the user's own nodes, one visible step at a time.
"""

from numpy.fft import fft as IFT
from numpy.fft import fftfreq as FTFREQ
from numpy.fft import fftshift as SHIFT
from numpy.fft import ifft as FT

from .base import IterBase
from .eigenspectrum import LE_GNSE, LE_HONSE, LE_dump
from .figures import helper_show_d1, helper_show_d2
from .methods import NSOM, SRM, SRM2D

SuccessiveOverrelaxationMethod = NSOM

__all__ = [
    "FT",
    "FTFREQ",
    "IFT",
    "LE_GNSE",
    "LE_HONSE",
    "NSOM",
    "SHIFT",
    "SRM",
    "SRM2D",
    "IterBase",
    "LE_dump",
    "SuccessiveOverrelaxationMethod",
    "helper_show_d1",
    "helper_show_d2",
]
