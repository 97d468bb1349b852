"""Between the scalar methods, which take a Problem and a Target, and the general ones, which take a System.

Both return a Root. Its residual is ‖P⁻¹(LU + FU − κU)‖ / ‖U‖, with the preconditioner P.
"""

from functools import partial

import numpy as np

from ...solvers.newton import Root, newton
from ...solvers.record import Settings, Target
from ...solvers.system import System
from ...space.grid import Array
from ..protocols import State
from .equation import ScalarEquation
from .problem import Problem


def posed(system: System) -> tuple[Problem, Target]:
    """Raises InputError if a parameter makes the system meaningless."""
    assert isinstance(system.equation, ScalarEquation)
    given = system.given
    return system.equation.problem(given), Target(given.get("kappa"), given.get("N0"))


def system_of(problem: Problem, target: Target) -> System:
    return System(ScalarEquation.of(problem), target.given)


def state_of(problem: Problem, target: Target, U: Array, kappa: float) -> State:
    return State(U, {**problem.model.params, **target.given, "kappa": float(kappa)})


def normalised(problem: Problem, U: Array, target: Target) -> tuple[Array, float]:
    """U scaled to N0 if that is prescribed, and κ: the target's, or else H/N."""
    if target.N0 is None:
        assert target.kappa is not None
        return U, target.kappa
    grid = problem.grid
    U = U * np.sqrt(target.N0 / np.float64(grid.inner(U, U)))
    return U, problem.sign * grid.inner(U, problem.residual(U, 0.0)) / target.N0


def by_newton(
    problem: Problem, U: Array, target: Target, settings: Settings, close: bool = False, damped: bool = True
) -> Root:
    """Solve from the seed U. With `close`, give up as soon as the convergence is not that of a good seed."""
    accuracy = None if settings.accuracy is None else partial(settings.accuracy, problem.grid.position)
    system, seed = system_of(problem, target), State(U, {})
    root = newton(system, seed, settings.tol, settings.maxiter, close, accuracy=accuracy, damped=damped)
    return root._replace(linear=None)  # the field may yet be moved to another grid
