"""Where an equation's terms are sampled: at which positions, and at which wavenumbers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...space.convolution import convolution
from ...space.grid import Array, BaseGrid, Symbol, name_wavenumbers
from .operators import AlongRay, LongRange, Multiplier, Operator

_DIRECTIONS = ((-1.0, 0.0, 0.0), (0.6, 0.8, 0.0), (0.36, 0.48, 0.8))  # at which a symbol's isotropy is tested


@dataclass(frozen=True, eq=False)
class Frame:
    """The nodes and wavenumbers of a grid, for fields from which a phase factor may be divided out."""

    grid: BaseGrid | None
    """None for plane waves, each of which a symbol just multiplies."""
    positions: Sequence[Array]
    carriers: Array | None = None
    """One wavenumber for each field, which is exp(−i carrier ξ₁) times the array that stands for it."""
    windings: Array | None = None
    """On a radial grid, each field's vortex charge."""
    order: int = 0
    """On a radial grid, the angular order that a perturbation adds to the windings."""
    wavevectors: Callable[[Mapping[str, Array]], Sequence[Array]] | None = None
    """The components of k to use in place of the grid's."""
    probing: bool = False
    """Whether a symbol that is not finite at some k is taken as zero there."""
    free_space: bool = False
    """Whether the fields vanish beyond the box, so that a kernel of long range must see no images."""
    sampled: dict[Any, tuple[Any, Any]] = field(default_factory=dict, init=False)
    """The last samples of each term, with the values of its parameters."""

    @classmethod
    def of(cls, grid: BaseGrid, **more: Any) -> "Frame":
        """A radial grid stands for the ray along the first axis."""
        at = grid.coordinates
        return cls(grid, [at[f"xi{axis + 1}"] for axis in grid.directions] or [at["r"]], **more)

    @classmethod
    def plane_waves(
        cls, position: Sequence[Any] | Array, k: Sequence[Array], carriers: Array | None = None
    ) -> "Frame":
        """The medium at some places, and one plane wave for each entry in the components `k`."""
        positions = [np.atleast_1d(x) for x in position]
        return cls(None, positions, carriers, wavevectors=lambda _: k, probing=True)

    @property
    def coordinates(self) -> dict[str, Any]:
        names: dict[str, Any] = {f"xi{axis + 1}": x for axis, x in enumerate([*self.positions, 0.0, 0.0][:3])}
        return names | {"r": np.sqrt(sum(x * x for x in self.positions))}

    def closed(self) -> "Frame":
        """With the nodes at +half_width that a periodic grid leaves out, as images of its first ones."""
        if self.probing or self.grid is None or not self.grid.directions:
            return self
        positions = list(self.positions)
        for axis, (centre, half_width) in enumerate(
            zip(self.grid.centres, self.grid.half_widths, strict=True)
        ):
            first = positions[axis].take([0], axis - len(positions))
            if centre - first.item() > (1 - 0.1 / self.grid.shape[axis]) * half_width:
                positions[axis] = np.concatenate(
                    [positions[axis], first + 2 * half_width], axis - len(positions)
                )
        return replace(self, positions=positions)

    def wrapped(self, values: Any) -> Any:
        """Values on the `closed` nodes, with their mean at the two ends. That keeps an odd potential odd."""
        assert self.grid is not None
        for axis, points in enumerate(self.grid.shape, -self.grid.dim):
            if np.ndim(values) >= -axis and values.shape[axis] > points:
                first, inner, last = np.split(values, [1, points], axis)
                values = np.concatenate([(first + last) / 2, inner], axis)
        return values

    def basis(self, charge: Array) -> BaseGrid:
        """The grid whose transform suits an operand of this charge."""
        grid: Any = self.grid
        basis: BaseGrid = (
            grid
            if self.windings is None
            else grid.harmonic(round(float(charge @ self.windings)) + self.order)
        )
        return basis

    def operator(self, function: Symbol, charge: Array) -> Operator:
        """A function of k, as it acts on the array that stands for an operand of this charge."""
        grid = None if self.grid is None else self.basis(charge)
        if self.windings is not None and (gradient := self._as_gradient(function, self.basis(charge))):
            return gradient

        def symbol(k: Mapping[str, Array]) -> Array:
            ks = self._components(k)
            if self.carriers is not None:
                ks = [ks[0] + np.tensordot(charge, self.carriers, 1), *ks[1:]]
            return self._values(function, ks)

        if grid is None or self.wavevectors is not None:
            return Multiplier(grid, symbol({} if grid is None else grid.wavenumbers))
        return Multiplier(grid, grid.sample(symbol))

    def kernel(self, function: Symbol, charge: Array) -> Operator:
        """The same for a symbol within a nonlinear term."""
        operator = self.operator(function, charge)
        if self.free_space and isinstance(operator, Multiplier):
            whole = convolution(self.basis(charge), lambda k: self._values(function, self._components(k)))
            return operator if whole.multiplier is not None else LongRange(whole)
        return operator

    def _components(self, k: Mapping[str, Array]) -> Sequence[Array]:
        if self.wavevectors is not None:
            return self.wavevectors(k)
        return [k[name] for name in ("k1", "k2", "k3") if name in k] or [k["k"]]

    def _values(self, function: Symbol, ks: Sequence[Array]) -> Array:
        with np.errstate(all="ignore"):
            named = name_wavenumbers(ks)
            values = function({"k2": np.zeros(()), "k3": np.zeros(())} | named) + np.zeros_like(named["k"])
        return np.where(np.isfinite(values), values, 0) if self.probing else np.asarray(values)

    def _as_gradient(self, function: Symbol, grid: BaseGrid) -> AlongRay | None:
        """None if the symbol is isotropic. Otherwise it must be c₁k₁ + c₂k₂, in two dimensions."""
        (k,) = self._components(grid.wavenumbers)

        def along(direction: Sequence[float]) -> Array:
            return self._values(function, [k * cosine for cosine in direction[: grid.dim]])

        first, others = along((1, 0, 0)), [along(direction) for direction in _DIRECTIONS[: grid.dim]]
        if all(np.allclose(values, first, rtol=1e-10, atol=0) for values in others):
            return None
        c1, c2 = (values.flat[0] / k.flat[0] for values in (first, along((0, 1, 0))))
        if grid.dim == 2 and np.allclose([first, others[1]], [c1 * k, (0.6 * c1 + 0.8 * c2) * k], 1e-10, 0):
            return AlongRay(grid, c1, c2)
        raise InputError(
            "On a RadialGrid the derivatives must not depend on the direction. Write them with lap(...), "
            "or use a Cartesian Grid."
        )
