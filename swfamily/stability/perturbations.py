"""The linearised equation in canonical form, and the modes of the soliton's symmetries.

Each field of a perturbation V is scaled, and conjugated if its equation runs backwards, so that

    dW/dη = −i S W,        or        d(u, v)/dη = J S (u, v)        with W = u + iv and J(u, v) = (v, −u).

These are the Bogoliubov–de Gennes equations. Where energy is conserved S is its Hessian, and symmetric.
Here η is measured in units of 1/scale, so that low eigenvalues are of order 1.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ..space.grid import Array, BaseGrid
from .soliton import Soliton

INDEPENDENT = 1e-8  # less of a unit generator than this is not new
COMMUTING = 1e-3  # two unit symmetry modes with a smaller symplectic product generate commuting motions
UNDAMPED = 1e-2  # what an absorbing layer may make of a unit symmetry mode, relative to the scale


class Canonical:
    """The map between W and the change V of the stored field, for a flow −i c_j (J V)_j."""

    def __init__(self, grid: BaseGrid, factors: Array) -> None:
        self.plain = bool((factors == 1).all())
        factors = grid.spread(factors) if len(factors) > 1 else factors[0]
        self._root, self._backwards = np.sqrt(abs(factors)), factors < 0

    def physical(self, W: Array) -> Array:
        return W if self.plain else self._root * np.where(self._backwards, W.conj(), W)

    def canonical(self, V: Array) -> Array:
        return V if self.plain else np.where(self._backwards, V.conj(), V) / self._root


class Perturbations(Canonical):
    """Those of one azimuthal order on a radial grid, or else all. Every map takes a batch of fields W.

    `damping` is a loss rate σ(ξ) that is added to the flow.
    """

    def __init__(self, soliton: Soliton, order: int = 0, damping: Array | None = None) -> None:
        super().__init__(soliton.grid, soliton.structure.factors)
        self.soliton, self.order, self.damping = soliton, order, damping
        self.grid, self.real = soliton.grid, soliton.space.real
        self.hamiltonian = soliton.structure.hamiltonian and damping is None
        jacobian: Any = soliton.jacobian
        self.jacobian = jacobian.harmonic(order) if order else jacobian
        self.shape = (self.jacobian.waves, *soliton.space.shape) if order else soliton.space.shape

    @property
    def multiplicity(self) -> int:
        """How many classes are turned copies of this one: cos jθ and sin jθ, or the spherical harmonics."""
        if not self.order or self.jacobian.waves == 2:
            return 1
        return 2 if self.grid.dim == 2 else 2 * self.order + 1

    def flow(self, W: Array) -> Array:
        """dW/dη."""
        if self.hamiltonian:
            return -1j * self.energy(W)
        V = self.physical(W)
        rate = self.canonical(self.jacobian.flow(V.real if self.real else V) + 0j)
        return np.asarray(
            (rate if self.damping is None else rate - self.damping * W) * (1 / self.soliton.scale)
        )

    def energy(self, W: Array) -> Array:
        """S W."""
        if not self.hamiltonian:
            return 1j * self.flow(W)
        return self.physical(self.jacobian.apply(self.physical(W))) * (1 / self.soliton.scale)

    def precondition(self, W: Array) -> Array:
        """Roughly S⁻¹ W."""
        return self.canonical(self.jacobian.precondition(self.canonical(W))) * self.soliton.scale

    def pack(self, W: Array) -> Array:
        """A batch as real rows whose Euclidean products are those of the fields."""
        return self.grid.pack(W).reshape(len(W), 2 * int(np.prod(self.shape)))

    def unpack(self, rows: Array) -> Array:
        return self.grid.unpack(
            rows.reshape(len(rows), *self.shape[: -len(self.grid.shape)], 2 * self.grid.size), False
        )

    @cached_property
    def kernel(self) -> Array:
        """Orthonormal fields that span the modes of the symmetries.

        A generator counts only if S is seen to annihilate what is new in it. That leaves out a symmetry
        that the equation does not have, and one that does not move the soliton.
        """
        soliton, (U, p) = self.soliton, self.soliton.state
        if self.order:
            generators = self.jacobian.shifts
        else:
            generators = [
                each.generator(U if self.real else U + 0j, p) for each in soliton.equation.symmetries(p)
            ]
        modes = self.canonical(np.array(generators, complex).reshape(-1, *self.shape))
        if not len(modes):
            return modes
        undamped = self if self.damping is None else Perturbations(soliton, self.order)
        misses = self.pack(self.precondition(undamped.energy(modes)))
        rows, size, allowed = np.hstack([self.pack(modes), misses]), misses.shape[1], 10 * soliton.margin
        kept = rows[:0]
        for row in rows:
            new = row - (kept[:, :size] @ row[:size]) @ kept
            square = new[:size] @ new[:size]
            if (
                square > INDEPENDENT**2 * (row[:size] @ row[:size])
                and new[size:] @ new[size:] <= allowed * square
            ):
                kept = np.vstack([kept, new / np.sqrt(square)])
        kernel = kept[:, :size]
        if self.damping is not None:  # the phase of a background reaches into the layer
            losses = self.pack(self.damping * self.unpack(kernel)) / soliton.scale
            squares, mixtures = np.linalg.eigh(losses @ losses.T)
            kernel = mixtures.T[squares < UNDAMPED**2] @ kernel
        return self.unpack(kernel)

    @cached_property
    def commuting(self) -> Array:
        """The part of the `kernel` that commutes with all of it.

        Each such mode g has a partner h with J S h = g, the neighbouring soliton, and J g is the gradient of
        its conserved charge. The other modes are each other's partners, as in the Manakov system.
        """
        rows = self.pack(self.kernel)
        products = rows @ self.pack(1j * self.kernel).T
        if abs(products).max(initial=0) < COMMUTING:
            return self.kernel
        _, sizes, mixtures = np.linalg.svd(products)
        return self.unpack(mixtures[sizes < COMMUTING] @ rows)
