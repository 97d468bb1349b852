"""Sectors: the classes of fields that some reflections keep apart, in a basis of waves.

A `Subspace` is the one class that holds a solution. Its perturbations need all the classes, and a basis that
can be cut off at any wavenumber. Each reflection that commutes with an operator halves its matrices. One that
conjugates splits the operator further, into one block for the real parts u and one for the imaginary parts v.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .grid import Array, BaseGrid

FieldMap = Callable[[Array], Array]

BATCH = 2**15  # values that go through an operator at once, and stay in the cache


class Waves:
    """Real orthonormal coordinates for complex fields of one shape: the parts of each wave's amplitude.

    On a radial grid each component has the waves of its own azimuthal order, given as one of the `bases`.
    """

    def __init__(self, grid: BaseGrid, shape: tuple[int, ...], bases: tuple[BaseGrid, ...] = ()) -> None:
        self.grid, self.shape, self.size, self._bases = grid, shape, 2 * int(np.prod(shape)), bases
        # Amplitudes refer to the centre, where a mirror only permutes them.
        angle = sum(grid.wavevector[j] * (grid.axes[j][0] - grid.centres[j]) for j in grid.directions)
        self._factors = np.sqrt(grid.parseval(False)) * np.exp(1j * angle)
        radius = radius_of(grid)
        if bases:
            k = np.reshape([basis.wavenumbers["k"] for basis in bases], shape)
            radius = np.minimum(k / grid.wavenumbers["k"][-1], 1)
        self.radius = np.broadcast_to(radius, shape).ravel().repeat(2)

    @cached_property
    def noise(self) -> Array:
        """Coordinates with no symmetry."""
        return np.random.default_rng(0).standard_normal(self.size)

    def coordinates(self, W: Array) -> Array:
        return (self._forward(W) * self._factors).reshape(len(W), self.size // 2).view(float)

    def fields(self, x: Array) -> Array:
        amplitudes = np.ascontiguousarray(x).view(complex).reshape(len(x), *self.shape)
        return self._backward(amplitudes / self._factors)

    def filter(self, W: Array, multiplier: Array) -> Array:
        """Each wave of a batch times its multiplier."""
        return self._backward(self._forward(W) * multiplier)

    def _forward(self, W: Array) -> Array:
        return self._by_component(lambda basis, part: basis.forward(part), W)

    def _backward(self, amplitudes: Array) -> Array:
        return self._by_component(lambda basis, part: basis.backward(part, False), amplitudes)

    def _by_component(self, transform: Callable[[BaseGrid, Array], Array], W: Array) -> Array:
        if not self._bases:
            return transform(self.grid, W)
        parts = W.reshape(len(W), len(self._bases), self.grid.size)
        images = [transform(basis, parts[:, j]) for j, basis in enumerate(self._bases)]
        return np.stack(images, axis=1).reshape(W.shape)


@lru_cache(maxsize=16)
def radius_of(grid: BaseGrid) -> Array:
    """|k| for each wave, in units of each axis's highest wavenumber."""
    if not grid.directions:
        return np.asarray(grid.wavenumbers["k"] / grid.wavenumbers["k"][-1])
    shares = np.meshgrid(*(2 * np.fft.fftfreq(n) for n in grid.shape), indexing="ij", sparse=True)
    return np.round(np.sqrt(sum(share**2 for share in shares)), 12)


@dataclass(frozen=True, eq=False)
class Permutation:
    """A reflection in those coordinates: (T x)ⱼ = signⱼ · x[sourceⱼ]."""

    source: Array
    sign: Array

    def __call__(self, x: Array) -> Array:
        return np.asarray(self.sign * x[..., self.source])

    def after(self, other: "Permutation") -> "Permutation":
        return Permutation(other.source[self.source], self.sign * other.sign[self.source])

    @cached_property
    def key(self) -> bytes:
        """The same for T and −T."""
        return bytes((self.sign * self.sign[0] * (self.source + 1)).tobytes())

    def commutes(self, other: "Permutation") -> bool:
        one, two = self.after(other), other.after(self)
        return one.key == two.key and bool(one.sign[0] == two.sign[0])

    @cached_property
    def conjugates(self) -> bool:
        """Whether T(iW) = −i T(W)."""
        return bool((self.sign[0] == self.sign[1]) == self.source[0] % 2)


class Sector:
    """An orthonormal basis e_j by rising wavenumber, in which W = Σ (u_j + i v_j) e_j.

    Each e_j is Σ_g weights[g, j] · (the coordinate slots[g, j]), summed over a group of reflections.
    """

    def __init__(self, waves: Waves, slots: Array, weights: Array) -> None:
        order = np.argsort(waves.radius[slots[0]], kind="stable")
        # A reflection that moves no coordinate, such as conjugation, only repeats a row.
        slots, first, repeats = np.unique(slots[:, order], axis=0, return_index=True, return_counts=True)
        weights = weights[first][:, order] * repeats[:, None]
        self.waves, self.radius = waves, waves.radius[slots[0]]
        self.halves = (slots, weights), (slots ^ 1, weights * (1 - 2 * (slots % 2)))

    def size(self, reach: float) -> int:
        """The number of basis fields up to a radius."""
        return int(np.searchsorted(self.radius, reach, side="right"))

    def project(self, x: Array, size: int) -> Array:
        """(u, v) for rows of coordinates."""
        slots, weights = _truncated(self, size)
        return np.asarray(np.einsum("bgj,gj->bj", x.take(slots, axis=1), weights))

    def share(self, x: Array) -> float:
        """The norm of the part that some rows of coordinates have in this sector."""
        return float(np.linalg.norm(self.project(x, len(self.radius))))

    def expand(self, z: Array) -> Array:
        """Coordinates for rows (u, v)."""
        x, size = np.zeros((len(z), self.waves.size)), z.shape[1] // 2
        for half, (slots, weights) in zip((z[:, :size], z[:, size:]), self.halves, strict=True):
            for slot, weight in zip(slots[:, :size], weights[:, :size], strict=True):
                x[:, slot] += weight * half
        return x


@lru_cache(maxsize=32)
def _truncated(sector: Sector, size: int) -> list[Array]:
    """The slots and the weights of the first u and v."""
    return [np.hstack([u[:, :size], v[:, :size]]) for u, v in zip(*sector.halves, strict=True)]


@dataclass(frozen=True, eq=False)
class Sectors:
    each: list[Sector]
    split: bool
    """Whether a reflection that conjugates keeps u and v apart."""

    def matrices(self, operator: FieldMap, reach: float, phase: complex = 1) -> list[Array]:
        """For each sector, the (u, v) of the operator's image of each phase · e_j, as rows.

        As sectors do not couple, one field carries a basis field of each.
        """
        waves, sizes = self.each[0].waves, [sector.size(reach) for sector in self.each]
        count, batch = max(sizes), max(2 * BATCH // waves.size, 4)
        images = [np.empty((count, 2 * size)) for size in sizes]
        for start in range(0, count, batch):
            x = waves.coordinates(operator(phase * _basis_fields(self, start, batch)[: count - start]))
            for rows, sector, size in zip(images, self.each, sizes, strict=True):
                rows[start : start + batch] = sector.project(x, size)
        return [rows[:size] for rows, size in zip(images, sizes, strict=True)]


@lru_cache(maxsize=16)
def _basis_fields(sectors: Sectors, start: int, count: int) -> Array:
    """The sums of the e_j of all sectors, for some j."""
    sizes = [len(sector.radius) for sector in sectors.each]
    count = min(count, max(sizes) - start)
    units = [np.eye(count, min(size, start + count), start) for size in sizes]
    x = sum(sector.expand(np.hstack([u, 0 * u])) for sector, u in zip(sectors.each, units, strict=True))
    return sectors.each[0].waves.fields(np.asarray(x))


def permutations(waves: Waves, reflections: Sequence[FieldMap]) -> tuple[Permutation, list[Permutation]]:
    """Conjugation, and the products with a square of 1 of those reflections that permute the waves."""
    # A signed permutation shows itself in what it makes of the vector (1, 2, 3, ...).
    numbered = waves.fields(np.arange(1.0, waves.size + 1)[None])
    images = waves.coordinates(np.concatenate([numbered.conj(), *(T(numbered) for T in reflections)]))
    rows = np.rint(images[abs(images - np.rint(images)).max(axis=1) < 1e-3]).astype(np.int32)
    identity, *generators = (
        Permutation(abs(row) - 1, np.sign(row))
        for row in (np.arange(1, waves.size + 1, dtype=np.int32), *rows)
        if np.array_equal(np.sort(abs(row)), np.arange(1, waves.size + 1))
    )
    group = {identity.key: identity}
    for T in generators:
        group = {product.key: product for S in group.values() for product in (S, T.after(S))} | group
    involutions = [
        T for T in group.values() if (square := T.after(T)).key == identity.key and square.sign[0] > 0
    ]
    return generators[0], [T for T in involutions if T.key != identity.key]


@lru_cache(maxsize=16)
def sectors_under(waves: Waves, symmetries: tuple[Permutation, ...], reality: Permutation | None) -> Sectors:
    """`reality` is conjugation, where the fields are real by nature and a perturbation has no v."""
    reversals = [T for T in symmetries if T.conjugates]
    # With no reversal, any conjugation will do to tell u from v.
    identity = Permutation(np.arange(waves.size, dtype=np.int32), np.ones(waves.size, np.int32))
    reversal = reality or (reversals or [Permutation(identity.source, 1 - 2 * (identity.source % 2))])[0]
    group = [identity, reversal]
    for T in symmetries:
        if not T.conjugates and all(T.key != S.key and T.commutes(S) for S in group):
            group += [T.after(S) for S in group]
    return Sectors(list(_characters(waves, group)), bool(reversals))


def _characters(waves: Waves, group: Sequence[Permutation]) -> Iterator[Sector]:
    """One sector for each choice of parities. Bit j of an element's index says if generator j is in it."""
    slots = np.array([T.source for T in group], int)
    for odd in range(0, len(group), 2):
        weights = np.array([T.sign * (-1) ** (index & odd).bit_count() for index, T in enumerate(group)])
        own = np.sum(weights, axis=0, where=slots == slots[0])  # 0 where the sector has no such field
        first = (slots.min(axis=0) == slots[0]) & (own > 0)
        if first.any():
            yield Sector(waves, slots[:, first], weights[:, first] / np.sqrt(len(group) * own[first]))
