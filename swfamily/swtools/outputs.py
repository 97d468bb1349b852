"""A solver's last result as a dataset."""

from typing import Any

import numpy as np
import xarray as xr

from ..continuation.points import failed, measured
from ..equations.protocols import State
from ..equations.scalar.corrector import ScalarCorrector
from ..equations.scalar.existence import obstacle
from ..equations.scalar.problem import Problem
from ..equations.scalar.roots import system_of
from ..results.context import attributes
from ..results.dataset import to_dataset, warn_about
from ..results.variables import described
from ..solvers.record import Target
from .fields import examined


def dataset(
    problem: Problem,
    target: Target,
    last: State,
    history: dict[int, float],
    settings: dict[str, Any],
    fault: str,
) -> xr.Dataset:
    """The checks of `swfamily.solve` decide the status. They finish a loose solution by Newton's method.

    `history` holds the accuracy by the number of the step, and `fault` says why the iteration failed, if so.
    """
    grid, system = problem.grid, system_of(problem, target)
    with np.errstate(all="ignore"):
        solution = examined(problem, last.U, last.p["kappa"] if target.kappa is None else target.kappa)
    if reason := obstacle(problem, target):
        points = failed(system.equation.space, 1, "no_solution", reason)
    elif solution.converged and not fault:
        U, p = solution.state
        root = solution._replace(state=State(U, system.values(p)), iterations=max(history))
        points = measured(ScalarCorrector(), [system], [root])
    else:
        reason = fault or "the field does not solve the equation of the model"
        points = failed(system.equation.space, 1, "not_converged", reason)
    settings = {"verb": "solve", **settings, **system.given}
    if target.N0 is not None:
        points["N0"] = np.array([target.N0])
    result = to_dataset(points, grid, {}, attributes(problem.model, grid, settings, problem.discretisation))
    warn_about(result, stacklevel=4)
    result = result.assign_coords(iteration=("iteration", list(history), described("iteration")))
    return result.assign(convergence=("iteration", list(history.values()), described("convergence")))
