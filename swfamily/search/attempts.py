"""One task of a search: Newton's method from some seeds, and those of its roots that are new."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..accuracy.sizing import need
from ..equations.protocols import State
from ..errors import InputError
from ..solvers.newton import Root, newton
from ..solvers.system import System
from ..space.grid import Array, BaseGrid
from .confirm import TOLERANCE, corrected, fitting, isolated, lacks_a_field, tails_for
from .identity import Deflated, Invariants, standard
from .trials import Seed, energy, norm_of

STEPS = 20  # a seed that needs more is no better than one drawn at random
NEARLY = 1e-2  # a damped iteration that stalls below this residual may have met a weak bond
SERVED = 0.25  # a seed this close to its root, relative to the norm, leads nowhere else
KNOWN, TRIED = 0.35, 0.25  # a seed this near a soliton, or an earlier seed, in units of its step, is left out
ROUGHLY = 0.01  # a soliton that a grid cuts off above this amplitude cannot be `ok` on it


class Found(NamedTuple):
    """A root, on a grid that holds it well enough to tell it from others."""

    system: System
    state: State
    invariants: Invariants
    N: float
    rank: float
    """Its energy if a charge is given, and otherwise |N|."""
    source: str
    """The kind of seed that led to it."""
    fault: str
    """Why it is not listed: "flat", "lacks_a_field", "too_large", "spurious", "loose" or "misfit". Or ""."""


class Knowledge(NamedTuple):
    """What a task is told."""

    scale: float
    """The unit in which the κ of two solitons are compared."""
    N_max: float
    within: BaseGrid | None
    """The user's grid, if the solitons must fit one."""
    known: tuple[Invariants, ...] = ()


class Outcome(NamedTuple):
    found: list[Found]
    starts: Counter[str]
    """How often Newton's method was started, by the kind of seed."""
    landings: list[State]
    """For each seed, the root that it led to, or else the seed itself."""


def attempted(knowledge: Knowledge, system: System, seeds: Iterable[Seed]) -> Outcome:
    """A seed that strays to a known soliton gets a second start, with that soliton deflated."""
    outcome, space = Outcome([], Counter(), []), system.equation.space

    def is_new(root: Root, source: str) -> bool:
        known = (*knowledge.known, *(one.invariants for one in outcome.found))
        one = _examined(knowledge._replace(known=known), system, root, source)
        outcome.found.extend([] if one is None else [one])
        return one is not None

    with np.errstate(all="ignore"):
        for seed in seeds:
            outcome.starts[seed.source] += 1
            root = _root(system, seed)
            outcome.landings.append((root or seed).state)
            if root is None or (is_new(root, seed.source) and not seed.rough) or seed.source == "random":
                continue
            if space.norm(root.state.U - seed.state.U) > SERVED * space.norm(seed.state.U):
                outcome.starts["deflation"] += 1
                if other := _root(system, seed, Deflated(system.equation, root.state)):
                    is_new(other, "deflation")
    return outcome


def _root(system: System, seed: Seed, deflation: Deflated | None = None) -> Root | None:
    try:
        root = newton(
            system,
            seed.state,
            TOLERANCE,
            STEPS,
            not seed.rough,
            deflation=deflation,
            damped=seed.source != "random",
        )
        if not root.converged and root.residual < NEARLY:
            root = corrected(system, root.state)
    except InputError:  # a function does not accept the intensities on the way
        return None
    return root if root.converged else None


def _examined(knowledge: Knowledge, system: System, root: Root, source: str) -> Found | None:
    """None if the root is known."""
    equation, tails = system.equation, tails_for(system.equation.space.grid)

    def described(system: System, state: State, fault: str) -> Found | None:
        invariants = Invariants.of(system.equation, state, knowledge.scale)
        if invariants.is_among(knowledge.known, tails.agreement):
            return None
        N = norm_of(system.equation, state)
        rank = energy(system, state) if system.charges and not fault else abs(N)
        return Found(system, state, invariants, N, rank, source, fault)

    if system.equation.space.is_flat(root.state.U):
        return described(system, root.state, "flat") if equation.space.grid.ring else None
    rough = described(system, standard(equation, root.state), "spurious")
    if rough is None:
        return None
    if abs(rough.N) > knowledge.N_max:
        return rough._replace(fault="too_large")
    fitted = fitting(system, corrected(system, rough.state), tails)
    if fitted is None or fitted[0].equation.space.is_flat(fitted[1].state.U):
        return rough
    if (confirmed := isolated(*fitted)) is None:
        return rough._replace(fault="loose")
    system, state = confirmed[0], confirmed[1].state
    fault = "lacks_a_field" if lacks_a_field(system, state) else ""
    if knowledge.within is not None and not need(system.equation, state, ROUGHLY).met_by(knowledge.within):
        fault = "misfit"
    return described(system, state, fault) or rough


class Visited:
    """The known solitons and the seeds that have been tried, with their mirror images, on one grid."""

    def __init__(self, system: System) -> None:
        self._space = system.equation.space
        self._mirrors = [T for T in system.equation.reflections(system.values({})) if T is not np.negative]
        self._rows = np.empty((0, self._space.size), complex)
        self._squares, self._radii = np.empty(0), np.empty(0)

    def add(self, system: System, state: State, radius: float) -> None:
        """From now on, leave out a seed that lies within `radius` of this state, in units of its own step."""
        U = system.equation.space.resample(state.U, self._space.grid)
        rows = self._packed(np.array([U, *(T(U) for T in self._mirrors)]))
        self._rows = np.vstack([self._rows, rows])
        self._squares = np.append(self._squares, np.vecdot(rows, rows).real)
        self._radii = np.append(self._radii, [radius] * len(rows))

    def fresh(self, system: System, seeds: Iterable[Seed]) -> list[Seed]:
        """The seeds that lie near nothing earlier, whatever its phase. They count as tried from now on."""
        kept = []
        for seed in seeds:
            row = self._packed(system.equation.space.resample(seed.state.U, self._space.grid))
            square = np.vdot(row, row).real
            distances = self._squares + square - 2 * abs(self._rows @ row.conj())
            if not (distances < (self._radii * seed.step) ** 2 * square).any():
                self.add(system, seed.state, TRIED)
                kept.append(seed)
        return kept

    def _packed(self, U: Array) -> Array:
        return self._space.pack(U.astype(complex)).view(complex)
