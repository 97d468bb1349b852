"""Solving on one quadrant or octant, where the model and the field are even along every axis."""

from functools import lru_cache

from ...space.cartesian import Grid
from ...space.folded import FoldedGrid
from ...space.grid import Array, intensity
from ...space.subspace import NEARLY
from .centre import EXACTLY
from .problem import Problem

LONGEST = 600  # nodes along an axis; beyond it the FFT of the whole is faster than a matrix on the half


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
    symbols = [problem.symbol, *([] if problem.F.kernel is None else [problem.F.kernel.samples])]
    if not all(grid.is_even(symbol, [axis]) for symbol in symbols for axis in grid.directions):
        return None
    return problem.on(FoldedGrid(grid))
