"""Linear solves with the Hessian, bordered by constraints and by the model's symmetries."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...linalg.krylov import gmres, minres
from ...space.grid import Array
from .hessian import Hessian
from .symmetry import Parity, generators

MAX_ITERATIONS = 2000  # a gap soliton in a wide box needs several hundred


class Border(NamedTuple):
    """One more unknown y and one more equation: S V + y·column = ..., and ⟨row, V⟩ + corner·y = value."""

    column: Array
    row: Array
    value: float = 0.0
    corner: float = 0.0


class LinearSolution(NamedTuple):
    V: Array
    y: Array
    """The unknown of each border that was passed."""
    residual: float
    """Relative; it exceeds the tolerance asked for if the solve did not converge."""


def neutral_directions(hessian: Hessian, real: bool, parity: Parity | None = None) -> list[Array]:
    """The symmetry modes that a real or complex field of this parity can contain."""
    problem, grid = hessian.problem, hessian.grid
    if real and parity is not None and grid.dim == 1 and parity.mirrors:
        return []
    modes = [m for m in generators(problem, hessian.U).values() if not (real and m.dtype.kind == "c")]
    return [m for m in modes if grid.norm(m if parity is None else parity(m)) > 0.5 * grid.norm(m)]


def solve_linear(
    hessian: Hessian,
    rhs: Array,
    rtol: float,
    borders: Sequence[Border] = (),
    parity: Parity | None = None,
    maxiter: int = MAX_ITERATIONS,
) -> LinearSolution:
    """Solve S V = rhs, with any `borders`, for the V that has no part along a symmetry mode.

    V is real if rhs is. With `parity`, V keeps those mirrors, which rhs and the borders must have too.
    """
    grid, P = hessian.grid, hessian.preconditioner
    real = rhs.dtype.kind == "f"
    given = len(borders)
    borders = [*borders, *(Border(mode, mode) for mode in neutral_directions(hessian, real, parity))]
    symmetric = hessian.symmetric and all(border.column is border.row for border in borders)

    split, c, n = P.damping is None, P.shift, rhs.size * (1 if real else 2)
    uniform = isinstance(grid.weights, float)  # equal weights drop out, and fields need not be copied

    def pack(field: Array) -> Array:
        field = field.astype(rhs.dtype, order="C", copy=False)
        return field.reshape(-1).view(float) if uniform else grid.pack(field)

    def unpack(v: Array) -> Array:
        return v.view(rhs.dtype).reshape(grid.shape) if uniform else grid.unpack(v, real)

    def apply(v: Array) -> Array:
        V = unpack(v)
        return pack(hessian.potential(V) - c * V if split else hessian(V))

    def precondition(v: Array) -> Array:
        return pack(P(unpack(v)))

    krylov = minres if symmetric else gmres
    if borders:
        # Each border is scaled to the size of S, so that its units drop out.
        columns = np.array([pack(border.column) for border in borders])
        rows = np.array([pack(border.row) for border in borders]) * (grid.weights if uniform else 1)
        units = np.maximum(np.linalg.norm(columns, axis=1), 1e-150) / c
        corners = np.array([border.corner for border in borders]) / units
        sizes = np.hypot(np.linalg.norm(rows, axis=1), corners) / c
        columns, rows, corners = columns / units[:, None], rows / sizes[:, None], corners / sizes - c * split
        x, residual = krylov(
            lambda v: np.concatenate([apply(v[:n]) + v[n:] @ columns, rows @ v[:n] + corners * v[n:]]),
            lambda v: np.concatenate([precondition(v[:n]), v[n:] / c]),
            np.concatenate([pack(rhs), np.array([border.value for border in borders]) / sizes]),
            rtol,
            maxiter,
            split,
        )
        x, y = x[:n], (x[n:] / units)[:given]
    else:
        (x, residual), y = krylov(apply, precondition, pack(rhs), rtol, maxiter, split), np.empty(0)
    V = unpack(x)
    return LinearSolution(V if parity is None else parity(V), y, residual)
