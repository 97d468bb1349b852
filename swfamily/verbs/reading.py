"""The points of a result, in chunks that never need more than a slab of its profiles in memory."""

from collections.abc import Hashable, Iterator
from math import prod

import numpy as np
import xarray as xr

from ..errors import InputError
from ..model.model import Model
from ..results.context import grid_of, model_of
from ..space.grid import Array, BaseGrid

SLAB = 2**20  # values of U that are read from a file at once: 8 MB
CHUNK = 2**16  # values of U in one task: 64 profiles of 1024 points, which take about 0.1 s
MOST_IN_CHUNK = 64
RADIAL_CHUNK = 4  # a radial point has a dense matrix for each azimuthal order

Chunk = tuple[Array, Array, Array, Array, dict[str, Array]]
"""U, κ, whether the status is ok, the recorded residual, and the parameters that vary."""


class Stored:
    """The solitons of a result, numbered along its dimensions other than space, the last varying fastest."""

    def __init__(self, result: xr.Dataset, model: Model | None) -> None:
        self.grid: BaseGrid = grid_of(result)
        self.model = model_of(result, model)
        if missing := [name for name in ("U", "kappa", "status") if name not in result.variables]:
            raise InputError(f"This dataset has no {missing[0]}. Pass a result of solve, sweep or trace.")
        U = result["U"].variable
        if not set(self.grid.dims) <= set(U.dims) or U.dtype.kind not in "fciu":
            raise InputError(f"U must hold numbers along {', '.join(self.grid.dims)}.")
        self.dims: tuple[Hashable, ...] = tuple(dim for dim in U.dims if dim not in self.grid.dims)
        self.shape = tuple(U.sizes[dim] for dim in self.dims)
        self.count = prod(self.shape)
        self.spectral = result.attrs.get("discretisation", "spectral") == "spectral"
        self._result, self._U = result, U.transpose(*self.dims, *self.grid.dims)
        fitting = min(max(CHUNK // self.grid.size, 1), MOST_IN_CHUNK)
        self.chunk_size = fitting if self.grid.directions else min(fitting, RADIAL_CHUNK)

    def column(self, name: str) -> Array:
        """A variable's value at each point."""
        variable = self._result[name].variable
        if not set(variable.dims) <= set(self.dims):
            raise InputError(f"{name} varies along a dimension that U does not have.")
        return _read(variable.set_dims(dict(zip(self.dims, self.shape, strict=True)))).ravel()

    def chunks(self) -> Iterator[Chunk]:
        kappa, ok = self.column("kappa").astype(float), self.column("status") == "ok"
        residual = self.column("residual") if "residual" in self._result else np.zeros(self.count)
        params = {name: self.column(name) for name in self.model.params if name in self._result.coords}
        done = 0
        for slab in self._slabs():
            for start in range(0, len(slab), self.chunk_size):
                U = slab[start : start + self.chunk_size]
                rows = slice(done, done + len(U))
                yield U, kappa[rows], ok[rows], residual[rows], {name: p[rows] for name, p in params.items()}
                done += len(U)

    def _slabs(self) -> Iterator[Array]:
        most = max(SLAB // self.grid.size, 1)
        if self.count <= most:
            yield _read(self._U).reshape(-1, *self.grid.shape)
            return
        axis = next(axis for axis in range(len(self.shape)) if prod(self.shape[axis + 1 :]) <= most)
        step = most // prod(self.shape[axis + 1 :])
        for leading in np.ndindex(self.shape[:axis]):
            for start in range(0, self.shape[axis], step):
                yield _read(self._U[(*leading, slice(start, start + step))]).reshape(-1, *self.grid.shape)


def _read(variable: xr.Variable) -> Array:
    """In this process: the workers of a cluster may not see the file."""
    return np.asarray(variable.compute(scheduler="synchronous") if variable.chunks else variable)
