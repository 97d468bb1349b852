"""The shapes and carrier waves from which trials are fitted. The terms of the equation select them."""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from ...model.equations.frames import Frame
from ...model.equations.terms import Terms
from ...space.grid import Array
from .ansatz import AMPLITUDE, NODE, PHASE, SHAPES, TILT, Ansatz

MOST_PATTERNS = 16  # of phases and dips
WEAK = 0.1  # of the amplitude of a pulse: the response of a field that is only coupled to it


def patterns_of(ansatz: Ansatz) -> list[Array]:
    """Values of `Trials.shapes` to start from."""
    kinds = _phases_and_dips, _band_edge, _tilted, _one_pulse
    return [pattern for kind in kinds for pattern in kind(ansatz)]


def _phases_and_dips(ansatz: Ansatz) -> Iterator[Array]:
    """Each phase and parity that no symmetry fixes, and each kind of dip."""
    roles, choices = ansatz.roles, list[list[tuple[float, ...]]]()
    for j in range(ansatz.count):
        if j in roles.backgrounds and ansatz.medium.windings is None:
            grey_or_on_a_barrier = [(0, -0.4), (0, 0.4)] if ansatz.varying[j, PHASE] else [(0.8, -1)]
            choices.append([(0, -1), *grey_or_on_a_barrier, (0.3, 0), (0.8, 0), (-0.5, 0)])
        elif j in roles.backgrounds:
            choices.append([(0, -1)] if ansatz.windings is None else [(0.5, 0), (0.9, 0)])
        else:
            nodes = (0, 0.5) if ansatz.varying[j, NODE] else (0,)
            phases = (0,) if j in roles.leaders or ansatz.dark[j] else (0, 1, 0.5, -0.5)
            choices.append([(0, phase, node) for node in nodes for phase in phases])
    combinations = sorted(product(*(range(len(own)) for own in choices[:6])), key=sum)
    for combination in islice(combinations, MOST_PATTERNS):
        pattern = np.zeros((ansatz.count, SHAPES))
        for j, index in enumerate(combination):
            choice = choices[j][index]
            pattern[j, : len(choice)] = choice
        yield pattern


def _band_edge(ansatz: Ansatz) -> Iterator[Array]:
    """The phases of the lowest plane wave, if a complex coupling makes them none of the usual ones."""
    structure, roles = ansatz.structure, ansatz.roles
    if ansatz.count == 1 or ansatz.B.any() or len(roles.kappas) != 1 or (roles.charges != 1).any():
        return
    symbol = np.zeros((ansatz.count, ansatz.count), complex)
    for (row, column), operator in structure.medium(ansatz.site).linear_part.items():
        symbol[row, column] = structure.signs[roles.leaders[0]] * np.ravel(operator.multiplier)[0]
    levels, waves = np.linalg.eig(np.nan_to_num(symbol))
    wave = waves[:, levels.real.argmin()]
    phases = np.angle(wave * wave[roles.leaders[0]].conj()) / np.pi
    if not np.allclose(2 * phases, (2 * phases).round(), atol=1e-3):
        yield _pattern(ansatz, PHASE, phases)


def _tilted(ansatz: Ansatz) -> Iterator[Array]:
    """A derivative in a nonlinear term, such as self-steepening, puts a step into the phase."""
    program = ansatz.structure.program
    if ansatz.roles.conservative and program.local and program.stages and ansatz.varying[:, TILT].all():
        yield from (_pattern(ansatz, TILT, tilt) for tilt in (1, -1))


def _one_pulse(ansatz: Ansatz) -> Iterator[Array]:
    """Gain may feed a pulse in one field only."""
    if ansatz.count > 1 and not ansatz.roles.conservative:
        yield from (_pattern(ansatz, AMPLITUDE, np.log(WEAK) * (1 - own)) for own in np.eye(ansatz.count))


def _pattern(ansatz: Ansatz, entry: int, values: Array | float) -> Array:
    pattern = np.zeros((ansatz.count, SHAPES))
    pattern[:, entry] = values
    return pattern


def carriers_of(ansatz: Ansatz) -> list[Array]:
    """Each field's k₀: none, and that at which the lowest band of S(k) + v·k has its minimum."""
    roles, structure, none = ansatz.roles, ansatz.structure, np.zeros(ansatz.count)
    if ansatz.windings is not None or not roles.kappas:
        return [none]
    k = np.exp(np.arange(-20, 40, 0.02))
    k = np.r_[-k[::-1], 0, k]
    terms = Terms(structure.program, structure.params, Frame.plane_waves(ansatz.site, [k]))
    linear, lowest = terms.moving(ansatz.medium.rates(ansatz.p).velocities), {}
    for leader in roles.kappas:
        group = np.flatnonzero(roles.row(leader) == 1).tolist()
        symbol = np.zeros((len(k), len(group), len(group)), complex)
        for (row, column), operator in linear.items():
            if row in group and column in group:
                symbol[:, group.index(row), group.index(column)] = (
                    structure.signs[leader] * operator.multiplier
                )
        band = symbol[:, 0, 0].real if len(group) == 1 else np.linalg.eigvalsh(np.nan_to_num(symbol))[:, 0]
        depth = band[len(k) // 2] - band
        dips = (depth >= np.roll(depth, 1)) & (depth >= np.roll(depth, -1)) & (depth > 1e-9 * abs(band))
        dips[[0, -1]] = False
        lowest[leader] = k[np.flatnonzero(dips)[depth[dips].argmax()]] if dips.any() else 0.0
    return [np.array(roles.spread(lowest)), none] if any(lowest.values()) else [none]
