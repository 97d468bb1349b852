"""Why a march has stopped.

Where its step collapses, the family has ended only if ‖dU/dp‖ diverges, as it does like (p* − p)^(−1/2) at a
fold or a linear limit. Otherwise the march has merely stalled, which proves nothing.
"""

from contextlib import suppress
from typing import Literal, NamedTuple

from ..accuracy.moving import root_on
from ..accuracy.truncation import enlarged, misfit, ripple
from ..equations.protocols import State
from ..errors import InputError
from ..model.functions import FunctionError
from ..solvers.system import System
from .distance import distances, field_norms

DIVERGED = 10  # a rise of ‖dU/dp‖ while the step collapses. A square root gives about 300
CUT_OFF = 1e-2  # a state that the grid cuts off at this amplitude may end for that reason alone
SAME_FAMILY = 0.1  # a state on a better grid that is this near continues the family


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


def outgrown(subject: str, place: str) -> End:
    remedy = "Enlarge the box or add points, or leave out the grid to have one chosen"
    return End("grid", f"{subject} no longer fits the grid beyond {place}. {remedy}")


def collapsed(beyond: System, last: State, speed: float, size: float, subject: str, place: str) -> End:
    """What it means that no step leads on from the `last` state, towards the system `beyond` it.

    `speed` is ‖dU/dp‖ there, and `size` the norm of the weakest field, both relative to their usual values.
    """
    if max(*misfit(beyond.equation, last), ripple(beyond.equation, last)) > CUT_OFF:
        return outgrown(subject, place)
    if not speed > DIVERGED:
        remedy = "A finer grid may help, or trace"
        return End("stall", f"the iteration stalls along {subject} at {place}. {remedy}")
    if not 2 / DIVERGED < size < DIVERGED / 2:
        norms, reason = field_norms(beyond, last), f"{subject} ends near {place}"
        if beyond.equation.far_field.kind == "ring" and size < 1:
            reason += ", where it joins the flat state"
        elif norms.min() < norms.max() / DIVERGED:
            reason += f", where {beyond.equation.space.fields[norms.argmin()]} vanishes"
        return End("limit", reason)
    if _goes_on_with_a_better_grid(beyond, last):
        return outgrown(subject, place)
    return End("fold", f"{subject} ends or turns back near {place}. trace can follow it round a fold")


def _goes_on_with_a_better_grid(beyond: System, last: State) -> bool:
    """A front that is pinned to coarse nodes, or that meets the edge of the box, folds too."""
    with suppress(InputError):
        if found := root_on(beyond, last, enlarged(beyond.equation.space.grid, box=1.2, detail=1.5)):
            system, root = found
            moved = beyond.equation.moved(last, system.equation.space.grid)
            return moved is not None and distances(system, root.state, moved[1].U)[0] < SAME_FAMILY
    return False
