"""A result cut into its families or branches, and those into stretches that can be described in a line."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ..results.table import Family, Table
from ..space.grid import Array

MAX_TURNS = 3  # turning points that the description of a stretch names
# Neighbouring families of a map that agree in these are described together.
_PATTERN = ("status", "stability", "instability", "piece")

Columns = dict[str, Array]


class Curve(NamedTuple):
    """A branch of a trace, or `copies` alike families of a sweep, in the family's own order."""

    label: str
    along: str | None
    """The quantity that was stepped. None for solitons that have no order among them."""
    columns: Columns
    copies: int = 1

    def runs(self, *names: str) -> Iterator[tuple[str, list[int]]]:
        """The unbroken stretches over which some columns are constant, each with the value of the first."""
        keys = list(zip(*_lists(self.columns, (*names, "piece")), strict=True))
        for key, indices in groupby(range(len(keys)), keys.__getitem__):
            yield key[0], list(indices)

    def span(self, run: list[int]) -> str:
        """Where a stretch lies: its ends, and the points at which it turns back."""
        if self.along is None:
            return self.place(run[0], ["kappa", "N"], digits=6)
        x, count = self.columns[self.along][run], len(run) * self.copies
        turns = np.flatnonzero(np.diff(np.sign(np.diff(x))) != 0) + 1
        stops = [0, *turns[:MAX_TURNS], -1] if len(run) > 1 else [0]
        size = f" ({count} points)" if count > 1 else ""
        return f"{self.label}{self.along} = {' to '.join(f'{x[i]:.6g}' for i in stops)}{size}"

    def place(self, index: int, names: list[str], digits: int) -> str:
        """One point, by those of some quantities that it has."""
        values = {name: self.columns[name][index] for name in names if name in self.columns}
        terms = [f"{name} = {value:.{digits}g}" for name, value in values.items() if np.isfinite(value)]
        if self.along is None and "point" in self.columns:
            terms.insert(0, f"point {self.columns['point'][index]}")
        return self.label + ", ".join(terms)


def curves_of(table: Table) -> list[Curve]:
    columns = {str(name): table.column(name) for name in table.result.variables if name in table}
    columns |= table.numbers()
    curves = []
    for _, alike in groupby(table.families, lambda family: _likeness(columns, family)):
        group = list(alike)
        label, merged = _label(group), _merged(columns, group)
        branches = np.unique(merged.get("branch", [0]))
        if len(branches) == 1:
            curves.append(Curve(label, table.along, merged, len(group)))
            continue
        for branch in branches:
            own = {name: column[merged["branch"] == branch] for name, column in merged.items()}
            curves.append(Curve(f"{label}branch {branch:g}, ", table.along, own))
    return curves


def _likeness(columns: Columns, family: Family) -> Any:
    """Equal for families of a sweep that have the same story, and differ only in their last label."""
    labels = list(family.labels.values())
    if "branch" in columns or not labels or not isinstance(labels[-1], float):
        return int(family.rows[0])
    own = {name: columns[name][family.rows] for name in (*_PATTERN, "family_place") if name in columns}
    return labels[:-1], _lists(own | {"piece": family.piece}, (*_PATTERN, "family_place"))


def _label(group: list[Family]) -> str:
    label = ""
    for name in group[0].labels:
        values = (family.labels[name] for family in (group[0], group[-1]))
        ends = dict.fromkeys(f"{value:.6g}" if isinstance(value, float) else str(value) for value in values)
        label += f"{name} = {' to '.join(ends)}, "
    return label


def _merged(columns: Columns, group: list[Family]) -> Columns:
    """The columns of the first family, with the largest growth rates of all."""
    rows = np.array([family.rows for family in group])
    merged = {name: column[rows[0]] for name, column in columns.items()} | {"piece": group[0].piece}
    if "growth_rate" in columns:
        fastest = np.nan_to_num(columns["growth_rate"][rows]).argmax(axis=0)
        for name in {"growth_rate", "azimuthal_order"} & columns.keys():
            merged[name] = columns[name][rows[fastest, np.arange(rows.shape[1])]]
    return merged


def _lists(columns: Columns, names: tuple[str, ...]) -> list[list]:
    return [columns[name].tolist() for name in names if name in columns]
