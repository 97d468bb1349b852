"""A march through many values. It strides over most of them, and those are then seeded by interpolation."""

from contextlib import suppress

import numpy as np

from ..errors import InputError
from ..solvers.newton import Root
from ..space.grid import Array
from .march import TRUSTED, Anchor, March, distances
from .points import CACHE_NODES
from .polynomial import interpolate

SPLIT = 3  # each round puts this many intervals in place of one, and gains its tenth power in accuracy


def fill(march: March, values: Array) -> tuple[list[Anchor], list[Root | None]]:
    """The steps taken, and the solutions at as many of the `values` ahead as the march reaches."""
    anchors = list(march.anchors)
    roots: list[Root | None] = []
    while len(roots) < len(values) and (stepped := march.step(values[len(roots) :])):
        anchor, stop = stepped
        # Two nodes that nearly coincide would ruin an interpolant.
        if anchor.t > anchors[0].t:
            anchors[1:] = [*(a for a in anchors[1:] if a.t < anchor.t - 1e-3 * march.length), anchor]
        if stop >= 0:
            roots += [None] * stop + [anchor.root]
    if passed := [row for row, root in enumerate(roots) if root is None]:
        for row, root in zip(passed, _between(march, anchors, values[passed]), strict=True):
            roots[row] = root
    return anchors, roots


def _between(march: March, anchors: list[Anchor], values: Array) -> list[Root | None]:
    """The solutions at values between the anchors. Each round corrects a batch, which then seeds the next."""
    ts = march.coordinate(values)
    known = {anchor.t: anchor.root.state for anchor in anchors}
    results: list[Root | None] = [None] * len(values)
    waiting = np.ones(len(values), bool)
    size = max(CACHE_NODES // march.system.equation.space.size, 1)
    for last_round in (False, False, True):
        nodes = np.array(sorted(known))
        rows = np.flatnonzero(waiting) if last_round else _spread_out(nodes, ts, waiting)
        states = [known[t] for t in nodes]
        # Solutions that go on to seed others must be better than those need to be.
        tol = march.solver.settings.tol / (1 if last_round else 4)
        for first in range(0, rows.size, size):
            batch = rows[first : first + size]
            systems = [march.at(value) for value in values[batch]]
            seeds = interpolate(nodes, states, ts[batch])
            roots: list[Root | None] = [None] * len(batch)
            if len(batch) > 1 and march.name not in march.system.equation.params:
                roots = march.solver.correct_many(systems, seeds, tol)
            for row, system, seed, root in zip(batch, systems, seeds, roots, strict=True):
                with suppress(InputError):
                    root = root or march.solver.correct(system, seed)
                if root and root.converged and distances(system, root.state, seed.U)[0] <= TRUSTED:
                    results[row], known[float(ts[row])] = root, root.state
                else:
                    results[row] = _from_anchor(march, anchors, float(values[row]))
        waiting[rows] = False
    return results


def _spread_out(nodes: Array, ts: Array, waiting: Array) -> Array:
    """The waiting points nearest to an even split of each interval that holds many."""
    rows = np.flatnonzero(waiting)
    crowded = np.flatnonzero(np.diff(np.searchsorted(ts[rows], nodes)) >= 2 * SPLIT)
    if not crowded.size:
        return rows[:0]
    widths = np.diff(nodes)[crowded, None]
    ideal = nodes[crowded, None] + widths * np.arange(1, SPLIT) / SPLIT
    nearest = rows[np.minimum(np.searchsorted(ts[rows], ideal), rows.size - 1)]
    return np.unique(nearest[abs(ts[nearest] - ideal) < widths / (2 * SPLIT)])


def _from_anchor(march: March, anchors: list[Anchor], value: float) -> Root | None:
    """The slow way, for a point where interpolation failed."""
    t, root = [anchor for anchor in anchors if anchor.t <= march.coordinate(value)][-1]
    return March(march.solver, march.at(march.value_at(t)), march.name, root, march.direction).reach(value)
