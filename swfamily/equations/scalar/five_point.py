"""The equation that NSOM solves: L replaced by five-point central differences."""

from functools import cached_property

import numpy as np

from ...errors import InputError
from ...space.cartesian import Grid
from ...space.grid import Array, BaseGrid
from .problem import Problem

# Row p applies kᵖ = (i d/dξ)ᵖ to the nodes −2..2 at unit spacing. The error is O(h⁴) up to p = 2, then O(h²).
STENCILS = np.array(
    [
        [0, 0, 1, 0, 0],
        np.array([1, -8, 0, 8, -1]) * 1j / 12,
        np.array([1, -16, 30, -16, 1]) / 12,
        np.array([1, -2, 0, 2, -1]) * 1j / 2,
        [1, -4, 6, -4, 1],
    ]
)


class FivePointProblem(Problem):
    """Its `symbol` is that of the stencil, so H = κN holds for NSOM's solutions too."""

    discretisation = "five-point"

    @cached_property
    def stencil(self) -> Array:
        """L at a node, from the nodes −2..2 around it."""
        grid = self.grid
        if not isinstance(grid, Grid) or grid.dim > 1:
            raise InputError('method="nsom" works on a one-dimensional Grid only. Use method="auto".')
        h = grid.spacings[0]
        # L is a polynomial if its quartic through five wavenumbers fits all the others.
        nodes = np.arange(-2.0, 3)
        coefficients = np.linalg.solve(np.vander(nodes, increasing=True), self.L_at([nodes / h]))
        coefficients[abs(coefficients) < 1e-14 * abs(coefficients).max()] = 0
        exact = self.dispersion(grid.wavenumbers)
        fitted = np.polyval(coefficients[::-1], grid.wavenumbers["k"] * h)
        if abs(fitted - exact).max() > 1e-11 * abs(exact).max():
            raise InputError(
                'method="nsom" needs L to be a polynomial in k of degree 4 at most. Use method="auto".'
            )
        stencil: Array = coefficients @ STENCILS
        return stencil if stencil.imag.any() else stencil.real.copy()

    def _sample_symbol(self) -> Array:
        stencil, h = self.stencil, 2 * self.grid.extent / self.grid.size
        angle = self.grid.wavenumbers["k"] * h
        # Written with sin² so that the large entries of the stencil do not cancel at small k.
        even = sum(-4 * stencil[2 + m].real * np.sin(m * angle / 2) ** 2 for m in (1, 2))
        odd = sum(2 * stencil[2 + m].imag * np.sin(m * angle) for m in (1, 2))
        return np.asarray(self.L_at([np.zeros(1)]) + even + odd)

    def on(self, grid: BaseGrid) -> Problem | None:
        """The five-point equation belongs to its own spacing, so only the box can change."""
        same_spacing = abs(grid.extent / grid.size * self.grid.size / self.grid.extent - 1) < 1e-12
        return super().on(grid) if same_spacing else None
