"""The solitons of a search on one grid, each with its measures, and each `ok` there."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..accuracy.fitting import fitted
from ..accuracy.judgement import BOX, RESOLUTION
from ..accuracy.sizing import Need, grid_for, need, provided
from ..continuation.points import Points, measured
from ..equations.protocols import State
from ..equations.solving import solver_for
from ..solvers.system import System
from ..space.grid import BaseGrid
from .attempts import Found
from .census import Census
from .confirm import corrected
from .identity import Invariants

SURVIVES = 0.2  # a root whose invariants change more than this on a better grid has become another
AGREEMENT = 2e-6  # between the invariants of two images that are both `ok`
SAME_RANK = 1e-7  # solitons this close in norm or energy are ordered by their shapes


class Entry(NamedTuple):
    system: System
    state: State
    row: Points


class Listing(NamedTuple):
    grid: BaseGrid
    entries: list[Entry]
    left_out: Counter[str]
    """The roots that are not listed, by their fault."""


def listed(census: Census, least: int, tol: float) -> Listing:
    """On the user's grid, or else on one of at least so many points that is chosen to hold them all."""
    solitons, like = _in_order(census.solitons)[: census.most], census.system.equation.space.grid
    with np.errstate(all="ignore"):
        needs = [need(one.system.equation, one.state) for one in solitons] or [Need.of(like)]
        grid = census.within or grid_for(like, reduce(Need.also, needs), least)
        entries = list(_entries(census.system, solitons, grid, tol))
        misfits = [one for one, entry in zip(solitons, entries, strict=True) if entry == "misfit"]
        if misfits and census.within is None:
            needs += [provided(fitted(one.system, one.state)[0].equation) for one in misfits]
            grid = grid_for(like, reduce(Need.also, needs).also(Need.of(grid)), least)
            entries = list(_entries(census.system, solitons, grid, tol))
    faults = [one.fault for one in census.found if abs(one.N) <= census.N_max]
    left_out = Counter(faults + [entry for entry in entries if isinstance(entry, str)])
    kept = [entry for entry in entries if isinstance(entry, Entry) and abs(entry.row["N"][0]) <= census.N_max]
    return Listing(grid, kept, left_out)


def _in_order(solitons: list[Found]) -> list[Found]:
    """By rank. Where far pulses differ only in their signs, the one with the fewest nodes comes first."""
    ranks = np.array([one.rank for one in solitons])
    levels = np.cumsum(np.diff(ranks, prepend=-np.inf) > SAME_RANK * abs(ranks))
    keys = [
        (level, *-one.invariants.moments[1:].round(1)) for level, one in zip(levels, solitons, strict=True)
    ]
    return [solitons[j] for j in sorted(range(len(solitons)), key=keys.__getitem__)]


def _entries(system: System, solitons: Sequence[Found], grid: BaseGrid, tol: float) -> Iterator[Entry | str]:
    """Each soliton solved again on the grid and judged there, or else its fault."""
    seen: list[Invariants] = []
    scale = solitons[0].system.equation.linearise(*solitons[0].state).scale if solitons else np.inf
    for one in solitons:
        if (moved := one.system.equation.moved(one.state, grid)) is None:
            yield "misfit"
            continue
        if system.equation.space.grid != grid:
            system = system.on(moved[0])
        root = corrected(system, moved[1], tol)
        before = Invariants.of(one.system.equation, one.state, scale)
        after = Invariants.of(system.equation, root.state, scale)
        if not (root.converged and after.is_among([before], SURVIVES)):
            yield "spurious" if need(one.system.equation, one.state).met_by(grid) else "misfit"
        elif after.is_among(seen, AGREEMENT):
            yield "repeated"
        else:
            seen.append(after)
            row = measured(solver_for(system.equation), [system], [root])
            if row["status"][0] == "ok":
                yield Entry(system, root.state, row | {"found_by": np.array([one.source])})
            else:
                yield "misfit" if row["status"][0] in (BOX, RESOLUTION) else "loose"
