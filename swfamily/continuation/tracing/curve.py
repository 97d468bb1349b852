"""A family as a curve: its points, its tangent, and Newton's method onto it.

The traced quantity is one more unknown of the System, and a plane across the curve is one more condition
(Keller, in Applications of Bifurcation Theory, Academic Press, 1977). A point is one real vector
x = (U, the unknown numbers), with the traced quantity last. Lengths are relative, and so free of units:

    ds² = ‖dU‖² / ‖U‖² + Σ (dq / size of q)²

On a background, the change of the core relative to the soliton alone is added. A charge is left out of the
sum, since U determines it.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...accuracy.judgement import nonlinearity
from ...accuracy.truncation import Truncation, localised, misfit
from ...equations.protocols import State
from ...errors import InputError
from ...solvers.linearisation import Linearisation
from ...solvers.newton import Root, newton
from ...solvers.system import Condition, System
from ...space.grid import Array, BaseGrid, intensity
from ...space.subspace import Subspace

ACCURACY = 1e-12  # of the residual: special points need 1e-8 after a near-singular Jacobian has amplified it
FINE = 1e-8  # the residual per length of a short step, which is taken where the Jacobian is nearly singular
STALLED = 1e-9  # a grid breaks shifts and rotations slightly, and Newton's method can do no better than that
TANGENT_ACCURACY = 1e-10
NUDGE = 3e-5  # of arclength: a difference at which truncation and round-off balance
ELSEWHERE = 0.0137  # of the interval: a step to a value of the parameter that has no accidental symmetry
CORE = 0.1  # of a soliton's peak amplitude: where it is stronger, it stands out from its background
NO_SOLUTION = "Newton's method found no solution near the branch."


class Lost(Exception):
    """A step did not stay on the branch."""


class Curve:
    """The solutions of a System while `name`, a parameter or one of its given quantities, varies.

    They keep the reflections that `state` has, unless the System names its own subspace or keeps none.
    """

    def __init__(
        self, system: System, name: str, bounds: tuple[float, float], state: State, tol: float = ACCURACY
    ) -> None:
        self._arguments = system, name, bounds, state, tol
        self.equation, self.space = system.equation, system.equation.space
        self.name, self.bounds, self.span, self.tol = name, bounds, bounds[1] - bounds[0], min(tol, ACCURACY)
        self.along_charge = name in system.charges
        freed = system.freeing(name, np.inf if self.along_charge else max(self.span, *np.abs(bounds)))
        self.names = freed.unknowns
        self._values = freed.values(state.p)
        self.subspace = self._subspace(system, State(state.U, self._values))
        self.fixed = replace(system, keep=self.subspace)
        """The System as it was prescribed."""
        self.system = replace(freed, keep=self.subspace)
        """With the traced quantity among the unknowns."""
        self.size = self.subspace.length
        """The length of U's part of x."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Curve, self._arguments

    def through(self, state: State, system: System | None = None) -> "Curve":
        """The curve of the same quantity through another state, which may be of another System."""
        return Curve(system or self._arguments[0], self.name, self.bounds, state, self.tol)

    def _subspace(self, system: System, state: State) -> Subspace:
        if isinstance(system.keep, Subspace):
            return system.keep
        if not system.keep:
            return Subspace(self.space, self.space.real)
        # The residual further along shows which reflections the whole family keeps.
        U, p = state.U, self.elsewhere(state)
        if U.dtype.kind == "c" and not U.imag.any():
            U = U.real
        pushed = U + self.equation.residual(U, p) / self.equation.linearise(U, p).scale
        return Subspace.around(self.space, self.equation.reflections(p), U, pushed)

    def elsewhere(self, state: State) -> dict[str, float]:
        """The numbers a little further into the interval, where the model has no accidental symmetry."""
        value = state.p[self.name]
        inward = 1 if 2 * value < sum(self.bounds) else -1
        p = state.p | {self.name: value + inward * ELSEWHERE * self.span}
        with suppress(InputError):
            self.equation.residual(state.U, p)
            return p
        return state.p

    def vector(self, state: State) -> Array:
        """x for a state, or dx for a change of one."""
        return np.concatenate([self.subspace.pack(state.U), [state.p[name] for name in self.names]])

    def field(self, x: Array) -> Array:
        return self.subspace.unpack(x[..., : self.size])

    def state(self, x: Array) -> State:
        numbers = dict(zip(self.names, x[self.size :].tolist(), strict=True))
        return State(self.field(x), self._values | numbers)

    def start(self, state: State, direction: float) -> "Node":
        """The node at a solution, heading for higher (+1) or lower (−1) values. Raises Lost at a fold."""
        x = self.vector(self.system.completed(state))
        node = self.at_value(x, x[-1], x, reach=1e-2)
        node.tangent *= np.sign(node.rate * direction)
        return node

    def at_value(self, x: Array, value: float, heading: Array, reach: float) -> "Node":
        """The point near x at which the traced quantity is exactly `value`."""
        node = self.correct(np.append(x[:-1], value), self.level, heading, reach)
        node.x[-1] = node.state.p[self.name] = value
        return node

    @property
    def level(self) -> Array:
        """The normal of the planes on which the traced quantity is constant."""
        return np.eye(1, self.size + len(self.names), self.size + len(self.names) - 1)[0]

    def root(self, x: Array, normal: Array, tol: float) -> Root:
        """The solution on the plane through x with this normal. Raises Lost if there is none near x."""
        system = self.system.requiring(self._plane(x, normal))
        try:
            root = newton(system, self.state(x), tol, close=True, floor=STALLED)
        except InputError as error:
            raise Lost(str(error)) from None
        if not root.converged or np.isrealobj(root.state.U) != self.subspace.real:
            raise Lost(NO_SOLUTION)
        return root

    def correct(self, x: Array, normal: Array, heading: Array, reach: float) -> "Node":
        """The same, with its tangent along `heading`. It must lie within `reach` of x."""
        root = self.root(x, normal, min(self.tol, FINE * reach))
        linear = root.linear
        assert linear is not None
        node = Node(self, self.vector(root.state), heading, linear, root.iterations, solved=True)
        node.correction = node.length(node.x - x)
        if not node.correction <= reach:
            raise Lost(NO_SOLUTION)
        # The tangent keeps the equation and the conditions, and leaves the plane.
        across = np.eye(len(linear.system.conditions))[-1]
        change, residual = linear.solve(np.zeros_like(linear.R), across, TANGENT_ACCURACY)
        if not residual < 1e2 * TANGENT_ACCURACY:
            raise Lost("The branch has no single direction.")
        tangent = self.vector(change)
        node.tangent = tangent / np.copysign(node.length(tangent), node.dot(tangent, heading))
        return node

    def node(self, x: Array, heading: Array) -> "Node":
        """x and its heading as they are, with no correction."""
        node = Node(self, x, heading, Linearisation(self.system, self.system.normalised(self.state(x))))
        node.tangent = heading / np.float64(node.length(heading))
        return node

    def on(self, grid: BaseGrid, x: Array) -> "Curve | None":
        """The curve through x on another grid, or None if the model does not reach there."""
        if grid == self.space.grid:
            return self
        moved = self.equation.moved(self.state(x), grid)
        return None if moved is None else self.through(moved[1], self.fixed.on(moved[0]))

    def carried(self, x: Array, other: "Curve") -> Array:
        """Rows x on the same family's curve on another grid, with no correction."""
        if other is self:
            return x
        grid, states = other.space.grid, [self.state(row) for row in x]
        if self.equation.far_field.kind != "background" and grid.directions:
            fields = list(self.space.resample(self.field(x), grid))
        else:  # the equation knows how the field continues, and how each of its components winds
            moved = (self.equation.moved(state, grid) for state in states)
            fields = [each[1].U for each in moved if each is not None]
        return np.array([other.vector(State(U, p)) for U, (_, p) in zip(fields, states, strict=True)])

    def node_on(self, other: "Curve", x: Array, tangent: Array) -> "Node":
        """A point and its tangent as a node of that curve."""
        if other is self:
            return self.node(x, tangent)
        here, ahead = self.carried(np.array([x, x + NUDGE * tangent]), other)
        return other.node(here, ahead - here)

    def _plane(self, through: Array, normal: Array) -> Condition:
        (U0, p0), gradient = self.state(through), self.field(normal)
        slopes = dict(zip(self.names, normal[self.size :].tolist(), strict=True))

        def distance(U: Array, p: Any) -> float:
            numbers = sum(slope * (p[name] - p0[name]) for name, slope in slopes.items())
            return self.space.inner(gradient, U - U0) + numbers

        return Condition(distance, lambda U, p: gradient, lambda U, p, name: slopes.get(name, 0.0))


@dataclass(eq=False)
class Node:
    """A point of a curve, with its unit tangent."""

    curve: Curve
    x: Array
    tangent: Array
    linear: Linearisation
    iterations: int = 0
    solved: bool = False
    """False if it was only interpolated."""
    correction: float = 0.0
    """Its distance from its seed."""

    @property
    def state(self) -> State:
        return self.linear.state

    @property
    def root(self) -> Root:
        """The same solution without its Jacobian, which is large."""
        return Root(self.state, self.linear.residual, iterations=self.iterations, scale=self.linear.scale)

    @cached_property
    def system(self) -> System:
        """The System as it was prescribed, at this value of the traced quantity."""
        return self.curve.fixed.with_given(**{self.curve.name: self.value})

    @property
    def value(self) -> float:
        """The quantity that is traced."""
        return float(self.x[-1])

    @property
    def rate(self) -> float:
        """d(value) / ds."""
        return float(self.tangent[-1])

    def rate_of(self, name: str) -> float:
        """The same for any of the unknown numbers."""
        return float(self.tangent[self.curve.size + self.curve.names.index(name)])

    @cached_property
    def localised(self) -> Array:
        """U without its background."""
        return localised(self.curve.equation, self.state)

    @cached_property
    def norm(self) -> float:
        return self.curve.space.norm(self.localised)

    @cached_property
    def unit(self) -> float:
        """The size of the traced quantity."""
        return self.norm**2 if self.curve.along_charge else self.linear.size(self.curve.name)

    @cached_property
    def misfit(self) -> Truncation:
        return misfit(self.curve.equation, self.state)

    @cached_property
    def nonlinearity(self) -> float:
        """The nonlinear term's share of the equation. On a background, the soliton's contrast squared."""
        if self.curve.equation.far_field.kind == "background":
            return float(intensity(self.localised).max() / intensity(self.state.U).max())
        return nonlinearity(self.curve.equation, self.state)

    @cached_property
    def weights(self) -> Array:
        """ds² = Σ weights · dx²."""
        curve = self.curve
        weights = np.full(len(self.x), 1 / np.float64(self.linear.norm) ** 2)
        if curve.equation.far_field.kind == "background":
            I = curve.space.grid.density(self.localised)
            core = np.broadcast_to(I / (I + CORE**2 * I.max()), curve.space.shape)
            weights[: curve.size] += core.repeat(curve.size // core.size) / self.norm**2
        weights[curve.size :] = [
            0 if name in curve.system.charges else self.linear.size(name) ** -2 for name in curve.names
        ]
        return weights

    def dot(self, a: Array, b: Array) -> float:
        return float((self.weights * a) @ b)

    def length(self, v: Array) -> float:
        return float(np.sqrt(self.dot(v, v)))

    def angle(self, u: Array, v: Array) -> float:
        sizes = self.length(u) * self.length(v)
        return float(np.arccos(min(max(self.dot(u, v) / sizes, -1), 1))) if sizes else np.pi

    def aligned(self, x: Array) -> Array:
        """x with the phase, position and angle of this node. No corrector would restore those."""
        curve = self.curve
        if not self.linear.neutral:
            return x
        middle = curve.state((x + self.x) / 2)
        still = dict.fromkeys(curve.names, 0.0)
        modes = [curve.vector(State(each.generator(*middle), still)) for each, _ in self.linear.neutral]
        basis = np.linalg.qr(np.transpose(modes))[0]
        return np.asarray(x - basis @ ((x - self.x) @ basis))
