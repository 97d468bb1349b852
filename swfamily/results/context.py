"""The model, grid and settings that a dataset records, and the way back from them to a discrete problem."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from ..errors import InputError
from ..model.model import Model
from ..space.cartesian import Grid
from ..space.grid import BaseGrid
from ..space.radial import RadialGrid

FORMAT_VERSION = 1


def attributes(
    model: Model, grid: BaseGrid, settings: Mapping[str, Any], discretisation: str = "spectral"
) -> dict[str, Any]:
    """A result's attributes. They are text and integers only, which is all that netCDF holds safely."""
    return {
        "format_version": FORMAT_VERSION,
        "swfamily_version": __version__,
        "model": json.dumps(model.to_dict()),
        "grid": json.dumps(grid.to_dict()),
        "settings": json.dumps(settings),
        "discretisation": discretisation,
    }


def recorded(result: xr.Dataset, name: str) -> dict[str, Any]:
    """The attribute "model", "grid" or "settings" of a result."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Expected a result (an xarray.Dataset), not {type(result).__name__}.")
    try:
        stored = json.loads(result.attrs[name])
    except (KeyError, TypeError, ValueError):
        stored = None
    if not isinstance(stored, dict):
        raise InputError(
            f"This dataset does not record its {name}: it is not a result, or it lost its attrs."
        )
    return stored


def grid_of(result: xr.Dataset) -> BaseGrid:
    """The grid of a result."""
    stored = recorded(result, "grid")
    try:
        grid: BaseGrid = RadialGrid(**stored) if "radius" in stored else Grid(**stored)
    except TypeError:
        raise InputError(f"The grid that this result records is damaged: {stored}.") from None
    for name, x in zip(grid.dims, grid.axes, strict=True):
        labels = result[name].values if name in result.coords else np.empty(0)
        if labels.shape != x.shape or not np.allclose(labels, x, rtol=0, atol=1e-3 * (x[1] - x[0])):
            raise InputError(
                f"The result's {name} is no longer that of its grid. Pass it uncut and unscaled."
            )
    grid.labels = tuple(result[name].values for name in grid.dims)
    return grid


def model_of(result: xr.Dataset, model: Model | None = None) -> Model:
    """The model of a result, with the parameters at which it was computed.

    `model` stands in for functions, which a result cannot carry. Parameters that were stepped and then
    selected (scalar coordinates) take their selected values; those that still vary keep their defaults.
    """
    if model is None:
        model = Model.from_dict(recorded(result, "model"))
    elif not isinstance(model, Model):
        raise InputError(f"model must be a swfamily.Model, not {type(model).__name__}.")
    selected = {
        name: result[name] for name in model.params if name in result.coords and not result[name].ndim
    }
    return model.with_params({name: value.item() for name, value in selected.items()})
