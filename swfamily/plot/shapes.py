"""The curves of profiles in one panel: linear, logarithmic or spectral, overlaid or stacked."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..space.grid import Array
from . import sampling
from .canvas import colour_bar
from .curves import colour_scale
from .legends import Key
from .quantities import Quantity, amplitude, intensity, modulus, quantity
from .reading import field_names, field_of, numbers, words
from .style import BLUE, FIELDS, GREEN, GREY, ORANGE, look
from .typesetting import number, symbol

DEPTH = 1e-12  # of the peak: a logarithmic axis stops above round-off
COMB_DEPTH = 100  # dB below the strongest line
NARROW = 0.15  # of a ring: a narrower soliton is drawn without the rest of it
WATERFALL_HEIGHT = 3  # of the tallest profile, in spacings between baselines

Styles = list[dict[str, Any]]


class Lines(NamedTuple):
    """Rows of values over `at`, in the user's units, and the limits within which they are worth seeing."""

    at: Array
    rows: Array
    limits: list[float]
    xlabel: str
    shown: Quantity


def _of_field(name: str, stack: xr.DataArray) -> str:
    selected = "field" in stack.coords and "field" not in stack.dims
    return f"{name} of {symbol(stack['field'].item())}" if selected else name


def _comb(data: xr.Dataset, stack: xr.DataArray) -> Lines:
    modes, rows = sampling.comb(data, stack)
    rows = 20 * np.log10(np.maximum(rows / (rows.max() or 1), DEPTH))
    reach = 1.1 * abs(modes[(rows > -COMB_DEPTH).any(axis=0)]).max(initial=0) + 1
    return Lines(modes, rows, [-reach, reach], "mode number", Quantity(_of_field("power", stack), "dB"))


def _spectra(data: xr.Dataset, stack: xr.DataArray) -> Lines:
    at, rows = sampling.spectra(data, stack)
    k = quantity(data, "k1" if stack.ndim > 2 else "k")
    shown = Quantity(_of_field("spectral amplitude", stack))
    return Lines(k(at), abs(rows), k.limits(sampling.window(at, abs(rows), 100 * DEPTH)), k.label, shown)


def _cuts(data: xr.Dataset, stack: xr.DataArray, kind: str) -> Lines:
    U, x = amplitude(data, stack), quantity(data, str(stack.dims[1]))
    at, rows = sampling.cuts(stack)
    as_intensity = kind == "intensity" or (quantity(data, "I").chosen and not U.chosen and kind != "phase")
    level = 100 * DEPTH if kind == "log" else sampling.VISIBLE
    ends = sampling.window(at, abs(rows), (level / 10) ** 0.5 if as_intensity else level, one_scale=True)
    if sampling.is_ring(data) and np.ptp(ends) > NARROW * np.ptp(at):
        ends = at[0], at[-1]
    if kind not in ("log", "phase"):
        at, rows = sampling.smoothed(at, rows)
    has_sign = rows.dtype.kind == "f" and kind != "log"
    if kind == "phase":
        shown, rows = Quantity(_of_field("phase", stack) + r" / $\pi$"), sampling.phases(rows)
    elif as_intensity:
        shown, rows = intensity(data, stack), abs(rows) ** 2
    elif has_sign or (kind == "linear" and len(rows) == 1):
        shown = U
    else:
        shown, rows = U._replace(name=modulus(U.name)), abs(rows)
    return Lines(x(at), shown(rows), x.limits(ends), x.label, shown)


def draw_profiles(
    ax: Axes,
    key: Key,
    data: xr.Dataset,
    along: str,
    kind: str,
    title: str = "",
    colour: str = BLUE,
    bar: bool = True,
) -> None:
    """The points of `data`, or the fields of its one point."""
    stack = field_of(data).load()
    several_fields = "field" in stack.dims
    stack = stack.isel(point=0) if several_fields else stack
    lines = {"comb": _comb, "spectral": _spectra}.get(kind, partial(_cuts, kind=kind))(data, stack)
    ax.set(xlabel=lines.xlabel, ylabel=lines.shown.label, title=title)
    if several_fields:
        _fields(ax, key, lines, field_names(data))
    elif kind == "waterfall":
        _waterfall(ax, lines, _styles(key, data), data, along)
    elif len(lines.rows) > 1:
        _overlay(ax, lines, _styles(key, data), data, along, bar)
    elif kind == "comb":
        ax.vlines(lines.at, -2 * COMB_DEPTH, lines.rows[0], color=BLUE, linewidth=0.7)
    else:
        _with_parts(ax, key, lines, colour)
    if kind in ("log", "spectral"):
        peak = lines.rows.max() or 1
        ax.set(yscale="log", ylim=(max(DEPTH * peak, lines.rows.min() / 2), 3 * peak))
    elif kind == "comb":
        ax.set_ylim(-COMB_DEPTH, 0.05 * COMB_DEPTH)
    elif kind == "phase":  # one that is constant must not be magnified to its round-off
        ax.update_datalim([(lines.at[0], -0.05), (lines.at[0], 0.05)])
    else:
        ax.update_datalim([(lines.at[0], 0)])  # a dip in a background is seen against zero
    ax.set_xlim(*lines.limits)


def _styles(key: Key, data: xr.Dataset) -> Styles:
    styles = []
    for verdict in words(data, "stability"):
        styles.append({"linestyle": look(verdict)[1]})
        if verdict:
            key.setdefault(verdict, Line2D([], [], color=GREY, **styles[-1]))
    return styles


def _fields(ax: Axes, key: Key, lines: Lines, names: list[str]) -> None:
    for index, (name, row) in enumerate(zip(names, lines.rows, strict=True)):
        colour, dashes = FIELDS[index % len(FIELDS)]
        (key[symbol(name)],) = ax.plot(lines.at, row, color=colour, linestyle=dashes)


def _with_parts(ax: Axes, key: Key, lines: Lines, colour: str) -> None:
    """One profile: if it is complex, its modulus, with its real and imaginary parts."""
    (row,), name = lines.rows, lines.shown.name
    if row.dtype.kind != "c":
        ax.plot(lines.at, row, color=colour)
        return
    (key[modulus(name)],) = ax.plot(lines.at, abs(row), color=BLUE)
    for part, values, tint, dashes in (("Re", row.real, ORANGE, "--"), ("Im", row.imag, GREEN, ":")):
        (key[f"{part} {name}"],) = ax.plot(lines.at, values, color=tint, linestyle=dashes, linewidth=1)


def _overlay(ax: Axes, lines: Lines, styles: Styles, data: xr.Dataset, along: str, bar: bool) -> None:
    x = quantity(data, along)
    colours: Any = [BLUE] * len(lines.rows)
    if np.ptp(values := x(numbers(data, along))):
        scale = colour_scale(values)
        colours = scale.to_rgba(values)
        if bar:
            colour_bar(ax, scale, x.label)
    for row, colour, style in zip(lines.rows, colours, styles, strict=True):
        ax.plot(lines.at, row, color=colour, linewidth=1.0, **style)


def _waterfall(ax: Axes, lines: Lines, styles: Styles, data: xr.Dataset, along: str) -> None:
    """All profiles share one vertical scale, and each stands on the tick of its own stepped value."""
    x = quantity(data, along)
    values = x(numbers(data, along))
    rows = lines.rows * (WATERFALL_HEIGHT / (abs(lines.rows).max() or 1))
    colours = colour_scale(values).to_rgba(values)
    for level, (row, style) in enumerate(zip(rows, styles, strict=True)):
        front = 2 - level / len(rows)
        ax.fill_between(lines.at, level, level + row, color="white", alpha=0.8, linewidth=0, zorder=front)
        ax.plot(lines.at, level + row, color=colours[level], linewidth=1.0, zorder=front, **style)
    levels = np.arange(len(rows))[:: -(-len(rows) // 6)]
    ax.set_yticks(levels, [number(value, 3) for value in values[levels]])
    ax.set_ylabel(f"{lines.shown.name}, stacked by {x.label}")
