"""The medium far from the soliton: its essential spectrum, and how its waves leave a box."""

from functools import cached_property

import numpy as np

from ...equations.protocols import Equation, State
from ...space.grid import Array, BaseGrid
from .box import BoxSpectrum

SAMPLES = {1: 256, 2: 48, 3: 16}  # wavenumbers along each axis, an even number so that k = 0 is not one
ZOOMS, CANDIDATES = 4, 6  # each zoom about a candidate for the fastest wave narrows the search fourfold
ABSORPTION = 24  # rate × thickness / speed of a layer: a wave that crosses it and returns keeps exp(−12)


def essential_spectrum(equation: Equation, state: State, zooms: int = ZOOMS) -> Array | None:
    """Samples of the essential spectrum, densest where it may grow. None without a uniform medium.

    Waves grow where their gain is largest, or where two branches meet. Such a window of modulational
    instability can be far narrower than the spacing of the samples.
    """
    grid = equation.space.grid

    def plane_waves(k: Array) -> Array | None:
        k = k if grid.directions else abs(k)
        return equation.far_field.essential(*state, k[:, 0] if k.shape[1] == 1 else k)

    highest = np.array([abs(grid.wavenumbers[name]).max() for name in _names(grid)])
    count = SAMPLES[len(highest)]
    shares = _lattice((2 * np.arange(count) + 1) / count - 1, len(highest))
    k = highest * shares * abs(shares)  # the slow waves matter most
    values = plane_waves(k)
    if values is None:
        return None
    found, shape = [values], (count,) * len(highest)
    for score in (_gain, _closeness):
        best = _summits(score(values).reshape(shape))
        centres, widths = k[best], highest * 4 * (abs(shares[best]) + 1 / count) / count
        offsets = _lattice(np.linspace(-1, 1, 8), len(highest))
        for _ in range(zooms if best.size else 0):
            near = centres[:, None] + widths[:, None] * offsets
            found.append(np.asarray(plane_waves(near.reshape(-1, len(highest)))))
            choice = score(found[-1]).reshape(len(best), -1).argmax(axis=1)
            centres, widths = near[range(len(best)), choice], widths / 4
    return np.concatenate(found).ravel()


def fastest_wave(equation: Equation, state: State) -> complex:
    """The point of the essential spectrum with the largest real part, to round-off. NaN if there is none."""
    return _fastest(essential_spectrum(equation, state, 3 * ZOOMS))


def _fastest(essential: Array | None) -> complex:
    if essential is None:
        return complex(np.nan, np.nan)
    value = essential[essential.real.argmax()]
    return complex(value.real, abs(value.imag))


class Medium:
    def __init__(self, box: BoxSpectrum) -> None:
        self._box = box

    @cached_property
    def essential(self) -> Array | None:
        return essential_spectrum(self._box.equation, self._box.state)

    @cached_property
    def fastest(self) -> complex:
        return _fastest(self.essential)

    @cached_property
    def edge(self) -> float:
        """The least |Im λ| of the essential spectrum."""
        return np.inf if self.essential is None else float(abs(self.essential.imag).min())

    @cached_property
    def speed(self) -> float:
        """The group velocity of the waves that the soliton can radiate."""
        box, grid = self._box, self._box.grid
        slow = box.dispersion.detuning() <= box.scale
        ks = [np.broadcast_to(grid.wavenumbers[name], grid.shape).ravel()[slow] for name in _names(grid)]
        bandwidth = min(np.ptp(k) / 2 if grid.directions else k.max() for k in ks)
        return float(2 * box.scale / max(bandwidth, np.pi / grid.extent))

    def hidden(self, grid: BaseGrid) -> float:
        """The largest growth rate that a periodic box can hide.

        The box turns the continuum into a ladder of levels, Δ = π · speed / half-width apart. A mode that
        feeds radiation at a rate below about Δ/5 does not grow while it lies between two of them.
        """
        return float(np.pi * self.speed / grid.extent / 5 + np.nan_to_num(self.fastest.real))

    def layer(self, grid: BaseGrid, start: float) -> Array:
        """A loss rate σ(ξ) that rises smoothly from the depth `start`, and absorbs the radiation."""
        ramp: Array = (np.maximum(grid.depth - start, 0) / (1 - start)) ** 3
        return ramp * (ABSORPTION * self.speed / ((1 - start) * grid.extent))


def _names(grid: BaseGrid) -> list[str]:
    return [f"k{axis + 1}" for axis in grid.directions] or ["k"]


def _lattice(line: Array, dim: int) -> Array:
    return np.stack(np.meshgrid(*[line] * dim, indexing="ij"), axis=-1).reshape(-1, dim)


def _gain(values: Array) -> Array:
    return np.asarray(values.real.max(axis=1))


def _closeness(values: Array) -> Array:
    """Minus the least distance between two branches. Where they have met and grow, their gain."""
    if values.shape[1] == 1:
        return _gain(values)
    frequencies = np.sort(values.imag, axis=1)
    gaps = np.diff(frequencies, axis=1)
    coincide = gaps <= 1e-12 * abs(frequencies).max(axis=1, keepdims=True)
    gaps[:, coincide.all(axis=0)] = np.inf  # as the branches of two like fields do everywhere
    return np.asarray(np.ptp(values.real, axis=1) - np.minimum(gaps.min(axis=1), abs(values).max()))


def _summits(score: Array) -> Array:
    """The flat indices of the highest local maxima that stand above round-off."""
    noise = 1e-12 * abs(score).max()
    highest, raised = np.ones(score.shape, bool), np.zeros(score.shape, bool)
    for axis in range(score.ndim):
        for step in (1, -1):
            rise = score - np.roll(score, step, axis)
            highest &= rise >= -noise
            raised |= rise > noise
    indices = np.flatnonzero(highest & raised)
    return indices[np.argsort(-score.ravel()[indices])[:CANDIDATES]]
