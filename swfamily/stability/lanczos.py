"""Counting the low eigenvalues of a symmetric operator, by a preconditioned Lanczos iteration."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ..space.grid import Array

MISSED = 1e-5  # about the chance that a random start hides an eigenvalue
CONVERGED = 1e-6  # the residual of an eigenvalue that is found: its square is below the least margin
STEPS = 600  # for one eigenvalue: enough for a gap of 2e-4 to the next
EVERY = 4  # steps between looks at the Ritz values
MOST_FOUND = 40  # more are the band states of a gap soliton, which are not worth counting

Pencil = Callable[[Array], tuple[Array, Array]]
"""r → (z, A z), where z = P⁻¹ r. A is symmetric, P positive, and P⁻¹ A has a norm of about 1."""


def lowest(pencil: Pencil, size: int, limit: float) -> tuple[Array, Array] | None:
    """The eigenvalues of A z = θ P z below `limit`, with their z as rows. None if they cannot be counted.

    They have the signs of A's own. They are found one at a time, each from a new random start, so that
    equal eigenvalues are all counted.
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
