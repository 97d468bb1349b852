"""The marks of a branch as solutions on one grid. Most were only interpolated, or found on another grid."""

from contextlib import suppress
from itertools import groupby

import numpy as np

from ...solvers.newton import Root, newton
from ...solvers.solver import Solver
from ...space.grid import Array
from ..points import BATCH_NODES
from .branch import Mark
from .curve import Curve, Lost

GENTLE = 10  # up to this steepness a point can be corrected at its value of the traced quantity
CLOSE = 3e-3  # such a correction moves U by less than this, or else it may have left the branch


def roots_on(marks: list[Mark], curve: Curve, solver: Solver) -> list[Root | None]:
    """The marks as solutions on the curve's grid. None for a filler that fails."""
    roots = [mark.root if mark.curve is curve else None for mark in marks]
    runs = groupby(marks, key=lambda mark: mark.curve)
    xs = np.vstack([own.carried(np.array([mark.x for mark in run]), curve) for own, run in runs])
    rows = [j for j, root in enumerate(roots) if root is None]
    for j, root in zip(rows, _solved([marks[j] for j in rows], xs[rows], curve, solver), strict=True):
        roots[j] = root
    return roots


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
