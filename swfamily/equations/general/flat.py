"""Flat states, in which no field varies, and the plane waves that travel on them."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...model.equations.structure import FAINT, Structure
from ...model.equations.terms import Linearised, Rates, Terms
from ...space.grid import Array
from .roles import Roles

STEPS = 60
AMPLITUDES = 10.0 ** np.arange(-24, 24, 0.125)


def flat_root(
    medium: Terms, B: Array, kappas: Array, free: Sequence[int], turning: Sequence[Array] = ()
) -> tuple[Array, Array] | None:
    """κ_j B_j + M_j(B) = 0 by Newton's method, for the `free` amplitudes and each κ of `turning`."""
    units = np.eye(len(B))[list(free)]
    changes = np.concatenate([units, 1j * units])
    with np.errstate(all="ignore"):
        for _ in range(STEPS):
            fields, rates = list(B[:, None] + 0j), Rates(kappas)
            linear, rest = medium.linear(fields, rates), medium.rest(fields)
            R = np.array([np.ravel(a + b)[0] for a, b in zip(linear, rest, strict=True)])
            slopes = np.array(Linearised(medium, fields, rates).apply(list(changes.T)))
            columns = np.column_stack([slopes, *(row * B for row in turning)])
            if not (np.isfinite(R).all() and np.isfinite(columns).all()):
                return None
            terms = (
                np.linalg.norm(np.ravel(linear))
                + np.linalg.norm(kappas * B)
                + abs(slopes).sum() * abs(B).max()
            )
            if np.linalg.norm(R) <= 4e-16 * terms:
                return (B if B.imag.any() else B.real), kappas
            lengths = np.maximum(np.linalg.norm(columns, axis=0), FAINT)
            matrix = np.concatenate([columns.real, columns.imag]) / lengths
            step = np.linalg.lstsq(matrix, -np.r_[R.real, R.imag], rcond=1e-12)[0] / lengths
            B = B + step[: len(changes)] @ changes
            kappas = kappas + step[len(changes) :] @ np.reshape(turning, (-1, len(B)))
    return None


def given_background(medium: Terms, roles: Roles, intensities: dict[int, float]) -> tuple[Array, Array]:
    """The amplitudes and the κ that follow from the intensities of the leading fields."""
    if min(intensities.values()) <= 0:
        raise InputError("background is an intensity, and must be positive.")
    rows = [roles.row(j) for j in intensities]
    bright = [roles.row(j) for j in roles.kappas]
    followers = [
        j for j in range(len(roles.fields)) if j not in roles.leaders and not any(q[j] for q in bright)
    ]
    for share in (1, -1, 0.1):
        B = np.zeros(len(roles.fields))
        B[followers] = share * np.sqrt(max(intensities.values()))
        B[list(intensities)] = np.sqrt(list(intensities.values()))
        if (found := flat_root(medium, B, np.zeros(len(B)), followers, rows)) is not None:
            return found
    raise InputError("The equation has no flat state with this background.")


def weakest_flat_state(medium: Terms, count: int) -> Array | None:
    """Of a driven equation: the one that grows from zero with the drive, for as long as that exists."""
    everything, kappas = range(count), np.zeros(count)
    found = flat_root(medium, np.zeros(count), kappas, everything)
    if found is not None and not found[0].any():
        return found[0]
    roots = [found]
    with np.errstate(all="ignore"):
        # Where the size of the terms first passes that of the drive, each phase is tried.
        drive = np.linalg.norm([np.ravel(f)[0] for f in medium.rest([np.zeros(1)] * count)])
        response = np.linalg.norm(medium([AMPLITUDES] * count, Rates(kappas)), axis=0)
        size = AMPLITUDES[np.argmax(response > 2 * drive)]
    if found is None or abs(found[0]).max() > size:
        trials = [size * share * 1j**turn for share in (0.3, 1, 3) for turn in range(4)]
        roots += [flat_root(medium, np.full(count, trial), kappas, everything) for trial in trials]
    return min((root[0] for root in roots if root is not None), key=np.linalg.norm, default=None)


def wave_matrices(structure: Structure, position: Array, B: Array, rates: Rates, k: Array) -> Array:
    """The flow of a exp(−ik·ξ) + b exp(ik·ξ) on a flat state, as a matrix on (a, b*) for each column of k."""
    count = len(B)
    frames = [structure.medium(position, list(sign * k)) for sign in (1, -1)]
    units = np.eye(2 * count)[:, :, None] + np.zeros(k.shape[1])
    with np.errstate(all="ignore"):
        J = Linearised(structure.medium(position), list(B[:, None]), rates)
        a, b = J.on_waves([list(units[:count]), list(units[count:])], frames)
    return np.moveaxis(np.concatenate([-1j * np.array(a), 1j * np.conj(b)]), -1, 0)
