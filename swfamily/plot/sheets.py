"""A sheet with a small panel for each soliton of a set, or for each branch of a diagram."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..errors import InputError
from .canvas import Panel, note
from .images import draw_intensity, planes
from .legends import Key
from .numbering import MOST, colour_of, landmarks, tags
from .quantities import intensity, quantity
from .reading import Member, evenly, field_of, numbers, words
from .shapes import draw_profiles

HEIGHT = 0.6


def sheet_panels(families: list[Member], count: int = MOST) -> list[Panel]:
    if len(families) > 1:
        raise InputError(f"A sheet shows one family or diagram. Select one {', '.join(families[0].across)}.")
    (member,), every = families, landmarks(families[0])
    chosen = evenly(every, count)
    remark = f"{len(chosen)} of {len(every)} are shown" if len(chosen) < len(every) else ""
    return [partial(_panel, member=member, index=j, remark=remark) for j in chosen] or [no_solution]


def no_solution(ax: Axes, key: Key) -> None:
    ax.set_xticks([])
    note(ax, "no soliton was found")


def _panel(ax: Axes, key: Key, member: Member, index: int, remark: str) -> None:
    """The title has the number that the diagram gives this branch or soliton."""
    data, tag = member.data.isel(point=[index]), tags(member)[index]
    field = field_of(data).isel(point=0)
    if sum(dim != "field" for dim in field.dims) > 1:
        whole = np.sqrt((abs(field) ** 2).sum("field")) if "field" in field.dims else field
        assert isinstance(whole, xr.DataArray)
        draw_intensity(ax, key, planes(data, whole)[0], intensity(data, whole), bar=False)
    else:
        draw_profiles(ax, key, data, member.along, "linear", colour=colour_of(tag))
    verdict, status = words(data, "stability")[0], words(data, "status", "ok")[0]
    place = quantity(data, member.along).equals(float(numbers(data, member.along)[0]), digits=3)
    parts = [place, verdict if status == "ok" else status.replace("_", " ")]
    title = f"{tag:.0f}: {', '.join(filter(None, parts))}"
    ax.set_title(title if len(place) < 24 and status == "ok" else title.replace(", ", "\n"), fontsize=8)
    if remark:
        key[remark] = Line2D([], [], linestyle="")
