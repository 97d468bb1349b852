"""Choosing the solver for a seed."""

from dataclasses import replace

import numpy as np

from ...solvers.chord import chord
from ...solvers.newton import LONGEST_STEP
from ...solvers.record import Settings, Solution, Target
from ...space.grid import Array
from ..protocols import State
from .chord import Filtered, coarsest, factorised
from .custom import iterate
from .equation import ScalarEquation
from .folding import folded, unfolded
from .newton import as_solution, newton, normalised, system_of
from .problem import Problem
from .srm import SETTLED, srm

METHODS = ("auto", "srm", "nsom", "newton")


def refine(problem: Problem, U: Array, target: Target, settings: Settings, close: bool = True) -> Solution:
    """Solve by the method of the settings.

    A `close` seed leads to the solution next to it. Otherwise the field first relaxes towards a ground state.
    """
    U = problem.cast(U)
    with np.errstate(all="ignore"):
        relaxes = suits_srm(problem, target)
        if not callable(settings.method) and settings.accuracy is None:  # a user's function sees all nodes
            problem, U = folded(problem, U)
        solution = _by_method(problem, U, target, settings, close, relaxes)
    solution.U = unfolded(problem, solution.U)
    return solution


def _by_method(
    problem: Problem, U: Array, target: Target, settings: Settings, close: bool, relaxes: bool
) -> Solution:
    method = settings.method
    if callable(method):
        return iterate(method, problem, U, target, settings)
    if method == "nsom":
        from .nsom import nsom  # scipy.linalg is slow to import

        return nsom(problem, U, target, settings, close)
    if method == "srm":
        return srm(problem, U, target, settings, close)
    if close and (method == "newton" or not relaxes):
        return _newton_coarse_first(problem, U, target, settings, close)
    first = settings if method == "auto" else replace(settings, tol=SETTLED, accuracy=None, maxiter=None)
    relaxed = srm(problem, U, target, first, close, hurry=True)
    if relaxed.converged and method == "auto":
        return relaxed
    return replace(
        _newton_coarse_first(problem, relaxed.U, target, settings, close).after(relaxed), stubborn=True
    )


def refine_moved(problem: Problem, found: Solution, U: Array, target: Target, settings: Settings) -> Solution:
    """`refine` for U, a solution `found` on another grid. What defeated SRM there goes straight to Newton."""
    if found.stubborn and settings.method == "auto":
        return replace(refine(problem, U, target, replace(settings, method="newton")), stubborn=True)
    return refine(problem, U, target, settings)


def _newton_coarse_first(
    problem: Problem, U: Array, target: Target, settings: Settings, close: bool
) -> Solution:
    """Iterate on the coarsest grid that holds all of the seed. On the user's, one check is then enough."""
    grid = problem.grid
    coarse = (
        coarsest(problem, U) if settings.accuracy is None and (close or len(grid.shape) == 1) else problem
    )
    seed = U if coarse is problem else grid.resample(U, coarse.grid)
    found = _by_chord(coarse, seed, target, settings, dense=True)
    if found is None or not (close or coarse.grid.norm(found.U - seed) < LONGEST_STEP * grid.norm(U)):
        if not close:
            return newton(problem, U, target, settings)
        found = newton(coarse, seed, target, settings, close)
    if coarse is problem:
        return found
    found.U = coarse.grid.resample(found.U, grid)
    if not found.converged:
        return found
    checked = _by_chord(problem, found.U, target, settings, dense=False)
    return (checked or newton(problem, found.U, target, settings, close=True)).after(found)


def _by_chord(problem: Problem, U: Array, target: Target, settings: Settings, dense: bool) -> Solution | None:
    if not settings.automatic:
        return None
    system, (U, kappa) = system_of(problem, target), normalised(problem, U, target)
    seeds, equation = [State(U, system.values({"kappa": kappa}))], ScalarEquation.of(problem)
    inverse = factorised(equation, seeds) if dense else Filtered(equation, seeds)
    root = inverse and chord(system, seeds, inverse, settings.tol)[0]
    return as_solution(root) if root else None


def suits_srm(problem: Problem, target: Target) -> bool:
    """False in a band gap or a trap, where κ lies below the potential somewhere and SRM crawls or fails."""
    if problem.continuum is not None:
        return True
    if target.kappa is None:
        return False
    return bool(problem.sign * target.kappa > problem.top + np.mean(problem.sign * problem.F.background))
