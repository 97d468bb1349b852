"""Counting the negative eigenvalues of a symmetric operator A.

By Sylvester's law of inertia they are as many as those of D in A = L D Lᵀ, and as those of P⁻¹ A for any
positive P. So a matrix is factorised, and an operator goes to a preconditioned Lanczos iteration.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal, lapack

from ..space.grid import Array

MISSED = 1e-5  # about the chance that a random start hides an eigenvalue
CONVERGED = 1e-6  # the residual of an eigenvalue that is found: its square is below the least margin
STEPS = 600  # for one eigenvalue: enough for a gap of 2e-4 to the next
EVERY = 4  # steps between looks at the Ritz values
MOST_FOUND = 40  # more are the band states of a gap soliton, which are not worth counting

Pencil = Callable[[Array], tuple[Array, Array]]
"""r → (z, A z), where z = P⁻¹ r. A is symmetric, P positive, and P⁻¹ A has a norm of about 1."""


class Count(NamedTuple):
    """The eigenvalues below −margin, and those within the margin of zero."""

    negative: int
    zero: int


def count_matrix(A: Array, margin: float, removed: Array) -> Count:
    """On the complement of the orthonormal rows `removed`."""
    if len(removed):
        images = _deflating(removed, removed @ A)
        A = A - np.concatenate([removed, images]).T @ np.concatenate([images, removed])
    lowered = _shifted(A, -margin)
    if not lapack.dpotrf(lowered, lower=True, clean=False)[1]:
        return Count(0, 0)
    negative = _negative_pivots(_shifted(A, margin))
    return Count(negative, _negative_pivots(lowered) - negative)


def count_operator(
    pencil: Pencil, margin: float, removed: Array, images: Array
) -> tuple[Count, Array] | None:
    """The same, given A on the rows `removed`, with the directions that were counted. None if it fails."""
    images = _deflating(removed, images)

    def on_complement(r: Array) -> tuple[Array, Array]:
        z, image = pencil(r)
        return z, image - (images @ z) @ removed - (removed @ z) @ images

    found = _below(on_complement, removed.shape[1], margin)
    if found is None:
        return None
    values, directions = found
    return Count(int((values < -margin).sum()), int((values >= -margin).sum())), directions


def _deflating(rows: Array, images: Array) -> Array:
    """Rows B for which A − Bᵀ rows − rowsᵀ B is the identity on the rows, and A on their complement."""
    return np.asarray(images - 0.5 * (images @ rows.T + np.eye(len(rows))) @ rows)


def _shifted(A: Array, shift: float) -> Array:
    shifted = A.copy()
    shifted.flat[:: len(A) + 1] += shift
    return shifted.T


def _negative_pivots(A: Array) -> int:
    factors, pivots, _ = lapack.dsytrf(A, lower=True, overwrite_a=True, lwork=32 * len(A))
    single = pivots > 0  # each 2 × 2 pivot has one eigenvalue of either sign
    return int(np.count_nonzero(np.diagonal(factors)[single] < 0) + np.count_nonzero(~single) // 2)


def _below(pencil: Pencil, size: int, limit: float) -> tuple[Array, Array] | None:
    """The eigenvalues of A z = θ P z below `limit`, with their z as rows.

    They are found one at a time, each from a new random start, so that equal eigenvalues are all counted.
    """
    rng = np.random.default_rng(0)
    values, duals = np.empty(0), np.empty((0, size))

    def deflated(r: Array) -> tuple[Array, Array]:
        z, image = pencil(r)
        return z, (image + ((duals @ z) * (1 - values)) @ duals if len(values) else image)

    while len(values) <= MOST_FOUND:
        value, r = _least(deflated, rng.standard_normal(size), limit)
        if r is None:
            found = np.reshape([pencil(dual)[0] for dual in duals], (-1, size))
            return None if np.isnan(value) else (values, found)
        values, duals = np.r_[values, value], np.r_[duals, r[None]]
    return None


def _least(pencil: Pencil, r: Array, limit: float) -> tuple[float, Array | None]:
    """The least eigenvalue and its P z. Infinity if it is above `limit`, and NaN if that is not settled.

    While every Ritz value is above the limit, the start's amplitude along any eigenvector below it is at
    most 1 / |p(limit)|, for Lanczos' polynomial p. So a cluster above the limit need not be resolved.
    """
    alphas: list[float] = []
    betas: list[float] = []
    history: list[Array] = []
    before, p_before, p = np.zeros_like(r), 0.0, 1.0
    for step in range(STEPS):
        z, image = pencil(r)
        beta = float(np.sqrt(abs(r @ z)))
        # p alternates in sign until a Ritz value passes the limit. It is kept positive, or else zero.
        p /= beta
        if p > 1 / MISSED:
            return np.inf, None
        if step and p <= 0 and (step % EVERY == 0 or beta < CONVERGED):
            (value,), y = eigh_tridiagonal(alphas, betas[1:], select="i", select_range=(0, 0))
            if abs(beta * y[-1, 0]) <= CONVERGED:
                return float(value), np.asarray(sum(c * row for c, row in zip(y[:, 0], history, strict=True)))
        r, alpha = r / beta, float(z @ image) / beta**2
        alphas.append(alpha)
        betas.append(beta)
        history.append(r.astype(np.float32))  # as accurate as the eigenvector is
        before, r = r, image / beta - alpha * r - beta * before
        p_before, p = p, ((alpha - limit) * p - beta * p_before if p > 0 else 0.0)
    return np.nan, None
