"""The verb `trace`: a family through its folds, with its special points and the branches that leave it."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..accuracy.truncation import truncation_error
from ..continuation.points import Points, failed, join
from ..continuation.tracing.branch import Plan
from ..continuation.tracing.curve import ELSEWHERE, Curve, Lost, Node
from ..continuation.tracing.diagram import MOST_BRANCHES, Diagram, Outcome, Start
from ..continuation.tracing.grids import Grids
from ..equations.choice import equation_for, is_scalar
from ..equations.protocols import State
from ..equations.solving import solver_for
from ..errors import InputError, SolitonWarning, SolveError
from ..model.model import Model, number
from ..parallel import check_workers, run_tasks
from ..progress import progress_bar
from ..results.advice import complaints
from ..results.context import attributes
from ..results.dataset import to_dataset
from ..solvers.record import Settings
from ..solvers.system import System
from ..space.grid import Array, BaseGrid, whole
from ..space.space import Space
from .autogrid import Line, choose_grid
from .inputs import check_model_and_grid, record_of, settings_from, state_from
from .prescription import prescription, quantity
from .solve import first_solution

NARROWEST = 1e-9  # of its ends: the points of a shorter interval would differ by the solver's error
ROUGH_MODE = 0.02  # a critical mode that is cut off at this amplitude moves its special point by about 1e-3
NO_START = "A trace must start on a soliton, and none was found at the stop or in the middle either."
LONG_NAMES = {
    "point": "number of the point, in order along each branch",
    "branch": "number of the branch, 0 for the first",
    "parent": "number of the branch that this one leaves, -1 for the first",
    "event": "fold, bifurcation, slope_zero, hopf, or why the branch ends",
}


def trace(
    model: Model,
    grid: BaseGrid | None = None,
    *,
    along: Mapping[str, Any],
    kappa: float | Mapping[str, float] | None = None,
    N0: float | Mapping[str, float] | None = None,
    velocity: float | None = None,
    background: float | Mapping[str, float] | None = None,
    guess: Any = None,
    state: int | str | None = None,
    method: str | Callable[..., Array] = "auto",
    tol: float | None = None,
    branches: bool = False,
    depth: int = 2,
    bounds: Sequence[float] | None = None,
    max_steps: int = 2000,
    workers: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Follow a family by its arclength, through its folds, and locate its special points.

    Parameters
    ----------
    model : Model
        The equation.
    grid : Grid or RadialGrid, optional
        With none, one is chosen that holds the whole diagram.
    along : dict
        `{name: (start, stop)}`. The name is "kappa", "N0", "velocity", "background", one of those for a
        single field such as "kappa_v", or a parameter of the model. Either end may lie beyond the family.
        With no soliton at `start`, the trace begins at the model's own value, at `stop` or in the middle.
    kappa, N0, velocity, background : optional
        What is held, as in `solve`.
    guess, state, method, tol : optional
        They find the first soliton, as in `solve`. The others are found by Newton's method.
    branches : bool
        Whether to follow the branches that leave each bifurcation.
    depth : int
        The most switches from the first branch.
    bounds : (float, float), optional
        A wider interval to stay in, so that a family can turn back past `start`.
    max_steps : int
        The most steps on one branch.
    workers, progress : optional
        As in `sweep`. Each new branch is one task.

    Returns
    -------
    xarray.Dataset
        The variables of `solve` along the dimension `point`, with `branch`, `parent` and `event`. The event
        marks each "fold", "bifurcation", "slope_zero" and "hopf", and says at the last point of each branch
        why it ends. With gain or loss, `frequency` is that of the oscillation at a Hopf point.

    Examples
    --------
    >>> import swfamily as sw
    >>> model = sw.Model(L="-k^2", F="2*sech(xi - 2)^2 + 2*sech(xi + 2)^2 + I")
    >>> family = sw.trace(model, sw.Grid(24, 192), along={"kappa": (1.1, 1.2)})
    >>> pitchfork = family.isel(point=family.event == "bifurcation")
    >>> round(pitchfork.kappa.item(), 7)
    1.1470979
    """
    check_model_and_grid(model, grid)
    name, ends = interval_from(model, along)
    limits = _bounds(model, bounds, name, ends)
    # An end of the interval may be a special case, such as that of no loss.
    typical = Line(model, {}, name).at(ends[0] + ELSEWHERE * (ends[1] - ends[0])).model
    held, state = prescription(typical, kappa, N0, velocity, background, [name]), state_from(state, guess)
    if not isinstance(branches, bool | np.bool_):
        raise InputError(f"branches must be True or False, not {branches!r}. Use depth to limit them.")
    settings, workers = settings_from(method, tol), check_workers(workers)
    max_steps, depth = whole(max_steps, "max_steps", 1), whole(depth, "depth", 0) * bool(branches)

    line, chosen = Line(model, held, name), grid is None or not grid.sized

    def start_at(value: float) -> Node:
        point = line.at(value)
        system, first = first_solution(point.model, grid, dict(point.given), guess, state, settings)
        found = system.equation.space.grid
        if name in model.params and not is_scalar(model, found, point.given):
            system = system.on(equation_for(typical, found, point.given))
        heading = ends[0] - value if value == ends[1] else ends[1] - value
        return _node(system, first.state, name, limits, np.sign(heading), settings.tol)

    try:
        start = _first_of(start_at, ends, model.params.get(name))
    except SolveError as error:
        if grid is None or not grid.sized:
            grid = choose_grid([line.at(ends[0])], guess, state if isinstance(state, int) else None, grid)
        points, remarks = _no_start(Space(grid, model.fields), error, ends[0]), [f"{error} {NO_START}"]
        discretisation = "spectral"
    else:
        equation = start.curve.equation
        solver = solver_for(equation, Settings(tol=settings.tol))
        plan = Plan(solver, Grids.of(equation, chosen), max_steps, depth)
        with progress_bar("trace", None, progress) as advance:
            diagram = Diagram(plan, partial(as_tasks, workers), advance)
            diagram.grow(start, both_ways=start.value not in ends)
            grid = diagram.on_one_grid()
        points, remarks = rows_of(diagram), list(remarks_on(diagram, name))
        discretisation = equation.discretisation
    grid.chosen |= chosen
    more = {"along": name, "interval": ends, "bounds": limits, "depth": depth, "max_steps": max_steps}
    attrs = attributes(model, grid, record_of("trace", settings, held, state, **more), discretisation)
    result = as_dataset(points, grid, name, attrs, model.fields)
    if sentences := complaints(result) + remarks:
        warnings.warn(" ".join(sentences), SolitonWarning, stacklevel=2)
    return result


def interval_from(model: Model, along: Any) -> tuple[str, tuple[float, float]]:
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
    if (meaning := _positive(model, name)) and (start <= 0 or stop < 0):
        raise InputError(
            f"along: {name} is {meaning}, so it starts above 0 and stops at 0 or above, not at {given}."
        )
    return name, (start, stop)


def _positive(model: Model, name: str) -> str | None:
    """What the quantity is, if it cannot be negative."""
    meanings = {"N0": "a norm", "background": "an intensity"}
    return None if name in model.params else meanings.get(name.split("_")[0])


def _bounds(model: Model, bounds: Any, name: str, ends: tuple[float, float]) -> tuple[float, float]:
    low, high = sorted(ends if bounds is None else _pair(bounds, "bounds", "(low, high)"))
    if low > min(ends) or high < max(ends):
        raise InputError(f"bounds must contain the interval of {name}, {min(ends):g} to {max(ends):g}.")
    if (meaning := _positive(model, name)) and low < 0:
        raise InputError(f"bounds: {name} is {meaning} and cannot fall to {low:g}.")
    return low, high


def _pair(given: Any, what: str, form: str) -> tuple[float, float]:
    if not (isinstance(given, tuple | list) or getattr(given, "ndim", 0) == 1) or len(given) != 2:
        raise InputError(f"{what} takes two numbers, {form}.")
    return number(given[0], what), number(given[1], what)


def _first_of(start_at: Callable[[float], Node], ends: tuple[float, float], own: float | None) -> Node:
    """A soliton at the start, or else at the model's own value, at the stop, or in the middle.

    If there is none, the error is that of the start.
    """
    try:
        return start_at(ends[0])
    except SolveError:
        inside = [own] if own is not None and min(ends) < own < max(ends) else []
        for value in dict.fromkeys([*inside, ends[1], sum(ends) / 2]):
            with suppress(SolveError, InputError):  # the model need have no meaning beyond the family's end
                return start_at(value)
        raise


def _node(
    system: System, state: State, name: str, bounds: tuple[float, float], direction: float, tol: float
) -> Node:
    try:
        with np.errstate(all="ignore"):
            return Curve(system, name, bounds, state, tol).start(state, direction)
    except Lost:
        raise SolveError(
            f"The family has no single direction at {name} = {system.given[name]:.6g}, which may be a fold "
            "or a bifurcation. Start a little away from it."
        ) from None


def as_tasks(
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


def rows_of(diagram: Diagram) -> Points:
    """The points of all the branches, once they are on one grid. "traced" holds the traced quantity."""
    marks = [mark for branch in diagram.branches for mark in branch.marks]
    counts = [len(branch.marks) for branch in diagram.branches]
    points = join([mark.row for mark in marks]) | {
        "branch": np.repeat(range(len(counts)), counts),
        "parent": np.repeat([branch.parent for branch in diagram.branches], counts),
        "event": np.array([mark.event for mark in marks]),
        "traced": np.array([mark.traced for mark in marks]),
    }
    if not marks[0].curve.equation.conservative:
        points["frequency"] = np.array([mark.frequency for mark in marks])
    return points


def _no_start(space: Space, error: SolveError, start: float) -> Points:
    labels = {"branch": 0, "parent": -1, "event": "no_start", "traced": start}
    return failed(space, 1, error.status, str(error)) | {key: np.array([v]) for key, v in labels.items()}


def as_dataset(
    points: Points, grid: BaseGrid, name: str, attrs: dict[str, Any], fields: Sequence[str] = ()
) -> xr.Dataset:
    measured = name in points
    points[name] = points.pop("traced")
    result = to_dataset(points, grid, {"point": np.arange(len(points[name]))}, attrs, fields=fields)
    for key, text in LONG_NAMES.items():
        result[key].attrs["long_name"] = text
    return result if measured else result.set_coords(name)


def remarks_on(diagram: Diagram, name: str) -> Iterator[str]:
    """What is missing from the diagram, and what to do about it."""
    for index, branch in enumerate(diagram.branches):
        for mark in (branch.marks[0], branch.marks[-1])[len(branch.marks) == 1 :]:
            where = f"Branch {index} ends at {name} = {mark.value:.6g}"
            if mark.event == "step_limit":
                yield f"{where} after {diagram.plan.max_steps} steps. Raise max_steps to go on."
            elif mark.event == "step_collapsed":
                yield f"{where}, where no step however short succeeds. {branch.remark}"
        if branch.unexplained:
            yield (
                f"On branch {index} an eigenvalue changes sign near {name} = {branch.unexplained[0]:.6g}, "
                "but no bifurcation could be located. Trace a narrow interval around it, on a finer grid."
            )
        if not branch.hopf_sought:
            yield f"Hopf points were not sought on branch {index}: its grid is too large for all eigenvalues."
        for mark in branch.marks:
            if any(max(truncation_error(mark.curve.space.grid, mode)) > ROUGH_MODE for mode in mark.modes):
                yield (
                    f"The {mark.event} at {name} = {mark.value:.6g} is only roughly located: the grid holds "
                    "the soliton, but not its critical mode. Use a larger or finer grid."
                )
    if diagram.barren:
        places = ", ".join(f"{mark.value:.6g}" for mark in diagram.barren[:5])
        radial = any(mode.shape != mark.curve.space.shape for mark in diagram.barren for mode in mark.modes)
        remedy = (
            "It is not radially symmetric: use a Cartesian Grid"
            if radial
            else "Start a trace near there with a guess"
        )
        yield f"No new branch could be started at {name} = {places}. {remedy}."
    if diagram.left_out:
        yield f"{diagram.left_out} more branches were left out: the limit is {MOST_BRANCHES}. Lower depth."
