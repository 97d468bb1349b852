"""Finding and following solitons on grids that adapt to them, to learn what grid they need.

A soliton is found on a rough grid of about its size and place, and is moved to grids that fit it better. Its
family is then followed from there, and the grid changes whenever the soliton outgrows it.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..accuracy.fitting import REGRIDS, fitted
from ..accuracy.moving import root_on
from ..accuracy.sizing import Need, grid_for, need, provided
from ..accuracy.truncation import FITS, misfit
from ..continuation.march import March
from ..equations.choice import equation_for, first_grid, is_scalar
from ..equations.protocols import State, Values
from ..equations.solving import solver_for
from ..errors import InputError, SolveError
from ..model.model import Model
from ..parallel.maps.plan import spread
from ..results.context import grid_of
from ..solvers.newton import Root
from ..solvers.record import Settings
from ..solvers.system import System
from ..space.grid import Array, BaseGrid
from .guesses import guess_on

SCOUT = Settings(tol=1e-10)  # its errors must stay below the tails that are measured
SEGMENTS = 8  # fresh starts along one line
PROBES = 9  # values at which the first start is looked for. Half as many serve for the later ones
MARGIN = 1.4  # of a grid over the need, so that it lasts for a few steps
PATIENCE = 4  # changes of grid that bring a soliton no nearer its goal, before it is given up
EXCESSES = 0.2 / 2.0 ** np.arange(12)  # the relative norms by which a heavier soliton is led to a lighter

Found = tuple[System, State]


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


class Scout:
    """Finds solitons in the geometry of `like`, on grids that cut off no amplitude above `tail`."""

    def __init__(self, like: BaseGrid, guess: Any = None, state: int | None = None, tail: Any = None) -> None:
        self.like, self.guess, self.state, self.tail = like, guess, state, tail
        self.grid = like
        """That of the latest start. Failing one, the first that was tried."""
        self.wells: list[Need] = []
        """For each start, the box that holds the potential's wells."""
        self.error: SolveError | InputError | None = None
        """Why the latest search found nothing."""

    def soliton(self, line: Line, quick: bool = False) -> Found | None:
        """On a grid that suits it. `quick` leaves out the slow ways to look for it."""
        for grid, wells in self._rough_grids(line, quick):
            if self.grid is self.like:
                self.grid = grid
            if (found := self._search(line, grid, quick)) is not None:
                self.grid = found[0].equation.space.grid
                self.wells += [] if wells is None else [wells]
                return found
            proven = isinstance(self.error, SolveError) and self.error.status == "no_solution"
            if proven and not self.state:  # a larger box may hold one more bound mode
                return None
        return None if quick else self._from_heavier(line)

    def _from_heavier(self, line: Line) -> Found | None:
        """Just above a critical norm no trial binds: a Gaussian needs N = 4π, Townes's soliton 11.70."""
        if "N0" not in line.given or self.guess is not None or self.state:
            return None
        norms = line.given["N0"] * (1 + np.append(EXCESSES, 0))
        scout = Scout(self.like, tail=self.tail)
        start = scout.soliton(line._replace(given={**line.given, "N0": norms[0]}), quick=True)
        for reached, _, found in self._follow(*start, "N0", norms[1:]) if start else ():
            if reached == len(EXCESSES):
                found = fitted(*found, self.tail)
                self.grid, self.error = found[0].equation.space.grid, None
                self.wells += scout.wells
                return found
        return None

    def _rough_grids(self, line: Line, quick: bool) -> Iterator[tuple[BaseGrid, Need | None]]:
        """The grids to try in turn, each with the box that holds the potential's wells."""
        if isinstance(self.guess, xr.Dataset) and grid_of(self.guess) == self.like:
            grid, wells = self.like.resized(), None
        else:
            sample = None if self.guess is None else partial(guess_on, self.guess, line.model)
            grid, wells = line.first_grid(self.like, sample, bool(self.state), quick)
        yield grid, wells
        if quick or not is_scalar(line.model, grid, line.given):
            return  # the grid of any other equation is made for the very profile that seeds it
        if self.guess is not None:  # the soliton may be of quite another size
            yield line.first_grid(self.like, None, False, quick)
        with suppress(InputError):  # or it may be an excited state, which is wider and has shorter waves
            box, detail = (4, 2) if len(grid.shape) == 1 else (1.5, 1.5)
            yield grid_for(grid, provided(line.on(grid).equation).times(box, detail)), wells

    def _first(self, line: Line, system: System, quick: bool) -> Root:
        grid = system.equation.space.grid
        grid.chosen = True
        guess = guess_on(self.guess, line.model, grid)
        return solver_for(system.equation, SCOUT).first(system, guess, self.state, quick)

    def _search(self, line: Line, grid: BaseGrid, quick: bool) -> Found | None:
        """A solution that misfits belongs to the grid. It is no seed, but it shows which grid to try."""
        for attempt in range(2 * PATIENCE):
            try:
                system = line.on(grid)
                state = self._first(line, system, quick and not attempt).state
            except (InputError, SolveError) as error:
                self.error = error
                return None
            self.error, solver = None, solver_for(system.equation)
            if solver.flaw(system, state):
                return None
            if misfit(system.equation, state).fits:
                system, state = fitted(system, state, self.tail, correct=partial(self._correct, line))
                return None if solver.flaw(system, state) else (system, state)
            wanted = need(system.equation, state, FITS / 30)
            if not wanted.met_by(grid := grid_for(grid, wanted)) or grid == system.equation.space.grid:
                return None
        return None

    def _correct(self, line: Line, system: System, seed: State, tol: float | None) -> Root:
        """Where only the nonlinearity confines a soliton, a seed that ends at an old edge is not close."""
        root = solver_for(system.equation, SCOUT).correct(system, seed, tol)
        if not root.converged and system.equation.conservative:
            with suppress(SolveError):
                return self._first(line, system, quick=False)
        return root

    def family(self, line: Line) -> Iterator[Need]:
        """What its solitons need. Where it ends, a new start is looked for among the values that are left.

        Raises InputError if the model has a meaning at none of the values that were tried.
        """
        values, first = np.unique(line.values, return_index=True)
        left = ~self._excluded(line, values)
        for segment in range(SEGMENTS if self.guess is None else 1):
            rows = np.flatnonzero(left)
            if (start := self._start(line, values, rows[np.argsort(first[rows])], not segment)) is None:
                return
            row, (system, state) = start
            yield need(system.equation, state, self.tail)
            left[row] = False
            for ahead in (rows[rows > row], rows[rows < row][::-1]):
                for reached, wanted, _ in self._follow(system, state, str(line.name), values[ahead]):
                    left[ahead[:reached]] = False
                    yield wanted

    def _start(self, line: Line, values: Array, rows: Array, first: bool) -> tuple[int, Found] | None:
        """A soliton at one of these rows. Only the `first` start of a line is worth the slow ways."""
        attempts = [(row, True) for row in spread(rows, PROBES if first else PROBES // 2)]
        attempts += [(row, False) for row in spread(rows, 3) if first]
        errors = []
        for row, quick in attempts:
            try:
                if (found := self.soliton(line.at(values[row]), quick)) is not None:
                    return row, found
            except InputError as error:
                errors.append(error)
        if first and errors and len(errors) == len(attempts):
            raise errors[0]
        return None

    def _excluded(self, line: Line, values: Array) -> Array:
        """Where there is proof that no soliton exists. With a potential it could be due to the box."""
        excluded = np.zeros(len(values), bool)
        with suppress(InputError):
            system = line.at(values[0]).on(self.like)
            if line.name is not None and system.equation.homogeneous:
                obstacle = solver_for(system.equation).obstacle
                for row, value in enumerate(values):
                    with suppress(InputError):
                        excluded[row] = bool(obstacle(system.with_given(**{line.name: value})))
        return excluded

    def _follow(
        self, system: System, state: State, name: str, stops: Array
    ) -> Iterator[tuple[int, Need, Found]]:
        """March through the stops. At each landing: how many are passed, the need so far, and the soliton.

        A soliton that keeps outgrowing its grid may be spreading without end, as it does towards the edge of
        a band. The next stop then gets a fresh start, unless only the user's guess leads to this family.
        """
        if not len(stops):
            return
        solver = solver_for(system.equation, SCOUT)
        wanted = here = need(system.equation, state, self.tail)
        reached, regrids, march = 0, 0, None
        while reached < len(stops) and regrids < (PATIENCE if self.guess is None else REGRIDS):
            if march is None:
                roomy = grid_for(system.equation.space.grid, here.times(MARGIN, MARGIN))
                if (moved := root_on(system, state, roomy, solver.correct)) is None:
                    return
                march = March(solver, moved[0], name, moved[1], towards=stops[-1])
            passed = march.step(stops[reached:])
            if passed is None:
                return
            system, root = march.system, march.root
            state = root.state
            here = need(system.equation, state, self.tail, root.scale)
            if not here.met_by(system.equation.space.grid):
                system, state = fitted(system, state, self.tail, correct=solver.correct)
                here, march, regrids = need(system.equation, state, self.tail), None, regrids + 1
                if not here.met_by(system.equation.space.grid):
                    return
            wanted = wanted.also(here)
            if passed:
                reached, regrids = reached + passed, 0
                yield reached, wanted, (system, state)
