"""The verb `trace`: a family through its folds, with its special points and the branches that leave it."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..accuracy.regrid import enlarged
from ..continuation.diagram import MOST_BRANCHES, Diagram, Outcome, Plan, Start, first_node, grow
from ..continuation.path import Path
from ..continuation.points import Points, failed, join
from ..equations.scalar.start import first_solution
from ..errors import InputError, SolitonWarning, SolveError
from ..model.model import Model, number
from ..parallel import check_workers, run_tasks
from ..progress import progress_bar
from ..results.advice import complaints
from ..results.context import attributes
from ..results.dataset import to_dataset
from ..space.grid import Array, BaseGrid, whole
from .autogrid import Line, choose_grid
from .guesses import guess_on
from .inputs import (
    check_model_and_grid,
    fft_threads,
    problem_kind,
    quantity,
    record_of,
    settings_from,
    state_from,
    target_from,
)

NARROWEST = 1e-9  # of its ends: the points of a shorter interval would differ by the solver's error
NO_START = "A trace must start on a soliton, but may stop beyond the end of its family."
LONG_NAMES = {
    "point": "number of the point, in order along each branch",
    "branch": "number of the branch, 0 for the first",
    "parent": "number of the branch that this one leaves, -1 for the first",
    "event": "fold, bifurcation, slope_zero, or why the branch ends",
}


def trace(
    model: Model,
    grid: BaseGrid | None = None,
    *,
    along: Mapping[str, Any],
    kappa: float | None = None,
    N0: float | None = None,
    guess: Any = None,
    state: int | None = None,
    method: str | Callable[..., Array] = "auto",
    tol: float | None = None,
    branches: bool = False,
    depth: int = 2,
    bounds: Sequence[float] | None = None,
    max_steps: int = 2000,
    workers: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Follow a family by its arclength, from `start` towards `stop` in `along = {name: (start, stop)}`.

    The name is "kappa", "N0", or a parameter of the model, with `kappa` or `N0` held. The result has the
    dimension `point`. Its `event` marks each "fold", "bifurcation" and "slope_zero", and says at the last
    point of each `branch` why it ends.

    guess, state, method, tol
        They find the first solution, as in `solve`. The others are found by Newton's method.
    branches, depth
        Whether to follow the branches that leave each bifurcation, and how many switches from the first.
    bounds
        A wider interval `(low, high)` to stay in, so that a family can turn back past `start`.
    max_steps
        The most steps on one branch.
    workers, progress
        As in `sweep`. Each new branch is one task.
    """
    check_model_and_grid(model, grid)
    name, ends = _interval(model, along)
    limits = _bounds(bounds, name, ends)
    held, state = target_from(kappa, N0, (name,)), state_from(state, guess)
    if not isinstance(branches, bool | np.bool_):
        raise InputError(f"branches must be True or False, not {branches!r}. Use depth to limit them.")
    settings, workers = settings_from(method, tol), check_workers(workers)
    plan = Plan(whole(max_steps, "max_steps", 1), whole(depth, "depth", 0) * bool(branches))
    kind = problem_kind(settings)

    def on(grid: BaseGrid, guess: Any, state: int | None) -> Diagram:
        path = Path(model, grid, name, held, kind)
        with fft_threads(grid), progress_bar("trace", None, progress) as advance, np.errstate(all="ignore"):
            first = first_solution(*path.at(ends[0]), settings, guess_on(guess, model, grid), state)
            curve, start = first_node(path, limits, ends, first, settings.tol)
            return grow(curve, start, plan, partial(_as_tasks, workers), advance)

    chosen = grid is None or not grid.sized
    if grid is None or chosen:
        given = {key: value for key, value in held._asdict().items() if value is not None}
        grid = choose_grid([Line(model, given, name, ends[:1])], guess, state, grid)
    try:
        diagram = on(grid, guess, state)
        while chosen and (larger := enlarged(diagram)) is not None:
            branch = diagram.branches[0]
            seed = grid.resample(branch.curve.field(branch.marks[0].x), larger)
            grid, diagram = larger, on(larger, seed, None)
        points, remarks = _rows(diagram), list(_remarks(diagram, name, plan))
    except SolveError as error:
        points, remarks = _no_start(grid, error, ends[0]), [f"{error} {NO_START}"]
    more = {
        "along": name,
        "interval": ends,
        "bounds": limits,
        "depth": plan.depth,
        "max_steps": plan.max_steps,
    }
    attrs = attributes(model, grid, record_of("trace", settings, held, state, **more), kind.discretisation)
    result = _dataset(points, grid, name, attrs)
    if sentences := complaints(result) + remarks:
        warnings.warn(" ".join(sentences), SolitonWarning, stacklevel=2)
    return result


def _interval(model: Model, along: Any) -> tuple[str, tuple[float, float]]:
    if not isinstance(along, Mapping) or len(along) != 1:
        raise InputError('along takes one quantity and its interval, such as {"kappa": (0.1, 2)}.')
    ((key, given),) = along.items()
    name = quantity(model, key)
    if name in LONG_NAMES:
        raise InputError(f'A result has a variable called "{name}". Rename the parameter to trace it.')
    if isinstance(given, Mapping) and set(given) == {"start", "stop"}:
        given = given["start"], given["stop"]
    start, stop = _pair(given, f"along: {name}", "(start, stop). For given values use sweep")
    if abs(stop - start) <= NARROWEST * abs(start):
        raise InputError(f"along: start and stop of {name} are both {start:.9g}. For one value use solve.")
    if name == "N0" and (start <= 0 or stop < 0):
        raise InputError(
            f"along: N0 is a norm, so it starts above 0 and stops at 0 or above, not at {given}."
        )
    return name, (start, stop)


def _bounds(bounds: Any, name: str, ends: tuple[float, float]) -> tuple[float, float]:
    low, high = sorted(ends if bounds is None else _pair(bounds, "bounds", "(low, high)"))
    if low > min(ends) or high < max(ends):
        raise InputError(f"bounds must contain the interval of {name}, {min(ends):g} to {max(ends):g}.")
    if name == "N0" and low < 0:
        raise InputError(f"bounds: N0 is a norm and cannot fall to {low:g}.")
    return low, high


def _pair(given: Any, what: str, form: str) -> tuple[float, float]:
    if not (isinstance(given, tuple | list) or getattr(given, "ndim", 0) == 1) or len(given) != 2:
        raise InputError(f"{what} takes two numbers, {form}.")
    return number(given[0], what), number(given[1], what)


def _as_tasks(
    workers: int | None, task: Callable[..., Outcome], starts: Iterator[Start], count: int
) -> Iterator[Outcome]:
    """The outcomes in the order of their seeds, so that the numbering is the same on any scheduler."""
    arrived: dict[int, Outcome] = {}
    due = 0
    for index, outcome in run_tasks(task, starts, workers, count=count):
        arrived[index] = outcome
        while due in arrived:
            yield arrived.pop(due)
            due += 1


def _rows(diagram: Diagram) -> Points:
    labels = ("branch", "parent", "event", "traced")
    return join(
        [
            mark.row
            | {
                key: np.array([v])
                for key, v in zip(labels, (index, branch.parent, mark.event, mark.value), strict=True)
            }
            for index, branch in enumerate(diagram.branches)
            for mark in branch.marks
        ]
    )


def _no_start(grid: BaseGrid, error: SolveError, start: float) -> Points:
    labels = {"branch": 0, "parent": -1, "event": "no_start", "traced": start}
    return failed(grid, 1, error.status, str(error)) | {key: np.array([v]) for key, v in labels.items()}


def _dataset(points: Points, grid: BaseGrid, name: str, attrs: dict[str, Any]) -> xr.Dataset:
    points[name] = points.pop("traced")
    result = to_dataset(points, grid, {"point": np.arange(len(points[name]))}, attrs)
    for key, text in LONG_NAMES.items():
        result[key].attrs["long_name"] = text
    return result if name == "kappa" else result.set_coords(name)


def _remarks(diagram: Diagram, name: str, plan: Plan) -> Iterator[str]:
    """What is missing from the diagram, and what to do about it."""
    for index, branch in enumerate(diagram.branches):
        for mark in (branch.marks[0], branch.marks[-1])[len(branch.marks) == 1 :]:
            where = f"Branch {index} ends at {name} = {mark.value:.6g}"
            if mark.event == "step_limit":
                yield f"{where} after {plan.max_steps} steps. Raise max_steps to go on."
            elif mark.event == "step_collapsed":
                yield f"{where}, where no step however short succeeds. {branch.remark}"
        if branch.unexplained:
            yield (
                f"On branch {index} the Hessian's index changes near {name} = {branch.unexplained[0]:.6g}, "
                "but no bifurcation could be located. Trace a narrow interval around it, on a finer grid."
            )
    if diagram.barren:
        places = ", ".join(f"{mark.value:.6g}" for mark in diagram.barren[:5])
        radial = not all(mark.kernel for mark in diagram.barren)
        remedy = (
            "It is not radially symmetric: use a Cartesian Grid"
            if radial
            else "Start a trace near there with a guess"
        )
        yield f"No new branch could be started at {name} = {places}. {remedy}."
    if diagram.left_out:
        yield f"{diagram.left_out} more branches were left out: the limit is {MOST_BRANCHES}. Lower depth."
