"""The Krein index on a ring or on a background, where the energy is still bounded below.

    index = n(S) − n(D),        D_ij = ⟨∂R/∂r_i, S⁻¹ ∂R/∂r_j⟩

Here n counts negative eigenvalues, S is the Hessian and the r_i are the rates of the symmetries (Kapitula,
Kevrekidis and Sandstede, Physica D 195, 263, 2004). An index of 0 proves stability, and an odd one
instability.

A periodic box holds a dark soliton's phase jump fixed, which moves its threshold by 1/length. In open space
the jump follows the velocity, and the background's own phase and norm take no part. D is then ±dP/dv with the
renormalised momentum (Barashenkov, Phys. Rev. Lett. 77, 1193, 1996; Lin, Adv. Differ. Equ. 7, 897, 2002).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...equations.protocols import Equation, State
from ...solvers.newton import sensitivity
from ...solvers.system import System
from ...space.grid import Array
from .box import BoxSpectrum
from .dense import Block, on_complement

EXTENDED = 0.1  # of its peak: a symmetry's force that is this large at the edge belongs to the background
STEP = 1e-5  # relative, for central differences


class Index(NamedTuple):
    morse: int
    krein: int
    orders: set[int]
    """The azimuthal orders that add to the Krein index."""


def krein_index(system: System, box: BoxSpectrum, margin: float) -> Index | None:
    """None without an energy, or if a sign is in doubt: within `margin`, relative to the equation's terms."""
    if any(block.hessian is None for block in box.blocks) or not box.all_orders:
        return None
    counts = [_counts(block, margin * box.scale) for block in box.blocks]
    copies = [multiplicity(block) for block in box.blocks]
    morse = [negative for negative, _ in counts]
    if None in morse:
        return None
    total = int(np.dot(copies, np.array(morse)))
    if box.equation.far_field.kind == "background" and box.grid.directions:
        constrained = _in_open_space(system, box, margin)
        return None if constrained is None or constrained > total else Index(total, total - constrained, {0})
    if any(constrained is None for _, constrained in counts):
        return None
    krein = -np.diff(np.array(counts), axis=1).ravel()
    orders = {block.order for block, count in zip(box.blocks, krein, strict=True) if count}
    return Index(total, int(np.dot(copies, krein)), orders)


def multiplicity(block: Block) -> int:
    """How many blocks are turned copies of this one: cos jθ and sin jθ, or the spherical harmonics."""
    if not block.order or block.waves.shape[0] == 2:
        return 1
    return 2 if block.waves.grid.dim == 2 else 2 * block.order + 1


def as_seen(equation: Equation, state: State, change: State) -> Array:
    """The change of the field that the user sees, whose phase jump is not divided out."""
    (U, p), space = state, equation.space
    step = STEP * space.norm(U) / max(space.norm(change.U), np.finfo(float).tiny)
    ahead, behind = (
        equation.observables(U + t * change.U, {name: p[name] + t * change.p.get(name, 0) for name in p})["U"]
        for t in (step, -step)
    )
    return np.asarray((ahead - behind) / (2 * step))


def _counts(block: Block, margin: float) -> tuple[int | None, int | None]:
    """n(S), and n(D) in the box: the Jordan partners are S⁻¹ ∂R/∂r."""
    assert block.hessian is not None
    partners = np.linalg.qr(block.partners.T)[0]
    return (
        _negative(on_complement(block.hessian, block.generators)[0], margin),
        _negative(partners.T @ block.hessian @ partners, margin),
    )


def _negative(matrix: Array, margin: float) -> int | None:
    values = np.linalg.eigvalsh(matrix)
    return int((values < 0).sum()) if (abs(values) > margin).all() else None


def open_rates(equation: Equation, state: State) -> list[str]:
    """The rates that move the soliton and leave its background as it is."""
    space, rates = equation.space, []
    for rate in dict.fromkeys(symmetry.rate for symmetry in equation.symmetries(state.p)):
        if rate in equation.numbers:
            force = abs(space.split(equation.derivative(*state, rate))).max(axis=0)
            if force.any() and space.grid.edge(force)[0] < EXTENDED:
                rates.append(rate)
    return rates


def charge_slopes(system: System, state: State, rates: Sequence[str]) -> Array:
    """D, with each ∂R/∂r scaled to unit length. It is NaN where the Jacobian is too nearly singular."""
    equation, space = system.equation, system.equation.space
    held = {name: state.p[name] for name in (*system.given, *rates) if name not in equation.charges}
    if system.charges:
        held |= {rate: state.p[rate] for rate in open_rates(equation, state)}
    by_rates = System(equation, held)
    pushes = [equation.derivative(*state, rate) for rate in rates]
    moves = [sensitivity(by_rates, state, rate) for rate in rates]
    if equation.far_field.kind == "background" and all(np.isfinite(move.U).all() for move in moves):
        pushes = [as_seen(equation, state, State(push, {})) for push in pushes]
        moves = [State(as_seen(equation, state, move), {}) for move in moves]
    lengths = [space.norm(push) for push in pushes]
    D = [[-space.inner(push, move.U) for move in moves] for push in pushes]
    return np.reshape(D, (len(rates),) * 2) / np.outer(lengths, lengths)


def _in_open_space(system: System, box: BoxSpectrum, margin: float) -> int | None:
    D = charge_slopes(system, box.state, open_rates(box.equation, box.state))
    return _negative(D, margin / box.scale) if np.isfinite(D).all() else None
