"""The low eigenvalues of the Hessian at a point of a branch, and how fast they move along it.

They solve S v = μ B v, where B is S with its wells filled in, and so positive. By Sylvester's law μ has the
signs and the zeros of S's own eigenvalues. But it has no units, and the box's continuum is pushed towards 1,
where it does not slow the search. v is orthogonal to the symmetry modes, and to U where N is held.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..equations.scalar.harmonics import HarmonicSector, highest_order
from ..equations.scalar.hessian import Hessian
from ..equations.scalar.sectors import plus_diagonal
from ..equations.scalar.symmetry import generators
from ..linalg.krylov import Operator
from ..linalg.lowest import SPARE, Pencil, lowest
from ..space.grid import Array
from ..space.radial import RadialGrid
from .curve import Curve, Differentiator, Node

SWEEPS = 3  # the least for a search that starts from a neighbour's modes; from none, three times as many
FRESH = 2  # the highest modes are sought anew from random vectors, so that no symmetry hides a falling one
RIM = 0.85  # a mode that peaks further out than this share of the box belongs to the box


class Block(NamedTuple):
    """Perturbations that S keeps apart from the others."""

    imaginary: bool = False
    """Those of a real soliton are real or imaginary."""
    order: int = 0
    """The azimuthal order, on a radial grid."""


OWN = Block()
"""The block that the branch itself lies in."""


class Modes(NamedTuple):
    """Eigenpairs of one block, in rising order. Vectors are packed rows, and `duals` are B v."""

    values: Array
    slopes: Array
    """dμ/ds."""
    vectors: Array
    duals: Array
    remote: Array
    """Which of them sit at the edge of the box. A lattice cut off there has such modes in its gaps."""
    neutral: int
    """How many modes were left out. A symmetry that holds at one value of a parameter takes one away."""


def blocks(curve: Curve, node: Node) -> set[Block]:
    """The blocks in which an eigenvalue can vanish near a node.

    The imaginary block is κ − L − F, with U in its kernel. If L is of second order it has no other zero
    mode on a line or a radius, nor in any direction while U has one sign.
    """
    if not curve.real:
        return {OWN}
    S, grid = node.hessian, curve.grid
    square = np.broadcast_to(grid.wavenumbers["k"] ** 2, grid.shape)
    T = S.problem.kinetic
    parabolic = abs(T / T.max() - (square - square.min()) / np.ptp(square)).max() < 1e-12
    plain = parabolic and min(S.U.max(), -S.U.min()) < 1e-6 * abs(S.U).max()
    found = {OWN} if plain or (parabolic and S.U.ndim == 1) else {OWN, Block(imaginary=True)}
    if isinstance(grid, RadialGrid) and S.problem.F.pointwise:
        parts = [False] if plain or grid.charge else [False, True]  # a vortex has one spectrum for both
        found |= {Block(part, order) for part in parts for order in range(1, highest_order(S) + 1)}
    return found


def modes_at(curve: Curve, node: Node, block: Block, near: Modes | None, rate: Differentiator) -> Modes:
    """The modes of a block at a node, sought from those of a node `near` it."""
    grid, S = curve.grid, node.hessian
    barrier = S.problem.sign * (S.kappa - S.F) - S.problem.top
    filled = np.maximum(barrier + 2 * np.maximum(-S.problem.sign * S.growth, 0), S.preconditioner.scale / 2)
    pencil = (_harmonic if block.order else _on_grid)(S, block, filled)
    held = curve.held_N is not None and block == OWN
    if held:
        pencil.neutral.append(grid.pack(S.U))

    def as_row(f: Array) -> Array:
        paired = block.order and getattr(grid, "charge", 0)
        return np.tile(f, 2) if paired else f.ravel().repeat(2 - curve.real)

    # Random vectors in the wells, which is where every low mode lives.
    wells = as_row(filled - barrier + 2 * abs(S.growth))
    seed = int(np.frexp(node.N)[0] * 1e4)  # differs from point to point, and not from run to run
    noise = np.random.default_rng(seed).standard_normal((FRESH if near else 2 * SPARE, wells.size))
    start = pencil.precondition(wells * pencil.precondition(noise))
    start = start if near is None else np.vstack([near.vectors[:-FRESH], start])
    values, vectors, duals = lowest(pencil, start, SWEEPS if near else 3 * SWEEPS)

    def quotients(other: Hessian) -> Array:
        U = grid.pack(other.U)
        moved = vectors - np.outer(vectors @ U, U / (U @ U)) if held else vectors
        return np.asarray(np.vecdot(moved, _operator(other, block)(moved)))

    remote = as_row(grid.depth)[abs(vectors).argmax(axis=1)] > RIM
    return Modes(values, rate(quotients, values), vectors, duals, remote, len(pencil.neutral))


def _operator(S: Hessian, block: Block) -> Operator:
    grid, problem = S.grid, S.problem
    if block.order:
        return _times(HarmonicSector(S, block.order).blocks[block.imaginary])
    if block == OWN:
        return _packed(S, S)
    return _packed(S, lambda V: problem.sign * ((S.kappa - S.F) * V - grid.filter(V, problem.symbol)))


def _packed(S: Hessian, operator: Callable[[Array], Array]) -> Operator:
    return lambda rows: S.grid.pack(operator(S.grid.unpack(rows, S.U.dtype.kind == "f")))


def _times(matrix: Array) -> Operator:
    return lambda rows: rows @ matrix.T


def _on_grid(S: Hessian, block: Block, filled: Array) -> Pencil:
    """For a block of the grid's own fields. `filled` is the potential in B."""
    grid, neutral = S.grid, list(generators(S.problem, S.U).values())
    if S.U.dtype.kind == "f":
        neutral = [neutral[0].imag] if block.imaginary else neutral[1:]
    B = _packed(S, lambda V: grid.filter(V, S.problem.kinetic) + filled * V)
    rows = [grid.pack(mode) for mode in neutral]
    return Pencil(_operator(S, block), B, _packed(S, S.preconditioner), rows, S.symmetric)


def _harmonic(S: Hessian, block: Block, filled: Array) -> Pencil:
    """For an azimuthal order."""
    sector = HarmonicSector(S, block.order)
    B = plus_diagonal(sector.dispersion, sector.nodal(filled) + S.problem.top)
    factor = cho_factor(B, check_finite=False)
    parts = sector.symmetries.reshape(-1, 2, sector.size)[:, int(block.imaginary)]
    return Pencil(
        _times(sector.blocks[block.imaginary]),
        _times(B),
        lambda rows: cho_solve(factor, rows.T, check_finite=False).T,
        [mode for mode in parts if mode.any()],
        S.symmetric,
    )
