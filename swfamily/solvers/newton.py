"""Newton's method for any System, and the derivative of its solution.

It converges to the solution nearest its seed, stable or not, so it needs a fair seed. Steps are damped by
Armijo's rule, and each linear solve is only as accurate as the next residual can show (Dembo, Eisenstat and
Steihaug, SIAM J. Numer. Anal. 19, 400, 1982).
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..equations.protocols import State
from ..errors import InputError
from ..linalg.bordered import MOST_ITERATIONS
from ..space.grid import Array
from .linearisation import Linearisation
from .record import ROUND_OFF, TOLERANCE
from .system import System

STEPS, CLOSE_STEPS = 40, 8
LONGEST_STEP = 0.4  # relative to ‖U‖: a longer one tends to land on another solution, or on zero
HALVINGS = 6
COLLAPSED = 1e-7  # of the seed's norm: the iteration is heading for U = 0
PINNED = 1e-7  # a weaker force along a shift or a rotation is the grid's, which breaks those symmetries
KRYLOV_STEPS = 400  # an unfinished solve still gives a direction in which the residual falls


class Deflation(Protocol):
    """A factor m(U) on the residual, with poles at the solutions that are known."""

    def weight(self, U: Array) -> float:
        """m(U)."""

    def stretch(self, U: Array, dU: Array) -> float:
        """Newton's step for m R = 0 in units of dU, the step for R = 0: 1 / (1 − ⟨∇ ln m, dU⟩)."""


class Root(NamedTuple):
    """Where Newton's method ended."""

    state: State
    residual: float
    """‖P⁻¹R‖ / ‖U‖ with the preconditioner P, together with the relative misses of the conditions."""
    converged: bool
    iterations: int
    history: list[float]
    """The accuracy at the seed and after each step."""
    scale: float = np.nan
    """A typical low eigenvalue of the Jacobian."""
    linear: Linearisation | None = None
    """The System at that state, with its `jacobian` and `subspace`. Other solvers leave it out."""


def newton(
    system: System,
    state: State,
    tol: float = TOLERANCE,
    steps: int | None = None,
    close: bool = False,
    *,
    floor: float = ROUND_OFF,
    accuracy: Callable[[Array, Array], float] | None = None,
    deflation: Deflation | None = None,
    damped: bool = True,
) -> Root:
    """Solve from a seed. Of its p only the unknowns are read, and any that are missing are estimated.

    close
        Give up as soon as the convergence is not that of a good seed.
    floor
        An iteration that stalls below this residual has converged.
    accuracy
        A measure of (previous U, U) that is compared with `tol` in place of the residual.
    deflation
        Solve m R = 0 instead, which only rescales each step (Farrell, Birkisson and Funke, SIAM J. Sci.
        Comput. 37, A2026, 2015).
    damped
        If false, a step is taken even if it raises the residual. It is still no longer than U.
    """
    if steps is None:
        steps = CLOSE_STEPS if close else STEPS
    with np.errstate(all="ignore"):
        here = Linearisation(system, system.seeded(state))
        least_norm, before, previous = COLLAPSED * here.norm, np.inf, None
        history: list[float] = []
        for step in range(steps + 1):
            residual = here.residual
            if max(before / 4, tol, floor) < residual < PINNED:
                residual = here.unpinned_residual
            if accuracy is None:
                history.append(residual)
            else:
                history.append(np.inf if previous is None else accuracy(previous, here.state.U))
            converged = history[-1] <= tol or before / 4 < residual <= floor
            if not (np.isfinite(residual) and here.norm > least_norm):
                converged = False
                break
            if converged or step == steps:
                break
            rtol = min(0.03, max(residual, 0.1 * tol / max(residual, 1e-300), 1e-6))
            change, _ = here.solve(-here.R, -here.misses, rtol, KRYLOV_STEPS)
            if damped:
                better = _downhill(here, change, 1 if close and step else HALVINGS, deflation)
            else:
                better = _moved(here, change, _share(here, change, deflation, longest=1))
            if better is None:
                if floor < residual < PINNED:
                    residual = here.unpinned_residual
                converged = residual <= floor or (accuracy is None and residual <= tol)
                break
            here, before, previous = better, here.residual, here.state.U
        scale = here.scale if np.isfinite(residual) else np.nan
    return Root(here.state, residual, bool(converged), step, history, scale, here)


def _downhill(
    here: Linearisation, change: State, tries: int, deflation: Deflation | None
) -> Linearisation | None:
    """The first of the step, its half, its quarter... that lowers the residual."""

    def merit(point: Linearisation) -> float:
        residual = point.residual if point.gauge is here.gauge else here.gauge.measure(point)
        return residual if deflation is None else residual * deflation.weight(point.state.U)

    longest = _share(here, change, deflation, LONGEST_STEP)
    for share in (longest / 2**halvings for halvings in range(tries)):
        trial = _moved(here, change, share)
        if trial is None:
            continue
        if merit(trial) < merit(here) * (1 - 0.1 * min(abs(share), 1)) or here.residual < 100 * ROUND_OFF:
            return trial
    return None


def _share(here: Linearisation, change: State, deflation: Deflation | None, longest: float) -> float:
    """The multiple of Newton's step to take, if it may move U by `longest` times its norm."""
    share = 1.0 if deflation is None else deflation.stretch(here.state.U, change.U)
    limit = longest * here.norm / max(here.space.norm(change.U), 1e-300)
    return min(max(share, -limit), limit)


def _moved(here: Linearisation, change: State, share: float) -> Linearisation | None:
    """None if the step takes a parameter to where the model has no meaning."""
    U, p = here.state
    state = State(U + share * change.U, {name: value + share * change.p[name] for name, value in p.items()})
    try:
        moved = Linearisation(here.system, here.system.normalised(state), here)
        return moved if np.isfinite(moved.R).all() else None
    except InputError:
        return None


def sensitivity(
    system: System, state: State, name: str, rtol: float = 1e-10, maxiter: int = MOST_ITERATIONS
) -> State:
    """dU/dq and dp/dq at a solution, for one given quantity or parameter q, while the others are held.

    dU has no part along a symmetry. All is NaN if the linear solve misses `rtol` by a factor of a thousand,
    as it may at a fold.
    """
    with np.errstate(all="ignore"):
        here = Linearisation(system, State(state.U, system.values(state.p)), varied=[name])
        change, left = here.solve(-here.column(name), -here.slopes(name), rtol, maxiter)
    if not left <= 1e3 * rtol:
        return State(change.U * np.nan, dict.fromkeys(change.p, np.nan))
    return State(change.U, change.p | {name: 1.0})
