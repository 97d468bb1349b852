"""A radial soliton with one more node.

Among the fields with n nodes whose lobes U_j are each balanced, ⟨U_j, R(U)⟩ = 0, the one of least action is a
soliton (Nehari's method). So a ring of the opposite sign is laid round a known soliton, and the whole is
taken downhill with its lobes kept in balance. Newton's method alone cannot move a ring that far.
"""

from collections.abc import Iterator

import numpy as np

from ..equations.protocols import Equation, State
from ..space.grid import Array
from .trials import is_real

STEPS, STEP = 150, 0.5  # of the descent, in units of the preconditioned gradient
MOMENTUM = 0.8  # the share of a step that the next keeps while it leads down: a ring feels a weak force
RIM = 0.1  # of the outermost lobe's peak: where the soliton ends
FAINT = 1e-3  # of the peak: a change of sign below this is no node
SCALING = 0.2  # the largest relative change of a lobe in one step


def with_ring(equation: Equation, state: State) -> Iterator[State]:
    """At the soliton's own κ. Nothing unless the grid is radial, and the soliton is real and decays."""
    space, grid, p = equation.space, equation.space.grid, state.p
    if grid.directions or equation.far_field.kind != "vacuum" or not is_real(equation, state):
        return
    U, r = state.U.real, grid.axes[0]
    last = _lobes(equation, U)[-1]
    height = np.sqrt(space.grid.density(last))
    crest, rim = height.argmax(), np.flatnonzero(height > RIM * height.max())[-1]
    width = r[rim] - r[crest]
    U = U - last[..., crest, None] * np.exp(-((2 * (r - r[rim] - width) / width) ** 2) / 2)
    step = np.zeros_like(U)
    for _ in range(STEPS):
        J, lobes = equation.linearise(U, p), _lobes(equation, U)
        rows = space.pack(lobes)
        forces, slopes = rows @ space.pack(equation.residual(U, p)), rows @ space.pack(J.apply(lobes)).T
        if not np.isfinite(slopes).all():
            return
        # Newton's method for ⟨U_j, R⟩ / ⟨U_j, U_j⟩ = 0, which has no root at a vanishing lobe
        slopes -= np.diag(forces)
        changes = np.linalg.lstsq(slopes, -forces)[0].clip(-SCALING, SCALING)
        # Where the nonlinearity turns round, a lobe balances twice. The lower amplitude is the one wanted.
        changes[slopes.diagonal() >= 0] = -SCALING / 2
        U = U + np.tensordot(changes, lobes, 1)
        if abs(changes).max() < SCALING:
            R = equation.residual(U, p)
            step = (MOMENTUM * step if space.inner(step, R) < 0 else 0) - STEP * J.precondition(R)
            U = U + step
    yield State(U, p)


def _lobes(equation: Equation, U: Array) -> Array:
    """U cut apart at the nodes of its strongest field, from the centre outwards."""
    field = max(equation.space.split(U), key=equation.space.grid.norm)
    strong = np.flatnonzero(abs(field) > FAINT * abs(field).max())
    nodes = strong[1:][np.diff(np.sign(field[strong])) != 0]
    numbers = np.searchsorted(nodes, np.arange(field.size), side="right")
    return np.array([U * (numbers == j) for j in range(len(nodes) + 1)])
