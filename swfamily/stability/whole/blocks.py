"""The sectors into which a soliton's reflections cut its perturbations, and an operator's matrix in each.

A reflection that commutes with the flow halves the size of a matrix, and so quarters the work. It is used
only if it permutes the waves up to signs, and if it is seen to commute with the flow.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...equations.protocols import FieldMap
from ...space.grid import Array
from .waves import Waves

SYMMETRIC = 1e-7  # of the scale: a coupling between two sectors that is left out
ROUNDING = 1e-13  # of the flow's largest terms
BATCH_VALUES = 2**15  # fields are sent through an operator in batches of this size, which stay in the cache


class Reflection(NamedTuple):
    """(T x)ⱼ = signⱼ · x[sourceⱼ]."""

    source: Array
    sign: Array

    def __call__(self, x: Array) -> Array:
        return np.asarray(self.sign * x[..., self.source])

    def after(self, other: "Reflection") -> "Reflection":
        return Reflection(other.source[self.source], self.sign * other.sign[self.source])

    def equals(self, other: "Reflection", factor: int = 1) -> bool:
        return np.array_equal(self.source, other.source) and np.array_equal(self.sign, factor * other.sign)


class Sector(NamedTuple):
    """An orthonormal basis, whose vector j is Σ_g weights[g, j] · e[slots[g, j]] over the group."""

    slots: Array
    weights: Array
    whole: int
    """The number of coordinates that all sectors have together."""

    @property
    def size(self) -> int:
        return int(self.slots.shape[1])

    def project(self, x: Array) -> Array:
        return np.einsum("...gj,gj->...j", x[..., self.slots], self.weights)

    def expand(self, y: Array) -> Array:
        x = np.zeros((*y.shape[:-1], self.whole), y.dtype)
        for slots, weights in zip(self.slots, self.weights, strict=True):
            x[..., slots] += weights * y
        return x


def sectors_of(
    waves: Waves,
    flow: FieldMap,
    scale: float,
    U: Array | None,
    reflections: Sequence[FieldMap],
    required: Sequence[FieldMap] = (),
) -> list[Sector]:
    """The sectors under those products of the reflections that commute with the flow and with each other.

    Only products that keep U, up to its sign, are tried. The `required` reflections must leave a perturbation
    unchanged, as conjugation does where the fields are real.
    """
    identity = Reflection(np.arange(waves.size), np.ones(waves.size))
    chosen = list(_as_permutations(waves, required))
    fixed = len(chosen)
    candidates = _products(identity, list(_as_permutations(waves, reflections)))[1:]
    if U is not None:
        (x,) = waves.coordinates(U[None])
        candidates = [T for T in candidates if abs(T(x) @ x) >= (1 - SYMMETRIC) * (x @ x)]
    for T in candidates:
        known = any(T.equals(S) or T.equals(S, -1) for S in _products(identity, chosen))
        if known or not T.after(T).equals(identity) or not all(T.after(S).equals(S.after(T)) for S in chosen):
            continue
        if _commutes(waves, flow, scale, T):
            chosen.append(T)
    group = _products(identity, chosen)
    sectors = (_sector(group, odd << fixed) for odd in range(2 ** (len(chosen) - fixed)))
    return [sector for sector in sectors if sector.size]


def matrices(waves: Waves, sectors: Sequence[Sector], operator: FieldMap) -> list[Array]:
    """The operator in each sector. As they do not couple, one field carries a basis vector of each."""
    count = max(sector.size for sector in sectors)
    transposed = [np.empty((count, sector.size)) for sector in sectors]
    batch = max(BATCH_VALUES // int(np.prod(waves.shape)), 1)
    for start in range(0, count, batch):
        rows = min(batch, count - start)
        probes = sum(sector.expand(np.eye(rows, sector.size, start)) for sector in sectors)
        images = waves.coordinates(operator(waves.fields(np.asarray(probes))))
        for matrix, sector in zip(transposed, sectors, strict=True):
            matrix[start : start + rows] = sector.project(images)
    return [matrix[: sector.size].T for matrix, sector in zip(transposed, sectors, strict=True)]


def _as_permutations(waves: Waves, maps: Sequence[FieldMap]) -> Iterator[Reflection]:
    """A signed permutation shows itself in what it makes of the vector (1, 2, 3, ...)."""
    if not maps:
        return
    numbered = waves.fields(np.arange(1.0, waves.size + 1)[None])
    for image in waves.coordinates(np.concatenate([T(numbered) for T in maps])):
        source = np.rint(abs(image)).astype(int) - 1
        if np.allclose(abs(image), source + 1, 0, 1e-4) and np.array_equal(
            np.sort(source), range(waves.size)
        ):
            yield Reflection(source, np.sign(image))


def _products(identity: Reflection, factors: Sequence[Reflection]) -> list[Reflection]:
    """The product of each subset. Bit j of its index says whether factor j is in it."""
    products = [identity]
    for T in factors:
        products += [T.after(S) for S in products]
    return products


def _commutes(waves: Waves, flow: FieldMap, scale: float, T: Reflection) -> bool:
    x = np.random.default_rng(0).standard_normal(waves.size)
    before, after = waves.coordinates(flow(waves.fields(np.array([x, T(x)]))))
    allowed = SYMMETRIC * scale * np.linalg.norm(x) + ROUNDING * np.linalg.norm(before)
    return bool(np.linalg.norm(T(before) - after) <= allowed)


def _sector(group: Sequence[Reflection], odd: int) -> Sector:
    """The vectors that change sign under the group's generators whose bits are set in `odd`."""
    slots = np.array([T.source for T in group])
    weights = np.array([T.sign * (-1) ** (index & odd).bit_count() for index, T in enumerate(group)])
    own = np.sum(weights, axis=0, where=slots == slots[0])  # 0 where the sector has no such vector
    first = (slots.min(axis=0) == slots[0]) & (own > 0)
    return Sector(slots[:, first], weights[:, first] / np.sqrt(len(group) * own[first]), slots.shape[1])
