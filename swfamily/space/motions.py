"""Shifts and turns of fields on a Cartesian grid, by any amount."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .grid import Array, BaseGrid

LARGEST_SHEAR = 0.4  # radians; a larger turn in one go would carry the field out of the box


def displaced(grid: BaseGrid, U: Array, axis: int, distance: Any) -> Array:
    """U(ξ + distance) along one axis. The distance may vary along the others."""
    k, at = grid.wavevector[axis], axis - grid.dim
    moved = np.fft.ifft(np.fft.fft(U, axis=at) * np.exp(-1j * k * distance), axis=at)
    return moved.real.copy() if U.dtype.kind == "f" else moved


def turned(grid: BaseGrid, U: Array, plane: Sequence[int], centre: Sequence[float], angle: float) -> Array:
    """exp(angle · (x ∂/∂y − y ∂/∂x)) U, about a point of a plane. Three shears make a turn (Paeth, 1986)."""
    a, b = plane
    x, y = (grid.nodes[axis] - c for axis, c in zip(plane, centre, strict=True))
    count = int(abs(angle) / LARGEST_SHEAR) + 1
    for _ in range(count):
        U = displaced(grid, U, a, -np.tan(angle / count / 2) * y)
        U = displaced(grid, U, b, np.sin(angle / count) * x)
        U = displaced(grid, U, a, -np.tan(angle / count / 2) * y)
    return U
