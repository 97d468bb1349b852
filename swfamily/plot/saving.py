"""Writing a figure to files."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..errors import InputError
from ..files import PathLike, replacing
from ..space.grid import positive
from .canvas import JournalFigure, styled
from .style import RC

PNG_EFFORT = 3  # of zlib's 9: as lossless as the default of 6, and quicker
FORMATS = ("png", "pdf", "svg", "eps", "tif", "tiff", "jpg", "jpeg")


def save(figure: Figure, *paths: PathLike, dpi: float = RC["savefig.dpi"]) -> None:
    """Write a figure to each path, in the format of its suffix. No file is ever left half written.

    Fonts are embedded and text stays text, in a figure of your own too.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        Any figure.
    *paths : str or path
        Ending in .png, .pdf, .svg, .eps, .tif or .jpg. Missing folders are made.
    dpi : float
        The resolution of pixel formats, and of images within the others.

    Examples
    --------
    >>> import swfamily as sw
    >>> one = sw.solve(sw.Model(L="-k^2", F="I"), kappa=1)
    >>> sw.plot.save(sw.plot.profiles(one), "soliton.pdf", "soliton.svg")
    """
    if not isinstance(figure, Figure) or not paths:
        raise InputError('save takes a figure and file names, as in save(figure, "a.pdf", "a.png").')
    formats = [Path(str(path)).suffix[1:].lower() for path in paths]
    for path, kind in zip(paths, formats, strict=True):
        if kind not in FORMATS:
            raise InputError(f"{path} does not name a figure format. End it in .png, .pdf, .svg or .eps.")
    dpi = positive(dpi, "dpi")
    fonts: Any = {name: value for name, value in RC.items() if name.endswith("fonttype")}
    with matplotlib.rc_context(fonts), laid_out_once(figure):
        for path, kind in zip(paths, formats, strict=True):
            with replacing(path) as temporary:
                temporary.write_bytes(_rendered(figure, kind, dpi, Path(path).name))


def _rendered(figure: Figure, kind: str, dpi: float, name: str) -> bytes:
    stream = io.BytesIO()
    if kind == "png" and isinstance(figure, JournalFigure) and figure.get_facecolor()[3] == 1:
        return _opaque_png(figure, dpi)
    figure.savefig(stream, format=kind, dpi=dpi)
    if kind != "eps":
        return stream.getvalue()
    # matplotlib takes the title of an EPS file from its path alone, and writes none to a stream.
    header, rest = stream.getvalue().split(b"\n", 1)
    return b"\n".join([header, b"%%Title: " + name.encode("unicode_escape"), rest])


def _opaque_png(figure: Figure, dpi: float) -> bytes:
    """matplotlib would write an alpha channel too, which takes half as long again."""
    shown, shown_dpi, canvas = figure.canvas, figure.dpi, FigureCanvasAgg(figure)
    try:
        figure.set_dpi(dpi)
        pixels, size = canvas.print_to_buffer()
    finally:
        figure.set_dpi(shown_dpi)
        figure.set_canvas(shown)
    image, stream = Image.frombytes("RGB", size, pixels, "raw", "RGBX"), io.BytesIO()
    image.save(stream, "png", dpi=(dpi, dpi), compress_level=PNG_EFFORT)
    return stream.getvalue()


@contextmanager
def laid_out_once(figure: Figure) -> Iterator[None]:
    """matplotlib would work out the layout again, and draw twice, for each file."""
    engine = figure.get_layout_engine()
    if engine is None or not isinstance(figure, JournalFigure):
        yield
        return
    with styled():
        engine.execute(figure)
        figure.set_layout_engine(None)
    try:
        yield
    finally:
        figure.set_layout_engine(engine)
