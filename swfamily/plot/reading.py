"""What a dataset holds, in the form that figures need: its families, their numbers and their fields."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import InputError
from ..results.provenance import is_provenance
from ..results.table import SOLVED, Table
from ..results.variables import SPACE_DIMS
from ..space.grid import Array
from .quantities import quantity

MOST_FAMILIES = 12  # of a map, in one panel: more curves cannot be told apart


def table_of(result: xr.Dataset) -> Table:
    """The points of a result, whatever was done to it in xarray."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"A figure is drawn from a result (an xarray.Dataset), not {type(result).__name__}.")
    table = Table(result)
    if not {"psi", "U", "N", "status", "eigenvalue"} & set(table.result.variables):
        raise InputError("This dataset is not a result: it has no U, psi or N to draw.")
    renamed = [dim for dim in table.dims if "N" in result and dim not in result["N"].dims]
    if renamed and not has_profiles(table.result):
        raise InputError(
            f"{renamed[0]} is not a position that figures know. Keep the names {', '.join(SPACE_DIMS)}, "
            "and name the axis with plot.set_units."
        )
    return table


def require(result: xr.Dataset, name: str, remedy: str) -> xr.DataArray:
    if name not in result.variables:
        raise InputError(f"This result has no {name}. {remedy}")
    return result[name]


def has_profiles(result: xr.Dataset) -> bool:
    return any(name in result and set(result[name].dims) & set(SPACE_DIMS) for name in ("U", "psi"))


def field_of(result: xr.Dataset) -> xr.DataArray:
    """U or psi, with space last, and the fields of a system just before it."""
    field = result["psi"] if "psi" in result else require(result, "U", "Keep it to draw a profile.")
    space = [dim for dim in SPACE_DIMS if dim in field.dims]
    if not space or min(field.sizes[dim] for dim in space) < 2:
        raise InputError(f"{field.name} was selected at one position, so there is no profile to draw.")
    if unsorted := [dim for dim in space if (np.diff(field[dim]) < 0).any()]:
        field = field.sortby(unsorted)
    return field.transpose(..., *(dim for dim in ("field", *space) if dim in field.dims))


def field_names(result: xr.Dataset) -> list[str]:
    """The fields of a system. A result with one field has none."""
    return [str(name) for name in result["field"].values] if "field" in result.dims else []


def each_field(result: xr.Dataset) -> list[xr.Dataset]:
    return [result.isel(field=j) for j in range(len(field_names(result)))] or [result]


def has_values(result: xr.Dataset, name: str) -> bool:
    """Whether a number means something for this model. E with loss is NaN, and a dark vortex's N is −∞."""
    return name in result.variables and bool(np.isfinite(result.variables[name]).any())


def single(result: xr.Dataset, run: bool = False) -> xr.Dataset:
    """The result's only point: one field, or with `run` one whole run."""
    table = table_of(result)
    rows = np.flatnonzero(table.present) if table.count > 1 else np.arange(table.count)
    result = table.result if run or table.result.sizes.get("eta") != 1 else table.result.squeeze("eta")
    dims = [*table.dims, *(["eta"] if "eta" in result.dims and not run else [])]
    if not rows.size:
        raise InputError("This result has no points. Check the selection that was made from it.")
    if rows.size > 1 or len(dims) > len(table.dims):
        dim = next(dim for dim in dims if result.sizes[dim] > 1)
        raise InputError(f"This figure shows one of these. Select it first, as in result.isel({dim}=0).")
    return result.isel(dict(zip(dims, np.unravel_index(rows[0], table.shape) if dims else (), strict=True)))


def words(data: xr.Dataset, name: str, default: str = "") -> Array:
    """A text variable along a family, or its default at every point."""
    return numbers(data, name).astype(str) if name in data else np.full(data.sizes["point"], default)


def numbers(data: xr.Dataset, name: str) -> Array:
    """A variable's value at every point of a family."""
    if not isinstance(name, str) or name not in data.variables or data.variables[name].dims != ("point",):
        known = [
            str(key) for key, v in data.variables.items() if v.dtype.kind in "fi" and v.dims == ("point",)
        ]
        listed = ", ".join(key for key in known if not is_provenance(key))
        raise InputError(f"{name!r} is not a number at each point of this result. It has {listed}.")
    return np.asarray(data.variables[name].values)


def evenly(items: Array, count: int) -> Array:
    """At most `count` items, the first and the last among them."""
    return items[np.unique(np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int))]


class Member(NamedTuple):
    """One family of a result, or one diagram, in its own order along the dimension `point`."""

    data: xr.Dataset
    along: str
    across: dict[str, Any]
    """What tells it from the other families."""
    joined: Array
    """For each point but the last, whether a line may join it to the next."""
    rows: Array
    """Of the result's table."""

    @property
    def title(self) -> str:
        return ", ".join(quantity(self.data, name).equals(value) for name, value in self.across.items())


def members(result: xr.Dataset, most: int = MOST_FAMILIES) -> list[Member]:
    """The families of a sweep, a trace or a map. Of a large map, an even sample; no field is loaded."""
    table = table_of(result)
    if table.result.sizes.get("eta", 1) > 1:
        raise InputError("This is a run. Draw it with plot.propagation, or select one eta.")
    if "eta" in table.result.dims:
        table = Table(table.result.squeeze("eta"))
    if not table.families:
        raise InputError("This result has no points. Check the selection that was made from it.")
    found, along = [], _abscissa(table)
    for index in evenly(np.arange(len(table.families)), most):
        rows, piece, labels = table.families[index]
        numbered = "point" in table and table.column("point").dtype.kind in "iu"
        data = table.select(rows).assign_coords(point=table.column("point")[rows] if numbered else rows)
        found.append(Member(data.transpose("point", ...), along, labels, np.diff(piece) == 0, rows))
    return found


def _abscissa(table: Table) -> str:
    """The quantity that was stepped. Unrelated solitons share κ or the norm, and differ in the other."""
    if table.along is not None:
        return table.along
    choices = ("kappa", "N") if any(name.startswith("N0") for name in table.given) else ("N", "kappa")
    return next((name for name in choices if has_values(table.result, name)), "N")


def is_explored(result: xr.Dataset) -> bool:
    return table_of(result).settings.get("verb") == "explore"


def main_quantity(result: xr.Dataset, x: str) -> str:
    """What a diagram over x is best drawn in: κ where the norm was given, and otherwise N."""
    given_norm = x != "kappa" and any(name.startswith("N0") for name in table_of(result).given)
    choices = ("kappa", "E", "peak") if given_norm or x == "N" else ("N", "peak")
    if "E" in table_of(result).meaningless and has_values(result, "background"):
        choices = ("peak", "N")  # with a pump, N is nearly the same on both sides of a fold
    elif is_explored(result) and "branch" not in result:
        choices = ("E", "peak")
    return next((name for name in choices if name != x and has_values(result, name)), "N")


def solved(data: xr.Dataset) -> Array:
    """Which points of a family have a profile."""
    found = np.isin(words(data, "status", "ok"), SOLVED)
    return found & np.isfinite(numbers(data, "N")) if has_values(data, "N") else found
