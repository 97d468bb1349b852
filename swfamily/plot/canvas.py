"""A figure of journal size: its panels, their letters and their legend."""

import io
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from math import ceil
from string import ascii_lowercase
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from ..errors import InputError
from ..space.grid import positive
from .legends import Key, legend_above, legend_of_axes
from .style import RC, tidy

Panel = Callable[[Axes, Key], object]
Where = Axes | Sequence[Axes] | np.ndarray | None
Width = str | float | None

COLUMNS = {"single": 3.375, "double": 7.0}  # inches, as in the Physical Review
NARROWEST_PANEL = 2.2  # inches, with its labels
NARROWEST_SMALL_PANEL = 1.6  # on a sheet of profiles
TALLEST_PANEL = 3.4
LABELS = 0.6  # inches of a panel's width, and of its height, that its labels take
BAR = (0.05, 0.08)  # inches: the gap before a colour bar, and its width
PAGE = 8.8  # inches of height that leave room for a caption
SCREEN_DPI = 150  # 9 pt type is hard to read at matplotlib's 100


def styled() -> AbstractContextManager[None]:
    return matplotlib.style.context(["default", RC])


class JournalFigure(Figure):
    """A figure that keeps its style when it is drawn or saved later, since matplotlib reads it only then."""

    key: Key | None = None
    """The shared legend, while the panels are being drawn."""

    def draw(self, renderer: Any) -> None:
        with styled():
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        with styled():
            super().savefig(*args, **options)

    def show(self, warn: bool = True) -> None:
        """Open the figure in a window, through pyplot."""
        from matplotlib import pyplot

        if self.canvas.manager is not None:
            return super().show(warn)
        window = pyplot.figure(figsize=tuple(self.get_size_inches()), dpi=self.dpi).canvas
        window.figure = self
        self.set_canvas(window)
        return pyplot.show()

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=SCREEN_DPI)
        return image.getvalue()


def compose(
    panels: Sequence[Panel],
    ax: Where,
    width: Width,
    height: float = 0.7,
    lead: bool = False,
    sheet: bool = False,
) -> Figure:
    """Draw the panels on the user's axes, or on a new figure where each is `height` times as tall as wide.

    With `lead`, the first panel has a row to itself. On a `sheet` the others are small, and have no letters.
    """
    if ax is not None:
        return _on_given_axes(panels, ax)
    inches, lead = _inches(width, len(panels)), lead and len(panels) > 1
    first, others = (panels[:1], panels[1:]) if lead else ([], panels)
    most = max(int(inches / (NARROWEST_SMALL_PANEL if sheet else NARROWEST_PANEL)), 1)
    rows = ceil(len(others) / most)
    columns = most if sheet and lead else ceil(len(others) / rows)
    heights = [min(height * (inches / columns - LABELS) + LABELS, TALLEST_PANEL)] * rows
    if lead:
        heights.insert(0, 1.3 * TALLEST_PANEL if sheet else heights[0])
    _start_backend()
    with styled():
        figure = _new_figure(inches, min(sum(heights), PAGE))
        figure.key = key = Key()
        grid = figure.add_gridspec(len(heights), columns, height_ratios=np.subtract(heights, LABELS))
        places = [grid[0, :]] * len(first) + [grid[columns * len(first) + j] for j in range(len(others))]
        try:
            for index, (panel, place) in enumerate(zip(panels, places, strict=True)):
                axes = figure.add_subplot(place)
                _draw(panel, axes, key)
                if len(panels) > 1 and not sheet:
                    _letter(axes, index)
        except BaseException:
            _release(figure)
            raise
        if sheet:
            _share(figure.axes[len(first) :], columns)
        if key:
            legend_above(figure, key)
        figure.key = None
    _show_once(figure)
    return figure


def _share(panels: list[Axes], columns: int) -> None:
    """The panels of a sheet have one horizontal scale, and only the outer ones have labels."""
    xlims, ylims = np.array([(ax.get_xlim(), ax.get_ylim()) for ax in panels]).transpose(1, 0, 2)
    for index, ax in enumerate(panels):
        ax.set_xlim(xlims.min(), xlims.max())
        if ax.images:
            ax.set(
                ylim=(ylims.min(), ylims.max()), box_aspect=np.clip(np.ptp(ylims) / np.ptp(xlims), 1 / 3, 3)
            )
        ax.locator_params(nbins=3)
        if index % columns:
            ax.set_ylabel("")
        if index + columns < len(panels):
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)


def _letter(ax: Axes, index: int) -> None:
    corner: Any = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "right", "va": "bottom"}
    ax.annotate(f"({ascii_lowercase[index % 26]})", (0, 1), (-5, 5), **corner)


def _inches(width: Width, panels: int) -> float:
    if width is None:
        width = "single" if panels == 1 else "double"
    inches = COLUMNS.get(width, 0) if isinstance(width, str) else positive(width, "width")
    if not NARROWEST_PANEL <= inches <= 30:
        raise InputError(f'width is "single", "double" or {NARROWEST_PANEL} to 30 inches, not {width!r}.')
    return inches


def _pyplot() -> Any:
    """pyplot is slow to import and keeps figures alive, so it is used only if it is in use already."""
    return sys.modules.get("matplotlib.pyplot")


def _start_backend() -> None:
    """A notebook's backend changes `rcParams` as it starts, which leaving our style would undo."""
    if _pyplot():
        _pyplot().draw_if_interactive()


def _new_figure(width: float, height: float) -> JournalFigure:
    options: dict[str, Any] = {"figsize": (width, height), "dpi": SCREEN_DPI, "layout": "constrained"}
    if _pyplot():
        managed: JournalFigure = _pyplot().figure(FigureClass=JournalFigure, **options)
        return managed
    figure = JournalFigure(**options)
    FigureCanvasAgg(figure)
    return figure


def _show_once(figure: Figure) -> None:
    """A notebook shows a cell's value, and then every open figure. So one that it has shown is closed."""
    if _pyplot() and matplotlib.get_backend().endswith("inline"):
        figure._repr_mimebundle_ = partial(_release, figure)  # type: ignore[attr-defined]


def _release(figure: Figure, **request: Any) -> None:
    if _pyplot():
        _pyplot().close(figure)


def _on_given_axes(panels: Sequence[Panel], ax: Where) -> Figure:
    given = list(np.ravel(np.array(ax, dtype=object)))
    if not given or not all(isinstance(axes, Axes) for axes in given):
        raise InputError(f"ax must be a matplotlib Axes, or several, not {type(ax).__name__}.")
    figure: Figure = given[0].figure.figure
    shared = figure.key if isinstance(figure, JournalFigure) else None
    key = Key() if shared is None else shared
    for panel, axes in zip(panels, given, strict=False):
        _draw(panel, axes, key)
    if key and shared is None:
        legend_of_axes(given[0], key)
    _show_once(figure)
    return figure


def _draw(panel: Panel, axes: Axes, key: Key) -> None:
    panel(axes, key)
    tidy(axes.xaxis, 5)
    tidy(axes.yaxis, 6)


def colour_bar(ax: Axes, colours: ScalarMappable, text: str) -> Colorbar:
    """A bar as tall as the axes, even if they keep their aspect."""
    beside = ax.inset_axes((1, 0, 1, 1))
    beside.set_axes_locator(partial(_beside, ax))
    bar = ax.figure.colorbar(colours, cax=beside, label=text)
    bar.ax.yaxis.set_offset_position("left")
    tidy(bar.ax.yaxis, 5)
    return bar


def _beside(ax: Axes, bar: Axes, renderer: Any) -> Bbox:
    gap, width = np.multiply(BAR, ax.figure.dpi)
    box = Bbox.from_bounds(ax.bbox.x1 + gap, ax.bbox.y0, width, ax.bbox.height)
    return box.transformed(ax.figure.transSubfigure.inverted())


def note(ax: Axes, text: str) -> None:
    """Say why a panel is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center")
    ax.set_yticks([])
