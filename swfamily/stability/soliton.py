"""A solution that is ready to be linearised, and copies of it on larger grids."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..accuracy.moving import root_on
from ..accuracy.truncation import densities, enlarged, is_spectral, localised
from ..equations.protocols import Evolution, State
from ..solvers.newton import newton
from ..solvers.system import System
from ..space.grid import Array, intensity
from ..space.sectors import radius_of

SOLVED = 1e-9  # a residual that shifts no eigenvalue visibly; a larger one is polished away
MOVED = 0.1  # a polish that changes U by more than this has found another soliton
ROUND_OFF = 1e-9  # of the scale: ten times what the solver and a compact grid leave of a zero
PER_RESIDUAL = 30  # an eigenvalue of S moves by less than this many times the residual of U
# It also moves with the squared amplitude that the grid cuts off. These factors are ten times the largest
# measured on critical power laws, where the exact eigenvalue is zero. A radial box's wall hides its tail.
PER_EDGE, PER_WALL = 1e4, 5e5
PER_TAIL = 2e3  # times the `stiffness`, which is the energy of what is cut off
ALGEBRAIC = 0.03  # a tail that keeps this much over twice the distance is a power, as under a fractional L
PER_ALGEBRAIC = 30  # its periodic images reach the soliton, so the error is linear in its amplitude
WIDEST = 1e-3  # no margin is wider: a grid that needs more has not earned the status ok
CLEAR = 3e-3  # of the scale: thirty times the error that a coarse grid can leave in an eigenvalue
TIGHT = 1e-6  # larger `grid_errors` can move an eigenvalue λ by 1e-5 of the scale
ENLARGED = 1.5  # twice, it takes an exponential tail from the most that ok allows to below round-off
MOST_NODES = 2**17  # a larger grid is used as it is: enlarging it would cost more than the whole screening
MOST_RADIAL = 1300  # nodes: each azimuthal order of a larger grid takes seconds to set up
HEADROOM = 4  # a wave that is left out is detuned by this many times what the potential can repay
SLOWEST = 1e-6  # of the scale: the least rate of growth that is told from none
SHORTEST = 0.85  # of the highest wavenumber that is kept: a mode beyond it exists because the next are not
SKETCH = 1e-3  # with this tail less room is left: the eigenvalues are only guesses for an iteration


class Potential(NamedTuple):
    """What a perturbation feels besides the dispersion, in each field and at each place."""

    low: Array
    high: Array
    """Bounds on its energy."""
    gain: Array


class Soliton:
    """A solution of a System. `like` is the same soliton on another grid."""

    def __init__(self, system: System, state: State, like: "Soliton | None" = None) -> None:
        self.system, self.state, self.equation = system, state, system.equation
        self.space, self.grid = system.equation.space, system.equation.space.grid
        self.jacobian = self.equation.linearise(*state)
        self._like = like
        self.whole: Soliton = self
        """The soliton that a compact one was cut from."""
        mobility = self.jacobian.mobility.ravel()
        self.factors: Array = np.where(mobility.real, 1, -mobility.imag)
        """The flow is −i c_j (J V)_j in the field j. These are the c_j, or ones if it is not of that form."""
        has_energy = like.hamiltonian if like else self.jacobian.symmetric
        self.hamiltonian: bool = has_energy and not mobility.real.any()
        self.scale: float = like.scale if like else self.jacobian.scale * abs(self.factors[0])
        """A typical low eigenvalue λ, to which every tolerance is relative."""
        self.definite: bool = like.definite if like else self.hamiltonian and self.jacobian.definite
        """Whether there is an energy that is bounded below, and so an index."""
        self.band: Array = like.band if like else np.array(self.grid.largest_wavenumbers)
        """The highest wavenumbers of the grid that the user solved on."""
        self.homogeneous: bool = self.equation.homogeneous
        self.far_field = self.equation.far_field.kind

    @cached_property
    def residual(self) -> float:
        """‖P⁻¹R‖ / ‖U‖, with the preconditioner P."""
        R = self.equation.residual(*self.state)
        return self.space.norm(self.jacobian.precondition(R)) / self.space.norm(self.state.U)

    @cached_property
    def by_rates(self) -> System:
        """The System in which rates are given in place of charges: κ for N0."""
        system, space, (U, p) = self.system, self.space, self.state
        if not system.charges:
            return system
        forces = {name: self.equation.derivative(U, p, name) for name in system.unknowns}
        forces = {name: force / space.norm(force) for name, force in forces.items() if force.any()}
        rates = []
        for charge in list(system.charges.values())[: len(forces)]:
            gradient = charge.gradient(U, p)  # it is parallel to ∂R/∂κ for the charge's own rate
            overlaps = {name: abs(space.inner(force, gradient)) for name, force in forces.items()}
            rates.append(max(overlaps, key=overlaps.__getitem__))
            del forces[rates[-1]]
        return system.exchanging(self.state, system.charges, rates)

    # What the grid holds

    @cached_property
    def densities(self) -> tuple[Array, Array]:
        """The intensity of the soliton's localised part, and its power spectrum."""
        I, power, _ = densities(self.equation, localised(self.equation, self.state) + 0j)
        if self.grid.ring:  # the wave of its background grows with the length, and would dwarf the others
            power = np.minimum(power, max(np.partition(power, -2, axis=None)[-2], SKETCH**2 * power.max()))
        return I, power

    def extent(self, amplitude: float) -> float:
        """The share of the half-width beyond which the soliton is below this share of its peak."""
        I = self.densities[0]
        return float(self.grid.depth[amplitude**2 * I.max() <= I].max())

    @cached_property
    def evolution(self) -> Evolution:
        return self.equation.evolution(self.state.p)

    @property
    def bases(self) -> Sequence[Any]:
        """The grid whose transform each field takes."""
        return self.evolution.bases or [self.grid] * len(self.space.fields)

    @cached_property
    def symbol(self) -> Array:
        """The linear part of the flow for each field by itself, of the shape (fields, *grid)."""
        symbol = self.evolution.symbol
        if symbol.ndim > len(self.grid.shape):
            symbol = np.einsum("jj...->j...", symbol)
        return self._with_shortest_wave(symbol)

    def _with_shortest_wave(self, symbol: Array) -> Array:
        """The grid takes the mean over ±k for its shortest wave, which would pass for a slow one."""
        symbol = np.array(np.broadcast_to(symbol, (len(self.space.fields), *self.grid.shape)))
        for axis in self.grid.directions if is_spectral(self.equation) else ():
            waves = np.moveaxis(symbol, axis + 1, 0)
            waves[len(waves) // 2] = waves[(len(waves) - 1) // 2]
        return symbol

    @cached_property
    def carrier(self) -> Array:
        """The symbol at each field's strongest wave."""
        grid, symbol = self.grid, self.grid.flat(self.symbol)
        if len(symbol) == 1 and self.far_field == "vacuum":
            power = self.densities[1][None]
        else:
            power = intensity(grid.forward(self.space.split(self.state.U + 0j)))
        return grid.spread(symbol[range(len(symbol)), grid.flat(power).argmax(axis=-1)])

    @cached_property
    def kinetic(self) -> Array:
        """The energy of each wave above that of the carrier. Without a least energy, its distance from it."""
        if not self.definite:
            return np.asarray(abs(abs(self.symbol - self.carrier) - self._cross_dispersion))
        return np.asarray((self.carrier - self.symbol).imag * self.grid.spread(np.sign(self.factors)))

    @cached_property
    def _cross_dispersion(self) -> Array | float:
        """How much a wave's coupling to the other fields differs from that at k = 0, as in Dirac's form."""
        symbol, grid = self.evolution.symbol, self.grid
        if symbol.ndim == len(grid.shape):
            return 0.0
        change = abs(symbol - grid.spread(grid.flat(symbol)[..., 0]))
        return self._with_shortest_wave(change.sum(axis=1) - np.einsum("jj...->j...", change))

    @cached_property
    def potential(self) -> Potential:
        """Apart from the symbol, i · flow maps V to a V + b V* with matrices a(ξ) and b(ξ).

        They show in the images of constant fields, and Gershgorin's theorem bounds their eigenvalues.
        """
        space, grid, count = self.space, self.grid, len(self.space.fields)
        ones = np.multiply.outer(np.eye(count), np.ones(grid.shape)).reshape(count, *space.shape)
        probes = np.array([ones, ones] if space.real else [ones, 1j * ones])
        of_one, of_i = self.jacobian.flow(probes).reshape(2, count, count, *grid.shape)
        a, b = (1j * of_one + of_i) / 2, (1j * of_one - of_i) / 2
        own = np.einsum("jj...->j...", a)
        coupling = (abs(a) + abs(b)).sum(axis=0) - abs(own)
        linear = zip(self.bases, self.symbol - self.carrier, strict=True)
        own = own - 1j * np.array([basis.filter(np.ones(grid.shape, complex), L) for basis, L in linear])
        middle = own.real * grid.spread(np.sign(self.factors))
        return Potential(middle - coupling, middle + coupling, own.imag)

    @cached_property
    def depth(self) -> float:
        """The most kinetic energy that the potential can repay, or that takes a wave to a place with gain."""
        if self._like:
            return self._like.depth
        low, _, gain = self.potential
        pumped = low[gain > SLOWEST * self.scale] if not self.hamiltonian else low[:0]
        return max(-float(low.min()), self.scale, float(pumped.max(initial=0)))

    def waves_needed(self, tail: float) -> Array:
        """Those that the soliton has down to the amplitude `tail`, and those that can bind to it or grow."""
        power, headroom = self.densities[1], HEADROOM if tail < SKETCH else 1.5
        needed = (power > tail**2 * power.max()) | (self.kinetic <= headroom * self.depth).any(axis=0)
        if self.far_field != "vacuum" and self.grid.directions:
            radius = radius_of(self.grid)
            needed |= radius <= radius[self._phase_matched].max(initial=0) / SHORTEST
        if not self.hamiltonian:
            gain = self.symbol.real.max(axis=0)
            needed |= gain > gain[needed].max() + tail * self.scale
        return np.asarray(needed)

    @cached_property
    def _phase_matched(self) -> Array:
        """The waves k₀ + q that four-wave mixing feeds together with k₀ − q, however fast they are."""
        grid, matched = self.grid, np.zeros(self.grid.size, bool)
        indices = np.unravel_index(np.arange(grid.size), grid.shape)
        for offset in grid.flat(self.symbol - self.carrier):
            opposite = tuple(2 * index[abs(offset).argmin()] - index for index in indices)
            partner = np.ravel_multi_index(opposite, grid.shape, mode="wrap")
            matched |= abs(offset - offset[partner].conj()) <= HEADROOM * self.depth
        return matched.reshape(grid.shape)

    # How far eigenvalues can be trusted

    @cached_property
    def stiffness(self) -> float:
        """The range of the linear part on the grid, relative to the scale."""
        return float(abs(self.kinetic).max()) / self.scale

    @cached_property
    def grid_errors(self) -> tuple[float, float]:
        """How far the box and the resolution can each move an eigenvalue of S, relative to the scale."""
        grid, (I, power) = self.grid, self.densities
        edge, rim = grid.edge(I)
        box = edge * (PER_EDGE if grid.directions else PER_WALL)
        if rim * I.max() > ALGEBRAIC**2 * I[grid.depth > 0.4].max():
            box += PER_ALGEBRAIC * np.sqrt(rim)
        if not is_spectral(self.equation):
            return box, 0.0
        return box, PER_TAIL * self.stiffness * grid.tail(power, False)[0]

    @property
    def margin(self) -> float:
        """How near zero an eigenvalue of S can be, relative to the scale, before its sign is in doubt."""
        return float(min(ROUND_OFF + PER_RESIDUAL * self.residual + sum(self.grid_errors), WIDEST))

    # Other grids

    def polished(self, hold_charges: bool = False) -> "Soliton | None":
        """The solution that Newton's method finds next to this field, at the same rates or charges."""
        if self.residual <= SOLVED:
            return self
        U, p = self.state
        for system in (self.system, self.by_rates) if hold_charges else (self.by_rates, self._by_charges()):
            root = newton(system, self.state)
            if root.converged and self.space.norm(root.state.U - U) < MOVED * self.space.norm(U):
                return Soliton(self.system, State(root.state.U, p | root.state.p))
        return None

    def _by_charges(self) -> System:
        """For a fold, where κ does not fix the soliton."""
        if self.system.given.keys() - self.equation.params != {"kappa"} or "N0" not in self.equation.charges:
            return self.system
        return self.system.exchanging(self.state, ["kappa"], ["N0"])

    def widened(self, box: float, detail: float = 1) -> "Soliton | None":
        """This soliton in a larger box, or None if the model does not reach there."""
        grid = enlarged(self.grid, box, detail)
        if grid is None or (not grid.directions and grid.size > MOST_RADIAL):
            return None
        found = root_on(self.by_rates, self.state, grid) or root_on(self._by_charges(), self.state, grid)
        return None if found is None else Soliton(found[0], found[1].state, like=self)

    def improved(self, allowed: float) -> "Soliton | None":
        """This soliton on a better grid, if its own has larger `grid_errors` and can be enlarged."""
        box, detail = (ENLARGED if error > allowed else 1 for error in self.grid_errors)
        affordable = self.grid.size * (box * detail) ** len(self.grid.shape) <= MOST_NODES
        return self.widened(box, detail) if box * detail > 1 and affordable else None


def resolution(margin: float) -> float:
    """How near zero a pair ±λ is in doubt. Its square is an eigenvalue of S times a number of order 1."""
    return 10 * float(np.sqrt(margin))
