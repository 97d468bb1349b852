"""The promise of `ok`: N and κ lie within 1e-6 of their values for the continuous equation in all space.

Cheap estimates from the tails of U and of its spectrum clear most solutions by a wide margin, and condemn
those that plainly do not fit. Any in between is solved again in a larger box or on a finer grid, and the
change decides.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..equations.scalar.folding import folded
from ..equations.scalar.hessian import Hessian
from ..equations.scalar.linear import Border, solve_linear
from ..equations.scalar.newton import newton
from ..equations.scalar.problem import Problem
from ..equations.scalar.refine import refine_moved
from ..solvers.record import Settings, Solution, Target
from ..space.grid import Array, intensity

PROMISE = 1e-6
CLEAR = 1e-7  # an estimate below this needs no check; the estimates themselves err high by ten or more
HOPELESS = 0.02  # an amplitude this high at the edge, or at the highest wavenumber, needs none either
SECOND_ORDER, FIRST_ORDER = 50, 30  # errors per squared tail, and per tail where it falls like a power
FLAT_TAIL, FLAT_SPECTRUM = 0.5, 0.1  # ratios across the outskirts above which a fall is not exponential
SLOWEST = 2 / 3  # the share of the error left on the better grid, if it falls as the first power of 1.5
SAFETY = 1.01  # covers the tolerance of the second solve
LINEAR = 1e-10  # a nonlinear term this small is lost in the solvers' tolerance
SMALL_GRID = 4096  # below this many nodes, checking the box on a coarser grid saves nothing
VANISHES = "it is the linear limit, where the soliton vanishes"


class Strain(NamedTuple):
    """The amplitude at the edge of the box and at the highest wavenumbers, relative to its peak."""

    box: Any
    resolution: Any


class _Estimate(NamedTuple):
    amplitude: Array
    error: Array


def strain(problem: Problem, U: Array) -> Strain:
    """For a field or a batch."""
    grid = problem.grid
    spectrum = intensity(grid.forward(U))
    return Strain(np.sqrt(grid.edge(intensity(U))[0]), np.sqrt(grid.tail(spectrum, U.dtype.kind == "f")[0]))


def nonlinearity(problem: Problem, solution: Solution) -> float:
    """The size of the nonlinear term, relative to the equation's scale. It vanishes at a linear limit."""
    I, integrate = intensity(solution.U), problem.grid.integrate
    return float(integrate(abs(problem.F.growth(I)) * I) / integrate(I) / solution.scale)


def at_linear_limit(problem: Problem, solution: Solution, target: Target) -> bool:
    """Whether κ is a linear eigenvalue, where any weak enough mode passes for a solution."""
    return target.N0 is None and nonlinearity(problem, solution) < LINEAR


def amplification(problem: Problem, solution: Solution, target: Target) -> float:
    """The relative error of the unknown, N or κ, per unit of residual."""
    if np.isnan(solution.response):
        problem, U = folded(problem, solution.U)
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
    if at_linear_limit(problem, solution, target):
        return replace(solution, response=np.inf)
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
        if at_linear_limit(problem, solutions[j], targets[j]):
            statuses[j] = "no_solution"
            continue
        amplitudes = {"box_too_small": box.amplitude[j], "under_resolved": resolution.amplitude[j]}
        if not max(amplitudes.values()) < HOPELESS:
            statuses[j] = max(amplitudes, key=amplitudes.__getitem__)
            continue
        errors = {"box_too_small": gain[j] * box.error[j], "under_resolved": gain[j] * resolution.error[j]}
        # The likelier fault is measured first, and spares the other if it breaks the promise alone.
        for status in sorted(errors, key=lambda name: -amplitudes[name]):
            measure = _box_error if status == "box_too_small" else _resolution_error
            if (
                errors[status] > CLEAR / 2
                and (error := measure(problem, solutions[j], targets[j])) is not None
            ):
                errors[status] = error
                if error > PROMISE:
                    errors = {status: error}
                    break
        if not sum(errors.values()) <= PROMISE:
            statuses[j] = max(errors, key=errors.__getitem__)
    return statuses


def _box_estimate(problem: Problem, U: Array) -> _Estimate:
    """The error is the pull of the periodic images, which is the tail at twice the half-width."""
    I = intensity(U)
    edge, near = np.sqrt(problem.grid.edge(I))
    first_order = edge * (edge > FLAT_TAIL * near) + _reach(problem, U)
    return _Estimate(edge, SECOND_ORDER * np.maximum(edge**2, near**2.5) + FIRST_ORDER * first_order)


def _reach(problem: Problem, U: Array) -> Any:
    """The nonlocal response at the edge of the box, relative to its peak."""
    return 0.0 if problem.F.local else problem.grid.edge(abs(problem.F.growth(intensity(U))))[0]


def _resolution_estimate(problem: Problem, U: Array, power: Array, scale: Array) -> _Estimate:
    """The error is the kinetic energy that is cut off, and what the nodes miss of F."""
    tail, near = np.sqrt(problem.grid.tail(power, U.dtype.kind == "f"))
    slow = tail > FLAT_SPECTRUM * near
    if problem.discretisation != "spectral":  # its own equation is exact, if the soliton fits the nodes
        return _Estimate(tail, np.where(tail > HOPELESS / 20, np.inf, 0))
    error = SECOND_ORDER * tail**2 * (1 + problem.kinetic.max() / scale) + FIRST_ORDER * tail * slow
    return _Estimate(tail, error + FIRST_ORDER * aliasing(problem, U) / scale)


def aliasing(problem: Problem, U: Array) -> Any:
    """How much the mean of F over U changes on other nodes: a lattice of the grid's period looks constant."""
    other = problem.resized(points=1.2) if problem.F.names_position else None
    if other is None or (problem.F.uniform and other.F.uniform):
        return 0.0

    def means(on: Problem, U: Array) -> Array:
        I = intensity(U)
        F, integrate = on.F(I), on.grid.integrate
        return np.array([integrate(F * I) / integrate(I), integrate(F * I * I) / integrate(I * I)])

    return abs(means(problem, U) - means(other, problem.grid.resample(U, other.grid))).sum(axis=0)


def _solved_on(other: Problem, problem: Problem, solution: Solution, target: Target) -> Solution:
    seed = problem.grid.resample(solution.U, other.grid)
    settings = Settings(tol=min(1e-9, CLEAR / 10 / amplification(problem, solution, target)))
    moved = refine_moved(other, solution, seed, target, settings)
    if not moved.converged:
        with np.errstate(all="ignore"):
            moved = newton(other, other.cast(seed), target, settings)
    moved.response = solution.response
    return tighten(other, moved, target) if moved.converged else moved


def _change(problem: Problem, solution: Solution, target: Target, other: Problem, moved: Solution) -> float:
    """The relative change of the unknown from one grid to the other."""
    if not moved.converged:
        return np.inf
    if target.N0 is not None:
        return abs(moved.kappa - solution.kappa) / _kappa_size(solution)
    return abs(other.grid.inner(moved.U, moved.U) / problem.grid.inner(solution.U, solution.U) - 1)


def _factor(problem: Problem) -> float:
    return 2 if len(problem.grid.shape) == 1 else 1.5


def _box_error(problem: Problem, solution: Solution, target: Target) -> float | None:
    # The box's effect hardly depends on the resolution, so the coarsest grid with a like tail serves.
    edge, factor = strain(problem, solution.U).box, SAFETY
    while problem.grid.size > SMALL_GRID and (coarse := problem.resized(points=0.5)) is not None:
        if strain(coarse, problem.grid.resample(solution.U, coarse.grid)).resolution > HOPELESS / 4:
            break
        moved = _solved_on(coarse, problem, solution, target)
        ratio = edge / strain(coarse, moved.U).box
        if not (moved.converged and 0.8 < ratio < 1.2):
            break
        problem, solution, factor = coarse, moved, SAFETY * max(ratio, 1) ** 2
    larger = problem.resized(_factor(problem), _factor(problem))
    if larger is None:
        return None
    moved = _solved_on(larger, problem, solution, target)
    # The error falls at least as fast as what is left at the edge.
    before, after = (strain(p, s.U).box + _reach(p, s.U) for p, s in ((problem, solution), (larger, moved)))
    return factor * _change(problem, solution, target, larger, moved) / (1 - min(after / before, SLOWEST))


def _resolution_error(problem: Problem, solution: Solution, target: Target) -> float | None:
    finer = problem.resized(points=1.05 * _factor(problem))  # no multiple, which would share the aliases
    if finer is None:
        return None
    moved = _solved_on(finer, problem, solution, target)
    # A jump in F leaves a tail that falls as h³ and an error that falls as h.
    left = (strain(finer, moved.U).resolution / strain(problem, solution.U).resolution) ** (1 / 3)
    return SAFETY * _change(problem, solution, target, finer, moved) / (1 - min(float(left), SLOWEST))
