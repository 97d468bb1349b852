"""Where a branch ends: on a bound, at a linear limit, on an asymptote, or because its grid fails it."""

from contextlib import suppress

import numpy as np

from ...accuracy.judgement import BOX, LINEAR, RESOLUTION
from ...accuracy.truncation import HOPELESS, is_first_order
from ...solvers.solver import Solver
from ...space.measures import moments
from .curve import Lost, Node
from .events import Detector
from .signals import LOUDEST
from .walk import Arc

FAULTS = (BOX, RESOLUTION)

WEAK = 1e-2  # with a smaller nonlinear term, N is no well-conditioned function of κ
STRAIGHT = 0.9  # the share of a step that is a change of amplitude, where the field only fades or swells
VERTICAL = 1e-6  # at a lower rate along the branch, κ or a parameter no longer fixes N to 1e-6
SHORT_ARC = 0.02  # on a shorter one the rate is small at any fold
NEARLY_VERTICAL = 1e-4  # from here on it is the family that ends, if the grid cannot fix N any more
SPREAD = {1: 30, 2: 4, 3: 2}  # by the number of axes: a soliton this much wider has all but reached its limit
FAINT_SPREAD = 4  # enough where the nonlinear term has faded too, as at the edge of a band
SWOLLEN_SPREAD = 10  # and where its peak grows as well, as in a saturable medium
WIDER = 2  # less is no spreading
LONGER = 0.9  # a tail lengthens by a tenth if its amplitude at the edge is raised to this power
UNSEEN = 1e-12  # a smaller amplitude is round-off
BELOW = 1e-8  # a branch ends this far short of N_max, so that it stays below it on any grid
BEYOND = 1.2  # a bound this many times as far as the extrapolated limit is out of reach
AT_LIMIT = 0.97  # and so is one this far, once the soliton has spread in full


def at_norm(arc: Arc, N_max: float) -> Node | None:
    """The point at which the arc's |N| grows beyond this, if it does."""

    def excess(node: Node) -> float:
        return float(abs(arc.curve.equation.observables(*node.state)["N"]) / N_max - 1 + BELOW)

    if N_max == np.inf or excess(arc.b) < 0:
        return None
    with suppress(Lost):
        return arc.zero(excess) if excess(arc.a) < 0 else arc.a
    return arc.a


def reason_to_end(arc: Arc, detector: Detector) -> str:
    """The event that ends a branch after this arc, or ""."""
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


class Widths:
    """Watches for a soliton that spreads without end, and so would outgrow every box."""

    def __init__(self, start: Node) -> None:
        self._narrowest, self._smallest_box = self._shape(start)[0], start.curve.space.grid.extent
        self._first = start.value

    @staticmethod
    def _shape(node: Node) -> tuple[float, float]:
        """The rms width, and the peak intensity. A soliton on one site of a lattice is as wide as a cell."""
        grid = node.curve.space.grid
        I = grid.density(node.localised)
        cell = np.pi / max(grid.largest_wavenumbers)
        return max(float(np.sqrt(moments(grid, I[None])[1].sum())), cell), float(I.max())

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
