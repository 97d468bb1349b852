"""Any result as a table with a row for each point, and those rows put back into their families.

This is how verbs, figures and the summary read a dataset that has been selected, masked, sorted, renamed,
stacked or concatenated. It relies on the variables of `provenance`. Where those are absent, as in a
concatenation of single solitons, the last dimension is taken for a family. No profile is ever loaded.
"""

from collections.abc import Hashable, Iterable
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import InputError
from ..space.grid import Array
from .complex_parts import joined
from .provenance import GIVEN, held_values, point_dims, recorded, stepped_names
from .variables import ADDED_LATER, SPACE_DIMS, described

SOLVED = ("ok", "box_too_small", "under_resolved")
# These need a conserved energy. A typed equation that has none gives NaN for them, or −1 for an index.
_NEED_AN_ENERGY = ("E", "H", "P", "dN_dkappa", "morse_index", "krein_index", "N_drift", "E_drift")


class Family(NamedTuple):
    """The points of one sweep, one row of a map, or one trace with all its branches."""

    rows: Array
    """Rows of the table, in the family's own order."""
    piece: Array
    """For each of those, 0, 0, 1, ...: it rises at a new branch or segment, and where points are missing."""
    labels: dict[str, Any]
    """What tells this family from the others, such as {"g": 1.5} or {"run": "coarse"}."""


class Table:
    """The points of a result, numbered along `dims` with the last varying fastest."""

    def __init__(self, result: xr.Dataset) -> None:
        self.result = result = joined(result)
        self.dims = point_dims(result)
        if spread := [dim for dim in self.dims if dim in SPACE_DIMS]:
            raise InputError(
                f"The status of this result varies along {spread[0]}, which is a position, as after `where` "
                f"with a condition on it. Cut with sel({spread[0]}=slice(...)), and join along another name."
            )
        self.shape = tuple(result.sizes[dim] for dim in self.dims)
        self.count = prod(self.shape)
        self.settings = recorded(result, "settings") if "settings" in result.attrs else {}
        self._model = recorded(result, "model") if "model" in result.attrs else {}
        self.params = self._model.get("params") or {}
        self.fields = list(map(str, result["field"].values.ravel())) if "field" in result.coords else []

    def __contains__(self, name: Hashable) -> bool:
        """Whether there is one value of this at each point. Text called "branch" is a label of the user's."""
        variable = self._variable(name)
        return variable is not None and (name not in ("branch", "segment") or variable.dtype.kind in "fiu")

    def _variable(self, name: Hashable) -> xr.Variable | None:
        for key in (name, f"{GIVEN}{name}"):
            variable = self.result.variables.get(key)
            if variable is not None and set(variable.dims) <= set(self.dims):
                return variable.to_base_variable()
        return None

    def column(self, name: Hashable) -> Array:
        """A variable's value at each point. Text that `where` has masked is empty."""
        variable = self._variable(name)
        if variable is None:
            raise InputError(f"This dataset has no {name} for each point. Keep it when you select or rename.")
        values = computed(variable.set_dims(dict(zip(self.dims, self.shape, strict=True)))).ravel()
        if values.dtype.kind in "OT" and all(isinstance(v, str | float | int | None) for v in values):
            return np.array([v if isinstance(v, str) else "" for v in values], str)
        return values

    @cached_property
    def present(self) -> Array:
        """Which rows are points, and not what `where` or an outer join leaves in the place of one."""
        if "status" in self and self.column("status").dtype.kind == "U":
            return np.asarray(self.column("status") != "")
        return np.isfinite(self.column("model_id")) if "model_id" in self else np.ones(self.count, bool)

    @cached_property
    def solved(self) -> Array:
        """Which rows have a soliton."""
        return np.isin(self.column("status"), SOLVED) if "status" in self else self.present

    @cached_property
    def meaningless(self) -> set[str]:
        """The variables that mean nothing for this model, such as E with loss."""
        if not self._model.get("equations") or not self.solved.any():
            return set()
        names = [name for name in _NEED_AN_ENERGY if name in self.result.data_vars]
        columns = {name: computed(self.result.variables[name]) for name in names}
        absent = {name for name, values in columns.items() if np.isnan(values).all()}
        if "E" in absent:
            absent |= {name for name in names if name.endswith("index") and not (columns[name] >= 0).any()}
        return absent

    def is_stepped_parameter(self, name: str) -> bool:
        """Only then is a variable of that name the parameter. A model may call any other N, E or P."""
        return name in self.params and name in stepped_names(self.settings)

    def has_lost(self, parameter: str) -> bool:
        """Whether the points once carried a parameter, of which only the attributes now give a value."""
        carried = "verb" in self.settings and self.result.attrs.get("format_version") != 1
        return carried and GIVEN + parameter not in self and parameter not in self.result.coords

    @cached_property
    def given(self) -> dict[str, Array]:
        """The parameters and prescribed quantities at each point. NaN where one was not prescribed.

        For a point that does not carry one, a coordinate of that name is used, or else the attributes.
        """
        stepped = stepped_names(self.settings)
        held = self.params | held_values(self.settings)
        given = {name: np.full(self.count, value, float) for name, value in held.items()}
        for name in (*held, *stepped):
            if name in self and (name in stepped or name in self.result.coords):
                given[name] = self.column(name)
            elif name in stepped:
                given[name] = np.full(self.count, np.nan)
        for name in map(str, self.result.variables):
            if name.startswith(GIVEN):
                given[name.removeprefix(GIVEN)] = self.column(name)
        for name, values in given.items():
            if values.dtype.kind not in "fiu":
                raise InputError(f"{name} is no longer a number at each point. Pass it as it was computed.")
        return {name: values.astype(float) for name, values in given.items()}

    def numbers(self) -> dict[str, Array]:
        """What an equation needs beside U: the solver's real variables, and given_NAME for all of `given`.

        A coordinate that the user has rescaled or dropped is back at the value that was prescribed.
        """
        names = [str(name) for name in self.result.variables if name in self and name not in ADDED_LATER]
        columns = {name: self.column(name) for name in names}
        numbers = {name: v.astype(float) for name, v in columns.items() if v.dtype.kind in "fiu"}
        for name, values in self.given.items():
            numbers[GIVEN + name] = values
            if self.is_stepped_parameter(name) or name not in self.result.data_vars:
                numbers[name] = np.where(np.isnan(values), numbers.get(name, np.nan), values)
        return numbers

    @cached_property
    def along(self) -> str | None:
        """The quantity that varies along a family: the one that was stepped, unless it was selected."""
        stepped = self.settings.get("along")
        varying = [name for name in self.given if self._varies(self.given[name])]
        if stepped in varying or (stepped in self.given and (not varying or "branch" in self)):
            return str(stepped)
        for dim in reversed(self.dims):  # prefer what varies along the last dimension
            for name in varying:
                if _changes(self.given[name].reshape(self.shape), self.dims.index(dim)):
                    return name
        return varying[0] if varying else None

    def _varies(self, values: Array) -> bool:
        return len(np.unique(values[self.present & np.isfinite(values)])) > 1

    @cached_property
    def families(self) -> list[Family]:
        """Every family that has a point left. Points with no order among them each make a piece."""
        rows = np.flatnonzero(self.present)
        if not rows.size:
            return []
        keys, place = self._keys_and_places()
        family = _numbered(key[rows] for key in keys)
        # A point that is there twice belongs to a second copy of its family.
        family = _numbered([family, _repeats(_numbered([family, place[rows]]))])
        order = np.lexsort((place[rows], family))
        groups = np.split(rows[order], np.flatnonzero(np.diff(family[order])) + 1)
        marks = {name: self.column(name) for name in ("branch", "segment") if name in self}
        if self.along == self.settings.get("along"):
            marks |= {name: self.column(name) for name in ("stability", "verdict_changes") if name in self}
        families = []
        for group, labels in zip(groups, self._labels(groups), strict=True):
            cuts = _cuts(place[group], {name: values[group] for name, values in marks.items()})
            if self.along is None:
                cuts[:] = True
            families.append(Family(group, np.r_[0, np.cumsum(cuts)], labels))
        return families

    def _keys_and_places(self) -> tuple[list[Array], Array]:
        """Columns that are constant within a family, and each point's place in its own."""
        if self.along is None:
            return [np.zeros(self.count)], np.arange(self.count)
        traced = "branch" in self
        stepped = stepped_names(self.settings) if traced else [self.along]
        keys = [values for name, values in self.given.items() if name not in stepped]
        keys += [self.column(name) for name in ("model_id",) if name in self]
        if "family_id" in self and "family_place" in self:
            family, place = self.column("family_id"), self.column("family_place")
            if self.along == self.settings.get("along") and np.isfinite(place[self.present]).all():
                return [*keys, family], place
            if self.along in stepped_names(self.settings):  # a cut across the families of a map
                return [*keys, place], family
        # The order has to be inferred, within each line of the dataset.
        counted = traced and "point" in self
        values = self.column("point") if counted else self.given[self.along]
        axes = [axis for axis in range(len(self.dims)) if _changes(values.reshape(self.shape), axis)]
        lines = [index.ravel() for axis, index in enumerate(np.indices(self.shape)) if [axis] != axes[-1:]]
        return [*keys, *lines, np.zeros(self.count)], values if counted else _numbered([values])

    def _labels(self, groups: list[Array]) -> list[dict[str, Any]]:
        if len(groups) == 1:
            return [{}]
        candidates = {name: values for name, values in self.given.items() if name != self.along}
        for dim, index in zip(self.dims, np.indices(self.shape), strict=True):
            names = [str(n) for n, v in self.result.coords.items() if v.dims == (dim,) and n != dim]
            candidates |= {name: self.column(name) for name in names if name not in self.given}
            if dim not in self.given:
                candidates[dim] = self.column(dim) if dim in self.result.coords else index.ravel()
        # What `stack` makes holds tuples, which only repeat its levels.
        candidates = {name: values for name, values in candidates.items() if values.dtype != object}
        first = np.array([group[0] for group in groups])
        everyone, own = np.concatenate(groups), np.repeat(first, [len(group) for group in groups])
        chosen: dict[str, Array] = {}
        told_apart = np.zeros(len(groups), int)
        for name, values in candidates.items():
            codes = _numbered([values])
            finer = _numbered([told_apart, codes[first]])
            if (codes[everyone] == codes[own]).all() and finer.max() > told_apart.max():
                chosen[name], told_apart = values[first], finer
        if told_apart.max() < len(groups) - 1:
            chosen["family"] = _repeats(told_apart)
        lists = {name: values.tolist() for name, values in chosen.items()}
        return [{name: values[j] for name, values in lists.items()} for j in range(len(groups))]

    def select(self, rows: Array) -> xr.Dataset:
        """Those rows as a dataset along `point`, in which each given quantity is a variable by its name."""
        own = [name for name, v in self.result.variables.items() if set(v.dims) <= set(self.dims)]
        result = self.result.drop_vars(own)
        indices = np.unravel_index(rows, self.shape) if self.dims else ()
        indexers: dict[str, Any] = {}
        for dim, index in zip(self.dims, indices, strict=True):
            constant = len(np.unique(index)) == 1
            indexers[dim] = index[0] if constant else xr.Variable("_row", index)
        result = result.isel(indexers, missing_dims="ignore")
        if "_row" not in result.dims:
            result = result.expand_dims(_row=len(rows))
        columns = {name: self.column(name) for name in own if name in self}
        columns |= {name: values for name, values in self.given.items() if name not in columns}
        variables = {}
        for name, values in columns.items():
            attrs = (
                self.result.variables[name].attrs if name in self.result.variables else described(str(name))
            )
            if values.dtype != object and name != "point":
                variables[name] = "_row", values[rows], attrs
        return result.assign(variables).rename_dims(_row="point")


def with_verdict_changes(screened: xr.Dataset) -> xr.Dataset:
    """A freshly screened result, in which each point knows how often the verdict changed before it.

    That shows later whether the points that were left out between two others had another verdict.
    """
    table = Table(screened.drop_vars("verdict_changes", errors="ignore"))
    if "stability" not in table or "family_place" not in table:
        return table.result
    verdicts, place = table.column("stability"), table.column("family_place")
    earlier = Table(screened).column("verdict_changes") if "verdict_changes" in screened else None
    counts = np.zeros(table.count, int)
    for rows, _, _ in table.families:
        changes = (verdicts[rows][1:] != verdicts[rows][:-1]).astype(int)
        if earlier is not None:  # keep what is known of the points that are gone
            known = abs(np.nan_to_num(np.diff(earlier[rows]))).astype(int)
            changes = np.where(np.diff(place[rows]) == 1, changes, np.maximum(changes, known))
        counts[rows] = np.r_[0, np.cumsum(changes)]
    variable = table.dims, counts.reshape(table.shape), described("verdict_changes")
    return table.result.assign(verdict_changes=variable)


def unstacked(result: xr.Dataset) -> xr.Dataset:
    """With plain coordinates in place of each index that `stack` has made, which no file can hold."""
    stacked = [dim for dim in result.dims if len(result.xindexes.get_all_coords(dim, errors="ignore")) > 1]
    return result.reset_index(stacked) if stacked else result


def computed(variable: xr.Variable) -> Array:
    """A variable's values, read in this process: the workers of a cluster may not see the file."""
    return np.asarray(variable.compute(scheduler="synchronous") if variable.chunks else variable)


def _cuts(place: Array, marks: dict[str, Array]) -> Array:
    """For each point but the first, whether something separates it from the one before.

    Neighbours are joined. So are the points of a family that was thinned evenly, as by `[::2]`, unless
    one with another verdict is among those left out.
    """
    steps = np.diff(place)
    stride = steps.min(initial=np.iinfo(int).max)
    cuts = steps != stride if (steps == stride).sum() > 1 else steps > 1
    if "verdict_changes" in marks and "stability" in marks:
        seen = marks["stability"][1:] != marks["stability"][:-1]
        cuts |= (steps > 1) & (np.diff(marks["verdict_changes"]) > seen.astype(int))
    for name in {"branch", "segment"} & marks.keys():
        cuts |= marks[name][1:] != marks[name][:-1]
    return np.asarray(cuts)


def _changes(values: Array, axis: int) -> bool:
    return bool((abs(np.diff(values, axis=axis)) > 0).any())


def _numbered(columns: Iterable[Array]) -> Array:
    """0, 1, 2, ... for the distinct rows of some columns, in rising order. NaN equals NaN."""
    numbers = None
    for column in columns:
        distinct, codes = np.unique(column, return_inverse=True)
        if numbers is not None:
            codes = np.unique(numbers * len(distinct) + codes, return_inverse=True)[1]
        numbers = codes
    return np.asarray(numbers)


def _repeats(codes: Array) -> Array:
    """How many times each entry has occurred before."""
    order = np.argsort(codes, kind="stable")
    repeats = np.empty(len(codes), int)
    repeats[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return repeats
