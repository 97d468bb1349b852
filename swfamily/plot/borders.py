"""The curves of `boundary` in the plane of two quantities, and the regions that they part."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..errors import InputError
from ..results.table import Table
from ..space.grid import Array
from .charts import Chart
from .curves import pieces, shown, stretches
from .legends import Key
from .marks import event_name, mark_points, on_panel, spread
from .quantities import quantity
from .reading import Member, members, table_of, words
from .style import GREY, NEUTRAL, TINTS, is_logarithmic

Borders = xr.Dataset | Sequence[xr.Dataset]

DASHES = {"fold": "-", "bifurcation": "-.", "slope_zero": ":", "hopf": "--", "oscillatory": "--"}
CELLS = 600  # across the raster on which regions are found: a cell is narrower than a curve
NEAR = 3  # cells: a curve that ends so near to another, or to the frame, meets it
MARGIN = 0.08


def is_border(result: object) -> bool:
    return isinstance(result, xr.Dataset) and "border" in result.variables


def border_members(borders: Borders) -> list[Member]:
    listed = list(borders) if isinstance(borders, Sequence) else [borders]
    if not all(map(is_border, listed)):
        raise InputError("A border is a result of swfamily.boundary. Pass one, or a list of them.")
    return [member for border in listed for member in members(border)]


def plane_of(border: xr.Dataset) -> tuple[str, str]:
    """The quantity in which a border was followed, and the one in which its family was stepped."""
    settings = table_of(border).settings
    if not settings.get("along") or not settings.get("across"):
        raise InputError("This is one located point. Follow it with along= in swfamily.boundary.")
    return settings["along"], settings["across"][0]


def _in_plane(curve: Member, names: tuple[str, str], result: xr.Dataset, held: dict[str, Array]) -> Array:
    """A curve's points on the axes of a result, in its units. All else that it `held` must be the same."""
    for name, values in Table(curve.data).given.items():
        both = np.r_[values, held.get(name, [])]
        both = both[np.isfinite(both)]
        if name in held and name not in names and both.size and np.ptp(both) > 1e-9 * abs(both).max():
            raise InputError(
                f"These results do not lie in one plane: {name} is {both.min():.6g} in one and "
                f"{both.max():.6g} in another. Draw those of one {name} together."
            )
    columns = []
    for name in names:
        own = name if name in curve.data else name.replace("N0", "N")
        if own not in curve.data:
            raise InputError(f"A border has no {name}. It must be followed in {' and '.join(names)}.")
        columns.append(quantity(result, name)(curve.data[own].values))
    return np.column_stack(columns)


def over_map(chart: Chart, curve: Member) -> Array:
    held = {name: values[chart.rows[chart.rows >= 0]] for name, values in chart.table.given.items()}
    return _in_plane(curve, (chart.axes[-1].name, chart.axes[-2].name), chart.table.result, held)


def border_lines(curve: Member, points: Array) -> list[tuple[str, str, Array]]:
    """The name, the dashes and the points of each unbroken part of a curve."""
    kinds, runs = words(curve.data, "border"), stretches(curve, np.isfinite(points.sum(axis=1)))
    return [(_name(curve.data, kinds[run[0]]), DASHES.get(kinds[run[0]], "-"), points[run]) for run in runs]


def draw_border(ax: Axes, key: Key, curve: Member, points: Array) -> list[Array]:
    """Returns the lines that were drawn."""
    parts = border_lines(curve, points)
    for name, dashes, line in parts:
        dot = "o" if len(line) == 1 else ""
        (key[name],) = ax.plot(*line.T, color="black", linestyle=dashes, marker=dot, markersize=2.5)
    mark_points(ax, key, curve.data, points)
    return [line for _, _, line in parts]


def _name(data: xr.Dataset, kind: str) -> str:
    names = {"fold": "fold", "hopf": "Hopf", "oscillatory": "oscillatory onset"}
    return names.get(kind) or (event_name(data, kind) if kind in DASHES else "border")


def regions(ax: Axes, key: Key, curves: list[Member], screened: list[Member]) -> None:
    """Borders alone. A region has the verdict of the `screened` families that cross it, if they agree."""
    names, units_of = plane_of(curves[0].data), (screened or curves)[0].data
    lines = []
    for curve in curves:
        lines += draw_border(ax, key, curve, _in_plane(curve, names, units_of, Table(units_of).given))
    if not lines:
        raise InputError("These borders have no points to draw. See their status.")
    ax.set(xlabel=quantity(units_of, names[0]).label, ylabel=quantity(units_of, names[1]).label)
    _frame(ax, lines)
    walls = _raster(ax, lines)
    labels = _labelled(walls, [_cell(ax, line[[0, -1]]) for line in lines])
    if screened:
        _fill_by_verdict(ax, key, labels, walls, screened, names)
    else:
        for index, label in enumerate(_between(labels, walls)):
            _fill(ax, labels == label, NEUTRAL[index % len(NEUTRAL)])


def _frame(ax: Axes, lines: list[Array]) -> None:
    """The frame touches the curves' ends, so that they part it into regions. Elsewhere it leaves a margin."""
    points, ends = np.concatenate(lines), np.concatenate([line[[0, -1]] for line in lines])
    for axis, name in enumerate("xy"):
        low, high = points[:, axis].min(), points[:, axis].max()
        log = is_logarithmic(points[:, axis])
        room = MARGIN * (np.log(high / low) if log else high - low or abs(high) or 1)
        limits = []
        for limit, margin in ((low, -room), (high, room)):
            there = abs(ends[:, axis] - limit) < 1e-6 * (high - low)
            padded = limit * np.exp(margin) if log else limit + margin
            limits.append(limit if there.any() else padded)
            ends = ends[~there]
        ax.set(**{f"{name}scale": "log" if log else "linear", f"{name}lim": limits})


def _cell(ax: Axes, points: Array) -> Array:
    return np.asarray(np.rint(on_panel(ax, points) * CELLS), int)


def _raster(ax: Axes, lines: list[Array]) -> Array:
    """The cells, indexed [x, y], through which these lines pass."""
    crossed = np.zeros((CELLS + 1, CELLS + 1), bool)
    for line in lines:
        cells = np.rint(spread(on_panel(ax, line) * CELLS, 0.5, 100 * CELLS)).astype(int)
        crossed[tuple(cells[((cells >= 0) & (cells <= CELLS)).all(axis=1)].T)] = True
    return crossed


def _labelled(walls: Array, ends: list[Array]) -> Array:
    """The number of each cell's region. A curve that ends in the open closes its regions there."""
    from scipy import ndimage

    closed = ndimage.binary_dilation(walls, iterations=NEAR // 2)
    for column, row in np.clip(np.concatenate(ends), 0, CELLS):
        if min(column, row, CELLS - column, CELLS - row) > NEAR:
            stops = np.r_[0, np.flatnonzero(walls[column]), CELLS]
            closed[column, stops[stops < row - NEAR].max() : stops[stops > row + NEAR].min() + 1] = True
    nearest = ndimage.distance_transform_edt(closed, return_distances=False, return_indices=True)
    return np.asarray(ndimage.label(~closed)[0][tuple(nearest)])


def _between(labels: Array, walls: Array) -> list[int]:
    """The regions that have a curve on both sides. A single curve has none, unless it turns back."""
    sizes = np.bincount(labels.ravel())[1:]
    for axis in (1, 0):
        before = np.logical_or.accumulate(walls, axis)
        after = np.flip(np.logical_or.accumulate(np.flip(walls, axis), axis), axis)
        inside = np.bincount(labels[before & after], minlength=len(sizes) + 1)[1:] > sizes / 2
        if inside.any():
            return list(1 + np.flatnonzero(inside))
    return []


def _fill_by_verdict(
    ax: Axes, key: Key, labels: Array, walls: Array, screened: list[Member], names: tuple[str, str]
) -> None:
    """Where a family folds back, several solitons share a cell, which is stable if one of them is."""
    from scipy import ndimage

    lines: dict[str, list[Array]] = {"stable": [], "unstable": []}
    for member in screened:
        points = np.column_stack([shown(member.data, name) for name in names])
        ok = words(member.data, "status", "ok") == "ok"
        for _, verdict, line, _ in pieces(member, np.where(ok[:, None], points, np.nan)):
            lines.get(verdict, []).append(line)
        (key["screened"],) = ax.plot(*points.T, color=GREY, linewidth=0.5, scalex=False, scaley=False)
    clear = ~ndimage.binary_dilation(walls, iterations=NEAR)
    stable, unstable = (_raster(ax, lines[verdict]) & clear for verdict in ("stable", "unstable"))
    for label in np.unique(labels[stable | unstable]):
        inside = labels == label
        found = {"stable": (stable & inside).sum(), "unstable": (unstable & ~stable & inside).sum()}
        verdicts = [verdict for verdict, cells in found.items() if cells]
        name = verdicts[0] if len(verdicts) == 1 else "partly stable"
        key[name] = Patch(facecolor=TINTS.get(name, NEUTRAL[0]), edgecolor=GREY, linewidth=0.4)
        _fill(ax, inside, TINTS.get(name, NEUTRAL[0]))


def _fill(ax: Axes, inside: Array, colour: str) -> None:
    shares = np.linspace(0, 1, CELLS + 1)
    x, y = (ax.transAxes - ax.transData).transform(np.column_stack([shares, shares])).T
    options: Any = {"levels": [0.5, 1.5], "colors": [colour], "zorder": 0.5}
    ax.contourf(x, y, inside.T.astype(float), **options)
