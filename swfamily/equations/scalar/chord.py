"""The chord method for the scalar equation: which fixed operator stands in for its Hessian.

For a free soliton that is SRM's filter. In a trap or a band gap no Fourier filter is close to the Hessian. On
a line or a radius a few hundred nodes usually hold the field, and the Hessian itself is then factorised.
"""

from collections.abc import Sequence
from itertools import pairwise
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

    def __init__(self, equation: ScalarEquation, seeds: Sequence[State]) -> None:
        super().__init__(equation, seeds)
        self._problem = equation.problem(seeds[0].p)
        filters = [cast(Hessian, S).preconditioner for S in self.jacobians]
        self._stiff = any(P.stiff for P in filters)
        self._shifts = np.array([P.shift for P in filters])
        self._inverses = self._problem.grid.layout(np.array([P.inverse for P in filters]), self._real)

    @property
    def _real(self) -> bool:
        return bool(self.U.dtype.kind == "f" and self._problem.real)

    def of_residual(self, batch: State) -> Array:
        if self._stiff:
            return super().of_residual(batch)
        problem, grid, (U, p) = self._problem, self._problem.grid, batch
        runs = list(pairwise(self.starts))
        shifts = self._shifts.repeat([end - start for start, end in runs])
        level = grid.spread(p["kappa"] - problem.sign * (problem.top + shifts))
        F = problem.F(intensity(U))
        u = grid.forward(problem.cast((level - F if problem.sign > 0 else F - level) * U))
        for inverse, (start, end) in zip(self._inverses, runs, strict=True):
            u[start:end] *= inverse
        image = grid.backward(u, self._real)
        image += U
        return image
