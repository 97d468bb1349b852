"""Newton's method for any System.

It converges to the solution nearest its seed, stable or not, so it needs a fair seed. Steps are damped by
Armijo's rule, and each linear solve is only as accurate as the next residual can show (Dembo, Eisenstat and
Steihaug, SIAM J. Numer. Anal. 19, 400, 1982).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..equations.protocols import State
from ..errors import InputError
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
    """Where an iteration ended."""

    state: State
    residual: float = 0.0
    """‖P⁻¹R‖ / ‖U‖ with the preconditioner P, together with the relative misses of the conditions."""
    converged: bool = True
    iterations: int = 0
    history: Sequence[float] = ()
    """The accuracy at the seed and after each step."""
    scale: float = np.nan
    """A typical low eigenvalue of the Jacobian."""
    linear: Linearisation | None = None
    """The System at that state, with its `jacobian` and `subspace`. Other solvers leave it out."""

    @classmethod
    def failed(cls, seed: State) -> "Root":
        return cls(seed, np.inf, converged=False)

    def with_field(self, U: Array) -> "Root":
        return self._replace(state=State(U, self.state.p))

    def after(self, earlier: "Root") -> "Root":
        """With the work of the stage that seeded it counted in."""
        iterations, history = earlier.iterations + self.iterations, [*earlier.history, *self.history]
        return self._replace(iterations=iterations, history=history)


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
        least_norm = COLLAPSED * here.norm
        last_residual, last_U, history = np.inf, None, []
        for step in range(steps + 1):
            # Newton's method has stalled where a step gains less than a factor of four.
            residual = here.residual
            if max(last_residual / 4, tol, floor) < residual < PINNED:
                residual = here.unpinned_residual
            if accuracy is None:
                history.append(residual)
            else:
                history.append(np.inf if last_U is None else accuracy(last_U, here.state.U))
            is_sound = np.isfinite(residual) and here.norm > least_norm
            converged = is_sound and (history[-1] <= tol or last_residual / 4 < residual <= floor)
            if converged or not is_sound or step == steps:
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
            here, last_residual, last_U = better, here.residual, here.state.U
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
    try:
        moved = Linearisation(here.system, here.system.normalised(here.state.plus(change, share)), here)
        return moved if np.isfinite(moved.R).all() else None
    except InputError:
        return None
