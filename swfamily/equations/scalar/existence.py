"""Proofs that no soliton exists, which spare the search for one."""

from functools import lru_cache

import numpy as np

from ...model.functions import FunctionError
from ...solvers.record import Target
from .lattice import check_spacing
from .modes import linear_modes
from .problem import Problem

LEVELS = 256  # intensities tried at once in the search for the largest mean F
DECADES = 45  # on either side of 1: any choice of units lies within
DEFOCUSES = (
    "F defocuses at every intensity, and no potential holds the field. Check the signs of L and F, or give "
    "background= for a dark soliton"
)


def in_continuum(problem: Problem, kappa: float | None) -> str:
    """Why nothing decays at this κ, or "" if something may."""
    edge, sign = problem.continuum, problem.sign
    if kappa is None or edge is None or edge == -np.inf or sign * kappa > edge + 1e-15 * abs(edge):
        return ""
    if sign * kappa < problem.top - problem.kinetic.max() and problem.lattice:
        return ""  # a lattice's band has a lower edge too
    if problem.grid.relative_wavenumber.flat[problem.kinetic.argmin()] > 0.9 and not problem.lattice:
        return (
            "L is unbounded on both sides, so linear waves resonate with it and it radiates. "
            "The highest order of L must be even"
        )
    edge = sign * edge if abs(edge) > 1e-14 * float(np.ptp(problem.symbol)) else 0
    return (
        f"it lies in the continuous spectrum of L + F(0), which ends at {edge:.6g}. "
        f"Choose kappa {'>' if sign > 0 else '<'} {edge:.6g}"
    )


def obstacle(problem: Problem, target: Target) -> str:
    """Why there is no soliton, or "" if there may be one. These proofs cost next to nothing."""
    check_spacing(problem.lattice, problem.grid)
    if (reason := in_continuum(problem, target.kappa)) or problem.lattice:
        return reason
    limit, sign = saturation(problem), problem.sign
    edge = problem.continuum
    if edge is not None and edge > -np.inf and limit <= edge + 1e-14 * abs(edge):
        return DEFOCUSES
    if target.kappa is not None and sign * target.kappa >= limit * (1 - 1e-15 * np.sign(limit)):
        return (
            f"F is too weak at every intensity, and the family ends at {sign * limit:.6g}. "
            f"Choose kappa {'<' if sign > 0 else '>'} {sign * limit:.6g}"
        )
    return ""


def beyond_every_level(problem: Problem, target: Target) -> str:
    """A dearer proof, for a defocusing medium with a potential. "" if it does not apply.

    A soliton is a mode of L + F(I, ξ) ≤ L + F(0, ξ), so its κ cannot exceed the top level of the latter.
    """
    grid, sign = problem.grid, problem.sign
    if problem.F.uniform or not problem.F.local or problem.lattice:
        return ""
    most = sign * problem.F.background
    try:
        for I in np.logspace(-DECADES, DECADES, 2 * DECADES + 1):
            if not (sign * problem.F(np.full(grid.shape, I)) <= most).all():
                return ""
    except FunctionError:
        return ""
    if problem.continuum is not None and problem.ceiling + most.max() <= problem.continuum:
        return DEFOCUSES
    if target.kappa is None or not np.isfinite(most).all():
        return ""
    level, mode = (found[0] for found in linear_modes(problem, 1))
    error = grid.norm(sign * problem.L(mode) + (most - level) * mode)
    if sign * target.kappa < level + error:
        return ""
    return (
        f"F defocuses at every intensity, so solitons lie beyond the linear level {sign * level:.6g}. "
        f"Choose kappa {'<' if sign > 0 else '>'} {sign * level:.6g}"
    )


def saturation(problem: Problem) -> float:
    """The oriented κ that solitons stay below, or infinity if no bound is known."""
    return plateau(problem)[0] if _is_quadratic(problem) else _highest(problem, mean=False)[0]


def plateau(problem: Problem) -> tuple[float, float]:
    """The oriented κ and the intensity of an infinitely wide flat top, where G(I)/I is greatest."""
    return _highest(problem, mean=True)


@lru_cache(maxsize=8)
def _highest(problem: Problem, mean: bool) -> tuple[float, float]:
    """The greatest oriented L + F(I), or L + G(I)/I if `mean`, and that I. Infinite if it is not known.

    With a quadratic L and a local F(I) a soliton needs G(I) > κI at some I: Berestycki and Lions,
    Arch. Rational Mech. Anal. 82, 313 (1983). For any other L, H = κN still needs F(I) > κ somewhere.
    """
    unknown = np.inf, np.inf
    if not (problem.F.local and problem.F.uniform):
        return unknown
    grid = problem.grid
    small = problem.resized(points=(LEVELS / grid.size) ** (1 / len(grid.shape))) or problem
    grid = small.grid
    low, high = -DECADES * np.log(10), DECADES * np.log(10)
    best = -np.inf
    for _ in range(5):
        logs = np.linspace(low, high, grid.size)
        I = np.exp(logs).reshape(grid.shape)
        try:
            with np.errstate(all="ignore"):
                values = problem.sign * (small.F.mean(I) if mean else small.F(I)).ravel()
        except FunctionError:
            return unknown
        if np.isnan(values).any():
            return unknown
        j = int(values.argmax())
        best = max(best, float(values[j]))
        if j == grid.size - 1 and not np.isclose(values[-2], best, rtol=1e-12, atol=1e-12 * np.ptp(values)):
            return unknown  # it is still rising
        if j in (0, grid.size - 1):
            return problem.ceiling + best, np.inf if j else 0.0
        low, high = logs[j - 1], logs[j + 1]
    return problem.ceiling + best, float(np.exp(logs[j]))


@lru_cache(maxsize=4)
def _is_quadratic(problem: Problem) -> bool:
    k = np.broadcast_to(problem.grid.wavenumbers["k"], problem.grid.shape)
    kinetic = problem.kinetic + (problem.ceiling - problem.top)
    return bool(abs(kinetic - kinetic.max() * (k / abs(k).max()) ** 2).max() <= 1e-13 * kinetic.max())
