"""Preconditioned Krylov solvers for real vectors.

scipy's versions stop on norms that depend on the units and the size of L, and their overhead exceeds a
1D FFT. These stop on the preconditioned residual, relative to that of the right-hand side.

With `split`, the matrix is M⁻¹ + A. For a Fourier preconditioner A then needs no transform, which halves
the cost of an iteration.
"""

from collections.abc import Callable
from math import hypot, sqrt

import numpy as np

from ..space.grid import Array

Operator = Callable[[Array], Array]

BASIS_BYTES = 2**28  # what GMRES may hold before it restarts


def minres(
    A: Operator, M: Operator, b: Array, rtol: float, maxiter: int, split: bool = False
) -> tuple[Array, float]:
    """Solve A x = b for a symmetric A, given a positive M ≈ |A|⁻¹. Returns x and the relative residual.

    Paige and Saunders, SIAM J. Numer. Anal. 12, 617 (1975).
    """
    x, w, w_old, v_old, scratch = np.zeros((5, b.size))
    v, z = b.copy(), M(b)
    beta = start = left = sqrt(max(float(v @ z), 0))
    if start == 0:
        return x, 0.0

    def add(to: Array, factor: float, vector: Array) -> None:
        to += np.multiply(vector, factor, out=scratch)

    beta_old, cos, cos_old, sin, sin_old, above = 1.0, 1.0, 1.0, 0.0, 0.0, 0.0
    for _ in range(maxiter):
        z *= 1 / beta
        Az = A(z)
        alpha = float(Az @ z)
        v_old *= -beta / beta_old
        v_old += Az
        add(v_old, -alpha / beta, v)
        v, v_old, alpha = v_old, v, alpha + split  # M⁻¹z = v/β, which adds 1 to α and nothing to the new v
        z_new = M(v)
        beta_old, beta = beta, sqrt(max(float(v @ z_new), 0))
        diagonal = cos * alpha - cos_old * sin * above
        pivot = hypot(diagonal, beta)
        if not pivot > 0:
            break
        w_old *= -sin_old * above
        add(w_old, -(sin * alpha + cos_old * cos * above), w)
        w_old += z
        w_old *= 1 / pivot
        w, w_old = w_old, w
        cos_old, sin_old, cos, sin = cos, sin, diagonal / pivot, beta / pivot
        add(x, cos * left, w)
        left, z, above = -sin * left, z_new, beta
        if abs(left) <= rtol * start:
            break
    return x.copy(), abs(left) / start


def gmres(
    A: Operator, M: Operator, b: Array, rtol: float, maxiter: int, split: bool = False
) -> tuple[Array, float]:
    """Solve A x = b for any A, given M ≈ A⁻¹. Returns x and the relative residual.

    Saad and Schultz, SIAM J. Sci. Stat. Comput. 7, 856 (1986).
    """

    def preconditioned(v: Array) -> Array:
        return v + M(A(v)) if split else M(A(v))

    x, r = np.zeros_like(b), M(b)
    start = left = sqrt(r @ r)
    depth = min(maxiter, max(20, BASIS_BYTES // b.nbytes), b.size)
    for cycle in range(-(-maxiter // depth)):
        if not left > rtol * start:
            break
        step, left = _gmres_cycle(preconditioned, r - preconditioned(x) if cycle else r, rtol * start, depth)
        x = x + step
    return x, left / start if start else 0.0


def _gmres_cycle(A: Operator, r: Array, enough: float, depth: int) -> tuple[Array, float]:
    basis = np.empty((depth + 1, r.size))
    columns = []
    size = left = sqrt(r @ r)
    basis[0] = r / size
    null = np.ones(depth + 1)  # spans the left null space of the Hessenberg matrix, and so gives the residual
    for j in range(depth):
        w, known = A(basis[j]), basis[: j + 1]
        h = known @ w
        w = w - h @ known
        again = known @ w
        w, h = w - again @ known, h + again
        below = sqrt(w @ w)
        if not np.isfinite(below):
            return np.zeros_like(r), np.inf
        columns.append(np.append(h, below))
        if below <= 1e-15 * abs(h).max():
            left = 0.0
            break
        basis[j + 1], null[j + 1] = w / below, -(null[: j + 1] @ h) / below
        left = size / sqrt(null[: j + 2] @ null[: j + 2])
        if left <= enough:
            break
    count = len(columns)
    hessenberg = np.zeros((count + 1, count))
    for j, column in enumerate(columns):
        hessenberg[: j + 2, j] = column
    q, triangle = np.linalg.qr(hessenberg)
    try:
        return np.linalg.solve(triangle, size * q[0]) @ basis[:count], left
    except np.linalg.LinAlgError:
        return np.zeros_like(r), np.inf
