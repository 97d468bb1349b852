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
from .reading import field_of, has_values, members, single, words
from .sampling import is_ring, real_if_close
from .style import BLUE

POLISHED = 4  # so few steps only polished a solution, and show nothing of the method
FEW_STEPS = 40  # up to this many are each marked


def solution(result: xr.Dataset, *, ax: Where = None, width: Width = None) -> Figure:
    """One soliton: its profile, or images in 2D and 3D, and the solver's convergence.

    In place of the convergence, a dark soliton shows its phase, one on a ring its spectrum in dB against the
    mode number, and a point of a family its tails on a logarithmic axis.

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
    alone, U = members(point), field_of(point)
    planar = U.ndim - ("field" in U.dims) > 1 and bool(np.isfinite(U.values).all())
    panels = _in_planes(point) if planar else profile_panels(alone)
    has_history = "convergence" in point and (point["convergence"].size > POLISHED or "status" not in point)
    history: list[Panel] = [partial(_convergence, history=point["convergence"])] if has_history else []
    panels += history if planar else _second_view(point, history)
    panels[0] = partial(_with_doubt, panel=panels[0], status=words(alone[0].data, "status")[0])
    return compose(panels, ax, width, height=SQUARE if planar else 0.64)


def _second_view(point: xr.Dataset, history: list[Panel]) -> list[Panel]:
    """What says most beside the profile of a soliton on a line or a radius."""
    show, U = partial(profile_panels, members(point)), field_of(point)
    if not np.isfinite(U.values).all():
        return history or show("log")
    if is_ring(point):
        return show("comb")
    moduli_hide_phases = "field" in U.dims and np.iscomplexobj(real_if_close(U.values))
    if moduli_hide_phases or abs(float(point.get("phase_jump", 0))) > SHOWN:
        return show("phase")
    if has_values(point, "background"):
        return field_panels(point) if "r" in U.dims else show("spectral")
    return history or show("log")


def _in_planes(point: xr.Dataset) -> list[Panel]:
    U, images, cut = field_of(point), field_panels(point), profile_panels(members(point))
    if "field" in U.dims:
        return images[: U.sizes["field"]] + cut
    if U.ndim == 2 and _has_one_phase(U.values):  # a cut says more than such a phase
        return images[:1] + cut
    return images[: U.ndim]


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
