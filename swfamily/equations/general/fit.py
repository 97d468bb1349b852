"""The trial profiles that come nearest to solving a system, in whatever units.

Widths from 1e-17 to 1e9 are scanned, for each pattern of relative phases and each carrier wave. The best
trials are then refined together by the Levenberg–Marquardt method.
"""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from ...model.equations.frames import Frame
from ...model.equations.terms import Terms
from ...space.grid import Array
from .ansatz import AMPLITUDE, NODE, PHASE, SHAPES, TILT, UNDEFINED, Ansatz, Trials

LENGTHS = np.log(2) * np.arange(-57, 31)  # ln ℓ
MOST_PATTERNS = 16
WEAK = 0.1  # of the amplitude of a pulse: the response of a field that is only coupled to it
REFINED = {1: 8, 2: 4, 3: 2}  # trials, by the number of array axes
STEPS = {1: 160, 2: 8, 3: 5}
SHARED_STEPS = 12  # after these, only the best trial is waited for, if it is good
GOOD_FIT = 0.1  # a trial with a smaller relative residual is a seed for Newton's method as it is
CHUNK = 2**15  # nodes that are evaluated at once
DIGITS = 3  # of a fit


@np.errstate(all="ignore")
def best_trials(ansatz: Ansatz) -> list[tuple[float, Trials]]:
    """Different trials, each with its relative residual, the best first."""
    carriers, patterns = _carriers(ansatz), list(_patterns(ansatz))
    lengths = _telling_lengths(ansatz, patterns[0], carriers[0])
    starts = [_best_of(ansatz, _trials(ansatz, lengths, *each)) for each in product(patterns, carriers)]
    misfits = np.concatenate([misfit for misfit, _ in starts])
    ranks = np.concatenate([np.arange(len(misfit)) for misfit, _ in starts])
    order = np.lexsort((misfits, ranks))[
        : REFINED[ansatz.axes] * (1 if ansatz.roles.conservative else ansatz.count)
    ]
    misfits, trials = _refined(ansatz, Trials.joined([trials for _, trials in starts]).take(order))
    trials = ansatz.normalised(trials._replace(shapes=_rounded(trials.shapes, ansatz.dark)))
    phases = np.exp(1j * np.pi * trials.shapes[:, PHASE])
    signatures = np.concatenate([trials.lengths, trials.shapes[:, AMPLITUDE], phases, [misfits]])
    ran_away = (trials.lengths.max(axis=0) < lengths[0]) | (trials.lengths.min(axis=0) > lengths[-1])
    # A dip with no phase jump may be the mere imprint of a potential on the background.
    imprint = ~ansatz.jumps(trials).any(axis=0) & (not ansatz.structure.homogeneous)
    kept: list[int] = []
    for j in np.lexsort((misfits.round(DIGITS), imprint, ran_away)):
        is_new = all(abs(signatures[:, j] - signatures[:, l]).max() > 0.02 for l in kept)
        if misfits[j] < 10 and is_new and not (kept and ran_away[j]):
            kept.append(j)
    return [(float(misfits[j]), trials.take([j])) for j in kept]


def _rounded(shapes: Array, dark: Array) -> Array:
    """So that a symmetric fit is exactly symmetric."""
    rounded = shapes.round(DIGITS)
    rounded[dark] = shapes[dark].round(2 * DIGITS)  # a fast grey soliton is shallow
    return rounded


def _telling_lengths(ansatz: Ansatz, pattern: Array, carriers: Array) -> Array:
    """The ln ℓ at which the misfit depends on ℓ. Far from the soliton's width, the equation has no scale."""
    lengths = LENGTHS[:: ansatz.axes]
    lengths = lengths[lengths < np.log(ansatz.widest)]
    lopsided = pattern + 0.1 * ansatz.varying * np.cos(np.arange(pattern.size)).reshape(pattern.shape)
    misfits = _sizes(ansatz, _trials(ansatz, lengths, lopsided, carriers))  # a symmetric one may miss a term
    defined = misfits < UNDEFINED
    changing = (abs(np.diff(np.log(misfits))) > 0.01) & defined[1:] & defined[:-1]
    telling = (np.r_[changing, False] | np.r_[False, changing]) & (misfits < 10 * misfits.min() + 3)
    return lengths[telling] if telling.any() else lengths


def _trials(ansatz: Ansatz, lengths: Array, pattern: Array, carriers: Array) -> Trials:
    ones = np.ones(len(lengths))
    trials = Trials(np.tile(lengths, (ansatz.axes, 1)), pattern[..., None] * ones, carriers[:, None] * ones)
    if ansatz.dark.any():
        return _scaled(ansatz, trials, abs(ansatz.B).max() / 4)
    return _scaled(ansatz, trials, np.exp(ansatz.balanced_amplitudes(trials)))


def _scaled(ansatz: Ansatz, trials: Trials, factor: Array | float) -> Trials:
    shapes = trials.shapes.copy()
    shapes[~ansatz.dark, AMPLITUDE] += np.log(factor)
    return trials._replace(shapes=shapes)


def _patterns(ansatz: Ansatz) -> Iterator[Array]:
    """The (a, θ, ν) to start from: each phase and parity that no symmetry fixes, and each kind of dip."""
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
    yield from _band_edge(ansatz)
    if roles.conservative and ansatz.structure.program.local and ansatz.medium.terms.stages:
        for tilt in (1, -1) if ansatz.varying[:, TILT].all() else ():  # as self-steepening gives it
            pattern = np.zeros((ansatz.count, SHAPES))
            pattern[:, TILT] = tilt
            yield pattern
    if ansatz.count > 1 and not roles.conservative:  # the gain may feed a pulse in one field only
        for j in range(ansatz.count):
            pattern = np.zeros((ansatz.count, SHAPES))
            pattern[np.arange(ansatz.count) != j, AMPLITUDE] = np.log(WEAK)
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
    if (2 * phases).round(DIGITS).tolist() != (2 * phases).round().tolist():
        pattern = np.zeros((ansatz.count, SHAPES))
        pattern[:, PHASE] = phases
        yield pattern


def _carriers(ansatz: Ansatz) -> list[Array]:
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


def _sizes(ansatz: Ansatz, trials: Trials) -> Array:
    count = max(CHUNK // ansatz.unit.size, 1)
    chunks = (trials.take(slice(first, first + count)) for first in range(0, trials.size, count))
    return np.concatenate([np.linalg.norm(ansatz.misfits(chunk), axis=1) for chunk in chunks])


def _best_of(ansatz: Ansatz, scan: Trials) -> tuple[Array, Trials]:
    """From a scan of widths, with several amplitudes: its minima first, then its ends, then the rest."""
    factors = (1,) if ansatz.roles.norms or ansatz.dark.all() else (1, 2, 4)
    trials = Trials.joined([_scaled(ansatz, scan, factor) for factor in factors])
    misfits = _sizes(ansatz, trials)
    rows = np.pad(misfits.round(DIGITS).reshape(len(factors), -1), [(0, 0), (1, 1)], constant_values=np.inf)
    beside_lower = np.minimum(rows[:, :-2], rows[:, 2:]).ravel() < misfits.round(DIGITS)
    at_an_end = np.isinf(rows[:, :-2] + rows[:, 2:]).ravel()
    off_middle = abs(trials.lengths[0] - scan.lengths[0].mean())
    order = np.lexsort((off_middle, misfits.round(DIGITS), at_an_end, beside_lower))[: REFINED[ansatz.axes]]
    return misfits[order], trials.take(order)


def _refined(ansatz: Ansatz, trials: Trials) -> tuple[Array, Trials]:
    axes, count = ansatz.axes, trials.size
    x = np.concatenate([trials.lengths, trials.shapes.reshape(-1, count)])
    varied = np.flatnonzero(np.r_[[True] * axes, ansatz.varying.ravel()])

    def at(x: Array) -> Trials:
        carriers = np.tile(trials.carriers, x.shape[1] // count)
        return Trials(x[:axes], x[axes:].reshape(ansatz.count, -1, x.shape[1]), carriers)

    step, units = 1e-6, np.eye(len(x))[varied]
    R, damping = ansatz.misfits(at(x)), np.full(count, 0.1)
    for number in range(STEPS[axes]):
        nearby = ansatz.misfits(at(np.concatenate([x + step * unit[:, None] for unit in units], axis=1)))
        slopes = (nearby.reshape(len(units), count, -1) - R).swapaxes(0, 1) / step
        normal = slopes @ slopes.swapaxes(1, 2)
        shift = damping * np.vecdot(R, R) + 1e-13 * (1 + np.trace(normal, axis1=1, axis2=2))
        normal += shift[:, None, None] * np.eye(len(units))
        change = np.linalg.solve(normal, -slopes @ R[..., None])[..., 0]
        change /= np.maximum(abs(change).max(axis=1, keepdims=True), 1)
        moved = x + units.T @ change.T
        # A second step takes back what the misfit's curvature has added (Transtrum and Sethna, 2012).
        bend = ansatz.misfits(at(moved)) - R - (change[:, None] @ slopes)[:, 0]
        correction = np.linalg.solve(normal, -slopes @ bend[..., None])[..., 0]
        moved += units.T @ np.clip(correction, -0.5, 0.5).T
        other = ansatz.misfits(at(moved))
        before, after = np.linalg.norm(R, axis=1), np.linalg.norm(other, axis=1)
        better = after < before
        x, R = np.where(better, moved, x), np.where(better[:, None], other, R)
        damping = np.where(better, np.maximum(damping / 5, 1e-6), damping * 10)
        moving = abs(change).max(axis=1) > 3e-3
        if number >= SHARED_STEPS:
            moving &= (before == before.min()) & (before < GOOD_FIT)
        if not moving.any():
            break
    return np.linalg.norm(R, axis=1), at(x)
