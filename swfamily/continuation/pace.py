"""How long a march's steps are, and how accurate its solutions must be.

A predictor of order n misses by about (step)ⁿ⁺¹. So each step is the last times (AIM / miss)^(1/(n+1)).
"""

from dataclasses import dataclass

import numpy as np

MEMORY = 7  # solutions that the predictor uses, so its order is up to 6
AIM = 3e-3  # the predictor's relative error that the step length aims at
TRUSTED = 1e-2  # a corrector that moves further than this may have found another family
BOLD = 30  # multiplies AIM and TRUSTED for a ground state that is unique, since there is no other to find
FIRST_MOVE = 0.06  # relative change of U in the first step, which has only a tangent to go on
BLUR = 1e-7  # the error of a solution that does not yet disturb the predictor
ROUGH = 1e-3  # nor does an error of this times the square of the relative step
GROWTH = 2.0  # of the step; faster, and the predictor's nodes bunch up
UNKNOWN = -1  # in place of a Morse index


@dataclass
class Pace:
    """What a march has learnt of its family. Lengths are in its coordinate t."""

    memory: int = 1
    """How many of the latest anchors the predictor may use."""
    index: int = UNKNOWN
    """The Morse index."""
    unique: bool = False
    """Whether this is the only ground state, so that a long step can land on no other."""
    drifts: bool = False
    """Whether a phase, position or angle is free, because no reflection fixes it."""
    length: float = np.nan
    longest: float = np.nan
    """Of the next step, and of the longest so far."""
    speed: float = np.nan
    size: float = np.nan
    """The relative ‖dU/dt‖ and the norm of the weakest field, at the latest long step."""
    gain: float = np.nan
    """The error of U for each unit of the residual, if that is known."""

    @property
    def boldness(self) -> float:
        return BOLD if self.unique else 1

    def set_out(self, way: float) -> None:
        """Choose the first step from the `speed`. `way` is the distance to the first stop."""
        move = BOLD * TRUSTED if self.unique else FIRST_MOVE
        self.length = self.longest = min(move / max(self.speed, 1e-300), 1e3 * way, 1e300)

    def adapt(self, length: float, miss: float, order: int) -> None:
        """Choose the next step, after one of this length whose prediction missed by so much."""
        self.memory = min(self.memory + 1, MEMORY)
        factor = (self.boldness * AIM / max(miss, 1e-300)) ** (1 / (order + 1))
        self.length = min(length * max(factor, 0.5), max(GROWTH * length, self.length))

    def tolerance(self, tol: float, rough: bool) -> float:
        """Near a saturation, a linear limit or a fold, a small residual can hide a large error."""
        if np.isnan(self.gain):
            return tol
        gain, move = max(self.gain, 1), min(self.speed * self.length, 1)
        return max(BLUR, ROUGH * move**2) * self.boldness / gain if rough else min(BLUR / gain, tol)
