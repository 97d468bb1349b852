"""What each point carries with it, so that it can be selected, sorted and concatenated like any other data.

xarray drops coordinates on request and keeps the attributes of the first of several datasets. Only a data
variable with a value at each point follows that point through every operation. So a result has

    given_NAME      each parameter of the model and each prescribed quantity (kappa, N0, velocity, ...)
    model_id        a checksum of the equation and the grid, which the attributes spell out
    family_id       the same for all the points of one sweep or trace, and counting the families of a map
    family_place    0, 1, 2, ... along a trace, or by rising value along a sweep

They are numbers that a float holds exactly, since `where` turns integers into floats.
"""

import json
import zlib
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from .variables import SPACE_DIMS, described

GIVEN = "given_"
FAMILIES_IN_A_MAP = 10**7  # at most: family_id is a multiple of this plus the family's number in its map
_LABELS = ("model_id", "family_id", "family_place", "verdict_changes")
_WITHIN_A_POINT = (*SPACE_DIMS, "field", "eta", "mode", "sample", "iteration", "internal_mode")


def recorded(result: xr.Dataset, name: str) -> dict[str, Any]:
    """The attribute "model", "grid" or "settings" of a result."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Expected a result (an xarray.Dataset), not {type(result).__name__}.")
    try:
        stored = json.loads(result.attrs[name])
    except (KeyError, TypeError, ValueError):
        stored = None
    if not isinstance(stored, dict):
        raise InputError(
            f"This dataset does not record its {name}: it is not a result, or it lost its attrs."
        )
    return stored


def is_provenance(name: Hashable) -> bool:
    return name in _LABELS or str(name).startswith(GIVEN)


def stepped_names(settings: Mapping[str, Any]) -> list[str]:
    """The quantities that vary from point to point. The last varies along each family."""
    return [name for name in (*settings.get("across", ()), settings.get("along")) if isinstance(name, str)]


def held_values(settings: Mapping[str, Any]) -> dict[str, float]:
    """The prescribed quantities that are the same at every point."""
    return {name: settings[name] for name in ("kappa", "N0") if name in settings} | settings.get("given", {})


def point_dims(result: xr.Dataset) -> tuple[str, ...]:
    """The dimensions that count a result's solitons, or its runs."""
    names = [name for name in ("psi", "U", "status", "N", "stability") if name in result.variables]
    dims = (str(dim) for name in names or result.data_vars for dim in result.variables[name].dims)
    # These have one value for each point, so their dimensions count points under any name.
    counting = {
        dim for name in ("status", "model_id") if name in result for dim in result.variables[name].dims
    }
    return tuple(dim for dim in dict.fromkeys(dims) if dim in counting or not _is_within(result, dim))


def _is_within(result: xr.Dataset, dim: str) -> bool:
    """Whether a dimension lies within one point, as its fields do even after a `rename`."""
    if dim in _WITHIN_A_POINT:
        return "settings" not in result.attrs or dim not in stepped_names(recorded(result, "settings"))
    labels = result.variables.get(dim)
    if labels is None or labels.dtype.kind not in "UO" or not labels.size:
        return False
    return all(f"N_{label}" in result for label in labels.values)


def model_id(result: xr.Dataset) -> int:
    """The checksum of what the attributes record, apart from the values of the parameters."""
    model, grid = recorded(result, "model"), recorded(result, "grid")
    terms = {key: value for key, value in (model | grid).items() if value and key != "params"}
    return _checksum(terms, result.attrs.get("discretisation", "spectral"))


def with_provenance(result: xr.Dataset) -> xr.Dataset:
    """A result fresh from its verb, with the variables that each point carries."""
    settings = recorded(result, "settings")
    stepped = stepped_names(settings)
    given = (recorded(result, "model").get("params") or {}) | held_values(settings)
    coordinates = [name for name in given if name in result.coords and not result[name].ndim]
    given |= {name: result.variables[name].to_base_variable() for name in (*coordinates, *stepped)}
    values = {GIVEN + name: value for name, value in given.items()} | {"model_id": model_id(result)}
    sizes = {dim: result.sizes[dim] for dim in point_dims(result)}
    if stepped and sizes:
        values |= _places(result, stepped, sizes)
    carried = {}
    for name, value in values.items():
        variable = value if isinstance(value, xr.Variable) else xr.Variable((), value)
        carried[name] = tuple(sizes), variable.set_dims(sizes).values.copy(), described(name)
    return result.assign(carried)


def _places(result: xr.Dataset, stepped: list[str], sizes: dict[str, int]) -> dict[str, Any]:
    # Two calls can differ in their guess alone, so the label depends on the solitons too.
    norms = result.variables["N"].values.ravel() if "N" in result else np.empty(0)
    sample = [f"{N:.3g}" for N in norms[np.isfinite(norms)][:8]]
    label = _checksum(sample, norms.size, stepped) % 10**8 * FAMILIES_IN_A_MAP
    if "point" in sizes:
        return {"family_id": label, "family_place": result["point"].variable.to_base_variable()}
    *across, along = (_ranks(result.variables[name]) for name in stepped)
    number = xr.Variable((), np.int64(0))
    for rank in across:
        number = number * rank.size + rank
    return {"family_id": number + label, "family_place": along}


def _ranks(variable: xr.Variable) -> xr.Variable:
    order = np.argsort(variable.values.ravel(), kind="stable")
    return xr.Variable(variable.dims, np.argsort(order).reshape(variable.shape))


def _checksum(*facts: Any) -> int:
    return zlib.crc32(json.dumps(facts, sort_keys=True).encode())
