"""The size and shape of profiles, read between the nodes."""

from functools import cache
from typing import Any

import numpy as np

from .grid import Array, BaseGrid, intensity
from .space import Space

STENCIL = np.arange(-4, 5)  # a polynomial through nine nodes finds peaks and half-maxima to about 1e-8


def measures(space: Space, U: Array, background: Any = 0.0, power: Array | None = None) -> dict[str, Array]:
    """peak, rms_width, fwhm and k_center of a batch of states, with the intensity summed over the fields.

    Beyond 1D the last two are taken along the first axis.

    background
        The intensity far away, for each field. The widths are then those of the dip or bump on it.
    power
        Each wavenumber's share of the norm, if it is known.
    """
    grid, fields = space.grid, space.split(U)
    levels = np.broadcast_to(background, len(fields))
    excess = [
        intensity(field) - level if level else intensity(field)
        for field, level in zip(fields, levels, strict=True)
    ]
    if len(fields) == 1 and not levels.any():
        density = excess[0]
        cuts = [
            (spacing, density if line is U else intensity(line)) for spacing, line in grid.cuts(U, density)
        ]
    else:
        density = np.sum([part * grid.spread(np.sign(grid.integrate(part**3))) for part in excess], axis=0)
        cuts = grid.scalar.cuts(density, density)
    spacing, line = cuts[0]
    if grid.ring:
        line = _centred(line)
    summits = [_summit(line) for _, line in cuts]
    fwhm = spacing * _width(line, summits[0] / 2)
    total = density
    if levels.any():
        total = sum(excess) + levels.sum()
        summits = [_summit(line) + levels.sum() for _, line in grid.scalar.cuts(total - levels.sum(), total)]
    peak = summits[0]
    for summit in summits[1:]:  # each axis raises the highest node by its own factor
        peak = peak * summit / grid.flat(total).max(axis=-1)
    _, variance = moments(grid, abs(density) if levels.any() else density)
    return {
        "peak": np.sqrt(peak),
        "rms_width": np.sqrt(variance.sum(axis=0)),
        "fwhm": fwhm,
        "k_center": _mean_wavenumber(space, U, power),
    }


def moments(grid: BaseGrid, density: Array) -> tuple[Array, Array]:
    """The centre of a batch of densities and their variance about it, with a row for each array axis."""
    mass = grid.integrate(density)
    if not grid.directions:
        return np.zeros((1, len(density))), (grid.integrate(density * grid.axes[0] ** 2) / mass)[None]
    centres, variances = [], []
    for axis, x in enumerate(grid.axes):
        others = tuple(a + 1 for a in grid.directions if a != axis)
        marginal = density.sum(axis=others) if others else density
        middle = x[x.size // 2]
        origin = x[marginal.argmax(axis=-1)] if grid.ring else middle
        if grid.ring:
            marginal = _centred(marginal)
        mean = marginal @ (x - middle) * grid.weights / mass
        centres.append(origin + mean)
        variances.append(marginal @ (x - middle) ** 2 * grid.weights / mass - mean**2)
    return np.array(centres), np.array(variances)


def _centred(lines: Array) -> Array:
    """Periodic lines, each turned so that its maximum lies in the middle."""
    count = lines.shape[-1]
    nodes = lines.argmax(axis=-1)[:, None] + np.arange(count) - count // 2
    return np.take_along_axis(lines, nodes % count, axis=-1)


def _mean_wavenumber(space: Space, U: Array, power: Array | None) -> Array:
    grid = space.grid
    if not grid.directions or U.dtype.kind == "f":
        return np.zeros(len(U))
    power = grid.flat(space.split(intensity(grid.forward(U)) if power is None else power).sum(axis=0))
    return np.asarray(power @ grid.flat(grid.sample(lambda k: k["k1"])) / power.sum(axis=-1))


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
    return np.asarray(np.vecdot(coefficients, np.vander(x, coefficients.shape[1], increasing=True)))


def _root(coefficients: Array) -> Array:
    """A root within one node of the centre, by Newton's method."""
    slopes = _derivative(coefficients)
    x = np.zeros(len(coefficients))
    value, slope = coefficients[:, 0], slopes[:, 0]
    for _ in range(5):
        step = np.divide(value, slope, out=np.zeros_like(x), where=slope != 0)
        x = np.minimum(np.maximum(x - step, -1), 1)
        if not abs(step).max(initial=0) > 1e-6:
            break
        value, slope = _value(coefficients, x), _value(slopes, x)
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
