"""Where a ground state can sit: the maxima of F in position, and the maxima of L in wavenumber."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...model.functions import FunctionError
from ...space.grid import Array
from .problem import Problem

MOST = 8  # wells or maxima of L that are tried. More maxima than that are a ring of them
OUTERMOST = 0.9  # share of the box, or of its wavenumbers, beyond which a maximum is the cut's own

Site = tuple[int, ...] | None
"""A node, or None for the centre of the box."""


class Carrier(NamedTuple):
    """A wave at a maximum k₀ of L. An even L has three: cos k₀ξ, sin k₀ξ and exp(−ik₀ξ)."""

    kinetic: Array
    """The kinetic symbol counted from this maximum, and infinite wherever another one is nearer."""
    phase: Array | None = None
    """The multiplier that turns cos k₀ξ into sin k₀ξ, if that is the wave."""
    complex: bool = False


def carriers(problem: Problem) -> list[Carrier]:
    grid, kinetic = problem.grid, problem.kinetic
    k = np.broadcast_arrays(*grid.wavevector)
    maxima = _maxima(-kinetic, periodic=bool(grid.directions))[0] & (grid.relative_wavenumber < OUTERMOST)
    if not 1 < maxima.sum() <= MOST:
        return [Carrier(kinetic)]
    points = np.array([component[maxima] for component in k]).T
    if problem.real:
        points = points[[tuple(k0) >= tuple(-k0) for k0 in points]]

    def distance(k0: Array) -> Array:
        ways = (1, -1) if problem.real else (1,)
        return np.min([sum((a - way * b) ** 2 for a, b in zip(k, k0, strict=True)) for way in ways], axis=0)

    nearest = np.argmin([distance(k0) for k0 in points], axis=0)
    found = []
    for j, k0 in enumerate(points):
        own = np.where(nearest == j, kinetic - kinetic[nearest == j].min(), np.inf)
        found.append(Carrier(own))
        if problem.real and grid.directions and k0.any() and not problem.F.uniform:
            side = np.sign(sum(a * b for a, b in zip(k, k0, strict=True)))
            found += [Carrier(own, 1j * side), Carrier(np.where(side > 0, own, np.inf), complex=True)]
    return found


def wells(problem: Problem, I: float) -> tuple[list[Site], bool]:
    """The maxima of the oriented F at this intensity, highest first, and whether they form a lattice.

    Of a lattice only the site nearest to the centre is given.
    """
    grid = problem.grid
    try:
        F = problem.sign * problem.F(np.full(grid.shape, I))
    except FunctionError:
        return [], False
    maxima, drop = _maxima(F, periodic=bool(grid.directions))
    maxima &= grid.depth < OUTERMOST
    if not maxima.any():
        return [], False
    # Nodes miss the maxima of a lattice by different amounts, which the drop to a neighbour bounds.
    highest = maxima & (F + drop / 4 >= F[maxima].max())
    rows = max(len(np.unique(index)) for index in np.nonzero(highest))
    lattice = bool(rows > 2 and grid.depth[highest].max() > 0.5)
    if lattice:
        offsets = [(x - x[len(x) // 2] * bool(grid.directions)) ** 2 for x in grid.axes]
        distance = sum(np.meshgrid(*offsets, indexing="ij", sparse=True))
        sites = np.argwhere(highest)[[np.asarray(distance)[highest].argmin()]]
    else:
        sites = np.argwhere(maxima)[np.argsort(-F[maxima], kind="stable")[:MOST]]
    nodes = (tuple(site) for site in sites.tolist())
    return list(dict.fromkeys(at if grid.depth[at] > 2 / min(grid.shape) else None for at in nodes)), lattice


@lru_cache(maxsize=4)
def is_lattice(problem: Problem) -> bool:
    """Whether the wells of the linear potential go on to the edge of the box."""
    return not problem.F.uniform and problem.continuum is None and wells(problem, 0.0)[1]


def _maxima(f: Array, periodic: bool) -> tuple[Array, Array]:
    """Which nodes are local maxima, and by how much each node exceeds its lowest neighbour."""
    high, low = f, f
    for axis in range(f.ndim):  # one axis after the other, which covers the diagonal neighbours too
        nodes = np.arange(f.shape[axis])
        sides = [(nodes + step) % len(nodes) if periodic else abs(nodes + step) for step in (-1, 1)]
        high = np.max([high, *(high.take(side, axis, mode="clip") for side in sides)], axis=0)
        low = np.min([low, *(low.take(side, axis, mode="clip") for side in sides)], axis=0)
    drop = f - low
    return (f >= high) & (drop > 1e-13 * abs(f).max()), drop
