"""The verb `solve`: one soliton."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ..continuation.points import measured
from ..equations.scalar.equation import ScalarEquation
from ..equations.solving import solver_for
from ..errors import SolveError
from ..model.model import Model
from ..results.context import attributes
from ..results.dataset import to_dataset, warn_about
from ..solvers.record import Settings
from ..solvers.system import System
from ..space.grid import Array, BaseGrid
from .autogrid import Line, choose_grid, fitted_solution
from .guesses import guess_on
from .inputs import (
    check_model_and_grid,
    fft_threads,
    problem_kind,
    record_of,
    settings_from,
    state_from,
    target_from,
)


def solve(
    model: Model,
    grid: BaseGrid | None = None,
    *,
    kappa: float | None = None,
    N0: float | None = None,
    guess: Any = None,
    state: int | None = None,
    method: str | Callable[..., Array] = "auto",
    tol: float | None = None,
    maxiter: int | None = None,
    omega: float | None = None,
    accuracy: Callable[[Any, Array, Array], float] | None = None,
) -> xr.Dataset:
    """The soliton with the given `kappa`, or with the given norm `N0`.

    grid
        With none, one is chosen on which the result is `ok`.
    guess
        An expression in `xi`, a function of it, an array, `(xi, values)`, a file, or an earlier result.
        With none, the ground state is found.
    state
        n gives the state that grows from the n-th linear mode.
    method
        "auto", "srm", "nsom", "newton", or a function `method(problem, U, target)` that returns the next U.
    tol
        The relative residual at which to stop: 1e-11 by default, and never looser than `ok` allows.
    maxiter, omega
        A limit on the iterations, and the overrelaxation of "nsom" (1.5 by default).
    accuracy
        A function `accuracy(xi, U_previous, U)` to compare with `tol` in place of the residual.

    Raises SolveError if there is no solution to return, and warns if the solution does not fit the grid.
    """
    check_model_and_grid(model, grid)
    target, state = target_from(kappa, N0), state_from(state, guess)
    settings = settings_from(method, tol, maxiter, omega, accuracy)
    kind = problem_kind(settings)
    given = {name: value for name, value in target._asdict().items() if value is not None}
    if (grid is None or not grid.sized) and settings == Settings():
        system, root = fitted_solution(model, given, guess, state, grid)
        grid, solver = system.equation.space.grid, solver_for(system.equation, settings)
    else:
        if grid is None or not grid.sized:
            grid = choose_grid([Line(model, given)], guess, state, grid)
        system = System(ScalarEquation(model, grid, kind), given)
        solver = solver_for(system.equation, settings)
        with fft_threads(grid):
            root = solver.first(system, guess_on(guess, model, grid), state)
    with fft_threads(grid):
        points = measured(solver, [system], [root])
    if np.isnan(points["N"][0]):
        raise SolveError(f"No soliton at {target}: {points['reason'][0]}.", str(points["status"][0]))
    attrs = attributes(model, grid, record_of("solve", settings, target, state), kind.discretisation)
    points |= {} if N0 is None else {"N0": np.array([target.N0])}
    result = to_dataset(points, grid, {}, attrs, root.history)
    warn_about(result)
    return result
