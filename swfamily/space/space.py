"""A grid and its components: the vector space in which an equation's fields live.

One field has the grid's shape. Several have the shape (fields, *grid). Any axes before that are a batch.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from .grid import Array, BaseGrid, intensity

FLAT = 1e-5  # of the intensity: less is what Newton's method leaves of a pulse that has vanished


@dataclass(frozen=True)
class Space:
    grid: BaseGrid
    fields: tuple[str, ...] = ("U",)
    real: bool = False
    """Whether the fields are real by nature. A complex field that happens to be real may be a real array."""
    waves: int = 0
    """For perturbations of one azimuthal order: the length of one more axis, before that of the fields."""

    @cached_property
    def components(self) -> tuple[int, ...]:
        """The axes of one state that come before the grid's."""
        waves = (self.waves,) if self.waves else ()
        return (*waves, len(self.fields)) if len(self.fields) > 1 else waves

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of one state."""
        return (*self.components, *self.grid.shape)

    @cached_property
    def size(self) -> int:
        """The number of values in one state."""
        return prod(self.shape)

    def on(self, grid: BaseGrid) -> "Space":
        return replace(self, grid=grid)

    def split(self, U: Array) -> Array:
        """A view of U whose first axis runs over the fields, even if there is only one."""
        if len(self.fields) == 1:
            return U[None]
        axis = U.ndim - len(self.grid.shape) - 1
        return U.swapaxes(axis, 0) if axis < 2 else np.moveaxis(U, axis, 0)

    def join(self, fields: Any) -> Array:
        """The inverse of `split`."""
        if len(self.fields) == 1:
            return np.asarray(fields[0])
        return np.stack(fields, axis=-len(self.grid.shape) - 1)

    def weighted(self, factors: Any, fields: Any) -> Array:
        """The fields joined, each times its factor."""
        return self.join([field if c == 1 else c * field for c, field in zip(factors, fields, strict=True)])

    def is_flat(self, U: Array) -> bool:
        """Whether there is no pulse at all: only a background, or a plane wave on a ring."""
        I = self.grid.flat(intensity(self.split(U)))
        return bool(np.ptp(I, axis=-1).max() <= FLAT * I.max())

    def integrate(self, f: Array) -> Any:
        """Σ ∫ f over the fields: one number for each state of a batch."""
        total = self.grid.integrate(f)
        return total if len(self.fields) == 1 else total.sum(axis=-1)

    def inner(self, a: Array, b: Array) -> float:
        """Re Σ ∫ a* b, for single states."""
        return self.grid.inner(a, b)

    def norm(self, U: Array) -> float:
        return self.grid.norm(U)

    def pack(self, U: Array) -> Array:
        """States as real vectors whose Euclidean products are `inner`. Complex ones are twice as long."""
        packed, own = self.grid.pack(U), len(self.components) + 1
        return packed if own == 1 else packed.reshape(*packed.shape[:-own], prod(packed.shape[-own:]))

    def unpack(self, vector: Array, real: bool) -> Array:
        """The inverse of `pack`, for states that were real arrays or not."""
        if self.components:
            vector = vector.reshape(*vector.shape[:-1], *self.components, self.grid.size * (1 if real else 2))
        return self.grid.unpack(vector, real)

    def resample(self, U: Array, grid: BaseGrid) -> Array:
        """Fields that vanish far away, on another grid."""
        return self.grid.resample(U, grid)
