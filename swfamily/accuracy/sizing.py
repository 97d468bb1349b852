"""What box and resolution a soliton needs, and the grid that has them."""

from typing import Any, NamedTuple

import numpy as np

from ..equations.protocols import Equation, State
from ..space.grid import Array, BaseGrid
from .truncation import (
    GROWTH,
    PROMISE,
    aliasing,
    densities,
    images,
    is_first_order,
    is_spectral,
    localised,
    residual_change,
)

# The amplitudes that may be cut off, of the field and of its spectrum, by the number of array axes. Errors go
# as their squares, and beyond 1D anything less costs too much.
TAILS = {1: (1e-7, 1e-8), 2: (3e-6, 1e-6), 3: (1e-5, 3e-6)}
LEAST_POINTS = 24
MOST_NODES = {1: 2**18, 2: 1024**2, 3: 160**3}
MOST_RADIAL = 1536  # its transform is a dense matrix
SPARE = 0.88  # the share of the box and of the wavenumbers that a soliton may use
TOLERATED = 2  # a grid is enlarged only if it cuts off this many times the amplitude that it is sized for
WORTHWHILE = 0.75  # a smaller grid repays another solve if it has less than this share of the nodes
ROUND_SIZES = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])  # few, so that neighbours share a grid


class Need(NamedTuple):
    """For each array axis: the interval that a box must cover, and the largest wavenumber."""

    low: Array
    high: Array
    wavenumber: Array
    same_nodes: bool = False
    """Whether the nodes are part of the equation, as a lattice's are, so that only the box may change."""

    @classmethod
    def of(cls, grid: BaseGrid) -> "Need":
        """What a grid provides."""
        centres, half_widths = np.array(grid.centres), np.array(grid.half_widths)
        return cls(centres - half_widths, centres + half_widths, np.array(grid.largest_wavenumbers))

    @property
    def middle(self) -> Array:
        """A round number near the middle of each interval."""
        unit = 10.0 ** np.floor(np.log10((self.high - self.low) / 3))
        middle = unit * np.round((self.low + self.high) / 2 / unit)
        return np.array([float(f"{x:.15g}") + 0.0 for x in middle])  # free of round-off, and of −0

    def also(self, other: "Need") -> "Need":
        return Need(
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            np.maximum(self.wavenumber, other.wavenumber),
            self.same_nodes or other.same_nodes,
        )

    def within(self, other: "Need") -> "Need":
        low, high = np.maximum(self.low, other.low), np.minimum(self.high, other.high)
        return Need(low, high, np.minimum(self.wavenumber, other.wavenumber), self.same_nodes)

    def times(self, box: float = 1, detail: float = 1) -> "Need":
        middle, reach = (self.high + self.low) / 2, (self.high - self.low) / 2 * box
        wavenumber = self.wavenumber * (1 if self.same_nodes else detail)
        return Need(middle - reach, middle + reach, wavenumber, self.same_nodes)

    def met_by(self, grid: BaseGrid) -> bool:
        offer = Need.of(grid).times(1 + 1e-9, 1 + 1e-9)
        inside = grid.ring or bool((offer.low <= self.low).all() and (self.high <= offer.high).all())
        return inside and bool((self.wavenumber <= offer.wavenumber).all())


def provided(equation: Equation) -> Need:
    """What an equation's grid provides, and whether its nodes may change."""
    return Need.of(equation.space.grid)._replace(same_nodes=not is_spectral(equation))


def need(equation: Equation, state: State, tail: Any = None, scale: float | None = None) -> Need:
    """What keeps the amplitude that is cut off below `tail`: by default, what `ok` needs with a wide margin.

    `tail` may be a pair, for the box and for the spectrum. Where the state's own grid is too small or too
    coarse to tell, the need is the next size to try. `scale` is the Jacobian's, if it is known.
    """
    grid, offered = equation.space.grid, Need.of(equation.space.grid).wavenumber
    box_tail, spectral_tail = TAILS[len(grid.shape)] if tail is None else np.broadcast_to(tail, 2)
    if is_first_order(equation):
        box_tail /= 100
    field, spectrum, _ = densities(equation, localised(equation, state).astype(complex))
    if not is_spectral(equation):
        no_short_waves = 1.0 * (grid.relative_wavenumber == 0)
        wanted = _by_tails(grid, field, no_short_waves, box_tail, spectral_tail)
        return wanted._replace(wavenumber=offered, same_nodes=True)
    wanted = _by_tails(grid, field, spectrum, box_tail, spectral_tail)
    homogeneous = equation.homogeneous
    if not wanted.met_by(grid):  # a misfit does not show which details of a potential it can do without
        return wanted if homogeneous else wanted._replace(wavenumber=np.maximum(wanted.wavenumber, offered))
    if homogeneous and equation.local:
        return wanted
    scale = scale or equation.linearise(*state).scale
    return _by_residual(equation, state, wanted, max(PROMISE / 1000, 300 * box_tail**2) * scale)


def need_of_field(grid: BaseGrid, U: Array, tail: float, most: float | None = None) -> Need:
    """The same for fields that solve no equation, such as a guess. Leading axes run over the fields."""
    return _by_tails(grid, grid.density(U), grid.density(grid.forward(U + 0j)), tail, tail, most)


def _by_tails(
    grid: BaseGrid,
    field: Array,
    spectrum: Array,
    box_tail: float,
    spectral_tail: float,
    most: float | None = None,
) -> Need:
    """From the marginal densities along each axis, in position and in wavenumber.

    A cut in either spreads its share of the norm over all of the other, so nothing below that is believed.
    No size grows by more than the factor `most`.
    """
    offer, axes = Need.of(grid), range(len(grid.shape))
    low, high, wavenumber = offer.low.copy(), offer.high.copy(), offer.wavenumber.copy()
    most = most or (3 if len(axes) == 1 else 1.6)
    for axis in axes:
        others = tuple(a for a in axes if a != axis)
        profile, band = (field * grid.weights).sum(axis=others), spectrum.sum(axis=others)
        centre, half_width = grid.centres[axis], grid.half_widths[axis]
        x = (grid.axes[axis] - centre) / half_width
        k = grid.relative_wavenumber[tuple(slice(None) if a == axis else 0 for a in axes)]
        at_edge = 0 if grid.ring else profile[abs(x) > SPARE].sum() / profile.sum()
        at_limit = band[k > SPARE].sum() / band.sum()
        box_noise, spectral_noise = (0, np.sqrt(at_edge)) if at_edge > at_limit else (np.sqrt(at_limit), 0)
        wavenumber[axis] *= _extent(k, band, spectral_tail, spectral_noise / 3, most)
        if not grid.ring:
            right = _extent(x, profile, box_tail, box_noise, most)
            left = _extent(-x, profile, box_tail, box_noise, most) if grid.directions else right
            low[axis], high[axis] = centre - left * half_width, centre + right * half_width
    return Need(low, high, wavenumber)


def _extent(position: Array, density: Array, tail: float, noise: float, most: float) -> float:
    """The position, where 1 is the grid's limit, by which an amplitude has fallen from 1 to `tail`."""
    amplitude, cell = np.sqrt(density / density.max()), np.ptp(position) / position.size
    left = float(amplitude[position >= min(SPARE, position.max())].max())
    level = min(max(tail, noise, left), 0.3)
    higher = min(30 * level, np.sqrt(level))
    last, before = (float(position[amplitude >= a].max()) + cell for a in (level, higher))
    # Beyond what can be seen, the fall is taken to go on exponentially.
    end = last + max(last - before, cell) * np.log(level / tail) / np.log(higher / level)
    end += abs(end) * (1 / SPARE - 1)
    if left > max(TOLERATED * tail, noise):
        return most if left > 0.3 else float(np.clip(end, 1.15, most))
    return min(end, 1)


def _by_residual(equation: Equation, state: State, wanted: Need, allowed: float) -> Need:
    """The need, raised if a potential or a kernel asks for more than the tails show."""
    grid = equation.space.grid
    offer, step = Need.of(grid), GROWTH[len(grid.shape)]
    if images(equation, state) > allowed:
        return offer.times(box=step)._replace(wavenumber=wanted.wavenumber)
    # Give up only as much of this grid as leaves the residual as it is.
    reached = wanted._replace(wavenumber=offer.wavenumber) if equation.local else offer
    for share in (0, 0.2, 0.5):
        low, high, wavenumber = (1 - share) * np.array(wanted[:3]) + share * np.array(reached[:3])
        smaller = grid_for(grid, trial := Need(low, high, wavenumber))
        if smaller.size > WORTHWHILE * grid.size:
            break
        if residual_change(equation, state, smaller) <= allowed:
            return trial
    if aliasing(equation, state) > allowed:
        return wanted._replace(wavenumber=step * offer.wavenumber)
    return reached


def grid_for(like: BaseGrid, wanted: Need, least: int = LEAST_POINTS) -> BaseGrid:
    """The smallest grid of a round size that meets the need, in the geometry of `like`.

    Its centre is kept, since mirrors are about that, unless the soliton is elsewhere. If too many points are
    needed the grid is coarser: ask `met_by`.
    """
    offer, axes = Need.of(like), len(like.shape)
    elsewhere = (like.centres < wanted.low) | (wanted.high < like.centres)
    centres = np.where(elsewhere & (not like.ring), wanted.middle, like.centres)
    spacings = np.pi / offer.wavenumber
    if wanted.same_nodes:
        centres = like.centres + spacings * np.round((centres - like.centres) / spacings)
    reach = np.maximum(wanted.high - centres, centres - wanted.low)
    if wanted.same_nodes:
        counts = like.convenient(np.clip(2 * reach / spacings - 1e-6, least, MOST_NODES[axes] ** (1 / axes)))
        return like.spanning(spacings * counts / 2, counts, centres)
    same_box = like.ring | np.isclose(reach, like.half_widths, rtol=1e-6, atol=0)
    half_widths = np.where(same_box, like.half_widths, [rounded_up(x, axes == 1) for x in reach])
    factors = half_widths / like.half_widths * wanted.wavenumber / offer.wavenumber
    points = np.maximum(np.ceil(factors * like.shape - 1e-6), least)
    most = MOST_NODES[axes] if like.directions else MOST_RADIAL
    points /= max(float(np.prod(points) / most) ** (1 / axes), 1)
    return like.spanning(half_widths, like.convenient(points), centres)


def rounded_up(x: float, coarsely: bool = False) -> float:
    """To two digits, or to one of the ROUND_SIZES."""
    unit = 10.0 ** np.floor(np.log10(x))
    digits = x / unit - 1e-9
    digits = ROUND_SIZES[digits <= ROUND_SIZES][0] if coarsely else np.ceil(10 * digits) / 10
    return float(f"{unit * digits:.2g}")
