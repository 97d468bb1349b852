"""The soliton of least energy at the given norms, or of least action at the given κ, symmetric or not.

The energy has a local minimum for each well, carrier wave and number of vortices. A seed for each is taken
downhill, and the lowest few are finished by Newton's method. No such search can prove that it has the least.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..accuracy.sizing import Need, grid_for, need
from ..accuracy.truncation import misfit
from ..continuation.family import Family
from ..equations.protocols import Equation, State
from ..equations.solving import solver_for
from ..errors import InputError, SolveError
from ..solvers.descent import descended
from ..solvers.newton import Root, newton
from ..solvers.solver import place
from ..solvers.system import System
from ..space.grid import Array
from .confirm import EXTENDED, REGRIDS, TOLERANCE, coarsened, corrected, fitting, tails_for
from .identity import Invariants, standard
from .pulses import balanced, pulses, typical_amplitude
from .trials import energy, is_real, needs_phases
from .vortices import winding, with_vortices

ROUGH = 1e-4  # the residual at which minima are compared
FINE = (1e-5, 1e-7)  # those at which Newton's method is tried
ROUGH_STEPS, FINE_STEPS = 400, 2000
CLOSE = 3e-4  # of the scale of the energy: a rough minimum this near the lowest may end below it
ALIKE = 1e-6  # rough minima this close are one
SAME = 1e-10  # finished ones this close are one state, or its images
FINISHED = 4  # the most minima that are finished
NOISE = 0.03  # breaks a seed's symmetries
FEWER, MORE = 2, 3  # vortices than in the best state so far, to try


class Minimum(NamedTuple):
    system: System
    state: State
    energy: float
    unit: float
    """The size of the energy's terms."""
    known: bool = False

    @classmethod
    def at(cls, system: System, state: State, known: bool = False) -> "Minimum":
        equation = system.equation
        unit = equation.linearise(*state).scale * equation.space.norm(state.U) ** 2
        return cls(system, state, energy(system, state), unit, known)

    def is_among(self, others: Sequence["Minimum"]) -> bool:
        own, *rest = (Invariants.of(one.system.equation, one.state) for one in (self, *others))
        return own.is_among(rest, tails_for(self.system.equation.space.grid).agreement)


def check_has_lowest(equation: Equation) -> None:
    if not equation.conservative:
        raise InputError('state="lowest" needs an energy, and this equation has gain or loss. Use explore.')
    if equation.far_field.kind == "background":
        raise InputError('On a background the lowest state is the flat one. Leave out state="lowest".')


@np.errstate(all="ignore")
def lowest(system: System, known: Sequence[State]) -> Minimum:
    """The state, on a grid that holds it roughly. It is one of the `known` solitons unless it is lower."""
    check_has_lowest(system.equation)
    amplitude = float(abs(known[0].U).max()) if known else typical_amplitude(system)
    coarse, seeds = coarsened(system, known)
    seeds += [seed.state for seed in pulses(coarse, amplitude)]
    if seeds and not coarse.equation.linearise(*seeds[0]).definite:
        raise InputError(
            'state="lowest" needs an energy that is bounded below, and there is none. Use explore.'
        )
    if not system.charges:  # where the nonlinearities compete, a shape balances at two amplitudes
        seeds += [state for seed in seeds for state in balanced(coarse, seed.U, amplitude)[1:]]
    minima = list(_rough_minima(coarse, seeds))
    found = list(_finished(minima + _with_more_vortices(minima)))
    if not found:  # a soliton that is no minimum, as beyond collapse or in a band gap, may be the only kind
        found = [one for seed in seeds for one in _confirmed(coarse, newton(coarse, seed))]
    usual = [one for state in known for one in _confirmed(system, corrected(system, state), True)]
    # A minimum on another grid may be a known soliton again, and lower only by that grid's error.
    found = usual + [one for one in found if not one.is_among(usual)]
    if not found:
        raise SolveError.at(place(system), "no seed leads to a localised state")
    least = min(one.energy for one in found)
    return next(one for one in found if one.energy <= least + SAME * one.unit)


def lowest_on_grid(system: System, known: Sequence[State]) -> Root:
    """On the system's own grid, or a SolveError. The state is the lowest in all space, even if it misfits."""
    one, solver = lowest(system, known), solver_for(system.equation)
    _, state = one.system.equation.moved(one.state, system.equation.space.grid) or (None, one.state)
    with np.errstate(all="ignore"):
        root = corrected(system, state, solver.settings.tol)
        return solver.accepted(
            system, root if root.converged else _minimised(system, state, solver.settings.tol)
        )


class LowestFamily(Family):
    """A sweep of the lowest state. A family is followed until another is lower, in a new segment."""

    def first(self, system: System, quick: bool) -> Root:
        known = []
        with suppress(SolveError):
            known.append(super().first(system, quick).state)
        return lowest_on_grid(system, known)

    def belongs(self, system: System, root: Root) -> bool:
        with suppress(SolveError):
            return lowest(system, [root.state]).known
        return False


def _descended(system: System, seed: State, tol: float, steps: int) -> State:
    """It stops once the field has collapsed onto the nodes."""
    return descended(
        system, seed, tol, steps, lambda state: misfit(system.equation, state).resolution > EXTENDED
    )


def _rough_minima(system: System, seeds: Iterable[State]) -> Iterator[Minimum]:
    """The local minimum below each seed, on a grid that grows as it must. One that outgrows all is lost."""
    first = system.equation.space.grid
    tails = tails_for(first)
    for seed in seeds:
        here, state = system, _disturbed(system, seed)
        for _ in range(REGRIDS):
            equation, grid = here.equation, here.equation.space.grid
            state = _descended(here, state, ROUGH, ROUGH_STEPS)
            larger = grid
            if not need(equation, state, tails.accepted).met_by(grid):
                larger = grid_for(grid, need(equation, state, tails.aimed).also(Need.of(grid)))
            extended = max(misfit(equation, state)) > EXTENDED
            moved = None if larger == grid else equation.moved(state, larger)
            if moved is None and not extended and np.isfinite((one := Minimum.at(here, state)).energy):
                yield one
            if moved is None or (extended and larger.size > 4 * first.size):
                break
            here, state = here.on(moved[0]), moved[1]


def _disturbed(system: System, seed: State) -> State:
    equation, space = system.equation, system.equation.space
    real, imaginary = np.random.default_rng(0).standard_normal((2, *space.shape))
    noise: Array = real + 1j * imaginary if needs_phases(equation, seed) else real
    noise = equation.linearise(*seed).precondition(noise * abs(seed.U))
    return State(seed.U + NOISE * space.norm(seed.U) / space.norm(noise) * noise, seed.p)


def _with_more_vortices(minima: list[Minimum]) -> list[Minimum]:
    """Minima with about as many vortices as the lowest so far, until that number stops changing."""
    found: list[Minimum] = []
    tried = {0}
    while minima:
        system, state, *_ = min(minima + found, key=lambda one: one.energy)
        space = system.equation.space
        if len(space.grid.directions) < 2 or is_real(system.equation, state):
            break
        count = winding(space, state.U)
        sense = -1 if count < 0 else 1
        near = range(count - sense * FEWER, count + sense * (MORE + 1), sense) if count else (1, -1, 2, -2)
        if not (untried := [n for n in near if n not in tried and n * count >= 0]):
            break
        tried.add(n := min(untried, key=lambda n: abs(n - count - sense * 0.6)))
        for U in with_vortices(space, state.U, n):
            found += _rough_minima(system, balanced(system, U, float(abs(U).max())))
    return found


def _finished(minima: list[Minimum]) -> Iterator[Minimum]:
    """The lowest minima that turn out to be solitons. Raises SolveError sooner than pass over the lowest."""
    energies: list[float] = []
    for one in sorted(minima, key=lambda one: one.energy):
        if energies and (one.energy > energies[0] + CLOSE * one.unit or len(energies) == FINISHED):
            return
        if energies and one.energy < energies[-1] + ALIKE * one.unit:
            continue
        root = _minimised(one.system, one.state)
        if not (root.converged or energies):
            raise SolveError.at(place(one.system), "the lowest state that was met cannot be made stationary")
        for found in _confirmed(one.system, root):
            energies.append(one.energy)
            yield found


def _minimised(system: System, state: State, tol: float = TOLERANCE) -> Root:
    """Newton's method takes over as early as it can: a descent crawls along soft modes."""
    for residual in FINE:
        state = _descended(system, state, residual, FINE_STEPS)
        root = corrected(system, standard(system.equation, state), tol)
        here = Minimum.at(system, state)
        if root.converged and energy(system, root.state) < here.energy + SAME * here.unit:
            break
    return root


def _confirmed(system: System, root: Root, known: bool = False) -> list[Minimum]:
    """The root on a grid that holds it, if it is a soliton."""
    found = fitting(system, root, tails_for(system.equation.space.grid))
    if found is None or solver_for(system.equation).flaw(found[0], found[1].state):
        return []
    return [Minimum.at(found[0], found[1].state, known)]
