"""The Krein index of a soliton on a background.

    index = n(S) − n(D),        D_ij = ⟨∂R/∂r_i, S⁻¹ ∂R/∂r_j⟩

Here n counts negative eigenvalues, and the r_i are the rates of the symmetries. A periodic box holds a dark
soliton's phase jump fixed, which moves its threshold by 1/length. In open space the jump follows the
velocity, and the background's own phase and norm take no part. D is then ±dP/dv with the renormalised
momentum (Barashenkov, Phys. Rev. Lett. 77, 1193, 1996; Lin, Adv. Differ. Equ. 7, 897, 2002).
"""

from collections.abc import Sequence

import numpy as np

from ..equations.protocols import Equation, State
from ..linalg.inertia import Count, count_matrix
from ..solvers.linearisation import sensitivity
from ..solvers.system import System
from ..space.grid import Array
from .soliton import Soliton

EXTENDED = 0.1  # of its peak: a symmetry's force that is this large at the edge belongs to the background
STEP = 1e-5  # relative, for central differences


def forbidden_directions(soliton: Soliton, margin: float) -> Count | None:
    """n(D): the directions of negative energy that the conserved charges forbid."""
    D = charge_slopes(soliton.system, soliton.state, open_rates(soliton.equation, soliton.state))
    if not np.isfinite(D).all():
        return None
    return count_matrix((D + D.T) * soliton.jacobian.scale / 2, margin, D[:0]) if D.size else Count(0, 0)


def open_rates(equation: Equation, state: State) -> list[str]:
    """The rates that move the soliton and leave its background as it is."""
    space, rates = equation.space, []
    for rate in dict.fromkeys(symmetry.rate for symmetry in equation.symmetries(state.p)):
        if rate is not None and rate not in equation.params:
            force = abs(space.split(equation.derivative(*state, rate))).max(axis=0)
            if force.any() and space.grid.edge(force)[0] < EXTENDED:
                rates.append(rate)
    return rates


def charge_slopes(system: System, state: State, rates: Sequence[str]) -> Array:
    """D, with each ∂R/∂r scaled to unit length. It is NaN where the Jacobian is too nearly singular."""
    equation, space = system.equation, system.equation.space
    every_rate = {rate: state.p.get(rate, 0.0) for rate in (*open_rates(equation, state), *rates)}
    state = State(state.U, state.p | every_rate)
    by_rates = System(equation, system.given).at(state).exchanging(state, system.charges, every_rate)
    pushes = [equation.derivative(*state, rate) for rate in rates]
    moves = [sensitivity(by_rates, state, rate) for rate in rates]
    if equation.far_field.kind == "background" and all(np.isfinite(move.U).all() for move in moves):
        pushes = [as_seen(equation, state, State(push, {})) for push in pushes]
        moves = [State(as_seen(equation, state, move), {}) for move in moves]
    lengths = [space.norm(push) for push in pushes]
    D = [[-space.inner(push, move.U) for move in moves] for push in pushes]
    return np.reshape(D, (len(rates),) * 2) / np.outer(lengths, lengths)


def as_seen(equation: Equation, state: State, change: State) -> Array:
    """The change of the field that the user sees, whose phase jump is not divided out."""
    space = equation.space
    step = STEP * space.norm(state.U) / max(space.norm(change.U), np.finfo(float).tiny)
    ahead, behind = (equation.observables(*state.plus(change, t))["U"] for t in (step, -step))
    return np.asarray((ahead - behind) / (2 * step))
