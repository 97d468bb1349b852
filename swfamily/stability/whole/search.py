"""From the eigenvalues in a box to those in open space.

A ring is its own box, and a trap or enough loss keeps every mode that matters away from the edge. Otherwise
the box cuts the continuum into a ladder of levels. These collide with each other and with a true mode, so the
box shows growth where there is none, and can hide growth that there is. In a wider box whose outer half
absorbs, the levels are damped and a growing mode keeps its rate. Such boxes are widened until two agree.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ...equations.protocols import State
from ...errors import InputError
from ...solvers.newton import newton
from ...solvers.system import System
from .box import COARSE, FINE, BoxSpectrum, TooLarge
from .dense import Mode
from .index import Index, krein_index
from .medium import Medium
from .waves import dispersion_of, reach_of

# Relative to the size of the equation's terms:
SLOWEST = 1e-6  # the least growth rate that is told from none
CLEAR = (
    1e-2  # an eigenvalue farther from zero, or with loss a tenth as far from the axis, needs no close look
)
# Shares of a mode's norm in the outer part of the box:
RIM = 0.9  # of the half-width: where that part begins
CONTAINED = 1e-5  # the box then leaves its eigenvalue good to about this
LOCALISED = 0.01  # a standing wave has several times this
# Wider boxes:
WIDENINGS = (
    2,
    3,
    4.5,
)  # of the soliton's extent. In the last, a mode that leaves a band shows from about 1e-5
CLEARING = 0.5  # the share of each that is free of the layer
SETTLED, AGREED = 1e-3, 0.05  # between two growth rates: enough to stop, and enough to believe
# The soliton's relative amplitude:
EXTENT, NEGLIGIBLE = 1e-4, 1e-9  # at its extent, and where a box may be cut off
TRAPPED = 12  # the slowest modes that must all be localised, for a medium to count as a trap


@dataclass
class Findings:
    medium: Medium | None = None
    """None if not even the soliton's own box could be examined."""
    index: Index | None = None
    box: BoxSpectrum | None = None
    """The one to which the `growing` modes belong."""
    growing: list[Mode] = field(default_factory=list)
    """With Im λ ≥ 0, the fastest first."""
    marginal: bool = False
    """Whether an eigenvalue is on the edge of growth, with no symmetry to put it there."""
    complete: bool = False
    """Whether nothing else can grow."""
    unstable_background: bool = False


class Look:
    """What one box shows. It takes a closer look by itself if an eigenvalue is near a threshold."""

    def __init__(self, box: BoxSpectrum, medium: Medium) -> None:
        self.box, self.medium = box, medium
        self.neutral = box.lossless or medium.fastest.real > -SLOWEST * box.scale
        """Whether waves neither grow nor decay, so that only a zero eigenvalue is a threshold."""
        if self._distances().min() < CLEAR * box.scale * (1 if self.neutral else 0.1):
            orders = {block.order for block in box.blocks}
            with suppress(TooLarge):
                self.box = box = BoxSpectrum(box.equation, box.state, FINE, box.damping, orders)
        error = error_of(box)
        self.floor = box.scale * (SLOWEST if self.neutral else error)
        self.threshold = box.scale * (np.sqrt(error) / 3 if self.neutral else error)
        self.marginal = bool(self._distances().min() <= self.threshold)
        growing = (
            (box.values.real > self.floor) & (box.values.imag >= 0) & (self._distances() > self.threshold)
        )
        self._growing = np.flatnonzero(growing).tolist()

    def _distances(self) -> np.ndarray:
        return np.asarray(abs(self.box.values if self.neutral else self.box.values.real))

    def growing(self, most: int) -> list[Mode]:
        return [self.box.mode(index) for index in self._growing[:most]]

    def exposure(self, mode: Mode) -> float:
        """The share of the mode that feels the end of the box."""
        if self.box.grid.ring:
            return 0.0
        return mode.beyond(RIM if self.box.damping is None else CLEARING)

    def is_sure(self, mode: Mode) -> bool:
        """Whether the box is far enough to leave the mode on its side of the imaginary axis."""
        return 10 * self.exposure(mode) * self.box.scale < abs(mode.value.real)

    def is_trap(self) -> bool:
        if self.medium.essential is not None:
            return False
        slowest = np.argsort(abs(self.box.values))[:TRAPPED].tolist()
        return all(self.exposure(self.box.mode(index)) < LOCALISED for index in slowest)

    def is_conclusive(self, fastest: Mode | None) -> bool:
        """Whether open space has the same verdict and growth rate."""
        box = self.box
        if box.grid.ring:
            return True
        if fastest is not None and self.exposure(fastest) > CONTAINED:
            return False
        if self.marginal:
            return fastest is not None and fastest.value.real > self.threshold
        if box.damping is None and not self.is_trap():
            hidden = self.medium.hidden(box.grid)
            if (0 if fastest is None else fastest.value.real) <= hidden:
                return False
        if fastest is not None:
            return True
        if self.neutral:
            return box.damping is None
        near = np.flatnonzero(box.values.real > np.nan_to_num(self.medium.fastest.real) / 2)
        return all(self.is_sure(box.mode(index)) for index in near.tolist() if box.values[index].imag >= 0)


def error_of(box: BoxSpectrum) -> float:
    """The relative error of an eigenvalue. It enters a pair ±λ near zero as an error of λ²."""
    return max(SLOWEST, 10 * max(box.tail, box.truncation) ** 2)


def search(system: System, state: State, most: int = 1) -> Findings:
    """Find the growing modes, up to `most` of them, or show that there are none."""
    system, state = trimmed(system, state)
    try:
        box = BoxSpectrum(system.equation, state)
    except TooLarge:
        return Findings()
    medium = Medium(box)
    findings = Findings(medium, box=box)
    findings.unstable_background = bool(medium.fastest.real > SLOWEST * box.scale)
    if not findings.unstable_background:
        findings.index = _index(system, box)
    if findings.index is not None and not findings.index.krein:
        findings.complete = True
        return findings
    orders = findings.index.orders if findings.index else None
    if orders is not None:
        box.blocks = [block for block in box.blocks if block.order in orders]
    look = Look(box, medium)
    modes = look.growing(most)
    findings.box, findings.growing = look.box, [mode for mode in modes if look.is_sure(mode)]
    if findings.unstable_background:
        findings.complete = True
    elif look.is_conclusive(modes[0] if modes else None):
        findings.marginal, findings.complete = look.marginal, True
    else:
        _in_wider_boxes(findings, system, state, orders, most)
    findings.complete &= box.all_orders and (bool(findings.growing) or _accounted_for(findings, look))
    return findings


def _index(system: System, box: BoxSpectrum) -> Index | None:
    """On a background the count needs room: a short box is stiff enough to hide a negative direction."""
    if box.blocks[0].hessian is None:
        return None
    if box.equation.far_field.kind == "background" and box.grid.directions:
        wider = resized(system, box.state, max(2 * _extent(system, box.state, EXTENT), 1))
        if wider is None:
            return None
        system = wider[0]
        try:
            box = BoxSpectrum(system.equation, wider[1])
        except TooLarge:
            return None
    return krein_index(system, box, error_of(box))


def _accounted_for(findings: Findings, look: Look) -> bool:
    """Whether the index is explained without growth: by modes of negative energy below the continuum.

    One that lies in the continuum almost always leaks into it and grows, however slowly.
    """
    assert findings.medium is not None
    if findings.index is None or findings.marginal:
        return True
    if findings.index.krein % 2:
        return False
    modes = [mode for block in look.box.blocks for mode in block.all_modes()]
    return not any(mode.energy_sign < 0 and mode.value.imag >= findings.medium.edge for mode in modes)


def _in_wider_boxes(
    findings: Findings, system: System, state: State, orders: Collection[int] | None, most: int
) -> None:
    medium, rates = findings.medium, []
    assert medium is not None
    extent = _extent(system, state, EXTENT)
    for factor in WIDENINGS:
        wider = resized(system, state, factor * extent)
        if wider is None:
            return
        equation = wider[0].equation
        try:
            damping = medium.layer(equation.space.grid, CLEARING)
            look = Look(BoxSpectrum(equation, wider[1], COARSE, damping, orders), medium)
        except TooLarge:
            return
        modes = look.growing(most)
        rates.append(modes[0].value.real if modes else 0.0)
        change = abs(rates[-1] - rates[-2]) if len(rates) > 1 else np.inf
        conclusive = look.is_conclusive(modes[0] if modes else None)
        if conclusive or change <= AGREED * rates[-1]:
            findings.marginal, findings.complete = look.marginal, True
            if modes or not findings.growing:
                findings.box, findings.growing = look.box, modes
        elif modes:
            findings.complete = False
        # Where bands of opposite energy overlap, a mode that has just left one grows, but is very wide.
        wary = look.box.jacobian.symmetric and not look.box.jacobian.definite and not modes
        if conclusive or (change <= SETTLED * rates[-1] and not wary):
            return


def trimmed(system: System, state: State) -> tuple[System, State]:
    """The soliton without what only costs time: empty space, and a radial grid's finest waves."""
    equation, grid = system.equation, system.equation.space.grid
    box, detail = _extent(system, state, NEGLIGIBLE), 1.0
    if not grid.directions:
        jacobian, dispersion = equation.linearise(*state), dispersion_of(equation, state)
        detail = min(1.25 * reach_of(equation, state, jacobian, dispersion, 10 * FINE), 1)
    if box * detail > 0.7:
        return system, state
    return resized(system, state, box, detail) or (system, state)


def resized(system: System, state: State, box: float, detail: float = 1) -> tuple[System, State] | None:
    """The soliton in a box that is `box` times as wide, with nodes `detail` times as dense."""
    if box == detail == 1:
        return system, state
    try:
        grid = system.equation.space.grid.resized(box, box * detail)
    except InputError:  # beyond the largest grid
        return None
    moved = system.equation.moved(state, grid)
    if moved is None:
        return None
    system = system.on(moved[0])
    root = newton(system, moved[1])
    return (system, root.state) if root.converged else None


def _extent(system: System, state: State, level: float) -> float:
    """The share of the half-width beyond which the soliton is below `level` of its peak.

    It is 1 unless the medium is uniform, since a distant well can hold a mode.
    """
    equation, grid = system.equation, system.equation.space.grid
    if grid.ring or not getattr(equation, "homogeneous", False):
        return 1.0
    amplitude = abs(equation.space.split(equation.far_field.localised(*state))).max(axis=0)
    return float(min(grid.depth[amplitude >= level * amplitude.max()].max() + 2 / min(grid.shape), 1))
