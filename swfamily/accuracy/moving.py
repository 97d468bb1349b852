"""A solution moved to another grid and solved again there."""

from collections.abc import Callable

import numpy as np

from ..equations.protocols import State
from ..errors import InputError
from ..solvers.newton import Root, newton
from ..solvers.system import System
from ..space.grid import BaseGrid

Corrector = Callable[[System, State, float | None], Root]
"""A solver for a close seed, to a tolerance or to its own. It may be faster than Newton's method."""


def root_on(
    system: System,
    state: State,
    grid: BaseGrid | None,
    correct: Corrector | None = None,
    tol: float | None = None,
) -> tuple[System, Root] | None:
    """The solution on another grid, or None if the model does not reach there or has none nearby."""
    if grid is None or (moved := system.equation.moved(state, grid)) is None:
        return None
    other, seed = system.on(moved[0]), moved[1]
    try:
        with np.errstate(all="ignore"):
            root = None if correct is None else correct(other, seed, tol)
            if root is None or not root.converged:
                root = newton(other, seed)
    except InputError:  # a function does not accept the intensities on the way
        return None
    return (other, root) if root.converged else None
