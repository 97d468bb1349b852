"""The state that grows from a linear mode, followed from vanishing amplitude to the target."""

import numpy as np

from ..equation.grid import Array, intensity
from ..equation.problem import Problem
from ..errors import SolveError
from ..solvers.modes import linear_modes
from ..solvers.newton import newton
from ..solvers.record import Settings, Solution, Target
from .path import Path
from .stepping import March, follow

ROUGH = Settings(method="newton", tol=1e-9)
WEAK = 0.02  # the first nonlinear shift of the level, as a share of the distance to the next level
LOCALISED = 0.1  # the amplitude at the edge above which a mode of a lattice counts as a Bloch wave
DETOUR = 80  # steps in N0 before the search for a κ beyond a fold is given up


def grown_from_mode(problem: Problem, target: Target, state: int, required: bool) -> Solution | None:
    """Raises SolveError if the family does not reach the target, or if a `required` mode does not exist."""
    levels, modes = _bound_modes(problem, state + 2)
    if state >= len(modes):
        if not required:
            return None
        raise SolveError(
            f"No state {state}: the linear problem L + F(0) has {len(modes)} bound modes on this grid. "
            "Choose a lower state, or give a guess with the nodes that you want.",
            "no_solution",
        )
    gaps = abs(levels - levels[state])
    gap = float(gaps[gaps > 1e-7 * gaps.max()].min())
    shift = WEAK * gap
    if target.kappa is not None:
        shift = min(shift, max(abs(problem.sign * target.kappa - levels[state]), 1e-9 * gap))
    N = min(_norm_for(problem, modes[state], shift), target.N0 or np.inf)
    start = newton(problem, modes[state] * np.sqrt(N), Target(N0=N), ROUGH)
    if not start.converged:
        raise SolveError(f"State {state} could not be started from its linear mode. Give a guess.")
    solution, march = follow(problem, start, target, ROUGH)
    if solution is None and target.kappa is not None:
        solution = _round_a_fold(problem, start, target, problem.sign * levels[state], gap)
    if solution is None:
        raise ending(target, march, f"state {state}")
    return solution


def ending(target: Target, march: March, subject: str = "the family") -> SolveError:
    """The error for a family that ended before the target."""
    status, reason = march.why_it_ended(subject)
    return SolveError(f"No soliton {'found ' * (status != 'no_solution')}at {target}: {reason}.", status)


def _bound_modes(problem: Problem, count: int) -> tuple[Array, Array]:
    """Levels of the highest modes, and those of the modes that are bound."""
    background = problem.F.background
    if not np.isfinite(background).all() or not np.ptp(background):
        return np.empty(0), np.empty(0)
    levels, modes = linear_modes(problem, count)
    if problem.continuum is None:
        bound = problem.grid.edge(intensity(modes))[0] < LOCALISED**2
    else:
        bound = levels > problem.continuum
    return levels, modes[: int(np.argmin([*bound, False]))]


def _norm_for(problem: Problem, mode: Array, shift: float) -> float:
    """The norm at which the nonlinearity first reaches about `shift` where the mode is."""
    I = intensity(mode)
    N = 1e-40 / float(I.max())
    for factor in (100, 2):
        for _ in range(40):
            change = problem.grid.integrate(abs(problem.F(factor * N * I) - problem.F.background) * I)
            if not change < shift:
                break
            N *= factor
    return N


def _round_a_fold(
    problem: Problem, start: Solution, target: Target, level: float, gap: float
) -> Solution | None:
    """Raise N0 until κ passes the target: competing terms can first drive κ the other way."""
    assert target.kappa is not None
    N = problem.grid.inner(start.U, start.U)
    march = March(Path.through(problem, "N0"), ROUGH, N, start, 1)
    far = 10 * max(abs(target.kappa - level), gap)
    for _ in range(DETOUR):
        if (stepped := march.step(np.array([1e30 * N]))) is None:
            break
        solution = stepped[0].solution
        if (solution.kappa - target.kappa) * (start.kappa - target.kappa) <= 0:
            return follow(problem, solution, target, ROUGH)[0]
        if abs(solution.kappa - level) > far:
            break
    return None
