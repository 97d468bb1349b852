"""The chord method: a batch of close seeds corrected at once, by U ← U − M⁻¹R(U) with M fixed.

M is the Jacobian's preconditioner, and Anderson mixing makes up for the difference. Or it is the Jacobian
itself, factorised. See Kelley, Iterative Methods for Linear and Nonlinear Equations (1995), section 5.4.

Where a charge N is given, its rate κ is unknown, and changes by the y that solves the bordered system

    M dU + y ∂R/∂κ = −R,        ⟨∇N, dU⟩ = N0 − N.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..equations.protocols import Equation, Jacobian, State
from ..linalg.anderson import Anderson
from ..space.grid import Array
from ..space.space import Space
from ..space.subspace import Subspace
from .newton import Root
from .record import ROUND_OFF
from .system import System

ALIKE = 0.4  # states within this relative distance share a preconditioner
STALE = 3e-3  # after a longer step, relative to U, the Jacobian is factorised again
RATE, GRACE = 0.6, 3  # Newton's method is faster, unless each step after the first few leaves this share


class Inverse(ABC):
    """M⁻¹ for each of some seeds of one equation."""

    equation: Equation
    U: Array
    """The seeds, as a batch."""
    scales: Array
    """A typical low eigenvalue of each Jacobian."""

    @abstractmethod
    def __call__(self, V: Array) -> Array: ...

    def of_residual(self, batch: State) -> Array:
        return self(self.equation.residual(*batch))

    @abstractmethod
    def advanced(self, batch: State, step: Array, lengths: Array) -> Array:
        """The next iterate, about U − step. `lengths` are those of the steps, relative to U."""

    @abstractmethod
    def keep(self, rows: Array) -> None:
        """Go on with part of the batch."""


def suits_chord(system: System) -> bool:
    """Whether the only unknowns beside U are the rates of given charges, and there is no background."""
    plain = len(system.unknowns) == len(system.charges) == len(system.conditions)
    return plain and system.equation.far_field.kind != "background"


def chord(system: System, seeds: Sequence[State], inverse: Inverse, tol: float) -> list[Root | None]:
    """The solution next to each seed, or None where it is not reached quickly.

    The seeds hold their own rates and charges, and share the parameters.
    """
    space, U = system.equation.space, inverse.U
    names = (*system.equation.numbers, *system.charges)
    numbers: dict[str, Any] = {name: np.array([seed.p[name] for seed in seeds]) for name in names}
    roots: list[Root | None] = [None] * len(seeds)
    rows, allowed = np.arange(len(seeds)), np.full(len(seeds), np.inf)
    going, iteration, responses = np.full(len(seeds), True), 0, None
    while True:
        iteration += 1
        batch = State(U, seeds[0].p | numbers)
        if responses is None:
            responses = [inverse(system.equation.derivative(*batch, name)) for name in system.unknowns]
        step, changes = _step(system, batch, inverse.of_residual(batch), responses)
        numbers |= {name: numbers[name] + change for name, change in changes.items()}
        residuals = np.sqrt(_inner(space, step, step) / _inner(space, U, U))
        done = going & (residuals <= max(tol, ROUND_OFF))
        for j in done.nonzero()[0].tolist():
            p = seeds[rows[j]].p | {name: float(numbers[name][j]) for name in changes}
            residual = float(residuals[j])
            roots[rows[j]] = Root(State(U[j], p), residual, True, iteration, [residual], inverse.scales[j])
        going &= ~done & (residuals < allowed)
        allowed = RATE * allowed if iteration > 1 else residuals / RATE**GRACE
        if not going.any():
            return roots
        if 3 * going.sum() < 2 * len(going):  # it costs less to carry a few rows on than to drop them
            rows, U, step, residuals, allowed = (each[going] for each in (rows, U, step, residuals, allowed))
            numbers = {name: values[going] for name, values in numbers.items()}
            responses = [response[going] for response in responses]
            inverse.keep(going)
            going = going[going]
        if residuals.max() > STALE:
            responses = None
        U = inverse.advanced(State(U, seeds[0].p | numbers), step, residuals)


def _step(
    system: System, batch: State, step: Array, responses: list[Array]
) -> tuple[Array, dict[str, Array]]:
    """−dU and the changes of the unknown rates, from M⁻¹R and each M⁻¹ ∂R/∂κ.

    A charge is quadratic in U, so N = ⟨∇N, U⟩ / 2.
    """
    if not responses:
        return step, {}
    space = system.equation.space
    gradients = {name: charge.gradient(*batch) for name, charge in system.charges.items()}
    slopes = np.array(
        [[_inner(space, row, response) for response in responses] for row in gradients.values()]
    )
    excess = np.array([_inner(space, row, batch.U / 2 - step) - batch.p[n] for n, row in gradients.items()])
    changes = _solved(slopes, excess)
    for change, response in zip(changes, responses, strict=True):
        step = step + change.reshape(-1, *[1] * len(space.shape)) * response
    return step, dict(zip(system.unknowns, changes, strict=True))


def _solved(matrices: Array, values: Array) -> Array:
    """Small linear systems, which the last axis counts."""
    if len(values) == 1:
        return np.asarray(values / matrices[0])
    try:
        return np.linalg.solve(matrices.transpose(2, 0, 1), values.T[..., None])[..., 0].T
    except np.linalg.LinAlgError:  # a field that has a given norm is absent
        return values * np.nan


def _inner(space: Space, a: Array, b: Array) -> Array:
    """Re Σ ∫ a* b for each state of a batch."""
    weights = space.grid.weights
    if not isinstance(weights, float):
        b, weights = b * weights, 1.0
    products: Array = np.vecdot(a.reshape(len(a), -1), b.reshape(len(b), -1)).real * weights
    return products


class Preconditioned(Inverse):
    """Each run of seeds that are alike has the preconditioner of its middle one."""

    def __init__(self, equation: Equation, seeds: Sequence[State]) -> None:
        self.equation, self.U = equation, np.array([seed.U for seed in seeds])
        self.starts, space = [0], equation.space
        for row in range(1, len(seeds), max(len(seeds) // 8, 1)):
            first = self.U[self.starts[-1]]
            if space.norm(self.U[row] - first) > ALIKE * space.norm(first):
                self.starts.append(row)
        self.starts.append(len(seeds))
        """The first row of each run, and the end of the last."""
        self.jacobians = [equation.linearise(*seeds[(a + b) // 2]) for a, b in pairwise(self.starts)]
        self.scales = np.repeat([J.scale for J in self.jacobians], np.diff(self.starts))
        self._mix = Anderson(batched=True)

    def __call__(self, V: Array) -> Array:
        runs = zip(self.jacobians, pairwise(self.starts), strict=True)
        images = [J.precondition(V[a:b]) for J, (a, b) in runs if a < b]
        return images[0] if len(images) == 1 else np.concatenate(images)

    def advanced(self, batch: State, step: Array, lengths: Array) -> Array:
        return self._mix(batch.U.astype(step.dtype, copy=False), batch.U - step)

    def keep(self, rows: Array) -> None:
        self.starts, self.scales = np.searchsorted(rows.nonzero()[0], self.starts).tolist(), self.scales[rows]
        self._mix.keep(rows)


class Factorised(Inverse):
    """The LU factors of each seed's Jacobian, within a subspace that holds the seeds."""

    def __init__(self, equation: Equation, seeds: Sequence[State], subspace: Subspace) -> None:
        self.equation, self.U = equation, subspace(np.array([seed.U for seed in seeds]))
        self._basis = subspace.basis
        jacobians = [equation.linearise(*seed) for seed in seeds]
        self._factors = [self._factorised(J) for J in jacobians]
        self.scales = np.full(len(seeds), jacobians[len(seeds) // 2].scale)

    def __call__(self, V: Array) -> Array:
        from scipy.linalg.lapack import dgetrs  # slow to import, and many runs do not need it

        pairs = zip(self._factors, self._basis.coordinates(V), strict=True)
        return self._basis.field(np.array([dgetrs(*factors, row)[0] for factors, row in pairs]))

    def advanced(self, batch: State, step: Array, lengths: Array) -> Array:
        U, p = batch.U - step, batch.p
        for j in (lengths > STALE).nonzero()[0].tolist():
            own = {name: np.asarray(p[name])[j] for name in self.equation.numbers}
            self._factors[j] = self._factorised(self.equation.linearise(U[j], p | own))
        return U

    def keep(self, rows: Array) -> None:
        self._factors, self.scales = [self._factors[j] for j in rows.nonzero()[0]], self.scales[rows]

    def _factorised(self, J: Jacobian) -> tuple[Array, Array]:
        from scipy.linalg.lapack import dgetrf

        lu, pivots, _ = dgetrf(J.matrix(self._basis))
        return lu, pivots
