"""The medium far from the soliton: uniform, a trap or a lattice. Where its continuum lies, and its energy."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..accuracy.truncation import is_spectral
from ..equations.protocols import State
from ..linalg.lowest import lowest
from ..space.grid import Array, BaseGrid, intensity
from .box import ROUGH, SEARCH, Box
from .compact import COARSE, compact
from .dense import Dense
from .essential import fastest_wave, is_uniform, least_frequency
from .perturbations import Perturbations
from .records import LOCALISED, OUTER
from .soliton import SLOWEST, Soliton

LEVEL = 1e-3  # a potential that varies by less of its range in the outer part has reached its far value
RISING = 0.7  # of its rise over the shell before: a logarithm keeps 0.75, and −1/r, no trap, only 0.56
CONFINING = 0.05  # of its range: a lattice's minima differ by less, however the nodes fall on them
WALLED = 10  # a potential that stays this many times higher than it is deep holds every mode that matters
LEVELS = 6  # of a lattice that is too large for dense matrices
BAND_GAP = 4  # levels are in different bands if they are this many times farther apart than their neighbours
EXTENT = 1e-4  # of the soliton's peak, and of a well's depth: where an absorbing layer may begin
ABSORPTION = 20  # rate × thickness / speed of a layer: a wave that crosses it and returns keeps exp(−12)
RAMP = 0.31  # a layer's mean loss, as a share of its highest


class Band(NamedTuple):
    """An interval of frequencies in the continuum, and the sign of its energy: 0 if it may have either."""

    low: float
    high: float
    sign: int


class Continuum(NamedTuple):
    edge: float
    """The least frequency. Infinite in a trap and on a ring, and NaN if it could not be found."""
    bands: list[Band]


class Medium:
    def __init__(self, soliton: Soliton) -> None:
        self._soliton, self._far = soliton, (soliton.equation, soliton.state, soliton.band)

    @cached_property
    def fastest(self) -> complex:
        """The point of the essential spectrum with the largest real part. NaN without a uniform medium."""
        return fastest_wave(*self._far, exact=False)

    @cached_property
    def uniform(self) -> bool:
        return is_uniform(*self._far)

    @property
    def closed(self) -> bool:
        """Whether there is no continuum, as in a trap and on a ring."""
        return not self.uniform and self.edge == np.inf

    @property
    def lattice(self) -> bool:
        return not (self.uniform or self.closed)

    @property
    def growing_wave(self) -> complex | None:
        """The eigenvalue of the fastest plane wave or Bloch wave, if that grows."""
        soliton = self._soliton
        if self.uniform:
            return self.fastest if self.fastest.real > SLOWEST * soliton.scale else None
        if soliton.hamiltonian or soliton.far_field != "vacuum" or self.closed:
            return None
        box = _empty_box(soliton)
        # Local gain feeds every level of a box, but more slowly than this.
        growing = range(np.count_nonzero(box.values.real > self.hidden))
        extended = (mode for mode in map(box.mode, growing) if LOCALISED < mode.outer < 1 / 2)
        return next((mode.value for mode in extended if box.resolves(mode)), None)

    @cached_property
    def lossless(self) -> bool:
        """Whether an imaginary eigenvalue is the rule. Otherwise it is a Hopf point."""
        soliton = self._soliton
        if soliton.hamiltonian or soliton.equation.conservative:
            return True
        return abs(self.fastest.real) <= SLOWEST * soliton.scale

    @property
    def edge(self) -> float:
        return self._continuum.edge

    @property
    def positive(self) -> bool:
        """Whether every wave has a positive energy. In a band gap of a lattice it has not."""
        return self._soliton.definite and all(band.sign > 0 for band in self._continuum.bands)

    def resonates(self, frequency: float, sign: int) -> bool:
        """Whether a mode whose energy has this sign meets waves of the other sign, and so can feed them."""
        return any(b.low <= frequency <= b.high and b.sign * sign <= 0 for b in self._continuum.bands)

    @cached_property
    def _continuum(self) -> Continuum:
        soliton = self._soliton
        if soliton.grid.ring:
            return Continuum(np.inf, [])
        if not self.uniform:
            return self._in_a_potential()
        edge = least_frequency(*self._far)
        if edge < SLOWEST * soliton.scale:
            edge = 0.0
        # The bands of a definite energy rise without bound, so a negative one would have to cross zero.
        positive = soliton.definite and (edge > 0 or soliton.far_field == "background")
        if not is_spectral(soliton.equation):  # a chain's band is bounded
            positive = positive and self._far_level > 0
        return Continuum(edge, [Band(edge, np.inf, 1 if positive else 0)])

    @cached_property
    def _far_level(self) -> float:
        """A lower bound on the energy of a wave at the edge of the box."""
        soliton, grid = self._soliton, self._soliton.grid
        levels = soliton.potential.low[:, grid.depth == grid.depth.max()].min(axis=1)
        return float((levels + grid.flat(soliton.kinetic).min(axis=1)).min())

    def _in_a_potential(self) -> Continuum:
        soliton, depth = self._soliton, self._soliton.grid.depth
        if all(self._confines(potential) for potential in soliton.potential.low):
            return Continuum(np.inf, [])
        if not soliton.definite:
            return Continuum(np.nan, [Band(0, np.inf, 0)])
        level = all(np.ptp(V[depth > OUTER]) <= LEVEL * np.ptp(V) for V in soliton.potential.low)
        if level and (edge := self._far_level) > 0:
            return Continuum(edge, [Band(edge, np.inf, 1)])
        return _of_a_lattice(soliton)

    def _confines(self, potential: Array) -> bool:
        soliton, depth = self._soliton, self._soliton.grid.depth
        inner, middle, rim = (potential[abs(depth - centre) <= 0.1].min() for centre in (0.5, 0.7, 0.9))
        steep = rim - inner > min(CONFINING * np.ptp(potential), 2 * soliton.scale)
        return bool(rim > WALLED * soliton.depth or (steep and rim - middle > RISING * (middle - inner) > 0))

    def wavenumber(self, energy: float) -> float:
        """Half the width of the band of waves up to this energy above the edge."""
        grid = self._soliton.grid
        slow = (self._soliton.kinetic <= energy).any(axis=0)
        if grid.directions:
            ks = np.broadcast_arrays(*grid.wavevector)
            width = float(min(np.ptp(k[slow]) for k in ks) / 2 + np.pi / grid.extent / 2)
        else:
            width = float(grid.wavenumbers["k"][slow].max())
        return min(width, energy / self._sound) if self._sound else width

    def speed(self, energy: float) -> float:
        """The group velocity of those waves, were the dispersion parabolic."""
        return 2 * energy / self.wavenumber(energy)

    @cached_property
    def _sound(self) -> float:
        """The speed of the longest waves on a background with no gap, and otherwise 0."""
        soliton = self._soliton
        if soliton.far_field != "background" or self.loss or self.edge != 0:
            return 0.0
        k = 0.1 / soliton.grid.extent
        frequencies = self.frequencies(k)
        return float(frequencies.max(initial=0, where=frequencies < soliton.scale / 10) / k)

    @cached_property
    def loss(self) -> float:
        """The least decay rate of a plane wave."""
        return 0.0 if self.lossless else -float(np.nan_to_num(self.fastest.real))

    @property
    def hidden(self) -> float:
        """The largest growth rate that the periodic box can hide.

        The box turns the continuum into a ladder of levels, Δ = π · speed / half-width apart. A mode that
        feeds radiation at a rate below about Δ/5 does not grow while it lies between two of them.
        """
        soliton = self._soliton
        return float(np.pi * self.speed(soliton.scale) / soliton.grid.extent / 5 - self.loss)

    def occupied(self, soliton: Soliton, amplitude: float = EXTENT) -> float:
        """The share of a soliton's half-width that holds it, and any well that is not part of a lattice."""
        grid, extent = soliton.grid, soliton.extent(amplitude)
        if soliton.homogeneous or not self.uniform:
            return extent
        far = soliton.potential.low[:, grid.depth == grid.depth.max()].mean(axis=1)
        relief = abs(soliton.potential.low - grid.spread(far)).max(axis=0)
        return float(grid.depth[relief > amplitude * soliton.depth].max(initial=extent))

    def frequencies(self, k: float) -> Array:
        """Those of the plane waves with this wavenumber, in a uniform medium."""
        equation, state, _ = self._far
        return abs(np.asarray(equation.far_field.essential(*state, np.array([k]))).imag)

    def layer(self, grid: BaseGrid, start: float, energy: float, damping: float = 0) -> Array:
        """A loss rate σ(ξ) that rises smoothly from the depth `start`, and absorbs waves of this energy.

        It adds only what is lacking beside a uniform `damping`.
        """
        share = np.maximum(grid.depth - start, 0) / (1 - start)
        ramp: Array = np.sin(np.pi / 2 * share**2) ** 2
        height = ABSORPTION * self.speed(energy) / ((1 - start) * grid.extent)
        return ramp * max(height - damping / RAMP, 0)


def _empty_box(soliton: Soliton) -> Box:
    """The medium without the soliton."""
    coarse = compact(soliton, COARSE)
    empty = Soliton(coarse.system, State(1e-30 * coarse.state.U, coarse.state.p), coarse)
    return Box(empty, ROUGH, SEARCH, orders=[0])


def _of_a_lattice(soliton: Soliton) -> Continuum:
    """From the eigenvalues of S in the empty lattice whose states fill the box."""
    box = _empty_box(soliton)
    if box.dense:
        found = [_extended(part.of, *part.levels()) for part in box.parts if isinstance(part, Dense)]
        levels = np.concatenate(found)
        bands = [band for sign in (1, -1) for band in _bands(np.sort(sign * levels[sign * levels > 0]), sign)]
    else:
        levels = _extended(box.parts[0].of, *_lowest_levels(box.parts[0].of))
        levels = levels if (levels > 0).all() else levels[:0]
        bands = [Band(levels.min(), np.inf, 1)] if levels.size else []
    if not levels.size:
        return Continuum(np.nan, [Band(0, np.inf, 0)])
    return Continuum(float(abs(levels).min()), bands)


def _extended(of: Perturbations, levels: Array, states: Array) -> Array:
    density = intensity(states).reshape(len(states), -1, *of.grid.shape).sum(axis=1)
    outer = of.grid.integrate(density * (of.grid.depth > OUTER)) / of.grid.integrate(density)
    return np.asarray(levels[outer > LOCALISED] * of.soliton.scale)


def _lowest_levels(of: Perturbations) -> tuple[Array, Array]:
    """A lower bound on each level whose sign is certain, and its state."""
    S, P = of.rows.on_rows(of.energy), of.rows.on_rows(of.precondition)
    start = P(P(np.random.default_rng(0).standard_normal((LEVELS, of.rows.length))))
    levels, states, errors = lowest(S, P, start, tolerance=1e-3, steps=100)
    certain = errors < abs(levels) / 3
    return (levels - errors)[certain], of.rows.unpack(states[certain])


def _bands(frequencies: Array, sign: int) -> list[Band]:
    """The clusters of some rising levels, each widened by its spacing at either end."""
    if not frequencies.size:
        return []
    steps = np.diff(frequencies)
    padded = np.pad(steps, 3)
    around = np.max([padded[shift : shift + len(steps)] for shift in (0, 1, 2, 4, 5, 6)], axis=0, initial=0)
    bands = []
    for levels in np.split(frequencies, np.flatnonzero(steps > BAND_GAP * around) + 1):
        below, above = np.ptp(levels[:3]), np.ptp(levels[-3:])
        bands.append(Band(levels[0] - below, levels[-1] + above, sign))
    if sign > 0:
        bands[-1] = bands[-1]._replace(high=np.inf)
    return bands
