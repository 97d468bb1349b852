"""All the solitons that can be found at one set of numbers.

The first seeds are single pulses and linear modes. Each soliton that they lead to then gives seeds of its
own, the lowest soliton first, until none is left. Random seeds come last. The work comes in rounds whose
tasks do not see each other, so every scheduler gives the same list.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ..equations.protocols import State
from ..equations.solving import solver_for
from ..solvers.system import System
from ..space.grid import BaseGrid
from .attempts import KNOWN, Found, Knowledge, Outcome, Visited, attempted
from .confirm import coarsened, tails_for
from .neighbours import MARGIN, Pulses, neighbours, pulses_among, scattered
from .pulses import dipoles, linear_modes, pulses, typical_amplitude
from .trials import Seed

ROUND = 8  # solitons whose seeds are tried side by side
RANDOM_ROUNDS = 20  # at most: the first that finds nothing is the last
FERTILE = ("", "flat", "lacks_a_field")

Runner = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], Iterable[Any]]
"""Calls a function with each set of arguments, anywhere, and gives the results in order."""


def in_line(task: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
    return [task(*each) for each in arguments]


class Census:
    """The search for the lowest `most` solitons with |N| ≤ N_max. `advance` is told of each new one."""

    def __init__(
        self,
        system: System,
        N_max: float,
        most: int,
        within: BaseGrid | None = None,
        run: Runner = in_line,
        advance: Callable[[int], object] = lambda count: None,
    ) -> None:
        self.system, self.N_max, self.most, self._run, self._advance = system, N_max, most, run, advance
        self.within = within
        self.found: list[Found] = []
        self.starts: Counter[str] = Counter()
        """How often Newton's method was started, by the kind of seed."""
        self._knowledge = Knowledge(np.inf, MARGIN * N_max, within)
        self._fertile: list[Found] = []
        """The solitons whose seeds are still to be tried."""

    @property
    def solitons(self) -> list[Found]:
        """The lowest first. There may be more than `most`, which shows that this limit ended the search."""
        allowed = [one for one in self.found if not one.fault and abs(one.N) <= self.N_max * (1 + 1e-4)]
        return sorted(allowed, key=lambda one: one.rank)

    @np.errstate(all="ignore")
    def search(self, known: Sequence[State] = ()) -> "Census":
        """`known` are solitons that the equation's own solver has found."""
        amplitude = float(abs(known[0].U).max()) if known else typical_amplitude(self.system)
        self.system, known = coarsened(self.system, known)
        self._visited = Visited(self.system)
        trials = solver_for(self.system.equation).seeds(self.system)
        seeds = [Seed(state, "solve") for state in known]
        seeds += [Seed(state, "pulse", rough=True) for state in trials]
        seeds += pulses(self.system, amplitude)
        if not seeds:
            return self
        self._knowledge = self._knowledge._replace(
            scale=self.system.equation.linearise(*seeds[0].state).scale
        )
        outcomes = self._attempt([(self.system, [seed]) for seed in seeds], np.inf)
        landings = [outcome.landings[0] for outcome in outcomes]
        singles = pulses_among(self.system, landings, amplitude)
        self._try([*linear_modes(self.system, landings[0]), *dipoles(self.system, landings[0])])
        self._grow(singles)
        for _ in range(RANDOM_ROUNDS):
            count = len(self.solitons)
            if count > self.most:
                break
            self._try(list(scattered(self.system, singles, landings[0], self.starts.total())))
            if len(self.solitons) == count:
                break
            self._grow(singles)
        return self

    def _try(self, seeds: list[Seed]) -> None:
        self._attempt([(self.system, seeds[j::ROUND]) for j in range(ROUND)], MARGIN * self.N_max)

    def _grow(self, singles: Pulses) -> None:
        """Try the seeds that each soliton gives, the lowest soliton first, until none is left."""
        while True:
            solitons = self.solitons
            highest = solitons[self.most - 1].rank if len(solitons) >= self.most else np.inf
            N_max = np.inf if self.system.charges else min(self.N_max, highest)
            self._fertile = [one for one in self._fertile if one.fault or one.rank <= highest]
            self._fertile.sort(key=lambda one: one.rank)
            parents, self._fertile = self._fertile[:ROUND], self._fertile[ROUND:]
            if not parents:
                return
            offers = self._run(neighbours, [(one.system, one.state, singles, N_max) for one in parents])
            tasks = [
                (one.system, self._visited.fresh(one.system, seeds))
                for one, seeds in zip(parents, offers, strict=True)
            ]
            self._attempt(tasks, MARGIN * self.N_max)

    def _attempt(self, tasks: list[tuple[System, list[Seed]]], N_max: float) -> list[Outcome]:
        known = [one.invariants for one in self.found]
        knowledge = self._knowledge._replace(known=tuple(known), N_max=N_max)
        outcomes = list(self._run(attempted, [(knowledge, *task) for task in tasks]))
        self.starts = sum((outcome.starts for outcome in outcomes), self.starts)
        for one in chain.from_iterable(outcome.found for outcome in outcomes):
            if not one.invariants.is_among(known, tails_for(self.system.equation.space.grid).agreement):
                known.append(one.invariants)
                self.found.append(one)
                self._visited.add(one.system, one.state, KNOWN)
                if one.fault in FERTILE and abs(one.N) <= MARGIN * self.N_max:
                    self._fertile.append(one)
                if not one.fault and abs(one.N) <= self.N_max:
                    self._advance(1)
        return outcomes
