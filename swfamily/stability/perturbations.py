"""The linearised equation in canonical form, and the modes of the soliton's symmetries.

Each field of a perturbation V is scaled, and conjugated if its equation runs backwards, so that

    dW/dη = −i S W,        or        d(u, v)/dη = J S (u, v)        with W = u + iv and J(u, v) = (v, −u).

These are the Bogoliubov–de Gennes equations. Where energy is conserved S is its Hessian, and symmetric.
Here η is measured in units of 1/scale, so that low eigenvalues are of order 1.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from ..equations.protocols import FieldMap, Operator
from ..space.grid import Array, BaseGrid
from ..space.sectors import Permutation, Sectors, Waves, permutations, sectors_under
from ..space.subspace import Subspace
from .soliton import Soliton

INDEPENDENT = 1e-8  # less of a unit generator than this is not new
COMMUTING = 1e-3  # two unit symmetry modes with a smaller symplectic product generate commuting motions
NEARLY = 1e-7  # a reflection that changes less of the soliton's norm is tried on S
SYMMETRIC = 2e-10  # of the scale: a coupling between sectors that is left out. It enters to first order
ROUNDING = 1e-13  # of the flow's largest terms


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
    """Those of one azimuthal order on a radial grid, or else all. Every map takes a batch of fields W."""

    def __init__(self, soliton: Soliton, order: int = 0) -> None:
        super().__init__(soliton.grid, soliton.factors)
        self.soliton, self.order = soliton, order
        self.grid, self.real = soliton.grid, soliton.space.real
        self.hamiltonian = soliton.hamiltonian
        self.harmonic = soliton.jacobian.harmonic(order) if order else None
        self.jacobian: Operator = self.harmonic or soliton.jacobian
        self.shape, self.rows = self.jacobian.space.shape, Subspace(self.jacobian.space, real=False)

    @property
    def multiplicity(self) -> int:
        """How many classes are turned copies of this one: cos jθ and sin jθ, or the spherical harmonics."""
        if not self.order or self.jacobian.space.waves == 2:
            return 1
        return 2 if self.grid.dim == 2 else 2 * self.order + 1

    def flow(self, W: Array) -> Array:
        """dW/dη."""
        if self.hamiltonian:
            return -1j * self.energy(W)
        V = self.physical(W)
        return self.canonical(self.jacobian.flow(V.real if self.real else V) + 0j) * (1 / self.soliton.scale)

    def energy(self, W: Array) -> Array:
        """S W."""
        if not self.hamiltonian:
            return 1j * self.flow(W)
        return self.physical(self.jacobian.apply(self.physical(W))) * (1 / self.soliton.scale)

    def precondition(self, W: Array) -> Array:
        """Roughly S⁻¹ W."""
        return self.canonical(self.jacobian.precondition(self.canonical(W))) * self.soliton.scale

    @cached_property
    def kernel(self) -> Array:
        """Orthonormal fields that span the modes of the symmetries."""
        seen = _annihilated(self.soliton.whole, self.order) if len(self._generators) else []
        return self.rows.unpack(np.linalg.qr(self.rows.pack(self._generators[seen]).T)[0].T)

    @cached_property
    def _generators(self) -> Array:
        soliton, (U, p) = self.soliton, self.soliton.state
        if self.harmonic is not None:
            generators = self.harmonic.shifts
        else:
            generators = [
                each.generator(U if self.real else U + 0j, p) for each in soliton.equation.symmetries(p)
            ]
        return self.canonical(np.array(generators, complex).reshape(-1, *self.shape))

    @cached_property
    def commuting(self) -> Array:
        """The part of the `kernel` that commutes with all of it.

        Each such mode g has a partner h with J S h = g, the neighbouring soliton, and J g is the gradient of
        its conserved charge. The other modes are each other's partners, as in the Manakov system.
        """
        rows = self.rows.pack(self.kernel)
        products = rows @ self.rows.pack(1j * self.kernel).T
        if abs(products).max(initial=0) < COMMUTING:
            return self.kernel
        _, sizes, mixtures = np.linalg.svd(products)
        return self.rows.unpack(mixtures[sizes < COMMUTING] @ rows)

    @cached_property
    def waves(self) -> Waves:
        if self.grid.directions:
            return _waves(self.grid, self.shape)
        own = self.soliton.bases
        orders = [self.order, -self.order][: self.jacobian.space.waves or 1]
        bases = tuple(basis.harmonic(abs(basis.charge + order)) for order in orders for basis in own)
        return _waves(self.grid, self.shape, bases)

    @cached_property
    def sectors(self) -> Sectors:
        """Under those products of the equation's reflections that the soliton has, and that commute with S.

        One that reverses the flow, as conjugation does about a real soliton, splits S into L₊ and L₋.
        """
        soliton, waves = self.soliton, self.waves
        (x,) = waves.coordinates(self.canonical(np.broadcast_to(soliton.state.U + 0j, (1, *self.shape))))
        reflections = tuple(soliton.equation.reflections(soliton.state.p))
        conjugation, products = _permutations(waves, reflections, tuple(soliton.factors))
        candidates = [T for T in products if abs(T(x) @ x) >= (1 - NEARLY) * (x @ x)]
        candidates = [T for T in candidates if self.hamiltonian or not T.conjugates]
        noise = waves.noise
        probes = waves.fields(np.array([noise, *(T(noise) for T in candidates)]))
        image, *others = waves.coordinates(self.energy(probes))
        allowed = SYMMETRIC * np.linalg.norm(noise) + ROUNDING * np.linalg.norm(image)
        pairs = zip(candidates, others, strict=True)
        kept = tuple(T for T, other in pairs if np.linalg.norm(T(image) - other) <= allowed)
        return sectors_under(waves, kept, conjugation if self.real else None)


@lru_cache(maxsize=4)
def _annihilated(soliton: Soliton, order: int) -> list[int]:
    """The indices of the generators in which S is seen to annihilate what is new.

    That leaves out a symmetry that the equation does not have, and one that does not move the soliton.
    """
    of = Perturbations(soliton, order)
    images = of.energy(of._generators)
    rows = np.stack([of.rows.pack(W) for W in (of._generators, images, of.precondition(images))], axis=1)
    allowed = 10 * soliton.margin
    kept: list[Array] = []
    indices: list[int] = []
    for index, row in enumerate(rows):
        new = row - sum((other[0] @ row[0]) * other for other in kept)
        length = np.linalg.norm(new[0])
        if length > INDEPENDENT * np.linalg.norm(row[0]):
            mode, image, miss = new = new / length
            # The grid's error enters the miss to first order, and an eigenvalue of S to second order.
            eigenvalue = mode @ image if of.hamiltonian else 0
            if max(miss @ miss, abs(eigenvalue)) <= allowed:
                kept.append(new)
                indices.append(index)
    return indices


_waves = lru_cache(maxsize=16)(Waves)


@lru_cache(maxsize=16)
def _permutations(
    waves: Waves, reflections: Sequence[FieldMap], factors: Sequence[float]
) -> tuple[Permutation, list[Permutation]]:
    form = Canonical(waves.grid, np.array(factors))

    def in_canonical_form(T: FieldMap) -> FieldMap:
        return lambda W: form.canonical(T(form.physical(W)))

    return permutations(waves, [in_canonical_form(T) for T in reflections])
