"""The keys and values of a study's tables: names in any letter case, numbers, lists and ranges."""

import difflib
import math
import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ...errors import InputError, SolitonWarning
from ...model.expressions import canonical, parse

# A longer range is a typing error: its solitons would not fit on a disk.
MAX_VALUES = 10_000_000
# A range's step must divide its length to this accuracy, which allows for round-off alone.
STEP_TOLERANCE = 1e-9

_RANGE_KEYS = ("start", "stop", "num", "step", "spacing")
_RANGE_EXAMPLE = "{ start = 0.1, stop = 1, num = 50 }"


def folded(key: str) -> str:
    """A key without the differences that do not matter: "Half-Width" is "halfwidth", "κ" is "kappa"."""
    plain = re.sub(r"[-_\s]", "", key)
    try:
        return canonical(plain).lower()
    except InputError:
        return plain.lower()


def table(value: Any, what: str, example: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be a table, such as {example}, not {value!r:.60}.")
    return value


def known_keys(
    given: Mapping[str, Any], allowed: Collection[str], homes: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """The table under its keys' proper spellings. `homes` says where keys that do not belong here go."""
    spellings = {folded(key): key for key in allowed}
    result = {}
    for key, value in given.items():
        name = key if key in allowed else spellings.get(folded(key))
        if name is None:
            close = difflib.get_close_matches(folded(key), spellings, n=1)
            home = next((home for other, home in (homes or {}).items() if folded(other) == folded(key)), None)
            if home:
                hint = f"It belongs in {home}."
            else:
                hint = (
                    f'Did you mean "{spellings[close[0]]}"?'
                    if close
                    else f"Use one of: {', '.join(allowed)}."
                )
            raise InputError(f'unknown key "{key:.60}". {hint}')
        if name in result:
            raise InputError(f'"{name}" is given twice. Remove one.')
        result[name] = value
    return result


def require(given: Mapping[str, Any], examples: Mapping[str, str]) -> None:
    for key, example in examples.items():
        if key not in given:
            raise InputError(f'"{key}" is missing. Add it, as in {key} = {example}.')


def number(value: Any, what: str) -> float:
    """A finite number. In quotes it may be a formula, such as "3/16" or "8*pi"."""
    if isinstance(value, str):
        value = parse(value, (), what)({}).item()
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e308:
        raise InputError(f"{what} must be a finite real number, not {value!r:.60}.")
    return float(value)


def whole(value: Any, what: str) -> int:
    if not (result := number(value, what)).is_integer():
        raise InputError(f"{what} must be a whole number, not {value!r}.")
    return int(result)


def flag(value: Any, what: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{what} must be true or false, not {value!r:.60}.")
    return value


def text(value: Any, what: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{what} must be text in quotes, not {value!r:.60}.")
    return value.strip()


def steps(value: Any, what: str) -> np.ndarray:
    """The values that a sweep visits, from a list or a range. A range includes both its ends."""
    if not isinstance(value, dict):
        if value == []:
            raise InputError(f"{what} is an empty list. Give values, or a range such as {_RANGE_EXAMPLE}.")
        return np.array([number(item, what) for item in (value if isinstance(value, list) else [value])])
    given = known_keys(value, _RANGE_KEYS)
    start, stop = _ends(given, what)
    spacing = text(given.get("spacing", "linear"), "spacing").lower()
    if spacing not in ("linear", "log"):
        raise InputError(f'spacing must be "linear" or "log", not "{spacing:.60}".')
    if ("num" in given) == ("step" in given) or (spacing == "log" and "step" in given):
        raise InputError(f"{what} needs num, or with linear spacing a step instead, as in {_RANGE_EXAMPLE}.")
    count = (
        whole(given["num"], "num") if "num" in given else _count(stop - start, number(given["step"], "step"))
    )
    if not 1 <= count <= MAX_VALUES:
        raise InputError(f"{what} would have {count:,} values. Ask for 1 to {MAX_VALUES:,}.")
    if spacing == "linear":
        return np.linspace(start, stop, count)
    if np.sign(start) * np.sign(stop) <= 0:
        raise InputError(f'spacing = "log" needs start and stop of one sign, not {start:g} and {stop:g}.')
    return np.geomspace(start, stop, count)


def interval(value: Any, what: str) -> tuple[float, float]:
    """The (start, stop) of a trace, a search or a border."""
    if isinstance(value, list) and len(value) == 2:
        return number(value[0], what), number(value[1], what)
    given = known_keys(table(value, what, "{ start = 0.1, stop = 1 }, or a list of two numbers"), _RANGE_KEYS)
    if unused := [key for key in given if key not in ("start", "stop")]:
        warnings.warn(
            f"The steps across an interval are chosen for you, so {unused[0]} is not used.",
            SolitonWarning,
            stacklevel=2,
        )
    return _ends(given, what)


def _ends(given: Mapping[str, Any], what: str) -> tuple[float, float]:
    require(given, {"start": "0.1", "stop": "1"})
    return number(given["start"], f"start of {what}"), number(given["stop"], f"stop of {what}")


def _count(length: float, step: float) -> int:
    intervals = abs(length / step) if step else math.inf
    if intervals > MAX_VALUES or abs(intervals - round(intervals)) > STEP_TOLERANCE * intervals:
        raise InputError(
            f"step = {step:g} does not divide the range into whole steps. Change it, or give num."
        )
    return round(intervals) + 1
