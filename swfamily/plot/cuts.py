"""Profiles along one line: linear, logarithmic or spectral, overlaid, stacked, or one to a panel."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..errors import InputError
from ..space.grid import Array, whole
from . import sampling
from .canvas import Panel, Where, Width, colour_bar, compose, note
from .curves import colour_scale
from .legends import Key
from .quantities import Quantity, amplitude, intensity, modulus, quantity
from .reading import Member, evenly, field_names, field_of, has_values, members, numbers, words
from .style import BLUE, FIELDS, GREEN, GREY, ORANGE, look
from .typesetting import number, symbol

COUNTS = {"linear": 6, "intensity": 6, "log": 6, "spectral": 6, "comb": 1, "waterfall": 12, "sheet": 24}
DEPTH = 1e-12  # of the peak: a logarithmic axis stops above round-off
COMB_DEPTH = 100  # dB below the strongest line
WATERFALL_HEIGHT = 3  # of the tallest profile, in spacings between baselines
SHEET_HEIGHT = 0.55


def profiles(
    result: xr.Dataset,
    kind: str = "linear",
    *,
    count: int | None = None,
    field: str | None = None,
    ax: Where = None,
    width: Width = None,
) -> Figure:
    """The profile of one soliton, or several along a family.

    Beyond 1D it is the cut along the first axis through the peak. The fields of one soliton share a panel,
    and those of a family have one each.

    Parameters
    ----------
    result : xarray.Dataset
        A soliton, a family, a diagram or a map. Of a map, the middle family is drawn.
    kind : str
        ``"linear"``; ``"intensity"``; ``"log"``, for the tails; ``"spectral"``, the modulus of u(k);
        ``"comb"``, the power of a ring's modes in dB against their number; ``"waterfall"``; or ``"sheet"``,
        with a small panel for each soliton or each branch.
    count : int, optional
        The most profiles to draw.
    field : str, optional
        The only field of a system to draw.
    ax : matplotlib.axes.Axes or several, optional
        Draw the first panels there, and make no new figure.
    width : {"single", "double"} or float, optional
        The columns of a journal's page, or inches.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import swfamily as sw
    >>> family = sw.sweep(sw.Model(L="-k^2", F="I"), along={"kappa": [0.5, 1, 2]})
    >>> figure = sw.plot.profiles(family, "log")
    """
    if not isinstance(kind, str) or kind not in COUNTS:
        raise InputError(f"kind is one of {', '.join(COUNTS)}, not {kind!r}.")
    count = whole(COUNTS[kind] if count is None else count, "count", 1)
    families = [member._replace(data=_with_one_field(member.data, field)) for member in members(result)]
    if kind == "sheet":
        return compose(sheet_panels(families, count), ax, width, height=SHEET_HEIGHT, sheet=True)
    return compose(profile_panels(families, kind, count), ax, width, 0.9 if kind == "waterfall" else 0.7)


def _with_one_field(result: xr.Dataset, field: str | None) -> xr.Dataset:
    if field is None:
        return result
    if field not in field_names(result):
        known = ", ".join(field_names(result)) or "only one, so leave out field="
        raise InputError(f"{field!r:.40} is not a field of this result. It has {known}.")
    return result.sel(field=field)


def profile_panels(families: list[Member], kind: str = "linear", count: int = 6) -> list[Panel]:
    """Profiles of the family nearest to the middle of a map that has any."""
    for j in np.argsort(abs(np.arange(len(families)) - len(families) // 2), kind="stable"):
        chosen = _choose(families[j], count)
        if not len(chosen):
            continue
        data = families[j].data.isel(point=chosen)
        title = families[j].title if len(families) > 1 else ""
        draw = partial(_draw, along=families[j].along, kind=kind, title=title)
        if field_names(data) and (len(chosen) > 1 or kind in ("comb", "waterfall")):
            return [partial(draw, data=data.sel(field=name)) for name in field_names(data)]
        return [partial(draw, data=data)]
    return [_no_solution]


def _no_solution(ax: Axes, key: Key) -> None:
    ax.set_xticks([])
    note(ax, "no solution")


def sheet_panels(families: list[Member], count: int = COUNTS["sheet"]) -> list[Panel]:
    """A panel for each branch of a diagram, or for each of a set of solitons."""
    if len(families) > 1:
        raise InputError(f"A sheet shows one family or diagram. Select one {', '.join(families[0].across)}.")
    data, along = families[0].data, families[0].along
    branches = np.unique(numbers(data, "branch")[_solved(data)]) if "branch" in data else ()
    total = len(branches) if len(branches) > 1 else int(_solved(data).sum())
    chosen = _choose(families[0], min(count, total))
    panels: list[Panel] = [partial(_on_sheet, data=data.isel(point=[j]), along=along) for j in chosen]
    if len(chosen) < total:
        panels[0] = partial(_with_count, panel=panels[0], text=f"{len(chosen)} of {total} are shown")
    return panels or [_no_solution]


def _with_count(ax: Axes, key: Key, panel: Panel, text: str) -> None:
    panel(ax, key)
    key[text] = Line2D([], [], linestyle="")


def _on_sheet(ax: Axes, key: Key, data: xr.Dataset, along: str) -> None:
    """The title has the number that the diagram gives this branch or soliton."""
    _draw(ax, key, data, along, "linear")
    tag = numbers(data, "branch" if "branch" in data else "point")[0]
    verdict, status = words(data, "stability")[0], words(data, "status", "ok")[0]
    remark = verdict if status == "ok" else status.replace("_", " ")
    title = f"{tag:.0f}: {quantity(data, along).equals(float(numbers(data, along)[0]))}"
    ax.set_title(f"{title}\n{remark}".strip(), fontsize=8)


def _solved(data: xr.Dataset) -> Array:
    if has_values(data, "N"):
        return np.asarray(np.isfinite(numbers(data, "N")))
    return np.isin(words(data, "status", "ok"), ["ok", "box_too_small", "under_resolved"])


def _choose(member: Member, count: int) -> Array:
    """Solved points, spread along the family, or along each of its branches."""
    data, solved = member.data, _solved(member.data)
    if "branch" not in data or not solved.any():
        found = np.flatnonzero(solved)
        return found[[len(found) // 2]] if count == 1 and len(found) else evenly(found, count)
    branch, at = numbers(data, "branch"), numbers(data, member.along)
    size = numbers(data, "N") if has_values(data, "N") else np.zeros(len(at))
    # Traced points crowd at bends, and the ends of a branch may be linear modes or lie on another branch.
    place = size / (np.ptp(size[solved]) or 1) + 1j * at / (np.ptp(at[solved]) or 1)
    runs = [np.flatnonzero(solved & (branch == each)) for each in np.unique(branch[solved])]
    each, chosen = max(count // len(runs), 1), []
    for run in runs:
        length = np.cumsum(abs(np.diff(place[run], prepend=place[run[0]])))
        chosen.append(run[np.searchsorted(length, length[-1] * (np.arange(each) + 0.5) / each)])
    return evenly(np.unique(chosen), count)


class Lines(NamedTuple):
    """Rows of values over `at`, in the user's units, and the limits within which they are worth seeing."""

    at: Array
    rows: Array
    limits: list[float]
    xlabel: str
    shown: Quantity


def _lines(data: xr.Dataset, stack: xr.DataArray, kind: str) -> Lines:
    U, x = amplitude(data, stack), quantity(data, str(stack.dims[1]))
    if kind == "comb":
        at, rows = sampling.comb(data, stack)
        rows = 20 * np.log10(np.maximum(rows / (rows.max() or 1), DEPTH))
        reach = 1.1 * abs(at[(rows > -COMB_DEPTH).any(axis=0)]).max(initial=0) + 1
        name = f"power of {U.name}" if "field" in stack.coords else "power"
        return Lines(at, rows, [-reach, reach], "mode number", Quantity(name, "dB"))
    if kind == "spectral":
        at, rows = sampling.spectra(data, stack)
        x = quantity(data, "k1" if stack.ndim > 2 else "k")
        name = "$∣u∣$" if U.name in (symbol("U"), symbol("psi")) else f"spectrum of {U.name}"
        shown, rows = Quantity(name), abs(rows)
    else:
        at, rows = sampling.cuts(stack)
        shown = U._replace(name=modulus(U.name))
    ends = sampling.window(at, abs(rows), 100 * DEPTH if kind in ("log", "spectral") else sampling.VISIBLE)
    if kind in ("linear", "intensity", "waterfall"):
        at, rows = sampling.smoothed(at, rows)
    wants_intensity = quantity(data, "I").chosen and not U.chosen and kind != "spectral"
    if kind == "intensity" or wants_intensity:
        shown, rows = intensity(data, stack), abs(rows) ** 2
    elif kind == "log":
        rows = abs(rows)
    elif kind != "spectral" and (rows.dtype.kind == "f" or (kind == "linear" and len(rows) == 1)):
        shown = U
    else:
        rows = abs(rows)
    return Lines(x(at), shown(rows), x.limits(ends), x.label, shown)


def _draw(ax: Axes, key: Key, data: xr.Dataset, along: str, kind: str, title: str = "") -> None:
    """The points of `data`, or the fields of its one point."""
    stack = field_of(data).load()
    several_fields = "field" in stack.dims
    lines = _lines(data, stack.isel(point=0) if several_fields else stack, kind)
    ax.set(xlabel=lines.xlabel, ylabel=lines.shown.label, title=title)
    if several_fields:
        _fields(ax, key, lines, field_names(data), kind)
    elif kind == "waterfall":
        _waterfall(ax, lines, _styles(key, data), data, along)
    elif len(lines.rows) > 1:
        _overlay(ax, lines, _styles(key, data), data, along)
    elif kind == "comb":
        ax.vlines(lines.at, -2 * COMB_DEPTH, lines.rows[0], color=BLUE, linewidth=0.7)
    else:
        _with_parts(ax, key, lines)
    if kind in ("log", "spectral"):
        peak = lines.rows.max() or 1
        ax.set(yscale="log", ylim=(max(DEPTH * peak, lines.rows.min() / 2), 3 * peak))
    elif kind == "comb":
        ax.set_ylim(-COMB_DEPTH, 0.05 * COMB_DEPTH)
    else:
        ax.update_datalim([(lines.at[0], 0)])  # a dip in a background is seen against zero
    ax.set_xlim(*lines.limits)


def _styles(key: Key, data: xr.Dataset) -> list[dict[str, Any]]:
    styles = []
    for verdict in words(data, "stability"):
        styles.append({"linestyle": look(verdict)[1]})
        if verdict:
            key.setdefault(verdict, Line2D([], [], color=GREY, **styles[-1]))
    return styles


def _fields(ax: Axes, key: Key, lines: Lines, names: list[str], kind: str) -> None:
    for index, (name, row) in enumerate(zip(names, lines.rows, strict=True)):
        colour, dashes = FIELDS[index % len(FIELDS)]
        (key[symbol(name)],) = ax.plot(lines.at, row, color=colour, linestyle=dashes)


def _with_parts(ax: Axes, key: Key, lines: Lines) -> None:
    """One profile: if it is complex, its modulus, with its real and imaginary parts."""
    (row,), name = lines.rows, lines.shown.name
    if row.dtype.kind != "c":
        ax.plot(lines.at, row, color=BLUE)
        return
    (key[modulus(name)],) = ax.plot(lines.at, abs(row), color=BLUE)
    for part, values, colour, dashes in (("Re", row.real, ORANGE, "--"), ("Im", row.imag, GREEN, ":")):
        (key[f"{part} {name}"],) = ax.plot(lines.at, values, color=colour, linestyle=dashes, linewidth=1)


def _overlay(ax: Axes, lines: Lines, styles: list[dict[str, Any]], data: xr.Dataset, along: str) -> None:
    x = quantity(data, along)
    colours: Any = [BLUE] * len(lines.rows)
    if np.ptp(values := x(numbers(data, along))):
        scale = colour_scale(values)
        colours = scale.to_rgba(values)
        colour_bar(ax, scale, x.label)
    for row, colour, style in zip(lines.rows, colours, styles, strict=True):
        ax.plot(lines.at, row, color=colour, linewidth=1.0, **style)


def _waterfall(ax: Axes, lines: Lines, styles: list[dict[str, Any]], data: xr.Dataset, along: str) -> None:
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
