"""Which test function vanishes at a special point, and where a bracketed change of stability lies."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...equations.protocols import State
from ...solvers.system import System
from ...stability.background import open_rates
from ...stability.soliton import Soliton
from ...stability.verdict import verdict as verdict_of
from ..tracing.curve import Curve, Lost, Node
from ..tracing.walk import Walk
from .criteria import Background, BranchPoint, Fold, Oscillation, RealPair, ZeroSlope, is_lossless
from .surface import Criterion, Surface

VANISHES = 1e-4  # a test function at its own point, even if that was found on a coarser grid
BEYOND = 1e-3  # of a bracket: how far past an onset the soliton must have stopped growing
SAME_MODE = 0.1  # of a mode's first growth rate: an eigenvalue this near its last is its own
ORDERS = 40  # azimuthal orders in which a critical mode is looked for
MOST_ONSETS = 8  # in one bracket


class Special(NamedTuple):
    """A point at which something happens as the quantity `first` varies."""

    system: System
    state: State
    first: str
    kind: str
    """fold, bifurcation, slope_zero, hopf, oscillatory or background."""
    frequency: float = 0.0
    order: int | None = None
    """On a radial grid, the azimuthal order of the critical mode, if that is known."""


def criterion_of(point: Special, surface: Surface) -> Criterion:
    """The test function that vanishes at the point."""
    system, state, equation = point.system, point.state, point.system.equation
    if point.kind == "fold":
        return Fold(surface)
    if point.kind == "background":
        return Background(system, state)
    if point.kind == "slope_zero":
        rates = open_rates(equation, state)
        candidates = [ZeroSlope(system, state, some) for some in (rates, *([rate] for rate in rates))]
        return min(candidates, key=lambda criterion: abs(criterion(state)))
    of_modes = Oscillation if point.frequency else BranchPoint
    radial = not equation.space.grid.directions
    for order in range(ORDERS if radial else 1) if point.order is None else [point.order]:
        with suppress(Lost):
            criterion = of_modes(system, state, order, 1j * point.frequency)
            if point.order is not None or abs(criterion(state)) < VANISHES:
                return criterion
    raise Lost("No mode of the soliton is critical there.")


def onset(system: System, state: State, first: str, bracket: tuple[float, float]) -> Special:
    """Where the soliton starts to grow, between a stable and an unstable value of `first`.

    The mode that grows at the unstable end is followed until it stops. If another still grows there, that
    one is next. Raises Lost if no mode is seen to stop.
    """
    if bracket[0] == bracket[1]:  # it was located before
        margin = BEYOND * abs(bracket[0] - state.p[first]) or BEYOND * abs(bracket[0])
        bracket = min(bracket[0] - margin, state.p[first]), max(bracket[0] + margin, state.p[first])
    curve = Curve(system, first, bracket, state)
    ends = [_walked(curve, state, direction) for direction in (-1, 1)]
    verdicts = [verdict_of(Soliton(system.at(end), end)) for end in ends]
    if [verdict.stability for verdict in verdicts].count("unstable") != 1:
        raise Lost("The soliton is not unstable at just one end of the bracket.")
    side = int(verdicts[1].stability == "unstable")
    state, verdict, direction = ends[side], verdicts[side], 1 - 2 * side
    for _ in range(MOST_ONSETS):
        value, order = complex(verdict.growth_rate, verdict.frequency), max(verdict.azimuthal_order, 0)
        found = _first_zero(system, curve.start(state, direction), verdict.instability, value, order)
        beyond = found.state.p[first] + direction * BEYOND * curve.span
        if not bracket[0] < beyond < bracket[1]:
            return found
        part = Curve(system, first, (bracket[0], beyond) if direction > 0 else (beyond, bracket[1]), state)
        state = _walked(part, state, direction)
        verdict = verdict_of(Soliton(system.at(state), state))
        # A verdict holds for open space, where the same mode may stop a little later than in this box.
        distance = abs(complex(verdict.growth_rate, verdict.frequency - found.frequency))
        if verdict.stability != "unstable" or distance < SAME_MODE * value.real:
            return found
    raise Lost("Too many modes stop growing within the bracket.")


def _walked(curve: Curve, state: State, direction: int) -> State:
    """The soliton at the end of the interval that lies in this direction."""
    if state.p[curve.name] == curve.bounds[direction > 0]:
        return state
    for arc in (walk := Walk(curve.start(state, direction), points=1)):
        state = arc.b.state
    if walk.collapsed:
        raise Lost(walk.collapsed)
    return state


def _first_zero(system: System, start: Node, instability: str, value: complex, order: int) -> Special:
    """Where the mode that grows as exp(value · η) stops."""
    state, equation = start.state, system.equation
    if instability == "background":
        return _zero_of(Background(system, state), system, start)
    lossless = is_lossless(system, state)
    if lossless and not value.imag > 0 and not order:
        with suppress(Lost):
            return _zero_of(ZeroSlope(system, state, open_rates(equation, state)), system, start)
    if value.imag > 0:
        criterion: Criterion = Oscillation(system, state, order, value)
    elif value.real > 0:
        criterion = (RealPair if lossless else BranchPoint)(system, state, order, value)
    else:  # it grows too slowly to be seen
        criterion = BranchPoint(system, state, order, 0j)
    found = _zero_of(criterion, system, start)
    frequency = np.nan_to_num(criterion.squared_frequency(found.state)) ** 0.5
    return found._replace(frequency=frequency, order=order)


def _zero_of(criterion: Criterion, system: System, start: Node) -> Special:
    """The first zero along the walk from `start`. A change of sign through a pole is passed over."""
    before = criterion(start.state)
    for arc in (walk := Walk(start, points=4)):
        try:
            after = criterion(arc.b.state)
        except Lost as error:
            walk.retreat(error)
            continue
        if before * after <= 0:
            state = arc.zero(lambda node: criterion(node.state)).state
            if abs(criterion(state)) < VANISHES:
                return Special(system.at(state), state, start.curve.name, criterion.kind)
        criterion.settle(arc.b.state)
        before = criterion(arc.b.state)
    raise Lost("No mode of the soliton stops growing within the bracket.")
