"""The figure of one soliton: its profile, and how the solver converged to it."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .canvas import Key, Panel, Where, Width, compose, note
from .curves import DOUBTS
from .cuts import draw_profiles
from .images import SHOWN, SQUARE, field_panels
from .reading import field_of, members, single, words
from .style import BLUE

FEW_STEPS = 40  # up to this many are each marked


def solution(result: xr.Dataset, *, ax: Where = None, width: Width = None) -> Figure:
    """A profile, or images in 2D and 3D, and the solver's convergence if the result records it.

    A point selected from a family has no such record, and shows its tails on a logarithmic axis instead.
    """
    point = single(result)
    data = field_of(point)
    planar = data.ndim > 1 and bool(np.isfinite(data.values).all())
    profile = partial(draw_profiles, families=members(point), x="kappa")
    panels: list[Panel] = field_panels(point)[: max(data.ndim, 2)] if planar else [profile]
    if (
        planar
        and data.ndim == 2
        and not np.ptp(np.angle(data.values[abs(data.values) > SHOWN * abs(data.values).max()]))
    ):
        panels[1] = profile  # says more than a phase that is the same everywhere
    if "convergence" in point:
        panels.append(partial(_convergence, history=point["convergence"]))
    elif not planar:
        panels.append(partial(profile, kind="log"))
    panels[0] = partial(_with_doubt, panel=panels[0], status=str(words(point, "status")))
    return compose(panels, ax, width, height=SQUARE if planar else 0.64)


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
