"""A system's first soliton: from trial profiles or from a guess, by relaxation and Newton's method."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from ...accuracy.truncation import FITS, edge_amplitude, misfit
from ...errors import InputError, SolveError
from ...solvers.descent import renormalised
from ...solvers.newton import Root
from ...solvers.record import Settings
from ...solvers.solver import VANISHED, Solver, place
from ...solvers.system import System
from ...space.grid import Array
from ..protocols import State
from .descent import evolved, off_the_saddle, relaxed, through_norms
from .equation import GeneralEquation
from .existence import check_levels, defocusing, explanation, in_continuum, is_embedded
from .fit import GOOD_FIT
from .preference import by_height, fastest_growth, is_new, likeness, simplest
from .seeds import contenders, fitted_trials, general, is_resolved, seed_of

TALLER = 0.3, 0.03  # a threshold soliton is raised by this share for Newton's method, and for its evolution
RELAXED = (1e-2, 1e-3, 1e-4, 1e-6)  # the residuals at which Newton's method is tried
LIKE_GUESS = 0.95  # a soliton that has this overlap with a guess is the one that was meant
OFF_CENTRE = 0.01  # of the half-width
RADIATION = 1e-5  # of the peak amplitude: a weaker wave is lost in the promise of `ok`
SPREAD = 0.3  # a state with this share of its peak amplitude left at the edge of the box is no soliton


class GeneralSolver(Solver):
    def __init__(self, settings: Settings | None = None) -> None:
        super().__init__(settings)
        if self.settings.method not in ("auto", "newton"):
            name = "A function as method" if callable(self.settings.method) else f'"{self.settings.method}"'
            raise InputError(
                f"{name} is for one field of the form of L and F, at rest in a vacuum. "
                'For this model use method="auto" or "newton".'
            )

    def first(
        self, system: System, guess: Array | None = None, state: int | str | None = None, quick: bool = False
    ) -> Root:
        if state:
            raise InputError(
                f"state={state!r} counts the linear modes of one field at rest. For this model give a guess, "
                "or let explore find the other states."
            )
        if proof := self.obstacle(system):
            raise SolveError.at(place(system), proof, "no_solution")
        with np.errstate(all="ignore"):
            check_levels(system)
            radiates = in_continuum(system)
            if guess is not None:
                found = self._from_guess(system, guess)
            else:
                found = self._embedded(system) if radiates else self._without_guess(system, quick)
        if isinstance(found, Root):
            return found
        if radiates:
            raise SolveError.at(place(system), radiates, "no_solution")
        raise SolveError.at(place(system), explanation(system, found, guess is not None))

    def obstacle(self, system: System) -> str:
        return defocusing(system)

    def seeds(self, system: System) -> list[State]:
        equation = general(system)
        ansatz, fits = fitted_trials(equation, system.given)
        trials = (trial for _, trial in fits if is_resolved(equation, trial))
        return [system.seeded(seed_of(system, ansatz, trial)) for trial in trials]

    def flaw(self, system: System, state: State) -> str:
        """A field that is exactly zero was left out on purpose, by a guess."""
        if flaw := super().flaw(system, state):
            return flaw
        equation = general(system)
        space, least = equation.space, VANISHED * equation.space.norm(state.U)
        for j in equation.roles.present:
            if 0 < space.grid.norm(space.split(state.U)[j]) <= least:
                return f"the field {space.fields[j]} vanishes"
        return in_continuum(system) if _has_a_standing_wave(equation, state) else ""

    def _from_guess(self, system: System, guess: Array) -> Root | str:
        """The soliton that is most like the guess. From a rough one, Newton's method can land anywhere."""
        equation = general(system)
        seed = equation.far_field.stored(guess, system.values({}))
        flat = equation.space.is_flat(guess)
        ways = chain(self._ways(system, seed, good=True, lowest=False), through_norms(equation, system, seed))
        best = self._first_of(system, ways, seed, flat)
        while isinstance(best, Root) and likeness(system, best.state, seed) < LIKE_GUESS:
            if not isinstance(other := self._first_of(system, ways, seed, flat), Root):
                break
            best = max(best, other, key=lambda root: likeness(system, root.state, seed))
        return best

    def _embedded(self, system: System) -> Root | str:
        """A soliton in the continuum is an exception, so only the best trial gets a few steps."""
        ansatz, fits = fitted_trials(general(system), system.given)
        if not fits:
            return ""
        seed = seed_of(system, ansatz, fits[0][1])
        return self._first_of(system, [self.correct(system, seed)], seed)

    def _without_guess(self, system: System, quick: bool) -> Root | str:
        """The best of the solitons that the trials lead to, or what became of the first trial."""
        equation, roots, reason = general(system), list[Root](), ""
        ansatz, fits = fitted_trials(equation, system.given)
        by_action = equation.conservative and equation.roles.leaders
        lattice = ansatz.medium.is_lattice  # a gap soliton is no minimum: each further site lowers the action
        for number, (miss, trial) in enumerate(fits[: 2 if quick else None]):
            contends = number < len(contenders(ansatz, fits))
            if roots and (lattice or not _may_be_bettered(system, roots, contends)):
                break
            if number and not is_resolved(equation, trial):
                continue
            seed = seed_of(system, ansatz, trial)
            ways = self._ways(system, seed, good=lattice or miss < GOOD_FIT, lowest=not lattice)
            found = self._first_of(system, ways, seed)
            if not isinstance(found, Root):
                reason = reason or found
                continue
            root = self._centred(system, found)
            if not by_action and is_new(root, roots) and fastest_growth(system, root) == 0:
                return root
            roots.append(root)
        if roots and by_action:
            return simplest(system, roots) if len(roots) > 1 else roots[0]
        if roots:
            return self._above_the_threshold(system, by_height(roots))
        if quick or equation.conservative or not fits:
            return reason
        seed = seed_of(system, ansatz, fits[0][1])
        found = self._first_of(system, self._by_evolution(system, seed), seed)
        return self._centred(system, found) if isinstance(found, Root) else reason or found

    def _ways(self, system: System, seed: State, good: bool, lowest: bool = True) -> Iterator[Root]:
        """Newton's method from a seed, and from what relaxation makes of it. The likeliest comes first.

        With `lowest`, a saddle of the energy comes only after the attempts to get below it.
        """
        equation, tol = general(system), self.settings.tol
        bright = equation.conservative and equation.roles.kappas and not equation.roles.backgrounds
        start = renormalised(system, system.seeded(seed))[0] if bright else seed
        descends = bright and equation.linearise(*start).definite
        accuracies = [None] if good else []  # a good seed is first tried as it is
        saddles = []
        for accuracy in [*accuracies, *(RELAXED if descends else ())]:
            if accuracy is not None:
                start = relaxed(equation, system, start, accuracy)
            # Undamped, because the residual may rise on the way where a soft mode bends its valley.
            root = self._newton(system, start, tol, close=True, damped=False)
            if lowest and descends and root.converged and (beside := off_the_saddle(equation, system, root)):
                start, saddles = beside, [root]
            else:
                yield root
        yield from saddles
        yield self._newton(system, start, tol, close=False)
        if bright:
            yield self._newton(system, seed, tol, close=False)

    def _by_evolution(self, system: System, seed: State) -> Iterator[Root]:
        """With gain and loss a stable soliton attracts the fields around it."""
        for U in evolved(system.equation, State(seed.U + 0j, system.values({}))):
            yield self._newton(system, State(U, {}), self.settings.tol, close=True, damped=False)

    def _first_of(
        self, system: System, roots: Iterable[Root], seed: State, may_be_flat: bool = False
    ) -> Root | str:
        """The first root that is a soliton, or else what was wrong with the first that converged."""
        equation, reason = general(system), ""
        space = equation.space
        seeded = [j for j in equation.roles.present if space.split(seed.U)[j].any()]
        for root in (root for root in roots if root.converged):
            U = root.state.U
            lost = (f"the field {space.fields[j]} vanishes" for j in seeded if not space.split(U)[j].any())
            if flaw := self.flaw(system, root.state) or next(lost, ""):
                reason = reason or flaw
            elif equation.space.is_flat(U):
                if may_be_flat:
                    return root
                reason = reason or "only the flat state is left"
            elif edge_amplitude(equation, root.state) > SPREAD:
                reason = reason or "the field spreads over the whole box"
            else:
                return root
        return reason

    def _centred(self, system: System, root: Root) -> Root:
        """A soliton that is free to move, put in the middle of the box."""
        equation, (U, p) = general(system), root.state
        grid, shifts = equation.grid, [s for s in equation.symmetries(p) if s.name.startswith("shift")]
        density = grid.density(equation.far_field.localised(U, p))
        for axis, shift in zip(equation.medium(p).structure.free_axes, shifts, strict=False):
            x = grid.nodes[axis] - grid.centres[axis]
            offset = float(grid.integrate(x * density) / grid.integrate(density))
            if abs(offset) > OFF_CENTRE * grid.half_widths[axis] and not grid.ring:
                U = shift.move(U, p, offset)
        moved = root if U is root.state.U else self.correct(system, State(U, p))
        return moved if moved.converged else root

    def _above_the_threshold(self, system: System, unstable: list[Root]) -> Root:
        """A soliton that grows without oscillating is the threshold between decay and a taller soliton."""
        equation, tallest = general(system), unstable[0]
        if fastest_growth(system, tallest).imag:
            return tallest
        U, p = tallest.state
        flat = equation.scaled(np.nan_to_num(equation.far_field.background(U, p)), np.ones(U.shape))
        seed, nudged = (State(U + share * (U - flat), p) for share in TALLER)
        direct = self._newton(system, seed, self.settings.tol, close=False)
        ways = chain([direct], self._by_evolution(system, nudged))
        found = self._first_of(system, (root for root in ways if is_new(root, unstable)), seed)
        if not isinstance(found, Root):
            return tallest
        return found if fastest_growth(system, found) == 0 else by_height([found, tallest])[0]


def _may_be_bettered(system: System, roots: list[Root], contends: bool) -> bool:
    """Whether a further trial may lead to a preferred state. It `contends` if it fits about as well."""
    equation = general(system)
    if not contends:
        return all(is_embedded(system, root) for root in roots)
    if not (equation.conservative and equation.roles.leaders):
        return len(by_height(roots)) < 2
    J = equation.linearise(*roots[0].state)
    return not equation.roles.backgrounds and (J.definite or not J.symmetric)


def _has_a_standing_wave(equation: GeneralEquation, state: State) -> bool:
    """Whether a tail fills the box, or has stopped falling at a level that is more than the grid's error."""
    edge, inside = equation.grid.edge(equation.grid.density(equation.far_field.localised(*state)))
    if edge > FITS**2:
        return True
    if not edge > max(inside / 2, RADIATION**2):
        return False
    return equation.grid.chosen or bool(edge > (10 * misfit(equation, state).resolution) ** 2)
