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

from ..errors import InputError
from ..space.grid import Array
from .canvas import Key, Where, Width, colour_bar, compose
from .reading import numbers, setting, stepped, words
from .style import GREY, GROWTH, ORDERED, PALE, equation, is_logarithmic, label

STABLE = "#CFE6F5"  # paler than any colour of the growth rate, so the two differ in greyscale too


def stability_map(
    result: xr.Dataset, color: str | None = None, *, ax: Where = None, width: Width = None
) -> Figure:
    """The stable, unstable, marginal, unknown and absent regions of a sweep with `across`.

    `color` is "growth_rate", which shades the unstable region, or another variable such as "N", which shades
    every soliton while the unstable ones are hatched. By default it is the first if the map is screened.
    """
    dims = stepped(result)
    while len(dims) > 2 and (lone := next((dim for dim in dims if result.sizes[dim] == 1), None)):
        result = result.squeeze(lone)
        dims.remove(lone)
    if len(dims) > 2:
        raise InputError(
            f"A map shows two quantities. Select the others first, as in result.isel({dims[0]}=0)."
        )
    if len(dims) < 2 or not all(result.sizes[dim] for dim in dims):
        raise InputError("A map needs two stepped quantities: sweep with across=. For one, use plot.family.")
    color = color or ("growth_rate" if "growth_rate" in result else "N")
    if numbers(result, color).dtype.kind not in "fiu":
        raise InputError(f'{color} is not a number, so it cannot be a colour. Use "growth_rate" or "N".')
    return compose([partial(_chart, result=result, color=color)], ax, width, height=0.76)


def cell_edges(centres: Array, log: bool = False) -> Array:
    """The borders of cells round increasing values."""
    if log:
        return np.exp(cell_edges(np.log(centres)))
    if centres.size == 1:
        return np.asarray(centres[0] + np.array([-0.05, 0.05]) * (abs(centres[0]) or 1))
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _chart(ax: Axes, key: Key, result: xr.Dataset, color: str) -> None:
    across, along = stepped(result)
    rows, columns = (np.unique(result[dim].values, return_index=True) for dim in (across, along))
    order = np.ix_(rows[1], columns[1])
    logs = is_logarithmic(columns[0]), is_logarithmic(rows[0])
    x, y = cell_edges(columns[0], logs[0]), cell_edges(rows[0], logs[1])
    status, verdict = words(result, "status", "ok")[order], words(result, "stability")[order]
    # Only `no_solution` says that there is none. After any other failure nothing is known.
    verdict = np.where(status == "ok", verdict, np.where(status == "no_solution", "absent", "unknown"))
    values, by_growth = numbers(result, color)[order].astype(float), color == "growth_rate"

    styles: dict[str, dict[str, Any]] = {
        "stable": {"facecolor": STABLE} if by_growth else {},
        "unstable": {"facecolor": GROWTH(0.3)} if by_growth else {"hatch": "////", "edgecolor": "white"},
        "marginal": {"hatch": "......", "edgecolor": "black"} | ({"facecolor": "white"} if by_growth else {}),
        "unknown": {"facecolor": PALE, "hatch": "xxxx", "edgecolor": GREY},
        "absent": {"facecolor": "white"},
    }
    for name, style in styles.items():
        if (verdict == name).any():
            above = "hatch" in style
            region = _region(x, y, verdict == name)
            ax.add_artist(
                PathPatch(region, **{"facecolor": "none", "linewidth": 0, "zorder": 0.5 + above} | style)
            )
            swatch: dict[str, Any] = {"facecolor": ORDERED(0.5), "edgecolor": GREY, "linewidth": 0.4} | style
            key["no solution" if name == "absent" else name] = Patch(**swatch)
    shaded = np.isfinite(values) & (verdict == "unstable" if by_growth else status == "ok")
    if shaded.any():
        shown = values[shaded]
        scale = LogNorm() if is_logarithmic(shown) and not by_growth else Normalize(0 if by_growth else None)
        cells = np.ma.masked_array(values, ~shaded)
        mesh = ax.pcolormesh(x, y, cells, cmap=GROWTH if by_growth else ORDERED, norm=scale, rasterized=True)
        colour_bar(ax, mesh, label(color))
    ax.add_collection(LineCollection(_border(x, y, verdict == "stable"), colors="black", linewidths=0.7))
    ax.set(xscale="log" if logs[0] else "linear", yscale="log" if logs[1] else "linear")
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), xlabel=label(along), ylabel=label(across))
    fixed = [
        name for name in setting(result, "across") or () if name in result.coords and not result[name].ndim
    ]
    ax.set_title(", ".join(equation(name, float(result[name])) for name in fixed))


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
