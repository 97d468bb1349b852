"""Intensity and phase in a plane: a 2D field, slices through a 3D one, or a radial one turned round."""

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
from .canvas import Key, Panel, Where, Width, colour_bar, compose
from .cuts import window
from .reading import field_of, single
from .style import INTENSITY, PHASE, label

PIXELS = 401  # across the image of a radial field
FADE = 0.1  # of the peak amplitude: below it the phase fades, as it has less and less meaning
FADED = 0.6  # a middle grey, which is no colour of the phase
SHOWN = 0.03  # of the peak amplitude: the view holds everything above
SQUARE = 0.8  # the height of a panel with a square image and its colour bar, relative to its width
LONGEST_SIDE = 3  # times the other: a more slender view is stretched, as its axes are probably in other units


class Plane(NamedTuple):
    names: tuple[str, str]
    x: Array
    y: Array
    values: Array
    """Indexed [x, y]."""


View = tuple[tuple[float, float], tuple[float, float]]


def field(result: xr.Dataset, *, ax: Where = None, width: Width = None) -> Figure:
    """The intensity and the phase of one field. In 3D, in the three planes through its peak."""
    return compose(field_panels(single(result)), ax, width, height=SQUARE)


def field_panels(point: xr.Dataset) -> list[Panel]:
    data = field_of(point)
    if not np.isfinite(data.values).all():
        raise InputError("This point has no solution to draw. See its status, and select another.")
    cuts, symbol = planes(point, data), "U" if data.name == "U" else r"\psi"
    intensities: list[Panel] = [partial(draw_intensity, plane=cut, text=f"$∣{symbol}∣^2$") for cut in cuts]
    return [*intensities, partial(_phase, plane=cuts[0], text=rf"$\arg\,{symbol}$")]


def planes(result: xr.Dataset, data: xr.DataArray) -> list[Plane]:
    """The planes that show one field of a result."""
    values, dims = data.values, [str(dim) for dim in data.dims]
    if dims == ["r"]:
        return [_turned(data["r"].values, values, recorded(result, "grid").get("charge", 0))]
    if len(dims) == 1:
        raise InputError("A field in one dimension has no plane to show. Use plot.solution or plot.profiles.")
    peak = np.unravel_index(abs(values).argmax(), values.shape)
    return [
        Plane(
            (dims[a], dims[b]),
            data[dims[a]].values,
            data[dims[b]].values,
            values[tuple(slice(None) if axis in (a, b) else j for axis, j in enumerate(peak))],
        )
        for a, b in ([(0, 1)] if len(dims) == 2 else [(0, 1), (0, 2), (1, 2)])
    ]


def _turned(r: Array, values: Array, charge: int) -> Plane:
    from scipy.interpolate import CubicSpline

    x = np.linspace(-1, 1, PIXELS) * window(r, abs(values), SHOWN / 2)[1]
    z = x[:, None] + 1j * x
    line = CubicSpline(np.r_[-r[::-1], r] / r[-1], np.r_[(-1) ** abs(charge) * values[::-1], values])
    turned = line(np.minimum(abs(z) / r[-1], 1)) * np.exp(1j * charge * np.angle(z))
    return Plane(("xi1", "xi2"), x, x, turned)


def view_of(cuts: list[Plane]) -> View:
    """The limits that hold all these fields: square, unless the fields are slender."""
    nodes = cuts[0].x, cuts[0].y
    spans = [
        window(at, np.array([abs(cut.values).max(axis=1 - axis) for cut in cuts]), SHOWN)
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
    ax: Axes, key: Key, plane: Plane, text: str, view: View | None = None, title: str = ""
) -> None:
    I = abs(plane.values) ** 2
    scale = ScalarMappable(Normalize(0, I.max() or 1), INTENSITY)
    _show(ax, plane, I.T, view, norm=scale.norm, cmap=INTENSITY, interpolation="spline36")
    colour_bar(ax, scale, text)
    ax.set_title(title)


def _phase(ax: Axes, key: Key, plane: Plane, text: str) -> None:
    scale = ScalarMappable(Normalize(-np.pi, np.pi), PHASE)
    amplitude = abs(plane.values.T)
    strength = np.minimum(amplitude / (FADE * amplitude.max() or 1), 1)[..., None]
    colours = strength * scale.to_rgba(np.angle(plane.values.T))[..., :3] + (1 - strength) * FADED
    _show(ax, plane, colours, None, interpolation="bilinear")
    colour_bar(ax, scale, text).set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])


def _show(ax: Axes, plane: Plane, image: Array, view: View | None, **options: object) -> None:
    xlim, ylim = view or view_of([plane])
    left, right, low, high = (
        end + side * (at[1] - at[0]) / 2
        for at in (plane.x, plane.y)
        for end, side in ((at[0], -1), (at[-1], 1))
    )
    sides = xlim[1] - xlim[0], ylim[1] - ylim[0]
    ax.imshow(image, origin="lower", extent=(left, right, low, high), aspect="auto", **options)  # type: ignore[arg-type]
    ax.set(xlim=xlim, ylim=ylim, xlabel=label(plane.names[0]), ylabel=label(plane.names[1]))
    ax.set_box_aspect(sides[1] / sides[0] if max(sides) < LONGEST_SIDE * min(sides) else 1)
