"""The sections [model], [grid] and [units] of a study, as the objects that they stand for."""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...model.expressions import canonical
from ...model.expressions.functions import CONSTANTS, function_name
from ...model.expressions.tokens import Source, tokenize
from ...model.model import RESERVED, Model
from ...results.units import PARTS, Units, checked_units
from ...space.cartesian import Grid
from ...space.radial import RadialGrid
from .values import flag, known_keys, number, require, table, text, whole

MODEL_KEYS = ("equations", "evolution", "L", "F", "params", "kernel", "tables")
GRID_KEYS = ("half_width", "points", "centre", "staggered", "ring", "radius", "dim", "charge")

# Where a key goes, for the message when it stands in another section.
HOMES = (
    dict.fromkeys(MODEL_KEYS, "[model]")
    | dict.fromkeys(GRID_KEYS, "[grid]")
    | dict.fromkeys(("kappa", "N0", "velocity", "background"), "[solve], [sweep], [trace] or [explore]")
    | dict.fromkeys(("guess", "state", "method", "tol"), "[solve], [sweep] or [trace]")
    | {"along": "[sweep], [trace] or [explore]", "across": "[sweep]", "branches": "[trace]"}
    | {"N_max": "[explore]", "events": "[boundary]", "within": "[boundary]"}
    | dict.fromkeys(("modes", "slope_only"), "[screen]")
)


def read_model(section: Mapping[str, Any], folder: Path) -> Model:
    strays = {key: "params = { ... }" for key, value in section.items() if isinstance(value, int | float)}
    given = known_keys(section, MODEL_KEYS, strays | HOMES)
    if given.keys().isdisjoint(("equations", "L", "F")):
        raise InputError(
            'there is no equation. Add one, as in equations = ["i*u_z + u_xx + |u|^2*u = 0"], or L and F.'
        )
    if "equations" not in given:
        require(given, {"L": '"-k^2"', "F": '"I"'})
    terms = {key: _term(value, key) for key, value in given.items() if key not in ("params", "tables")}
    used = _names_in([*terms.get("equations", ()), *(terms.get(key) for key in ("L", "F", "kernel"))])
    params = _named(table(given.get("params", {}), "params", "{ g = 1.0 }"), used)
    files = _named(table(given.get("tables", {}), "tables", '{ V = "well.csv" }'), used)
    return Model(
        **terms,
        params={name: number(value, name) for name, value in params.items()},
        tables={name: beside(folder, text(file, name)) for name, file in files.items()},
    )


def _term(value: Any, key: str) -> Any:
    if key == "equations":  # one, a list, or a text with one on each line
        if not isinstance(value, list):
            value = text(value, key).splitlines() if text(value, key).count("=") > 1 else [value]
        return [equation for each in value if (equation := " ".join(text(each, "an equation").split()))]
    if key == "L" and isinstance(value, list):
        return tuple(number(coefficient, key) for coefficient in value)
    return text(value, key)


def _names_in(formulas: list[Any]) -> set[str]:
    names = set()
    for formula in (each for each in formulas if isinstance(each, str)):
        with suppress(InputError):  # the model will name the fault
            tokens = tokenize(Source(re.sub("[=∂∇]", " ", formula), ""))
            names |= {token.value for token in tokens if token.kind == "name"}
    return names


def _named(given: Mapping[str, Any], used: Collection[str]) -> dict[str, Any]:
    """Parameters under their canonical names. G is g if the formulas use g alone, and nothing defines it."""
    names = [canonical(name) for name in given]
    free = [n for n in used if n not in (*names, *RESERVED, *CONSTANTS) and not function_name(n)]
    result = {}
    for name, value in zip(names, given.values(), strict=True):
        name = name if name in used else _in_any_case(name, free)
        if name in result:
            raise InputError(f'"{name}" is given twice. Remove one.')
        result[name] = value
    return result


def _in_any_case(name: str, names: Collection[str]) -> str:
    matches = [other for other in names if other.lower() == name.lower()]
    return matches[0] if len(matches) == 1 else name


def beside(folder: Path, name: str) -> Path:
    return folder / Path(name.replace("\\", "/")).expanduser()


def read_grid(section: Mapping[str, Any]) -> Grid | RadialGrid | None:
    given = known_keys(section, GRID_KEYS, HOMES)
    if not given:
        return None
    if given.keys() <= {"dim", "charge"}:  # a radial grid whose size is chosen
        require(given, {"dim": "2"})
        counts = {key: whole(value, key) for key, value in given.items()}
        return None if counts == {"dim": 1} else RadialGrid(**counts)
    if "radius" in given:
        if mixed := [key for key in ("half_width", "centre", "staggered", "ring") if key in given]:
            raise InputError(f"radius is for a radial grid and {mixed[0]} for a Cartesian one. Remove one.")
        require(given, {"points": "256", "dim": "2"})
        counts = {key: whole(value, key) for key, value in given.items() if key != "radius"}
        return RadialGrid(number(given["radius"], "radius"), **counts)
    if "charge" in given:
        raise InputError("charge is for a radial grid. Give radius, points and dim = 2 with it.")
    require(given, {"half_width": "20", "points": "512 (or leave out [grid], and one is chosen)"})
    readers: dict[str, Callable[[Any, str], Any]] = {"points": whole, "staggered": flag}
    axes = {
        key: _per_axis(v, key, readers.get(key, number))
        for key, v in given.items()
        if key not in ("dim", "ring")
    }
    if "dim" in given:
        dim = whole(given["dim"], "dim")
        if dim not in (1, 2, 3) or any(isinstance(v, tuple) and len(v) != dim for v in axes.values()):
            raise InputError(f"dim = {dim} must be 1, 2 or 3, and the length of each list in the grid.")
        if not isinstance(axes["points"], tuple):
            axes["points"] = (axes["points"],) * dim
    return Grid(**axes, ring=flag(given.get("ring", False), "ring"))


def _per_axis(value: Any, key: str, read: Callable[[Any, str], Any]) -> Any:
    return tuple(read(item, key) for item in value) if isinstance(value, list) else read(value, key)


def read_units(section: Mapping[str, Any], model: Model) -> Units:
    """The names and units for figures. A scale may be a formula, like any other number."""
    choices = {}
    for quantity, choice in section.items():
        if isinstance(choice, dict):
            choice = known_keys(choice, PARTS)
        elif isinstance(choice, list) and len(choice) <= len(PARTS):
            choice = dict(zip(PARTS, choice, strict=False))
        if isinstance(choice, dict):
            choice |= {
                part: number(choice[part], f"{part} of {quantity}") for part in PARTS[2:] if part in choice
            }
        choices[canonical(quantity)] = choice
    return checked_units(choices, others=[*model.params, *model.letters.values(), *model.fields])
