"""The first solution, when there is no neighbour to start from.

The direct way relaxes a first guess. If that fails, an easier problem of the same equation is solved and its
family followed to the target. A family that ends on the way is the evidence for `no_solution`.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from ...accuracy.quality import SMALL_GRID, VANISHES, aliasing, amplification, at_linear_limit, strain
from ...continuation.stepping import follow
from ...errors import InputError, SolveError
from ...model.functions import FunctionError
from ...solvers.record import Settings, Solution, Target
from ...space.grid import Array
from .existence import in_continuum, obstacle
from .filled import avoids_a_well, defocuses, thomas_fermi
from .guess import Trial, balanced, first_guess, middle_kappa, widened
from .newton import newton
from .problem import Problem
from .refine import refine, refine_moved
from .states import ending, grown_from_mode

FITS = 0.03  # a solution with less strain than this is the equation's own, and a safe seed
COARSEST = {1: 1024, 2: 64, 3: 32}  # nodes along an axis below which a coarser grid saves little
ROUGH = Settings(tol=1e-8)  # for solutions that only seed others
DETOURS = 2  # easier solitons that are followed: two that end on the way are evidence enough
WEAK = 1e-2  # of a solution: a field on which only the lowest order of F acts
LIKE_GUESS = 0.7  # the overlap from which a solution is the one that the user's guess meant


def first_solution(
    problem: Problem,
    target: Target,
    settings: Settings,
    guess: Array | None = None,
    state: int | None = None,
    quick: bool = False,
) -> Solution:
    """A converged solution, which may misfit the grid, or a SolveError. `quick` tries only the direct way."""
    if reason := obstacle(problem, target):
        raise SolveError(f"No soliton at {target}: {reason}.", "no_solution")
    with np.errstate(all="ignore"):
        solution = _coarse_first(problem, target, settings, guess, state, quick)
        if at_linear_limit(problem, solution, target):
            raise SolveError(f"No soliton at {target}: {VANISHES}.", "no_solution")
    return solution


def fits(problem: Problem, solution: Solution) -> bool:
    return solution.converged and max(strain(problem, solution.U)) < FITS


def _coarse_first(
    problem: Problem, target: Target, settings: Settings, guess: Array | None, state: int | None, quick: bool
) -> Solution:
    grid = problem.grid
    halves = [0.5 if n >= 2 * COARSEST[len(grid.shape)] else 1 for n in grid.shape]
    spectral = settings.method in ("auto", "srm", "newton") and settings.accuracy is None
    coarse = problem.on(grid.resized(points=halves)) if spectral and min(halves) < 1 else None
    seed = None if guess is None or coarse is None else grid.resample(guess, coarse.grid)
    if coarse is not None and (seed is None or strain(coarse, seed).resolution < FITS):
        try:
            rough = _coarse_first(
                coarse, target, replace(settings, tol=max(settings.tol, 1e-6)), seed, state, quick
            )
        except SolveError as error:
            if error.status == "no_solution" and coarse.grid.size >= 2 * COARSEST[1]:
                raise
        else:
            if strain(coarse, rough.U).resolution < FITS and aliasing(coarse, rough.U) < FITS * rough.scale:
                solution = refine_moved(problem, rough, coarse.grid.resample(rough.U, grid), target, settings)
                if solution.converged:
                    if np.isnan(rough.response) and grid.size > 4 * SMALL_GRID:
                        amplification(coarse, rough, target)  # far cheaper to find there
                    solution.response = rough.response
                    return solution.after(rough)
    if guess is not None:
        return _from_guess(problem, target, settings, problem.cast(guess), quick)
    if state is not None and (grown := grown_from_mode(problem, target, state, required=state > 0)):
        return _by_method(problem, grown, target, settings)
    return _ground_state(problem, target, settings, quick)


def _attempt(problem: Problem, U: Array, target: Target, settings: Settings, relax: bool = True) -> Solution:
    try:
        if relax:
            return refine(problem, U, target, settings, close=False)
        return newton(problem, U, target, settings)
    except FunctionError:  # the iteration strayed beyond the intensities that F accepts
        return Solution(U, np.nan, np.inf, False)


def _by_method(problem: Problem, found: Solution, target: Target, settings: Settings) -> Solution:
    """Let the method that the user chose finish a solution that was found another way."""
    solution = refine(problem, found.U, target, settings).after(found)
    if not solution.converged:
        raise _not_converged(target, settings, solution)
    return solution


def _not_converged(target: Target, settings: Settings, best: Solution | None) -> SolveError:
    progress = (
        f" (the residual stopped at {best.residual:.1e})" if best and np.isfinite(best.residual) else ""
    )
    remedy = "Give a guess close to it, or sweep to it from a value that works"
    if settings.maxiter is not None:
        remedy = "Raise maxiter"
    elif settings.method != "auto":
        remedy = 'Try method="auto"'
    return SolveError(f"No soliton found at {target}: the iteration did not converge{progress}. {remedy}.")


def _ground_state(problem: Problem, target: Target, settings: Settings, quick: bool) -> Solution:
    trial = first_guess(problem, target)
    direct = None
    if trial is not None and (trial.interior or target.N0 is None):
        direct = _attempt(problem, trial.U, target, settings)
        if not direct.converged and (settings.maxiter is not None or callable(settings.method)):
            raise _not_converged(target, settings, direct)
    if direct is None or not direct.converged:
        kappa = trial.kappa if target.kappa is None and trial is not None else target.kappa
        direct = _from_thomas_fermi(problem, kappa, target, settings) or direct
    if direct is None or not fits(problem, direct) or in_continuum(problem, direct.kappa):
        if not quick:
            direct = _by_detour(problem, target, settings, trial, direct)
        elif direct is None or not direct.converged:
            raise _not_converged(target, settings, None)
    elif _beyond_a_weaker_state(problem, direct, target):
        with suppress(SolveError):
            direct = _grown(problem, target, settings) or direct
    return with_wells_filled(problem, direct, target, settings)


def _beyond_a_weaker_state(problem: Problem, found: Solution, target: Target) -> bool:
    """Where F first repels and then attracts, a strong state can share its κ with the one from a mode."""
    if target.kappa is None or problem.F.uniform:
        return False
    return defocuses(problem, WEAK * found.U) and not defocuses(problem, found.U)


def _grown(problem: Problem, target: Target, settings: Settings) -> Solution | None:
    grown = grown_from_mode(problem, target, 0, required=False)
    return None if grown is None else _by_method(problem, grown, target, settings)


def _by_detour(
    problem: Problem, target: Target, settings: Settings, trial: Trial | None, direct: Solution | None
) -> Solution:
    """Follow an easier soliton or the linear mode to the target. Failing that, a misfit will do."""
    refusal, misfit, outgrown = None, direct if direct and direct.converged else None, False
    for start in islice(_easier(problem, target), DETOURS):
        solution, march = follow(problem, start, target, ROUGH)
        if solution is not None:
            if misfit is None or fits(problem, solution):
                return _by_method(problem, solution, target, settings)
            return misfit
        if outgrown := march.end == "grid":
            break
        refusal = refusal or ending(target, march)
    if misfit is None and not outgrown:
        try:
            if grown := _grown(problem, target, settings):
                return grown
        except SolveError as error:
            refusal = refusal or error
    if refusal is not None:
        raise refusal
    if misfit is not None:
        return misfit
    if trial is None:
        raise SolveError(
            f"No soliton at {target}: no amplitude balances L and F there. Check their signs, or give a "
            "guess if you look for an excited state or a gap soliton.",
            "no_solution",
        )
    direct = direct or _attempt(problem, trial.U, target, settings)
    if not direct.converged:
        raise _not_converged(target, settings, direct)
    return direct


def with_wells_filled(problem: Problem, found: Solution, target: Target, settings: Settings) -> Solution:
    """The ground state, if `found` is only its neighbour in a defocusing medium with several wells."""
    if not avoids_a_well(problem, found):
        return found
    return _from_thomas_fermi(problem, found.kappa, target, settings, float(abs(found.U).max())) or found


def _from_thomas_fermi(
    problem: Problem, kappa: float | None, target: Target, settings: Settings, peak: float | None = None
) -> Solution | None:
    if kappa is None or (seed := thomas_fermi(problem, kappa, peak)) is None:
        return None
    solution = _attempt(problem, seed, target, ROUGH, relax=False)
    if not fits(problem, solution) or avoids_a_well(problem, solution):
        solution = _attempt(problem, seed, target, ROUGH)
    if fits(problem, solution):
        solution = refine(problem, solution.U, target, settings).after(solution)
    return solution if fits(problem, solution) else None


def _easier(problem: Problem, target: Target) -> Iterator[Solution]:
    """Well-fitting ground states of the same equation at other targets, the nearest first."""
    middle = middle_kappa(problem)
    base = problem.continuum
    if target.N0 is not None:
        targets = [Target(N0=target.N0 * factor) for factor in (1.5, 0.5, 4, 0.1, 30, 0.01)]
    elif base is not None and np.isfinite(base):
        assert target.kappa is not None
        edge = problem.sign * base
        targets = [Target(kappa=edge + (target.kappa - edge) * factor) for factor in (0.8, 0.3, 3, 0.03)]
    else:
        targets = []
    for easier in [*targets, Target(kappa=middle)]:
        if not obstacle(problem, easier) and (trial := first_guess(problem, easier)) and trial.interior:
            solution = _attempt(problem, trial.U, easier, ROUGH)
            if fits(problem, solution) and not in_continuum(problem, solution.kappa):
                yield solution


def _from_guess(problem: Problem, target: Target, settings: Settings, guess: Array, quick: bool) -> Solution:
    """The solution most like the guess. Newton keeps its nodes; relaxation forgives a rough one."""
    grid = problem.grid
    if not np.isfinite(problem.F(abs(guess) ** 2 * 1e-6)).all():
        raise InputError("F is NaN or infinite for the guess. Check its amplitude.")
    seeds = [guess]
    if target.kappa is not None:
        scaled = balanced(problem, guess, target.kappa)
        near = scaled is not None and 0.7 < grid.norm(scaled) / grid.norm(guess) < 1.4
        seeds = (
            [guess, 0.5 * guess, 2 * guess]
            if scaled is None
            else [guess, scaled]
            if near
            else [scaled, guess]
        )
    if settings.method == "auto":
        ways = [(seeds[0], False), (seeds[0], True), *((seed, False) for seed in seeds[1:])]
        ways.append((widened(problem, guess), False))
    else:
        ways = [(seed, settings.method != "newton") for seed in seeds[:2]]

    def merit(solution: Solution) -> tuple[bool, bool, float]:
        overlap = abs(grid.integrate(guess.conj() * solution.U)) / (grid.norm(guess) * grid.norm(solution.U))
        return solution.converged, fits(problem, solution), float(np.nan_to_num(overlap))

    tried = []
    for seed, relax in ways:
        tried.append(_attempt(problem, seed, target, settings, relax))
        if merit(tried[-1]) >= (True, True, LIKE_GUESS):
            return tried[-1]
    if (
        settings.method not in ("auto", "newton")
        and settings.maxiter is None
        and not callable(settings.method)
    ):
        return _by_method(problem, _from_guess(problem, target, ROUGH, guess, quick), target, settings)
    best = max(tried, key=merit)
    peak = guess.flat[abs(guess).argmax()]
    if not fits(problem, best) and (guess / peak).real.min() > -1e-3 and not callable(settings.method):
        try:  # a guess without nodes can only have meant the ground state
            ground = _ground_state(problem, target, settings, quick)
            best = ground if fits(problem, ground) or not best.converged else best
        except SolveError:
            if not best.converged:
                raise
    if not best.converged:
        raise _not_converged(target, settings, best)
    return best
