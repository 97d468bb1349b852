"""`boundary`: a special point of a family, followed in a second quantity."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..continuation.borders.follow import Border, Plan, follow
from ..continuation.borders.onset import Special, onset
from ..continuation.tracing.curve import Lost
from ..errors import InputError, SolitonWarning, SolveError
from ..model.model import Model, number
from ..results.context import attributes
from ..results.dataset import to_dataset
from ..results.table import Table
from ..results.units import in_units_of
from ..results.variables import described
from ..solvers.system import System
from ..space.grid import BaseGrid, whole
from .inputs import check_model_and_grid, quantity
from .reading import Point, point_of

CHANGE = "stability_change"
EVENTS = ("fold", "bifurcation", "slope_zero", "hopf", CHANGE)
SAME_CURVE = 0.02  # of the chord between two points of a border: how near it a point must be to lie on it
REMEDIES = {
    "step_limit": "Raise max_points to go on, or limit the other quantity with within=.",
    "step_collapsed": "No step however short succeeds there.",
    "box_too_small": "Use grid= with a larger box to go on.",
    "under_resolved": "Use grid= with more points to go on.",
}


def boundary(
    point: xr.Dataset,
    along: Mapping[str, Any] | None = None,
    *,
    within: Sequence[float] | None = None,
    model: Model | None = None,
    grid: BaseGrid | None = None,
    max_points: int = 2000,
) -> xr.Dataset:
    """Follow a fold, a branch point, a zero of dN/dκ or the onset of an instability in a second quantity.

    Parameters
    ----------
    point
        One point of a trace or of a screened family, whose ``event`` is ``fold``, ``bifurcation``,
        ``slope_zero``, ``hopf`` or ``stability_change``.
    along
        The second quantity and its interval, such as ``{"d": (1.5, 2.5)}``. The interval holds the point's
        own value. With none, the point is only located: a ``stability_change`` is just a bracket.
    within
        ``(low, high)`` for the first quantity, in which the family was stepped. By default it has no limits.
    model
        The result's own model, if that is made of functions.
    grid
        The grid to work on. By default it is the point's own, enlarged as far as the border needs.
    max_points
        The most points on the border.

    Returns
    -------
    xarray.Dataset
        The solitons along the dimension ``point``, with both quantities. ``border`` says what happens on the
        curve, and an oscillation has its ``frequency``. ``event`` marks each ``cusp`` and ``turning_point``,
        and says at both ends why the curve ends.

    Raises
    ------
    SolveError
        If the point cannot be located.

    Examples
    --------
    >>> import swfamily as sw
    >>> wells = sw.Model("-k^2", "2*sech(x - d)^2 + 2*sech(x + d)^2 + I", params={"d": 2})
    >>> family = sw.trace(wells, sw.Grid(20, 192), along={"kappa": (1.1, 1.2)})
    >>> pitchfork = family.isel(point=(family.event == "bifurcation").values)
    >>> edge = sw.boundary(pitchfork, along={"d": (1.5, 2)})
    >>> float(edge.d[0]), round(float(edge.kappa[0]), 7)
    (1.5, 1.4437017)
    """
    result = _boundary(point, along, within, model, grid, max_points)
    if remarks := list(_remarks(result)):
        warnings.warn(" ".join(remarks), SolitonWarning, stacklevel=2)
    return in_units_of(point, result)


def _boundary(
    result: xr.Dataset, along: Any, within: Any, model: Model | None, grid: BaseGrid | None, max_points: int
) -> xr.Dataset:
    point, table = point_of(result, model, "boundary"), Table(result)
    check_model_and_grid(point.model, grid)
    row = {name: table.column(name)[table.present][0] for name in _COLUMNS if name in table}
    event, first = str(row.get("event", "")), table.settings.get("along")
    if event not in EVENTS or first not in point.state.p:
        raise InputError(
            f"boundary starts from a point whose event is one of {', '.join(EVENTS)}, and this one has "
            f"{event or 'none'}. Select one of a trace or a screened family, as in "
            'family.isel(point=(family.event == "fold").values).isel(point=0).'
        )
    plan = _plan(point, first, along, within, whole(max_points, "max_points", 3))
    system, state = System(point.equation, point.given), point.state
    if grid is not None:
        moved = point.equation.moved(state, grid) if grid.sized else None
        if moved is None:
            raise InputError("The model cannot be put on this grid. Give a grid with its size, or none.")
        system, state = system.on(moved[0]), moved[1]
    try:
        with np.errstate(all="ignore"):
            if event == CHANGE:
                special = onset(system, state, first, _bracket(row))
            else:
                special = Special(system, state, first, event, _frequency(row, event))
            border = follow(special, plan, may_enlarge=grid is None)
    except Lost as error:
        raise SolveError(f"The {event} at {first} = {state.p[first]:.6g} was not located. {error}") from None
    if border.system.equation.space.grid != system.equation.space.grid:
        border.system.equation.space.grid.chosen = True
    return _dataset(point, border, first, plan)


_COLUMNS = ("event", "onset_low", "onset_high", "frequency")


def _bracket(row: Mapping[str, Any]) -> tuple[float, float]:
    if not row.get("onset_low", np.nan) <= row.get("onset_high", np.nan):
        raise InputError(
            "This point has lost onset_low or onset_high. Keep them, or screen the family again."
        )
    return float(row["onset_low"]), float(row["onset_high"])


def _frequency(row: Mapping[str, Any], event: str) -> float:
    if event == "hopf" and not row.get("frequency", np.nan) > 0:
        raise InputError("This Hopf point has lost its frequency. Keep that variable when you select.")
    return float(row["frequency"]) if event == "hopf" else 0.0


def _plan(point: Point, first: str, along: Any, within: Any, max_points: int) -> Plan:
    if along is None:
        return Plan(None)
    if not isinstance(along, Mapping) or len(along) != 1:
        raise InputError('along takes one quantity and its interval, such as {"d": (1.5, 2.5)}.')
    ((key, interval),) = along.items()
    second, p = quantity(point.model, key), point.state.p
    others = [name for name in (*point.given, *point.model.params) if name != first]
    if second not in others:
        cause = "The family was stepped in" if second == first else "The point was not given"
        remedy = f"Choose one of {', '.join(others)}." if others else "Give the model a parameter."
        raise InputError(f"{cause} {second}, so it cannot be the second quantity. {remedy}")
    limits = (-np.inf, np.inf) if within is None else _interval(within, "within", first, p[first])
    return Plan(second, _interval(interval, "along", second, p[second]), limits, max_points)


def _interval(given: Any, what: str, name: str, value: float) -> tuple[float, float]:
    if isinstance(given, Mapping) and set(given) == {"start", "stop"}:
        given = given["start"], given["stop"]
    if not (isinstance(given, tuple | list) or getattr(given, "ndim", 0) == 1) or len(given) != 2:
        raise InputError(f"{what} takes two numbers for {name}, (low, high).")
    low, high = sorted(number(end, f"{what}: {name}") for end in given)
    if not (low <= value <= high and low < high):
        raise InputError(
            f"{what}: the interval of {name}, {low:g} to {high:g}, must have a length and hold the point's "
            f"own value, {value:.9g}."
        )
    return low, high


def _dataset(point: Point, border: Border, first: str, plan: Plan) -> xr.Dataset:
    equation, marks = border.system.equation, border.marks
    stepped = [first] if plan.second is None else [first, plan.second]
    rows = [
        equation.observables(*mark.point.state)
        | {name: mark.point.state.p[name] for name in stepped}
        | {name: getattr(mark, name) for name in ("residual", "iterations", "status", "reason", "event")}
        | {"border": border.kind, "branch": 0}
        | ({"frequency": mark.frequency} if np.isfinite(mark.frequency) else {})
        for mark in marks
    ]
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    given = {name: value for name, value in point.given.items() if name not in stepped}
    settings: dict[str, Any] = {"verb": "boundary", "along": stepped[-1], "across": stepped[:-1]}
    settings |= {"given": given} | ({} if plan.second is None else {"interval": plan.bounds})
    grid, fields = equation.space.grid, equation.space.fields
    attrs = attributes(point.model, grid, settings)
    result = to_dataset(columns, grid, {"point": np.arange(len(marks))}, attrs, fields=fields)
    for name in result.keys() & {"border", "event", "frequency"}:
        result[name].attrs = described(str(name), "boundary")
    return result.set_coords([name for name in stepped if name not in equation.numbers])


def _remarks(result: xr.Dataset) -> Iterator[str]:
    table = Table(result)
    names = [*table.settings["across"], table.settings["along"]]
    for end in sorted({0, table.count - 1}):
        event, status, reason = (str(table.column(name)[end]) for name in ("event", "status", "reason"))
        if remedy := REMEDIES.get(event or status):
            place = ", ".join(f"{name} = {table.column(name)[end]:.6g}" for name in names)
            yield f"The border ends at {place}: {reason[:1].lower()}{reason[1:].rstrip('.')}. {remedy}"


def borders_of(
    results: xr.Dataset | Sequence[xr.Dataset],
    along: Mapping[str, Any],
    events: Collection[str] | None = None,
    within: Sequence[float] | None = None,
    model: Model | None = None,
) -> list[xr.Dataset]:
    """The border through each special point of some traces, screened families or maps, each border once.

    A point outside the intervals is passed over. One that cannot be followed gives a warning.
    """
    tables = [Table(result) for result in ([results] if isinstance(results, xr.Dataset) else results)]
    points = [
        (event == CHANGE, table, row)
        for table in tables
        if "event" in table
        for row, event in enumerate(table.column("event").tolist())
        if event in (events or EVENTS)
    ]
    found: list[xr.Dataset] = []
    # A located point comes before a bracket, which may hold the same border.
    for _, table, row in sorted(points, key=lambda point: point[0]):
        if _is_outside(table, row, along, within) or any(_lies_on(table, row, edge) for edge in found):
            continue
        try:
            found.append(boundary(_point(table, row), along, within=within, model=model))
        except SolveError as error:
            warnings.warn(str(error), SolitonWarning, stacklevel=2)
    return found


def locate_onsets(screened: xr.Dataset, model: Model | None = None) -> xr.Dataset:
    """The screened family with `onset_low` and `onset_high` both at the onset, where that can be located."""
    table = Table(screened)
    if "onset_low" not in table:
        return screened
    brackets = {name: table.column(name).copy() for name in ("onset_low", "onset_high")}
    for row in np.flatnonzero(table.column("event") == CHANGE).tolist():
        try:
            located = boundary(_point(table, row), model=model)
        except SolveError as error:
            warnings.warn(str(error), SolitonWarning, stacklevel=3)
            continue
        if located["status"].item() == "ok":
            for column in brackets.values():
                column[row] = located[table.settings["along"]].item()
    return screened.assign(
        {name: (table.dims, v.reshape(table.shape), screened[name].attrs) for name, v in brackets.items()}
    )


def _point(table: Table, row: int) -> xr.Dataset:
    return table.result.isel(dict(zip(table.dims, np.unravel_index(row, table.shape), strict=True)))


def _is_outside(table: Table, row: int, along: Mapping[str, Any], within: Sequence[float] | None) -> bool:
    intervals = {**along, table.settings["along"]: within}
    return any(
        not min(ends) <= table.given[name][row] <= max(ends)
        for name, ends in intervals.items()
        if name in table.given and isinstance(ends, tuple | list)
    )


def _lies_on(table: Table, row: int, edge: xr.Dataset) -> bool:
    """Whether a border of this point's kind passes through it, or through its bracket."""
    curve, event = Table(edge), table.column("event")[row]
    first, second = table.settings["along"], curve.settings["along"]
    if event not in (CHANGE, curve.column("border")[0]):
        return False
    if any(
        table.given[name][row] != values[0]
        for name, values in curve.given.items()
        if name not in (first, second)
    ):
        return False
    ends = [
        table.column(name)[row] for name in (("onset_low", "onset_high") if event == CHANGE else (first,))
    ]
    x, y = curve.given[first], curve.given[second] - table.given[second][row]
    for j in np.flatnonzero((y[:-1] * y[1:] <= 0) & (y[:-1] != y[1:])):
        crossing = x[j] + (x[j + 1] - x[j]) * y[j] / (y[j] - y[j + 1])
        slack = SAME_CURVE * abs(x[j + 1] - x[j]) + 1e-6 * abs(crossing)
        if min(ends) - slack <= crossing <= max(ends) + slack:
            return True
    return False
