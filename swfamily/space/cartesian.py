"""Uniform periodic grids in one, two and three dimensions, with the FFT as their transform."""

from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce
from math import prod
from typing import Any, Self

import numpy as np
from scipy import fft

from ..errors import InputError
from .cores import fft_workers
from .grid import (
    MIN_POINTS,
    Array,
    BaseGrid,
    Symbol,
    interpolate,
    name_coordinates,
    name_wavenumbers,
    positive,
    whole,
)
from .removable import with_limits

MAX_POINTS = 2**27  # 512³: one complex field is then 2 GiB, and a solve holds about twenty
UNIFORM = 1e-4  # of a cell: nodes printed with a few digits still pass, a stretched grid does not
UNSIZED = 64  # the points that stand in on a ring, until their number is chosen
CUT_POINTS = 1024  # a coarser line is refined to this before peaks and widths are read from it
DENSE = 2**16  # entries of an interpolation matrix that are cheaper than a spline through one line
OVERSAMPLING = 4  # lets a spline of degree 7 reach round-off on a resolved field


class Grid(BaseGrid):
    """ξ in [−half_width, half_width), with `points` nodes and one of them at the centre.

    Parameters
    ----------
    half_width : float or tuple of float
        Half the length of the box. A tuple gives a grid in two or three dimensions.
    points : int or tuple of int
        The number of nodes. A single number serves every axis. On a ring, leave it out to have it chosen.
    centre : float or tuple of float
        The middle of the box, if it is not the origin.
    staggered : bool or tuple of bool
        Whether the centre lies halfway between two nodes.
    ring : bool
        Whether the box is the medium itself, as in a resonator. Fields are then periodic and need not decay.
        Otherwise the box stands for all space.

    Examples
    --------
    >>> import swfamily as sw
    >>> sw.Grid(2, 8).xi
    array([-2. , -1.5, -1. , -0.5,  0. ,  0.5,  1. ,  1.5])
    >>> sw.Grid((8, 4), (64, 32), centre=(100, 0)).dims
    ('xi1', 'xi2')
    """

    def __init__(
        self,
        half_width: float | Sequence[float],
        points: int | Sequence[int] | None = None,
        *,
        centre: float | Sequence[float] = 0.0,
        staggered: bool | Sequence[bool] = False,
        ring: bool = False,
    ) -> None:
        if not isinstance(ring, bool | np.bool_):
            raise InputError(f"ring must be True or False, not {ring!r}.")
        self.ring, self.sized = bool(ring), points is not None
        if points is None:
            if not ring:
                raise InputError("Give a Grid its points, or leave out the grid to have all of it chosen.")
            points = UNSIZED
        widths, counts, centres, staggers = _per_axis(half_width, points, centre, staggered)
        self.half_widths = tuple(positive(width, "half_width") for width in widths)
        self.shape = tuple(whole(count, "points", MIN_POINTS) for count in counts)
        if prod(self.shape) > MAX_POINTS:
            raise InputError(f"A grid of {prod(self.shape):,} points is beyond the limit of {MAX_POINTS:,}.")
        if not all(isinstance(c, int | float | np.number) and np.isfinite(c) for c in centres):
            raise InputError(f"centre must be a finite number for each axis, not {centre!r}.")
        self.centres = tuple(float(c) for c in centres)
        self.staggers = tuple(bool(s) and n % 2 == 0 for s, n in zip(staggers, self.shape, strict=True))
        self.dim = len(self.shape)
        self.dims = ("xi",) if self.dim == 1 else tuple(f"xi{axis + 1}" for axis in range(self.dim))
        self.spacings = tuple(2 * w / n for w, n in zip(self.half_widths, self.shape, strict=True))
        self.axes = self.labels = tuple(
            c + h * (np.arange(n) - n // 2 + s / 2)
            for c, h, n, s in zip(self.centres, self.spacings, self.shape, self.staggers, strict=True)
        )
        self.weights = prod(self.spacings)
        self.extent = min(self.half_widths)
        self._space = tuple(range(-self.dim, 0))

    @classmethod
    def from_array(cls, *xi: Any) -> Self:
        """The grid with exactly these nodes: one uniform, increasing array for each axis.

        Parameters
        ----------
        *xi
            The nodes along each axis, as `numpy.linspace` makes them.

        Returns
        -------
        Grid
            Its period is one spacing longer than the distance from the first node to the last.

        Examples
        --------
        >>> import numpy as np
        >>> import swfamily as sw
        >>> sw.Grid.from_array(np.linspace(-10, 10, 64, endpoint=False))
        Grid(half_width=10.0, points=64)
        """
        if len(xi) == 1 and isinstance(xi[0], tuple | list) and len(xi[0]) and np.ndim(xi[0][0]) == 1:
            xi = tuple(xi[0])
        labels = tuple(_uniform(nodes) for nodes in xi)
        widths, centres, staggers = [], [], []
        for x in labels:
            h = (x[-1] - x[0]) / (x.size - 1)
            on_node = abs(x[x.size // 2]) < 1e-9 * h
            middle = 0.0 if on_node else (x[0] + x[-1]) / 2
            widths.append(float(h * x.size / 2))
            centres.append(0.0 if abs(middle) < 1e-9 * h else float(middle))
            staggers.append(not on_node)
        grid = cls(widths, [x.size for x in labels], centre=centres, staggered=staggers)
        grid.labels = labels
        return grid

    @property
    def half_width(self) -> Any:
        return self._as_given(self.half_widths)

    @property
    def points(self) -> Any:
        return self._as_given(self.shape)

    @property
    def xi(self) -> Any:
        """The nodes: an array, or a tuple of one for each axis."""
        return self._as_given(self.labels)

    @cached_property
    def coordinates(self) -> dict[str, Array]:
        return name_coordinates(np.meshgrid(*self.axes, indexing="ij", sparse=True))

    @cached_property
    def position(self) -> Any:
        return self._as_given(tuple(np.meshgrid(*self.axes, indexing="ij")))

    @cached_property
    def wavenumbers(self) -> dict[str, Array]:
        return self._wavenumbers(nyquist=1)

    def _wavenumbers(self, nyquist: int) -> dict[str, Array]:
        # The minus sign: u(k) = ∫ U exp(+ikξ) dξ, while the FFT has exp(−ikξ).
        ks = [-2 * np.pi * fft.fftfreq(n, h) for n, h in zip(self.shape, self.spacings, strict=True)]
        for k in ks:
            if k.size % 2 == 0:
                k[k.size // 2] *= nyquist
        return name_wavenumbers(np.meshgrid(*ks, indexing="ij", sparse=True))

    def sample(self, symbol: Symbol) -> Array:
        # The Nyquist mode stands for both +k and −k, so it gets the symbol's even part.
        symbol = with_limits(symbol)
        return np.broadcast_to((symbol(self.wavenumbers) + symbol(self._aliases)) / 2, self.shape)

    @cached_property
    def _aliases(self) -> dict[str, Array]:
        return self._wavenumbers(nyquist=-1)

    def forward(self, U: Array) -> Array:
        real = U.dtype.kind == "f"
        if self.dim == 1:
            return np.fft.rfft(U) if real else np.fft.fft(U)
        u: Array = (fft.rfftn if real else fft.fftn)(U, axes=self._space, workers=fft_workers(U.size))
        return u

    def backward(self, u: Array, real: bool) -> Array:
        if self.dim == 1:
            return np.fft.irfft(u, self.shape[0]) if real else np.fft.ifft(u)
        inverse = fft.irfftn if real else fft.ifftn
        return np.asarray(inverse(u, self.shape, self._space, workers=fft_workers(u.size)))

    def layout(self, multiplier: Array, real: bool) -> Array:
        return multiplier[..., : self.shape[-1] // 2 + 1] if real else multiplier

    def parseval(self, real: bool) -> Any:
        return self._half_parseval if real else self.weights / self.size

    @cached_property
    def _half_parseval(self) -> Array:
        n = self.shape[-1]
        twice = np.ones(n // 2 + 1)
        twice[1 : (n + 1) // 2] = 2
        return twice * float(self.weights / self.size)

    def is_even(self, multiplier: Array, axes: Sequence[int] | None = None) -> bool:
        mirrored = multiplier
        for axis in self.directions if axes is None else axes:
            mirrored = mirrored.take(-np.arange(self.shape[axis]), axis)
        return bool((abs(mirrored - multiplier) <= 1e-14 * abs(multiplier)).all())

    @property
    def directions(self) -> range:
        return range(self.dim)

    def mirror(self, U: Array, axis: int) -> Array:
        return U.take(self._mirrors[axis], axis - self.dim)

    @cached_property
    def _mirrors(self) -> list[Array]:
        return [(2 * (n // 2) - s - np.arange(n)) % n for n, s in zip(self.shape, self.staggers, strict=True)]

    @cached_property
    def depth(self) -> Array:
        return _outermost(
            [abs(x - c) / w for x, c, w in zip(self.axes, self.centres, self.half_widths, strict=True)]
        )

    @cached_property
    def relative_wavenumber(self) -> Array:
        return _outermost([abs(2 * fft.fftfreq(n)) for n in self.shape])

    def resized(self, box: float | Sequence[float] = 1, points: float | Sequence[float] = 1) -> Self:
        wanted = np.maximum(np.multiply(self.shape, points), MIN_POINTS)
        exact = (wanted == self.shape) | (wanted == np.multiply(self.shape, 2))
        counts = np.where(exact, wanted, self.convenient(wanted)).astype(int)
        return self.spanning(np.multiply(self.half_widths, box), counts)

    def convenient(self, points: Any) -> list[int]:
        return [2 * fft.next_fast_len(int(np.ceil(n / 2)), real=True) for n in points]

    def spanning(self, half_widths: Any, shape: Any, centres: Any = None) -> Self:
        if self.ring:
            half_widths, centres = self.half_widths, None
        centre = self.centres if centres is None else centres
        return type(self)(half_widths, shape, centre=centre, staggered=self.staggers, ring=self.ring)

    def resample(self, U: Array, target: BaseGrid) -> Array:
        if target == self:
            return U
        if target.dim != self.dim:
            raise InputError(f"A field in {self.dim}D cannot be moved to a grid in {target.dim}D.")
        if not isinstance(target, Grid):
            return self._along_radius(U, target.axes[0])
        for axis in sorted(self.directions, key=lambda a: target.shape[a] / self.shape[a]):
            U = self._along_axis(U, axis, target)
        return np.ascontiguousarray(U)

    def _along_axis(self, U: Array, axis: int, target: "Grid") -> Array:
        x, new, at = self.axes[axis], target.axes[axis], axis - self.dim
        centre, period = self.centres[axis], 2 * self.half_widths[axis]
        same_box = abs(2 * target.half_widths[axis] / period - 1) < 1e-13
        if same_box and (self.ring or target.centres[axis] == centre):
            if new.size == x.size and new[0] == x[0]:
                return U
            return _pad_spectrum(U, at, new.size, (new[0] - x[0]) / period)
        inside = abs(new - centre) <= period / 2 * (1 + 1e-12)
        cells = (new[inside] - x[0]) / self.spacings[axis]
        lines = np.moveaxis(U, at, -1)
        if abs(cells - cells.round()).max(initial=0) < 1e-9:
            values = lines[..., cells.round().astype(int) % x.size]
        elif x.size * cells.size <= DENSE * min(lines.size // x.size, 64):
            values = lines @ _periodic_sinc(x.size, cells)
        else:
            fine = _pad_spectrum(lines, -1, OVERSAMPLING * x.size, 0)
            nodes = np.arange(-8, fine.shape[-1] + 8)
            values = interpolate(nodes / OVERSAMPLING, fine.take(nodes, -1, mode="wrap"), cells)
        moved = np.zeros((*lines.shape[:-1], new.size), values.dtype)
        moved[..., inside] = values
        return np.moveaxis(moved, -1, at)

    def _along_radius(self, U: Array, r: Array) -> Array:
        """U on the ray from the centre along the first axis."""
        for axis in range(self.dim - 1, 0, -1):
            n = self.shape[axis]
            U = _pad_spectrum(U, -1, n, (self.centres[axis] - self.axes[axis][0]) / (n * self.spacings[axis]))
            U = U[..., 0]
        count = OVERSAMPLING * self.shape[0]
        x = self.axes[0][0] + np.arange(count) * self.spacings[0] / OVERSAMPLING
        return interpolate(x, _pad_spectrum(U, -1, count, 0), self.centres[0] + r)

    def bump(self, width: float, site: tuple[int, ...] | None = None) -> Array:
        centres = self.centres if site is None else [x[j] for x, j in zip(self.axes, site, strict=True)]
        factors = [np.exp(-0.5 * ((x - c) / width) ** 2) for x, c in zip(self.axes, centres, strict=True)]
        return reduce(np.multiply.outer, factors)

    def cuts(self, U: Array, height: Array) -> list[tuple[float, Array]]:
        peak = np.unravel_index(self.flat(height).argmax(axis=-1), self.shape) if self.dim > 1 else ()
        cuts = []
        for axis, (h, n) in enumerate(zip(self.spacings, self.shape, strict=True)):
            others = (*peak[:axis], *peak[axis + 1 :])
            line = np.moveaxis(U, axis + 1, -1)[(np.arange(len(U)), *others)] if others else U
            factor = max(CUT_POINTS // n, 1)
            cuts.append((h / factor, line if factor == 1 else _pad_spectrum(line, -1, factor * n, 0)))
        return cuts

    def to_dict(self) -> dict[str, Any]:
        arguments = {"half_width": self.half_width} | ({"points": self.points} if self.sized else {})
        if any(self.centres):
            arguments["centre"] = self._as_given(self.centres)
        if any(self.staggers):
            arguments["staggered"] = self._as_given(self.staggers)
        if self.ring:
            arguments["ring"] = True
        return arguments

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is cached, which can be many fields' worth."""
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}

    def _as_given(self, values: tuple[Any, ...]) -> Any:
        return values[0] if self.dim == 1 else values


def _outermost(distances: list[Array]) -> Array:
    return reduce(np.maximum.outer, distances)


def _pad_spectrum(U: Array, axis: int, count: int, offset: float) -> Array:
    """The Fourier series of U at `count` nodes of the same period, the first `offset` periods further on."""
    real = U.dtype.kind == "f"
    U = U.swapaxes(axis, -1)
    factors = _padding(U.shape[-1], count, offset)
    kept = factors.size
    if real:
        return np.fft.irfft(np.fft.rfft(U)[..., :kept] * factors, count).swapaxes(axis, -1)
    u, padded = np.fft.fft(U), np.zeros((*U.shape[:-1], count), complex)
    padded[..., :kept] = u[..., :kept] * factors
    padded[..., 1 - kept :] = u[..., 1 - kept :] * factors[:0:-1].conj()
    return np.fft.ifft(padded).swapaxes(axis, -1)


def _periodic_sinc(count: int, cells: Array) -> Array:
    """The matrix from values at nodes 0, 1, ... of a period to their Fourier series at `cells`."""
    nearest = cells.round()
    fraction, steps = cells - nearest, nearest - np.arange(count)[:, None]
    fraction[fraction == 0] = 1e-100
    steps = (steps + count // 2) % count - count // 2
    angle = np.pi / count * (steps + fraction)
    below = np.sin(angle) if count % 2 else np.tan(angle)
    return np.asarray((1 - 2 * (steps % 2)) * np.sin(np.pi * fraction) / (count * below))


@lru_cache(maxsize=16)
def _padding(old: int, new: int, offset: float) -> Array:
    """The factors of the modes 0, 1, ... that both grids hold."""
    return np.exp(2j * np.pi * offset * np.arange((min(old, new) + 1) // 2)) * (new / old)


def _per_axis(*arguments: Any) -> list[list[Any]]:
    lists = [list(a) if isinstance(a, tuple | list) or np.ndim(a) == 1 else None for a in arguments]
    lengths = {len(values) for values in lists if values is not None} or {1}
    if len(lengths) > 1 or not lengths <= {1, 2, 3}:
        raise InputError(
            "half_width and points each take one number, or one for each of up to three axes, not "
            f"{arguments[0]!r} and {arguments[1]!r}."
        )
    (dim,) = lengths
    return [[a] * dim if values is None else values for a, values in zip(arguments, lists, strict=True)]


def _uniform(nodes: Any) -> Array:
    x = np.asarray(nodes)
    if x.dtype.kind not in "fiu" or x.ndim != 1 or x.size < MIN_POINTS:
        raise InputError(f"xi must be a one-dimensional array of at least {MIN_POINTS} real numbers.")
    x = x.astype(float)
    if not np.isfinite(x).all():
        raise InputError("xi holds NaN or infinity.")
    if x[-1] <= x[0]:
        raise InputError("xi must increase. Reverse it with xi[::-1].")
    steps = np.diff(x)
    if abs(x - np.linspace(x[0], x[-1], x.size)).max() > UNIFORM * steps.mean():
        raise InputError(
            f"xi is not uniform: its spacing runs from {steps.min():.6g} to {steps.max():.6g}. "
            "Make it with numpy.linspace, or use Grid(half_width, points)."
        )
    return x
