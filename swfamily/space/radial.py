"""Radially symmetric fields U(r) exp(imθ), expanded in Bessel functions that vanish at the radius.

The nodes are the zeros of J_{dim/2−1}, where Gauss quadrature is exact for band-limited functions. They do
not depend on the charge, so fields of several azimuthal orders can be multiplied node by node. This is
the quasi-discrete Hankel transform (Guizar-Sicairos and Gutiérrez-Vega, J. Opt. Soc. Am. A 21, 53, 2004).
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from scipy.special import j0, j1, jv

from ..errors import InputError
from .grid import (
    MIN_POINTS,
    Array,
    BaseGrid,
    Symbol,
    interpolate,
    name_coordinates,
    name_wavenumbers,
    positive,
    times,
    whole,
)

MAX_POINTS = 4096  # the transform is a dense matrix, which takes a minute to build at this size
OVERSAMPLING = 3  # of the uniform line that peaks, widths and Cartesian copies are read from
ROUND = 1e-11  # how well a function must agree with itself in other directions
SAMPLES = 2**13  # points of the ball at which that is checked
UNSIZED = (20.0, 96)  # the radius and points that stand in until a size is chosen


class NotRadial(InputError):
    """The model is not radially symmetric."""


class RadialGrid(BaseGrid):
    """0 < r < radius in `dim` = 2 or 3 dimensions, for fields U(r) exp(i·charge·θ).

    Parameters
    ----------
    radius : float, optional
        Where the field vanishes, or joins its background.
    points : int, optional
        The number of nodes, at most 4096. Leave out both this and the radius to have them chosen.
    dim : int
        The dimension of space: 2 or 3.
    charge : int
        The winding number of a vortex, in 2D.

    Examples
    --------
    >>> import swfamily as sw
    >>> townes = sw.solve(sw.Model("-k^2", "I"), sw.RadialGrid(dim=2), kappa=1)
    >>> round(float(townes.N), 6)
    11.700897
    """

    def __init__(
        self, radius: float | None = None, points: int | None = None, dim: int | None = None, charge: int = 0
    ) -> None:
        if (radius is None) != (points is None):
            raise InputError(
                "Give a radial grid both its radius and its points, or neither to have them chosen."
            )
        self.sized = radius is not None
        if not self.sized:
            radius, points = UNSIZED
        self.radius = self.extent = positive(radius, "radius")
        self.half_widths, self.centres = (self.radius,), (0.0,)
        self.points = whole(points, "points", MIN_POINTS)
        if self.points > MAX_POINTS:
            raise InputError(f"A radial grid has at most {MAX_POINTS} points, not {self.points}.")
        if dim is None or isinstance(dim, bool) or dim not in (2, 3):
            raise InputError(f"A radial grid has dim = 2 or 3, not {dim!r}. For one dimension use Grid.")
        self.dim = int(dim)
        self.charge = whole(charge, "charge", -MAX_POINTS)
        if self.charge and dim == 3:
            raise InputError(
                "A vortex in 3D is not spherically symmetric. Use charge=0, or a Cartesian Grid."
            )
        self.shape, self.dims = (self.points,), ("r",)
        nodes, weights = _quadrature(self.points, self.dim)
        self.axes = self.labels = (nodes * self.radius,)
        self.weights = weights * self.radius**self.dim

    def harmonic(self, order: int) -> Self:
        """The same nodes for fields of another azimuthal order: exp(i·order·θ), or Y_order in 3D."""
        grid = type(self)(self.radius, self.points, self.dim)
        grid.charge = order
        return grid

    @property
    def r(self) -> Array:
        return self.axes[0]

    @cached_property
    def scalar(self) -> Self:
        return self.harmonic(0) if self.charge else self

    @property
    def coordinates(self) -> dict[str, Array]:
        return {"r": self.r}

    @property
    def position(self) -> Array:
        return self.r

    @property
    def wavenumbers(self) -> dict[str, Array]:
        return {"k": _zeros(self._bessel_order, self.points) / self.radius}

    def sample(self, symbol: Symbol) -> Array:
        return self.on_ray(symbol, self.wavenumbers["k"])

    def on_ray(self, symbol: Symbol, k: Array) -> Array:
        """A symbol at these lengths of k. It may name the components, if it does not feel their direction."""
        return self._isotropic(lambda ks: symbol(name_wavenumbers(ks) | {"k": k}), k, "A function of k")

    @property
    def cartesian_coordinates(self) -> dict[str, Array]:
        return name_coordinates([self.r, *[0 * self.r] * (self.dim - 1)])

    def check_function(self, f: Callable[[Mapping[str, Array]], Array], what: str) -> None:
        inner = np.geomspace(self.r[0] / 10, self.radius, SAMPLES // 4)
        r = np.sort(np.r_[inner, self.radius * np.linspace(0, 1, SAMPLES)[1:] ** (1 / self.dim)])
        self._isotropic(lambda xs: f(name_coordinates(xs) | {"r": r}), r, what)

    def _isotropic(self, f: Callable[[list[Array]], Array], lengths: Array, what: str) -> Array:
        """f at rising distances along the first axis, or an InputError if it differs in other directions."""
        along = np.broadcast_to(f([lengths, *[0 * lengths] * (self.dim - 1)]), lengths.shape)
        turned = f(list(lengths * directions(self.dim, lengths.size)))
        with np.errstate(invalid="ignore"):
            size = np.nan_to_num(abs(along), posinf=0)
            round_off = ROUND * size + 1e-13 * np.maximum(np.maximum.accumulate(size), np.median(size))
            anisotropic = (abs(turned - along) > round_off).any()
        if anisotropic:
            raise NotRadial(
                f"{what} depends on the direction, so the model is not radially symmetric about the origin. "
                "Use a Cartesian Grid, or leave out the grid to have one chosen."
            )
        return along

    @property
    def _bessel_order(self) -> float:
        return abs(self.charge) + self.dim / 2 - 1

    def forward(self, U: Array) -> Array:
        return times(U * self._root_weights, _transform(self.points, self.dim, abs(self.charge)))

    def backward(self, u: Array, real: bool) -> Array:
        U: Array = times(u, _transform(self.points, self.dim, abs(self.charge)).T) / self._root_weights
        return U

    def parseval(self, real: bool) -> float:
        return 1.0

    @property
    def depth(self) -> Array:
        return self.r / self.radius

    @property
    def relative_wavenumber(self) -> Array:
        return np.arange(self.points) / self.points

    def resized(self, box: float | Sequence[float] = 1, points: float | Sequence[float] = 1) -> Self:
        count = max(int(np.ceil(self.points * np.max(points))), MIN_POINTS)
        return self.spanning([self.radius * np.max(box)], [count])

    def convenient(self, points: Any) -> list[int]:
        """Few different sizes, since each takes a while to set up."""
        step = 2 ** max(int(np.log2(points[0])) - 2, 0)
        return [step * int(np.ceil(points[0] / step))]

    def spanning(self, half_widths: Any, shape: Any, centres: Any = None) -> Self:
        return type(self)(float(half_widths[0]), int(shape[0]), self.dim, self.charge)

    def resample(self, U: Array, target: BaseGrid) -> Array:
        if target == self:
            return U
        if target.dim != self.dim:
            raise InputError(f"A field in {self.dim}D cannot be moved to a grid in {target.dim}D.")
        line = self._line(U)
        x = np.linspace(-self.radius, self.radius, line.shape[-1])
        if isinstance(target, RadialGrid):
            return interpolate(x, line, target.r)
        at = target.coordinates
        moved = interpolate(x, line, at["r"])
        return moved * np.exp(1j * self.charge * np.arctan2(at["y"], at["x"])) if self.charge else moved

    def _line(self, U: Array) -> Array:
        """The Bessel series of U at uniform nodes across the whole diameter."""
        half = times(self.forward(U), _line_basis(self.points, self.dim, abs(self.charge)))
        line = np.concatenate([(-1) ** abs(self.charge) * half[..., :0:-1], half], axis=-1)
        return line / float(self.radius ** (self.dim / 2))

    def bump(self, width: float, site: tuple[int, ...] | None = None) -> Array:
        r = self.r / width
        centre = 0 if site is None else r[site]
        shape: Array = np.exp(-0.5 * (r - centre) ** 2) + np.exp(-0.5 * (r + centre) ** 2)
        shape *= (r / (1 + centre)) ** abs(self.charge)
        return shape / float(shape.max())

    def cuts(self, U: Array, height: Array) -> list[tuple[float, Array]]:
        return [(self.radius / (OVERSAMPLING * self.points), self._line(U))]

    def to_dict(self) -> dict[str, Any]:
        size = {"radius": self.radius, "points": self.points} if self.sized else {}
        return size | {"dim": self.dim, "charge": self.charge}


def directions(dim: int, count: int) -> Array:
    """Unit vectors, as columns, of which any stretch covers the sphere evenly: Kronecker's sequence."""
    turn, height = np.outer([0.7548776662466927, 0.5698402909980532], np.arange(1, count + 1)) % 1
    z = 2 * height - 1 if dim == 3 else 0 * height
    plane = np.sqrt(1 - z**2) * np.exp(2j * np.pi * turn)
    return np.array([plane.real, plane.imag, z][:dim])


def _sphere(dim: int) -> float:
    return 2 * (dim - 1) * np.pi


@lru_cache(maxsize=256)
def _zeros(order: float, count: int) -> Array:
    """The first positive zeros of J_order. They lie above the order and more than 3 apart."""
    x = np.arange(order + 0.5, (count + order / 2 + 1) * np.pi, 0.5)
    z: Array = x[np.flatnonzero(np.diff(np.signbit(jv(order, x))))[:count]] + 0.25
    for _ in range(5):
        z = z - jv(order, z) / (order / z * jv(order, z) - jv(order + 1, z))
    return z


@lru_cache(maxsize=64)
def _quadrature(count: int, dim: int) -> tuple[Array, Array]:
    """Nodes and weights on the unit ball."""
    z = _zeros(dim / 2 - 1, count + 1)
    r = z[:-1] / z[-1]
    return r, 2 * _sphere(dim) * r ** (dim - 2) / (z[-1] * jv(dim / 2, z[:-1])) ** 2


def bessel(order: float, x: Array) -> Array:
    """J of a whole or half order, by upward recurrence where that is stable: twenty times as fast as jv."""
    if order % 1:
        nu, below, J = 0.5, *(np.sqrt(2 / (np.pi * x)) * f(x) for f in (np.cos, np.sin))
    else:
        nu, below, J = 0.0, -j1(x), j0(x)
    near = x < order + 1
    while nu < order:
        nu, below, J = nu + 1, J, np.where(near, 0, 2 * nu / x * J - below)
    J[near] = jv(order, x[near])
    return np.asarray(J)


def _basis(r: Array, count: int, dim: int, order: int) -> Array:
    """Orthonormal eigenfunctions of the Laplacian on the unit ball: one column for each, a row for each r."""
    nu = order + dim / 2 - 1
    z = _zeros(nu, count)
    r = np.maximum(r, 1e-100)[:, None]
    values: Array = bessel(nu, r * z) * r ** (1 - dim / 2) * np.sqrt(2 / _sphere(dim)) / abs(jv(nu + 1, z))
    return values


@lru_cache(maxsize=32)
def _transform(count: int, dim: int, order: int) -> Array:
    """The orthogonal matrix nearest to the sampled basis.

    The two act alike on every resolved field, and orthogonality keeps each symbol exactly symmetric.
    """
    r, weights = _quadrature(count, dim)
    basis = np.sqrt(weights)[:, None] * _basis(r, count, dim, order)
    if order == 0:  # it is orthogonal to 1e-7 already, and one Newton–Schulz step squares that
        return np.asarray(1.5 * basis - 0.5 * basis @ (basis.T @ basis))
    left, _, right = np.linalg.svd(basis)
    return np.asarray(left @ right)


@lru_cache(maxsize=8)
def _line_basis(count: int, dim: int, order: int) -> Array:
    return np.ascontiguousarray(_basis(np.linspace(0, 1, OVERSAMPLING * count + 1), count, dim, order).T)
