"""What box and resolution a soliton needs, and the grid that has them."""

from typing import NamedTuple

import numpy as np

from ..equations.scalar.problem import Problem
from ..solvers.record import Solution
from ..space.grid import Array, BaseGrid, intensity
from .quality import aliasing

# By the number of array axes. Errors go as the square of these tails; beyond 1D, more costs too much.
BOX_TAIL = {1: 1e-7, 2: 3e-6, 3: 1e-5}
SPECTRAL_TAIL = {1: 1e-8, 2: 1e-6, 3: 3e-6}
ALIASING = 1e-9
LEAST_POINTS = {1: 128, 2: 32, 3: 24}
MOST_POINTS = {1: 2**18, 2: 1024, 3: 160}
MOST_RADIAL = 1536
SPARE = 0.88  # the share of the box and of the wavenumbers that a soliton may use


class Need(NamedTuple):
    """Along each array axis: the half-width, and the nodes per unit of half-width."""

    reach: Array
    density: Array

    def also(self, other: "Need") -> "Need":
        return Need(np.maximum(self.reach, other.reach), np.maximum(self.density, other.density))


def offer(grid: BaseGrid) -> Need:
    """What a grid provides."""
    reach = np.array(getattr(grid, "half_widths", [grid.extent]))
    return Need(reach, np.array(grid.shape) / reach)


def need(problem: Problem, solution: Solution) -> tuple[Need, bool]:
    """What the solution needs, and whether its grid has that. If not, the need is the next one to try."""
    grid, U = problem.grid, solution.U.astype(complex)
    axes = len(grid.shape)
    field = abs(U) / abs(U).max()
    if not problem.F.local:
        response = abs(problem.F.growth(intensity(U)))
        field = np.maximum(field, response / response.max())
    spectrum = abs(grid.forward(U))
    spectrum /= spectrum.max()
    used, pitch = (
        _shares(grid, field, grid.depth, BOX_TAIL[axes]),
        _shares(grid, spectrum, grid.relative_wavenumber, SPECTRAL_TAIL[axes]),
    )
    have = offer(grid)
    missed = float(aliasing(problem, solution.U)) / solution.scale
    if missed > ALIASING:
        pitch = np.ones(axes) if (pitch <= SPARE).all() else pitch
    elif missed > ALIASING / 1e4:
        pitch = np.maximum(pitch, SPARE)  # it falls only slowly with the spacing, so none can be given up
    wide, fine = used > SPARE, pitch > SPARE
    if not (wide.any() or fine.any()):
        return Need(have.reach * used / SPARE, have.density * pitch / SPARE), True
    # Each fault leaves a trace that looks like the other, so only the larger one is mended.
    edge, tail = grid.edge(field)[0], max(grid.tail(spectrum, False)[0], missed)
    step = 2 if axes == 1 else 1.5
    if wide.any() and (edge > tail or not fine.any()):
        density = (
            np.minimum(_shares(grid, spectrum, grid.relative_wavenumber, SPECTRAL_TAIL[axes]) * 1.5, 1)
            if edge > 0.1
            else 1
        )
        return Need(have.reach * np.where(wide, step ** (1 + (edge > 0.1)), 1), have.density * density), False
    reach = (
        np.minimum(_shares(grid, field, grid.depth, max(tail, BOX_TAIL[axes])) * 4, 1) if tail > 0.1 else 1
    )
    return Need(have.reach * reach, have.density * np.where(fine, step ** (1 + (tail > 0.1)), 1)), False


def grid_for(like: BaseGrid, wanted: Need, least: int = 0) -> tuple[BaseGrid, bool]:
    """A grid of the same geometry with a round size, and whether the limit on points let it meet the need."""
    axes = len(like.shape)
    unit = 10.0 ** (np.floor(np.log10(wanted.reach)) - 1)
    reach = np.array([float(f"{x:.2g}") for x in np.ceil(wanted.reach / unit - 1e-9) * unit])
    points = np.maximum(
        np.ceil(reach * wanted.density), max(least, LEAST_POINTS[axes] if like.directions else 48)
    )
    most = MOST_POINTS[axes] if like.directions else MOST_RADIAL
    excess = max(float(np.prod(points / most)) ** (1 / axes), 1)
    grid = like.resized(points=points / excess / like.shape)
    arguments = grid.to_dict() | {
        "half_width" if like.directions else "radius": reach.tolist() if like.directions else reach.item()
    }
    return type(like)(**arguments), excess == 1


def _shares(grid: BaseGrid, f: Array, position: Array, least: float) -> Array:
    """Along each array axis, the outermost position from 0 to 1 at which f still exceeds `least`."""
    shares = []
    for axis in range(f.ndim):
        others = tuple(a for a in range(f.ndim) if a != axis)
        above = f.max(axis=others) >= min(least, f.max())
        shares.append(position.min(axis=others)[above].max() + 2 / grid.shape[axis])
    return np.array(shares)
