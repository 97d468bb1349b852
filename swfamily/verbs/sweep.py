"""The verb `sweep`: a family at given values, or a map of many families."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from ..equations.choice import is_scalar
from ..equations.solving import solver_for
from ..errors import InputError, SolitonWarning
from ..files import PathLike
from ..model.model import Model
from ..parallel import check_workers
from ..parallel.maps import limits
from ..parallel.maps.fingerprint import fingerprint
from ..parallel.maps.plan import Fault, Layout, Plan, spread
from ..parallel.maps.runner import Runner
from ..parallel.maps.store import Store
from ..progress import check_progress
from ..results.advice import complaints
from ..results.checkpoint import Checkpoint, folder_from
from ..results.context import attributes
from ..results.dataset import to_dataset
from ..results.variables import described
from ..search.lowest import check_has_lowest
from ..space.grid import Array, BaseGrid
from .autogrid import Line, misfits
from .guesses import SUFFIXES, guess_on
from .inputs import (
    check_model_and_grid,
    record_of,
    settings_from,
    state_from,
    stepped_values,
)
from .prescription import prescription
from .searching import family_grid

PROBED = 5  # values of `along` at which a function is probed, in each family of the sample
REGRIDS = 2  # each computes the whole map again; what does not fit after that is flagged
SHOWN = 3  # faults that a warning spells out; the variable `reason` has them all


def sweep(
    model: Model,
    grid: BaseGrid | None = None,
    *,
    along: Mapping[str, Any],
    across: Mapping[str, Any] | None = None,
    kappa: float | Mapping[str, float] | None = None,
    N0: float | Mapping[str, float] | None = None,
    velocity: float | None = None,
    background: float | Mapping[str, float] | None = None,
    guess: Any = None,
    state: int | str | None = None,
    method: str | Callable[..., Array] = "auto",
    tol: float | None = None,
    maxiter: int | None = None,
    omega: float | None = None,
    accuracy: Callable[[Any, Array, Array], float] | None = None,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """A family of solitons at given values of one quantity, or a map of many families.

    A point that fails is marked in `status`, and the rest is kept. A sweep stops at a fold, which `trace`
    follows round.

    Parameters
    ----------
    model : Model
        The equation.
    grid : Grid or RadialGrid, optional
        With none, one is chosen that suits every point.
    along : dict
        One quantity and its values: "kappa", "N0", "velocity", "background", one field's own, such as
        "kappa_v" or "N0_u", or a parameter of the model.
    across : dict, optional
        Further quantities and their values. There is one family for each combination.
    kappa, N0, velocity, background : optional
        What is held, as in `solve`.
    guess, state : optional
        They pick the first solution, as in `solve`. The others continue it.
    method, tol, maxiter, omega, accuracy : optional
        The solver's settings, as in `solve`.
    workers : int, optional
        1 computes in this process. Otherwise an active `distributed.Client` is used, or else this many
        local processes: by default one for each core, if the job repays starting them.
    checkpoint : path, optional
        A folder in which work is saved as it arrives. The same call resumes from it.
    progress : bool, optional
        Whether to show a bar. By default there is one on a terminal and in a notebook.

    Returns
    -------
    xarray.Dataset
        The variables of `solve`, with a dimension for each stepped quantity, and `segment`, which numbers
        the separate families that one sweep has met. Above 128 MB, U is a dask array that reads from the
        checkpoint, or else from a temporary folder.

    Examples
    --------
    >>> import swfamily as sw
    >>> model = sw.Model(equations="i*u_z + u_xx + g*|u|^2*u = 0", params={"g": 1})
    >>> chart = sw.sweep(model, along={"kappa": [1, 4, 9]}, across={"g": [1, 2]})
    >>> chart.N.values.round(6)
    array([[ 4.,  8., 12.],
           [ 2.,  4.,  6.]])
    """
    check_model_and_grid(model, grid)
    layout = _layout(model, along, across, (kappa, N0, velocity, background))
    settings = settings_from(method, tol, maxiter, omega, accuracy)
    state = _state(layout, grid, state, guess)
    workers, progress = check_workers(workers), check_progress(progress)
    folder = None if checkpoint is None else folder_from(checkpoint)
    limits.check_count(layout)

    like, grid = grid, grid if grid is not None and grid.sized else None
    scouted = layout.sample() if grid is None else []
    plan = Plan(
        layout, grid or family_grid(_lines(layout, scouted), guess, state, like), settings, guess, state
    )
    if state == "lowest":
        check_has_lowest(plan.equation)
    result, faults = _compute(plan, folder, workers, progress, announce=True)
    for _ in range(REGRIDS if grid is None else 0):
        if not (unfit := [family for family in misfits(result, layout.families) if family not in scouted]):
            break
        scouted += dict.fromkeys(unfit)
        if (larger := family_grid(_lines(layout, scouted), guess, state, like)) != plan.grid:
            plan = replace(plan, grid=larger)
            result, faults = _compute(plan, folder, workers, progress, announce=False)
    _warn(layout, result, faults)
    return result


def _lines(layout: Layout, families: list[int]) -> list[Line]:
    return [Line(*layout.case(layout.place(family)), layout.along, layout.values) for family in families]


def _compute(
    plan: Plan, folder: Path | None, workers: int | None, progress: bool, announce: bool
) -> tuple[xr.Dataset, dict[int, Fault]]:
    """The map on one grid, and its faults. `announce` says whether to warn of other studies in the folder."""
    layout, grid, guess = plan.layout, plan.grid, plan.guess
    limits.check_memory(plan.space.size, layout.count)
    solver_for(plan.equation, plan.settings)  # refuses a method that does not suit the model
    field = guess_on(guess, layout.case(layout.place(0) | {layout.along: layout.values[0]})[0], grid)
    formula = callable(guess) or (isinstance(guess, str) and not guess.lower().endswith(SUFFIXES))
    plan = replace(plan, guess=partial(guess_on, guess) if formula and layout.across else field)
    real = _looks_real(plan) and (field is None or field.dtype.kind != "c")
    disk = None if folder is None else Checkpoint.of_study(folder, _identity(plan, field), announce)
    if streamed := limits.profile_bytes(layout, plan.space.size, real) > limits.IN_MEMORY:
        disk = disk or Checkpoint.temporary()
        limits.check_disk(layout, plan.space.size, real, disk)
    runner = Runner(plan, Store(layout, plan.space, disk if streamed else None), disk, workers)
    runner.run(progress)
    return _dataset(plan, runner.store, plan.equation.discretisation), runner.faults


def _layout(model: Model, along: Any, across: Any, held: tuple[Any, Any, Any, Any]) -> Layout:
    stepped = stepped_values(model, along, "along")
    if len(stepped) != 1:
        raise InputError("along takes one quantity. Put the others in across.")
    ((name, values),) = stepped.items()
    others = {} if across is None else stepped_values(model, across, "across")
    if name in others:
        raise InputError(f"{name} is in both along and across. Leave it out of one.")
    layout = Layout(model, name, values, others, {})
    return replace(layout, held=prescription(layout.generic_model, *held, stepped=(*others, name)))


def _state(layout: Layout, grid: BaseGrid | None, state: Any, guess: Any) -> int | str | None:
    number = state_from(state, guess)
    if isinstance(number, int) and number and not is_scalar(layout.model, grid, layout.names):
        raise InputError(
            f"This sweep cannot start from state={state!r}. Find the soliton at its first value with solve "
            "or explore, and pass that as the guess."
        )
    return number


def _looks_real(plan: Plan) -> bool:
    """Whether the equation is real, at the first values where it has a meaning.

    A model that is meaningless at some values costs those points. Meaningless at all, it is bad input.
    """
    layout, errors = plan.layout, []
    for family in range(layout.families):
        for value in layout.values[: None if layout.along in layout.model.params else 1]:
            try:
                system = plan.system(family).with_given(**{layout.along: float(value)})
                with np.errstate(all="ignore"):
                    R = system.equation.residual(np.zeros(plan.space.shape), system.values({}))
                return R.dtype.kind == "f"
            except InputError as error:
                errors.append(error)
    raise errors[0]


def _identity(plan: Plan, guess: Array | None) -> str:
    layout = plan.layout
    values = (layout.along, layout.values, list(layout.across.items()), layout.held)
    facts = (__version__, values, vars(plan.settings), guess, plan.guess, plan.state, plan.block_size)
    places = [
        layout.place(f) | {layout.along: v} for f in layout.sample() for v in spread(layout.values, PROBED)
    ]
    models = {tuple(model.params.values()): model for model, _ in map(layout.case, places)}
    return fingerprint(facts, list(models.values()), plan.grid)


def _dataset(plan: Plan, store: Store, discretisation: str) -> xr.Dataset:
    layout, settings = plan.layout, plan.settings
    record = record_of(
        "sweep", settings, layout.held, plan.state, along=layout.along, across=list(layout.across)
    )
    attrs = attributes(layout.model, plan.grid, record, discretisation)
    dims = {**layout.across, layout.along: layout.values}
    result = to_dataset(store.points(), plan.grid, dims, attrs, fields=layout.model.fields)
    if store.disk is None:
        return result
    field = ("field",) if len(layout.model.fields) > 1 else ()
    U = (*dims, *field, *plan.grid.dims), store.lazy_profiles(), described("U")
    return xr.Dataset({"U": U, **result.data_vars}, result.coords, attrs)


def _warn(layout: Layout, result: xr.Dataset, faults: Mapping[int, Fault]) -> None:
    """One warning for the whole call."""
    sentences = []
    for family in sorted(faults)[:SHOWN]:
        place = ", ".join(f"{name} = {value:.6g}" for name, value in layout.place(family).items())
        sentences.append(
            f"The family{' at ' * bool(place)}{place} met an error: {faults[family].text.rstrip('.')}."
        )
    if len(faults) > SHOWN:
        sentences.append(f"So did {len(faults) - SHOWN} more: see the variable reason.")
    if result["U"].chunks is None:
        sentences += complaints(result)
    else:
        import dask

        with dask.config.set(scheduler="synchronous"):  # the workers of a cluster may not see the profiles
            sentences += complaints(result)
    if sentences:
        warnings.warn(" ".join(sentences), SolitonWarning, stacklevel=3)
