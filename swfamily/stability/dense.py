"""Indices and eigenvalues of one sector, from its dense matrices.

A symmetry's mode g has J S g = 0, and in a family of solitons a partner h with J S h = g. Round-off would
split such a Jordan block into ±√ε and fake an instability. With an energy, the flow on the complement of g
and J g has every eigenvalue but these zeros. Without one, only g is taken out, which leaves a simple zero.
"""

from functools import cached_property, partial

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from ..linalg.hamiltonian import tidy
from ..linalg.inertia import Count, count_matrix
from ..space.grid import Array
from .perturbations import Perturbations
from .records import Index, Mode
from .sectors import Sector, Sectors

# λ² from the product of the two blocks costs an eighth of λ, but its round-off goes as ‖S‖². These are
# the largest ‖S‖ / scale that leave it under 1e-8, with and without a Rayleigh quotient to refine it.
STIFFEST_SYMMETRIC = 1e5
STIFFEST_PRODUCT = 1e4


def dense_parts(of: Perturbations, sectors: Sectors, reach: float) -> "list[Dense]":
    """One for each sector, with the waves up to the radius `reach`."""
    if sectors.split:
        blocks = [
            [rows[:, : len(rows)], rows[:, len(rows) :]]
            for rows in sectors.matrices(of.energy, reach, 1 + 1j)
        ]
    elif of.real:
        blocks = [[rows[:, : len(rows)].T] for rows in sectors.matrices(of.flow, reach)]
    else:
        images = (
            sectors.matrices(of.energy if of.hamiltonian else of.flow, reach, phase) for phase in (1, 1j)
        )
        blocks = [[np.vstack(rows).T] for rows in zip(*images, strict=True)]
    symmetries = sectors.each[0].waves.coordinates(np.concatenate([of.kernel, of.commuting]))
    pairs = zip(sectors.each, blocks, strict=True)
    return [Dense(of, sector, matrices, symmetries) for sector, matrices in pairs if matrices[0].size]


class Dense:
    """A `Part` for one sector. `blocks` are L₊ and L₋, or S, or the flow itself if that has no energy."""

    complete = True

    def __init__(self, of: Perturbations, sector: Sector, blocks: list[Array], symmetries: Array) -> None:
        self.of, self.sector, self.blocks = of, sector, blocks
        length = sum(map(len, blocks))
        self.size = length if of.real else length // 2
        rows = sector.project(symmetries, self.size)[:, :length]
        self._kernel = commuting = _span(rows[: len(of.kernel)])
        if len(of.commuting) < len(of.kernel):
            commuting = _span(rows[len(of.kernel) :])
        if of.soliton.structure.hamiltonian:
            self._removed = np.concatenate([commuting, _turn(commuting)])
            self._zeros = len(self._kernel) - len(commuting)
        else:
            self._removed = self._kernel
            self._zeros = len(commuting) if of.soliton.equation.conservative else 0

    def index(self, margin: float) -> Index | None:
        if not self.of.soliton.definite:
            return None
        counts, neutral = [], np.concatenate([self._kernel, self._removed])
        for number, S in enumerate(self.blocks):
            block = slice(number * len(S), (number + 1) * len(S))
            morse = krein = count_matrix(S, margin, _span(self._kernel[:, block]))
            if any(morse) and len(self._removed):
                krein = count_matrix(S, margin, _span(neutral[:, block]))
            counts.append((*morse, *krein))
        totals = [sum(column) for column in zip(*counts, strict=True)]
        return Index(Count(*totals[:2]), Count(*totals[2:]))

    @cached_property
    def flow(self) -> Array:
        """The matrix of d(u, v)/dη."""
        return _turn(linalg.block_diag(*self.blocks).T).T if self.of.hamiltonian else self.blocks[0]

    @cached_property
    def values(self) -> Array:
        """Every eigenvalue but the zeros of the symmetries, in units of the scale."""
        basis = _complement(self._removed)
        values = linalg.eigvals(basis.T @ self.flow @ basis, check_finite=False)
        return np.asarray(values[self._without_zeros(values)])

    def modes(self, positive: int = 0, below: float = np.inf) -> list[Mode]:
        if not (self.of.hamiltonian or positive):  # few of the vectors will be asked for
            upper = self.values[self.values.imag >= 0]
            pairs = enumerate(zip(tidy(upper), upper, strict=True))
            return [self._mode(value, 0, partial(self.vector, raw, j)) for j, (value, raw) in pairs]
        values, z = (len(self.blocks) == 2 and self._from_squares(positive > 0)) or self._from_flow()
        kept = self._without_zeros(values)
        values, z = tidy(values[kept]), z[kept]
        upper = np.flatnonzero(values.imag >= 0)
        values, z, signs = values[upper], z[upper], np.zeros(len(upper), int)
        if self.of.hamiltonian:
            halves = zip(np.hsplit(z, len(self.blocks)), self.blocks, strict=True)
            energy = sum(np.vecdot(half, _times(half, S)).real for half, S in halves)
            signs = np.where(values.real == 0, np.sign(energy), 0).astype(int)
        wanted = np.flatnonzero((signs <= 0) | (positive > 0))
        return [self._mode(values[j], signs[j], partial(self._completed, values[j], z[j])) for j in wanted]

    def near(self, shift: complex, count: int) -> list[Mode]:
        """The modes closest to a shift, the nearest first, by Arnoldi's method. Im λ has either sign."""
        from scipy.sparse.linalg import eigs

        basis, shift = _complement(self._removed), shift / self.of.soliton.scale
        start = np.random.default_rng(0).standard_normal(basis.shape[1]) + 0j
        values, vectors = eigs(basis.T @ self.flow @ basis + 0j, count, sigma=shift, v0=start)
        z = _times(vectors.T, basis.T)
        return [self._mode(values[j], 0, partial(np.copy, z[j])) for j in np.argsort(abs(values - shift))]

    def share(self, mode: Mode) -> float:
        """The norm of the part that a mode on the same grid has in this sector."""
        return float(
            np.linalg.norm(self.sector.project(self.sector.waves.coordinates(mode.fields), self.size))
        )

    def levels(self) -> tuple[Array, Array]:
        """The eigenvalues of S, or of L₊ if it is split, and their fields."""
        levels, states = np.linalg.eigh(self.blocks[0])
        return levels, self.fields(np.pad(states.T, ((0, 0), (0, 2 * self.size - len(states)))))

    def vector(self, value: complex, seed: int = 0) -> Array:
        """An eigenvector, by inverse iteration. Equal eigenvalues get different ones from different seeds."""
        shift = (value if value.imag else value.real) + 1e-14 * abs(self.flow).max()
        factors = linalg.lu_factor(self.flow - shift * np.eye(len(self.flow)), check_finite=False)
        z = np.random.default_rng(seed).standard_normal(len(self.flow))
        for _ in range(2):
            z = linalg.lu_solve(factors, z, check_finite=False)
            z /= np.linalg.norm(z)
        return z

    def fields(self, z: Array) -> Array:
        """For real rows (u, v)."""
        return self.sector.waves.fields(self.sector.expand(np.hstack([z, 0 * z]) if self.of.real else z))

    def _mode(self, value: complex, sign: int, vector: "partial[Array]") -> Mode:
        def fields() -> Array:
            z = vector()
            return self.fields(np.array([z.real, z.imag]))

        return Mode(complex(value * self.of.soliton.scale), int(sign), self.of, fields)

    def _completed(self, value: complex, z: Array) -> Array:
        """An eigenvector with its part along the symmetry modes, which follows from λ z = J S z."""
        if not (value and len(self._removed)):
            return z
        missing = _times(z[None], (self._removed @ self.flow).T)[0]
        return np.asarray(z + missing @ self._removed / value)

    def _without_zeros(self, values: Array) -> Array:
        """The indices of the eigenvalues by rising size, without the zeros that the symmetries leave."""
        order = np.argsort(abs(values), kind="stable")
        small = abs(values[order[: self._zeros]]) < self.of.soliton.resolution
        return order[small.sum() :]

    def _from_flow(self) -> tuple[Array, Array]:
        basis = _complement(self._removed)
        values, vectors = linalg.eig(basis.T @ self.flow @ basis, check_finite=False)
        return values, _times(vectors.T, basis.T)

    def _from_squares(self, every: bool) -> tuple[Array, Array] | None:
        """As λ u = L₋ v and λ v = −L₊ u, λ² is an eigenvalue of −L₋ L₊."""
        stiffness = max(abs(np.diagonal(block)).max() for block in self.blocks)
        if stiffness > STIFFEST_SYMMETRIC:
            return None
        basis = _complement(_span(self._removed[:, : self.size]))
        plus, minus = (basis.T @ block @ basis for block in self.blocks)
        root, indefinite = lapack.dpotrf(minus, lower=True)
        if not (indefinite or self._zeros):
            # With L₋ = R Rᵀ and u = R y, the problem for y is symmetric.
            _, y, count, _, failed = lapack.dsyevr(
                root.T @ plus @ root, range="A" if every else "V", vl=-np.inf, vu=0, lower=True
            )
            if failed:
                return None
            u, v = (root @ y[:, :count]).T, blas.dtrsm(1, root, y[:, :count], lower=True, trans_a=True).T
            values = np.sqrt(-((u @ plus) * u).sum(axis=1) + 0j)
            v = v * values[:, None]
        elif stiffness <= STIFFEST_PRODUCT:
            squares, vectors = linalg.eig(minus @ plus, check_finite=False)
            values = np.sqrt(-squares + 0j)
            u, v = vectors.T * values[:, None], -_times(vectors.T, plus)
        else:
            return None
        u, v = _times(u, basis.T), _times(v, basis.T)
        return np.concatenate([values, -values]), np.hstack([np.vstack([u, u]), np.vstack([v, -v])])


def _turn(z: Array) -> Array:
    """J z, for rows z = (u, v)."""
    half = z.shape[-1] // 2
    return np.concatenate([z[..., half:], -z[..., :half]], axis=-1)


def _span(rows: Array) -> Array:
    """An orthonormal basis from the projections of unit rows, leaving out what is mostly projected away."""
    rows = rows[np.vecdot(rows, rows) > 1e-12]
    if len(rows) < 2:
        length = np.linalg.norm(rows)
        return rows / length if length > 0.5 else rows[:0]
    squares, mixtures = np.linalg.eigh(rows @ rows.T)
    inside = squares > 0.25
    return np.asarray((mixtures[:, inside] / np.sqrt(squares[inside])).T @ rows)


def _complement(rows: Array) -> Array:
    """An orthonormal basis, as columns, of what is orthogonal to some independent rows."""
    count, size = rows.shape
    if not count:
        return np.eye(size)
    factors, tau, _, _ = lapack.dgeqrf(rows.T)
    return np.asarray(lapack.dormqr("L", "N", factors, tau, np.eye(size, size - count, -count), 64 * size)[0])


def _times(rows: Array, matrix: Array) -> Array:
    """rows @ matrix, without a complex copy of the matrix."""
    both = np.concatenate([rows.real, rows.imag]) @ matrix
    return np.asarray(both[: len(rows)] + 1j * both[len(rows) :])
