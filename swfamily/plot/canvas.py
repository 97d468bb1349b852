"""A figure of journal size: its panels, their letters, one legend, and saving."""

import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from math import ceil
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from ..errors import InputError
from ..files import PathLike, replacing
from ..space.grid import positive
from .style import RC, VERDICTS, tidy

Key = dict[str, Artist]
"""The legend's entries, which the panels of a figure share."""
Panel = Callable[[Axes, Key], object]
Where = Axes | Sequence[Axes] | np.ndarray | None
Width = str | float | None

COLUMNS = {"single": 3.375, "double": 7.0}  # inches, as in the Physical Review
NARROWEST_PANEL = 2.2  # inches, with its labels
TALLEST_PANEL = 3.4
LABELS = 0.6  # inches of a panel's width, and of its height, that its labels take
BAR = (0.05, 0.08)  # inches: the gap before a colour bar, and its width
PAGE = 8.8  # inches of height that leave room for a caption
SCREEN_DPI = 150  # 9 pt type is hard to read at matplotlib's 100
PNG_EFFORT = 3  # of zlib's 9: as lossless as the default of 6, and quicker
FORMATS = ("png", "pdf", "svg", "eps", "tif", "tiff", "jpg", "jpeg")


def _styled() -> AbstractContextManager[None]:
    return matplotlib.style.context(["default", RC])


class JournalFigure(Figure):
    """A figure that keeps its style when it is drawn or saved later, since matplotlib reads it only then."""

    def draw(self, renderer: Any) -> None:
        with _styled():
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        with _styled():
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
    panels: Sequence[Panel], ax: Where, width: Width, height: float = 0.7, lead: bool = False
) -> Figure:
    """Draw the panels on the user's axes, or on a new figure where each is `height` times as tall as wide.

    With `lead`, the first panel has a row to itself.
    """
    if ax is not None:
        return _on_given_axes(panels, ax)
    inches = _inches(width, len(panels))
    most = max(int(inches / NARROWEST_PANEL), 1)
    rows = ceil((len(panels) - lead) / most)
    columns = ceil((len(panels) - lead) / rows)
    rows += lead
    tall = min(rows * min(height * (inches / columns - LABELS) + LABELS, TALLEST_PANEL), PAGE)
    with _styled():
        figure, key = _new_figure(inches, tall), Key()
        places = figure.add_gridspec(rows, columns)
        for index, panel in enumerate(panels):
            axes = figure.add_subplot(
                places[0, :] if lead and not index else places[index + lead * (columns - 1)]
            )
            _draw(panel, axes, key)
            if len(panels) > 1:
                corner = {
                    "xycoords": "axes fraction",
                    "textcoords": "offset points",
                    "ha": "right",
                    "va": "bottom",
                }
                axes.annotate(f"({ascii_lowercase[index % 26]})", (0, 1), (-5, 5), **corner)  # type: ignore[arg-type]
        if key:
            _legend_above(figure, key)
    return figure


def _inches(width: Width, panels: int) -> float:
    if width is None:
        width = "single" if panels == 1 else "double"
    inches = COLUMNS.get(width, 0) if isinstance(width, str) else positive(width, "width")
    if not NARROWEST_PANEL <= inches <= 30:
        raise InputError(f'width is "single", "double" or {NARROWEST_PANEL} to 30 inches, not {width!r}.')
    return inches


def _new_figure(width: float, height: float) -> Figure:
    """pyplot is slow to import and keeps figures alive, so it gets this one only if it is in use already."""
    options: dict[str, Any] = {"figsize": (width, height), "dpi": SCREEN_DPI, "layout": "constrained"}
    if "matplotlib.pyplot" in sys.modules:
        managed: Figure = sys.modules["matplotlib.pyplot"].figure(FigureClass=JournalFigure, **options)
        return managed
    return FigureCanvasAgg(JournalFigure(**options)).figure


def _on_given_axes(panels: Sequence[Panel], ax: Where) -> Figure:
    given, key = list(np.ravel(np.array(ax, dtype=object))), Key()
    if not given or not all(isinstance(axes, Axes) for axes in given):
        raise InputError(f"ax must be a matplotlib Axes, or several, not {type(ax).__name__}.")
    for panel, axes in zip(panels, given, strict=False):
        _draw(panel, axes, key)
    if key:
        given[0].legend(*_in_order(key), fontsize="small")
    figure: Figure = given[0].figure.figure
    return figure


def _draw(panel: Panel, axes: Axes, key: Key) -> None:
    panel(axes, key)
    tidy(axes.xaxis, 5)
    tidy(axes.yaxis, 6)


def _legend_above(figure: Figure, key: Key) -> None:
    """One legend for all panels, outside them, in as few rows as fit. The figure grows to hold it."""
    for rows in range(1, len(key) + 1):
        legend = figure.legend(*_in_order(key), loc="outside upper center", ncols=ceil(len(key) / rows))
        box = legend.get_window_extent()
        if box.width < 0.97 * figure.bbox.width or rows == len(key):
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)


def colour_bar(ax: Axes, colours: ScalarMappable, text: str) -> Colorbar:
    """A bar as tall as the axes, even if they keep their aspect."""
    beside = ax.inset_axes((1, 0, 1, 1))
    beside.set_axes_locator(partial(_beside, ax))
    bar = ax.figure.colorbar(colours, cax=beside, label=text)
    bar.ax.yaxis.set_offset_position("left")
    bar.ax.yaxis.isDefault_majloc = bar.ax.yaxis.isDefault_majfmt = True
    tidy(bar.ax.yaxis, 5)
    return bar


def _beside(ax: Axes, bar: Axes, renderer: Any) -> Bbox:
    gap, width = np.multiply(BAR, ax.figure.dpi)
    box = Bbox.from_bounds(ax.bbox.x1 + gap, ax.bbox.y0, width, ax.bbox.height)
    return box.transformed(ax.figure.transSubfigure.inverted())


def _in_order(key: Key) -> tuple[list[Artist], list[str]]:
    """The legend's handles and labels, with the verdicts first."""
    names = [name for name in VERDICTS if name in key] + [name for name in key if name not in VERDICTS]
    return [key[name] for name in names], names


def note(ax: Axes, text: str) -> None:
    """Say why a panel is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center")
    ax.set_yticks([])


def save(figure: Figure, *paths: PathLike, dpi: float = RC["savefig.dpi"]) -> None:
    """Write a figure to each path, in the format of its suffix, all at once or not at all.

    Fonts are embedded and text stays text, in a figure of the user's own too.
    """
    if not isinstance(figure, Figure) or not paths:
        raise InputError('save takes a figure and file names, as in save(figure, "a.pdf", "a.png").')
    formats = [Path(str(path)).suffix[1:].lower() for path in paths]
    for path, kind in zip(paths, formats, strict=True):
        if kind not in FORMATS:
            raise InputError(f"{path} does not name a figure format. End it in .png, .pdf, .svg or .eps.")
    fonts: Any = {name: value for name, value in RC.items() if name.endswith("fonttype")}
    with matplotlib.rc_context(fonts), _laid_out_once(figure):
        for path, kind in zip(paths, formats, strict=True):
            with replacing(path) as temporary:
                options: Any = {"pil_kwargs": {"compress_level": PNG_EFFORT}} if kind == "png" else {}
                figure.savefig(temporary, format=kind, dpi=positive(dpi, "dpi"), **options)


@contextmanager
def _laid_out_once(figure: Figure) -> Iterator[None]:
    """matplotlib would work out the layout again, and draw twice, for each file."""
    engine = figure.get_layout_engine()
    if engine is None or not isinstance(figure, JournalFigure):
        yield
        return
    with _styled():
        engine.execute(figure)
        figure.set_layout_engine(None)
    try:
        yield
    finally:
        figure.set_layout_engine(engine)
