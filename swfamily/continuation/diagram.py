"""A bifurcation diagram: the first branch, then in waves the branches that leave those of the wave before."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import SolveError
from ..solvers.record import Solution
from .arclength import on_level
from .branch import Branch, Mark, follow
from .branching import Seed, seeds_of
from .curve import Curve, Lost, Node
from .landmarks import INTERPOLATED, Landmark
from .limits import FAULTS, fair_target, grid_error
from .path import Path
from .points import finish

NEAR = 3  # points on each side of a fold or a bifurcation at which the curve may be nearly vertical
MOST_BRANCHES = 200  # a lattice has solitons without number, and each wave multiplies them


@dataclass(frozen=True)
class Plan:
    """How every branch is followed."""

    max_steps: int
    depth: int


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
    branches: list[Branch]
    barren: list[Mark] = field(default_factory=list)
    left_out: int = 0
    """Seeds beyond MOST_BRANCHES."""


def first_node(
    path: Path, bounds: tuple[float, float], ends: tuple[float, float], first: Solution, tol: float
) -> tuple[Curve, Node]:
    """The curve through the solution at `ends[0]`, and its node there, heading for `ends[1]`."""
    curve = Curve(path, bounds, False, tol)
    parameter = 0.0 if path.one_problem else ends[0]
    curve.real = first.U.dtype.kind == "f" and curve.nearby(np.array([0.0, parameter])).real
    x = curve.join(first.U, first.kappa, parameter)
    heading = np.sign(ends[1] - ends[0]) * curve.level(ends[0])(x)[0]
    try:
        return curve, on_level(curve, x, heading, ends[0], reach=1e-2)
    except Lost:
        raise SolveError(
            f"The family has no single direction at {path.name} = {ends[0]:.6g}, which may be a fold or a "
            "bifurcation. Start a little away from it."
        ) from None


def grow(curve: Curve, start: Node, plan: Plan, run: Runner, advance: Callable[[int], object]) -> Diagram:
    """Every branch within `plan.depth` switches of the first, each once."""
    first = _completed(follow(curve, start, None, plan.max_steps, advance), plan)
    diagram = Diagram([first.branch], first.barren)
    waiting = [(0, seed) for seed in first.seeds]
    for depth in range(1, plan.depth + 1):
        wave: list[Start] = []
        for parent, seed in waiting:
            others = (branch for index, branch in enumerate(diagram.branches) if index != parent)
            twin = any(earlier.landmark.is_at(seed.landmark.signature) for _, earlier in wave)
            if not twin and not any(branch.holds(seed.landmark) for branch in others):
                wave.append((parent, seed))
        room = max(MOST_BRANCHES - len(diagram.branches), 0)
        diagram.left_out += len(wave[room:])
        waiting = _add_wave(diagram, wave[:room], replace(plan, depth=plan.depth - depth), run, advance)
    return diagram


def _add_wave(
    diagram: Diagram, wave: list[Start], plan: Plan, run: Runner, advance: Callable[[int], object]
) -> list[Start]:
    """Add the new branches among those that the starts lead to, and return the starts on them.

    A branch that joins several bifurcations has a seed at each. Only the first counts, however many of the
    others were under way before it came back, so the diagram does not depend on the scheduler.
    """
    known = len(diagram.branches)
    drawn: list[Start] = []
    waiting: list[Start] = []
    lines: dict[tuple[int, ...], int] = {}

    def is_new(seed: Seed) -> bool:
        return not any(branch.holds(seed.landmark) for branch in diagram.branches[known:])

    def starts() -> Iterator[Start]:
        for start in wave:
            if is_new(start[1]):
                drawn.append(start)
                yield start

    for number, outcome in enumerate(run(partial(_from_seed, plan), starts(), len(wave))):
        parent, seed = drawn[number]
        advance(len(outcome.branch.marks))
        if not is_new(seed):
            continue
        _close(outcome.branch, diagram.branches)
        index = lines.setdefault((parent, *seed.line), len(diagram.branches))
        if index < len(diagram.branches):
            diagram.branches[index] = diagram.branches[index].joined(outcome.branch)
        else:
            diagram.branches.append(outcome.branch)
        diagram.barren += outcome.barren
        waiting += [(index, new) for new in outcome.seeds]
    return waiting


def _close(branch: Branch, others: list[Branch]) -> None:
    """A side branch that ends on a pitchfork of the diagram makes a loop with its mirror image."""
    last, curve = branch.marks[-1], branch.curve
    if last.sideways:
        node = curve.node(last.x, last.tangent)
        landmark = Landmark(curve, node, grid_error(node))
        known = (mark for other in others for mark in other.marks if mark.event == "bifurcation")
        if any(landmark.is_at(mark.signature, INTERPOLATED) for mark in known):
            last.event = "closed_loop"


def _from_seed(plan: Plan, parent: int, seed: Seed) -> Outcome:
    origin, start = (seed.curve.node(*pair) for pair in (seed.origin, seed.start))
    return _completed(replace(follow(seed.curve, start, origin, plan.max_steps), parent=parent), plan)


def _completed(branch: Branch, plan: Plan) -> Outcome:
    _measure(branch)
    if branch.marks[-1].event in (*FAULTS, "asymptote", "linear_limit", "step_collapsed"):
        _trim(branch)
    return Outcome(branch, *(seeds_of(branch) if plan.depth else ([], [])))


def _measure(branch: Branch) -> None:
    """Give each mark its row of the result."""
    curve = branch.curve
    by_norm = curve.path.name == "N0" or curve.held_N is not None
    count = len(branch.marks)
    special = [
        j for j, mark in enumerate(branch.marks) if mark.event in ("fold", "bifurcation", "closed_loop")
    ]
    singular = {j + step for j in special + [0] * (branch.parent >= 0) for step in range(-NEAR, NEAR + 1)}
    for group in [range(count)] if curve.path.one_problem else [range(j, j + 1) for j in range(count)]:
        marks = [branch.marks[j] for j in group]
        problem, solutions = curve.problem(marks[0].x), [mark.solution(curve) for mark in marks]
        targets = [
            fair_target(problem, solution, by_norm, j in singular or mark.weak)
            for j, mark, solution in zip(group, marks, solutions, strict=True)
        ]
        points = finish(problem, solutions, targets)
        for j, mark in enumerate(marks):
            mark.row = {name: column[j : j + 1] for name, column in points.items()}


def _trim(branch: Branch) -> None:
    """Drop a tail of points that are not `ok`. The first stays if the grid is at fault.

    Special points in the tail go too: a soliton that the box squeezes turns where the true one does not.
    """
    marks = branch.marks
    good = [j for j, mark in enumerate(marks) if mark.status == "ok"]
    if not good:
        return
    last = good[-1] + 1
    while last < len(marks) - 1 and marks[last].event:  # one that adjoins a good point is true
        last += 1
    if last < len(marks):
        event = marks[last].status if marks[last].status in FAULTS else marks[-1].event
        last -= event not in FAULTS and not marks[last - 1].event
        marks[last].event = event
        del marks[last + 1 :]
