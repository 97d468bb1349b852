"""Choosing the solver for a seed."""

from dataclasses import replace

import numpy as np

from ...solvers.record import Settings, Solution, Target
from ...space.grid import Array, intensity
from .custom import iterate
from .folding import folded, unfolded
from .newton import checked, newton
from .problem import Problem
from .srm import SETTLED, srm

METHODS = ("auto", "srm", "nsom", "newton")
WORTH_COARSENING = 200  # nodes; on fewer, an iteration is mostly overhead
NEGLIGIBLE = 1e-10  # of a spectrum's peak: what lies below hardly shows in the residual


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
        return _newton_coarse_first(problem, U, target, settings)
    first = settings if method == "auto" else replace(settings, tol=SETTLED, accuracy=None, maxiter=None)
    relaxed = srm(problem, U, target, first, close, hurry=True)
    if relaxed.converged and method == "auto":
        return relaxed
    return replace(newton(problem, relaxed.U, target, settings, close).after(relaxed), stubborn=True)


def refine_moved(problem: Problem, found: Solution, U: Array, target: Target, settings: Settings) -> Solution:
    """`refine` for U, a solution `found` on another grid. What defeated SRM there goes straight to Newton."""
    if found.stubborn and settings.method == "auto":
        return replace(refine(problem, U, target, replace(settings, method="newton")), stubborn=True)
    return refine(problem, U, target, settings)


def _newton_coarse_first(problem: Problem, U: Array, target: Target, settings: Settings) -> Solution:
    """Iterate on the coarsest grid that holds all of the seed. On the user's, one check is then enough."""
    grid, coarse = problem.grid, None
    if grid.directions and grid.size > WORTH_COARSENING and settings.accuracy is None:
        spectrum = intensity(grid.forward(U))
        used = grid.layout(grid.relative_wavenumber, U.dtype.kind == "f")[
            spectrum > NEGLIGIBLE**2 * spectrum.max()
        ]
        share = 2 ** (np.ceil(2 * np.log2(1.1 * used.max(initial=0.02))) / 2)  # few sizes, so they are reused
        coarse = problem.resized(points=share) if share**grid.dim < 0.6 else None
    seed = U if coarse is None else grid.resample(U, coarse.grid)
    rough = None
    if settings.accuracy is None and settings.maxiter is None and settings.method == "auto":
        from .direct import direct  # scipy.linalg is slow to import

        rough = direct(coarse or problem, seed, target)
    if rough is None:
        rough = newton(coarse or problem, seed, target, settings, close=True)
        if coarse is None:
            return rough
    if coarse is not None:
        rough.U = coarse.grid.resample(rough.U, grid)
    return checked(problem, rough, target, settings) if rough.converged else rough


def suits_srm(problem: Problem, target: Target) -> bool:
    """False in a band gap or a trap, where κ lies below the potential somewhere and SRM crawls or fails."""
    if problem.continuum is not None:
        return True
    if target.kappa is None:
        return False
    return bool(problem.sign * target.kappa > problem.top + np.mean(problem.sign * problem.F.background))
