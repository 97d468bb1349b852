"""A branch as a curve: its points, its tangent, and Newton's method onto it.

A point is one real vector x = (U, κ, p), with U packed so that its squares sum to N, and p the parameter that
is traced, if any. Tracing in κ and in N0 follows the same curve. Lengths are relative, and so free of units:

    ds² = ‖dU‖² / N + (dκ / scale)²      or, along a parameter,      ‖dU‖² / N + (dp / size of p)²
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..equations.scalar.hessian import Hessian
from ..equations.scalar.linear import Border, solve_linear
from ..equations.scalar.problem import Problem
from ..equations.scalar.symmetry import Parity, generators, model_mirrors
from ..errors import InputError
from ..space.grid import Array, intensity
from .path import Path

KAPPA, PARAMETER = -2, -1  # their places in x
NEWTON_STEPS = 8
ACCURACY = 1e-12  # of the residual: special points need 1e-8 after a near-singular Hessian has amplified it
FINE = 1e-8  # the residual per length of a short step, which is taken where the Hessian is nearly singular
STALLED = 1e-9  # a grid breaks shifts and rotations slightly, and Newton's method can do no better than that
TANGENT_ACCURACY = 1e-11
DIFFERENCE = 1e-5  # a relative step in a parameter, at which truncation and round-off balance
NUDGE = 3e-5  # the same in arclength, for the rates of test functions
ELSEWHERE = 0.0137  # of the interval: a step to a value of the parameter that has no accidental symmetry

Differentiator = Callable[[Callable[[Hessian], Any], Any], Any]
Pin = Callable[[Array], tuple[Array, float]]
"""The equation g(x) = 0 that selects one point of the curve, as x → (gradient, g)."""


class Lost(Exception):
    """A step did not stay on the branch."""


@dataclass
class Node:
    """A point of the curve, with its unit tangent and the weights of the metric there."""

    x: Array
    tangent: Array
    weights: Array
    hessian: Hessian = field(repr=False)
    value: float
    """The quantity that is traced."""
    residual: float
    iterations: int = 0

    @cached_property
    def N(self) -> float:
        return float(self.x[:KAPPA] @ self.x[:KAPPA])

    @property
    def swelling(self) -> float:
        """d ln‖U‖ / ds, which lies in [−1, 1]."""
        return float(self.x[:KAPPA] @ self.tangent[:KAPPA]) / self.N

    @property
    def nonlinearity(self) -> float:
        """The nonlinear term's share of the equation."""
        S = self.hessian
        return S.grid.inner(abs(S.growth), intensity(S.U)) / (self.N * S.preconditioner.scale)

    def dot(self, a: Array, b: Array) -> float:
        field = a[:KAPPA] @ b[:KAPPA]
        return float(self.weights[0] * field + self.weights[1:] @ (a[KAPPA:] * b[KAPPA:]))

    def length(self, v: Array) -> float:
        return float(np.sqrt(self.dot(v, v)))

    def lower(self, v: Array) -> Array:
        """The gradient of x → dot(v, x)."""
        return np.concatenate([self.weights[0] * v[:KAPPA], self.weights[1:] * v[KAPPA:]])


def plane(through: Array, normal: Array) -> Pin:
    return lambda x: (normal, float(normal @ (x - through)))


class Curve:
    """The solutions along a path, between `bounds`, in real fields or in complex ones."""

    def __init__(self, path: Path, bounds: tuple[float, float], real: bool, tol: float = ACCURACY) -> None:
        self.path, self.grid, self.bounds, self.real = path, path.grid, bounds, real
        self.tol = min(tol, ACCURACY)
        self.span = bounds[1] - bounds[0]
        self.control = KAPPA if path.one_problem else PARAMETER
        """The place in x of the number that the equation is solved for U at. It turns where S is singular."""
        self.held_N = None if path.one_problem else path.held.N0

    def join(self, U: Array, kappa: float, parameter: float = 0.0) -> Array:
        return np.append(self.grid.pack(U.astype(float if self.real else complex)), [kappa, parameter])

    def field(self, x: Array) -> Array:
        return self.grid.unpack(x[:KAPPA], self.real)

    def normalised(self, x: Array) -> Array:
        """x with the norm that is held, if any."""
        if self.held_N is None:
            return x
        return np.append(x[:KAPPA] * np.sqrt(self.held_N / (x[:KAPPA] @ x[:KAPPA])), x[KAPPA:])

    def problem(self, x: Array) -> Problem:
        return self.path.at(x[PARAMETER])[0]

    def hessian(self, x: Array) -> Hessian:
        return Hessian(self.problem(x), self.field(x), float(x[KAPPA]))

    def value(self, x: Array) -> float:
        """The quantity that is traced."""
        return float(x[:KAPPA] @ x[:KAPPA] if self.path.name == "N0" else x[self.control])

    def rate(self, node: Node) -> float:
        """d(value) / ds."""
        return 2 * node.N * node.swelling if self.path.name == "N0" else float(node.tangent[self.control])

    def level(self, value: float) -> Pin:
        """The pin that holds the traced quantity at `value`."""

        def pin(x: Array) -> tuple[Array, float]:
            gradient = np.zeros_like(x)
            if self.path.name == "N0":
                gradient[:KAPPA] = 2 * x[:KAPPA]
            else:
                gradient[self.control] = 1
            return gradient, self.value(x) - value

        return pin

    def nudge(self, node: Node) -> float:
        """A short arclength to take differences over, signed so as to stay within a parameter's bounds."""
        inward = sum(self.bounds) / 2 - node.x[PARAMETER]
        return -NUDGE if inward * node.tangent[PARAMETER] < 0 else NUDGE

    def differentiator(self, node: Node) -> Differentiator:
        """A function that gives d f(S) / ds at the node, from f and its value there."""
        nudge = self.nudge(node)
        near, far = (self.hessian(node.x + step * node.tangent) for step in (nudge, 2 * nudge))
        return lambda f, here: (4 * f(near) - f(far) - 3 * here) / (2 * nudge)

    def nearby(self, x: Array) -> Problem:
        """The problem a little further into the interval, which has only the symmetries of the whole path."""
        inward = 1 if 2 * x[PARAMETER] < sum(self.bounds) else -1
        with suppress(InputError):
            return self.path.at(x[PARAMETER] + inward * ELSEWHERE * self.span)[0]
        return self.problem(x)

    def parity(self, x: Array) -> Parity:
        """The mirrors that the curve keeps near x."""
        U = self.field(x)
        parity = Parity(self.problem(x), U)
        if parity.mirrors and not self.path.one_problem:
            lasting = model_mirrors(self.nearby(x), U)
            parity.mirrors = [mirror for mirror in parity.mirrors if mirror._replace(parity=1) in lasting]
        return parity

    def aligned(self, x: Array, node: Node) -> Array:
        """x with the phase, position and angle of a node near it. No corrector would restore those."""
        middle = (self.field(x) + node.hessian.U) / 2
        modes = [m for m in generators(self.nearby(node.x), middle).values() if m.dtype == middle.dtype]
        if not modes:
            return x
        basis = np.linalg.qr(np.array([self.join(mode, 0.0) for mode in modes]).T)[0]
        return np.asarray(x - basis @ ((x - node.x) @ basis))

    def force(self, x: Array) -> Array:
        """The derivative of the residual in the `control`."""
        U, problem = self.field(x), self.problem(x)
        if self.path.one_problem:
            return -problem.sign * U
        p, I = x[PARAMETER], intensity(U)
        low, high = self.bounds
        step = DIFFERENCE * max(abs(p), 0.01 * self.span if low <= 0 <= high else 0)

        def change(shift: float) -> Array:
            other = self.path.at(p + shift)[0]
            return self.grid.filter(U, other.symbol - problem.symbol) + (other.F(I) - problem.F(I)) * U

        if low <= p - step and p + step <= high:
            return problem.sign * (change(step) - change(-step)) / (2 * step)
        step = step if 2 * p < low + high else -step  # the model may have no meaning beyond a bound
        return problem.sign * (4 * change(step) - change(2 * step)) / (2 * step)

    def solve(
        self, S: Hessian, force: Array, rhs: Array, row: Array, value: float, rtol: float, parity: Parity
    ) -> tuple[Array, float]:
        """The dx with S dU + sign·U dκ − force·dp = rhs and row·dx = value, which keeps N if that is held."""
        borders = [Border(-force, self.field(row), value, row[self.control])]
        if self.held_N is not None:
            borders.append(Border(S.problem.sign * S.U, S.U))
        V, y, residual = solve_linear(S, rhs, rtol, borders, parity)
        dx = self.join(V, y[1] if self.held_N is not None else 0.0)
        dx[self.control] = y[0]
        return dx, residual

    def correct(self, x: Array, pin: Pin, heading: Array, reach: float) -> Node:
        """The point of the curve that `pin` selects within `reach` of x, with its tangent along `heading`."""
        try:
            with np.errstate(all="ignore"):
                return self._correct(x, pin, heading, reach)
        except InputError as error:
            raise Lost(str(error)) from None

    def _correct(self, seed: Array, pin: Pin, heading: Array, reach: float) -> Node:
        parity, tol = self.parity(seed), min(self.tol, FINE * reach)
        x, before = self.join(parity(self.field(seed)), *seed[KAPPA:]), np.inf
        for step in range(NEWTON_STEPS + 1):
            x = self.normalised(x)
            node, R = self._evaluate(x, heading)
            if not (node.residual < np.inf and node.length(x - seed) <= reach):
                break
            gradient, miss = pin(x)
            S, force = node.hessian, self.force(x)
            settled = node.residual <= tol or before / 4 < node.residual <= STALLED
            if settled and abs(miss) <= 1e-13 * (abs(gradient) @ abs(x)):
                heading, left = self.solve(
                    S, force, 0 * R, node.lower(heading), 1.0, TANGENT_ACCURACY, parity
                )
                if not left < 1e3 * TANGENT_ACCURACY:
                    break
                node.tangent, node.iterations = heading / node.length(heading), max(step, 1)
                return node
            if step > 2 and node.residual > before:
                break
            before = node.residual
            rtol = min(1e-3, max(before, 0.01 * tol / max(before, tol), 1e-8))
            x = x + self.solve(S, force, R, gradient, -miss, rtol, parity)[0]
        raise Lost("Newton's method found no solution near the branch.")

    def node(self, x: Array, heading: Array) -> Node:
        """x and its heading as they are, with no correction."""
        return self._evaluate(x, heading)[0]

    def _evaluate(self, x: Array, heading: Array) -> tuple[Node, Array]:
        S = self.hessian(x)
        R, P = S.problem.residual(S.U, S.kappa), S.preconditioner
        N = x[:KAPPA] @ x[:KAPPA]
        weights = np.array([1 / N, 0.0, 0.0])
        size = P.scale if self.path.one_problem else max(self.span, *np.abs(self.bounds))
        weights[self.control] = 1 / np.float64(size) ** 2
        node = Node(x, heading, weights, S, self.value(x), float(self.grid.norm(P(R)) / np.sqrt(N)))
        node.tangent = heading / np.float64(node.length(heading))
        return node, R
