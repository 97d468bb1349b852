"""Bound states: one more pulse is slid past a soliton, and rests where the force on it vanishes.

Pulses whose tails oscillate bind at a row of distances (Malomed, Phys. Rev. A 44, 6954, 1991), and a well can
hold a pulse that another repels. The bond is often so weak that Newton's method cannot tell it from the error
of its seed. So the pulse is first held in place while the rest of the field relaxes, which gives the exact
force (a Lyapunov–Schmidt reduction), and the secant method finds that force's zero.
"""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ..equations.protocols import Equation, State
from ..linalg.bordered import Bordered
from ..space.grid import Array, BaseGrid
from ..space.space import Space
from ..space.subspace import Subspace
from .identity import offset
from .trials import pull, shifted, zeros

FORCE = 1e-7  # of the equation's scale: a weaker force is the grid's
SECANT_STEPS = 5


def resting_places(equation: Equation, state: State, pulse: Array, axis: int) -> Iterator[Array]:
    """The pulse, moved to each place along an axis where to first order it feels no force."""
    space, grid = equation.space, equation.space.grid
    # A pulse that is centred on a node feels no force from the nodes.
    places = grid.axes[axis] - grid.centres[axis]
    distances = places[grid.ring | (abs(places) < 0.85 * grid.half_widths[axis])] - offset(space, pulse, axis)
    forces = pull(equation, state.p, partial(_beside, grid, state.U, pulse, axis), distances)
    unit = equation.linearise(*state).scale * space.norm(pulse) * space.norm(_moved(grid, pulse, axis, 0)[1])
    for distance in zeros(distances, forces, FORCE * unit):
        yield _moved(grid, pulse, axis, distance)[0]


def settled(equation: Equation, state: State, pulse: Array, axis: int) -> Array | None:
    """The soliton and a distant pulse, relaxed and at rest. None if the force has no zero nearby."""
    space, grid = equation.space, equation.space.grid
    width = space.norm(pulse) / space.norm(_moved(grid, pulse, axis, 0)[1])
    before, distance = 0.0, 0.05 * width
    force_before, U = held(equation, state, pulse, axis)
    for _ in range(SECANT_STEPS):
        force, U = held(equation, state, _moved(grid, pulse, axis, distance)[0], axis)
        step = force * (before - distance) / (force - force_before)
        if abs(step) < 1e-3 * width:
            break
        if not abs(distance + step) < 2 * width:
            return None
        before, force_before, distance = distance, force, distance + step
    return U


def held(equation: Equation, state: State, pulse: Array, axis: int, steps: int = 2) -> tuple[float, Array]:
    """The force μ and the field U with R(U) + μ ∂P/∂d = 0, where the pulse P is added to a state.

    The place and the phases of P are held, and so are those of the whole.
    """
    space, p, U = equation.space, state.p, state.U + pulse
    subspace = Subspace(space, not np.iscomplexobj(U) and not equation.residual(U, p).imag.any())
    U, slope = subspace(U), subspace(_moved(space.grid, pulse, axis, 0)[1])
    whole, own = ([each.generator(V, p) for each in equation.symmetries(p)] for V in (U, pulse))
    ways = _orthonormal(space, [], map(subspace, whole))
    row = len(ways)
    ways = _orthonormal(space, ways, [slope, *map(subspace, own)])
    for _ in range(steps):
        J = equation.linearise(U, p)
        bordered = Bordered(J, J.scale, subspace, [J.scale * way for way in ways], ways)
        change, forces, _ = bordered.solve(-equation.residual(U, p), np.zeros(len(ways)), 1e-4, 200)
        U = U + change
    return forces[row] if row < len(ways) else np.nan, U


def _orthonormal(space: Space, basis: list[Array], fields: Iterable[Array]) -> list[Array]:
    """The basis, extended by what is new in each field."""
    for V in fields:
        new = V - sum(space.inner(other, V) * other for other in basis)
        if space.norm(new) > 0.1 * space.norm(V):
            basis = [*basis, new / space.norm(new)]
    return basis


def _moved(grid: BaseGrid, pulse: Array, axis: int, distance: float) -> tuple[Array, Array]:
    moved, slope = shifted(grid, pulse, axis, np.array([distance]))
    return moved[0], slope[0]


def _beside(grid: BaseGrid, U: Array, pulse: Array, axis: int, distances: Array) -> tuple[Array, Array]:
    moved, slope = shifted(grid, pulse, axis, distances)
    return U + moved, slope
