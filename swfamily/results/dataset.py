"""From arrays of points to a dataset, and the one warning about what is wrong with it."""

import json
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..errors import SolitonWarning
from ..space.grid import Array, BaseGrid
from .advice import complaints
from .provenance import with_provenance
from .variables import described

MEASURES = ("kappa", "N", "H", "E", "peak", "rms_width", "fwhm", "k_center", "residual")
ORDER = ("U", *MEASURES, "iterations", "status", "reason")


def to_dataset(
    points: Mapping[str, Array],
    grid: BaseGrid,
    dims: Mapping[str, Array],
    attrs: Mapping[str, Any],
    convergence: Sequence[float] | None = None,
    fields: Sequence[str] = (),
) -> xr.Dataset:
    """`points` has a row for each combination of the `dims`, the last varying fastest, or else one row.

    With several `fields`, U has the dimension `field`. Each quantity that the settings name under "along"
    or "across" must be one of the `dims` or of the `points`. Those that are held are under "given".
    """
    field = {"field": np.array(fields)} if len(fields) > 1 else {}
    names, shape = tuple(dims), tuple(len(values) for values in dims.values())
    variables = {}
    for name in dict.fromkeys([*ORDER, *points]):
        if name in points and name not in dims:
            space = (*field, *grid.dims) if name == "U" else ()
            column = points[name]
            variables[name] = (names + space, column.reshape(shape + column.shape[1:]), described(name))
    axes = {**dims, **field, **dict(zip(grid.dims, grid.labels, strict=True))}
    if convergence is not None:
        axes["iteration"] = np.arange(len(convergence))
        variables["convergence"] = (("iteration",), np.array(convergence, float), described("convergence"))
    coords = {name: (name, np.asarray(values), described(name)) for name, values in axes.items()}
    for name in json.loads(attrs["model"]).get("params") or ():
        if name in dims:  # it may share its name with a variable of other models, such as P
            coords[name][2]["long_name"] = f"model parameter {name}"
    return with_provenance(xr.Dataset(variables, coords, dict(attrs)))


def warn_about(result: xr.Dataset, stacklevel: int = 3) -> None:
    """Warn once if points do not fit the grid, or if a sweep holds more than one family."""
    if sentences := complaints(result):
        warnings.warn(" ".join(sentences), SolitonWarning, stacklevel=stacklevel)
