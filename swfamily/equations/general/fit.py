"""The trial profiles that come nearest to solving a system, in whatever units.

Widths from 1e-17 to 1e9 are scanned, for each pattern of relative phases and each carrier wave. The best
trials are then refined together by the Levenberg–Marquardt method.
"""

from itertools import product

import numpy as np

from ...space.grid import Array
from .ansatz import AMPLITUDE, PHASE, UNDEFINED, Ansatz, Trials
from .patterns import carriers_of, patterns_of

LENGTHS = np.log(2) * np.arange(-57, 31)  # ln ℓ
REFINED = {1: 8, 2: 4, 3: 2}  # trials, by the number of array axes
STEPS = {1: 160, 2: 8, 3: 5}
SHARED_STEPS = 12  # after these, only the best trial is waited for, if it is good
GOOD_FIT = 0.1  # a trial with a smaller relative residual is a seed for Newton's method as it is
CHUNK = 2**15  # nodes that are evaluated at once
DIGITS = 3  # of a fit


@np.errstate(all="ignore")
def best_trials(ansatz: Ansatz) -> list[tuple[float, Trials]]:
    """Different trials, each with its relative residual, the best first."""
    carriers, patterns = carriers_of(ansatz), patterns_of(ansatz)
    lengths = _telling_lengths(ansatz, patterns[0], carriers[0])
    starts = [_best_of(ansatz, _trials(ansatz, lengths, *each)) for each in product(patterns, carriers)]
    misfits = np.concatenate([misfit for misfit, _ in starts])
    ranks = np.concatenate([np.arange(len(misfit)) for misfit, _ in starts])
    count = REFINED[ansatz.axes] * (1 if ansatz.roles.conservative else ansatz.count)
    order = np.lexsort((misfits, ranks))[:count]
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
