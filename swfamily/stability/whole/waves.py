"""The plane waves that resolve a soliton and its modes: a Galerkin basis for the linearised flow.

The flow is a Fourier multiplier plus terms whose coefficients W(ξ) depend on the soliton. Waves beyond the
bandwidth of W are nearly free, so dropping them moves an eigenvalue by about the square of what W has there.
The projection keeps a Hamiltonian or PT symmetry of the flow, and has no aliasing.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...equations.protocols import Equation, Jacobian, State
from ...space.grid import Array, BaseGrid, intensity

HEADROOM = 4  # a dropped wave is detuned by this many times the size of the equation's terms
FEWEST = 8  # wavenumbers on either side of zero


class Waves:
    """Real orthonormal coordinates for complex perturbations of one shape, up to a relative wavenumber."""

    def __init__(self, grid: BaseGrid, shape: tuple[int, ...], reach: float = np.inf) -> None:
        self.grid, self.shape = grid, shape
        self._kept = np.flatnonzero(radius(grid) <= min(reach, grid.dim))
        self._phases = _phases(grid)[self._kept]
        self._components = shape[: len(shape) - len(grid.shape)]
        self.size = 2 * self._kept.size * int(np.prod(self._components))

    def coordinates(self, V: Array) -> Array:
        """For a batch of fields."""
        transform = self.grid.flat(self.grid.forward(np.asarray(V, complex)))
        kept = transform.take(self._kept, axis=-1) * self._phases
        return kept.reshape(len(V), -1).view(float)

    def fields(self, x: Array) -> Array:
        """For a batch of coordinates."""
        kept = np.ascontiguousarray(x).view(complex).reshape(len(x), *self._components, -1)
        transform = np.zeros((*kept.shape[:-1], self.grid.size), complex)
        transform[..., self._kept] = kept / self._phases
        return self.grid.backward(transform.reshape(len(x), *self.shape), False)


@lru_cache(maxsize=8)
def radius(grid: BaseGrid) -> Array:
    """|k| for the flattened transform, in units of each axis's highest wavenumber.

    It is infinite for a Nyquist mode, which stands for both k and −k and so is no travelling wave.
    """
    if not grid.directions:
        return np.arange(grid.size) / grid.size
    shares = np.meshgrid(*(2 * np.fft.fftfreq(n) for n in grid.shape), indexing="ij")
    nyquist = np.max(np.abs(shares), axis=0) > 1 - 1e-12
    return np.where(nyquist, np.inf, np.linalg.norm(shares, axis=0)).ravel()


@lru_cache(maxsize=8)
def _phases(grid: BaseGrid) -> Array:
    """Factors that normalise the transform and refer it to the centre, where a mirror only permutes waves."""
    norm = np.sqrt(grid.parseval(False))
    if not grid.directions:
        return np.full(grid.size, norm)
    offsets = (x[0] - centre for x, centre in zip(grid.axes, grid.centres, strict=True))
    angle = sum(grid.wavenumbers[f"k{axis + 1}"] * offset for axis, offset in enumerate(offsets))
    return np.asarray(norm * np.exp(1j * angle)).ravel()


class Dispersion(NamedTuple):
    """The linear part of the equation, for each field by itself and for the flattened transform."""

    symbol: Array
    carriers: Array
    """For each field, the index of its strongest wave."""

    def detuning(self) -> Array:
        """The least distance of each wave from a field's carrier, in the units of an eigenvalue."""
        at_carrier = np.take_along_axis(self.symbol, self.carriers[:, None], axis=1)
        return np.asarray(abs(self.symbol - at_carrier).min(axis=0))


def dispersion_of(equation: Equation, state: State) -> Dispersion:
    space, grid = equation.space, equation.space.grid
    symbol = equation.evolution(state.p).symbol
    if symbol.ndim > len(grid.shape):
        symbol = np.einsum("jj...->j...", symbol)
    symbol = np.broadcast_to(symbol, (len(space.fields), *grid.shape))
    power = intensity(grid.forward(space.split(state.U + 0j)))
    return Dispersion(grid.flat(symbol), grid.flat(power).argmax(axis=-1))


def reach_of(
    equation: Equation, state: State, jacobian: Jacobian, dispersion: Dispersion, tail: float
) -> float:
    """The `radius` beyond which no wave can take part in an instability.

    Kept are the waves of the soliton, those to which W scatters its carrier, down to `tail` of the equation's
    terms, the slow ones that W can bind, and any that gain more than the rest.
    """
    grid, scale = equation.space.grid, jacobian.scale
    where = radius(grid)
    amplitude = abs(grid.flat(grid.forward(equation.space.split(state.U + 0j)))).max(axis=0)
    needed = (amplitude > tail * amplitude.max()) | (dispersion.detuning() <= HEADROOM * scale)
    if grid.directions:
        needed |= _scattered(equation, jacobian, dispersion) > tail * scale
    if equation.far_field.kind == "ring":
        needed |= _phase_matched(grid, dispersion, HEADROOM * scale)
    reach = max(where[needed & np.isfinite(where)].max(), 2 * FEWEST / min(grid.shape))
    gain = dispersion.symbol.real
    outgaining = (gain > gain[:, where <= reach].max(axis=1, keepdims=True) + tail * scale).any(axis=0)
    return float(where.max(where=outgaining & np.isfinite(where), initial=reach))


def _scattered(equation: Equation, jacobian: Jacobian, dispersion: Dispersion) -> Array:
    """The flow's largest matrix element between each wave and the carriers."""
    space, grid = equation.space, equation.space.grid
    count = len(space.fields)
    transforms = np.zeros((count, count, grid.size), complex)
    transforms[range(count), range(count), dispersion.carriers] = 1
    probes = grid.backward(transforms.reshape(count, *space.shape), False)
    probes = probes.real if space.real else np.concatenate([probes, 1j * probes])
    response = abs(grid.forward(jacobian.flow(probes) + 0j))
    return np.asarray(response.reshape(-1, grid.size).max(axis=0))


def _phase_matched(grid: BaseGrid, dispersion: Dispersion, within: float) -> Array:
    """The waves k₀ + q that four-wave mixing feeds together with k₀ − q, however fast they are.

    In open space they leave the soliton, and the essential spectrum speaks for them. On a ring they return.
    """
    matched = np.zeros(grid.size, bool)
    indices = np.unravel_index(np.arange(grid.size), grid.shape)
    for frequency, carrier in zip(dispersion.symbol.imag, dispersion.carriers, strict=True):
        opposite = tuple(2 * index[carrier] - index for index in indices)
        partner = np.ravel_multi_index(opposite, grid.shape, mode="wrap")
        matched |= abs(frequency + frequency[partner] - 2 * frequency[carrier]) <= within
    return matched
