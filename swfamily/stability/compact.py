"""A soliton on the smallest grid that holds it, where linear algebra is cheap.

The smaller grid keeps the middle nodes of the box, and the low wavenumbers, so nothing is solved again.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, cast

import numpy as np

from ..accuracy.truncation import is_spectral
from ..equations.protocols import Equation, State
from ..space.grid import Array, BaseGrid
from .soliton import HEADROOM, Soliton

# The amplitudes that may be cut off. An eigenvalue's error is at most about 1e6 times their square.
COARSE = 1e-5  # for a first look, and for the many boxes in which radiation is measured
FINE = 1e-9  # for a close look
FEWEST = 24  # nodes along an axis: fewer save nothing
RUNGS = 4  # sizes to an octave: neighbours in a family then share a grid
SLACK = 10  # the residual on a smaller grid may be this many times the amplitude that was cut off


@lru_cache(maxsize=2)
def compact(soliton: Soliton, tail: float, detail: float = 1, shrink: bool = True) -> Soliton:
    """The soliton on the smallest grid that drops only amplitudes below `tail` of the largest.

    `detail` multiplies the wavenumbers kept. Only empty space and the high walls of a trap are cut from the
    box, since a distant well can hold a mode. A grid on which U is no longer a solution is not used.
    """
    grid, I = soliton.grid, soliton.densities[0]
    positions, wavenumbers = _distances(grid)
    band = np.minimum(detail * _reach(soliton.waves_needed(tail), wavenumbers), 1)
    boxes = [np.ones_like(band)]
    if not is_spectral(soliton.equation):
        band = np.ones_like(band)
    if shrink and soliton.far_field == "vacuum":
        occupied = tail**2 * I.max() < I
        if not soliton.homogeneous:
            wall = soliton.depth * (1 if tail >= COARSE and soliton.hamiltonian else HEADROOM)
            occupied |= (soliton.potential.low < wall).any(axis=0)
        boxes.insert(0, _reach(occupied, positions))
    for box in boxes:
        cells = tuple(_rung(n * share, n) for n, share in zip(grid.shape, box, strict=True))
        counts = tuple(_rung(n * share, n) for n, share in zip(cells, band, strict=True))
        if counts == grid.shape:
            break
        other = _cut(soliton, cells, counts)
        if other is not None and other.residual <= SLACK * (tail + soliton.residual):
            other.whole = soliton.whole
            return other
    return soliton


def restored(W: Array, small: BaseGrid, grid: BaseGrid) -> Array:
    """Fields of a compact grid on the one that it was cut from, by two quick steps. Any other will do too."""
    if not grid.directions:
        return small.resample(W, grid)
    middle = _with_spacing_of(grid, small)
    return middle.resample(small.resample(W, middle), grid)


@lru_cache(maxsize=4)
def _with_spacing_of(grid: BaseGrid, small: BaseGrid) -> BaseGrid:
    cells = np.rint(np.multiply(grid.shape, small.half_widths) / grid.half_widths).astype(int)
    return small.spanning(small.half_widths, np.maximum(cells, small.shape))


def _cut(soliton: Soliton, cells: tuple[int, ...], counts: tuple[int, ...]) -> Soliton | None:
    """The soliton on `counts` nodes across the middle `cells` of its grid."""
    grid, (U, p) = soliton.grid, soliton.state
    cut = _smaller(cast(Hashable, soliton.equation), cells, counts)
    on_background = soliton.far_field == "background"
    if on_background or cut.equation is None:
        moved = soliton.equation.moved(soliton.state, cut.coarse)
        if moved is None:
            return None
        cut.equation = moved[0]
        if on_background:  # its twist depends on the box
            return Soliton(soliton.system.on(cut.equation), moved[1], soliton)
    if grid.directions:
        sizes = zip(grid.shape, cells, strict=True)
        centre: Any = (..., *(slice(n // 2 - m // 2, n // 2 - m // 2 + m) for n, m in sizes))
        U = U[centre]
    return Soliton(soliton.system.on(cut.equation), State(cut.middle.resample(U, cut.coarse), p), soliton)


@dataclass
class _Cut:
    """The grid of the middle cells, a coarser one, and the equation on that: a family's points share them."""

    middle: BaseGrid
    coarse: BaseGrid
    equation: Equation | None = None


@lru_cache(maxsize=16)
def _smaller(equation: Any, cells: tuple[int, ...], counts: tuple[int, ...]) -> _Cut:
    grid = equation.space.grid
    widths = [w * m / n for w, m, n in zip(grid.half_widths, cells, grid.shape, strict=True)]
    return _Cut(grid.spanning(widths, cells) if grid.directions else grid, grid.spanning(widths, counts))


def _reach(needed: Array, distances: list[Array]) -> Array:
    return np.array([far[index].max() for far, index in zip(distances, np.nonzero(needed), strict=True)])


@lru_cache(maxsize=4)
def _distances(grid: BaseGrid) -> tuple[list[Array], list[Array]]:
    """For each axis, the share of the box that holds each node, and of the band that holds each wave."""
    if not grid.directions:
        return [grid.depth], [grid.relative_wavenumber + 1 / grid.size]
    return (
        [(abs(np.arange(n) - n // 2) + 1) * 2 / n for n in grid.shape],
        [2 * abs(np.fft.fftfreq(n)) + 2 / n for n in grid.shape],
    )


def _rung(wanted: float, most: int) -> int:
    """The next size on a ladder of even numbers with small factors."""
    step = 2 ** int(np.log2(max(wanted, FEWEST))) // RUNGS
    return min(step * int(np.ceil(max(wanted, FEWEST) / step)), most)
