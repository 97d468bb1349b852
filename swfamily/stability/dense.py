"""Indices and eigenvalues of one sector, from its dense matrices.

The symmetry modes φ and their partners Jφ span a space that J maps to itself. On its orthogonal complement
J S has every eigenvalue of the full problem except the defective zeros, so round-off cannot split them.
"""

from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from ..equations.scalar.sectors import Sector, plus_diagonal
from ..space.grid import Array, intensity
from .records import Count, Index, Mode, commuting, index_of, tidy, turn, within
from .soliton import Soliton

# λ² from the product of the two blocks costs an eighth of λ, but its round-off goes as ‖S‖². These are
# the largest ‖S‖ / scale that leave it under 1e-8, with and without a Rayleigh quotient to refine it.
STIFFEST_SYMMETRIC = 1e5
STIFFEST_PRODUCT = 1e4


class Dense:
    """A `Linearisation` of one sector. Its matrices are in units of the soliton's scale."""

    complete = True

    def __init__(self, soliton: Soliton, sector: Sector) -> None:
        self.soliton, self.sector = soliton, sector
        self.order, self.multiplicity = sector.order, sector.multiplicity
        self.symmetric = soliton.hessian.symmetric
        self._kernel = commuting(sector.symmetries)
        size = sector.size
        self._spans = [slice(size), slice(size, None)] if sector.split else [slice(None)]
        self._kernels = [within(self._kernel, span) for span in self._spans]
        self._neutral = np.concatenate(self._kernels if sector.split else [self._kernel, turn(self._kernel)])

    @cached_property
    def _blocks(self) -> list[Array]:
        return [block * (1 / self.soliton.scale) for block in self.sector.blocks]

    def response(self) -> Array:
        soliton, kernel, span = self.soliton, self._kernels[0], self._spans[0]
        assert self.sector.soliton is not None
        z = self.sector.soliton.copy()
        z[span] = lapack.dgesv(self._blocks[0] + kernel.T @ kernel, z[span] / soliton.scale)[2]
        u, v, _ = self.sector.fields(z)
        return u if self.sector.split else u + 1j * v

    def index(self, margin: float) -> Index | None:
        if not self.symmetric:
            return None
        return index_of(
            lambda block, rows: _count(_without(self._blocks[block], rows), margin),
            self._kernels,
            self._neutral,
        )

    def modes(self, positive: int = 0, below: float = np.inf) -> list[Mode]:
        if not self.symmetric:
            return self._chosen(*self._without_energy(), positive, below)
        if self.sector.split and (found := self._from_squares(positive)):
            return self._chosen(*found, positive, below)
        return self._chosen(*self._from_whole(0.0), positive, below)

    def absorbed(self, damping: Array) -> list[Mode]:
        """The growing modes when the field is damped at this rate, which is zero near the soliton."""
        rates = np.tile(self.sector.nodal(damping), 2) / self.soliton.scale
        if self.symmetric:  # mostly nothing grows, and the eigenvalues alone cost half
            basis = _complement(np.r_[self._kernel, turn(self._kernel)])
            if not (tidy(linalg.eigvals(basis.T @ self._flow(rates) @ basis), 1.0).real > 0).any():
                return []
        values, z = self._from_whole(rates) if self.symmetric else self._without_energy(rates)
        return [mode for mode in self._chosen(values, z, 0, np.inf, signed=False) if mode.value.real > 0]

    def _apply(self, z: Array) -> Array:
        """S on each row."""
        return np.concatenate(
            [_times(z[:, span], S.T) for S, span in zip(self._blocks, self._spans, strict=True)], 1
        )

    def _flow(self, rates: Array | float) -> Array:
        """The matrix of the linearised equation, with damping."""
        S = linalg.block_diag(*self._blocks)
        return plus_diagonal(self.soliton.problem.sign * turn(S.T).T, -rates)

    def _from_whole(self, rates: Array | float) -> tuple[Array, Array]:
        return _eig_without(self._flow(rates), np.concatenate([self._kernel, turn(self._kernel)]))

    def _without_energy(self, rates: Array | float = 0.0) -> tuple[Array, Array]:
        """With no energy Jφ is not special. Taking out φ leaves a simple zero in the place of each pair."""
        values, z = _eig_without(self._flow(rates), self._kernel)
        keep = np.argsort(abs(values))[len(self._kernel) :]
        return values[keep], z[keep]

    def _from_squares(self, positive: int) -> tuple[Array, Array] | None:
        """For a split sector: λ u = S₋ v and λ v = −S₊ u, so λ² is an eigenvalue of −S₋ S₊."""
        stiffness = max(abs(np.diagonal(block)).max() for block in self._blocks)
        if stiffness > STIFFEST_SYMMETRIC:
            return None
        basis = _complement(self._neutral)
        plus, minus = (basis.T @ block @ basis for block in self._blocks)
        root, indefinite = lapack.dpotrf(minus, lower=True)
        if not indefinite:
            # With S₋ = R Rᵀ and u = R y, the problem for y is symmetric.
            _, y, count, _, failed = lapack.dsyevr(
                root.T @ plus @ root, range="A" if positive else "V", vl=-np.inf, vu=0, lower=True
            )
            if failed:
                return None
            u, v = (root @ y[:, :count]).T, blas.dtrsm(1, root, y[:, :count], lower=True, trans_a=True).T
            values = np.sqrt(-((u @ plus) * u).sum(axis=1) + 0j)
            v = v * values[:, None]
        elif stiffness <= STIFFEST_PRODUCT:
            squares, vectors = linalg.eig(minus @ plus, check_finite=False)
            values = np.sqrt(-squares + 0j)
            u, v = vectors.T * values[:, None], -vectors.T @ plus
        else:
            return None
        u, v = _times(u, basis.T), self.soliton.problem.sign * _times(v, basis.T)
        return np.concatenate([values, -values]), np.hstack([np.vstack([u, u]), np.vstack([v, -v])])

    def _chosen(
        self, values: Array, z: Array, positive: int, below: float, signed: bool = True
    ) -> list[Mode]:
        soliton, sector = self.soliton, self.sector
        values = tidy(values, 1.0)
        upper = np.flatnonzero(values.imag >= 0)
        upper = upper[np.argsort(abs(values[upper]), kind="stable")]
        values, z = values[upper], z[upper]
        image = self._apply(z)
        signs = (
            np.sign((z.conj() * image).sum(axis=1).real) * (values.real == 0) * (signed and self.symmetric)
        )
        harmless = (values.real == 0) & (signs >= 0)
        wanted = ~harmless | (np.cumsum(harmless) <= positive) & (values.imag * soliton.scale < below)
        power, modes = intensity(z).reshape(len(z), 2, sector.size).sum(axis=1), []
        shares = power @ sector.nodal(soliton.outer) / power.sum(axis=1)
        for j in np.flatnonzero(wanted):
            # The part along the symmetry modes follows from the equation: λ z = sign J S z.
            drive = soliton.problem.sign * self._kernel @ turn(image[j])
            whole = values[j] * z[j] + drive @ self._kernel if values[j] else z[j]
            u, v, sense = sector.fields(whole)
            value, home = complex(values[j] * soliton.scale), sector.soliton is not None
            where = home, self.order, sense, self.multiplicity
            modes.append(Mode(value, int(signs[j]), u, v, soliton.grid, float(shares[j]), *where))
        return modes


def _complement(rows: Array) -> Array:
    """An orthonormal basis, as columns, of what is orthogonal to some independent rows."""
    count, size = rows.shape
    if not count:
        return np.eye(size)
    factors, tau, _, _ = lapack.dgeqrf(rows.T)
    return np.asarray(lapack.dormqr("L", "N", factors, tau, np.eye(size, size - count, -count), size)[0])


def _eig_without(matrix: Array, rows: Array) -> tuple[Array, Array]:
    basis = _complement(rows)
    values, vectors = linalg.eig(basis.T @ matrix @ basis, check_finite=False)
    return values, _times(vectors.T, basis.T)


def _times(rows: Array, matrix: Array) -> Array:
    """rows @ matrix, without a complex copy of the matrix."""
    both = np.concatenate([rows.real, rows.imag]) @ matrix
    return np.asarray(both[: len(rows)] + 1j * both[len(rows) :])


def _without(matrix: Array, rows: Array) -> Array:
    """A symmetric matrix on the complement of some orthonormal rows, and the identity on them."""
    if not len(rows):
        return matrix
    image = rows @ matrix
    image -= 0.5 * (image @ rows.T + np.eye(len(rows))) @ rows
    return np.asarray(matrix - np.concatenate([rows, image]).T @ np.concatenate([image, rows]))


def _count(matrix: Array, margin: float) -> Count:
    """By Sylvester's law of inertia, from factorisations alone."""
    lowered = plus_diagonal(matrix, -margin).T
    if not lapack.dpotrf(lowered, lower=True, clean=False)[1]:
        return Count(0, 0)
    negative = _negative_pivots(plus_diagonal(matrix, margin).T)
    return Count(negative, _negative_pivots(lowered) - negative)


def _negative_pivots(matrix: Array) -> int:
    factors, pivots, _ = lapack.dsytrf(matrix, lower=True, overwrite_a=True, lwork=32 * len(matrix))
    single = pivots > 0  # each 2 × 2 pivot has one eigenvalue of either sign
    return int(np.count_nonzero(np.diagonal(factors)[single] < 0) + np.count_nonzero(~single) // 2)
