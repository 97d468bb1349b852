"""Recognising a solution again, on a closed loop or on another branch, in any of its symmetric images."""

from contextlib import suppress

import numpy as np

from ...accuracy.truncation import localised
from ...space.grid import Array, intensity
from .curve import NUDGE, Curve, Lost, Node
from .signals import grid_error
from .walk import Arc

SAME = 2e-8  # above the error of a point near a bifurcation, and below the gap between the branches there
INTERPOLATED = 30  # a bifurcation itself may be further off, by this factor


def signature(curve: Curve, x: Array) -> Array:
    """Numbers that mirrored, shifted and rotated copies of a solution share, and nothing else does.

    They are the logarithms of three moments of the intensity, the bandwidth, and the traced quantity.
    """
    space, grid = curve.space, curve.space.grid
    U = localised(curve.equation, curve.state(x))
    I = intensity(U)
    peak = I.max()
    moments = np.array([space.integrate((I / peak) ** n) for n in (1, 2, 3)])
    width = (moments[0] ** 2 / moments[1]) ** (1 / grid.dim)
    V = I if curve.equation.constraints else U  # a phase jump twists the stored field, by the box's length
    mean_square = space.inner(V, grid.filter(V, grid.sample(lambda k: k["k"] ** 2))) / space.inner(V, V)
    return np.array([*(np.log(moments) / [1, 2, 3] + np.log(peak)), np.log1p(mean_square * width**2), x[-1]])


def signature_rate(node: Node) -> Array:
    """Its derivative along the branch, with no units."""
    change = signature(node.curve, node.x + NUDGE * node.tangent) - signature(node.curve, node.x)
    return np.append(change[:-1] / NUDGE, node.rate / node.unit)


class Landmark:
    """One solution, known by its signature."""

    def __init__(self, node: Node) -> None:
        self.signature = signature(node.curve, node.x)
        self.units = np.append(np.ones(len(self.signature) - 1), node.unit)
        self.tolerance = max(SAME, 10 * grid_error(node))
        rates = signature_rate(node)
        self.axis = int(abs(rates).argmax())
        """The part of the signature that changes fastest along the branch."""
        self.heading = float(np.sign(rates[self.axis]))

    def offset(self, other: Array) -> Array:
        offset: Array = (other - self.signature) / self.units
        return offset

    def is_at(self, other: Array, slack: float = 1) -> bool:
        return bool(abs(self.offset(other)).max() <= slack * self.tolerance)

    def may_lie_between(self, first: Array, last: Array) -> bool:
        """Whether an arc with these signatures at its ends is worth searching."""
        a, b = self.offset(first), self.offset(last)
        return bool(a[self.axis] * b[self.axis] < 0 and abs(a + b).max() <= 3 * abs(a - b).max())

    def on(self, arc: Arc) -> Node | None:
        """The node at which an arc passes through this solution or an image of it, if it does."""
        if self.may_lie_between(*(signature(arc.curve, end.x) for end in (arc.a, arc.b))):
            with suppress(Lost):
                found = arc.zero(lambda node: self.offset(signature(arc.curve, node.x))[self.axis])
                if self.is_at(signature(arc.curve, found.x)):
                    return found
        return None

    def returned_to(self, arc: Arc) -> Node | None:
        """The same, if the arc also runs the way that the branch left this solution."""
        onward = self.offset(signature(arc.curve, arc.b.x))[self.axis] * self.heading > 0
        return self.on(arc) if onward else None
