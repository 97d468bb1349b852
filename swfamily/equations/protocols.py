"""All that general algorithms know of an equation.

A stationary state is a root of the residual, R(U, p) = 0. The mapping p holds every number by name: the
model's parameters, and the equation's own `numbers`, which are mostly the rates of its symmetries (kappa,
kappa_v, velocity). For a conservative equation R is the gradient of the action, so its Jacobian is symmetric:

    R = (κ − L − F) U        for the scalar equation, whose ground state has one negative eigenvalue.

Jacobians are linear over the reals and take batches. A real array stands for a real field or perturbation.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Protocol, Self

import numpy as np

from ..space.grid import Array, BaseGrid
from ..space.space import Space
from ..space.subspace import Basis

Values = Mapping[str, float]
FieldMap = Callable[[Array], Array]


class State(NamedTuple):
    """A field, and all the numbers at which it is meant to solve its equation."""

    U: Array
    p: dict[str, float]

    @classmethod
    def stacked(cls, states: Sequence["State"], names: Iterable[str]) -> "State":
        """A batch of states that differ in the named numbers. Each of those becomes an array."""
        numbers: dict[str, Any] = {name: np.array([state.p[name] for state in states]) for name in names}
        return cls(np.array([state.U for state in states]), states[0].p | numbers)

    def plus(self, change: "State", step: float = 1) -> "State":
        """This state moved by `step` times a change, which need hold only the numbers that change."""
        numbers = {name: value + step * change.p.get(name, 0.0) for name, value in self.p.items()}
        return State(self.U + step * change.U, numbers)


class Symmetry(NamedTuple):
    """A continuous symmetry. At a solution the Jacobian annihilates `generator(U, p)`, which may be zero."""

    name: str
    generator: Callable[[Array, Values], Array]
    move: Callable[[Array, Values, float], Array]
    """(U, p, a) → exp(a · generator) U."""
    rate: str | None = None
    """The number in p at which a soliton moves along the symmetry: "kappa" for a phase, "velocity" for a
    shift. None if it always stands still."""


class Quantity(NamedTuple):
    """A real function of a state, such as a norm, and its gradient in U under `Space.inner`."""

    value: Callable[[Array, Values], float]
    gradient: Callable[[Array, Values], Array]


class Operator(Protocol):
    """A Jacobian J, on all perturbations or on those of one azimuthal order.

    Name it as a base class to get the members that have a body.
    """

    space: Space
    """That of the perturbations."""
    mobility: Array
    """m in dV/dη = m J V: −i for a Schrödinger equation, −1 for a gradient flow. It may differ by field."""

    @property
    def symmetric(self) -> bool:
        """Whether J is the Hessian of an action."""

    @property
    def scale(self) -> float:
        """The size of the equation's terms where the field is: a typical low eigenvalue of J."""

    def apply(self, V: Array) -> Array:
        """J V."""

    def precondition(self, V: Array) -> Array:
        """P⁻¹ V, roughly J⁻¹ V. If J is symmetric, P is symmetric and positive, so roughly |J|."""

    def flow(self, V: Array) -> Array:
        """dV/dη of a small perturbation, in the frame in which the soliton stands still."""
        return np.asarray(self.mobility * self.apply(V if self.space.real else V.astype(complex, copy=False)))

    @property
    def remainder(self) -> FieldMap | None:
        """J − P, if that is cheap. For a Fourier multiplier P it takes no transform."""
        return None

    def matrix(self, basis: Basis) -> Array:
        """J in a basis."""
        return basis.coordinates(self.apply(basis.fields)).T


class Jacobian(Operator, Protocol):
    """J = ∂R/∂U at one state."""

    @property
    def definite(self) -> bool:
        """Whether J is symmetric and has finitely many negative eigenvalues. A Bragg grating's has not."""

    def adjoint(self, V: Array) -> Array:
        """Jᵀ V, under `Space.inner`."""

    @property
    def morse_index(self) -> int | None:
        """The number of negative eigenvalues, where a theorem gives it and rules out accidental zeros."""
        return None

    def distance(self, other: Self) -> float:
        """A bound on ‖J − J′‖."""
        return np.inf

    def harmonic(self, order: int) -> "Harmonic | None":
        """On a radial grid: J for the perturbations of an azimuthal order above 0, if it is defined."""
        return None


class Harmonic(Operator):
    """Around U(r) exp(imθ), a perturbation of order j is a(r) exp(i(m + j)θ) + b(r) exp(i(m − j)θ).

    Those are its two `waves`. If nothing tells the two senses of rotation apart there is one: a(r) cos jθ, or
    a(r) Y_j in three dimensions.
    """

    def __init__(self, whole: Jacobian, order: int, waves: int) -> None:
        self._whole, self.order = whole, order
        self.space, self.mobility = replace(whole.space, waves=waves), whole.mobility

    @property
    def symmetric(self) -> bool:
        return self._whole.symmetric

    @property
    def scale(self) -> float:
        return self._whole.scale

    @property
    def shifts(self) -> list[Array]:
        """∂U/∂x and ∂U/∂y, if they are zero modes of this order."""
        if self.order != 1 or (along_x := self._along_x()) is None:
            return []
        if self.space.waves == 1:
            return [along_x + 0j]
        return [along_x + 0j, np.array([-1j * along_x[0], 1j * along_x[1]])]

    @abstractmethod
    def _along_x(self) -> Array | None:
        """The waves of ∂U/∂x, if a shift is a symmetry and they decay."""


class FarField(Protocol):
    """How a field continues beyond the box."""

    @property
    def kind(self) -> Literal["vacuum", "background", "ring"]: ...

    def localised(self, U: Array, p: Values) -> Array:
        """The part of U that must vanish at the edge of the box, unless the box is a ring."""

    def essential(self, U: Array, p: Values, k: Array) -> Array | None:
        """The eigenvalues of the flow for plane waves far away, with one row for each wavenumber in k.

        None if there is no uniform medium out there: in a trap, in a lattice and on a ring.
        """


class Evolution(NamedTuple):
    """dψ/dη = symbol · ψ + rest(ψ), in the laboratory's frame."""

    symbol: Array
    """The multiplier of ψ's transform: of the grid's shape, or (fields, fields, *grid) for several."""
    rest: FieldMap
    bases: Sequence[BaseGrid] = ()
    """The grid whose transform each field takes, if they have different windings."""
    held: Array | None = None
    """For a background on a radial grid: smooth fields with its value at the radius, which is held fixed."""
    kappas: Array | float = 0.0
    """Such a background holds only in the frame in which each field turns at this rate."""


class Equation(Protocol):
    """A model on a grid."""

    @property
    def space(self) -> Space: ...

    @property
    def far_field(self) -> FarField: ...

    @property
    def params(self) -> Values:
        """The model's parameters, at the values that hold unless others are given."""

    @property
    def numbers(self) -> tuple[str, ...]:
        """The other names in p. Each is given, or else is an unknown beside U."""

    @property
    def charges(self) -> Mapping[str, Quantity]:
        """What can be given in place of a rate, by the name under which it is given: "N0", "N0_v"."""

    @property
    def constraints(self) -> Sequence[Quantity]:
        """Quantities that vanish at a solution. Each fixes one of the `numbers`, such as a phase jump."""

    @property
    def conservative(self) -> bool:
        """Whether solitons come in families along their rates. If not, the rates are results."""

    @property
    def homogeneous(self) -> bool:
        """Whether no term names the position, so that the nodes can miss nothing of a potential."""

    @property
    def local(self) -> bool:
        """Whether no nonlinear term holds a convolution, through which the field would feel its images."""

    @property
    def discretisation(self) -> str:
        """Either "spectral", or else the nodes are part of the equation: "five-point", "lattice"."""

    def symmetries(self, p: Values) -> Sequence[Symmetry]:
        """The continuous symmetries that the terms have at these parameters."""

    def reflections(self, p: Values) -> Sequence[FieldMap]:
        """Discrete symmetries T, with R(TU) = T R(U) and T² = 1: mirrors, signs, conjugation, exchanges.

        They are orthogonal, linear over the reals, and take batches.
        """

    def residual(self, U: Array, p: Values) -> Array:
        """R(U, p). Raises InputError where a parameter's value makes the model meaningless."""

    def linearise(self, U: Array, p: Values) -> Jacobian: ...

    def derivative(self, U: Array, p: Values, name: str) -> Array:
        """∂R/∂p[name]. For the rate of a conservative equation this is ± half the gradient of its charge."""

    def observables(self, U: Array, p: Values) -> dict[str, Array]:
        """A result's variables for one state: "U" as the user sees it, the rates, N, E, widths and so on."""

    def state(self, variables: Mapping[str, Array]) -> State:
        """The inverse of `observables`. The variables include any parameter that differs from `params`."""

    def evolution(self, p: Values) -> Evolution: ...

    def moved(self, state: State, grid: BaseGrid) -> "tuple[Equation, State] | None":
        """The equation and the state on another grid, or None if the model cannot be evaluated there."""


def kappas_of(equation: Equation) -> list[str]:
    """The rates of the phase symmetries: "kappa", "kappa_v". A parameter of such a name is none."""
    return [name for name in equation.numbers if name.startswith("kappa")]
