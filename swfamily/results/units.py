"""The names, units and scales under which figures show a result's quantities. The data never change."""

import difflib
import json
import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import xarray as xr

from ..errors import InputError
from .variables import OF_ONE_FIELD, is_standard

ATTRIBUTE = "figure_units"
PARTS = ("name", "unit", "scale", "offset")
EXAMPLE = '{ name = "time", unit = "ps", scale = 1e12 }'

# What figures show of any model. A field's own quantities, such as N_u, add its name to one of these.
QUANTITIES = (
    *("xi", "xi1", "xi2", "xi3", "r", "eta", "x", "y", "z", "t", "k"),
    *("U", "psi", "I", "kappa", "N", "N0", "H", "E", "P", "velocity", "background", "phase_jump"),
    *("peak", "rms_width", "fwhm", "k_center", "dN_dkappa", "growth_rate", "frequency"),
)

Units = dict[str, dict[str, Any]]
"""For each quantity, some of the `PARTS`. A figure shows scale × value + offset."""


def checked_units(given: Mapping[str, Any], others: Collection[str] | None = None) -> Units:
    """The user's choices in one form. With `others`, any name but those and `QUANTITIES` is refused."""
    if not isinstance(given, Mapping):
        raise InputError(f"Units are given by quantity, as in xi = {EXAMPLE}, not as {given!r:.40}.")
    for quantity in given:
        if not isinstance(quantity, str):
            raise InputError(f"A quantity is named by text, not by {quantity!r:.40}.")
        if others is not None:
            _check_known(quantity, [*QUANTITIES, *others])
    return {quantity: _parts(quantity, choice) for quantity, choice in given.items()}


def _check_known(quantity: str, known: list[str]) -> None:
    if quantity in known or OF_ONE_FIELD.fullmatch(quantity):
        return
    close = [name for name in known if name.lower() == quantity.lower()]
    close += difflib.get_close_matches(quantity, known, 1)
    hint = f'Did you mean "{close[0]}"?' if close else "Use a name of the result, such as xi, kappa or N."
    raise InputError(f"{quantity!r:.40} is not a quantity that a figure shows. {hint}")


def _parts(quantity: str, choice: Any) -> dict[str, Any]:
    if isinstance(choice, str):
        choice = (choice,)
    if isinstance(choice, tuple | list) and len(choice) <= len(PARTS):
        choice = dict(zip(PARTS, choice, strict=False))
    if not isinstance(choice, Mapping) or not set(choice) <= set(PARTS):
        raise InputError(
            f"{quantity} takes a name, (name, unit, scale), or some of name, unit, scale and offset, "
            f"as in {EXAMPLE}. It was given {choice!r:.60}."
        )
    parts: dict[str, Any] = {}
    for part, value in choice.items():
        if part in ("name", "unit"):
            if not isinstance(value, str):
                raise InputError(
                    f"The {part} of {quantity} must be text, as in {EXAMPLE}: not {value!r:.40}."
                )
            parts[part] = value
        elif isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"The {part} of {quantity} must be a finite number, not {value!r:.40}.")
        else:
            parts[part] = float(value)
    if parts.get("scale") == 0:
        raise InputError(f"The scale of {quantity} multiplies its values, so it cannot be 0.")
    return parts


def units_of(result: xr.Dataset) -> Units:
    """The choices that a result carries."""
    try:
        return checked_units(json.loads(result.attrs.get(ATTRIBUTE, "{}")))
    except (TypeError, json.JSONDecodeError):
        raise InputError(f"The attribute {ATTRIBUTE} of this result is damaged. Delete it.") from None


def with_units(result: xr.Dataset, units: Units) -> xr.Dataset:
    """The result, carrying these choices beside those that it had."""
    return result.assign_attrs({ATTRIBUTE: json.dumps(units_of(result) | units)}) if units else result


def in_units_of(source: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """A result that was computed from `source`, with the names and units that the user had given that."""
    result = with_units(result, units_of(source)).copy()
    for name in source.variables.keys() & result.variables.keys():
        chosen = {key: source[name].attrs[key] for key in ("long_name", "units") if key in source[name].attrs}
        if is_standard(str(name), chosen.get("long_name")):
            del chosen["long_name"]
        result[name].attrs |= chosen
    return result
