"""The ground state, by a list of strategies. Each says when it is of use, and the least action wins.

The action is κN − E for a given κ and −E for a given N0, both oriented. A family that ends in a fold or at a
linear level on its way to the target is the evidence for `no_solution`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from ...errors import SolveError
from ...solvers.descent import descended
from ...solvers.newton import Root
from ...solvers.record import Settings, Target
from ...space.grid import Array
from .attempts import ROUGH, attempt, finished, is_soliton, not_converged
from .droplet import droplet
from .existence import beyond_every_level, obstacle
from .guess import Trial, balanced, first_guess, middle_kappa, trials
from .problem import Problem
from .roots import state_of, system_of
from .sites import is_lattice
from .states import continued, grown_from_mode
from .symmetry import subspace_of
from .thomas_fermi import avoids_a_well, defocuses, thomas_fermi

RIVALS = 6  # trial fields that are relaxed, in the order of their action
DETOURS = 2  # easier solitons that are followed: two that end on the way are evidence enough
DESCENT = 1e-5, 500  # the residual at which a descent ends, and its most steps
WEAK = 1e-2  # of a solution: a field on which only the lowest order of F acts
EQUAL = 1e-7  # of the equation's terms: two actions closer than this are the same state's


@dataclass
class _Search:
    problem: Problem
    target: Target
    settings: Settings
    quick: bool
    trials: list[Trial]
    best: Root | None = None
    """It may be unconverged, or misfit the grid."""
    refusals: list[SolveError] = field(default_factory=list)
    """Why families did not reach the target."""

    @property
    def ended(self) -> SolveError | None:
        """The first of them that located an end."""
        return next((error for error in self.refusals if error.status == "no_solution"), None)

    @property
    def solved(self) -> bool:
        return self.best is not None and is_soliton(self.problem, self.best)

    @property
    def converged(self) -> bool:
        return self.best is not None and self.best.converged

    def nearest(self, seed: Array | None) -> Root | None:
        """The solution next to a seed, by Newton's method, if it fits the grid."""
        found = None if seed is None else attempt(self.problem, seed, self.target, ROUGH, relax=False)
        return self.finished(found) if found and is_soliton(self.problem, found) else None

    def finished(self, found: Root) -> Root:
        return finished(self.problem, found, self.target, self.settings)

    def offer(self, found: Root | None) -> None:
        if found is not None:
            self.best = found if self.best is None else _better(self.problem, self.target, self.best, found)


def ground_state(problem: Problem, target: Target, settings: Settings, quick: bool) -> Root:
    """The lowest state found, which may misfit the grid, or a SolveError. `quick` follows no family."""
    search = _Search(problem, target, settings, quick, _trials(problem, target))
    strategies = (
        _from_one_well,
        _relax_trials,
        _from_thomas_fermi,
        _descend_trial,
        _from_easier,
        _from_linear_mode,
        _relax_any_trial,
    )
    for strategy in strategies:
        try:
            search.offer(strategy(search))
        except SolveError as error:
            search.refusals.append(error)
        if search.best and not search.converged and (settings.maxiter or callable(settings.method)):
            break  # the user has set a limit, or wants to see their own method at work
    if search.ended and not search.solved:
        raise search.ended
    if search.best and search.converged:
        return with_wells_filled(problem, search.best, target, settings)
    if not quick and (reason := beyond_every_level(problem, target)):
        raise SolveError.at(target, reason, "no_solution")
    if search.refusals:
        raise search.refusals[0]
    if search.best is None and not search.trials:
        raise SolveError.at(
            target,
            "no amplitude of any trial shape balances L and F. Check their signs. Give a guess for an "
            "excited state or a gap soliton, or background= for a dark soliton",
        )
    raise not_converged(problem, target, settings, search.best)


def _trials(problem: Problem, target: Target) -> list[Trial]:
    """The best first. A flat top that is much wider than its fronts takes the place of that one."""
    found = trials(problem, target)
    if found and target.N0 is not None and (U := droplet(problem, target.N0, found[0].U)) is not None:
        found[0] = found[0]._replace(U=U, interior=True)
    return found


def with_wells_filled(problem: Problem, found: Root, target: Target, settings: Settings) -> Root:
    """The ground state, if `found` is only its neighbour in a defocusing medium with several wells."""
    if not avoids_a_well(problem, found.state):
        return found
    filled = _filling(problem, found.state.p["kappa"], target, settings, float(abs(found.state.U).max()))
    return found if filled is None else _better(problem, target, filled, found)


def _relax_trials(search: _Search) -> Root | None:
    """Relax the trial field of each well and carrier wave. At a given N0 only those that do not collapse."""
    if search.solved:
        return None
    problem, target = search.problem, search.target
    seeds = [trial.U for trial in search.trials if trial.interior or target.N0 is None][:RIVALS]
    if len(seeds) < 2:
        return attempt(problem, seeds[0], target, search.settings) if seeds else None
    best = attempt(problem, seeds[0], target, ROUGH)
    for seed in seeds[1:]:
        best = _better(problem, target, best, attempt(problem, seed, target, ROUGH))
    if not best.converged:
        return best
    U = best.state.U
    U = U * np.sign(U.flat[abs(U).argmax()]).conj()
    if problem.real and abs(U.imag).max() < WEAK**2 * abs(U).max():  # a complex trial has found a real state
        U = U.real
    return search.finished(best.with_field(U))


def _from_one_well(search: _Search) -> Root | None:
    """A defocusing lattice has no ground state. Its simplest soliton fills one well, with κ in a band gap."""
    problem, target = search.problem, search.target
    if not (search.trials and is_lattice(problem) and defocuses(problem, search.trials[0].U)):
        return None
    strong = search.trials[0].U
    mode = first_guess(problem, Target(N0=WEAK**4 * problem.grid.inner(strong, strong)))
    if mode is None or not mode.interior:
        return None
    return search.nearest(mode.U if target.kappa is None else balanced(problem, mode.U, target.kappa))


def _from_thomas_fermi(search: _Search) -> Root | None:
    """In a strongly defocusing medium the profile that neglects dispersion is a better seed."""
    kappa = search.target.kappa
    if kappa is None and search.trials:
        kappa = search.trials[0].kappa
    if search.converged or kappa is None:
        return None
    return _filling(search.problem, kappa, search.target, search.settings)


def _descend_trial(search: _Search) -> Root | None:
    """A descent follows a soft mode along which SRM crawls, such as the radius of a thin vortex ring."""
    if search.converged or search.quick or not (search.trials and search.trials[0].interior):
        return None
    problem, target, trial = search.problem, search.target, search.trials[0]
    seed, keep = state_of(problem, target, trial.U, trial.kappa), subspace_of(problem, trial.U)
    return search.nearest(descended(system_of(problem, target), seed, *DESCENT, keep=keep).U)


def _from_easier(search: _Search) -> Root | None:
    """Follow the family of an easier soliton to the target."""
    if search.solved or search.quick:
        return None
    for start in islice(_easier(search.problem, search.target), DETOURS):
        try:
            found = continued(search.problem, start, search.target)
        except SolveError as error:
            search.refusals.append(error)
        else:
            return search.finished(found)
    return None


def _from_linear_mode(search: _Search) -> Root | None:
    """Follow the family that grows from the highest linear mode.

    Where F first repels and then attracts, it can lie below a strong state with the same κ.
    """
    problem, target, best = search.problem, search.target, search.best
    if best is not None and best.converged:
        strong = search.solved and target.N0 is None and not defocuses(problem, best.state.U)
        if not (strong and not problem.F.uniform and defocuses(problem, WEAK * best.state.U)):
            return None
    elif search.quick:
        return None
    found = grown_from_mode(problem, target, 0, required=False)
    return None if found is None else search.finished(found)


def _relax_any_trial(search: _Search) -> Root | None:
    """A field that collapses or spreads ends as a state of the grid, which shows what the grid lacks."""
    if search.best or search.ended or search.quick or not search.trials:
        return None
    return attempt(search.problem, search.trials[0].U, search.target, search.settings)


def _easier(problem: Problem, target: Target) -> Iterator[Root]:
    """Well-fitting ground states of the same equation at other targets, the nearest first."""
    targets = []
    if target.N0 is not None:
        targets = [Target(N0=target.N0 * factor) for factor in (1.5, 0.5, 4, 0.1, 30, 0.01)]
    elif target.kappa is not None and problem.continuum is not None and np.isfinite(problem.continuum):
        edge = problem.sign * problem.continuum
        targets = [Target(kappa=edge + (target.kappa - edge) * factor) for factor in (0.8, 0.3, 3, 0.03)]
    for easier in [*targets, Target(kappa=middle_kappa(problem))]:
        if not obstacle(problem, easier) and (trial := first_guess(problem, easier)) and trial.interior:
            solution = attempt(problem, trial.U, easier, ROUGH)
            if is_soliton(problem, solution):
                yield solution


def _filling(
    problem: Problem, kappa: float, target: Target, settings: Settings, peak: float | None = None
) -> Root | None:
    """The solution from the Thomas–Fermi profile, by Newton's method or else by relaxation."""
    seed = thomas_fermi(problem, kappa)
    if seed is None and peak is not None:  # somewhere F repels too little to bound the profile
        seed = thomas_fermi(problem, kappa, peak)
    if seed is None:
        return None
    # Undamped: in a steep medium a step first overshoots the faint tails, and the next ones bring them down.
    solution = attempt(problem, seed, target, Settings(tol=settings.tol), relax=False, damped=False)
    if not is_soliton(problem, solution) or avoids_a_well(problem, solution.state):
        solution = attempt(problem, seed, target, ROUGH)
    return finished(problem, solution, target, settings) if is_soliton(problem, solution) else None


def _better(problem: Problem, target: Target, old: Root, new: Root) -> Root:
    """A soliton before a state of the grid, that before a failure, and of two solitons the lower."""
    old_rank, new_rank = ((is_soliton(problem, each), each.converged) for each in (old, new))
    if old_rank != new_rank or not all(new_rank):
        return new if new_rank > old_rank else old
    (old_N, _, old_E), (new_N, _, new_E) = problem.energies(old.state.U), problem.energies(new.state.U)
    gain = problem.sign * (new_E - old_E - (target.kappa or 0) * (new_N - old_N))
    return new if gain > EQUAL * old.scale * old_N else old
