"""Finished points: solutions with their measures and status, as arrays with one row for each point."""

from collections.abc import Sequence

import numpy as np

from ..accuracy.quality import VANISHES, assess, tighten
from ..equations.scalar.existence import in_continuum
from ..equations.scalar.hessian import Hessian
from ..equations.scalar.measures import shape_measures
from ..equations.scalar.problem import Problem
from ..solvers.record import Solution, Target
from ..space.grid import Array, BaseGrid

Points = dict[str, Array]

MEASURES = ("kappa", "N", "H", "E", "peak", "rms_width", "fwhm", "k_center", "residual")
CACHE_NODES = 2**15  # batches of this many nodes in all stay in the processor's cache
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
    size = max(CACHE_NODES // problem.grid.size, 1)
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


def failed(grid: BaseGrid, count: int, status: str | Sequence[str], reasons: str | Sequence[str]) -> Points:
    """Points that have no values."""
    return {
        "U": np.full((count, *grid.shape), np.nan),
        **{name: np.full(count, np.nan) for name in MEASURES},
        "iterations": np.zeros(count, int),
        "status": np.array(np.broadcast_to(np.asarray(status, str), count)),
        "reason": np.array(np.broadcast_to(np.asarray(reasons, str), count)),
    }


def join(parts: Sequence[Points]) -> Points:
    return (
        parts[0] if len(parts) == 1 else {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}
    )
