"""Recognising a solution again, on a closed loop or on another branch, in any of its symmetric images."""

from contextlib import suppress

import numpy as np

from ..space.grid import Array, intensity
from .arclength import Arc
from .curve import KAPPA, PARAMETER, Curve, Lost, Node

SAME = 2e-8  # above the error of a point near a bifurcation, and below the gap between the branches there
INTERPOLATED = 30  # a bifurcation itself may be further off, by this factor


def signature(curve: Curve, x: Array) -> Array:
    """Numbers that mirrored, shifted and rotated copies of a solution share, and nothing else does."""
    problem, U = curve.problem(x), curve.field(x)
    I = intensity(U)
    peak = I.max()
    logs = [np.log(curve.grid.integrate((I / peak) ** n)) / n + np.log(peak) for n in (1, 2, 3)]
    return np.array([*logs, np.log(problem.mean_symbol(U, problem.kinetic)), *x[KAPPA:]])


class Landmark:
    """One solution, known by its signature. `error` is the relative error of the grid there."""

    def __init__(self, curve: Curve, node: Node, error: float) -> None:
        self.signature = signature(curve, node.x)
        self.units = np.ones_like(self.signature)
        self.units[KAPPA:] = 1 / node.hessian.preconditioner.scale, np.sqrt(node.weights[PARAMETER])
        self.tolerance = max(SAME, 10 * error)
        nudge = curve.nudge(node)
        rates = self.offset(signature(curve, node.x + nudge * node.tangent)) / nudge
        self.axis = int(abs(rates).argmax())
        """The part of the signature that changes fastest along the branch."""
        self.heading = float(np.sign(rates[self.axis]))

    def offset(self, other: Array) -> Array:
        offset: Array = (other - self.signature) * self.units
        return offset

    def is_at(self, other: Array, slack: float = 1) -> bool:
        return bool(abs(self.offset(other)).max() <= slack * self.tolerance)

    def may_lie_between(self, first: Array, last: Array) -> bool:
        """Whether an arc with these signatures at its ends is worth searching."""
        a, b = self.offset(first), self.offset(last)
        return bool(a[self.axis] * b[self.axis] < 0 and abs(a + b).max() <= 3 * abs(a - b).max())

    def on(self, arc: Arc) -> Node | None:
        """The node at which an arc passes through this solution, given that it `may_lie_between` its ends."""

        def node(theta: float) -> Node:
            return arc.a if theta == 0 else arc.b if theta == 1 else arc.corrected(theta)

        def offset(theta: float) -> float:
            return float(self.offset(signature(arc.curve, node(theta).x))[self.axis])

        from scipy.optimize import brentq  # slow to import, and a sweep does not need it

        with suppress(Lost):
            found = node(brentq(offset, 0, 1, xtol=1e-10, disp=False))
            if self.is_at(signature(arc.curve, found.x)):
                return found
        return None
