"""Choosing a grid, for every verb.

A soliton is found on a rough grid of about its size and place, and is moved to grids that fit it better. A
family is followed in the same way, and gets one grid that serves all of its points.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..accuracy.fitting import REGRIDS, fitted
from ..accuracy.moving import root_on
from ..accuracy.sizing import TAILS, Need, grid_for, need, provided
from ..accuracy.truncation import FITS
from ..continuation.march import March, fits
from ..equations.choice import equation_for, first_grid
from ..equations.protocols import State, Values
from ..equations.solving import solver_for
from ..errors import InputError, SolveError
from ..model.model import Model
from ..results.context import grid_of
from ..solvers.newton import Root
from ..solvers.record import Settings
from ..solvers.system import System
from ..space.cartesian import Grid
from ..space.grid import Array, BaseGrid
from ..space.radial import NotRadial, RadialGrid
from .guesses import guess_on

SCOUT = Settings(tol=1e-10)  # its errors must stay below the tails that are measured
PROBES = 9  # values at which a family's start is looked for
SEGMENTS = 3  # families that one line may cross
MARGIN = 1.4  # of a scouting grid over the need, so that it lasts for a few steps
SMOOTH = 512  # the fewest points on a line: they cost little, and a plotted profile shows no corners
WELLS = 8  # a box may have this many times the nodes, to hold wells that the soliton does not reach
MOST_ROUND = 2**20  # a radially symmetric model that needs more Cartesian nodes gets a radial grid


class Line(NamedTuple):
    """A family: `name` takes `values`, and the rest is `given`. With no name it is a single soliton."""

    model: Model
    given: Values
    name: str | None = None
    values: Any = (np.nan,)

    def at(self, value: float) -> "Line":
        """One of its solitons. A parameter's value is put into the model too."""
        if self.name is None:
            return self
        given = {**self.given, self.name: float(value)}
        is_parameter = self.name in self.model.params
        return Line(self.model.with_params({self.name: value}) if is_parameter else self.model, given)

    def on(self, grid: BaseGrid) -> System:
        return System(equation_for(self.model, grid, self.given), self.given)

    def first_grid(self, like: BaseGrid, *arguments: Any) -> tuple[BaseGrid, Need | None]:
        return first_grid(self.model, self.given, like, *arguments)


def choose_grid(
    lines: Sequence[Line], guess: Any = None, state: int | None = None, like: BaseGrid | None = None
) -> BaseGrid:
    """One grid on which every soliton of these families should be `ok`. The verb that uses it checks that.

    `like` is the geometry, if the user has named one. Where there is no soliton, the verb will say why.
    """
    with np.errstate(all="ignore"):
        for scout in _scouts(lines, guess, state, like):
            needs = [wanted for line in lines for wanted in scout.family(line)]
            if needs and (grid := scout.final_grid(reduce(Need.also, needs))) is not None:
                break
        else:
            grid = scout.grid
    grid.chosen = True
    return grid


def fitted_solution(
    model: Model, given: Values, guess: Any = None, state: int | None = None, like: BaseGrid | None = None
) -> tuple[System, Root]:
    """One soliton on the grid that suits it, or a SolveError. It misfits only if no grid can hold it."""
    system, root = _fitted_solution(Line(model, given), guess, state, like)
    system.equation.space.grid.chosen = True
    return system, root


def _fitted_solution(line: Line, guess: Any, state: int | None, like: BaseGrid | None) -> tuple[System, Root]:
    with np.errstate(all="ignore"):
        for scout in _scouts([line], guess, state, like):
            if (found := scout.soliton(line, quick=False)) is None:
                continue
            correct = solver_for(found[0].equation).correct
            wanted = (
                need(found[0].equation, found[1], scout.tail)
                if scout.stands_for
                else provided(found[0].equation)
            )
            grid = scout.final_grid(wanted)
            if (moved := root_on(*found, grid, correct)) is not None and moved[1].converged:
                return moved
            if scout.stands_for is None:
                return found[0], correct(*found)
    if scout.error is not None:
        raise scout.error
    system = line.on(scout.grid)
    return system, solver_for(system.equation).first(system, guess_on(guess, line.model, scout.grid), state)


def _scouts(
    lines: Sequence[Line], guess: Any, state: int | None, like: BaseGrid | None
) -> Iterator["_Scout"]:
    """The geometries to try in turn. A radial grid is the cheapest way to size a round soliton's box."""
    if isinstance(guess, np.ndarray | list) and np.ndim(guess[0]) == 0:
        raise InputError(
            "A guess that is an array needs its grid. Pass Grid.from_array(xi), or guess=(xi, values)."
        )
    if like is None and isinstance(guess, xr.Dataset):
        like = grid_of(guess)
    if like is None:
        like = _usual_grid(lines[0].model)
        if like.dim > 1 and guess is None and not state and all(_is_round(line, like) for line in lines):
            radial = RadialGrid(dim=like.dim).resized()
            yield _Scout(radial, stands_for=like)
            yield _Scout(radial)
    yield _Scout(like.resized(), guess, state)


def _usual_grid(model: Model) -> Grid:
    dim = model.dimension
    if dim == 1 and "r" in model.names:
        raise InputError(
            "F uses r, which does not tell the dimension. Pass RadialGrid(dim=2) or RadialGrid(dim=3), whose "
            "size is then chosen, or use x, y and z."
        )
    return Grid([20.0] * dim, {1: 256, 2: 64, 3: 32}[dim])


def _is_round(line: Line, like: BaseGrid) -> bool:
    """Whether the model is radially symmetric about the origin, throughout the box that holds its wells."""
    if callable(line.model.F):  # a function takes other arguments on a radial grid
        return False

    def check(point: Line, radius: float) -> None:
        system = point.on(RadialGrid(radius, 16, like.dim))
        system.equation.residual(np.ones(system.equation.space.shape), system.values({}))

    try:
        for point in map(line.at, np.unique(_spread(np.asarray(line.values), 3))):
            try:
                check(point, like.extent)  # this tells most models, and spares the survey
            except NotRadial:
                return False
            except InputError:
                pass
            grid, _ = point.first_grid(like, None, False, True)
            check(point, float(np.linalg.norm(np.abs(grid.centres) + grid.half_widths)))
    except InputError:
        return False
    return True


class _Scout:
    """Finds solitons in one geometry. `stands_for` is the Cartesian geometry that a radial scout sizes."""

    def __init__(
        self, like: BaseGrid, guess: Any = None, state: int | None = None, stands_for: BaseGrid | None = None
    ) -> None:
        self.like, self.guess, self.state, self.stands_for = like, guess, state, stands_for
        self.tail = None if stands_for is None else TAILS[like.dim]
        self.grid = like
        """That of the latest soliton. Failing one, the grid that best shows why there is none."""
        self.wells: list[Need] = []
        self.succeeded = False
        self.error: SolveError | None = None
        """Why the latest search found nothing."""

    def final_grid(self, wanted: Need) -> BaseGrid | None:
        """None if a Cartesian grid would be too large, and the radial one should be kept."""
        like = self.grid
        if self.stands_for is not None:
            like = self.stands_for
            wanted = Need(*(np.repeat(side, like.dim) for side in wanted[:3]))
        least = {1: SMOOTH if like.directions else SMOOTH // 4}.get(len(like.shape), 0)
        grid = grid_for(like, wanted, least)
        if self.stands_for is not None:
            return grid if grid.size <= MOST_ROUND else None
        wide = grid_for(like, reduce(Need.also, self.wells, wanted), least)
        return wide if wanted.met_by(wide) and wide.size <= WELLS * grid.size else grid

    def soliton(self, line: Line, quick: bool) -> tuple[System, State] | None:
        """On a grid that suits it. `quick` leaves out the slow ways to look for it."""
        wells = None
        if isinstance(self.guess, xr.Dataset) and grid_of(self.guess) == self.like:
            grid = self.like
        else:
            sample = None if self.guess is None else lambda grid: guess_on(self.guess, line.model, grid)
            grid, wells = line.first_grid(self.like, sample, bool(self.state), quick)
        if not self.succeeded:
            self.grid = grid
        for trial in [grid] if quick else _retries(line, grid):
            if (found := self._search(line, trial, quick)) is not None:
                system, state = fitted(
                    *found, self.tail, correct=solver_for(found[0].equation, SCOUT).correct
                )
                if not solver_for(system.equation).flaw(system, state):
                    self.grid, self.succeeded = system.equation.space.grid, True
                    self.wells += [] if wells is None else [wells]
                    return system, state
        return None

    def _search(self, line: Line, grid: BaseGrid, quick: bool) -> tuple[System, State] | None:
        """A solution that is the equation's own. One that misfits is no seed, but shows which grid to try."""
        for _ in range(REGRIDS):
            try:
                system = line.on(grid)
                solver = solver_for(system.equation, SCOUT)
                state = solver.first(system, guess_on(self.guess, line.model, grid), self.state, quick).state
            except InputError:
                return None
            except SolveError as error:
                self.error = error
                if error.status == "no_solution" and not self.succeeded:
                    self.grid = grid
                return None
            self.error = None
            if solver.flaw(system, state):
                return None
            if fits(system, state):
                return system, state
            wanted = need(system.equation, state, FITS / 30)
            if not wanted.met_by(grid := grid_for(grid, wanted)) or grid == system.equation.space.grid:
                return None
            quick = False
        return None

    def family(self, line: Line) -> Iterator[Need]:
        """What its solitons need. Where it ends, a new start is looked for among the values that are left."""
        values, first = np.unique(line.values, return_index=True)
        left = ~self._excluded(line, values)
        for segment in range(SEGMENTS if self.guess is None else 1):
            rows = np.flatnonzero(left)
            order = rows[np.argsort(first[rows])]
            attempts = [(row, True) for row in _spread(order, PROBES)]
            attempts += [(row, False) for row in _spread(order, 0 if segment else 3)]
            for row, quick in attempts:
                if start := self.soliton(line.at(values[row]), quick):
                    break
            else:
                return
            yield need(start[0].equation, start[1], self.tail)
            left[row] = False
            for ahead in (rows[rows > row], rows[rows < row][::-1]):
                for reached, wanted in self._follow(*start, str(line.name), values[ahead]):
                    left[ahead[:reached]] = False
                    yield wanted

    def _excluded(self, line: Line, values: Array) -> Array:
        """Where there is proof that no soliton exists. With a potential it could be due to the box."""
        excluded = np.zeros(len(values), bool)
        with suppress(InputError):
            system = line.at(values[0]).on(self.like)
            if line.name is not None and getattr(system.equation, "homogeneous", False):
                obstacle = solver_for(system.equation).obstacle
                for row, value in enumerate(values):
                    with suppress(InputError):
                        excluded[row] = bool(obstacle(system.with_given(**{line.name: value})))
        return excluded

    def _follow(self, system: System, state: State, name: str, stops: Array) -> Iterator[tuple[int, Need]]:
        """March through the stops. At each that a step lands on: how many are passed, and the need so far."""
        if not len(stops):
            return
        solver = solver_for(system.equation, SCOUT)
        wanted = here = need(system.equation, state, self.tail)
        reached, regrids, march = 0, 0, None
        while reached < len(stops) and regrids < REGRIDS:
            if march is None:
                roomy = grid_for(system.equation.space.grid, here.times(MARGIN, MARGIN))
                if (moved := root_on(system, state, roomy, solver.correct)) is None or not moved[1].converged:
                    return
                march = March(solver, moved[0], name, moved[1], 1 if stops[-1] > system.given[name] else -1)
            if (stepped := march.step(stops[reached:])) is None:
                return
            (_, root), stop = stepped
            system, state = march.system, root.state
            here = need(system.equation, state, self.tail, root.scale)
            if not here.met_by(system.equation.space.grid):
                system, state = fitted(system, state, self.tail, correct=solver.correct)
                here, march, regrids = need(system.equation, state, self.tail), None, regrids + 1
                if not here.met_by(system.equation.space.grid):
                    return
            wanted = wanted.also(here)
            if stop >= 0:
                reached, regrids = reached + stop + 1, 0
                yield reached, wanted


def _retries(line: Line, grid: BaseGrid) -> Iterator[BaseGrid]:
    """A failure can be the grid's fault: too small for an excited state, too coarse for a steep front."""
    yield grid
    with suppress(InputError):
        offer = provided(line.on(grid).equation)
        for box, detail in [(4, 1), (2, 6)] if len(grid.shape) == 1 else [(1.5, 1.5)]:
            yield grid_for(grid, offer.times(box, detail))


def _spread(rows: Array, count: int) -> Array:
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int)]
