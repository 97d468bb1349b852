"""The first seeds: a pulse at each place and on each carrier wave that may hold one, and the linear modes.

The equation shows both through its residual. That of a uniform field is the potential, and the transform of
that of a narrow, weak pulse is the dispersion relation.
"""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from ..equations.protocols import Equation, State, Values
from ..solvers.system import System
from ..space.grid import Array, BaseGrid, intensity
from ..space.space import Space
from .trials import Seed, amplitudes, imbalance, is_real, needs_phases, sign_patterns, soft_modes

WEAK = 1e-7  # of a soliton's amplitude: such a field obeys the linear equation
LADDER = 1.5 ** np.arange(-9.0, 8)  # amplitudes to try, in units of a known soliton's
ANY_UNITS = 10.0 ** np.arange(-24, 25, 0.5)
RELIEF = 1e-4  # of the potential's range: a shallower well is round-off, or the far tail of another
MOST_SITES, MOST_CARRIERS, MOST_MODES = 15, 4, 12
MINOR = 0.3  # the amplitude of the other fields in a pulse that one field leads
BOUND = 0.3  # a mode with more of its amplitude at the edge of the box belongs to the continuum

Site = tuple[int, ...] | None
"""A node, or the centre of the box."""


def typical_amplitude(system: System) -> float:
    """The peak at which some Gaussian balances the equation, for lack of a soliton to tell it."""
    equation, space = system.equation, system.equation.space
    for width in _widths(space.grid)[::-1]:
        bump = space.join([space.grid.bump(width)] * len(space.fields))
        if system.charges:
            return float(abs(system.seeded(State(bump, {})).U).max())
        if len(found := amplitudes(equation, State(0 * bump, system.values({})), bump, ANY_UNITS)):
            return float(found[0])
    return 1.0


def pulses(system: System, amplitude: float) -> Iterator[Seed]:
    """One for each site and carrier wave. They stand on nothing, so there are none on a background."""
    equation, p = system.equation, system.values({})
    if equation.far_field.kind == "background":
        return
    waves = carriers(equation, p, amplitude)
    for site in sites(equation, p, amplitude):
        for wave in waves:
            if (state := best_pulse(system, amplitude, site, wave)) is not None:
                yield Seed(state, "pulse", rough=True)


def dipoles(system: System, near: State) -> Iterator[Seed]:
    """At each site, a pulse with a node across each axis, and in a plane also with a vortex."""
    equation, grid, amplitude = system.equation, system.equation.space.grid, float(abs(near.U).max())
    if equation.far_field.kind == "background":
        return
    for site in sites(equation, near.p, amplitude):
        centre = grid.centres if site is None else [x[j] for x, j in zip(grid.axes, site, strict=True)]
        arms = [grid.coordinates[grid.dims[axis]] - centre[axis] for axis in grid.directions]
        if len(arms) > 1:
            arms += [arms[0] + 1j * arms[1], arms[0] - 1j * arms[1], arms[0] * arms[1]]
        for arm in arms:
            if (
                state := best_pulse(system, amplitude, site, arm * np.ones(equation.space.shape))
            ) is not None:
                yield Seed(state, "dipole", rough=True)


def best_pulse(system: System, amplitude: float, site: Site, wave: Array | None = None) -> State | None:
    """The Gaussian that comes nearest to solving the equation."""
    space = system.equation.space
    wave = np.ones(space.shape) if wave is None else wave
    shapes = (wave * space.grid.bump(width, site) for width in _widths(space.grid))
    trials = [state for shape in shapes for state in balanced(system, shape, amplitude)]
    return min(trials, key=lambda state: imbalance(system, state), default=None)


def is_bound(space: Space, mode: Array) -> bool:
    grid, I = space.grid, space.grid.density(mode)
    if not grid.directions:  # every mode vanishes at the radius
        return bool(grid.integrate(I * (grid.depth > 0.75)) < BOUND**2 * grid.integrate(I))
    return bool(grid.edge(I)[0] < BOUND**2)


def linear_modes(system: System, near: State) -> Iterator[Seed]:
    """The bound modes whose κ is nearest to that of a soliton, and their sums and differences in pairs."""
    equation, space, amplitude = system.equation, system.equation.space, float(abs(near.U).max())
    if equation.far_field.kind == "background":
        return
    real = is_real(equation, near)
    weak = State(WEAK * (abs(near.U) if real else near.U), near.p)
    modes = soft_modes(equation, weak, MOST_MODES * (1 if real else 2), real)
    if not real:  # each mode is there twice, a quarter turn apart
        modes = [
            V for j, V in enumerate(modes) if all(abs(space.integrate(V * W.conj())) < 0.7 for W in modes[:j])
        ]
    modes = [V for V in modes if is_bound(space, V)]
    factors = (1, -1, 1j) if needs_phases(equation, near) else (1, -1)
    pairs = [V + factor * W for V, W in pairwise(modes[:7]) for factor in factors]
    for shape in modes + pairs:
        yield from (Seed(state, "linear_mode", rough=True) for state in balanced(system, shape, amplitude))


def balanced(system: System, shape: Array, amplitude: float) -> list[State]:
    """The multiples of a shape that have the given charges, or else that balance the equation."""
    shape = shape * (amplitude / abs(shape).max())
    if system.charges:
        seed = system.seeded(State(shape, {}))
        shares = [charge.value(*seed) / system.given[name] for name, charge in system.charges.items()]
        return [seed] if np.allclose(shares, 1, rtol=0.5) else []  # an empty field cannot be scaled
    p = system.values({})
    ts = amplitudes(system.equation, State(0 * shape, p), shape, LADDER)
    return [system.seeded(State(t * shape, {})) for t in ts[:2]]


def _widths(grid: BaseGrid) -> Array:
    finest = 2.5 / min(grid.largest_wavenumbers) * 1.5
    return np.geomspace(finest, max(grid.extent / 3, finest), 9)


def sites(equation: Equation, p: Values, amplitude: float) -> list[Site]:
    """The wells, barriers and saddles of the potential, linear or nonlinear, from the centre outwards."""
    from scipy.ndimage import minimum_filter

    space, grid = equation.space, equation.space.grid
    if not grid.directions or equation.homogeneous:
        return [None]
    uniform = np.full(space.shape, amplitude)
    V = space.split(equation.residual(uniform, p).real).sum(axis=0)
    V = np.nan_to_num(V, nan=np.nanmax(V))
    slope = np.sqrt(sum(np.gradient(V, axis=axis) ** 2 for axis in grid.directions))
    curvature = sum(abs(np.gradient(np.gradient(V, axis=axis), axis=axis)) for axis in grid.directions)
    level = (slope <= minimum_filter(slope, 3, mode="wrap")) & (slope < curvature)
    chosen = level & (curvature > RELIEF * np.max(curvature)) & (curvature > 1e-12 * abs(V).max())
    nodes = np.argwhere(chosen if grid.ring else chosen & (grid.depth < 0.8))
    found: list[Array] = []
    for node in sorted(nodes, key=lambda node: grid.depth[tuple(node)]):
        if all(abs(node - other).max() > 1 for other in found):
            found.append(node)
    return [tuple(node) for node in found[:MOST_SITES]] or [None]


def carriers(equation: Equation, p: Values, amplitude: float) -> list[Array]:
    """Plane waves, with a share for each field, at the extrema of each band of the dispersion relation."""
    from scipy.ndimage import maximum_filter, minimum_filter

    space, grid = equation.space, equation.space.grid
    count = len(space.fields)
    mixtures = [
        signs * np.ones(space.shape) for signs in islice(sign_patterns(space), 2 ** (min(count, 3) - 1))
    ]
    if count > 1:  # one field may hold nearly all of a soliton
        shares = MINOR + np.eye(count)
        mixtures += [space.join(np.multiply.outer(row, np.ones(grid.shape))) for row in shares]
    if not grid.directions:
        return mixtures
    point = np.zeros(grid.shape, complex)
    point[tuple(n // 2 for n in grid.shape)] = WEAK * amplitude
    empty = equation.residual(np.zeros(space.shape, complex), p)
    columns = [
        space.split(equation.residual(space.join(np.multiply.outer(row, point)), p) - empty)
        for row in np.eye(count)
    ]
    symbol = np.moveaxis(grid.forward(np.array(columns)) / grid.forward(point), (0, 1), (-1, -2))
    bands, shares = np.linalg.eigh(np.nan_to_num(symbol))
    extrema = []
    for band in range(count):
        level = np.round(bands[..., band] / abs(bands).max(), 11)
        turning = (level == minimum_filter(level, 3, mode="wrap")) | (
            level == maximum_filter(level, 3, mode="wrap")
        )
        extrema += [
            (abs(level[tuple(j)]), band, tuple(j))
            for j in np.argwhere(turning & (grid.relative_wavenumber < 0.7))
        ]
    waves = mixtures
    real = not needs_phases(equation, State(amplitude * mixtures[0] * grid.bump(grid.extent / 6), dict(p)))
    for _, band, j in sorted(extrema)[: MOST_CARRIERS * count]:
        spike = np.zeros(grid.shape, complex)
        spike[j] = grid.size * grid.forward(point)[j] / (WEAK * amplitude)
        share = shares[j][:, band]
        wave = space.join(np.multiply.outer(share / share[abs(share).argmax()], grid.backward(spike, False)))
        parts = [wave.real, wave.imag] if real or abs(wave.imag).max() < 1e-9 else [wave]
        for part in parts:
            size = intensity(part).sum()
            if size > 1e-9 and all(
                abs(np.vdot(part, other)) ** 2 < 0.98 * size * intensity(other).sum() for other in waves
            ):
                waves.append(part)
    return waves
