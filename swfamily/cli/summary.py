"""A result in a few lines of text: the model, the stable ranges, the special points and what failed."""

import textwrap
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..files import printable
from ..results.advice import complaints
from ..results.context import foreign
from ..results.provenance import recorded, stepped_names
from ..results.table import SOLVED, Table
from ..space.grid import Array
from .curves import Curve, curves_of

MAX_LINES = 16  # under one heading; the CSV file has the rest
WIDTH = 110
ROUND_OFF = 1e-12
INDENT = 11  # the width of the column of headings

# What is shown of one soliton, and the ranges that are shown of many. Each field adds its own, as N_u.
_OF_ONE = (
    *("kappa", "velocity", "background", "phase_jump", "N", "H", "E", "P"),
    *("peak", "rms_width", "fwhm", "k_center", "dN_dkappa", "residual"),
)
_OF_MANY = ("kappa", "velocity", "N")
_LIMITS = ("bound", "N_max")
_LOWEST = 'Symmetry breaking suggests that a lower state exists. state="lowest" gives that of least energy.'


def solved(result: xr.Dataset) -> int:
    """How many points have a soliton."""
    return int(np.isin(result["status"].values, SOLVED).sum())


def summary(result: xr.Dataset) -> str:
    table = Table(result)
    sections = {"Model": _model(table), "Grid": _grid(result)}
    if "eigenvalue" in table.result:
        sections["Spectrum"] = _spectrum(table)
    elif "psi" in table.result:
        sections["Run"] = _propagation(table)
    elif "status" in table:
        curves = _curves(table)
        sections |= {"Solitons": _solitons(table)} if table.dims else {"Soliton": _soliton(table)}
        if "border" in table:
            sections["Border"] = border_lines(result)
        sections["Stability"] = _stability(table, curves)
        # The events of a map are the ends of its stable ranges.
        if (len(table.families) == 1 or "branch" in table) and "border" not in table:
            sections["Events"] = _special_points(curves)
        sections["Problems"] = [line for curve in curves for line in _problems(curve)]
        sections["Searched"] = textwrap.wrap(str(result.attrs.get("searched", "")), WIDTH - INDENT)
        sections["Advice"] = _advice(table)
    return "\n".join(under(heading, body) for heading, body in sections.items() if body)


def _curves(table: Table) -> list[Curve]:
    """Their places are given by κ only if the model has one."""
    curves = curves_of(table)
    if next(_quantities(table, ("kappa",)), None) is None and table.solved.any():
        for curve in curves:
            curve.columns.pop("kappa", None)
    return curves


def under(heading: str, body: list[str]) -> str:
    """Lines beside a heading. Text from a file cannot start a line of its own, or steer the terminal."""
    if len(body) > MAX_LINES and heading != "Soliton":
        body = [*body[: MAX_LINES - 1], f"... and {len(body) - MAX_LINES + 1} more lines"]
    lines = (printable(" ".join(line.splitlines())) for line in body)
    return "\n".join(f"{heading if index == 0 else '':<{INDENT}}{line}" for index, line in enumerate(lines))


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return f"the function {value.get('function')}"
    if isinstance(value, list):
        return _shown(value[0]) if len(value) == 1 else f"({', '.join(map(_shown, value))})"
    return f"{value:.10g}" if isinstance(value, float) else " ".join(str(value).split())


def _model(table: Table) -> list[str]:
    model = recorded(table.result, "model")
    equations = model.get("equations") or []
    lines = [_shown(equation) for equation in ([equations] if isinstance(equations, str) else equations)]
    terms = [f"{key} = {_shown(model[key])}" for key in ("L", "F", "kernel") if model.get(key) and not lines]
    for name in table.params:
        values = np.unique(table.given[name][table.present])
        if table.has_lost(name):
            terms.append(f"{name} is no longer recorded")
        elif len(values) == 1:
            terms.append(f"{name} = {_shown(float(values[0]))}")
    if terms:
        lines.append(",  ".join(terms))
    if others := int(foreign(table).sum()):
        lines.append(f"{others} of the points were computed with another model or grid.")
    return lines


def _grid(result: xr.Dataset) -> list[str]:
    grid = recorded(result, "grid")
    terms = [f"{key} = {_shown(grid[key])}" for key in ("half_width", "radius", "points") if key in grid]
    terms += [f"{key} = {_shown(grid[key])}" for key in ("centre", "dim", "charge") if np.any(grid.get(key))]
    if grid.get("ring"):
        terms.append("a ring")
    if result.attrs.get("discretisation", "spectral") != "spectral":
        terms.append(f"{result.attrs['discretisation']} differences")
    return [",  ".join(terms)] if terms else []


def _tally(labels: Array) -> str:
    names, counts = np.unique(labels, return_counts=True)
    return ", ".join(f"{counts[i]} {names[i]}" for i in np.argsort(-counts, kind="stable"))


def _quantities(table: Table, stems: tuple[str, ...]) -> Iterator[tuple[str, Array]]:
    """Those that mean something for this model, at the solved points."""
    numbers = table.numbers()
    for stem in stems:
        own = [f"{stem}_{field}" for field in table.fields if f"{stem}_{field}" in numbers]
        # With several fields, the plain name repeats the first field's value, or for N gives their sum.
        for name in [stem, *own] if stem != "kappa" or len(own) < max(len(table.fields), 1) else own:
            is_parameter = table.is_stepped_parameter(name) or (
                name in table.params and name not in table.result.data_vars
            )
            if name in numbers and not is_parameter and name not in table.meaningless:
                values = numbers[name][table.solved]
                values = np.where(abs(values) < _round_off(table, name), 0, values)[np.isfinite(values)]
                if values.any() or (values.size and not _is_absent_if_zero(table, name)):
                    yield name, values


def _round_off(table: Table, name: str) -> Array | float:
    """The size below which a phase jump, a mean wavenumber or a momentum is zero by symmetry."""
    if name.startswith("phase_jump"):
        return ROUND_OFF
    if name not in ("k_center", "P") or "rms_width" not in table or "N" not in table:
        return 0.0
    norm = abs(table.column("N")) if name == "P" else 1
    with np.errstate(all="ignore"):
        return np.asarray(ROUND_OFF * norm / table.column("rms_width"))[table.solved]


def _is_absent_if_zero(table: Table, name: str) -> bool:
    """A soliton at rest has no velocity, and one of a driven equation has no κ."""
    is_prescribed = any(given.startswith(("kappa", "N0", "background")) for given in table.given)
    return name == "velocity" or (name.startswith("kappa") and not is_prescribed)


def _soliton(table: Table) -> list[str]:
    values = {name: f"{values[0]:.10g}" for name, values in _quantities(table, _OF_ONE)}
    width = max(INDENT - 2, *map(len, ["status", *values])) + 2
    return [
        f"{name:<{width}}{value}" for name, value in {"status": table.column("status")[0], **values}.items()
    ]


def _solitons(table: Table) -> list[str]:
    status = table.column("status")[table.present]
    if not status.size:
        return ["none"]
    ranges = []
    for name, values in _quantities(table, _OF_MANY):
        ranges.append(
            f"{name} = {' to '.join(dict.fromkeys(f'{end:.6g}' for end in (min(values), max(values))))}"
        )
    lines = [",  ".join(ranges[start : start + 3]) for start in range(0, len(ranges), 3)]
    return [f"{status.size} point{'s' if status.size > 1 else ''}: {_tally(status)}", *lines]


def _stability(table: Table, curves: list[Curve]) -> list[str]:
    if "stability" not in table or not table.solved.any():
        return []
    many = len(table.families) > 1 or (table.along is None and table.count > 1)
    lines = [_tally(table.column("stability")[table.solved])] if many else []
    for curve in curves:
        for verdict, run in curve.runs("stability", "instability"):
            if np.isin(curve.columns["status"][run], SOLVED).any():
                lines.append(
                    f"{verdict:<10}{curve.span(run)}{_cause(curve, run) if verdict == 'unstable' else ''}"
                )
    return lines


def _cause(curve: Curve, run: list[int]) -> str:
    columns, parts = curve.columns, []
    if "instability" in columns and columns["instability"][run[0]]:
        parts.append(columns["instability"][run[0]].replace("_", " "))
    if "growth_rate" in columns and np.isfinite(columns["growth_rate"][run]).any():
        fastest = run[np.nanargmax(columns["growth_rate"][run])]
        bound = "up to " if len(run) * curve.copies > 1 else ""
        parts.append(f"growth rate {bound}{columns['growth_rate'][fastest]:.6g}")
        if "azimuthal_order" in columns:
            parts.append(f"azimuthal order {columns['azimuthal_order'][fastest]:g}")
    return ": " + ", ".join(parts) if parts else ""


def _special_points(curves: list[Curve]) -> list[str]:
    """The ends that the call itself has set must not crowd out the folds of a large diagram."""
    lines = [line for curve in curves for line in _events(curve)]
    return lines if len(lines) <= MAX_LINES else [line for line in lines if line.split()[0] not in _LIMITS]


def _events(curve: Curve, names: tuple[str, ...] = ("kappa", "N")) -> Iterator[str]:
    """A line for each special point, with the quantity stepped and those `names`."""
    columns, shown = curve.columns, [curve.along, *names] if curve.along else list(names)
    for index in np.flatnonzero(columns.get("event", np.array([""])) != "").tolist():
        event = columns["event"][index]
        place = curve.place(index, [*shown, "frequency"] if event == "hopf" else shown, digits=9)
        if curve.along and {"onset_low", "onset_high"} <= columns.keys():
            low, high = (f"{columns[name][index]:.9g}" for name in ("onset_low", "onset_high"))
            if np.isfinite(columns["onset_low"][index]):
                place = f"{curve.label}{curve.along} " + (
                    f"= {low}" if low == high else f"between {low} and {high}"
                )
        yield f"{event:<18}{place}"


def border_lines(border: xr.Dataset) -> list[str]:
    """Its kind and its size, and its special points and ends by both quantities."""
    table = Table(border)
    names = stepped_names(table.settings)
    kinds = " and ".join(dict.fromkeys(table.column("border")[table.present]))
    events = (line for curve in curves_of(table) for line in _events(curve, tuple(names)))
    return [f"{kinds}, {table.present.sum()} points", *(f"  {line}" for line in events)]


def _problems(curve: Curve) -> Iterator[str]:
    for status, run in curve.runs("status"):
        if status != "ok":
            yield f"{status:<16}{curve.span(run)}"
            if status not in SOLVED and "reason" in curve.columns:
                yield f"  {curve.columns['reason'][run[0]]}"


def _advice(table: Table) -> list[str]:
    sentences = []
    with suppress(InputError):  # a result whose profiles were cut no longer has its grid
        sentences += complaints(table.result)
    return [*sentences, _LOWEST] if _has_a_lower_state(table) else sentences


def _has_a_lower_state(table: Table) -> bool:
    """Whether the default state is unstable by symmetry breaking, and no other branch was followed."""
    if "instability" not in table or "E" in table.meaningless or table.settings.get("state"):
        return False
    if table.settings.get("verb") not in ("solve", "sweep", "trace"):
        return False
    if recorded(table.result, "grid").get("charge") or (
        "branch" in table and (table.column("branch") > 0).any()
    ):
        return False
    return bool((table.column("instability") == "symmetry_breaking").any())


def _spectrum(table: Table) -> list[str]:
    result = table.result
    if table.count > 1:
        return [f"the eigenvalues of {table.count} solitons: select one to see them"]
    lines = []
    if "continuum_edge" in table and np.isfinite(edge := table.column("continuum_edge")[0]):
        lines.append(f"the continuum starts at |Im| = {edge:.9g}")
    if "complete" in table and not table.column("complete")[0]:
        lines.append("a mode may be missing")
    values = result["eigenvalue"].values.ravel()
    kinds = result["kind"].values.ravel() if "kind" in result else [""] * len(values)
    pairs = zip(kinds, values, strict=True)
    return lines + [
        f"{kind:<10}{value.real:+.9g} {value.imag:+.9g}i" for kind, value in pairs if np.isfinite(value)
    ]


def _propagation(table: Table) -> list[str]:
    result, terms = table.result, []
    if table.count > 1:
        terms.append(f"{table.count} runs")
    if "eta" in result.variables and result["eta"].size:
        terms.append(f"{result['eta'].size} frames to eta = {result['eta'].max().item():.6g}")
    for name in ("N_drift", "E_drift"):
        if name in result and result[name].notnull().any():
            terms.append(f"{name} = {result[name].max().item():.3g}")
    lines = [",  ".join(terms)]
    if "status" in table and "reason" in table:
        doubts = zip(table.column("status"), table.column("reason"), strict=True)
        lines += dict.fromkeys(f"{status}: {reason}" for status, reason in doubts if reason)
    return lines
