"""What is marked on a family's lines: special and failed points, and short stretches."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import Normal, Stroke

from ..space.grid import Array
from .legends import Key
from .quantities import quantity
from .reading import evenly, numbers, words
from .style import GREY, MARKER, TINTS

# For each event: its name in a legend, its marker, the marker's face, and its size.
EVENTS = {
    "fold": ("fold", "o", "black", 4),
    "bifurcation": ("branch point", "s", "white", 4),
    "slope_zero": ("{slope} = 0", "^", "white", 4.5),
    "hopf": ("Hopf point", "*", "white", 7),
    "cusp": ("cusp", "P", "black", 5),
    "stability_change": ("change of stability", "v", "black", 3),
}
DOUBTS = {"box_too_small": ("box too small", "o"), "under_resolved": ("under-resolved", "s")}
FAILURES = {"no_solution": ("no solution", "x"), "not_converged": ("not converged", "+")}

MOST_MARKERS = 25  # of doubt or failure on one curve: more would merge
SHORT = {"stable": 8, "unstable": 16}  # points: markers hide a shorter line, or its dashes
HALO = 9  # points: twice the size of a marker


def copies(data: xr.Dataset) -> Array:
    """The points with which new branches begin, each a copy of a branch point."""
    if "branch" not in data:
        return np.zeros(words(data, "event").shape, bool)
    branch = numbers(data, "branch")
    return np.asarray((np.diff(branch, prepend=branch[0]) != 0) & (words(data, "event") == ""))


def event_name(data: xr.Dataset, event: str) -> str:
    return EVENTS[event][0].format(slope=quantity(data, "dN_dkappa").name)


def mark_events(ax: Axes, key: Key, data: xr.Dataset, points: Array) -> None:
    events, drawn = words(data, "event"), np.isfinite(points).all(axis=1)
    for event, (_, marker, face, size) in EVENTS.items():
        style = {"marker": marker, "color": "black", "mfc": face, "markersize": size}
        _mark(ax, key, event_name(data, event), points[drawn & (events == event)], **style)


def mark_points(ax: Axes, key: Key, data: xr.Dataset, points: Array) -> None:
    status, drawn = words(data, "status", "ok"), np.isfinite(points).all(axis=1)
    for value, (name, marker) in DOUBTS.items():
        doubted = evenly(points[drawn & (status == value)], MOST_MARKERS)
        _mark(ax, key, name, doubted, marker=marker, markersize=3, color=GREY, mfc="white")
    marginal = words(data, "stability") == "marginal"
    alone = marginal & (np.convolve(marginal, np.ones(3))[1:-1] == 1)
    alone &= drawn & ~np.isin(words(data, "event"), list(EVENTS)) & ~copies(data)
    _mark(ax, key, "marginal point", points[alone], marker="D", markersize=3.5, color="black", mfc="white")
    mark_events(ax, key, data, points)
    # A failed point has no value, so it is marked along the lower edge.
    floor = np.column_stack([points[:, 0], np.full(len(points), 0.035)])
    for value, (name, marker) in FAILURES.items():
        failed = evenly(floor[np.isfinite(points[:, 0]) & (status == value)], MOST_MARKERS)
        _mark(
            ax,
            key,
            name,
            failed,
            marker=marker,
            markersize=3.5,
            color=GREY,
            transform=ax.get_xaxis_transform(),
        )


def _mark(ax: Axes, key: Key, name: str, points: Array, **style: Any) -> None:
    if len(points):
        (key[name],) = ax.plot(*points.T, **MARKER | style)


def on_panel(ax: Axes, points: Array) -> Array:
    """Points as shares of the panel's width and height."""
    ax.get_xlim(), ax.get_ylim()  # reading the limits brings automatic ones up to date
    return np.asarray((ax.transData - ax.transAxes).transform(points))


def show_short(ax: Axes, lines: list[tuple[str, Line2D]]) -> None:
    """Give each short stable or unstable stretch a halo in its colour, which its markers cannot hide."""
    size = 72 * np.array(ax.bbox.size) / ax.figure.dpi
    for verdict, line in lines:
        length = np.ptp(on_panel(ax, np.asarray(line.get_xydata())) * size, axis=0).max()
        if length < SHORT.get(verdict, 0):
            solid = {"dash_offset": 0, "dash_list": None}
            halo = Stroke(linewidth=HALO, foreground=TINTS[verdict], capstyle="round", dashes=solid)
            line.set(path_effects=[halo, Normal()], zorder=1.9 if verdict == "unstable" else 1.8)


def spread(line: Array, step: float, most: int) -> Array:
    """Points at equal distances along a line: a `step` apart, or else `most` of them."""
    length = np.r_[0, np.cumsum(np.hypot(*np.diff(line, axis=0).T))]
    wanted = np.linspace(0, length[-1], int(np.clip(length[-1] / step + 1, 1, most)))
    return np.column_stack([np.interp(wanted, length, column) for column in line.T])
