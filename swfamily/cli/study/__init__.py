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
from ...space.cartesian import Grid
from ...space.radial import RadialGrid
from .sections import HOMES, read_arguments, read_grid, read_model
from .syntax import read_toml
from .values import flag, folded, known_keys, table

VERBS = ("solve", "sweep", "trace")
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


def read_study(path: PathLike) -> Study:
    """The study in a file. Other files that it names are looked for beside it."""
    file = existing_file(path, MAX_BYTES)
    text, package = read_text(file), import_module("swfamily")
    sections = read_toml(text, file)
    with located(file):
        sections = known_keys(sections, ("model", "grid", *VERBS, "screen"), HOMES)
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
    return Study(model, grid, verb, arguments, screening)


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
        raise InputError(f"a study has one of [solve], [sweep] and [trace], and this has {found}.")
    return verbs[0]


def _take_switch(section: dict[str, Any], name: str) -> bool:
    """Remove a key that can turn screening off, and say whether screening stays on."""
    switches = [flag(section.pop(key), name) for key in list(section) if folded(key) == name]
    return all(switches)
