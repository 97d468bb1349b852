"""One grid for a whole map: chosen for a few of its families, and enlarged if others turn out not to fit."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..parallel.maps.plan import Layout
from ..space.grid import BaseGrid
from .autogrid import Line, choose_grid


def common_grid(
    layout: Layout, families: Sequence[int], guess: Any, state: int | None, like: BaseGrid | None = None
) -> BaseGrid:
    """A grid that suits these families. One for which the model is meaningless has no say."""
    cases = [layout.case(layout.place(family)) for family in families]
    lines = [Line(model, held, layout.along, layout.values) for model, held in cases]
    try:
        return choose_grid(lines, guess, state, like)
    except InputError:
        sound = []
        for line in lines:
            with suppress(InputError):
                choose_grid([line], guess, state, like)
                sound.append(line)
        if not sound:
            raise
        return choose_grid(sound, guess, state, like)


def misfits(layout: Layout, result: xr.Dataset) -> list[int]:
    """For each way of not fitting the grid, the family with the worst soliton and the one with the most."""
    status, width = (result[name].values.reshape(layout.families, -1) for name in ("status", "rms_width"))
    families = []
    for flag, badness in (("box_too_small", width), ("under_resolved", -width)):
        if (flagged := status == flag).any():
            families += [
                np.where(flagged, badness, -np.inf).max(axis=1).argmax(),
                flagged.sum(axis=1).argmax(),
            ]
    return list(map(int, families))
