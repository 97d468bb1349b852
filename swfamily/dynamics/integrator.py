"""Step control, and the choice of the grid on which the steps are taken.

Steps come in pairs, and each pair is compared with one step of twice the length.
"""

from collections.abc import Iterator
from math import ceil

import numpy as np

from ..equations.protocols import State
from ..space.grid import Array
from .collocation import NODES, ORDER, STAGES, Stepper, lagrange, norm
from .frame import Frame
from .motion import Motion

REACH = 2.0  # the largest h·rate: the stage iteration's error then at least halves each turn
DOUBLING_GAIN = 4  # a pair beats the double step by 2⁸ on smooth fields, but by little where L is stiff
ITERATION_SHARE = 0.02  # of the tolerance, left to the stage iteration: its errors alone change N
HIGH = 2 / 3  # wavenumbers above this share of the highest must be empty for products to be free of aliasing
LAST = 0.9  # the wavenumbers above this share show how rough a field is
COARSE_TAIL = 0.1  # of the tolerance: the most that those wavenumbers may hold on a coarser grid
LOST = 0.03  # their share of the norm at which the field no longer means anything
LEAST_STEP = 1e-9  # of 1/rate: a smooth F never needs less
STALE = 0.05  # a field that has changed by more than this within its frame gets a new one
FEWEST_POINTS = 128  # below this a transform costs less than the call to it

_AHEAD = lagrange(1 + NODES)
_FIRST_HALF, _SECOND_HALF = lagrange(2 * NODES[: STAGES // 2]), lagrange(2 * NODES[STAGES // 2 :] - 1)


class Breakdown(Exception):
    """The propagation cannot go on. The integrator still holds its last good state."""


def high_share(motion: Motion, u: Array, above: float = HIGH) -> float:
    """The share of a transform's norm at high wavenumbers."""
    waves = (u - motion.held).reshape(motion.space.shape)
    return norm(waves[..., motion.grid.relative_wavenumber > above]) / (norm(u) or 1)


class Integrator:
    """A field that is advanced in η, to a relative error of `tol` in each step."""

    def __init__(self, motion: Motion, psi: Array, tol: float) -> None:
        self.motion, self.tol = motion, tol
        self.eta, self.steps = 0.0, 0
        grid, u = motion.grid, motion.transform(psi)
        self.tail = high_share(motion, u)
        """The largest `high_share` so far."""
        self._lost = max(LOST, 3 * self.tail)
        # A rough field, such as one with white noise, has content up to the grid's last wavenumber. Following
        # the phase of that would take steps of 1/max|L|, so errors at its level are not counted.
        wavenumber = grid.relative_wavenumber
        last = (u - motion.held).reshape(motion.space.shape)[..., wavenumber >= LAST * wavenumber.max()]
        self._roughness = 4 * float(abs(last).max()) / (norm(u) or 1)
        self._work, self._u = motion, u
        self._coarser = self._ladder(psi)
        self._h, self._last_h, self._change = np.inf, np.inf, 0.0
        self._climb()

    @property
    def psi(self) -> Array:
        return self._field(self._u)

    def _field(self, u: Array) -> Array:
        psi = self._work.field(u)
        return psi if self._work is self.motion else self._work.grid.resample(psi, self.motion.grid)

    def _ladder(self, psi: Array) -> list[Motion]:
        """Coarser copies of the equation that hold the field with room to spare, the coarsest last.

        They must hold the terms' dependence on position too, since the field may move to any part of it.
        """
        motion, grid = self.motion, self.motion.grid
        ladder: list[Motion] = []
        if motion.damping is not None or not grid.directions:
            return ladder
        phases = grid.spread(np.exp(1j * np.arange(motion.count)))
        uniform = motion.space.join(abs(psi).max() * phases * np.ones(grid.shape))
        with np.errstate(all="ignore"):
            forces = motion.rest(np.array([psi, uniform, 0.03 * uniform]))
        transforms = [self._u, *motion.transform(forces[1:])]
        share = 0.75
        while grid.size * share**grid.dim >= FEWEST_POINTS:
            if not all(high_share(motion, u, HIGH * share) <= COARSE_TAIL * self.tol for u in transforms):
                break
            moved = motion.equation.moved(State(psi, dict(motion.p)), grid.resized(points=share))
            if moved is None:
                break
            coarse = Motion(*moved)
            # A function may hold arrays that were made for the user's grid.
            there = coarse.rest(grid.resample(psi, coarse.grid))
            if not norm(there - grid.resample(forces[0], coarse.grid)) <= 10 * self.tol * norm(there):
                break
            ladder.append(coarse)
            share *= 2 / 3 if len(ladder) % 2 else 3 / 4
        return ladder

    def _climb(self) -> None:
        """Move to the coarsest grid that is left."""
        old, self._work = self._work, self._coarser.pop() if self._coarser else self.motion
        if self._work is not old:
            self._u = self._work.transform(old.grid.resample(old.field(self._u), self._work.grid))
        self._forces: Array | None = None
        self._frame: Frame | None = None

    def through(self, etas: Array) -> Iterator[Array]:
        """The field at each of the increasing distances. Raises Breakdown if it cannot get there."""
        index = 0
        while index < len(etas):
            if etas[index] <= self.eta:
                index += 1
                yield self.psi
                continue
            with np.errstate(all="ignore"):
                middle = self._advance(etas[index : index + 2])
            if middle is not None:
                index += 1
                yield self._field(middle)
            self._watch_resolution()

    def _advance(self, stops: Array) -> Array | None:
        """Take one pair of steps towards the next stop. If the first lands on it, return that state."""
        if self._frame is None or self._frame.steep is not None or self._change > STALE:
            self._frame, self._change = Frame(self._work, self._u, self.tol), 0.0
        frame = self._frame
        if not np.isfinite(frame.rate):
            raise Breakdown("the nonlinear terms became NaN or infinite")
        left = stops[0] - self.eta
        even = len(stops) == 2 and abs(stops[1] - stops[0] - left) < 1e-9 * left
        while True:
            allowed = min(self._h, REACH / frame.rate if frame.rate else np.inf)
            both = even and left <= allowed
            pairs = max(ceil(left / (2 * allowed) - 1e-9), 1)
            h = left if both else left / (2 * pairs)
            states, error = self._pair(frame, h)
            factor = min(max(0.9 * max(error, 1e-30) ** (-1 / (ORDER + 1)), 0.3), 1.6)
            # A step that was cut short to land on a stop says nothing against a longer one.
            self._h = max(h * factor, allowed) if factor > 1 else h * factor
            if error <= 1:
                break
            self._forces = None
            if self._h * frame.rate < LEAST_STEP and self._h < LEAST_STEP * left:
                raise Breakdown("the step size collapsed")
        if self._work is not self.motion and high_share(self._work, states[1]) > COARSE_TAIL * self.tol:
            self._climb()  # and take these steps again
            return None
        self._u, self.steps = states[1], self.steps + 2
        self.eta = float(stops[1] if both else stops[0] if pairs == 1 else self.eta + 2 * h)
        return states[0] if both else None

    def _pair(self, frame: Frame, h: float) -> tuple[list[Array], float]:
        """The states after one and two steps, and the error as a multiple of the tolerance."""
        u, stepper, tol = self._u, Stepper(frame, h), ITERATION_SHARE * self.tol
        if self._forces is None:
            guess = np.repeat(frame.force(u[None]), STAGES, axis=0)
        else:
            guess = lagrange(1 + NODES * (h / self._last_h)) @ self._forces - frame.mean * u
        first = stepper.step(u, guess, tol)
        second = first and stepper.step(first.end, _AHEAD @ first.forces, tol)
        if first is None or second is None:
            return [], np.inf
        guess = np.concatenate([_FIRST_HALF @ first.forces, _SECOND_HALF @ second.forces])
        double = Stepper(frame, 2 * h).step(u, guess, 0.3 * DOUBLING_GAIN * self.tol, rough=True)
        if double is None:
            return [], np.inf
        size = norm(second.end) or 1  # with gain or loss it is not that of u
        error = norm(np.maximum(abs(double.end - second.end) / size - self._roughness, 0))
        self._change += norm(second.end - u) / size
        turn = np.exp(1j * h * frame.turning)
        self._forces, self._last_h = (second.forces + frame.mean * second.end) * turn**2, h
        return [first.end * turn, second.end * turn**2], error / (DOUBLING_GAIN * self.tol)

    def _watch_resolution(self) -> None:
        if self._work is not self.motion:
            return
        share = high_share(self._work, self._u)
        self.tail = max(self.tail, share)
        if share > self._lost:
            raise Breakdown("the field collapsed, or became too fine for the grid")
