"""The modes of the linear problem κU = (L + F(0, ξ)) U, from which the states grow."""

import warnings

import numpy as np

from ...linalg.krylov import Operator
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
    root = np.sqrt(grid.weights)

    def fields(vectors: Array) -> Array:
        return problem.cast(vectors.T.reshape(-1, *grid.shape) / root)

    def apply(vectors: Array) -> Array:
        V = fields(vectors)
        return np.asarray(grid.flat((grid.filter(V, problem.kinetic) + barrier * V) * root).T)

    count = min(count + SPARE, grid.size)
    if grid.size <= max(DENSE, 6 * count):
        depths, vectors = np.linalg.eigh(apply(np.eye(grid.size)))
    else:
        depths, vectors = _iterate(problem, apply, fields, barrier, count)
    depths, modes = depths[:count], fields(vectors[:, :count])
    return problem.top + potential.max() - depths, _by_parity(problem, depths, modes)


def _iterate(
    problem: Problem, apply: Operator, fields: Operator, barrier: Array, count: int
) -> tuple[Array, Array]:
    from scipy.sparse.linalg import lobpcg

    grid, root = problem.grid, np.sqrt(problem.grid.weights)
    # The level below which phase space holds `count` states sets the scale of the preconditioner.
    kinetic, heights = np.sort(problem.kinetic, axis=None), np.sort(barrier, axis=None)
    states = np.arange(grid.size) * np.searchsorted(heights, kinetic) / grid.size
    scale = float(kinetic[min(int(np.searchsorted(states, 2 * count)), grid.size - 1)])
    damping, inverse = (1 + barrier / scale) ** -0.5, 1 / (1 + problem.kinetic / scale)

    def precondition(vectors: Array) -> Array:
        return np.asarray(grid.flat(damping * grid.filter(damping * fields(vectors), inverse) * root).T)

    start = precondition(precondition(np.random.default_rng(0).standard_normal((grid.size, count))))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the modes only seed a solver, which checks its own convergence
        depths, vectors = lobpcg(
            lambda v: apply(v) / scale, start, M=precondition, largest=False, tol=1e-7, maxiter=400
        )
    order = np.argsort(depths)
    return depths[order] * scale, vectors[:, order]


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
