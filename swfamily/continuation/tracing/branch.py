"""One branch from its first point to its end: the walk, the events on it, and why it stops."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...accuracy.judgement import LINEAR
from ...errors import InputError
from ...solvers.newton import Root
from ...solvers.solver import Solver
from ...space.grid import Array, BaseGrid
from ..points import Points
from .curve import Curve, Lost, Node
from .ends import WEAK, Widths, at_norm, reason_to_end
from .events import Detector, Event
from .grids import Grids, moved
from .landmarks import INTERPOLATED, Landmark, signature
from .walk import FIRST_STEP, Arc, Walk

UNPINNED = "There the soliton may sit anywhere, but not beyond. Start a little away, and trace towards it."

LEAST_STEPS, LEAST_POINTS = 3, 32  # across the interval: steps of the walk, and points of the result
SMOOTH_TURN = 0.15  # radians between successive points of the result
SAG = 6e-4  # of a figure's axes: how far the curve may stray from the straight line between two points
STEEP = 150  # a curve that amplifies errors more than this is nearly vertical, as at a fold


@dataclass(frozen=True)
class Plan:
    """How every branch is followed."""

    solver: Solver
    grids: Grids
    max_steps: int = 2000
    depth: int = 0
    """How many switches of branch are still allowed."""
    N_max: float = np.inf
    """A branch ends where |N| reaches this."""
    images: bool = True
    """Whether a first branch goes on through a pitchfork, into its own mirror image."""


@dataclass
class Mark:
    """A point of a branch, on the grid on which it was found. Unlike a node it holds no Jacobian."""

    curve: Curve
    x: Array
    tangent: Array
    steepness: float
    """The relative change of U per relative change of the traced quantity."""
    unit: float
    """The natural size of that quantity."""
    weak: bool
    """Whether it is so near the linear limit that κ no longer fixes N."""
    root: Root | None = None
    """None if it was only interpolated."""
    filler: bool = False
    """Whether it only serves to draw a smooth curve."""
    event: str = ""
    modes: list[Array] = field(default_factory=list)
    sideways: bool = False
    frequency: float = np.nan
    """These four are those of its `Event`."""
    grid: BaseGrid | None = None
    traced: float = np.nan
    row: Points = field(default_factory=dict)
    """Once the branch is complete: the result's grid, and its value, measures and status there."""

    @classmethod
    def of(cls, event: Event) -> "Mark":
        node = event.node
        mark = cls.near(node, node.x, node.tangent)
        mark.root = node.root if node.solved else None
        mark.event, mark.modes = event.kind, event.modes
        mark.sideways, mark.frequency = event.sideways, event.frequency
        return mark

    @classmethod
    def near(cls, node: Node, x: Array, tangent: Array) -> "Mark":
        """An interpolated point, measured in the units of a node."""
        size = node.curve.size
        change = np.linalg.norm(tangent[:size]) / np.linalg.norm(x[:size])
        steepness = float(change * node.unit / max(abs(tangent[-1]), 1e-300))
        weak = steepness > STEEP and node.nonlinearity < WEAK
        return cls(node.curve, x, tangent, steepness, node.unit, weak)

    @property
    def value(self) -> float:
        return float(self.x[-1])

    @property
    def singular(self) -> bool:
        """Whether the Jacobian is, at a fixed value of the traced quantity."""
        return self.sideways or self.event in ("fold", "bifurcation", "closed_loop")

    @property
    def status(self) -> str:
        return str(self.row["status"][0])

    @cached_property
    def signature(self) -> Array:
        return signature(self.curve, self.x)

    def node(self, curve: Curve | None = None) -> Node:
        """On its own curve, or on the same family's on another grid."""
        return self.curve.node_on(curve or self.curve, self.x, self.tangent)


@dataclass
class Branch:
    marks: list[Mark]
    grids: Grids
    parent: int = -1
    remark: str = ""
    """More about why it ends."""
    unexplained: list[float] = field(default_factory=list)
    """Values near which a bifurcation may have been missed."""
    hopf_sought: bool = True
    """False if there is gain or loss, and the grid was too large for the search."""

    def holds(self, landmark: Landmark) -> bool:
        """Whether the branch passes through a solution, or through an image of it."""
        marks = [mark for mark in self.marks if not mark.filler]
        return any(landmark.is_at(mark.signature) for mark in marks) or any(
            landmark.may_lie_between(a.signature, b.signature) and landmark.on(Arc(a.node(b.curve), b.node()))
            for a, b in pairwise(marks)
        )

    def ended(self, reason: str) -> "Branch":
        self.marks[-1].event = reason
        return self

    def joined(self, other: "Branch", event: str) -> "Branch":
        """Joined to a branch that leaves its first point the opposite way. `event` marks that point."""
        backwards = [replace(mark, tangent=-mark.tangent) for mark in other.marks[:0:-1]]
        return replace(
            self,
            marks=[*backwards, replace(self.marks[0], event=event), *self.marks[1:]],
            grids=self.grids.including(other.grids),
            remark=self.remark or other.remark,
            unexplained=self.unexplained + other.unexplained,
            hopf_sought=self.hopf_sought and other.hopf_sought,
        )


def follow(
    start: Node, origin: Node | None, plan: Plan, advance: Callable[[int], object] = lambda count: None
) -> Branch:
    """The branch ahead of `start`. If it leaves another branch, `origin` is the bifurcation."""
    marks = [Mark.of(Event(node)) for node in (origin, start) if node is not None]
    branch = Branch(marks, plan.grids)
    home, widths = Landmark(origin or start), Widths(start)
    most_marks, has_turned = len(marks) + plan.max_steps, False
    for arc, events, detector in _examined(branch, start):
        count = len(marks)
        has_turned = has_turned or arc.a.rate * arc.b.rate < 0
        if origin is None and has_turned and (last := home.returned_to(arc)):
            reason = "closed_loop"
        elif last := at_norm(arc, plan.N_max):
            reason = "N_max"
        else:
            last, reason = arc.b, reason_to_end(arc, detector)
        for event in [*(each for each in events if arc.place(each.node) < arc.place(last)), Event(last)]:
            marks += [*_fillers(arc, marks[-1], event.node), Mark.of(event)]
            if len(marks) > most_marks:
                break
            if end := _end_at(event, marks[-1], None if origin is None else home, plan):
                return branch.ended(end)
        advance(len(marks) - count)
        if not reason and plan.grids.chosen:
            reason = widths.limit(arc, plan.solver)
        if len(marks) > most_marks or (len(marks) == most_marks and not reason):
            del marks[most_marks:]
            reason = "step_limit"
        if reason:
            return branch.ended(reason)
    curve = start.curve
    here, beyond = (curve.equation.symmetries(p) for p in (start.state.p, curve.elsewhere(start.state)))
    if len(here) > len(beyond) and len(marks) == 1:
        branch.remark = UNPINNED
    return branch.ended("step_collapsed")


def _end_at(event: Event, mark: Mark, origin: Landmark | None, plan: Plan) -> str:
    """Why a branch ends at a bifurcation that it meets, or "". A side branch has an `origin`."""
    node = event.node
    if event.sideways and node.curve.along_charge and node.value < LINEAR * node.unit:
        return "linear_limit"  # the field with this norm has faded
    if event.kind == "bifurcation" and origin is not None and origin.is_at(mark.signature, INTERPOLATED):
        return "closed_loop"
    if event.sideways and (origin is not None or not plan.images):
        return "bifurcation"  # beyond lies the branch's own mirror image
    return ""


def _examined(branch: Branch, start: Node) -> Iterator[tuple[Arc, list[Event], Detector]]:
    """The arcs, each with its events.

    An arc is shortened if the search for events shows that it has jumped across a narrow gap. One that
    does not fit its grid is walked again on a better one.
    """
    node: Node | None = moved(start, branch.grids.smaller(start)) or start
    step, awaits_event = FIRST_STEP, False
    while node is not None:
        branch.grids = grids = branch.grids.including(node.curve.space.grid)
        walk, detector, node = Walk(node, step, LEAST_STEPS), Detector(node, branch.unexplained), None
        for arc in walk:
            try:
                if node := moved(arc.a, grids.better(arc.b)):
                    break
                events = detector(arc)
            except (Lost, InputError) as error:  # the model may have no meaning just beyond the arc
                walk.retreat(error)
                continue
            modes = [mode for event in events if not event.sideways for mode in event.modes]
            if node := moved(arc.a, grids.for_modes(arc.b, modes)):
                awaits_event = True
                break
            if detector.last.may_oscillate and not detector.last.flow.complete:
                branch.hopf_sought = False
            yield arc, events, detector
            awaits_event = awaits_event and not modes
            if not awaits_event and (node := moved(arc.b, grids.smaller(arc.b))):
                break
        step, branch.remark = walk.step, walk.collapsed


def _fillers(arc: Arc, after: Mark, before: Node) -> list[Mark]:
    """Points between two on an arc, so that straight lines through them all draw the curve smoothly."""
    a, b, span = arc.a, arc.b, arc.curve.span
    first = arc.place(after) if after.curve is arc.curve and after.event else 0.0
    last = arc.place(before)
    rates = [end.rate * speed / span for end, speed in zip((a, b), arc.speeds, strict=True)]
    pieces = max(
        LEAST_POINTS * max(map(abs, rates)),
        a.angle(a.tangent, b.tangent) / SMOOTH_TURN,
        np.sqrt(abs(rates[1] - rates[0]) / (8 * SAG)),
    )
    thetas = np.linspace(first, last, max(int(np.ceil(pieces * (last - first) - 0.1)), 0) + 1)[1:-1]
    return [replace(Mark.near(b, *arc.at(theta)), filler=True) for theta in thetas]
