"""The walk along a border: its cusps and turning points, its ends, and the grid that holds it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...accuracy.judgement import BOX, judge, nonlinearity
from ...accuracy.sizing import Need, grid_for, need, provided
from ...equations.protocols import Equation, State
from ...errors import InputError
from ...solvers.linearisation import Linearisation
from ...solvers.newton import newton
from ...solvers.system import System
from ...space.grid import BaseGrid
from ...stability.essential import fastest_wave
from ..tracing.curve import Curve, Lost, Node
from ..tracing.walk import Arc, Walk, bracketed_zero
from .criteria import BranchPoint
from .onset import VANISHES, Special, criterion_of
from .surface import Surface, Vanishing

TOLERANCE = 1e-10  # of the residual, with the test function in it
POINTS = 24  # the fewest across the interval
STILL = 1e-3  # of its speed at the ends of an arc: at a cusp the border stands still in both quantities
TURNING = 1e-6  # of an arc. The quantity that turns is then exact, since its error is the square of this
FADED = 1e-6  # the nonlinear term's share of the equation, at which a border has reached its linear limit
UNDAMPED = 0.1  # of its first decay rate: a wave of the background that is damped less ends a border
CLOSED = 0.02  # of a step: how near a border must come to its start to be a loop
CONTAINED, EXPOSED = 1e-9, 1e-6  # the critical mode's intensity at the edge: to aim for, and to allow
ENLARGEMENTS, ROOM = 5, 1.4  # of the grid: how often, and by how much more than a point needs

ENDS = {
    "step_limit": "max_points is used up",
    "linear_limit": "the soliton fades into a linear mode",
    "background": "the background is about to turn unstable, and no soliton stays localised on it",
    "zero_frequency": "the frequency vanishes: a Bogdanov-Takens point, where the Hopf curve meets a fold",
}


class Mark(NamedTuple):
    """One point of a border."""

    point: Special
    residual: float
    iterations: int
    frequency: float
    status: str
    reason: str
    event: str = ""
    heading: int = 0
    """The sign of the second quantity's rate."""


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
    decay: float = np.nan
    """The decay rate of the medium's least damped wave at the start, if that is watched."""


class Outgrown(Exception):
    """A point needs more than its grid offers."""

    def __init__(self, wanted: Need) -> None:
        self.wanted = wanted


def follow(point: Special, plan: Plan, may_enlarge: bool) -> Border:
    """The border through a point, both ways. Raises Lost if it cannot be started."""
    if point.kind != "background" and not point.system.equation.conservative:
        plan = plan._replace(decay=-fastest_wave(point.system.equation, point.state).real)
    enlargements = ENLARGEMENTS if may_enlarge else 0
    kind, marks = _one_way(point, plan, +1, enlargements)
    if plan.second is not None and marks[-1].event != "closed_loop":
        rest = plan._replace(most_points=plan.most_points - len(marks) + 1)
        _, behind = _one_way(marks[0].point, rest, -1, enlargements)
        marks = [*behind[:0:-1], marks[0] if len(marks) == 1 else behind[0], *marks[1:]]
    marks = _on_one_grid(marks, plan)
    return Border(marks[0].point.system, kind, marks)


def _one_way(point: Special, plan: Plan, direction: int, enlargements: int) -> tuple[str, list[Mark]]:
    """The border's kind, and its marks up to one end. The walk goes on from the last that its grid held."""
    earlier: list[Mark] = []
    while True:
        left = plan._replace(most_points=plan.most_points - len(earlier))
        follower = Follower(point, left, exacting=enlargements > 0)
        marks: list[Mark] = []
        try:
            follower.walk(marks, direction)
            return follower.criterion.kind, marks if marks[-1].event == "closed_loop" else earlier + marks
        except Outgrown as error:
            grid = grid_for(point.system.equation.space.grid, error.wanted)
        if marks:
            *passed, last = marks
            earlier, point, direction = earlier + passed, last.point, last.heading or direction
        moved = _moved(point, grid)
        point, enlargements = moved or point, enlargements - 1 if moved else 0


def _moved(point: Special, grid: BaseGrid) -> Special | None:
    equation = point.system.equation
    moved = None if grid == equation.space.grid else equation.moved(point.state, grid)
    return moved and point._replace(system=point.system.on(moved[0]), state=moved[1])


def _on_one_grid(marks: list[Mark], plan: Plan) -> list[Mark]:
    """Each mark keeps its numbers. A profile that moves to a larger grid gets its tails there."""
    equations = {id(mark.point.system.equation): mark.point.system.equation for mark in marks}
    if len(equations) == 1:
        return marks
    wanted = reduce(Need.also, map(provided, equations.values()))
    grid = grid_for(marks[0].point.system.equation.space.grid, wanted)
    for j, mark in enumerate(marks):
        if point := _moved(mark.point, grid):
            U = Surface(point.system, point.state, _sizes(point, plan)).projected(point.state).U
            marks[j] = mark._replace(point=point._replace(state=State(U, point.state.p)))
    return marks


def _sizes(point: Special, plan: Plan) -> dict[str, float]:
    """The quantities that vary, with a bound on the unit of each."""
    if plan.second is None:
        return {point.first: np.inf}
    return {point.first: np.inf, plan.second: max(plan.bounds[1] - plan.bounds[0], *np.abs(plan.bounds))}


class Follower:
    """One walk from the point. If `exacting`, it raises Outgrown where a larger grid would be better."""

    def __init__(self, point: Special, plan: Plan, exacting: bool) -> None:
        self.point, self.plan, self.exacting = point, plan, exacting
        system, state, first = point.system, point.state, point.first
        self.surface = Surface(system, state, _sizes(point, plan))
        self.criterion = criterion_of(point, self.surface)
        if self._is_unfolded():
            raise InputError(
                f"This bifurcation does not survive a change of {plan.second}, which breaks the symmetry "
                f"behind it. Trace the family at another {plan.second}, and follow the fold that it leaves."
            )
        self.vanishing = Vanishing(self.surface, self.criterion, self._check_background)
        self.system = replace(system, keep=self.surface.subspace).freeing(first, self.surface.sizes[first])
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
        if self.plan.decay > 0 and _static_decay(self.system.equation, state) <= 0:
            raise Lost(ENDS["background"])

    def _located(self) -> Mark:
        root = newton(self.system, self.point.state, TOLERANCE / 100, floor=10 * TOLERANCE)
        if not root.converged:
            raise Lost("Newton's method found no such point nearby.")
        return self._mark(root.state, root.residual, root.iterations)

    def walk(self, marks: list[Mark], direction: int) -> None:
        """Append the marks from the point to an end, which the last one's event names."""
        located = self._located()
        if self.plan.second is None:
            return marks.append(located)
        curve = Curve(self.system, self.plan.second, self.plan.bounds, located.point.state, TOLERANCE)
        start = curve.start(located.point.state, direction)
        marks.append(self._mark_of(start))
        if start.value == self.plan.bounds[direction > 0]:
            return _end(marks, "bound")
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
            elif not end and _static_decay(self.system.equation, last.state) < UNDAMPED * self.plan.decay:
                end = "background"
            elif not end and len(marks) >= self.plan.most_points:
                end = "step_limit"
            if end:
                return _end(marks, end)
        return _end(marks, "step_collapsed", walk.collapsed)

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
        mark = self._mark(node.state, node.linear.residual, node.iterations)
        return mark._replace(event=event, heading=int(np.sign(node.rate)))

    def _mark(self, state: State, residual: float, iterations: int) -> Mark:
        """This settles the test function on the state."""
        equation, criterion = self.system.equation, self.criterion
        self.vanishing.settle(state)
        offer, wanted = provided(equation), need(equation, state)
        frequency = float(np.maximum(criterion.squared_frequency(state), 0) ** 0.5)
        exposure = criterion.exposure()
        if self.exacting and (exposure > CONTAINED or not wanted.met_by(equation.space.grid)):
            roomy = wanted.times(ROOM, ROOM)
            box = offer.times(box=2 if exposure > CONTAINED else 1).also(roomy)
            raise Outgrown(box._replace(wavenumber=roomy.wavenumber))
        point = self.point._replace(
            system=self.point.system.at(state), state=state, frequency=np.nan_to_num(frequency)
        )
        status, reason = "ok", ""
        if exposure > EXPOSED:
            status, reason = BOX, "the critical mode reaches the edge of the box"
        elif not wanted.met_by(equation.space.grid):
            # Along the border the soliton is well posed, however singular it is in either quantity alone.
            status, reason = judge(point.system, state, response=0)
        return Mark(point, residual, iterations, frequency, status, reason)


def _static_decay(equation: Equation, state: State) -> float:
    """The decay rate of the medium's least damped wave. NaN if that oscillates, or if there is no loss."""
    wave = complex(np.nan) if equation.conservative else fastest_wave(equation, state, exact=False)
    return np.nan if wave.imag > abs(wave.real) else -wave.real


def _at_value(arc: Arc, name: str, value: float) -> Node:
    node = arc.zero(lambda node: node.state.p[name] - value)
    node.state.p[name] = value
    return node


def _end(marks: list[Mark], event: str, why: str = "") -> None:
    marks[-1] = marks[-1]._replace(event=event, reason=marks[-1].reason or why or ENDS.get(event, ""))
