"""The symmetries of the scalar equation: phase, shifts, rotations, and mirrors.

They are read from L, F and the kernel, and rotations are about the model's own centre. A Python function can
only be probed, so the stability analysis also checks that the Jacobian annihilates each generator.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...space.cartesian import Grid, name_coordinates, name_wavenumbers
from ...space.grid import Array, BaseGrid, intensity
from ..protocols import FieldMap, Symmetry, Values
from .problem import Problem
from .response import PROBES, probe, same
from .terms import symbol_of

INDEPENDENT = 1e-3  # a generator smaller than this adds nothing to those before it: rotating a round soliton
NEARLY = 1e-6  # a field this close to its mirror image is taken to be meant as symmetric
EXACTLY = 1e-13  # F must be symmetric to round-off, or keeping the mirror would leave a residual
TURN = 0.7  # radians: any angle that no lattice maps to itself
NUDGE = 1e-4  # of a cell: the step of a central difference in position
ROUND = 1e-8  # how well F must agree with itself when turned about a centre that such differences gave
CENTRING_STEPS = 30

Plane = tuple[int, int]


def generators(problem: Problem, U: Array) -> dict[str, Array]:
    """The directions in which a symmetry of the model moves U: "phase", "shift1".., "rotation12"...

    The first is always iU. Those that depend on the ones before them are left out.
    """
    grid = problem.grid
    found: dict[str, Array] = {"phase": 1j * U}
    free = problem.F.free_directions
    planes = rotations(problem)
    slopes = {axis: derivative(problem, U, axis) for axis in set(free).union(*planes)}
    found |= {f"shift{axis + 1}": slopes[axis] for axis in free}
    if not planes:
        return found
    basis: list[Array] = []
    for field in found.values():
        _extend(problem, basis, field, 0)
    for (a, b), centre in planes.items():
        x, y = (grid.coordinates[grid.dims[axis]] - c for axis, c in zip((a, b), centre, strict=True))
        field = x * slopes[b] - y * slopes[a]
        if _extend(problem, basis, field, INDEPENDENT * grid.norm(U)):
            found[f"rotation{a + 1}{b + 1}"] = field
    return found


def derivative(problem: Problem, U: Array, axis: int) -> Array:
    """∂U/∂ξ along one of the grid's `directions`."""
    return problem.grid.filter(U, problem.grid.sample(lambda k: k[f"k{axis + 1}"]) * -1j)


def _extend(problem: Problem, basis: list[Array], field: Array, least: float) -> bool:
    for other in basis:
        field = field - problem.grid.inner(other, field) * other
    size = problem.grid.norm(field)
    if size > least:
        basis.append(field / size)
    return size > least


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


class Mirror(NamedTuple):
    """U → parity · U(−ξ) along some axes, with or without complex conjugation."""

    axes: tuple[int, ...]
    conjugate: bool
    parity: int = 1

    def __call__(self, problem: Problem, U: Array) -> Array:
        for axis in self.axes:
            U = problem.grid.mirror(U, axis)
        if self.conjugate:
            U = U.conj()
        return U if self.parity > 0 else -U


@lru_cache(maxsize=4)
def _mirrors_of_symbol(problem: Problem) -> list[Mirror]:
    grid = problem.grid
    if not isinstance(grid, Grid):
        return []
    choices = [(axis,) for axis in grid.directions] + [tuple(grid.directions)] * (grid.dim > 1)
    return [
        Mirror(axes, conjugate)
        for conjugate in (False, True)
        for axes in choices
        # Conjugation reverses every wavenumber, and the mirror then restores its own.
        if grid.is_even(problem.symbol, [a for a in grid.directions if (a in axes) != conjugate])
    ]


def model_mirrors(problem: Problem, U: Array) -> list[Mirror]:
    """The mirrors that map solutions near U to solutions."""
    grid = problem.grid
    FU = problem.F(intensity(U)) * U
    found = []
    for mirror in _mirrors_of_symbol(problem):
        if mirror.conjugate and U.dtype.kind == "f":
            continue
        if not (problem.F.pointwise and set(mirror.axes) <= set(problem.F.free_directions)):
            image = mirror(problem, U)
            change = problem.F(intensity(image)) * image - mirror(problem, FU)
            if not grid.norm(change[grid.depth < 1]) <= mirror_tolerance(grid) * grid.norm(FU):
                continue
        found.append(mirror)
    return found


class Parity:
    """The mirrors that both the model and a field have. Calling it projects onto fields that keep them.

    Keeping them fixes a soliton's position and phase, and holds a symmetric family through a pitchfork.
    """

    def __init__(self, problem: Problem, U: Array) -> None:
        self.problem = problem
        self.mirrors: list[Mirror] = []
        size = problem.grid.inner(U, U)
        for mirror in model_mirrors(problem, U):
            overlap = problem.grid.inner(U, mirror(problem, U)) / size
            if 1 - abs(overlap) < NEARLY**2 / 2:
                self.mirrors.append(mirror._replace(parity=1 if overlap > 0 else -1))

    def __call__(self, U: Array) -> Array:
        for mirror in self.mirrors:
            U = 0.5 * (U + mirror(self.problem, U))
        return U


@lru_cache(maxsize=8)
def reflections_of(problem: Problem) -> list[FieldMap]:
    """The sign, conjugation, and the mirrors that F has at every intensity."""
    mirrors = [m for m in _mirrors_of_symbol(problem) if not (m.conjugate and problem.real)]
    if mirrors and (problem.F.names_position or not problem.F.local):
        grid = problem.grid
        field = np.random.default_rng(0).uniform(0.5, 1, grid.shape) * (1.0 if problem.real else 1j)
        field = field * (grid.depth < 1 if problem.F.local else grid.bump(grid.extent / 9))

        def kept(level: float) -> bool:
            if np.isfinite(problem.F(level * intensity(field))).all():
                found = model_mirrors(problem, np.sqrt(level) * field)
                mirrors[:] = [mirror for mirror in mirrors if mirror in found]
            return bool(mirrors)

        all(probe(kept, (1e-12, 0.37, 1e12)))
    return [
        np.negative,
        *([np.conj] if problem.real else []),
        *(partial(m.__call__, problem) for m in mirrors),
    ]


@lru_cache(maxsize=8)
def continuous_symmetries(problem: Problem) -> list[Symmetry]:
    """The phase, and the shifts and rotations that the model has."""
    grid = problem.grid

    def displaced(U: Array, axis: int, distance: Any) -> Array:
        """U(ξ + distance) along one axis. The distance may vary along the others."""
        k, at = grid.wavenumbers[f"k{axis + 1}"], axis - grid.dim
        moved = np.fft.ifft(np.fft.fft(U, axis=at) * np.exp(-1j * k * distance), axis=at)
        return moved.real.copy() if U.dtype.kind == "f" else moved

    def shift(axis: int) -> Symmetry:
        return Symmetry(
            f"shift{axis + 1}",
            lambda U, p: derivative(problem, U, axis),
            lambda U, p, a: displaced(U, axis, a),
        )

    def rotation(a: int, b: int, centre: tuple[float, float]) -> Symmetry:
        x, y = (grid.coordinates[grid.dims[axis]] - c for axis, c in zip((a, b), centre, strict=True))

        def turned(U: Array, p: Values, angle: float) -> Array:
            count = int(abs(angle) / 0.4) + 1  # three shears make a turn, and small ones stay in the box
            for _ in range(count):
                U = displaced(U, a, -np.tan(angle / count / 2) * y)
                U = displaced(U, b, np.sin(angle / count) * x)
                U = displaced(U, a, -np.tan(angle / count / 2) * y)
            return U

        def generator(U: Array, p: Values) -> Array:
            return np.asarray(x * derivative(problem, U, b) - y * derivative(problem, U, a))

        return Symmetry(f"rotation{a + 1}{b + 1}", generator, turned)

    phase = Symmetry("phase", lambda U, p: 1j * U, lambda U, p, a: np.exp(1j * a) * U, "kappa")
    return [
        phase,
        *map(shift, problem.F.free_directions),
        *(rotation(*plane, centre) for plane, centre in rotations(problem).items()),
    ]
