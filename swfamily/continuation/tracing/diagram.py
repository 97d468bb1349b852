"""A bifurcation diagram: a first branch, then in waves the branches that leave those of the wave before."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import starmap
from typing import NamedTuple

import numpy as np

from ...space.grid import BaseGrid
from .branch import Branch, Mark, Plan, follow
from .branching import Seed, seeds_of
from .curve import Node
from .landmarks import INTERPOLATED, Landmark
from .rows import complete

MOST_BRANCHES = 200  # a lattice has solitons without number, and each wave multiplies them


class Outcome(NamedTuple):
    branch: Branch
    seeds: list[Seed]
    """The starts of the branches that leave it."""
    barren: list[Mark]
    """Bifurcations from which no branch could be started."""


Start = tuple[int, Seed]
"""A seed, with the number of the branch that it leaves."""
Runner = Callable[[Callable[..., Outcome], Iterator[Start], int], Iterable[Outcome]]
"""Applies a function to at most so many starts, anywhere, drawing each when due. Results are in order."""


@dataclass
class Diagram:
    plan: Plan
    run: Runner = lambda task, starts, count: starmap(task, starts)
    advance: Callable[[int], object] = lambda count: None
    """It is told of each further so many points."""
    branches: list[Branch] = field(default_factory=list)
    barren: list[Mark] = field(default_factory=list)
    left_out: int = 0
    """Seeds beyond MOST_BRANCHES."""

    def holds(self, node: Node) -> bool:
        """Whether a solution, or an image of it, lies on one of the branches."""
        landmark = Landmark(node)
        return any(branch.holds(landmark) for branch in self.branches)

    def grow(self, start: Node, both_ways: bool = False) -> None:
        """Add the branch through a node, and every new one within `plan.depth` switches of it."""
        plan = self.plan
        with np.errstate(all="ignore"):
            branch = _completed(follow(start, None, plan, self.advance), plan)
            if both_ways and branch.marks[-1].event != "closed_loop":
                back = follow(replace(start, tangent=-start.tangent), None, plan, self.advance)
                branch = branch.joined(_completed(back, plan), "")
            first = _with_seeds(branch, plan)
            waiting = [(len(self.branches), seed) for seed in first.seeds]
            self.branches.append(branch)
            self.barren += first.barren
            for depth in range(1, plan.depth + 1):
                waiting = self._add_wave(self._new(waiting), replace(plan, depth=plan.depth - depth))

    def on_one_grid(self) -> BaseGrid:
        """The grid that holds all the branches, after their rows have been brought onto it."""
        grids = self.plan.grids._replace(final=True)
        for branch in self.branches:
            grids = grids.including(branch.grids)
        result = grids.result
        for branch in self.branches:
            if any(mark.grid != result for mark in branch.marks):
                branch.grids = grids
                with np.errstate(all="ignore"):
                    complete(branch, self.plan.solver)
        return result

    def _new(self, waiting: list[Start]) -> list[Start]:
        """The starts that lie on no known branch, each once, as far as there is room."""
        wave: list[Start] = []
        for parent, seed in waiting:
            others = (branch for index, branch in enumerate(self.branches) if index != parent)
            twin = any(earlier.landmark.is_at(seed.landmark.signature) for _, earlier in wave)
            if not twin and not any(branch.holds(seed.landmark) for branch in others):
                wave.append((parent, seed))
        room = max(MOST_BRANCHES - len(self.branches), 0)
        self.left_out += len(wave[room:])
        return wave[:room]

    def _add_wave(self, wave: list[Start], plan: Plan) -> list[Start]:
        """Add the new branches among those that the starts lead to, and return the starts on them.

        A branch that joins several bifurcations has a seed at each. Only the first counts, however many of
        the others were under way before it came back, so the diagram does not depend on the scheduler.
        """
        branches, known = self.branches, len(self.branches)
        drawn: list[Start] = []
        waiting: list[Start] = []
        lines: dict[tuple[int, ...], int] = {}

        def is_new(seed: Seed) -> bool:
            return not any(branch.holds(seed.landmark) for branch in branches[known:])

        def starts() -> Iterator[Start]:
            for start in wave:
                if is_new(start[1]):
                    drawn.append(start)
                    yield start

        for number, outcome in enumerate(self.run(partial(_from_seed, plan), starts(), len(wave))):
            parent, seed = drawn[number]
            self.advance(len(outcome.branch.marks))
            if not is_new(seed) or _repeats(outcome.branch, branches):
                continue
            _close(outcome.branch, branches)
            index = lines.setdefault((parent, *seed.line), len(branches))
            if index < len(branches):
                branches[index] = branches[index].joined(outcome.branch, "bifurcation")
            else:
                branches.append(outcome.branch)
            self.barren += outcome.barren
            waiting += [(index, new) for new in outcome.seeds]
        return waiting


def _repeats(branch: Branch, others: list[Branch]) -> bool:
    """Whether its middle lies on another. Its seed may have been too near a bifurcation to tell."""
    regular = [mark for mark in branch.marks[2:] if not (mark.filler or mark.event)]
    if not regular:
        return False
    landmark = Landmark(regular[len(regular) // 2].node())
    return any(other.holds(landmark) for other in others)


def _close(branch: Branch, others: list[Branch]) -> None:
    """A side branch that ends on a pitchfork of the diagram makes a loop with its mirror image."""
    last = branch.marks[-1]
    if last.sideways:
        landmark = Landmark(last.node())
        known = (mark for other in others for mark in other.marks if mark.event == "bifurcation")
        if any(landmark.is_at(mark.signature, INTERPOLATED) for mark in known):
            last.event = "closed_loop"


def _from_seed(plan: Plan, parent: int, seed: Seed) -> Outcome:
    with np.errstate(all="ignore"):
        origin, start = (seed.curve.node(*pair) for pair in (seed.origin, seed.start))
        branch = replace(follow(start, origin, plan), parent=parent)
        return _with_seeds(_completed(branch, plan), plan)


def _completed(branch: Branch, plan: Plan) -> Branch:
    complete(branch, plan.solver)
    return branch


def _with_seeds(branch: Branch, plan: Plan) -> Outcome:
    return Outcome(branch, *(seeds_of(branch) if plan.depth else ([], [])))
