"""The figure of a propagation: the intensity as it evolves, its peak, and the drift of N and E."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ..errors import InputError
from .canvas import Panel, Where, Width, colour_bar, compose
from .charts import cell_edges
from .images import SQUARE, draw_intensity, planes, view_of
from .legends import Key
from .quantities import amplitude, intensity, modulus, quantity
from .reading import each_field, evenly, field_of, has_values, require, single, table_of
from .sampling import smoothed, window
from .style import BLUE, FIELDS, GREY, INTENSITY

FRAMES = 4  # snapshots of a field in 2D or 3D
MOST_CELLS = 2000  # across the image: about the pixels of a column at 600 dpi
LOG_RANGE = 1e-6  # of the peak intensity: the faintest radiation that a logarithmic scale shows
SHOWN = 0.15  # of the peak amplitude: a linear colour scale shows nothing fainter
ROUND_OFF = 1e-16


def propagation(result: xr.Dataset, *, log: bool = False, ax: Where = None, width: Width = None) -> Figure:
    """A run: the intensity of each field as it evolves, its peak, and the drift of what is conserved.

    In 2D and 3D the intensity is shown in snapshots. With gain or loss, N takes the place of the drift.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `swfamily.propagate`.
    log : bool
        Give the map a logarithmic colour scale, which shows radiation.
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
    >>> one = sw.solve(sw.Model(L="-k^2", F="I"), sw.Grid(20, 256), kappa=1)
    >>> figure = sw.plot.propagation(sw.propagate(one, 2, snapshots=21))
    """
    require(table_of(result).result, "psi", "Draw what swfamily.propagate returns.")
    result = single(result, run=True)
    if not result.sizes.get("eta"):
        raise InputError("This is one snapshot of a run. Draw it with plot.solution, or pass the whole run.")
    result = result if (np.diff(result["eta"]) > 0).all() else result.drop_duplicates("eta").sortby("eta")
    fields = each_field(result)
    planar = field_of(fields[0]).ndim > 2
    panels: list[Panel]
    if planar:
        panels = [panel for one in fields for panel in _snapshots(one, len(fields))]
    else:
        ends = np.array([_swept(field_of(one), log) for one in fields])
        panels = [partial(_map, result=one, ends=(ends.min(), ends.max()), log=log) for one in fields]
    panels.append(partial(_peak, fields=fields))
    if any(has_values(result, f"{name}_drift") for name in "NE"):
        panels.append(partial(_drift, result=result))
    elif has_values(result, "N"):
        panels.append(partial(_norm, result=result))
    return compose(panels, ax, width, height=SQUARE if planar else 0.5, lead=len(panels) == 3)


def _snapshots(result: xr.Dataset, fields: int) -> list[Panel]:
    psi, eta = field_of(result), quantity(result, "eta")
    frames = [psi.isel(eta=j) for j in evenly(np.arange(psi.sizes["eta"]), FRAMES if fields == 1 else 3)]
    cuts = [planes(result, frame)[0] for frame in frames]
    show = partial(draw_intensity, shown=intensity(result, psi), view=view_of(cuts))
    titles = [eta.equals(float(frame["eta"])) for frame in frames]
    return [partial(show, plane=cut, title=title) for cut, title in zip(cuts, titles, strict=True)]


def _swept(psi: xr.DataArray, log: bool) -> tuple[float, float]:
    """The positions that a field's peaks, or its dips, reach during the run."""
    at, size = psi[psi.dims[1]].values, abs(psi.values)
    peaks, dips = size.max(axis=0), size.max() - size.min(axis=0)
    if np.ptp(dips) > np.ptp(peaks):
        return window(at, dips)
    return window(at, peaks, np.sqrt(LOG_RANGE) if log else SHOWN)


def _map(ax: Axes, key: Key, result: xr.Dataset, ends: tuple[float, float], log: bool) -> None:
    psi = field_of(result)
    eta, xi, shown = quantity(result, "eta"), quantity(result, str(psi.dims[1])), intensity(result, psi)
    at = psi[psi.dims[1]].values
    inside = np.flatnonzero((at >= ends[0]) & (at <= ends[1]))
    inside = inside[:: -(-inside.size // MOST_CELLS)]
    at, values = smoothed(at[inside], psi.values[:, inside])
    I, steps = shown(abs(values) ** 2), eta(psi["eta"].values)
    top = np.nanmax(I) or 1
    scale = LogNorm(LOG_RANGE * top, top, clip=True) if log else Normalize(0, top)
    image = ax.pcolorfast(cell_edges(steps), xi(cell_edges(at)), I.T, cmap=INTENSITY, norm=scale)
    ax.set(xlabel=eta.label, ylabel=xi.label, ylim=sorted(ax.get_ylim()))
    if steps.size > 1:
        ax.set_xlim(steps.min(), steps.max())
    colour_bar(ax, image, shown.label)


def _peak(ax: Axes, key: Key, fields: list[xr.Dataset]) -> None:
    """On a background, the least intensity is drawn too: it is the depth of a dark soliton."""
    eta, top = quantity(fields[0], "eta"), 0
    for index, result in enumerate(fields):
        psi, (colour, dashes) = field_of(result), FIELDS[index % len(FIELDS)]
        shown, size = intensity(result, psi.drop_vars("field", errors="ignore")), abs(psi.values)
        size = size.reshape(len(size), -1)
        dark = size[0, -1] - size[0].min() > size[0].max() - size[0, -1]
        located = "peak" in result and len(fields) == 1 and "field" not in psi.coords
        I = shown((size.min(axis=1) if dark else result["peak"].values if located else size.max(axis=1)) ** 2)
        (line,) = ax.plot(eta(result["eta"].values), I, color=colour, linestyle=dashes, linewidth=1)
        extreme, top = "min" if dark else "max", max(top, np.nanmax(I))
        if len(fields) > 1:
            key[f"{extreme} {modulus(amplitude(result, psi).name, 2)}"] = line
    name = shown.name if quantity(fields[0], "I").chosen else "intensity"
    name = f"{extreme} {shown.name}" if len(fields) == 1 else name
    ax.set(xlabel=eta.label, ylabel=shown.labelled(name), ylim=(0, 1.1 * top or 1), xmargin=0)


def _norm(ax: Axes, key: Key, result: xr.Dataset) -> None:
    eta, N = quantity(result, "eta"), quantity(result, "N")
    ax.plot(eta(result["eta"].values), N(result["N"].values), color=BLUE, linewidth=1)
    ax.update_datalim([(eta(result["eta"].values[0]), 0)])
    ax.set(xlabel=eta.label, ylabel=N.label, xmargin=0)


def _drift(ax: Axes, key: Key, result: xr.Dataset) -> None:
    """Each curve is scaled as the run's own `N_drift` or `E_drift` is, so that is its largest value."""
    eta, top = quantity(result, "eta"), 100 * ROUND_OFF
    for name, colour, dashes in (("N", GREY, "-"), ("E", "black", ":")):
        if not (has_values(result, name) and has_values(result, f"{name}_drift")):
            continue
        change = abs(result[name].values - result[name].values[0])
        drift = np.maximum(change * (float(result[f"{name}_drift"].max()) / (change.max() or 1)), ROUND_OFF)
        ax.semilogy(eta(result["eta"].values[1:]), drift[1:], color=colour, linestyle=dashes, linewidth=1)
        key[f"drift of {quantity(result, name).name}"], top = ax.lines[-1], max(top, drift.max())
    ax.set(xlabel=eta.label, ylabel="relative drift", ylim=(ROUND_OFF / 2, 10 * top), xmargin=0)
