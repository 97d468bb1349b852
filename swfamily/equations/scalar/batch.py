"""Many close seeds corrected at once, by U ← U + P⁻¹(LU + FU − κU).

For a free soliton P is SRM's filter. In a trap or a band gap that filter is far from the Hessian, and on a
line P is then the Hessian itself, factorised on the coarsest grid that holds the seeds. That is the chord
method: Kelley, Iterative Methods for Linear and Nonlinear Equations (1995), section 5.4.
"""

from typing import Any

import numpy as np

from ...linalg.bordered import MOST_DENSE
from ...solvers.record import ROUND_OFF, Solution, Target
from ...space.grid import Array, intensity
from ...space.space import Space
from ...space.subspace import Subspace
from .hessian import Hessian, scales
from .problem import Problem
from .srm import Renormalization
from .symmetry import reflections_of

STEPS = 30
STALE = 3e-3  # after a longer step, relative to U, the Hessian is factorised again
WORTH_COARSENING = 200  # nodes; on fewer, an iteration is mostly overhead
NEGLIGIBLE = 1e-10  # of a spectrum's peak: what lies below hardly shows in the residual


def by_srm(problem: Problem, seeds: Array, target: Target, tol: float) -> list[Solution | None]:
    """Each seed has its own entry of the target's array. One that does not converge quickly gives None."""
    advance = Renormalization(problem, seeds, target)
    if advance.stiff:
        return by_chord(problem, seeds, target, tol)
    return _iterated(advance, seeds, tol)


def by_chord(problem: Problem, seeds: Array, target: Target, tol: float) -> list[Solution | None]:
    """As `by_srm`. It serves real fields on a line or a radius, where no shift makes the Hessian singular."""
    grid = problem.grid
    nothing: list[Solution | None] = [None] * len(seeds)
    if len(grid.shape) > 1 or seeds.dtype.kind != "f" or problem.F.free_directions or not problem.F.pointwise:
        return nothing
    coarse = coarsest(problem, seeds)
    seeds = grid.resample(seeds, coarse.grid)
    subspace = Subspace.around(Space(coarse.grid), reflections_of(coarse), *seeds)
    if subspace.dimension > MOST_DENSE:
        return nothing
    results = _iterated(_Chord(coarse, subspace, seeds, target), None, tol)
    if not (found := [solution for solution in results if solution]):
        return nothing
    U, kappa = coarse.grid.resample(np.stack([s.U for s in found]), grid), np.array([s.kappa for s in found])
    weakest = int(np.argmin([solution.scale for solution in found]))  # its preconditioner is the strictest
    P = Hessian(problem, U[weakest], kappa[weakest]).preconditioner
    errors = P(problem.residual(U, grid.spread(kappa)))
    residuals = np.sqrt(grid.integrate(errors**2) / grid.integrate(U**2))
    for solution, field, residual in zip(found, U, residuals.tolist(), strict=True):
        solution.U, solution.residual, solution.converged = field, residual, residual <= max(tol, ROUND_OFF)
        solution.history.append(residual)
    return results


def coarsest(problem: Problem, U: Array) -> Problem:
    """The problem on the fewest nodes that hold the spectrum of a field or a batch."""
    grid = problem.grid
    if not grid.directions or grid.size <= WORTH_COARSENING:
        return problem
    power = grid.flat(intensity(grid.forward(U)))
    used = (
        (power > NEGLIGIBLE**2 * power.max(axis=-1, keepdims=True)).reshape(-1, power.shape[-1]).any(axis=0)
    )
    highest = grid.flat(grid.layout(grid.relative_wavenumber, U.dtype.kind == "f"))[used].max(initial=0.02)
    share = 2 ** (np.ceil(2 * np.log2(1.1 * highest)) / 2)  # few sizes, so that they are reused
    return (problem.resized(points=share) if share**grid.dim < 0.6 else None) or problem


def _iterated(advance: "Renormalization | _Chord", seeds: Array | None, tol: float) -> list[Solution | None]:
    """Plain steps, while each takes three tenths off the residual."""
    u = advance.u
    results: list[Solution | None] = [None] * len(u)
    rows, scale = np.arange(len(u)), np.asarray(advance.scale)
    allowed: Any = np.inf
    for step in range(STEPS):
        u, U, kappa, residual = advance(u, None if step else seeds)
        done = residual <= max(tol, ROUND_OFF)
        for j in np.flatnonzero(done).tolist():
            results[rows[j]] = Solution(U[j], kappa[j], residual[j], True, scale[rows[j]], [], step + 1)
        going = ~done & (residual < allowed)
        allowed = (0.7 * allowed if step else 4 * residual)[going]
        if not going.any():
            break
        if not going.all():
            advance.keep(going)
            rows, u = rows[going], u[going]
    return results


class _Chord:
    """One step for a batch, with the interface of `Renormalization`. For a given N0 a step keeps the norm."""

    def __init__(self, problem: Problem, subspace: Subspace, seeds: Array, target: Target) -> None:
        self.problem, self.basis, self.target = problem, subspace.basis, target
        self.u = subspace(seeds)
        self._factors: list[Any] = [None] * len(seeds)
        grid, (U, kappa, _) = problem.grid, self._imbalance(self.u)
        I = intensity(U)
        kinetic = problem.mean_symbol(U, problem.kinetic) / grid.integrate(I)
        self.scale = scales(problem, I, kappa, problem.F(I), problem.F.growth(I), kinetic)[0]

    def __call__(self, u: Array, _: Array | None = None) -> tuple[Array, Array, Any, Any]:
        from scipy.linalg.lapack import dgetrs  # slow to import, and many runs do not need it

        U, kappa, R = self._imbalance(u)
        n = len(self.basis)
        steps = np.zeros((len(U), n + (self.target.N0 is not None)))
        steps[:, :n] = self.basis.coordinates(R)
        for j in range(len(U)):
            self._factors[j] = self._factors[j] or self._factorised(U[j], kappa[j])
            steps[j] = dgetrs(*self._factors[j], steps[j])[0]
        lengths = np.linalg.norm(steps[:, :n], axis=1) / np.sqrt(self.problem.grid.integrate(U**2))
        for j in np.flatnonzero(lengths > STALE).tolist():
            self._factors[j] = None
        return U + self.basis.field(steps[:, :n]), U, kappa, lengths

    def keep(self, rows: Array) -> None:
        """Go on with part of the batch."""
        self._factors = [self._factors[j] for j in np.flatnonzero(rows)]
        self.target = self.target.rows(rows)

    def _imbalance(self, U: Array) -> tuple[Array, Array, Array]:
        """U with the given norm, its κ, and the oriented LU + FU − κU."""
        problem, grid, (kappa, N0) = self.problem, self.problem.grid, self.target
        if N0 is None:
            return U, np.asarray(kappa), problem.residual(U, grid.spread(kappa))
        U = U * grid.spread(np.sqrt(N0 / grid.integrate(U**2)))
        HU = problem.residual(U, 0.0)
        level = grid.integrate(U * HU) / N0
        return U, problem.sign * level, HU - grid.spread(level) * U

    def _factorised(self, U: Array, kappa: float) -> tuple[Array, Array]:
        from scipy.linalg.lapack import dgetrf

        S = Hessian(self.problem, U, kappa).matrix(self.basis)
        if self.target.N0 is not None:
            n, border = len(S), self.basis.coordinates(U)
            inner, S = S, np.zeros((n + 1, n + 1))
            # The border is scaled to the diagonal, so that the units do not choose the pivots.
            S[:n, :n], S[n, :n] = inner, border * (inner[0, 0] / abs(border).max())
            S[:n, n] = S[n, :n]
        lu, pivots, _ = dgetrf(S)
        return lu, pivots
