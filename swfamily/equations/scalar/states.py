"""The state that grows from a linear mode, followed from vanishing amplitude to the target."""

from itertools import islice

import numpy as np

from ...continuation.march import March
from ...continuation.tracing.curve import Curve, Lost
from ...continuation.tracing.walk import Walk
from ...errors import SolveError
from ...solvers.record import Settings, Solution, Target
from ...space.grid import Array, intensity
from .corrector import ScalarCorrector, as_root
from .modes import linear_modes
from .newton import as_solution, newton, system_of
from .problem import Problem

ROUGH = Settings(tol=1e-9)
WEAK = 0.02  # the first nonlinear shift of the level, as a share of the distance to the next level
LOCALISED = 0.1  # the amplitude at the edge above which a mode of a lattice counts as a Bloch wave
DETOUR = 200  # steps along the arc before the search for a target beyond a fold is given up
STRAY = 10  # how far κ may run the wrong way, in units of the distance to the target or to the next level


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
    try:
        return continued(problem, start, target, f"state {state}")
    except SolveError as error:
        if error.status != "no_solution":
            raise
        distance = 0.0 if target.kappa is None else abs(target.kappa - start.kappa)
        if beyond := _round_folds(problem, start, target, STRAY * max(distance, gap)):
            return beyond
        raise


def continued(problem: Problem, start: Solution, target: Target, subject: str = "the family") -> Solution:
    """A solution followed in κ or in N0 to the target. Raises SolveError if its family ends before that."""
    system = system_of(problem, target)
    ((name, goal),) = system.given.items()
    value = start.kappa if name == "kappa" else problem.grid.inner(start.U, start.U)
    system, direction = system.with_given(**{name: value}), 1 if goal > value else -1
    march = March(ScalarCorrector(ROUGH), system, name, as_root(system, start), direction, subject)
    if root := march.reach(goal):
        return as_solution(root)
    assert march.end is not None
    raise SolveError.at(target, march.end.reason, march.end.status)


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


def _round_folds(problem: Problem, start: Solution, target: Target, reach: float) -> Solution | None:
    """The first point with the target on the family's arc, which may turn or bend sharply on the way.

    Competing terms can first drive κ away from the target, and it may stray by `reach`.
    """
    system, norm = system_of(problem, target), problem.grid.inner(start.U, start.U)
    ((name, goal),) = system.given.items()
    other = 0.0 if name == "N0" else start.kappa + np.sign(start.kappa - goal) * reach
    system = system.with_given(**{name: norm if name == "N0" else start.kappa})
    state = as_root(system, start).state
    try:
        first = Curve(system, name, (min(goal, other), max(goal, other)), state).start(state, 1)
    except Lost:
        return None
    first.tangent *= np.sign(problem.grid.inner(start.U, first.curve.field(first.tangent)))
    for arc in islice(Walk(first, points=4), DETOUR):
        if arc.b.value == goal:
            (U, p), linear = arc.b.state, arc.b.linear
            return Solution(U, p["kappa"], linear.residual, True, linear.scale, iterations=arc.b.iterations)
    return None
