"""Finished points: solutions with their measures and status, as arrays with one row for each point."""

from collections.abc import Sequence

import numpy as np

from ..accuracy.judgement import judged
from ..equations.protocols import Equation, State
from ..solvers.newton import Root
from ..solvers.solver import Solver
from ..solvers.system import System
from ..space.grid import Array, BaseGrid
from ..space.space import Space

Points = dict[str, Array]

MEASURES = ("kappa", "N", "H", "E", "peak", "rms_width", "fwhm", "k_center", "residual")
BATCH_NODES = 2**16  # larger batches leave the processor's cache, and smaller ones are mostly overhead

# glibc returns freed blocks to the system unless it has seen a larger one freed, and fetching them again
# takes a fifth of a sweep's time. This block is never touched, so it costs nothing.
np.empty(2**21)


def measured(
    solver: Solver, systems: Sequence[System], roots: Sequence[Root], responses: Array | None = None
) -> Points:
    """Converged solutions of one equation, each with its measures and the status that it has earned.

    `responses` are ‖dU/dq‖ / ‖U‖ for the given κ or ln N0, where they are known.
    """
    size = max(2 * BATCH_NODES // systems[0].equation.space.size, 1)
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
            # Unless the ground state is unique, a soliton with another κ may have the same norm.
            proven = not system.charges or solver.has_one_ground_state(system, root.state)
            statuses[row], reasons[row] = "no_solution" if proven else "not_converged", flaw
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
        return equation.observables(*State.stacked(states, equation.numbers))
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
