"""Profiles along one line: linear, logarithmic, spectral, or stacked as a waterfall."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..errors import InputError
from ..results.context import grid_of
from ..space.grid import Array, whole
from ..space.radial import RadialGrid
from .canvas import Key, Where, Width, colour_bar, compose, note
from .curves import colour_scale
from .reading import Member, abscissa, evenly, field_of, members, numbers, words
from .style import BLUE, GREEN, GREY, ORANGE, label, look, number

KINDS = ("linear", "log", "spectral", "waterfall")
VISIBLE = 0.01  # of the peak: a linear axis shows nothing below
MARGIN = 0.12  # of the visible span, added on each side
DEPTH = 1e-12  # of the peak: a logarithmic axis stops above round-off
SMOOTH = 120  # nodes across a panel, from which straight lines between them look like a curve
WATERFALL_HEIGHT = 3  # of the tallest profile, in spacings between baselines


def profiles(
    result: xr.Dataset,
    kind: str = "linear",
    *,
    count: int | None = None,
    ax: Where = None,
    width: Width = None,
) -> Figure:
    """One soliton, or `count` along a family. Beyond 1D, the cut along the first axis through the peak.

    `kind` is "linear", "log" (the tails), "spectral" (|u(k)|) or "waterfall".
    """
    if kind not in KINDS:
        raise InputError(f"kind is one of {', '.join(KINDS)}, not {kind!r}.")
    count = whole((12 if kind == "waterfall" else 6) if count is None else count, "count", 1)
    panel = partial(draw_profiles, families=members(result), x=abscissa(result), kind=kind, count=count)
    return compose([panel], ax, width, height=0.9 if kind == "waterfall" else 0.7)


def draw_profiles(
    ax: Axes, key: Key, families: list[Member], x: str, kind: str = "linear", count: int = 6
) -> None:
    """Profiles of the family nearest to the middle of a map that has any."""
    order = np.argsort(abs(np.arange(len(families)) - len(families) // 2), kind="stable")
    member, chosen = next(
        ((families[j], c) for j in order if len(c := _choose(families[j].data, count))), (None, [])
    )
    if member is None:
        ax.set_xticks([])
        note(ax, "no solution")
        return
    field = field_of(member.data)
    data = member.data.isel({field.dims[0]: chosen})
    field = field_of(data).load()
    at, lines = _spectra(data, field) if kind == "spectral" else _cuts(field)
    if kind in ("linear", "waterfall"):
        at, lines = smoothed(at, lines)
    symbol = "u" if kind == "spectral" else "U" if field.name == "U" else r"\psi"
    signed = kind in ("linear", "waterfall") and lines.dtype.kind == "f"
    ax.set(xlabel=label(field.dims[1]), ylabel=f"${symbol}$" if signed else f"$∣{symbol}∣$")
    if len(families) > 1:
        ax.set_title(member.title)
    if kind == "spectral":
        ax.set_xlabel(label("k1" if field.ndim > 2 else "k"))
    if kind == "linear" and len(lines) == 1 and not signed:
        _parts(ax, key, at, lines[0], symbol)
    lines = lines if signed else abs(lines)
    if kind == "waterfall":
        _waterfall(ax, at, lines, _styles(key, data), numbers(data, x), x)
    else:
        _overlay(ax, at, lines, _styles(key, data) if len(lines) > 1 else [{}], data, x)
    if kind in ("log", "spectral"):
        peak = lines.max()
        ax.set(yscale="log", ylim=(max(DEPTH * peak, lines.min() / 2), 3 * peak))
    ax.set_xlim(*window(at, abs(lines), DEPTH * 100 if kind in ("log", "spectral") else VISIBLE))


def window(at: Array, amplitudes: Array, level: float = VISIBLE) -> tuple[float, float]:
    """The range of positions where any row of `amplitudes` is above `level` times its peak, with a margin."""
    rows = np.nan_to_num(amplitudes).reshape(-1, at.size)
    seen = at[(rows >= level * rows.max(axis=1, keepdims=True)).any(axis=0)]
    margin = MARGIN * np.ptp(seen) + np.ptp(at) / at.size
    first = 0 if 0 < at[0] < 2 * (at[1] - at[0]) else at[0]  # a radius starts at the centre
    return max(seen.min() - margin, first), min(seen.max() + margin, at[-1])


def smoothed(at: Array, lines: Array) -> tuple[Array, Array]:
    """Rows that have too few nodes to look smooth, with a spline between them. A radius is continued to 0."""
    low, high = window(at, abs(lines))
    if np.count_nonzero((at >= low) & (at <= high)) >= SMOOTH or at.size < 4 or at[1] < at[0]:
        return at, lines
    from scipy.interpolate import CubicSpline

    nodes = np.r_[0, at] if low == 0 < at[0] else at
    fine = np.interp(np.arange(4 * nodes.size - 3) / 4, np.arange(nodes.size), nodes)
    return fine, CubicSpline(at / np.ptp(at), lines, axis=-1)(fine / np.ptp(at))


def _choose(data: xr.Dataset, count: int) -> Array:
    """Solved points, spread along the family, or along each of its branches."""
    solved = np.isfinite(numbers(data, "N")) if "N" in data else words(data, "status", "ok") == "ok"
    if "branch" not in data or not solved.any():
        return evenly(np.flatnonzero(solved), count)
    branch, N, at = numbers(data, "branch"), numbers(data, "N"), numbers(data, abscissa(data))
    # Traced points crowd at bends, and the ends of a branch may be linear modes or lie on another branch.
    place = N / (np.ptp(N[solved]) or 1) + 1j * at / (np.ptp(at[solved]) or 1)
    runs = [np.flatnonzero(solved & (branch == each)) for each in np.unique(branch[solved])]
    each, chosen = max(count // len(runs), 1), []
    for run in runs:
        length = np.cumsum(abs(np.diff(place[run], prepend=place[run[0]])))
        chosen.append(run[np.searchsorted(length, length[-1] * (np.arange(each) + 0.5) / each)])
    return evenly(np.unique(chosen), count)


def _through_peak(values: Array) -> Array:
    columns = values.reshape(len(values), -1)
    return columns[:, abs(columns).max(axis=0).argmax()]


def _cuts(field: xr.DataArray) -> tuple[Array, Array]:
    lines = np.array([_through_peak(values) for values in field.values])
    real = abs(lines.imag).max() <= 1e-9 * abs(lines).max()
    return field[field.dims[1]].values, lines.real if real else lines


def _spectra(data: xr.Dataset, field: xr.DataArray) -> tuple[Array, Array]:
    """u(k) = ∫ U exp(+ikξ) dξ."""
    if "r" in field.dims:
        from scipy.special import jv

        grid = grid_of(data)
        assert isinstance(grid, RadialGrid)
        k = grid.wavenumbers["k"]
        kr, order = np.outer(grid.r, k), grid.dim / 2 - 1
        kernel = jv(order + abs(grid.charge), kr) * (np.pi / 2 / kr) ** order
        return k, (field.values * grid.weights) @ kernel
    nodes = [field[dim].values for dim in field.dims[1:]]
    volume = np.prod([(x[1] - x[0]) * x.size for x in nodes])
    k = 2 * np.pi * np.fft.fftfreq(nodes[0].size, nodes[0][1] - nodes[0][0])
    lines = [_through_peak(np.fft.ifftn(values) * volume) for values in field.values]
    return np.fft.fftshift(k), np.fft.fftshift(lines, axes=-1)


def _styles(key: Key, data: xr.Dataset) -> list[dict[str, Any]]:
    styles = []
    for verdict in words(data, "stability"):
        styles.append({"linestyle": look(verdict)[1]})
        if verdict:
            key.setdefault(verdict, Line2D([], [], color=GREY, **styles[-1]))
    return styles


def _parts(ax: Axes, key: Key, at: Array, line: Array, symbol: str) -> None:
    key[f"$∣{symbol}∣$"] = Line2D([], [], color=BLUE)
    for name, part, colour, dashes in (("Re", line.real, ORANGE, "--"), ("Im", line.imag, GREEN, ":")):
        (key[f"{name} ${symbol}$"],) = ax.plot(
            at, part, color=colour, linestyle=dashes, linewidth=1, zorder=3
        )
    ax.set_ylabel(f"${symbol}$")


def _overlay(
    ax: Axes, at: Array, lines: Array, styles: list[dict[str, Any]], data: xr.Dataset, x: str
) -> None:
    colours: Any = [BLUE] * len(lines)
    if len(lines) > 1 and np.ptp(values := numbers(data, x)):
        scale = colour_scale(values)
        colours = scale.to_rgba(values)
        colour_bar(ax, scale, label(x))
    for line, colour, style in zip(lines, colours, styles, strict=True):
        ax.plot(at, line, color=colour, linewidth=1.0 if len(lines) > 1 else 1.3, **style)


def _waterfall(
    ax: Axes, at: Array, lines: Array, styles: list[dict[str, Any]], values: Array, x: str
) -> None:
    """All profiles share one vertical scale, and each stands on the tick of its own value of x."""
    lines = lines * (WATERFALL_HEIGHT / abs(lines).max())
    colours = colour_scale(values).to_rgba(values)
    for row, (line, style) in enumerate(zip(lines, styles, strict=True)):
        front = 2 - row / len(lines)
        ax.fill_between(at, row, row + line, color="white", alpha=0.8, linewidth=0, zorder=front)
        ax.plot(at, row + line, color=colours[row], linewidth=1.0, zorder=front, **style)
    rows = np.arange(len(lines))[:: -(-len(lines) // 6)]
    ax.set_yticks(rows, [number(value, 3) for value in values[rows]])
    ax.set_ylabel(f"{ax.get_ylabel()}, stacked by {label(x)}")
