"""The profiles of a page, each cut to its visible part and stored in few bytes."""

import base64
import zlib
from collections.abc import Callable, Iterator
from math import ceil, prod, sqrt
from typing import Any

import numpy as np
import xarray as xr

from ...results.table import Table, computed
from ...results.variables import SPACE_DIMS
from ...space.grid import Array
from ..images import planes, view_of
from ..quantities import amplitude, intensity, modulus, quantity
from ..reading import each_field, evenly, field_of, has_profiles
from ..sampling import smoothed, window
from ..typesetting import plain

BUDGET = 4_000_000  # values in all profiles: about 5 MB of the page
SAMPLES = {1: (200, 600), 2: (48, 128)}  # along each axis of a line or an image: the fewest, and the most
LEVELS = 2000  # between zero and a profile's largest value: finer than a screen
SLAB = 2**22  # values that are read from a file at once


def packed(values: Any, dtype: str) -> dict[str, str]:
    """An array as the page's script reads it."""
    data = zlib.compress(np.ascontiguousarray(values, "<" + dtype).tobytes(), 3)
    return {"dtype": dtype, "data": base64.b64encode(data).decode("ascii")}


def profiles(table: Table, lines: list[Array], group: int = 1) -> dict[str, Any] | None:
    """The profiles at these rows of the table, or at an even sample of them if they exceed the budget.

    Each of the `lines` is a family, and in a map each `group` of them is one plane. `nearest` has the
    stored profile for each point, and `points` the point of each stored profile.
    """
    result = table.result
    if not has_profiles(result):
        return None
    field = field_of(result)
    space = [str(dim) for dim in field.dims if dim in SPACE_DIMS]
    axes, nodes = [quantity(result, dim) for dim in space[:2]], {dim: field[dim].values for dim in space}
    names, label, shown = _parts(result, len(axes))
    count = sum(map(len, lines)) * len(names)
    samples = int(np.clip((BUDGET / count) ** (1 / len(axes)), *SAMPLES[len(axes)]))
    kept, nearest = _sample(lines, group, min(BUDGET / (count * samples ** len(axes)), 1))

    limits, shapes = [], []
    for values in _read(table, field, np.concatenate(lines)[kept], len(space)):
        ends, shape = (
            _line(nodes[space[0]], values, samples)
            if len(axes) == 1
            else _image(result, nodes, values, samples)
        )
        limits.append([axis(np.array(pair)) for axis, pair in zip(axes, ends, strict=True)])
        shapes.append(shown(shape).ravel())
    steps = abs(np.array(shapes)).max(axis=1) / LEVELS
    return {
        "names": names,
        "label": label,
        "axes": [plain(axis.label) for axis in axes],
        "samples": samples,
        "nearest": packed(nearest, "i4"),
        "points": packed(kept, "i4"),
        "limits": packed(limits, "f8"),
        "steps": packed(steps, "f8"),
        "levels": packed(np.rint(shapes / np.where(steps, steps, 1)[:, None]), "i2"),
    }


def _sample(lines: list[Array], group: int, share: float) -> tuple[Array, Array]:
    """The numbers of an even `share` of the points, and for each point the index of the nearest of those."""
    kept_lines = evenly(np.arange(group), ceil(group * sqrt(share)))
    share *= group / len(kept_lines)
    starts, kept, nearest = np.cumsum([0, *map(len, lines)]), list[int](), {}
    for index, line in enumerate(lines):
        if index % group in kept_lines:
            places = evenly(np.arange(len(line)), max(int(share * len(line)), 1))
            nearest[index] = len(kept) + _nearest(places, len(line))
            kept.extend(starts[index] + places)
    stand_in = kept_lines[_nearest(kept_lines, group)]
    return np.array(kept), np.concatenate(
        [nearest[j - j % group + stand_in[j % group]] for j in range(len(lines))]
    )


def _nearest(kept: Array, count: int) -> Array:
    return np.rint(np.interp(np.arange(count), kept, np.arange(len(kept)))).astype(int)


def _parts(result: xr.Dataset, axes: int) -> tuple[list[str], str, Callable[[Array], Array]]:
    """The names of a profile's curves, the label of their axis, and the function that gives them."""
    whole, fields = field_of(result), [field_of(one) for one in each_field(result)]
    each = [amplitude(result, field).name for field in fields]
    U, I = amplitude(result, whole), intensity(result, whole)
    if axes == 2 or (quantity(result, "I").chosen and not U.chosen):
        names = [plain(intensity(result, field).name) for field in fields]
        return names, plain(I.label), lambda values: I(abs(values) ** 2)
    if whole.dtype.kind != "c":
        return list(map(plain, each)), plain(U.label), lambda values: U(values)
    if len(each) > 1:
        return (
            [plain(modulus(name)) for name in each],
            plain(U.labelled(modulus(U.name))),
            lambda v: abs(U(v)),
        )
    names = [plain(name) for name in (modulus(U.name), f"Re {U.name}", f"Im {U.name}")]
    return names, plain(U.label), lambda v: np.concatenate([abs(U(v)), U(v.real), U(v.imag)])


def _read(table: Table, field: xr.DataArray, rows: Array, axes: int) -> Iterator[Array]:
    """The values at each row, by field and position. Few are in memory at once."""
    variable = field.variable.transpose(*table.dims, ...)
    step = max(SLAB // prod(variable.shape[len(table.dims) :]), 1)
    families = np.flatnonzero(np.diff(rows // max(table.shape[-1:], default=1))) + 1
    for part in np.split(rows, np.union1d(families, np.arange(step, len(rows), step)).astype(int)):
        slab = variable
        if table.dims:
            *outer, inner = np.unravel_index(np.maximum(part, 0), table.shape)
            slab = variable[(*(index[0] for index in outer), inner)]
        slab_values = computed(slab).reshape(len(part), -1, *variable.shape[-axes:])
        yield from np.where((part < 0).reshape(-1, *[1] * (axes + 1)), np.nan, slab_values)


def _line(at: Array, values: Array, samples: int) -> tuple[list[tuple[float, float]], Array]:
    known = np.isfinite(values).all(axis=0)
    if known.sum() < 2:
        return [(0, 1)], np.zeros((len(values), samples))
    at, values = at[known], values[:, known]
    ends = window(at, abs(values))
    if samples == SAMPLES[1][1]:  # a large map has no time for splines
        at, values = smoothed(at, values)
    wanted = np.linspace(*ends, samples)
    sizes = np.array([np.interp(wanted, at, line) for line in abs(values)])
    lines = np.array([np.interp(wanted, at, line) for line in values])
    # Between two nodes, a turning phase would make a dip in the modulus.
    return [ends], sizes * np.exp(1j * np.angle(lines)) if lines.dtype.kind == "c" else lines


def _image(
    result: xr.Dataset, nodes: dict[str, Array], values: Array, samples: int
) -> tuple[list[tuple[float, float]], Array]:
    from scipy.ndimage import map_coordinates

    cuts = [planes(result, xr.DataArray(np.nan_to_num(one), nodes, list(nodes)))[0] for one in values]
    view = list(view_of(cuts))
    places = [
        np.interp(np.linspace(*ends, samples), at, np.arange(at.size))
        for ends, at in zip(view, (cuts[0].x, cuts[0].y), strict=True)
    ]
    return view, np.array(
        [map_coordinates(abs(cut.values), np.meshgrid(*places), mode="nearest") for cut in cuts]
    )
