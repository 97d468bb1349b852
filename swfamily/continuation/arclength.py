"""Pseudo-arclength continuation: steps along a curve, sized by its bending, that end exactly on a bound."""

from collections.abc import Iterator

import numpy as np

from ..space.grid import Array
from .curve import KAPPA, Curve, Lost, Node, plane

FIRST_STEP = 0.02
LONGEST_STEP = 0.15  # the field changes by no more than this share, so that neighbouring branches stay apart
FADING_STEP = 0.5  # where the field keeps its shape and only shrinks, towards the linear limit
SHORTEST_STEP = 3e-7  # a shorter one succeeds or fails by round-off, and the walk would crawl
TURN = 0.12  # radians between successive tangents that the step aims for; 2.5 times as much is refused
REACH = 0.1  # of the step: a corrector that goes further from the prediction may be on another branch
SAG = 6e-4  # of a figure's axes: how far the curve may stray from the straight line between two points
LEAST_POINTS = 32  # across the interval
LAST_STEP = 1.3  # a step may grow this much to reach a bound, in place of leaving a sliver


class Arc:
    """The cubic from node a (θ = 0) to node b (θ = 1) with their tangents. θ is measured along the chord."""

    def __init__(self, curve: Curve, a: Node, b: Node) -> None:
        self.curve, self.a, self.b = curve, a, b
        self.chord = b.x - a.x
        self.length = a.length(self.chord)
        self.speeds = tuple(self.length**2 / np.float64(a.dot(n.tangent, self.chord)) for n in (a, b))
        """ds/dθ at each end."""
        self._terms = self.cubic(0 * a.x, self.chord, a.tangent, b.tangent)

    def cubic(self, first: Array | float, last: Array | float, *rates: Array | float) -> Array:
        """The coefficients in θ, highest first, of a quantity with these values and d/ds at the two ends."""
        start, end = (rate * speed for rate, speed in zip(rates, self.speeds, strict=True))
        rise = last - first
        return np.array([start + end - 2 * rise, 3 * rise - 2 * start - end, start, first])

    @property
    def values(self) -> Array:
        """The cubic of the quantity that is traced."""
        return self.cubic(self.a.value, self.b.value, self.curve.rate(self.a), self.curve.rate(self.b))

    def at(self, theta: float) -> tuple[Array, Array]:
        """x and dx/dθ."""
        x = self.a.x + np.array([theta**3, theta**2, theta, 0]) @ self._terms
        return x, np.array([3 * theta**2, 2 * theta, 1, 0]) @ self._terms

    def interpolated(self, theta: float) -> Node:
        x, heading = self.at(theta)
        return self.curve.node(self.curve.normalised(x), heading)

    def corrected(self, theta: float) -> Node:
        """The point of the branch at θ. Raises Lost if there is none close to the cubic."""
        x, heading = self.at(theta)
        node = self.curve.correct(x, plane(x, self.a.lower(self.chord)), heading, REACH * self.length)
        if angle(node, node.tangent, heading) > 2.5 * TURN:
            raise Lost("The branch turns sharply.")
        return node


def roots(polynomial: Array, low: float = 0, high: float = 1) -> list[float]:
    """The real roots in (low, high], in order."""
    # A leading coefficient of round-off size would spoil the other roots.
    found = np.roots(np.where(abs(polynomial) > 1e-12 * abs(polynomial).max(), polynomial, 0))
    return sorted(float(root.real) for root in found if not root.imag and low < root.real <= high)


class Walk:
    """Iterates over the arcs of a branch, each starting where the one before it ends.

    A consumer that finds fault with an arc calls `retreat`, and gets a shorter one. The iteration ends on
    a bound, or with `collapsed` set to the cause if no step however short succeeds.
    """

    def __init__(self, curve: Curve, start: Node, step: float = FIRST_STEP) -> None:
        self.curve, self.node, self.step = curve, start, step
        self.collapsed = ""
        self._behind: Arc | None = None
        self._refused = False

    def retreat(self, error: Exception) -> None:
        self.step, self._refused = self.step / 2.5, True
        if self.step < SHORTEST_STEP:
            self.collapsed = str(error)

    def __iter__(self) -> Iterator[Arc]:
        while not self.collapsed:
            cautious, self._refused = self._refused, False
            self.step = min(self.step, self._longest())
            try:
                arc = self._advance()
            except Lost as error:
                self.retreat(error)
                continue
            self.step = min(self.step, arc.length)
            yield arc
            if self._refused:
                continue
            if arc.b.value in self.curve.bounds:
                return
            self.node, self._behind = arc.b, arc
            self.step *= min(1.0 if cautious else 2.0, self._room(arc))

    def _longest(self) -> float:
        longest = FADING_STEP if self.node.swelling < -0.9995 else LONGEST_STEP
        return min(longest, self.curve.span / LEAST_POINTS / max(abs(self.curve.rate(self.node)), 1e-300))

    def _room(self, arc: Arc) -> float:
        """The factor by which the next step may differ from this one."""
        a, b, curve = arc.a, arc.b, self.curve
        bend = abs(curve.rate(b) * arc.speeds[1] - curve.rate(a) * arc.speeds[0]) / curve.span
        return min(TURN / max(angle(a, a.tangent, b.tangent), 1e-9), (8 * SAG / max(bend, 1e-12)) ** 0.5)

    def _advance(self) -> Arc:
        curve, a, behind = self.curve, self.node, self._behind
        if behind is None or self.step > 3 * behind.length:
            ahead = a.x + self.step * a.tangent
            behind, start, stride = Arc(curve, a, _stand_in(curve, a, ahead)), 0.0, 1.0
        else:
            start, stride = 1.0, self.step / behind.speeds[1]
        b = self._land(behind, start, start + LAST_STEP * stride)
        if b is None:
            x, heading = behind.at(start + stride)
            x = curve.aligned(x, a)
            b = curve.correct(x, plane(x, a.lower(heading)), heading, REACH * self.step)
        arc = _checked(curve, a, b)
        if b.value not in curve.bounds and (b := self._land(arc, 0, 1)) is not None:
            arc = _checked(curve, a, b)
        return arc

    def _land(self, arc: Arc, start: float, end: float) -> Node | None:
        """The point on a bound, if the arc leaves the interval between these values of θ."""
        curve, values = self.curve, arc.values
        exits = [
            (theta, bound)
            for bound, outward in zip(curve.bounds, (-1, 1), strict=True)
            for theta in roots(values - [0, 0, 0, bound], start, end)
            if outward * np.polyval(np.polyder(values), theta) > 0 and (bound or curve.path.name != "N0")
        ]
        if not exits:
            return None
        theta, bound = min(exits)
        x, heading = arc.at(theta)
        return on_level(curve, curve.aligned(x, self.node), heading, bound, REACH * self.step)


def on_level(curve: Curve, x: Array, heading: Array, value: float, reach: float) -> Node:
    """The point near x at which the traced quantity is exactly `value`."""
    x = x.copy()
    if curve.path.name == "N0":
        x[:KAPPA] *= np.sqrt(value / curve.value(x))
    else:
        x[curve.control] = value
    node = curve.correct(x, curve.level(value), heading, reach)
    node.value = value
    if curve.path.name != "N0":
        node.x[curve.control] = value
        node.hessian.kappa = float(node.x[KAPPA])
    return node


def _stand_in(curve: Curve, a: Node, x: Array) -> Node:
    """The end of a straight line from a, where the model is not evaluated: it may lie beyond a bound."""
    return Node(x, a.tangent, a.weights, a.hessian, curve.value(x), np.nan)


def _checked(curve: Curve, a: Node, b: Node) -> Arc:
    """The arc from a to b, unless their tangents and the chord disagree, as they do after a jump."""
    chord = b.x - a.x
    angles = [
        angle(a, a.tangent, b.tangent),
        1.5 * angle(a, a.tangent, chord),
        1.5 * angle(a, chord, b.tangent),
    ]
    if not all(turn <= 2.5 * TURN for turn in angles):
        raise Lost("The branch turns sharply.")
    return Arc(curve, a, b)


def angle(node: Node, u: Array, v: Array) -> float:
    sizes = node.length(u) * node.length(v)
    return float(np.arccos(np.clip(node.dot(u, v) / sizes, -1, 1))) if sizes else np.pi
