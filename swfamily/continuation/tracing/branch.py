"""One branch from its first point to its end: the walk, the events on it, and why it stops."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...accuracy.judgement import BOX, LINEAR, RESOLUTION
from ...accuracy.truncation import HOPELESS, is_first_order
from ...errors import InputError
from ...solvers.newton import Root
from ...solvers.solver import Solver
from ...space.grid import Array, BaseGrid
from ...space.measures import moments
from ..points import Points
from .curve import Curve, Lost, Node
from .events import Detector, Event
from .grids import Grids, moved
from .landmarks import INTERPOLATED, Landmark, signature
from .signals import LOUDEST
from .walk import FIRST_STEP, Arc, Walk

FAULTS = (BOX, RESOLUTION)
UNPINNED = "There the soliton may sit anywhere, but not beyond. Start a little away, and trace towards it."

LEAST_STEPS, LEAST_POINTS = 3, 32  # across the interval: steps of the walk, and points of the result
SMOOTH_TURN = 0.15  # radians between successive points of the result
SAG = 6e-4  # of a figure's axes: how far the curve may stray from the straight line between two points
WEAK = 1e-2  # with a smaller nonlinear term, N is no well-conditioned function of κ
STRAIGHT = 0.9  # the share of a step that is a change of amplitude, where the field only fades or swells
VERTICAL = 1e-6  # at a lower rate along the branch, κ or a parameter no longer fixes N to 1e-6
SHORT_ARC = 0.02  # on a shorter one the rate is small at any fold
NEARLY_VERTICAL = 1e-4  # from here on it is the family that ends, if the grid cannot fix N any more
STEEP = 150  # a curve that amplifies errors more than this is nearly vertical, as at a fold
SPREAD = {1: 30, 2: 4, 3: 2}  # by the number of axes: a soliton this much wider has all but reached its limit
FAINT_SPREAD = 4  # enough where the nonlinear term has faded too, as at the edge of a band
SWOLLEN_SPREAD = 10  # and where its peak grows as well, as in a saturable medium
WIDER = 2  # less is no spreading
LONGER = 0.9  # a tail lengthens by a tenth if its amplitude at the edge is raised to this power
UNSEEN = 1e-12  # a smaller amplitude is round-off
BELOW = 1e-8  # a branch ends this far short of N_max, so that it stays below it on any grid
BEYOND = 1.2  # a bound this many times as far as the extrapolated limit is out of reach
AT_LIMIT = 0.97  # and so is one this far, once the soliton has spread in full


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
    weak: bool
    root: Root | None = None
    """None if it was only interpolated."""
    filler: bool = False
    """Whether it only serves to draw a smooth curve."""
    event: str = ""
    modes: list[Array] = field(default_factory=list)
    sideways: bool = False
    frequency: float = np.nan
    grid: BaseGrid | None = None
    traced: float = np.nan
    row: Points = field(default_factory=dict)
    """Once the branch is complete: the result's grid, and its value, measures and status there."""

    @classmethod
    def of(cls, event: Event) -> "Mark":
        node, linear = event.node, event.node.linear
        mark = cls.near(node, node.x, node.tangent)
        if node.solved:
            mark.root = Root(node.state, linear.residual, True, node.iterations, [], linear.scale)
        return replace(
            mark, event=event.kind, modes=event.modes, sideways=event.sideways, frequency=event.frequency
        )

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
    start: Node, origin: Node | None, plan: Plan, advance: Callable[[int], object] | None = None
) -> Branch:
    """The branch ahead of `start`. If it leaves another branch, `origin` is the bifurcation."""
    marks = [Mark.of(Event(node)) for node in (origin, start) if node is not None]
    branch = Branch(marks, plan.grids)
    home, widths = Landmark(origin or start), _Widths(start)
    most_marks, turned = len(branch.marks) + plan.max_steps, False
    for arc, events, detector in _examined(branch, start):
        count = len(branch.marks)
        turned = turned or arc.a.rate * arc.b.rate < 0
        back = home.returned_to(arc) if origin is None and turned else None
        largest = None if back else _at_norm(arc, plan.N_max)
        last = Event(back or largest or arc.b)
        for event in [*(e for e in events if arc.place(e.node) < arc.place(last.node)), last]:
            branch.marks += [*_fillers(arc, branch.marks[-1], event.node), Mark.of(event)]
            if len(branch.marks) > most_marks:
                break
            if event.sideways and arc.curve.along_charge and event.node.value < LINEAR * event.node.unit:
                return _ended(branch, "linear_limit")  # the field with this norm has faded
            if event.kind == "bifurcation" and (origin is not None or not plan.images):
                if origin is not None and home.is_at(branch.marks[-1].signature, INTERPOLATED):
                    return _ended(branch, "closed_loop")
                if event.sideways:
                    return branch
        if advance is not None:
            advance(len(branch.marks) - count)
        reason = "closed_loop" if back else "N_max" if largest else _reason_to_end(arc, detector)
        if not reason and plan.grids.chosen:
            reason = widths.limit(arc, plan.solver)
        if len(branch.marks) > most_marks or (len(branch.marks) == most_marks and not reason):
            del branch.marks[most_marks:]
            return _ended(branch, "step_limit")
        if reason:
            return _ended(branch, reason)
    curve = start.curve
    here, beyond = (curve.equation.symmetries(p) for p in (start.state.p, curve.elsewhere(start.state)))
    if len(here) > len(beyond) and len(branch.marks) == 1:
        branch.remark = UNPINNED
    return _ended(branch, "step_collapsed")


def _at_norm(arc: Arc, N_max: float) -> Node | None:
    """The point at which the arc's |N| grows beyond this, if it does."""

    def excess(node: Node) -> float:
        return float(abs(arc.curve.equation.observables(*node.state)["N"]) / N_max - 1 + BELOW)

    if N_max == np.inf or excess(arc.b) < 0:
        return None
    with suppress(Lost):
        return arc.zero(excess) if excess(arc.a) < 0 else arc.a
    return arc.a


def _ended(branch: Branch, reason: str) -> Branch:
    branch.marks[-1].event = reason
    return branch


def _examined(branch: Branch, start: Node) -> Iterator[tuple[Arc, list[Event], Detector]]:
    """The arcs that stand up to the search for events, which is what shows a jump across a narrow gap.

    An arc that does not fit its grid is walked again on a better one.
    """
    node: Node | None = moved(start, branch.grids.smaller(start, first=True)) or start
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
            branch.hopf_sought &= not detector.last.may_oscillate or detector.last.flow.complete
            yield arc, events, detector
            awaits_event = awaits_event and not modes
            if not awaits_event and (node := moved(arc.b, grids.smaller(arc.b))):
                break
        step, branch.remark = walk.step, walk.collapsed


def _fillers(arc: Arc, after: Mark, before: Node) -> list[Mark]:
    """Points between two on an arc, so that straight lines through them all draw the curve smoothly."""
    a, b, span = arc.a, arc.b, arc.curve.span
    first, last = arc.place(after) if after.curve is arc.curve and after.event else 0.0, arc.place(before)
    rates = [end.rate * speed / span for end, speed in zip((a, b), arc.speeds, strict=True)]
    pieces = max(
        LEAST_POINTS * max(map(abs, rates)),
        a.angle(a.tangent, b.tangent) / SMOOTH_TURN,
        np.sqrt(abs(rates[1] - rates[0]) / (8 * SAG)),
    )
    thetas = np.linspace(first, last, max(int(np.ceil(pieces * (last - first) - 0.1)), 0) + 1)[1:-1]
    return [replace(Mark.near(b, *arc.at(theta)), filler=True) for theta in thetas]


def _reason_to_end(arc: Arc, detector: Detector) -> str:
    a, b, curve = arc.a, arc.b, arc.curve
    if b.value in curve.bounds:
        return "bound"
    limits = HOPELESS ** (2 if is_first_order(curve.equation) else 1), HOPELESS
    for fault, before, after, limit in zip(FAULTS, a.misfit, b.misfit, limits, strict=True):
        if after > max(before, limit):
            return fault
    reachable = curve.along_charge and curve.bounds[0] > 0
    if arc.growth < -STRAIGHT and b.nonlinearity < LINEAR and not reachable:
        return "linear_limit"
    # The traced quantity stands still while a flat top widens. A short arc at a fold does not count.
    rate = max(abs(a.rate), abs(b.rate)) / b.unit * max(1.0, SHORT_ARC / arc.length)
    if rate > LOUDEST or rate > max(VERTICAL, detector.noise):
        return ""
    # It is slow towards a linear limit too. A saturable equation also becomes linear, as the field grows.
    if b.nonlinearity < WEAK and not (arc.growth > STRAIGHT and b.nonlinearity < a.nonlinearity):
        return ""
    return "asymptote" if rate < NEARLY_VERTICAL else FAULTS[int(np.argmax(b.misfit))]


class _Widths:
    """Watches for a soliton that spreads without end, and so would outgrow every box."""

    def __init__(self, start: Node) -> None:
        self._narrowest, self._smallest_box = self._shape(start)[0], start.curve.space.grid.extent
        self._first = start.value

    @staticmethod
    def _shape(node: Node) -> tuple[float, float]:
        """The rms width, and the peak intensity."""
        grid = node.curve.space.grid
        I = grid.density(node.localised)
        return float(np.sqrt(moments(grid, I[None])[1].sum())), float(I.max())

    def limit(self, arc: Arc, solver: Solver) -> str:
        """The end of the branch, if it has spread far and cannot reach the bound ahead of it. Or ""."""
        a, b, curve, grid = arc.a, arc.b, arc.curve, arc.curve.space.grid
        width, peak = self._shape(b)
        self._narrowest = min(self._narrowest, width)
        self._smallest_box = min(self._smallest_box, grid.extent)
        widening = max(width / self._narrowest, grid.extent / self._smallest_box / 2)  # tails may outrun it
        if widening < WIDER or a.rate * b.rate <= 0:
            return ""
        # The distance to the limit falls as a power of the width, and so exponentially with the arclength.
        to_limit = abs(b.rate) * arc.length / max(np.log(a.rate / b.rate), 1e-300)
        spread, fading = SPREAD[len(grid.shape)], peak < self._shape(a)[1]
        if width < WIDER * self._narrowest:
            # Only the tails spread. That may be a dispersive wave's doing, unless the limit is very near.
            lengthens = b.misfit.box > max(a.misfit.box, UNSEEN) ** LONGER
            has_spread = lengthens and to_limit < abs(b.value - self._first) / spread**2
        elif fading:
            has_spread = widening >= min(spread, FAINT_SPREAD if b.nonlinearity < WEAK else spread)
        else:
            has_spread = widening >= min(spread, SWOLLEN_SPREAD)
        bound = curve.bounds[int(b.rate > 0)]
        if has_spread and (
            abs(bound - b.value) > (BEYOND if widening < SPREAD[1] else AT_LIMIT) * to_limit
            or (curve.along_charge and not bound)
            or solver.obstacle(curve.fixed.with_given(**{curve.name: bound}))
        ):
            return "linear_limit" if fading else "asymptote"
        return ""
