"""Rough grids on which to look for a soliton, in any units and at any place.

The potential is surveyed for its place and its lengths, and the dispersion L for its carrier wave. A first
size follows from the balance of dispersion with the potential, or with κ. The other boxes differ from that
one by factors of six, and the equation's own guess chooses among them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..space.grid import Array, BaseGrid
from ..space.survey import STEPS, Function, Landmarks, Survey, fall, summit_of, survey
from .sizing import Need, grid_for, need_of_field
from .truncation import FITS, truncation_error

# By the number of array axes: a box's half-width in units of the soliton's length, its points, and the most
# nodes that it may spend on a potential's wells and details.
REACH = {1: 16, 2: 10, 3: 7}
POINTS = {1: 256, 2: 64, 3: 32}
BUDGET = {1: 2**16, 2: 384**2, 3: 80**3}
BUDGET_RADIAL = 768
FACTOR = 6.0
NEAR, FAR = 8, 26  # rungs each way: about a potential's own length, and about 1, to cover any units
USUAL_LENGTH = 1.25  # of a soliton in dimensionless form
ZOOMS = 48  # towards a guess, each by a factor of up to three


class Waves(NamedTuple):
    """L about the wave on which a soliton rides."""

    sign: int
    """+1 if the carrier is a maximum of L, and −1 for a minimum."""
    carrier: Array
    top: float
    """sign · L there."""
    kinetic: list[tuple[Array, Array]]
    """For each axis: distances from the carrier, and how far sign · L has fallen by then."""

    def energy(self, axis: int, length: Array | float) -> Array:
        k, T = self.kinetic[axis]
        return np.asarray(np.interp(1 / length, k, T))

    def length(self, axis: int, energy: float) -> float:
        k, T = self.kinetic[axis]
        return float(1 / k[np.searchsorted(T, min(energy, T[-1] / 2))])


def carrier_waves(L: Function, dim: int) -> Iterator[Waves]:
    """First about the highest maximum of L. Then about k = 0, as a truncated series may turn over far out."""
    k, origin = np.geomspace(1e-19, 1e19, 400), np.zeros(dim)
    right, left = (_along(L, origin, 0)([side * k]) for side in (1, -1))
    level = float(L(list(origin[:, None]))[0])
    even = (right + left) / 2 - level
    even = even[abs(even) > 1e-9 * (abs(right - left) + abs(level))]
    if not even.size:
        return
    far, near = (1 if part.mean() < 0 else -1 for part in (even[-8:], even[:8]))
    for sign in dict.fromkeys((far, near)):

        def oriented(ks: Sequence[Array], sign: int = sign) -> Array:
            return sign * L(ks)

        carrier = origin.copy()
        for axis in [*range(dim)] * dim if sign == far else ():
            carrier[axis] = summit_of(_along(oriented, carrier, axis), step=0.02) or 0
        kinetic = [fall(oriented, carrier, axis) for axis in range(dim)]
        top = float(oriented(list(carrier[:, None]))[0])
        if np.isfinite(top) and all(T[-1] > 0 for _, T in kinetic):
            yield Waves(sign, carrier, top, kinetic)


def _along(f: Function, point: Array, axis: int) -> Function:
    """f on the line through the point that is parallel to an axis."""
    return lambda s: f([s[0] if a == axis else np.full_like(s[0], x) for a, x in enumerate(point)])


def holding(grids: Iterable[BaseGrid], guess: Callable[[BaseGrid], Array]) -> Need | None:
    """What a guess needs, with room to spare. It is zoomed in on from the first of the grids that sees it."""
    for grid in grids:
        with suppress(InputError):  # it vanishes in this box, or has no value there
            grid = grid.resized(points=16 if grid.dim == 1 else 1)
            if not (U := guess(grid)).any() or truncation_error(grid, U).box > FITS:
                continue
            for _ in range(ZOOMS):
                if truncation_error(grid, U).fits:
                    room = REACH[len(grid.shape)] / 4
                    return need_of_field(grid, U, FITS).times(room, room)
                grid = grid_for(grid, need_of_field(grid, U, FITS / 30))
                U = guess(grid)
    return None


class Ladder:
    """Boxes of many sizes about the highest summit of a potential, in the geometry of `like`.

    potentials
        Functions of position that attract where they are high. The first is the linear potential. The others,
        such as the strength of the nonlinearity, count only if that is flat.
    binding
        How far κ lies beyond the dispersion's top, if that is known.
    spacing
        Of a lattice, whose nodes are part of its equation.
    """

    def __init__(
        self,
        like: BaseGrid,
        waves: Waves,
        potentials: Sequence[Function] = (),
        binding: float | None = None,
        spacing: float | None = None,
        landmarks: Landmarks = (),
    ) -> None:
        self.like, self.waves, self.spacing, self.axes = like, waves, spacing, len(like.shape)
        self.features: Survey | None = None
        self.summit, self.confined = np.zeros(self.axes), np.full(self.axes, np.nan)
        """Along each axis, the width of the potential's lowest mode. NaN if it has none."""
        for step, V in ((step, V) for step in STEPS[self.axes] for V in potentials):
            if (found := survey(V, self.axes, step, landmarks)) is not None:
                self.features, self.summit = found, found.summit
                self.confined = np.where(np.isfinite(found.detail), found.detail, np.nan)
                if V is potentials[0]:
                    self.confined = np.array([self._confinement(V, axis) for axis in range(self.axes)])
                break
        self.length, self.rungs = self._first_length(binding)

    def _confinement(self, V: Function, axis: int) -> float:
        """The distance at which V has fallen by as much as the kinetic energy of that width."""
        distance, drop = fall(V, self.summit, axis)
        held = (drop > 0) & (drop >= self.waves.energy(axis, distance))
        return float(distance[held.argmax()] if held.any() and not held[0] else self.confined[axis])

    def _first_length(self, binding: float | None) -> tuple[float, int]:
        """Along the first axis, and how many rungs may lie between that and the truth."""
        held = np.flatnonzero(np.isfinite(self.confined)).tolist()
        if held:
            energy = min(float(self.waves.energy(axis, self.confined[axis])) for axis in held)
            return self.confined[0] if held[0] == 0 else self.waves.length(0, energy), NEAR
        if binding is not None and binding > 0:
            return self.waves.length(0, binding), FAR
        few_waves = 20 / max(abs(self.waves.carrier[0]), 1e-300)
        return self.spacing or min(USUAL_LENGTH, few_waves), FAR

    def rung(self, number: float) -> BaseGrid | None:
        """Along an axis without a potential, dispersion is made as strong as along the first axis."""
        factor, waves = FACTOR**number, self.waves
        energy = float(waves.energy(0, self.length * factor))
        lengths = np.where(np.isfinite(self.confined), self.confined, self.length) * factor
        for axis in range(1, self.axes):
            if np.isnan(self.confined[axis]) and energy:
                lengths[axis] = waves.length(axis, energy)
        reach = REACH[self.axes] * lengths
        wavenumber = np.pi * POINTS[self.axes] / (2 * reach) + 1.15 * abs(waves.carrier)
        return self._grid(Need(self.summit - reach, self.summit + reach, wavenumber), self.summit)

    def grids(self) -> Iterator[BaseGrid]:
        """The likeliest first."""
        for number in sorted(range(-self.rungs, self.rungs + 1), key=abs):
            if (grid := self.rung(number)) is not None:
                yield grid

    def holding(self, guess: Callable[[BaseGrid], Array]) -> BaseGrid | None:
        """A grid that a guess fits, wherever that lies. `guess` samples it on a grid."""
        wanted = holding(self.grids(), guess)
        return None if wanted is None else self._grid(wanted, self._centre(wanted))

    @property
    def wells(self) -> Need | None:
        """The box that holds the potential's wells, with room for their modes."""
        if self.features is None:
            return None
        detail = self.features.detail
        margin = np.where(np.isfinite(detail), REACH[self.axes] / 4 * np.fmin(self.confined, detail), 0)
        return Need(self.features.low - margin, self.features.high + margin, np.zeros(self.axes))

    def widened(self, grid: BaseGrid) -> BaseGrid:
        """The grid about the potential's centre and with all its wells, if that is affordable."""
        if (wells := self.wells) is None:
            return grid
        wanted = Need.of(grid).also(wells)
        return (self._affordable(wanted) and self._grid(wanted, self._centre(wanted))) or grid

    def _centre(self, wanted: Need) -> Array:
        """The potential's centre of symmetry if the box holds it, or else a round number near the middle."""
        own = np.zeros(self.axes) if self.features is None else self.features.centre
        return np.where((wanted.low < own) & (own < wanted.high), own, wanted.middle)

    def _grid(self, wanted: Need, centre: Array) -> BaseGrid | None:
        """With the potential's details, if they are affordable."""
        like = self.like
        if not like.directions:
            reach = np.maximum(-wanted.low, wanted.high)
            wanted, centre = Need(-reach, reach, wanted.wavenumber / 1.4), 0 * centre
        half_widths = np.array(like.half_widths)
        if self.spacing is not None:
            wanted = Need(wanted.low, wanted.high, np.full(self.axes, np.pi / self.spacing), same_nodes=True)
            centre = self.spacing * np.round(centre / self.spacing)
            half_widths = self.spacing * np.array(like.shape) / 2
        elif self.features is not None:
            finest = np.pi * (2 if self.axes == 1 else 1.3) / self.features.detail
            detailed = wanted._replace(wavenumber=np.maximum(wanted.wavenumber, finest))
            wanted = detailed if self._affordable(detailed) else wanted
        if not self._affordable(wanted, budgets=4):
            return None
        return grid_for(like.spanning(half_widths, like.shape, centre), wanted)

    def _affordable(self, wanted: Need, budgets: int = 1) -> bool:
        nodes = np.prod((wanted.high - wanted.low) * wanted.wavenumber / np.pi)
        return bool(nodes <= (budgets * BUDGET[self.axes] if self.like.directions else 2 * BUDGET_RADIAL))
