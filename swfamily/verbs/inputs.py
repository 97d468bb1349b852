"""Checks of the arguments that the verbs share, and their translation into the solvers' terms."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..equations.scalar.refine import METHODS
from ..errors import InputError
from ..model.model import Model, number
from ..solvers.record import TOLERANCE, Settings
from ..space.grid import Array, BaseGrid, positive, whole
from .prescription import quantity

LOOSEST = 1e-8  # a looser tolerance could not keep the promise of `ok`, and would mislead the step control


def check_model_and_grid(model: Any, grid: Any) -> None:
    if not isinstance(model, Model):
        raise InputError(
            f'The first argument must be a Model, such as Model(L="-k^2", F="I"), not {_kind(model)}.'
        )
    if grid is not None and not isinstance(grid, BaseGrid):
        hint = " For an array of nodes use Grid.from_array(xi)." if np.ndim(grid) == 1 else ""
        raise InputError(f"grid must be a Grid, a RadialGrid or None, not {_kind(grid)}.{hint}")
    if model.equations is None or grid is None:
        return
    if grid.dim < model.dimension or (grid.dim > model.dimension and not model.any_dimension):
        letters = ", ".join(model.letters.get(f"xi{axis + 1}", "xi") for axis in range(model.dimension))
        remedy = (
            "Write lap(...) for a Laplacian." if grid.dim > model.dimension else "Give it an axis for each."
        )
        raise InputError(f"The equation is written in {letters}, but the grid is {grid.dim}D. {remedy}")


def settings_from(
    method: Any = "auto",
    tol: float | None = None,
    maxiter: int | None = None,
    omega: float | None = None,
    accuracy: Callable[..., float] | None = None,
) -> Settings:
    if isinstance(method, str):
        method = method.lower()
    if not (callable(method) or (isinstance(method, str) and method in METHODS)):
        raise InputError(
            f"Unknown method {method!r}. Choose one of {', '.join(METHODS)}, or pass a function."
        )
    if accuracy is not None and not callable(accuracy):
        raise InputError("accuracy must be a function accuracy(xi, U_previous, U).")
    if omega is not None and method != "nsom":
        raise InputError('omega is the overrelaxation of NSOM. Use it with method="nsom".')
    if omega is not None and not 0 < number(omega, "omega") < 2:
        raise InputError(f"omega must lie between 0 and 2, where overrelaxation converges, not {omega!r}.")
    tol = TOLERANCE if tol is None else positive(tol, "tol")
    return Settings(
        method,
        tol if accuracy is not None else min(tol, LOOSEST),
        None if maxiter is None else whole(maxiter, "maxiter", 1),
        Settings.omega if omega is None else float(omega),
        accuracy,
    )


def record_of(
    verb: str, settings: Settings, held: Mapping[str, float], state: int | str | None, **more: Any
) -> dict[str, Any]:
    """The settings as a result records them."""
    first = {name: held[name] for name in ("kappa", "N0") if name in held}
    method = (
        settings.method
        if isinstance(settings.method, str)
        else getattr(settings.method, "__name__", "custom")
    )
    given = {
        "maxiter": settings.maxiter,
        "omega": settings.omega if method == "nsom" else None,
        "state": state,
    }
    optional = {name: value for name, value in given.items() if value is not None}
    return {
        "verb": verb,
        "method": method,
        "tol": settings.tol,
        **optional,
        **first,
        "given": dict(held),
        **more,
    }


def state_from(state: Any, guess: Any) -> int | str | None:
    if state is None:
        return None
    if not isinstance(state, str):
        state = whole(state, "state", 0)
    elif state != "lowest":
        raise InputError(f'state must be a whole number from 0, or "lowest", not {state!r:.40}.')
    if state and guess is not None:
        raise InputError("Give state or guess, not both: each of them picks the solution.")
    return state


def stepped_values(model: Model, given: Any, what: str) -> dict[str, Array]:
    """`along` or `across` as arrays of values under their proper names."""
    if not isinstance(given, Mapping):
        raise InputError(
            f'{what} must map a name to its values, such as {{"kappa": [1, 2]}}, not {_kind(given)}.'
        )
    stepped = {}
    for key, values in given.items():
        name = quantity(model, key)
        try:
            array = np.atleast_1d(np.asarray(values))
        except ValueError:
            array = np.empty(0)
        if array.dtype.kind not in "fiu" or array.ndim != 1 or not array.size:
            raise InputError(
                f"{what}: the values of {name} must be a list of real numbers, and at least one."
            )
        if not np.isfinite(array).all():
            raise InputError(f"{what}: the values of {name} hold NaN or infinity.")
        meaning = {"N0": "a norm", "background": "an intensity"}.get(name.split("_")[0])
        if meaning and name not in model.params and array.min() <= 0:
            raise InputError(f"{what}: {name} is {meaning} and must be positive, not {array.min():g}.")
        if name in stepped:
            raise InputError(f"{what} names {name} twice.")
        stepped[name] = array.astype(float)
    return stepped


def _kind(value: Any) -> str:
    return type(value).__name__
