"""The coordinate in which a march steps.

Towards N0 = 0, the continuum or the κ at which F saturates, solitons change by powers or logarithms of the
distance. Stepping in the logarithm of that distance keeps them smooth, however near the end.
"""

from typing import NamedTuple

import numpy as np

from ..space.grid import Array


class Axis(NamedTuple):
    """The open interval in which the stepped quantity must stay."""

    low: float = -np.inf
    high: float = np.inf

    @property
    def plain(self) -> bool:
        return self == Axis()

    def room(self, value: float) -> float:
        """The distance to the nearer end as a share of the interval, or 1 if that is unbounded."""
        span = self.high - self.low
        return min(value - self.low, self.high - value) / span if span < np.inf else 1.0

    def stretch(self, value: float | Array) -> Array:
        """It rises with the value, and is infinite outside the interval."""
        if self.plain:
            return np.asarray(value)
        with np.errstate(all="ignore"):
            above, below = (np.log(np.maximum(gap, 0)) for gap in (value - self.low, self.high - value))
        return np.asarray((above if self.low > -np.inf else 0) - (below if self.high < np.inf else 0))

    def unstretch(self, t: float) -> float:
        if self.plain:
            return t
        if self.high == np.inf:
            return float(self.low + np.exp(t))
        if self.low == -np.inf:
            return float(self.high - np.exp(-t))
        gap = float((self.high - self.low) / (1 + np.exp(abs(t))))
        return self.low + gap if t < 0 else self.high - gap

    def slope(self, value: float) -> float:
        """The derivative of the value in the stretched coordinate."""
        return 1.0 if self.plain else 1 / (1 / (value - self.low) + 1 / (self.high - value))
