"""The test functions whose zeros are the special points, and the noise below which their signs mean nothing.

fold          the traced quantity's rate along the branch
slope_zero    the Vakhitov–Kolokolov slope dN/dκ; for a dark soliton, dP/dv; with several rates, the
              determinant of ∂(N_i, P)/∂(κ_j, v)
bifurcation   each eigenvalue of the Jacobian that is near zero
hopf          the real part of each complex eigenvalue of the flow
"""

from functools import cached_property

import numpy as np

from ...accuracy.truncation import PROBE, PROMISE, enlarged, stiffness
from ...equations.protocols import Equation, State
from ...solvers.linearisation import Linearisation
from ...space.grid import Array
from ...stability.box import MOST_ORDERS, highest_order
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
        self._modes: dict[int, StaticModes] = {}
        self._near = {} if near is None else near._modes

    def modes(self, kind: int) -> Modes:
        """Of one azimuthal order, or of HOPF."""
        if kind == HOPF:
            return self.flow
        if kind not in self._modes:
            self._modes[kind] = StaticModes(self.node, kind, self._near.get(kind))
        return self._modes[kind]

    @cached_property
    def soliton(self) -> Soliton:
        return Soliton(self.node.system, self.node.state)

    @cached_property
    def kinds(self) -> set[int]:
        """Those in which an eigenvalue can cross near the node."""
        equation = self.node.curve.equation
        if self.node.linear.jacobian.morse_index is not None:
            return set()  # a theorem rules out any zero but those of the symmetries
        if self.may_oscillate and self.flow.complete:
            return {HOPF} | self.flow.critical_orders
        highest = 0 if equation.space.grid.directions else highest_order(self.soliton) or 0
        for order in range(_rising_from(self.soliton), highest) if highest else ():
            if self.modes(order).negative == 0:
                return set(range(order + 1))
        return set(range(highest + 1))

    @property
    def may_oscillate(self) -> bool:
        """Without gain or loss, a complex pair leaves the imaginary axis and does not cross it."""
        return not (self.node.curve.equation.conservative or self.node.linear.gauge.jacobian.symmetric)

    @cached_property
    def flow(self) -> Oscillations:
        return Oscillations(self.soliton)

    @cached_property
    def slope(self) -> float:
        """With no units, and multiplied by the rate along the branch, which cancels its pole at a fold."""
        node, curve = self.node, self.node.curve
        given = {*curve.fixed.given} & {*curve.equation.numbers}
        rates = [name for name in (*curve.fixed.kappas, "velocity") if name in given]
        rates = [name for name in rates if node.linear.column(name).any()]
        if not curve.equation.conservative or not rates:
            return np.nan
        if rates == [curve.name]:
            return _charge_slope(node, curve.name, curve.state(node.tangent))
        fixed = Linearisation(node.system, node.state)
        responses = [fixed.sensitivity(name, TANGENT_ACCURACY) for name in rates]
        units = [node.linear.size(name) for name in rates]
        D = np.array([[_charge_slope(node, name, change) for change in responses] for name in rates])
        return float(np.linalg.det(D * units) * node.rate / node.unit) if np.isfinite(D).all() else np.nan

    @cached_property
    def noise(self) -> float:
        """The size below which the sign of a test function is the grid's doing, or round-off.

        Where N is constant along a family, or κ is, as for a flat top, there is nothing else in it.
        """
        error = grid_error(self.node) * min(1.0, 3 * self.node.nonlinearity)
        return min(max(ROUND_OFF, RIPPLE * error, RIPPLE * _pinning(self.node)), LOUDEST)


def _rising_from(soliton: Soliton) -> int:
    """The azimuthal order from which each one's Hessian exceeds the last's, by its centrifugal term.

    That holds for a Laplacian and local terms, beyond the fields' windings and the order of a shift.
    """
    grid, kinetic = soliton.grid, soliton.kinetic
    masses = np.diff(kinetic) / np.diff(grid.wavenumbers["k"] ** 2)
    if not (soliton.definite and soliton.equation.local and np.allclose(masses / masses[:, :1], 1)):
        return MOST_ORDERS
    return 2 + abs(grid.charge) * (1 if len(kinetic) == 1 else 3)


def grid_error(node: Node) -> float:
    """About how far the grid moves a solution, and breaks the symmetries that it does not share."""
    box, resolution = node.misfit
    cut_off = box**2 + stiffness(node.curve.equation, node.state.p, node.linear.scale) * resolution**2
    return float(min(SECOND_ORDER * cut_off, 100 * PROMISE))


def _charge_slope(node: Node, rate: str, change: State) -> float:
    """The relative change of the charge that belongs to a rate, for a change of U and of the unknowns.

    The column ∂R/∂κ is half the gradient of N, and ∂R/∂v that of P. A dark soliton's P also holds its phase
    jump, so that is differenced.
    """
    equation, column = node.curve.equation, node.linear.column(rate)
    space = equation.space
    unit = space.norm(column) * node.norm
    if rate != "velocity" or equation.far_field.kind != "background":
        return space.inner(column, change.U) / unit
    step = NUDGE * node.norm / (space.norm(change.U) or 1)
    change = State(change.U, {name: change.p[name] for name in node.system.unknowns})
    ahead, behind = (float(equation.observables(*node.state.plus(change, h))["P"]) for h in (step, -step))
    difference = (ahead - behind) / unit
    is_smooth = abs(difference) < np.sqrt(NUDGE)  # P jumps at a black soliton
    return difference / (2 * step) if is_smooth else np.nan


def _pinning(node: Node) -> float:
    """How much ⟨dU, J dU⟩ changes on other nodes: a front that moves along the branch feels each of them."""
    curve = node.curve
    finer = enlarged(curve.space.grid, detail=PROBE) if node.misfit.resolution > SMOOTH else None
    if finer is None or (moved := curve.equation.moved(node.state, finer)) is None:
        return 0.0
    dU = curve.field(node.tangent)
    here = _nonlinear_part(curve.equation, node.state, dU)
    there = _nonlinear_part(*moved, curve.space.resample(dU, finer))
    return abs(there - here) / (2 * node.norm**2 * node.linear.scale)


def _nonlinear_part(equation: Equation, state: State, V: Array) -> float:
    weak = equation.linearise(1e-8 * state.U, state.p)
    return equation.space.inner(V, equation.linearise(*state).apply(V) - weak.apply(V))
