"""The marks of a branch as solutions on one grid. Most were only interpolated, or found on another grid."""

from contextlib import suppress
from itertools import groupby

import numpy as np

from ...solvers.newton import Root, newton
from ...solvers.solver import Solver
from ...space.grid import Array
from ..points import BATCH_NODES
from ..polynomial import NODES, lagrange
from .branch import Mark
from .curve import Curve, Lost

GENTLE = 10  # up to this steepness a point can be corrected at its value of the traced quantity
STRIDES = (4, 2, 1)  # of the rounds in which fillers are solved
ALIGNED = 0.6  # the least cosine between the chords of one polynomial's nodes
LEBESGUE = 30  # a polynomial that amplifies errors more than this has nodes that are too uneven
CLOSE = 3e-3  # such a correction moves U by less than this, or else it may have left the branch


def roots_on(marks: list[Mark], curve: Curve, solver: Solver) -> list[Root | None]:
    """The marks as solutions on the curve's grid. None for a filler that fails.

    The fillers are solved in rounds, and each round's solutions give better seeds to the next.
    """
    roots = [mark.root if mark.curve is curve else None for mark in marks]
    runs = groupby(marks, key=lambda mark: mark.curve)
    xs = np.vstack([own.carried(np.array([mark.x for mark in run]), curve) for own, run in runs])
    waiting = [j for j, root in enumerate(roots) if root is None]
    for stride in STRIDES:
        rows = [j for j in waiting if j % stride == 0 or not marks[j].filler]
        waiting = [j for j in waiting if j not in rows]
        if stride < STRIDES[0]:
            solved = np.flatnonzero([root is not None for root in roots])
            for j in rows:
                xs[j] = _between(xs, solved, j, curve.size)
        for j, root in zip(rows, _solved([marks[j] for j in rows], xs[rows], curve, solver), strict=True):
            if root is not None:
                roots[j], xs[j] = root, curve.vector(root.state)
    return roots


def _between(xs: Array, solved: Array, j: int, size: int) -> Array:
    """Row j again, from the polynomial through the solved rows around it, in the distance along the chord."""
    place = int(np.searchsorted(solved, j))
    if not 0 < place < len(solved):
        return np.asarray(xs[j])
    first = max(min(place - NODES // 2, len(solved) - NODES), 0)
    near, gap = xs[solved[first : first + NODES]], place - first - 1
    steps = np.diff(near[:, :size], axis=0)
    lengths = np.sqrt(np.vecdot(steps, steps))
    bent = np.flatnonzero(steps @ steps[gap] <= ALIGNED * lengths * lengths[gap])
    near = near[max(bent[bent < gap], default=-1) + 1 : min(bent[bent >= gap], default=NODES) + 1]
    weights = lagrange((near - xs[j])[None, :, :size] @ steps[gap], np.zeros(1))[0]
    is_better = len(near) > 4 and abs(weights).sum() < LEBESGUE  # than the cubic
    return np.asarray(weights @ near if is_better else xs[j])


def _solved(marks: list[Mark], xs: Array, curve: Curve, solver: Solver) -> list[Root | None]:
    """Each in the cheapest way: in a batch, at its value of the traced quantity, or across the curve."""
    roots: list[Root | None] = [None] * len(marks)
    tol, size = solver.settings.tol, max(BATCH_NODES // curve.space.size, 1)
    gentle = [j for j, mark in enumerate(marks) if mark.steepness < GENTLE and not mark.singular]
    gentle = gentle if curve.name in curve.fixed.given else []
    alike = [] if curve.name in curve.equation.params else gentle  # a batch shares its parameters
    for batch in (alike[first : first + size] for first in range(0, len(alike), size)):
        systems = [curve.fixed.with_given(**{curve.name: float(xs[j, -1])}) for j in batch]
        seeds = [curve.state(xs[j]) for j in batch]
        for j, seed, root in zip(batch, seeds, solver.correct_many(systems, seeds, tol), strict=True):
            if root and _is_near(curve, root, seed.U, CLOSE):
                roots[j] = root
    for j in gentle:
        roots[j] = roots[j] or _at_value(curve, xs[j], tol)
    return [root or _corrected(marks[j], curve, xs[j], tol) for j, root in enumerate(roots)]


def _at_value(curve: Curve, x: Array, tol: float) -> Root | None:
    """Cheaper than a correction across the curve, since a parameter's terms are evaluated once."""
    seed = curve.state(x)
    root = newton(curve.fixed.with_given(**{curve.name: float(x[-1])}), seed, tol, close=True)
    return root._replace(linear=None) if root.converged and _is_near(curve, root, seed.U, CLOSE) else None


def _is_near(curve: Curve, root: Root, U: Array, distance: float) -> bool:
    return curve.space.norm(root.state.U - U) < distance * curve.space.norm(U)


def _corrected(mark: Mark, curve: Curve, x: Array, tol: float) -> Root | None:
    if mark.curve is not curve or mark.filler:
        node = mark.node(curve)
        normal = curve.level if mark.value in curve.bounds else node.weights * node.tangent
        with suppress(Lost):
            root = curve.root(x, normal, min(tol, curve.tol * 10))
            if _is_near(curve, root, curve.field(x), 10 * CLOSE):
                if mark.value in curve.bounds:
                    root.state.p[curve.name] = mark.value
                return root._replace(linear=None)
    if mark.filler and not mark.event:
        return None
    # Newton's method is singular at a bifurcation, where the interpolation is as good.
    return newton(curve.system, curve.state(x), steps=0)._replace(converged=True, linear=None)
