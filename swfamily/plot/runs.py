"""The figure of a propagation: the intensity as it evolves, its peak, and the drift of N and E."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ..errors import InputError
from .canvas import Key, Panel, Where, Width, colour_bar, compose
from .cuts import window
from .images import SQUARE, draw_intensity, planes, view_of
from .maps import cell_edges
from .reading import evenly, field_of, require
from .style import BLUE, INTENSITY, ORANGE, equation, label

FRAMES = 4  # snapshots of a field in 2D or 3D
MOST_CELLS = 2000  # across the image: about the pixels of a column at 600 dpi
LOG_RANGE = 1e-6  # of the peak intensity: the faintest radiation that a logarithmic scale shows
SHOWN = 0.15  # of the peak amplitude: a linear colour scale shows nothing fainter
ROUND_OFF = 1e-16


def propagation(result: xr.Dataset, *, log: bool = False, ax: Where = None, width: Width = None) -> Figure:
    """A map of |ψ|² over ξ and η, or snapshots in 2D and 3D; then the peak intensity and the drifts.

    `log` gives the map a logarithmic colour scale, which shows radiation.
    """
    require(result, "psi", "Draw what swfamily.propagate returns.")
    psi = field_of(result)
    if psi.dims[0] != "eta":
        raise InputError("This is one snapshot of a run. Draw it with plot.solution, or pass the whole run.")
    panels: list[Panel] = [partial(_map, psi=psi, log=log)]
    if psi.ndim > 2:
        frames = [psi.isel(eta=j) for j in evenly(np.arange(psi.sizes["eta"]), FRAMES)]
        cuts = [planes(result, frame)[0] for frame in frames]
        show = partial(draw_intensity, text=r"$∣\psi∣^2$", view=view_of(cuts))
        titles = [equation("eta", float(frame["eta"])) for frame in frames]
        panels = [partial(show, plane=cut, title=title) for cut, title in zip(cuts, titles, strict=True)]
    panels += [partial(_peak, result=result), partial(_drift, result=result)]
    return compose(panels, ax, width, height=SQUARE if psi.ndim > 2 else 0.5, lead=psi.ndim == 2)


def _map(ax: Axes, key: Key, psi: xr.DataArray, log: bool) -> None:
    at, amplitude = psi[psi.dims[1]].values, abs(psi.values)
    low, high = window(at, amplitude.max(axis=0), np.sqrt(LOG_RANGE) if log else SHOWN)
    inside = np.flatnonzero((at >= low) & (at <= high))
    inside = inside[:: -(-inside.size // MOST_CELLS)]
    I, eta = amplitude[:, inside] ** 2, psi["eta"].values
    scale = LogNorm(LOG_RANGE * I.max(), I.max(), clip=True) if log else Normalize(0, I.max())
    image = ax.pcolorfast(cell_edges(eta), cell_edges(at[inside]), I.T, cmap=INTENSITY, norm=scale)
    ax.set(xlabel=label("eta"), ylabel=label(psi.dims[1]))
    if eta.size > 1:
        ax.set_xlim(eta[0], eta[-1])
    colour_bar(ax, image, r"$∣\psi∣^2$")


def _peak(ax: Axes, key: Key, result: xr.Dataset) -> None:
    psi = field_of(result)
    I = (result["peak"] if "peak" in result else abs(psi).max(psi.dims[1:])).values ** 2
    ax.plot(result["eta"].values, I, color=BLUE, linewidth=1)
    ax.set(xlabel=label("eta"), ylabel=r"$\max\,∣\psi∣^2$", ylim=(0, 1.1 * I.max()), xmargin=0)


def _drift(ax: Axes, key: Key, result: xr.Dataset) -> None:
    """Each curve is scaled as the run's own `N_drift` or `E_drift` is, so that is its largest value."""
    top = 100 * ROUND_OFF
    for name, colour, dashes in (("N", BLUE, "-"), ("E", ORANGE, "--")):
        change = abs(result[name].values - result[name].values[0])
        drift = np.maximum(change * (float(result[f"{name}_drift"]) / (change.max() or 1)), ROUND_OFF)
        ax.semilogy(result["eta"].values[1:], drift[1:], color=colour, linestyle=dashes, linewidth=1)
        key[f"drift of ${name}$"], top = ax.lines[-1], max(top, drift.max())
    ax.set(xlabel=label("eta"), ylabel="relative drift", ylim=(ROUND_OFF / 2, 10 * top), xmargin=0)
