"""Spectral renormalization. Choose it for ground states: a step costs one FFT pair.

A step rescales U and then applies U ← U + P⁻¹(LU + FU − κU). With P = κ + r − L that is the classic U ← (κ +
r − L)⁻¹ (F + r) U, where the shift r keeps P positive. For a given κ the amplitude a comes from a Newton step
on ⟨U, (κ − L) U⟩ = ⟨U, F(a²I) U⟩, which suits any F. For a given N0 it comes from the norm, and κ = H/N.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ...linalg.anderson import Anderson
from ...solvers.record import ROUND_OFF, Settings, Solution, Target
from ...space.grid import Array, intensity
from .hessian import STIFF, Preconditioner, scales
from .problem import Problem
from .symmetry import Parity

MAX_ITERATIONS = 3000
DEPTH = 8  # of Anderson's memory: more saves no steps
CYCLE = 40  # mixed steps before the map is rebuilt about the newest field
SETTLED = 1e-2  # mixing starts at this residual. Until then plain steps descend to the ground state
PLAIN_CYCLE, PLAIN_LIMIT = 4, 80
FLAT_TOP = 0.15  # damps the rescaling where competing terms of F cancel and leave the amplitude undetermined
LARGEST_RESCALING = 0.3  # of ln I in one Newton step
LINEAR_RESCALING, RESCALINGS = 0.02, 6  # a larger change takes up to this many steps: high powers need them
RUNAWAY = 1e8  # a change of N by this factor means that no amplitude balances the equation
TINY = np.finfo(float).tiny


class Renormalization:
    """One step of the method for a field or a batch, with P and the amplitude's slope frozen at U."""

    def __init__(self, problem: Problem, U: Array, target: Target) -> None:
        grid = problem.grid
        self.problem, self.grid, self.real = problem, grid, U.dtype.kind == "f"
        self.kappa, self.N0 = target
        self.u = grid.forward(U)
        self._kinetic = grid.layout(problem.kinetic, self.real)
        self._unit, self._weighted = _parseval_weights(problem, self.real, self.u.dtype.kind == "c")
        I = intensity(U)
        N = grid.integrate(I)
        F, growth = problem.F(I), problem.F.growth(I)
        kinetic = self._squares(self.u) @ self._weighted / N
        kappa: Any = self._level(F, I, N, kinetic) if self.kappa is None else self.kappa
        self._gain = self._inverse_slope(growth, I, N)
        self.relaxation = 1.0
        """The share of each step that is taken."""
        self._damped: Preconditioner | None = None
        if U.shape == grid.shape:
            P = Preconditioner(problem, U, kappa, F, growth, kinetic)
            self.scale, self.stiff = P.scale, P.damping is not None
            self._inverse, self._damped = grid.layout(P.inverse, self.real), P if self.stiff else None
        else:
            self.scale, barrier = scales(problem, I, kappa, F, growth, kinetic)
            shift = np.maximum(grid.flat(barrier).max(axis=-1), self.scale / 4)
            self.stiff = bool((shift > STIFF * self.scale).any())
            self._inverse = 1 / (grid.spread(shift) + self._kinetic)

    def _squares(self, u: Array) -> Array:
        return np.square(np.ascontiguousarray(self.grid.flat(u)).view(float))

    def _level(self, F: Array, I: Array, N: Any, kinetic: Any) -> Any:
        """H/N."""
        problem = self.problem
        return self.grid.integrate(F * I) / N + problem.sign * (problem.top - kinetic)

    def _inverse_slope(self, growth: Array, I: Array, N: Any) -> Any:
        """d ln I / d(H/N), damped."""
        density = growth * I
        slope, spread = self.grid.integrate(density) / N, FLAT_TOP * self.grid.integrate(abs(density)) / N
        size = np.maximum(np.maximum(abs(slope), spread), TINY)
        return slope / size / size

    def _rescaling(self, F: Array, I: Array, N: Any, kinetic: Any) -> Any:
        """The change of ln I that makes H/N equal κ: one Newton step, or more for one far-off field."""
        change = (self.kappa - self._level(F, I, N, kinetic)) * self._gain
        if I.shape != self.grid.shape:
            return np.clip(change, -LARGEST_RESCALING, LARGEST_RESCALING)
        if not abs(change) > LINEAR_RESCALING:
            return change
        response, total = self.problem.F, 0.0
        for _ in range(RESCALINGS):
            J = np.exp(total) * I
            miss = self.kappa - self._level(response(J), I, N, kinetic)
            change = miss * self._inverse_slope(response.growth(J), I, N)
            total += min(max(change, -LARGEST_RESCALING), LARGEST_RESCALING)
            if not abs(change) > LINEAR_RESCALING / 10:
                break
        return total

    def __call__(self, u: Array, U: Array | None = None) -> tuple[Array, Array, Any, Any]:
        """From a transform: the next transform, and the rescaled field with its κ and its residual."""
        problem, grid = self.problem, self.grid
        U = grid.backward(u, self.real) if U is None else U
        I = intensity(U)
        N = grid.integrate(I)
        kinetic = self._squares(u) @ self._weighted / N
        factor = np.exp(self._rescaling(problem.F(I), I, N, kinetic)) if self.N0 is None else self.N0 / N
        I *= grid.spread(factor)
        F = problem.F(I)
        kappa = self._level(F, I, factor * N, kinetic) if self.kappa is None else self.kappa
        offset = grid.spread(kappa - problem.sign * problem.top)
        driven = (F - offset if problem.sign > 0 else offset - F) * U
        if self._damped is None:
            step = grid.forward(driven)
            step -= self._kinetic * u
            step *= self._inverse
        else:
            step = grid.forward(self._damped(driven - grid.backward(self._kinetic * u, self.real)))
        residual = np.sqrt(self._squares(step) @ self._unit / N)
        if self.relaxation != 1:
            step *= self.relaxation
        amplitude = grid.spread(np.sqrt(factor))
        step += u
        step *= amplitude
        return step, amplitude * U, kappa, residual

    def keep(self, rows: Array) -> None:
        """Go on with part of a batch."""
        self._gain, self._inverse = self._gain[rows], self._inverse[rows]
        self.kappa, self.N0 = Target(self.kappa, self.N0).rows(rows)


@lru_cache(maxsize=4)
def _parseval_weights(problem: Problem, real: bool, pairs: bool) -> tuple[Array, Array]:
    """The weights of a transform's squared entries in N and in ∫ U* T U. Complex entries come in `pairs`."""
    grid = problem.grid
    kinetic = grid.layout(problem.kinetic, real)
    unit = np.broadcast_to(grid.parseval(real), kinetic.shape)
    return np.repeat(unit, 2 if pairs else 1, axis=-1).ravel(), np.repeat(
        unit * kinetic, 2 if pairs else 1, axis=-1
    ).ravel()


def srm(
    problem: Problem, U: Array, target: Target, settings: Settings, close: bool = False, hurry: bool = False
) -> Solution:
    """Solve from the seed U, and return the best field seen.

    `close` mixes from the first step. `hurry` gives up as soon as Newton's method would be faster.
    """
    grid, parity = problem.grid, Parity(problem, U)
    U, first = parity(U), grid.inner(U, U) if target.N0 is None else target.N0
    limit = settings.maxiter or MAX_ITERATIONS
    history: list[float] = []
    best = Solution(U, np.nan, np.inf, False)
    mixing, previous, idle, relaxation = close, None, 0, 1.0
    while len(history) < limit and idle < 3 and not best.converged:
        advance = Renormalization(problem, U, target)
        if hurry and mixing and advance.stiff:
            break
        advance.relaxation = relaxation
        u, mix, before = advance.u, Anderson(advance.u, DEPTH), best.residual
        residuals: list[float] = []
        for step in range(min(CYCLE if mixing else PLAIN_CYCLE, limit - len(history))):
            image, U, kappa, residual = advance(u, None if step else U)
            accuracy = float(residual)
            if settings.accuracy is not None:
                accuracy = np.inf if previous is None else settings.accuracy(grid.position, previous, U)
            history.append(accuracy)
            residuals.append(residual)
            converged = accuracy <= settings.tol or best.residual <= residual <= ROUND_OFF
            if converged or residual < best.residual or (not mixing and np.isfinite(residual)):
                best = Solution(U, float(kappa), float(residual), converged, advance.scale)
            slow = hurry and step >= 8 and not best.residual < residuals[0] * 0.6**step
            if converged or slow or not np.isfinite(residual):
                idle = 3
                break
            previous, u = U, mix(u, image) if mixing else image
        if mixing:
            U, idle = best.U, idle + 1 if idle == 3 or best.residual > 0.7 * before else 0
        else:
            if not residuals[-1] < 1.2 * min(residuals):  # the steps overshoot
                relaxation = max(relaxation / 2, 1 / 8)
            U, mixing = grid.backward(u, advance.real), best.residual < SETTLED or len(history) >= PLAIN_LIMIT
        U = parity(U)
        if not 1 / RUNAWAY < grid.inner(U, U) / first < RUNAWAY:
            break
    best.U, best.history, best.iterations = parity(best.U), history, len(history)
    return best
