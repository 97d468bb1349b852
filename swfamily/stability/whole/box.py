"""Every eigenvalue of the linearised flow in one box."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...equations.protocols import Equation, FieldMap, State
from ...space.grid import Array, intensity
from .blocks import matrices, sectors_of
from .dense import Block, Mode
from .waves import Waves, dispersion_of, radius, reach_of

COARSE, FINE = 1e-3, 1e-6  # the `tail` of a first and of a close look
LARGEST = 3000  # rows of a matrix: its eigenvalues then take about twenty seconds
ANNIHILATED = 1e-5  # of the scale: what the flow may make of a unit generator on a perfect grid
UNDAMPED = 1e-2  # of the scale: what an absorbing layer may. It moves an eigenvalue by the square of this
ACTIVE = 1e-2  # of the soliton's peak: where it is weaker, it binds no mode of high azimuthal order


class TooLarge(Exception):
    """The matrices would be beyond a dense eigensolver."""


class BoxSpectrum:
    """The flow about one state, in the state's own box. Raises TooLarge if dense matrices cannot hold it.

    tail
        The relative size of the terms that the basis leaves out. Eigenvalues are good to about its square.
    damping
        A loss rate σ(ξ) that is added to the flow.
    orders
        On a radial grid, the azimuthal orders to look at. By default, all that the soliton can bind.
    """

    def __init__(
        self,
        equation: Equation,
        state: State,
        tail: float = COARSE,
        damping: Array | None = None,
        orders: Collection[int] | None = None,
    ) -> None:
        self.equation, self.state, self.tail, self.damping = equation, state, tail, damping
        self.grid = grid = equation.space.grid
        self.jacobian = equation.linearise(*state)
        self.scale = self.jacobian.scale
        self.dispersion = dispersion_of(equation, state)
        self.lossless = equation.conservative or self.jacobian.symmetric
        """Whether an imaginary eigenvalue is the rule. Otherwise it is a Hopf point."""
        self.all_orders = bool(grid.directions) or hasattr(self.jacobian, "harmonic")
        """False on a radial grid if the equation offers no other azimuthal order than the soliton's."""
        # The Bessel functions of one order are a poor basis for another, unless all of them are kept.
        self._reach = (
            reach_of(equation, state, self.jacobian, self.dispersion, tail) if grid.directions else 1
        )
        orders = self._orders() if orders is None else sorted(orders)
        self.blocks = [block for order in orders for block in self._blocks(order)]

    @cached_property
    def values(self) -> Array:
        """By falling real part, without the zeros of the symmetries."""
        return np.array([value for value, _ in self._ranked], complex)

    def mode(self, index: int) -> Mode:
        value, block = self._ranked[index]
        return block.mode(value, seed=index)

    def block_of(self, mode: Mode) -> Block:
        """The block that holds a mode of this state or of one nearby, on the same grid."""

        def share(block: Block) -> float:
            x = block.waves.coordinates(np.array([mode.in_phase, mode.in_quadrature]))
            return float(np.linalg.norm(block.sector.project(x)))

        return max((block for block in self.blocks if block.order == mode.block.order), key=share)

    def sharpened(self, mode: Mode) -> Mode:
        """The mode with the eigenvalue that it has among finer waves."""
        if self.tail <= FINE or not self.grid.directions:
            return mode
        try:
            fine = BoxSpectrum(self.equation, self.state, FINE, self.damping, [mode.block.order])
        except TooLarge:
            return mode
        value = fine.block_of(mode).near(mode.value, 1)[0].value
        return mode._replace(value=value if mode.value.imag else complex(value.real))

    @cached_property
    def _ranked(self) -> list[tuple[complex, Block]]:
        pairs = [(value, block) for block in self.blocks for value in block.values.tolist()]
        return sorted(pairs, key=lambda pair: (-pair[0].real, -pair[0].imag))

    @cached_property
    def truncation(self) -> float:
        """The soliton's relative amplitude at the edge of the box or at the grid's highest wavenumbers."""
        grid, split = self.grid, self.equation.space.split
        localised = split(self.equation.far_field.localised(*self.state) + 0j)
        if not localised.any():
            return 0.0
        power = intensity(grid.forward(localised)).sum(axis=0)
        return float(np.sqrt(max(grid.edge(intensity(localised).sum(axis=0))[0], grid.tail(power, False)[0])))

    def _orders(self) -> Sequence[int]:
        """A wave of order j and wavenumber k does not come closer to the axis than j/k."""
        if self.grid.directions or not self.all_orders:
            return [0]
        amplitude = abs(self.equation.space.split(self.equation.far_field.localised(*self.state))).max(axis=0)
        extent = self.grid.axes[0][amplitude >= ACTIVE * amplitude.max()].max()
        return range(int(extent * self.grid.wavenumbers["k"][self._slow].max()) + 2)

    @cached_property
    def _slow(self) -> Array:
        return (self.dispersion.detuning() <= 2 * self.scale) & np.isfinite(radius(self.grid))

    def _blocks(self, order: int) -> Iterator[Block]:
        equation, space, (U, p) = self.equation, self.equation.space, self.state
        jacobian: Any = self.jacobian
        if order:
            jacobian = jacobian.harmonic(order)
            shape, generators, reflections = (jacobian.waves, *space.shape), jacobian.shifts, []
        else:
            generators = [
                symmetry.generator(U if space.real else U + 0j, p) for symmetry in equation.symmetries(p)
            ]
            shape, reflections = space.shape, list(equation.reflections(p))
        waves = Waves(self.grid, shape, self._reach)

        def flow(V: Array) -> Array:
            return np.asarray(jacobian.flow(V.real if space.real else V))

        def damped(V: Array) -> Array:
            return flow(V) if self.damping is None else flow(V) - self.damping * V

        required = [np.conj] if space.real else []
        sectors = sectors_of(waves, damped, self.scale, None if order else U, reflections, required)
        if max(sector.size for sector in sectors) > LARGEST:
            raise TooLarge
        kernel = self._annihilated(waves, flow, generators)
        with_energy = self.jacobian.definite and self.damping is None and not space.real
        hessians = matrices(waves, sectors, jacobian.apply) if with_energy else [None] * len(sectors)
        own = np.zeros(waves.size) if order else waves.coordinates(U[None])[0]
        for sector, matrix, hessian in zip(sectors, matrices(waves, sectors, damped), hessians, strict=True):
            home = bool(np.linalg.norm(sector.project(own)) > np.linalg.norm(own) / 2)
            in_sector = _orthonormal(sector.project(kernel))
            yield Block(order, waves, sector, matrix, hessian, in_sector, self.lossless, home)

    def _annihilated(self, waves: Waves, flow: FieldMap, generators: Sequence[Array]) -> Array:
        """Orthonormal coordinates of the generators that the flow annihilates, as far as the grid can show.

        Only the slow waves of A g count, since the grid's last ones magnify the round-off in g.
        """
        units = [generator / np.linalg.norm(generator) for generator in generators if generator.any()]
        if not units:
            return np.empty((0, waves.size))
        every = Waves(self.grid, waves.shape)
        independent = every.fields(_orthonormal(every.coordinates(np.array(units)), normalise=True))
        slow = Waves(self.grid, waves.shape, radius(self.grid)[self._slow].max())
        misses = slow.coordinates(flow(independent)) / (self.scale * (ANNIHILATED + 10 * self.truncation))
        if self.damping is not None:
            misses = np.hstack(
                [misses, every.coordinates(self.damping * independent) / (self.scale * UNDAMPED)]
            )
        squares, mixtures = np.linalg.eigh(misses @ misses.T)
        return _orthonormal(mixtures.T[squares < 1] @ waves.coordinates(independent))


def box_eigenvalues(equation: Equation, state: State, tail: float = COARSE) -> BoxSpectrum:
    """The eigenvalues in the state's own box, to about `tail`² of the equation's terms."""
    return BoxSpectrum(equation, state, tail)


def _orthonormal(rows: Array, normalise: bool = False) -> Array:
    """A basis of what the rows, which are at most of unit length, clearly span."""
    if not len(rows):
        return rows
    if normalise:
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    _, sizes, basis = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(basis[sizes > 1e-3])
