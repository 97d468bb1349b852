"""Results as CSV, for spreadsheets and plotting programs."""

import csv
import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..files import PathLike, printable, replacing
from .provenance import is_provenance, point_dims
from .table import Table, computed, unstacked
from .variables import SPACE_DIMS

# The columns that readers look for first. The others follow in the order of the dataset.
_LEADING = ("branch", "kappa", "N", "dN_dkappa", "stability", "growth_rate", "status")
# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")
# Rows formatted at a time, which bounds the memory for a large map.
_ROWS_AT_ONCE = 10_000


def to_csv(result: xr.Dataset, path: PathLike, *, profiles: bool = False) -> None:
    """Write a table with a row for each soliton (or mode of a spectrum, or step of a propagation).

    A complex variable takes two columns, NAME_re and NAME_im. Numbers keep all their digits. Variables that
    mean nothing for the model, such as E with loss, are left out.

    Parameters
    ----------
    result : xarray.Dataset
        The result of any verb, or a selection from one.
    path : str or path
        The file to write. An earlier one is replaced only on success.
    profiles : bool
        Whether to write a row for each grid point instead, with U (or psi). Several fields take a column
        each, as U_u and U_v.

    Examples
    --------
    >>> import swfamily as sw
    >>> family = sw.sweep(sw.Model(L="-k^2", F="I"), sw.Grid(30, 256), along={"kappa": [0.5, 1]})
    >>> sw.to_csv(family, "family.csv")
    >>> open("family.csv").readline().split(",")[:3]
    ['kappa', 'N', 'status']
    """
    if not isinstance(result, xr.Dataset):
        raise InputError(f"to_csv takes a result and then a file name, not a {type(result).__name__}.")
    table = Table(unstacked(result))
    result = _with_parameters(table).drop_vars(table.meaningless)
    dims, names = _profile_layout(result) if profiles else _summary_layout(result)
    columns = dict(column for name in names for column in _columns(result, name, result[name].variable, dims))
    sizes = {dim: result.sizes[dim] for dim in dims}
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        for block in _blocks([column.set_dims(sizes) for column in columns.values()]):
            writer.writerows(zip(*(map(_cell, values.ravel().tolist()) for values in block), strict=True))


def _with_parameters(table: Table) -> xr.Dataset:
    """With each quantity that tells the points apart under its name, even if a selection has dropped it."""
    result = table.result
    for name, values in table.given.items():
        if name not in result.variables and len(np.unique(values[table.present])) > 1:
            result = result.assign_coords({name: (table.dims, values.reshape(table.shape))})
    return result


def _profile_layout(result: xr.Dataset) -> tuple[list[Hashable], list[Hashable]]:
    field = next((name for name in ("psi", "U") if name in result), None)
    if field is None:
        raise InputError("This result has no profile U or psi. Leave out profiles=True.")
    dims = [dim for dim in result[field].dims if dim != "field"]
    labels = [name for name, v in result.coords.items() if v.dims and set(v.dims) <= set(dims)]
    return dims, [*dict.fromkeys([*dims, *labels]), field]


def _summary_layout(result: xr.Dataset) -> tuple[list[Hashable], list[Hashable]]:
    finer = {*SPACE_DIMS, "field", "iteration", "sample"} - set(point_dims(result))
    names = [name for name, variable in result.variables.items() if finer.isdisjoint(variable.dims)]
    names = [name for name in names if name != "internal_mode" and not is_provenance(name)]
    if not names:
        raise InputError("This result holds only profiles. Write them with profiles=True.")
    widest_first = sorted((result[name].dims for name in names), key=len, reverse=True)
    dims = [dim for dim in dict.fromkeys(d for each in widest_first for d in each) if dim != "internal_mode"]
    first = [*dims, *(n for n in names if n in result.coords), *(n for n in _LEADING if n in names)]
    return dims, list(dict.fromkeys([*first, *names]))


def _columns(
    result: xr.Dataset, name: Hashable, variable: xr.Variable, dims: list[Hashable]
) -> Iterator[tuple[str, xr.Variable]]:
    """A variable as real columns over `dims`: a further dimension gives a column for each of its labels."""
    variable = variable.to_base_variable()
    if extra := [dim for dim in variable.dims if dim not in dims]:
        for index, label in enumerate(result[extra[0]].values):
            yield from _columns(result, f"{name}_{label}", variable.isel({extra[0]: index}), dims)
    elif variable.dtype.kind in "mM":
        yield str(name), xr.Variable(variable.dims, variable.values.astype(str))
    elif variable.dtype.kind == "c":
        yield f"{name}_re", variable.real
        yield f"{name}_im", variable.imag
    else:
        yield str(name), variable


def _blocks(columns: list[xr.Variable]) -> Iterator[list[np.ndarray]]:
    """Columns of one shape, cut along their leading dimensions."""
    shape = columns[0].shape
    row = math.prod(shape[1:])
    if columns[0].size <= _ROWS_AT_ONCE:
        yield [computed(column) for column in columns]
    elif row > _ROWS_AT_ONCE:
        for index in range(shape[0]):
            yield from _blocks([column[index] for column in columns])
    else:
        step = _ROWS_AT_ONCE // row
        for start in range(0, shape[0], step):
            yield [computed(column[start : start + step]) for column in columns]


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
    return "NaN" if value != value else value
