"""Figures of families: the diagram, the E–N curve, and growth rates with internal modes."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..errors import InputError
from .canvas import Key, Panel, Where, Width, compose, note
from .curves import curves, family_colours, stretches
from .cuts import draw_profiles
from .reading import Member, abscissa, members, numbers, require, setting
from .style import BLUE, PALE, is_logarithmic, label


def family(
    result: xr.Dataset,
    y: str | Sequence[str] | None = None,
    *,
    x: str | None = None,
    ax: Where = None,
    width: Width = None,
) -> Figure:
    """A sweep, a traced diagram or the families of a map: stable parts solid, unstable parts dashed.

    y
        A panel for each name: a variable, "profiles", "energy" (E against N) or "modes". By default N, H,
        E and the profiles, with the slope and the growth rate once the result is screened.
    x
        The variable along the horizontal axis. By default the quantity that was stepped.
    """
    families = members(result)
    x = x or abscissa(result)
    names = _default_panels(result, x) if y is None else [y] if isinstance(y, str) else list(y)
    if not names:
        raise InputError('y needs at least one name, such as "N".')
    panels = [_panel(name, families, x, bar=index == 0) for index, name in enumerate(names)]
    return compose(panels, ax, width)


def energy(result: xr.Dataset, *, ax: Where = None, width: Width = None) -> Figure:
    """E against N. The curve's slope is κ, and it has a cusp where dN/dκ changes sign."""
    return family(result, "energy", ax=ax, width=width)


def growth(result: xr.Dataset, *, x: str | None = None, ax: Where = None, width: Width = None) -> Figure:
    """The growth rate along a screened family, and its internal modes if `screen(modes=...)` found them."""
    require(result, "growth_rate", "Pass it through screen first.")
    return family(
        result, ["growth_rate"] + ["modes"] * ("internal_frequency" in result), x=x, ax=ax, width=width
    )


def _default_panels(result: xr.Dataset, x: str) -> list[str]:
    given_norm = x in ("N", "N0") or (x != "kappa" and setting(result, "N0") is not None)
    names = [name for name in ("kappa" if given_norm else "N", "H", "E") if name in result.variables]
    if "dN_dkappa" in result:
        grows = "growth_rate" in result and bool((result["growth_rate"] > 0).any())
        hums = "internal_frequency" in result and bool(result["internal_frequency"].notnull().any())
        names += [
            "dN_dkappa",
            "growth_rate" if grows else "modes" if hums else "energy",
        ]
    return names + ["profiles"] * ("U" in result)


def _panel(name: str, families: list[Member], x: str, bar: bool) -> Panel:
    if name == "profiles":
        return partial(draw_profiles, families=families, x=x)
    if name == "modes":
        return partial(_modes, families=families, x=x, bar=bar)
    if name == "energy":
        return partial(curves, families=families, x="N", y="E", bar=bar)
    return partial(curves, families=families, x=x, y=name, bar=bar)


def _modes(ax: Axes, key: Key, families: list[Member], x: str, bar: bool) -> None:
    """The frequencies of internal modes, as dots: their order changes as they appear and collide."""
    top = 0.0
    for member, colour in zip(families, family_colours(ax, key, families, bar), strict=True):
        modes = require(member.data, "internal_frequency", "Pass it through screen(..., modes=3) first.")
        frequencies, at = modes.transpose(..., "internal_mode").values, numbers(member.data, x)
        dots = ax.plot(at, frequencies, ".", markersize=2.5, color=colour or BLUE)
        edge = numbers(member.data, "continuum_edge")
        top = max(top, *(np.max(v, where=np.isfinite(v), initial=0) for v in (frequencies, edge)))
        if np.isfinite(frequencies).any() and not colour:
            key["internal mode"] = dots[0]
        for run in stretches(member.data, np.isfinite(edge) & np.isfinite(at)):
            ax.plot(at[run], edge[run], color=colour or "black", linewidth=0.6)
            if len(families) == 1 and not np.any(member.data.get("branch", 0)):
                ax.fill_between(at[run], edge[run], 2 * top, color=PALE, linewidth=0)
                key["continuum"] = Patch(color=PALE)
    ax.set(xlabel=label(x), ylabel=label("frequency"), xscale="log" if is_logarithmic(at) else "linear")
    if top:
        ax.set_ylim(0, 1.1 * top)
    else:
        note(ax, "no internal mode")
