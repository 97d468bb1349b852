"""The discrete problem: a model on a grid. A user's own `method` sees it too."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...model.model import Model
from ...space.grid import Array, BaseGrid, intensity, name_wavenumbers
from ...space.space import Space
from .lattice import lattice_spacing
from .response import Response, probe
from .terms import check_names, symbol_of

LEVEL_RIM = 1e-9  # a potential that varies less than this, relative to its range, has reached its far value
# A potential this many times the grid's highest kinetic energy leaves no field, and is capped there.
# Otherwise a wall such as exp(−2ξ) would multiply the round-off of the FFT into the equation.
WALL = 1e3


class Energies(NamedTuple):
    N: Any
    H: Any
    E: Any


class Problem:
    """κU = LU + F(|U|², ξ) U on a grid.

    κ, `symbol` and `F` keep the user's signs. `sign` is +1 if L falls at high wavenumbers and −1 in the
    negated convention, so that sign·L is always bounded above. Quantities called oriented are multiplied by
    it. A field may be a real array only if the problem is `real`: see `cast`.
    """

    discretisation = "spectral"

    def __init__(self, model: Model, grid: BaseGrid) -> None:
        self.model, self.grid = model, grid
        check_names(model.symbol, "L", grid)
        if isinstance(model.L, tuple) and grid.dim > 1 and any(model.L[::2]):
            raise InputError("Odd coefficients of L have no meaning beyond 1D. Write L with k1, k2 and k3.")
        self.dispersion = symbol_of(model.symbol, "L", model)
        """L as a function of named wavenumbers."""
        self.symbol = self._sample_symbol()
        if not np.ptp(self.symbol):
            raise InputError("L does not depend on k. Without dispersion there is no soliton.")
        self.real = grid.is_even(self.symbol)
        high = grid.relative_wavenumber > 0.5
        self.sign = 1 if self.symbol[high].mean() <= self.symbol[~high].mean() else -1
        self.F = Response(model, grid)
        if self._is_staggered():
            self.sign = -self.sign
        self.top = float((self.sign * self.symbol).max())
        """The largest oriented L on the grid."""
        self.kinetic: Array = self.top - self.sign * self.symbol
        """The oriented −L, counted from its least value."""
        if np.isfinite(self.F.background).all():
            floor = float((self.sign * self.F.background).max())
            self.F.cap(self.sign, self.sign * (floor - WALL * float(self.kinetic.max())))
        self.space, self.mobility = Space(grid), np.array(-1j * self.sign)
        self._resized: dict[tuple[float, float], Problem | None] = {}

    def _sample_symbol(self) -> Array:
        return self.grid.sample(self.dispersion)

    @cached_property
    def lattice(self) -> float | None:
        """The spacing of the sites, if L is periodic in k."""
        is_polynomial = isinstance(self.model.L, tuple)
        return None if is_polynomial else lattice_spacing(self.dispersion, self.grid)

    def _is_staggered(self) -> bool:
        """A lattice's band has two edges. If F defocuses at k = 0, its solitons grow from the other one."""
        return self.F.uniform and all(probe(self._repels)) and bool(self.lattice)

    @cached_property
    def always_repels(self) -> bool:
        """Whether the oriented F falls with I everywhere, at any intensity."""
        return all(probe(self._repels))

    def _repels(self, level: float) -> bool:
        return bool((self.sign * self.F.growth(np.full(self.grid.shape, level)) <= 0).all())

    def cast(self, U: Array) -> Array:
        """U in the narrowest type that the problem allows."""
        return np.ascontiguousarray(U, float if self.real and U.dtype.kind != "c" else complex)

    def L(self, U: Array) -> Array:
        return self.grid.filter(U, self.symbol)

    def L_at(self, wavevector: Sequence[Array]) -> Array:
        """The symbol at any wavenumbers, given for each array axis."""
        named = name_wavenumbers(wavevector) if self.grid.directions else {"k": abs(wavevector[0])}
        return self.dispersion(named)

    def residual(self, U: Array, kappa: float | Array) -> Array:
        """The oriented LU + FU − κU. Its derivative in U is minus the Hessian, and in κ it is −sign·U."""
        return self.sign * (self.L(U) + (self.F(intensity(U)) - kappa) * U)

    def power(self, U: Array) -> Array:
        """The share of N at each wavenumber, in the layout of U's transform."""
        power: Array = intensity(self.grid.forward(U)) * self.grid.parseval(U.dtype.kind == "f")
        return power

    def mean_symbol(self, U: Array, symbol: Array, power: Array | None = None) -> Any:
        """∫ U* symbol U."""
        grid = self.grid
        power = self.power(U) if power is None else power
        return grid.flat(power) @ grid.flat(grid.layout(symbol, U.dtype.kind == "f"))

    def energies(self, U: Array, power: Array | None = None) -> Energies:
        """N, H and the conserved E of a batch of fields."""
        I, linear = intensity(U), self.mean_symbol(U, self.symbol, power)
        integrate = self.grid.integrate
        return Energies(integrate(I), linear + integrate(self.F(I) * I), linear + self.F.energy(I))

    def on(self, grid: BaseGrid) -> "Problem | None":
        """The same equation on another grid, or None if the model cannot be evaluated there.

        That happens with a function that holds arrays made for this grid, or measured data that ends.
        """
        if grid == self.grid:
            return self
        try:
            other = type(self)(self.model, grid)
            if "ceiling" in vars(self) and abs(other.top - self.top) <= self.ceiling - self.top:
                other.ceiling = self.ceiling  # both grids show the same maximum of L
            return other if other.sign == self.sign and self._agrees_with(other) else None
        except InputError:
            return None

    def resized(self, box: float = 1, points: float = 1) -> "Problem | None":
        """`on` a scaled grid, remembered. If the two factors are equal, the spacing is kept exactly."""
        if (box, points) not in self._resized:
            try:
                grid = self.grid.resized(box, points)
                if box == points:
                    ratios = np.divide(grid.shape, self.grid.shape)
                    grid = self.grid.resized(ratios, ratios)
                self._resized[box, points] = self.on(grid)
            except InputError:  # beyond the largest grid
                self._resized[box, points] = None
        return self._resized[box, points]

    def _agrees_with(self, other: "Problem") -> bool:
        """A nonlocal function can hold this grid's spacing, and then runs elsewhere with wrong values."""
        if self.F.pointwise:
            return True
        grid, width = self.grid, min(self.grid.extent, other.grid.extent) / 8
        with np.errstate(all="ignore"):
            here, there = (
                p.grid.integrate(p.F.growth(I := p.grid.bump(width) ** 2) * I) for p in (self, other)
            )
        return bool(abs(here - there) <= (1e-4 if grid.extent == other.grid.extent else 1e-2) * abs(here))

    @cached_property
    def ceiling(self) -> float:
        """The largest oriented L between the grid's wavenumbers too."""
        grid = self.grid
        index = np.unravel_index(self.kinetic.argmin(), grid.shape)
        best = [float(np.broadcast_to(k, grid.shape)[index]) for k in grid.wavevector]
        if self.real and not any(best):
            return self.top
        if not grid.directions and not index[0]:  # a radial grid has no k = 0
            return max(self.top, float(self.sign * self.L_at([np.zeros(1)])[0]))
        reach, top = 1.5 * np.pi / grid.extent, self.top
        for _ in range(9):
            ks = np.meshgrid(*(k + reach * np.linspace(-1, 1, 17) for k in best), indexing="ij")
            try:
                values = self.sign * self.L_at(ks)
            except InputError:
                break
            top, best, reach = max(top, float(values.max())), [k.flat[values.argmax()] for k in ks], reach / 8
        return top

    @cached_property
    def continuum(self) -> float | None:
        """The oriented κ at which the continuous spectrum of L + F(0, ξ) ends.

        None on a ring, and unless the potential levels off towards the edge of the box: so in traps and
        lattices. Also None where a defocusing nonlinearity grows outwards, which holds solitons with any κ.
        """
        if self.grid.ring or (self.F.kernel is not None and self.F.kernel.confining):
            return None
        background = self.sign * self.F.background
        if np.isinf(background).any():
            return -np.inf if (background == -np.inf).all() else None
        grid = self.grid
        outer = grid.depth > 0.8
        sides = [outer]
        if grid.dim == 1:  # the two ends may level off at different values
            sides = [outer & (side * (grid.axes[0] - grid.axes[0].mean()) > 0) for side in (1, -1)]
        span = np.ptp(background)
        if (wall := self.F.wall) is not None:
            sides = [side for side in sides if not wall[side].all()]
            span = background.max() - background[outer].max()
        if not sides or any(np.ptp(background[side]) > LEVEL_RIM * span for side in sides):
            return None
        if not self.F.uniform and not all(probe(self._tails_are_linear)):
            return None
        return self.ceiling + max(float(background[side][grid.depth[side].argmax()]) for side in sides)

    def _tails_are_linear(self, level: float) -> bool:
        repulsion, depth = -self.sign * self.F.growth(np.full(self.grid.shape, level)), self.grid.depth
        noise = 1e-9 * abs(self.F.background).max()
        return not repulsion[depth > 0.9].min() > 1.5 * max(repulsion[depth < 0.5].max(), noise)
