"""The fields that keep some reflections: even or odd ones, real ones, those with two equal components.

Solving within the subspace of a seed fixes a soliton's position and phase, holds a symmetric family through
a pitchfork, and halves a dense matrix with each reflection.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np

from .grid import Array
from .space import Space

Reflection = Callable[[Array], Array]
"""An orthogonal map T of a batch of fields, linear over the reals, with T² = 1."""

NEARLY = 1e-6  # a field this close to its image is taken to be meant as symmetric


@dataclass(frozen=True)
class Product:
    """sign · T₁ T₂ ..., a reflection made of others."""

    factors: tuple[Reflection, ...]
    sign: int = 1

    def __call__(self, V: Array) -> Array:
        for factor in self.factors:
            V = factor(V)
        return V if self.sign > 0 else -V


@dataclass(frozen=True, eq=False)
class Subspace:
    """The fields with T V = V for each of some commuting reflections. Calling it projects a batch onto it."""

    space: Space
    real: bool
    """Whether its fields are real arrays."""
    reflections: tuple[Reflection, ...] = ()

    @classmethod
    def around(cls, space: Space, reflections: Sequence[Reflection], U: Array, *others: Array) -> "Subspace":
        """The smallest subspace that holds U and the other fields.

        It tries each reflection and each product of two, with either sign.
        """
        real = U.dtype.kind == "f" and not any(V.dtype.kind == "c" and V.imag.any() for V in others)
        kept = cls(space, real)
        U = kept(U)
        generic = _generic(space.shape, real)
        for T in _fixing(space, reflections, U):
            smaller = kept.keeping(T)
            image = smaller._reflected(T, generic)
            halved = 0.5 * (generic + image)
            if _same(image, generic):
                continue  # it follows from those that are kept
            commutes = _same(kept(halved), halved) and _same(smaller._reflected(T, image), generic)
            if commutes and all(_same(T(V), V) for V in others):
                kept, generic = smaller, halved
        return kept

    def keeping(self, T: Reflection) -> "Subspace":
        return Subspace(self.space, self.real, (*self.reflections, T))

    def __call__(self, V: Array) -> Array:
        V = self._cast(V)
        for T in self.reflections:
            V = 0.5 * (V + self._reflected(T, V))
        return V

    def _reflected(self, T: Reflection, V: Array) -> Array:
        return self._cast(T(V))

    def _cast(self, V: Array) -> Array:
        return np.ascontiguousarray(V.real) if self.real else np.ascontiguousarray(V, complex)

    @property
    def length(self) -> int:
        """Of a packed field."""
        return self.space.size * (1 if self.real else 2)

    @property
    def dimension(self) -> int:
        """About how many of those numbers are independent."""
        return self.length // 2 ** len(self.reflections)

    def pack(self, V: Array | Sequence[Array]) -> Array:
        """A field, a batch or a list of fields as real rows, whose Euclidean products are the fields'."""
        fields = V if isinstance(V, np.ndarray) else np.reshape(V, (-1, *self.space.shape))
        return self.space.pack(fields.real if self.real else fields.astype(complex, copy=False))

    def unpack(self, rows: Array) -> Array:
        return self.space.unpack(rows, self.real)

    def on_rows(self, operator: Callable[[Array], Array]) -> Callable[[Array], Array]:
        """A map of fields as one of packed rows, projected onto the subspace."""
        return lambda rows: self.space.pack(self(operator(self.unpack(rows))))

    @cached_property
    def basis(self) -> "Basis":
        """For dense matrices. Equal subspaces share one."""
        fingerprint = self(_generic(self.space.shape, self.real)).tobytes()
        slot = _basis_slot(self.space, self.real, fingerprint)
        if not slot:
            slot.append(Basis(self))
        return slot[0]


class Basis:
    """An orthonormal basis of a subspace. The matrix of an operator A is `coordinates(A(fields)).T`."""

    def __init__(self, subspace: Subspace) -> None:
        self._subspace, self.real = subspace, subspace.real
        projector = subspace.pack(subspace(subspace.unpack(np.eye(subspace.length))))
        # A reflection usually permutes the nodes. Each orbit then gives one vector, known by its first node.
        present = abs(projector) > 1e-9
        nodes = np.flatnonzero(present.diagonal() & (present.argmax(axis=1) == np.arange(len(projector))))
        self.nodes: Array | None = nodes
        """For each vector, a place in a packed field where all the others vanish. None if there is none."""
        self._entries = np.sqrt(projector[nodes, nodes])
        self.vectors: Array = projector[nodes] / self._entries[:, None]
        """As packed rows."""
        if len(nodes) != round(projector.trace()) or present[nodes].sum(axis=0).max(initial=0) > 1:
            values, vectors = np.linalg.eigh(projector)
            self.nodes, self.vectors = None, vectors.T[values > 0.5]
        self.fields: Array = subspace.unpack(self.vectors)

    def __len__(self) -> int:
        return len(self.vectors)

    def coordinates(self, V: Array) -> Array:
        """Of a batch of fields that lie in the subspace."""
        packed = self._subspace.pack(V)
        if self.nodes is None:
            return np.asarray(packed @ self.vectors.T)
        return np.asarray(packed[..., self.nodes] / self._entries)

    def field(self, coordinates: Array) -> Array:
        """The inverse of `coordinates`."""
        return self._subspace.unpack(coordinates @ self.vectors)


def _fixing(space: Space, reflections: Sequence[Reflection], U: Array) -> Iterator[Reflection]:
    """Those ±T and ±T₁T₂ that leave U as it is."""
    size = space.inner(U, U)
    moving = []
    for T in reflections:
        image = T(U)
        overlap = space.inner(U, image)
        if abs(overlap) >= size * (1 - NEARLY**2 / 2):
            yield T if overlap >= 0 else Product((T,), -1)
        else:
            moving.append((T, image))
    for (first, one), (second, other) in combinations(moving, 2):
        overlap = space.inner(one, other)
        if abs(overlap) >= size * (1 - NEARLY**2 / 2):
            yield Product((first, second), 1 if overlap > 0 else -1)


def _same(a: Array, b: Array) -> bool:
    difference = a - b
    return bool(np.vdot(difference, difference).real <= NEARLY**2 * np.vdot(b, b).real)


@lru_cache(maxsize=4)
def _generic(shape: tuple[int, ...], real: bool) -> Array:
    """A field with no symmetry."""
    values = np.random.default_rng(0).random((*shape, 1 if real else 2)) - 0.5
    return (values if real else values.view(complex))[..., 0]


@lru_cache(maxsize=16)
def _basis_slot(space: Space, real: bool, fingerprint: bytes) -> list[Basis]:
    return []
