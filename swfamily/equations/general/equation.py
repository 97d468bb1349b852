"""Any system i ∂ψ_j/∂η = M_j(ψ) behind the protocols.

For ψ_j = U_j(ξ − vη) exp(iκ_j η) its residual is

    R_j = w_j [(κ_j + v·k) U_j + M_j(U)].

If there is an energy, the weights w_j make R half the gradient of the action, Σ κ_j w_j N_j − vP − E.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.equations.frames import Frame
from ...model.equations.operators import AlongRay
from ...model.equations.structure import Structure
from ...model.model import Model
from ...space.grid import Array, BaseGrid
from ...space.space import Space
from ..differences import slope_of
from ..memory import Recent
from ..protocols import Evolution, Quantity, State, Symmetry, Values
from .far_field import Surroundings
from .jacobian import GeneralJacobian
from .medium import Medium
from .observables import observe
from .roles import Roles
from .symmetry import Reflected, continuous_symmetries, deciding, reflections_of

SMALL = 2**14  # nodes of a grid whose equation is worth remembering
RIM = 0.04  # the share of the box over which a background's current is averaged


class GeneralEquation:
    """A model on a grid. `given` names what is prescribed, which decides the unknown numbers."""

    discretisation = "spectral"

    def __init__(self, model: Model, grid: BaseGrid, given: Collection[str]) -> None:
        self.model, self.grid, self.params = model, grid, model.params
        self.given = tuple(name for name in given if name not in model.params)
        self.space = Space(grid, model.fields)
        self._structures, self._media = Recent[Structure](), Recent[Medium]()
        self._on_other_grids, self._symmetries = Recent[GeneralEquation](), Recent[list[Any]]()
        structure = self._structure({})
        self.roles = roles = Roles(structure, self.given)
        self.numbers, self.conservative = roles.numbers, roles.conservative
        self.windings = roles.windings(structure, grid)
        self._check_geometry()
        on_background = bool(roles.backgrounds) or structure.driven
        self._frame = Frame.of(grid, windings=self.windings, free_space=not on_background)
        self.far_field = Surroundings(self.space, self.medium, on_background)
        self.constraints = [self._no_current(j) for j in roles.jumps]

    def _check_geometry(self) -> None:
        grid, roles = self.grid, self.roles
        if roles.backgrounds and grid.ring:
            raise InputError("A ring has no background far away. Give kappa or N0, or use an open Grid.")
        if roles.backgrounds and len(grid.shape) > 1:
            raise InputError("Beyond one dimension, a background needs a RadialGrid.")
        if "velocity" in self.given and not grid.directions:
            raise InputError("A moving soliton is not round. Use a Cartesian Grid with velocity.")
        if not grid.directions:
            self.numbers = tuple(name for name in self.numbers if name != "velocity")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self.grid, self.given)

    def _structure(self, p: Values) -> Structure:
        params = {name: float(p.get(name, value)) for name, value in self.params.items()}
        model, dim = self.model, self.grid.dim
        key = dim, *params.values()
        return self._structures.find(key, lambda: Structure(model.program, model.respelt(params), dim))

    def medium(self, p: Values) -> Medium:
        """The sampled terms at the numbers in p. Raises InputError if those make the model meaningless."""
        names = (*self.params, *self.roles.backgrounds.values(), *self.roles.jumps.values())
        key = tuple(p.get(name, self.params.get(name, 0.0)) for name in names)
        return self._media.find(key, lambda: Medium(self._structure(p), self.roles, self._frame, p))

    @property
    def homogeneous(self) -> bool:
        """Whether no term names the position."""
        return self._structure({}).homogeneous

    @property
    def local(self) -> bool:
        """Whether the nonlinear terms hold derivatives at most, and no convolution."""
        return self.model.program.local

    @cached_property
    def charges(self) -> dict[str, Quantity]:
        """The norm, and each field's own."""
        units = np.eye(len(self.space.fields))
        charges = {"N0": self._norm(lambda p: self.roles.norm_weights(self._structure(p).weights))}
        for field, unit in zip(self.space.fields, units, strict=True):
            charges[f"N0_{field}"] = self._norm(lambda p, unit=unit: unit)
        return charges

    def _norm(self, weights: Any) -> Quantity:
        def gradient(U: Array, p: Values) -> Array:
            return self.scaled(2 * weights(p), U)

        return Quantity(lambda U, p: self.space.inner(U, gradient(U, p)) / 2, gradient)

    def _no_current(self, j: int) -> Quantity:
        """Im U* ∂U/∂ξ of one field, at the edge of the box. It vanishes on a background at rest."""
        space, grid = self.space, self.grid
        window = np.exp(-(((1 - grid.depth) / RIM) ** 2))

        def gradient(U: Array, p: Values) -> Array:
            fields, carrier = space.split(U), -p.get(self.roles.jumps[j], 0.0) / (2 * grid.half_widths[0])
            k, field = grid.sample(lambda k: k["k1"] + carrier), fields[j] + 0j
            parts = np.zeros(fields.shape, complex)
            parts[j] = window * grid.filter(field, k) + grid.filter(window * field, k)
            return space.join(parts)

        return Quantity(lambda U, p: space.inner(U, gradient(U, p)) / 2, gradient)

    def scaled(self, factors: Array, U: Array) -> Array:
        """Each field times its factor."""
        return self.space.weighted(factors, self.space.split(U))

    def symmetries(self, p: Values) -> Sequence[Symmetry]:
        key = "continuous", deciding(self.medium(p), p)
        return self._symmetries.find(key, lambda: continuous_symmetries(self.space, self.medium, p))

    def reflections(self, p: Values) -> Sequence[Reflected]:
        key = "discrete", deciding(self.medium(p), p)
        return self._symmetries.find(key, lambda: reflections_of(self.space, self.medium(p), p))

    def residual(self, U: Array, p: Values) -> Array:
        """For one state, or for a batch with an array for any κ and for the velocity."""
        medium = self.medium(p)
        return self.space.weighted(medium.weights, medium.terms(list(self.space.split(U)), medium.rates(p)))

    def linearise(self, U: Array, p: Values) -> GeneralJacobian:
        medium = self.medium(p)
        return GeneralJacobian(medium, self.space, U, medium.rates(p))

    def derivative(self, U: Array, p: Values, name: str) -> Array:
        """The weights are held, even if they depend on the parameter. At a solution that is exact."""
        medium, space, fields = self.medium(p), self.space, list(self.space.split(U))
        for leader, rate in self.roles.kappas.items():
            if name in (rate, f"kappa_{space.fields[leader]}") and name not in self.params:
                return self.space.weighted(medium.weights * self.roles.row(leader), fields) * 1.0
        if name == "velocity" and name not in self.params:
            waves = zip(medium.terms.wavenumbers[0], fields, strict=True)
            return self.space.weighted(medium.weights, [k(field) for k, field in waves])
        value, rates = p[name] if name in p else self.params[name], medium.rates(p)
        parts = [
            space.join(medium.terms.linear(fields, rates)),
            space.join(np.broadcast_arrays(*medium.terms.rest(fields), fields[0])[:-1]),
        ]

        def difference(step: float) -> Array:
            changed = {**p, name: value + step}
            other = self.medium(changed)
            return np.asarray(space.join(other.terms(fields, other.rates(changed))) - sum(parts))

        terms = sum(map(space.norm, parts)) or 1.0
        slope = slope_of(difference, value, lambda change: space.norm(change) / terms)
        return self.scaled(medium.weights, slope)

    def observables(self, U: Array, p: Values) -> dict[str, Array]:
        """For one state, or for a batch that has no background."""
        batch = U.reshape(-1, *self.space.shape)
        with np.errstate(all="ignore"):
            found = observe(self.space, self.medium(p), batch, p, self.far_field.background(batch[0], p))
        found = {"U": batch * self.far_field.twist(p), **found}
        if U.shape == self.space.shape:
            return {name: np.asarray(column[0]) for name, column in found.items()}
        return found

    def state(self, variables: Mapping[str, Array]) -> State:
        names = (*self.params, *self.numbers)
        p = {**self.params, **{name: float(variables[name]) for name in names if name in variables}}
        U = np.asarray(variables["U"]) / self.far_field.twist(p)
        return State(np.ascontiguousarray(U if U.imag.any() else U.real), p)

    def evolution(self, p: Values) -> Evolution:
        """Of the stored fields, which keep their phase jump as they evolve."""
        medium, space, count = self.medium(p), self.space, len(self.space.fields)
        terms, symbol = medium.terms, np.zeros((count, count, *self.grid.shape), complex)
        for entry, operator in terms.linear_part.items():
            symbol[entry] = -1j * operator.multiplier
        gradients = {entry: op for entry, op in terms.linear_part.items() if isinstance(op, AlongRay)}

        def rest(psi: Array) -> Array:
            fields = space.split(psi)
            parts = [part + terms.offsets.get(j, 0.0) for j, part in enumerate(terms.rest(list(fields)))]
            for (row, column), gradient in gradients.items():
                parts[row] = parts[row] + gradient(fields[column])
            return -1j * space.join(np.broadcast_arrays(*parts, fields[0])[:-1])

        bases = [] if self.windings is None else [medium.frame.basis(unit) for unit in terms.units]
        evolution = Evolution(symbol[0, 0] if count == 1 else symbol, rest, bases)
        if medium.lifted:
            return evolution._replace(held=space.join(medium.lift), kappas=medium.background[1])
        return evolution

    def moved(self, state: State, grid: BaseGrid) -> "tuple[GeneralEquation, State] | None":
        if grid == self.grid:
            return self, state
        try:
            make = partial(type(self), self.model, grid, self.given)
            other = self._on_other_grids.find(grid, make) if grid.size <= SMALL else make()
            other._structures = self._structures
            other.medium(state.p)
        except InputError:
            return None
        return other, State(self.far_field.carried(*state, grid), dict(state.p))
