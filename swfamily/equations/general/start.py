"""A system's first soliton: from trial profiles or from a guess, by relaxation and Newton's method."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import cast

import numpy as np

from ...accuracy.truncation import FITS
from ...errors import InputError, SolveError
from ...solvers.newton import Root
from ...solvers.record import Settings
from ...solvers.solver import VANISHED, Solver, place
from ...solvers.system import System
from ...space.grid import Array, intensity
from ...space.subspace import Subspace
from ..protocols import State
from .ansatz import Ansatz, Trials
from .descent import evolved, off_the_saddle, relaxed, renormalised
from .equation import GeneralEquation
from .existence import explanation, in_continuum
from .fit import GOOD_FIT, best_trials

RIVALS = 0.15  # a trial whose residual exceeds the best one's by less may lead to a lower state
RELAXED = (1e-2, 1e-3, 1e-4, 1e-6)  # the residuals at which Newton's method is tried
OFF_CENTRE = 0.01  # of the half-width
SPREAD = 0.3  # a state with this share of its peak amplitude left at the edge of the box is no soliton
MOST_DENSE = 1100  # unknowns for which the eigenvalues of two rival states are worth computing


class GeneralSolver(Solver):
    def __init__(self, settings: Settings | None = None) -> None:
        super().__init__(settings)
        if self.settings.method not in ("auto", "newton"):
            name = (
                f'"{self.settings.method}"'
                if isinstance(self.settings.method, str)
                else "A function as method"
            )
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
        with np.errstate(all="ignore"):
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

    def seeds(self, system: System) -> list[State]:
        equation = _equation(system)
        ansatz, fits = fitted_trials(equation, tuple(system.given.items()))
        trials = (trial for _, trial in fits if _is_resolved(equation, trial))
        return [system.seeded(_seed(system, ansatz, trial)) for trial in trials]

    def flaw(self, system: System, state: State) -> str:
        """A field that is exactly zero was left out on purpose, by a guess."""
        equation = _equation(system)
        space, least = equation.space, VANISHED * equation.space.norm(state.U)
        if equation.far_field.kind != "ring" and not space.norm(equation.far_field.localised(*state)) > least:
            return "only the flat state is left"
        for j in equation.roles.present:
            if 0 < space.grid.norm(space.split(state.U)[j]) <= least:
                return f"the field {space.fields[j]} vanishes"
        return in_continuum(system) if _edge(equation, state) > FITS**2 else ""  # a wave that fills the box

    def _from_guess(self, system: System, guess: Array) -> Root | str:
        equation = _equation(system)
        seed = equation.far_field.stored(guess, system.values({}))
        flat = _is_flat(equation, guess)
        return self._first_of(system, self._ways(system, seed, good=True, lowest=False), seed, flat)

    def _embedded(self, system: System) -> Root | str:
        """A soliton in the continuum is an exception, so only the best trial gets a few steps."""
        ansatz, fits = fitted_trials(_equation(system), tuple(system.given.items()))
        if not fits:
            return ""
        seed = _seed(system, ansatz, fits[0][1])
        return self._first_of(system, [self.correct(system, seed)], seed)

    def _without_guess(self, system: System, quick: bool) -> Root | str:
        """The best of the solitons that the trials lead to, or what became of the first trial."""
        equation = _equation(system)
        ansatz, fits = fitted_trials(equation, tuple(system.given.items()))
        outcomes: list[Root | str] = []
        for misfit, trial in fits[: 2 if quick else None]:
            roots = [root for root in outcomes if isinstance(root, Root)]
            if roots and not _may_be_bettered(system, roots, misfit - fits[0][0]):
                break
            if outcomes and not _is_resolved(equation, trial):
                continue
            seed = _seed(system, ansatz, trial)
            outcomes.append(self._first_of(system, self._ways(system, seed, misfit < GOOD_FIT), seed))
        if fits and not (quick or equation.conservative or any(isinstance(root, Root) for root in outcomes)):
            seed = _seed(system, ansatz, fits[0][1])
            outcomes.append(self._first_of(system, self._by_evolution(system, seed), seed))
        roots = [self._centred(system, root) for root in outcomes if isinstance(root, Root)]
        if not roots:
            return next(iter(outcomes), "")
        if equation.roles.leaders and equation.conservative:
            return _lowest(system, roots) if len(roots) > 1 else roots[0]
        return self._stable_or_tallest(system, roots)

    def _ways(self, system: System, seed: State, good: bool, lowest: bool = True) -> Iterator[Root]:
        """Newton's method from a seed, and from what relaxation makes of it. The likeliest comes first.

        With `lowest`, a saddle of the energy comes only after the attempts to get below it.
        """
        equation, tol = _equation(system), self.settings.tol
        bright = equation.conservative and equation.roles.kappas and not equation.roles.backgrounds
        start = renormalised(equation, system, seed) if bright else seed
        descends = bright and equation.linearise(*start).definite
        accuracies, saddles = [np.inf] if good else [], []
        for accuracy in [*accuracies, *RELAXED] if descends else accuracies:
            start = start if accuracy == np.inf else relaxed(equation, system, start, accuracy)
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
        for U in evolved(system.equation, State(seed.U + 0j, system.values({}) | seed.p)):
            yield self._newton(system, State(U, {}), self.settings.tol, close=True, damped=False)

    def _first_of(
        self, system: System, roots: Iterable[Root], seed: State, may_be_flat: bool = False
    ) -> Root | str:
        """The first root that is a soliton, or else what was wrong with the first that converged."""
        equation, reason = _equation(system), ""
        seeded = equation.space.split(seed.U)
        for root in (root for root in roots if root.converged):
            U = root.state.U
            fields = equation.space.split(U)
            lost = [
                equation.space.fields[j]
                for j in equation.roles.present
                if seeded[j].any() and not fields[j].any()
            ]
            if flaw := self.flaw(system, root.state) or (lost and f"the field {lost[0]} vanishes"):
                reason = reason or flaw
            elif _is_flat(equation, U):
                if may_be_flat:
                    return root
                reason = reason or "only the flat state is left"
            elif _edge(equation, root.state) > SPREAD**2:
                reason = reason or "the field spreads over the whole box"
            else:
                return root
        return reason

    def _centred(self, system: System, root: Root) -> Root:
        """A soliton that is free to move, put in the middle of the box."""
        equation, (U, p) = _equation(system), root.state
        grid, shifts = equation.grid, [s for s in equation.symmetries(p) if s.name.startswith("shift")]
        density = intensity(equation.space.split(equation.far_field.localised(U, p))).sum(axis=0)
        for axis, shift in zip(equation.medium(p).structure.free_axes, shifts, strict=False):
            x = grid.coordinates[f"xi{axis + 1}"] - grid.centres[axis]
            offset = float(grid.integrate(x * density) / grid.integrate(density))
            if abs(offset) > OFF_CENTRE * grid.half_widths[axis] and not grid.ring:
                U = shift.move(U, p, offset)
        moved = root if U is root.state.U else self.correct(system, State(U, p))
        return moved if moved.converged else root

    def _stable_or_tallest(self, system: System, roots: list[Root]) -> Root:
        """Near a fold two solitons are alike, and the trials may all have led to the lower one."""
        equation = _equation(system)

        def height(root: Root) -> float:
            return float(intensity(root.state.U).max())

        tallest = max(roots, key=height)
        if not _grows(equation, tallest.state):
            return tallest
        U, p = tallest.state
        bump = U - equation.scaled(np.nan_to_num(equation.far_field.background(U, p)), np.ones(U.shape))
        for share in (0.1, 0.3, -0.2):
            seed = State(U + share * bump, p)
            found = self._first_of(system, [self._newton(system, seed, self.settings.tol, close=False)], seed)
            roots += [found] if isinstance(found, Root) else []
        heights = sorted(
            {float(f"{height(root):.5g}"): root for root in roots}.items(), key=lambda item: -item[0]
        )
        if len(heights) == 1:
            return tallest
        return next((root for _, root in heights if not _grows(equation, root.state)), heights[0][1])


@lru_cache(maxsize=4)
def fitted_trials(
    equation: GeneralEquation, given: tuple[tuple[str, float], ...]
) -> tuple[Ansatz, list[tuple[float, Trials]]]:
    p = {**equation.params, **dict(given)}
    ansatz = Ansatz(equation.medium(p), p)
    key = tuple(p.items()), ansatz.unit, tuple(ansatz.site)
    remembered = equation.model.program.remembered
    if remembered.get("trials", (None,))[0] != key:  # a grid is chosen by the same trials that then seed it
        remembered["trials"] = key, best_trials(ansatz)
    return ansatz, remembered["trials"][1]


def _equation(system: System) -> GeneralEquation:
    return cast(GeneralEquation, system.equation)


def _seed(system: System, ansatz: Ansatz, trial: Trials) -> State:
    """A trial on the grid. Off the centre of a symmetric potential, it gets its mirror images."""
    equation = _equation(system)
    fields, p = ansatz.sampled(trial)
    U = equation.space.join(fields)
    structure = ansatz.structure
    if structure.driven and not structure.homogeneous:
        response = Solver().correct(
            system, State(equation.scaled(ansatz.medium.background[0], U * 0 + 1), {}), 1e-3
        )
        U = U - equation.scaled(ansatz.B, U * 0 + 1) + response.state.U
    elif equation.grid.directions and not ansatz.B.any():
        for T in equation.reflections(system.values(p)):
            off_centre = [
                a
                for a in T.reflection.axes
                if a not in structure.free_axes and ansatz.site[a] != structure.centre[a]
            ]
            U = U + T(U) if off_centre and abs(U + T(U)).max() > abs(U).max() / 2 else U
    return State(np.ascontiguousarray(U if abs(U.imag).max() > 1e-12 * abs(U).max() else U.real), p)


def _may_be_bettered(system: System, roots: list[Root], handicap: float) -> bool:
    """Whether to go on to a trial whose misfit exceeds the best one's by `handicap`."""
    equation = _equation(system)
    if not equation.conservative:
        return True
    if equation.roles.backgrounds or handicap > RIVALS or len(roots) > 1:
        return False
    return not equation.roles.leaders or equation.linearise(*roots[0].state).definite


def _is_resolved(equation: GeneralEquation, trial: Trials) -> bool:
    """Whether the grid can hold a trial. One that is too narrow would lead to a spike on a single node."""
    grid, lengths = equation.grid, np.exp(trial.lengths[:, 0])
    return bool((lengths * grid.largest_wavenumbers > 3).all() and (lengths < grid.half_widths).all())


def _is_flat(equation: GeneralEquation, U: Array) -> bool:
    I = equation.grid.flat(intensity(equation.space.split(U)))
    return bool(np.ptp(I, axis=-1).max() <= VANISHED * I.max())


def _edge(equation: GeneralEquation, state: State) -> float:
    localised = intensity(equation.space.split(equation.far_field.localised(*state)))
    return float(equation.grid.edge(localised.sum(axis=0))[0])


def _lowest(system: System, roots: list[Root]) -> Root:
    """That of least action, counting the terms of the given rates only. Of equals, the first."""
    equation = _equation(system)
    actions = []
    for root in roots:
        found, medium = equation.observables(*root.state), equation.medium(root.state.p)
        given = {name: value for name, value in root.state.p.items() if name not in system.unknowns}
        U = equation.space.split(root.state.U)
        kappas = equation.roles.spread({j: given.get(name, 0.0) for j, name in equation.roles.kappas.items()})
        norms = medium.weights * kappas @ equation.grid.integrate(intensity(U))
        moving = given.get("velocity", 0.0) * found.get("P", 0.0)
        actions.append(norms - medium.weights[0] * (found["E"] + moving))
    if not np.isfinite(actions).all():
        return roots[0]
    return roots[int(np.argmax(actions <= np.min(actions) + 1e-6 * np.abs(actions).max()))]


def _grows(equation: GeneralEquation, state: State) -> bool:
    """Whether a perturbation with the state's own reflections grows. True if that costs too much."""
    U, p = state
    linear = [T for T in equation.reflections(p) if not T.reflection.conjugate]
    subspace = Subspace.around(equation.space, linear, U + 0j)
    if subspace.dimension > MOST_DENSE:
        return True
    J, basis = equation.linearise(U, p), subspace.basis
    return bool(np.linalg.eigvals(basis.coordinates(J.flow(basis.fields))).real.max() > 1e-4 * J.scale)
