"""The model, grid and settings that a dataset records, and the way back from them to a discrete problem."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from ..equations.scalar.problem import Problem
from ..errors import InputError
from ..model.model import Model
from ..space.cartesian import Grid
from ..space.grid import Array, BaseGrid
from ..space.radial import RadialGrid
from .provenance import GIVEN, model_id, recorded
from .table import Table, computed

__all__ = ["FORMAT_VERSION", "attributes", "grid_of", "model_of", "profiles_of", "recorded"]

FORMAT_VERSION = 2
SOLUTION = 1e-6  # a relative residual below this shows that a field belongs to an equation


def attributes(
    model: Model, grid: BaseGrid, settings: Mapping[str, Any], discretisation: str = "spectral"
) -> dict[str, Any]:
    """A result's attributes. They are text and integers only, which is all that netCDF holds safely."""
    return {
        "format_version": FORMAT_VERSION,
        "swfamily_version": __version__,
        "model": json.dumps(model.to_dict()),
        "grid": json.dumps(grid.to_dict()),
        "settings": json.dumps({**settings, "grid_chosen": True} if grid.chosen else settings),
        "discretisation": discretisation,
    }


def grid_of(result: xr.Dataset) -> BaseGrid:
    """The grid of a result."""
    stored = recorded(result, "grid")
    try:
        grid: BaseGrid = RadialGrid(**stored) if "radius" in stored else Grid(**stored)
    except TypeError:
        raise InputError(f"The grid that this result records is damaged: {stored}.") from None
    for name, x in zip(grid.dims, grid.axes, strict=True):
        labels = result[name].values if name in result.coords else np.empty(0)
        same_kind = labels.shape == x.shape and labels.dtype.kind in "fiu"
        if not same_kind or not np.allclose(labels, x, rtol=0, atol=1e-3 * (x[1] - x[0])):
            raise InputError(
                f"The result's {name} is no longer that of its grid. Pass it uncut and unscaled, under "
                "its own name, and not joined with results on another grid."
            )
    grid.labels = tuple(result[name].values for name in grid.dims)
    return grid


def model_of(result: xr.Dataset, model: Model | None = None) -> Model:
    """The model of a result, with the parameters at which it was computed.

    `model` stands in for functions, which a result cannot carry. A parameter that differs between the
    points keeps its default: `Table.given` has its values.
    """
    table, recorded_model = Table(result), model is None
    if model is None:
        model = Model.from_dict(recorded(result, "model"))
        if foreign(table).any():
            raise InputError(
                "This dataset holds points of another model or grid than the one that it records: xarray "
                "keeps the attrs of the first of several results. Use each result by itself, or pass model=."
            )
    elif not isinstance(model, Model):
        raise InputError(f"model must be a swfamily.Model, not {type(model).__name__}.")
    settled = {}
    for name, column in table.given.items():
        values = np.unique(column[table.present])
        # A prescribed quantity can decide the equation, as a velocity does. One field's κ and N0 do not.
        decides = name not in table and not (model.scalar and name in ("kappa", "N0"))
        if np.isnan(values).any() and (name in model.params or decides):
            raise InputError(
                f"This dataset no longer says at which {name} it was computed. Keep {GIVEN}{name} in it."
            )
        if len(values) == 1 and name in model.params:
            settled[name] = values[0]
    model = model.with_params(settled)
    lost = [name for name in model.params if table.has_lost(name)]
    if lost and recorded_model and not _solves(table, model):
        raise InputError(
            f"This dataset has lost {GIVEN}{lost[0]}, so the value of {lost[0]} is in doubt. Keep that "
            "variable, or pass model=."
        )
    return model


def foreign(table: Table) -> Array:
    """Which points were computed with another equation or grid than the attributes record."""
    if "model_id" not in table:
        return np.zeros(table.count, bool)
    return np.asarray(table.present & (table.column("model_id") != model_id(table.result)))


def profiles_of(table: Table, grid: BaseGrid, model: Model, name: str = "U") -> xr.Variable:
    """U (or psi), with the table's dimensions first, then the model's fields in order, then space."""
    result, fields = table.result, list(model.fields)
    if name not in result.variables:
        raise InputError(f"This dataset has no {name}. Pass a result of solve, sweep or trace, and keep it.")
    variable, own = result.variables[name], grid.dims
    if len(fields) > 1:
        held = result["field"].values.tolist() if "field" in variable.dims else []
        if missing := [field for field in fields if field not in held]:
            raise InputError(f'{name} has lost the field {missing[0]}. Keep all its fields, along "field".')
        own = ("field", *own)
        if held != fields:
            variable = variable.isel(field=[held.index(field) for field in fields])
    if set(variable.dims) - {*table.dims, "eta"} != set(own) or variable.dtype.kind not in "fciu":
        raise InputError(f"{name} must hold numbers along {', '.join(own)}.")
    if lacking := {dim: result.sizes[dim] for dim in table.dims if dim not in variable.dims}:
        variable = variable.set_dims(lacking | dict(variable.sizes))
    return variable.transpose(*table.dims, ..., *own)


def _solves(table: Table, model: Model) -> bool:
    """Whether a point that has lost its parameters is a soliton at those of the attributes.

    The points of a family are not tried here: `screen` tries each as it comes to it.
    """
    if table.count != 1:
        return True
    if "U" not in table.result or not model.scalar:
        return False
    grid = grid_of(table.result)
    U, problem = computed(profiles_of(table, grid, model)).reshape(grid.shape), Problem(model, grid)
    with np.errstate(all="ignore"):
        U = problem.cast(U)
        N, H, _ = problem.energies(U)
        return bool(grid.norm(problem.residual(U, H / N)) <= SOLUTION * grid.norm(problem.L(U)))
