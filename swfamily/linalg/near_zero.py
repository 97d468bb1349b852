"""The eigenvalues of any preconditioned operator that are near zero, from those of a neighbouring operator.

For a symmetric A they solve A v = μ · scale · v. For any other, P⁻¹A v = μ v, whose spectrum gathers near 1
wherever A's own may lie. Either way μ has no units, and vanishes where A is singular. The method is
Davidson's (J. Comput. Phys. 17, 87, 1975).
"""

from typing import NamedTuple, Protocol

import numpy as np

from ..space.grid import Array

SPARE = 4  # eigenvalues that are found besides the negative ones and those near zero
FRESH = 2  # of those, the ones sought anew from random vectors, so that no symmetry hides a falling one
NEAR_ZERO = 0.01  # every eigenvalue below this is found, up to the size of the largest multiplet
MULTIPLET = 9
CLOSE, ROUGH = 0.05, 0.25  # residual over |μ|, for the nearest to zero and for the others
ABSOLUTE = 1e-8  # the residual that is enough for μ = 0, if the error of μ is its square
SWEEPS, MOST_SWEEPS = 3, 200  # the least is for a warm start; a cold one takes three times as many


class Operator(Protocol):
    """It acts on rows. If it is symmetric, its preconditioner P⁻¹ must be symmetric and positive."""

    @property
    def size(self) -> int: ...

    @property
    def scale(self) -> float: ...

    @property
    def symmetric(self) -> bool: ...

    def apply(self, vectors: Array) -> Array: ...

    def precondition(self, vectors: Array) -> Array: ...


class Eigenpairs(NamedTuple):
    values: Array
    """Complex unless the operator is symmetric."""
    vectors: Array
    """Unit rows. A complex pair has the real and the imaginary part of its vector."""


def near_zero(A: Operator, lowest: bool, near: Eigenpairs | None = None, seed: int = 0) -> Eigenpairs:
    """A few eigenpairs around zero, and with `lowest` all that are negative. `near` are a neighbour's."""
    symmetric = A.symmetric
    new = A.precondition(np.random.default_rng(seed).random((FRESH if near else 2 * SPARE, A.size)) - 0.5)
    if near:
        new = np.vstack([near.vectors[:-FRESH], new])
    V = AV = np.empty((0, A.size))
    for sweep in range(1, MOST_SWEEPS + 1):
        if not len(new := _orthonormal(new, V)):
            break
        images = A.apply(new) / A.scale if symmetric else A.precondition(A.apply(new))
        V, AV = np.concatenate([V, new]), np.concatenate([AV, images])
        values, Y = np.linalg.eigh(V @ AV.T) if symmetric else np.linalg.eig(V @ AV.T)
        if lowest:
            order = np.argsort(values.real)
            count = min((values.real < NEAR_ZERO).sum(), (values.real < 0).sum() + MULTIPLET) + SPARE
        else:  # a mixture of modes on both sides of zero has a small Ritz value, but no small image
            order = np.argsort(np.vecdot(Y.T, Y.T @ (AV @ AV.T)).real)
            count = min((abs(values) < NEAR_ZERO).sum(), MULTIPLET) + SPARE + FRESH
        values, Y = values[order], Y.T[order]
        mu, vectors = values[:count], Y[:count] @ V
        residuals = _real_rows(Y[:count] @ AV - mu[:, None] * vectors, mu)
        new = A.scale * A.precondition(residuals) if symmetric else residuals
        active = np.sqrt(abs(np.vecdot(new, residuals))) > _allowed(abs(mu), symmetric)
        if sweep < (SWEEPS if near else 3 * SWEEPS) or count > len(values):
            active[-FRESH:] = True
        if not active.any():
            break
        new = new[active]
        if len(V) > 2 * count + 18:
            Q = np.linalg.qr(_real_rows(Y, values)[: count + 6].T)[0].T
            V, AV = Q @ V, Q @ AV
    vectors = _real_rows(vectors, mu)
    return Eigenpairs(mu, vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _allowed(sizes: Array, symmetric: bool) -> Array:
    """The residuals that leave the sign of each eigenvalue certain."""
    share = np.where(sizes <= max(sizes.min(), NEAR_ZERO), CLOSE, ROUGH)
    return np.asarray(np.maximum(share * np.minimum(sizes, 1), ABSOLUTE if symmetric else ABSOLUTE / 100))


def _real_rows(rows: Array, values: Array) -> Array:
    return rows if np.isrealobj(rows) else np.where(values.imag[:, None] < 0, rows.imag, rows.real)


def _orthonormal(rows: Array, V: Array) -> Array:
    """The rows made orthonormal, to V and to each other. Dependent ones are dropped."""
    for _ in range(2):
        scale = 1 / np.sqrt(np.maximum(np.vecdot(rows, rows), np.finfo(float).tiny))
        rows = rows - (rows @ V.T) @ V
        sizes, Q = np.linalg.eigh(rows @ rows.T * scale * scale[:, None])
        kept = sizes > 1e-12
        rows = ((Q[:, kept] / np.sqrt(sizes[kept])).T * scale) @ rows
        if not len(rows) or sizes[kept][0] > 1e-3:
            break
    return rows
