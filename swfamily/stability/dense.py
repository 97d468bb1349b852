"""Indices and eigenvalues of one sector, from its dense matrices.

A symmetry's mode g has J S g = 0, and in a family of solitons a partner h with J S h = g. Round-off would
split such a Jordan block into ±√ε and fake an instability. With an energy, the flow on the complement of g
and J g has every eigenvalue but these zeros. Without one, only g is taken out, which leaves a simple zero.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from ..linalg.hamiltonian import tidy
from ..linalg.inertia import Count, count_matrix
from ..linalg.nearest import eigenvector
from ..space.grid import Array, times
from ..space.sectors import Sector, Sectors
from .perturbations import Perturbations
from .records import Index, Mode
from .soliton import resolution

# λ² from the product of the two blocks costs an eighth of λ, but its round-off goes as ‖S‖². These are
# the largest ‖S‖ / scale that leave it under 1e-8, with and without a Rayleigh quotient to refine it.
STIFFEST_SYMMETRIC = 1e5
STIFFEST_PRODUCT = 1e4
RESONANT = 1.5  # times the highest frequency that a mode of negative energy can have
FAINT = 1e-4  # of the strongest coupling: a weaker one moves an eigenvalue by its square


def dense_parts(of: Perturbations, reach: float) -> "list[Dense]":
    """One for each sector, with the waves up to the radius `reach`."""
    sectors = of.sectors
    if sectors.split:
        blocks = [np.hsplit(rows, 2) for rows in sectors.matrices(of.energy, reach, 1 + 1j)]
    elif of.real:
        blocks = [[rows[:, : len(rows)].T] for rows in sectors.matrices(of.flow, reach)]
    else:
        operator = of.energy if of.hamiltonian else of.flow
        images = (sectors.matrices(operator, reach, phase) for phase in (1, 1j))
        blocks = [[np.vstack(rows).T] for rows in zip(*images, strict=True)]
    symmetries = of.waves.coordinates(np.concatenate([of.kernel, of.commuting]))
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
        if of.hamiltonian:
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
        if len(self.blocks) == 1:
            return _turn(self.blocks[0].T).T if self.of.hamiltonian else self.blocks[0]
        flow, (plus, minus) = np.zeros((2 * self.size, 2 * self.size)), self.blocks
        flow[: self.size, self.size :], flow[self.size :, : self.size] = minus, -plus
        return flow

    @cached_property
    def values(self) -> Array:
        """Every eigenvalue but the zeros of the symmetries, in units of the scale."""
        basis = _complement(self._removed)
        values = linalg.eigvals(basis.T @ self.flow @ basis, check_finite=False)
        return np.asarray(values[self._without_zeros(values)])

    def modes(self, positive: int = 0, below: float = np.inf) -> list[Mode]:
        of = self.of
        if not (of.hamiltonian or of.soliton.equation.conservative or positive):
            upper = self.values[self.values.imag >= 0]  # with loss, few of the vectors will be asked for
            return [
                self.mode(value, 0, partial(eigenvector, self.flow, raw, seed))
                for seed, (value, raw) in enumerate(zip(tidy(upper), upper, strict=True))
            ]
        if positive or self._root_of_minus is None:
            modes = self._every_mode
        else:
            modes = self._listed(*(self._from_symmetric(every=False) or self._from_flow()))
        return [mode for mode in modes if positive or mode.krein_sign <= 0]

    @cached_property
    def _every_mode(self) -> list[Mode]:
        return self._listed(*(self._from_symmetric(every=True) or self._from_product() or self._from_flow()))

    def _listed(self, values: Array, z: Array) -> list[Mode]:
        """Those with Im λ ≥ 0, each with the sign of its energy."""
        kept = self._without_zeros(values)
        kept = kept[tidy(values[kept]).imag >= 0]
        values, z, signs = tidy(values[kept]), z[kept], np.zeros(len(kept), int)
        if self.of.hamiltonian:
            halves = zip(np.hsplit(z, len(self.blocks)), self.blocks, strict=True)
            energy = sum(np.vecdot(half, times(half, S)).real for half, S in halves)
            signs = np.where(values.real == 0, np.sign(energy), 0).astype(int)
        return [
            self.mode(value, sign, partial(self._completed, value, vector))
            for value, sign, vector in zip(values, signs, z, strict=True)
        ]

    def matrix_of(self, factor: Array) -> Array:
        """The matrix of a real function of position, which has the symmetry of the box."""
        reach = self.sector.radius[self.size - 1]
        (rows,) = Sectors([self.sector], False).matrices(lambda W: factor * W, reach)
        return np.kron(np.eye(len(self.flow) // self.size), rows[:, : self.size])

    def resonant_basis(self) -> Array:
        """Columns that span the modes whose frequencies can meet those of negative energy.

        S = H + B, where H commutes with J, and B couples W to W* and acts only where the soliton is. So of
        the high levels of H, a slow mode holds only the few combinations with which they respond to B.
        """
        if len(self.blocks) == 2:
            S, turned = self.blocks
        else:
            S, turned = self.blocks[0], _turn(_turn(self.blocks[0]).T)
        levels, states = np.linalg.eigh((S + turned) / 2)
        strengths, coupled = np.linalg.eigh((S - turned) / 2)
        strongest = abs(strengths).max()
        slow = levels <= RESONANT * (max(-levels[0], 0) + strongest)
        force = states[:, ~slow].T @ coupled[:, abs(strengths) > FAINT * strongest]
        responses = np.hstack([force / levels[~slow, None] ** power for power in (1, 2)])
        basis = np.hstack([states[:, slow], states[:, ~slow] @ np.linalg.qr(responses)[0]])
        return np.kron(np.eye(len(self.blocks)), basis)

    def levels(self) -> tuple[Array, Array]:
        """The eigenvalues of S, or of L₊ if it is split, and their fields."""
        levels, states = np.linalg.eigh(self.blocks[0])
        return levels, self.fields(np.pad(states.T, ((0, 0), (0, 2 * self.size - len(states)))))

    def fields(self, z: Array) -> Array:
        """For real rows (u, v)."""
        return self.sector.waves.fields(self.sector.expand(np.hstack([z, 0 * z]) if self.of.real else z))

    def mode(self, value: complex, sign: int, vector: Callable[[], Array]) -> Mode:
        """The value is in units of the scale. Its vector (u, v) is computed when it is needed."""

        def fields() -> Array:
            z = vector()
            return self.fields(np.array([z.real, z.imag]))

        return Mode(complex(value * self.of.soliton.scale), int(sign), self.of, fields)

    def _completed(self, value: complex, z: Array) -> Array:
        """An eigenvector with its part along the symmetry modes, which follows from λ z = J S z."""
        if not (value and len(self._removed)):
            return z
        return np.asarray(z + self._flow_into_removed @ z @ self._removed / value)

    @cached_property
    def _flow_into_removed(self) -> Array:
        return np.asarray(self._removed @ self.flow)

    def _without_zeros(self, values: Array) -> Array:
        """The indices of the eigenvalues by rising size, without the zeros that the symmetries leave."""
        order = np.argsort(abs(values), kind="stable")
        small = abs(values[order[: self._zeros]]) < resolution(self.of.soliton.margin)
        return order[small.sum() :]

    def _from_flow(self) -> tuple[Array, Array]:
        basis = _complement(self._removed)
        values, vectors = linalg.eig(basis.T @ self.flow @ basis, check_finite=False)
        return values, times(vectors.T, basis.T)

    # As λ u = L₋ v and λ v = −L₊ u, λ² is an eigenvalue of −L₋ L₊.

    @cached_property
    def _stiffness(self) -> float:
        if len(self.blocks) == 1:
            return np.inf
        return float(max(abs(np.diagonal(block)).max() for block in self.blocks))

    @cached_property
    def _reduced(self) -> tuple[Array, Array, Array]:
        """A basis for u and v without the symmetries, and L₊ and L₋ in it."""
        basis = _complement(_span(self._removed[:, : self.size]))
        plus, minus = (basis.T @ block @ basis for block in self.blocks)
        return basis, plus, minus

    @cached_property
    def _root_of_minus(self) -> Array | None:
        """R in L₋ = R Rᵀ. If there is one, every λ² is real."""
        if self._stiffness > STIFFEST_SYMMETRIC or self._zeros:
            return None
        root, failed = lapack.dpotrf(self._reduced[2], lower=True)
        return None if failed else root

    def _from_symmetric(self, every: bool) -> tuple[Array, Array] | None:
        """With u = R y, the problem for y is symmetric. Real λ are found, or `every` one."""
        if (root := self._root_of_minus) is None:
            return None
        plus = self._reduced[1]
        _, y, count, _, failed = lapack.dsyevr(
            root.T @ plus @ root, range="A" if every else "V", vl=-np.inf, vu=0, lower=True
        )
        if failed:
            return None
        u, v = (root @ y[:, :count]).T, blas.dtrsm(1, root, y[:, :count], lower=True, trans_a=True).T
        values = np.sqrt(-((u @ plus) * u).sum(axis=1) + 0j)
        return self._paired(values, u, v * values[:, None])

    def _from_product(self) -> tuple[Array, Array] | None:
        if self._stiffness > STIFFEST_PRODUCT:
            return None
        _, plus, minus = self._reduced
        squares, vectors = linalg.eig(minus @ plus, check_finite=False)
        values = np.sqrt(-squares + 0j)
        return self._paired(values, vectors.T * values[:, None], -times(vectors.T, plus))

    def _paired(self, values: Array, u: Array, v: Array) -> tuple[Array, Array]:
        """With the partners −λ, whose v is opposite."""
        u, v = (times(half, self._reduced[0].T) for half in (u, v))
        return np.concatenate([values, -values]), np.block([[u, v], [u, -v]])


def _turn(z: Array) -> Array:
    """J z, for rows z = (u, v)."""
    half = z.shape[-1] // 2
    return np.concatenate([z[..., half:], -z[..., :half]], axis=-1)


def _span(rows: Array) -> Array:
    """An orthonormal basis from the projections of unit rows, leaving out what is mostly projected away."""
    rows = rows[np.vecdot(rows, rows) > 1e-12]
    if len(rows) < 2:
        length = np.sqrt(np.vdot(rows, rows))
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
