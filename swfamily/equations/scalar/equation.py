"""κU = LU + F(|U|², ξ) U behind the protocols that general algorithms use.

Its residual is R = sign · (κ − L − F) U, so that its Jacobian is bounded below in either sign convention.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ...model.model import Model
from ...space.grid import Array, BaseGrid, as_components, intensity
from ...space.measures import measures
from ...space.space import Space
from ..differences import slope_of
from ..memory import Recent
from ..protocols import Evolution, FieldMap, Quantity, State, Symmetry, Values
from .hessian import Hessian
from .problem import Problem
from .symmetry import continuous_symmetries, reflections_of


class ScalarEquation:
    """A model of L and F on a grid. `kind` is its discretisation."""

    numbers = ("kappa",)
    constraints: Sequence[Quantity] = ()
    conservative = True

    def __init__(self, model: Model, grid: BaseGrid, kind: type[Problem] = Problem) -> None:
        self.model, self.grid, self.kind = model, grid, kind
        self.space, self.params, self.far_field = Space(grid), model.params, LinearMedium(self)
        self.charges = {"N0": Quantity(lambda U, p: grid.inner(U, U), lambda U, p: 2 * U)}
        self._problems = Recent[Problem]()

    @classmethod
    def of(cls, problem: Problem) -> "ScalarEquation":
        """The equation of an existing problem."""
        equation = cls(problem.model, problem.grid, type(problem))
        equation._problems[tuple(problem.model.params.values())] = problem
        return equation

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self.grid, self.kind)

    def problem(self, p: Values) -> Problem:
        """The discrete problem at the parameters in p. Raises InputError if they make it meaningless."""
        if not self.params and self._problems:
            return self._problems[()]
        params = {name: float(p.get(name, value)) for name, value in self.params.items()}

        def make() -> Problem:
            return self.kind(
                self.model if params == self.params else self.model.with_params(params), self.grid
            )

        return self._problems.find(tuple(params.values()), make)

    @property
    def homogeneous(self) -> bool:
        """Whether no term names the position."""
        return not self._any_problem().F.names_position

    @property
    def local(self) -> bool:
        """Whether F at a point depends on the field there alone."""
        return self._any_problem().F.local

    @property
    def discretisation(self) -> str:
        """Either "spectral", or else the nodes are part of the equation: "five-point", "lattice"."""
        return "lattice" if self._any_problem().lattice else self.kind.discretisation

    def _any_problem(self) -> Problem:
        return next(iter(self._problems.values()), None) or self.problem({})

    def symmetries(self, p: Values) -> Sequence[Symmetry]:
        return continuous_symmetries(self.problem(p))

    def reflections(self, p: Values) -> Sequence[FieldMap]:
        return reflections_of(self.problem(p))

    def residual(self, U: Array, p: Values) -> Array:
        problem = self.problem(p)
        return -problem.residual(problem.cast(U), self.grid.spread(p["kappa"]))

    def linearise(self, U: Array, p: Values) -> Hessian:
        problem = self.problem(p)
        return Hessian(problem, problem.cast(U), p["kappa"])

    def derivative(self, U: Array, p: Values, name: str) -> Array:
        problem = self.problem(p)
        if name == "kappa":
            return problem.sign * U
        grid, I, value = self.grid, intensity(U), p.get(name, self.params[name])
        F = problem.F(I)

        def change(step: float) -> Array:
            other = self.problem({**p, name: value + step})
            difference = (other.F(I) - F) * U
            if (symbol := other.symbol - problem.symbol).any():
                difference = difference + grid.filter(other.cast(problem.cast(U)), symbol)
            return np.asarray(-problem.sign * difference)

        terms = grid.norm(F * U) + abs(p["kappa"]) * grid.norm(U)
        return slope_of(change, value, lambda difference: grid.norm(difference) / terms)

    def observables(self, U: Array, p: Values) -> dict[str, Array]:
        """For one state, or for a batch with one κ for each."""
        problem = self.problem(p)
        batch = problem.cast(U).reshape(-1, *self.grid.shape)
        kappa = np.full(len(batch), p["kappa"], float)
        power = problem.power(batch)
        found = {"U": batch, "kappa": kappa, **problem.energies(batch, power)._asdict()}
        found |= measures(self.space, batch, power=power)
        if not (problem.F.local or Hessian(problem, batch[0], kappa[0]).symmetric):
            found["E"] = found["E"] * np.nan  # such an F has no conserved energy
        if U.shape == self.grid.shape:
            return {name: np.asarray(column[0]) for name, column in found.items()}
        return found

    def state(self, variables: Mapping[str, Array]) -> State:
        p = {**self.params, **{k: float(variables[k]) for k in (*self.params, "kappa") if k in variables}}
        U = np.asarray(variables["U"])
        return State(self.problem(p).cast(U if U.dtype.kind == "f" or U.imag.any() else U.real), p)

    def evolution(self, p: Values) -> Evolution:
        problem = self.problem(p)
        return Evolution(1j * problem.symbol, lambda psi: 1j * problem.F(intensity(psi)) * psi)

    def moved(self, state: State, grid: BaseGrid) -> "tuple[ScalarEquation, State] | None":
        problem = self.problem(state.p).on(grid)
        if problem is None:
            return None
        other = type(self)(self.model, grid, self.kind)
        other._problems[tuple(problem.model.params.values())] = problem
        return other, State(problem.cast(self.grid.resample(state.U, grid)), dict(state.p))


class LinearMedium:
    """Far away the field vanishes, and small waves see L + F(0)."""

    def __init__(self, equation: ScalarEquation) -> None:
        self._equation = equation

    @property
    def kind(self) -> Literal["vacuum", "ring"]:
        return "ring" if self._equation.grid.ring else "vacuum"

    def localised(self, U: Array, p: Values) -> Array:
        return U

    def essential(self, U: Array, p: Values, k: Array) -> Array | None:
        """±i (L(±k) + F(0) − κ). Beyond 1D, k holds a row of components for each wave, or the first alone."""
        problem = self._equation.problem(p)
        if self.kind == "ring" or problem.continuum is None or not np.isfinite(problem.continuum):
            return None
        level = problem.sign * (problem.continuum - problem.ceiling) - p["kappa"]
        k = as_components(k, len(problem.grid.shape))
        ahead, behind = problem.L_at(list(k)) + level, problem.L_at(list(-k)) + level
        return np.stack([1j * ahead, -1j * behind], axis=-1)
