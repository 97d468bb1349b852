"""One branch from its first point to its end: the walk, the events on it, and why it stops."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..equations.scalar.symmetry import generators
from ..errors import InputError
from ..solvers.record import Solution
from ..space.grid import Array
from .arclength import FIRST_STEP, Arc, Walk
from .curve import Curve, Lost, Node
from .events import Detector, Event
from .landmarks import INTERPOLATED, Landmark, signature
from .limits import grid_error, outgrown, worse_fault
from .points import Points

SPECIAL = ("fold", "bifurcation", "slope_zero")
UNPINNED = "There the soliton may sit anywhere, but not beyond. Start a little away, and trace towards it."

LINEAR = 1e-10  # the nonlinear term's share of the equation at which κ has reached its limit
WEAK = 1e-2  # a smaller share is near the linear limit, where N is no well-conditioned function of κ
STRAIGHT = 0.9  # the share of a step that is a change of amplitude, where the field only fades or swells
VERTICAL = 1e-6  # at a lower rate along the branch, κ or a parameter no longer fixes N to 1e-6


@dataclass
class Mark:
    """A point of a finished branch. Unlike a node it holds arrays only."""

    x: Array
    tangent: Array
    value: float
    signature: Array
    residual: float
    scale: float
    iterations: int
    weak: bool
    event: str = ""
    kernel: list[Array] = field(default_factory=list)
    sideways: bool = False
    row: Points = field(default_factory=dict)
    """Its measures and status, once the branch is complete."""

    @property
    def status(self) -> str:
        return str(self.row["status"][0])

    @classmethod
    def of(cls, curve: Curve, event: Event) -> "Mark":
        node = event.node
        work = node.residual, node.hessian.preconditioner.scale, node.iterations, node.nonlinearity < WEAK
        label = event.kind, event.kernel, event.sideways
        return cls(node.x, node.tangent, node.value, signature(curve, node.x), *work, *label)

    def solution(self, curve: Curve) -> Solution:
        U, kappa = curve.field(self.x), float(self.x[-2])
        return Solution(U, kappa, self.residual, True, self.scale, iterations=self.iterations)


@dataclass
class Branch:
    curve: Curve
    marks: list[Mark]
    parent: int = -1
    remark: str = ""
    """More about why it ends."""
    unexplained: list[float] = field(default_factory=list)
    """Values near which a bifurcation may have been missed."""

    def holds(self, landmark: Landmark) -> bool:
        """Whether the branch passes through a solution, or through an image of it."""
        curve = self.curve
        for a, b in zip(self.marks, self.marks[1:], strict=False):
            if landmark.is_at(b.signature):
                return True
            if landmark.may_lie_between(a.signature, b.signature) and landmark.on(
                Arc(curve, curve.node(a.x, a.tangent), curve.node(b.x, b.tangent))
            ):
                return True
        return False

    def joined(self, other: "Branch") -> "Branch":
        """This branch and one that leaves its first point the opposite way, as one."""
        backwards = [replace(mark, tangent=-mark.tangent) for mark in other.marks[:0:-1]]
        marks = [*backwards, replace(self.marks[0], event="bifurcation"), *self.marks[1:]]
        remark, unexplained = self.remark or other.remark, self.unexplained + other.unexplained
        return Branch(self.curve, marks, self.parent, remark, unexplained)


def follow(
    curve: Curve,
    start: Node,
    origin: Node | None,
    max_steps: int,
    advance: Callable[[int], object] | None = None,
) -> Branch:
    """The branch ahead of `start`. If it leaves another branch, `origin` is the bifurcation."""
    branch = Branch(curve, [Mark.of(curve, Event(node)) for node in (origin, start) if node is not None])
    home = Landmark(curve, origin or start, grid_error(start))
    walk, detector = Walk(curve, start), Detector(curve, start)
    branch.unexplained = detector.unexplained

    def end(reason: str, remark: str = "") -> Branch:
        branch.marks[-1].event, branch.remark = reason, remark
        return branch

    for count, (arc, events) in enumerate(_examined(walk, detector), 1):
        last = Mark.of(curve, Event(arc.b))
        back = _back_home(home, arc, branch.marks[-1], last) if origin is None and count > 1 else None
        for event in events:
            if back is not None and arc.a.dot(event.node.x - back.x, arc.chord) > 0:
                break
            branch.marks.append(mark := Mark.of(curve, event))
            if origin is not None and event.kind == "bifurcation":
                if home.is_at(mark.signature, INTERPOLATED):
                    return end("closed_loop")
                if event.sideways:
                    return branch
        branch.marks.append(last if back is None else Mark.of(curve, Event(back)))
        if advance is not None:
            advance(1)
        if back is not None:
            return end("closed_loop")
        if arc.b.value in curve.bounds:
            return end("bound")
        if fault := outgrown(arc.a, arc.b):
            return end(fault)
        if _is_linear(curve, arc.b):
            return end("linear_limit")
        if (rate := _fastest(curve, arc)) < max(VERTICAL, detector.noise):
            return end("asymptote" if rate < 100 * VERTICAL else worse_fault(arc.b))
        if count >= max_steps:
            return end("step_limit")
    U = start.hessian.U
    unpinned = len(generators(start.hessian.problem, U)) > len(generators(curve.nearby(start.x), U))
    return end("step_collapsed", UNPINNED if unpinned and len(branch.marks) == 1 else walk.collapsed)


def _examined(walk: Walk, detector: Detector) -> Iterator[tuple[Arc, list[Event]]]:
    """The arcs that stand up to the search for events, which is what shows a jump across a narrow gap."""
    for arc in walk:
        try:
            events = detector(arc)
        except (Lost, InputError) as error:  # the model may have no meaning just beyond the arc
            walk.retreat(error)
        else:
            yield arc, events


def _back_home(home: Landmark, arc: Arc, first: Mark, last: Mark) -> Node | None:
    onward = home.offset(last.signature)[home.axis] * home.heading > 0
    return home.on(arc) if onward and home.may_lie_between(first.signature, last.signature) else None


def _is_linear(curve: Curve, node: Node) -> bool:
    """Whether the field is fading and the nonlinear term is gone, with no positive bound on N0 ahead."""
    reachable = curve.path.name == "N0" and curve.bounds[0] > 0
    return node.swelling < -STRAIGHT and node.nonlinearity < LINEAR and not reachable


def _fastest(curve: Curve, arc: Arc) -> float:
    """The highest rate of the traced quantity on an arc. It stands still while a flat top widens.

    It is slow near a linear limit too, and on a short arc at a fold, and those do not count. A saturable
    equation also becomes linear as the field grows without bound, and that does count.
    """
    saturating = arc.b.swelling > STRAIGHT and arc.b.nonlinearity < arc.a.nonlinearity
    if arc.b.nonlinearity < WEAK and not saturating:
        return np.inf
    unit = 1 / arc.b.N if curve.path.name == "N0" else np.sqrt(arc.b.weights[curve.control])
    rate = max(abs(curve.rate(node)) for node in (arc.a, arc.b)) * unit
    return float(rate * max(1.0, FIRST_STEP / arc.length))
