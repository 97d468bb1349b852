"""The points between two steps of a march, seeded by interpolation and corrected in batches."""

from typing import Any

import numpy as np

from ...continuation.points import CACHE_NODES
from ...continuation.polynomial import interpolate
from ...continuation.stepping import TRUSTED, Anchor, March
from ...errors import InputError
from ...solvers.record import Solution, Target
from ...space.grid import Array
from .refine import refine, suits_srm
from .srm import srm_batch

SPLIT = 3  # each round puts this many intervals in place of one, and gains its tenth power in accuracy


def fill(march: March, anchors: list[Anchor], values: Array) -> list[Solution | None]:
    """The solutions at `values`, which lie between the anchors, in the order of the march."""
    ts = march.coordinate(values)
    known = {anchor.t: anchor.solution for anchor in anchors}
    results: list[Solution | None] = [None] * len(values)
    waiting = np.ones(len(values), bool)
    for last_round in (False, False, True):
        nodes = np.array(sorted(known))
        rows = np.flatnonzero(waiting) if last_round else _spread_out(nodes, ts, waiting)
        if not rows.size:
            continue
        fields = np.stack([known[t].U for t in nodes])
        size = max(CACHE_NODES // march.path.grid.size, 1)
        for first in range(0, rows.size, size):
            batch = rows[first : first + size]
            seeds = interpolate(nodes, fields, ts[batch])
            for row, solution in zip(batch, _correct(march, values[batch], seeds, last_round), strict=True):
                results[row] = solution or _from_anchor(march, anchors, float(values[row]))
                if solution is not None:
                    known[float(ts[row])] = solution
        waiting[rows] = False
    return results


def _spread_out(nodes: Array, ts: Array, waiting: Array) -> Array:
    """The waiting points nearest to an even split of each interval that holds many."""
    rows = np.flatnonzero(waiting)
    crowded = np.flatnonzero(np.diff(np.searchsorted(ts[rows], nodes)) >= 2 * SPLIT)
    widths = np.diff(nodes)[crowded, None]
    ideal = nodes[crowded, None] + widths * np.arange(1, SPLIT) / SPLIT
    nearest = rows[np.minimum(np.searchsorted(ts[rows], ideal), rows.size - 1)] if rows.size else rows
    return np.unique(nearest[abs(ts[nearest] - ideal) < widths / (2 * SPLIT)]) if crowded.size else rows[:0]


def _correct(march: March, values: Array, seeds: Array, final: bool) -> list[Solution | None]:
    path, settings, grid = march.path, march.settings, march.path.grid
    results: list[Solution | None] = [None] * len(values)
    if path.one_problem and settings.method in ("auto", "srm") and settings.accuracy is None:
        problem, target = path.at(values[0])
        if suits_srm(problem, target) and len(values) > 1:
            # Solutions that go on to seed others must be better than those need to be.
            tol = settings.tol if final else settings.tol / 4
            batch: dict[str, Any] = {path.name: values}
            results = srm_batch(problem, seeds, Target(**batch), tol)
    for j, seed in enumerate(seeds):
        try:
            problem, target = path.at(values[j])
            solution = results[j] or refine(problem, seed, target, settings)
        except InputError:
            continue
        near = solution.converged and grid.norm(solution.U - seed) <= TRUSTED * grid.norm(seed)
        results[j] = solution if near else None
    return results


def _from_anchor(march: March, anchors: list[Anchor], value: float) -> Solution | None:
    """The slow way, for a point where interpolation failed."""
    before = [anchor for anchor in anchors if anchor.t <= march.coordinate(value)][-1]
    return March(
        march.path, march.settings, march.value_at(before.t), before.solution, march.direction
    ).reach(value)
