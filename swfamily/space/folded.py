"""One quadrant or octant of a Cartesian grid, for real fields that are even along every axis.

Its equation is the whole grid's, on a quarter or an eighth of the nodes. It serves the solvers alone, so it
cannot be resized, measured or saved.
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any, NoReturn

import numpy as np

from .cartesian import Grid
from .grid import Array, BaseGrid, name_coordinates, name_wavenumbers


class FoldedGrid(BaseGrid):
    """The nodes from the centre outwards. The transform is a cosine matrix along each axis."""

    def __init__(self, whole: Grid) -> None:
        self.whole, self.dim, self.dims, self.extent = whole, whole.dim, whole.dims, whole.extent
        self.half_widths, self.centres, self.ring = whole.half_widths, whole.centres, whole.ring
        cells = (abs(np.arange(n) - n // 2 + s / 2) for n, s in zip(whole.shape, whole.staggers, strict=True))
        halves = (np.unique(x, return_index=True, return_inverse=True, return_counts=True) for x in cells)
        self._distances, self._kept, self._slots, self._copies = zip(*halves, strict=True)
        self.shape = tuple(len(kept) for kept in self._kept)
        self.axes = self.labels = tuple(x[kept] for x, kept in zip(whole.axes, self._kept, strict=True))
        self._there, self._back = self.cosines()
        self._ks = [np.pi / w * np.arange(n) for w, n in zip(self.half_widths, self.shape, strict=True)]
        twice = [_twice(np.arange(m), n) / n for m, n in zip(self.shape, whole.shape, strict=True)]
        self.weights, self._parseval = (
            whole.weights * reduce(np.multiply.outer, x) for x in (self._copies, twice)
        )

    def cosines(self, periods: int = 1) -> tuple[list[Array], list[Array]]:
        """The transform along each axis and its inverse, in a box that zeros make `periods` times as long."""
        there, back = [], []
        for n, distances, copies in zip(self.whole.shape, self._distances, self._copies, strict=True):
            modes, period = np.arange(len(distances) if periods == 1 else periods * n // 2 + 1), periods * n
            cosines = np.cos(2 * np.pi / period * (np.outer(modes, distances) % period))
            there.append(cosines * copies)
            back.append(cosines.T * _twice(modes, period) / period)
        return there, back

    def fold(self, U: Array) -> Array:
        """A field of the whole grid, on these nodes."""
        return U[np.ix_(*self._kept)]

    def unfold(self, U: Array) -> Array:
        for axis, slots in enumerate(self._slots):
            U = U.take(slots, axis)
        return U

    @cached_property
    def coordinates(self) -> dict[str, Array]:
        return name_coordinates(np.meshgrid(*self.axes, indexing="ij", sparse=True))

    @cached_property
    def position(self) -> Any:
        return tuple(np.meshgrid(*self.axes, indexing="ij"))

    @cached_property
    def wavenumbers(self) -> dict[str, Array]:
        return name_wavenumbers(np.meshgrid(*self._ks, indexing="ij", sparse=True))

    @cached_property
    def depth(self) -> Array:
        return self.fold(self.whole.depth)

    @cached_property
    def relative_wavenumber(self) -> Array:
        return self.whole.relative_wavenumber[tuple(slice(count) for count in self.shape)]

    def forward(self, U: Array) -> Array:
        return along_each_axis(self._there, U)

    def backward(self, u: Array, real: bool) -> Array:
        return along_each_axis(self._back, u)

    def parseval(self, real: bool) -> Any:
        return self._parseval

    def to_dict(self) -> dict[str, Any]:
        return {"whole": self.whole}

    def _unsupported(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise NotImplementedError("Unfold the field first.")

    resized = spanning = resample = bump = cuts = _unsupported


def along_each_axis(matrices: Sequence[Array], U: Array) -> Array:
    """Multiply each of the last axes of U by its own matrix."""
    shape = list(U.shape)
    shape[-1] = len(matrices[-1])
    U = U.reshape(-1, U.shape[-1]) @ matrices[-1].T
    for axis in range(-2, -len(matrices) - 1, -1):
        U = matrices[axis] @ U.reshape(*shape[: axis + 1], -1)
        shape[axis] = len(matrices[axis])
    return U.reshape(shape)


def _twice(modes: Array, period: int) -> Array:
    """How many of the whole grid's modes each cosine stands for."""
    return np.where((modes == 0) | (2 * modes == period), 1, 2)
