"""The figure of a linear spectrum: eigenvalues in the complex plane, and the mode that matters most."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .canvas import Key, Panel, Where, Width, compose
from .cuts import smoothed, window
from .images import draw_intensity, planes
from .reading import require
from .style import BLUE, GREY, MARKER, ORANGE, PALE, RED, label, number


def spectrum(result: xr.Dataset, *, ax: Where = None, width: Width = None) -> Figure:
    """The result of `spectrum`, with the fastest growing mode, or else the lowest internal one.

    With λ, also −λ and their conjugates are eigenvalues, and all four are drawn.
    """
    require(result, "eigenvalue", "Draw what swfamily.spectrum returns.")
    if "mode" not in result.dims:
        result = result.expand_dims("mode")
    panels: list[Panel] = [partial(_plane, result=result)]
    values, kinds = result["eigenvalue"].values, result["kind"].values
    candidates = np.flatnonzero(np.isin(kinds, ["unstable", "internal"]))
    if candidates.size and "mode_u" in result:
        growth = np.where(kinds == "unstable", abs(values.real), 0)
        leading = min(candidates, key=lambda j: (-growth[j], abs(values[j])))
        panels.append(partial(_mode, mode=result.isel(mode=leading)))
    return compose(panels, ax, width)


def _plane(ax: Axes, key: Key, result: xr.Dataset) -> None:
    values, kinds, signs = (result[name].values for name in ("eigenvalue", "kind", "krein_sign"))
    edge = float(result.get("continuum_edge", np.inf))
    neutral = ~np.isin(kinds, ["unstable", "symmetry"])
    groups: tuple[tuple[str, Any, dict[str, Any]], ...] = (
        ("unstable", kinds == "unstable", {"marker": "o", "color": RED}),
        ("Krein sign +", neutral & (signs > 0), {"marker": "^", "color": BLUE}),
        ("Krein sign −", neutral & (signs < 0), {"marker": "v", "color": "black", "mfc": ORANGE}),
        ("marginal", neutral & ~(abs(signs) > 0), {"marker": "D", "color": GREY}),
        ("symmetry", kinds == "symmetry", {"marker": "s", "color": "black", "mfc": "white"}),
    )
    for name, chosen, style in groups:
        if chosen.any():
            four = np.concatenate(
                [sign * v for sign in (1, -1) for v in (values[chosen], values[chosen].conj())]
            )
            (key[name],) = ax.plot(four.real, four.imag, **MARKER | style)
    fastest = np.max(abs(values.real), where=kinds == "unstable", initial=0)
    top = max(
        1.2 * np.max(abs(values.imag), initial=0), 1.6 * edge if np.isfinite(edge) else 0, 0.5 * fastest
    )
    top = top or abs(float(result.get("kappa", 1))) or 1
    if edge < top:
        ends = [-top, -edge, np.nan, edge, top]
        (key["continuum"],) = ax.plot([0] * 5, ends, color=GREY, linewidth=3, solid_capstyle="butt")
    ax.axhline(0, color=PALE, linewidth=0.6, zorder=1)
    ax.axvline(0, color=PALE, linewidth=0.6, zorder=1)
    side = 1.4 * fastest or top
    ax.set(xlim=(-side, side), ylim=(-top, top), xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")


def _mode(ax: Axes, key: Key, mode: xr.Dataset) -> None:
    value, u, v = complex(mode["eigenvalue"]), mode["mode_u"], mode["mode_v"]
    real = number(abs(value.real)) if mode["kind"] == "unstable" else ""
    imaginary = f"±{number(abs(value.imag))}$\\,$i" if abs(value.imag) > 1e-6 * abs(value) else ""
    title = rf"$\lambda$ = {real}{' ' * bool(real)}{imaginary.replace('±', '± ') if real else imaginary}"
    if "azimuthal_order" in mode:
        title += f", order {int(mode['azimuthal_order'])}"
    if u.ndim > 1:
        size = (abs(u) ** 2 + abs(v) ** 2) ** 0.5
        draw_intensity(ax, key, planes(mode, size)[0], "$∣u∣^2+∣v∣^2$", title=title)
        return
    at, lines = smoothed(u[u.dims[0]].values, np.array([u.values, v.values, mode["U"].values]))
    soliton, lines = abs(lines[2]), abs(lines[:2]) / abs(lines[:2]).max()
    key["$∣U∣$"] = ax.fill_between(at, soliton / soliton.max(), color=PALE, linewidth=0)
    (key["$∣u∣$"],) = ax.plot(at, lines[0], color=BLUE)
    (key["$∣v∣$"],) = ax.plot(at, lines[1], color=ORANGE, linestyle="--")
    ax.set(xlim=window(at, lines.max(axis=0)), ylim=(0, 1.05), xlabel=label(u.dims[0]), title=title)
    ax.set_ylabel("mode (scaled)")
