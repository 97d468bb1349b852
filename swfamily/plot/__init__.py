"""Figures for a journal, drawn from datasets alone.

Every function returns a matplotlib `Figure`, and takes `width` ("single", "double" or inches) and `ax`. Given
one axes it draws its first panel there; given several, as many panels. Global settings are left alone.
"""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from .canvas import save
from .cuts import profiles
from .families import energy, family, growth
from .images import field
from .maps import stability_map
from .reading import stepped
from .runs import propagation
from .solutions import solution
from .spectra import spectrum

__all__ = [
    "energy",
    "family",
    "field",
    "growth",
    "overview",
    "profiles",
    "propagation",
    "save",
    "solution",
    "spectrum",
    "stability_map",
]

FEWEST_MAP_ROWS = 4  # fewer families are better seen as curves than as stripes


def overview(result: xr.Dataset, **options: Any) -> Figure:
    """The figure that suits a result of any verb. Of a map beyond two dimensions, the middle slice."""
    dims = stepped(result)
    if "psi" in result:
        return propagation(result, **options) if "eta" in dims else solution(result, **options)
    if "eigenvalue" in result:
        return spectrum(result, **options)
    varied = [dim for dim in dims if result.sizes[dim] > 1]
    if len(varied) > 1 and result.sizes[varied[-2]] >= FEWEST_MAP_ROWS:
        return stability_map(result.isel({dim: result.sizes[dim] // 2 for dim in varied[:-2]}), **options)
    return family(result, **options) if dims else solution(result, **options)
