"""The chord method for the scalar equation: which fixed operator stands in for its Hessian.

For a free soliton that is SRM's filter. In a trap or a band gap no Fourier filter is close to the Hessian. On
a line or a radius a few hundred nodes usually hold the field, and the Hessian itself is then factorised.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ...accuracy.coarsening import band_in_use, share_of_points
from ...linalg.bordered import MOST_DENSE
from ...solvers.chord import Factorised, Inverse, Preconditioned
from ...space.grid import Array, intensity
from ...space.subspace import Subspace
from ..protocols import State
from .equation import ScalarEquation
from .hessian import Hessian
from .problem import Problem


def coarsest(problem: Problem, U: Array) -> Problem:
    """The problem on the fewest nodes that hold the spectrum of a field."""
    share = share_of_points(problem.grid, band_in_use(problem.grid, U))
    return (problem.resized(points=share) if share < 1 else None) or problem


def factorised(equation: ScalarEquation, seeds: Sequence[State]) -> Inverse | None:
    """None unless the matrix is small and the field real and in a potential: a shift makes it singular."""
    grid, F, U = equation.grid, equation.problem(seeds[0].p).F, seeds[0].U
    if len(grid.shape) > 1 or grid.size > 2 * MOST_DENSE or U.dtype.kind != "f" or F.free_directions:
        return None
    others = [np.array([seed.U for seed in seeds[1:]])] if seeds[1:] else []
    subspace = Subspace.around(equation.space, equation.reflections(seeds[0].p), U, *others)
    return Factorised(equation, seeds, subspace) if F.pointwise and subspace.dimension <= MOST_DENSE else None


class Filtered(Preconditioned):
    """With P = c − L, P⁻¹R = U + P⁻¹(κ − c − F) U, which saves a pair of transforms."""

    def of_residual(self, batch: State) -> Array:
        hessians = cast(list[Hessian], self.jacobians)
        if any(S.preconditioner.stiff for S in hessians):
            return super().of_residual(batch)
        problem, (U, p) = hessians[0].problem, batch
        shifts = np.repeat([S.preconditioner.shift for S in hessians], np.diff(self.starts))
        level = problem.grid.spread(p["kappa"] - problem.sign * (problem.top + shifts))
        F = problem.F(intensity(U))
        image = self((level - F if problem.sign > 0 else F - level) * U)
        image += U
        return image
