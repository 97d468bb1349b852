"""The eigenvalues that signal a special point, at one point of a branch.

At a fold or a bifurcation an eigenvalue of the System's Jacobian vanishes. Its borders leave out the zeros of
the symmetries, and hold the charges that are given. Perturbations may break any reflection of the branch.

At a Hopf point a complex pair of eigenvalues of the flow crosses the imaginary axis.
"""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from ...linalg.bordered import Bordered
from ...linalg.near_zero import MOST_COUNTED, Eigenpairs, near_zero
from ...space.grid import Array, BaseGrid
from ...space.subspace import Subspace
from ...stability.box import SEARCH, Box
from ...stability.medium import Medium
from ...stability.perturbations import Perturbations
from ...stability.records import Mode
from ...stability.refine import refined
from ...stability.soliton import Soliton
from .curve import Lost, Node

MATCH = 0.5  # the least overlap of a mode with its continuation, which a triple eigenvalue still has
REAL = 0.2  # an eigenvalue with a smaller phase is real, as far as a rough search can tell
SURVEY = (1e-4, 1e-5, 1e-6)  # the amplitudes of the waves that the flow's matrices may leave out
NEAR_AXIS = 0.02  # of the scale: an eigenvalue further left at both ends of a step does not cross on it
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
    edge, inside = np.sqrt(grid.edge(grid.density(mode)))
    return bool(edge > OUTER and inside > INNER)


class StaticModes:
    """The Jacobian's eigenvalues near zero, for one azimuthal order, sought from those of a point `near`."""

    def __init__(self, node: Node, order: int, near: "StaticModes | None") -> None:
        jacobian = node.linear.jacobian
        if order and (harmonic := jacobian.harmonic(order)):
            everything, shifts = Subspace(harmonic.space, real=False), harmonic.shifts
            borders = [harmonic.scale / harmonic.space.norm(shift) * shift for shift in shifts]
            operator = Bordered(harmonic, harmonic.scale, everything, borders, borders)
        else:
            operator = node.linear.unrestricted(node.system).matrix
        self._rows = operator.subspace
        # A symmetry that holds at one value of a parameter adds a border there.
        self.size, self.symmetric = operator.size, operator.symmetric
        alike = near is not None and (near.size, near.symmetric) == (self.size, self.symmetric)
        start = near.pairs if near is not None and alike else None
        seed = int(np.frexp(node.norm + abs(node.value))[0] * 1e6)  # differs along a branch, not between runs
        self.pairs: Eigenpairs = near_zero(operator, jacobian.definite, start, seed)
        mu = self.pairs.values
        self.values = np.where(abs(mu.imag) <= REAL * abs(mu.real) + 1e-9, mu.real, np.nan)
        counted = jacobian.definite and operator.symmetric and self.pairs.negative < MOST_COUNTED
        self.negative = self.pairs.negative if counted else None

    def partners(self, other: "StaticModes") -> Array:
        """The most alike are paired first: without a symmetric Jacobian, two can resemble the same one."""
        partners = np.full(len(self.values), -1)
        overlaps = self.pairs.overlaps(other.pairs) if other.size == self.size else np.zeros(1)
        while overlaps.max() > MATCH:
            i, j = np.unravel_index(overlaps.argmax(), overlaps.shape)
            partners[i], overlaps[i], overlaps[:, j] = j, 0, 0
        return partners

    def field(self, index: int) -> Array:
        packed = self.pairs.vectors[index, : self._rows.length]
        return self._rows.unpack(packed / np.linalg.norm(packed))


class Oscillations:
    """The growth rates of the flow's complex eigenvalues. There are none if dense matrices cannot hold it."""

    negative: int | None = None

    def __init__(self, soliton: Soliton) -> None:
        self._box = box = _surveyed(soliton)
        self._modes: dict[int, Mode] = {}
        self.complete = box.dense
        spectrum = box.values if box.dense else np.empty(0, complex)
        self._upper = np.flatnonzero(spectrum.imag >= 0)
        self.eigenvalues = spectrum[self._upper]
        self._rates = self.eigenvalues / soliton.scale
        self.values = np.where(_oscillates(self._rates), self._rates.real, np.nan)
        error = max(box.error, soliton.margin) * soliton.scale
        self.growing = int((spectrum.real > error).sum()), int((spectrum.real > -error).sum())
        """At least and at most so many eigenvalues grow, real ones too."""

    @property
    def critical_orders(self) -> set[int]:
        """The azimuthal orders with a real eigenvalue that grows, or nearly does."""
        critical = (self._rates.real > -NEAR_AXIS) & (self._rates.imag < NEAR_AXIS)
        return {self.mode(index).of.order for index in np.flatnonzero(critical).tolist()}

    def partners(self, other: "Oscillations") -> Array:
        """Only for the oscillations that grow, or nearly do."""
        partners = np.full(len(self.values), -1)
        for i in np.flatnonzero(self.values > -NEAR_AXIS).tolist() if other.complete else ():
            nearest = np.argsort(abs(other.eigenvalues - self.eigenvalues[i]))
            partners[i] = nearest[0]
            # A mode that moves fast may come nearer to the continuum than to where it was.
            same_side = nearest[other.values[nearest] * self.values[i] > 0]
            if same_side.size and same_side[0] != nearest[0]:
                partners[i] = max(nearest[0], same_side[0], key=lambda j: self._likeness(i, other.mode(j)))
        return partners

    def _likeness(self, index: int, other: Mode) -> float:
        mode = self.mode(index)
        return mode.overlap(other) if mode.of.order == other.of.order else 0.0

    def mode(self, index: int) -> Mode:
        if index not in self._modes:
            self._modes[index] = self._box.mode(self._upper[index])
        return self._modes[index]

    def field(self, index: int) -> Array:
        return self.mode(index).fields


def _oscillates(rates: Array) -> Array:
    return np.asarray((rates.imag > 1e-5) & (abs(rates.real) > NEUTRAL))


def _surveyed(soliton: Soliton) -> Box:
    """The smallest matrices that leave the sign of each oscillation's growth rate beyond doubt."""
    box = Box(soliton, SURVEY[0], SEARCH)
    for tail in SURVEY[1:] if box.dense else ():
        rates = box.values / soliton.scale
        if not (_oscillates(rates) & (abs(rates.real) < box.error)).any():
            break
        if not (finer := Box(soliton, tail, SEARCH)).dense:
            break
        box = finer
    return box


def sharpened(mode: Mode, soliton: Soliton, near: complex) -> Mode:
    """The continuation of a mode at another soliton, from an estimate of its eigenvalue there."""
    found = refined(Perturbations(soliton, mode.of.order), Medium(soliton), replace(mode, value=near))
    if found is None:
        raise Lost("The critical mode is lost among others.")
    return found
