"""Intensity and phase in a plane: a 2D field, slices through a 3D one, or a radial one turned round."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..errors import InputError
from ..results.context import recorded
from ..space.grid import Array
from .canvas import Panel, Where, Width, colour_bar, compose
from .legends import Key
from .quantities import Quantity, amplitude, intensity, quantity
from .reading import each_field, field_of, single
from .sampling import feature, window
from .style import INTENSITY, PHASE

PIXELS = 401  # across the image of a radial field
FADE = 0.1  # of the peak amplitude: below it the phase fades, as it has less and less meaning
FADED = 0.6  # a middle grey, which is no colour of the phase
SHOWN = 0.03  # of the peak amplitude: the view holds everything above
SQUARE = 0.8  # the height of a panel with a square image and its colour bar, relative to its width
LONGEST_SIDE = 3  # times the other: a more slender view is stretched, as its axes are probably in other units


class Plane(NamedTuple):
    axes: tuple[Quantity, Quantity]
    x: Array
    y: Array
    values: Array
    """Indexed [x, y]. The nodes are in the result's units, and `axes` turn them into the user's."""


View = tuple[tuple[float, float], tuple[float, float]]


def field(result: xr.Dataset, *, ax: Where = None, width: Width = None) -> Figure:
    """The intensity and the phase of each field in a plane. In 3D, in the three planes through its peak.

    Parameters
    ----------
    result : xarray.Dataset
        One soliton on a 2D, 3D or radial grid, or one snapshot of a run.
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
    >>> vortex = sw.solve(sw.Model(L="-k^2", F="I"), sw.RadialGrid(20, 96, dim=2, charge=1), kappa=1)
    >>> figure = sw.plot.field(vortex)
    """
    return compose(field_panels(single(result)), ax, width, height=SQUARE)


def field_panels(point: xr.Dataset) -> list[Panel]:
    """The intensity of each field in each plane, and then their phases. They share their views."""
    fields = [field_of(one) for one in each_field(point)]
    if not np.isfinite(fields).all():
        raise InputError("This point has no solution to draw. See its status, and select another.")
    by_plane = list(zip(*(planes(point, U) for U in fields), strict=True))
    panels: list[Panel] = [
        partial(draw_intensity, plane=cut, shown=intensity(point, U), view=view_of(cuts))
        for cuts in by_plane
        for cut, U in zip(cuts, fields, strict=True)
    ]
    return panels + [
        partial(_phase, plane=cut, view=view_of(by_plane[0]), text=f"arg {amplitude(point, U).name}")
        for cut, U in zip(by_plane[0], fields, strict=True)
    ]


def planes(result: xr.Dataset, data: xr.DataArray) -> list[Plane]:
    """The planes that show one field of a result."""
    values, dims = data.values, [str(dim) for dim in data.dims]
    if dims == ["r"]:
        return [_turned(result, data["r"].values, values)]
    if len(dims) == 1:
        raise InputError("A field in one dimension has no plane to show. Use plot.solution or plot.profiles.")
    peak = feature(values)
    return [
        Plane(
            (quantity(result, dims[a]), quantity(result, dims[b])),
            data[dims[a]].values,
            data[dims[b]].values,
            values[tuple(slice(None) if axis in (a, b) else j for axis, j in enumerate(peak))],
        )
        for a, b in ([(0, 1)] if len(dims) == 2 else [(0, 1), (0, 2), (1, 2)])
    ]


def _turned(result: xr.Dataset, r: Array, values: Array) -> Plane:
    from scipy.interpolate import CubicSpline

    charge, radius = recorded(result, "grid").get("charge", 0), quantity(result, "r")
    x = np.linspace(-1, 1, PIXELS) * window(r, abs(values), SHOWN / 2)[1]
    z = x[:, None] + 1j * x
    line = CubicSpline(np.r_[-r[::-1], r] / r[-1], np.r_[(-1) ** abs(charge) * values[::-1], values])
    turned = line(np.minimum(abs(z) / r[-1], 1)) * np.exp(1j * charge * np.angle(z))
    first, second = (radius._replace(name=quantity(result, name).name) for name in ("xi1", "xi2"))
    return Plane((first, second), x, x, turned)


def view_of(cuts: Sequence[Plane]) -> View:
    """The limits that hold all these fields: square, unless the fields are slender."""
    nodes = cuts[0].x, cuts[0].y
    contrasts = [abs(abs(cut.values) - abs(cut.values[0, 0])) for cut in cuts]
    spans = [
        window(at, np.array([contrast.max(axis=1 - axis) for contrast in contrasts]), SHOWN)
        for axis, at in enumerate(nodes)
    ]
    sides = [high - low for low, high in spans]
    if max(sides) < LONGEST_SIDE * min(sides):
        half = max(sides) / 2
        spans = [
            (max(sum(span) / 2 - half, at[0]), min(sum(span) / 2 + half, at[-1]))
            for span, at in zip(spans, nodes, strict=True)
        ]
    return spans[0], spans[1]


def draw_intensity(
    ax: Axes,
    key: Key,
    plane: Plane,
    shown: Quantity,
    view: View | None = None,
    title: str = "",
    bar: bool = True,
) -> None:
    I = shown(abs(plane.values) ** 2)
    scale = ScalarMappable(Normalize(min(I.min(), shown(0)), I.max() or 1), INTENSITY)
    _show(ax, plane, I.T, view, norm=scale.norm, cmap=INTENSITY, interpolation="spline36")
    if bar:
        colour_bar(ax, scale, shown.label)
    ax.set_title(title)


def _phase(ax: Axes, key: Key, plane: Plane, view: View, text: str) -> None:
    scale = ScalarMappable(Normalize(-np.pi, np.pi), PHASE)
    size = abs(plane.values.T)
    strength = np.minimum(size / (FADE * size.max() or 1), 1)[..., None]
    colours = strength * scale.to_rgba(np.angle(plane.values.T))[..., :3] + (1 - strength) * FADED
    _show(ax, plane, colours, view, interpolation="bilinear")
    colour_bar(ax, scale, text).set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])


def _show(ax: Axes, plane: Plane, image: Array, view: View | None, **options: object) -> None:
    xlim, ylim = view or view_of([plane])
    left, right, low, high = (
        axis(end + side * (at[1] - at[0]) / 2)
        for axis, at in zip(plane.axes, (plane.x, plane.y), strict=True)
        for end, side in ((at[0], -1), (at[-1], 1))
    )
    sides = xlim[1] - xlim[0], ylim[1] - ylim[0]
    ax.imshow(image, origin="lower", extent=(left, right, low, high), aspect="auto", **options)  # type: ignore[arg-type]
    x, y = plane.axes
    ax.set(xlim=x.limits(xlim), ylim=y.limits(ylim), xlabel=x.label, ylabel=y.label)
    ax.set_box_aspect(sides[1] / sides[0] if max(sides) < LONGEST_SIDE * min(sides) else 1)
