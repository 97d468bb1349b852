"""Pseudo-arclength continuation: steps along a curve, sized by its bending, that end exactly on a bound.

The cubic through the last two points predicts the next, and the corrector takes it onto the curve. A step is
refused if the corrector goes far, or if the tangents and the chord disagree, as they do after a jump to
another branch (Allgower and Georg, Introduction to Numerical Continuation Methods, SIAM, 2003, chapter 6).
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...space.grid import Array
from .curve import Lost, Node

FIRST_STEP = 0.05
LONGEST_STEP = 0.25  # the field changes by no more than this share, so that neighbouring branches stay apart
SMOOTH_STEP = 0.5  # the same after a step that was predicted well
PREDICTED = 0.03  # of that step: how far the corrector went
SHORTEST_STEP = 3e-7  # a shorter one succeeds or fails by round-off, and the walk would crawl
TURN, SHARP_TURN = 0.28, 0.42  # radians between successive tangents: the aim of a step, and its limit
REACH = 0.1  # of the step: a corrector that goes further from the prediction may be on another branch
LAST_STEP = 1.3  # a step may grow this much to reach a bound, in place of leaving a sliver


class Arc:
    """The cubic from node a (θ = 0) to node b (θ = 1) with their tangents. θ is measured along the chord."""

    def __init__(self, a: Node, b: Node) -> None:
        self.curve, self.a, self.b = a.curve, a, b
        self.chord = b.x - a.x
        self.length = a.length(self.chord)
        self.speeds = [self.length**2 / np.float64(a.dot(end.tangent, self.chord)) for end in (a, b)]
        """ds/dθ at each end."""
        start, end = a.tangent * self.speeds[0], b.tangent * self.speeds[1]
        self.cubic = np.array([start + end - 2 * self.chord, 3 * self.chord - 2 * start - end, start, a.x])
        """The coefficients of x(θ), highest first. The last column is the traced quantity's."""

    @property
    def growth(self) -> float:
        """The share of the step that is a change of the norm: −1 if the field only fades."""
        return (self.b.norm / self.a.norm - 1) / self.length

    def at(self, theta: float) -> tuple[Array, Array]:
        """x and dx/dθ."""
        x, heading = np.array([[theta**3, theta**2, theta, 1], [3 * theta**2, 2 * theta, 1, 0]]) @ self.cubic
        return x, heading

    def place(self, point: Any) -> float:
        """The θ of a point of the branch, which has an `x`."""
        return self.a.dot(point.x - self.a.x, self.chord) / self.length**2

    def interpolated(self, theta: float) -> Node:
        return self.curve.node(*self.at(theta))

    def corrected(self, theta: float) -> Node:
        """The point of the branch at θ. Raises Lost if there is none close to the cubic."""
        if theta in (0, 1):
            return self.b if theta else self.a
        x, heading = self.at(theta)
        node = self.curve.correct(x, self.a.weights * self.chord, heading, REACH * self.length)
        if node.angle(node.tangent, heading) > SHARP_TURN:
            raise Lost("The branch turns sharply.")
        return node

    def zero(self, f: Callable[[Node], float]) -> Node:
        """The point at which f vanishes, given that it has opposite signs at the two ends."""
        return self.corrected(bracketed_zero(lambda theta: f(self.corrected(theta)), f(self.a), f(self.b)))


def bracketed_zero(f: Callable[[float], float], first: float, last: float, xtol: float = 1e-10) -> float:
    """The zero of f by Brent's method, given its values at 0 and 1."""
    from scipy.optimize import brentq  # slow to import, and a plain family does not need it

    known = {0.0: first, 1.0: last}
    zero = brentq(lambda theta: known[theta] if theta in known else f(theta), 0, 1, xtol=xtol, disp=False)
    return float(zero)


def roots(polynomial: Array, low: float = 0, high: float = 1) -> list[float]:
    """The real roots in (low, high], in order."""
    # Taylor's series about the middle often shows that there is none.
    terms, middle = polynomial.tolist(), (low + high) / 2
    for end in range(len(terms), 1, -1):
        for j in range(1, end):
            terms[j] += middle * terms[j - 1]
    if abs(terms[-1]) > sum(abs(term) * (high - middle) ** n for n, term in enumerate(terms[::-1]) if n):
        return []
    # A leading coefficient of round-off size would spoil the other roots.
    found = np.roots(np.where(abs(polynomial) > 1e-12 * abs(polynomial).max(), polynomial, 0))
    return sorted(float(root.real) for root in found if not root.imag and low < root.real <= high)


class Walk:
    """Iterates over the arcs of a branch, each starting where the one before it ends.

    There are at least `points` steps across the interval. A consumer that finds fault with an arc calls
    `retreat`, and gets a shorter one. The iteration ends on a bound, or with `collapsed` set to the cause if
    no step however short succeeds.
    """

    def __init__(self, start: Node, step: float = FIRST_STEP, points: int = 32) -> None:
        self.curve, self.node, self.step, self.points = start.curve, start, step, points
        self.collapsed = ""
        self._behind: Arc | None = None
        self._refused = False

    def retreat(self, error: Exception) -> None:
        self.step, self._refused = self.step / 2.5, True
        if self.step < SHORTEST_STEP:
            self.collapsed = str(error)

    def __iter__(self) -> Iterator[Arc]:
        while not self.collapsed:
            most_growth = 1 if self._refused else 3
            self._refused = False
            self.step = min(self.step, self._longest())
            try:
                with np.errstate(all="ignore"):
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
            turn = arc.a.angle(arc.a.tangent, arc.b.tangent)
            # A cubic's miss goes as the cube of the step. The first step was predicted by a straight line.
            miss = arc.b.correction / (arc.length * REACH / 2) if self._behind else 0
            self.step /= max(1 / most_growth, turn / TURN, miss ** (1 / 3))
            self.node, self._behind = arc.b, arc

    def _longest(self) -> float:
        smooth = self._behind is not None and self.node.correction < PREDICTED * self._behind.length
        across = self.curve.span / max(abs(self.node.rate), 1e-300)
        return min(SMOOTH_STEP if smooth else LONGEST_STEP, across / self.points)

    def _advance(self) -> Arc:
        a, guide = self.node, self._behind
        if guide is None or self.step > 4 * guide.length:
            # A straight line. The model is not evaluated at its end, which may lie beyond a bound.
            guide = Arc(a, Node(a.curve, a.x + self.step * a.tangent, a.tangent, a.linear))
            start, stride = 0, 1.0
        else:
            start, stride = 1, self.step / guide.speeds[1]
        b = self._on_bound(guide, start, start + LAST_STEP * stride)
        if b is None:
            x, heading = guide.at(start + stride)
            b = self.curve.correct(a.aligned(x), a.weights * heading, heading, REACH * self.step)
        arc = _checked(a, b)
        if b.value not in self.curve.bounds and (b := self._on_bound(arc, 0, 1)) is not None:
            arc = _checked(a, b)
        return arc

    def _on_bound(self, arc: Arc, start: float, end: float) -> Node | None:
        """The point on a bound, if the arc leaves the interval between these values of θ."""
        curve, values = self.curve, arc.cubic[:, -1]
        exits = [
            (theta, bound)
            for bound, outward in zip(curve.bounds, (-1, 1), strict=True)
            if bound or not curve.along_charge  # a norm only touches zero
            for theta in roots(values - [0, 0, 0, bound], start, end)
            if outward * arc.at(theta)[1][-1] > 0
        ]
        if not exits:
            return None
        theta, bound = min(exits)
        x, heading = arc.at(theta)
        return curve.at_value(self.node.aligned(x), bound, heading, REACH * self.step)


def _checked(a: Node, b: Node) -> Arc:
    """The arc from a to b, unless their tangents and the chord disagree."""
    chord = b.x - a.x
    turns = a.angle(a.tangent, b.tangent), 1.5 * a.angle(a.tangent, chord), 1.5 * a.angle(chord, b.tangent)
    if not all(turn <= SHARP_TURN for turn in turns):
        raise Lost("The branch turns sharply.")
    return Arc(a, b)
