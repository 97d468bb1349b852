"""The figure of one soliton: its profile, and how the solver converged to it."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .canvas import Panel, Where, Width, compose, note
from .cuts import profile_panels
from .images import SHOWN, SQUARE, field_panels
from .legends import Key
from .marks import DOUBTS
from .reading import each_field, field_of, members, single, words
from .sampling import is_ring
from .style import BLUE

FEW_STEPS = 40  # up to this many are each marked


def solution(result: xr.Dataset, *, ax: Where = None, width: Width = None) -> Figure:
    """One soliton: its profile, or images in 2D and 3D, and the solver's convergence.

    A point selected from a family has no record of that, and shows its tails on a logarithmic axis instead.
    On a ring, the spectrum is drawn too, in dB against the mode number.

    Parameters
    ----------
    result : xarray.Dataset
        One soliton, or one snapshot of a run.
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
    >>> figure = sw.plot.solution(sw.solve(sw.Model(L="-k^2", F="I"), kappa=1))
    """
    point = single(result)
    fields, alone = each_field(point), members(point)
    first = field_of(fields[0])
    planar = first.ndim > 1 and bool(np.isfinite(first.values).all())
    panels = profile_panels(alone)
    if planar and len(fields) > 1:
        panels = [field_panels(one)[0] for one in fields] + panels
    elif planar:
        images = field_panels(point)[: first.ndim]
        # A cut says more than a phase that is the same everywhere.
        panels = images[:1] + panels if first.ndim == 2 and _has_one_phase(first.values) else images
    elif is_ring(point):
        panels += profile_panels(alone, "comb")
    if "convergence" in point:
        panels.append(partial(_convergence, history=point["convergence"]))
    elif not planar and not is_ring(point):
        panels += profile_panels(alone, "log")
    panels[0] = partial(_with_doubt, panel=panels[0], status=words(alone[0].data, "status")[0])
    return compose(panels, ax, width, height=SQUARE if planar else 0.64)


def _has_one_phase(values: np.ndarray) -> bool:
    return not np.ptp(np.angle(values[abs(values) > SHOWN * abs(values).max()]))


def _with_doubt(ax: Axes, key: Key, panel: Panel, status: str) -> None:
    panel(ax, key)
    if status in DOUBTS:
        ax.set_title(DOUBTS[status][0])


def _convergence(ax: Axes, key: Key, history: xr.DataArray) -> None:
    steps, accuracy = history[history.dims[0]].values, history.values
    shown = np.isfinite(accuracy) & (accuracy > 0)
    ax.set(xlabel="iteration", ylabel="accuracy")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    if not shown.any():
        note(ax, "no iteration")
        return
    ax.semilogy(
        steps[shown], accuracy[shown], color=BLUE, marker="o" * (len(steps) <= FEW_STEPS), markersize=2.5
    )
    if accuracy[shown].max() < 100 * accuracy[shown].min():  # so that there are decades to label
        ax.set_ylim(accuracy[shown].min() / 10, accuracy[shown].max() * 10)
