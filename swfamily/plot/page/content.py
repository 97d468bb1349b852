"""What the page's script is given: a table of points, the lines or cells that join them, and their profiles.

Points are numbered through all families in turn, or through a map row by row.
"""

from math import ceil
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex

from ...errors import InputError
from ...results.provenance import is_provenance, recorded
from ...results.table import Table
from ...space.grid import Array
from ..borders import Borders, border_lines, border_members, is_border, over_map, plane_of
from ..charts import LEFT_OUT, Chart, chart_of, is_map
from ..curves import pieces, shown
from ..marks import DOUBTS, EVENTS, event_name
from ..quantities import quantity
from ..reading import Member, evenly, main_quantity, members, numbers, table_of
from ..style import BRANCHES, GREEN, GROWTH, PALE, TINTS, VERDICTS, is_logarithmic
from ..typesetting import plain
from .shapes import packed, profiles

MOST_POINTS = 250_000  # of a map: about the pixels that it has on a screen
MOST_IN_FULL = 20_000  # points whose numbers keep double precision
WORDS = ("status", "reason", "stability", "instability", "event", "border")
MOST_CURVES = 50  # families of a result that is no map
REGIONS = {
    "stable": TINTS["stable"],
    "unstable": to_hex(GROWTH(0.4)),
    "marginal": "#B39DDB",
    "unknown": "#AAAAAA",
    "no solution": "#FFFFFF",
    "not screened": GREEN,
    LEFT_OUT: "#F2F2F2",
}


def content(result: xr.Dataset, x: str | None, y: str | None, borders: Borders) -> dict[str, Any]:
    if "eigenvalue" in table_of(result).result:
        raise InputError("A page shows a family, a diagram or a map. Draw a spectrum with plot.spectrum.")
    curves = border_members(borders)
    if (chart := chart_of(result)) and (is_map(chart) or curves):
        found = _map(chart, x, y) | {"borders": _borders(chart, curves)}
    elif curves:
        raise InputError("Borders are drawn over a map: a sweep with across=. Give each a page of its own.")
    else:
        if is_border(result):
            along, across = plane_of(result)
            x, y = x or along, y or across
        found = _curves(table_of(result), members(result, MOST_CURVES), x, y)
    return found | {"model": _model(result)}


def _model(result: xr.Dataset) -> list[str]:
    model = recorded(result, "model") if "model" in result.attrs else {}
    typed = model.get("equations") or []
    lines = [typed] if isinstance(typed, str) else list(map(str, typed))
    return lines or [
        f"{name} = {model[name]}" for name in ("L", "F", "kernel") if isinstance(model.get(name), str)
    ]


def _points(table: Table, rows: Array, first: dict[str, Array]) -> dict[str, Any]:
    """The numbers and words of these rows, where −1 is an empty cell. The columns `first` come first."""
    columns, exact = dict(first), len(rows) <= MOST_IN_FULL
    for name in map(str, (*table.result.variables, *table.given)):
        if name in table and name not in columns and not is_provenance(name):
            values = table.column(name)[rows]
            if values.dtype.kind in "fiu" and np.isfinite(values).any():
                unknown = (rows < 0) | ((values < 0) & name.endswith(("_index", "_order")))
                columns[name] = np.where(unknown, np.nan, quantity(table.result, name)(values))
    listed = [
        {"name": name, "label": plain(quantity(table.result, name).label), "log": is_logarithmic(values)}
        | {"digits": 10 if exact else 6, "values": packed(values, "f8" if exact else "f4")}
        for name, values in columns.items()
    ]
    texts = {}
    for name in WORDS:
        if name in table:
            words = np.where(rows < 0, LEFT_OUT if name == "status" else "", table.column(name)[rows])
            levels, codes = np.unique(words, return_inverse=True)
            texts[name] = {"levels": levels.tolist(), "codes": packed(codes, "i4")}
    return {"columns": listed, "words": texts}


def _curves(table: Table, families: list[Member], x: str | None, y: str | None) -> dict[str, Any]:
    """Each line is a list of point numbers. One that is not whole lies between two points."""
    x = x or families[0].along
    y = y or main_quantity(table.result, x)
    lines, start, titles, notes = [], 0, [], []
    for index, member in enumerate(families):
        places = np.column_stack([start + np.arange(len(member.rows), dtype=float)] * 2)
        branched = "branch" in member.data and numbers(member.data, "branch").any()
        for begin, verdict, line, _ in pieces(member, places):
            branch = int(numbers(member.data, "branch")[begin]) if branched else 0
            name = verdict or plain(member.title) or (f"branch {branch}" if branched else "")
            colour, dashes = VERDICTS.get(verdict, (BRANCHES[(index + branch) % len(BRANCHES)], "-"))
            lines.append({"name": name, "colour": colour, "dashes": dashes, "points": line[:, 0].tolist()})
        start += len(member.rows)
        titles.append({"end": start, "title": plain(member.title)})
    if len(families) < len(table.families):
        notes.append(f"This page holds {len(families)} of {len(table.families):,} families.")
    marks = [
        ["event", event, plain(event_name(table.result, event)), *EVENTS[event][1:3]] for event in EVENTS
    ]
    marks += [["status", status, name, marker, PALE] for status, (name, marker) in DOUBTS.items()]
    rows = [member.rows for member in families]
    axes = {name: np.concatenate([shown(member.data, name) for member in families]) for name in (x, y)}
    found = {"x": x, "y": y, "lines": lines, "marks": marks, "families": titles, "notes": notes}
    return found | _points(table, np.concatenate(rows), axes) | {"profiles": profiles(table, rows)}


def _map(chart: Chart, x: str | None, y: str | None) -> dict[str, Any]:
    if x is not None:
        raise InputError(
            "The axes of a map are its stepped quantities, so it takes no x. y gives its colour."
        )
    whole, chart, table = chart.rows.size, _thinned(chart), chart.table
    note = (
        f"This page holds {chart.rows.size:,} of the map's {whole:,} points. Select a part to see all of it."
    )
    axes: list[dict[str, Any]] = [
        {"size": len(axis.values), "names": [plain(axis.shown.equals(v)) for v in axis.values.tolist()]}
        for axis in chart.axes[:-2]
    ]
    for axis in chart.axes[-2:]:
        cells = {"at": axis.shown(axis.values).tolist(), "edges": axis.edges.tolist(), "log": axis.log}
        axes.append({"size": len(axis.values), "label": plain(axis.shown.label)} | cells)
    kinds = chart.regions()
    present = [name for name in REGIONS if (kinds == name).any()]
    codes = np.select([kinds == name for name in present], range(len(present)))
    regions = {
        "axes": axes,
        "regions": [[name, REGIONS[name]] for name in present],
        "codes": packed(codes, "i4"),
    }
    across, along = chart.axes[-2:]
    y = y or (None if "stability" in table else main_quantity(table.result, along.name))
    first = {across.name: across.shown(across.values)[:, None], along.name: along.shown(along.values)}
    first |= {y: chart.numbers(y)} if y else {}
    first = {name: np.broadcast_to(values, chart.rows.shape).ravel() for name, values in first.items()}
    lines = list(chart.rows.reshape(-1, len(along.values)))
    found = {"y": y, "map": regions, "notes": [note] if chart.rows.size < whole else []}
    return (
        found
        | _points(table, chart.rows.ravel(), first)
        | {"profiles": profiles(table, lines, len(across.values))}
    )


def _borders(chart: Chart, curves: list[Member]) -> list[dict[str, Any]]:
    return [
        {"name": plain(name), "dashes": dashes, "x": line[:, 0].tolist(), "y": line[:, 1].tolist()}
        for curve in curves
        for name, dashes, line in border_lines(curve, over_map(chart, curve))
    ]


def _thinned(chart: Chart) -> Chart:
    share = min(MOST_POINTS / chart.rows.size, 1) ** (1 / chart.rows.ndim)
    kept = [evenly(np.arange(size), ceil(share * size)) for size in chart.rows.shape]
    axes = [axis._replace(values=axis.values[j]) for axis, j in zip(chart.axes, kept, strict=True)]
    return Chart(chart.table, axes, chart.rows[np.ix_(*kept)])
