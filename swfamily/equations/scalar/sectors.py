"""Sectors: the classes of perturbation that a soliton's symmetry keeps apart, each with dense matrices.

A perturbation in a sector is a real vector z = (u, v), its real and imaginary parts in an orthonormal
basis of nodes. It evolves as dz/dη = sign · J S z, where J(u, v) = (v, −u) and S is the Hessian.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache, reduce
from itertools import product

import numpy as np

from ...space.grid import Array, BaseGrid
from .hessian import Hessian
from .problem import Problem
from .response import SAME
from .symmetry import Mirror, generators

BATCH = 2**20  # values that are transformed at once while a matrix is built
CACHED_SIZE = 600  # matrices of L up to this size are kept for the next point of a family: 3 MB each

Parities = tuple[int, ...]
"""For each axis +1 (even), −1 (odd) or 0 (no mirror)."""


class Sector(ABC):
    """One class of perturbations."""

    hessian: Hessian
    size: int
    """The length of u, and of v."""
    split: bool
    """Whether S keeps u and v apart, as it does for a real soliton."""
    symmetries: Array
    """The symmetry modes that lie in this sector: one z a row."""
    soliton: Array | None
    """U as a z, if it lies in this sector."""
    order = 0
    """The azimuthal order, on a radial grid."""
    multiplicity = 1
    """How many sectors like this one there are."""

    @property
    @abstractmethod
    def blocks(self) -> list[Array]:
        """The diagonal blocks of S: one for u and one for v if it is `split`, or else the whole of it."""

    @property
    @abstractmethod
    def dispersion(self) -> Array:
        """The oriented −L, in the shape of a block."""

    @abstractmethod
    def nodal(self, values: Array) -> Array:
        """A function of position that shares the soliton's symmetry, at each element of u."""

    @abstractmethod
    def fields(self, z: Array) -> tuple[Array, Array, int]:
        """The u and v of an eigenvector on the grid, and the sign of their azimuthal order."""

    @property
    def block_size(self) -> int:
        return self.size if self.split else 2 * self.size


class Fold:
    """An orthonormal basis of the fields of given parities: one function for each set of mirror images."""

    def __init__(self, grid: BaseGrid, parities: Parities) -> None:
        self.grid = grid
        slots, factors, kept = [], [], []
        for axis, (count, parity) in enumerate(zip(grid.shape, parities, strict=True)):
            node = np.arange(count)
            along = [-1 if other == axis else 1 for other in range(len(grid.shape))]
            image = grid.mirror(node.reshape(along), axis).ravel() if parity else node
            keep = node > image if parity < 0 else node >= image
            slots.append(np.maximum(np.cumsum(keep) - 1, 0)[np.maximum(node, image)])
            factors.append(np.where(node == image, parity >= 0, np.where(keep, 1, parity) / np.sqrt(2)))
            kept.append(np.flatnonzero(keep))
        self._slot = np.ravel_multi_index(np.ix_(*slots), [len(k) for k in kept]).ravel()
        self._factor = reduce(np.multiply.outer, factors).ravel()
        self.nodes = np.ravel_multi_index(np.ix_(*kept), grid.shape).ravel()
        self.size = len(self.nodes)

    def fields(self, x: Array) -> Array:
        return (x[..., self._slot] * self._factor).reshape(*x.shape[:-1], *self.grid.shape)

    def project(self, field: Array) -> Array:
        """The z of the part of a field that has these parities."""
        weighted = field.ravel() * self._factor
        return np.concatenate([np.bincount(self._slot, part) for part in (weighted.real, weighted.imag)])

    def images(self, operator: Callable[[Array], Array]) -> Array:
        """The matrix of an operator that keeps these parities."""
        step, rows = max(BATCH // self.grid.size, 1), []
        for start in range(0, self.size, step):
            basis = self.fields(np.eye(min(step, self.size - start), self.size, start))
            rows.append(self.grid.flat(operator(basis))[:, self.nodes] / self._factor[self.nodes])
        return np.concatenate(rows).T


class MirrorSector(Sector):
    """The perturbations on a Cartesian grid that are even or odd under each of the soliton's mirrors."""

    def __init__(self, hessian: Hessian, parities: Parities, modes: list[Array], home: bool) -> None:
        """`modes` are all the symmetry modes, and `home` says that the parities are the soliton's own."""
        self.hessian, self._parities = hessian, parities
        self._fold = _fold(hessian.grid, parities)
        self.size, self.split = self._fold.size, hessian.U.dtype.kind == "f"
        self.soliton = self._fold.project(hessian.U) if home else None
        parts = [(self._fold.project(mode), np.vdot(mode, mode).real) for mode in modes]
        self.symmetries = np.reshape([z for z, whole in parts if z @ z > whole / 4], (-1, 2 * self.size))

    def nodal(self, values: Array) -> Array:
        return values.ravel()[self._fold.nodes]

    def fields(self, z: Array) -> tuple[Array, Array, int]:
        u, v = self._fold.fields(z.reshape(2, -1))
        return u, v, 1

    @cached_property
    def dispersion(self) -> Array:
        build = _dispersion if self.size <= CACHED_SIZE else _dispersion.__wrapped__
        matrix = build(self.hessian.problem, self._parities)
        return matrix if self.split else _realified(matrix, 1j * matrix)

    @cached_property
    def blocks(self) -> list[Array]:
        S, problem = self.hessian, self.hessian.problem
        barrier = problem.sign * (S.kappa - self.nodal(S.F))
        growth = problem.sign * self.nodal(S.growth)
        if self.split:
            minus = plus_diagonal(self.dispersion, barrier)
            return [plus_diagonal(minus, -2 * growth) if problem.F.local else self._fold.images(S), minus]
        if not problem.F.local:
            images = self._fold.images
            return [_realified(images(lambda V: S(V + 0j)), images(lambda V: S(1j * V)))]
        turned = growth * np.exp(2j * np.angle(self.nodal(S.U)))
        whole = plus_diagonal(
            self.dispersion, np.tile(barrier - growth, 2) - np.r_[turned.real, -turned.real]
        )
        u = np.arange(self.size)
        whole[u, u + self.size] -= turned.imag
        whole[u + self.size, u] -= turned.imag
        return [whole]


def mirror_sectors(hessian: Hessian, mirrors: list[Mirror]) -> list[Sector]:
    """Every sector of a soliton on a Cartesian grid that has these mirrors, its own first."""
    problem, U = hessian.problem, hessian.U
    own = [0] * problem.grid.dim
    for mirror in mirrors:
        if len(mirror.axes) == 1 and not mirror.conjugate and _even_background(problem, mirror.axes[0]):
            own[mirror.axes[0]] = mirror.parity
    modes = list(generators(problem, U).values())
    choices = product(*((parity, -parity) if parity else (0,) for parity in own))
    return [MirrorSector(hessian, parities, modes, not index) for index, parities in enumerate(choices)]


def plus_diagonal(matrix: Array, diagonal: Array | float) -> Array:
    total = matrix.copy()
    total.flat[:: len(total) + 1] += diagonal
    return total


_fold = lru_cache(maxsize=32)(Fold)


@lru_cache(maxsize=16)
def _dispersion(problem: Problem, parities: Parities) -> Array:
    return -problem.sign * _fold(problem.grid, parities).images(lambda V: problem.L(problem.cast(V)))


@lru_cache(maxsize=16)
def _even_background(problem: Problem, axis: int) -> bool:
    """A well that lies beyond the soliton's tails breaks the mirror for its perturbations all the same."""
    background = problem.F.background
    if not np.isfinite(background).all():
        return True
    return bool(abs(background - problem.grid.mirror(background, axis)).max() <= SAME * abs(background).max())


def _realified(of_real: Array, of_imaginary: Array) -> Array:
    """The matrix on (u, v) of an operator, from its images of real and of imaginary fields."""
    return np.block([[of_real.real, of_imaginary.real], [of_real.imag, of_imaginary.imag]])
