"""The eigenvalues of the linearised flow A in one sector, without the zeros that symmetries ask for.

A symmetry's generator g has A g = 0. Where solitons come in families it also has a partner h with A h = g.
Round-off would split such a Jordan block into ±√ε and fake an instability. These vectors span an invariant
subspace, so A on its orthogonal complement has exactly the other eigenvalues.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig, eigvals, lu_factor, lu_solve

from ...space.grid import Array, intensity
from .blocks import Sector
from .waves import Waves

PARTNERED = 1e-3  # the overlap of a unit generator with A's left kernel, below which it is in A's range


@dataclass(eq=False)
class Block:
    """The perturbations of one sector and one azimuthal order."""

    order: int
    waves: Waves
    sector: Sector
    flow: Array
    hessian: Array | None
    """Only where the energy is bounded below."""
    generators: Array
    """Orthonormal rows."""
    in_families: bool
    """Whether generators have partners. With gain and loss a partner is an accident: a bifurcation."""
    home: bool
    """Whether these perturbations keep the soliton's reflections."""

    @cached_property
    def partners(self) -> Array:
        """Rows h, for which A h is a generator. A is bordered to make it regular."""
        count, size = self.generators.shape
        if not (count and self.in_families):
            return self.generators[:0]
        weight = float(np.median(abs(self.flow).max(axis=0)))
        border = np.random.default_rng(0).standard_normal((size, count)) * weight / np.sqrt(size)
        corner = np.zeros((count, count))
        factors = lu_factor(np.block([[self.flow, border], [weight * self.generators, corner]]))
        left_kernel = np.linalg.qr(lu_solve(factors, np.eye(size + count, count, -size), trans=1)[:size])[0]
        _, overlaps, mixtures = np.linalg.svd(left_kernel.T @ self.generators.T)
        in_range = mixtures[overlaps < PARTNERED] @ self.generators
        return np.asarray(lu_solve(factors, np.pad(in_range.T, ((0, count), (0, 0))))[:size].T)

    @cached_property
    def _reduced(self) -> tuple[Array, Array]:
        return on_complement(self.flow, np.concatenate([self.generators, self.partners]))

    @cached_property
    def values(self) -> Array:
        return np.asarray(eigvals(self._reduced[0], check_finite=False))

    def near(self, shift: complex, count: int) -> "list[Mode]":
        """The modes closest to a shift, by Arnoldi's method. They lack their parts along the zero modes."""
        from scipy.sparse.linalg import eigs

        matrix, basis = self._reduced
        start = np.random.default_rng(0).standard_normal(len(matrix))
        values, vectors = eigs(matrix + 0j, count, sigma=shift, v0=start + 0j)
        order = np.argsort(abs(values - shift))
        return self.modes(values[order], (basis @ vectors).T[order])

    def mode(self, value: complex, seed: int = 0) -> "Mode":
        """By inverse iteration. Equal eigenvalues get different vectors from different seeds."""
        shift = (value if value.imag else value.real) + 1e-14 * abs(self.flow).max()
        factors = lu_factor(self.flow - shift * np.eye(len(self.flow)), check_finite=False)
        y = np.random.default_rng(seed).standard_normal(len(self.flow))
        for _ in range(2):
            y = lu_solve(factors, y, check_finite=False)
            y /= np.linalg.norm(y)
        return self.modes(np.array([value]), y[None])[0]

    def all_modes(self) -> "list[Mode]":
        """Those with Im λ ≥ 0."""
        values, vectors = eig(self.flow, check_finite=False)
        kept = np.argsort(abs(values))[len(self.generators) + len(self.partners) :]
        kept = kept[values[kept].imag >= 0]
        return self.modes(values[kept], vectors.T[kept])

    def modes(self, values: Array, vectors: Array) -> "list[Mode]":
        if not len(values):
            return []
        x = self.sector.expand(vectors)
        in_phase, in_quadrature = self.waves.fields(x.real), self.waves.fields(x.imag)
        return [
            Mode(complex(value), self, *fields)
            for value, *fields in zip(values, vectors, in_phase, in_quadrature, strict=True)
        ]


class Mode(NamedTuple):
    """The perturbation exp(Re λ η) (in_phase cos(Im λ η) − in_quadrature sin(Im λ η))."""

    value: complex
    block: Block
    vector: Array
    in_phase: Array
    in_quadrature: Array

    def overlap(self, other: "Mode") -> float:
        """The cosine of the angle between two modes on one grid."""
        mine, theirs = (np.array([mode.in_phase, mode.in_quadrature]) for mode in (self, other))
        weights = self.block.waves.grid.weights
        real = np.vdot(mine, theirs * weights).real
        imag = np.vdot(mine[0], theirs[1] * weights).real - np.vdot(mine[1], theirs[0] * weights).real
        squares = [np.sum(intensity(fields) * weights) for fields in (mine, theirs)]
        return float(np.hypot(real, imag) / np.sqrt(np.prod(squares)))

    def beyond(self, depth: float) -> float:
        """The share of its norm that lies beyond this share of the half-width."""
        grid = self.block.waves.grid
        density = intensity(self.in_phase) + intensity(self.in_quadrature)
        return float(np.sum(grid.integrate(density * (grid.depth > depth))) / np.sum(grid.integrate(density)))

    @property
    def energy_sign(self) -> int:
        """The Krein signature. 0 where it is not known."""
        hessian = self.block.hessian
        return 0 if hessian is None else int(np.sign(np.vdot(self.vector, hessian @ self.vector).real))


def on_complement(matrix: Array, rows: Array) -> tuple[Array, Array]:
    """Qᵀ matrix Q, and Q, whose orthonormal columns span what is orthogonal to the rows."""
    if not len(rows):
        return matrix, np.eye(len(matrix))
    basis = np.linalg.qr(rows.T, mode="complete")[0][:, len(rows) :]
    return basis.T @ matrix @ basis, basis
