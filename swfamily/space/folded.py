"""One quadrant or octant of a Cartesian grid, for real fields that are even along every axis.

Its equation is the whole grid's, on a quarter or an eighth of the nodes. It serves the solvers alone, so it
cannot be resized, measured or saved.
"""

from functools import cached_property, lru_cache, reduce
from typing import Any, NoReturn

import numpy as np

from ..equations.scalar.problem import Problem
from ..equations.scalar.symmetry import EXACTLY, NEARLY
from .cartesian import Grid, name_coordinates, name_wavenumbers
from .grid import Array, BaseGrid, intensity

LONGEST = 600  # nodes along an axis; beyond it the FFT of the whole is faster than a matrix on the half


class FoldedGrid(BaseGrid):
    """The nodes from the centre outwards. The transform is a cosine matrix along each axis."""

    def __init__(self, whole: Grid) -> None:
        self.whole, self.dim, self.dims, self.extent = whole, whole.dim, whole.dims, whole.extent
        self.half_widths, self.centres, self.ring = whole.half_widths, whole.centres, whole.ring
        self._kept, self._slots, self._there, self._back, self._ks = [], [], [], [], []
        weights, powers = [], []
        for n, h, staggered in zip(whole.shape, whole.spacings, whole.staggers, strict=True):
            cells = abs(np.arange(n) - n // 2 + staggered / 2)
            distances, first, slots, copies = np.unique(
                cells, return_index=True, return_inverse=True, return_counts=True
            )
            modes = np.arange(len(distances))
            twice = np.where((modes == 0) | (2 * modes == n), 1, 2)
            cosines = np.cos(2 * np.pi / n * (np.outer(modes, distances) % n))
            self._kept.append(first)
            self._slots.append(slots)
            self._there.append(cosines * copies)
            self._back.append(cosines.T * twice / n)
            self._ks.append(2 * np.pi * modes / (n * h))
            weights.append(h * copies)
            powers.append(h * twice / n)
        self.shape = tuple(len(kept) for kept in self._kept)
        self.axes = self.labels = tuple(x[kept] for x, kept in zip(whole.axes, self._kept, strict=True))
        self.weights, self._parseval = (reduce(np.multiply.outer, parts) for parts in (weights, powers))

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
        return self._along_each_axis(self._there, U)

    def backward(self, u: Array, real: bool) -> Array:
        return self._along_each_axis(self._back, u)

    def _along_each_axis(self, matrices: list[Array], U: Array) -> Array:
        shape = U.shape
        U = matrices[-2] @ (U.reshape(-1, shape[-1]) @ matrices[-1].T).reshape(shape)
        return U if self.dim == 2 else (matrices[0] @ U.reshape(*shape[:-2], -1)).reshape(shape)

    def parseval(self, real: bool) -> Any:
        return self._parseval

    def to_dict(self) -> dict[str, Any]:
        return {"whole": self.whole}

    def _unsupported(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise NotImplementedError("Unfold the field first.")

    resized = spanning = resample = bump = cuts = _unsupported


def folded(problem: Problem, U: Array) -> tuple[Problem, Array]:
    """The problem and U on a folded grid if both are real and even along every axis, or else as they are."""
    if U.dtype.kind != "f" or (half := _half(problem)) is None:
        return problem, U
    grid, whole = half.grid, problem.grid
    assert isinstance(grid, FoldedGrid)
    part = grid.fold(U)
    even = grid.unfold(part)
    if not whole.norm(even - U) <= NEARLY * whole.norm(U):
        return problem, U
    FU = problem.F(intensity(even)) * even
    change = grid.unfold(half.F(intensity(part)) * part) - FU
    return (half, part) if whole.norm(change) <= EXACTLY * whole.norm(FU) else (problem, U)


def unfolded(problem: Problem, U: Array) -> Array:
    """A field of the problem that `folded` returned, on the whole grid."""
    return problem.grid.unfold(U) if isinstance(problem.grid, FoldedGrid) else U


@lru_cache(maxsize=4)
def _half(problem: Problem) -> Problem | None:
    grid = problem.grid
    if not isinstance(grid, Grid) or grid.dim == 1 or max(grid.shape) > LONGEST or not problem.F.pointwise:
        return None
    symbols = [problem.symbol, *([] if problem.F.kernel is None else [problem.F.kernel])]
    if not all(grid.is_even(symbol, [axis]) for symbol in symbols for axis in grid.directions):
        return None
    return problem.on(FoldedGrid(grid))
