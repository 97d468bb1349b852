"""Newton's method in the scalar solvers' own terms: a Problem, a Target and a Solution."""

from functools import partial

import numpy as np

from ...solvers import newton as general
from ...solvers.record import Settings, Solution, Target
from ...solvers.system import System
from ...space.grid import Array
from ..protocols import State
from .equation import ScalarEquation
from .hessian import Hessian
from .problem import Problem


def system_of(problem: Problem, target: Target) -> System:
    given = {name: value for name, value in target._asdict().items() if value is not None}
    return System(ScalarEquation.of(problem), given)


def newton(problem: Problem, U: Array, target: Target, settings: Settings, close: bool = False) -> Solution:
    """Solve from the seed U. With `close`, give up as soon as the convergence is not that of a good seed."""
    accuracy = None if settings.accuracy is None else partial(settings.accuracy, problem.grid.position)
    system, seed = system_of(problem, target), State(U, {})
    root = general.newton(system, seed, settings.tol, settings.maxiter, close, accuracy=accuracy)
    U, p = root.state
    return Solution(U, p["kappa"], root.residual, root.converged, root.scale, root.history, root.iterations)


def checked(problem: Problem, solution: Solution, target: Target, settings: Settings) -> Solution:
    """A solution that was found another way, with its residual here, and Newton's steps if it needs any."""
    grid, U = problem.grid, normalised(problem, solution.U, target, solution.kappa)[0]
    S = Hessian(problem, U, solution.kappa)
    residual = grid.norm(S.preconditioner(S.imbalance())) / grid.norm(U)
    if not residual <= settings.tol:
        return newton(problem, U, target, settings, close=True).after(solution)
    return Solution(U, solution.kappa, residual, True, S.preconditioner.scale, [residual]).after(solution)


def normalised(problem: Problem, U: Array, target: Target, kappa: float | None = None) -> tuple[Array, float]:
    """U scaled to N0 if that is prescribed, and κ: the target's, or the one passed, or H/N."""
    if target.N0 is None:
        assert target.kappa is not None
        return U, target.kappa
    grid = problem.grid
    U = U * np.sqrt(target.N0 / np.float64(grid.inner(U, U)))
    if kappa is None:
        kappa = problem.sign * grid.inner(U, problem.residual(U, 0.0)) / target.N0
    return U, kappa
