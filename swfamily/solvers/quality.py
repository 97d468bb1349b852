"""The promise of `ok`: N and κ lie within 1e-6 of their values for the continuous equation in all space.

Cheap estimates from the tails of U and of its spectrum clear most solutions by a wide margin, and condemn those that
plainly do not fit. Any in between is solved again in a larger box or on a finer grid, and the change decides.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..equation.grid import Array, BaseGrid, intensity
from ..equation.hessian import Hessian
from ..equation.problem import Problem
from .linear import Border, solve_linear
from .newton import newton
from .record import Settings, Solution, Target
from .refine import refine

PROMISE = 1e-6
CLEAR = 1e-7  # an estimate below this needs no check; the estimates themselves err high by ten or more
HOPELESS = 0.02  # an amplitude this high at the edge, or at the highest wavenumber, needs none either
SECOND_ORDER, FIRST_ORDER = 50, 30  # errors per squared tail, and per tail where it falls like a power
FLAT_TAIL, FLAT_SPECTRUM = (
    0.5,
    0.1,
)  # ratios across the grid's outskirts above which a fall is not exponential
SLOW_CONVERGENCE = 3  # the error per change, if it falls only as the first power of a factor of 1.5
SMALL_GRID = 4096  # below this many nodes, checking the box on a coarser grid saves nothing


class Strain(NamedTuple):
    """The amplitude at the edge of the box and at the highest wavenumbers, relative to its peak."""

    box: Any
    resolution: Any


class _Estimate(NamedTuple):
    amplitude: Array
    error: Array
    slow: Array
    """Whether the error falls like a power, not exponentially."""


def strain(problem: Problem, U: Array) -> Strain:
    """For a field or a batch."""
    grid = problem.grid
    spectrum = intensity(grid.forward(U))
    return Strain(np.sqrt(grid.edge(intensity(U))[0]), np.sqrt(grid.tail(spectrum, U.dtype.kind == "f")[0]))


def amplification(problem: Problem, solution: Solution, target: Target) -> float:
    """The relative error of the unknown, N or κ, per unit of residual."""
    if np.isnan(solution.response):
        U = solution.U
        S = Hessian(problem, U, solution.kappa)
        borders = [] if target.N0 is None else [Border(U, U, target.N0 / 2)]
        change = solve_linear(S, 0 * U if borders else U, 1e-3, borders, maxiter=300).V
        solution.response, solution.scale = (
            problem.grid.norm(change) / problem.grid.norm(U),
            S.preconditioner.scale,
        )
    gain = 2 * solution.response * solution.scale
    return max(1.0, gain if target.N0 is None else gain / _kappa_size(solution))


def _kappa_size(solution: Solution) -> float:
    """What errors of κ are relative to. Where κ passes through zero, no relative error is attainable."""
    return max(abs(solution.kappa), 1e-3 * solution.scale)


def tighten(problem: Problem, solution: Solution, target: Target) -> Solution:
    """The solution, iterated further if its residual is too large for the promise. It may end unconverged."""
    if amplification(problem, solution, target) * solution.residual <= CLEAR / 10:
        return solution
    with np.errstate(all="ignore"):
        better = newton(problem, solution.U, target, Settings(tol=1e-15)).after(solution)
    error = amplification(problem, better, target) * max(better.residual, 1e-16)
    return replace(better, converged=error <= CLEAR)


def assess(
    problem: Problem, U: Array, power: Array, solutions: list[Solution], targets: list[Target]
) -> list[str]:
    """The status of each of a batch of solutions, whose fields are U and whose spectra are `power`."""
    gain = np.array([amplification(problem, s, t) for s, t in zip(solutions, targets, strict=True)])
    scale = np.array([solution.scale for solution in solutions])
    box, resolution = _box_estimate(problem, U), _resolution_estimate(problem, U, power, scale)
    statuses = ["ok"] * len(solutions)
    for j in np.flatnonzero(~(gain * (box.error + resolution.error) <= CLEAR)):
        errors = {"box_too_small": box.amplitude[j], "under_resolved": resolution.amplitude[j]}
        if max(errors.values()) < HOPELESS:
            for (status, estimate), check in zip(
                zip(errors, (box, resolution), strict=True), _CHECKS, strict=True
            ):
                errors[status] = gain[j] * estimate.error[j]
                if (
                    errors[status] > CLEAR / 2
                    and (change := check(problem, solutions[j], targets[j])) is not None
                ):
                    errors[status] = change * (SLOW_CONVERGENCE if estimate.slow[j] else 1.03)
        if not sum(errors.values()) <= PROMISE:
            statuses[j] = max(errors, key=lambda status: errors[status])
    return statuses


def _box_estimate(problem: Problem, U: Array) -> _Estimate:
    """The error is the pull of the periodic images, which is the tail at twice the half-width."""
    I = intensity(U)
    edge, near = np.sqrt(problem.grid.edge(I))
    slow = edge > FLAT_TAIL * near
    error = SECOND_ORDER * np.maximum(edge**2, near**2.5) + FIRST_ORDER * edge * slow
    if not problem.F.local:
        response = abs(problem.F.growth(I))
        reach, inside = problem.grid.edge(response)
        error, slow = error + FIRST_ORDER * reach, slow | (reach > FLAT_TAIL * inside)
    return _Estimate(edge, error, slow)


def _resolution_estimate(problem: Problem, U: Array, power: Array, scale: Array) -> _Estimate:
    """The error is the kinetic energy that is cut off, and what the nodes miss of F."""
    tail, near = np.sqrt(problem.grid.tail(power, U.dtype.kind == "f"))
    slow = tail > FLAT_SPECTRUM * near
    if (
        problem.discretisation != "spectral"
    ):  # its own equation is solved exactly, if the soliton fits the nodes
        return _Estimate(tail, np.where(tail > HOPELESS / 20, np.inf, 0), slow)
    error = SECOND_ORDER * tail**2 * (1 + problem.kinetic.max() / scale) + FIRST_ORDER * tail * slow
    return _Estimate(tail, error + FIRST_ORDER * aliasing(problem, U) / scale, slow)


def aliasing(problem: Problem, U: Array) -> Any:
    """How much the mean of F over U changes on other nodes: a lattice at the grid's own period looks constant."""
    other = _resized(problem, 1, 1.2) if problem.F.names_position else None
    if other is None or (problem.F.uniform and other.F.uniform):
        return 0.0

    def means(on: Problem, U: Array) -> Array:
        I = intensity(U)
        F, integrate = on.F(I), on.grid.integrate
        return np.array([integrate(F * I) / integrate(I), integrate(F * I * I) / integrate(I * I)])

    return abs(means(problem, U) - means(other, problem.grid.resample(U, other.grid))).sum(axis=0)


@lru_cache(maxsize=6)
def _resized(problem: Problem, box: float, points: float) -> Problem | None:
    """The problem on a scaled grid. If the two factors are equal, the spacing is kept exactly."""
    grid = problem.grid
    try:
        other: BaseGrid = grid.resized(box, points)
        if box == points:
            ratios = np.divide(other.shape, grid.shape)
            other = grid.resized(ratios, ratios)
    except ValueError:  # beyond the largest grid
        return None
    return problem.on(other)


def _solved_on(other: Problem, problem: Problem, solution: Solution, target: Target) -> Solution:
    seed = problem.grid.resample(solution.U, other.grid)
    settings = Settings(tol=min(1e-9, CLEAR / 10 / amplification(problem, solution, target)))
    moved = refine(other, seed, target, settings)
    if not moved.converged:
        with np.errstate(all="ignore"):
            moved = newton(other, other.cast(seed), target, settings)
    moved.response = solution.response
    return moved


def _change(problem: Problem, solution: Solution, target: Target, other: Problem) -> float:
    moved = _solved_on(other, problem, solution, target)
    if not moved.converged:
        return np.inf
    if target.N0 is not None:
        return abs(moved.kappa - solution.kappa) / _kappa_size(solution)
    return abs(other.grid.inner(moved.U, moved.U) / problem.grid.inner(solution.U, solution.U) - 1)


def _factor(problem: Problem) -> float:
    return 2 if len(problem.grid.shape) == 1 else 1.5


def _in_larger_box(problem: Problem, solution: Solution, target: Target) -> float | None:
    # The box's effect hardly depends on the resolution, so it is measured on the coarsest fair grid.
    while problem.grid.size > SMALL_GRID and (coarse := _resized(problem, 1, 0.5)) is not None:
        if strain(coarse, problem.grid.resample(solution.U, coarse.grid)).resolution > HOPELESS / 4:
            break
        moved = _solved_on(coarse, problem, solution, target)
        if not moved.converged or strain(coarse, moved.U).box > 1.5 * strain(problem, solution.U).box:
            break
        problem, solution = coarse, moved
    larger = _resized(problem, _factor(problem), _factor(problem))
    return None if larger is None else _change(problem, solution, target, larger)


def _on_finer_grid(problem: Problem, solution: Solution, target: Target) -> float | None:
    finer = _resized(problem, 1, _factor(problem) * 1.05)  # no multiple, which would share the aliases
    return None if finer is None else _change(problem, solution, target, finer)


_CHECKS = (_in_larger_box, _on_finer_grid)
