"""When two states are the same soliton, and the deflation that keeps Newton's method from a known one.

States are compared by their invariants: integrals that no phase, shift, rotation, mirror or exchange of
fields can change. So the symmetries need not be listed, and those that no term shows, such as a lattice's
own translations, count too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..equations.protocols import Equation, State, Symmetry, Values, kappas_of
from ..space.grid import Array, intensity
from ..space.space import Space

SHAPE = 3e-2  # moments feel the tails and a weak bond's length, so they need only agree this well
REAL = 1e-7  # a smaller imaginary part is the solver's error
DIFFERENCE = 1e-6


class Invariants(NamedTuple):
    integrals: Array
    """The logarithms of ∫ I, ∫ I² and ∫ |∇U|², and the κ in units of the equation's scale."""
    moments: Array
    """The size, and |∫ U xⁿ| / ∫ |U| |x|ⁿ for n ≤ 2. They tell the signs of pulses that do not overlap."""

    @classmethod
    def of(cls, equation: Equation, state: State, scale: float = np.inf) -> "Invariants":
        space, grid = equation.space, equation.space.grid
        W = equation.far_field.localised(*state)
        I, real = space.grid.density(W), W.dtype.kind == "f"
        size = grid.integrate(I)
        if equation.constraints:  # a phase jump is stored as a twist, which differs from box to box
            W, slope = abs(W), size
        else:
            k = grid.layout(np.broadcast_to(grid.wavenumbers["k"], grid.shape), real)
            slope = np.sum(grid.spectral_norm(k * grid.forward(W), real)) + 1e-12 * size / grid.extent**2
        integrals = np.log([size, grid.integrate(I**2), slope])
        kappas = sorted(state.p[name] / scale for name in kappas_of(equation))
        return cls(np.concatenate([integrals, kappas]), _moments(space, W, I))

    def is_among(self, others: Sequence["Invariants"], tolerance: float) -> bool:
        if not others:
            return False
        integrals, moments = (np.array(column) for column in zip(*others, strict=True))
        close = abs(integrals - self.integrals).max(axis=1) < tolerance
        return bool((close & (abs(moments - self.moments).max(axis=1) < SHAPE)).any())


def _moments(space: Space, W: Array, I: Array) -> Array:
    grid, fields = space.grid, space.split(W)
    amplitude = np.sqrt(I)

    def coherence(*weights: Array | float) -> float:
        summed = sum(intensity(grid.integrate(fields * weight)).sum() for weight in weights)
        return float(np.sqrt(summed) / grid.integrate(amplitude * np.sqrt(sum(w**2 for w in weights))))

    if grid.ring:
        return np.array([coherence(1.0)])
    arms = [grid.coordinates[name] for name in grid.dims]
    for axis in grid.directions:
        arms[axis] = arms[axis] - grid.integrate(arms[axis] * I) / grid.integrate(I)
    squares = sum(arm**2 for arm in arms)
    size = np.log(grid.integrate(squares * I) / grid.integrate(I)) / 2
    return np.array([size, coherence(1.0), coherence(*arms), coherence(squares)])


class Deflated:
    """m(U) = 1/d² + 1, where d is the distance of U's invariants from those of a known soliton.

    Newton's method on m R = 0 cannot converge to that soliton, or to an image of it (Farrell, Birkisson and
    Funke, SIAM J. Sci. Comput. 37, A2026, 2015).
    """

    def __init__(self, equation: Equation, known: State) -> None:
        self.equation, self.p = equation, known.p
        self.pole = self._place(known.U)

    def _place(self, U: Array) -> Array:
        integrals, moments = Invariants.of(self.equation, State(U, self.p))
        return np.concatenate([integrals[:3] / [2, 4, 2], moments])  # each changes as the amplitude does

    def weight(self, U: Array) -> float:
        return float(1 / np.sum((self.pole - self._place(U)) ** 2) + 1)

    def stretch(self, U: Array, dU: Array) -> float:
        space = self.equation.space
        step = DIFFERENCE * space.norm(U) / space.norm(dU)
        slope = np.log(self.weight(U + step * dU) / self.weight(U)) / step
        return float(1 / (1 - slope)) if np.isfinite(slope) else 1.0


def shifts_of(equation: Equation, p: Values) -> dict[int, Symmetry]:
    """The equation's shift symmetries, by their axis."""
    named = {symmetry.name: symmetry for symmetry in equation.symmetries(p)}
    axes = equation.space.grid.directions
    return {axis: named[f"shift{axis + 1}"] for axis in axes if f"shift{axis + 1}" in named}


def offset(space: Space, W: Array, axis: int) -> float:
    """How far the middle of a pulse, or of a group of them, lies from the centre of the periodic box."""
    grid, I = space.grid, space.grid.density(W)
    period = 2 * grid.half_widths[axis]
    x = grid.coordinates[grid.dims[axis]] - grid.centres[axis]
    profile = I.sum(axis=tuple(other for other in grid.directions if other != axis))
    # The box is cut open where it is emptiest.
    cut = x.ravel()[(profile + np.roll(profile, 1) + np.roll(profile, -1)).argmin()]
    if grid.ring and profile.min() > 1e-6 * profile.max():  # a wave has no middle but its crest
        return float(x.ravel()[profile.argmax()])
    return (
        float(cut + grid.integrate((x - cut) % period * I) / grid.integrate(I) + period / 2) % period
        - period / 2
    )


def standard(equation: Equation, state: State) -> State:
    """The image that is shown: in the middle of the box, positive at its peak, and real if it can be."""
    space, (U, p) = equation.space, state
    for axis, shift in shifts_of(equation, p).items():
        distance = offset(space, equation.far_field.localised(U, p), axis)
        if abs(distance) > REAL * space.grid.half_widths[axis]:
            U = shift.move(U, p, distance)
    if equation.far_field.kind != "background":
        for symmetry in equation.symmetries(p):
            if symmetry.rate in kappas_of(equation):
                U = _positive(space, symmetry, U, p)
    if U.dtype.kind == "c" and abs(U.imag).max() < REAL * abs(U).max():
        U = U.real.copy()
    return State(U, p)


def _positive(space: Space, phase: Symmetry, U: Array, p: Values) -> Array:
    """U turned by a phase symmetry until the first field that it acts on is positive at its peak."""
    for field, turning in zip(space.split(U), space.split(phase.generator(U, p)), strict=True):
        peak = abs(field).argmax()
        if abs(turning.flat[peak]) > REAL * abs(U).max():
            angle = np.angle(field.flat[peak]) / (turning.flat[peak] / field.flat[peak]).imag
            return phase.move(U, p, -angle) if angle else U
    return U
