"""Newton's method in the scalar solvers' own terms: a Problem, a Target and a Solution."""

from functools import partial

import numpy as np

from ...solvers import newton as general
from ...solvers.record import Settings, Solution, Target
from ...solvers.system import System
from ...space.grid import Array
from ..protocols import State
from .equation import ScalarEquation
from .problem import Problem


def system_of(problem: Problem, target: Target) -> System:
    given = {name: value for name, value in target._asdict().items() if value is not None}
    return System(ScalarEquation.of(problem), given)


def newton(problem: Problem, U: Array, target: Target, settings: Settings, close: bool = False) -> Solution:
    """Solve from the seed U. With `close`, give up as soon as the convergence is not that of a good seed."""
    accuracy = None if settings.accuracy is None else partial(settings.accuracy, problem.grid.position)
    system, seed = system_of(problem, target), State(U, {})
    return as_solution(general.newton(system, seed, settings.tol, settings.maxiter, close, accuracy=accuracy))


def as_solution(root: general.Root) -> Solution:
    U, p = root.state
    return Solution(U, p["kappa"], root.residual, root.converged, root.scale, root.history, root.iterations)


def normalised(problem: Problem, U: Array, target: Target) -> tuple[Array, float]:
    """U scaled to N0 if that is prescribed, and κ: the target's, or else H/N."""
    if target.N0 is None:
        assert target.kappa is not None
        return U, target.kappa
    grid = problem.grid
    U = U * np.sqrt(target.N0 / np.float64(grid.inner(U, U)))
    return U, problem.sign * grid.inner(U, problem.residual(U, 0.0)) / target.N0
