"""One step of Gauss–Legendre collocation for dψ/dη = i (L + F) ψ − σψ.

The step is taken in the frame that turns with the field's mean frequency ω = H/N. There a soliton is a fixed
point, which a Runge–Kutta method keeps exactly, and a small perturbation exp(λη) is multiplied by R(hλ), with
R the diagonal Padé approximant of exp. As |R| = 1 on the imaginary axis, no step size makes a stable soliton
unstable, which the resonances of split-step and exponential methods do. N is conserved too.

The stage equations are solved by iteration, with L implicit: it is diagonal, so its stiffness costs nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from ..equations.scalar.problem import Problem
from ..space.grid import Array, intensity

STAGES = 4  # order 8: a step can then span a radian of the nonlinear phase at the default tolerance
ORDER = 2 * STAGES
MAX_ITERATIONS = 40  # enough for twelve digits at the slowest contraction that is worth waiting for
ROUND_OFF = 2e-15  # of the field's norm: changes below this are noise
OF_INCREMENT = 1e-5  # the iteration's error relative to the step's change, so that weak modes grow truly

NODES = (legendre.leggauss(STAGES)[0] + 1) / 2


def lagrange(at: Array) -> Array:
    """The matrix that takes values at the stages to values at other fractions of the step."""
    return polynomial.polyvander(at, STAGES - 1) @ np.linalg.inv(polynomial.polyvander(NODES, STAGES - 1))


def _integrals(to: Array) -> Array:
    """The matrix that takes values at the stages to their integrals from 0."""
    powers = np.arange(1, STAGES + 1)
    return (to[:, None] ** powers / powers) @ np.linalg.inv(polynomial.polyvander(NODES, STAGES - 1))


_A = _integrals(NODES)
_TO_END = (_integrals(np.ones(1)) @ np.linalg.inv(_A))[0]
_VALUES, _VECTORS = np.linalg.eig(_A)
_DUALS = np.linalg.inv(_VECTORS)
_ONES = _DUALS.sum(axis=1)[:, None]


class Step(NamedTuple):
    end: Array
    """The transform of the field after the step, still in the turning frame."""
    forces: Array
    """The explicit term at the stages, from which the next step's are guessed."""


class Frame:
    """The equation near one state: du/dη = i (L + F̄ − ω) u + i force(u), for the flattened transform u.

    F̄ is the mean of F over the field, and the force is the transform of (F − F̄ + iσ) ψ.
    """

    def __init__(self, problem: Problem, u: Array, damping: Array | None, negligible: float) -> None:
        """A steep trap or a logarithm is cut off where |ψ| is `negligible` beside its peak."""
        grid = problem.grid
        self.problem, self.damping = problem, damping
        psi = grid.backward(u.reshape(grid.shape), False)
        I = intensity(psi)
        F, power, symbol = problem.F(I), intensity(u), grid.flat(problem.symbol)
        self.mean = float(grid.integrate(F * I) / grid.integrate(I))
        self.size = float(np.sqrt(power.sum()))
        dispersion = float(power @ symbol) / self.size**2
        self.frequency = self.mean + dispersion
        self.linear = symbol - dispersion
        height = abs(F - self.mean)
        empty = negligible**2 * I.max() > I
        reach = float(height.max(where=~empty, initial=0))
        self.cutoff = np.where(empty, reach, np.inf) if height.max() > 1.1 * reach else None
        self.rate = reach + 2 * float(abs(problem.F.growth(I)).max())
        """A bound on the force's derivative, which limits the step."""
        if damping is not None:
            self.rate += float(damping.max())

    def force(self, u: Array) -> Array:
        """For a batch of flattened transforms."""
        grid = self.problem.grid
        psi = grid.backward(u.reshape(-1, *grid.shape), False)
        F = self.problem.F(intensity(psi)) - self.mean
        if self.cutoff is not None:
            F = np.minimum(np.maximum(F, -self.cutoff, out=F), self.cutoff, out=F)
        psi *= F if self.damping is None else F + 1j * self.damping
        return grid.flat(grid.forward(psi))

    def gain(self, h: float) -> Array:
        """(1 − ihA·linear)⁻¹ ihA, in the basis where the Runge–Kutta matrix A is diagonal."""
        gain: Array = 1 / (1 / (1j * h * _VALUES[:, None]) - self.linear)
        return gain

    def step(self, u: Array, gain: Array, forces: Array, tol: float, rough: bool = False) -> Step | None:
        """Solve for the stages from a guess of their forces, to `tol` relative to the field.

        Unless `rough`, they are also accurate relative to their own change. None if the iteration fails.
        """
        free = _ONES * (self.linear * u)
        change = _VECTORS @ (gain * (_DUALS @ forces + free))
        goal, before = tol * self.size, np.inf
        if not rough:
            goal = max(min(goal, OF_INCREMENT * norm(change)), ROUND_OFF * self.size)
        for count in range(MAX_ITERATIONS):
            new = self.force(u + change)
            correction = _VECTORS @ (gain * (_DUALS @ (new - forces)))
            change += correction
            forces, size = new, norm(correction)
            if size <= goal or (before <= size <= tol * self.size):  # the second: stalled at round-off
                return Step(u + _TO_END @ change, forces)
            if not np.isfinite(size) or (count > 3 and size > before):
                break
            before = size
        return None


def norm(u: Array) -> float:
    return float(np.sqrt(np.vdot(u, u).real))
