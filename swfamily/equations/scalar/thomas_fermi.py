"""Ground states of defocusing media, which fill every well that lies below their level.

Relaxation from one bump can settle in one well and leave the others empty. The Thomas–Fermi profile, which
balances F against κ with no dispersion, fills them all, and has the right tails where F grows outwards.
See Dalfovo, Giorgini, Pitaevskii and Stringari, Rev. Mod. Phys. 71, 463 (1999).
"""

import numpy as np

from ...model.functions import FunctionError
from ...space.grid import Array, intensity
from ..protocols import State
from .guess import WEAKEST
from .problem import Problem
from .sites import is_lattice

BISECTIONS = 18  # they narrow 120 decades of intensity to a part in a thousand
EMPTY = 1e-2  # a place is empty if it holds this much less intensity than its depth would suggest


def defocuses(problem: Problem, U: Array) -> bool:
    """Whether F is local and repels everywhere, at this field."""
    return problem.F.local and bool((problem.sign * problem.F.growth(intensity(U)) <= 0).all())


def avoids_a_well(problem: Problem, state: State) -> bool:
    """Whether a defocusing solution is empty or of the other sign where the potential is below κ."""
    if problem.F.uniform or is_lattice(problem):
        return False
    depth = problem.sign * (problem.F.background - state.p["kappa"]) + problem.top
    if not 0 < depth.max() < np.inf:
        return False
    U = state.U / state.U.flat[abs(state.U).argmax()]
    share = U * abs(U) if U.dtype.kind == "f" else intensity(U)
    # Where the nonlinearity alone confines the field, its tails are empty by right.
    least = EMPTY * depth / depth.max() if np.ptp(depth) else -EMPTY
    return bool((share < least)[depth > 0].any()) and defocuses(problem, state.U)


def thomas_fermi(problem: Problem, kappa: float, peak: float | None = None) -> Array | None:
    """The field whose intensity makes F equal κ wherever it can, up to `peak`. None if there is none."""
    if problem.F.uniform or not problem.F.local or not np.isfinite(kappa):
        return None
    ceiling = -WEAKEST if peak is None else 2 * np.log(peak)
    low, high = np.full(problem.grid.shape, WEAKEST), np.full(problem.grid.shape, ceiling)
    try:
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            below = problem.sign * (problem.F(np.exp(middle)) - kappa) + problem.top > 0
            low, high = np.where(below, middle, low), np.where(below, high, middle)
    except FunctionError:
        return None
    U: Array = np.exp(low / 2)
    return U if low.max() > WEAKEST and high.max() < -WEAKEST and defocuses(problem, U) else None
