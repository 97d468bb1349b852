"""The convolution with a kernel that is given by its symbol K(k).

A smooth symbol multiplies the grid's transform. One that is singular at k = 0 (Coulomb's 4π/k², the dipolar
3 k3²/k² − 1, or any with a kink there) has so long a range that a field would feel its periodic images in any
box. It is convolved in free space instead, as is any kernel whose range is over a tenth of the half-width:

    (K ∗ f)(x) = ∫ G(x − y) f(y) dy over the box,        G(x) = ∫ K(k) exp(−ik·x) dᵈk / (2π)ᵈ.

G is integrated in shells about k = 0, each half as large as the one before. K is smooth within a shell, so
the quadrature has spectral accuracy whatever the singularity. The inner shells form a geometric series. Where
that diverges, its formal sum is Hadamard's finite part: 1/k² gives −|x|/2 in 1D, and −ln(r)/2π in 2D. On a
Cartesian grid G is then applied by FFTs with zero padding (Hockney and Eastwood, Computer Simulation Using
Particles, 1988).
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count, islice
from math import gamma
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import digamma, erfc

from ..errors import InputError
from .cartesian import Grid
from .cores import fft_workers
from .folded import FoldedGrid, along_each_axis
from .grid import Array, BaseGrid, Symbol, name_wavenumbers, times
from .radial import RadialGrid, bessel

EDGE = 4.8  # the window ½ erfc(k/σ − EDGE) is 1 at k = 0 and 0 at 2 EDGE σ, to 1e-11
RANGE = 10.0  # in space that window has fallen as far at the distance RANGE/σ
SHORT = 3  # a kernel that has fallen by half within this many of a box's modes reaches its images
SHELLS = 64
SETTLED = 1e-11  # the relative change at which the sum over shells ends
GAUSS = 32  # nodes of a radial panel, which integrate five wavelengths to round-off
PROBES = np.array([[0.8, 0.48, 0.36], [-0.36, 0.8, -0.48], [0.28, 0.0, 0.96]])  # directions in k


def convolution(grid: BaseGrid, symbol: Symbol, decays: bool = True) -> "Convolution":
    """The map f → K ∗ f on a grid. `decays` is false if f tends to a background, and so fills all space."""
    if grid.ring or not decays or not _probed(grid, symbol).long_ranged:
        return Convolution(grid, symbol)
    if isinstance(grid, RadialGrid):
        return _Radial(grid, symbol)
    return _Folded(grid, symbol) if isinstance(grid, FoldedGrid) else _Padded(grid, symbol)


class Convolution:
    """Takes a batch of real or complex fields. This class multiplies the grid's own transform."""

    confining = False
    """Whether the kernel grows with distance, as a logarithm does."""

    def __init__(self, grid: BaseGrid, symbol: Symbol) -> None:
        self.grid, self.symbol = grid, symbol
        self.multiplier: Array | None = grid.sample(symbol)
        """None for a convolution in free space."""
        self.samples: Array = self.multiplier
        """The symbol at the grid's wavenumbers. A singular one has 0 for k = 0."""

    def __call__(self, f: Array) -> Array:
        return self.grid.filter(f if self.real else f + 0j, self.samples)

    def adjoint(self, f: Array) -> Array:
        return self.grid.filter(f if self.real else f + 0j, self.samples.conj())

    @cached_property
    def real(self) -> bool:
        """Whether real fields stay real: K(−k) = K(k)*."""
        even, odd = self.samples.real, self.samples.imag
        if not odd.any():
            return self.grid.is_even(even)
        return self.grid.is_even(even) and not self.grid.is_even(odd) and self.grid.is_even(odd**2)


class _FreeSpace(Convolution):
    def __init__(self, grid: BaseGrid, symbol: Symbol) -> None:
        self.grid, self.symbol, self.multiplier = grid, symbol, None
        self.samples = grid.sample(_except_at_zero(symbol))
        self.confining = _probed(grid, symbol).power < 0.01 - grid.dim


class _Padded(_FreeSpace):
    """There is no node at +half_width. The one at −half_width counts half for each, to keep the mirror."""

    grid: Grid

    def __call__(self, f: Array) -> Array:
        return self._filter(f, self._transform)

    def adjoint(self, f: Array) -> Array:
        return self._filter(f, self._transform.conj())

    @cached_property
    def _transform(self) -> Array:
        return _padded_transform(self.grid, self.symbol, self.samples)

    def _filter(self, f: Array, multiplier: Array) -> Array:
        grid, real, workers = self.grid, self.real and f.dtype.kind == "f", fft_workers(4 * f.size)
        axes = [
            (axis - grid.dim, n, n % 2 == 0 and not grid.staggers[axis]) for axis, n in enumerate(grid.shape)
        ]
        for axis, n, split in reversed(axes):  # one axis at a time, so that no line of zeros is transformed
            if split:
                f = np.concatenate([f, f.take([0], axis)], axis)
                np.moveaxis(f, axis, 0)[::n] /= 2
            f = (fft.rfft if real and axis == -1 else fft.fft)(f, 2 * n, axis, workers=workers)
        f *= multiplier[..., : f.shape[-1]]
        for axis, n, split in axes:
            f = (fft.irfft if real and axis == -1 else fft.ifft)(f, axis=axis, workers=workers)
            lines = np.moveaxis(f, axis, 0)
            if split:
                lines[0] = (lines[0] + lines[n]) / 2
            f = np.moveaxis(lines[:n], 0, axis)
        return np.ascontiguousarray(f)


class _Folded(_FreeSpace):
    grid: FoldedGrid

    def __call__(self, f: Array) -> Array:
        there, multiplier, back = self._factors
        return along_each_axis(back, multiplier * along_each_axis(there, f))

    adjoint = __call__

    @cached_property
    def _factors(self) -> tuple[list[Array], Array, list[Array]]:
        there, back = self.grid.cosines(periods=2)
        modes = tuple(slice(len(matrix)) for matrix in there)
        samples = self.grid.whole.sample(_except_at_zero(self.symbol))
        return there, _padded_transform(self.grid.whole, self.symbol, samples)[modes].copy(), back


class _Radial(_FreeSpace):
    """For fields of the grid's azimuthal order."""

    grid: RadialGrid

    def __call__(self, f: Array) -> Array:
        return times(f * self.grid.weights, self._kernel)

    adjoint = __call__

    @cached_property
    def _kernel(self) -> Array:
        """G(r, r′) = ∫ K(k) j(kr) j(kr′) k dk over the sphere's area, with j = J_ν(kr) / r^(d/2 − 1)."""
        grid, (nodes, weights) = self.grid, np.polynomial.legendre.leggauss(GAUSS)
        nu, area = abs(grid.charge) + grid.dim / 2 - 1, 2 * (grid.dim - 1) * np.pi

        def integral(edges: Array) -> _Shell:
            half = np.diff(edges)[:, None] / 2
            k = (edges[:-1, None] + half * (1 + nodes)).ravel()
            measure = (half * weights).ravel() * k * grid.on_ray(self.symbol, k) / area
            j = bessel(nu, np.outer(k, grid.r)) * grid.r ** (1 - grid.dim / 2)
            constant = 0 if grid.charge else (measure @ ((k / 2) ** nu / gamma(nu + 1)) ** 2).item()
            return _Shell((j.T * measure) @ j, constant, edges[0])

        edges = np.linspace(0, grid.largest_wavenumbers[0], grid.points // 5 + 2)[1:]
        shells = (integral(edges[0] / 2**level * np.array([0.5, 1])) for level in count())
        return _summed(integral(edges).kernel, shells, grid.dim)


class _Behaviour(NamedTuple):
    long_ranged: bool
    power: float
    """K goes as this power of |k| near zero, apart from a constant."""


def _probed(grid: BaseGrid, symbol: Symbol) -> _Behaviour:
    """A smooth symbol has an even part K(0) + O(k²) in every direction, and an odd part O(k)."""
    directions = PROBES[:, : grid.dim] if grid.dim > 1 else np.ones((1, 1))
    lengths = 1e-3 * np.pi / max(grid.half_widths) * np.array([1, 2, 4, 1e3 * SHORT])
    ks = [np.outer(component, lengths) for component in directions.T]
    try:
        right, left = (symbol(name_wavenumbers([side * k for k in ks])) + 0 * ks[0] for side in (1, -1))
    except InputError:  # the grid's own wavenumbers will show what is wrong
        return _Behaviour(False, 0)
    even, odd, size = (right + left) / 2, abs(right - left).max(axis=0), abs(right).max()
    near, far = abs(np.diff(even[:, :3])).max(axis=0)
    power = float(np.log2(far / near)) if min(near, far) > 1e-11 * size else 2.0
    depends_on_direction = abs(even[:, 0] - even[0, 0]).max() > 10 * far + 1e-11 * size
    jumps = odd[0] > 1e-11 * size and odd[1] < 1.9 * odd[0]
    reaches_images = (abs(even[:, 3]) < abs(even[:, 0]) / 2).any()
    return _Behaviour(bool(power < 1.95 or depends_on_direction or jumps or reaches_images), power)


def _except_at_zero(symbol: Symbol) -> Symbol:
    def punctured(k: dict[str, Array]) -> Array:
        away = k["k"] != 0
        values = symbol({name: np.broadcast_to(each, away.shape)[away] for name, each in k.items()})
        result = np.zeros(away.shape, np.result_type(values, float))
        result[away] = values
        return result

    return punctured  # type: ignore[return-value]


class _Shell(NamedTuple):
    """One shell's part of G."""

    kernel: Array
    constant: complex
    """Its value at zero distance."""
    inner: float
    """The wavenumber at which it ends."""


def _summed(outer: Array, shells: Iterator[_Shell], dim: int) -> Array:
    """The sum of all shells. Their constants, and what is left without those, are two geometric series."""
    varying, before, estimate = outer, None, outer
    constant: complex = 0.0
    for shell in islice(shells, SHELLS):
        rest = shell.kernel - shell.constant
        varying, constant = varying + rest, constant + shell.constant
        if before is not None:
            ratio = shell.constant / before.constant if before.constant else 0
            if abs(ratio - 1) < 1e-6:  # cut off the logarithm where that makes G vanish at the distance 1
                cutoff = 2 * np.exp((digamma(dim / 2) - np.euler_gamma) / 2)
                remainder = shell.constant * np.log2(shell.inner / cutoff)
            else:
                remainder = shell.constant * ratio / (1 - ratio)
            share = min(abs(rest).max() / (abs(before.kernel).max() or 1), 0.9)
            previous, estimate = estimate, varying + rest * (share / (1 - share)) + (constant + remainder)
            noise = 1e-14 * abs(shell.constant)
            if abs(estimate - previous).max() <= SETTLED * abs(estimate).max() + noise:
                return np.asarray(estimate)
        before = shell._replace(kernel=rest)
    raise InputError("The kernel is too singular at k = 0: its convolution is infinite. It may grow as 1/k².")


def _padded_transform(grid: Grid, symbol: Symbol, samples: Array) -> Array:
    """The transform of G on a box of twice the size."""
    G = _by_wider_box(grid, symbol)
    transform = fft.fftn(_by_shells(grid, symbol, samples) if G is None else G) * grid.weights
    return np.asarray(transform if np.iscomplexobj(samples) else transform.real)


def _by_wider_box(grid: Grid, symbol: Symbol) -> Array | None:
    """G from one FFT, if it decays within a wider box. Only on a line is that cheaper than the shells."""
    for factor in (4, 16, 64) if grid.dim == 1 else ():
        wide = grid.spanning([factor * grid.extent], [factor * grid.size])
        if not _probed(wide, symbol).long_ranged:
            G: Array = fft.ifft(wide.sample(symbol)) / wide.weights
            return G[np.r_[: grid.size, -grid.size : 0]]
    return None


def _by_shells(grid: Grid, symbol: Symbol, samples: Array) -> Array:
    """G at all distances between two nodes. Along an axis where K is even, half of it is computed."""
    widths, spacings, counts = np.array(grid.half_widths), np.array(grid.spacings), np.array(grid.shape)
    punctured = _except_at_zero(symbol)
    evens = [grid.is_even(samples, [axis]) for axis in grid.directions]
    offsets = [np.arange(n + 1) if even else np.r_[:n, -n:0] for n, even in zip(counts, evens, strict=True)]
    sigma = RANGE / (2 * widths.max())

    # The outermost shell reaches to the grid's own limit, and is summed by an FFT.
    points = grid.convenient(counts + RANGE / sigma / spacings)
    wide = Grid(spacings * points / 2, points)
    multiplier = wide.sample(punctured) * (1 - _window(abs(wide.wavenumbers["k"]) / sigma))
    outer = fft.ifftn(multiplier)[np.ix_(*offsets)] / wide.weights
    if all(evens) and not np.iscomplexobj(samples):
        outer = outer.real

    distances = [offset * h for offset, h in zip(offsets, spacings, strict=True)]
    G = _summed(outer, _shells(symbol, sigma, widths, distances, evens), grid.dim)
    for axis in np.flatnonzero(evens):
        G = G.take(abs(np.r_[: counts[axis], -counts[axis] : 0]), axis)
    return G


def _shells(
    symbol: Symbol, sigma: float, widths: Array, distances: Sequence[Array], evens: Sequence[bool]
) -> Iterator[_Shell]:
    """By the midpoint rule, on nodes so close that the images of a shell's kernel lie beyond its range."""
    steps = 2 * np.pi / (2 * widths + 2 * RANGE / sigma)
    lasts = np.ceil(2 * EDGE * sigma / steps)
    nodes = [
        step * np.arange(0.5 if even else 0.5 - n, n)
        for step, n, even in zip(steps, lasts, evens, strict=True)
    ]
    k = name_wavenumbers(np.meshgrid(*nodes, indexing="ij"))
    window = _window(abs(k["k"]) / sigma) - _window(2 * abs(k["k"]) / sigma)
    inside = window > 1e-12
    k = {name: each[inside] for name, each in k.items()}
    weights = window[inside] * np.prod(steps / (2 * np.pi)) * 2 ** sum(evens)
    s = np.linspace(1e-9, 2 * EDGE, 200)
    middle = sigma * np.exp(np.average(np.log(s), weights=np.exp(-((s - EDGE) ** 2))))
    for scale in (0.5**level for level in count()):
        values = weights * scale ** len(nodes) * symbol({name: scale * each for name, each in k.items()})
        measure = np.zeros(inside.shape, values.dtype)
        measure[inside] = values
        phases = [scale * np.outer(x, along) for x, along in zip(distances, nodes, strict=True)]
        waves = [
            np.cos(phase) if even else np.exp(-1j * phase) for phase, even in zip(phases, evens, strict=True)
        ]
        kernel = along_each_axis(waves, measure)
        yield _Shell(kernel, kernel.flat[0], scale * middle / 2)


def _window(s: Array) -> Array:
    return np.asarray(erfc(s - EDGE) / 2)
