"""What is added to a propagation on request: noise at the start, and absorbing edges."""

import numpy as np

from ..equations.scalar.problem import Problem
from ..space.grid import Array, BaseGrid, intensity

NOISE_BAND = 2.0  # in units of the field's own bandwidth: wide enough to overlap every localised mode
ATTENUATION = 12.0  # e-foldings of a typical wave that crosses the layer in and out; more would reflect it


def noise_for(problem: Problem, psi: Array, rng: np.random.Generator) -> Array:
    """Complex Gaussian noise with the field's norm, extent and (twice) its bandwidth.

    It has no symmetry, so it seeds every instability, and it is as well resolved as the field itself.
    Its frequencies are limited too: under a steep L a few very fast waves would set the step.
    """
    grid = problem.grid
    white = rng.standard_normal(grid.shape) + 1j * rng.standard_normal(grid.shape)
    distance = sum((offset / spread) ** 2 for offset, spread in _bands(grid, psi))
    detuning, spread = _frequencies(problem, psi)
    distance = distance + (detuning / (NOISE_BAND * spread)) ** 2
    noise = grid.filter(abs(psi) * white, np.exp(-0.5 * distance / NOISE_BAND**2))
    return noise * (grid.norm(psi) / grid.norm(noise))


def absorber(problem: Problem, psi: Array, share: float) -> Array:
    """The loss rate σ(ξ): zero inside, and rising as sin⁴ across the outer `share` of the box.

    Its height follows from the group velocity of the field's own wavenumbers, so it suits any units.
    """
    grid = problem.grid
    speed = 2 * _frequencies(problem, psi)[1] / np.sqrt(sum(width**2 for _, width in _bands(grid, psi)))
    ramp = np.sin(np.pi / 2 * np.clip((grid.depth - 1) / share + 1, 0, 1)) ** 4
    mean_ramp = 3 / 8
    damping: Array = ramp * ATTENUATION * speed / (2 * mean_ramp * share * grid.extent)
    return damping


def _weights(grid: BaseGrid, psi: Array) -> Array:
    power = intensity(grid.forward(psi))
    return power / float(power.sum())


def _frequencies(problem: Problem, psi: Array) -> tuple[Array, float]:
    """L, counted from the field's mean, and the field's spread about it."""
    weight = _weights(problem.grid, psi)
    detuning = problem.symbol - np.sum(weight * problem.symbol)
    # A plane wave has no spread, and is given that to the nearest few modes.
    least = np.sort(abs(detuning), axis=None)[2 * problem.grid.dim + 2]
    return detuning, max(float(np.sqrt(np.sum(weight * detuning**2))), float(least))


def _bands(grid: BaseGrid, psi: Array) -> list[tuple[Array, float]]:
    """For each axis: the wavenumbers, counted from the field's mean, and the field's spread about it."""
    weight, bands = _weights(grid, psi), []
    for name in [f"k{axis + 1}" for axis in grid.directions] or ["k"]:
        k = grid.wavenumbers[name]
        offset = k - np.sum(weight * k) if grid.directions else k
        bands.append((offset, max(float(np.sqrt(np.sum(weight * offset**2))), 1 / grid.extent)))
    return bands
