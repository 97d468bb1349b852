"""Legends, placed where they hide no data."""

from collections.abc import Callable
from functools import partial
from math import ceil

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox, ScaledTranslation

from .style import VERDICTS

Key = dict[str, Artist]
"""The legend's entries, which the panels of a figure share."""

CORNERS = ("upper right", "upper left", "lower right", "lower left")
CLEARANCE = 1.4  # times its size: a legend needs this much, since a layout may yet shrink the axes


def legend_above(figure: Figure, key: Key) -> None:
    """One legend for all panels, outside them. The figure grows to hold it."""
    make = partial(figure.legend, *_in_order(key), loc="outside upper center")
    legend = _in_few_rows(make, len(key), 0.97 * figure.bbox.width)
    figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)


def legend_of_axes(ax: Axes, key: Key) -> None:
    """In an empty corner if there is one, and otherwise above the axes and their title."""
    make = partial(ax.legend, *_in_order(key), fontsize="small")
    ax.get_xlim(), ax.get_ylim()  # reading the limits brings automatic ones up to date
    for corner in CORNERS:
        if _is_empty(ax, make(loc=corner).get_window_extent().expanded(CLEARANCE, CLEARANCE)):
            return
    lines = 1 + ax.get_title().count("\n") if ax.get_title() else 0
    lift = ScaledTranslation(0, 1.6 * lines * float(ax.title.get_fontsize()) / 72, ax.figure.dpi_scale_trans)
    above = partial(make, loc="lower center", bbox_to_anchor=(0.5, 1), bbox_transform=ax.transAxes + lift)
    _in_few_rows(partial(above, frameon=False, columnspacing=1), len(key), ax.bbox.width)


def _is_empty(ax: Axes, box: Bbox) -> bool:
    if ax.images or ax.collections or ax.patches:
        return False
    if any(box.overlaps(text.get_window_extent()) for text in ax.texts):
        return False
    for line in ax.lines:
        path = line.get_transform().transform_path(line.get_path())
        joined = line.get_linestyle() != "None"
        if box.count_contains(np.asarray(path.vertices)) or (joined and path.intersects_bbox(box, False)):
            return False
    return True


def _in_few_rows(make: Callable[..., Legend], entries: int, width: float) -> Legend:
    for rows in range(1, entries):
        legend = make(ncols=ceil(entries / rows))
        if legend.get_window_extent().width < width:
            return legend
        legend.remove()
    return make(ncols=1)


def _in_order(key: Key) -> tuple[list[Artist], list[str]]:
    """The legend's handles and labels, with the verdicts first."""
    names = [name for name in VERDICTS if name in key] + [name for name in key if name not in VERDICTS]
    return [key[name] for name in names], names
