"""Spectral renormalization. Choose it for ground states: a step costs one FFT pair.

A step rescales U and then applies U ← U + P⁻¹(LU + FU − κU). With P = κ + r − L that is the classic U ← (κ +
r − L)⁻¹ (F + r) U, where the shift r keeps P positive. For a given κ the amplitude a comes from a Newton step
on ⟨U, (κ − L) U⟩ = ⟨U, F(a²I) U⟩, which suits any F. For a given N0 it comes from the norm, and κ = H/N.
"""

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


class Renormalization:
    """One step of the method for a field or a batch, with P and the amplitude's slope frozen at U."""

    def __init__(self, problem: Problem, U: Array, target: Target) -> None:
        self.problem, self.real = problem, U.dtype.kind == "f"
        grid = problem.grid
        self._kinetic = grid.layout(problem.kinetic, self.real)
        self._weighted = grid.flat(self._kinetic * grid.parseval(self.real))
        self.kappa, self.N0 = target
        self.u = grid.forward(U)
        I = intensity(U)
        N = grid.integrate(I)
        F, growth = problem.F(I), problem.F.growth(I)
        kinetic = grid.flat(intensity(self.u)) @ self._weighted / N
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

    def _level(self, F: Array, I: Array, N: Any, kinetic: Any) -> Any:
        """H/N."""
        problem = self.problem
        return problem.grid.integrate(F * I) / N + problem.sign * (problem.top - kinetic)

    def _inverse_slope(self, growth: Array, I: Array, N: Any) -> Any:
        """d ln I / d(H/N), damped."""
        integrate = self.problem.grid.integrate
        slope, spread = integrate(growth * I) / N, FLAT_TOP * integrate(abs(growth) * I) / N
        size = np.maximum(np.maximum(abs(slope), spread), np.finfo(float).tiny)
        return slope / size / size

    def _rescaling(self, I: Array, N: Any, kinetic: Any) -> Any:
        """The change of ln I that makes H/N equal κ: one Newton step, or more for one far-off field."""
        F = self.problem.F
        change = (self.kappa - self._level(F(I), I, N, kinetic)) * self._gain
        if np.ndim(change):
            return np.clip(change, -LARGEST_RESCALING, LARGEST_RESCALING)
        if not abs(change) > LINEAR_RESCALING:
            return change
        total = 0.0
        for _ in range(RESCALINGS):
            J = np.exp(total) * I
            change = (self.kappa - self._level(F(J), I, N, kinetic)) * self._inverse_slope(F.growth(J), I, N)
            total += min(max(change, -LARGEST_RESCALING), LARGEST_RESCALING)
            if not abs(change) > LINEAR_RESCALING / 10:
                break
        return total

    def __call__(self, u: Array, U: Array | None = None) -> tuple[Array, Array, Any, Any]:
        """From a transform: the next transform, and the rescaled field with its κ and its residual."""
        problem, grid = self.problem, self.problem.grid
        U = grid.backward(u, self.real) if U is None else U
        I = intensity(U)
        N = grid.integrate(I)
        kinetic = grid.flat(intensity(u)) @ self._weighted / N
        factor = np.exp(self._rescaling(I, N, kinetic)) if self.N0 is None else self.N0 / N
        a = grid.spread(np.sqrt(factor))
        U, u, N = a * U, a * u, factor * N
        I = intensity(U)
        F = problem.F(I)
        kappa = self._level(F, I, N, kinetic) if self.kappa is None else self.kappa
        offset = grid.spread(kappa - problem.sign * problem.top)
        driven = (F - offset if problem.sign > 0 else offset - F) * U
        if self._damped is None:
            step = grid.forward(driven)
            step -= self._kinetic * u
            step *= self._inverse
        else:
            step = grid.forward(self._damped(driven - grid.backward(self._kinetic * u, self.real)))
        return (
            u + (step if self.relaxation == 1 else self.relaxation * step),
            U,
            kappa,
            np.sqrt(grid.spectral_norm(step, self.real) / N),
        )

    def keep(self, rows: Array) -> None:
        """Go on with part of a batch."""
        self._gain, self._inverse = self._gain[rows], self._inverse[rows]
        self.kappa, self.N0 = Target(self.kappa, self.N0).rows(rows)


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
