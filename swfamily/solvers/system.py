"""An equation with its unknown numbers and its conditions: what Newton's method solves.

For each symmetry one gives its rate (κ), or its charge (N0), or neither: the rate is then a result, as a
laser's κ and a comb's drift are. In every case the symmetry makes the Jacobian singular, and a phase
condition, ⟨generator, dU⟩ = 0, removes that freedom. See Beyn and Thümmler, SIAM J. Appl. Dyn. Syst. 3, 85
(2004).
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..equations.protocols import Equation, Quantity, State, Values, kappas_of
from ..space.grid import Array
from ..space.subspace import Subspace


class Condition(NamedTuple):
    """g(U, p) = 0, in any units."""

    value: Callable[[Array, Values], float]
    gradient: Callable[[Array, Values], Array]
    """In U, under `Space.inner`."""
    slope: Callable[[Array, Values, str], float] | None = None
    """∂g/∂p[name]. Without it, differences are taken."""


@dataclass(frozen=True, eq=False)
class System:
    """R(U, p) = 0, where p holds the equation's parameters, what is `given`, and the unknown numbers."""

    equation: Equation
    given: Values
    keep: bool | Subspace = True
    """Whether to keep the reflections that a seed has, and a real array real. Or the subspace to stay in."""
    freed: Values = field(default_factory=dict)
    """Given quantities and parameters that are unknowns after all, each with a bound on its unit."""
    extra: tuple[Condition, ...] = ()
    """One more condition for each of them."""

    def with_given(self, **values: float) -> "System":
        other = System(self.equation, {**self.given, **values}, self.keep, self.freed, self.extra)
        if len(other.given) == len(self.given):  # these depend on the names alone, and a sweep asks often
            vars(other).update(unknowns=self.unknowns, charges=self.charges)
        return other

    def on(self, equation: Equation) -> "System":
        """The same prescription for another equation: usually the same model on another grid."""
        return replace(self, equation=equation, keep=bool(self.keep))

    def at(self, state: State) -> "System":
        """With the parameters and the given quantities at this state's values."""
        return self.with_given(**{name: state.p[name] for name in (*self.equation.params, *self.given)})

    def exchanging(self, state: State, released: Collection[str], held: Collection[str]) -> "System":
        """With other quantities given, at this state's values: N0 in place of κ, or the reverse."""
        given = {name: value for name, value in self.given.items() if name not in released}
        for name in held:
            charge = self.equation.charges.get(name)
            given[name] = state.p[name] if charge is None else charge.value(*state)
        return replace(self, given=given)

    def freeing(self, name: str, size: float = np.inf) -> "System":
        """With one more unknown, whose first value is the seed's. `size` bounds its natural unit."""
        return replace(self, freed={**self.freed, name: size})

    def requiring(self, *conditions: Condition) -> "System":
        """With more conditions, such as an arclength or the vanishing of an eigenvalue."""
        return replace(self, extra=(*self.extra, *conditions))

    @cached_property
    def unknowns(self) -> tuple[str, ...]:
        """The numbers that are solved for, beside U."""
        return (*(name for name in self.equation.numbers if name not in self.given), *self.freed)

    @cached_property
    def charges(self) -> dict[str, Quantity]:
        """Those that are given."""
        return {name: charge for name, charge in self.equation.charges.items() if name in self.given}

    @property
    def kappas(self) -> list[str]:
        """Those that are given."""
        return [name for name in kappas_of(self.equation) if name in self.given]

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """All but the phase conditions: the charges, the equation's constraints, and the extra ones."""
        charges = (_has_value(name, charge) for name, charge in self.charges.items())
        constraints = (Condition(each.value, each.gradient) for each in self.equation.constraints)
        return (*charges, *constraints, *self.extra)

    def completed(self, state: State) -> State:
        """With all the numbers: the unknown ones from the state, and the others as prescribed."""
        return State(state.U, self.values(state.p))

    def values(self, p: Values) -> dict[str, float]:
        """The numbers alone. An unknown one that p lacks is 0."""
        values = {**self.equation.params, **self.given}
        for name in self.unknowns:
            values[name] = p[name] if _has(p, name) else values.get(name, 0.0)
        return values

    def seeded(self, state: State) -> State:
        """A seed with the prescribed numbers and charges. Unknowns that it lacks are fitted to R = 0.

        For κ that fit is the Rayleigh quotient.
        """
        seed = self.normalised(self.completed(state))
        missing = [name for name in self.unknowns if name not in self.freed and not _has(state.p, name)]
        if not missing:
            return seed
        space, R = self.equation.space, self.equation.residual(*seed)
        columns = [self.equation.derivative(*seed, name) for name in missing]
        lengths = np.array([space.norm(column) or 1.0 for column in columns])
        gram = np.array([[space.inner(a, b) for b in columns] for a in columns]) / np.outer(lengths, lengths)
        pull = np.array([-space.inner(column, R) for column in columns]) / lengths
        if not (np.isfinite(gram).all() and np.isfinite(pull).all()):
            return seed
        gram[abs(gram) < 1e-13] = 0
        pull[abs(pull) < 1e-13 * space.norm(R)] = 0  # a symmetric seed stands exactly still
        fitted = np.linalg.lstsq(gram, pull, rcond=1e-10)[0] / lengths
        return State(seed.U, seed.p | dict(zip(missing, fitted.tolist(), strict=True)))

    def normalised(self, state: State) -> State:
        """The state moved along the gradient of each given charge until it has that charge.

        For a norm this scales the field. The charge is taken to be quadratic in U.
        """
        U, p = state
        space = self.equation.space
        for name, charge in self.charges.items():
            if name in self.freed:
                continue
            value, gradient = charge.value(U, p), charge.gradient(U, p)
            slope = space.norm(gradient)
            if value == p[name] or not 0 < slope < np.inf:
                continue
            size = space.norm(U)
            way, slope = gradient * (size / slope), slope * size
            curvature = charge.value(U + way, p) - value - slope
            discriminant = slope**2 + 4 * curvature * (p[name] - value)
            if discriminant >= 0:
                U = U + 2 * (p[name] - value) / (slope + np.sqrt(discriminant)) * way
        return State(U, p)


def _has(p: Values, name: str) -> bool:
    return bool(np.isfinite(p.get(name, np.nan)))


def _has_value(name: str, charge: Quantity) -> Condition:
    return Condition(lambda U, p: charge.value(U, p) - p[name], charge.gradient)
