"""The first solution, when there is no neighbour to start from: from a guess, a linear mode, or nothing.

It is looked for on the most convenient grid, which is coarse and centred on the model's own centre of
symmetry, and is finished on the user's.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...accuracy.judgement import REASONS, at_linear_limit
from ...accuracy.truncation import FITS, truncation_error
from ...errors import InputError, SolveError
from ...model.functions import FunctionError
from ...solvers.newton import Root
from ...solvers.record import Settings, Target
from ...space.grid import Array
from .attempts import ROUGH, attempt, finished, grid_error, is_bound, is_soliton, not_converged
from .centre import centre_of
from .existence import obstacle
from .ground import ground_state
from .guess import balanced, widened
from .problem import Problem
from .refine import refine
from .response import SAME
from .roots import system_of
from .states import grown_from_mode

COARSEST = {1: 1024, 2: 64, 3: 32}  # nodes along an axis below which a coarser grid saves little
CURVED = 0.15  # the second difference of a well, over its depth, if twice the spacing is half its width
LIKE_GUESS = 0.7  # the overlap from which a solution is the one that the user's guess meant
NODE = 1e-3  # a field changes sign if it falls below minus this share of its peak


def first_solution(
    problem: Problem,
    target: Target,
    settings: Settings,
    guess: Array | None = None,
    state: int | None = None,
    quick: bool = False,
) -> Root:
    """A converged solution, which may misfit the grid, or a SolveError. `quick` tries only the direct way."""
    if reason := obstacle(problem, target):
        raise SolveError.at(target, reason, "no_solution")
    with np.errstate(all="ignore"):
        solution = _search(problem, target, settings, guess, state, quick)
        if at_linear_limit(system_of(problem, target), solution.state):
            raise SolveError.at(target, REASONS["no_solution"], "no_solution")
    if not solution.converged:
        raise not_converged(problem, target, settings, solution)
    return solution


def _search(
    problem: Problem, target: Target, settings: Settings, guess: Array | None, state: int | None, quick: bool
) -> Root:
    grid = problem.grid
    if (other := _convenient(problem, settings, guess)) is not None:
        seed = None if guess is None else grid.resample(guess, other.grid)
        try:
            rough = _search(other, target, replace(settings, tol=max(settings.tol, 1e-6)), seed, state, quick)
        except SolveError as error:
            if error.status == "no_solution" and other.grid.size >= min(2 * COARSEST[1], grid.size):
                raise
        else:
            if (solution := _brought_back(problem, other, rough, target, settings)) is not None:
                return solution
    if guess is not None:
        return _from_guess(problem, target, settings, problem.cast(guess), quick)
    if state is not None and (grown := grown_from_mode(problem, target, state, required=state > 0)):
        return finished(problem, grown, target, settings)
    return ground_state(problem, target, settings, quick)


def _convenient(problem: Problem, settings: Settings, guess: Array | None) -> Problem | None:
    """The problem on a coarser grid, or else on one whose centre is the model's. None if neither helps."""
    grid = problem.grid
    if settings.method not in ("auto", "srm", "newton") or settings.accuracy is not None or problem.lattice:
        return None
    halves = [0.5 if n >= 2 * COARSEST[len(grid.shape)] else 1 for n in grid.shape]
    coarse = problem.on(grid.resized(points=halves)) if min(halves) < 1 and _is_smooth(problem) else None
    if coarse is not None:
        seed = None if guess is None else grid.resample(guess, coarse.grid)
        if seed is None or truncation_error(coarse.grid, seed).resolution < FITS:
            return coarse
    if guess is not None or not grid.directions:
        return None
    centre = centre_of(problem)
    return None if centre == grid.centres else problem.on(grid.spanning(grid.half_widths, grid.shape, centre))


def _is_smooth(problem: Problem) -> bool:
    """Whether every other node would still show each well of the potential and of the nonlinearity."""
    if problem.F.uniform:
        return True
    landscapes = [problem.F.background]
    with suppress(FunctionError):
        landscapes.append(problem.F.growth(np.ones(problem.grid.shape)))
    return not any(
        abs(np.diff(f, 2, axis)).max() > CURVED * np.ptp(f) + SAME * abs(f).max()
        for f in landscapes
        for axis in range(f.ndim)
    )


def _brought_back(
    problem: Problem, other: Problem, rough: Root, target: Target, settings: Settings
) -> Root | None:
    """The solution next to one that was found on another grid, if that grid resolved it."""
    if not (rough.converged and grid_error(other, rough).resolution < FITS):
        return None
    solution = refine(problem, other.grid.resample(rough.state.U, problem.grid), target, settings)
    return solution.after(rough) if solution.converged else None


def _from_guess(problem: Problem, target: Target, settings: Settings, guess: Array, quick: bool) -> Root:
    """The solution most like the guess. Newton's method keeps its nodes; relaxation forgives a rough one."""
    grid = problem.grid
    if not np.isfinite(problem.F(abs(guess) ** 2 * 1e-6)).all():
        raise InputError("F is NaN or infinite for the guess. Check its amplitude.")

    def likeness(solution: Root) -> float:
        return float(np.nan_to_num(grid.overlap(guess, solution.state.U)))

    def merit(solution: Root) -> tuple[bool, bool, bool, float]:
        adds_nodes = _has_nodes(solution.state.U) and not _has_nodes(guess)
        return solution.converged, is_soliton(problem, solution), not adds_nodes, likeness(solution)

    tried = []
    for seed, relax in _ways(problem, target, settings, guess):
        tried.append(solution := attempt(problem, seed, target, settings, relax))
        if is_soliton(problem, solution) and likeness(solution) >= LIKE_GUESS:
            return solution
    best = max(tried, key=merit)
    if callable(settings.method):
        return best
    if settings.method in ("srm", "nsom") and settings.maxiter is None:
        return finished(problem, _from_guess(problem, target, ROUGH, guess, quick), target, settings)
    if not (is_soliton(problem, best) or _has_nodes(guess)):  # it can only have meant the ground state
        try:
            ground = ground_state(problem, target, settings, quick)
        except SolveError:
            if not is_bound(problem, best):
                raise
        else:
            return best if is_bound(problem, best) and not is_soliton(problem, ground) else ground
    if best.converged and not is_bound(problem, best):
        raise SolveError.at(target, "the guess leads only to a state in the continuous spectrum")
    return best


def _has_nodes(U: Array) -> bool:
    return bool((U / U.flat[abs(U).argmax()]).real.min() < -NODE)


def _ways(problem: Problem, target: Target, settings: Settings, guess: Array) -> list[tuple[Array, bool]]:
    """The seeds to try in turn, each with whether it is relaxed or goes straight to Newton's method."""
    grid = problem.grid
    if target.kappa is None:
        seeds = [guess]
    elif (scaled := balanced(problem, guess, target.kappa)) is None:
        seeds = [guess, 0.5 * guess, 2 * guess]
    elif 0.7 < grid.norm(scaled) / grid.norm(guess) < 1.4:
        seeds = [guess, scaled]
    else:
        seeds = [scaled, guess]
    if settings.method != "auto":
        return [(seed, settings.method != "newton") for seed in seeds[:2]]
    later = [*seeds[1:], widened(problem, guess)]
    return [(seeds[0], False), (seeds[0], True), *((seed, False) for seed in later)]
