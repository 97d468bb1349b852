"""Writing a figure to files."""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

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
    if kind == "png" and isinstance(figure, JournalFigure):
        return _png(figure, dpi)
    figure.savefig(stream, format=kind, dpi=dpi)
    if kind != "eps":
        return stream.getvalue()
    # matplotlib takes the title of an EPS file from its path alone, and writes none to a stream.
    header, rest = stream.getvalue().split(b"\n", 1)
    return b"\n".join([header, b"%%Title: " + name.encode("unicode_escape"), rest])


def _png(figure: Figure, dpi: float) -> bytes:
    """A PNG of unfiltered rows. Pillow tries five filters on each, which takes longer than the drawing."""
    shown, shown_dpi, canvas = figure.canvas, figure.dpi, FigureCanvasAgg(figure)
    try:
        figure.set_dpi(dpi)
        canvas.draw()
    finally:
        figure.set_dpi(shown_dpi)
        figure.set_canvas(shown)
    pixels, deflate = np.asarray(canvas.buffer_rgba()), zlib.compressobj(PNG_EFFORT)
    height, width, _ = pixels.shape
    per_metre = round(dpi / 0.0254)
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0),  # 8 bits of RGBA
        b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT" + b"".join(deflate.compress(b"\0" + row.tobytes()) for row in pixels) + deflate.flush(),
        b"IEND",
    ]
    framed = (
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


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
