"""The lowest eigenvalues of S v = μ B v, by a block Davidson iteration started from earlier vectors."""

from typing import NamedTuple

import numpy as np

from ..space.grid import Array
from .krylov import Operator

SPARE = 4  # positive eigenvalues that are found, besides those near zero
NEAR_ZERO = 0.01  # every eigenvalue below this is found, up to the size of the largest multiplet
MULTIPLET = 9
RELATIVE = 0.05  # residual over |μ|: the sign is then certain, and μ is good to the square of this
ABSOLUTE = 1e-8  # the residual that is enough for μ = 0
MOST_SWEEPS = 200


class Pencil(NamedTuple):
    """Operators on rows. B is symmetric and positive, and S is of its size or smaller."""

    S: Operator
    B: Operator
    precondition: Operator
    """About B⁻¹."""
    neutral: list[Array]
    """The vectors that v must be orthogonal to."""
    symmetric: bool


def lowest(pencil: Pencil, start: Array, least_sweeps: int) -> tuple[Array, Array, Array]:
    """Every negative eigenvalue and the first few others, with v and B v as rows, where v·Bv = 1.

    Of a complex eigenvalue only the real part is returned. A random vector in `start` needs `least_sweeps`
    to find what the others are orthogonal to.
    """
    fixed = np.reshape(pencil.neutral, (-1, start.shape[1]))
    fixed = share = fixed / np.linalg.norm(fixed, axis=1, keepdims=True)
    if len(fixed):
        smoothed = pencil.precondition(fixed)
        share = np.linalg.pinv(fixed @ smoothed.T, hermitian=True) @ smoothed
    V = BV = SV = np.empty((0, start.shape[1]))
    H, new = np.empty((0, 0)), start
    for sweep in range(1, MOST_SWEEPS + 1):
        fresh, duals = _orthonormal(new - (new @ fixed.T) @ share, pencil.B, V, BV)
        if not len(fresh):
            break
        images = pencil.S(fresh)
        above = V @ images.T
        H = np.block([[H, above], [above.T if pencil.symmetric else fresh @ SV.T, fresh @ images.T]])
        V, BV, SV = np.vstack([V, fresh]), np.vstack([BV, duals]), np.vstack([SV, images])
        values, Y, paired = _ritz(H, pencil.symmetric)
        count = min((values < NEAR_ZERO).sum(), (values < 0).sum() + MULTIPLET) + SPARE
        mu, chosen = values[:count], Y[:, :count].T
        found = mu, chosen @ V, chosen @ BV
        residuals = chosen @ SV - mu[:, None] * found[2]
        residuals -= (residuals @ share.T) @ fixed
        new = pencil.precondition(residuals)
        sizes = np.sqrt(abs(np.vecdot(residuals, new)))
        active = (sizes > np.maximum(RELATIVE * np.minimum(abs(mu), 1), ABSOLUTE)) & ~paired[:count]
        if sweep < least_sweeps or count > len(values):
            active[-SPARE // 2 :] = True
        if not active.any():
            break
        new = new[active]
        if len(V) > 2 * count + 18:
            Q = np.linalg.qr(Y[:, : count + 6])[0].T
            V, BV, SV, H = Q @ V, Q @ BV, Q @ SV, Q @ H @ Q.T
    return found


def _orthonormal(rows: Array, B: Operator, V: Array, BV: Array) -> tuple[Array, Array]:
    """The rows made orthonormal in B, to V and to each other, and their images under B."""
    rows = rows - (rows @ BV.T) @ V
    duals = B(rows)
    for _ in range(2):
        scale = 1 / np.sqrt(np.maximum(np.vecdot(rows, duals), np.finfo(float).tiny))
        sizes, Q = np.linalg.eigh(rows @ duals.T * scale * scale[:, None])
        T = (Q[:, sizes > 1e-10] / np.sqrt(sizes[sizes > 1e-10])).T * scale
        rows, duals = T @ rows, T @ duals
        overlap = rows @ BV.T
        rows, duals = rows - overlap @ V, duals - overlap @ BV
        if not len(rows) or (sizes[0] > 1e-4 and abs(overlap).max(initial=0) < 1e-6):
            break
    return rows, duals


def _ritz(H: Array, symmetric: bool) -> tuple[Array, Array, Array]:
    """Real parts of the eigenvalues, real vectors, and which of them belong to a complex pair."""
    if symmetric:
        values, Y = np.linalg.eigh(H)
        return values, Y, np.zeros(len(H), bool)
    values, Y = np.linalg.eig(H)
    order = np.argsort(values.real)
    Y = np.where(values.imag < 0, Y.imag, Y.real)[:, order]
    return values.real[order], Y / np.linalg.norm(Y, axis=0), values.imag[order] != 0
