"""Changes of stability along a family that no located point accounts for."""

from itertools import pairwise

import numpy as np
import xarray as xr

from ..results.table import Table
from ..space.grid import Array

CHANGE = "stability_change"
EXPLAINS = {"oscillatory": ["hopf"], "background": []}  # the events at which an instability can set in
AT_ZERO = ["fold", "bifurcation", "slope_zero"]  # those for any other, whose eigenvalue passes through zero


def onsets(screened: xr.Dataset) -> dict[str, Array]:
    """The columns `event`, `onset_low` and `onset_high`, if the result is made of families.

    The bracket of a change is the interval between the nearest stable and unstable points, in the family's
    own order. Its event goes to the last point in the bracket that has none.
    """
    table = Table(screened.drop_vars("verdict_changes", errors="ignore"))
    if table.along is None or not table.dims:
        return {}
    values, stability, instability = (
        table.given[table.along],
        *map(table.column, ("stability", "instability")),
    )
    events = table.column("event").astype(object) if "event" in table else np.full(table.count, "", object)
    low, high = np.full((2, table.count), np.nan)
    for rows in _stretches(table):
        decided = np.flatnonzero(np.isin(stability[rows], ["stable", "unstable"]))
        for first, last in pairwise(decided):
            between = rows[first : last + 1]
            if stability[between[0]] == stability[between[-1]]:
                continue
            kind = instability[between[0]] or instability[between[-1]]
            if np.isin(events[between], EXPLAINS.get(kind, AT_ZERO)).any():
                continue
            free = [row for row in between if not events[row] and np.isnan(low[row])]
            at = free[-1] if free else between[-1]
            low[at], high[at] = values[between].min(), values[between].max()
            events[at] = events[at] or CHANGE
    return {"event": events.astype(str), "onset_low": low, "onset_high": high}


def _stretches(table: Table) -> list[Array]:
    """The rows of each branch or segment. Points that were left out only widen a bracket."""
    label = next((name for name in ("branch", "segment") if name in table), None)
    labels = np.zeros(table.count) if label is None else table.column(label)
    return [
        stretch
        for rows, _, _ in table.families
        for stretch in np.split(rows, np.flatnonzero(np.diff(labels[rows])) + 1)
    ]
