"""What is added to a propagation on request: noise at the start, and absorbing edges."""

import numpy as np

from ..space.grid import Array
from .frame import Frame
from .motion import Motion

NOISE_BAND = 2.0  # in units of the field's own bandwidth: wide enough to overlap every localised mode
FLAT = 1e-6  # a field that is closer than this to its background holds no soliton
ATTENUATION = 12.0  # e-foldings of a typical wave that crosses the layer in and out; more would reflect it


def noise_for(motion: Motion, psi: Array, rng: np.random.Generator) -> Array:
    """Complex Gaussian noise in every field, with the norm, the extent and (twice) the bandwidth of ψ.

    On a background these are the soliton's own. The noise has no symmetry, so it seeds every instability.
    Its frequencies are limited too: under a steep dispersion a few very fast waves would set the step.
    """
    space = motion.space
    white = rng.standard_normal(space.shape) + 1j * rng.standard_normal(space.shape)
    detuning, spread = _frequencies(motion, psi)
    distance = (detuning / (NOISE_BAND * spread)) ** 2
    if motion.equation.far_field.kind == "vacuum":
        distance = distance + sum((offset / width) ** 2 for offset, width in _bands(motion, psi))
    soliton = _soliton(motion, psi)
    envelope = np.sqrt(motion.grid.density(soliton))
    band = np.broadcast_to(np.exp(-0.5 * distance / NOISE_BAND**2), space.shape).ravel()
    noise = motion.field(band * motion.transform(envelope * white))
    noise = noise.real if space.real else noise
    return noise * (space.norm(soliton) / space.norm(noise))


def absorber(motion: Motion, psi: Array, share: float) -> Array:
    """The loss rate σ(ξ): zero inside, and rising as sin⁴ across the outer `share` of the box.

    Its height follows from the group velocity of the field's own wavenumbers, so it suits any units.
    """
    grid = motion.grid
    speed = 2 * _frequencies(motion, psi)[1] / np.sqrt(sum(width**2 for _, width in _bands(motion, psi)))
    ramp = np.sin(np.pi / 2 * np.clip((grid.depth - 1) / share + 1, 0, 1)) ** 4
    mean_ramp = 3 / 8
    damping: Array = ramp * ATTENUATION * speed / (2 * mean_ramp * share * grid.extent)
    return damping


def _soliton(motion: Motion, psi: Array) -> Array:
    """ψ without its background. In its place a flat state has ψ, and an empty cavity what the pump gives."""
    if not psi.any():
        return motion.field(motion.transform(motion.rest(psi)) / (abs(motion.diagonal).min() or 1))
    localised = motion.equation.far_field.localised(psi, motion.p)
    return localised if abs(localised).max() > FLAT * abs(psi).max() else psi


def _weights(motion: Motion, psi: Array) -> Array:
    """The soliton's share of power at each wavenumber."""
    power = motion.grid.density(motion.transform(_soliton(motion, psi) + 0j).reshape(motion.space.shape))
    return np.asarray(power / power.sum())


def _frequencies(motion: Motion, psi: Array) -> tuple[Array, float]:
    """Each field's dispersion, counted from its mean, and the spread of the frequencies that matter."""
    weight, grid = _weights(motion, psi), motion.grid
    symbol = motion.diagonal.reshape(motion.count, *grid.shape)
    mean = grid.flat(weight * symbol).sum(axis=-1)
    detuning = abs(symbol - grid.spread(mean))
    spread = float(np.sqrt(np.sum(weight * detuning**2) / motion.count))
    # A plane wave has no spread, and is given that to the nearest few modes.
    spread = max(spread, float(np.sort(detuning, axis=None)[motion.count * (2 * grid.dim + 2)]))
    if motion.equation.far_field.kind != "vacuum":
        # Modulational instability reaches as far as the nonlinearity and the detuning can make up for.
        frame = Frame(motion, motion.transform(psi), 0)
        reach = frame.rate + abs(frame.linear[abs(motion.transform(psi)).argmax()])
        spread = max(spread, reach / NOISE_BAND**2)
    return motion.space.join(detuning), spread


def _bands(motion: Motion, psi: Array) -> list[tuple[Array, float]]:
    """For each axis: the wavenumbers, counted from the field's mean, and the field's spread about it."""
    grid, weight, bands = motion.grid, _weights(motion, psi), []
    for name in [f"k{axis + 1}" for axis in grid.directions] or ["k"]:
        k = grid.wavenumbers[name]
        offset = k - np.sum(weight * k) if grid.directions else k
        bands.append((offset, max(float(np.sqrt(np.sum(weight * offset**2))), 1 / grid.extent)))
    return bands
