"""A study's [boundary]: the curves on which its solitons cease to exist, branch, or lose their stability."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from ..errors import SolitonWarning, SolveError
from ..model.model import Model
from ..results.context import grid_of
from ..results.table import Table
from ..verbs.boundary import borders_of
from ..verbs.trace import trace

ROWS = 3  # of a map's families that end on one side, so many are traced across their end


def borders(result: xr.Dataset, model: Model, options: Mapping[str, Any]) -> list[xr.Dataset]:
    """`options` are those of `borders_of`."""
    table = Table(result)
    has_folds = table.settings["verb"] == "sweep" and "fold" in options.get("events", ["fold"])
    return borders_of([*(_across_ends(table, model) if has_folds else ()), result], **options)


def _across_ends(table: Table, model: Model) -> Iterator[xr.Dataset]:
    """A sweep cannot pass a fold, so it marks none. A short trace from its last soliton does."""
    along, ok = table.settings["along"], table.column("status") == "ok"
    values, segment = table.given[along], table.column("segment")
    for direction in (1, -1):
        ends = []
        for family in table.families:
            rows = family.rows[::direction]
            lasts = np.flatnonzero(ok[rows[:-1]] & (segment[rows[:-1]] != segment[rows[1:]]))
            ends += [(rows[j], rows[j + 1]) for j in lasts]
        for index in np.unique(np.linspace(0, len(ends) - 1, ROWS + 2)[1:-1].round()) if ends else ():
            last, beyond = ends[int(index)]
            with suppress(SolveError), warnings.catch_warnings():
                warnings.simplefilter("ignore", SolitonWarning)  # the family may end in another way
                yield _trace_from(table, model, last, {along: (values[last], values[beyond])})


def _trace_from(table: Table, model: Model, row: int, along: dict[str, Any]) -> xr.Dataset:
    given = {name: float(values[row]) for name, values in table.given.items()}
    model = model.with_params({name: given.pop(name) for name in model.params})
    held: dict[str, Any] = {}
    names = [name for name in given if name not in along]
    for name in names:
        stem, _, field = name.partition("_")
        if any(other.startswith(f"{stem}_") for other in names):
            held.setdefault(stem, {})[field or model.fields[0]] = given[name]
        else:
            held[stem] = given[name]
    point = table.select(np.array([row])).isel(point=0)
    return trace(model, grid_of(table.result), along=along, guess=point, progress=False, workers=1, **held)
