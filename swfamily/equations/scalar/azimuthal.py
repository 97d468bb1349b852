"""The Hessian of a radial soliton or a vortex, for the perturbations of one azimuthal order."""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ...space.convolution import Convolution, convolution
from ...space.grid import Array, intensity
from ...space.radial import RadialGrid
from ..protocols import Harmonic
from .problem import Problem
from .response import FLOOR

if TYPE_CHECKING:
    from .hessian import Hessian


class ScalarHarmonic(Harmonic):
    """F must be `pointwise`."""

    def __init__(self, hessian: "Hessian", order: int) -> None:
        assert isinstance(hessian.grid, RadialGrid)
        self._hessian, self._grid = hessian, hessian.grid
        problem, charge, I = hessian.problem, hessian.grid.charge, intensity(hessian.U)
        orders = [charge + order, charge - order] if charge else [order]
        super().__init__(hessian, order, len(orders))
        self._bases = [_basis(problem, abs(each)) for each in orders]
        self._barrier = problem.sign * (hessian.kappa - hessian.F) - problem.top
        direct, self._through_kernel = problem.F.partials(I)
        self._slope = direct / np.maximum(I, FLOOR)

    def apply(self, V: Array) -> Array:
        problem, U = self._hessian.problem, self._hessian.U
        dI = U.conj() * V[..., 0, :] + U * V[..., -1, :].conj()
        dF = self._slope * dI
        if self._through_kernel is not None:
            dF = dF + self._through_kernel * self._filtered(dI)
        coupling = U * np.stack([dF, dF.conj()][: self.space.waves], axis=-2)
        kinetic = self._each_wave(V, [symbol for _, symbol in self._bases])
        return np.asarray(kinetic + self._barrier * V - problem.sign * coupling)

    def precondition(self, V: Array) -> Array:
        P = self._hessian.preconditioner
        damping = 1.0 if P.damping is None else P.damping
        return damping * self._each_wave(damping * V, [1 / (P.shift + symbol) for _, symbol in self._bases])

    def _along_x(self) -> Array | None:
        """From 2 ∂/∂x = ∇² x − x ∇²."""
        if not self._hessian.problem.F.uniform:
            return None
        grid, U = self._grid, self._hessian.U
        curvature = grid.r * grid.filter(U, grid.wavenumbers["k"] ** 2)
        return np.array([curvature - b.filter(grid.r * U, b.wavenumbers["k"] ** 2) for b, _ in self._bases])

    def _each_wave(self, V: Array, symbols: list[Array]) -> Array:
        waves = [self._bases[j][0].filter(V[..., j, :], symbol) for j, symbol in enumerate(symbols)]
        return np.stack(waves, axis=-2)

    @cached_property
    def _filtered(self) -> Convolution:
        kernel = self._hessian.problem.F.kernel
        assert kernel is not None
        return convolution(self._grid.harmonic(self.order), kernel.symbol)


@lru_cache(maxsize=32)
def _basis(problem: Problem, order: int) -> tuple[RadialGrid, Array]:
    """The grid for waves of one order, and the problem's `kinetic` symbol on it."""
    assert isinstance(problem.grid, RadialGrid)
    grid = problem.grid.harmonic(order)
    return grid, problem.top - problem.sign * grid.sample(problem.dispersion)
