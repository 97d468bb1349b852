"""Newton–Krylov. Choose it for what relaxation cannot reach: excited states, gap solitons, folds.

It converges to the solution nearest its seed, stable or not, so it needs a fair seed.
"""

import numpy as np

from ...solvers.record import ROUND_OFF, Settings, Solution, Target
from ...space.grid import Array
from .hessian import Hessian
from .linear import Border, solve_linear
from .problem import Problem
from .symmetry import Parity

MAX_STEPS = 40
LONGEST_STEP = 0.4  # relative to ‖U‖: a longer one tends to land on another solution, or on zero
HALVINGS = 6
COLLAPSED = 1e-7  # of the seed's norm: the iteration is heading for U = 0


def newton(problem: Problem, U: Array, target: Target, settings: Settings, close: bool = False) -> Solution:
    """Solve from the seed U. With `close`, give up as soon as the convergence is not that of a good seed."""
    grid = problem.grid
    parity = Parity(problem, U)
    U, kappa = normalised(problem, parity(U), target)
    first, history, previous = grid.norm(U), [], None
    R = problem.residual(U, kappa)
    steps = settings.maxiter or (8 if close else MAX_STEPS)
    residual, scale, converged = np.inf, np.nan, False
    for step in range(steps + 1):
        size = grid.norm(U)
        if not (np.isfinite(R).all() and size > COLLAPSED * first):
            break
        S = Hessian(problem, U, kappa)
        P = S.preconditioner
        before, residual, scale = residual, grid.norm(P(R)) / size, P.scale
        accuracy = residual
        if settings.accuracy is not None:
            accuracy = np.inf if previous is None else settings.accuracy(grid.position, previous, U)
        history.append(accuracy)
        converged = accuracy <= settings.tol or before / 4 < residual <= ROUND_OFF
        if converged or step == steps or not np.isfinite(residual):
            break
        borders = [] if target.N0 is None else [Border(U, U)]
        rtol = min(0.03, max(residual, 0.1 * settings.tol / max(residual, 1e-300), 1e-6))
        V, y, _ = solve_linear(S, R, rtol, borders, parity, maxiter=400)
        shift = problem.sign * float(y[0]) if borders else 0.0
        length = min(1.0, LONGEST_STEP * size / max(grid.norm(V), 1e-300))
        for _ in range(1 if close and step else HALVINGS):
            trial, _ = normalised(problem, U + length * V, target, kappa)
            R = problem.residual(trial, kappa + length * shift)
            if (
                grid.norm(P(R)) / grid.norm(trial) < residual * (1 - 0.1 * length)
                or residual < 100 * ROUND_OFF
            ):
                break
            length /= 2
        else:
            converged = residual <= ROUND_OFF
            break
        previous, U, kappa = U, trial, kappa + length * shift
    return Solution(U, kappa, residual, converged, scale, history, max(len(history) - 1, 0))


def checked(problem: Problem, solution: Solution, target: Target, settings: Settings) -> Solution:
    """A solution that was found another way, with its residual here, and Newton's steps if it needs any."""
    grid, U = problem.grid, normalised(problem, solution.U, target, solution.kappa)[0]
    S = Hessian(problem, U, solution.kappa)
    residual = grid.norm(S.preconditioner(S.imbalance())) / grid.norm(U)
    if not residual <= settings.tol:
        return newton(problem, U, target, settings, close=True).after(solution)
    return Solution(U, solution.kappa, residual, True, S.preconditioner.scale, [residual]).after(solution)


def normalised(problem: Problem, U: Array, target: Target, kappa: float | None = None) -> tuple[Array, float]:
    """U scaled to N0 if that is prescribed, and κ: the target's, or the one passed, or H/N."""
    if target.N0 is None:
        assert target.kappa is not None
        return U, target.kappa
    grid = problem.grid
    U = U * np.sqrt(target.N0 / np.float64(grid.inner(U, U)))
    if kappa is None:
        kappa = problem.sign * grid.inner(U, problem.residual(U, 0.0)) / target.N0
    return U, kappa
