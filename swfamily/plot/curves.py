"""One quantity against another along families: lines styled by stability, with special and failed points."""

from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D

from ..errors import InputError
from ..space.grid import Array
from .canvas import Key, colour_bar
from .limits import fit_axes
from .reading import Member, evenly, numbers, words
from .style import BRANCHES, GREY, MARKER, ORDERED, is_logarithmic, label, look

EVENTS = {
    "fold": ("fold", "o", "black"),
    "bifurcation": ("branch point", "s", "white"),
    "slope_zero": (r"$\mathrm{d}N/\mathrm{d}\kappa=0$", "^", "white"),
    "stability_change": ("change of stability", "v", "black"),
}
DOUBTS = {"box_too_small": ("box too small", "o"), "under_resolved": ("under-resolved", "s")}
FAILURES = {"no_solution": ("no solution", "x"), "not_converged": ("not converged", "+")}

FEW_POINTS = 12  # up to this many are each shown, since the line between them is only a guide
MOST_MARKERS = 25  # of one kind on one curve: more would merge
MOST_NAMED = 5  # families that the legend names; more get a colour bar


def curves(ax: Axes, key: Key, families: list[Member], x: str, y: str, bar: bool = True) -> None:
    """y against x for each family. Several get a legend entry each, or a colour bar if `bar`."""
    xs, ys = ([_real(member.data, name) for member in families] for name in (x, y))
    colours = family_colours(ax, key, families, bar)
    for member, colour, at, values in zip(families, colours, xs, ys, strict=True):
        points = np.column_stack([at, values])
        _lines(ax, key, member.data, points, colour, y == "growth_rate")
        _markers(ax, key, member.data, points)
    ax.set(xlabel=label(x), ylabel=label(y))
    fit_axes(ax, families, np.concatenate(xs), np.concatenate(ys), y)


def colour_scale(values: Array) -> ScalarMappable:
    scale = LogNorm if is_logarithmic(values) else Normalize
    return ScalarMappable(scale(values.min(), values.max()), ORDERED)


def family_colours(ax: Axes, key: Key, families: list[Member], bar: bool) -> list[Any]:
    """A colour for each of several families, and the entries or the bar that explain them."""
    if len(families) == 1:
        return [None]
    if len(families) > MOST_NAMED and len(families[0].across) == 1:
        (name,) = families[0].across
        values = np.array([member.across[name] for member in families])
        scale = colour_scale(values)
        if bar:
            colour_bar(ax, scale, label(name))
        return [tuple(colour) for colour in scale.to_rgba(values)]
    colours = [ORDERED(share) for share in np.linspace(0, 1, len(families))]
    key.update({member.title: Line2D([], [], color=c) for member, c in zip(families, colours, strict=True)})
    return colours


def _real(data: xr.Dataset, name: str) -> Array:
    values = numbers(data, name)
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name} is not a real number, so it cannot be an axis.")
    if name == "dN_dkappa":  # a copy has its parent's slope, and at a fold it is infinite
        return np.where(_copies(data) | (words(data, "event") == "fold"), np.nan, values)
    return np.where(values < 0, np.nan, values) if name.endswith("_index") else values.astype(float)


def _copies(data: xr.Dataset) -> Array:
    """The points with which new branches begin, each a copy of a branch point."""
    if "branch" not in data:
        return np.zeros(words(data, "event").shape, bool)
    branch = numbers(data, "branch")
    return np.asarray((np.diff(branch, prepend=branch[0]) != 0) & (words(data, "event") == ""))


def stretches(data: xr.Dataset, drawn: Array) -> list[Array]:
    """The indices of each run of points that a line may join: one branch or segment, with no gap."""
    group = sum(numbers(data, name) for name in ("branch", "segment") if name in data) + np.zeros(len(drawn))
    cuts = np.flatnonzero((np.diff(group) != 0) | ~drawn[1:] | ~drawn[:-1]) + 1
    return [run for run in np.split(np.arange(len(drawn)), cuts) if drawn[run[0]]]


def _lines(ax: Axes, key: Key, data: xr.Dataset, points: Array, colour: Any, growth: bool) -> None:
    verdicts, events = words(data, "stability"), words(data, "event")
    exact = np.isin(events, ["fold", "bifurcation", "slope_zero"]) | (verdicts == "marginal")
    exact |= growth & (verdicts == "stable")  # so that a solid line never shows growth
    branches = numbers(data, "branch") if "branch" in data and "stability" not in data else np.zeros(1)
    for run in stretches(data, np.isfinite(points[:, 0] + points[:, 1])):
        tint = colour
        if branches.any():
            tint = BRANCHES[branches[run[0]] % len(BRANCHES)]
            if branches.max() < len(BRANCHES):
                key[f"branch {branches[run[0]]}"] = Line2D([], [], color=tint)
        for verdict, line, own in _pieces(points[run], verdicts[run], exact[run]):
            own_colour, dashes = look(verdict)
            (drawn,) = ax.plot(*line.T, color=tint or own_colour, linestyle=dashes)
            if (len(points) <= FEW_POINTS and not colour) or len(run) == 1:
                drawn.set(marker="o", markersize=2.5, markevery=own)
            if verdict:
                key[verdict] = Line2D([], [], color="black" if tint else own_colour, linestyle=dashes)


def _pieces(points: Array, verdicts: Array, exact: Array) -> list[tuple[str, Array, list[int]]]:
    """Lines of one verdict each, with the indices of their true points.

    The verdict changes at an `exact` point if there is one, and otherwise halfway between two points.
    """
    verdicts = verdicts.astype(object)
    for index in np.flatnonzero(exact):
        neighbours = [j for j in (index - 1, index + 1) if 0 <= j < len(exact)]
        if neighbours and not exact[neighbours].any():
            verdicts[index] = verdicts[neighbours[0]]
        elif neighbours and verdicts[index] == "marginal" and "marginal" not in verdicts[neighbours]:
            verdicts[index] = verdicts[max(neighbours, key=exact.__getitem__)]  # one point makes no line

    def border(index: int) -> Array:
        share = 0.5 + (int(exact[index]) - int(exact[index - 1])) / 2
        return np.atleast_2d((1 - share) * points[index - 1] + share * points[index])

    pieces, start = [], 0
    for verdict, group in groupby(verdicts):
        stop = start + len(list(group))
        before, after = [border(start)] if start else [], [border(stop)] if stop < len(points) else []
        own = list(range(len(before), len(before) + stop - start))
        pieces.append((str(verdict), np.concatenate([*before, points[start:stop], *after]), own))
        start = stop
    return pieces


def _markers(ax: Axes, key: Key, data: xr.Dataset, points: Array) -> None:
    status, events = words(data, "status", "ok"), words(data, "event")
    drawn = np.isfinite(points).all(axis=1)

    def mark(name: str, chosen: Array, at: Array, **style: Any) -> None:
        if chosen.any():
            (key[name],) = ax.plot(*evenly(at[chosen], MOST_MARKERS).T, **MARKER | style)

    for value, (name, marker) in DOUBTS.items():
        mark(name, drawn & (status == value), points, marker=marker, markersize=3, color=GREY, mfc="white")
    marginal = words(data, "stability") == "marginal"
    alone = marginal & (np.convolve(marginal, np.ones(3))[1:-1] == 1) & ~np.isin(events, list(EVENTS))
    mark(
        "marginal point",
        drawn & alone & ~_copies(data),
        points,
        marker="D",
        markersize=3.5,
        color="black",
        mfc="white",
    )
    for value, (name, marker, face) in EVENTS.items():
        mark(name, drawn & (events == value), points, marker=marker, color="black", mfc=face)
    # A failed point has no value, so it is marked along the lower edge.
    floor = np.column_stack([points[:, 0], np.full(len(points), 0.035)])
    for value, (name, marker) in FAILURES.items():
        failed = np.isfinite(points[:, 0]) & (status == value)
        mark(
            name, failed, floor, marker=marker, markersize=3.5, color=GREY, transform=ax.get_xaxis_transform()
        )
