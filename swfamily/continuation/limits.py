"""What the grid allows along a branch: the noise in its test functions, where it must end, and what is `ok`."""

from dataclasses import replace

import numpy as np

from ..equation.problem import Problem
from ..solvers.quality import HOPELESS, PROMISE, amplification, strain
from ..solvers.record import Solution, Target
from .curve import Node

FAULTS = ("box_too_small", "under_resolved")
SECOND_ORDER = 3  # the relative error of a solution, per squared amplitude that the grid cuts off
STEEP = 300  # an error amplified more than this is that of a nearly vertical curve, as at a fold


def grid_error(node: Node) -> float:
    """About how far the grid moves a solution, and breaks the symmetries that it does not share."""
    S = node.hessian
    box, resolution = strain(S.problem, S.U)
    stiffness = 1 + S.problem.kinetic.max() / S.preconditioner.scale
    return float(min(SECOND_ORDER * (box**2 + stiffness * resolution**2), 100 * PROMISE))


def outgrown(before: Node, after: Node) -> str:
    """The fault of the grid, if the step has made it worse and no value beyond it would mean anything."""
    old, new = (strain(node.hessian.problem, node.hessian.U) for node in (before, after))
    return next((fault for fault, a, b in zip(FAULTS, old, new, strict=True) if b > max(a, HOPELESS)), "")


def fair_target(problem: Problem, solution: Solution, by_norm: bool, singular: bool) -> Target:
    """The quantity to hold when the promise of `ok` is checked.

    It is the one that was prescribed, except near a `singular` point. At a fold or a linear limit N depends on κ
    with infinite slope, and the error of κ at given N is what measures the distance from the true curve.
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
