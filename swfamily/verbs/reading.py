"""The way back from a result to equations and states: one point, or all of them a few at a time."""

from collections.abc import Iterator, Mapping
from math import prod
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..equations.choice import equation_for
from ..equations.protocols import Equation, State
from ..errors import InputError
from ..model.model import Model
from ..results.context import grid_of, model_of, profiles_of
from ..results.provenance import GIVEN
from ..results.table import Table, computed
from ..space.grid import Array, BaseGrid

SLAB = 2**20  # values of U that are read from a file at once: 8 MB
CHUNK = 2**16  # values of U in one task: 64 profiles of 1024 points, which take about 0.1 s
MOST_IN_CHUNK = 64
RADIAL_CHUNK = 4  # a radial point has a dense matrix for each azimuthal order

Rows = Mapping[str, Array]
"""U, the status and the numbers of some points, each with a first axis that runs over the points."""


class Point(NamedTuple):
    """One stored soliton. `System(equation, given)` is what it solves, and `state` its solution."""

    model: Model
    """At this point's parameters."""
    equation: Equation
    given: dict[str, float]
    """What was prescribed: kappa, N0_u, velocity, background and so on, but no parameter."""
    state: State
    status: str
    residual: float
    """As the solver recorded it, or 0."""


def point_of(result: xr.Dataset, model: Model | None = None, verb: str = "This function") -> Point:
    """The one soliton of a result. `model` stands in for functions, and `verb` starts the messages."""
    stored = Stored(result, model)
    rows = np.flatnonzero(stored.present)
    if len(rows) > 1:
        dim = next(dim for dim, size in zip(stored.dims, stored.shape, strict=True) if size != 1)
        raise InputError(f"{verb} takes one soliton. Select it first, as in result.isel({dim}=0).")
    if not len(rows):
        raise InputError(f"{verb} takes one soliton, and this selection has none left.")
    record = stored.record(rows[0])
    if not np.isfinite(record["U"]).all():
        raise InputError(
            f"This point has no soliton: U holds NaN (status {record['status'][0]}). Choose another."
        )
    return PointReader(stored.model, stored.grid).point(record, 0)


class PointReader:
    """Makes a `Point` of each row of `Stored.records`. It can be sent to a worker."""

    def __init__(self, model: Model, grid: BaseGrid) -> None:
        self.model, self.grid = model, grid
        self._last: tuple[object, Equation] | None = None

    def __reduce__(self) -> tuple[type, tuple[Model, BaseGrid]]:
        return type(self), (self.model, self.grid)

    def point(self, rows: Rows, index: int) -> Point:
        """Raises InputError if the point's parameters make the model meaningless, or it lacks a number."""
        row = {name: column[index] for name, column in rows.items()}
        given = {
            name.removeprefix(GIVEN): float(value)
            for name, value in row.items()
            if name.startswith(GIVEN) and not np.isnan(value)
        }
        params = {name: given.pop(name) for name in self.model.params if name in given}
        model = self.model.with_params(params) if params else self.model
        equation = self._equation(model, given)
        try:
            state = equation.state(row | {name: np.array(value) for name, value in model.params.items()})
        except KeyError as missing:
            raise InputError(
                f"This dataset has no {missing.args[0]} for each point. Keep it when you select or rename."
            ) from None
        if unknown := [name for name in equation.numbers if not np.isfinite(state.p.get(name, np.nan))]:
            raise InputError(f"This point has lost its {unknown[0]}. Keep it when you select or rename.")
        state = State(state.U, given | state.p)
        return Point(model, equation, given, state, str(row["status"]), float(row.get("residual", 0)))

    def _equation(self, model: Model, given: dict[str, float]) -> Equation:
        """The points of a family share one, unless a parameter changes."""
        key = model.params, sorted(given)
        if self._last is None or self._last[0] != key:
            self._last = key, equation_for(model, self.grid, given)
        return self._last[1]


class Stored(Table):
    """The solitons of a result, with their model and grid."""

    def __init__(self, result: xr.Dataset, model: Model | None) -> None:
        super().__init__(result)
        if "U" not in self.result:
            raise InputError("This dataset has no U. Pass a result of solve, sweep or trace, and keep it.")
        self.grid: BaseGrid = grid_of(self.result)
        self.model = model_of(self.result, model)
        self._U = profiles_of(self, self.grid, self.model)
        needed = ("kappa", "status") if self.model.scalar else ("status",)
        if missing := [name for name in needed if name not in self]:
            raise InputError(f"This dataset has no {missing[0]}. Pass a result of solve, sweep or trace.")
        self.spectral = result.attrs.get("discretisation", "spectral") == "spectral"
        self._one = self._U.shape[len(self.dims) :]
        fitting = min(max(CHUNK // prod(self._one), 1), MOST_IN_CHUNK)
        self.chunk_size = fitting if self.grid.directions else min(fitting, RADIAL_CHUNK)

    def records(self) -> Iterator[dict[str, Array]]:
        """Chunks of rows: U, the status, and the variables of `Table.numbers`."""
        columns = self._columns()
        done = 0
        for slab in self._slabs():
            for start in range(0, len(slab), self.chunk_size):
                U = _without_fillers(slab[start : start + self.chunk_size])
                yield {name: values[done : done + len(U)] for name, values in columns.items()} | {"U": U}
                done += len(U)

    def record(self, row: int) -> dict[str, Array]:
        """One row of the table, as a chunk."""
        U = computed(self._U[np.unravel_index(row, self.shape)])
        return {name: values[[row]] for name, values in self._columns().items()} | {
            "U": _without_fillers(U[None])
        }

    def _columns(self) -> dict[str, Array]:
        return self.numbers() | {"status": self.column("status").astype(str)}

    def _slabs(self) -> Iterator[Array]:
        most = max(SLAB // prod(self._one), 1)
        if self.count <= most:
            yield computed(self._U).reshape(-1, *self._one)
            return
        axis = next(axis for axis in range(len(self.shape)) if prod(self.shape[axis + 1 :]) <= most)
        step = most // prod(self.shape[axis + 1 :])
        for leading in np.ndindex(self.shape[:axis]):
            for start in range(0, self.shape[axis], step):
                yield computed(self._U[(*leading, slice(start, start + step))]).reshape(-1, *self._one)


def _without_fillers(profiles: Array) -> Array:
    """With NaN again where `fillna(0)` has put a field of zeros, which is no soliton."""
    is_zero = ~profiles.any(axis=tuple(range(1, profiles.ndim)), keepdims=True)
    return np.where(is_zero, np.nan, profiles) if is_zero.any() else profiles
