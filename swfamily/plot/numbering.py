"""The numbers and colours that tie the branches of a crowded diagram to the panels of its sheet."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..space.grid import Array
from .marks import on_panel, spread
from .reading import Member, evenly, main_quantity, numbers, solved
from .style import BRANCHES

MOST = 24  # panels on a sheet
DISTANCE = 8  # points from a soliton to its number
PLACES = 300  # along a branch, at which its distance is measured
ENDS = 0.1  # of a branch: its ends may be linear modes, or lie on another branch


def has_branches(member: Member) -> bool:
    return "branch" in member.data and len(np.unique(numbers(member.data, "branch"))) > 1


def tags(member: Member) -> Array:
    """At each point, the number of its branch, or its own if there are no branches."""
    return numbers(member.data, "branch" if has_branches(member) else "point")


def colour_of(tag: float) -> str:
    return BRANCHES[int(tag) % len(BRANCHES)]


def landmarks(member: Member) -> Array:
    """The point that stands for each branch: where the others are farthest away. Without branches, all."""
    data, tag = member.data, tags(member)
    found = np.flatnonzero(solved(data))
    if not has_branches(member) or not found.size:
        return found
    points = np.column_stack(
        [numbers(data, name) for name in (member.along, main_quantity(data, member.along))]
    )
    points = np.nan_to_num(points) / [np.ptp(column[found]) or 1 for column in np.nan_to_num(points).T]
    runs = [found[tag[found] == each] for each in np.unique(tag[found])]
    lines, chosen = [spread(points[run], 1 / PLACES, PLACES) for run in runs], list[int]()
    for index, run in enumerate(runs):
        length = np.r_[0, np.cumsum(np.hypot(*np.diff(points[run], axis=0).T))]
        inner = run[abs(length - length[-1] / 2) <= (0.5 - ENDS) * length[-1]]
        inner = inner if inner.size else run
        room = _distance(points[inner], np.concatenate(lines[:index] + lines[index + 1 :] or lines))
        if chosen:  # nor should two numbers meet
            room = (room + 1 / PLACES) * np.minimum(_distance(points[inner], points[chosen]), ENDS)
        chosen.append(inner[room.argmax()])
    return np.array(chosen)


def write_numbers(ax: Axes, member: Member, points: Array) -> None:
    """Mark each landmark, and write its number on the side where there is most room."""
    tag, drawn = tags(member), np.isfinite(points.sum(axis=1))
    size = 72 * np.array(ax.bbox.size) / ax.figure.dpi
    taken = [
        spread(on_panel(ax, points[drawn & (tag == each)]) * size, 2, PLACES)
        for each in np.unique(tag[drawn])
    ]
    angles = np.pi / 6 * np.arange(12)
    shifts = DISTANCE * np.column_stack([np.cos(angles), np.sin(angles)])
    for index in [j for j in evenly(landmarks(member), MOST) if drawn[j]]:
        tried = on_panel(ax, points[index]) * size + shifts
        room = np.minimum(
            _distance(tried, np.concatenate(taken)), np.minimum(tried, size - tried).min(axis=1)
        )
        best = int(room.argmax())
        taken.append(tried[best] + shifts / 2)
        colour = colour_of(tag[index]) if has_branches(member) else "black"
        text: Any = {"textcoords": "offset points", "ha": "center", "va": "center", "fontsize": 8}
        ax.annotate(f"{tag[index]:.0f}", tuple(points[index]), tuple(shifts[best]), color=colour, **text)
        if has_branches(member):
            ax.plot(*points[index], "o", color=colour, markersize=3)


def _distance(points: Array, others: Array) -> Array:
    return np.asarray(np.linalg.norm(points[:, None] - others, axis=-1).min(axis=1))
