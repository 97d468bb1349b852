"""One step of Gauss–Legendre collocation for du/dη = linear · u + force(u).

The step is taken in a `Frame`, in which a soliton is a fixed point. A Runge–Kutta method keeps that exactly,
and multiplies a small perturbation exp(λη) by R(hλ), with R the diagonal Padé approximant of exp. As |R| = 1
on the imaginary axis, no step size makes a stable soliton unstable, which the resonances of split-step and
exponential methods do. A conserved norm is kept too (Hairer, Lubich and Wanner, Geometric Numerical
Integration, IV.2).

The stage equations are solved by iteration, with the linear part implicit: it couples no two wavenumbers, so
its stiffness costs nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from ..space.grid import Array
from .frame import Frame

STAGES = 4  # order 8: a step can then span a radian of the nonlinear phase at the default tolerance
ORDER = 2 * STAGES
MAX_ITERATIONS = 40  # enough for twelve digits at the slowest contraction that is worth waiting for
ROUND_OFF = 2e-15  # of the field's norm: changes below this are noise
OF_INCREMENT = 1e-5  # the iteration's error relative to the step's change, so that weak modes grow truly

NODES = (legendre.leggauss(STAGES)[0] + 1) / 2
_TO_POWERS = np.linalg.inv(polynomial.polyvander(NODES, STAGES - 1))


def lagrange(at: Array) -> Array:
    """The matrix that takes values at the stages to values at other fractions of the step."""
    return np.asarray(at[:, None] ** np.arange(STAGES) @ _TO_POWERS)


def _integrals(to: Array) -> Array:
    """The matrix that takes values at the stages to their integrals from 0."""
    powers = np.arange(1, STAGES + 1)
    return np.asarray((to[:, None] ** powers / powers) @ _TO_POWERS)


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


class Stepper:
    """Steps of length h in one frame."""

    def __init__(self, frame: Frame, h: float) -> None:
        self.frame = frame
        # (1 − hA·linear)⁻¹ hA, in the basis where the Runge–Kutta matrix A is diagonal
        diagonal, coupling = 1 / (h * _VALUES[:, None]) - frame.linear, frame.motion.coupling
        if coupling is None:
            self._gain = 1 / diagonal
        else:
            count = frame.motion.count
            matrices = diagonal.reshape(STAGES, count, 1, -1) * np.eye(count)[..., None] - coupling
            self._gain = np.moveaxis(np.linalg.inv(np.moveaxis(matrices, -1, 1)), 1, -1).copy()

    def _response(self, modal_forces: Array) -> Array:
        """The change of the field at each stage."""
        if self._gain.ndim == 2:
            return np.asarray(_VECTORS @ (self._gain * modal_forces))
        by_field = modal_forces.reshape(STAGES, 1, self.frame.motion.count, -1)
        return np.asarray(_VECTORS @ (self._gain * by_field).sum(axis=2).reshape(STAGES, -1))

    def step(self, u: Array, forces: Array, tol: float, rough: bool = False) -> Step | None:
        """Solve for the stages from a guess of their forces, to `tol` relative to the field.

        Unless `rough`, they are also accurate relative to their own change. None if the iteration fails.
        """
        frame = self.frame
        change = self._response(_DUALS @ forces + _ONES * frame.motion.times(frame.linear, u))
        increment = norm(change)
        size = max(frame.size, increment)  # a pump can fill an empty cavity
        goal, before = tol * size, np.inf
        if not rough:
            goal = max(min(goal, OF_INCREMENT * increment), ROUND_OFF * size)
        for count in range(MAX_ITERATIONS):
            new = frame.force(u + change)
            correction = self._response(_DUALS @ (new - forces))
            change += correction
            forces, left = new, norm(correction)
            stalled_at_round_off = before <= left <= tol * size
            if left <= goal or stalled_at_round_off:
                return Step(u + _TO_END @ change, forces)
            if not np.isfinite(left) or (count > 3 and left > before):
                break
            before = left
        return None


def norm(u: Array) -> float:
    return float(np.sqrt(np.vdot(u, u).real))
