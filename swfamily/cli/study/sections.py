"""Each section of a study, as the object or the keyword arguments that it stands for."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...model.expressions import canonical
from ...model.expressions.functions import CONSTANTS, function_name
from ...model.expressions.tokens import Source, tokenize
from ...model.model import RESERVED, Model
from ...model.tables import SUFFIXES
from ...results.netcdf import load
from ...space.cartesian import Grid
from ...space.radial import RadialGrid
from . import values
from .values import flag, known_keys, number, require, table, text, whole

MODEL_KEYS = ("L", "F", "params", "kernel", "tables")
GRID_KEYS = ("half_width", "points", "centre", "staggered", "radius", "dim", "charge")

# Where a key goes, for the message when it stands in another section.
HOMES = (
    dict.fromkeys(MODEL_KEYS, "[model]")
    | dict.fromkeys(GRID_KEYS, "[grid]")
    | dict.fromkeys(("kappa", "N0", "guess", "state", "method", "tol"), "[solve], [sweep] or [trace]")
    | {"along": "[sweep] or [trace]", "across": "[sweep]", "branches": "[trace]"}
    | dict.fromkeys(("modes", "slope_only"), "[screen]")
)
# Arguments that the command supplies, or that only a Python function can be.
_NOT_KEYS = ("model", "grid", "result", "progress", "accuracy")
# How a value is read, by the first of these types that the argument's annotation names.
_READERS: dict[str, Callable[[Any, str], Any]] = {"bool": flag, "float": number, "int": whole, "str": text}


def read_model(section: Mapping[str, Any], folder: Path) -> Model:
    strays = {key: "params = { ... }" for key, value in section.items() if isinstance(value, int | float)}
    given = known_keys(section, MODEL_KEYS, strays | HOMES)
    require(given, {"L": '"-k^2"', "F": '"I"'})
    formulas: dict[str, Any] = {key: given[key] for key in ("L", "F", "kernel") if key in given}
    for key, formula in formulas.items():
        coefficients = key == "L" and isinstance(formula, list)
        formulas[key] = tuple(number(c, key) for c in formula) if coefficients else text(formula, key)
    used = _names_in(formulas)
    params = _named(table(given.get("params", {}), "params", "{ g = 1.0 }"), used)
    files = _named(table(given.get("tables", {}), "tables", '{ V = "well.csv" }'), used)
    return Model(
        **formulas,
        params={name: number(value, name) for name, value in params.items()},
        tables={name: _beside(folder, text(file, name)) for name, file in files.items()},
    )


def _names_in(formulas: Mapping[str, Any]) -> set[str]:
    sources = [Source(formula, key) for key, formula in formulas.items() if isinstance(formula, str)]
    return {token.value for source in sources for token in tokenize(source) if token.kind == "name"}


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


def _beside(folder: Path, name: str) -> Path:
    return folder / Path(name.replace("\\", "/")).expanduser()


def read_grid(section: Mapping[str, Any]) -> Grid | RadialGrid | None:
    given = known_keys(section, GRID_KEYS, HOMES)
    if not given:
        return None
    if "radius" in given:
        if mixed := [key for key in ("half_width", "centre", "staggered") if key in given]:
            raise InputError(f"radius is for a radial grid and {mixed[0]} for a Cartesian one. Remove one.")
        require(given, {"points": "256", "dim": "2"})
        counts = {key: whole(value, key) for key, value in given.items() if key != "radius"}
        return RadialGrid(number(given["radius"], "radius"), **counts)
    if "charge" in given:
        raise InputError("charge is for a radial grid. Give radius, points and dim = 2 with it.")
    require(given, {"half_width": "20", "points": "512 (or leave out [grid], and one is chosen)"})
    readers: dict[str, Callable[[Any, str], Any]] = {"points": whole, "staggered": flag}
    axes = {key: _per_axis(v, key, readers.get(key, number)) for key, v in given.items() if key != "dim"}
    if "dim" in given:
        dim = whole(given["dim"], "dim")
        if dim not in (1, 2, 3) or any(isinstance(v, tuple) and len(v) != dim for v in axes.values()):
            raise InputError(f"dim = {dim} must be 1, 2 or 3, and the length of each list in the grid.")
        if not isinstance(axes["points"], tuple):
            axes["points"] = (axes["points"],) * dim
    return Grid(**axes)


def _per_axis(value: Any, key: str, read: Callable[[Any, str], Any]) -> Any:
    return tuple(read(item, key) for item in value) if isinstance(value, list) else read(value, key)


def read_arguments(
    section: Mapping[str, Any], verb: Callable[..., Any], model: Model, folder: Path
) -> dict[str, Any]:
    """The keyword arguments for `solve`, `sweep`, `trace` or `screen`. The keys come from its signature."""
    parameters = {k: p for k, p in inspect.signature(verb).parameters.items() if k not in _NOT_KEYS}
    homes = HOMES | dict.fromkeys(model.params, "params of [model], or along")
    given = known_keys(section, parameters, homes)
    if "along" in parameters:
        require(given, {"along": "{ kappa = { start = 0.1, stop = 1, num = 50 } }"})
    arguments: dict[str, Any] = {}
    for key, value in given.items():
        if key in ("along", "across"):
            read = values.interval if verb.__name__ == "trace" else values.steps
            arguments[key] = _stepped(table(value, key, "{ kappa = [0.1, 0.2] }"), read, model)
        elif key == "bounds":
            arguments[key] = values.interval(value, key)
        elif key == "guess":
            arguments[key] = _guess(value, folder)
        elif key == "checkpoint":
            arguments[key] = _beside(folder, text(value, key))
        elif key == "method":
            arguments[key] = text(value, key).lower()
        elif key in ("kappa", "N0") and isinstance(value, list | dict):
            raise InputError(
                f"{key} is one number here. To step it, write along = {{ {key} = ... }} in [sweep]."
            )
        else:
            types = re.findall(r"\w+", str(parameters[key].annotation))
            arguments[key] = next((_READERS[t] for t in types if t in _READERS), number)(value, key)
    return arguments


def _stepped(given: Mapping[str, Any], read: Callable[[Any, str], Any], model: Model) -> dict[str, Any]:
    names = ("kappa", "N0", *model.params)
    spelled = {canonical(name): value for name, value in given.items()}
    named = known_keys(spelled if len(spelled) == len(given) else given, names)
    return {name: read(value, name) for name, value in named.items()}


def _guess(value: Any, folder: Path) -> Any:
    """A formula, a list of values, a table's path, or an earlier result."""
    if isinstance(value, list):
        return values.steps(value, "guess")
    guess = text(value, "guess")
    if guess.lower().endswith(".nc"):
        return load(_beside(folder, guess))
    return _beside(folder, guess) if guess.lower().endswith(SUFFIXES) else guess
