"""Why a march has stopped.

Where its step collapses, the family has ended only if ‖dU/dp‖ diverges, as it does like (p* − p)^(−1/2) at a
fold or a linear limit. Otherwise the march has merely stalled, which proves nothing.
"""

from contextlib import suppress
from typing import Literal, NamedTuple

from ..accuracy.truncation import enlarged, misfit, ripple
from ..equations.protocols import State
from ..errors import InputError
from ..model.functions import FunctionError
from ..solvers.newton import Root, newton
from ..solvers.system import Condition, System
from ..space.grid import Array
from .distance import distances, field_norms

DIVERGED = 10  # a rise of ‖dU/dp‖ while the step collapses. A square root gives about 300
CUT_OFF = 1e-2  # a state that the grid cuts off at this amplitude may end for that reason alone
ONWARD = 0.03  # a relative change of U that takes a family well round a fold, and not round the next


class End(NamedTuple):
    """A `fold` and a `limit` are located ends. `raised` is the error of a user's function."""

    kind: Literal["fold", "limit", "grid", "stall", "meaningless", "raised"]
    reason: str

    @property
    def status(self) -> str:
        return "no_solution" if self.kind in ("fold", "limit") else "not_converged"

    @classmethod
    def of(cls, error: InputError) -> "End":
        """The model has no meaning at the next value, or at its intensity."""
        return cls("raised" if isinstance(error, FunctionError) else "meaningless", str(error).rstrip("."))


class Way(NamedTuple):
    """The last two states of a march, and whether its quantity rises (+1) or falls (−1)."""

    before: State
    last: State
    direction: int


def outgrown(subject: str, place: str) -> End:
    remedy = "Enlarge the box or add points, or leave out the grid to have one chosen"
    return End("grid", f"{subject} no longer fits the grid beyond {place}. {remedy}")


def collapsed(system: System, name: str, way: Way, speed: float, size: float, subject: str) -> End:
    """What it means that no step in the quantity `name` leads on from the last state, which solves `system`.

    `speed` is ‖dU/dp‖ there, and `size` the norm of the weakest field, both relative to their usual values.
    """
    equation, last, place = system.equation, way.last, f"{name} = {system.given[name]:.6g}"
    if max(*misfit(equation, last), ripple(equation, last)) > CUT_OFF:
        return outgrown(subject, place)
    if not speed > DIVERGED:
        remedy = "A finer grid may help, or trace"
        return End("stall", f"the iteration stalls along {subject} at {place}. {remedy}")
    if not 2 / DIVERGED < size < DIVERGED / 2:
        norms, reason = field_norms(system, last), f"{subject} ends near {place}"
        if equation.far_field.kind == "ring" and size < 1:
            reason += ", where it joins the flat state"
        elif norms.min() < norms.max() / DIVERGED:
            reason += f", where {equation.space.fields[norms.argmin()]} vanishes"
        return End("limit", reason)
    with suppress(InputError):
        if _goes_on_with_a_better_grid(system, name, way):
            return outgrown(subject, place)
    return End("fold", f"{subject} ends or turns back near {place}. trace can follow it round a fold")


def _goes_on_with_a_better_grid(system: System, name: str, way: Way) -> bool:
    """Whether the grid made the fold: it can pin a front, or bend a family along which p hardly changes.

    The family is found on two planes across it, with p unknown. At a true fold p turns back between them.
    """
    grid = enlarged(system.equation.space.grid, box=1.2, detail=1.5)
    if grid is None:
        return False
    before, moved = (system.equation.moved(state, grid) for state in (way.before, system.completed(way.last)))
    if before is None or moved is None:
        return False
    better, last = system.on(moved[0]).freeing(name), moved[1]
    step = (last.U - before[1].U) * ONWARD / distances(better, last, before[1].U)[0]
    here, ahead = (_on_plane(better, State(U, last.p), step) for U in (last.U, last.U + step))
    rise = ahead.state.p[name] - here.state.p[name]
    return here.converged and ahead.converged and rise * way.direction > 0


def _on_plane(system: System, seed: State, normal: Array) -> Root:
    inner = system.equation.space.inner
    plane = Condition(lambda U, p: inner(normal, U - seed.U), lambda U, p: normal)
    return newton(system.requiring(plane), seed)
