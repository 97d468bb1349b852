"""The solitons in two quantities, and a test function g as one more condition on them.

Near the last point of a border, two planes give the surface coordinates (a, b). Any state has such
coordinates, so g(a, b) is a function of the state that is constant across the surface. Its gradient then
takes two differences along the surface, and a test function need not know its own derivatives.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...equations.protocols import State, Values
from ...errors import InputError
from ...solvers.linearisation import Linearisation
from ...solvers.system import Condition, System
from ...space.grid import Array

ACCURACY = 1e-11  # of a linear solve within a test function
DIFFERENCE = 3e-6  # the relative step at which that error and the truncation of a difference balance
GROWTH = 5  # how much the unit of a parameter may grow along a border
ON_SURFACE = 1e-13  # a smaller residual is round-off


class Criterion(ABC):
    """A test function g."""

    kind: str
    """The border's name in a result."""

    @abstractmethod
    def __call__(self, state: State) -> float: ...

    def settle(self, state: State) -> None:  # noqa: B027
        """Take this state's modes as those to look for at its neighbours."""

    def squared_frequency(self, state: State) -> float:
        """Of the critical mode on the border. NaN if that does not oscillate."""
        return np.nan

    def exposure(self) -> float:
        """The settled critical mode's intensity at the edge of the box, relative to its peak."""
        return 0.0


class Surface:
    """The solutions of a System with two of its given quantities or parameters set free, or with one.

    `sizes` names these, each with a bound on its unit. Lengths are relative:

        ds² = ‖dU‖² / ‖U‖² + Σ (dq / unit of q)²
    """

    def __init__(self, system: System, state: State, sizes: Values) -> None:
        self.space, self.names = system.equation.space, tuple(sizes)
        for name, size in sizes.items():
            system = system.freeing(name, size)
        linear = Linearisation(system, state)
        self.subspace = linear.subspace
        # A parameter that enters as its square has no effect at zero, and so no natural unit there.
        self.sizes = dict(sizes)
        for name in sizes.keys() & system.equation.params.keys():
            self.sizes[name] = min(sizes[name], GROWTH * linear.size(name))
        self._system = replace(system, keep=self.subspace, freed=self.sizes)
        state = linear.state
        # At a fold the two quantities are no coordinates, but almost any two directions are.
        rng = np.random.default_rng(0)
        self._measure(state)
        self._axes: list[State] = []
        for name in self.names:
            noise = rng.standard_normal(state.U.shape) + 1j * rng.standard_normal(state.U.shape)
            smooth = self.subspace(linear.jacobian.precondition(self.subspace(noise * abs(state.U))))
            field = smooth * (self._norm / self.space.norm(smooth))
            self._axes.append(State(field, dict.fromkeys(self.names, 0.0) | {name: self.units[name]}))
        self.settle(state)

    def settle(self, state: State) -> None:
        """Take the coordinates from the tangent plane at this state."""
        tangents, self._axes = self.tangents(state), []
        self._measure(state)
        for tangent in tangents:
            for axis in self._axes:
                tangent = tangent.plus(axis, -self.dot(axis, tangent))
            self._axes.append(tangent.plus(tangent, self.dot(tangent, tangent) ** -0.5 - 1))

    def _measure(self, state: State) -> None:
        linear = Linearisation(self._system, state)
        self._norm, self.units = linear.norm, {name: linear.size(name) for name in self.names}

    def dot(self, a: State, b: State) -> float:
        numbers = sum(a.p[name] * b.p[name] / unit**2 for name, unit in self.units.items())
        return self.space.inner(a.U, b.U) / self._norm**2 + numbers

    def covector(self, slopes: Array) -> State:
        """The gradient of a function with these derivatives in the two coordinates."""
        field = np.tensordot(slopes, [axis.U for axis in self._axes], axes=1) / self._norm**2
        numbers = {name: slopes @ [axis.p[name] for axis in self._axes] for name in self.names}
        return State(field, {name: numbers[name] / unit**2 for name, unit in self.units.items()})

    def _linearised(self, state: State) -> Linearisation:
        """With both coordinates held at this state's."""

        def held(gradient: State) -> Condition:
            return Condition(
                lambda U, p: 0.0, lambda U, p: gradient.U, lambda U, p, name: gradient.p.get(name, 0.0)
            )

        planes = [held(self.covector(row)) for row in np.eye(len(self.names))]
        return Linearisation(self._system.requiring(*planes), state)

    def tangents(self, state: State) -> list[State]:
        """The derivatives of the soliton in the two coordinates."""
        linear = self._linearised(state)
        steps = np.eye(len(linear.misses))[-len(self.names) :]
        return [linear.solve(0 * linear.R, step, ACCURACY)[0] for step in steps]

    def projected(self, state: State) -> State:
        """The soliton with this state's coordinates, up to the square of the distance between them."""
        linear = self._linearised(state)
        if linear.residual < ON_SURFACE:
            return linear.state
        rtol = float(np.clip(ON_SURFACE / linear.residual, 1e-7, 1e-2))
        return linear.state.plus(linear.solve(-linear.R, -linear.misses, rtol)[0])


class Vanishing:
    """The condition g = 0. It remembers its last value and gradient, which Newton's method asks for often.

    `check` may refuse a state, by raising Lost, before any work is spent on it.
    """

    def __init__(self, surface: Surface, criterion: Criterion, check: Callable[[State], None]) -> None:
        self.surface, self.criterion, self._check = surface, criterion, check
        self.condition = Condition(
            lambda U, p: self._value(State(U, dict(p)))[1],
            lambda U, p: self._gradient(State(U, dict(p))).U,
            lambda U, p, name: self._gradient(State(U, dict(p))).p.get(name, 0.0),
        )
        self._last: tuple[State, tuple[State, float]] | None = None
        self._last_gradient: tuple[State, State] | None = None

    def settle(self, state: State) -> None:
        self.surface.settle(state)
        self.criterion.settle(state)
        self._last = self._last_gradient = None

    def _value(self, state: State) -> tuple[State, float]:
        """The soliton with this state's coordinates, and g there."""
        if self._last is None or self._distance(self._last[0], state):
            self._check(state)
            soliton = self.surface.projected(state)
            self._last = state, (soliton, self.criterion(soliton))
        return self._last[1]

    def _gradient(self, state: State) -> State:
        if self._last_gradient is None or self._distance(self._last_gradient[0], state) > 3 * DIFFERENCE:
            soliton, value = self._value(state)
            slopes = [self._slope(soliton, value, tangent) for tangent in self.surface.tangents(soliton)]
            self._last_gradient = state, self.surface.covector(np.array(slopes))
        return self._last_gradient[1]

    def _slope(self, soliton: State, value: float, tangent: State) -> float:
        try:
            return (self.criterion(soliton.plus(tangent, DIFFERENCE)) - value) / DIFFERENCE
        except InputError:  # the model has no meaning on that side
            return (value - self.criterion(soliton.plus(tangent, -DIFFERENCE))) / DIFFERENCE

    def _distance(self, a: State, b: State) -> float:
        difference = a.plus(b, -1)
        length = self.surface.dot(difference, difference) ** 0.5
        return max(length, np.finfo(float).tiny * any(difference.p.values()))
