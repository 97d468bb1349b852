"""Changes of stability along a family that no fold, bifurcation or zero of the slope accounts for."""

import numpy as np

from ..continuation.branch import SPECIAL
from ..space.grid import Array

CHANGE = "stability_change"


def mark_onsets(
    values: Array, family: Array, events: Array, stability: Array, instability: Array
) -> tuple[Array, Array, Array]:
    """The events with each such change added, and the lower and upper ends of its bracket.

    The points are in order along their families. `family` numbers those, and is negative where there is no
    solution. The bracket is the `values` of the nearest stable and unstable points.
    """
    events = np.where(events == CHANGE, "", events)
    low, high = np.full((2, len(values)), np.nan)
    stretch = np.cumsum(np.r_[False, family[1:] != family[:-1]])
    decided = np.flatnonzero(((stability == "stable") | (stability == "unstable")) & (family >= 0))
    before, after = decided[:-1], decided[1:]
    changed = (stability[before] != stability[after]) & (stretch[before] == stretch[after])
    marked = []
    for first, last in zip(before[changed], after[changed], strict=True):
        oscillatory = "oscillatory" in instability[[first, last]]
        if oscillatory or not np.isin(events[first : last + 1], list(SPECIAL)).any():
            free = [j for j in range(last, first - 1, -1) if not events[j] and np.isnan(low[j])]
            at = free[0] if free else last
            low[at], high[at] = values[first : last + 1].min(), values[first : last + 1].max()
            marked += free[:1]
    return np.where(np.isin(np.arange(len(events)), marked), CHANGE, events), low, high
