"""Finished points: solutions with their measures and status, as arrays with one row for each point."""

from collections.abc import Sequence

import numpy as np

from ..accuracy.judgement import judged
from ..accuracy.quality import VANISHES, assess, tighten
from ..equations.protocols import Equation, State
from ..equations.scalar.existence import in_continuum
from ..equations.scalar.hessian import Hessian
from ..equations.scalar.measures import shape_measures
from ..equations.scalar.problem import Problem
from ..solvers.newton import Root
from ..solvers.record import Solution, Target
from ..solvers.solver import Solver, stacked
from ..solvers.system import System
from ..space.grid import Array, BaseGrid
from ..space.space import Space

Points = dict[str, Array]

MEASURES = ("kappa", "N", "H", "E", "peak", "rms_width", "fwhm", "k_center", "residual")
BATCH_NODES = 2**17  # larger batches leave the processor's cache, and smaller ones are mostly overhead
REASONS = {
    "ok": "",
    "box_too_small": "the soliton reaches the edge of the box",
    "under_resolved": "the grid is too coarse for the soliton or for F",
    "no_solution": VANISHES,
}
DELOCALISED = "the only state with this norm lies in the continuous spectrum"
UNDETERMINED = (
    "the equation is too nearly singular here to fix N and kappa to 1e-6. Prescribe the other of the two"
)


def finish(problem: Problem, solutions: Sequence[Solution], targets: Sequence[Target]) -> Points:
    """Measure converged solutions of one problem, and give each the status that it has earned."""
    size = max(BATCH_NODES // problem.grid.size, 1)
    starts = range(0, len(solutions), size)
    with np.errstate(all="ignore"):
        return join(
            [_finish(problem, list(solutions[j : j + size]), list(targets[j : j + size])) for j in starts]
        )


def _finish(problem: Problem, solutions: list[Solution], targets: list[Target]) -> Points:
    solutions = [
        tighten(problem, solution, target) for solution, target in zip(solutions, targets, strict=True)
    ]
    U = np.stack([solution.U for solution in solutions])
    power = problem.power(U)
    N, H, E = problem.energies(U, power)
    if not (problem.F.local or Hessian(problem, U[0], solutions[0].kappa).symmetric):
        E = E * np.nan  # such an F has no conserved energy
    statuses = assess(problem, U, power, solutions, targets)
    reasons = [REASONS[status] for status in statuses]
    points = {"U": U, "N": N, "H": H, "E": E, **shape_measures(problem, U, power)}
    points |= {
        name: np.array([getattr(s, name) for s in solutions]) for name in ("kappa", "residual", "iterations")
    }
    points["iterations"] = np.maximum(points["iterations"], 1)  # even an exact seed takes a check
    for j, solution in enumerate(solutions):
        if in_continuum(problem, solution.kappa):
            statuses[j], reasons[j] = "no_solution", DELOCALISED
        elif not solution.converged and statuses[j] == "ok":
            statuses[j], reasons[j] = "not_converged", UNDETERMINED
        if statuses[j] not in ("no_solution", "not_converged"):
            continue
        for name in ("U", *MEASURES):
            points[name][j] = np.nan
    return points | {"status": np.array(statuses), "reason": np.array(reasons)}


def measured(
    solver: Solver, systems: Sequence[System], roots: Sequence[Root], responses: Array | None = None
) -> Points:
    """Converged solutions of one equation, each with its measures and the status that it has earned.

    `responses` are ‖dU/dq‖ / ‖U‖ for the given κ or ln N0, where they are known.
    """
    size = max(BATCH_NODES // systems[0].equation.space.size, 1)
    responses = np.full(len(roots), np.nan) if responses is None else responses
    batches = (slice(first, first + size) for first in range(0, len(roots), size))
    with np.errstate(all="ignore"):
        return join([_measured(solver, systems[rows], roots[rows], responses[rows]) for rows in batches])


def _measured(solver: Solver, systems: Sequence[System], roots: Sequence[Root], responses: Array) -> Points:
    roots, statuses, reasons = map(list, zip(*judged(systems, roots, responses, solver.correct), strict=True))
    points = _observables(systems[0].equation, [root.state for root in roots])
    points["residual"] = np.array([root.residual for root in roots])
    for row, (system, root) in enumerate(zip(systems, roots, strict=True)):
        if flaw := solver.flaw(system, root.state):
            statuses[row], reasons[row] = "no_solution", flaw
        if statuses[row] in ("no_solution", "not_converged"):
            for column in points.values():
                column[row] = np.nan
    iterations = [max(root.iterations, 1) for root in roots]  # even an exact seed takes a check
    return points | {
        "iterations": np.array(iterations),
        "status": np.array(statuses),
        "reason": np.array(reasons),
    }


def _observables(equation: Equation, states: list[State]) -> Points:
    """In one batch, if the states differ only in the equation's own numbers and have no background."""
    first = states[0].p
    alike = all(state.p[name] == first[name] for state in states for name in equation.params)
    if len(states) > 1 and alike and equation.far_field.kind != "background":
        return equation.observables(*stacked(equation, states))
    rows = [equation.observables(*state) for state in states]
    return {name: np.stack([row[name] for row in rows]) for name in rows[0]}


def failed(
    space: Space | BaseGrid, count: int, status: str | Sequence[str], reasons: str | Sequence[str]
) -> Points:
    """Points that have no values."""
    fields = space.fields if isinstance(space, Space) and len(space.fields) > 1 else ()
    return {
        "U": np.full((count, *space.shape), np.nan),
        **{name: np.full(count, np.nan) for name in (*MEASURES, *(f"N_{field}" for field in fields))},
        "iterations": np.zeros(count, int),
        "status": np.array(np.broadcast_to(np.asarray(status, str), count)),
        "reason": np.array(np.broadcast_to(np.asarray(reasons, str), count)),
    }


def join(parts: Sequence[Points]) -> Points:
    """The rows of all the parts. A measure that a part lacks is NaN there."""
    if len(parts) == 1:
        return parts[0]
    names = dict.fromkeys(name for part in parts for name in part)
    blanks = [np.full(len(part["status"]), np.nan) for part in parts]
    return {
        name: np.concatenate([part.get(name, blank) for part, blank in zip(parts, blanks, strict=True)])
        for name in names
    }
