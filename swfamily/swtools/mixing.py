"""Anderson mixing between the steps of an iteration that shows each of them to its user."""

from collections.abc import Callable

import numpy as np

from ..equations.scalar.problem import Problem
from ..equations.scalar.symmetry import subspace_of
from ..linalg.anderson import Anderson
from ..space.grid import Array
from .fields import relative_change

SETTLED = 1e-2  # mixing starts at this residual. Until then plain steps descend to a minimum, not a saddle
ASTRAY = 100  # mixing has failed if a block changes the field this many times more than the best one did
CYCLE = 10  # times its depth: the blocks after which the mixing forgets and starts again


class Mixer:
    """Call it after each step with the field and its update, to get the field for the next step.

    That is the update itself, except at the end of a block of steps. There the guess's mirror symmetries are
    restored, which keeps the soliton in place, and once the field has settled the blocks are mixed.
    """

    def __init__(
        self, problem: Problem, U: Array, free: bool, depth: int, block: Callable[[Array], int]
    ) -> None:
        self._symmetrise = subspace_of(problem, U) if free else np.asarray
        self._depth, self._block = depth, block
        self._mix: Anderson | None = None
        self._start = self._best = U
        self._length, self._steps, self._blocks = 0, 0, 0
        self._least, self._settled = np.inf, SETTLED

    def __call__(self, U: Array, update: Array) -> Array:
        if not self._steps and self._mix is None:
            self._length = self._block(update)
        self._steps += 1
        if self._steps < self._length:
            return update
        self._steps, self._start = 0, self._after_block(self._symmetrise(update))
        return self._start

    def _after_block(self, image: Array) -> Array:
        change = relative_change(None, self._start, image)
        if self._mix is None:
            # A block of n slow steps covers about 1/n of the way that remains.
            if not change * self._length < self._settled:
                return image
            self._mix, self._blocks, self._least = Anderson(self._depth), 0, np.inf
        if change < self._least:
            self._least, self._best = change, image
        self._blocks += 1
        if not change < ASTRAY * self._least or self._blocks > CYCLE * self._depth:
            self._mix, self._settled = None, self._settled / 3
            return self._best
        return self._mix(self._start, image)
