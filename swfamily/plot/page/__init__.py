"""A web page on which choosing a point of a family, a diagram or a map shows its soliton."""

import html
import json
from importlib.resources import files
from string import Template

import xarray as xr

from ...errors import InputError
from ...files import PathLike, replacing
from ..borders import Borders
from .content import content

NOTEBOOK_HEIGHT = 760  # pixels


class Page:
    """One HTML document that needs no server and no network. A notebook displays it.

    Attributes
    ----------
    html : str
        The document.
    """

    def __init__(self, document: str) -> None:
        self.html = document

    def save(self, path: PathLike) -> None:
        """Write the page to a file, which any browser opens."""
        with replacing(path) as temporary:
            temporary.write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        """A frame keeps the page's script and style apart from the notebook's."""
        return (
            f'<iframe srcdoc="{html.escape(self.html)}" sandbox="allow-scripts allow-downloads" '
            f'title="Solitons" style="width: 100%; height: {NOTEBOOK_HEIGHT}px; border: 0"></iframe>'
        )

    def __repr__(self) -> str:
        return f'<a page of {len(self.html) / 1e6:.1f} MB: write it with .save("page.html")>'


def interactive(
    result: xr.Dataset, y: str | None = None, *, x: str | None = None, borders: Borders = ()
) -> Page:
    """A page on which choosing a point shows its profile, its numbers and its verdict.

    It needs plotly, which the extra ``interactive`` installs. Of a large map the page keeps the profiles of
    an even sample of points, and says when it shows a neighbour's.

    Parameters
    ----------
    result : xarray.Dataset
        A family, a diagram, a map or a border.
    y, x : str, optional
        The variables on the axes when the page opens. Of a map, `y` is the variable that colours it.
    borders : xarray.Dataset or list of them, optional
        Results of `swfamily.boundary`, to be drawn over a map.

    Returns
    -------
    Page
        A notebook displays it. ``page.save(path)`` writes it as one file, and ``page.html`` is its text.

    Examples
    --------
    >>> import swfamily as sw
    >>> family = sw.sweep(sw.Model(L="-k^2", F="I"), along={"kappa": [0.5, 1, 2]})
    >>> sw.plot.interactive(sw.screen(family)).save("family.html")
    """
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise InputError("An interactive page needs plotly. Install it with: pip install plotly") from None
    # With no "<" in it, no text of the user's can end the element that holds the data.
    data = json.dumps(content(result, x, y, borders), allow_nan=False).replace("<", "\\u003c")
    template, script = (
        files(__name__).joinpath(name).read_text("utf-8") for name in ("page.html", "page.js")
    )
    return Page(Template(template).substitute(data=data, library=get_plotlyjs(), script=script))
