"""Figures for a journal, drawn from datasets alone.

Every function returns a matplotlib `Figure`, and takes `width` ("single", "double" or inches) and `ax`. Given
one axes it draws its first panel there; given several, as many panels. Global settings are left alone.
"""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from .borders import is_border
from .charts import chart_of, is_map
from .cuts import profiles
from .families import energy, family, growth
from .images import field
from .maps import map_figure, stability_map
from .page import interactive
from .quantities import set_units, with_units
from .reading import table_of
from .runs import propagation
from .saving import save
from .solutions import solution
from .spectra import spectrum

__all__ = [
    "energy",
    "family",
    "field",
    "growth",
    "interactive",
    "overview",
    "profiles",
    "propagation",
    "save",
    "set_units",
    "solution",
    "spectrum",
    "stability_map",
    "with_units",
]


def overview(result: xr.Dataset, **options: Any) -> Figure:
    """The figure that suits a result of any verb. The command line draws this one.

    Parameters
    ----------
    result : xarray.Dataset
        Any result. Of a map of more than two quantities, the middle slice is drawn.
    **options
        For the function that draws it, such as ``width``, or the ``borders`` of a map.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import swfamily as sw
    >>> figure = sw.plot.overview(sw.solve(sw.Model(L="-k^2", F="I"), kappa=1))
    """
    table = table_of(result)
    if "psi" in table.result and "eta" in result.dims:
        return propagation(result, **options)
    if "eigenvalue" in table.result:
        return spectrum(result, **options)
    if (chart := chart_of(result)) and is_map(chart):
        return map_figure(chart.middle(), **options)
    if is_border(result) or options.get("borders"):
        return stability_map(result, **options)
    options.pop("borders", None)
    return family(result, **options) if table.dims else solution(result, **options)
