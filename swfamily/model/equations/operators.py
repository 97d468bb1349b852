"""Functions of k as linear maps of the fields on a grid."""

from functools import cached_property
from typing import Any

import numpy as np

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


class AlongRay:
    """c₁k₁ + c₂k₂ applied to V(r) exp(imθ), on the ray θ = 0, where k₁ = i ∂/∂r and k₂ = −m/r.

    In an equation that rotations leave unchanged, that ray tells all. This serves a rotating frame and
    spin–orbit coupling. The radial derivative comes from 4r ∂V/∂r = ∇²(r²V) − r²∇²V − 4V.
    """

    multiplier, keeps_real = 0.0, False
    """It has no part that is diagonal in the transform."""

    def __init__(self, grid: Any, r: Array, k: Array, c1: complex, c2: complex) -> None:
        self.grid, self.r, self.k_squared = grid, r, k * k
        self.radial = np.real_if_close(0.25j * c1) / r
        self.pointwise = -np.real_if_close(c2) * grid.charge / r - 4 * self.radial

    def __call__(self, V: Array) -> Array:
        return np.asarray(self.pointwise * V + self.radial * self._commutator(V))

    def adjoint(self, V: Array) -> Array:
        return np.asarray(self.pointwise.conj() * V - self._commutator(self.radial.conj() * V))

    def _commutator(self, V: Array) -> Array:
        """∇²(r²V) − r²∇²V."""
        area = self.r**2
        return np.asarray(
            area * self.grid.filter(V, self.k_squared) - self.grid.filter(area * V, self.k_squared)
        )


Operator = Multiplier | AlongRay
