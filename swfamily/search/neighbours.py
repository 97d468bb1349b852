"""Seeds next to a known soliton: along its soft modes, and with one more pulse beside it."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..equations.protocols import Equation, State
from ..solvers.newton import newton
from ..solvers.system import System
from ..space.grid import Array, BaseGrid
from ..space.space import Space
from .identity import offset, shifts_of, standard
from .pulses import best_pulse, is_bound
from .rings import with_ring
from .sliding import held, resting_places, settled
from .trials import Seed, amplitudes, needs_phases, norm_of, shifted, sign_patterns, soft_modes

MARGIN = 1.3  # a seed, and a soliton that gives seeds, may have this many times the norm that is allowed
MODES = 8
LADDER = 0.04 * 1.35 ** np.arange(14)  # of the soliton's norm
TURNS = (0.5, 1.25)  # angles by which a state is turned towards a mode, at its own norm
HEIGHTS, TURNED = (0.5, 0.75, 1, 1.4), (-1, 0, 1)  # factors on a pulse, and changes of its phase
OVERLAP = 0.6  # two pulses that overlap more than this are one
DISTANT = 0.1  # two that overlap less are bound too weakly for Newton's method alone
FREE = 1e-3  # the residual of a free pulse, which a far potential may keep from vanishing
MOST_FREE = 3
THROWS = 24


class Pulses(NamedTuple):
    """Single pulses without their background, from which larger solitons are put together."""

    grid: BaseGrid
    pinned: list[Array]
    """Each in its own well, or on its own barrier."""
    free: list[Array]
    """Those of the uniform medium, which may rest anywhere."""


def pulses_among(system: System, states: Sequence[State], amplitude: float) -> Pulses:
    equation, grid = system.equation, system.equation.space.grid
    fields: list[Array] = []
    for state in states:
        W = state.U - background(equation, state)
        if all(np.linalg.norm(W - other) > 0.1 * np.linalg.norm(W) for other in fields):
            fields.append(W)
    if not grid.directions or equation.constraints:
        return Pulses(grid, [], [])
    if len(shifts_of(equation, states[0].p)) == len(grid.directions):
        return Pulses(grid, [], fields[:MOST_FREE])
    outside = best_pulse(system, amplitude, (grid.shape[0] // 8, *(n // 2 for n in grid.shape[1:])))
    free = None if outside is None else _free_pulse(equation, outside)
    return Pulses(grid, fields, [] if free is None else [free])


def _free_pulse(equation: Equation, seed: State) -> Array | None:
    """A pulse that solves the equation but for a weak force, as where a potential has levelled out."""
    space, (U, p) = equation.space, seed
    _, W = held(equation, State(0 * U, p), U, 0, steps=5)
    miss = space.norm(equation.linearise(W, p).precondition(equation.residual(W, p)))
    return W if miss < FREE * space.norm(W) and space.norm(W) > space.norm(U) / 3 else None


def scattered(system: System, pulses: Pulses, base: State, round: int) -> Iterator[Seed]:
    """Two or three pulses thrown together at random, for the solitons that no rule foresees."""
    equation, space, grid = system.equation, system.equation.space, system.equation.space.grid
    if not (fields := [pulses.grid.resample(W, grid) for W in pulses.free or pulses.pinned]):
        return
    rng, factors = np.random.default_rng(round), _factors(equation, base)
    places = [
        [offset(Space(pulses.grid, space.fields), W, axis) for W in pulses.pinned] or [0.0]
        for axis in grid.directions
    ]
    for _ in range(THROWS):
        U = background(equation, base)
        for _ in range(rng.integers(2, 4)):
            W = fields[rng.integers(len(fields))]
            width = (space.norm(W) / abs(W).max()) ** (2 / grid.dim)
            for axis in grid.directions:
                place = rng.uniform(min(places[axis]) - 1.5 * width, max(places[axis]) + 1.5 * width)
                W = shifted(grid, W, axis, np.array([place - offset(space, W, axis)]))[0][0]
            U = U + rng.uniform(0.7, 1.1) * factors[rng.integers(len(factors))] * W
        yield Seed(system.seeded(State(U, {} if system.charges else base.p)), "random", rough=True)


def background(equation: Equation, state: State) -> Array:
    """The uniform field on which a pulse stands: that at the edge of the box, or the commonest on a ring."""
    space, grid = equation.space, equation.space.grid
    zero = np.zeros(space.shape)
    if equation.far_field.kind == "vacuum" or (grid.ring and not equation.residual(zero, state.p).any()):
        return zero
    fields = grid.flat(space.split(state.U))
    node = np.argsort(abs(fields).sum(axis=0))[grid.size // 2] if grid.ring else grid.depth.argmax()
    return zero + space.join(grid.spread(fields[:, node]))


def neighbours(system: System, state: State, pulses: Pulses, N_max: float) -> list[Seed]:
    equation, space = system.equation, system.equation.space
    pinned = [pulses.grid.resample(W, space.grid) for W in pulses.pinned]
    free = [pulses.grid.resample(W, space.grid) for W in pulses.free]
    seeds = []
    with np.errstate(all="ignore"):
        offers = [(U, "filled_well") for U in _with_pulse_in_place(equation, state, pinned)]
        offers += [(U, "bound_state") for W in free for U in _with_pulse_at_rest(system, state, W, N_max)]
        offers += [(U, "soft_mode") for U in _along_soft_modes(system, state)]
        offers += [(U, "rescaled") for U in _rescaled(equation, state)]
        for U, source in offers:
            step = space.norm(U - state.U) / space.norm(U)
            seed = system.seeded(State(U, {} if system.charges else state.p))
            if _allowed(equation, seed, MARGIN * N_max):
                seeds.append(Seed(standard(equation, seed), source, min(step, 1)))
        seeds += [Seed(system.seeded(ringed), "ring", rough=True) for ringed in with_ring(equation, state)]
    return seeds


def _along_soft_modes(system: System, state: State) -> Iterator[Array]:
    """Branch switching without the branch: the partner in a fold or a pitchfork lies along a soft mode.

    It lies on a circle through the soliton if the norm is given, or if the action falls along the mode.
    """
    equation, space = system.equation, system.equation.space
    U, p = state
    B = background(equation, state)
    size = space.norm(U - B) or space.norm(U)
    generators = [symmetry.generator(U, p) for symmetry in equation.symmetries(p)]
    real = U.dtype.kind == "f" and not needs_phases(equation, state)
    J = equation.linearise(U, p)
    for V in soft_modes(equation, state, MODES + len(generators), real):
        neutral = any(abs(space.inner(V, g)) > 0.9 * space.norm(g) > 0 for g in generators)
        if neutral or not is_bound(space, V):
            continue
        falls = J.symmetric and space.inner(V, J.apply(V)) < 0 and abs(space.inner(V, U)) < OVERLAP * size
        for way in (size * V, -size * V):
            yield from (U + t * way for t in amplitudes(equation, state, way, LADDER)[:2])
            if system.charges or falls:
                yield from (B + np.cos(angle) * (U - B) + np.sin(angle) * way for angle in TURNS)


def _rescaled(equation: Equation, state: State) -> Iterator[Array]:
    """With gain and loss, the partner in a fold has another height and phase, and no action points to it."""
    if not equation.conservative:
        B = background(equation, state)
        turns = TURNED if equation.far_field.kind != "vacuum" else (0,)
        for height, turn in product(HEIGHTS, turns):
            yield B + height * np.exp(1j * turn) * (state.U - B)


def _with_pulse_in_place(equation: Equation, state: State, pulses: Sequence[Array]) -> Iterator[Array]:
    """The soliton with one more well filled, in either sign."""
    W = state.U - background(equation, state)
    for pulse in pulses:
        if _overlap(equation.space, W, pulse) < OVERLAP:
            yield from (state.U + factor * pulse for factor in _factors(equation, state))


def _with_pulse_at_rest(system: System, state: State, pulse: Array, N_max: float) -> Iterator[Array]:
    equation, space = system.equation, system.equation.space
    if system.charges:
        if (shared := _sharing_the_charges(system, state, pulse)) is None:
            return
        state, pulse = shared
    W = state.U - background(equation, state)
    for axis, factor in product(space.grid.directions, _factors(equation, state)):
        for placed in resting_places(equation, state, factor * pulse, axis):
            overlap, U = _overlap(space, W, placed), state.U + placed
            if DISTANT < overlap < OVERLAP:
                yield U
            elif overlap <= DISTANT and _allowed(equation, State(U, state.p), (1 + 2 * overlap) * N_max):
                relaxed = settled(equation, state, placed, axis)
                if relaxed is not None:
                    yield relaxed


def _sharing_the_charges(system: System, state: State, pulse: Array) -> tuple[State, Array] | None:
    """A weaker soliton, and the free pulse of its κ, which together have about the given charges."""
    equation, space = system.equation, system.equation.space
    if (free := _free_pulse(equation, State(pulse, state.p))) is None:
        return None
    share = 1 / (1 + (space.norm(free) / space.norm(state.U)) ** 2)
    weaker = system.with_given(**{name: share * system.given[name] for name in system.charges})
    if not (root := newton(weaker, State(state.U, {}), FREE, 12)).converged:
        return None
    free = _free_pulse(equation, State(free, root.state.p))
    return None if free is None else (root.state, free)


def _allowed(equation: Equation, state: State, N_max: float) -> bool:
    return N_max == np.inf or abs(norm_of(equation, state)) <= N_max


def _factors(equation: Equation, state: State) -> list[Array]:
    """The signs and phases that a second pulse may have. A background leaves it no choice."""
    space = equation.space
    if background(equation, state).any():
        return [np.ones(1)]
    signs = list(sign_patterns(space))
    if state.U.dtype.kind == "c" or (needs_phases(equation, state) and space.grid.dim > 1):
        return [*signs, np.array([1j]), np.array([-1j])]
    return signs


def _overlap(space: Space, W: Array, pulse: Array) -> float:
    """The share of a pulse that lies where W already is, from 0 to 1."""
    own = abs(pulse)
    return space.inner(np.minimum(abs(W), own), own) / space.inner(own, own)
