"""The section of a verb, as its keyword arguments. The keys come from the verb's signature."""

import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...model.expressions import canonical
from ...model.model import Model
from ...model.tables import SUFFIXES
from ...results.netcdf import load
from . import values
from .sections import HOMES, beside
from .values import flag, known_keys, number, require, table, text, whole

_PER_FIELD = ("kappa", "N0", "background")
# Arguments that the command supplies, or that only a Python function can be.
_NOT_KEYS = ("model", "grid", "result", "progress", "accuracy")
# How a value is read, by the first of these types that the argument's annotation names.
_READERS: dict[str, Callable[[Any, str], Any]] = {"bool": flag, "float": number, "int": whole, "str": text}
_ALONG = {"sweep": "{ kappa = { start = 0.1, stop = 1, num = 50 } }", "trace": "{ kappa = [0.1, 1] }"}


def read_arguments(
    section: Mapping[str, Any], verb: Callable[..., Any], model: Model, folder: Path
) -> dict[str, Any]:
    parameters = {k: p for k, p in inspect.signature(verb).parameters.items() if k not in _NOT_KEYS}
    homes = HOMES | dict.fromkeys(model.params, "params of [model], or along")
    homes |= {
        f"{stem}_{name}": f"{stem} = {{ {name} = ... }}" for stem in _PER_FIELD for name in model.fields
    }
    given = known_keys(section, parameters, homes)
    if verb.__name__ in _ALONG:
        require(given, {"along": _ALONG[verb.__name__]})
    arguments: dict[str, Any] = {}
    for key, value in given.items():
        if key in ("along", "across"):
            read = values.steps if verb.__name__ == "sweep" else values.interval
            arguments[key] = stepped(value, key, read, model)
        elif key in (*_PER_FIELD, "velocity"):
            arguments[key] = _prescribed(value, key, model)
        elif key == "bounds":
            arguments[key] = values.interval(value, key)
        elif key == "guess":
            arguments[key] = _guess(value, model, folder)
        elif key == "checkpoint":
            arguments[key] = beside(folder, text(value, key))
        elif key == "method" or (key == "state" and isinstance(value, str) and value.strip().isalpha()):
            arguments[key] = text(value, key).lower()
        else:
            types = re.findall(r"\w+", str(parameters[key].annotation))
            reader = whole if key == "state" else next((_READERS[t] for t in types if t in _READERS), number)
            arguments[key] = reader(value, key)
    return arguments


def stepped(given: Any, what: str, read: Callable[[Any, str], Any], model: Model) -> dict[str, Any]:
    """`along` or `across`: the values of each quantity, as `read` takes them."""
    own = [f"{stem}_{field}" for stem in _PER_FIELD for field in model.fields if len(model.fields) > 1]
    names = dict.fromkeys((*_PER_FIELD, "velocity", *own, *model.params))
    named = known_keys(_respelt(table(given, what, "{ kappa = [0.1, 0.2] }")), names)
    return {name: read(value, name) for name, value in named.items()}


def _respelt(given: Mapping[str, Any]) -> Mapping[str, Any]:
    """With κ_v as kappa_v, unless that hides a key which is given twice."""
    spelt = {canonical(name): value for name, value in given.items()}
    return spelt if len(spelt) == len(given) else given


def _prescribed(value: Any, key: str, model: Model) -> float | dict[str, float]:
    """One number, or one for each of some fields."""
    is_range = isinstance(value, dict) and "start" in map(values.folded, value)
    if isinstance(value, list) or is_range:
        by_field = f" For each field, write {key} = {{ {model.fields[-1]} = ... }}." * (len(model.fields) > 1)
        raise InputError(
            f"{key} is one number here. To step it, write along = {{ {key} = ... }} in [sweep].{by_field}"
        )
    if not isinstance(value, dict) or key not in _PER_FIELD:
        return number(value, key)
    return {field: number(v, f"{key} of {field}") for field, v in _by_field(value, model).items()}


def _by_field(given: Mapping[str, Any], model: Model) -> dict[str, Any]:
    return known_keys(_respelt(given), model.fields)


def _guess(value: Any, model: Model, folder: Path) -> Any:
    """A formula, a list of values, a table's path or an earlier result; or one of those for each field."""
    if isinstance(value, dict):
        return {field: _one_guess(each, folder) for field, each in _by_field(value, model).items()}
    return _one_guess(value, folder)


def _one_guess(value: Any, folder: Path) -> Any:
    if isinstance(value, list):
        return values.steps(value, "guess")
    guess = text(value, "guess")
    if guess.lower().endswith(".nc"):
        return load(beside(folder, guess))
    return beside(folder, guess) if guess.lower().endswith(SUFFIXES) else guess
