"""Reflections, rotations and internal symmetries of typed equations.

They are identities between the terms, which hold at any positions and wavenumbers. So they are tested on a
small random sample of both, to which a mirror or a rotation is applied exactly, with no grid to spoil it.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ...space.cartesian import Grid
from ...space.grid import Array
from .energy import AMPLITUDES, LENGTHS
from .frames import Frame
from .program import Program
from .terms import Linearised, Rates, Terms

SAMPLES = 25  # odd, so that each wavenumber has its opposite
SAME = 1e-10  # a position 1000 widths from the origin is rounded to about 1e-12 of a width
TURN = 1e-5  # the angle of a central difference, whose error is then near 1e-10
NULL = 1e-7  # a combination of generators that changes the terms less than this, relative, is a symmetry


class Reflection(NamedTuple):
    """U_j(ξ) → signs[j] U_{order[j]}(ξ mirrored along `axes`), conjugated or not."""

    axes: tuple[int, ...]
    conjugate: bool
    order: tuple[int, ...]
    signs: tuple[int, ...]

    def mix(self, U: Sequence[Array]) -> list[Array]:
        """All but the mirror."""
        return [
            s * (U[j].conj() if self.conjugate else U[j]) for s, j in zip(self.signs, self.order, strict=True)
        ]

    def after(self, other: "Reflection") -> "Reflection":
        return Reflection(
            tuple(sorted({*self.axes} ^ {*other.axes})),
            self.conjugate != other.conjugate,
            tuple(other.order[j] for j in self.order),
            tuple(sign * other.signs[j] for sign, j in zip(self.signs, self.order, strict=True)),
        )


class Rotation(NamedTuple):
    """The generator Σ_a (turn·(ξ − centre) + shift)_a ∂_a U + mixing·U."""

    turn: Array
    shift: Array
    mixing: Array


class Sample:
    """The terms at random positions about a centre, and at random wavenumbers of every size.

    `half_widths` is the box in which the potentials have their features. Without it, boxes of every size
    serve.
    """

    def __init__(
        self, program: Program, params: Mapping[str, float], centres: Array, half_widths: Array | None
    ) -> None:
        self.program, self.params, self.centres = program, params, centres
        rng, lengths = np.random.default_rng(0), LENGTHS[:, None]
        shape = (len(centres), len(LENGTHS), SAMPLES)
        self.half_widths = np.ones(len(centres)) if half_widths is None else half_widths
        # Half of the positions are spread evenly, and half crowd towards the centre.
        shares = rng.uniform(-1, 1, shape) ** np.resize([1, 3], SAMPLES)
        self.offsets = shares * (lengths if half_widths is None else half_widths[:, None, None])
        k = rng.uniform(-1, 1, shape) ** 3 / lengths
        self.k = k - k[..., -np.arange(SAMPLES)]
        noise = rng.standard_normal((len(program.fields), 1, *shape[1:], 2)).view(complex)[..., 0]
        self.U = AMPLITUDES[:, None, None] * noise
        self.grid, self.rates = Grid(1.0, SAMPLES), Rates([0.0] * len(program.fields))

    def _terms(self, matrix: Array, shift: Array | float = 0.0) -> Terms:
        """With positions and wavevectors mapped by an orthogonal matrix about the centre, then shifted."""
        positions = np.tensordot(matrix, self.offsets, 1) + (self.centres + shift)[:, None, None]
        k = list(np.tensordot(matrix, self.k, 1))
        frame = Frame(self.grid, list(positions), wavevectors=lambda _: k, probing=True)
        return Terms(self.program, self.params, frame)

    def _value(self, matrix: Array, shift: Array | float = 0.0) -> Array:
        return np.array(self._terms(matrix, shift)(list(self.U), self.rates))

    @np.errstate(all="ignore")
    def reflections(self, mirrors: Sequence[int]) -> list[Reflection]:
        """Those that the equations have, with mirrors along any of the given axes."""
        dimension, found = len(self.centres), []
        before = self._value(np.eye(dimension))
        for axes in (axes for count in range(len(mirrors) + 1) for axes in combinations(mirrors, count)):
            terms = self._terms(np.diag([-1.0 if axis in axes else 1.0 for axis in range(dimension)]))
            for conjugate, (order, signs) in product((False, True), _exchanges(len(self.U))):
                T = Reflection(axes, conjugate, order, signs)
                miss = abs(np.array(terms(T.mix(list(self.U)), self.rates)) - T.mix(list(before))).max(
                    axis=-1
                )
                if not (miss > SAME * abs(before[list(order)]).max(axis=-1)).any():
                    found.append(T)
        return found[1:]  # the first is the identity

    @np.errstate(all="ignore")
    def rotations(self, pinned: Sequence[int]) -> list[Rotation]:
        """A basis of the generators that leave the equations unchanged, but for shifts of the free axes.

        The candidates are the rotations, the shifts of the `pinned` axes, and every linear mixing of the
        fields. The change of the terms is linear in them, and the symmetries are its null space.
        """
        count, dimension = len(self.U), len(self.centres)
        eye, still, unmixed = np.eye(dimension), np.zeros(dimension), np.zeros((count, count), complex)
        terms, rates = self._terms(eye), self.rates
        value, J = np.array(terms(list(self.U), rates)), Linearised(terms, list(self.U), rates)
        candidates, changes = [], []
        for j, l, unit in product(range(count), range(count), (1j, 1)):
            mixing = unmixed.copy()
            mixing[j, l] = unit
            candidates.append(Rotation(0 * eye, still, mixing))
            changes.append(np.tensordot(mixing, value, 1) - J.apply(list(np.tensordot(mixing, self.U, 1))))
        planes = [
            np.outer(eye[b], eye[a]) - np.outer(eye[a], eye[b]) for a, b in combinations(range(dimension), 2)
        ]
        moves = [(0 * eye, eye[axis] * self.half_widths[axis]) for axis in pinned] + [
            (t, still) for t in planes
        ]
        for turn, shift in moves:
            ahead, behind = (
                self._value(eye + a * turn + a * a / 2 * turn @ turn, a * shift) for a in (TURN, -TURN)
            )
            candidates.append(Rotation(turn, shift, unmixed))
            changes.append((ahead - behind) / (2 * TURN))
        rows = np.array(changes) / abs(np.array([value, *changes])).max(axis=(0, -1), keepdims=True)
        rows = np.where(np.isfinite(rows).all(axis=(0, -1), keepdims=True), rows, 0).reshape(len(changes), -1)
        triangle = np.linalg.qr(np.ascontiguousarray(rows, complex).view(float).T, mode="r")
        _, sizes, directions = np.linalg.svd(triangle)
        basis = _echelon(directions[sizes < NULL * np.sqrt(self.U[0].size) / 3])
        parts = [np.array(part) for part in zip(*candidates, strict=True)]
        return [Rotation(*(np.tensordot(weights, part, 1) for part in parts)) for weights in basis]


def _exchanges(count: int) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Orders and signs of the fields that undo themselves: an exchange of two, or the reversal of all."""
    plain = tuple(range(count))
    swaps = [tuple({a: b, b: a}.get(j, j) for j in plain) for a, b in combinations(plain, 2)]
    if count <= 3:
        patterns = list(product((1, -1), repeat=count))
    else:  # all 2ⁿ would be too many
        patterns = [(1,) * count, (-1,) * count, *(tuple(-1 if j == a else 1 for j in plain) for a in plain)]
    for order in dict.fromkeys([plain, *swaps, plain[::-1]]):
        yield from ((order, signs) for signs in patterns if all(signs[j] == signs[order[j]] for j in plain))


def _echelon(vectors: Array) -> Array:
    """The same span, with a 1 in each row where the others have 0, as far to the right as possible."""
    vectors, row = vectors.copy(), 0
    for column in reversed(range(vectors.shape[1])):
        if row == len(vectors) or abs(vectors[row:, column]).max() < 1e-4:
            continue
        pivot = row + int(abs(vectors[row:, column]).argmax())
        vectors[[row, pivot]] = vectors[[pivot, row]]
        vectors[row] /= vectors[row, column]
        others = np.arange(len(vectors)) != row
        vectors[others] -= np.outer(vectors[others, column], vectors[row])
        row += 1
    whole = np.round(2 * vectors) / 2
    return np.where(abs(vectors - whole) < NULL, whole, vectors)
