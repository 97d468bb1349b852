"""The model's own centre: the point about which F is even or round, wherever the grid may lie."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import combinations

import numpy as np

from ...errors import InputError
from ...space.cartesian import Grid, name_coordinates, name_wavenumbers
from ...space.grid import Array, BaseGrid
from .problem import Problem
from .response import PROBES, probe, same
from .terms import symbol_of

EXACTLY = 1e-13  # F must be symmetric to round-off, or keeping the mirror would leave a residual
TURN = 0.7  # radians: any angle that no lattice maps to itself
NUDGE = 1e-4  # of a cell: the step of a central difference in position
ROUND = 1e-8  # how well F must agree with itself when turned about a centre that such differences gave
CENTRING_STEPS = 30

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
    turned = name_wavenumbers(_turned([k[f"k{axis + 1}"] for axis in problem.grid.directions], plane))
    symbols = [problem.dispersion, *([symbol_of(model.filter, "kernel", model)] if model.filter else [])]
    return all(same(symbol(k), symbol(turned)) for symbol in symbols)


def _pivot(problem: Problem, plane: Plane) -> tuple[float, float] | None:
    """The point (p, q) about which F is round, if there is one: (x − p) ∂F/∂y = (y − q) ∂F/∂x."""
    grid, F = problem.grid, problem.F
    assert isinstance(grid, Grid)
    nodes = [grid.coordinates[name] for name in grid.dims]
    p, q = (grid.centres[axis] for axis in plane)
    if not F.pointwise:
        return (p, q) if _treats_ellipses_alike(problem, plane) else None
    if set(plane) <= set(F.free_directions):
        return p, q
    landscape = _landscape(problem, plane)
    F_x, F_y = (_slope(landscape, nodes, axis, NUDGE * grid.spacings[axis]) for axis in plane)
    torque = (nodes[plane[0]] - p) * F_y - (nodes[plane[1]] - q) * F_x
    finite = np.isfinite(torque)
    dp, dq = np.linalg.lstsq(np.c_[F_y[finite], -F_x[finite]], torque[finite])[0]
    centre = p + float(dp), q + float(dq)
    return centre if _unchanged(problem, nodes, _turned(nodes, plane, centre), ROUND) else None


def _treats_ellipses_alike(problem: Problem, plane: Plane) -> bool:
    """Whether a nonlocal function gives an ellipse and the turned ellipse the same ∫ F I."""
    grid = problem.grid
    assert isinstance(grid, Grid)
    arms = [6 * (grid.coordinates[n] - c) / grid.extent for n, c in zip(grid.dims, grid.centres, strict=True)]
    ellipses = [np.exp(-sum(x**2 for x in xs) - xs[plane[0]] ** 2) for xs in (arms, _turned(arms, plane))]

    def alike(level: float) -> bool:
        one, other = (grid.integrate(problem.F(level * I) * I) for I in ellipses)
        return not abs(one - other) > 1e-9 * abs(one)

    return all(probe(alike))


Landscape = Callable[[Sequence[Array]], Array]


def _sample(problem: Problem, level: float, positions: Sequence[Array]) -> Array:
    return problem.F.at(name_coordinates(positions), level)


def _landscape(problem: Problem, axes: Sequence[int]) -> Landscape:
    """F as a function of position, at the intensity where it varies most along some axes."""
    grid = problem.grid
    nodes = [grid.coordinates[name] for name in grid.dims]
    contrast = dict.fromkeys(PROBES, 0.0)

    def varies(level: float) -> bool:
        F = _sample(problem, level, nodes)
        contrast[level] = np.nan_to_num(np.ptp(F, tuple(axes)).max() / abs(F).max())
        return contrast[level] > 0.1

    any(probe(varies))
    return partial(_sample, problem, max(PROBES, key=contrast.__getitem__))


def _slope(landscape: Landscape, positions: Sequence[Array], axis: int, step: float) -> Array:
    ahead, behind = (landscape(_with(positions, axis, positions[axis] + s)) for s in (step, -step))
    with np.errstate(invalid="ignore"):
        return np.asarray((ahead - behind) / (2 * step))


def _with(positions: Sequence[Array], axis: int, x: Array) -> list[Array]:
    return [*positions[:axis], x, *positions[axis + 1 :]]


def _unchanged(problem: Problem, here: Sequence[Array], there: Sequence[Array], tolerance: float) -> bool:
    """Whether F is the same at two sets of points, at every intensity."""
    return all(probe(lambda I: same(_sample(problem, I, here), _sample(problem, I, there), tolerance)))


@lru_cache(maxsize=4)
def centre_of(problem: Problem) -> tuple[float | None, ...]:
    """For each axis of a Cartesian grid, the point about which F is even, to round-off.

    None where F is uniform or has no mirror. The grid need not be centred there. A lattice has many such
    points: the grid's centre is preferred, and then one near it.
    """
    F = problem.F
    found: list[float | None] = [None] * len(problem.grid.directions)
    if F.pointwise and not F.uniform and found and _follows_positions(problem):
        for axis in set(problem.grid.directions) - set(F.free_directions):
            with suppress(InputError):  # a term has no value beyond the grid
                found[axis] = _mirror_point(problem, axis)
    return tuple(found)


def _mirror_point(problem: Problem, axis: int) -> float | None:
    grid = problem.grid
    assert isinstance(grid, Grid)
    nodes = [grid.coordinates[name] for name in grid.dims]
    x, middle, spacing = grid.axes[axis], grid.centres[axis], grid.spacings[axis]

    def is_mirror(c: float) -> bool:
        image = _with(nodes, axis, 2 * c - nodes[axis])
        return _unchanged(problem, nodes, image, EXACTLY + _coordinate_error(c, spacing))

    if is_mirror(middle):
        return middle
    # The search is along the line of nodes on which F varies most.
    landscape = _landscape(problem, [axis])
    F = np.nan_to_num(landscape(nodes), posinf=0, neginf=0)
    index = np.unravel_index(
        np.ptp(F, axis, keepdims=True).argmax(), [*F.shape[:axis], 1, *F.shape[axis + 1 :]]
    )
    line = [np.full(1, values[j]) for values, j in zip(grid.axes, index, strict=True)]

    def profile(x: Array) -> Array:
        return landscape(_with(line, axis, x))

    values = np.nan_to_num(profile(x), posinf=0, neginf=0)
    relief = abs(values - values[0])
    centroid = float(x @ relief / relief.sum()) if relief.any() else middle
    for start in (middle, centroid, float(x[(problem.sign * values).argmax()])):
        c = _even_about(profile, start, x - x[0] + spacing / 2, NUDGE * spacing)
        if is_mirror(c):
            return c
    return None


def _even_about(f: Callable[[Array], Array], c: float, s: Array, step: float) -> float:
    """The c that makes f(c + s) − f(c − s) least, by the Gauss–Newton method."""

    def odd(c: float) -> Array:
        return np.nan_to_num(f(c + s) - f(c - s), posinf=0, neginf=0)

    with np.errstate(all="ignore"):
        for _ in range(CENTRING_STEPS):
            slope = (odd(c + step) - odd(c - step)) / (2 * step)
            change = float(np.nan_to_num(slope @ odd(c) / (slope @ slope), posinf=0, neginf=0))
            c -= change
            if abs(change) <= np.spacing(abs(c) + s[0]):
                break
    return c


def _coordinate_error(centre: float, spacing: float) -> float:
    """The round-off of positions near `centre`, in cells. A resolved F has no larger relative error."""
    return 4 * float(np.spacing(abs(centre))) / spacing


def mirror_tolerance(grid: BaseGrid) -> float:
    """The relative asymmetry that round-off leaves in a symmetric F. It grows away from the origin."""
    return EXACTLY + max(_coordinate_error(x.mean(), x[1] - x[0]) for x in grid.axes)
