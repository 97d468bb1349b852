"""The equation that suits a model: the scalar one with its fast solvers, or else the general one."""

from collections.abc import Callable, Collection

from ..accuracy.sizing import Need
from ..model.model import Model
from ..solvers.record import Target
from ..space.grid import Array, BaseGrid
from .protocols import Equation, State, Values
from .scalar import first_grid as scalar_grid
from .scalar.equation import ScalarEquation
from .scalar.five_point import FivePointProblem
from .scalar.problem import Problem


def is_scalar(model: Model, grid: BaseGrid | None, given: Collection[str]) -> bool:
    """Whether this is one field of the form of L and F, at rest in a vacuum."""
    moving_or_dark = {"velocity", "background"}.intersection(given) - model.params.keys()
    return model.scalar and not moving_or_dark and not (grid is not None and grid.ring)


def equation_for(model: Model, grid: BaseGrid, given: Collection[str], method: object = "auto") -> Equation:
    """`given` names all that is prescribed, held or stepped. NSOM has a discretisation of its own."""
    if is_scalar(model, grid, given):
        return ScalarEquation(model, grid, FivePointProblem if method == "nsom" else Problem)
    from .general.equation import GeneralEquation  # many runs need none of that package

    return GeneralEquation(model, grid, given)


def initial_value(model: Model, grid: BaseGrid, psi: Array, given: Values) -> tuple[Equation, State]:
    """The equation that propagates any field, and that field as it stores it.

    `given` holds the backgrounds that the field lies on, and its velocity.
    """
    if is_scalar(model, grid, given):
        return ScalarEquation(model, grid), State(psi + 0j, {**model.params, "kappa": 0.0})
    from .general import initial

    return initial.initial_value(model, grid, psi, given)


def first_grid(
    model: Model,
    given: Values,
    like: BaseGrid,
    guess: Callable[[BaseGrid], Array] | None,
    excited: bool,
    quick: bool,
) -> tuple[BaseGrid, Need | None]:
    """A rough grid with the geometry of `like`, and the part of it that holds the potential's wells."""
    if is_scalar(model, like, given):
        target = Target(given.get("kappa"), given.get("N0"))
        return scalar_grid.first_grid(model, target, like, guess, excited, quick)
    from .general import first_grid as general_grid

    return general_grid.first_grid(model, given, like, guess)
