"""Anderson mixing, which speeds up a fixed-point iteration as GMRES does a linear one.

See Walker and Ni, SIAM J. Numer. Anal. 49, 1715 (2011).
"""

import numpy as np

from ..space.grid import Array

DEPTH = 8  # steps that are remembered: more save no iterations
TINY = np.finfo(float).tiny
RIDGE = 1e-14  # keeps the normal equations solvable when the remembered steps are nearly dependent


class Anderson:
    """Call it with x and g(x) to get the next x. The weights are real, since g is only real-linear.

    If `batched`, the first axis runs over iterations that are independent.
    """

    def __init__(self, depth: int = DEPTH, batched: bool = False) -> None:
        self._depth, self._batched = depth, batched
        self._last: tuple[Array, Array] | None = None
        self._count = 0

    def __call__(self, x: Array, image: Array) -> Array:
        rows = len(x) if self._batched else 1
        g = image.reshape(rows, -1).view(float)
        step = g - x.reshape(rows, -1).view(float)
        last, self._last = self._last, (step, g)
        if last is None:
            self._steps, self._images = np.empty((2, rows, self._depth, g.shape[1]))
            self._gram = np.empty((rows, self._depth, self._depth))
            return image
        slot = self._count % self._depth
        self._count += 1
        used = min(self._count, self._depth)
        change = np.subtract(step, last[0], out=self._steps[:, slot])
        np.subtract(g, last[1], out=self._images[:, slot])
        steps, gram = self._steps[:, :used], self._gram[:, :used, :used]
        gram[:, slot] = gram[:, :, slot] = (steps @ change[..., None])[..., 0]
        gram[:, slot, slot] *= 1 + RIDGE
        gram[:, slot, slot] += TINY  # an iteration that has come to rest must not stop the others
        try:
            weights = np.linalg.solve(gram, steps @ step[..., None])
        except np.linalg.LinAlgError:
            return image
        mixed: Array = g - (weights.mT @ self._images[:, :used])[:, 0]
        return mixed.view(image.dtype).reshape(image.shape)

    def keep(self, rows: Array) -> None:
        """Go on with part of a batch."""
        if self._last is not None:
            self._last = self._last[0][rows], self._last[1][rows]
            self._steps, self._images, self._gram = self._steps[rows], self._images[rows], self._gram[rows]
