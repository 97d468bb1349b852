"""Anderson mixing, which speeds up a fixed-point iteration as GMRES does a linear one."""

import numpy as np

from ..space.grid import Array

RIDGE = 1e-14  # keeps the normal equations solvable when the remembered steps are nearly dependent


class Anderson:
    """Call it with x and g(x) to get the next x. The weights are real, since g is only real-linear."""

    def __init__(self, like: Array, depth: int) -> None:
        size = like.view(float).size
        self._steps, self._images = np.empty((2, depth, size))
        self._gram = np.empty((depth, depth))
        self._last: tuple[Array, Array] | None = None
        self._count = 0

    def __call__(self, x: Array, image: Array) -> Array:
        g = image.reshape(-1).view(float)
        step = g - x.reshape(-1).view(float)
        last, self._last = self._last, (step, g)
        if last is None:
            return image
        change = step - last[0]
        size = (change @ change) ** 0.5
        if not size > 0:
            return image
        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        np.multiply(change, 1 / size, out=self._steps[slot])
        np.multiply(g - last[1], 1 / size, out=self._images[slot])
        steps = self._steps[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = steps @ steps[slot]
        self._gram[slot, slot] += RIDGE
        try:
            weights = np.linalg.solve(self._gram[:used, :used], steps @ step)
        except np.linalg.LinAlgError:
            return image
        mixed: Array = (g - weights @ self._images[:used]).view(image.dtype).reshape(image.shape)
        return mixed
