"""The points of a map, set out on the lattice of the quantities that were stepped."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import InputError
from ..results.provenance import FAMILIES_IN_A_MAP, stepped_names
from ..results.table import Table
from ..space.grid import Array
from .quantities import Quantity, quantity
from .reading import table_of
from .style import is_logarithmic

FEWEST_ROWS = 4  # fewer families are better seen as curves than as stripes
LEFT_OUT = "left out"


class Axis(NamedTuple):
    name: str
    shown: Quantity
    values: Array
    """Rising, in the result's units."""

    @property
    def log(self) -> bool:
        return is_logarithmic(self.shown(self.values))

    @property
    def edges(self) -> Array:
        """The borders of the cells, in the user's units."""
        return cell_edges(self.shown(self.values), self.log)


class Chart(NamedTuple):
    """The last axis runs along the families, and the one before it across them."""

    table: Table
    axes: list[Axis]
    rows: Array
    """The row of the table in each cell, or −1 where the result has none."""

    def numbers(self, name: str) -> Array:
        """In the user's units."""
        values = self.table.column(name)
        if values.dtype.kind not in "fiu":
            raise InputError(f'{name} is not a number, so it cannot be a colour. Use "growth_rate" or "N".')
        return np.where(self.rows < 0, np.nan, quantity(self.table.result, name)(values)[self.rows])

    def words(self, name: str, default: str = "") -> Array:
        values = self.table.column(name).astype(str)[self.rows] if name in self.table else default
        return np.where(self.rows < 0, "", values)

    def regions(self) -> Array:
        """Each cell's verdict. After any failure but `no_solution`, nothing is known."""
        status = self.words("status", "ok")
        cases = [self.rows < 0, status == "no_solution", status != "ok"]
        return np.select(cases, [LEFT_OUT, "no solution", "unknown"], self.words("stability", "not screened"))

    def middle(self) -> "Chart":
        """The plane through the middle of a map of more than two quantities."""
        index = tuple(size // 2 for size in self.rows.shape[:-2])
        return Chart(self.table, self.axes[-2:], self.rows[index])


def cell_edges(centres: Array, log: bool = False) -> Array:
    """The borders of cells round rising or falling values."""
    if log:
        return np.exp(cell_edges(np.log(centres)))
    if centres.size == 1:
        return np.asarray(centres[0] + np.array([-0.05, 0.05]) * (abs(centres[0]) or 1))
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def chart_of(result: xr.Dataset) -> Chart | None:
    """None unless the result is made of sweeps at different values of a number."""
    table = table_of(result)
    if "branch" in table or table.along is None or not table.families:
        return None
    labels, stepped = table.families[0].labels, stepped_names(table.settings)
    across = [name for name in labels if name in table and table.column(name).dtype.kind in "fiu"]
    across.sort(key=lambda name: stepped.index(name) if name in stepped else -1)
    across = across or [name for name in (*table.dims, *stepped) if _is_axis(table, name)][-1:]
    if not across:
        return None
    rows = np.concatenate([family.rows for family in table.families])
    columns = {name: table.column(name)[rows] for name in (*across, table.along)}
    if len(np.unique(np.column_stack(list(columns.values())), axis=0)) < len(rows):
        sizes = [len(family.rows) for family in table.families]
        others = [name for name in labels if name not in columns]
        columns = {n: np.repeat([f.labels[n] for f in table.families], sizes) for n in others} | columns
    values, codes = zip(*(np.unique(column, return_inverse=True) for column in columns.values()), strict=True)
    cells = np.full([len(v) for v in values], -1)
    cells[codes] = rows
    axes = [Axis(name, quantity(table.result, name), v) for name, v in zip(columns, values, strict=True)]
    return _with_gaps(_with_gaps(Chart(table, axes, cells), -1), -2)


def _is_axis(table: Table, name: str) -> bool:
    """Whether a quantity with one value left can still be an axis."""
    return (
        name != table.along
        and name in table.dims
        and name in table
        and table.column(name).dtype.kind in "fiu"
    )


def is_map(chart: Chart | None) -> bool:
    """Whether a map shows this result better than curves do."""
    return chart is not None and chart.rows.shape[-2] >= FEWEST_ROWS and chart.rows.shape[-1] > 1


def _with_gaps(chart: Chart, index: int) -> Chart:
    """With empty cells where rows or columns were dropped, lest their neighbours spread over them."""
    table, axis = chart.table, chart.axes[index]
    if (
        "family_id" not in table
        or "family_place" not in table
        or axis.name not in stepped_names(table.settings)
    ):
        return chart
    rows = np.moveaxis(chart.rows, index, 0).reshape(len(axis.values), -1).max(axis=1)
    known = np.flatnonzero(rows >= 0)
    ids = table.column("family_id")[rows[known]]
    counter = table.column("family_place")[rows[known]] if axis.name == table.settings["along"] else ids
    steps = np.where(np.diff(ids // FAMILIES_IN_A_MAP) == 0, abs(np.diff(counter)), 0)
    stride = steps[steps > 0].min(initial=np.iinfo(int).max) if (steps > 0).any() else 1
    if (steps == stride).sum() < 2 and len(stepped_names(table.settings)) <= 2:
        stride = 1  # there is no sign that the map was thinned evenly
    places, added = [], []
    for j in np.flatnonzero(steps > stride):
        spacing: Any = np.geomspace if is_logarithmic(axis.values) else np.linspace
        between = spacing(*axis.values[known[j : j + 2]], int(np.ceil(steps[j] / stride)) + 1)
        for value in np.unique(between[[1, -2]]):
            places.append(known[j] + 1)
            added.append(value)
    if not places:
        return chart
    axes = list(chart.axes)
    axes[index] = axis._replace(values=np.insert(axis.values.astype(float), places, added))
    return Chart(table, axes, np.insert(chart.rows, places, -1, axis=index))
