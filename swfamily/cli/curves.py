"""A result cut into its families or branches, and those into stretches that can be described in a line."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..results.context import recorded

# Turning points that the description of a stretch names.
MAX_TURNS = 3
# Neighbouring families of a map that agree in these are described together.
_PATTERN = ("status", "stability", "instability", "segment")

Columns = dict[str, np.ndarray]


class Curve(NamedTuple):
    """A branch of a trace, or `copies` alike families of a sweep. `along` is the quantity stepped."""

    label: str
    along: str
    columns: Columns
    copies: int = 1

    def runs(self, *names: str) -> Iterator[tuple[str, list[int]]]:
        """The stretches over which some columns are constant, each with the value of the first."""
        keys = list(zip(*_lists(self.columns, names), strict=True))
        for key, indices in groupby(range(len(keys)), keys.__getitem__):
            yield key[0], list(indices)

    def span(self, run: list[int]) -> str:
        """Where a stretch lies: its ends, and the points at which it turns back."""
        x, count = self.columns[self.along][run], len(run) * self.copies
        turns = np.flatnonzero(np.diff(np.sign(np.diff(x))) != 0) + 1
        stops = [0, *turns[:MAX_TURNS], -1] if len(run) > 1 else [0]
        size = f" ({count} points)" if count > 1 else ""
        return f"{self.label}{self.along} = {' to '.join(f'{x[i]:.6g}' for i in stops)}{size}"


def curves_of(result: xr.Dataset) -> list[Curve]:
    sizes = dict(result["status"].sizes)
    dims = [str(dim) for dim in sizes]
    columns = {
        str(name): np.atleast_1d(variable.to_base_variable().set_dims(sizes).values)
        for name, variable in result.variables.items()
        if set(variable.dims) <= set(dims)
    }
    stepped = (*dims[-1:], recorded(result, "settings").get("along"), "kappa")
    along = next(name for name in stepped if name in columns and name != "point")
    if len(dims) > 1:
        return list(_families(columns, [dim for dim in dims[:-1] if dim in columns], along))
    branches = np.unique(columns.get("branch", [0]))
    if len(branches) == 1:
        return [Curve("", along, columns)]
    return [Curve(f"branch {b}, ", along, _select(columns, columns["branch"] == b)) for b in branches]


def _families(columns: Columns, across: list[str], along: str) -> Iterator[Curve]:
    """The families of a map. Alike neighbours become one, which has their largest growth rates."""
    rows = (_select(columns, index) for index in np.ndindex(columns["status"].shape[:-1]))
    for _, alike in groupby(rows, lambda row: _lists(row, (*_PATTERN, *across[:-1]))):
        group = list(alike)
        ends = {
            name: dict.fromkeys(f"{row[name][0]:.6g}" for row in (group[0], group[-1])) for name in across
        }
        merged = dict(group[0])
        if "growth_rate" in merged:
            fastest = np.nan_to_num([row["growth_rate"] for row in group]).argmax(axis=0)
            for name in {"growth_rate", "azimuthal_order"} & merged.keys():
                merged[name] = np.array([group[row][name][point] for point, row in enumerate(fastest)])
        label = "".join(f"{name} = {' to '.join(values)}, " for name, values in ends.items())
        yield Curve(label, along, merged, len(group))


def _select(columns: Columns, index: tuple[int, ...] | np.ndarray) -> Columns:
    return {name: column[index] for name, column in columns.items()}


def _lists(columns: Columns, names: tuple[str, ...]) -> list[list]:
    return [columns[name].tolist() for name in names if name in columns]
