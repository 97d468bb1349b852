"""One try at a solution from a seed, and what is said when every try has failed."""

import numpy as np

from ...accuracy.truncation import FITS, Truncation, aliasing, misfit
from ...errors import SolveError
from ...model.functions import FunctionError
from ...solvers.newton import Root
from ...solvers.record import Settings, Target
from ...space.grid import Array
from .equation import ScalarEquation
from .existence import in_continuum
from .problem import Problem
from .refine import refine
from .roots import by_newton, state_of

ROUGH = Settings(tol=1e-8)  # for solutions that only seed others


def is_bound(problem: Problem, solution: Root) -> bool:
    return solution.converged and not in_continuum(problem, solution.state.p["kappa"])


def is_soliton(problem: Problem, solution: Root) -> bool:
    """Whether it is a state of the equation, and not one of the grid."""
    return is_bound(problem, solution) and misfit(ScalarEquation.of(problem), solution.state).fits


def grid_error(problem: Problem, solution: Root) -> Truncation:
    """The truncation error, with what the nodes miss of F counted as a lack of resolution."""
    equation = ScalarEquation.of(problem)
    box, resolution = misfit(equation, solution.state)
    return Truncation(box, max(resolution, aliasing(equation, solution.state) / solution.scale))


def attempt(
    problem: Problem, U: Array, target: Target, settings: Settings, relax: bool = True, damped: bool = True
) -> Root:
    """Relax a seed towards a ground state, or else go to the solution nearest to it by Newton's method."""
    try:
        if relax:
            return refine(problem, U, target, settings, close=False)
        return by_newton(problem, U, target, settings, damped=damped)
    except FunctionError:  # the iteration strayed beyond the intensities that F accepts
        return Root.failed(state_of(problem, target, U, np.nan))


def finished(problem: Problem, found: Root, target: Target, settings: Settings) -> Root:
    """Let the method that the user chose finish a solution that was found another way."""
    if settings.automatic and found.residual <= settings.tol:
        return found
    return refine(problem, found.state.U, target, settings).after(found)


def not_converged(problem: Problem, target: Target, settings: Settings, best: Root | None) -> SolveError:
    """The error that names the likeliest remedy."""
    reason = "the iteration did not converge"
    remedy = "Give a guess close to it, or sweep to it from a value that works"
    if best is not None and np.isfinite(best.residual):
        reason += f" (the residual stopped at {best.residual:.1e})"
        box, resolution = grid_error(problem, best)
        if resolution > max(box, FITS):
            remedy = "The grid looks too coarse for it: use more points"
        elif box > FITS:
            remedy = "It reaches the edge of the box: use a wider one, or give a guess close to it"
    if settings.maxiter is not None:
        remedy = "Raise maxiter"
    elif settings.method != "auto":
        remedy = 'Try method="auto"'
    return SolveError.at(target, f"{reason}. {remedy}")
