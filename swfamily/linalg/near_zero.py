"""The eigenvalues of any preconditioned operator that are near zero, from those of a neighbouring operator.

They solve A v = μ P v, with the preconditioner P. So μ has no units, and vanishes where A is singular. P is
about A without the soliton, so the continuum gathers near μ = 1 and hides no mode that the soliton binds: the
Birman–Schwinger principle. The method is Davidson's (J. Comput. Phys. 17, 87, 1975).
"""

from typing import NamedTuple, Protocol

import numpy as np

from ..space.grid import Array

SPARE = 4  # eigenvalues that are found besides the negative ones and those near zero
FRESH = 2  # of those, the ones sought anew from random vectors, so that no symmetry hides a falling one
NEAR_ZERO = 0.01  # every eigenvalue below this is found, up to the size of the largest multiplet
MULTIPLET = 9
MOST_COUNTED = 80  # with more negative eigenvalues than this, some of them may be left out
CLOSE, ROUGH = 0.05, 0.25  # residual over |μ|, for the nearest to zero and for the others
ABSOLUTE = 1e-8  # the residual that is enough for μ = 0, if the error of μ is its square
SWEEPS, MOST_SWEEPS = 3, 200  # the least is for a warm start; a cold one takes three times as many


class Operator(Protocol):
    """It acts on rows. If it is symmetric, its preconditioner P⁻¹ must be symmetric and positive."""

    @property
    def size(self) -> int: ...

    @property
    def symmetric(self) -> bool: ...

    def apply(self, vectors: Array) -> Array: ...

    def precondition(self, vectors: Array) -> Array: ...


class Eigenpairs(NamedTuple):
    values: Array
    """Complex unless the operator is symmetric."""
    vectors: Array
    """As rows. A complex pair has the real and the imaginary part of its vector."""
    duals: Array
    """Rows w with w · v = 1: P v if the operator is symmetric and bounded below, or else v itself."""

    @property
    def negative(self) -> int:
        return int((self.values.real < 0).sum())

    def overlaps(self, other: "Eigenpairs") -> Array:
        """The cosine between each of these vectors and each of the other's."""
        return np.asarray(np.sqrt(abs((self.vectors @ other.duals.T) * (self.duals @ other.vectors.T))))


def near_zero(A: Operator, lowest: bool, near: Eigenpairs | None = None, seed: int = 0) -> Eigenpairs:
    """A few eigenpairs around zero, and with `lowest` all that are negative. `near` are a neighbour's."""
    random = np.random.default_rng(seed)
    known, fresh = (near.duals[:-FRESH], FRESH) if near else (np.empty((0, A.size)), 2 * SPARE)
    negative, sweeps = (near.negative, SWEEPS) if near else (0, 2 * SWEEPS)
    pairs = _davidson(A, lowest, known, random.random((fresh, A.size)) - 0.5, FRESH, sweeps)
    # Each random vector is sure to find only one mode of a cluster, such as a lattice's band.
    while lowest and negative + fresh <= pairs.negative < MOST_COUNTED:
        negative, fresh = pairs.negative, 2 * SPARE
        pairs = _davidson(A, lowest, pairs.duals, random.random((fresh, A.size)) - 0.5, fresh, 2 * SWEEPS)
    return pairs


def _davidson(A: Operator, lowest: bool, known: Array, noise: Array, fresh: int, sweeps: int) -> Eigenpairs:
    """From known duals and random ones. The last `fresh` pairs are improved for at least so many sweeps."""
    symmetric = A.symmetric and lowest

    def with_vectors(duals: Array) -> Array:
        return np.stack([duals, A.precondition(duals) if symmetric else duals])

    new = with_vectors(np.vstack([known, noise if symmetric else A.precondition(noise)]))
    basis = np.empty((3, 0, A.size))  # the duals, the vectors V, and their images
    for sweep in range(1, MOST_SWEEPS + 1):
        new = _orthonormal(new, basis[:2])
        if not new.size:
            break
        images = A.apply(new[1]) if symmetric else A.precondition(A.apply(new[1]))
        _, V, AV = basis = np.concatenate([basis, [*new, images]], axis=1)
        values, Y = np.linalg.eigh(V @ AV.T) if symmetric else np.linalg.eig(V @ AV.T)
        if lowest:
            order = np.argsort(values.real)
            count = min((values.real < NEAR_ZERO).sum(), (values.real < 0).sum() + MULTIPLET)
            count += SPARE - FRESH + fresh
        else:  # a mixture of modes on both sides of zero has a small Ritz value, but no small image
            order = np.argsort(np.vecdot(Y.T, Y.T @ (AV @ AV.T)).real)
            count = min((abs(values) < NEAR_ZERO).sum(), MULTIPLET) + SPARE + FRESH
        values, Y = values[order], Y.T[order]
        mu, (duals, vectors, images) = values[:count], Y[:count] @ basis
        new = with_vectors(_real_rows(images - mu[:, None] * duals, mu))
        active = np.sqrt(abs(np.vecdot(*new))) > _allowed(abs(mu), symmetric)
        if sweep < sweeps or count > len(values):
            active[-fresh:] = True
        if not active.any():
            break
        new = new[:, active]
        if len(V) > 2 * count + 18:
            basis = np.linalg.qr(_real_rows(Y, values)[: count + 6].T)[0].T @ basis
    duals, vectors = _real_rows(duals, mu), _real_rows(vectors, mu)
    lengths = np.sqrt(np.vecdot(duals, vectors))[:, None]
    return Eigenpairs(mu, vectors / lengths, duals / lengths)


def _allowed(sizes: Array, symmetric: bool) -> Array:
    """The residuals that leave the sign of each eigenvalue certain."""
    share = np.where(sizes <= max(sizes.min(), NEAR_ZERO), CLOSE, ROUGH)
    return np.asarray(np.maximum(share * np.minimum(sizes, 1), ABSOLUTE if symmetric else ABSOLUTE / 100))


def _real_rows(rows: Array, values: Array) -> Array:
    return rows if np.isrealobj(rows) else np.where(values.imag[:, None] < 0, rows.imag, rows.real)


def _orthonormal(new: Array, known: Array) -> Array:
    """Duals and vectors made orthonormal, to the known ones and to each other. Dependent ones are dropped."""
    for _ in range(2):
        scale = 1 / np.sqrt(np.maximum(np.vecdot(*new), np.finfo(float).tiny))
        new = new - (new[0] @ known[1].T) @ known
        sizes, Q = np.linalg.eigh(new[0] @ new[1].T * scale * scale[:, None])
        kept = sizes > 1e-12
        new = ((Q[:, kept] / np.sqrt(sizes[kept])).T * scale) @ new
        if not new.size or sizes[kept][0] > 1e-3:
            break
    return new
