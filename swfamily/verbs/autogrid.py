"""Choosing a grid: scout the family on grids that adapt to it, then take one that serves every point."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..accuracy.quality import strain
from ..accuracy.shares import Need, grid_for, need, offer
from ..continuation.march import March
from ..continuation.path import Path
from ..equations.scalar.attempts import FITS, fits
from ..equations.scalar.corrector import ScalarCorrector, as_root, as_solution, posed
from ..equations.scalar.existence import in_continuum, obstacle
from ..equations.scalar.guess import first_guess, middle_kappa
from ..equations.scalar.newton import system_of
from ..equations.scalar.problem import Problem
from ..equations.scalar.refine import refine
from ..equations.scalar.start import first_solution
from ..errors import InputError, SolveError
from ..model.model import Model
from ..results.context import grid_of
from ..solvers.record import Settings, Solution, Target
from ..space.cartesian import Grid
from ..space.grid import Array, BaseGrid
from .guesses import guess_on

SCOUT = Settings(tol=1e-10)  # its errors must stay below the tails that are measured
TRIAL_POINTS = {1: 256, 2: 64, 3: 32}
USUAL_BOX = 20.0  # for equations in dimensionless form, and so the first to try
LADDER, RUNGS = 6.0, 26  # the other boxes tried: a factor of 1e20 each way covers any units
REGRIDS = 24  # of one solution, or of a march between two values: enough for a factor of a million in width
PROBES = 9  # values at which a family's start is looked for
SEGMENTS = 3
SMOOTH = 512  # the fewest points on a line: they cost little, and a plotted profile shows no corners
STEEPEST = 1e22  # round-off leaves an intensity of about 1e-30 of the peak everywhere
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


class _Search(NamedTuple):
    like: BaseGrid
    """The geometry, and the first grid to try."""
    guess: Any
    state: int | None
    tried: list[BaseGrid]
    """The grids on which there proved to be no solution."""

    def solve(self, line: Line, value: float, grid: BaseGrid, quick: bool) -> Solution | None:
        try:
            problem, target = line.on(grid).at(value)
            return first_solution(
                problem, target, SCOUT, guess_on(self.guess, problem.model, grid), self.state, quick
            )
        except InputError:
            return None
        except SolveError as error:
            if error.status == "no_solution":
                self.tried.append(grid)
            return None


def choose_grid(
    lines: Sequence[Line], guess: Any = None, state: int | None = None, like: BaseGrid | None = None
) -> BaseGrid:
    """One grid on which every soliton of these families should be `ok`. The verb that uses it checks that.

    `like` is the geometry, if the user has named one.
    """
    if isinstance(guess, np.ndarray | list) and np.ndim(guess[0]) == 0:
        raise InputError(
            "A guess that is an array needs its grid. Pass Grid.from_array(xi), or guess=(xi, values)."
        )
    if like is not None:
        like = like.resized()
    else:
        like = grid_of(guess) if isinstance(guess, xr.Dataset) else _usual_grid(lines[0].model)
    tried = [like]
    with np.errstate(all="ignore"):
        needs = [wanted for line in lines for wanted in _scout(line, _Search(like, guess, state, tried))]
    if not needs:
        return tried[-1]  # the verb will fail there too, and say why
    smooth = 0 if len(like.shape) > 1 else SMOOTH if like.directions else SMOOTH // 4
    return grid_for(like, reduce(Need.also, needs), smooth)[0]


def _usual_grid(model: Model) -> Grid:
    names = model.names
    dim = 3 if names & {"z", "xi3", "k3"} else 2 if names & {"y", "xi2", "k2"} else 1
    if dim == 1 and "r" in names:
        raise InputError(
            "F uses r, which does not tell the dimension. Pass a RadialGrid or a Grid, or use x, y and z."
        )
    return Grid([USUAL_BOX] * dim, TRIAL_POINTS[dim])


def _scout(line: Line, search: _Search) -> Iterator[Need]:
    values, first = np.unique(line.values, return_index=True)
    left = np.ones(len(values), bool)
    path = line.on(search.like)
    with suppress(InputError):
        if path.at(values[0])[0].F.uniform:  # otherwise a proof may be an artefact of this box
            left = np.array([not path.excludes(value) for value in values])
    for segment in range(SEGMENTS if search.guess is None else 1):
        rows = np.flatnonzero(left)
        order = rows[np.argsort(first[rows])]
        attempts = [(row, True) for row in _spread(order, PROBES)]
        attempts += [(row, False) for row in _spread(order, 0 if segment else 3)]
        for row, quick in attempts:
            if start := _start(line, values[row], search, quick):
                break
        else:
            return
        yield start.need
        left[row] = False
        for ahead in (rows[rows > row], rows[rows < row][::-1]):
            for reached, wanted in _follow(line, start, values[row], values[ahead]):
                left[ahead[:reached]] = False
                yield wanted


def _spread(rows: Array, count: int) -> Array:
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int)]


def _start(line: Line, value: float, search: _Search, quick: bool) -> _Point | None:
    """A solution on a grid that suits it, or None."""
    grid = _first_box(line, value, search, quick)
    if grid is None:
        return None
    # A failure can be the grid's fault: too small for an excited state, too coarse for a narrow well.
    larger = grid.resized(4, 8 if grid.dim == 1 else 2 if grid.directions else 4)
    for trial in (grid,) if quick else (grid, larger):
        if (solution := search.solve(line, value, trial, quick)) is not None:
            return _adapted(line, value, trial, solution, search)
    return None


def _first_box(line: Line, value: float, search: _Search, quick: bool) -> BaseGrid | None:
    """A box of about the soliton's size, in whatever units."""
    like, guess = search.like, search.guess
    if isinstance(guess, xr.Dataset):
        return like
    if search.state and (ground := _start(line, value, search._replace(state=None, tried=[]), quick)):
        return ground.grid.resized(2, 2)

    def ladder() -> Iterator[tuple[Problem, Target]]:
        for rung in sorted(range(-RUNGS, RUNGS + 1), key=abs):
            with suppress(InputError):
                problem, target = line.on(like.resized(box=LADDER**rung)).at(value)
                if not _too_steep(problem):
                    yield problem, target

    for problem, _ in ladder() if guess is not None else ():
        with suppress(InputError):
            U = guess_on(guess, problem.model, problem.grid)
            if U is not None and max(strain(problem, U)) < FITS:
                return problem.grid
    for problem, target in ladder():
        if problem.grid == like and problem.F.uniform and obstacle(problem, target):
            return None
        trial = first_guess(problem, target)
        if trial.interior if trial else _holds_linear_mode(problem):  # none balances near the linear limit
            return problem.grid
    if quick:
        return None
    # Failing the soliton itself, the linear mode sets the scale. A soliton beyond collapse has none and is no
    # maximum of E, so its norm is compared with those at a κ that suits each box.
    misses = {}
    for problem, target in ladder():
        if _holds_linear_mode(problem):
            return problem.grid
        if target.N0 is not None and (trial := first_guess(problem, Target(kappa=middle_kappa(problem)))):
            misses[problem.grid] = abs(np.log(problem.grid.inner(trial.U, trial.U) / target.N0))
    return min(misses, key=lambda grid: misses[grid], default=like)


def _holds_linear_mode(problem: Problem) -> bool:
    trial = None if problem.F.uniform else first_guess(problem, Target(N0=1e-60))
    return trial is not None and trial.interior


def _too_steep(problem: Problem) -> bool:
    """Whether the nonlinearity grows so much outwards that round-off there would rule the equation."""
    if problem.F.uniform:
        return False
    growth, depth = abs(problem.F.growth(np.ones(problem.grid.shape))), problem.grid.depth
    return bool(growth.max() > STEEPEST * growth[depth < 0.1].max() > 0)


def _adapted(
    line: Line, value: float, grid: BaseGrid, solution: Solution, search: _Search | None
) -> _Point | None:
    """Regrid until the solution has all it needs, or the grid is as large as allowed.

    A solution that misfits cannot seed the next grid, which then needs a `search`.
    """
    problem, target = line.on(grid).at(value)
    for _ in range(REGRIDS):
        if in_continuum(problem, solution.kappa):
            return None
        wanted, enough = need(problem, solution)
        grid, allowed = grid_for(problem.grid, wanted)
        best = _Point(problem.grid, solution, wanted if enough else offer(problem.grid))
        usable = fits(problem, solution)
        if enough or not allowed:
            return best if usable else None
        try:
            moved = line.on(grid).at(value)[0]
            seed = problem.grid.resample(solution.U, grid)
            found = refine(moved, seed, target, SCOUT) if search is None or usable else None
        except InputError:
            found = None
        if search is not None and not (found and found.converged):
            found = search.solve(line, value, grid, quick=False)
        if not (found and found.converged):
            return best if usable and search is not None else None
        problem, solution = moved, found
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
            system, way = (
                system_of(problem, target).with_given(**{line.name: value}),
                1 if stops[-1] > value else -1,
            )
            march = March(ScalarCorrector(SCOUT), system, line.name, as_root(system, solution), way)
        if (stepped := march.step(stops[reached:])) is None:
            return
        (anchor, stop), value = stepped, march.value
        here, enough = need(posed(march.system)[0], as_solution(anchor.root))
        if not enough:
            if (adapted := _adapted(line, value, grid, as_solution(anchor.root), None)) is None:
                return
            point, here, march, regrids = adapted, adapted.need, None, regrids + 1
        wanted = wanted.also(here)
        if stop >= 0:
            reached, regrids = reached + stop + 1, 0
            yield reached, wanted
