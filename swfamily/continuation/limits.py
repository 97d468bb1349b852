"""What the grid allows along a branch: the noise in its test functions, where it ends, and what is `ok`."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..accuracy.quality import HOPELESS, PROMISE, amplification, strain
from ..equations.scalar.problem import Problem
from ..errors import InputError
from ..solvers.record import Solution, Target
from ..space.grid import intensity
from .curve import Curve, Node

FAULTS = ("box_too_small", "under_resolved")
ROUND_OFF = 1e-8  # in a test function, which a nearly singular solve has amplified
SECOND_ORDER = 3  # the relative error of a solution, per squared amplitude that the grid cuts off
RIPPLE = 100  # a test function is a rate of change, and carries the grid's error amplified about this much
SMOOTH = 1e-9  # with less at the highest wavenumbers, aliasing is below round-off
STEEP = 300  # an error amplified more than this is that of a nearly vertical curve, as at a fold


def grid_error(node: Node) -> float:
    """About how far the grid moves a solution, and breaks the symmetries that it does not share."""
    S = node.hessian
    box, resolution = strain(S.problem, S.U)
    stiffness = 1 + S.problem.kinetic.max() / S.preconditioner.scale
    return float(min(SECOND_ORDER * (box**2 + stiffness * resolution**2), 100 * PROMISE))


def noise(curve: Curve, node: Node) -> float:
    """The size below which the sign of a test function is the grid's doing, or round-off.

    Where N is constant along a family, or κ is, as for a flat top, there is nothing else in it.
    """
    error = grid_error(node) * min(1.0, 3 * node.nonlinearity)
    return max(ROUND_OFF, RIPPLE * max(error, _pinning(curve, node)))


def _pinning(curve: Curve, node: Node) -> float:
    """How much the nonlinear part of ⟨dU, S dU⟩ changes on other nodes: a moving front feels each one."""
    S = node.hessian
    if strain(S.problem, S.U).resolution < SMOOTH or (finer := _finer(S.problem)) is None:
        return 0.0
    dU = curve.field(node.tangent)
    U, fine = (intensity(S.grid.resample(field, finer.grid)) for field in (S.U, dU))
    change = finer.grid.inner(finer.F.growth(U), fine) - S.grid.inner(S.growth, intensity(dU))
    return abs(change) / (node.N * S.preconditioner.scale)


@lru_cache(maxsize=1)
def _finer(problem: Problem) -> Problem | None:
    try:
        return problem.on(problem.grid.resized(points=1.2))
    except InputError:  # beyond the largest grid
        return None


def worse_fault(node: Node) -> str:
    return FAULTS[int(np.argmax(strain(node.hessian.problem, node.hessian.U)))]


def outgrown(before: Node, after: Node) -> str:
    """The fault of the grid, if the step has made it worse and no value beyond it would mean anything."""
    old, new = (strain(node.hessian.problem, node.hessian.U) for node in (before, after))
    return next((fault for fault, a, b in zip(FAULTS, old, new, strict=True) if b > max(a, HOPELESS)), "")


def fair_target(problem: Problem, solution: Solution, by_norm: bool, singular: bool) -> Target:
    """The quantity to hold when the promise of `ok` is checked.

    It is the one that was prescribed, except near a `singular` point. At a fold or a linear limit ln N has an
    infinite slope in κ, and the error of κ at given N is what measures the distance from the true curve.
    """
    N = problem.grid.inner(solution.U, solution.U)
    given, other = [Target(N0=N), Target(kappa=solution.kappa)][:: 1 if by_norm else -1]
    if not singular or (gain := amplification(problem, solution, given)) < STEEP:
        return given
    swapped = replace(solution, response=np.nan)
    if amplification(problem, swapped, other) >= gain:
        return given
    solution.response = swapped.response
    return other
