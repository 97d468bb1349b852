"""A solution on the grid that suits it."""

from typing import Any

import numpy as np

from ..equations.protocols import State
from ..solvers.newton import Root
from ..solvers.system import System
from ..space.grid import BaseGrid
from .judgement import BOX, RESOLUTION, amplification, judge
from .moving import Corrector, root_on
from .sizing import TAILS, WORTHWHILE, Need, grid_for, need

REGRIDS = 24  # enough for a factor of a million in width
SENSITIVE = 100  # the usual tails leave room for an error to be amplified this much


def solved_on(
    system: System, state: State, grid: BaseGrid, correct: Corrector | None = None
) -> tuple[System, State] | None:
    """The solution on another grid, or None if there is none next to this one."""
    found = root_on(system, state, grid, correct)
    return (found[0], found[1].state) if found is not None and found[1].converged else None


def fitted(
    system: System,
    state: State,
    tail: Any = None,
    margin: float = 1,
    shrink_box: bool = True,
    correct: Corrector | None = None,
) -> tuple[System, State]:
    """The solution on the smallest grid that cuts off no amplitude above `tail`, or as near as it can get.

    With no `tail`, on the smallest where it is `ok`. `margin` multiplies the box and the wavenumbers needed.
    """
    system, state = _fitted(system, state, tail, margin, shrink_box, correct)
    if tail is not None:
        return system, state
    # Next to a fold or a flat top, N feels the tails much more than usual.
    root = Root(state, 0.0, True, 0, [], system.equation.linearise(*state).scale)
    sensitive = amplification(system, root) > SENSITIVE
    if sensitive and judge(system, state, correct=correct)[0] in (BOX, RESOLUTION):
        tails = np.divide(TAILS[len(system.equation.space.grid.shape)], SENSITIVE)
        return _fitted(system, state, tails, margin, shrink_box, correct)
    return system, state


def _fitted(
    system: System,
    state: State,
    tail: Any,
    margin: float,
    shrink_box: bool,
    correct: Corrector | None,
) -> tuple[System, State]:
    shrunk = False
    for _ in range(REGRIDS):
        grid = system.equation.space.grid
        wanted = need(system.equation, state, tail)
        enough = wanted.met_by(grid)
        if enough and shrunk:
            break
        wanted = wanted.times(margin, margin)
        if not shrink_box:
            wanted = wanted.also(Need.of(grid)._replace(wavenumber=wanted.wavenumber))
        other = grid_for(grid, wanted)
        if other == grid or (wanted.met_by(grid) and other.size > WORTHWHILE * grid.size):
            break
        if (found := solved_on(system, state, other, correct)) is None:
            break
        system, state = found
        shrunk = shrunk or enough
        if not wanted.met_by(other):  # no larger grid is allowed
            break
    return system, state
