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
from .ansatz import AMPLITUDE, PHASE, Ansatz, Trials

LENGTHS = np.log(2) * np.arange(-57, 31)  # ln ℓ
MOST_PATTERNS = 16
REFINED = {1: 8, 2: 4, 3: 2}  # trials, by the number of array axes
STEPS = {1: 16, 2: 8, 3: 5}
CHUNK = 2**15  # nodes that are evaluated at once
DIGITS = 3  # a fit is rounded, so that a symmetric one is exactly symmetric


@np.errstate(all="ignore")
def best_trials(ansatz: Ansatz) -> list[tuple[float, Trials]]:
    """Different trials, each with its relative residual, the best first."""
    starts = [_best_of(ansatz, scan) for scan in _scans(ansatz)]
    misfits = np.concatenate([misfit for misfit, _ in starts])
    ranks = np.concatenate([np.arange(len(misfit)) for misfit, _ in starts])
    order = np.lexsort((misfits, ranks))[: REFINED[ansatz.axes]]
    misfits, trials = _refined(ansatz, Trials.joined([trials for _, trials in starts]).take(order))
    trials = ansatz.normalised(trials._replace(shapes=trials.shapes.round(DIGITS)))
    signatures = np.concatenate(
        [trials.lengths + trials.shapes[0, 2], trials.shapes[:, AMPLITUDE], [misfits]]
    )
    kept: list[int] = []
    for j in np.argsort(misfits.round(DIGITS), kind="stable"):
        if misfits[j] < 10 and not any(abs(signatures[:, j] - signatures[:, l]).max() < 0.02 for l in kept):
            kept.append(j)
    return [(float(misfits[j]), trials.take([j])) for j in kept]


def _scans(ansatz: Ansatz) -> Iterator[Trials]:
    """For each carrier and pattern: trials of every width that matters, with several amplitudes."""
    for carriers in _carriers(ansatz):
        lengths = LENGTHS[:: ansatz.axes]
        for number, pattern in enumerate(_patterns(ansatz)):
            trials = _trials(ansatz, lengths, pattern, carriers)
            if not number:
                # Far from the soliton's width one term rules, and the misfit no longer changes with the
                # width.
                misfits = _sizes(ansatz, trials)
                changing = abs(np.diff(np.log(misfits))) > 0.01
                matter = (np.r_[changing, False] | np.r_[False, changing]) & (
                    misfits < 10 * misfits.min() + 3
                )
                if matter.any():
                    lengths, trials = lengths[matter], trials.take(matter)
            free = not ansatz.roles.norms and not ansatz.dark.all()
            yield Trials.joined([_scaled(ansatz, trials, factor) for factor in ((1, 2, 4) if free else (1,))])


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
    """The shapes to start from: each phase that no symmetry makes irrelevant, and each kind of dip."""
    roles, choices = ansatz.roles, []
    for j in range(ansatz.count):
        if j in roles.backgrounds and ansatz.medium.windings is None:
            choices.append([(0, -1), (0, -0.4), (0, 0.4), (0.3, 0), (0.8, 0), (-0.5, 0)])
        elif j in roles.backgrounds:
            choices.append([(0, -1)] if ansatz.windings is None else [(0.5, 0), (0.9, 0)])
        elif j in roles.leaders or ansatz.dark[j]:
            choices.append([(0, 0)])
        else:
            choices.append([(0, phase) for phase in (0, 1, 0.5, -0.5)])
    combinations = sorted(product(*(range(len(own)) for own in choices[:6])), key=sum)
    for combination in islice(combinations, MOST_PATTERNS):
        pattern = np.zeros((ansatz.count, 6))
        for j, index in enumerate(combination):
            pattern[j, [AMPLITUDE, PHASE]] = choices[j][index]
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


def _best_of(ansatz: Ansatz, trials: Trials) -> tuple[Array, Trials]:
    misfits = _sizes(ansatz, trials)
    order = np.argsort(misfits)[: REFINED[ansatz.axes]]
    return misfits[order], trials.take(order)


def _refined(ansatz: Ansatz, trials: Trials) -> tuple[Array, Trials]:
    axes, count = ansatz.axes, trials.size
    x = np.concatenate([trials.lengths, trials.shapes.reshape(-1, count)])
    varied = np.flatnonzero(np.r_[[True] * axes, ansatz.varying.ravel()])

    def at(x: Array) -> Trials:
        carriers = np.tile(trials.carriers, x.shape[1] // count)
        return Trials(x[:axes], x[axes:].reshape(ansatz.count, -1, x.shape[1]), carriers)

    step, units = 1e-6, np.eye(len(x))[varied]
    R, damping = ansatz.misfits(at(x)), np.full(count, 1e-2)
    for _ in range(STEPS[axes]):
        nearby = ansatz.misfits(at(np.concatenate([x + step * unit[:, None] for unit in units], axis=1)))
        slopes = (nearby.reshape(len(units), count, -1) - R).swapaxes(0, 1) / step
        normal = slopes @ slopes.swapaxes(1, 2) + damping[:, None, None] * np.eye(len(units))
        change = np.linalg.solve(normal, -slopes @ R[..., None])[..., 0]
        change /= np.maximum(abs(change).max(axis=1, keepdims=True), 1)
        moved = x + units.T @ change.T
        other = ansatz.misfits(at(moved))
        better = np.linalg.norm(other, axis=1) < np.linalg.norm(R, axis=1)
        x, R = np.where(better, moved, x), np.where(better[:, None], other, R)
        damping = np.where(better, np.maximum(damping / 5, 1e-6), damping * 10)
        if abs(change).max() < 3e-3:
            break
    return np.linalg.norm(R, axis=1), at(x)
