"""What the linear algebra returns, and the interface that its dense and matrix-free forms share."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..space.grid import Array, BaseGrid

ROUND_OFF = 1e-7  # of the scale: a part of an eigenvalue that two equal ones can split into by round-off
COMMUTING = 1e-3  # two unit symmetry modes with a smaller symplectic product generate commuting motions


class Count(NamedTuple):
    """The eigenvalues of a symmetric operator that are below −margin, and those within the margin of 0."""

    negative: int
    zero: int


class Index(NamedTuple):
    morse: Count
    """Of S, without its symmetry modes."""
    krein: Count
    """The same among the perturbations that leave the conserved quantities unchanged."""


class Mode(NamedTuple):
    """An eigenvalue λ with Im λ ≥ 0. The perturbation is Re(u exp(λη)) + i Re(v exp(λη))."""

    value: complex
    krein_sign: int
    """The sign of the mode's energy: 0 unless λ is imaginary."""
    u: Array
    v: Array
    grid: BaseGrid
    outer: float
    """The share of its norm in the outer part of the box."""
    home: bool = True
    """Whether it may have the soliton's own symmetry."""
    order: int = 0
    sense: int = 1
    multiplicity: int = 1

    @property
    def weight(self) -> int:
        """What it and its partners −λ and λ* add to the Krein index."""
        if self.value.real > 0:
            return 2 if self.value.imag else 1
        return 2 * (self.krein_sign < 0)


class Linearisation(Protocol):
    """The Hessian on some or all perturbations, with the symmetry modes taken out."""

    order: int
    multiplicity: int
    complete: bool
    """Whether `modes` looks at every eigenvalue."""

    def response(self) -> Array:
        """A first approximation to S⁻¹ U. Only the part that holds the soliton has it."""

    def index(self, margin: float) -> Index | None:
        """None if it cannot be counted. The margin is relative to the soliton's scale."""

    def modes(self, positive: int = 0, below: float = np.inf) -> list[Mode]:
        """Those of zero or negative energy, and the lowest `positive` others with Im λ < `below`."""


def index_of(
    count: Callable[[int, Array], Count | None], kernels: list[Array], neutral: Array
) -> Index | None:
    """Add up the blocks of S. `count(block, rows)` counts in one of them, on the complement of some rows."""
    totals = [0, 0, 0, 0]
    for block, kernel in enumerate(kernels):
        morse = krein = count(block, kernel)
        if morse is not None and any(morse) and len(neutral) > len(kernel):
            krein = count(block, neutral)
        if morse is None or krein is None:
            return None
        totals = [total + more for total, more in zip(totals, (*morse, *krein), strict=True)]
    return Index(Count(*totals[:2]), Count(*totals[2:]))


def turn(z: Array) -> Array:
    """J z, for vectors z = (u, v) along the last axis."""
    half = z.shape[-1] // 2
    return np.concatenate([z[..., half:], -z[..., :half]], axis=-1)


def orthonormal(rows: Array, least: float = 1e-6) -> Array:
    """An orthonormal basis of the span of some rows, none of which is zero."""
    rows = rows / np.sqrt((rows * rows).sum(axis=1))[:, None]
    if len(rows) < 2:
        return rows
    for _ in range(2):
        sizes, vectors = np.linalg.eigh(rows @ rows.T)
        keep = sizes > least**2
        rows = (vectors[:, keep] / np.sqrt(sizes[keep])).T @ rows
    return rows


def within(rows: Array, span: slice) -> Array:
    """An orthonormal basis of what some orthonormal rows have in one block."""
    part = rows[:, span]
    return orthonormal(part[(part * part).sum(axis=1) > 1e-6], least=1e-3)


def commuting(symmetries: Array) -> Array:
    """An orthonormal basis of the symmetry modes that commute with all the others.

    The rest occur only for a spinning soliton in 3D. They stay in the problem, as zero eigenvalues.
    """
    basis = orthonormal(symmetries)
    if len(basis) < 2:
        return basis
    _, sizes, rows = np.linalg.svd(basis @ turn(basis).T)
    return basis if sizes[0] < COMMUTING else rows[sizes < COMMUTING] @ basis


def tidy(values: Array, scale: float) -> Array:
    """Eigenvalues with the smaller of their two parts set to zero, where it is round-off."""
    real, imag = values.real, values.imag
    noise = np.minimum(ROUND_OFF * scale, np.maximum(abs(real), abs(imag)))
    return np.asarray(real * (abs(real) >= noise) + 1j * imag * (abs(imag) >= noise)) + 0.0
