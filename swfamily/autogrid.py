"""Choosing a grid: scout the family on grids that adapt as it changes, then take one that serves every point."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .continuation.path import Path
from .continuation.sizing import Need, grid_for, need, offer
from .continuation.start import FITS, first_solution, fits
from .continuation.stepping import March
from .equation.cartesian import Grid
from .equation.grid import Array, BaseGrid
from .equation.model import Model
from .equation.problem import Problem
from .errors import InputError, SolveError
from .guesses import guess_on
from .results.context import grid_of
from .solvers.existence import in_continuum, obstacle
from .solvers.guess import first_guess, middle_kappa
from .solvers.quality import strain
from .solvers.record import Settings, Solution, Target
from .solvers.refine import refine

SCOUT = Settings(tol=1e-10)  # its errors must stay below the tails that are measured
TRIAL_POINTS = {1: 256, 2: 64, 3: 32}
USUAL_BOX = 20.0  # for equations in dimensionless form, and so the first to try
LADDER, RUNGS = 6.0, 26  # the other boxes tried: a factor of 1e20 each way covers any units
REGRIDS = 24  # of one solution, or of a march between two values: enough for a factor of a million in width
PROBES = 9  # values at which a family's start is looked for
SEGMENTS = 3
MARGIN = 1.4  # of a scouting grid over the need, so that it lasts for a few steps


class Line(NamedTuple):
    """A family to scout: `name` takes `values`, and `held` is prescribed if `name` is a parameter."""

    model: Model
    name: str
    values: Array
    held: Target = Target()

    def on(self, grid: BaseGrid) -> Path:
        return Path(self.model, grid, self.name, self.held)


class _Point(NamedTuple):
    grid: BaseGrid
    solution: Solution
    need: Need


def choose_grid(lines: Sequence[Line], guess: Any = None, state: int | None = None) -> BaseGrid:
    """One grid on which every soliton of these families should be `ok`. The verb that uses it checks that."""
    if isinstance(guess, np.ndarray | list) and np.ndim(guess[0]) == 0:
        raise InputError("A guess that is an array needs its grid. Pass Grid.from_array(xi), or guess=(xi, values).")
    like = grid_of(guess) if isinstance(guess, xr.Dataset) else _usual_grid(lines[0].model)
    with np.errstate(all="ignore"):
        needs = [wanted for line in lines for wanted in _scout(line, like, guess, state)]
    return grid_for(like, reduce(Need.also, needs))[0] if needs else like


def _usual_grid(model: Model) -> Grid:
    names = model.names
    dim = 3 if names & {"z", "xi3", "k3"} else 2 if names & {"y", "xi2", "k2"} else 1
    if dim == 1 and "r" in names:
        raise InputError("F uses r, which does not tell the dimension. Pass a RadialGrid or a Grid, or use x, y and z.")
    return Grid([USUAL_BOX] * dim, TRIAL_POINTS[dim])


def _scout(line: Line, like: BaseGrid, guess: Any, state: int | None) -> Iterator[Need]:
    values, first = np.unique(line.values, return_index=True)
    left = np.ones(len(values), bool)
    if line.name == "kappa" and (problem := line.on(like).at(values[0])[0]).F.uniform:
        left = np.array([not obstacle(problem, Target(kappa=kappa)) for kappa in values])
    for _ in range(SEGMENTS):
        order = np.flatnonzero(left)[np.argsort(first[left])]
        for row in order[np.unique(np.linspace(0, len(order) - 1, min(PROBES, len(order))).astype(int))]:
            if start := _start(line, values[row], like, guess, state):
                break
        else:
            return
        yield start.need
        left[row] = False
        for direction in (1, -1):
            ahead = np.array([j for j in sorted(order)[::direction] if (j - row) * direction > 0], int)
            for reached, wanted in _follow(line, start, values[row], values[ahead]):
                left[ahead[:reached]] = False
                yield wanted
        if guess is not None:
            return


def _start(line: Line, value: float, like: BaseGrid, guess: Any, state: int | None) -> _Point | None:
    """A solution on a grid that suits it, or None."""
    grid = next(_boxes(line, value, like, guess))
    # A failure can be the grid's fault: too small for an excited state, too coarse for a narrow well.
    for box, points in ((1, 1), (4, 16 if grid.dim == 1 else 4 if not grid.directions else 2)):
        with suppress(SolveError, InputError):
            problem, target = line.on(grid.resized(box, points)).at(value)
            solution = first_solution(problem, target, SCOUT, guess_on(guess, problem.model, problem.grid), state)
            return _adapted(line, value, problem.grid, solution, (guess, state))
    return None


def _boxes(line: Line, value: float, like: BaseGrid, guess: Any) -> Iterator[BaseGrid]:
    """Boxes of the soliton's own size, the most likely first."""
    with suppress(InputError):
        problem, target = line.on(like).at(value)
        if isinstance(guess, xr.Dataset) or (problem.F.uniform and obstacle(problem, target)):
            yield like

    def ladder() -> Iterator[tuple[Problem, Target]]:
        for rung in sorted(range(-RUNGS, RUNGS + 1), key=abs):
            with suppress(InputError):
                yield line.on(like.resized(box=LADDER**rung)).at(value)

    if guess is not None:
        for problem, _ in ladder():
            with suppress(InputError):
                U = guess_on(guess, problem.model, problem.grid)
                if U is not None and max(strain(problem, U)) < FITS:
                    yield problem.grid
    for weak in (False, True):  # the soliton itself, and failing that the linear mode
        for problem, target in ladder():
            trial = first_guess(problem, Target(N0=1e-60) if weak else target)
            if trial is not None and trial.interior and not (weak and problem.F.uniform):
                yield problem.grid
    # A soliton beyond collapse is no maximum of E, so its norm is matched by those at a κ that suits each box.
    misses = {}
    for problem, target in ladder():
        if target.N0 is not None and (trial := first_guess(problem, Target(kappa=middle_kappa(problem)))):
            misses[problem.grid] = abs(np.log(problem.grid.inner(trial.U, trial.U) / target.N0))
    yield min(misses, key=lambda grid: misses[grid], default=like)


def _adapted(
    line: Line, value: float, grid: BaseGrid, solution: Solution, cold: tuple[Any, int | None] = (None, None)
) -> _Point | None:
    """Regrid until the solution has all it needs, or the grid is as large as allowed."""
    problem, target = line.on(grid).at(value)
    for _ in range(REGRIDS):
        wanted, enough = need(problem, solution)
        grid, allowed = grid_for(problem.grid, wanted)
        if enough or not allowed:
            good = fits(problem, solution) and not in_continuum(problem, solution.kappa)
            return _Point(problem.grid, solution, wanted if enough else offer(problem.grid)) if good else None
        try:
            moved = line.on(grid).at(value)[0]
            if seeded := fits(problem, solution):
                solution = refine(moved, problem.grid.resample(solution.U, grid), target, SCOUT)
            if not (seeded and solution.converged):
                solution = first_solution(moved, target, SCOUT, guess_on(cold[0], moved.model, grid), cold[1])
        except (SolveError, InputError):
            return None
        problem = moved
    return None


def _follow(line: Line, point: _Point, value: float, stops: Array) -> Iterator[tuple[int, Need]]:
    """March through the stops. At each one that a step lands on: how many are passed, and the need so far."""
    reached, regrids, wanted = 0, 0, point.need
    march = None
    while reached < len(stops) and regrids < REGRIDS:
        if march is None:
            roomy = Need(point.need.reach * MARGIN, point.need.density * MARGIN)
            grid = grid_for(point.grid, roomy)[0]
            try:
                problem, target = line.on(grid).at(value)
            except InputError:
                return
            solution = refine(problem, point.grid.resample(point.solution.U, grid), target, SCOUT)
            if not solution.converged:
                return
            march = March(line.on(grid), SCOUT, value, solution, 1 if stops[0] > value else -1)
        if (stepped := march.step(stops[reached:])) is None:
            return
        (anchor, stop), value = stepped, march.value
        here, enough = need(march.path.at(value)[0], anchor.solution)
        if not enough:
            if (adapted := _adapted(line, value, grid, anchor.solution)) is None:
                return
            point, here, march, regrids = adapted, adapted.need, None, regrids + 1
        wanted = wanted.also(here)
        if stop >= 0:
            reached, regrids = reached + stop + 1, 0
            yield reached, wanted
