"""The equation near one state, in the frame in which that state changes least.

    du/dη = linear · u + force(u),        for the flattened transform u of all the fields.

The frame turns and moves along the equation's symmetries, so a soliton is a fixed point in it. `linear` is
the symbol plus the mean of the other terms' derivative. What is left in the force is then as weak as it can
be.
"""

import numpy as np

from ..space.grid import Array, intensity
from .motion import Motion

PROBE = (1e-11, 1e-7)  # limits on the step of a difference, relative to the field's peak


class Frame:
    def __init__(self, motion: Motion, u: Array, negligible: float) -> None:
        """A steep trap or a logarithm is cut off where |ψ| is `negligible` beside its peak."""
        self.motion, space, grid = motion, motion.space, motion.grid
        psi = motion.field(u)
        I = grid.density(psi)
        peak = float(np.sqrt(I.max()))
        rest, same, others = _derivative(motion, psi, peak * np.clip(negligible / 30, *PROBE))
        weights = I if peak else np.ones_like(I)
        mean = grid.integrate(same * weights) / grid.integrate(weights)
        self._mean = space.join(grid.spread(mean))
        self.mean: Array = np.repeat(mean, grid.size)
        height = (abs(same - grid.spread(mean)) + others).max(axis=0)
        pushed = abs(space.split(rest)).max(axis=0) > 4 * negligible * peak * (height + abs(mean).max())
        empty = ((negligible * peak) ** 2 > I) & ~pushed
        self.rate = self._reach = float(height.max(where=~empty, initial=0))
        """A bound on the force's derivative and on any gain, which limits the step."""
        self.steep = height > self._reach if height.max() > 1.1 * self._reach else None
        """The nodes at which the force is cut off, if there are any."""
        self.rate += max(float((motion.diagonal + self.mean).real.max()), 0)
        self.size = float(np.linalg.norm(u))
        velocity = motion.times(motion.diagonal, u) + motion.transform(rest)
        self.turning = _fitted_rates(motion.generators, u, velocity)
        """The frame multiplies u by exp(i · turning · η)."""
        self.linear = motion.diagonal + self.mean - 1j * self.turning

    def force(self, u: Array) -> Array:
        """For a batch of flattened transforms."""
        psi = self.motion.field(u)
        force = self.motion.rest(psi)
        if self.steep is None:
            force = self.motion.transform(force)
            force -= self.mean * u
            return force
        force = force - self._mean * psi
        allowed = self._reach * abs(psi)
        force *= np.where(self.steep, allowed / np.maximum(abs(force), allowed + 1e-300), 1)
        return self.motion.transform(force)


def _derivative(motion: Motion, psi: Array, step: float) -> tuple[Array, Array, Array]:
    """rest(ψ), and its response at each point to a uniform change of the fields.

    For each field f that is ∂rest_f/∂ψ_f, and the sum of the moduli of its derivatives in ψ_f* and in the
    others.
    """
    space, count = motion.space, motion.count
    step = step or float(np.sqrt(np.finfo(float).tiny))
    units = np.eye(count).reshape(count, *space.shape[: count > 1], *(1,) * len(space.grid.shape))
    values = motion.rest(np.concatenate([psi[None], psi + step * units, psi + 1j * step * units]))
    along_real, along_imag = (
        space.split((values[1:] - values[0]) / (2 * step)).reshape(count, 2, count, -1).swapaxes(0, 1)
    )
    direct, conjugate = along_real - 1j * along_imag, along_real + 1j * along_imag
    same = np.einsum("jjk->jk", direct)
    others = (abs(direct) + abs(conjugate)).sum(axis=1) - abs(same)
    shape = (count, *space.grid.shape)
    return values[0], same.reshape(shape), others.reshape(shape)


def _fitted_rates(generators: Array, u: Array, velocity: Array) -> Array:
    """Σ rate · g, for the rates at which motion along the symmetries best accounts for du/dη."""
    weighted = generators * intensity(u)
    gram, pull = weighted @ generators.T, generators @ (u.conj() * velocity).imag
    if not (gram.any() and np.isfinite(pull).all()):
        return np.zeros(u.size)
    return np.asarray(np.linalg.lstsq(gram, pull, rcond=1e-12)[0] @ generators)
