"""Special points on an arc: folds, zeros of dN/dκ, bifurcations and Hopf points.

Each is a zero of a test function. Its values at the ends of the arc and at a neighbouring point give a
parabola. The arc is cut where a parabola has a zero or comes near one, so two zeros that cancel are found
too, until each zero sits in a short bracket. Newton's method is singular at a bifurcation, so there the
branch is interpolated across the bracket. A Hopf point is a regular point of the branch, and needs no cut.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...space.grid import Array
from .curve import Lost, Node
from .landmarks import signature_rate
from .modes import MATCH, belongs_to_box, sharpened
from .signals import HOPF, LOUDEST, ROUND_OFF, Signals, grid_error
from .walk import LONGEST_STEP, Arc, bracketed_zero, roots

MARGIN = 2e-3  # arclength kept from a singular point: errors go as 1e-12 / MARGIN and as MARGIN⁴
FINEST = 0.05  # of the margin: between two zeros that are closer, the test function is below round-off
NEAR_MISS = 0.3  # a parabola that dips below this share of its values at the ends may hide two zeros
IMPERFECTION = 2e-11  # a larger residual along a zero mode means that the branches only pass close by
ON_AXIS = 1e-9  # of arclength: how well a Hopf point is located
VANISHING = 1e-5  # of a test function's change on an arc: it has no zero where more than this is left
MOST_TRIALS = 12  # for a Hopf point; a smooth eigenvalue needs about four
DEEPEST = 40  # cuts of one arc; a sound branch needs about three


@dataclass
class Event:
    node: Node
    kind: str = ""
    modes: list[Array] = field(default_factory=list)
    """The critical modes. Those of a bifurcation that the grid can hold have the shape of U."""
    sideways: bool = False
    """Whether this is a pitchfork met on its side branch, which goes on as its own mirror image."""
    frequency: float = np.nan


class Test(NamedTuple):
    """A test function on an arc."""

    event: str
    parabola: Array
    """Its coefficients in θ, highest first."""
    kind: int = 0
    start: int = 0
    end: int = 0
    """For an eigenvalue: which modes, and which of them at each end of the arc."""
    remote: bool = False
    """Whether the mode belongs to the box, so that its crossing is no event."""

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.parabola[-1]), float(self.parabola.sum())

    @property
    def flips(self) -> bool:
        first, last = self.ends
        return (first < 0) != (last < 0)

    @property
    def zero(self) -> float:
        first, last = self.ends
        return next(iter(roots(self.parabola)), first / (first - last))

    @property
    def dip(self) -> float | None:
        """Where it comes near zero, or goes beyond, between ends of one sign."""
        (first, last), (bend, slope, _) = self.ends, self.parabola
        if self.flips or not 0 < -slope * np.sign(first) < 2 * bend * np.sign(first):
            return None
        least = (first - slope**2 / (4 * bend)) * np.sign(first)
        return float(-slope / (2 * bend)) if least < NEAR_MISS * min(abs(first), abs(last)) else None


class Detector:
    """Finds the events on successive arcs of one branch."""

    def __init__(self, start: Node, unexplained: list[float]) -> None:
        self.last = Signals(start)
        self._before: Signals | None = None
        self._ends = (self.last, self.last)
        self._margin = MARGIN
        self.unexplained = unexplained
        """Gathers the values where the count of negative eigenvalues changed with no crossing found."""

    @property
    def noise(self) -> float:
        """It oscillates as a front passes the nodes, so both ends of the last arc count."""
        return max(end.noise for end in self._ends)

    def __call__(self, arc: Arc) -> list[Event]:
        """The events on the next arc, in order. Raises Lost if the arc is not one piece of one branch."""
        end = Signals(arc.b, self.last)
        bending = arc.a.angle(arc.a.tangent, arc.b.tangent) / arc.length
        self._margin, self._ends = MARGIN / max(1.0, bending / 2), (self.last, end)
        events = list(self._search(self.last, end, self._before, 0))
        self._before, self.last = self.last, end
        return events

    def _search(self, a: Signals, b: Signals, neighbour: Signals | None, depth: int) -> Iterator[Event]:
        """The events between two points. The arc is cut, and each piece searched, until none can hide."""
        if depth > DEEPEST:
            raise Lost("A special point could not be isolated.")
        arc = Arc(a.node, b.node)
        tests = [test for test in _tests(arc, a, b, neighbour) if self._above_noise(test, arc)]
        lost_track = self._lost_track(a, b, tests) or _lost_oscillation(a, b, tests)
        flipping = [test for test in tests if test.flips and not test.remote]
        gap = self._margin / arc.length
        zeros = [test.zero for test in flipping if test.event != "hopf"]
        dips = [test.dip for test in tests if test.dip is not None and not test.remote]
        if zeros and gap < 1 / 4:
            cuts = _around(min(zeros), gap, depth)
        elif flipping and _is_a_pitchfork(arc, flipping[0]):
            node = arc.interpolated(flipping[0].zero)
            yield Event(node, "bifurcation", _checked(node, [arc.curve.field(node.tangent)]), sideways=True)
            return
        elif (dips or lost_track) and gap < 1 / FINEST:
            cuts = [min(max(dips[0], 0.2), 0.8) if dips else 0.5]
        else:
            if lost_track:
                self.unexplained.append(a.node.value)
            located = sorted(self._located(arc, a, b, flipping), key=lambda pair: pair[0])
            yield from (event for _, event in located)
            return
        points = [a, *(Signals(self._probe(arc, cut), a) for cut in cuts), b]
        for j in range(len(cuts) + 1):
            neighbour = points[j - 1] if j else points[2]
            yield from self._search(points[j], points[j + 1], neighbour, depth + 1)

    def _probe(self, arc: Arc, theta: float) -> Node:
        if arc.length > 4 * self._margin:
            return arc.corrected(theta)
        with suppress(Lost):
            return arc.corrected(theta)
        return arc.interpolated(theta)

    def _above_noise(self, test: Test, arc: Arc) -> bool:
        """In a short bracket a test function need not rise as far."""
        size = max(map(abs, test.ends)) / min(max(arc.length / LONGEST_STEP, 0.02), 1)
        return size > LOUDEST or size > self.noise

    def _lost_track(self, a: Signals, b: Signals, tests: list[Test]) -> bool:
        """Whether the count of negative eigenvalues changes by more than the crossings explain."""
        for kind in a.kinds | b.kinds:
            here, there = a.modes(kind), b.modes(kind)
            if here.negative is None or there.negative is None or not (here.partners(there) >= 0).any():
                continue
            crossings = [test for test in tests if test.event == "bifurcation" and test.kind == kind]
            explained = sum(np.sign(test.ends[0]) for test in crossings if test.flips)
            if excess := abs(there.negative - here.negative - explained):
                doubtful = sum((abs(modes.values) < self.noise).sum() for modes in (here, there))
                if excess > doubtful and not any(test.remote for test in crossings):
                    return True
        return False

    def _located(self, arc: Arc, a: Signals, b: Signals, tests: list[Test]) -> Iterator[tuple[float, Event]]:
        """The events in a short bracket, each with its θ."""
        crossings = [test for test in tests if test.event == "bifurcation"]
        for test in tests:
            if test.event == "fold":
                theta = _zero(test, lambda theta: self._probe(arc, theta).rate / a.node.unit)
                yield theta, Event(self._probe(arc, theta), "fold")
                crossings = _without_fold(a, crossings)
            elif test.event == "slope_zero":
                theta = _zero(test, lambda theta: Signals(self._probe(arc, theta)).slope)
                node = self._probe(arc, theta)
                is_pole = not abs(Signals(node).slope) < max(map(abs, test.ends))
                is_fold = abs(node.rate) < VANISHING * abs(a.node.rate - b.node.rate)  # a factor of it
                if not (is_pole or is_fold):
                    yield theta, Event(node, "slope_zero")
        oscillations = [test for test in tests if test.event == "hopf"]
        found: list[Event] = []
        for test in oscillations:
            theta, event = self._hopf(arc, a, b, test)
            if not any(np.isclose(event.frequency, other.frequency, rtol=1e-6) for other in found):
                found.append(event)
                yield theta, event
        while crossings:
            theta, bifurcation, crossings = _bifurcation(arc, a, crossings)
            if bifurcation is not None:
                yield theta, bifurcation

    def _hopf(self, arc: Arc, a: Signals, b: Signals, test: Test) -> tuple[float, Event]:
        """By Brent's method on the sharp eigenvalue, each time the one nearest to those found so far."""
        mode = a.flow.mode(test.start)
        values = {0.0: a.flow.eigenvalues[test.start], 1.0: b.flow.eigenvalues[test.end]}
        change = abs(values[1].real - values[0].real)
        found: dict[float, Event] = {}

        def growth(theta: float) -> float:
            known, node = sorted(values), self._probe(arc, theta)
            estimate = complex(np.interp(theta, known, [values[each] for each in known]))
            sharp = sharpened(mode, Signals(node).soliton, estimate)
            values[theta] = sharp.value
            found[theta] = Event(node, "hopf", [sharp.fields], frequency=abs(sharp.value.imag))
            on_axis = abs(sharp.value.real) * arc.length < ON_AXIS * change
            return 0.0 if on_axis or len(found) == MOST_TRIALS else sharp.value.real

        theta = bracketed_zero(growth, values[0].real, values[1].real)
        if theta not in found:
            growth(theta)
        if abs(values[theta].real) > VANISHING * change and arc.length > self._margin:
            raise Lost("The critical mode is lost among others.")
        return theta, found[theta]


def _around(zero: float, gap: float, depth: int) -> list[float]:
    """Cuts on both sides of a zero. If those have not isolated it soon, every other round bisects."""
    theta = 0.5 if depth > 3 and depth % 2 else zero
    return [cut for cut in (theta - gap, theta + gap) if gap / 2 < cut < 1 - gap / 2]


def _is_a_pitchfork(arc: Arc, test: Test) -> bool:
    """At a fold the traced quantity turns back. On a pitchfork, all that mirror images share does too."""
    return test.event == "fold" and bool(signature_rate(arc.a) @ signature_rate(arc.b) < 0)


def _tests(arc: Arc, a: Signals, b: Signals, neighbour: Signals | None) -> Iterator[Test]:
    """The test functions that change sign on the arc, or may do so twice. The fold's comes first."""
    beside, place = a, np.nan
    if neighbour is not None:
        before, after = (a.node.length(neighbour.node.x - end.node.x) / arc.length for end in (a, b))
        beside, place = (a, -before) if before < after else (b, 1 + after)

    def parabola(first: float, last: float, third: float) -> Array:
        bend = (third - first - (last - first) * place) / (place * (place - 1))
        bend = bend if np.isfinite(bend) else 0.0
        return np.array([bend, last - first - bend, first])

    def alive(test: Test) -> bool:
        return bool(np.isfinite(test.parabola).all()) and (test.flips or test.dip is not None)

    turn = Test("fold", arc.cubic[:3, -1] * [3, 2, 1] / (arc.length * a.node.unit))
    slope = Test("slope_zero", parabola(a.slope, b.slope, neighbour.slope if neighbour else np.nan))
    yield from filter(alive, (turn, slope))
    for kind in sorted(a.kinds | b.kinds):
        here, there = a.modes(kind), b.modes(kind)
        pairs = {(i, j) for i, j in enumerate(here.partners(there)) if j >= 0}
        if kind == HOPF:
            pairs |= {(i, j) for j, i in enumerate(there.partners(here)) if i >= 0}
        onward = beside.modes(kind).partners(neighbour.modes(kind)) if neighbour else None
        for i, j in sorted(pairs):
            k = -1 if onward is None else onward[i if beside is a else j]
            third = neighbour.modes(kind).values[k] if neighbour and k >= 0 else np.nan
            event = "hopf" if kind == HOPF else "bifurcation"
            test = Test(event, parabola(here.values[i], there.values[j], third), kind, i, j)
            if alive(test):
                modes = here.field(i), there.field(j)
                yield test._replace(remote=all(belongs_to_box(arc.curve.space.grid, mode) for mode in modes))


def _lost_oscillation(a: Signals, b: Signals, tests: list[Test]) -> bool:
    """Whether the count of growing modes changes by more than the crossings explain."""
    if HOPF not in a.kinds & b.kinds or any(test.remote for test in tests):
        return False
    pairs = sum(-np.sign(test.ends[0]) for test in tests if test.flips and test.event == "hopf")
    real = sum(test.flips and test.event == "bifurcation" for test in tests)
    least, most = b.flow.growing[0] - a.flow.growing[1], b.flow.growing[1] - a.flow.growing[0]
    return not least - real <= 2 * pairs <= most + real


def _zero(test: Test, f: Callable[[float], float]) -> float:
    return bracketed_zero(f, *test.ends, xtol=ROUND_OFF)


def _without_fold(a: Signals, crossings: list[Test]) -> list[Test]:
    """The eigenvalue that vanishes at a fold has the tangent for its mode."""
    space, tangent = a.node.curve.space, a.node.curve.field(a.node.tangent)

    def overlap(test: Test) -> float:
        mode = a.modes(0).field(test.start)
        return abs(space.inner(mode, tangent)) / (space.norm(mode) * space.norm(tangent))

    turning = max((test for test in crossings if test.kind == 0), key=overlap, default=None)
    return [test for test in crossings if test is not turning or overlap(test) < MATCH]


def _bifurcation(arc: Arc, a: Signals, crossings: list[Test]) -> tuple[float, Event | None, list[Test]]:
    """Where the first of the eigenvalues vanishes, and those that do not vanish with it."""
    first = crossings[0]

    def followed(test: Test, signals: Signals) -> float:
        modes = signals.modes(test.kind)
        return float(np.nan_to_num(modes.values[a.modes(test.kind).partners(modes)[test.start]], nan=1))

    theta = _zero(first, lambda theta: followed(first, Signals(arc.interpolated(theta), a)))
    node = arc.interpolated(theta)
    signals = Signals(node, a)
    zero = max(1e-7 * abs(np.diff(first.ends)[0]) / arc.length, 10 * grid_error(node), ROUND_OFF / 10)
    rest = [test for test in crossings[1:] if abs(followed(test, signals)) > zero]
    if abs(followed(first, signals)) > zero:
        return theta, None, rest  # two modes have exchanged their shapes in passing each other
    kinds = {test.kind for test in crossings}
    modes = [m.field(j) for m in map(signals.modes, kinds) for j, v in enumerate(m.values) if abs(v) <= zero]
    return theta, Event(node, "bifurcation", _checked(node, modes)), rest


def _checked(node: Node, modes: list[Array]) -> list[Array]:
    """The zero modes, unless the interpolation has bridged a gap between two branches."""
    space, linear = node.curve.space, node.linear
    allowed = max(IMPERFECTION, grid_error(node)) * linear.scale * linear.norm
    for mode in modes:
        if mode.shape == space.shape and abs(space.inner(mode, linear.R)) > allowed * space.norm(mode):
            raise Lost("The branch passes close to another one.")
    return modes
