"""A seed for a wide flat top, where competing terms of F fix the intensity and N0 fixes only the size.

The plateau has the intensity at which G(I)/I is greatest: the pressure I F − G vanishes there. See Petrov and
Astrakharchik, Phys. Rev. Lett. 117, 100401 (2016) for the quantum droplet.
"""

import numpy as np

from ...space.grid import Array
from .existence import plateau
from .problem import Problem

WIDE = 0.03  # a field with less kinetic energy than this share of a front's is mostly plateau


def droplet(problem: Problem, N0: float, like: Array) -> Array | None:
    """The plateau where `like` is highest, with smooth fronts. None unless it is wide and fits."""
    level, I = plateau(problem)
    if not 0 < I < np.inf or problem.continuum is None or not level > problem.continuum:
        return None
    grid = problem.grid
    height = abs(like).ravel()
    order = np.argsort(-height, kind="stable")
    norms = I * np.cumsum(np.broadcast_to(grid.weights, grid.shape).ravel()[order])
    if norms[-1] <= N0:
        return None
    # The width of a front is the length at which T equals κ less the edge of the continuum.
    depth = level - problem.continuum
    kinetic = problem.mean_symbol(like, problem.kinetic) / grid.inner(like, like)
    if kinetic > WIDE * depth or height.max() ** 2 < I / 2:
        return None
    inside = abs(like) >= height[order[np.searchsorted(norms, N0)]] * (1 - 1e-9)
    smoothing = 1 / (1 + problem.kinetic / depth)
    return np.asarray(grid.filter(problem.cast(np.sqrt(I) * inside * np.sign(like)), smoothing))
