"""The model's own centre: the point about which F is even or round, wherever the grid may lie."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from ...errors import InputError
from ...space.grid import Array, BaseGrid, name_coordinates, name_wavenumbers
from ...space.survey import least_odd
from .problem import Problem
from .response import PROBES, SAME, probe, same
from .terms import symbol_of

EXACTLY = 1e-13  # F must be symmetric to round-off, or keeping the mirror would leave a residual
TURN = 0.7  # radians: any angle that no lattice maps to itself

Plane = tuple[int, int]


@lru_cache(maxsize=4)
def rotations(problem: Problem) -> dict[Plane, tuple[float, float]]:
    """The planes in which the model can be turned, each with the centre about which it can."""
    planes = list(combinations(problem.grid.directions, 2))
    if not planes or not _follows_positions(problem):
        return {}
    found = {}
    for plane in planes:
        try:
            if _isotropic(problem, plane) and (centre := _pivot(problem, plane)) is not None:
                found[plane] = centre
        except InputError:  # a term has no value at the turned points
            continue
    return found


def _follows_positions(problem: Problem) -> bool:
    """False for a function that holds arrays of its own, and ignores the positions that it is given."""
    F = problem.F
    return not F.opaque or F.uniform or problem.on(problem.grid.resized(points=0.5)) is not None


def _turned(vector: Sequence[Array], plane: Plane, centre: Sequence[float] = (0, 0)) -> list[Array]:
    a, b = plane
    x, y = vector[a] - centre[0], vector[b] - centre[1]
    turned = list(vector)
    turned[a] = centre[0] + np.cos(TURN) * x - np.sin(TURN) * y
    turned[b] = centre[1] + np.sin(TURN) * x + np.cos(TURN) * y
    return turned


def _isotropic(problem: Problem, plane: Plane) -> bool:
    """Whether L and the kernel are unchanged when k is turned."""
    model, k = problem.model, problem.grid.wavenumbers
    turned = name_wavenumbers(_turned(problem.grid.wavevector, plane))
    symbols = [problem.dispersion, *([symbol_of(model.filter, "kernel", model)] if model.filter else [])]
    return all(same(symbol(k), symbol(turned)) for symbol in symbols)


def _pivot(problem: Problem, plane: Plane) -> tuple[float, float] | None:
    """The point (p, q) about which F is round, if there is one. F is then even about it too."""
    grid, F = problem.grid, problem.F
    p, q = (centre_of(problem)[axis] for axis in plane)
    if not F.pointwise:
        return (p, q) if _treats_ellipses_alike(problem, plane) else None
    if set(plane) <= set(F.free_directions):
        return p, q
    turned, tolerance = _turned(grid.nodes, plane, (p, q)), SAME + mirror_tolerance(grid)
    is_round = probe(lambda I: same(_sample(problem, I, grid.nodes), _sample(problem, I, turned), tolerance))
    return (p, q) if all(is_round) else None


def _treats_ellipses_alike(problem: Problem, plane: Plane) -> bool:
    """Whether a nonlocal function gives an ellipse and the turned ellipse the same ∫ F I."""
    grid = problem.grid
    arms = [6 * (x - c) / grid.extent for x, c in zip(grid.nodes, grid.centres, strict=True)]
    ellipses = [np.exp(-sum(x**2 for x in xs) - xs[plane[0]] ** 2) for xs in (arms, _turned(arms, plane))]

    def alike(level: float) -> bool:
        one, other = (grid.integrate(problem.F(level * I) * I) for I in ellipses)
        return not abs(one - other) > 1e-9 * abs(one)

    return all(probe(alike))


def _sample(problem: Problem, level: float, positions: Sequence[Array]) -> Array:
    return problem.F.at(name_coordinates(positions), level)


def _telling_level(problem: Problem, axis: int) -> float:
    """The intensity at which F varies most along an axis."""
    contrast = dict.fromkeys(PROBES, 0.0)

    def varies(level: float) -> bool:
        F = _sample(problem, level, problem.grid.nodes)
        contrast[level] = np.nan_to_num(np.ptp(F, axis).max() / abs(F).max())
        return contrast[level] > 0.1

    any(probe(varies))
    return max(PROBES, key=contrast.__getitem__)


def _with(positions: Sequence[Array], axis: int, x: Array) -> list[Array]:
    return [*positions[:axis], x, *positions[axis + 1 :]]


@lru_cache(maxsize=4)
def centre_of(problem: Problem) -> tuple[float, ...]:
    """For each axis of a Cartesian grid, the point about which F is even, at its most telling intensity.

    It is the grid's centre where F is uniform or has no mirror. A lattice has many such points: the grid's
    centre is preferred, and then one near it.
    """
    F, centres = problem.F, list(problem.grid.centres)
    if F.pointwise and not F.uniform and problem.grid.directions and _follows_positions(problem):
        for axis in set(problem.grid.directions) - set(F.free_directions):
            with suppress(InputError):  # a term has no value beyond the grid
                centres[axis] = _mirror_point(problem, axis)
    return tuple(centres)


def _mirror_point(problem: Problem, axis: int) -> float:
    grid, nodes, level = problem.grid, problem.grid.nodes, _telling_level(problem, axis)
    x, middle, spacing = grid.axes[axis], grid.centres[axis], 2 * grid.half_widths[axis] / grid.shape[axis]
    F = _sample(problem, level, nodes)

    def is_mirror(c: float) -> bool:
        image = _sample(problem, level, _with(nodes, axis, 2 * c - nodes[axis]))
        return same(F, image, EXACTLY + _coordinate_error(c, spacing))

    if is_mirror(middle):
        return middle
    # The search is along the line of nodes on which F varies most.
    finite = np.nan_to_num(F, posinf=0, neginf=0)
    contrast = np.ptp(finite, axis, keepdims=True)
    index: list[Any] = list(np.unravel_index(contrast.argmax(), contrast.shape))
    line = [np.full(1, values[j]) for values, j in zip(grid.axes, index, strict=True)]
    index[axis] = slice(None)
    values = finite[tuple(index)]
    relief = abs(values - values[0])
    centroid = float(x @ relief / relief.sum()) if relief.any() else middle

    def odd(c: float) -> Array:
        s = x - x[0] + spacing / 2
        right, left = (_sample(problem, level, _with(line, axis, c + side * s)) for side in (1, -1))
        return np.nan_to_num(right - left, posinf=0, neginf=0)

    starts = middle, centroid, float(x[(problem.sign * values).argmax()])
    return next(filter(is_mirror, (least_odd(odd, start, spacing) for start in starts)), middle)


def _coordinate_error(centre: float, spacing: float) -> float:
    """The round-off of positions near `centre`, in cells. A resolved F has no larger relative error."""
    return 4 * float(np.spacing(abs(centre))) / spacing


def mirror_tolerance(grid: BaseGrid) -> float:
    """The relative asymmetry that round-off leaves in a symmetric F. It grows away from the origin."""
    return EXACTLY + max(_coordinate_error(x.mean(), x[1] - x[0]) for x in grid.axes)
