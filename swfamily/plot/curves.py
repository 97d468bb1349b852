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
from .canvas import colour_bar
from .legends import Key
from .limits import fit_axes
from .marks import copies, mark_points, show_short
from .numbering import colour_of, has_branches, write_numbers
from .quantities import quantity
from .reading import Member, numbers, words
from .style import BRANCHES, MARKER, ORDERED, is_logarithmic, look

LOCATED = ("fold", "bifurcation", "slope_zero", "hopf")  # events at which a verdict changes exactly
FEW_POINTS = 12  # up to this many are each shown, since the line between them is only a guide
MOST_NAMED = 5  # families that the legend names; more get a colour bar


def curves(
    ax: Axes, key: Key, families: list[Member], x: str, y: str, bar: bool = True, numbered: bool = False
) -> None:
    """y against x for each family. Several get a legend entry each, or a colour bar if `bar`."""
    xs, ys = ([shown(member.data, name) for member in families] for name in (x, y))
    colours, drawn = family_colours(ax, key, families, bar), []
    for member, colour, at, values in zip(families, colours, xs, ys, strict=True):
        points = np.column_stack([at, values])
        drawn += _lines(ax, key, _parted(member, y), points, colour, y == "growth_rate", numbered)
        mark_points(ax, key, member.data, points)
    ax.set(xlabel=quantity(families[0].data, x).label, ylabel=quantity(families[0].data, y).label)
    fit_axes(ax, families, np.concatenate(xs), np.concatenate(ys), y)
    show_short(ax, drawn)
    if numbered:
        write_numbers(ax, families[0], np.column_stack([xs[0], ys[0]]))


def colour_scale(values: Array) -> ScalarMappable:
    scale = LogNorm if is_logarithmic(values) else Normalize
    return ScalarMappable(scale(values.min(), values.max()), ORDERED)


def family_colours(ax: Axes, key: Key, families: list[Member], bar: bool) -> list[Any]:
    """A colour for each of several families, and the entries or the bar that explain them."""
    if len(families) == 1:
        return [None]
    first = families[0]
    if len(families) > MOST_NAMED and [isinstance(v, int | float) for v in first.across.values()] == [True]:
        (name,) = first.across
        across = quantity(first.data, name)
        values = across(np.array([member.across[name] for member in families]))
        scale = colour_scale(values)
        if bar:
            colour_bar(ax, scale, across.label)
        return [tuple(colour) for colour in scale.to_rgba(values)]
    colours = [ORDERED(share) for share in np.linspace(0, 1, len(families))]
    key.update({member.title: Line2D([], [], color=c) for member, c in zip(families, colours, strict=True)})
    return colours


def shown(data: xr.Dataset, name: str) -> Array:
    """A variable at each point, in the user's units, and NaN where it has no value."""
    values = numbers(data, name)
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name} is not a real number, so it cannot be an axis.")
    if name == "dN_dkappa":  # a copy has its parent's slope, and at a fold it is infinite
        values = np.where(copies(data) | (words(data, "event") == "fold"), np.nan, values)
    elif name.endswith("_index"):
        values = np.where(values < 0, np.nan, values)
    return np.asarray(quantity(data, name)(values), float)


def _parted(member: Member, name: str) -> Member:
    """A phase jump wraps round from π to −π, and takes the momentum with it. No line crosses that."""
    jump = "phase_jump" if name == "P" else name
    if not jump.startswith("phase_jump") or jump not in member.data:
        return member
    return member._replace(joined=member.joined & ~(abs(np.diff(numbers(member.data, jump))) > np.pi))


def stretches(member: Member, drawn: Array) -> list[Array]:
    """The indices of each run of points that a line may join."""
    cuts = np.flatnonzero(~member.joined | ~drawn[1:] | ~drawn[:-1]) + 1
    return [run for run in np.split(np.arange(len(drawn)), cuts) if drawn[run[0]]]


def pieces(member: Member, points: Array, growth: bool = False) -> list[tuple[int, str, Array, list[int]]]:
    """A family's lines of one verdict each: (first index of its run, verdict, line, its true points)."""
    verdicts, events = words(member.data, "stability"), words(member.data, "event")
    exact = np.isin(events, LOCATED) | (verdicts == "marginal")
    exact |= growth & (verdicts == "stable")  # so that a solid line never shows growth
    return [
        (run[0], *piece)
        for run in stretches(member, np.isfinite(points.sum(axis=1)))
        for piece in _by_verdict(points[run], verdicts[run], exact[run])
    ]


def _lines(
    ax: Axes, key: Key, member: Member, points: Array, colour: Any, growth: bool, numbered: bool
) -> list[tuple[str, Line2D]]:
    data, drawn = member.data, []
    by_branch = has_branches(member) and (numbered or "stability" not in data)
    for start, verdict, line, own in pieces(member, points, growth):
        tint, (own_colour, dashes) = colour, look(verdict)
        if by_branch:
            branches = numbers(data, "branch")
            tint = colour_of(branches[start])
            if np.nanmax(branches) < len(BRANCHES) and not numbered:
                key[f"branch {branches[start]:.0f}"] = Line2D([], [], color=tint)
        (curve,) = ax.plot(*line.T, color=tint or own_colour, linestyle=dashes)
        if len(points) <= FEW_POINTS and not colour:
            curve.set(marker="o", markersize=2.5, markevery=own)
        sample = Line2D([], [], color="black" if tint else own_colour, linestyle=dashes)
        if len(line) == 1:  # a point has no dashes, so only a stable one is filled
            for each in (curve, sample):
                each.set(**MARKER, marker="o", fillstyle="full" if verdict in ("stable", "") else "none")
        if verdict and (len(line) > 1 or verdict not in key):
            key[verdict] = sample
        if len(own) < len(line):  # it borders on another verdict
            drawn.append((verdict, curve))
    return drawn


def _by_verdict(points: Array, verdicts: Array, exact: Array) -> list[tuple[str, Array, list[int]]]:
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

    found, start = [], 0
    for verdict, group in groupby(verdicts):
        stop = start + len(list(group))
        before, after = [border(start)] if start else [], [border(stop)] if stop < len(points) else []
        own = list(range(len(before), len(before) + stop - start))
        found.append((str(verdict), np.concatenate([*before, points[start:stop], *after]), own))
        start = stop
    return found
