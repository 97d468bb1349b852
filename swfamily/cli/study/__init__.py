"""Study files: a model, a grid and one verb with its arguments, in TOML. docs/formats.md lists the keys."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files import PathLike, existing_file, read_text
from ...model.model import Model
from ...results.units import Units
from ...space.cartesian import Grid
from ...space.radial import RadialGrid
from .arguments import read_arguments, stepped
from .sections import HOMES, read_grid, read_model, read_units
from .syntax import read_toml
from .values import flag, folded, interval, known_keys, table, text

VERBS = ("solve", "sweep", "trace", "explore")
# Room for a list of 100,000 values.
MAX_BYTES = 2**21


@dataclass(frozen=True)
class Study:
    """`verb(model, grid, **arguments)`, and then `screen(result, **screening)` unless that is None."""

    model: Model
    grid: Grid | RadialGrid | None
    verb: str
    arguments: dict[str, Any]
    screening: dict[str, Any] | None
    boundary: dict[str, Any] | None
    """The arguments of `borders_of`. With none, `screen` only locates the onsets."""
    units: Units


def read_study(path: PathLike) -> Study:
    """The study in a file. Other files that it names are looked for beside it."""
    file = existing_file(path, MAX_BYTES)
    sections, package = read_toml(read_text(file), file), import_module("swfamily")
    with located(file):
        sections = known_keys(sections, ("model", "grid", *VERBS, "screen", "boundary", "units"), HOMES)
        verb = _verb(sections)
        switch = sections.pop("screen") if isinstance(sections.get("screen"), bool) else True
        for name, section in sections.items():
            table(section, name, f"a section that starts with [{name}]")
    with located(file, "model"):
        model = read_model(sections["model"], file.parent)
    with located(file, "grid"):
        grid = read_grid(sections.get("grid", {}))
    with located(file, verb):
        switch &= _take_switch(sections[verb], "screen")
        arguments = read_arguments(sections[verb], getattr(package, verb), model, file.parent)
    with located(file, "screen"):
        options = sections.get("screen", {})
        switch &= _take_switch(options, "enabled")
        screening = read_arguments(options, package.screen, model, file.parent) if switch else None
    with located(file, "boundary"):
        boundary = _boundary(sections["boundary"], model, verb, arguments) if "boundary" in sections else None
        if boundary is not None and (screening is None or screening.get("slope_only")) and verb == "sweep":
            raise InputError("the borders of a sweep start from its verdicts. Turn [screen] on in full.")
        if boundary == {} and screening is not None:
            screening["locate"] = True
    with located(file, "units"):
        units = read_units(sections.get("units", {}), model)
    return Study(model, grid, verb, arguments, screening, boundary, units)


@contextmanager
def located(file: Path, section: str | None = None) -> Iterator[None]:
    """Start the message of an `InputError` with the place in the study that caused it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}, [{section}]: {error}" if section else f"{file}: {error}") from None


def _verb(sections: dict[str, Any]) -> str:
    if "model" not in sections:
        raise InputError("there is no [model] section. `swfamily init` writes a study to start from.")
    verbs = [verb for verb in VERBS if verb in sections]
    if len(verbs) != 1:
        found = " and ".join(f"[{verb}]" for verb in verbs) or "none"
        raise InputError(f"a study has one of [solve], [sweep], [trace] and [explore], and this has {found}.")
    return verbs[0]


def _boundary(section: dict[str, Any], model: Model, verb: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """The borders of a map are followed over the whole map, unless the section says otherwise."""
    from ...verbs.boundary import EVENTS

    given = known_keys(section, ("along", "events", "within"), HOMES)
    if len(arguments.get("along", ())) != 1:
        raise InputError("borders start from the special points of a family. Step one quantity with along.")
    ((first, values),) = arguments["along"].items()
    across, options = arguments.get("across", {}), dict[str, Any]()
    if "along" in given:
        options["along"] = stepped(given["along"], "along", interval, model)
    elif len(across) == 1:
        options["along"] = {name: (min(steps), max(steps)) for name, steps in across.items()}
    elif across or given:
        raise InputError('"along" is missing. Add the second quantity, as in along = { g = [0.5, 2] }.')
    else:
        return {}
    if len(options["along"]) != 1 or first in options["along"]:
        raise InputError(f"along takes one quantity other than {first}, which [{verb}] steps.")
    if "within" in given:
        options["within"] = interval(given["within"], "within")
    elif verb == "sweep":
        options["within"] = min(values), max(values)
    if "events" in given:
        listed = given["events"] if isinstance(given["events"], list) else [given["events"]]
        options["events"] = list(known_keys({text(event, "an event"): 0 for event in listed}, EVENTS))
    return options


def _take_switch(section: dict[str, Any], name: str) -> bool:
    """Remove a key that can turn screening off, and say whether screening stays on."""
    switches = [flag(section.pop(key), name) for key in list(section) if folded(key) == name]
    return all(switches)
