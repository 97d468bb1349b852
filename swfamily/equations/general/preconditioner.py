"""An approximate inverse of a system's Jacobian: that of its linear part, far from the soliton.

    P⁻¹ = d A(k)⁻¹ d,        A = w (S(k) + v·k + b)

S is the n × n symbol of the linear part, and b the potential on the level ground around the soliton. The
singular values of A are kept above a floor. For a symmetric Jacobian |A| stands in for A. In a trap,
d² ≈ scale / potential (Antoine, Levitt and Tang, J. Comput. Phys. 343, 92, 2017).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...model.equations.operators import Multiplier
from ...model.equations.terms import Fields, Linear, Terms
from ...space.grid import Array, BaseGrid

STIFF = 10  # a potential that rises by this many scales is a trap


class Preconditioner:
    def __init__(
        self,
        terms: Terms,
        linear: Linear,
        barriers: Sequence[Any],
        weights: Array,
        size: float,
        floor: float,
        symmetric: bool,
    ) -> None:
        """`barriers` are κ_j + ∂f_j/∂u_j, and `size` is the scale before weighting. So is `floor`."""
        count = len(weights)
        self.bases = [terms.frame.basis(unit) for unit in terms.units]
        shape = self.bases[0].shape
        own = [np.zeros(shape) + (linear[j, j].multiplier if (j, j) in linear else 0) for j in range(count)]
        levels = [_level(barrier, symbol, size) for barrier, symbol in zip(barriers, own, strict=True)]
        self.dampings = [damping for _, damping in levels]
        couplings = {
            (j, l): operator.multiplier
            for (j, l), operator in linear.items()
            if j != l and isinstance(operator, Multiplier) and self.bases[j] == self.bases[l]
        }
        entries = {(j, j): own[j] + level for j, (level, _) in enumerate(levels)}
        if not couplings or any(damping is not None for damping in self.dampings):
            inverses = {(j, j): _inverse(entries[j, j], floor, symmetric) for j in range(count)}
        else:
            inverses = _matrix_inverse(entries | couplings, weights, floor, symmetric)
        # With |w| split between the two sides, the map stays symmetric.
        roots = np.sqrt(abs(weights))
        signs = np.ones(count) if symmetric else np.sign(weights)
        self.inverse = {
            (j, l): Multiplier(self.bases[l], values * (signs[l] / (roots[j] * roots[l])))
            for (j, l), values in inverses.items()
        }

    def __call__(self, V: Fields | Array) -> list[Array]:
        damped = [field if d is None else d * field for d, field in zip(self.dampings, V, strict=True)]
        images: dict[int, Array] = {}
        for (row, column), operator in self.inverse.items():
            image = operator(damped[column])
            images[row] = images[row] + image if row in images else image
        return [images[j] if d is None else d * images[j] for j, d in enumerate(self.dampings)]


class Sound:
    """What the inverse has more on a background, where long waves of the phase cost little: V = i U θ(ξ).

    Their stiffness s(k) is the even part of the dispersion, so they get 1/s(k) in place of 1/(s(k) + gap).
    """

    def __init__(self, U: Array, linear: Linear, weights: Array, grid: BaseGrid, gap: float) -> None:
        """U holds each field times its share in the phase, and zero for those that have no background."""
        heights = abs(U).max(axis=-1)
        symbol = sum(
            w * height**2 * linear[j, j].multiplier.real
            for j, (w, height) in enumerate(zip(weights, heights, strict=True))
            if (j, j) in linear
        ) + np.zeros(grid.shape)
        stiffness = abs((symbol + np.roll(symbol[::-1], 1)) / 2 - symbol[0])
        gap *= abs(weights) @ heights**2
        self.grid, self.mode = grid, 1j * U
        self.compliance = gap / ((stiffness + (stiffness[1] or gap)) * (stiffness + gap))

    def __call__(self, V: Array) -> Array:
        """V and the result have the shape (*batch, fields, points)."""
        phase = self.grid.filter((self.mode.conj() * V).real.sum(axis=-2), self.compliance)
        return np.asarray(self.mode * phase[..., None, :])


def _level(barrier: Any, symbol: Array, size: float) -> tuple[Any, Array | None]:
    """b for one field, and its damping d if it is trapped."""
    if not np.ndim(barrier):
        return barrier, None
    sign = 1 if symbol.real.mean() >= symbol.real.flat[0] else -1
    least = float((sign * symbol.real).min())
    height = sign * barrier.real
    if np.ptp(height) > STIFF * size:
        rise = np.maximum(height - max(height.min(), -least), 0) / (2 * size)
        return sign * (2 * size - least), (1 + rise**2) ** -0.25
    middle = barrier.size // 2
    return barrier.flat[np.argpartition(height, middle, axis=None)[middle]], None


def _inverse(A: Array, floor: float, symmetric: bool) -> Array:
    if symmetric:
        return np.asarray(1 / np.maximum(abs(A.real), floor))
    modulus = abs(A)
    phase = np.divide(A.conj(), modulus, out=np.ones_like(A), where=modulus > 0)
    return np.asarray(phase / np.maximum(modulus, floor))


def _matrix_inverse(
    entries: dict[tuple[int, int], Any], weights: Array, floor: float, symmetric: bool
) -> dict[tuple[int, int], Array]:
    count, roots = len(weights), np.sqrt(abs(weights))
    A = np.zeros((*entries[0, 0].shape, count, count), np.result_type(*entries.values()))
    for (j, l), values in entries.items():
        A[..., j, l] = values * (roots[j] / roots[l])
    if symmetric:
        values, left = np.linalg.eigh(np.sign(weights)[:, None] * A)
        right = left.conj().mT
    else:
        left, values, right = np.linalg.svd(A)
    inverse = (right.conj().mT / np.maximum(abs(values), floor)[..., None, :]) @ left.conj().mT
    return {(j, l): np.ascontiguousarray(inverse[..., j, l]) for j in range(count) for l in range(count)}
