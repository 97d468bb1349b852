"""A march through many values. It strides over most of them, and those are then seeded by interpolation.

The gaps are filled in rounds, and the solutions of one round are nodes of the interpolant for the next. Where
the solver takes batches, all but the last round run on the coarsest grid that holds the family.
"""

from contextlib import suppress

import numpy as np

from ..accuracy.coarsening import band_in_use, share_of_points
from ..accuracy.truncation import is_spectral
from ..equations.protocols import Equation, State
from ..errors import InputError
from ..solvers.newton import Root
from ..solvers.system import System
from ..space.grid import Array
from .march import March
from .pace import MEMORY
from .points import BATCH_NODES
from .polynomial import interpolate, resampled

SPLIT = 3  # each round puts this many intervals in place of one, and gains its tenth power in accuracy
SHARPER = 4  # solutions that seed others are this much more accurate
HEADROOM = 1.25  # a coarse grid holds this multiple of the wavenumbers in use, so that it lasts some steps


def fill(march: March, systems: list[System]) -> tuple[list[Root | None], list[float]]:
    """The solutions of as many of the systems ahead as the march reaches, and the response of each."""
    if not systems:
        return [], []
    equation, tol = systems[0].equation, march.solver.settings.tol
    values = np.array([system.given[march.name] for system in systems])
    gaps = _Gaps(march, systems[: _stride(march, values)])
    gaps.correct(gaps.at_anchors + gaps.split(), tol / SHARPER, as_nodes=True)
    gaps.correct(gaps.split(), tol / SHARPER, as_nodes=True)
    if march.system.equation is not equation:
        if len(gaps.waiting) < SPLIT * len(gaps.nodes):  # the nodes lie too far apart to seed these well
            gaps.correct(gaps.waiting.tolist(), tol / SHARPER, as_nodes=True)
        gaps.move_to(equation)
    gaps.correct(gaps.waiting.tolist(), tol)
    roots = [root or _by_own_march(march, float(values[row])) for row, root in enumerate(gaps.roots)]
    steps = np.searchsorted([anchor.t for anchor in march.anchors[:-1]], gaps.ts)
    responses = [march.anchors[step].response for step in steps.tolist()]
    march.anchors = [anchor.with_state(gaps.nodes[anchor.t]) for anchor in march.anchors[-MEMORY:]]
    return roots, responses


def _stride(march: March, values: Array) -> int:
    """March through the values, and count those that were reached."""
    own, reached = march.system.equation, 0
    share = 0.0 if march.rough and is_spectral(own) else 1.0
    while reached < len(values):
        if share < 1:
            share = _keep_coarse(march, own, share)
        if (passed := march.step(values[reached:])) is None:
            break
        reached += passed
    return reached


def _keep_coarse(march: March, own: Equation, share: float) -> float:
    """Move a march to the fewest nodes that hold it, and return their share of its `own` equation's nodes.

    `share` is the present one, or 0 before the first choice.
    """
    equation, state, grid = march.system.equation, march.root.state, own.space.grid
    band = (share or 1) * band_in_use(equation.space.grid, state.U)
    if band <= 0.9 * share:
        return share
    share = share_of_points(grid, HEADROOM * band)
    moved = equation.moved(state, grid.resized(points=share)) if share < 1 else None
    march.move_to(own if moved is None else moved[0])
    return 1.0 if moved is None else share


class _Gaps:
    """The values that a march has passed. Rows count them."""

    def __init__(self, march: March, systems: list[System]) -> None:
        self.march, self.systems = march, systems
        values = [system.given[march.name] for system in systems]
        self.ts = march.coordinate(np.array(values))
        self.nodes = {anchor.t: anchor.state for anchor in march.anchors}
        self.roots: list[Root | None] = [None] * len(systems)
        self.at_anchors: list[int] = []
        landings = {anchor.state.p[march.name]: anchor for anchor in march.anchors}
        for row, value in enumerate(values):
            if anchor := landings.get(value):
                self.at_anchors.append(row)
                self.ts[row], self.roots[row] = anchor.t, None if march.rough else anchor.root

    @property
    def waiting(self) -> Array:
        return np.flatnonzero([root is None for root in self.roots])

    def split(self) -> list[int]:
        """The rows nearest to an even split of each interval that holds many."""
        nodes, rows = np.array(sorted(self.nodes)), self.waiting
        crowded = np.flatnonzero(np.diff(np.searchsorted(self.ts[rows], nodes)) >= 2 * SPLIT)
        if not crowded.size:
            return []
        widths = np.diff(nodes)[crowded, None]
        ideal = nodes[crowded, None] + widths * np.arange(1, SPLIT) / SPLIT
        nearest = rows[np.minimum(np.searchsorted(self.ts[rows], ideal), rows.size - 1)]
        return np.unique(nearest[abs(self.ts[nearest] - ideal) < widths / (2 * SPLIT)]).tolist()

    def correct(self, rows: list[int], tol: float, as_nodes: bool = False) -> None:
        rows = sorted(row for row in rows if self.roots[row] is None)
        ts = sorted(self.nodes)
        nodes, states = np.array(ts), [self.nodes[t] for t in ts]
        size = max(BATCH_NODES // self.march.system.equation.space.size, 1)
        for batch in (rows[first : first + size] for first in range(0, len(rows), size)):
            seeds = interpolate(nodes, states, self.ts[batch])
            for row, root in zip(batch, self._corrected(batch, seeds, tol), strict=True):
                self.roots[row] = root
                if root and as_nodes:
                    self.nodes[float(self.ts[row])] = root.state

    def move_to(self, equation: Equation) -> None:
        """Go to another grid, where the solutions so far are only seeds."""
        space, grid = self.march.system.equation.space, equation.space.grid
        self.nodes = dict(zip(self.nodes, resampled(space, list(self.nodes.values()), grid), strict=True))
        self.roots = [None] * len(self.roots)
        self.march.move_to(equation)

    def _corrected(self, rows: list[int], seeds: list[State], tol: float) -> list[Root | None]:
        """The solution next to each seed, or None if there is none that is on this family."""
        march, solver = self.march, self.march.solver
        systems = [self.systems[row] for row in rows]
        if systems[0].equation is not march.system.equation:
            systems = [system.on(march.system.equation) for system in systems]
        roots: list[Root | None] = [None] * len(rows)
        if march.rough:
            roots = solver.correct_many(systems, seeds, tol)
        for j, (system, seed, root) in enumerate(zip(systems, seeds, roots, strict=True)):
            if root is None or root.iterations > 1:  # otherwise the seed was only checked
                with suppress(InputError):
                    root = root or solver.correct(system, seed)
                    roots[j] = root if root.converged and march.is_near(system, root.state, seed) else None
        return roots


def _by_own_march(march: March, value: float) -> Root | None:
    """The slow way, for a point where interpolation failed."""
    earlier = [anchor for anchor in march.anchors[1:] if anchor.t < march.coordinate(value)]
    root = [march.anchors[0], *earlier][-1].root
    system = march.at(root.state.p[march.name])
    return March(march.solver, system, march.name, root, towards=value).reach(value)
