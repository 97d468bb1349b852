"""The eigenvalues that signal a special point, at one point of a branch.

At a fold or a bifurcation an eigenvalue of the System's Jacobian vanishes. Its borders leave out the zeros of
the symmetries, and hold the charges that are given. Perturbations may break any reflection of the branch.

At a Hopf point a complex pair of eigenvalues of the flow crosses the imaginary axis.
"""

from typing import Any, Protocol

import numpy as np

from ...linalg.near_zero import Operator, near_zero
from ...space.grid import Array, BaseGrid, intensity
from ...stability.box import SEARCH, Box
from ...stability.records import Mode
from ...stability.soliton import Soliton
from .curve import Node

MATCH = 0.5  # the least overlap of a mode with its continuation, which a triple eigenvalue still has
REAL = 0.2  # an eigenvalue with a smaller phase is real, as far as a rough search can tell
# The amplitudes of the waves that the flow's matrices leave out: for all eigenvalues, for the sign of one
# that is near the axis, and for a Hopf point.
ROUGH, FINER, SHARP = 1e-3, 1e-5, 1e-8
DOUBT, DOUBTFUL = (
    0.006,
    2,
)  # of the scale, five times a rough growth rate's error; how many are refined
NEUTRAL = 1e-10  # of the scale: a smaller growth rate has no sign, as when there is no loss
OUTER, INNER = 0.05, 0.5  # a mode with these amplitudes at the edge and a little inside belongs to the box


class Modes(Protocol):
    values: Array
    """Test functions with no units. NaN for a mode that has none."""
    negative: int | None
    """How many are negative, if all of those are known."""

    def partners(self, other: Any) -> Array:
        """For each mode, the index of its continuation among those of a nearby point, or −1."""

    def field(self, index: int) -> Array: ...


def belongs_to_box(grid: BaseGrid, mode: Array) -> bool:
    """Whether a mode is a wave of the continuum, or sits where the box cuts a lattice off."""
    edge, inside = np.sqrt(grid.edge(density(grid, mode)))
    return bool(edge > OUTER and inside > INNER)


def density(grid: BaseGrid, mode: Array) -> Array:
    return np.asarray(intensity(mode).reshape(-1, *grid.shape).sum(axis=0))


class StaticModes:
    """The Jacobian's eigenvalues near zero, for one azimuthal order, sought from those of a point `near`."""

    def __init__(self, node: Node, order: int, near: "StaticModes | None") -> None:
        self._space = space = node.curve.space
        operator: Operator
        if order:
            operator = harmonic = _Harmonic(node, order)
            self._shape = harmonic.shape
        else:
            operator, self._shape = node.linear.unrestricted(node.system).matrix, space.shape
        jacobian = node.linear.jacobian
        # A symmetry that holds at one value of a parameter adds a border there.
        self.size, self.symmetric = operator.size, operator.symmetric
        alike = near is not None and (near.size, near.symmetric) == (self.size, self.symmetric)
        start = near.pairs if near is not None and alike else None
        seed = int(np.frexp(node.norm + abs(node.value))[0] * 1e6)  # differs along a branch, not between runs
        self.pairs = near_zero(operator, jacobian.definite, start, seed)
        mu = self.pairs.values
        self.values = np.where(abs(mu.imag) <= REAL * abs(mu.real) + 1e-9, mu.real, np.nan)
        self.negative = int((mu.real < 0).sum()) if jacobian.definite and operator.symmetric else None

    def partners(self, other: "StaticModes") -> Array:
        if other.size != self.size:
            return np.full(len(self.values), -1)
        overlaps = self.pairs.overlaps(other.pairs)
        return np.where(overlaps.max(axis=1) > MATCH, overlaps.argmax(axis=1), -1)

    def field(self, index: int) -> Array:
        space, count = self._space, np.prod(self._shape) // self._space.size
        length = space.size * (1 if space.real else 2)
        packed = self.pairs.vectors[index, : count * length].reshape(count, length)
        return space.unpack(packed / np.linalg.norm(packed), space.real).reshape(self._shape)


class _Harmonic:
    """One azimuthal order of the Jacobian on a radial grid. The zero of a shift is raised to the scale."""

    def __init__(self, node: Node, order: int) -> None:
        jacobian: Any = node.linear.jacobian
        self._space, self.scale, self.symmetric = node.curve.space, jacobian.scale, jacobian.symmetric
        self._harmonic = jacobian.harmonic(order)
        self.shape = (self._harmonic.waves, *self._space.shape)
        self.size = 2 * int(np.prod(self.shape))
        shifts = [self._space.pack(shift + 0j).ravel() for shift in self._harmonic.shifts]
        self._shifts = np.linalg.qr(np.reshape(shifts, (-1, self.size)).T)[0]

    def apply(self, vectors: Array) -> Array:
        return (
            self._on_rows(self._harmonic.apply, vectors)
            + self.scale * vectors @ self._shifts @ self._shifts.T
        )

    def precondition(self, vectors: Array) -> Array:
        return self._on_rows(self._harmonic.precondition, vectors)

    def _on_rows(self, operator: Any, vectors: Array) -> Array:
        fields = self._space.unpack(vectors.reshape(len(vectors), self.shape[0], -1), False)
        return self._space.pack(operator(fields)).reshape(vectors.shape)


class Oscillations:
    """The growth rates of the flow's complex eigenvalues. There are none if dense matrices cannot hold it."""

    negative = None

    def __init__(self, soliton: Soliton) -> None:
        self._box = Box(soliton, ROUGH, SEARCH)
        self.complete = self._box.dense
        spectrum = self._box.values if self.complete else np.empty(0, complex)
        self._upper = np.flatnonzero(spectrum.imag >= 0)
        self.eigenvalues = spectrum[self._upper]
        rates = self.eigenvalues / soliton.scale
        self.values = np.where((rates.imag > 1e-5) & (abs(rates.real) > NEUTRAL), rates.real, np.nan)
        for j in np.argsort(abs(self.values))[:DOUBTFUL]:
            if abs(self.values[j]) < DOUBT:
                self.eigenvalues[j] = sharpened(self.mode(j), soliton, FINER).value
                self.values[j] = self.eigenvalues[j].real / soliton.scale

    def partners(self, other: "Oscillations") -> Array:
        if not other.eigenvalues.size:
            return np.full(len(self.values), -1)
        return np.asarray(abs(self.eigenvalues[:, None] - other.eigenvalues).argmin(axis=1))

    def mode(self, index: int) -> Mode:
        return self._box.mode(self._upper[index])

    def field(self, index: int) -> Array:
        return self.mode(index).fields


def sharpened(mode: Mode, soliton: Soliton, tail: float = SHARP) -> Mode:
    """The continuation of a mode at a nearby soliton, with a more accurate eigenvalue."""
    return Box(soliton, tail, orders=[mode.of.order]).part_of(mode).near(mode.value, 1)[0]
