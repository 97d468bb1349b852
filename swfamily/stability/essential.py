"""The essential spectrum: the eigenvalues of plane waves in the uniform medium far from the soliton.

Waves grow where their gain is largest, or where two branches meet. Such a window of modulational instability
can be far narrower than the spacing of the samples, so the samples close in on each candidate.
"""

from collections.abc import Callable

import numpy as np

from ..equations.protocols import Equation, State
from ..errors import InputError
from ..space.grid import Array

# Wavenumbers along each axis, at first and about a candidate. They are even, so that k = 0 is not one.
SAMPLES, CLOSER = {1: 256, 2: 48, 3: 16}, {1: 32, 2: 8, 3: 6}
CANDIDATES, ZOOMS = 6, 12
ROUNDING = 1e-13  # of the largest eigenvalue of a wave
BEYOND = 30  # times the grid's highest wavenumber: how far out a window of gain is looked for

Score = Callable[[Array], Array]
"""A number for each row of eigenvalues. Samples are densest at its maxima."""


def essential_spectrum(equation: Equation, state: State, band: Array, exact: bool = True) -> Array | None:
    """Samples up to the wavenumbers `band`, densest where it may grow. None without a uniform medium.

    Unless they are to be `exact`, they do not close in on a wave that is sure to decay.
    """
    return _sampled(equation, state, band, (_gain, _closeness), exact)


def fastest_wave(equation: Equation, state: State, band: Array | None = None, exact: bool = True) -> complex:
    """The point of the essential spectrum with the largest real part. NaN without a uniform medium.

    A window of gain beyond the grid's `band` counts too, but not the gain of an `ill_posed` equation.
    """
    band = np.array(equation.space.grid.largest_wavenumbers) if band is None else band
    values = essential_spectrum(equation, state, band, exact)
    if values is None:
        return complex(np.nan, np.nan)
    value = values[values.real.argmax()]
    try:
        far = np.asarray(essential_spectrum(equation, state, BEYOND * band, exact=False))
    except InputError:  # a table ends
        far = values
    window = far[_significant(far).argmax()]
    if _significant(window) > max(value.real, 0) and not ill_posed(equation, state, band):
        value = window
    return complex(value.real, abs(value.imag) if abs(value.imag) > ROUNDING * abs(value) else 0)


def ill_posed(equation: Equation, state: State, band: Array) -> bool:
    """Whether ever shorter waves grow ever faster, as under a series that is meant for a limited band."""
    k = np.multiply.outer([BEYOND / 2, BEYOND], np.r_[np.diag(band), -np.diag(band)])
    try:
        values = _plane_waves(equation, state, k.reshape(-1, len(band)))
    except InputError:
        return False
    if values is None:
        return False
    near, far = _significant(values).max(axis=1).reshape(2, -1)
    return bool((far > 1.1 * np.maximum(near, 0)).any())


def is_uniform(equation: Equation, state: State, band: Array) -> bool:
    """Whether the medium far from the soliton is uniform."""
    return _plane_waves(equation, state, band[None] / 2) is not None


def least_frequency(equation: Equation, state: State, band: Array) -> float:
    """The least |Im λ| of a uniform medium's essential spectrum."""
    values = _sampled(equation, state, band, (lambda values: -abs(values.imag).min(axis=1),), exact=True)
    return float(abs(np.asarray(values).imag).min())


def _plane_waves(equation: Equation, state: State, k: Array) -> Array | None:
    if equation.space.grid.ring:
        return None
    k = k if equation.space.grid.directions else abs(k)
    with np.errstate(all="ignore"):
        values = equation.far_field.essential(*state, k[:, 0] if k.shape[1] == 1 else k)
    return None if values is None else np.nan_to_num(values, posinf=0, neginf=0)


def _sampled(
    equation: Equation, state: State, band: Array, scores: tuple[Score, ...], exact: bool
) -> Array | None:
    axes, count, closer = len(band), SAMPLES[len(band)], CLOSER[len(band)]
    shares = _lattice((2 * np.arange(count) + 1) / count - 1, axes)
    k = band * shares * abs(shares)  # the slow waves matter most
    values = _plane_waves(equation, state, k)
    if values is None:
        return None
    found, offsets = [values], _lattice(np.linspace(-1, 1, closer), axes)
    for score in scores:
        best = _summits(score(values).reshape((count,) * axes), ROUNDING * abs(values[:, 0]))
        centres, widths = k[best], band * 4 * (abs(shares[best]) + 1 / count) / count
        for _ in range(ZOOMS):
            if not len(centres):
                break
            near = centres[:, None] + widths[:, None] * offsets
            found.append(np.asarray(_plane_waves(equation, state, near.reshape(-1, axes))))
            heights = score(found[-1]).reshape(len(near), -1)
            top, spread = heights.max(axis=1), np.ptp(heights, axis=1)
            rising = spread > ROUNDING * abs(found[-1]).reshape(len(near), -1).max(axis=1)
            if not exact:
                rising &= top + spread > 0
            centres, widths = near[rising, heights.argmax(axis=1)[rising]], widths[rising] * 2 / closer
    return np.concatenate(found).ravel()


def _lattice(line: Array, dim: int) -> Array:
    return np.stack(np.meshgrid(*[line] * dim, indexing="ij"), axis=-1).reshape(-1, dim)


def _significant(values: Array) -> Array:
    """The real parts, less their round-off."""
    return np.asarray(values.real - ROUNDING * abs(values))


def _gain(values: Array) -> Array:
    return np.asarray(values.real.max(axis=1))


def _closeness(values: Array) -> Array:
    """Minus the least distance between two branches. Where they have met and grow, their gain."""
    if values.shape[1] == 1:
        return _gain(values)
    frequencies = np.sort(values.imag, axis=1)
    gaps = np.diff(frequencies, axis=1)
    coincide = gaps <= ROUNDING * abs(frequencies).max(axis=1, keepdims=True)
    gaps[:, coincide.all(axis=0)] = np.inf  # as the branches of two like fields do everywhere
    return np.asarray(np.ptp(values.real, axis=1) - np.minimum(gaps.min(axis=1), abs(values).max()))


def _summits(score: Array, noise: Array) -> Array:
    """The flat indices of the highest local maxima that stand above the noise of each sample."""
    noise = noise.reshape(score.shape) + ROUNDING * abs(score)
    highest, raised = np.ones(score.shape, bool), np.zeros(score.shape, bool)
    for axis in range(score.ndim):
        for step in (1, -1):
            rise = score - np.roll(score, step, axis)
            highest &= rise >= -noise
            raised |= rise > noise
    indices = np.flatnonzero(highest & raised)
    return indices[np.argsort(-score.ravel()[indices])[:CANDIDATES]]
