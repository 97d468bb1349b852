"""All that general algorithms know of an equation.

A stationary state is a root of the residual, R(U, p) = 0. The mapping p holds every number by name: the
model's parameters, and the equation's own `numbers`, which are mostly the rates of its symmetries (kappa,
kappa_v, velocity). For a conservative equation R is the gradient of the action, so its Jacobian is symmetric:

    R = (κ − L − F) U        for the scalar equation, whose ground state has one negative eigenvalue.

Jacobians are linear over the reals and take batches. A real array stands for a real field or perturbation.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple, Protocol

from ..space.grid import Array, BaseGrid
from ..space.space import Space

Values = Mapping[str, float]
FieldMap = Callable[[Array], Array]


class State(NamedTuple):
    """A field, and all the numbers at which it is meant to solve its equation."""

    U: Array
    p: dict[str, float]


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


class Jacobian(Protocol):
    """J = ∂R/∂U at one state.

    It may offer shortcuts, as the scalar equation's `Hessian` does: `matrix` and `remainder` for linear
    solves, and `morse_index`, `factors` and `distance` for stability. On a radial grid, `harmonic` gives J
    for the other azimuthal orders.
    """

    @property
    def symmetric(self) -> bool:
        """Whether J is the Hessian of an action. The flow is then Hamiltonian, and has an index count."""

    @property
    def definite(self) -> bool:
        """Whether J is symmetric and has finitely many negative eigenvalues. A Bragg grating's has not."""

    @property
    def scale(self) -> float:
        """The size of the equation's terms where the field is: a typical low eigenvalue of J."""

    def apply(self, V: Array) -> Array:
        """J V."""

    def adjoint(self, V: Array) -> Array:
        """Jᵀ V, under `Space.inner`."""

    def precondition(self, V: Array) -> Array:
        """Roughly J⁻¹ V. If J is symmetric this map is symmetric and positive, so roughly |J|⁻¹ V."""

    def flow(self, V: Array) -> Array:
        """dV/dη of a small perturbation, in the frame in which the soliton stands still."""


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
