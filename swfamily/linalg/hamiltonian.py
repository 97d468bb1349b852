"""A Davidson iteration for J S z = λ z that keeps the problem Hamiltonian.

The search space is closed under J, so the small problem has the symmetries and the Krein signs of the
large one. It starts with every direction of negative energy, so it also has the same Krein index: the
eigenvalues that the index counts are among its own from the first step, and need only be refined.
See Olsen, Jensen and Jørgensen, J. Comput. Phys. 74, 265 (1988).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..space.grid import Array

Operator = Callable[[Array], Array]

ROUND_OFF = 1e-7  # a part of an eigenvalue of order 1 that two equal ones can split into by round-off
# The residual of an eigenvector. The eigenvalue's error is about that, or its square if S is symmetric.
CONVERGED = {False: 1e-6, True: 1e-5}
SETTLED = 0.02  # a residual this small, relative to the edge, shows that a value will stay in the continuum
# The steps, and the eigenvalues of zero or negative energy that are followed. With no index to meet, the
# search cannot prove stability, and only the modes that grow fastest are of use.
GUIDED, UNGUIDED = (200, 24), (60, 4)
# An eigenvalue amid others converges only while the space holds those too, so a restart keeps them.
NEIGHBOURS = 1.3  # those up to this many times the highest that is followed
MOST_KEPT = 30
ROOM = 40  # fields that are added between restarts


class Ritz(NamedTuple):
    """The small problem's eigenvalues with Im λ ≥ 0: those of zero or negative energy, then the others."""

    values: Array
    signs: Array
    vectors: Array
    dangerous: int


class SearchSpace:
    """The span of orthonormal fields w and of Jw = −iw, with their images under S and the matrix of S.

    Coefficients are real, and those of w and Jw alternate. Around a real soliton S keeps real and imaginary
    fields apart, so w is real and one product gives both images.
    """

    def __init__(self, S: Operator, start: Array, removed: Array, real: bool, symmetric: bool) -> None:
        """Fields are flattened, one a row. The space stays orthogonal to `removed` and its turns."""
        self._S, self.real, self.symmetric, self._count = S, real, symmetric, 0
        self._removed = _unitary(self._units(removed))
        room = 2 * len(start) + MOST_KEPT + 2 * ROOM
        self._rows = np.empty((3, room, removed.shape[1]), float if real else complex)
        """The fields w, and S w and S J w."""
        self.energy = np.empty((0, 0))
        self.extend(start)

    def _units(self, fields: Array) -> Array:
        fields = _parts(fields) if self.real else fields[fields.any(axis=1)]
        return np.asarray(fields / np.linalg.norm(fields, axis=1)[:, None])

    def fields(self, y: Array) -> tuple[Array, Array]:
        """The fields with these coefficients, and their images."""
        w, of_w, of_turned = self._rows[:, : self._count]
        along, turned = y[:, ::2].copy(), y[:, 1::2].copy()
        if not self.real:
            return (along - 1j * turned) @ w, along @ of_w + turned @ of_turned
        u, v = np.split(np.r_[along, turned] @ w, 2)
        return u - 1j * v, along @ of_w - 1j * (turned @ of_turned)

    def extend(self, fields: Array) -> bool:
        """Add what some fields have beyond the space, if anything."""
        old, w = self._count, self._units(fields)
        for _ in range(2):
            w = _beyond(w / np.linalg.norm(w, axis=1)[:, None], self._removed)
            w = _unitary(_beyond(w, self._rows[0, :old]))
        if not len(w):
            return False
        self._count = count = old + len(w)
        if count > self._rows.shape[1]:
            self._rows = np.pad(self._rows, ((0, 0), (0, count - self._rows.shape[1]), (0, 0)))
        if self.real:
            both = self._S((1 + 1j) * w)
            new = both.real, both.imag
        else:
            new = self._S(w), self._S(-1j * w)
        self._rows[:, old:count] = w, *(_beyond(image, self._removed) for image in new)
        basis, images = self._rows[0, :count], self._rows[1:, :count]
        self.energy = np.pad(self.energy, (0, 2 * len(w)))
        self.energy[:, 2 * old :] = self._products(basis, images[:, old:])
        if self.symmetric:
            self.energy[2 * old :, : 2 * old] = self.energy[: 2 * old, 2 * old :].T
        else:
            self.energy[2 * old :, : 2 * old] = self._products(w, images[:, :old])
        return True

    def _products(self, w: Array, images: Array) -> Array:
        of_w, of_turned = (w.conj() @ image.T for image in images)
        products = np.stack([of_w, -1j * of_turned if self.real else of_turned], axis=-1)
        return np.stack([products.real, -products.imag], axis=1).reshape(2 * len(w), -1)

    def restrict(self, y: Array) -> Array:
        """Keep only what these coefficients and their turns span. Returns the new basis in the old."""
        kept = _unitary(_unitary(self._units(y[:, ::2] + 1j * y[:, 1::2])))
        mix = np.ascontiguousarray(kept[:, None] * np.array([[1], [1j]])).view(float).reshape(-1, y.shape[1])
        if self.real:
            self._rows[:, : len(kept)] = kept @ self._rows[:, : self._count]
        else:
            w, images = self.fields(mix)
            self._rows[:, : len(kept)] = w[::2], images[::2], images[1::2]
        self._count, self.energy = len(kept), mix @ self.energy @ mix.T
        return mix


def davidson(
    space: SearchSpace, precondition: Operator, positive: int, below: float, guided: bool
) -> list[tuple[complex, int, Array]]:
    """(λ, Krein sign, z) with Im λ ≥ 0, where z is the real and the imaginary part of the eigenvector.

    It follows the eigenvalues of zero or negative energy, and the lowest `positive` others. Only those
    that converged are returned, and of the others only those with Im λ < `below`.
    """
    signed = space.symmetric
    room = 2 * max(ROOM, 6 * positive)
    limit, previous = len(space.energy) + room, np.empty((0, 0))
    steps, most = GUIDED if guided else UNGUIDED
    for step in range(steps):
        ritz = _ritz(space.energy, space.real, signed, most)
        values, signs, y = (column[: ritz.dangerous + positive] for column in ritz[:3])
        if not len(values):
            return []
        z, images = (f.reshape(len(y), 2, -1) for f in space.fields(_pairs(y).reshape(-1, y.shape[1])))
        residual = -1j * images - values.real[:, None, None] * z
        residual += np.multiply.outer(values.imag, [1, -1])[..., None] * z[:, ::-1]
        errors = np.array([np.linalg.norm(pair) for pair in residual])
        beyond = (np.arange(len(values)) >= ritz.dangerous) & (values.imag >= below)
        active = errors > np.where(beyond, SETTLED * below, CONVERGED[signed])
        if not active.any() or step == steps - 1:
            break
        if len(space.energy) > limit:
            near = np.flatnonzero(abs(ritz.values) <= NEIGHBOURS * abs(values).max())[: MOST_KEPT + positive]
            levels, directions = np.linalg.eigh(space.energy + space.energy.T)
            last = np.pad(previous, ((0, 0), (0, len(levels) - previous.shape[1])))
            kept = _parts(np.r_[y, ritz.vectors[near], last, directions.T[levels < 0][:most]])
            y = y @ space.restrict(kept).T
            limit = len(space.energy) + room
        previous = y[active]
        # About a real soliton, an oscillation's residual is a real field and an imaginary one.
        merged = active & (values.real == 0) & space.real
        residuals = np.concatenate([residual[merged].sum(axis=1), *residual[active & ~merged]])
        if not space.extend(precondition(1j * residuals)):
            break
    return [(values[j], int(signs[j]), z[j]) for j in np.flatnonzero(~active & ~beyond)]


def tidy(values: Array) -> Array:
    """Eigenvalues with the smaller of their two parts set to zero, where it is round-off."""
    real, imag = values.real, values.imag
    noise = np.minimum(ROUND_OFF, np.maximum(abs(real), abs(imag)))
    return np.asarray(real * (abs(real) >= noise) + 1j * imag * (abs(imag) >= noise)) + 0.0


def _ritz(energy: Array, split: bool, signed: bool, most: int) -> Ritz:
    if split:  # λ² is an eigenvalue of the product of two blocks
        plus, minus = energy[::2, ::2], energy[1::2, 1::2]
        squares, u = np.linalg.eig(minus @ plus)
        roots = np.sqrt(-squares + 0j)
        values, vectors = np.r_[roots, -roots], np.empty(energy.shape, complex)
        vectors[::2], vectors[1::2] = np.c_[u, u] * values, np.tile(plus @ u, 2)
        vectors /= np.linalg.norm(vectors, axis=0)
    else:
        values, vectors = np.linalg.eig(np.kron(np.eye(len(energy) // 2), [[0, -1], [1, 0]]) @ energy)
    values, y = tidy(values), vectors.T.astype(complex)
    energies = ((y.conj() @ energy) * y).sum(axis=1).real
    signs = np.where(signed & (values.real == 0), np.sign(energies), 0)
    harmless, upper = (values.real == 0) & (signs >= 0), values.imag >= 0
    dangerous, others = np.flatnonzero(upper & ~harmless), np.flatnonzero(upper & harmless)
    rates = abs(values.real) if signed else values.real
    dangerous = dangerous[np.argsort(-rates[dangerous], kind="stable")][:most]
    order = np.r_[dangerous, others[np.argsort(values[others].imag)]]
    return Ritz(values[order], signs[order], y[order], len(dangerous))


def _pairs(y: Array) -> Array:
    return np.stack([y.real, y.imag], axis=1)


def _beyond(rows: Array, basis: Array) -> Array:
    return np.asarray(rows - (rows.conj() @ basis.T).conj() @ basis)


def _parts(rows: Array) -> Array:
    """The real and the imaginary parts of some rows, where they are more than round-off."""
    parts = np.concatenate([rows.real, rows.imag])
    return np.asarray(parts[np.linalg.norm(parts, axis=1) > 1e-8 * np.tile(np.linalg.norm(rows, axis=1), 2)])


def _unitary(w: Array) -> Array:
    """An orthonormal basis of rows of norm at most 1."""
    sizes, vectors = np.linalg.eigh(w @ w.conj().T)
    return np.asarray((vectors[:, sizes > 1e-13] / np.sqrt(sizes[sizes > 1e-13])).conj().T @ w)
