"""The symmetries of the scalar equation: phase, shifts, rotations, and mirrors.

They are read from L, F and the kernel, and rotations are about the model's own centre. A Python function can
only be probed, so whoever projects a mode out also checks that the Jacobian annihilates it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...space.grid import Array, BaseGrid, intensity
from ...space.motions import displaced, turned
from ...space.subspace import Subspace
from ..protocols import FieldMap, Symmetry, Values
from .centre import Plane, mirror_tolerance, rotations
from .problem import Problem
from .response import probe


@dataclass(frozen=True)
class Mirror:
    """U → U(−ξ) along some axes, with or without complex conjugation."""

    grid: BaseGrid
    axes: tuple[int, ...]
    conjugate: bool

    def __call__(self, U: Array) -> Array:
        for axis in self.axes:
            U = self.grid.mirror(U, axis)
        return U.conj() if self.conjugate else U


@lru_cache(maxsize=8)
def mirrors_of(problem: Problem) -> list[Mirror]:
    """Those that L has, and F at every intensity. A real problem needs none that conjugates."""
    grid = problem.grid
    if not grid.directions:
        return []
    choices = [(axis,) for axis in grid.directions] + [tuple(grid.directions)] * (grid.dim > 1)
    return [
        Mirror(grid, axes, conjugate)
        for conjugate in ((False,) if problem.real else (False, True))
        for axes in choices
        # Conjugation reverses every wavenumber, and the mirror then restores its own.
        if grid.is_even(problem.symbol, [a for a in grid.directions if (a in axes) != conjugate])
        and _commutes_with_F(problem, Mirror(grid, axes, conjugate))
    ]


def _commutes_with_F(problem: Problem, mirror: Mirror) -> bool:
    grid, F = problem.grid, problem.F
    if F.pointwise and set(mirror.axes) <= set(F.free_directions):
        return True
    inside = grid.depth < 1
    field = np.random.default_rng(0).uniform(0.5, 1, grid.shape)
    field *= inside if F.local else grid.bump(grid.extent / 9)

    def commutes(level: float) -> bool:
        I = level * intensity(field)
        FU = F(I) * field
        change = F(mirror(I)) * mirror(field) - mirror(FU)
        return not grid.norm(change[inside]) > mirror_tolerance(grid) * grid.norm(FU)

    return all(probe(commutes, (1e-12, 0.37, 1e12)))


def reflections_of(problem: Problem) -> list[FieldMap]:
    """The sign, conjugation if the problem is real, and the mirrors."""
    return [np.negative, *([np.conj] if problem.real else []), *mirrors_of(problem)]


def subspace_of(problem: Problem, U: Array) -> Subspace:
    """The fields that share the reflections of U. Staying among them fixes a soliton's position and phase."""
    return Subspace.around(problem.space, reflections_of(problem), U)


@lru_cache(maxsize=8)
def continuous_symmetries(problem: Problem) -> list[Symmetry]:
    """The phase, and the shifts and rotations that the model has."""
    grid = problem.grid
    phase = Symmetry("phase", lambda U, p: 1j * U, lambda U, p, a: np.exp(1j * a) * U, "kappa")
    shifts = [_shift(grid, axis) for axis in problem.F.free_directions]
    return [phase, *shifts, *(_rotation(grid, plane, centre) for plane, centre in rotations(problem).items())]


def _shift(grid: BaseGrid, axis: int) -> Symmetry:
    return Symmetry(
        f"shift{axis + 1}", lambda U, p: _slope(grid, U, axis), lambda U, p, a: displaced(grid, U, axis, a)
    )


def _rotation(grid: BaseGrid, plane: Plane, centre: tuple[float, float]) -> Symmetry:
    a, b = plane
    x, y = (grid.nodes[axis] - c for axis, c in zip(plane, centre, strict=True))

    def generator(U: Array, p: Values) -> Array:
        return np.asarray(x * _slope(grid, U, b) - y * _slope(grid, U, a))

    return Symmetry(f"rotation{a + 1}{b + 1}", generator, lambda U, p, by: turned(grid, U, plane, centre, by))


def _slope(grid: BaseGrid, U: Array, axis: int) -> Array:
    """∂U/∂ξ along one of the grid's `directions`."""
    return grid.filter(U, _derivative(grid, axis))


@lru_cache(maxsize=8)
def _derivative(grid: BaseGrid, axis: int) -> Array:
    return grid.sample(lambda k: k[f"k{axis + 1}"]) * -1j
