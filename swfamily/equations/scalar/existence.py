"""Proofs that no soliton exists, which spare the search for one."""

from functools import lru_cache

import numpy as np

from ...model.functions import FunctionError
from ...solvers.record import Target
from .problem import Problem

LEVELS = 256  # intensities tried at once in the search for the largest mean F
DECADES = 45  # on either side of 1: any choice of units lies within


def in_continuum(problem: Problem, kappa: float | None) -> str:
    """Why nothing decays at this κ, or "" if something may."""
    edge, sign = problem.continuum, problem.sign
    if kappa is None or edge is None or edge == -np.inf or sign * kappa > edge + 1e-15 * abs(edge):
        return ""
    if problem.grid.pitch.flat[problem.kinetic.argmin()] > 0.9:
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
    """Why there is no soliton, or "" if there may be one."""
    if reason := in_continuum(problem, target.kappa):
        return reason
    limit, sign = saturation(problem), problem.sign
    edge = problem.continuum
    if edge is not None and edge > -np.inf and limit <= edge + 1e-14 * abs(edge):
        return "F defocuses at every intensity, and no potential holds the field. Check the signs of L and F"
    if target.kappa is not None and sign * target.kappa >= limit * (1 - 1e-15 * np.sign(limit)):
        return (
            f"F is too weak at every intensity, and the family ends at {sign * limit:.6g}. "
            f"Choose kappa {'<' if sign > 0 else '>'} {sign * limit:.6g}"
        )
    return ""


@lru_cache(maxsize=4)
def saturation(problem: Problem) -> float:
    """The oriented κ that solitons stay below, or infinity if no bound is known.

    With a quadratic L and a local F(I) a soliton needs G(I) > κI at some I: Berestycki and Lions,
    Arch. Rational Mech. Anal. 82, 313 (1983). For any other L, H = κN still needs F(I) > κ somewhere.
    """
    if not (problem.F.local and problem.F.uniform):
        return np.inf
    grid = problem.grid
    small = problem.resized(points=(LEVELS / grid.size) ** (1 / len(grid.shape))) or problem
    grid, quadratic = small.grid, _is_quadratic(problem)
    low, high = -DECADES * np.log(10), DECADES * np.log(10)
    best = -np.inf
    for _ in range(5):
        logs = np.linspace(low, high, grid.size)
        I = np.exp(logs).reshape(grid.shape)
        try:
            with np.errstate(all="ignore"):
                values = problem.sign * (small.F.mean(I) if quadratic else small.F(I)).ravel()
        except FunctionError:
            return np.inf
        if np.isnan(values).any():
            return np.inf
        j = int(values.argmax())
        best = max(best, float(values[j]))
        if j == grid.size - 1 and not np.isclose(values[-2], best, rtol=1e-12, atol=1e-12 * np.ptp(values)):
            return np.inf  # it is still rising
        if j in (0, grid.size - 1):
            break
        low, high = logs[j - 1], logs[j + 1]
    return problem.ceiling + best


def _is_quadratic(problem: Problem) -> bool:
    k = np.broadcast_to(problem.grid.wavenumbers["k"], problem.grid.shape)
    kinetic = problem.kinetic + (problem.ceiling - problem.top)
    return bool(abs(kinetic - kinetic.max() * (k / abs(k).max()) ** 2).max() <= 1e-13 * kinetic.max())
