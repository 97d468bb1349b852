"""The figure of a linear spectrum: eigenvalues in the complex plane, and the mode that matters most."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .canvas import Panel, Where, Width, compose
from .images import draw_intensity, planes
from .legends import Key
from .quantities import Quantity, amplitude, quantity
from .reading import each_field, field_of, require, single, table_of
from .sampling import smoothed, window
from .style import BLUE, GREY, MARKER, ORANGE, PALE, RED
from .typesetting import number

PARTS = ("mode_u", "mode_v")
SIGNED = 1e-3  # of a mode: a smaller imaginary part would not be seen
OFF_AXIS = 1e-6  # of an eigenvalue: a smaller real or imaginary part is taken for zero


def spectrum(result: xr.Dataset, *, ax: Where = None, width: Width = None) -> Figure:
    """The eigenvalues λ in the complex plane, and the leading mode.

    That is the one that grows fastest or decays slowest, or else the one of lowest frequency.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `swfamily.spectrum`.
    ax : matplotlib.axes.Axes or several, optional
        Draw the first panels there, and make no new figure.
    width : {"single", "double"} or float, optional
        The columns of a journal's page, or inches.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import swfamily as sw
    >>> one = sw.solve(sw.Model(L="-k^2", F="I^3"), kappa=1)
    >>> figure = sw.plot.spectrum(sw.spectrum(one))
    """
    require(table_of(result).result, "eigenvalue", "Draw what swfamily.spectrum returns.")
    result = single(result)
    if "mode" not in result.dims:
        result = result.expand_dims("mode")
    result = result.isel(mode=np.isfinite(result["eigenvalue"].values))
    panels: list[Panel] = [partial(_plane, result=result)]
    values, kinds = result["eigenvalue"].values, result["kind"].values
    candidates = np.flatnonzero(np.isin(kinds, ["unstable", "internal", "damped"]))
    if candidates.size and "mode_u" in result:
        growth = np.where(kinds == "internal", 0, values.real)
        mode = result.isel(mode=min(candidates, key=lambda j: (-growth[j], abs(values[j]))))
        if np.nan_to_num([mode[name] for name in PARTS]).any():  # a mode of the background has no profile
            panels += [partial(_mode, mode=one) for one in each_field(_normalised(mode))]
    return compose(panels, ax, width)


def _normalised(mode: xr.Dataset) -> xr.Dataset:
    """With the largest value 1. A real or an imaginary λ then usually has a real mode, which has signs."""
    parts = np.array([mode[name] for name in PARTS])
    parts = parts / parts.flat[abs(parts).argmax()]
    signed = [part.real if abs(part.imag).max() < SIGNED else part / 1j for part in parts]
    if abs(np.imag(signed)).max() < SIGNED:
        parts = np.real(signed)
    return mode.assign({name: (mode[name].dims, part) for name, part in zip(PARTS, parts, strict=True)})


def _rate(result: xr.Dataset) -> Quantity:
    """Both parts of λ have one unit: that of the frequency or the growth rate, whichever the user named."""
    frequency, growth = quantity(result, "frequency"), quantity(result, "growth_rate")
    rate = frequency if frequency.unit else growth if growth.unit else Quantity("")
    return rate._replace(name=r"$\lambda$", scale=abs(rate.scale), offset=0.0)


def _plane(ax: Axes, key: Key, result: xr.Dataset) -> None:
    rate = _rate(result)
    values, kinds, signs = (result[name].values for name in ("eigenvalue", "kind", "krein_sign"))
    values, edge = rate(values), rate(float(np.min(result.get("continuum_edge", np.inf))))
    neutral = ~np.isin(kinds, ["unstable", "damped", "symmetry"])
    groups: tuple[tuple[str, Any, dict[str, Any]], ...] = (
        ("growing mode", (kinds == "unstable") & (values.real >= 0), {"marker": "o", "color": RED}),
        ("its partner", (kinds == "unstable") & (values.real < 0), {"marker": "o", "color": RED, "mfc": "w"}),
        ("damped mode", kinds == "damped", {"marker": "o", "color": BLUE}),
        ("Krein sign +", neutral & (signs > 0), {"marker": "^", "color": BLUE}),
        ("Krein sign −", neutral & (signs < 0), {"marker": "v", "color": "black", "mfc": ORANGE}),
        ("neutral mode", neutral & ~(abs(signs) > 0), {"marker": "D", "color": GREY}),
        ("symmetry", kinds == "symmetry", {"marker": "s", "color": "black", "mfc": "white"}),
    )
    for name, chosen, style in groups:
        if chosen.any():
            both = np.r_[values[chosen], values[chosen].conj()]
            (key[name],) = ax.plot(both.real, both.imag, **MARKER | style)
    essential = rate(result["essential"].values.ravel()) if "essential" in result else np.empty(0, complex)
    essential = essential[np.isfinite(essential)]
    # Of the essential spectrum, the view holds the part that grows fastest and that nearest to 0.
    essential = essential[np.argsort(abs(essential))]
    fastest = essential.real > essential.real.max(initial=-np.inf) - OFF_AXIS * abs(essential)
    landmarks = [*essential[:1], *essential[fastest][:1]]
    shown = np.r_[values[abs(values.real) > 0], [z for z in landmarks if abs(z.real) > OFF_AXIS * abs(z)]]
    left, right = np.min(shown.real, initial=0), np.max(shown.real, initial=0)
    top = max(1.2 * np.max(abs(np.r_[values, shown].imag), initial=0), 0.5 * max(right, -left))
    top = max(top, 1.6 * edge if np.isfinite(edge) else 0)
    top = top or rate(abs(float(np.max(result.get("kappa", 1))))) or 1
    if essential.size and abs(essential.real).max() > OFF_AXIS * top:
        both = np.r_[essential, essential.conj()]
        ax.plot(both.real, both.imag, ".", color=GREY, markersize=2)
        key["continuum"] = Line2D([], [], color=GREY, linewidth=2)
    elif edge < top and "damped" not in kinds:
        ends = [-top, -edge, np.nan, edge, top]
        (key["continuum"],) = ax.plot([0] * 5, ends, color=GREY, linewidth=3, solid_capstyle="butt")
    ax.axhline(0, color=PALE, linewidth=0.6, zorder=1)
    ax.axvline(0, color=PALE, linewidth=0.6, zorder=1)
    room = 0.2 * (right - left) if right - left > OFF_AXIS * top else top
    ax.set(xlim=(left - room, right + room), ylim=(-top, top))
    ax.set(xlabel=f"Re {rate.label}", ylabel=f"Im {rate.label}")


def _title(mode: xr.Dataset) -> str:
    value = _rate(mode)(complex(mode["eigenvalue"]))
    parts = [number(value.real)] if mode["kind"] != "internal" else []
    if abs(value.imag) > OFF_AXIS * abs(value):
        parts.append(f"±{' ' if parts else ''}{number(abs(value.imag))}$\\,$i")
    order = f", order {int(mode['azimuthal_order'])}" if "azimuthal_order" in mode else ""
    return rf"$\lambda$ = {' '.join(parts)}{order}"


def _mode(ax: Axes, key: Key, mode: xr.Dataset) -> None:
    """The mode's part in one field."""
    u, v, U = mode["mode_u"], mode["mode_v"], field_of(mode)
    name = f"mode in {amplitude(mode, U).name}" if "field" in mode.coords else "mode"
    if u.ndim > 1:
        size = (abs(u) ** 2 + abs(v) ** 2) ** 0.5
        draw_intensity(ax, key, planes(mode, size)[0], Quantity(f"intensity of {name}"), title=_title(mode))
        return
    x = quantity(mode, str(u.dims[0]))
    at, lines = smoothed(u[u.dims[0]].values, np.array([u.values, v.values, U.values]))
    signed = u.dtype.kind == "f"
    soliton, lines = abs(lines[2]), lines[:2].real if signed else abs(lines[:2])
    key["soliton"] = ax.fill_between(x(at), soliton / (soliton.max() or 1), color=PALE, linewidth=0)
    (key["real part"],) = ax.plot(x(at), lines[0], color=BLUE)
    (key["imaginary part"],) = ax.plot(x(at), lines[1], color=ORANGE, linestyle="--")
    limits = x.limits(window(at, np.array([abs(lines).max(axis=0), soliton])))
    ax.set(xlim=limits, ylim=(1.05 * min(lines.min(), 0), 1.05), xlabel=x.label)
    ax.set(ylabel=name if signed else f"size of {name}", title=_title(mode))
