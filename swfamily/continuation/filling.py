"""A march through many values. It strides over most of them, and those are then seeded by interpolation."""

from contextlib import suppress

import numpy as np

from ..equations.protocols import State
from ..errors import InputError
from ..solvers.newton import Root
from ..solvers.system import System
from ..space.grid import Array
from .march import TRUSTED, Anchor, March, distances
from .points import BATCH_NODES
from .polynomial import interpolate

SPLIT = 3  # each round puts this many intervals in place of one, and gains its tenth power in accuracy


def fill(march: March, systems: list[System]) -> tuple[list[Anchor], list[Root | None]]:
    """The steps taken, and the solutions of as many of the systems ahead as the march reaches."""
    values = np.array([system.given[march.name] for system in systems])
    anchors = list(march.anchors)
    roots: list[Root | None] = []
    while len(roots) < len(values) and (stepped := march.step(values[len(roots) :])):
        anchor, stop = stepped
        if anchor.t > anchors[0].t:  # two nodes that nearly coincide would ruin an interpolant
            anchors[1:] = [*(a for a in anchors[1:] if a.t < anchor.t - 1e-3 * march.length), anchor]
        if stop >= 0:
            roots += [None] * stop + [anchor.root]

    # Each round corrects a batch of the values that were passed, and those help to seed the next.
    ts, known = march.coordinate(values), {anchor.t: anchor.root.state for anchor in anchors}
    waiting = np.flatnonzero([root is None for root in roots])
    size = max(BATCH_NODES // march.system.equation.space.size, 1)
    for last_round in (False, False, True):
        nodes = np.array(sorted(known))
        states = [known[t] for t in nodes.tolist()]
        rows = waiting if last_round else _spread_out(nodes, ts, waiting)
        tol = march.solver.settings.tol / (1 if last_round else 4)  # seeds must be better than the rest
        for first in range(0, rows.size, size):
            batch = rows[first : first + size].tolist()
            seeds = interpolate(nodes, states, ts[batch])
            for row, root in zip(
                batch, _corrected(march, [systems[j] for j in batch], seeds, tol), strict=True
            ):
                if root is None:
                    roots[row] = _from_anchor(march, anchors, float(values[row]))
                else:
                    roots[row], known[float(ts[row])] = root, root.state
        waiting = np.setdiff1d(waiting, rows, assume_unique=True)
    return anchors, roots


def _corrected(march: March, systems: list[System], seeds: list[State], tol: float) -> list[Root | None]:
    """The solution next to each seed, or None if there is none close enough to be on this family."""
    solver = march.solver
    roots: list[Root | None] = [None] * len(seeds)
    if len(seeds) > 1 and march.name not in march.system.equation.params:
        roots = solver.correct_many(systems, seeds, tol)
    for row, (system, seed, root) in enumerate(zip(systems, seeds, roots, strict=True)):
        with suppress(InputError):
            root = root or solver.correct(system, seed)
        unmoved = root is not None and root.converged and root.iterations <= 1  # only checked
        near = unmoved or (root and root.converged and distances(system, root.state, seed.U)[0] <= TRUSTED)
        roots[row] = root if near else None
    return roots


def _spread_out(nodes: Array, ts: Array, rows: Array) -> Array:
    """The rows nearest to an even split of each interval that holds many."""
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
