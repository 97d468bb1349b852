"""Figures of families: the diagram, the E–N curve, and growth rates with internal modes."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..errors import InputError
from . import sheets
from .canvas import Panel, Where, Width, compose, note
from .curves import curves, family_colours, shown, stretches
from .cuts import profile_panels
from .legends import Key
from .limits import FLAT, natural_size
from .quantities import quantity
from .reading import (
    Member,
    field_names,
    has_profiles,
    has_values,
    is_explored,
    main_quantity,
    members,
    numbers,
    require,
    solved,
    table_of,
)
from .sampling import is_ring
from .style import BLUE, PALE, is_logarithmic

FEW_BRANCHES = 4  # more need a large panel, with a number on each
FULL_ROWS = (1, 2, 3, 4, 6)  # numbers of panels that leave no hole


def family(
    result: xr.Dataset,
    y: str | Sequence[str] | None = None,
    *,
    x: str | None = None,
    ax: Where = None,
    width: Width = None,
) -> Figure:
    """A sweep, a diagram or the families of a map: stable parts solid, unstable parts dashed.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `swfamily.sweep`, `swfamily.trace` or `swfamily.explore`, screened or not.
    y : str or list of str, optional
        A panel for each name: a variable, ``"energy"`` (E against N), ``"modes"``, ``"profiles"``,
        ``"comb"``, or ``"sheet"`` (a profile for each branch). By default, what means most for the model.
        A diagram with many branches gets one large panel, above its sheet.
    x : str, optional
        The variable along the horizontal axis. By default the quantity that was stepped.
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
    >>> family = sw.sweep(sw.Model(L="-k^2", F="I"), along={"kappa": [0.5, 1, 1.5, 2]})
    >>> figure = sw.plot.family(sw.screen(family), ["N", "fwhm"])
    >>> [ax.get_ylabel() for ax in figure.axes]
    ['$N$', 'FWHM']
    """
    if is_explored(result) and not table_of(result).count:
        return compose([sheets.no_solution], ax, width)
    families = members(result)
    x = x or families[0].along
    if y is None:
        names = _default_panels(table_of(result).result, families, x)
    else:
        names = list(y) if isinstance(y, Iterable) and not isinstance(y, str) else [y]
    if not names:
        raise InputError('y needs at least one name, such as "N".')
    families = [member._replace(along=x) for member in families]
    numbered = "sheet" in names or _is_crowded(families)
    panels = [panel for j, name in enumerate(names) for panel in _panels(name, families, j == 0, numbered)]
    if names[-1] == "sheet" and len(names) <= 2:
        return compose(panels, ax, width, height=sheets.HEIGHT, lead=len(names) == 2, sheet=True)
    return compose(panels, ax, width)


def energy(result: xr.Dataset, *, ax: Where = None, width: Width = None) -> Figure:
    """E against N. The curve's slope is κ, and it has a cusp where dN/dκ changes sign.

    Parameters
    ----------
    result : xarray.Dataset
        A family, a diagram or a map.
    ax : matplotlib.axes.Axes, optional
        Draw there, and make no new figure.
    width : {"single", "double"} or float, optional
        The columns of a journal's page, or inches.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import swfamily as sw
    >>> figure = sw.plot.energy(sw.sweep(sw.Model(L="-k^2", F="I"), along={"kappa": [0.5, 1, 2]}))
    """
    return family(result, "energy", ax=ax, width=width)


def growth(result: xr.Dataset, *, x: str | None = None, ax: Where = None, width: Width = None) -> Figure:
    """The growth rate along a screened family, and its internal modes if ``screen(modes=...)`` found them.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `swfamily.screen`.
    x : str, optional
        The variable along the horizontal axis. By default the quantity that was stepped.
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
    >>> family = sw.sweep(sw.Model(L="-k^2", F="I^3"), along={"kappa": [0.5, 1, 2]})
    >>> figure = sw.plot.growth(sw.screen(family))
    """
    require(table_of(result).result, "growth_rate", "Pass it through screen first.")
    names = ["growth_rate", "modes"] if "internal_frequency" in result else ["growth_rate"]
    return family(result, names, x=x, ax=ax, width=width)


def _is_crowded(families: list[Member]) -> bool:
    """Whether this is one diagram whose parts are best told apart by numbers."""
    data = families[0].data
    if len(families) > 1:
        return False
    branches = np.unique(numbers(data, "branch")) if "branch" in data else ()
    return len(branches) > FEW_BRANCHES or (is_explored(data) and len(branches) != 1)


def _default_panels(result: xr.Dataset, families: list[Member], x: str) -> list[str]:
    """As many as fill the rows of the figure. The profiles come last, where their colour bar has room."""
    first, fields = main_quantity(result, x), field_names(result)
    if not any(solved(member.data).any() for member in families):
        return [first]
    if _is_crowded(families):
        return [first, "sheet"] if has_profiles(result) else [first]
    if fields and first == "kappa" and has_values(result, f"kappa_{fields[0]}"):
        kappas = [f"kappa_{name}" for name in fields]  # a dark field's is fixed by its background
        first = next((name for name in kappas if _varies(result, name)), kappas[0])
    wanted = dict.fromkeys([first, *_of_interest(result, first)])
    names = [name for name in wanted if name == first or (name != x and has_values(result, name))]
    last = []
    if "growth_rate" in result and (result["growth_rate"] > 0).any():
        last.append("growth_rate")
    elif has_values(result, "internal_frequency"):
        last.append("modes")
    elif "dN_dkappa" in names and "E" in names and x not in ("N", "N0"):
        last.append("energy")
    count = len(last)
    if has_profiles(result):
        with_comb = is_ring(result) and "xi" in result.dims and not fields
        last += ["comb", "profiles"] if with_comb else ["profiles"]
        count += 2 if with_comb else len(fields) or 1
    total = max((full for full in FULL_ROWS if full <= len(names) + count), default=1)
    return names[: max(total - count, 1)] + last


def _of_interest(result: xr.Dataset, first: str) -> list[str]:
    """The variables that say most about this kind of soliton, the best first."""
    if fields := field_names(result):
        by_norm = first.startswith("kappa")
        own = [f"kappa_{name}" for name in fields[1:]] if by_norm else [f"N_{name}" for name in fields]
        measure = "fwhm" if has_values(result, "background") else "peak"
        shapes = [f"{measure}_{name}" for name in fields]
        return [*own, "E", *(name for name in ("P", *shapes) if _varies(result, name))]
    if "E" in table_of(result).meaningless:  # with gain or loss
        return ["N", "peak", *(name for name in ("kappa", "velocity") if _varies(result, name)), "fwhm"]
    if has_values(result, "background"):
        return [name for name in ("P", "E", "phase_jump") if _varies(result, name)] + ["fwhm"]
    return ["H", "E", "dN_dkappa", "fwhm", "peak"] if "dN_dkappa" in result else ["H", "E"]


def _varies(result: xr.Dataset, name: str) -> bool:
    """Whether a quantity changes by more than round-off. Those of a soliton at rest do not."""
    if not has_values(result, name):
        return False
    return bool(result[name].max() - result[name].min() > FLAT * natural_size(result, name))


def _panels(name: str, families: list[Member], bar: bool, numbered: bool) -> list[Panel]:
    x = families[0].along
    if name == "profiles":
        return profile_panels(families)
    if name == "comb":
        return profile_panels(families, "comb", 1)
    if name == "sheet":
        return sheets.sheet_panels(families)
    if name == "modes":
        return [partial(_modes, families=families, x=x, bar=bar)]
    x, y = ("N", "E") if name == "energy" else (x, name)
    return [partial(curves, families=families, x=x, y=y, bar=bar, numbered=numbered)]


def _modes(ax: Axes, key: Key, families: list[Member], x: str, bar: bool) -> None:
    """The frequencies of internal modes, as dots: their order changes as they appear and collide."""
    top, rate = 0.0, quantity(families[0].data, "frequency")
    for member, colour in zip(families, family_colours(ax, key, families, bar), strict=True):
        modes = require(member.data, "internal_frequency", "Pass it through screen(..., modes=3) first.")
        frequencies, at = rate(modes.transpose(..., "internal_mode").values), shown(member.data, x)
        dots = ax.plot(at, frequencies, ".", markersize=2.5, color=colour or BLUE)
        edge = rate(numbers(member.data, "continuum_edge"))
        top = max(top, *(np.max(v, where=np.isfinite(v), initial=0) for v in (frequencies, edge)))
        if np.isfinite(frequencies).any() and not colour:
            key["internal mode"] = dots[0]
        for run in stretches(member, np.isfinite(edge) & np.isfinite(at)):
            ax.plot(at[run], edge[run], color=colour or "black", linewidth=0.6)
            if len(families) == 1 and not np.any(member.data.get("branch", 0)):
                ax.fill_between(at[run], edge[run], 2 * top, color=PALE, linewidth=0)
                key["continuum"] = Patch(color=PALE)
    ax.set(xlabel=quantity(families[0].data, x).label, ylabel=rate.label)
    ax.set_xscale("log" if is_logarithmic(at) else "linear")
    if top:
        ax.set_ylim(0, 1.1 * top)
    else:
        note(ax, "no internal mode")
