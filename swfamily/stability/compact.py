"""A soliton on the smallest grid that holds it, where linear algebra is cheap, and the way back."""

from functools import lru_cache

import numpy as np

from ..equations.scalar.problem import Problem
from ..space.cartesian import Grid
from ..space.grid import Array, BaseGrid
from .soliton import Soliton

# The amplitudes that may be cut off. An eigenvalue's error is at most about 1e6 times their square.
COARSE = 1e-5  # for a first look, and for the many boxes in which radiation is measured
FINE = 1e-9  # for a close look
HEADROOM = 4  # waves that a grid drops must cost this many times what the potential can repay
FEWEST = 24  # nodes along an axis: fewer save nothing
RUNGS = 4  # sizes to an octave: neighbours in a family then share a grid, and its matrices
SLACK = 10  # the residual on a smaller grid may be this many times the amplitude that was cut off


class Compact(Soliton):
    """A soliton on a smaller grid than that of `whole`."""

    def __init__(self, whole: Soliton, problem: Problem, middle: BaseGrid) -> None:
        """`middle` is the part of the whole grid that the smaller one spans."""
        self._whole, self._middle = whole, middle
        sizes = zip(whole.grid.shape, middle.shape, strict=True)
        self._cut = tuple(slice(n // 2 - m // 2, n // 2 - m // 2 + m) for n, m in sizes)
        super().__init__(problem, middle.resample(whole.U[self._cut], problem.grid), whole.kappa, whole.scale)
        self.parity = whole.parity

    def lifted(self, field: Array) -> Array:
        whole = np.zeros((*field.shape[: -len(self._cut)], *self._whole.grid.shape), field.dtype)
        whole[(slice(None),) * (field.ndim - len(self._cut)) + self._cut] = self.grid.resample(
            field, self._middle
        )
        return whole


def compact(soliton: Soliton, tail: float, detail: float = 1) -> Soliton:
    """The soliton on the smallest grid that drops only amplitudes below `tail` of the largest.

    `detail` multiplies the wavenumbers kept. The box shrinks only in a uniform medium, since elsewhere a
    distant well can hold a mode. A grid on which U is no longer a solution is not used.
    """
    grid, amplitude = soliton.grid, abs(soliton.U)
    share = np.minimum(detail * _band(soliton, tail), 1)
    boxes = [np.ones_like(share)]
    if soliton.problem.F.uniform:
        boxes.insert(0, _reach(amplitude > tail * amplitude.max(), _depths(grid)))
    for box in boxes:
        cells = tuple(_rung(n * b, n) for n, b in zip(grid.shape, box, strict=True))
        counts = tuple(_rung(n * s, n) for n, s in zip(cells, share, strict=True))
        if counts == grid.shape:
            break
        problem, middle = _smaller(soliton.problem, cells, counts)
        if problem is not None:
            other = Compact(soliton, problem, middle)
            if other.residual <= SLACK * (tail + soliton.residual):
                return other
    return soliton


def _band(soliton: Soliton, tail: float) -> Array:
    """For each axis, the share of its wavenumbers that U or an attracted perturbation has."""
    problem, grid, S = soliton.problem, soliton.grid, soliton.hessian
    attraction = problem.top + problem.sign * (S.F - S.kappa) + 2 * np.maximum(problem.sign * S.growth, 0)
    real, amplitude = S.U.dtype.kind == "f", abs(soliton.transform)
    cheap = grid.layout(problem.kinetic, real) <= HEADROOM * max(attraction.max(), soliton.scale)
    return _reach((amplitude > tail * amplitude.max()) | cheap, _pitches(grid))


def _reach(needed: Array, distances: list[Array]) -> Array:
    return np.array([far[index].max() for far, index in zip(distances, np.nonzero(needed), strict=True)])


@lru_cache(maxsize=4)
def _pitches(grid: BaseGrid) -> list[Array]:
    if not grid.directions:
        return [grid.relative_wavenumber + 1 / grid.size]
    return [2 * abs(np.fft.fftfreq(n)) + 2 / n for n in grid.shape]


@lru_cache(maxsize=4)
def _depths(grid: BaseGrid) -> list[Array]:
    if not grid.directions:
        return [grid.depth]
    return [abs(np.arange(n) - n // 2) * 2 / n + 2 / n for n in grid.shape]


def _rung(wanted: float, most: int) -> int:
    """The next size on a ladder of even numbers with small factors."""
    step = 2 ** int(np.log2(max(wanted, FEWEST))) // RUNGS
    return min(step * int(np.ceil(max(wanted, FEWEST) / step)), most)


@lru_cache(maxsize=16)
def _smaller(
    problem: Problem, cells: tuple[int, ...], counts: tuple[int, ...]
) -> tuple[Problem | None, BaseGrid]:
    """The problem on `counts` nodes across the middle `cells` of its grid, and the grid of those cells."""
    grid = problem.grid
    if not isinstance(grid, Grid):
        return problem.on(grid.resized(box=cells[0] / grid.size, points=(counts[0] - 0.5) / grid.size)), grid
    widths = [w * m / n for w, m, n in zip(grid.half_widths, cells, grid.shape, strict=True)]
    middle, coarse = (Grid(widths, n, centre=grid.centres, staggered=grid.staggers) for n in (cells, counts))
    return problem.on(coarse), middle
