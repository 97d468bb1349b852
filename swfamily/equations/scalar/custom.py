"""A user's own method: a function that takes one step, iterated here and checked like any other."""

from collections.abc import Callable

import numpy as np

from ...errors import InputError
from ...solvers.newton import Root
from ...solvers.record import Settings, Target
from ...space.grid import Array
from .hessian import Hessian
from .problem import Problem
from .roots import normalised, state_of

MAX_ITERATIONS = 100_000
SOLVES = 1e-6  # an iteration can come to rest on a field that is no solution; this residual tells them apart


def iterate(
    update: Callable[..., Array], problem: Problem, U: Array, target: Target, settings: Settings
) -> Root:
    """Repeat U ← update(problem, U, target) until U stops changing."""
    grid = problem.grid
    history: list[float] = []
    for _ in range(settings.maxiter or MAX_ITERATIONS):
        previous, U = U, np.asarray(update(problem, U.copy(), target))
        if U.shape != grid.shape or U.dtype.kind not in "fc":
            raise InputError(f"A method must return the next U, an array of shape {grid.shape}.")
        if settings.accuracy is None:
            history.append(float(grid.norm(U - previous) / np.float64(grid.norm(U))))
        else:
            history.append(settings.accuracy(grid.position, previous, U))
        if not history[-1] > settings.tol:
            break
    if previous.dtype.kind == "c" and problem.real and abs(U.imag).max() <= 1e-13 * abs(U).max():
        U = U.real
    U, kappa = normalised(problem, problem.cast(U), target)
    P = Hessian(problem, U, kappa).preconditioner
    residual = float(grid.norm(P(problem.residual(U, kappa))) / np.float64(grid.norm(U)))
    converged = history[-1] <= settings.tol and residual <= SOLVES
    return Root(state_of(problem, target, U, kappa), residual, converged, len(history), history, P.scale)
