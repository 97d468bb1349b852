"""F on a grid: its value, its derivative, its integral G, and what it depends on."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.expressions import Expression
from ...model.expressions.tree import Node
from ...model.functions import FunctionError
from ...model.model import Model
from ...space.convolution import Convolution, convolution
from ...space.grid import Array, BaseGrid, intensity
from .terms import check_names, real_values, symbol_of, tables_on

FLOOR = 1e-150  # the least intensity that a singular F sees: its square and its inverse square are finite
STEP = 1e-3  # of fourth-order differences: truncation and round-off are both near 1e-13
PROBES = (1e-24, 1e-12, 1e-4, 0.37, 1e4, 1e12, 1e24)  # intensities that show F's structure in any units
SAME = 1e-11  # relative difference below which two evaluations of F differ by round-off alone
FLAT = 1e-14  # the same for one function of position, such as sin² + cos²


class Response:
    """F(I, ξ). Every method takes a batch of intensities."""

    def __init__(self, model: Model, grid: BaseGrid) -> None:
        self.model, self.grid = model, grid
        term = model.response
        at = grid.cartesian_coordinates
        check_names(term, "F", grid, at)
        self._known = model.respelt(model.params) | tables_on(model, at) | dict(at)
        self.kernel: Convolution | None = None
        if model.filter is not None:
            check_names(model.filter, "The kernel", grid)
            self.kernel = convolution(grid.scalar, symbol_of(model.filter, "The kernel", model))
            if not self.kernel.real:
                raise InputError("The kernel must be even in k: otherwise Ic, and so F, would be complex.")
        self.names_position = bool(term.names & {*at, *model.respelt(model.tables)})
        """Whether F is given the position. It may still be `uniform`, or look so on these nodes."""
        self.opaque = not isinstance(term, Expression)
        """Whether F is a function, whose structure can only be probed."""
        self.names_position |= self.opaque
        if isinstance(term, Expression):
            with np.errstate(all="ignore"):
                term = term.bind(self._known)
            self._known = {}
        else:
            self._known["xi"] = grid.position
        self._term = term
        self._singular = False
        self.wall: Array | None = None
        """The nodes at which the potential is capped, if there are any."""
        self.wall_level = np.inf
        self.background = self._background()
        """F at zero intensity: the linear potential. −∞ or +∞ for a logarithm."""
        if model.response.names & (at.keys() - grid.coordinates.keys()):
            for level in (FLOOR, *PROBES[1::2]):
                grid.check_function(partial(self.at, level=level), "F")

    def cap(self, sign: int, level: float) -> None:
        """Hold F at `level` wherever the potential repels more than that."""
        wall = sign * self.background < sign * level
        if wall.any():
            self.wall, self.wall_level = wall, level
            self.background = np.where(wall, level, self.background)

    def __call__(self, I: Array) -> Array:
        if self._singular:
            I = np.maximum(I, FLOOR)
        F = self._evaluate(I, self.filtered(I))
        return F if self.wall is None else np.where(self.wall, self.wall_level, F)

    def filtered(self, I: Array) -> Array | None:
        """Ic, if the model has a kernel."""
        return None if self.kernel is None else self.kernel(I)

    def _evaluate(self, I: Array, Ic: Array | None) -> Array:
        if not self.opaque:
            return real_values(self._term({"I": I, "Ic": Ic}), "F", I.shape)
        if I.ndim > len(self.grid.shape):
            return np.stack([self._evaluate(I[j], None if Ic is None else Ic[j]) for j in range(len(I))])
        # Copies, since a function may write into its argument, or return a buffer that it reuses.
        return real_values(self._term({**self._known, "I": I.copy(), "Ic": Ic}), "F", I.shape).copy()

    def growth(self, I: Array) -> Array:
        """d F(tI) / dt at t = 1, which is I ∂F/∂I where F is local."""
        if self.opaque:
            return _difference(lambda t: self(I * (1 + t)))
        direct, through_kernel = self.partials(I)
        growth = direct if through_kernel is None else direct + through_kernel * self.filtered(I)
        return growth if self.wall is None else np.where(self.wall, 0, growth)

    def partials(self, I: Array) -> tuple[Array, Array | None]:
        """I ∂F/∂I, and ∂F/∂Ic if there is a kernel. They have no meaning unless F is `pointwise`."""
        I = np.maximum(I, FLOOR)
        Ic = self.filtered(I)
        if not self.opaque:
            values = {"I": I, "Ic": Ic}
            by_I, by_Ic = self._derivatives
            return I * by_I(values), None if Ic is None else real_values(by_Ic(values), "F", I.shape)
        direct = _difference(lambda t: self._evaluate(I * (1 + t), Ic))
        if Ic is None:
            return direct, None
        size = abs(Ic) + 1e-6 * abs(Ic).max()
        return direct, _difference(lambda t: self._evaluate(I, Ic + t * size)) / size

    @cached_property
    def _derivatives(self) -> tuple[Expression, Expression]:
        assert isinstance(self._term, Expression)
        return self._term.derivative("I"), self._term.derivative("Ic")

    def variation(self, U: Array) -> Callable[[Array], Array]:
        """The map V → d F(|U + tV|²) / dt at t = 0, for any F."""
        grid = self.grid
        if self.pointwise:
            I = intensity(U)
            direct, through_kernel = self.partials(I)
            slope = direct / np.maximum(I, FLOOR)

            def exact(V: Array) -> Array:
                dI = 2 * (U.conj() * V).real
                if through_kernel is None:
                    return slope * dI
                return slope * dI + through_kernel * self.filtered(dI)

            return exact
        peak = abs(U).max()

        def differenced(V: Array) -> Array:
            size = peak / grid.spread(np.maximum(grid.flat(abs(V)).max(axis=-1), FLOOR))
            return _difference(lambda t: self(intensity(U + t * size * V))) / size

        return differenced

    def energy(self, I: Array) -> Any:
        """∫ G = ∫₀¹ dt ∫ F(tI) I, by the cheapest rule that is exact on the strongest field of the batch."""
        grid = self.grid

        def integral(rule: tuple[Array, Array], I: Array) -> Any:
            return sum(weight * grid.integrate(self(t * I) * I) for t, weight in zip(*rule, strict=True))

        fields = I.reshape(-1, *grid.shape)
        strongest = fields[grid.flat(fields).max(axis=-1).argmax()]
        scale = grid.integrate(abs(self(strongest)) * strongest)
        rules = _rules()
        rule, value = rules[0], integral(rules[0], strongest)
        for finer in rules[1:]:
            better = integral(finer, strongest)
            if abs(better - value) <= 1e-13 * scale:
                break
            rule, value = finer, better
        return integral(rule, I) if len(fields) > 1 else np.reshape(value, I.shape[: -len(grid.shape)])

    def mean(self, I: Array) -> Array:
        """G / I: the mean of F between zero and I."""
        return np.asarray(sum(weight * self(t * I) for t, weight in zip(*_rules()[-2], strict=True)))

    @property
    def local(self) -> bool:
        """Whether F at a point depends on I at that point alone."""
        return self.kernel is None and self.pointwise

    @cached_property
    def pointwise(self) -> bool:
        """Whether F at a point depends only on I and Ic there. A function is probed."""
        if not self.opaque:
            return True
        rng = np.random.default_rng(0)
        first, second = rng.uniform(0.1, 1, (2, *self.grid.shape))
        mask = rng.random(self.grid.shape) < 0.5

        def unmoved(level: float) -> bool:
            Ic = None if self.kernel is None else level * first
            one, other = self._evaluate(level * first, Ic), self._evaluate(0.5 * level * second, Ic)
            mixed = self._evaluate(level * np.where(mask, first, 0.5 * second), Ic)
            return bool(np.allclose(mixed, np.where(mask, one, other), rtol=1e-15, atol=0, equal_nan=True))

        return all(probe(unmoved))

    def at(self, coordinates: Mapping[str, Array], level: float) -> Array:
        """A `pointwise` F at any positions, where I and Ic both equal `level`. Walls are not capped."""
        model = self.model
        positions = np.broadcast_arrays(*(coordinates[name] for name in self.grid.dims))
        I = np.full(positions[0].shape, level)
        values = model.respelt(model.params) | tables_on(model, coordinates) | dict(coordinates)
        if self.opaque:
            values["xi"] = positions[0] if len(positions) == 1 else tuple(positions)
        with np.errstate(all="ignore"):
            return real_values(model.response(values | {"I": I, "Ic": I.copy()}), "F", I.shape).copy()

    @cached_property
    def free_directions(self) -> tuple[int, ...]:
        """The grid's `directions` along which F does not change."""
        return tuple(axis for axis in self.grid.directions if self._constant_along(axis))

    @cached_property
    def uniform(self) -> bool:
        """Whether F does not depend on position at all."""
        if self.grid.directions:
            return len(self.free_directions) == self.grid.dim
        return self.pointwise and self._constant_along(0)

    def _constant_along(self, axis: int) -> bool:
        """A formula is read: each function of position in it must be constant. A function is probed."""
        if not isinstance(self._term, Expression):
            return all(probe(lambda level: self._commutes_with_shift(axis, level)))
        with np.errstate(invalid="ignore"):
            return all(
                np.ptp(f, axis).max() <= FLAT * abs(f).max() < np.inf for f in _arrays(self._term.root)
            )

    def _commutes_with_shift(self, axis: int, level: float) -> bool:
        grid = self.grid
        cells = max(grid.shape[axis] // 29, 1)
        if self.pointwise:
            I, Ic = level * 10 ** np.random.default_rng(0).uniform(-1, 1, (2, *grid.shape))
            compared = np.full(grid.shape, True)
        else:  # a convolution need not be periodic, so only the middle of the box is compared
            I = level * grid.bump(grid.extent / 12)
            Ic = I if self.kernel is None else self.filtered(I)
            compared = grid.depth < 0.6
        expected = np.roll(self._evaluate(I, Ic), cells, axis)
        shifted = self._evaluate(np.roll(I, cells, axis), np.roll(Ic, cells, axis))
        return same(expected[compared], shifted[compared])

    def _background(self) -> Array:
        """F(0, ξ). On the way, F is checked for being real and finite."""
        zero = np.zeros(self.grid.shape)
        with np.errstate(all="ignore"):
            try:
                at_zero = self(zero)
            except FunctionError:
                at_zero = zero + np.nan
            self._singular = not np.isfinite(at_zero).all()
            weak = self(zero + PROBES[0])
            if not np.isfinite(weak).all():
                node = np.argwhere(~np.isfinite(weak))[0]
                place = ", ".join(
                    f"{n} = {x[j]:.6g}" for n, x, j in zip(self.grid.dims, self.grid.axes, node, strict=True)
                )
                raise InputError(
                    f"F is NaN or infinite at {place} for weak fields. It must be finite on the grid."
                )
            list(probe(lambda level: self(zero + level) is not None, (1.0,)))  # raises if F is complex
            return np.where(np.isnan(at_zero), self(zero), at_zero) if self._singular else at_zero


def probe(test: Callable[[float], bool], levels: tuple[float, ...] = PROBES) -> Iterator[bool]:
    """The test's result at each intensity where the user's function is willing to run."""
    for level in levels:
        try:
            with np.errstate(all="ignore"):
                result = test(level)
        except FunctionError:
            continue
        yield result


def same(a: Array, b: Array, tolerance: float = SAME) -> bool:
    """Whether two evaluations of a term agree wherever both are finite."""
    finite = np.isfinite(a) & np.isfinite(b)
    return bool(abs(a[finite] - b[finite]).max(initial=0) <= tolerance * abs(a[finite]).max(initial=0))


def _arrays(node: Node) -> Iterator[Array]:
    """The functions of position in a formula that is bound to a grid."""
    if node.op == "number" and np.ndim(node.value):
        yield node.value
    for argument in node.args:
        yield from _arrays(argument)


def _difference(f: Callable[[float], Array]) -> Array:
    return (8 * (f(STEP) - f(-STEP)) - (f(2 * STEP) - f(-2 * STEP))) / (12 * STEP)


@cache
def _rules() -> list[tuple[Array, Array]]:
    """Rules on (0, 1) by rising cost: Gauss for polynomials, then tanh-sinh for powers and logarithms."""
    rules = []
    for count in (1, 2, 4):
        nodes, weights = np.polynomial.legendre.leggauss(count)
        rules.append(((nodes + 1) / 2, weights / 2))
    for step in (1 / 5, 1 / 8, 1 / 16):
        s = np.arange(-round(3.1 / step), round(3.1 / step) + 1) * step
        t = 1 / (1 + np.exp(-np.pi * np.sinh(s)))
        rules.append((t, step * np.pi * np.cosh(s) * t * t[::-1]))
    return rules
