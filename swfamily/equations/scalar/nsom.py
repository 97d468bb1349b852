"""Nonlinear successive overrelaxation. Choose it to compare with finite-difference work.

It relaxes dA/dt = (L + F − K) A, with K = H/N, by Gauss–Seidel sweeps over the five-point equation, holds two
nodes at each end, and rescales to N0 after each sweep. F at a node uses that node's old value, so a sweep is
one lower-triangular banded solve. Once the field has settled, Anderson mixing combines blocks of sweeps.

The method is that of SWtools (Melchert and Demircan, arXiv:2504.10623).
"""

import numpy as np
from scipy.linalg import get_blas_funcs

from ...linalg.anderson import Anderson
from ...solvers.newton import Root
from ...solvers.record import Settings, Target
from ...space.grid import Array, intensity
from .five_point import FivePointProblem
from .problem import Problem
from .roots import normalised, state_of
from .srm import Renormalization
from .symmetry import subspace_of

MAX_SWEEPS = 1_000_000
DEPTH = 30
SETTLED = 2e-2  # as in SRM: plain sweeps first find the ground state's basin
PLAIN_LIMIT = 300  # blocks
PATIENCE = 150  # blocks in which the residual must halve
STALLED = 1e-9  # the stencil's entries reach 1e6 times the equation's scale, and its round-off with them


class Sweep:
    """One sweep with overrelaxation ω, followed by the rescaling to N0."""

    def __init__(self, problem: FivePointProblem, real: bool, omega: float) -> None:
        self.problem, self.omega = problem, omega
        grid = problem.grid
        stencil = (problem.sign * problem.stencil).astype(float if real else complex)
        self._conjugate, self._centre = stencil.conj(), float(stencil[2].real)
        # A grid without its right end point has one held node fewer there, which keeps the ends symmetric.
        self.free = slice(2, grid.size - 2 + int(grid.mirror(np.arange(grid.size), 0)[0] == 0))
        self._band = np.empty((3, self.free.stop - 2), stencil.dtype, order="F")
        self._band[1], self._band[2] = -stencil[1], -stencil[0]
        self._solve = get_blas_funcs("tbsv", (self._band,))

    def imbalance(self, U: Array, kappa: float | None = None) -> tuple[Array, Array, float]:
        """The oriented (L + F − K) U and K − F, and K itself: `kappa`, or else H/N."""
        sign, F = self.problem.sign, self.problem.F(intensity(U))
        F = F if sign > 0 else -F
        driven = np.correlate(U, self._conjugate, "same")
        driven += F * U
        K = np.vdot(U, driven).real / np.vdot(U, U).real if kappa is None else sign * kappa
        driven -= K * U
        return driven, K - F, sign * float(K)

    def __call__(self, U: Array, N0: float) -> Array:
        R, barrier, _ = self.imbalance(U)
        diagonal = np.maximum(barrier[self.free], self.problem.top)
        diagonal -= self._centre
        np.multiply(diagonal, 1 / self.omega, out=self._band[0])
        U = U.copy()
        U[self.free] += self._solve(2, self._band, R[self.free], lower=1, overwrite_x=1)
        U *= (N0 / self.problem.grid.inner(U, U)) ** 0.5
        return U


def nsom(problem: Problem, U: Array, target: Target, settings: Settings, close: bool = False) -> Root:
    """Solve the five-point equation from the seed U. For a given κ, each block first rescales as SRM does."""
    assert isinstance(problem, FivePointProblem)
    grid, keep = problem.grid, subspace_of(problem, U)
    sweep = Sweep(problem, U.dtype.kind == "f", settings.omega)
    inside = np.zeros(grid.size)
    inside[sweep.free] = 1
    U, kappa = normalised(problem, keep(U) * inside, target)
    history: list[float] = []
    best = Root.failed(state_of(problem, target, U, kappa))
    mark, idle, mixing, sweeps = np.inf, 0, close, 0
    mix, previous, limit = Anderson(DEPTH), None, settings.maxiter or MAX_SWEEPS
    stale = True
    while idle < PATIENCE:
        if stale:
            rescale = Renormalization(problem, U, target)
            P = rescale.preconditioner
            # Smooth errors last diagonal/scale sweeps. Blocks of its root balance sweeps and mixing.
            block = int(np.clip(np.sqrt(problem.kinetic.max() / P.scale) / 3, 2, 2000))
        if target.N0 is None:
            field = rescale(grid.forward(U), U)[1]
        else:
            field = U * (target.N0 / grid.inner(U, U)) ** 0.5
        R, _, kappa = sweep.imbalance(field, target.kappa)
        N = grid.inner(field, field)
        accuracy = residual = grid.norm(P(R * inside)) / np.sqrt(N)
        if settings.accuracy is not None:
            accuracy = np.inf if previous is None else settings.accuracy(grid.position, previous, field)
        history.append(accuracy)
        if accuracy <= settings.tol or residual < best.residual:
            state = state_of(problem, target, field, kappa)
            best = Root(state, residual, accuracy <= settings.tol, scale=P.scale)
        if best.converged or sweeps >= limit or not np.isfinite(residual):
            break
        idle, mark = (0, residual) if residual < mark / 2 or not mixing else (idle + 1, mark)
        image = previous = field
        for _ in range(count := min(block, limit - sweeps)):
            image = sweep(image, N)
        sweeps += count
        U = mix(U, keep(image)) if mixing else keep(image)
        stale = not mixing and len(history) % 8 == 0
        mixing = mixing or residual < SETTLED or len(history) >= PLAIN_LIMIT
    else:
        best = best._replace(converged=best.residual <= STALLED)
    return best._replace(iterations=max(sweeps, 1), history=history)
