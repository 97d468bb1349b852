"""Solving from a seed, by the method that the user chose or that suits the problem."""

from dataclasses import replace

import numpy as np

from ...solvers.chord import chord
from ...solvers.newton import LONGEST_STEP, Root
from ...solvers.record import Settings, Target
from ...space.grid import Array
from .chord import Filtered, coarsest, factorised
from .custom import iterate
from .equation import ScalarEquation
from .folding import folded, unfolded
from .problem import Problem
from .roots import by_newton, normalised, state_of, system_of
from .srm import SETTLED, srm

METHODS = ("auto", "srm", "nsom", "newton")


def refine(problem: Problem, U: Array, target: Target, settings: Settings, close: bool = True) -> Root:
    """A `close` seed leads to the solution next to it. Any other first relaxes towards a ground state."""
    U = problem.cast(U)
    with np.errstate(all="ignore"):
        free = problem.continuum is not None
        if not callable(settings.method) and settings.accuracy is None:  # a user's function sees all nodes
            problem, U = folded(problem, U)
        root = _by_method(problem, U, target, settings, close, free)
    return root.with_field(unfolded(problem, root.state.U))


def _by_method(
    problem: Problem, U: Array, target: Target, settings: Settings, close: bool, free: bool
) -> Root:
    """A soliton is `free` outside a trap or a lattice. Only there does SRM win from a close seed."""
    method = settings.method
    if callable(method):
        return iterate(method, problem, U, target, settings)
    if method == "nsom":
        from .nsom import nsom  # scipy.linalg is slow to import

        return nsom(problem, U, target, settings, close)
    if method == "srm":
        return srm(problem, U, target, settings, close)
    if close and (method == "newton" or not free):
        return _coarse_first(problem, U, target, settings, close)
    first = settings if method == "auto" else replace(settings, tol=SETTLED, accuracy=None, maxiter=None)
    relaxed = srm(problem, U, target, first, close, hurry=True)
    if relaxed.converged and method == "auto":
        return relaxed
    return _coarse_first(problem, relaxed.state.U, target, settings, close).after(relaxed)


def _coarse_first(problem: Problem, U: Array, target: Target, settings: Settings, close: bool) -> Root:
    """Newton's or the chord method on the fewest nodes that hold the seed, and then a check on all."""
    grid = problem.grid
    may_coarsen = settings.accuracy is None and (close or len(grid.shape) == 1)
    coarse = coarsest(problem, U) if may_coarsen else problem
    seed = U if coarse is problem else grid.resample(U, coarse.grid)
    root = _by_chord(coarse, seed, target, settings, dense=True)
    if close:
        root = root or by_newton(coarse, seed, target, settings, close)
    elif root is None or not coarse.grid.norm(root.state.U - seed) < LONGEST_STEP * grid.norm(U):
        return by_newton(problem, U, target, settings)
    if coarse is problem:
        return root
    U = coarse.grid.resample(root.state.U, grid)
    if not root.converged:
        return root.with_field(U)
    checked = _by_chord(problem, U, target, settings, dense=False)
    return (checked or by_newton(problem, U, target, settings, close=True)).after(root)


def _by_chord(problem: Problem, U: Array, target: Target, settings: Settings, dense: bool) -> Root | None:
    if not settings.automatic:
        return None
    equation, seeds = ScalarEquation.of(problem), [state_of(problem, target, *normalised(problem, U, target))]
    inverse = factorised(equation, seeds) if dense else Filtered(equation, seeds)
    if inverse is None:
        return None
    return chord(system_of(problem, target), seeds, inverse, settings.tol)[0]
