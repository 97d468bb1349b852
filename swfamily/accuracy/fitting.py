"""A solution on the grid that suits it."""

from typing import Any

import numpy as np

from ..equations.protocols import State
from ..solvers.newton import Root
from ..solvers.system import System
from ..space.grid import BaseGrid
from .judgement import BOX, CLEAR, RESOLUTION, amplification, judge, relative_change
from .moving import Corrector, root_on
from .sizing import TAILS, WORTHWHILE, Need, grid_for, need

REGRIDS = 24  # enough for a factor of a million in width
GROWN = 1.5  # a smaller factor between two grids says little of the error on either
SENSITIVE = 100  # the usual tails leave room for an error to be amplified this much


def solved_on(
    system: System, state: State, grid: BaseGrid, correct: Corrector | None = None
) -> tuple[System, State] | None:
    """The solution on another grid, or None if there is none next to this one."""
    found = root_on(system, state, grid, correct)
    return (found[0], found[1].state) if found is not None and found[1].converged else None


def fitted(
    system: System, state: State, tail: Any = None, correct: Corrector | None = None
) -> tuple[System, State]:
    """The solution on the smallest grid that cuts off no amplitude above `tail`, or as near as it can get.

    With no `tail`, on the smallest where it is `ok`.
    """
    system, state = _fitted(system, state, tail, correct)
    if tail is not None:
        return system, state
    # Next to a fold or a flat top, N feels the tails much more than usual.
    sensitive = amplification(system, _as_root(system, state)) > SENSITIVE
    if sensitive and judge(system, state, correct=correct)[0] in (BOX, RESOLUTION):
        return _fitted(
            system, state, np.divide(TAILS[len(system.equation.space.grid.shape)], SENSITIVE), correct
        )
    return system, state


def _fitted(system: System, state: State, tail: Any, correct: Corrector | None) -> tuple[System, State]:
    shrunk, before = False, (system, state)
    for _ in range(REGRIDS):
        grid, wanted = system.equation.space.grid, need(system.equation, state, tail)
        other, enough = grid_for(grid, wanted), wanted.met_by(grid)
        if other == grid or (enough and (shrunk or other.size > WORTHWHILE * grid.size)):
            break
        if not enough and _has_settled(before, (system, state), wanted):
            break
        if (found := solved_on(system, state, other, correct)) is None:
            break
        before, (system, state) = (system, state), found
        shrunk = shrunk or enough
        if not wanted.met_by(other):  # no larger grid is allowed
            break
    return system, state


def _has_settled(before: tuple[System, State], after: tuple[System, State], wanted: Need) -> bool:
    """Whether the grid has just grown in the way that is still wanted, and that changed none of the results.

    Tails that fall as a power, or that end in round-off, would otherwise ask for more without end.
    """
    old, new = (system.equation.space.grid for system, _ in (before, after))
    wider = 0 if wanted.times(detail=0).met_by(new) else GROWN
    finer = 0 if wanted.times(box=0).met_by(new) else GROWN
    if not Need.of(old).times(wider, finer).met_by(new):
        return False
    return relative_change(before[0], _as_root(*before), after[0], _as_root(*after), energy=True) < CLEAR


def _as_root(system: System, state: State) -> Root:
    return Root(state, 0.0, True, 0, [], system.equation.linearise(*state).scale)
