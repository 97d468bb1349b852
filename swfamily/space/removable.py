"""The limit of a symbol where its formula is 0/0, as that of tanh(k)/k is at k = 0.

No scale is known, so the symbol is sampled at distances that halve from 1e19 to 1e-25. The innermost stretch
in which it converges regularly is extrapolated by Aitken's Δ² rule. Closer in, there is only round-off.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from .grid import Array, Symbol, name_wavenumbers

DISTANCES = 0.7 * 2.0 ** np.arange(64, -84, -1)
DIRECTIONS = np.array([[0.8, 0.48, 0.36], [-0.36, 0.8, -0.48]])  # along which the limits must agree
MOST = 2**14  # points. A symbol that has no value at more is at fault in earnest


def with_limits(symbol: Symbol) -> Symbol:
    """The symbol with its limit wherever it is NaN. Where there is no limit it stays NaN."""

    def filled(k: Mapping[str, Array]) -> Array:
        values = symbol(k)
        if not np.isnan(values).any():
            return values
        names = [name for name in ("k1", "k2", "k3") if name in k] or ["k"]
        values, *components = np.broadcast_arrays(values, *(k[name] for name in names))
        values, gaps = values.copy(), np.isnan(values)
        if gaps.sum() <= MOST:
            with np.errstate(all="ignore"):
                values[gaps] = _limits(symbol, [component[gaps] for component in components])
        return values

    return filled


def _limits(symbol: Symbol, points: Sequence[Array]) -> Array:
    found = []
    for direction in DIRECTIONS[: len(points)]:
        sides = [
            [x[:, None] + side * d * DISTANCES for x, d in zip(points, direction, strict=False)]
            for side in (1, -1)
        ]
        found.append(_extrapolated(np.mean([symbol(name_wavenumbers(ks)) for ks in sides], axis=0)))
    (first, size), (last, _) = found[0], found[-1]
    return np.where(abs(first - last) <= 1e-8 * (size + abs(first)), first, np.nan)


def _extrapolated(values: Array) -> tuple[Array, Array]:
    """The limit of each row, and the size of the values that it was taken from."""
    steps = np.diff(values)
    ratio = steps[:, 1:] / steps[:, :-1]
    aitken = values[:, 2:] + steps[:, 1:] * ratio / (1 - ratio)
    regular = (abs(ratio[:, 1:]) < 0.9) & (abs(np.diff(ratio)) < 0.01 * abs(ratio[:, 1:]))
    regular = regular[:, 2:] & regular[:, 1:-1] & regular[:, :-2]
    stretch = np.cumsum(~regular, axis=1)
    innermost = regular & (stretch == np.where(regular, stretch, -1).max(axis=1, keepdims=True))
    best = np.where(innermost, abs(np.diff(aitken))[:, 2:], np.inf).argmin(axis=1) + 3
    rows = np.arange(len(values))
    constant = (values == values[:, :1]).all(axis=1)
    limit = np.where(regular.any(axis=1), aitken[rows, best], np.where(constant, values[:, 0], np.nan))
    return limit, abs(values[rows, best])
