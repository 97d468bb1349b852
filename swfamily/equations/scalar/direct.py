"""Newton's method with dense matrices, for a real field on a few hundred nodes along one axis.

One LU factorisation then costs less than the tens of Krylov iterations that a trap or a band gap needs.
A mirror symmetry halves the matrix, and so divides that cost by eight.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgesv

from ...solvers.record import Solution, Target
from ...space.grid import Array
from .newton import LONGEST_STEP, normalised
from .problem import Problem
from .symmetry import Parity

MOST_UNKNOWNS = 200  # a factorisation then takes as long as twenty Krylov iterations
STEPS = 8
SETTLED = 1e-7  # convergence is quadratic, so the error left after a step this short is round-off


def direct(problem: Problem, U: Array, target: Target) -> Solution | None:
    """The solution next to a close seed, with no residual measured. None if this method does not apply."""
    grid = problem.grid
    if len(grid.shape) > 1 or U.dtype.kind != "f" or not problem.F.local or grid.size > 2 * MOST_UNKNOWNS - 2:
        return None
    mirrors = Parity(problem, U).mirrors
    parity = mirrors[0].parity if mirrors else 0
    if not parity and (problem.F.free_directions or grid.size > MOST_UNKNOWNS):
        return None  # a free shift would make the matrix singular
    nodes, unfold, weights, kinetic = _folded(problem, parity)
    U, kappa = normalised(problem, U, target)
    u, n, before = U[nodes], len(nodes), LONGEST_STEP
    size = n + (target.N0 is not None)
    for step in range(1, STEPS + 1):
        I = U * U
        barrier = problem.sign * (kappa - problem.F(I)[nodes]) - problem.top
        matrix, rhs = np.zeros((size, size), order="F"), np.empty(size)
        matrix[:n, :n], rhs[:n] = kinetic, -(kinetic @ u + barrier * u)
        matrix[range(n), range(n)] += barrier - 2 * problem.sign * problem.F.growth(I)[nodes]
        N = weights @ (u * u)
        if target.N0 is not None:
            # The border is scaled to the diagonal, so that the units do not choose the pivots.
            unit = kinetic[0, 0] / abs(u).max()
            matrix[:n, n], matrix[n, :n] = unit * u, unit * weights / weights.max() * u
            rhs[n] = unit * (target.N0 - N) / 2 / weights.max()
        *_, x, singular = dgesv(matrix, rhs, overwrite_a=True)
        move = np.sqrt(weights @ x[:n] ** 2 / N)
        if singular or not move < before:
            break
        u, before = u + x[:n], 0.7 * move
        U = unfold @ u
        if target.N0 is not None:
            kappa += problem.sign * unit * x[n]
        if move < SETTLED:
            return Solution(U, kappa, np.nan, True, iterations=step)
    return Solution(U, kappa, np.inf, False, iterations=step)


@lru_cache(maxsize=8)
def _folded(problem: Problem, parity: int) -> tuple[Array, Array, Array, Array]:
    """The independent nodes, the matrix that spreads them over the grid, their weights, and T on them."""
    grid = problem.grid
    nodes, basis = np.arange(grid.size), np.eye(grid.size)
    if parity:
        images = grid.mirror(nodes, 0)
        nodes = np.flatnonzero(nodes <= images if parity > 0 else nodes < images)
        basis = np.sign(basis + parity * grid.mirror(basis, 0))[nodes]
    kinetic = np.asfortranarray(grid.filter(basis, problem.kinetic)[:, nodes].T)
    return nodes, basis.T, grid.integrate(basis**2), kinetic
