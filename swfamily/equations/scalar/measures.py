"""The size and shape of a batch of fields."""

from functools import cache

import numpy as np

from ...space.grid import Array, intensity
from .problem import Problem

STENCIL = np.arange(-4, 5)  # a polynomial through nine nodes finds peaks and half-maxima to about 1e-8


def shape_measures(problem: Problem, U: Array, power: Array) -> dict[str, Array]:
    """peak, rms_width, fwhm and k_center. Beyond 1D the last two are taken along the first axis."""
    grid = problem.grid
    I = intensity(U)
    N = grid.integrate(I)
    variance = np.zeros(len(U))
    for axis, x in enumerate(grid.axes):
        if grid.directions:
            others = tuple(a + 1 for a in grid.directions if a != axis)
            marginal = (I.sum(axis=others) if others else I) * (grid.weights / N)[:, None]
            x = x - x.mean()
            variance += marginal @ x**2 - (marginal @ x) ** 2
        else:
            variance += grid.integrate(I * x**2) / N
    cuts = grid.cuts(U)
    summits = [_summit(line) for _, line in cuts]
    peak = summits[0]
    for summit in summits[1:]:  # each axis raises the highest node by its own factor
        peak = peak * summit / grid.flat(I).max(axis=-1)
    k_center = np.zeros(len(U))
    if grid.directions and U.dtype.kind == "c":
        k_center = problem.mean_symbol(U, grid.sample(lambda k: k["k1"]), power) / N
    spacing, line = cuts[0]
    fwhm = spacing * _width(line, summits[0] / 2)
    return {"peak": np.sqrt(peak), "rms_width": np.sqrt(variance), "fwhm": fwhm, "k_center": k_center}


@cache
def _fit() -> Array:
    return np.linalg.inv(np.vander(STENCIL, increasing=True)).T


def _polynomials(lines: Array, nodes: Array) -> Array:
    """For each line, the rising coefficients of the polynomial about its node."""
    values = np.take_along_axis(lines, (nodes[:, None] + STENCIL) % lines.shape[-1], axis=-1)
    return values @ _fit()


def _derivative(coefficients: Array) -> Array:
    return coefficients[:, 1:] * np.arange(1, coefficients.shape[1])


def _value(coefficients: Array, x: Array) -> Array:
    return np.asarray((coefficients * np.vander(x, coefficients.shape[1], increasing=True)).sum(axis=1))


def _root(coefficients: Array) -> Array:
    """A root within one node of the centre."""
    x, slopes = np.zeros(len(coefficients)), _derivative(coefficients)
    for _ in range(5):
        slope = _value(slopes, x)
        x = np.minimum(np.maximum(x - _value(coefficients, x) / np.where(slope == 0, np.inf, slope), -1), 1)
    return x


def _summit(lines: Array) -> Array:
    polynomials = _polynomials(lines, lines.argmax(axis=-1))
    return np.asarray(np.maximum(_value(polynomials, _root(_derivative(polynomials))), polynomials[:, 0]))


def _width(lines: Array, level: Array) -> Array:
    """The distance, in nodes, between the outermost crossings of the level. NaN if one is outside the box."""
    above, count = lines >= level[:, None], lines.shape[-1]
    first, last = above.argmax(axis=-1), count - 1 - above[:, ::-1].argmax(axis=-1)
    polynomials = np.concatenate([_polynomials(lines, first), _polynomials(lines, last)])
    polynomials[:, 0] -= np.tile(level, 2)
    left, right = _root(polynomials).reshape(2, -1)
    return np.where((first > 0) & (last < count - 1), last + right - first - left, np.nan)
