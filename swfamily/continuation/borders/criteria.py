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
from .surface import Criterion, Surface, held_at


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
        D = charge_slopes(held_at(self.system, state), state, self.rates)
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
        self.modes = Modes(system, state, np.array([[value.real]]), order, not system.equation.conservative)

    def __call__(self, state: State) -> float:
        return float(self.modes.matrix(state)[0, 0])


class RealPair(OfModes):
    """Without loss, a growing mode and its image ±λ meet at zero: det Λ = −λ² = 0. That is a branch point."""

    kind = "bifurcation"

    def __init__(self, system: System, state: State, order: int, value: complex) -> None:
        self.modes = Modes(system, state, np.diag([value.real, -value.real]), order, flow=True)

    def __call__(self, state: State) -> float:
        return float(np.linalg.det(self.modes.matrix(state)))


class Hopf(OfModes):
    """A pair γ ± iω crosses the imaginary axis: tr Λ = 2γ = 0, and det Λ = ω²."""

    kind = "hopf"

    def __init__(self, system: System, state: State, order: int, value: complex) -> None:
        self.modes = Modes(system, state, _as_matrix(value), order, flow=True)

    def __call__(self, state: State) -> float:
        return float(self.modes.matrix(state).trace())

    def squared_frequency(self, state: State) -> float:
        return float(np.linalg.det(self.modes.matrix(state))) * self.modes.scale**2


class Collision(OfModes):
    """Without loss, two pairs ±iω₁ and ±iω₂ meet and leave the axis: a Hamiltonian Hopf bifurcation.

    Λ has the characteristic polynomial λ⁴ + aλ² + b, with a = ω₁² + ω₂² and a² − 4b = (ω₁² − ω₂²)².
    """

    kind = "oscillatory"

    def __init__(self, system: System, state: State, order: int, value: complex) -> None:
        apart = 1e-3 * system.equation.linearise(*state).scale
        value = complex(max(value.real, apart), value.imag)
        self.modes = Modes(system, state, block_diag(_as_matrix(value), -_as_matrix(value).T), order, True)

    def __call__(self, state: State) -> float:
        matrix = self.modes.matrix(state)
        a = -(matrix @ matrix).trace() / 2
        return float(a - 4 * np.linalg.det(matrix) / a)

    def squared_frequency(self, state: State) -> float:
        matrix = self.modes.matrix(state) * self.modes.scale
        return float(-(matrix @ matrix).trace() / 4)


def _as_matrix(value: complex) -> Array:
    return np.array([[value.real, -value.imag], [value.imag, value.real]])
