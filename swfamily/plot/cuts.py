"""The figure of profiles, and the choice of the points of a family that it shows."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..errors import InputError
from ..space.grid import Array, whole
from . import sheets
from .canvas import Panel, Where, Width, compose
from .numbering import MOST
from .quantities import quantity
from .reading import Member, evenly, field_names, has_values, members, numbers, solved, words
from .shapes import draw_profiles

COUNTS = {
    "linear": 6,
    "intensity": 6,
    "phase": 6,
    "log": 6,
    "spectral": 6,
    "comb": 1,
    "waterfall": 12,
    "sheet": MOST,
}


def profiles(
    result: xr.Dataset,
    kind: str = "linear",
    *,
    count: int | None = None,
    field: str | None = None,
    ax: Where = None,
    width: Width = None,
) -> Figure:
    """The profile of one soliton, or several along a family.

    Beyond 1D it is the cut along the first axis through the peak. The fields of one soliton share a panel,
    and those of a family have one each.

    Parameters
    ----------
    result : xarray.Dataset
        A soliton, a family, a diagram or a map. Of a map, the middle family is drawn.
    kind : str
        ``"linear"``; ``"intensity"``; ``"phase"``; ``"log"``, for the tails; ``"spectral"``, the modulus of
        the Fourier transform, less any background; ``"comb"``, the power of a ring's modes in dB against
        their number; ``"waterfall"``; or ``"sheet"``, with a small panel for each soliton or each branch.
    count : int, optional
        The most profiles to draw.
    field : str, optional
        The only field of a system to draw.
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
    >>> family = sw.sweep(sw.Model(L="-k^2", F="I"), along={"kappa": [0.5, 1, 2]})
    >>> figure = sw.plot.profiles(family, "log")
    """
    if not isinstance(kind, str) or kind not in COUNTS:
        raise InputError(f"kind is one of {', '.join(COUNTS)}, not {kind!r}.")
    count = whole(COUNTS[kind] if count is None else count, "count", 1)
    families = [member._replace(data=_with_one_field(member.data, field)) for member in members(result)]
    if kind == "sheet":
        return compose(sheets.sheet_panels(families, count), ax, width, height=sheets.HEIGHT, sheet=True)
    return compose(profile_panels(families, kind, count), ax, width, 0.9 if kind == "waterfall" else 0.7)


def _with_one_field(result: xr.Dataset, field: str | None) -> xr.Dataset:
    if field is None:
        return result
    if field not in field_names(result):
        known = ", ".join(field_names(result)) or "only one, so leave out field="
        raise InputError(f"{field!r:.40} is not a field of this result. It has {known}.")
    return result.sel(field=field)


def profile_panels(families: list[Member], kind: str = "linear", count: int = 6) -> list[Panel]:
    """Profiles of the family nearest to the middle of a map that has any."""
    for j in np.argsort(abs(np.arange(len(families)) - len(families) // 2), kind="stable"):
        chosen = _choose(families[j], count)
        if not len(chosen):
            continue
        data = families[j].data.isel(point=chosen)
        title = families[j].title if len(families) > 1 else ""
        if len(chosen) == 1 and len(families[j].rows) > 1:
            along = families[j].along
            title = ", ".join(filter(None, [title, quantity(data, along).equals(data[along].item())]))
        draw = partial(draw_profiles, along=families[j].along, kind=kind, title=title)
        if field_names(data) and (len(chosen) > 1 or kind in ("comb", "waterfall")):
            names = field_names(data)
            return [partial(draw, data=data.sel(field=name), bar=name == names[-1]) for name in names]
        return [partial(draw, data=data)]
    return [sheets.no_solution]


def _choose(member: Member, count: int) -> Array:
    """Solved points, spread along the family or each of its branches. One alone is stable if any is."""
    data, good = member.data, solved(member.data)
    if count == 1:
        stable = good & (words(data, "stability") == "stable")
        found = np.flatnonzero(stable if stable.any() else good)
        return found[len(found) // 2 :][:1]
    if "branch" not in data or not good.any():
        return evenly(np.flatnonzero(good), count)
    branch, at = numbers(data, "branch"), numbers(data, member.along)
    size = numbers(data, "N") if has_values(data, "N") else np.zeros(len(at))
    # Traced points crowd at bends, and the ends of a branch may be linear modes or lie on another branch.
    place = size / (np.ptp(size[good]) or 1) + 1j * at / (np.ptp(at[good]) or 1)
    runs = [np.flatnonzero(good & (branch == each)) for each in np.unique(branch[good])]
    each, chosen = max(count // len(runs), 1), []
    for run in runs:
        length = np.cumsum(abs(np.diff(place[run], prepend=place[run[0]])))
        chosen.append(run[np.searchsorted(length, length[-1] * (np.arange(each) + 0.5) / each)])
    return evenly(np.unique(chosen), count)
