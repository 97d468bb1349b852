"""The verb `sweep`: a family at given values."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .autogrid import Line, choose_grid
from .continuation.family import Family
from .continuation.path import Path
from .continuation.points import join
from .equation.grid import Array, BaseGrid
from .equation.model import Model
from .errors import InputError
from .guesses import guess_on
from .inputs import (
    check_model_and_grid,
    fft_threads,
    problem_kind,
    record_of,
    settings_from,
    state_from,
    stepped_values,
    target_from,
)
from .results.context import attributes
from .results.dataset import to_dataset, warn_about
from .solvers.record import Target


def sweep(
    model: Model,
    grid: BaseGrid | None = None,
    *,
    along: Mapping[str, Any],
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
    """The family at the values of `along`: {"kappa": ...}, {"N0": ...}, or a parameter with `kappa` or `N0`.

    The other arguments are those of `solve`. A point that fails is marked in `status`, and the rest is kept.
    """
    check_model_and_grid(model, grid)
    stepped = stepped_values(model, along, "along")
    if len(stepped) != 1:
        raise InputError("along takes one quantity. Put the others in across.")
    ((name, values),) = stepped.items()
    held, state = target_from(kappa, N0, (name,)), state_from(state, guess)
    settings = settings_from(method, tol, maxiter, omega, accuracy)
    kind = problem_kind(settings)
    if grid is None:
        grid = choose_grid([Line(model, name, values, held)], guess, state)
    path = Path(model, grid, name, held, kind)
    path.at(values[0]) if path.one_problem else kind(model, grid)  # a model that is wrong on this grid is bad input
    family = Family(path, values, settings, guess_on(guess, model, grid), state)
    blocks, cursor = [], None
    with fft_threads(grid):
        while not blocks or cursor is not None:
            indices, points, cursor = family.advance(cursor)
            blocks.append((indices, points))
    points = join([points for _, points in blocks])
    if len(blocks) > 1:
        order = np.argsort(np.concatenate([indices for indices, _ in blocks]))
        points = {key: column[order] for key, column in points.items()}
    attrs = attributes(model, grid, record_of("sweep", settings, held, state, along=name), kind.discretisation)
    result = to_dataset(points, grid, stepped, attrs)
    warn_about(result)
    return result
