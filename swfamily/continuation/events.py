"""Special points on an arc: folds, zeros of dN/dκ, and bifurcations.

Each is a zero of a test function: a component of the tangent, dN/dκ, or an eigenvalue of the Hessian. The
values and rates at an arc's two ends give a cubic model of each. An arc is cut where a model has a zero or
comes near one, so two zeros that cancel are found too, until each zero sits in a short bracket.

Newton's method is singular at a bifurcation, so there the branch is interpolated across the bracket.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..equations.scalar.linear import solve_linear
from ..space.grid import Array
from .arclength import LONGEST_STEP, Arc, angle, roots
from .curve import KAPPA, TANGENT_ACCURACY, Curve, Lost, Node
from .limits import ROUND_OFF, grid_error, noise
from .modes import OWN, Block, Modes, blocks, modes_at

MARGIN = 2e-3  # arclength kept from a singular point: errors go as 1e-12 / MARGIN and as MARGIN⁴
FINEST = 0.05  # of the margin: between two zeros that are closer, the test function is below round-off
NEAR_MISS = 0.3  # a model that dips below this share of its values at the ends may hide two zeros
MATCH = 0.5  # the least overlap of a mode with its continuation, which a triple eigenvalue still has
IMPERFECTION = 2e-11  # a larger residual along a zero mode means that the branches only pass close by
DEEPEST = 40  # cuts of one arc; a sound branch needs about three


@dataclass
class Event:
    node: Node
    kind: str = ""
    kernel: list[Array] = field(default_factory=list)
    """At a bifurcation, the zero modes of the Hessian, as far as the grid can hold them."""
    sideways: bool = False
    """Whether this is a pitchfork met on its side branch, which goes on as its own mirror image."""


class Reading:
    """The test functions at a node, each computed when it is first needed, from those of a node `near` it."""

    def __init__(self, curve: Curve, node: Node, near: "Reading | None" = None) -> None:
        self.curve, self.node, self.blocks = curve, node, blocks(curve, node)
        self._modes: dict[Block, Modes] = {}
        self._rate = curve.differentiator(node)
        self._near = {} if near is None else near._modes

    def modes(self, block: Block) -> Modes:
        if block not in self._modes:
            self._modes[block] = modes_at(self.curve, self.node, block, self._near.get(block), self._rate)
        return self._modes[block]

    @cached_property
    def slope(self) -> tuple[float, float]:
        """d ln N / dκ at fixed parameters, and its rate along the branch."""
        curve, node, S = self.curve, self.node, self.node.hessian
        inner, factor = curve.grid.inner, 2 * S.problem.sign / node.N
        W = solve_linear(S, S.U, TANGENT_ACCURACY, parity=curve.parity(node.x)).V
        change = self._rate(lambda other: inner(W, other(W)), inner(W, S(W)))
        slope = -factor * inner(S.U, W)
        return slope, factor * (change - 2 * inner(curve.field(node.tangent), W)) - 2 * slope * node.swelling


class Crossing(NamedTuple):
    """An eigenvalue followed across an arc."""

    block: Block
    dual: Array
    model: Array
    remote: bool


class Detector:
    """Finds the events on successive arcs of one branch."""

    def __init__(self, curve: Curve, start: Node) -> None:
        self.curve = curve
        self._last = Reading(curve, start)
        self._solves_for_slope = not curve.path.one_problem and curve.held_N is None
        self._error = self._margin = 0.0
        self.noise = noise(curve, start)
        self.unexplained: list[float] = []
        """Values at which the count of negative eigenvalues changed, and no crossing was found."""
        along_N = curve.path.name == "N0"
        self._kinds = {"turn": "" if along_N else "fold", "slope": "fold" if along_N else "slope_zero"}

    def __call__(self, arc: Arc) -> list[Event]:
        """The events on the next arc, in order. Raises Lost if the arc is not one piece of one branch."""
        end = Reading(self.curve, arc.b, self._last)
        bending = angle(arc.a, arc.a.tangent, arc.b.tangent) / arc.length
        self._margin = MARGIN / max(1.0, bending / 2)
        # The noise oscillates as a front passes the nodes, so its last peak is kept for a while.
        self._error, self.noise = grid_error(arc.b), max(noise(self.curve, arc.b), self.noise / 2)
        events = list(self._search(self._last, end, 0))
        self._last = end
        return events

    def _search(self, a: Reading, b: Reading, depth: int) -> Iterator[Event]:
        if depth > DEEPEST:
            raise Lost("A special point could not be isolated.")
        arc = Arc(self.curve, a.node, b.node)
        tests, crossings = self._tests(arc, a, b), list(self._crossings(arc, a, b))
        lost_track = self._lost_track(a, b, crossings)
        crossings = [crossing for crossing in crossings if not crossing.remote]
        models = [*tests.values(), *(crossing.model for crossing in crossings)]
        zeros = [_zero(model) for model in models if _flips(model)]
        dips = [theta for model in models for theta in _dips(model)]
        gap = self._margin / arc.length
        if zeros and gap < 1 / 4:
            theta = 0.5 if depth > 3 and depth % 2 else min(zeros)
            cuts = [cut for cut in (theta - gap, theta + gap) if gap / 2 < cut < 1 - gap / 2]
        elif zeros and self._is_sideways(arc, a, b, tests):
            yield self._side_of_pitchfork(arc, tests["turn"])
            return
        elif (dips or lost_track) and gap < 1 / FINEST:
            cuts = [float(np.clip(dips[0], 0.2, 0.8)) if dips else 0.5]
        else:
            self.unexplained += [a.node.value] * lost_track
            yield from self._locate(arc, a, tests, [c for c in crossings if _flips(c.model)])
            return
        readings = [a, *(Reading(self.curve, self._probe(arc, cut), a) for cut in cuts), b]
        for left, right in pairwise(readings):
            yield from self._search(left, right, depth + 1)

    def _probe(self, arc: Arc, theta: float) -> Node:
        if arc.length > 4 * self._margin:
            return arc.corrected(theta)
        with suppress(Lost):
            return arc.corrected(theta)
        return arc.interpolated(theta)

    def _tests(self, arc: Arc, a: Reading, b: Reading) -> dict[str, Array]:
        """Models of the test functions for a turn and for dN/dκ, where they rise above the noise."""
        curve, ends = self.curve, (a.node, b.node)
        unit = np.sqrt(a.node.weights[curve.control])
        rise = unit * arc.chord[curve.control]
        tests = {"turn": np.polyder(arc.cubic(0, rise, *(unit * n.tangent[curve.control] for n in ends)))}
        if curve.path.one_problem:
            tests["slope"] = np.polyder(
                arc.cubic(0, np.log(b.node.N / a.node.N) / 2, *(n.swelling for n in ends))
            )
        tests = {name: model / arc.length for name, model in tests.items()}
        if self._solves_for_slope:
            scale = a.node.hessian.preconditioner.scale
            tests["slope"] = scale * arc.cubic(a.slope[0], b.slope[0], a.slope[1], b.slope[1])
        return {name: model for name, model in tests.items() if _heard(model, arc, self.noise)}

    def _crossings(self, arc: Arc, a: Reading, b: Reading) -> Iterator[Crossing]:
        for block in sorted(a.blocks | b.blocks):
            here, there = a.modes(block), b.modes(block)
            overlaps = abs(here.duals @ there.vectors.T)
            for i, j in enumerate(overlaps.argmax(axis=1)):
                model = arc.cubic(here.values[i], there.values[j], here.slopes[i], there.slopes[j])
                # Most modes stay far from zero.
                near = abs(model[-1]) * (1 - NEAR_MISS) < abs(model[:-1]).sum()
                if near and overlaps[i, j] > MATCH and _heard(model, arc, self.noise):
                    yield Crossing(block, here.duals[i], model, here.remote[i] and there.remote[j])

    def _lost_track(self, a: Reading, b: Reading, crossings: list[Crossing]) -> bool:
        """Whether the count of negative eigenvalues changes by more than the crossings explain."""
        floor = self.noise
        for block in a.blocks | b.blocks:
            falls = sum(np.sign(c.model[-1]) for c in crossings if c.block == block and _flips(c.model))
            here, there = a.modes(block).values, b.modes(block).values
            least, most = (
                (there < -floor).sum() - (here < floor).sum(),
                (there < floor).sum() - (here < -floor).sum(),
            )
            hidden = abs(a.modes(block).neutral - b.modes(block).neutral)
            if not least - hidden <= falls <= most + hidden:
                return True
        return False

    def _is_sideways(self, arc: Arc, a: Reading, b: Reading, tests: dict[str, Array]) -> bool:
        """At a fold an eigenvalue changes sign and ⟨dU, force⟩ does not. Here it is the other way round."""
        if "turn" not in tests or not _flips(tests["turn"]):
            return False
        curve, floor = self.curve, self.noise * arc.length
        work = [curve.grid.inner(curve.field(n.tangent), curve.force(n.x)) for n in (a.node, b.node)]
        change = (b.modes(OWN).values < -floor).sum() - (a.modes(OWN).values < -floor).sum()
        return bool(work[0] * work[1] < 0 and change % 2 == 0)

    def _side_of_pitchfork(self, arc: Arc, turn: Array) -> Event:
        node = arc.interpolated(_zero(turn))
        return Event(
            node, "bifurcation", self._checked(node, [self.curve.field(node.tangent)]), sideways=True
        )

    def _locate(
        self, arc: Arc, a: Reading, tests: dict[str, Array], crossings: list[Crossing]
    ) -> list[Event]:
        curve, scale = self.curve, a.node.hessian.preconditioner.scale
        measures: dict[str, Callable[[Node], float]] = {
            "turn": lambda node: node.tangent[curve.control] * np.sqrt(a.node.weights[curve.control]),
            "slope": lambda node: (
                Reading(curve, node).slope[0] * scale if self._solves_for_slope else node.swelling
            ),
        }
        if self._solves_for_slope and any(crossing.block == OWN for crossing in crossings):
            tests.pop("slope", None)  # it may change sign through a pole
        regular = {
            name: _root(lambda theta, name=name: measures[name](self._probe(arc, theta)), model)  # type: ignore[misc]
            for name, model in tests.items()
            if _flips(model)
        }
        if "turn" in regular and (own := [c for c in crossings if c.block == OWN]):
            # The eigenvalue that vanishes at a turn has the tangent for its mode.
            turning = max(own, key=lambda c: abs(c.dual @ a.node.tangent[:KAPPA]))
            crossings = [c for c in crossings if c is not turning]
        found = [
            (t, Event(self._probe(arc, t), self._kinds[n])) for n, t in regular.items() if self._kinds[n]
        ]
        while crossings:
            theta, event, crossings = self._bifurcation(arc, a, crossings)
            found += [(theta, event)] if event else []
        return [event for _, event in sorted(found, key=lambda pair: pair[0])]

    def _bifurcation(
        self, arc: Arc, a: Reading, crossings: list[Crossing]
    ) -> tuple[float, Event | None, list[Crossing]]:
        """Where the first of the eigenvalues vanishes, and those that do not vanish with it."""
        curve, first = self.curve, crossings[0]

        def follow(crossing: Crossing, modes: Modes) -> float:
            return float(modes.values[abs(modes.vectors @ crossing.dual).argmax()])

        def eigenvalue(theta: float) -> float:
            return follow(first, Reading(curve, arc.interpolated(theta), a).modes(first.block))

        theta = _root(eigenvalue, first.model)
        node = arc.interpolated(theta)
        reading = Reading(curve, node, a)
        modes = {crossing.block: reading.modes(crossing.block) for crossing in crossings}
        zero = max(1e-7 * abs(first.model[:-1].sum()) / arc.length, 10 * self._error, ROUND_OFF / 100)
        rest = [c for c in crossings[1:] if abs(follow(c, modes[c.block])) > zero]
        kernel = [
            (1j if block.imaginary else 1) * curve.grid.unpack(vector, curve.real)
            for block, found in modes.items()
            if not block.order
            for vector in found.vectors[abs(found.values) <= zero]
        ]
        if abs(follow(first, modes[first.block])) > zero:
            return theta, None, rest  # two modes have exchanged their shapes in passing each other
        return theta, Event(node, "bifurcation", self._checked(node, kernel)), rest

    def _checked(self, node: Node, kernel: list[Array]) -> list[Array]:
        """The kernel, unless the interpolation has bridged a gap between two branches."""
        S, grid = node.hessian, self.curve.grid
        R = S.problem.residual(S.U, S.kappa)
        allowed = max(IMPERFECTION, self._error) * S.preconditioner.scale * grid.norm(S.U)
        if any(abs(grid.inner(mode, R)) > allowed * grid.norm(mode) for mode in kernel):
            raise Lost("The branch passes close to another one.")
        return kernel


def _ends(model: Array) -> tuple[float, float]:
    return float(model[-1]), float(model.sum())


def _flips(model: Array) -> bool:
    first, last = _ends(model)
    return (first < 0) != (last < 0)


def _heard(model: Array, arc: Arc, floor: float) -> bool:
    """Whether a model rises above the noise. In a short bracket it need not rise as far."""
    return max(map(abs, _ends(model))) > floor * np.clip(arc.length / LONGEST_STEP, 0.02, 1)


def _zero(model: Array) -> float:
    first, last = _ends(model)
    return next(iter(roots(model)), first / (first - last))


def _dips(model: Array) -> list[float]:
    """Where a model with ends of one sign comes near zero, or beyond it."""
    first, last = _ends(model)
    if _flips(model) or abs(first) * (1 - NEAR_MISS) > abs(model[:-1]).sum():
        return []
    least = NEAR_MISS * min(abs(first), abs(last))
    return [theta for theta in roots(np.polyder(model)) if np.polyval(model, theta) * np.sign(first) < least]


def _root(f: Callable[[float], float], model: Array) -> float:
    """The zero of f, which has the model's values at 0 and 1."""
    from scipy.optimize import brentq  # slow to import, and a sweep does not need it

    known = dict(zip((0.0, 1.0), _ends(model), strict=True))
    return float(
        brentq(lambda theta: known[theta] if theta in known else f(theta), 0, 1, xtol=1e-8, disp=False)
    )
