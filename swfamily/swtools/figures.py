"""The figure of a solution and of its convergence, from plain arrays."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .fields import grid_from

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FileName = str | os.PathLike[str]


def helper_show_d1(xi: Any, U: Any, it: Any, acc: Any, f_name: FileName = "none") -> "Figure":
    """Draw a solution in one dimension, and its accuracy against the step.

    Parameters
    ----------
    xi, U
        The uniform nodes, and the field on them.
    it, acc
        The numbers of the steps, and the accuracy at each.
    f_name
        The file to write. A name with no suffix gets ``.png``. With "none" the figure goes to the screen.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np
    >>> import swfamily as sw
    >>> xi = np.linspace(-10, 10, 64)
    >>> figure = sw.swtools.helper_show_d1(xi, 1 / np.cosh(xi), [1, 2], [1e-2, 1e-9], "soliton.png")
    """
    if np.ndim(xi) != 1:
        raise InputError("xi must be one array of nodes. For (X1, X2), use helper_show_d2.")
    return shown(xi, U, it, acc, f_name)


def helper_show_d2(xi: Any, U: Any, it: Any, acc: Any, f_name: FileName = "none") -> "Figure":
    """Draw a solution in two dimensions, and its accuracy against the step.

    Parameters
    ----------
    xi, U
        The pair ``numpy.meshgrid(x1, x2, indexing="ij")``, and the field on it.
    it, acc, f_name
        As in `helper_show_d1`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np
    >>> import swfamily as sw
    >>> X, Y = np.meshgrid(*[np.linspace(-4, 4, 32)] * 2, indexing="ij")
    >>> figure = sw.swtools.helper_show_d2((X, Y), np.exp(-X**2 - Y**2), [1, 2], [1e-2, 1e-9], "spot.png")
    """
    if np.isscalar(xi) or len(xi) != 2 or np.ndim(xi[0]) != 2:
        raise InputError('Give the nodes as (X1, X2) = numpy.meshgrid(x1, x2, indexing="ij").')
    return shown(xi, U, it, acc, f_name)


def shown(xi: Any, U: Any, it: Any, acc: Any, name: FileName | None) -> "Figure":
    """The field as it is, converged or not, in any dimension."""
    import xarray as xr
    from matplotlib import pyplot

    from .. import plot

    grid, U, it, acc = grid_from(xi), np.asarray(U), np.asarray(it), np.asarray(acc)
    if U.dtype.kind not in "fiuc" or U.shape != grid.shape:
        raise InputError(f"U must hold a number for each node, in an array of shape {grid.shape}.")
    if it.ndim != 1 or it.shape != acc.shape or not {it.dtype.kind, acc.dtype.kind} <= set("fiu"):
        raise InputError("it and acc must be two lists of real numbers, with one accuracy for each step.")
    coordinates = dict(zip(grid.dims, grid.labels, strict=True)) | {"iteration": it}
    figure = plot.solution(xr.Dataset({"U": (grid.dims, U), "convergence": ("iteration", acc)}, coordinates))
    if name is None or name == "none":
        pyplot.show()
        if not pyplot.isinteractive():
            pyplot.close(figure)
        return figure
    try:
        plot.save(figure, name if os.path.splitext(name)[1] else f"{os.fspath(name)}.png")
    finally:
        pyplot.close(figure)
    return figure
