"""What a dataset holds, in the form that figures need: its dimensions, its curves and its fields."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import InputError
from ..results.context import recorded
from ..space.grid import Array
from .style import equation

SPACE = ("xi", "xi1", "xi2", "xi3", "r")
MOST_FAMILIES = 12  # of a map, in one panel: more curves cannot be told apart


def stepped(result: xr.Dataset) -> list[str]:
    """The dimensions that count a result's points. The last runs along a family."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"A figure is drawn from a result (an xarray.Dataset), not {type(result).__name__}.")
    name = next((name for name in ("psi", "U", "N") if name in result), None)
    if name is None:
        raise InputError("This dataset is not a result: it has no U, psi or N to draw.")
    along = setting(result, "along")
    return sorted((str(dim) for dim in result[name].dims if dim not in SPACE), key=lambda dim: dim == along)


def setting(result: xr.Dataset, name: str) -> Any:
    return recorded(result, "settings").get(name) if "settings" in result.attrs else None


def require(result: xr.Dataset, name: str, remedy: str) -> xr.DataArray:
    stepped(result)
    if name not in result.variables:
        raise InputError(f"This result has no {name}. {remedy}")
    return result[name]


def field_of(result: xr.Dataset) -> xr.DataArray:
    """U or psi, with space last."""
    stepped(result)
    field = result["psi"] if "psi" in result else require(result, "U", "Keep it to draw a profile.")
    space = [dim for dim in SPACE if dim in field.dims]
    if not space:
        raise InputError(f"{field.name} was selected at one position, so there is no profile to draw.")
    return field.transpose(..., *space)


def single(result: xr.Dataset) -> xr.Dataset:
    """The result's only point."""
    for dim in stepped(result):
        if result.sizes[dim] != 1:
            raise InputError(f"This figure shows one field. Select it first, as in result.isel({dim}=0).")
    return result.squeeze(stepped(result))


def abscissa(result: xr.Dataset) -> str:
    """The quantity that was stepped along a family."""
    dims = stepped(result)
    if dims and dims[-1] != "point":
        return dims[-1]
    along = setting(result, "along")
    return along if isinstance(along, str) and along in result.variables else "kappa"


def words(result: xr.Dataset, name: str, default: str = "") -> Array:
    """A text variable, or its default at every point."""
    dims = stepped(result)
    if name not in result:
        return np.full([result.sizes[dim] for dim in dims], default)
    return numbers(result, name).astype(str)


def numbers(result: xr.Dataset, name: str) -> Array:
    """A variable's value at every point."""
    dims = stepped(result)
    if not isinstance(name, str) or name not in result.variables or not set(result[name].dims) <= set(dims):
        known = [
            str(key)
            for key, v in result.variables.items()
            if v.dtype.kind in "fi" and set(v.dims) <= set(dims)
        ]
        raise InputError(f"{name!r} is not a number at each point of this result. It has {', '.join(known)}.")
    return np.asarray(result[name].variable.set_dims({dim: result.sizes[dim] for dim in dims}).values)


def evenly(items: Array, count: int) -> Array:
    """At most `count` items, the first and the last among them."""
    return items[np.unique(np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int))]


class Member(NamedTuple):
    """One family of a result, with a single stepped dimension."""

    data: xr.Dataset
    across: dict[str, float]

    @property
    def title(self) -> str:
        return ", ".join(equation(name, value) for name, value in self.across.items())


def members(result: xr.Dataset) -> list[Member]:
    """The families of a sweep, a trace or a map. Of a large map, an even sample; no field is loaded."""
    dims = stepped(result)
    if not dims:
        return [Member(result.expand_dims("point"), {})]
    *across, _ = dims
    shape = [result.sizes[dim] for dim in across]
    if not all(result.sizes[dim] for dim in dims):
        raise InputError("This result has no points. Check the selection that was made from it.")
    found = []
    for index in evenly(np.arange(np.prod(shape, dtype=int)), MOST_FAMILIES):
        data = result.isel(dict(zip(across, np.unravel_index(index, shape) if shape else (), strict=True)))
        found.append(Member(data, {dim: float(data[dim]) for dim in across if result.sizes[dim] > 1}))
    return found
