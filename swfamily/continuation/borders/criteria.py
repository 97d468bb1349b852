"""The test functions. Each is smooth along the solitons, free of units, and zero on its border."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from ...equations.protocols import State
from ...solvers.system import System
from ...space.grid import Array
from ...stability.background import charge_slopes
from ...stability.essential import fastest_wave
from .modes import Modes
from .surface import Criterion, Surface

CLOSE = 0.045  # of the scale: the distance at which a second eigenvalue is followed with the first
LOSSLESS = 1e-7  # of the scale: a smaller decay rate is the error of the modes


class Fold(Criterion):
    """The two quantities fail to be coordinates of the surface: det ∂(first, second) / ∂(a, b) = 0."""

    kind = "fold"

    def __init__(self, surface: Surface) -> None:
        self.surface = surface

    def __call__(self, state: State) -> float:
        units, tangents = self.surface.units, self.surface.tangents(state)
        return float(np.linalg.det([[t.p[name] / unit for name, unit in units.items()] for t in tangents]))


class ZeroSlope(Criterion):
    """det ∂(charges) / ∂(rates) = 0: the Vakhitov–Kolokolov threshold dN/dκ = 0, or dP/dv = 0."""

    kind = "slope_zero"

    def __init__(self, system: System, state: State, rates: Sequence[str]) -> None:
        self.system, self.rates = system, rates
        self.settle(state)

    def __call__(self, state: State) -> float:
        D = charge_slopes(self.system.at(state), state, self.rates)
        return float(np.linalg.det(self._scale * D))

    def settle(self, state: State) -> None:
        self._scale = self.system.equation.linearise(*state).scale


class Background(Criterion):
    """The fastest plane wave of the medium neither grows nor decays."""

    kind = "background"

    def __init__(self, system: System, state: State) -> None:
        self.equation = system.equation
        self.settle(state)

    def __call__(self, state: State) -> float:
        return fastest_wave(self.equation, state).real / self._scale

    def settle(self, state: State) -> None:
        self._scale = self.equation.linearise(*state).scale


class OfModes(Criterion):
    """A function of the matrix Λ of some modes."""

    modes: Modes

    def settle(self, state: State) -> None:
        self.modes.settle(state)

    def exposure(self) -> float:
        return self.modes.exposure()


class BranchPoint(OfModes):
    """A real eigenvalue vanishes, and no symmetry accounts for it. At first it is the one nearest `value`.

    With loss it is the flow's, which also shows where a soliton starts to drift. Without loss those come in
    pairs, so it is the Jacobian's.
    """

    kind = "bifurcation"

    def __init__(self, system: System, state: State, order: int, value: complex) -> None:
        self.modes = Modes(system, state, np.array([[value.real]]), order, not is_lossless(system, state))

    def __call__(self, state: State) -> float:
        return float(self.modes.matrix(state)[0, 0])


class RealPair(OfModes):
    """Without loss, a growing mode and its image ±λ meet at zero: det Λ = −λ² = 0. That is a branch point."""

    kind = "bifurcation"

    def __init__(self, system: System, state: State, order: int, value: complex) -> None:
        self.modes = Modes(system, state, np.diag([value.real, -value.real]), order, flow=True)

    def __call__(self, state: State) -> float:
        return float(np.linalg.det(self.modes.matrix(state)))


class Oscillation(OfModes):
    """A mode of frequency ω starts to grow. At first it is the one nearest `value`.

    With loss, one pair γ ± iω crosses the imaginary axis, in a Hopf bifurcation: tr Λ = 2γ = 0.

    Without loss, two modes λ₁ and λ₂ meet on the axis and leave it (Hamiltonian Hopf): d = (λ₁ − λ₂)² = 0.
    A little loss keeps them too close to be followed apart. With a = Re(λ₁ + λ₂), the larger real part then
    vanishes where Re √d = −a, or Re d − a² + (Im d / 2a)² = 0.
    """

    def __init__(self, system: System, state: State, order: int, value: complex) -> None:
        self.kind, near = "hopf", _as_matrix(value)
        if is_lossless(system, state):
            apart = 1e-3 * system.equation.linearise(*state).scale
            near = _as_matrix(complex(max(value.real, apart), value.imag))
            self.kind, near = "oscillatory", block_diag(near, -near.T)
        self.modes = Modes(system, state, near, order, flow=True)
        self._count_modes()

    def __call__(self, state: State) -> float:
        matrix = self.modes.matrix(state)
        if len(matrix) == 2:
            return float(matrix.trace())
        first, second = _upper(matrix)
        a, d = (first + second).real, (first - second) ** 2
        return d.real if abs(a) < LOSSLESS else d.real - a**2 + (d.imag / (2 * a)) ** 2

    def squared_frequency(self, state: State) -> float:
        matrix = self.modes.matrix(state)
        if len(matrix) == 2:
            square = np.linalg.det(matrix)
        elif abs(matrix.trace()) < LOSSLESS:
            square = -(matrix @ matrix).trace() / 4
        else:
            square = max(_upper(matrix), key=np.real).imag ** 2
        return float(square) * self.modes.scale**2

    def settle(self, state: State) -> None:
        self.modes.settle(state)
        self._count_modes()

    def _count_modes(self) -> None:
        """Follow two pairs while they are close, and otherwise one."""
        modes = self.modes
        if len(modes.settled) == 2:
            modes.take_in_neighbours(CLOSE)
        elif abs(modes.settled.trace()) > LOSSLESS:
            first, second = _upper(modes.settled)
            if abs(first - second) > 2 * CLOSE:
                modes.keep_fastest_pair()


def _upper(matrix: Array) -> list[complex]:
    """Of two conjugate pairs of eigenvalues, those with a positive frequency."""
    return sorted(map(complex, np.linalg.eigvals(matrix)), key=np.imag)[2:]


def is_lossless(system: System, state: State) -> bool:
    """Whether each eigenvalue λ has its image −λ*, as with a conserved energy or balanced gain and loss."""
    equation = system.equation
    has_families = equation.conservative and bool(equation.numbers)
    return has_families or equation.linearise(*state).symmetric


def _as_matrix(value: complex) -> Array:
    return np.array([[value.real, -value.imag], [value.imag, value.real]])
