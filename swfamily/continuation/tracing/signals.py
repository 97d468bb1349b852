"""The test functions whose zeros are the special points, and the noise below which their signs mean nothing.

fold          the traced quantity's rate along the branch
slope_zero    the Vakhitov–Kolokolov slope dN/dκ; with several κ, the determinant of ∂N_i/∂κ_j;
              for a dark soliton, dP/dv
bifurcation   each eigenvalue of the Jacobian that is near zero
hopf          the real part of each complex eigenvalue of the flow
"""

from functools import cached_property

import numpy as np

from ...accuracy.truncation import PROBE, PROMISE, enlarged
from ...equations.protocols import Equation, State
from ...solvers.linearisation import Linearisation
from ...space.grid import Array
from ...stability.box import highest_order
from ...stability.soliton import Soliton
from .curve import NUDGE, TANGENT_ACCURACY, Node
from .modes import Modes, Oscillations, StaticModes

HOPF = -1
"""Stands for the flow's eigenvalues, where the Jacobian's have their azimuthal order."""
ROUND_OFF = 1e-8  # in a test function, which a nearly singular solve has amplified
SECOND_ORDER = 3  # the relative error of a solution, per squared amplitude that the grid cuts off
RIPPLE = 100  # a test function is a rate of change, and carries the grid's error amplified about this much
LOUDEST = 100 * PROMISE * RIPPLE
SMOOTH = 1e-9  # with less at the highest wavenumbers, aliasing is below round-off


class Signals:
    """The test functions at a node, each computed when it is first needed, from those of a node `near` it."""

    def __init__(self, node: Node, near: "Signals | None" = None) -> None:
        self.node = node
        self._modes: dict[int, Modes] = {}
        self._near = {} if near is None else near._modes

    def modes(self, kind: int) -> Modes:
        """Of one azimuthal order, or of HOPF."""
        if kind not in self._modes:
            near = self._near.get(kind)
            near = near if isinstance(near, StaticModes) else None
            self._modes[kind] = (
                Oscillations(self.soliton) if kind == HOPF else StaticModes(self.node, kind, near)
            )
        return self._modes[kind]

    @cached_property
    def soliton(self) -> Soliton:
        return Soliton(self.node.system, self.node.state)

    @cached_property
    def kinds(self) -> set[int]:
        """Those in which an eigenvalue can cross near the node.

        Without gain or loss, a complex pair leaves the imaginary axis and does not cross it.
        """
        equation = self.node.curve.equation
        highest = 0 if equation.space.grid.directions else highest_order(self.soliton) or 0
        lossless = equation.conservative or self.node.linear.gauge.jacobian.symmetric
        return set(range(0 if lossless else HOPF, highest + 1))

    @property
    def sees_oscillations(self) -> bool:
        """False if there may be Hopf points, and the grid is too large to look for them."""
        modes = self.modes(HOPF) if HOPF in self.kinds else None
        return not isinstance(modes, Oscillations) or modes.complete

    @cached_property
    def slope(self) -> float:
        """With no units, and multiplied by the rate along the branch, which cancels its pole at a fold."""
        node, curve = self.node, self.node.curve
        equation, space, linear = curve.equation, curve.space, node.linear
        if not equation.conservative:
            return np.nan
        if equation.far_field.kind == "background":
            return _momentum_slope(node) if curve.name == "velocity" else np.nan
        rates = [n for n in curve.fixed.given if n.startswith("kappa") and linear.column(n).any()]
        if not rates:
            return np.nan
        # The column ∂R/∂κ is half the gradient of the norm that belongs to κ.
        gradients = [linear.column(name) / space.norm(linear.column(name)) ** 2 for name in rates]
        if rates == [curve.name]:
            return space.inner(gradients[0], curve.field(node.tangent)) * _share(linear, curve.name)
        fixed = Linearisation(node.system, node.state)
        responses = [fixed.solve(-fixed.column(n), -fixed.slopes(n), TANGENT_ACCURACY)[0].U for n in rates]
        D = np.array([[space.inner(gradient, dU) for dU in responses] for gradient in gradients])
        shares = np.prod([_share(linear, name) for name in rates])
        return float(np.linalg.det(linear.scale * D) * shares * node.rate / node.unit)

    @cached_property
    def noise(self) -> float:
        """The size below which the sign of a test function is the grid's doing, or round-off.

        Where N is constant along a family, or κ is, as for a flat top, there is nothing else in it.
        """
        error = grid_error(self.node) * min(1.0, 3 * self.node.nonlinearity)
        return min(max(ROUND_OFF, RIPPLE * error, RIPPLE * _pinning(self.node)), LOUDEST)


def grid_error(node: Node) -> float:
    """About how far the grid moves a solution, and breaks the symmetries that it does not share."""
    symbol = node.curve.space.grid.flat(node.curve.equation.evolution(node.state.p).symbol)
    stiffness = 1 + abs(symbol - symbol[..., :1]).max() / node.linear.scale
    box, resolution = node.misfit
    return float(min(SECOND_ORDER * (box**2 + stiffness * resolution**2), 100 * PROMISE))


def _share(linear: Linearisation, rate: str) -> float:
    """‖∂R/∂κ‖² / ‖U‖². A field that vanishes along the branch then gives the slope no pole."""
    return (linear.space.norm(linear.column(rate)) / linear.norm) ** 2


def _momentum_slope(node: Node) -> float:
    curve = node.curve
    states = (curve.state(node.x + step * node.tangent) for step in (NUDGE, -NUDGE))
    ahead, behind = (float(curve.equation.observables(*state)["P"]) for state in states)
    return (ahead - behind) / (2 * NUDGE * node.norm * curve.space.norm(node.linear.column("velocity")))


def _pinning(node: Node) -> float:
    """How much ⟨dU, J dU⟩ changes on other nodes: a front that moves along the branch feels each of them."""
    curve = node.curve
    finer = enlarged(curve.space.grid, detail=PROBE) if node.misfit.resolution > SMOOTH else None
    if finer is None or (moved := curve.equation.moved(node.state, finer)) is None:
        return 0.0
    dU = curve.field(node.tangent)
    change = _nonlinear_part(*moved, curve.space.resample(dU, finer)) - _nonlinear_part(
        curve.equation, node.state, dU
    )
    return abs(change) / (2 * node.norm**2 * node.linear.scale)


def _nonlinear_part(equation: Equation, state: State, V: Array) -> float:
    weak = equation.linearise(1e-8 * state.U, state.p)
    return equation.space.inner(V, equation.linearise(*state).apply(V) - weak.apply(V))
