"""A rough grid on which a system's soliton can be found: one that holds its best trial profile."""

from collections.abc import Callable

import numpy as np

from ...accuracy.ladder import FACTOR, FAR, holding
from ...accuracy.sizing import Need, grid_for
from ...accuracy.truncation import excess_intensity
from ...model.equations.structure import Structure
from ...model.model import Model
from ...space.grid import Array, BaseGrid
from ..protocols import Values
from .ansatz import PLATEAU, PLATEAUS, WIDTH, Ansatz, Trials
from .equation import GeneralEquation
from .seeds import contenders, fitted_trials

# By the number of array axes: the half-width in widths of the trial, and the highest wavenumber times that
# width. In a trap the trial is nearly a Gaussian.
REACH = {1: 18.0, 2: 8.0, 3: 5.5}
REACH_IN_A_TRAP = {1: 6.0, 2: 4.5, 3: 4.0}
DETAIL = {1: 10.0, 2: 8.0, 3: 6.0}
RIVALS, FEW = 4, 4096  # rival trials are held too, for up to this many times the nodes, or this many nodes


def first_grid(
    model: Model, given: Values, like: BaseGrid, guess: Callable[[BaseGrid], Array] | None
) -> tuple[BaseGrid, Need | None]:
    """A grid with the geometry of `like`, and the part of it that holds the potential's wells."""
    equation = GeneralEquation(model, _about_the_centre(model, given, like), given)
    ansatz, fits = fitted_trials(equation, given)
    needs = [_need(ansatz, trial) for trial in contenders(ansatz, fits)]
    wanted, *rivals = needs or [Need.of(equation.grid)]
    most = max(RIVALS * grid_for(equation.grid, wanted).size, FEW if like.directions else 0)
    for rival in rivals:
        both = wanted.also(rival)
        if both.met_by(grid := grid_for(equation.grid, both)) and grid.size <= most:
            wanted = both
    if guess is not None and not like.ring:
        wanted = _holding(equation, grid_for(equation.grid, wanted), guess) or wanted
    wells = None
    if not ansatz.structure.homogeneous and (features := ansatz.structure.landscape) is not None:
        axes = slice(ansatz.axes)
        finest = np.minimum(4 / features.detail[axes], 8 * wanted.wavenumber)
        wells = Need(features.low[axes], features.high[axes], finest)
    return grid_for(equation.grid, wanted if wells is None else wanted.also(wells)), wells


def _about_the_centre(model: Model, given: Values, like: BaseGrid) -> BaseGrid:
    """A box about the model's centre, so small that no potential overflows in it."""
    params = model.params | {name: value for name, value in given.items() if name in model.params}
    structure = Structure(model.program, model.respelt(params), like.dim)
    if structure.homogeneous or structure.landscape is None:
        return like
    size = (structure.landscape.high - structure.landscape.low).max()
    return like.spanning([size or like.extent] * len(like.shape), like.shape, structure.centre)


def _need(ansatz: Ansatz, trial: Trials) -> Need:
    lengths, shares = np.exp(trial.lengths[:, 0]), np.exp(trial.shapes[:, WIDTH, 0])
    flat_tops = np.sqrt(ansatz.steepness) * np.clip(trial.shapes[:, PLATEAU, 0], 0, PLATEAUS[1]) / 2
    tail = (REACH_IN_A_TRAP if ansatz.structure.trapped else REACH)[ansatz.axes]
    reach = lengths * (shares * (flat_tops + tail)).max()
    wavenumber = DETAIL[ansatz.axes] / (lengths * shares.min())
    wavenumber[0] += abs(ansatz.carriers(trial)).max()
    return Need(ansatz.site - reach, ansatz.site + reach, wavenumber)


def _holding(equation: GeneralEquation, grid: BaseGrid, guess: Callable[[BaseGrid], Array]) -> Need | None:
    """A guess may have several humps, or lie elsewhere. On a background, its intensity shows where it is."""

    def disturbance(grid: BaseGrid) -> Array:
        return guess(grid) if equation.far_field.kind == "vacuum" else excess_intensity(grid, guess(grid))

    return holding((grid.resized(FACTOR**rung) for rung in sorted(range(-FAR, FAR), key=abs)), disturbance)
