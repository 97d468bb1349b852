"""Spectral renormalization. Choose it for ground states: a step costs one FFT pair.

A step rescales U and then applies U ← U + P⁻¹(LU + FU − κU). With P = κ + r − L that is the classic U ← (κ +
r − L)⁻¹ (F + r) U, where the shift r keeps P positive. For a given κ the amplitude a comes from a Newton step
on ⟨U, (κ − L) U⟩ = ⟨U, F(a²I) U⟩, which suits any F. For a given N0 it comes from the norm, and κ = H/N.

See Petviashvili, Sov. J. Plasma Phys. 2, 257 (1976), and Ablowitz and Musslimani, Opt. Lett. 30, 2140 (2005).
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...linalg.anderson import Anderson
from ...solvers.newton import Root
from ...solvers.record import ROUND_OFF, Settings, Target
from ...space.grid import Array, intensity
from .hessian import Preconditioner
from .problem import Problem
from .roots import state_of
from .symmetry import subspace_of

MAX_ITERATIONS = 3000
CYCLE = 40  # mixed steps before the map is rebuilt about the newest field
SETTLED = 1e-2  # mixing starts at this residual. Until then plain steps descend to the ground state
PLAIN_CYCLE, PLAIN_LIMIT = 4, 80
IDLE_CYCLES = 3  # in a row that gain little, after which the mixing gives up
RATE, GRACE = 0.6, 8  # Newton's method is faster, unless the steps after the first few leave this share each
FLAT_TOP = 0.15  # damps the rescaling where competing terms of F cancel and leave the amplitude undetermined
LARGEST_RESCALING = 0.3  # of ln I in one Newton step
LINEAR_RESCALING, RESCALINGS = 0.02, 6  # a larger change takes up to this many steps: high powers need them
RUNAWAY = 1e8  # a change of N by this factor means that no amplitude balances the equation
TINY = np.finfo(float).tiny


class Renormalization:
    """One step of the method with P and the amplitude's slope frozen at U."""

    def __init__(self, problem: Problem, U: Array, target: Target) -> None:
        grid = problem.grid
        self.problem, self.grid, self.real = problem, grid, U.dtype.kind == "f"
        self.kappa, self.N0 = target.kappa, target.N0 or np.nan
        self.u = grid.forward(U)
        self._kinetic = grid.layout(problem.kinetic, self.real)
        self._unit, self._weighted = _parseval_weights(problem, self.real, self.u.dtype.kind == "c")
        I = intensity(U)
        N = np.float64(grid.inner(U, U))
        F, growth = problem.F(I), problem.F.growth(I)
        kinetic = float(self._squares(self.u) @ self._weighted / N)
        kappa = self._level(F, I, N, kinetic) if self.kappa is None else self.kappa
        self._gain = self._inverse_slope(growth, I, N)
        self.preconditioner = Preconditioner(problem, U, kappa, F, growth, kinetic)
        self._inverse = grid.layout(self.preconditioner.inverse, self.real)

    def _squares(self, u: Array) -> Array:
        return np.square(u.ravel().view(float))

    def _level(self, F: Array, I: Array, N: float, kinetic: float) -> float:
        """H/N."""
        return self.grid.inner(F, I) / N + self.problem.sign * (self.problem.top - kinetic)

    def _inverse_slope(self, growth: Array, I: Array, N: float) -> float:
        """d ln I / d(H/N), damped."""
        slope, spread = self.grid.inner(growth, I) / N, FLAT_TOP * self.grid.inner(abs(growth), I) / N
        size = max(abs(slope), spread, TINY)
        return slope / size / size

    def _rescaling(self, kappa: float, I: Array, N: float, kinetic: float) -> float:
        """The factor on I that makes H/N equal κ: one Newton step in ln I, or more if it is far off."""
        F = self.problem.F
        change = (kappa - self._level(F(I), I, N, kinetic)) * self._gain
        if not abs(change) > LINEAR_RESCALING:
            return float(np.exp(change))
        factor = 1.0
        for _ in range(RESCALINGS):
            miss = kappa - self._level(F(factor * I), I, N, kinetic)
            change = miss * self._inverse_slope(F.growth(factor * I), I, N)
            factor *= float(np.exp(min(max(change, -LARGEST_RESCALING), LARGEST_RESCALING)))
            if not abs(change) > LINEAR_RESCALING / 10:
                break
        return factor

    def __call__(self, u: Array, U: Array | None = None) -> tuple[Array, Array, float, float]:
        """From a transform: the next transform, and the rescaled field with its κ and its residual."""
        problem, grid, kappa = self.problem, self.grid, self.kappa
        U = grid.backward(u, self.real) if U is None else U
        I, N = intensity(U), np.float64(grid.inner(U, U))
        kinetic = self._squares(u) @ self._weighted / N
        factor = self.N0 / N if kappa is None else self._rescaling(kappa, I, N, kinetic)
        I *= factor
        F = problem.F(I)
        if kappa is None:
            kappa = self._level(F, I, factor * N, kinetic)
        offset = kappa - problem.sign * problem.top
        driven = (F - offset if problem.sign > 0 else offset - F) * U
        if self.preconditioner.stiff:
            step = grid.forward(self.preconditioner(driven - grid.backward(self._kinetic * u, self.real)))
        else:
            step = (grid.forward(driven) - self._kinetic * u) * self._inverse
        residual = (self._squares(step) @ self._unit / N) ** 0.5
        amplitude = factor**0.5
        return amplitude * (u + step), amplitude * U, float(kappa), float(residual)


@lru_cache(maxsize=4)
def _parseval_weights(problem: Problem, real: bool, pairs: bool) -> tuple[Array, Array]:
    """The weights of a transform's squared entries in N and in ∫ U* T U. Complex entries come in `pairs`."""
    grid = problem.grid
    kinetic = grid.layout(problem.kinetic, real)
    unit = np.broadcast_to(grid.parseval(real), kinetic.shape)
    copies = 2 if pairs else 1
    return np.repeat(unit, copies, axis=-1).ravel(), np.repeat(unit * kinetic, copies, axis=-1).ravel()


def srm(
    problem: Problem, U: Array, target: Target, settings: Settings, close: bool = False, hurry: bool = False
) -> Root:
    """Solve from the seed U, and return the best field seen.

    `close` mixes from the first step. `hurry` gives up as soon as Newton's method would be faster.
    """
    run = _Run(problem, U, target, settings)
    if not close:
        run.descend()
    run.mix(hurry)
    U, kappa, residual, scale = run.best
    state = state_of(problem, target, run.keep(U), kappa)
    return Root(state, residual, run.converged, len(run.history), run.history, scale)


class _Iterate(NamedTuple):
    U: Array
    kappa: float = np.nan
    residual: float = np.inf
    scale: float = np.nan


class _Run:
    """Cycles of steps. Each has a Renormalization that is built about the field at its start."""

    def __init__(self, problem: Problem, U: Array, target: Target, settings: Settings) -> None:
        self.problem, self.target, self.settings = problem, target, settings
        self.keep = subspace_of(problem, U)
        self.best, self.converged = _Iterate(U), False
        self._start = U
        self.history: list[float] = []
        self._norm = target.N0 or problem.grid.inner(U, U)
        self._previous: Array | None = None
        self._over = False

    def descend(self) -> None:
        """Plain steps. Their residual may rise on the way, so the latest field is the best."""
        while not (self._over or self.best.residual < SETTLED or len(self.history) >= PLAIN_LIMIT):
            for iterate in self._cycle(PLAIN_CYCLE, mix=None):
                self.best = iterate

    def mix(self, hurry: bool) -> None:
        """Steps with Anderson mixing. Each cycle starts from the best field so far."""
        idle = 0
        while not self._over and idle < IDLE_CYCLES:
            before, first = self.best.residual, None
            for step, iterate in enumerate(self._cycle(CYCLE, Anderson(), unless_stiff=hurry)):
                if self.converged or iterate.residual < self.best.residual:
                    self.best = iterate
                first = first or iterate.residual
                if hurry and step >= GRACE and not self.best.residual < first * RATE**step:
                    return
            idle = idle + 1 if self.best.residual > 0.7 * before else 0
            self._start, self._previous = self.best.U, None

    def _cycle(self, steps: int, mix: Anderson | None, unless_stiff: bool = False) -> Iterator[_Iterate]:
        grid, settings, U = self.problem.grid, self.settings, self.keep(self._start)
        advance = Renormalization(self.problem, U, self.target)
        runs_away = not 1 / RUNAWAY < grid.inner(U, U) / self._norm < RUNAWAY
        self._over = runs_away or (unless_stiff and advance.preconditioner.stiff)
        u = advance.u
        for step in range(steps):
            if self._over:
                return
            image, U, kappa, residual = advance(u, None if step else U)
            accuracy = residual
            if settings.accuracy is not None:
                previous, self._previous = self._previous, U
                accuracy = np.inf if previous is None else settings.accuracy(grid.position, previous, U)
            self.history.append(accuracy)
            self.converged = accuracy <= settings.tol or self.best.residual <= residual <= ROUND_OFF
            lost = not np.isfinite(residual)
            self._over = self.converged or lost or len(self.history) >= (settings.maxiter or MAX_ITERATIONS)
            if not lost:
                yield _Iterate(U, kappa, residual, advance.preconditioner.scale)
            if not self._over:
                u = image if mix is None else mix(u, image)
        self._start = grid.backward(u, advance.real)
