"""Symmetries: the continuous ones that span the Hessian's kernel, and the mirrors that a field keeps."""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...space.cartesian import Grid, name_coordinates, name_wavenumbers
from ...space.grid import Array, intensity
from .problem import Problem
from .response import SAME, Response, probe
from .terms import symbol_of

INDEPENDENT = 1e-3  # a generator smaller than this adds nothing to those before it: rotating a round soliton
NEARLY = 1e-6  # a field this close to its mirror image is taken to be meant as symmetric
EXACTLY = 1e-13  # F must be symmetric to round-off, or keeping the mirror would leave a residual
TURN = 0.7  # radians: any angle that no lattice maps to itself


def generators(problem: Problem, U: Array) -> dict[str, Array]:
    """The directions in which a symmetry of the model moves U: "phase", "shift1".., "rotation12"...

    The first is always iU. Those that depend on the ones before them are left out.
    """
    grid = problem.grid
    found: dict[str, Array] = {"phase": 1j * U}
    free = problem.F.free_directions
    planes = _rotations(problem)
    needed = set(free).union(*planes)
    slopes = {axis: derivative(problem, U, axis) for axis in needed}
    found |= {f"shift{axis + 1}": slopes[axis] for axis in free}
    if not planes:
        return found
    basis: list[Array] = []
    for field in found.values():
        _extend(problem, basis, field, 0)
    I = intensity(U)
    arms = [grid.coordinates[name] for name in grid.dims]
    arms = [
        x - grid.integrate(x * I) / grid.integrate(I) if axis in free else x for axis, x in enumerate(arms)
    ]
    for a, b in planes:
        field = arms[a] * slopes[b] - arms[b] * slopes[a]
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
def _rotations(problem: Problem) -> list[tuple[int, int]]:
    """The planes in which the model can be turned about the origin."""
    planes = list(combinations(problem.grid.directions, 2))
    if not planes:
        return []
    # A function that holds arrays of its own ignores the positions that it is given.
    trusted = not problem.F.opaque or problem.F.uniform or problem.on(problem.grid.resized(points=0.5))
    return [plane for plane in planes if trusted and _turns_freely(problem, plane)]


def _turns_freely(problem: Problem, plane: tuple[int, int]) -> bool:
    grid, model = problem.grid, problem.model

    def turned(components: list[Array]) -> list[Array]:
        a, b = (components[axis] for axis in plane)
        new = {plane[0]: np.cos(TURN) * a - np.sin(TURN) * b, plane[1]: np.sin(TURN) * a + np.cos(TURN) * b}
        return [new.get(axis, x) for axis, x in enumerate(components)]

    def same(a: Array, b: Array) -> bool:
        return not np.isfinite(a).all() or bool(abs(a - b).max() <= SAME * abs(a).max())

    k = grid.wavenumbers
    turned_k = name_wavenumbers(turned([k[f"k{axis + 1}"] for axis in grid.directions]))
    symbols = [problem.dispersion, *([symbol_of(model.filter, "kernel", model)] if model.filter else [])]
    try:
        if not all(same(symbol(k), symbol(turned_k)) for symbol in symbols):
            return False
        if not problem.F.pointwise:
            return _treats_both_alike(problem, turned([grid.coordinates[name] for name in grid.dims]), plane)
        F = Response(model, grid, name_coordinates(turned([grid.coordinates[name] for name in grid.dims])))
    except InputError:
        return False
    if problem.F.wall is not None:
        F.cap(problem.sign, problem.F.wall_level)
    return all(probe(lambda level: same(problem.F(I := np.full(grid.shape, level)), F(I))))


def _treats_both_alike(problem: Problem, turned: list[Array], plane: tuple[int, int]) -> bool:
    """Whether a nonlocal function gives an ellipse and the turned ellipse the same ∫ F I."""
    grid = problem.grid
    width = grid.extent / 6
    ellipses = [
        np.exp(-sum((x / width) ** 2 * (2 if axis == plane[0] else 1) for axis, x in enumerate(xs)))
        for xs in ([grid.coordinates[name] for name in grid.dims], turned)
    ]

    def alike(level: float) -> bool:
        one, other = (grid.integrate(problem.F(level * I) * I) for I in ellipses)
        return not abs(one - other) > 1e-9 * abs(one)

    return all(probe(alike))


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
            if not grid.norm(change[grid.depth < 1]) <= EXACTLY * grid.norm(FU):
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
