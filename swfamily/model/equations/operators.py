"""Functions of k as linear maps of the fields on a grid."""

from functools import cached_property
from typing import Any

import numpy as np

from ...space.convolution import Convolution
from ...space.grid import Array, BaseGrid


class Multiplier:
    """A symbol's values on a grid, applied to the transform. With no grid they multiply the field itself."""

    def __init__(self, grid: BaseGrid | None, multiplier: Any) -> None:
        self.grid, self.multiplier = grid, multiplier

    def __call__(self, V: Array) -> Array:
        return self._filter(V, self.multiplier)

    def adjoint(self, V: Array) -> Array:
        return self._filter(V, np.conj(self.multiplier))

    def _filter(self, V: Array, multiplier: Any) -> Array:
        if self.grid is None:
            return np.asarray(multiplier * V)
        if V.dtype.kind == "f" and not self.keeps_real:
            V = V.astype(complex)
        return self.grid.filter(V, multiplier)

    @cached_property
    def keeps_real(self) -> bool:
        """Whether s(−k) = s(k)*."""
        assert self.grid is not None
        shape, mirrored = self.grid.shape, self.multiplier
        if not self.grid.directions:
            return np.isrealobj(mirrored)
        for axis in self.grid.directions:
            mirrored = mirrored.take(-np.arange(shape[axis]), axis - len(shape))
        return bool((abs(mirrored.conj() - self.multiplier) <= 1e-14 * abs(self.multiplier)).all())


class LongRange:
    """A symbol that is singular at k = 0, such as Coulomb's, applied as a convolution in free space."""

    def __init__(self, convolution: Convolution) -> None:
        self.grid, self.multiplier, self.keeps_real = convolution.grid, convolution.samples, convolution.real
        self.adjoint, self._convolution = convolution.adjoint, convolution

    def __call__(self, V: Array) -> Array:
        return self._convolution(V)


class AlongRay:
    """c₁k₁ + c₂k₂ applied to V(r) exp(imθ), on the ray θ = 0, where k₁ = i ∂/∂r and k₂ = −m/r.

    In an equation that rotations leave unchanged, that ray tells all. This serves a rotating frame and
    spin–orbit coupling. The radial derivative is part of k₁ ± ik₂, which changes the winding by ±1.
    """

    multiplier, keeps_real = 0.0, False
    """It has no part that is diagonal in the transform."""

    def __init__(self, grid: Any, c1: complex, c2: complex) -> None:
        sense = 1 if abs(c2 - 1j * c1) <= abs(c2 + 1j * c1) else -1
        self.grid, self.other = grid, grid.harmonic(grid.charge + sense)
        self.radial = np.real_if_close(1j * c1)
        self.pointwise = -np.real_if_close(c2 - sense * 1j * c1) * grid.charge / grid.axes[0]

    def __call__(self, V: Array) -> Array:
        return np.asarray(self.pointwise * V + self.radial * ladder(V, self.grid, self.other))

    def adjoint(self, V: Array) -> Array:
        return np.asarray(self.pointwise.conj() * V - self.radial.conj() * ladder(V, self.other, self.grid))


def ladder(V: Array, own: BaseGrid, other: BaseGrid) -> Array:
    """(∂/∂x ± i ∂/∂y) V, from one radial basis to that of the next winding, by 2 ∂/∂x = ∇² x − x ∇²."""
    r = own.axes[0]
    before, after = (basis.wavenumbers["k"] ** 2 for basis in (own, other))
    return np.asarray(r * own.filter(V, before) - other.filter(r * V, after)) / 2


Operator = Multiplier | LongRange | AlongRay
