"""The figure of a linear spectrum: eigenvalues in the complex plane, and the mode that matters most."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .canvas import Panel, Where, Width, compose
from .images import draw_intensity, planes
from .legends import Key
from .quantities import Quantity, quantity
from .reading import require, single, table_of
from .sampling import smoothed, window
from .style import BLUE, GREY, MARKER, ORANGE, PALE, RED
from .typesetting import number

SHOWN_DECAY = 6  # modes, from the slowest: the view holds these, as the others may decay at any rate


def spectrum(result: xr.Dataset, *, ax: Where = None, width: Width = None) -> Figure:
    """The eigenvalues λ in the complex plane, and the mode that grows fastest or else the lowest one.

    The conjugates are drawn too, and −λ where the equation conserves an energy.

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
    candidates = np.flatnonzero(np.isin(kinds, ["unstable", "internal"]))
    if candidates.size and "mode_u" in result:
        growth = np.where(kinds == "unstable", abs(values.real), 0)
        leading = min(candidates, key=lambda j: (-growth[j], abs(values[j])))
        panels.append(partial(_mode, mode=result.isel(mode=leading)))
    return compose(panels, ax, width)


def _rate(result: xr.Dataset) -> Quantity:
    """Both parts of λ have one unit: that of the frequency or the growth rate, whichever the user named."""
    frequency, growth = quantity(result, "frequency"), quantity(result, "growth_rate")
    rate = frequency if frequency.unit else growth if growth.unit else Quantity("")
    return rate._replace(name=r"$\lambda$", scale=abs(rate.scale), offset=0.0)


def _plane(ax: Axes, key: Key, result: xr.Dataset) -> None:
    rate = _rate(result)
    values, kinds, signs = (result[name].values for name in ("eigenvalue", "kind", "krein_sign"))
    values, edge = rate(values), rate(float(np.min(result.get("continuum_edge", np.inf))))
    neutral = ~np.isin(kinds, ["unstable", "symmetry"])
    groups: tuple[tuple[str, Any, dict[str, Any]], ...] = (
        ("growing mode", kinds == "unstable", {"marker": "o", "color": RED}),
        ("Krein sign +", neutral & (signs > 0), {"marker": "^", "color": BLUE}),
        ("Krein sign −", neutral & (signs < 0), {"marker": "v", "color": "black", "mfc": ORANGE}),
        ("marginal mode", neutral & ~(abs(signs) > 0), {"marker": "D", "color": GREY}),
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
    top = top or rate(abs(float(np.max(result.get("kappa", 1))))) or 1
    if edge < top:
        ends = [-top, -edge, np.nan, edge, top]
        (key["continuum"],) = ax.plot([0] * 5, ends, color=GREY, linewidth=3, solid_capstyle="butt")
    ax.axhline(0, color=PALE, linewidth=0.6, zorder=1)
    ax.axvline(0, color=PALE, linewidth=0.6, zorder=1)
    side = 1.4 * fastest or top
    ax.set(xlim=(-side, side), ylim=(-top, top), xlabel=f"Re {rate.label}", ylabel=f"Im {rate.label}")


def _mode(ax: Axes, key: Key, mode: xr.Dataset) -> None:
    value, u, v = _rate(mode)(complex(mode["eigenvalue"])), mode["mode_u"], mode["mode_v"]
    real = number(abs(value.real)) if mode["kind"] == "unstable" else ""
    imaginary = f"±{number(abs(value.imag))}$\\,$i" if abs(value.imag) > 1e-6 * abs(value) else ""
    title = rf"$\lambda$ = {real}{' ' * bool(real)}{imaginary.replace('±', '± ') if real else imaginary}"
    if "azimuthal_order" in mode:
        title += f", order {int(mode['azimuthal_order'])}"
    if u.ndim > 1:
        size = (abs(u) ** 2 + abs(v) ** 2) ** 0.5
        draw_intensity(ax, key, planes(mode, size)[0], Quantity("$∣u∣^2+∣v∣^2$"), title=title)
        return
    x = quantity(mode, str(u.dims[0]))
    at, lines = smoothed(u[u.dims[0]].values, np.array([u.values, v.values, mode["U"].values]))
    soliton, lines = abs(lines[2]), abs(lines[:2]) / abs(lines[:2]).max()
    key["$∣U∣$"] = ax.fill_between(x(at), soliton / soliton.max(), color=PALE, linewidth=0)
    (key["$∣u∣$"],) = ax.plot(x(at), lines[0], color=BLUE)
    (key["$∣v∣$"],) = ax.plot(x(at), lines[1], color=ORANGE, linestyle="--")
    ax.set(xlim=x.limits(window(at, lines.max(axis=0))), ylim=(0, 1.05), xlabel=x.label, title=title)
    ax.set_ylabel("mode (scaled)")
