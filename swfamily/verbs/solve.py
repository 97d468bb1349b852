"""The verb `solve`: one soliton."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..continuation.points import measured
from ..equations.choice import equation_for
from ..equations.solving import solver_for
from ..errors import SolveError
from ..model.model import Model
from ..parallel.maps.limits import check_memory
from ..results.context import attributes
from ..results.dataset import to_dataset, warn_about
from ..solvers.newton import Root
from ..solvers.record import Settings
from ..solvers.solver import place
from ..solvers.system import System
from ..space.grid import Array, BaseGrid
from .autogrid import Line, choose_grid, fitted_solution
from .guesses import guess_on
from .inputs import check_model_and_grid, record_of, settings_from, state_from
from .prescription import prescription
from .searching import lowest_solution


def solve(
    model: Model,
    grid: BaseGrid | None = None,
    *,
    kappa: float | Mapping[str, float] | None = None,
    N0: float | Mapping[str, float] | None = None,
    velocity: float | None = None,
    background: float | Mapping[str, float] | None = None,
    guess: Any = None,
    state: int | str | None = None,
    method: str | Callable[..., Array] = "auto",
    tol: float | None = None,
    maxiter: int | None = None,
    omega: float | None = None,
    accuracy: Callable[[Any, Array, Array], float] | None = None,
) -> xr.Dataset:
    """One soliton, ψ = U(ξ − vη) exp(iκη).

    Each phase symmetry takes one of `kappa`, `N0` and `background`. An equation with a drive, or with gain
    and loss, takes none: its parameters fix the soliton.

    Parameters
    ----------
    model : Model
        The equation.
    grid : Grid or RadialGrid, optional
        With none, one is chosen on which the result is `ok`.
    kappa : float or dict, optional
        The propagation constant, or a dict of one for each field.
    N0 : float or dict, optional
        The norm. For several fields a number is the conserved sum, and a dict holds their own norms.
    velocity : float, optional
        The velocity v along the first axis. It is 0 by default.
    background : float or dict, optional
        The intensity far away, for a dark soliton.
    guess : optional
        An expression in `xi`, a function of it, an array, `(xi, values)`, a file, an earlier result, or a
        dict of those by field. With none, the ground state is found, or else the single bright soliton.
    state : int or "lowest", optional
        n gives the state that grows from the n-th linear mode of one field. "lowest" gives the state of
        least energy, even if it breaks a symmetry.
    method : str or callable
        "auto", "srm", "nsom", "newton", or a function `method(problem, U, target)` that returns the next U.
    tol : float, optional
        The relative residual at which to stop: 1e-11 by default, and never looser than `ok` allows.
    maxiter : int, optional
        A limit on the iterations.
    omega : float, optional
        The overrelaxation of "nsom", 1.5 by default.
    accuracy : callable, optional
        A function `accuracy(xi, U_previous, U)` to compare with `tol` in place of the residual.

    Returns
    -------
    xarray.Dataset
        U, kappa, N, H, E, the peak, the widths and the `status`. A status other than `ok` brings a warning.

    Raises
    ------
    SolveError
        If there is no solution to return.

    Examples
    --------
    >>> import swfamily as sw
    >>> model = sw.Model(equations="i*u_z + u_xx + |u|^2*u = 0")
    >>> soliton = sw.solve(model, kappa=1)
    >>> round(float(soliton.N), 8), soliton.status.item()
    (4.0, 'ok')
    """
    check_model_and_grid(model, grid)
    given, state = prescription(model, kappa, N0, velocity, background), state_from(state, guess)
    settings = settings_from(method, tol, maxiter, omega, accuracy)
    system, root = first_solution(model, grid, given, guess, state, settings)
    equation, grid = system.equation, system.equation.space.grid
    points = measured(solver_for(equation, settings), [system], [root])
    if np.isnan(points["N"][0]):
        raise SolveError.at(place(system), str(points["reason"][0]), str(points["status"][0]))
    points |= {name: np.array([value]) for name, value in given.items() if name in equation.charges}
    attrs = attributes(model, grid, record_of("solve", settings, given, state), equation.discretisation)
    result = to_dataset(points, grid, {}, attrs, root.history, model.fields)
    warn_about(result)
    return result


def first_solution(
    model: Model, grid: BaseGrid | None, given: dict[str, float], guess: Any, state: Any, settings: Settings
) -> tuple[System, Root]:
    if state == "lowest":
        system, root = lowest_solution(Line(model, given), grid)
        if settings == Settings():
            return system, root
        grid, guess, state = system.equation.space.grid, system.equation.observables(*root.state)["U"], None
    if grid is None or not grid.sized:
        if settings == Settings():
            return fitted_solution(model, given, guess, state, grid)
        grid = choose_grid([Line(model, given)], guess, state, grid)
    check_memory(grid.size * len(model.fields))
    system = System(equation_for(model, grid, given, settings.method), given)
    return system, solver_for(system.equation, settings).first(system, guess_on(guess, model, grid), state)
