"""A solver's last result as a dataset and as a figure."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ..continuation.points import failed, finish
from ..equations.scalar.existence import obstacle
from ..equations.scalar.problem import Problem
from ..results.context import attributes
from ..results.dataset import to_dataset, warn_about
from ..results.variables import described
from ..solvers.record import Target
from .fields import examined, grid_from

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .base import IterBase


def dataset(solver: "IterBase", problem: Problem, target: Target, fault: str) -> xr.Dataset:
    """The checks of `swfamily.solve` decide the status. They finish a loose solution by Newton's method."""
    grid = problem.grid
    with np.errstate(all="ignore"):
        solution = examined(problem, solver.U, solver.kap if target.kappa is None else target.kappa)
    if reason := obstacle(problem, target):
        points = failed(grid, 1, "no_solution", reason)
    elif solution.converged and not fault:
        points = finish(problem, [replace(solution, iterations=solver.num_iter)], [target])
    else:
        points = failed(
            grid, 1, "not_converged", fault or "the field does not solve the equation of the model"
        )
    prescribed = {name: value for name, value in target._asdict().items() if value is not None}
    settings = {"verb": "solve", "method": type(solver).__name__.lower(), "tol": solver.tol, **prescribed}
    if target.N0 is not None:
        points["N0"] = np.array([target.N0])
    result = to_dataset(points, grid, {}, attributes(problem.model, grid, settings, problem.discretisation))
    warn_about(result, stacklevel=4)
    return _with_convergence(result, solver)


def _with_convergence(result: xr.Dataset, solver: "IterBase") -> xr.Dataset:
    result = result.assign_coords(iteration=("iteration", solver.iter_list, described("iteration")))
    return result.assign(convergence=("iteration", solver.acc_list, described("convergence")))


def figure(solver: "IterBase", name: "str | os.PathLike[str] | None") -> "Figure":
    """The last field as it is, converged or not. A name with no suffix gets `.png`."""
    from matplotlib import pyplot

    from .. import plot

    grid = grid_from(solver.xi)
    field = xr.Dataset({"U": (grid.dims, solver.U)}, dict(zip(grid.dims, grid.labels, strict=True)))
    drawn = plot.solution(_with_convergence(field, solver))
    try:
        if name is None:
            pyplot.show()
        else:
            plot.save(drawn, name if os.path.splitext(name)[1] else f"{os.fspath(name)}.png")
    finally:
        if name is not None or not pyplot.isinteractive():
            pyplot.close(drawn)
    return drawn
