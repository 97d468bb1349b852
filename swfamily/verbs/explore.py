"""The verb `explore`: the solitons at one set of numbers, or their families over an interval."""

import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..continuation.points import Points, failed, join
from ..continuation.tracing.branch import Plan
from ..continuation.tracing.curve import ELSEWHERE
from ..continuation.tracing.diagram import Diagram
from ..continuation.tracing.grids import Grids
from ..equations.solving import solver_for
from ..errors import InputError, SolitonWarning
from ..model.model import Model, number
from ..parallel import check_workers, run_tasks
from ..progress import check_progress, progress_bar
from ..results.advice import complaints
from ..results.context import attributes
from ..results.dataset import to_dataset
from ..search.census import Census, Runner
from ..search.families import add_families, sampled
from ..search.listing import Listing, listed
from ..search.trials import SOURCES
from ..solvers.record import Settings
from ..solvers.solver import place
from ..space.grid import BaseGrid, positive, whole
from ..space.space import Space
from .autogrid import Line, least_points
from .inputs import check_model_and_grid, record_of, settings_from
from .prescription import prescription
from .searching import starting_point
from .trace import as_dataset, as_tasks, interval_from, remarks_on, rows_of

SWITCHES = 4  # from a family that was found, through bifurcations


def explore(
    model: Model,
    grid: BaseGrid | None = None,
    *,
    kappa: float | Mapping[str, float] | None = None,
    N0: float | Mapping[str, float] | None = None,
    velocity: float | None = None,
    background: float | Mapping[str, float] | None = None,
    along: Mapping[str, Any] | None = None,
    N_max: float | None = None,
    max_count: int | None = None,
    samples: int | None = None,
    tol: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Every soliton that can be found with no guess, or every family over an interval.

    Each is listed once up to symmetry. No search can show that its list is complete.

    Parameters
    ----------
    model : Model
        The equation.
    grid : Grid or RadialGrid, optional
        With none, one is chosen that holds all that was found.
    kappa, N0, velocity, background : float or dict, optional
        What is held, as in `solve`.
    along : dict, optional
        `{name: (start, stop)}`, as in `trace`. The families over this interval are then followed.
    N_max : float, optional
        The largest norm, ``abs(N)``. A branch ends there, with the event "N_max".
    max_count : int, optional
        The most solitons, or branches. It is 50 by default and 300 with `N_max`, or a fifth of that beyond
        one dimension.
    samples : int, optional
        The number of values of `along` at which to search, the ends included. It is 5 by default.
    tol : float, optional
        The relative residual at which to stop, as in `solve`.
    workers, progress : optional
        As in `sweep`. The result does not depend on the workers.

    Returns
    -------
    xarray.Dataset
        With the dimension `point`. Solitons are all `ok`, and come by rising norm, or by rising energy if the
        norm is given. With `along` the result is like that of `trace`, and an unconnected branch has the
        `parent` −1. The attribute `searched` says what was tried.

    Examples
    --------
    >>> import swfamily as sw
    >>> wells = sw.Model("-k^2", "2*sech(x - 2)^2 + 1.8*sech(x + 2)^2 + I")
    >>> sw.explore(wells, kappa=1.5, N_max=4).N.values.round(4).tolist()
    [1.3348, 1.7157, 2.8235, 3.1443]
    """
    check_model_and_grid(model, grid)
    settings = settings_from(tol=tol)
    search = _Search(
        grid,
        np.inf if N_max is None else positive(number(N_max, "N_max"), "N_max"),
        None if max_count is None else whole(max_count, "max_count", 1),
        settings,
        check_workers(workers),
        None if progress is None else check_progress(progress),
    )
    if along is None:
        if samples is not None:
            raise InputError("samples counts the values of along at which to search. Give along too.")
        held = prescription(model, kappa, N0, velocity, background)
        result = _solitons(search, Line(model, held))
    else:
        name, ends = interval_from(model, along)
        # An end of the interval may be a special case, such as that of no loss.
        typical = Line(model, {}, name).at(ends[0] + ELSEWHERE * (ends[1] - ends[0])).model
        held = prescription(typical, kappa, N0, velocity, background, [name])
        values = sampled(*ends, 5 if samples is None else whole(samples, "samples", 2))
        result = _families(search, Line(model, held, name, values))
    result.attrs["searched"] = search.description()
    if sentences := [*complaints(result), *search.warnings(result.sizes["point"])]:
        warnings.warn(" ".join(sentences), SolitonWarning, stacklevel=2)
    return result


@dataclass
class _Search:
    """The limits of one call, and an account of its searches so far."""

    grid: BaseGrid | None
    N_max: float
    most: int | None
    settings: Settings
    workers: int | None
    progress: bool | None
    places: list[str] = field(default_factory=list)
    proofs: list[str] = field(default_factory=list)
    starts: Counter[str] = field(default_factory=Counter)
    left_out: Counter[str] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)
    cut_short: bool = False

    @property
    def within(self) -> BaseGrid | None:
        return self.grid if self.grid is not None and self.grid.sized else None

    def at(self, lines: Sequence[Line], quick: bool = True) -> Iterator[Listing]:
        """The solitons at each of these places."""
        with (
            _tasks(self.workers) as run,
            progress_bar("explore", None, self.progress, unit="solitons") as bar,
        ):
            for line in lines:
                system, known = starting_point(line, self.grid, quick)
                start = system.equation.space.grid
                # Without a bound on the norm, a lattice or an oscillating tail has solitons without number.
                usual = 50 if self.N_max == np.inf else 300
                self.most = self.most or (usual if len(start.shape) == 1 else usual // 5)
                census = Census(system, self.N_max, self.most, self.within, run, bar)
                if proof := "" if known else solver_for(system.equation).obstacle(system):
                    self.proofs.append(f"No soliton at {place(system)}: {proof}.")
                else:
                    census.search(known)
                listing = listed(census, least_points(start), self.settings.tol)
                self.places.append(place(system))
                self.starts += census.starts
                self.left_out += listing.left_out
                self.cut_short |= len(census.solitons) > self.most
                yield listing

    def attributes(self, line: Line, grid: BaseGrid, **more: Any) -> dict[str, Any]:
        grid.chosen |= self.within is None
        limits = {"max_count": self.most} | ({"N_max": self.N_max} if self.N_max < np.inf else {})
        record = record_of("explore", self.settings, line.given, None, **limits, **more)
        return attributes(line.model, grid, record, "spectral")

    def description(self) -> str:
        seeds = ", ".join(f"{self.starts[kind]} by {SOURCES[kind]}" for kind in SOURCES if self.starts[kind])
        bound = f", up to |N| = {self.N_max:.6g}" if self.N_max < np.inf else ""
        sentences = [f"Searched at {'; '.join(self.places)}{bound}.", *self.proofs]
        if seeds:
            sentences.append(f"Newton's method was started {self.starts.total()} times: {seeds}.")
        if loose := self.left_out["loose"]:
            sentences.append(f"Roots that are not isolated, or too weakly bound, were left out ({loose}).")
        if self.cut_short:
            sentences.append("The search ended at max_count.")
        return " ".join([*sentences, "There may be other solitons."])

    def warnings(self, count: int) -> Iterator[str]:
        yield from self.remarks
        if self.cut_short:
            yield f"There are more than are listed. Raise max_count from {self.most}, or lower N_max."
        if misfits := self.left_out["misfit"]:
            remedy = "Use a larger or finer one, or none" if self.within else "Lower N_max or max_count"
            yield f"Solitons that are not ok on the grid were left out ({misfits}). {remedy}."
        elif not count and len(self.proofs) == len(self.places):
            yield self.proofs[0]
        elif not count:
            yield "No soliton was found, which is no proof that there is none. solve may tell why."


def _solitons(search: _Search, line: Line) -> xr.Dataset:
    ((grid, entries, _),) = search.at([line])
    points = join([entry.row for entry in entries]) if entries else _none(line, grid, found_by=str)
    count = len(entries)
    points |= {name: np.full(count, value) for name, value in line.given.items() if name.startswith("N0")}
    attrs = search.attributes(line, grid)
    result = to_dataset(points, grid, {"point": np.arange(count)}, attrs, fields=line.model.fields)
    result["found_by"].attrs["long_name"] = "the kind of seed that led to the soliton"
    return result


def _families(search: _Search, line: Line) -> xr.Dataset:
    name, ends = str(line.name), (line.values[0], line.values[-1])
    listings = list(search.at([line.at(value) for value in line.values]))
    grid, entries = listings[0].grid, [entry for listing in listings for entry in listing.entries]
    points = _none(line, grid, branch=int, parent=int, event=str, traced=float)
    if entries:
        equation = entries[0].system.equation
        solver, grids = solver_for(equation, search.settings), Grids.of(equation, search.within is None)
        plan = Plan(solver, grids, depth=SWITCHES, N_max=search.N_max, images=False)
        with progress_bar("trace", None, search.progress) as advance:
            diagram = Diagram(plan, partial(as_tasks, search.workers), advance)
            search.cut_short |= add_families(diagram, entries, name, ends, search.most or 1)
            if diagram.branches:
                grid, points = diagram.on_one_grid(), rows_of(diagram)
        search.remarks += remarks_on(diagram, name)
    attrs = search.attributes(
        line, grid, along=name, interval=ends, bounds=sorted(ends), samples=len(listings)
    )
    return as_dataset(points, grid, name, attrs, line.model.fields)


def _none(line: Line, grid: BaseGrid, **labels: type) -> Points:
    """No points, with the variables that they would have."""
    points = failed(Space(grid, line.model.fields), 0, "ok", "")
    return points | {name: np.empty(0, kind) for name, kind in labels.items()}


def _call(task: Callable[..., Any], *arguments: Any) -> Any:
    return task(*arguments)


@contextmanager
def _tasks(workers: int | None) -> Iterator[Runner]:
    """Runs one round of tasks after another, on the same workers."""
    waiting: deque[tuple[Any, ...]] = deque()
    with closing(run_tasks(_call, waiting, workers)) as results:

        def run(task: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
            waiting.extend((task, *each) for each in arguments)
            arrived = dict(next(results) for _ in arguments)
            return [arrived[index] for index in sorted(arrived)]

        yield run
