"""How a system's fields continue beyond the box, and how they are carried to another box."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from ...errors import InputError
from ...space.grid import Array, BaseGrid, as_components, intensity
from ...space.space import Space
from ..protocols import State, Values
from .flat import wave_matrices
from .medium import Medium


class Surroundings:
    def __init__(self, space: Space, media: Callable[[Values], Medium], on_background: bool) -> None:
        self._space, self._media = space, media
        self.kind: Literal["vacuum", "background", "ring"] = "background" if on_background else "vacuum"
        if space.grid.ring:
            self.kind = "ring"

    def background(self, U: Array, p: Values) -> Array:
        """Each field's amplitude in the flat state around one soliton. NaN if none is near."""
        medium, grid = self._media(p), self._space.grid
        if medium.intensities or medium.lifted or not medium.structure.driven:
            return medium.background[0]
        fields = grid.flat(self._space.split(U))
        # On a ring the soliton may be anywhere, and the most common intensity is the background's.
        node = np.argsort(intensity(fields).sum(axis=0))[grid.size // 2] if grid.ring else 0
        B = medium.flat_state_near(fields[:, node])
        return np.full(len(fields), np.nan) if B is None else B

    def localised(self, U: Array, p: Values) -> Array:
        medium, space = self._media(p), self._space
        if self.kind == "ring" or (self.kind == "vacuum" and medium.windings is None):
            return U
        fields = space.split(U)
        if self.kind == "background":
            B = np.nan_to_num(self.background(U, p))
            fields = np.array([self._disturbance(medium, j, fields[j], B[j]) for j in range(len(B))])
        if medium.windings is not None:
            lacking = abs(space.grid.charge) - abs(medium.windings)
            if lacking.any():  # the grid's transform suits only fields that start as r^|charge|
                ramp = np.tanh(space.grid.depth * 4)
                fields = np.array([field * ramp**power for field, power in zip(fields, lacking, strict=True)])
        return space.join(fields)

    def _disturbance(self, medium: Medium, j: int, field: Array, B: complex) -> Array:
        """A smooth field, with the symmetry of this one, that vanishes where the background is restored."""
        if not B or not medium.intensities:
            return field - B
        excess = intensity(field) / abs(B) ** 2 - 1
        if medium.windings is None or not medium.windings[j]:
            return field * excess
        # The tail of a vortex, −m²/r², is known, and the grid continues it. Only the core must fit.
        r = self._space.grid.axes[0]
        core = np.interp(-0.5, np.maximum.accumulate(excess), r)
        return np.asarray(field / np.cosh(np.minimum(r / core, 300)))

    def essential(self, U: Array, p: Values, k: Array) -> Array | None:
        """Beyond 1D, k holds a row of components for each wave, or the first alone."""
        medium, B = self._media(p), self.background(U, p)
        if self.kind == "ring" or not medium.far_places or not np.isfinite(B).all():
            return None
        k, rates = as_components(k, medium.structure.dimension), medium.rates(p)
        matrices = [wave_matrices(medium.structure, place, B, rates, k) for place in medium.far_places]
        return np.concatenate([np.linalg.eigvals(np.nan_to_num(matrix)) for matrix in matrices], axis=-1)

    def carried(self, U: Array, p: Values, target: BaseGrid) -> Array:
        """The stored fields on another grid, with the background beyond the old box."""
        medium, space, grid = self._media(p), self._space, self._space.grid
        fields = space.split(U)
        if medium.windings is not None:
            return space.on(target).join([self._radially(medium, j, f, target) for j, f in enumerate(fields)])
        if self.kind != "background":
            return grid.resample(U, target)
        edge = grid.spread(grid.flat(fields)[..., 0])
        moved = grid.resample(fields - edge, target) + edge
        if medium.jumps.any():
            turn = np.clip(_share(grid, target.axes[0]), -0.5, 0.5) - _share(target, target.axes[0])
            moved = moved * np.exp(1j * medium.jumps[:, None] * turn)
        return space.on(target).join(moved)

    def _radially(self, medium: Medium, j: int, field: Array, target: BaseGrid) -> Array:
        basis = medium.frame.basis(medium.terms.units[j])
        if not medium.lifted:
            return basis.resample(field, target)
        depth = np.minimum(target.coordinates["r"] / basis.extent, 1)
        return np.asarray(basis.resample(field - medium.lift[j], target) + medium.lift_at(depth)[j])

    def stored(self, guess: Array, p: Values) -> State:
        """A physical field as a seed. It gets the right background, and a phase jump is divided out."""
        medium, space = self._media(p), self._space
        fields, B = space.split(guess), medium.background[0]
        ends = space.grid.flat(fields)[:, [0 if space.grid.directions else -1, -1]]
        if not medium.intensities:
            lacking = abs(ends[:, 0]) < 0.01 * abs(B)
            return State(space.join(fields + space.grid.spread(B * lacking)) if lacking.any() else guess, {})
        if not abs(ends[B != 0]).min() > 0.01 * abs(fields[B != 0]).max():
            raise InputError("The guess vanishes far away, but a background was given. Try one like tanh(x).")
        factors = np.where(B != 0, abs(B / ends[:, 1]) if medium.windings is None else B / ends[:, 1], 1)
        jumps = {name: float(np.angle(ends[j, 1] / ends[j, 0])) for j, name in medium.roles.jumps.items()}
        return State(space.join(fields * factors[:, None]) / self.twist({**p, **jumps}), jumps)

    def twist(self, p: Values) -> Array | float:
        """The factor that turns the stored fields into the physical ones."""
        jumps, grid = self._media(p).jumps, self._space.grid
        if not jumps.any():
            return 1.0
        return self._space.join(np.exp(1j * jumps[:, None] * _share(grid, grid.axes[0])))


def _share(grid: BaseGrid, x: Array) -> Array:
    """The distance from the centre, in lengths of the box."""
    return (x - grid.centres[0]) / (2 * grid.half_widths[0])
