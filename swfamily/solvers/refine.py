"""Choosing the solver for a seed."""

from dataclasses import replace

import numpy as np

from ..equation.grid import Array
from ..equation.problem import Problem
from .custom import iterate
from .newton import newton
from .record import Settings, Solution, Target
from .srm import SETTLED, srm

METHODS = ("auto", "srm", "nsom", "newton")


def refine(problem: Problem, U: Array, target: Target, settings: Settings, close: bool = True) -> Solution:
    """Solve by the method of the settings.

    A `close` seed leads to the solution next to it. Otherwise the field first relaxes towards a ground state.
    """
    U, method = problem.cast(U), settings.method
    with np.errstate(all="ignore"):
        if callable(method):
            return iterate(method, problem, U, target, settings)
        if method == "nsom":
            from .nsom import nsom  # scipy.linalg is slow to import

            return nsom(problem, U, target, settings, close)
        if method == "srm":
            return srm(problem, U, target, settings, close)
        if method == "newton" and close:
            return newton(problem, U, target, settings, close)
        if close and not suits_srm(problem, target):
            return newton(problem, U, target, settings, close)
        first = settings if method == "auto" else replace(settings, tol=SETTLED, accuracy=None, maxiter=None)
        relaxed = srm(problem, U, target, first, close, hurry=True)
        if relaxed.converged and method == "auto":
            return relaxed
        return newton(problem, relaxed.U, target, settings, close).after(relaxed)


def suits_srm(problem: Problem, target: Target) -> bool:
    """False in a band gap or a trap, where κ lies below the potential somewhere and SRM crawls or diverges."""
    if problem.continuum is not None:
        return True
    if target.kappa is None:
        return False
    return bool(problem.sign * target.kappa > problem.top + np.mean(problem.sign * problem.F.background))
