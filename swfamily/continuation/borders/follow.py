"""The walk along a border: its cusps and turning points, its ends, and the grid that holds it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...accuracy.judgement import BOX, judge, nonlinearity
from ...accuracy.sizing import Need, grid_for, need, provided
from ...equations.protocols import Equation, State
from ...errors import InputError
from ...solvers.linearisation import Linearisation
from ...solvers.newton import newton
from ...solvers.system import System
from ...stability.essential import fastest_wave
from ..tracing.curve import Curve, Lost, Node
from ..tracing.walk import Arc, Walk, bracketed_zero
from .criteria import BranchPoint
from .onset import VANISHES, Special, criterion_of
from .surface import Surface, Vanishing, held_at

TOLERANCE = 1e-10  # of the residual, with the test function in it
POINTS = 24  # the fewest across the interval
STILL = 1e-3  # of its speed at the ends of an arc: at a cusp the border stands still in both quantities
TURNING = 1e-6  # of an arc. The quantity that turns is then exact, since its error is the square of this
FADED = 1e-6  # the nonlinear term's share of the equation, at which a border has reached its linear limit
UNDAMPED = 0.01  # of its first decay rate: a wave of the background that is damped less ends a border
CLOSED = 0.02  # of a step: how near a border must come to its start to be a loop
CONTAINED, EXPOSED = 1e-9, 1e-6  # the critical mode's intensity at the edge: to aim for, and to allow
ENLARGEMENTS, ROOM = 4, 1.25  # of the grid: how often, and by how much more than a point needs

ENDS = {
    "step_limit": "max_points is used up",
    "linear_limit": "the soliton fades into a linear mode",
    "background": "the background is about to turn unstable, and no soliton stays localised on it",
    "zero_frequency": "the frequency vanishes: a Bogdanov-Takens point, where the Hopf curve meets a fold",
}


class Mark(NamedTuple):
    """One point of a border."""

    state: State
    residual: float
    iterations: int
    frequency: float
    status: str
    reason: str
    event: str = ""


class Border(NamedTuple):
    system: System
    """On the grid of the marks."""
    kind: str
    marks: list[Mark]


class Plan(NamedTuple):
    second: str | None
    """The quantity to walk in. With none, the point is only located."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    within: tuple[float, float] = (-np.inf, np.inf)
    """Limits on the first quantity."""
    most_points: int = 2000


class Outgrown(Exception):
    """A point needs more than its grid offers."""

    def __init__(self, wanted: Need) -> None:
        self.wanted = wanted


def follow(point: Special, plan: Plan, may_enlarge: bool) -> Border:
    """The border through a point, both ways. Raises Lost if it cannot be started."""
    for _ in range(ENLARGEMENTS * may_enlarge):
        try:
            return _border(point, plan, exacting=True)
        except Outgrown as error:
            grid = point.system.equation.space.grid
            moved = point.system.equation.moved(point.state, grid_for(grid, error.wanted))
            if moved is None or moved[0].space.grid == grid:
                break
            point = point._replace(system=point.system.on(moved[0]), state=moved[1])
    return _border(point, plan, exacting=False)


def _border(point: Special, plan: Plan, exacting: bool) -> Border:
    follower = Follower(point, plan, exacting)
    if plan.second is None:
        return Border(point.system, follower.criterion.kind, [follower.located()])
    ahead = follower.marks(+1)
    if ahead[-1].event == "closed_loop":
        return Border(point.system, follower.criterion.kind, ahead)
    behind = Follower(point, plan._replace(most_points=plan.most_points - len(ahead) + 1), exacting).marks(-1)
    middle = ahead[0] if len(ahead) == 1 else behind[0]
    return Border(point.system, follower.criterion.kind, [*behind[:0:-1], middle, *ahead[1:]])


class Follower:
    """One walk from the point. If `exacting`, it raises Outgrown where a larger grid would be better."""

    def __init__(self, point: Special, plan: Plan, exacting: bool) -> None:
        self.point, self.plan, self.exacting = point, plan, exacting
        system, state, first = point.system, point.state, point.first
        sizes = {first: np.inf}
        if plan.second is not None:
            sizes[plan.second] = max(plan.bounds[1] - plan.bounds[0], *np.abs(plan.bounds))
        self.surface = Surface(system, state, sizes)
        self.criterion = criterion_of(point, self.surface)
        if self._is_unfolded():
            raise InputError(
                f"This bifurcation does not survive a change of {plan.second}, which breaks the symmetry "
                f"behind it. Trace the family at another {plan.second}, and follow the fold that it leaves."
            )
        self._first_decay = np.nan if point.kind == "background" else _static_decay(system.equation, state)
        self.vanishing = Vanishing(self.surface, self.criterion, self._check_background)
        self.system = replace(system, keep=self.surface.subspace).freeing(first)
        self.system = self.system.requiring(self.vanishing.condition)

    def _is_unfolded(self) -> bool:
        """Whether the second quantity breaks the reflection that the critical mode does."""
        point, criterion = self.point, self.criterion
        if not isinstance(criterion, BranchPoint) or criterion.modes.order:
            return False
        family = Linearisation(point.system.freeing(point.first), point.state).subspace
        (mode,), norm = criterion.modes.fields, family.space.norm
        return norm(family(mode)) < VANISHES < norm(self.surface.subspace(mode))

    def _check_background(self, state: State) -> None:
        if self._first_decay > 0 and _static_decay(self.system.equation, state) <= 0:
            raise Lost(ENDS["background"])

    def located(self) -> Mark:
        root = newton(self.system, self.point.state, TOLERANCE / 100, floor=10 * TOLERANCE)
        if not root.converged:
            raise Lost("Newton's method found no such point nearby.")
        return self._mark(root.state, root.residual, root.iterations)

    def marks(self, direction: int) -> list[Mark]:
        """From the point to an end, which the last mark's event names."""
        assert self.plan.second is not None
        state = self.located().state
        start = Curve(self.system, self.plan.second, self.plan.bounds, state, TOLERANCE).start(
            state, direction
        )
        marks = [self._mark_of(start)]
        if start.value == self.plan.bounds[direction > 0]:
            return _ended(marks, "bound")
        for arc in (walk := Walk(start, points=POINTS)):
            try:
                last, end = self._end_on(arc, start if len(marks) > 2 else None)
                inner = list(self._turns(arc if last is arc.b else Arc(arc.a, last)))
                new = [*(self._mark_of(node, event) for node, event in inner), self._mark_of(last)]
            except Lost as error:
                walk.retreat(error)
                continue
            marks += new
            if marks[-1].status != "ok":
                end = marks[-1].status
            elif not end and nonlinearity(self.system.equation, last.state) < FADED:
                end = "linear_limit"
            elif not end and _static_decay(self.system.equation, last.state) < UNDAMPED * self._first_decay:
                end = "background"
            elif not end and len(marks) >= self.plan.most_points:
                end = "step_limit"
            if end:
                return _ended(marks, end)
        return _ended(marks, "step_collapsed", walk.collapsed)

    def _end_on(self, arc: Arc, start: Node | None) -> tuple[Node, str]:
        """The last point of an arc that belongs to the border, and why the border ends there if it does."""
        first, criterion, a = self.point.first, self.criterion, arc.a
        for limit, outward in zip(self.plan.within, (-1, 1), strict=True):
            if outward * (arc.b.state.p[first] - limit) > 0:
                return _at_value(arc, first, limit), "bound"
        if criterion.squared_frequency(arc.b.state) <= 0:
            return arc.zero(lambda node: criterion.squared_frequency(node.state)), "zero_frequency"
        if start is not None:
            x = a.aligned(start.x)
            theta = a.dot(x - a.x, arc.chord) / arc.length**2
            if 0 < theta <= 1 and a.length(x - arc.at(theta)[0]) < CLOSED * arc.length:
                return arc.curve.at_value(x, start.value, arc.chord, arc.length), "closed_loop"
        return arc.b, "bound" if arc.b.value in self.plan.bounds else ""

    def _turns(self, arc: Arc) -> Iterator[tuple[Node, str]]:
        """Where the second quantity turns back. If the first does so too, that is a cusp."""

        def velocity(node: Node) -> np.ndarray:
            return np.array([node.rate_of(name) / unit for name, unit in self.surface.units.items()])

        before, after = velocity(arc.a), velocity(arc.b)
        if before @ after < 0:
            way, event = before, "cusp"
        elif before[1] * after[1] < 0 and min(abs(before[1]), abs(after[1])) > TURNING:
            way, event = np.array([0, 1]), "turning_point"
        else:
            return
        theta = bracketed_zero(lambda t: way @ velocity(arc.corrected(t)), way @ before, way @ after, TURNING)
        node = arc.corrected(theta)
        if event == "cusp" and np.linalg.norm(velocity(node)) > STILL * np.linalg.norm(after - before):
            raise Lost("The border turns sharply.")
        yield node, event

    def _mark_of(self, node: Node, event: str = "") -> Mark:
        return self._mark(node.state, node.linear.residual, node.iterations)._replace(event=event)

    def _mark(self, state: State, residual: float, iterations: int) -> Mark:
        """This settles the test function on the state."""
        equation, criterion = self.system.equation, self.criterion
        self.vanishing.settle(state)
        offer, wanted = provided(equation), need(equation, state)
        frequency, exposure = (
            float(np.maximum(criterion.squared_frequency(state), 0) ** 0.5),
            criterion.exposure(),
        )
        if self.exacting and not wanted.met_by(equation.space.grid):
            raise Outgrown(offer.also(wanted.times(ROOM, ROOM)))
        if self.exacting and exposure > CONTAINED:
            detail = np.minimum(offer.wavenumber, wanted.wavenumber * ROOM)
            raise Outgrown(offer.times(box=2)._replace(wavenumber=detail))
        status, reason = "ok", ""
        if exposure > EXPOSED:
            status, reason = BOX, "the critical mode reaches the edge of the box"
        elif not wanted.met_by(equation.space.grid):
            # Along the border the soliton is well posed, however singular it is in either quantity alone.
            status, reason = judge(held_at(self.point.system, state), state, response=0)
        return Mark(state, residual, iterations, frequency, status, reason)


def _static_decay(equation: Equation, state: State) -> float:
    """The decay rate of the medium's least damped wave. NaN if that oscillates, or if there is no loss."""
    wave = complex(np.nan) if equation.conservative else fastest_wave(equation, state, exact=False)
    return np.nan if wave.imag > abs(wave.real) else -wave.real


def _at_value(arc: Arc, name: str, value: float) -> Node:
    node = arc.zero(lambda node: node.state.p[name] - value)
    node.state.p[name] = value
    return node


def _ended(marks: list[Mark], event: str, why: str = "") -> list[Mark]:
    last = marks[-1]
    return [*marks[:-1], last._replace(event=event, reason=last.reason or why or ENDS.get(event, ""))]
