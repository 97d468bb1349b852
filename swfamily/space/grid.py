"""What every geometry provides: quadrature, a transform that diagonalises L, and resampling.

A field is an array whose last axes have the grid's `shape`. Any axes before them are a batch.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from math import prod
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

Array = NDArray[Any]
Symbol = Callable[[Mapping[str, Array]], Array]
"""A function of the wavenumbers, which it takes by name: k, and k1, k2, k3 on a Cartesian grid."""

MIN_POINTS = 8  # fewer cannot hold the stencils that measure a profile
RIMS = (0.04, 0.2)  # outer shares of the box: its edge, and enough more to show how fast a tail falls
BANDS = (0.12, 0.35)  # the same for wavenumbers, where lattices leave gaps between harmonics


class BaseGrid(ABC):
    """A discretisation of space. Algorithms use these members and never ask which grid they have."""

    dim: int
    """The dimension of space, which exceeds the number of array axes on a radial grid."""
    shape: tuple[int, ...]
    dims: tuple[str, ...]
    """The names of the array axes in a dataset."""
    axes: tuple[Array, ...]
    """The nodes along each array axis."""
    labels: tuple[Array, ...]
    """`axes` as the user gave them, to the last bit, for a dataset's coordinates."""
    weights: Any
    """Quadrature weights: a number, or an array of the grid's shape."""
    extent: float
    """The distance from the centre to the nearest edge."""
    half_widths: tuple[float, ...]
    """The distance from the centre to the edge along each array axis."""
    centres: tuple[float, ...]
    charge = 0
    """The winding of the fields about the centre, which only a radial grid can carry."""
    ring = False
    """Whether the periodic box is the medium itself. It then has no edge, and its length never changes."""
    sized = True
    """False if the user named only the geometry. A verb then chooses the size."""
    chosen = False
    """Whether a verb chose this grid, so that the user cannot be told to leave it out."""

    @property
    @abstractmethod
    def coordinates(self) -> dict[str, Array]:
        """The names that an expression may use for position, each broadcastable to `shape`."""

    @property
    @abstractmethod
    def position(self) -> Any:
        """What a user's function gets as `xi`."""

    @property
    @abstractmethod
    def wavenumbers(self) -> dict[str, Array]:
        """The names that a symbol may use, in the layout of a complex field's transform."""

    @abstractmethod
    def forward(self, U: Array) -> Array:
        """The coefficients of U in the basis where a symbol is diagonal."""

    @abstractmethod
    def backward(self, u: Array, real: bool) -> Array:
        """The inverse of `forward`, for a field that was real or not."""

    @abstractmethod
    def parseval(self, real: bool) -> Any:
        """Weights w such that Σ w |forward(U)|² = ∫ |U|²."""

    @abstractmethod
    def resized(self, box: Any = 1, points: Any = 1) -> Self:
        """This grid with the box and the number of points multiplied, by one factor or one for each axis."""

    @abstractmethod
    def spanning(self, half_widths: Any, shape: Any, centres: Any = None) -> Self:
        """A grid of this geometry with exactly this size, and by default with this centre."""

    @abstractmethod
    def resample(self, U: Array, target: "BaseGrid") -> Array:
        """U on another grid: spectral interpolation inside this box, zero outside it."""

    @abstractmethod
    def bump(self, width: float, site: tuple[int, ...] | None = None) -> Array:
        """A Gaussian of peak 1 that suits the geometry, at the centre or at the node `site`."""

    @abstractmethod
    def cuts(self, U: Array, height: Array) -> list[tuple[float, Array]]:
        """For each array axis: a spacing, and a batch of fields on a line through the peak of `height`."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The constructor's arguments, for a file."""

    @property
    @abstractmethod
    def depth(self) -> Array:
        """How far out each node is: 0 at the centre of the box, 1 at its edge."""

    @property
    @abstractmethod
    def relative_wavenumber(self) -> Array:
        """For each mode of a complex transform: 0 for a constant, 1 for the highest that the grid holds."""

    @property
    def nodes(self) -> list[Array]:
        """The position along each array axis, broadcastable to `shape`."""
        return [self.coordinates[name] for name in self.dims]

    @property
    def wavevector(self) -> list[Array]:
        """The wavenumber along each array axis, in the same way."""
        return [self.wavenumbers[f"k{axis + 1}"] for axis in self.directions] or [self.wavenumbers["k"]]

    @property
    def cartesian_coordinates(self) -> dict[str, Array]:
        """`coordinates`, with x, y and z even on a radial grid. Whoever uses those must `check_function`."""
        return self.coordinates

    def check_function(self, f: Callable[[Mapping[str, Array]], Array], what: str) -> None:
        """Raise InputError if a function of the named coordinates lacks a symmetry that the grid assumes."""
        return

    @property
    def largest_wavenumbers(self) -> tuple[float, ...]:
        """π over the spacing, along each array axis."""
        sides = 2 if self.directions else 1
        return tuple(np.pi * n / (sides * w) for n, w in zip(self.shape, self.half_widths, strict=True))

    def convenient(self, points: Any) -> list[int]:
        """At least these numbers of points along each array axis, rounded up to what transforms quickly."""
        return [int(np.ceil(n)) for n in points]

    @property
    def scalar(self) -> Self:
        """The grid on which intensities live: it differs only where the field carries a vortex charge."""
        return self

    @property
    def directions(self) -> range:
        """The array axes along which a field can be shifted and mirrored."""
        return range(0)

    def mirror(self, U: Array, axis: int) -> Array:
        """U reflected about the centre of one of the `directions`."""
        raise NotImplementedError

    def sample(self, symbol: Symbol) -> Array:
        """The multiplier that applies `symbol` to a complex field's transform."""
        return np.broadcast_to(symbol(self.wavenumbers), self.shape)

    def layout(self, multiplier: Array, real: bool) -> Array:
        """The part of an even multiplier that a real field's transform needs."""
        return multiplier

    def is_even(self, multiplier: Array, axes: Sequence[int] | None = None) -> bool:
        """Whether the multiplier is unchanged when k changes sign along `axes`, or else along all."""
        return True

    def filter(self, U: Array, multiplier: Array) -> Array:
        """Multiply U's transform. The multiplier must be even if U is real."""
        real = U.dtype.kind == "f"
        u, multiplier = self.forward(U), self.layout(multiplier, real)
        if multiplier.ndim < u.ndim and u.dtype.kind == "c":  # numpy would convert it again for each field
            multiplier = multiplier.astype(complex, copy=False)
        u = u * multiplier  # frees the transform before the inverse allocates
        return self.backward(u, real)

    @property
    def size(self) -> int:
        return prod(self.shape)

    def flat(self, f: Array) -> Array:
        """A field or a transform with its own axes joined into one."""
        count = len(self.shape)
        return f if count == 1 else f.reshape(*f.shape[:-count], prod(f.shape[-count:]))

    def spread(self, values: Any) -> Array:
        """One number for each field of a batch, shaped to multiply the batch."""
        return np.asarray(values)[(..., *(None,) * len(self.shape))]

    def integrate(self, f: Array) -> Any:
        if isinstance(self.weights, float):
            return self.flat(f).sum(axis=-1) * self.weights
        return self.flat(f) @ self.weights.ravel()

    def inner(self, a: Array, b: Array) -> float:
        """Re ∫ a* b, for single fields."""
        if isinstance(self.weights, float):
            return float(np.vdot(a, b).real) * self.weights
        return float(np.vdot(a, b * self.weights).real)

    def norm(self, U: Array) -> float:
        return float(np.sqrt(self.inner(U, U)))

    def overlap(self, a: Array, b: Array) -> float:
        """|∫ a* b| / (‖a‖ ‖b‖), which is 1 if two fields differ only by a factor."""
        return float(abs(self.integrate(a.conj() * b)) / (self.norm(a) * self.norm(b)))

    def density(self, U: Array) -> Array:
        """|U|², summed over any axes before the grid's: over the fields, or the parts of a mode."""
        I = intensity(U)
        return I if I.ndim == len(self.shape) else I.reshape(-1, *I.shape[-len(self.shape) :]).sum(axis=0)

    def spectral_norm(self, u: Array, real: bool) -> Any:
        """∫ |U|² from the transform of a field or a batch."""
        return self.flat(intensity(u) * self.parseval(real)).sum(axis=-1)

    def pack(self, U: Array) -> Array:
        """A field as a real vector whose Euclidean products are `inner`."""
        return self.flat(np.multiply(U, self._root_weights, order="C")).view(float)

    def unpack(self, vector: Array, real: bool) -> Array:
        """The inverse of `pack`."""
        if not real:
            vector = np.ascontiguousarray(vector).view(complex)
        return vector.reshape(vector.shape[:-1] + self.shape) * (1 / self._root_weights)

    def edge(self, f: Array) -> tuple[Any, Any]:
        """The largest value of f ≥ 0 at the edge of the box and a little inside it, relative to its peak."""
        if self.ring:
            nothing = np.zeros(f.shape[: -len(self.shape)])
            return nothing, nothing
        return _outskirts(self.flat(f), self._rims)

    def tail(self, power: Array, real: bool) -> tuple[Any, Any]:
        """The same for a power spectrum: among the highest wavenumbers, and a little below them."""
        return _outskirts(self.flat(power), self._bands[real])

    @cached_property
    def _root_weights(self) -> Any:
        return np.sqrt(self.weights)

    @cached_property
    def _rims(self) -> list[Array]:
        depth = self.depth.max() - self.depth
        return [np.flatnonzero(depth <= share + 1 / min(self.shape)) for share in RIMS]

    @cached_property
    def _bands(self) -> dict[bool, list[Array]]:
        below = self.relative_wavenumber.max() - self.relative_wavenumber
        return {
            real: [np.flatnonzero(self.layout(below, real) <= share + 1 / min(self.shape)) for share in BANDS]
            for real in (False, True)
        }

    def __eq__(self, other: object) -> bool:
        return other is self or (isinstance(other, BaseGrid) and self.to_dict() == other.to_dict())

    def __hash__(self) -> int:
        return hash((self.shape, self.half_widths, self.charge))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{key}={value!r}" for key, value in self.to_dict().items())
        return f"{type(self).__name__}({arguments})"


def _outskirts(f: Array, regions: list[Array]) -> tuple[Any, Any]:
    peak = np.maximum(f.max(axis=-1), np.finfo(float).tiny)
    outer, inner = (f.take(region, axis=-1).max(axis=-1) / peak for region in regions)
    return outer, inner


def name_coordinates(xs: Sequence[Array]) -> dict[str, Array]:
    """Cartesian coordinates under each of their names."""
    names = {f"xi{axis + 1}": x for axis, x in enumerate(xs)} | dict(zip("xyz", xs, strict=False))
    return names | {"r": np.sqrt(sum(x**2 for x in xs))} | ({"xi": xs[0]} if len(xs) == 1 else {})


def name_wavenumbers(ks: Sequence[Array]) -> dict[str, Array]:
    """Cartesian wavenumbers under each of their names. `k` has a sign in 1D, and is the length otherwise."""
    names = {f"k{axis + 1}": k for axis, k in enumerate(ks)}
    return names | {"k": ks[0] if len(ks) == 1 else np.sqrt(sum(k**2 for k in ks))}


def as_components(k: Array, dim: int) -> Array:
    """One row for each axis, from a row of components for each wave, or from the first component alone."""
    given = np.reshape(k, (len(k), -1)).T
    return np.concatenate([given, np.zeros((dim - len(given), len(k)))])


def intensity(U: Array) -> Array:
    """|U|², without the square root that `abs` takes."""
    return U * U if U.dtype.kind == "f" else U.real**2 + U.imag**2


def times(field: Array, matrix: Array) -> Array:
    """field @ matrix, without the complex copy of the matrix that numpy would make."""
    if field.dtype.kind == "f" or matrix.dtype.kind == "c":
        return field @ matrix
    return np.ascontiguousarray(field.real) @ matrix + 1j * (np.ascontiguousarray(field.imag) @ matrix)


def without_tails(U: Array) -> Array:
    """Zero where U is faint, since a steep term would make much of an iteration's error there."""
    amplitude = abs(U)
    return np.where(amplitude > 1e-5 * amplitude.max(), U, 0)


def interpolate(x: Array, values: Array, at: Array, axis: int = -1) -> Array:
    """A spline of degree 7 through well-sampled values, and zero beyond them."""
    from scipy.interpolate import make_interp_spline

    inside = (at >= x[0]) & (at <= x[-1])
    origin, length = x[0], x[-1] - x[0]
    spline = make_interp_spline((x - origin) / length, np.moveaxis(values, axis, -1), k=7, axis=-1)
    result: Array = spline((np.where(inside, at, origin) - origin) / length) * inside
    return result if at.ndim > 1 else np.moveaxis(result, -1, axis)


def positive(value: Any, name: str) -> float:
    """`value` as a finite number above zero, or an InputError."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def whole(value: Any, name: str, least: int) -> int:
    """`value` as an integer of at least `least`, or an InputError."""
    integral = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not integral or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
