"""A rough grid on which a system's soliton can be found: one that holds its best trial profile."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...accuracy.sizing import Need, grid_for
from ...accuracy.truncation import FITS, truncation_error
from ...errors import InputError
from ...model.equations.structure import Structure
from ...model.model import Model
from ...space.grid import Array, BaseGrid
from ..protocols import Values
from .ansatz import WIDTH
from .equation import GeneralEquation
from .seeds import contenders, fitted_trials

# By the number of array axes: the half-width in widths of the trial, and the highest wavenumber times that
# width.
REACH = {1: 18.0, 2: 8.0, 3: 5.5}
DETAIL = {1: 10.0, 2: 8.0, 3: 6.0}


def first_grid(
    model: Model, given: Values, like: BaseGrid, guess: Callable[[BaseGrid], Array] | None
) -> tuple[BaseGrid, Need | None]:
    """A grid with the geometry of `like`, and the part of it that holds the potential's wells."""
    equation = GeneralEquation(model, _about_the_centre(model, given, like), given)
    ansatz, fits = fitted_trials(equation, given)
    axes, like, needs = ansatz.axes, equation.grid, []
    for trial in contenders(ansatz, fits):
        lengths, shares = np.exp(trial.lengths[:, 0]), np.exp(trial.shapes[:, WIDTH, 0])
        reach = REACH[axes] * lengths * shares.max()
        wavenumber = DETAIL[axes] / (lengths * shares.min())
        wavenumber[0] += abs(ansatz.carriers(trial)).max()
        needs.append(Need(ansatz.site - reach, ansatz.site + reach, wavenumber))
    wanted = needs[0] if needs else Need.of(like)
    for other in needs[1:]:
        if np.allclose(np.log(other.wavenumber), np.log(needs[0].wavenumber), atol=np.log(8)):
            wanted = wanted.also(other)
    wells, landscape = None, None if ansatz.structure.homogeneous else ansatz.structure.landscape
    if landscape is not None:
        wavenumber = np.minimum(4 / landscape.detail[:axes], 8 * wanted.wavenumber)
        wells = Need(landscape.low[:axes], landscape.high[:axes], wavenumber)
        wanted = wanted.also(wells)
    grid = grid_for(like, wanted)
    return (grid if guess is None else _holding(grid, guess)), wells


def _about_the_centre(model: Model, given: Values, like: BaseGrid) -> BaseGrid:
    """A box about the model's centre, so small that no potential overflows in it."""
    params = model.params | {name: value for name, value in given.items() if name in model.params}
    structure = Structure(model.program, model.respelt(params), like.dim)
    if structure.homogeneous or structure.landscape is None or not like.directions:
        return like
    size = (structure.landscape.high - structure.landscape.low).max()
    return like.spanning([size or like.extent] * like.dim, like.shape, structure.centre)


def _holding(grid: BaseGrid, guess: Callable[[BaseGrid], Array]) -> BaseGrid:
    """The grid, enlarged if the guess has several humps or lies to one side."""
    for factor in (1, 2, 4, 8, 16)[: 5 if len(grid.shape) == 1 else 2]:
        larger = grid.resized(factor, factor)
        with suppress(InputError):
            amplitude = abs(guess(larger)).reshape(-1, *larger.shape).sum(axis=0)
            if truncation_error(larger, amplitude - amplitude.flat[-1]).box < FITS / 10:
                return larger
    return grid
