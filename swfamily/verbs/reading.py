"""The points of a result, in chunks that never need more than a slab of its profiles in memory."""

from collections.abc import Iterator
from math import prod

import numpy as np
import xarray as xr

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

Chunk = tuple[Array, Array, Array, Array, dict[str, Array]]
"""U, κ, whether the status is ok, the recorded residual, and the parameters that vary."""


class Stored(Table):
    """The solitons of a result, with their model and grid."""

    def __init__(self, result: xr.Dataset, model: Model | None) -> None:
        super().__init__(result)
        self.grid: BaseGrid = grid_of(self.result)
        self.model = model_of(self.result, model)
        self._U = profiles_of(self, self.grid, self.model)
        if missing := [name for name in ("kappa", "status") if name not in self]:
            raise InputError(f"This dataset has no {missing[0]}. Pass a result of solve, sweep or trace.")
        self.spectral = result.attrs.get("discretisation", "spectral") == "spectral"
        self._one = self._U.shape[len(self.dims) :]
        fitting = min(max(CHUNK // prod(self._one), 1), MOST_IN_CHUNK)
        self.chunk_size = fitting if self.grid.directions else min(fitting, RADIAL_CHUNK)

    def chunks(self) -> Iterator[Chunk]:
        for rows in self.records():
            params = {name: rows[GIVEN + name] for name in self.model.params if GIVEN + name in rows}
            residual = rows.get("residual", np.zeros(len(rows["U"])))
            yield rows["U"], rows["kappa"], rows["status"] == "ok", residual, params

    def records(self) -> Iterator[dict[str, Array]]:
        """Chunks of rows: U, the status, and the variables of `Table.numbers`."""
        columns = self.numbers() | {"status": self.column("status").astype(str)}
        done = 0
        for slab in self._slabs():
            for start in range(0, len(slab), self.chunk_size):
                U = slab[start : start + self.chunk_size]
                yield {name: values[done : done + len(U)] for name, values in columns.items()} | {"U": U}
                done += len(U)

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
