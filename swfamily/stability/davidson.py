"""A Davidson iteration for J S z = λ z that keeps the problem Hamiltonian.

The search space is closed under J, so the small problem has the symmetries and the Krein signs of the
large one. It starts with every direction of negative energy, so it also has the same Krein index: the
eigenvalues that the index counts are among its own from the first step, and need only be refined.
"""

from collections.abc import Callable

import numpy as np

from ..equation.grid import Array
from .records import orthonormal, tidy, turn

Operator = Callable[[Array], Array]

CONVERGED = 1e-6  # the residual, relative to the scale. An eigenvalue's error is about its square
SETTLED = 0.02  # a residual this small, relative to the edge, shows that a value will stay in the continuum
STEPS = 200
ROOM = 8  # the space restarts when it is this many times the vectors that one step adds
LEAST_ROOM = 80
MOST_FOLLOWED = 24  # eigenvalues of zero or negative energy: more are band states


def davidson(
    S: Operator,
    precondition: Operator,
    start: Array,
    removed: Array,
    positive: int,
    below: float,
    signed: bool,
) -> list[tuple[complex, int, Array]]:
    """(λ, Krein sign, z) with Im λ ≥ 0, on the complement of the rows `removed`.

    It follows the eigenvalues of zero or negative energy, and the lowest `positive` others. Only those
    that converged are returned, and of the others only those with Im λ < `below`.
    """
    basis = _extension(start, removed, removed[:0])
    images, previous = S(basis), np.empty((0, 0))
    for step in range(STEPS):
        energy, J = basis @ images.T, basis @ turn(basis).T
        values, signs, y = _ritz(energy, J, positive, signed)
        z = _combine(y, basis)
        residual = turn(_combine(y, images)) - values[:, None] * z
        residual -= _combine(residual @ removed.T, removed)
        errors = np.linalg.norm(residual, axis=1)
        harmless = (values.real == 0) & (signs >= 0)
        beyond = harmless & (values.imag >= below)
        active = errors > np.where(beyond, SETTLED * below, CONVERGED)
        if not active.any() or step == STEPS - 1:
            break
        new = _parts(residual[active])
        if len(basis) + 2 * len(new) > max(LEAST_ROOM, 2 * ROOM * len(values)):
            levels, directions = np.linalg.eigh(energy + energy.T)
            last = np.pad(previous, ((0, 0), (0, len(basis) - previous.shape[1])))
            kept = np.concatenate([_parts(y), last, directions.T[levels < 0][:MOST_FOLLOWED]])
            mix = orthonormal(np.concatenate([kept, kept @ J.T]), least=1e-7)
            basis, images, y = mix @ basis, mix @ images, y @ mix.T
        previous = _parts(y)
        added = _extension(precondition(new), removed, basis)
        if not len(added):
            break
        basis, images = np.concatenate([basis, added]), np.concatenate([images, S(added)])
    return [(values[j], int(signs[j]), z[j]) for j in np.flatnonzero(~active & ~beyond)]


def _ritz(energy: Array, J: Array, positive: int, signed: bool) -> tuple[Array, Array, Array]:
    """The eigenvalues of the small problem that are to be followed, their Krein signs and their vectors."""
    values, vectors = np.linalg.eig(J @ energy)
    values, y = tidy(values, 1.0), vectors.T.astype(complex)
    signs = np.sign(((y.conj() @ energy) * y).sum(axis=1).real) * (values.real == 0) * signed
    harmless, upper = (values.real == 0) & (signs >= 0), values.imag >= 0
    dangerous, others = np.flatnonzero(upper & ~harmless), np.flatnonzero(upper & harmless)
    dangerous = dangerous[np.argsort(-abs(values[dangerous].real), kind="stable")][:MOST_FOLLOWED]
    wanted = np.r_[dangerous, others[np.argsort(values[others].imag)][:positive]]
    return values[wanted], signs[wanted], y[wanted]


def _combine(coefficients: Array, rows: Array) -> Array:
    """coefficients @ rows, without a complex copy of the rows."""
    return np.asarray(coefficients.real.copy() @ rows + 1j * (coefficients.imag.copy() @ rows))


def _parts(rows: Array) -> Array:
    """The real and the imaginary parts of some rows, where they are more than round-off."""
    parts = np.concatenate([rows.real, rows.imag])
    return np.asarray(parts[np.linalg.norm(parts, axis=1) > 1e-8 * np.tile(np.linalg.norm(rows, axis=1), 2)])


def _extension(rows: Array, removed: Array, basis: Array) -> Array:
    """What some rows and their images under J add to a basis."""
    half = rows.shape[1] // 2
    for _ in range(2):
        rows = rows / np.linalg.norm(rows, axis=1)[:, None]
        rows = rows - (rows @ removed.T) @ removed
        rows -= (rows @ basis.T) @ basis
        # As complex vectors u + iv, on which J is a factor −i, so that pairs stay together.
        w = rows[:, :half] + 1j * rows[:, half:]
        sizes, vectors = np.linalg.eigh(w @ w.conj().T)
        w = (vectors[:, sizes > 1e-12] / np.sqrt(sizes[sizes > 1e-12])).conj().T @ w
        rows = np.concatenate([w.real, w.imag], axis=1)
    return np.concatenate([rows, turn(rows)])
