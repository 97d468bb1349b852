"""A result in a few lines of text: the model, the stable ranges, the special points and what failed."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..files import printable
from ..results.advice import complaints
from ..results.context import recorded
from .curves import Curve, curves_of

# Lines under one heading. The CSV file has the rest.
MAX_LINES = 16
# The width of the column of headings.
INDENT = 11

_SOLVED = ("ok", "box_too_small", "under_resolved")
_SCALARS = ("kappa", "N", "H", "E", "peak", "rms_width", "fwhm", "k_center", "dN_dkappa", "residual")


def solved(result: xr.Dataset) -> int:
    """How many points have a soliton."""
    return int(np.isin(result["status"].values, _SOLVED).sum())


def summary(result: xr.Dataset) -> str:
    sections = {"Model": _model(result), "Grid": _grid(result)}
    if "eigenvalue" in result:
        sections["Spectrum"] = _spectrum(result)
    elif "psi" in result:
        sections["Run"] = _propagation(result)
    elif "status" in result:
        curves = curves_of(result)
        sections["Soliton" if result["status"].ndim == 0 else "Solitons"] = _solitons(result)
        sections["Stability"] = _stability(result, curves)
        if result["status"].ndim < 2:  # those of a map are the ends of its stable ranges
            sections["Events"] = [line for curve in curves for line in _events(curve)]
        sections["Problems"] = [line for curve in curves for line in _problems(curve)]
        with suppress(InputError):  # a result whose profiles were cut no longer has its grid
            sections["Advice"] = complaints(result)
    lines = []
    for heading, body in sections.items():
        if len(body) > MAX_LINES:
            body = [*body[: MAX_LINES - 1], f"... and {len(body) - MAX_LINES + 1} more lines"]
        lines += [f"{heading if index == 0 else '':<{INDENT}}{line}" for index, line in enumerate(body)]
    return printable("\n".join(lines))


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return f"the function {value.get('function')}"
    if isinstance(value, list):
        return _shown(value[0]) if len(value) == 1 else f"({', '.join(map(_shown, value))})"
    return f"{value:.10g}" if isinstance(value, float) else " ".join(str(value).split())


def _model(result: xr.Dataset) -> list[str]:
    model = recorded(result, "model")
    terms = [f"{key} = {_shown(model[key])}" for key in ("L", "F", "kernel") if model.get(key)]
    for name, value in (model.get("params") or {}).items():
        if name not in result.coords or result[name].ndim == 0:
            terms.append(f"{name} = {_shown(result[name].item() if name in result.coords else value)}")
    return [",  ".join(terms)] if terms else []


def _grid(result: xr.Dataset) -> list[str]:
    grid = recorded(result, "grid")
    terms = [f"{key} = {_shown(grid[key])}" for key in ("half_width", "radius", "points") if key in grid]
    terms += [f"{key} = {grid[key]}" for key in ("dim", "charge") if "radius" in grid and grid.get(key)]
    if result.attrs.get("discretisation", "spectral") != "spectral":
        terms.append(f"{result.attrs['discretisation']} differences")
    return [",  ".join(terms)] if terms else []


def _tally(labels: xr.DataArray) -> str:
    names, counts = np.unique(labels.values, return_counts=True)
    return ", ".join(f"{counts[i]} {names[i]}" for i in np.argsort(-counts, kind="stable"))


def _solitons(result: xr.Dataset) -> list[str]:
    if result["status"].ndim == 0:
        values = [f"{name:<11}{result[name].item():.10g}" for name in _SCALARS if name in result]
        return [f"{'status':<11}{result['status'].item()}", *values]
    lines = [f"{result['status'].size} points: {_tally(result['status'])}"]
    found = result["status"].isin(_SOLVED)
    if found.any():
        ranges = {name: result[name].where(found) for name in ("kappa", "N") if name in result.variables}
        lines.append(
            ",  ".join(f"{k} = {v.min().item():.6g} to {v.max().item():.6g}" for k, v in ranges.items())
        )
    return lines


def _stability(result: xr.Dataset, curves: list[Curve]) -> list[str]:
    if "stability" not in result or not solved(result):
        return []
    lines = [_tally(result["stability"])] if result["stability"].ndim > 1 else []
    for curve in curves:
        for verdict, run in curve.runs("stability", "instability", "segment"):
            if np.isin(curve.columns["status"][run], _SOLVED).any():
                lines.append(f"{verdict:<10}{curve.span(run)}{_cause(curve, run) * (verdict == 'unstable')}")
    return lines


def _cause(curve: Curve, run: list[int]) -> str:
    columns, parts = curve.columns, []
    if "instability" in columns and columns["instability"][run[0]]:
        parts.append(columns["instability"][run[0]].replace("_", " "))
    if "growth_rate" in columns and np.isfinite(columns["growth_rate"][run]).any():
        fastest = run[np.nanargmax(columns["growth_rate"][run])]
        parts.append(
            f"growth rate {'up to ' * (len(run) * curve.copies > 1)}{columns['growth_rate'][fastest]:.6g}"
        )
        if "azimuthal_order" in columns:
            parts.append(f"azimuthal order {columns['azimuthal_order'][fastest]:g}")
    return ": " + ", ".join(parts) if parts else ""


def _events(curve: Curve) -> Iterator[str]:
    columns = curve.columns
    for index in np.flatnonzero(columns.get("event", np.array([""])) != ""):
        names = dict.fromkeys([curve.along, "kappa", "N"])
        place = ", ".join(f"{name} = {columns[name][index]:.9g}" for name in names if name in columns)
        if "onset_low" in columns and np.isfinite(columns["onset_low"][index]):
            low, high = columns["onset_low"][index], columns["onset_high"][index]
            place = f"{curve.along} between {low:.9g} and {high:.9g}"
        yield f"{columns['event'][index]:<18}{curve.label}{place}"


def _problems(curve: Curve) -> Iterator[str]:
    for status, run in curve.runs("status"):
        if status != "ok":
            yield f"{status:<16}{curve.span(run)}"
            if status not in _SOLVED and "reason" in curve.columns:
                yield f"  {curve.columns['reason'][run[0]]}"


def _spectrum(result: xr.Dataset) -> list[str]:
    lines = [f"the continuum starts at |Im| = {result['continuum_edge'].item():.9g}"]
    pairs = zip(np.atleast_1d(result["kind"]), np.atleast_1d(result["eigenvalue"]), strict=True)
    return lines + [f"{kind:<10}{value.real:+.9g} {value.imag:+.9g}i" for kind, value in pairs]


def _propagation(result: xr.Dataset) -> list[str]:
    drifts = [f"{name} = {result[name].item():.3g}" for name in ("N_drift", "E_drift") if name in result]
    return [",  ".join([f"{result['eta'].size} frames to eta = {result['eta'].max().item():.6g}", *drifts])]
