"""From a root on some grid to a soliton of the equation in all space.

A periodic box has roots that the equation has not: its own modes, a pulse held by the nodes, two pulses held
apart by their images. So a root counts only once it fits its grid and is isolated there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..accuracy.moving import root_on
from ..accuracy.sizing import Need, grid_for, need, provided
from ..accuracy.truncation import misfit
from ..equations.protocols import State
from ..solvers.linearisation import Linearisation
from ..solvers.newton import Root, newton
from ..solvers.solver import VANISHED
from ..solvers.system import System
from ..space.grid import BaseGrid

TOLERANCE, CLOSE_STEPS = 1e-10, 12
EXTENDED = 0.25  # a field that is cut off at this amplitude is the grid's own
REGRIDS = 4
DETAIL = 1.2  # of the wavenumbers that the first solitons need: later ones are sharper
SOFT = 1e-3  # a bond softer than this, relative to the equation's scale, may be the grid's doing
LOOSE = 1e-7  # one softer than this is lost in the solver's tolerance


class Tails(NamedTuple):
    """Amplitudes that a search may cut off: it keeps a grid down to `accepted`, and makes one for `aimed`."""

    accepted: float
    aimed: float
    agreement: float = 0
    """How well the invariants of one soliton then agree between two grids."""


def tails_for(grid: BaseGrid) -> Tails:
    return Tails(3e-4, 3e-5, 2e-5) if len(grid.shape) == 1 else Tails(1e-3, 2e-4, 3e-4)


def corrected(system: System, seed: State, tol: float | None = None) -> Root:
    """Newton's method from a close seed.

    It is not damped: a step along a weak bond raises the residual, and only the next one lowers it.
    """
    return newton(system, seed, tol or TOLERANCE, CLOSE_STEPS, damped=False)


def lacks_a_field(system: System, state: State) -> bool:
    """Whether a field that was given a κ of its own has vanished."""
    equation, space = system.equation, system.equation.space
    sizes = [space.norm(equation.derivative(*state, name)) for name in system.kappas]
    return bool(sizes) and min(sizes) < VANISHED * max(*sizes, space.norm(state.U))


def coarsened(system: System, known: Sequence[State]) -> tuple[System, list[State]]:
    """The system and these solitons, in the same box but with no more nodes than they need, and a margin."""
    equation, grid = system.equation, system.equation.space.grid
    if known:
        needs = [need(equation, state, tails_for(grid).aimed).times(detail=DETAIL) for state in known]
        wavenumber = np.max([each.wavenumber for each in needs], axis=0)
        coarse = grid_for(grid, provided(equation)._replace(wavenumber=wavenumber))
        moved = [equation.moved(state, coarse) for state in known] if coarse.size < grid.size else []
        if pairs := [pair for pair in moved if pair is not None]:
            return system.on(pairs[0][0]), [state for _, state in pairs]
    return system, list(known)


def fitting(system: System, root: Root, tails: Tails) -> tuple[System, Root] | None:
    """The root on its own grid, or on a larger one if it needs that. None if it does not survive the move.

    A model that cannot be evaluated on another grid stays where it is.
    """
    for _ in range(REGRIDS):
        equation, grid = system.equation, system.equation.space.grid
        if not root.converged or max(misfit(equation, root.state)) > EXTENDED:
            return None
        if need(equation, root.state, tails.accepted, root.scale).met_by(grid):
            return system, root
        larger = grid_for(grid, need(equation, root.state, tails.aimed, root.scale).also(Need.of(grid)))
        moved = None if larger == grid else root_on(system, root.state, larger, corrected)
        if moved is None:
            return system, root
        system, root = moved
    return None


def stiffness(system: System, state: State) -> float:
    """The eigenvalue of the Jacobian nearest to zero, symmetries aside, in units of the equation's scale.

    Two steps of inverse iteration give its order of magnitude.
    """
    linear, space = Linearisation(system, state), system.equation.space
    W = np.sqrt(space.grid.density(system.equation.far_field.localised(*state)))
    noise = np.random.default_rng(0).standard_normal((2, *space.shape))
    V = linear.subspace(W * (noise[0] + 1j * noise[1]))
    for _ in range(2):
        change, left = linear.solve(
            linear.scale * V / space.norm(V), np.zeros(len(system.conditions)), 1e-3, 600
        )
        V = change.U
        if not (left < 0.03 and 0 < space.norm(V) < np.inf):
            return 0.0
    return 1 / space.norm(V)


def isolated(system: System, root: Root) -> tuple[System, Root] | None:
    """The root if nothing but its symmetries can move it, on a grid that shows that."""
    bond = stiffness(system, root.state)
    if bond < LOOSE:
        return None
    if bond > SOFT:
        return system, root
    tail = 3e-3 * np.sqrt(bond)  # a grid's force on a pulse goes as the square of what it cuts off
    found = fitting(system, root, Tails(tail, tail / 3))
    if found is None or found[0] is system:
        return found
    return found if stiffness(found[0], found[1].state) > max(bond / 3, LOOSE) else None
