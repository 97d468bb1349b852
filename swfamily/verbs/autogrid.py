"""Choosing a grid, for every verb: its geometry, and a size that serves all the solitons asked for."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from ..accuracy.fitting import fitted
from ..accuracy.judgement import BOX, RESOLUTION
from ..accuracy.moving import root_on
from ..accuracy.sizing import TAILS, Need, grid_for, need, provided
from ..equations.choice import is_scalar
from ..equations.protocols import State, Values
from ..equations.solving import solver_for
from ..errors import InputError, SolveError
from ..model.functions import UserFunction
from ..model.model import Model
from ..parallel.maps.plan import spread
from ..results.context import grid_of
from ..solvers.newton import Root
from ..solvers.system import System
from ..space.cartesian import Grid
from ..space.grid import BaseGrid
from ..space.radial import NotRadial, RadialGrid
from .guesses import guess_on
from .scouting import MARGIN, Line, Scout

__all__ = ["SMOOTH", "Line", "choose_grid", "fitted_solution", "least_points", "misfits", "quick_solution"]

SMOOTH = 512  # the fewest points on a line, where they cost little
WELLS = 8  # a box may have this many times the nodes, to hold wells that the soliton does not reach
MOST_ROUND = 2**20  # a radially symmetric model that needs more Cartesian nodes gets a radial grid


@np.errstate(all="ignore")
def choose_grid(
    lines: Sequence[Line], guess: Any = None, state: int | None = None, like: BaseGrid | None = None
) -> BaseGrid:
    """One grid on which every soliton of these families should be `ok`. The verb that uses it checks that.

    `like` is the geometry, if the user has named one. Where there is no soliton, the verb will say why.
    """
    for scout, geometry in _scouts(lines, guess, state, like):
        if needs := _needs(scout, lines):
            wanted = reduce(Need.also, needs)
            if geometry is scout.like:
                return _final_grid(scout, wanted)
            cartesian = _cartesian_grid(lines[0], geometry, wanted)
            return cartesian or _final_grid(scout, wanted.times(MARGIN, MARGIN))
    scout.grid.chosen = True
    return scout.grid


@np.errstate(all="ignore")
def fitted_solution(
    model: Model, given: Values, guess: Any = None, state: int | None = None, like: BaseGrid | None = None
) -> tuple[System, Root]:
    """One soliton on the grid that suits it, or a SolveError. It misfits only if no grid can hold it."""
    line = Line(model, given)
    for scout, geometry in _scouts([line], guess, state, like):
        if (found := scout.soliton(line)) is None:
            continue
        equation, correct = found[0].equation, solver_for(found[0].equation).correct
        if geometry is not scout.like:
            if (grid := _cartesian_grid(line, geometry, need(equation, found[1], scout.tail))) is not None:
                if (moved := root_on(*found, grid, correct)) is not None:
                    return moved
                continue
            found = fitted(*found, correct=correct)
        moved = root_on(*found, _final_grid(scout, provided(found[0].equation)), correct)
        system, root = moved or (found[0], correct(*found))
        system.equation.space.grid.chosen = True
        return system, root
    if scout.error is not None:
        raise scout.error
    system = line.on(scout.grid)
    return system, solver_for(system.equation).first(system, guess_on(guess, model, scout.grid), state)


@np.errstate(all="ignore")
def quick_solution(line: Line, like: BaseGrid | None) -> tuple[System, State | None]:
    """What the quick ways find, on a grid that suits it. Or else None, on a grid of about the right size."""
    scout = Scout((like or _usual_grid(line.model)).resized())
    return scout.soliton(line, quick=True) or (line.on(scout.grid), None)


def misfits(result: xr.Dataset, families: int) -> list[int]:
    """For each way of not fitting a map's grid, the family with the worst soliton and that with the most."""
    status, width = (result[name].values.reshape(families, -1) for name in ("status", "rms_width"))
    found = []
    for flag, badness in ((BOX, width), (RESOLUTION, -width)):
        if (flagged := status == flag).any():
            found += [np.where(flagged, badness, -np.inf).max(axis=1).argmax(), flagged.sum(axis=1).argmax()]
    return list(map(int, found))


def least_points(grid: BaseGrid) -> int:
    """Of a result's grid, so that a plotted profile shows no corners."""
    return {1: SMOOTH if grid.directions else SMOOTH // 4}.get(len(grid.shape), 0)


def _needs(scout: Scout, lines: Sequence[Line]) -> list[Need]:
    """A family for which the model is meaningless has no say, unless all are like that."""
    needs, errors = list[Need](), list[InputError]()
    for line in lines:
        try:
            needs += scout.family(line)
        except InputError as error:
            errors.append(error)
    if len(errors) == len(lines):
        raise errors[0]
    return needs


def _final_grid(scout: Scout, wanted: Need) -> BaseGrid:
    like = scout.grid
    tight = grid_for(like, wanted, least_points(like))
    wide = grid_for(like, reduce(Need.also, scout.wells, wanted), least_points(like))
    grid = wide if wanted.met_by(wide) and wide.size <= WELLS * tight.size else tight
    grid.chosen = True
    return grid


def _cartesian_grid(line: Line, like: BaseGrid, radial: Need) -> BaseGrid | None:
    """For a need that was measured along the radius. None if a radial grid must be kept."""
    low, high, wavenumber = (np.repeat(side, like.dim) for side in radial[:3])
    grid = grid_for(like, Need(low, high, wavenumber))
    grid.chosen = True
    on_background = any(name.split("_")[0] == "background" for name in (*line.given, line.name or ""))
    return None if on_background or grid.size > MOST_ROUND else grid


def _scouts(
    lines: Sequence[Line], guess: Any, state: int | None, like: BaseGrid | None
) -> Iterator[tuple[Scout, BaseGrid]]:
    """The scouts to try in turn, each with the geometry that the result should have.

    A radial grid is the cheapest way to size a round soliton's box. The result is Cartesian all the same, so
    that it can move, and break its symmetry.
    """
    if isinstance(guess, np.ndarray | list) and np.ndim(guess[0]) == 0:
        raise InputError(
            "A guess that is an array needs its grid. Pass Grid.from_array(xi), or guess=(xi, values)."
        )
    if like is None and isinstance(guess, xr.Dataset):
        like = grid_of(guess)
    if like is None:
        like = _usual_grid(lines[0].model)
        if like.dim > 1 and guess is None and not state and all(_is_round(line, like) for line in lines):
            radial = Scout(RadialGrid(dim=like.dim).resized(), tail=TAILS[like.dim])
            yield radial, like
            failure = radial.error
            if isinstance(failure, SolveError) and (failure.status == "no_solution" or like.dim > 2):
                return
    scout = Scout(like.resized(), guess, state)
    yield scout, scout.like


def _usual_grid(model: Model) -> Grid:
    dim = model.dimension
    if dim == 1 and "r" in model.names:
        raise InputError(
            "The model uses r, which does not tell the dimension. Pass RadialGrid(dim=2) or "
            "RadialGrid(dim=3), whose size is then chosen, or use x, y and z."
        )
    return Grid([20.0] * dim, {1: 256, 2: 64, 3: 32}[dim])


def _is_round(line: Line, like: BaseGrid) -> bool:
    """Whether the model is radially symmetric about the origin, throughout the box that holds its wells."""
    F = line.model.response if line.model.scalar else None
    if isinstance(F, UserFunction) and "xi" in F.names:  # on a radial grid it would get r in place of (x, y)
        return False
    try:
        for point in map(line.at, np.unique(spread(np.asarray(line.values), 3))):
            if not is_scalar(point.model, like, point.given):  # its symmetries are read from its terms
                point.on(RadialGrid(dim=like.dim))
                continue
            if _is_anisotropic(point, like.dim, like.extent):  # this tells most, and spares the survey
                return False
            grid, _ = point.first_grid(like, None, False, True)
            if any(grid.centres) or _is_anisotropic(point, like.dim, float(np.linalg.norm(grid.half_widths))):
                return False
    except InputError:
        return False
    return True


def _is_anisotropic(point: Line, dim: int, radius: float) -> bool:
    """False proves nothing: in other units the model may overflow in this ball, or lie far outside it."""
    try:
        system = point.on(RadialGrid(radius, 16, dim))
        system.equation.evolution(system.values({}))  # this samples L and F
    except InputError as error:
        return isinstance(error, NotRadial)
    return False
