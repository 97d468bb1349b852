"""The state that grows from a linear mode, followed from vanishing amplitude to the target."""

from itertools import islice

import numpy as np

from ...continuation.march import March
from ...continuation.tracing.curve import Curve, Lost
from ...continuation.tracing.walk import Walk
from ...errors import SolveError
from ...solvers.newton import Root
from ...solvers.record import Settings, Target
from ...solvers.system import System
from ...space.grid import Array, intensity
from .corrector import ScalarCorrector
from .modes import linear_modes
from .problem import Problem
from .roots import by_newton, system_of

ROUGH = Settings(tol=1e-9)
WEAK = 0.02  # the first nonlinear shift of the level, as a share of the distance to the next level
LOCALISED = 0.1  # the amplitude at the edge above which a mode of a lattice counts as a Bloch wave
DETOUR = 200  # steps along the arc before the search for a target beyond a fold is given up
STRAY = 10  # how far κ may run the wrong way, in units of the distance to the target or to the next level


def grown_from_mode(problem: Problem, target: Target, state: int, required: bool) -> Root | None:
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
    start = by_newton(problem, modes[state] * np.sqrt(N), Target(N0=N), ROUGH)
    if not start.converged:
        raise SolveError(f"State {state} could not be started from its linear mode. Give a guess.")
    try:
        return continued(problem, start, target, f"state {state}")
    except SolveError as error:
        if error.status != "no_solution":
            raise
        distance = 0.0 if target.kappa is None else abs(target.kappa - start.state.p["kappa"])
        if beyond := _round_folds(problem, start, target, STRAY * max(distance, gap)):
            return beyond
        raise


def continued(problem: Problem, start: Root, target: Target, subject: str = "the family") -> Root:
    """A solution followed in κ or in N0 to the target. Raises SolveError if its family ends before that."""
    system, name, goal = _at(problem, start, target)
    start = start._replace(state=system.completed(start.state))
    march = March(ScalarCorrector(ROUGH), system, name, start, goal, subject)
    if root := march.reach(goal):
        return root
    assert march.end is not None
    raise SolveError.at(target, march.end.reason, march.end.status)


def _at(problem: Problem, start: Root, target: Target) -> tuple[System, str, float]:
    """The system that `start` solves if the target's quantity is the given one, its name, and the goal."""
    ((name, goal),) = target.given.items()
    return system_of(problem, target).exchanging(start.state, (), [name]), name, goal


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


def _round_folds(problem: Problem, start: Root, target: Target, reach: float) -> Root | None:
    """The first point with the target on the family's arc, which may turn or bend sharply on the way.

    Competing terms can first drive κ away from the target, and it may stray by `reach`.
    """
    system, name, goal = _at(problem, start, target)
    state = system.completed(start.state)
    kappa = state.p["kappa"]
    other = 0.0 if name == "N0" else kappa + np.sign(kappa - goal) * reach
    try:
        first = Curve(system, name, (min(goal, other), max(goal, other)), state).start(state, 1)
    except Lost:
        return None
    first.tangent *= np.sign(problem.grid.inner(start.state.U, first.curve.field(first.tangent)))
    for arc in islice(Walk(first, points=4), DETOUR):
        if arc.b.value == goal:
            return arc.b.root
    return None
