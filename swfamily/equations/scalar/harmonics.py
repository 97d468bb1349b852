"""The sectors of a radial soliton or a vortex: one for each azimuthal order.

Around U(r) exp(imθ), a perturbation of order j is a(r) exp(i(m + j)θ) + b(r) exp(i(m − j)θ). If m or j
is zero the two halves are alike, and one of them stands for both.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import block_diag

from ...space.convolution import convolution
from ...space.grid import Array, Symbol, intensity
from ...space.radial import RadialGrid
from .hessian import Hessian
from .problem import Problem
from .response import FLOOR
from .sectors import Sector, plus_diagonal
from .terms import symbol_of


class HarmonicSector(Sector):
    """The perturbations of one azimuthal order. U must be real, and F `pointwise` unless the order is 0."""

    split = True

    def __init__(self, hessian: Hessian, order: int) -> None:
        assert isinstance(hessian.grid, RadialGrid)
        self.hessian, self.order, self._grid = hessian, order, hessian.grid
        grid = self._grid
        self._paired = bool(grid.charge and order)
        self._orders = [grid.charge + order, grid.charge - order] if self._paired else [grid.charge + order]
        self.size = grid.points * len(self._orders)
        if order and not self._paired:
            self.multiplicity = 2 if grid.dim == 2 else 2 * order + 1
        U, nothing = grid.pack(hessian.U), np.zeros(self.size)
        self.soliton = None if order else np.r_[U, nothing]
        modes = [] if order else [np.r_[nothing, U]]
        if order == 1 and hessian.problem.F.uniform:
            shift = np.concatenate([self._gradient(target) for target in self._orders])
            modes.append(np.r_[shift, nothing])
            if self._paired:
                modes.append(np.r_[nothing, shift * np.repeat([1, -1], grid.points)])
        self.symmetries = np.reshape(modes, (-1, 2 * self.size))

    def _gradient(self, order: int) -> Array:
        """The part of ∂U/∂x that has this order, from 2 ∂/∂x = ∇² x − x ∇²."""
        grid, other, U = self._grid, self._grid.harmonic(order), self.hessian.U
        curvature = grid.filter(U, grid.wavenumbers["k"] ** 2)
        return grid.pack(grid.r * curvature - other.filter(grid.r * U, other.wavenumbers["k"] ** 2))

    def nodal(self, values: Array) -> Array:
        return np.tile(values, len(self._orders))

    def fields(self, z: Array) -> tuple[Array, Array, int]:
        parts = z.reshape(-1, self._grid.points) / np.sqrt(self._grid.weights)
        if not self._paired:
            return parts[0], parts[1], 1
        a, b, c, d = parts
        # Re = (a + b) cos jθ − (c − d) sin jθ and Im = (c + d) cos jθ + (a − b) sin jθ, of which an
        # eigenvector has only the part that goes as exp(ijθ), or only that with exp(−ijθ).
        waves = [(a + b + 1j * s * (c - d), c + d - 1j * s * (a - b), s) for s in (1, -1)]
        return max(waves, key=lambda wave: np.linalg.norm(wave[:2]))

    @cached_property
    def dispersion(self) -> Array:
        return np.asarray(block_diag(*(_dispersion(self.hessian.problem, abs(j)) for j in self._orders)))

    @cached_property
    def blocks(self) -> list[Array]:
        S = self.hessian
        minus = plus_diagonal(self.dispersion, self.nodal(S.problem.sign * (S.kappa - S.F)))
        if not S.problem.F.pointwise:
            return [self._grid.pack(S(self._grid.unpack(np.eye(self.size), True))).T, minus]
        coupling = self._coupling()
        if not self._paired:
            return [minus - coupling, minus]
        return [minus - np.kron([[0.5, off], [off, 0.5]], coupling) for off in (0.5, -0.5)]

    def _coupling(self) -> Array:
        """The oriented U δF as a matrix on δU, where δI = 2 U δU is of this order."""
        problem, U = self.hessian.problem, self.hessian.U
        I = intensity(U)
        direct, through_kernel = problem.F.partials(I)
        coupling = np.diag(direct * I / np.maximum(I, FLOOR))
        if problem.model.filter is not None:
            kernel = symbol_of(problem.model.filter, "The kernel", problem.model)
            grid = self._grid.harmonic(self.order)
            matrix = grid.pack(convolution(grid, kernel)(grid.unpack(np.eye(grid.points), True)))
            coupling += (U * through_kernel)[:, None] * matrix * U
        return 2 * problem.sign * coupling


def harmonic_sectors(hessian: Hessian) -> Iterator[Sector]:
    """The sectors by rising order, without end. A nonlocal function F(I, r) defines the first alone."""
    order = 0
    while order == 0 or hessian.problem.F.pointwise:
        yield HarmonicSector(hessian, order)
        order += 1


def highest_order(hessian: Hessian) -> int:
    """The order above which the centrifugal barrier keeps S positive.

    A wave of order j has wavenumbers above j/r at the radius r. It can lower the energy only where that
    costs less than the attraction there. For L = −k² and a local F this is a strict bound.
    """
    problem, grid, I = hessian.problem, hessian.grid, intensity(hessian.U)
    assert isinstance(grid, RadialGrid)
    direct, through_kernel = problem.F.partials(I)
    attraction = problem.top - problem.sign * (hessian.kappa - hessian.F)
    attraction = attraction + 2 * np.maximum(problem.sign * direct, 0)
    if through_kernel is not None and problem.F.kernel is not None:
        pull = problem.sign * through_kernel * I
        attraction += 2 * np.maximum(
            np.maximum(pull * problem.F.kernel.samples.max(), pull * problem.F.kernel.samples.min()), 0
        )
    cheapest_beyond = np.minimum.accumulate(problem.kinetic[::-1])[::-1]
    reach = np.r_[0, grid.wavenumbers["k"][1:], np.inf][np.searchsorted(cheapest_beyond, attraction)]
    return abs(grid.charge) + int(np.clip((reach * grid.r).max(), 1, grid.points))


@lru_cache(maxsize=4)
def _dispersion(problem: Problem, order: int) -> Array:
    assert isinstance(problem.grid, RadialGrid)
    return -problem.sign * _matrix(problem.grid.harmonic(order), problem.dispersion)


def _matrix(grid: RadialGrid, symbol: Symbol) -> Array:
    transform = grid.forward(grid.unpack(np.eye(grid.points), True))
    return np.asarray((transform * grid.sample(symbol)) @ transform.T)
