"""The lowest eigenvalues of S v = μ P v, by a block Davidson iteration that starts from earlier vectors.

Only P⁻¹ is applied, so each vector v is kept with its dual P v. Vectors are rows.
"""

import numpy as np

from ..equation.grid import Array
from .krylov import Operator

SPARE = 3  # positive eigenvalues that are found, besides those near zero
NEAR_ZERO = 0.01  # every eigenvalue below this is found, up to the size of the largest multiplet
MULTIPLET = 9
RELATIVE = 0.05  # residual over |μ|: the sign is then certain, and μ is good to the square of this
ABSOLUTE = 1e-8  # the residual that is enough for μ = 0
SWEEPS = (3, 80)  # the least lets a new random vector find what the old ones are orthogonal to


def lowest(
    apply: Operator,
    precondition: Operator,
    neutral: list[Array],
    start: Array,
    symmetric: bool,
    thorough: bool,
) -> tuple[Array, Array, Array]:
    """Every negative eigenvalue and the first few others, for v orthogonal to `neutral`: μ, v and P v.

    `start` holds duals. `thorough` says that they are all random, and need more sweeps.
    """
    fixed = np.reshape(neutral, (len(neutral), start.shape[1]))
    fixed = fixed / np.linalg.norm(fixed, axis=1, keepdims=True)
    smoothed = precondition(fixed) if neutral else fixed
    share = np.linalg.pinv(fixed @ smoothed.T, hermitian=True) @ smoothed if neutral else fixed

    def constrained(duals: Array) -> Array:
        return duals - (duals @ share.T) @ fixed

    V = W = SV = np.empty((0, start.shape[1]))
    H, new = np.empty((0, 0)), constrained(start)
    for sweep in range(1, SWEEPS[1] + 1):
        fresh, duals = _orthonormal(constrained(new - (new @ V.T) @ W), precondition, V, W)
        if not len(fresh):
            break
        images = constrained(apply(fresh))
        above = V @ images.T
        H = np.block([[H, above], [above.T if symmetric else fresh @ SV.T, fresh @ images.T]])
        V, W, SV = np.vstack([V, fresh]), np.vstack([W, duals]), np.vstack([SV, images])
        values, Y, paired = _ritz(H, symmetric)
        count = min((values < NEAR_ZERO).sum(), (values < 0).sum() + MULTIPLET) + SPARE
        mu, chosen = values[:count], Y[:, :count].T
        found = mu, chosen @ V, chosen @ W
        residuals = chosen @ SV - mu[:, None] * found[2]
        sizes = np.sqrt(abs(np.vecdot(residuals, precondition(residuals))))
        open_ = (sizes > np.maximum(RELATIVE * np.minimum(abs(mu), 1), ABSOLUTE)) & ~paired[:count]
        if sweep < SWEEPS[0] * (3 if thorough else 1) or count > len(values):
            open_ |= (mu > 0) & (sizes > ABSOLUTE) | (count > len(values))
        if not open_.any():
            break
        new = residuals[open_]
        if len(V) > 2 * count + 18:
            Q = np.linalg.qr(Y[:, : count + 6])[0].T
            V, W, SV, H = Q @ V, Q @ W, Q @ SV, Q @ H @ Q.T
    return found


def _orthonormal(duals: Array, precondition: Operator, V: Array, W: Array) -> tuple[Array, Array]:
    """P⁻¹ of the rows, made orthonormal in P to V and to each other, and their duals."""
    vectors = precondition(duals)
    for _ in range(2):
        scale = 1 / np.sqrt(np.maximum(np.vecdot(vectors, duals), np.finfo(float).tiny))
        sizes, Q = np.linalg.eigh(vectors @ duals.T * scale * scale[:, None])
        T = (Q[:, sizes > 1e-10] / np.sqrt(sizes[sizes > 1e-10])).T * scale
        vectors, duals = T @ vectors, T @ duals
        overlap = vectors @ W.T
        vectors, duals = vectors - overlap @ V, duals - overlap @ W
        if not len(sizes) or (sizes[0] > 1e-4 and abs(overlap).max(initial=0) < 1e-6):
            break
    return vectors, duals


def _ritz(H: Array, symmetric: bool) -> tuple[Array, Array, Array]:
    """Real parts of the eigenvalues, real vectors, and which of them belong to a complex pair."""
    if symmetric:
        values, Y = np.linalg.eigh(H)
        return values, Y, np.zeros(len(H), bool)
    values, Y = np.linalg.eig(H)
    order = np.argsort(values.real)
    Y = np.where(values.imag < 0, Y.imag, Y.real)[:, order]
    return values.real[order], Y / np.linalg.norm(Y, axis=0), values.imag[order] != 0
