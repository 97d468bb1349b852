"""Evaluating the terms of a model on a grid, with errors that say which term is at fault."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.functions import FunctionError, UserFunction, interpolated
from ...model.model import POSITIONS, WAVENUMBERS, Model, Term
from ...space.grid import Array, BaseGrid, Symbol
from ...space.removable import with_limits


def check_names(term: Term, what: str, grid: BaseGrid, at: Mapping[str, Array] | None = None) -> None:
    """Refuse a wavenumber that the grid does not have, or a coordinate that is not its own or in `at`."""
    for names, known in ((POSITIONS, at or grid.coordinates), (WAVENUMBERS, WAVENUMBERS[: grid.dim + 1])):
        used = set(term.keywords) if isinstance(term, UserFunction) else term.names
        missing = sorted(name for name in names if name in used and name not in known)
        if missing:
            raise InputError(f"{what} uses {missing[0]}, but {grid!r} has only {', '.join(sorted(known))}.")


def real_values(values: Any, what: str, shape: tuple[int, ...]) -> Array:
    """What a term returned, as a real array of the given shape."""
    if isinstance(values, np.ndarray) and values.shape == shape and values.dtype == float:
        return values
    array = np.asarray(values)
    if array.dtype.kind == "c":
        # A convolution by complex FFTs leaves an imaginary part of round-off.
        if (abs(array.imag) > 1e-12 * np.max(abs(array), where=np.isfinite(array), initial=0)).any():
            raise InputError(f"{what} is complex. It must be real: gain and loss are outside this equation.")
        array = array.real
    if array.dtype.kind not in "fiub":
        raise InputError(f"{what} must give real numbers, not {type(values).__name__}.")
    try:
        return np.broadcast_to(array.astype(float), shape)
    except ValueError:
        raise InputError(f"{what} gave an array of shape {array.shape}, but the grid has {shape}.") from None


def symbol_of(term: Term, what: str, model: Model) -> Symbol:
    """L or the kernel as a checked function of the named wavenumbers."""
    params = model.respelt(model.params)

    @with_limits
    def evaluated(k: Mapping[str, Array]) -> Array:
        with np.errstate(all="ignore"):
            if isinstance(term, UserFunction) and "k2" in k:
                values = _of_length_or_components(term, params, k)
            else:  # a radial grid gives the length alone
                values = term({**params, "k1": k["k"], "k2": 0.0, "k3": 0.0, **k})
        return real_values(values, what, k["k"].shape)

    def symbol(k: Mapping[str, Array]) -> Array:
        result = evaluated(k)
        if not np.isfinite(result).all():
            where = k["k"][~np.isfinite(result)]
            raise InputError(
                f"{what} is NaN or infinite at k = {where[abs(where).argmin()]:.6g}. It must be finite for "
                "every k of the grid; for a fractional power write abs(k)^p."
            )
        return result

    return symbol


def _of_length_or_components(term: UserFunction, params: Mapping[str, Any], k: Mapping[str, Array]) -> Any:
    """Beyond 1D a function gets the length of k. One that indexes or unpacks k gets its components."""
    try:
        values = term({**params, **k})
        if (term.keywords and not term.positional) or np.shape(values) == k["k"].shape:
            return values
    except FunctionError:
        pass
    components = np.broadcast_arrays(*(k[name] for name in WAVENUMBERS[1:] if name in k))
    try:
        return term({**params, **k, "k": tuple(components)})
    except FunctionError:
        return term({**params, **k})


def tables_on(model: Model, coordinates: Mapping[str, Array]) -> dict[str, Array]:
    """The model's tables at these positions."""
    at = coordinates.get("xi", coordinates["r"])
    return model.respelt({name: interpolated(x, values, at) for name, (x, values) in model.tables.items()})
