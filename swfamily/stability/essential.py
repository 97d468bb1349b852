"""The essential spectrum: the eigenvalues of plane waves in the uniform medium far from the soliton."""

from collections.abc import Callable

import numpy as np

from ..equations.protocols import Equation, State
from ..space.grid import Array

SAMPLES = {1: 256, 2: 48, 3: 16}  # wavenumbers along each axis, an even number so that k = 0 is not one
ZOOMS, CANDIDATES = 4, 6  # each zoom about a candidate narrows the search fourfold

Score = Callable[[Array], Array]
"""A number for each row of eigenvalues. Samples are densest at its maxima."""


def essential_spectrum(equation: Equation, state: State, zooms: int = ZOOMS) -> Array | None:
    """Samples of it, densest where it may grow. None without a uniform medium.

    Waves grow where their gain is largest, or where two branches meet. Such a window of modulational
    instability can be far narrower than the spacing of the samples.
    """
    return _sampled(equation, state, (_gain, _closeness), zooms)


def fastest_wave(equation: Equation, state: State, zooms: int = 3 * ZOOMS) -> complex:
    """The point of the essential spectrum with the largest real part. NaN without a uniform medium."""
    values = essential_spectrum(equation, state, zooms)
    if values is None:
        return complex(np.nan, np.nan)
    value = values[values.real.argmax()]
    return complex(value.real, abs(value.imag))


def least_frequency(equation: Equation, state: State) -> float | None:
    """The least |Im λ| of the essential spectrum. None without a uniform medium."""
    values = _sampled(equation, state, (lambda values: -abs(values.imag).min(axis=1),), 3 * ZOOMS)
    return None if values is None else float(abs(values.imag).min())


def _sampled(equation: Equation, state: State, scores: tuple[Score, ...], zooms: int) -> Array | None:
    grid = equation.space.grid

    def plane_waves(k: Array) -> Array | None:
        k = k if grid.directions else abs(k)
        return equation.far_field.essential(*state, k[:, 0] if k.shape[1] == 1 else k)

    highest = np.array(grid.largest_wavenumbers)
    axes, count = len(highest), SAMPLES[len(highest)]
    shares = _lattice((2 * np.arange(count) + 1) / count - 1, axes)
    k = highest * shares * abs(shares)  # the slow waves matter most
    values = plane_waves(k)
    if values is None:
        return None
    found, offsets = [values], _lattice(np.linspace(-1, 1, 8), axes)
    for score in scores:
        best = _summits(score(values).reshape((count,) * axes))
        centres, widths = k[best], highest * 4 * (abs(shares[best]) + 1 / count) / count
        for _ in range(zooms if best.size else 0):
            near = centres[:, None] + widths[:, None] * offsets
            found.append(np.asarray(plane_waves(near.reshape(-1, axes))))
            choice = score(found[-1]).reshape(len(best), -1).argmax(axis=1)
            centres, widths = near[range(len(best)), choice], widths / 4
    return np.concatenate(found).ravel()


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
