"""The modes of the linear problem κU = (L + F(0, ξ)) U, from which the states grow."""

import numpy as np

from ...linalg.lowest import lowest
from ...space.grid import Array
from .problem import Problem
from .symmetry import mirrors_of

DENSE = 600  # up to this many nodes a dense eigensolver takes less than 0.1 s, and cannot miss a mode
SPARE = 3  # extra vectors, so that a cluster at the end of the wanted modes converges
DEGENERATE = 1e-9  # of the levels' spread: modes closer than this are told apart by their parity


def linear_modes(problem: Problem, count: int) -> tuple[Array, Array]:
    """At least `count` oriented levels, highest first, and their modes with N = 1."""
    grid = problem.grid
    potential = problem.sign * problem.F.background
    barrier = potential.max() - potential
    root, count = np.sqrt(grid.weights), min(count + SPARE, grid.size)
    scale = _level_holding(problem, barrier, 2 * count)
    damping, inverse = (1 + barrier / scale) ** -0.5, 1 / (1 + problem.kinetic / scale)

    def fields(rows: Array) -> Array:
        return problem.cast(rows.reshape(-1, *grid.shape) / root)

    def apply(rows: Array) -> Array:
        V = fields(rows)
        return grid.flat((grid.filter(V, problem.kinetic) + barrier * V) * root / scale)

    def precondition(rows: Array) -> Array:
        return grid.flat(damping * grid.filter(damping * fields(rows), inverse) * root)

    if grid.size <= max(DENSE, 6 * count):
        values, columns = np.linalg.eigh(apply(np.eye(grid.size)).T)
        rows = columns.T
    else:  # the modes only seed a solver, which checks its own convergence
        noise = np.random.default_rng(0).standard_normal((count, grid.size))
        values, rows, _ = lowest(apply, precondition, precondition(precondition(noise)), 1e-7, steps=400)
    depths = scale * values[:count]
    return problem.top + potential.max() - depths, _by_parity(problem, depths, fields(rows[:count]))


def _level_holding(problem: Problem, barrier: Array, count: int) -> float:
    """The energy below which phase space holds this many states."""
    size = problem.grid.size
    kinetic, heights = np.sort(problem.kinetic, axis=None), np.sort(barrier, axis=None)
    states = np.arange(size) * np.searchsorted(heights, kinetic) / size
    return float(kinetic[min(int(np.searchsorted(states, count)), size - 1)])


def _by_parity(problem: Problem, depths: Array, modes: Array) -> Array:
    """The modes with each degenerate set rotated to definite parities, and each with a fixed phase."""
    grid = problem.grid
    rows = grid.flat(modes)
    mirrors = mirrors_of(problem)
    matrix = np.diag(depths).astype(rows.dtype)
    for j, mirror in enumerate(m for m in mirrors if not m.conjugate and len(m.axes) == 1):
        overlaps = (rows.conj() * grid.weights) @ grid.flat(mirror(modes)).T
        matrix -= DEGENERATE * np.ptp(depths) * 2**j * overlaps
    modes = (np.linalg.eigh(matrix)[1].T @ rows).reshape(modes.shape)
    for mode in modes:
        peak = mode.flat[np.flatnonzero(abs(mode) > 0.99 * abs(mode).max())[-1]]
        mode *= abs(peak) / peak
        for mirror in mirrors:
            overlap = grid.inner(mode, image := mirror(mode))
            if mirror.conjugate:
                turn = np.sqrt(np.vdot(mode, image) * grid.weights)
                mode *= turn / abs(turn) if abs(turn) > 0.99 else 1
            elif abs(overlap) > 0.99:
                mode[...] = (mode + np.sign(overlap) * image) / 2
    return modes
