"""The map of existence and stability over two stepped quantities."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from ..errors import InputError
from ..space.grid import Array
from .borders import Borders, border_members, draw_border, is_border, over_map, regions
from .canvas import Where, Width, colour_bar, compose
from .charts import LEFT_OUT, Chart, chart_of
from .legends import Key
from .quantities import quantity
from .reading import Member, members
from .style import GREEN, GREY, GROWTH, ORDERED, PALE, TINTS, is_logarithmic

HEIGHT = 0.76


def stability_map(
    result: Borders,
    color: str | None = None,
    *,
    borders: Borders = (),
    ax: Where = None,
    width: Width = None,
) -> Figure:
    """The stable, unstable, marginal, unknown and absent regions over two quantities, with their borders.

    Parameters
    ----------
    result : xarray.Dataset or list of them
        A sweep with ``across``, screened or not, is drawn cell by cell. Results of `swfamily.boundary` are
        drawn as curves, with the regions between them filled. A screened family or diagram, with
        `borders`, gives its verdict to each region that it crosses.
    color : str, optional
        ``"growth_rate"`` shades the unstable region. Another variable, such as ``"N"``, shades every soliton,
        and the unstable ones are hatched. By default the first if the map is screened.
    borders : xarray.Dataset or list of them, optional
        Results of `swfamily.boundary`, to be drawn over the map.
    ax : matplotlib.axes.Axes, optional
        Draw there, and make no new figure.
    width : {"single", "double"} or float, optional
        The columns of a journal's page, or inches.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import swfamily as sw
    >>> model = sw.Model(L="-k^2", F="I^s", params={"s": 1})
    >>> chart = sw.sweep(model, sw.Grid(30, 1024), along={"kappa": [0.5, 1]}, across={"s": [1, 1.5, 2.5]})
    >>> figure = sw.plot.stability_map(sw.screen(chart))
    """
    curves = border_members(borders)
    if not isinstance(result, xr.Dataset) or is_border(result):
        return _borders_alone(border_members(result) + curves, [], color, ax, width)
    chart = chart_of(result)
    if chart is None and curves:
        return _borders_alone(curves, members(result) if "stability" in result else [], color, ax, width)
    if chart is None:
        raise InputError("A map needs two stepped quantities: sweep with across=. For one, use plot.family.")
    if len(chart.axes) > 2:
        raise InputError(
            f"A map shows two quantities. Select the others first, as in result.isel({chart.axes[0].name}=0)."
        )
    return map_figure(chart, color, borders=borders, ax=ax, width=width)


def _borders_alone(
    curves: list[Member], screened: list[Member], color: str | None, ax: Where, width: Width
) -> Figure:
    if not curves:
        raise InputError("The list of borders is empty, so there is nothing to draw.")
    if color is not None:
        raise InputError("color shades the cells of a sweep with across=. Borders alone have none.")
    return compose([partial(regions, curves=curves, screened=screened)], ax, width, height=HEIGHT)


def map_figure(
    chart: Chart, color: str | None = None, *, borders: Borders = (), ax: Where = None, width: Width = None
) -> Figure:
    color = color or ("growth_rate" if "growth_rate" in chart.table else "N")
    panel = partial(_cells, chart=chart, color=color, curves=border_members(borders))
    return compose([panel], ax, width, height=HEIGHT)


def _cells(ax: Axes, key: Key, chart: Chart, color: str, curves: list[Member]) -> None:
    (across, along), kinds = chart.axes, chart.regions()
    x, y, values, by_growth = along.edges, across.edges, chart.numbers(color), color == "growth_rate"
    styles: dict[str, dict[str, Any]] = {
        "stable": {"facecolor": TINTS["stable"]} if by_growth else {},
        "unstable": {"facecolor": GROWTH(0.3)} if by_growth else {"hatch": "////", "edgecolor": "white"},
        "marginal": {"hatch": "......", "edgecolor": "black"} | ({"facecolor": "white"} if by_growth else {}),
        "unknown": {"facecolor": PALE, "hatch": "xxxx", "edgecolor": GREY},
        "no solution": {"facecolor": "white"},
        LEFT_OUT: {"facecolor": "white", "hatch": "||||", "edgecolor": PALE},
    }
    for name, style in styles.items():
        if (kinds == name).any():
            layer = {"facecolor": "none", "linewidth": 0, "zorder": 1.5 if "hatch" in style else 0.5}
            ax.add_artist(PathPatch(_region(x, y, kinds == name), **layer | style))
            swatch: dict[str, Any] = {"facecolor": ORDERED(0.5), "edgecolor": GREY, "linewidth": 0.4} | style
            key[name] = Patch(**swatch)
    shaded = np.isfinite(values) & (kinds == "unstable" if by_growth else chart.words("status", "ok") == "ok")
    if shaded.any():
        shown = values[shaded]
        scale = LogNorm() if is_logarithmic(shown) and not by_growth else Normalize(0 if by_growth else None)
        cells = np.ma.masked_array(values, ~shaded)
        mesh = ax.pcolormesh(x, y, cells, cmap=GROWTH if by_growth else ORDERED, norm=scale, rasterized=True)
        colour_bar(ax, mesh, quantity(chart.table.result, color).label)
    if curves:
        for curve in curves:
            draw_border(ax, key, curve, over_map(chart, curve))
        for line in [] if by_growth else ax.lines:  # black would be lost on the darkest cells
            line.set_path_effects([withStroke(linewidth=2.5, foreground="white")])
    else:
        ax.add_collection(LineCollection(_border(x, y, kinds == "stable"), colors="black", linewidths=0.7))
    if "segment" in chart.table:
        _part_families(ax, key, x, y, chart.numbers("segment"))
    ax.set(xscale="log" if along.log else "linear", yscale="log" if across.log else "linear")
    ax.set(
        xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), xlabel=along.shown.label, ylabel=across.shown.label
    )
    table, row = chart.table, chart.rows.max()
    fixed = [name for name in table.settings.get("across", ()) if name not in (across.name, along.name)]
    values_of = {name: table.column(name)[row].item() for name in fixed if name in table}
    ax.set_title(", ".join(quantity(table.result, name).equals(value) for name, value in values_of.items()))


def _part_families(ax: Axes, key: Key, x: Array, y: Array, segments: Array) -> None:
    """Where a row passes to another family, a change of verdict is no border of stability."""
    rows, columns = np.nonzero(abs(np.diff(np.where(segments < 0, np.nan, segments))) > 0)
    if rows.size:
        key["new family"] = ax.vlines(x[columns + 1], y[rows], y[rows + 1], color=GREEN, linewidth=2.5)


def _region(x: Array, y: Array, inside: Array) -> Path:
    """The cells that are `inside`, as one rectangle for each run along a row."""
    change = np.diff(np.pad(inside.astype(int), ((0, 0), (1, 1))))
    (row, first), (_, last) = np.nonzero(change == 1), np.nonzero(change == -1)
    corners = [(x[first], y[row]), (x[last], y[row]), (x[last], y[row + 1]), (x[first], y[row + 1])]
    return Path.make_compound_path_from_polys(np.transpose(corners, (2, 0, 1)))


def _border(x: Array, y: Array, inside: Array) -> list[Any]:
    """The cell sides that part the cells `inside` from the others."""
    upright = [[(x[j + 1], y[i]), (x[j + 1], y[i + 1])] for i, j in np.argwhere(np.diff(inside, axis=1))]
    level = [[(x[j], y[i + 1]), (x[j + 1], y[i + 1])] for i, j in np.argwhere(np.diff(inside, axis=0))]
    return upright + level
