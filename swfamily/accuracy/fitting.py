"""A solution on the grid that suits it."""

from typing import Any

import numpy as np

from ..equations.protocols import State
from ..solvers.newton import Root
from ..solvers.system import System
from .judgement import CLEAR, relative_change
from .moving import Corrector, root_on
from .sizing import WORTHWHILE, Need, grid_for, need
from .truncation import misfit

REGRIDS = 24  # enough for a factor of a million in width
GROWN = 1.5  # a smaller factor between two grids says little of the error on either
ENDLESS = 16  # a tail that has not halved in a box this many times as wide is a standing wave
CHEAP = 1024  # points along an axis, up to which a grid that is larger than needed costs next to nothing


def fitted(
    system: System, state: State, tail: Any = None, correct: Corrector | None = None
) -> tuple[System, State]:
    """The solution on the smallest grid that cuts off no amplitude above `tail`, or as near as it can get.

    With no `tail`, on the smallest where it should be `ok`.

    A tail that falls as a power, or a radiation that does not fall at all, would ask for more without end.
    So a size becomes a ceiling once a much larger one has changed no result, or has not lowered the tail.
    """
    root = Root(state, scale=system.equation.linearise(*state).scale)
    shrunk, ceiling = False, Need.of(system.equation.space.grid).times(np.inf, np.inf)
    fallen_at, fallen_to = np.inf, np.inf  # the half-width at which the tail last halved, and that tail
    for _ in range(REGRIDS):
        grid, wanted = system.equation.space.grid, need(system.equation, root.state, tail).within(ceiling)
        other, enough = grid_for(grid, wanted), wanted.met_by(grid)
        if other == grid or (enough and (shrunk or other.size > WORTHWHILE * grid.size)):
            break
        if (found := root_on(system, root.state, other, correct)) is None:
            break
        wider = Need.of(grid).times(GROWN, 0).met_by(other) and not (enough or grid.ring)
        finer = Need.of(grid).times(0, GROWN).met_by(other) and not enough
        edge = misfit(found[0].equation, found[1].state).box
        if not wider or edge < fallen_to / 2:
            fallen_at, fallen_to = other.extent, edge
        if (wider or finer) and relative_change(system, root, *found, energy=True) < CLEAR:
            if max(grid.shape) > CHEAP:
                found = system, root
            settled = Need.of(found[0].equation.space.grid)
            ceiling = ceiling.within(settled.times(1 if wider else np.inf, 1 if finer else np.inf))
        elif other.extent > ENDLESS * fallen_at:
            ceiling = ceiling.within(Need.of(other).times(1, np.inf))
        elif not wanted.met_by(other):  # no larger grid is allowed
            return found[0], found[1].state
        system, root = found
        shrunk = shrunk or enough
    return system, root.state
