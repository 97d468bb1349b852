"""The grids of a search with no guess: the one on which it starts, and the one that holds what it found."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..accuracy.fitting import fitted
from ..accuracy.moving import root_on
from ..accuracy.sizing import grid_for, need, provided
from ..equations.protocols import State
from ..equations.solving import solver_for
from ..errors import SolveError
from ..parallel.maps.limits import check_memory
from ..search.lowest import lowest, lowest_on_grid
from ..solvers.newton import Root, newton
from ..solvers.system import System
from ..space.grid import BaseGrid
from .autogrid import Line, choose_grid, fitted_solution, least_points, quick_solution

ROOM = 1.6  # a chosen box is this much wider than one pulse needs, so that a second can bind far from it


def starting_point(line: Line, grid: BaseGrid | None, quick: bool) -> tuple[System, list[State]]:
    """The system to search, and the soliton that `solve` finds there, if it finds one.

    With no sized grid, the box holds that soliton with room to spare, and all the wells of the potential.
    """
    if grid is not None and grid.sized:
        check_memory(grid.size * len(line.model.fields))
        system = line.on(grid)
        with suppress(SolveError):
            return system, [solver_for(system.equation).first(system, quick=quick).state]
        return system, []
    system, state = quick_solution(line, grid)
    if state is None and not quick:
        with suppress(SolveError):
            system, (state, *_) = fitted_solution(line.model, line.given, None, None, grid)
    if state is None:
        return system, []
    grid, wanted = system.equation.space.grid, provided(system.equation)
    if system.equation.homogeneous:
        wanted = wanted.times(box=ROOM if len(grid.shape) == 1 else 1)
    elif (wells := line.first_grid(grid, None, False, True)[1]) is not None:
        wanted = wanted.also(wells)
    if wanted.met_by(wide := grid_for(grid, wanted)) and (moved := root_on(system, state, wide)):
        return moved[0], [moved[1].state]
    return system, [state]


def lowest_solution(line: Line, grid: BaseGrid | None) -> tuple[System, Root]:
    """The state of least energy: on a sized grid, or else on the one that suits it."""
    start, known = starting_point(line, grid, quick=False)
    with np.errstate(all="ignore"):
        if grid is not None and grid.sized:
            return start, lowest_on_grid(start, known)
        system, state = fitted(*lowest(start, known)[:2])
        grid = system.equation.space.grid
        smooth = grid_for(grid, provided(system.equation), least_points(grid))
        system, root = root_on(system, state, smooth) or (system, newton(system, state))
    system.equation.space.grid.chosen = True
    return system, root


def family_grid(
    lines: Sequence[Line], guess: Any, state: int | str | None, like: BaseGrid | None
) -> BaseGrid:
    """One grid for some sweeps. For the lowest state, it holds the usual one too."""
    if not isinstance(state, str):
        return choose_grid(lines, guess, state, like)
    grid = choose_grid(lines, None, None, like)
    wanted = provided(lines[0].at(lines[0].values[0]).on(grid).equation)
    for line in lines:
        for value in {min(line.values), max(line.values)}:
            with suppress(SolveError):
                system, root = lowest_solution(line.at(value), like)
                if len(system.equation.space.grid.shape) == len(grid.shape):
                    wanted = wanted.also(need(system.equation, root.state))
    grid = grid if wanted.met_by(grid) else grid_for(grid, wanted)
    grid.chosen = True
    return grid
