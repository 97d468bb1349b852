"""What a call prescribes, as one flat mapping: kappa, N0_v, background_u, velocity and so on."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any

from ..equations.general.roles import CONDITIONS, Roles
from ..errors import InputError
from ..model.equations.structure import Structure
from ..model.expressions import canonical
from ..model.model import Model, number
from ..results.variables import LONG_NAMES
from ..space.grid import positive

# What trace, screen, spectrum and propagate add to a result.
LATER_NAMES = ("point", "branch", "event", "mode", "eta", "psi", "stability", "frequency")


def prescription(
    model: Model,
    kappa: Any = None,
    N0: Any = None,
    velocity: Any = None,
    background: Any = None,
    stepped: Collection[str] = (),
) -> dict[str, float]:
    """The quantities that are held. With those that are `stepped` they must fix a soliton.

    The stepped names are those that `quantity` returns.
    """
    given: dict[str, float] = {}
    for kind, value in {"kappa": kappa, "N0": N0, "background": background, "velocity": velocity}.items():
        if value is not None and kind in model.params:
            raise InputError(f'The model has a parameter called "{kind}". Rename it to prescribe {kind}.')
        for name, each in by_field(model, kind, value).items():
            given[name] = number(each, name)
            if kind in ("N0", "background"):
                positive(given[name], name)
    names = [*given, *(name for name in stepped if name not in model.params)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Both {twice[0]} and {twice[0]} are prescribed. It is either held or stepped.")
    _check_count(model, names)
    return given


def by_field(model: Model, kind: str, value: Any) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping) or kind == "velocity":
        return {kind: value}
    fields = [field_of(model, field, kind) for field in value]
    if len(set(fields)) < len(fields):
        raise InputError(f"{kind} names a field twice.")
    names = [kind if len(model.fields) == 1 else f"{kind}_{field}" for field in fields]
    return dict(zip(names, value.values(), strict=True))


def field_of(model: Model, name: Any, what: str) -> str:
    """The field that `name` means, whichever way a Greek letter is spelt."""
    if isinstance(name, str) and name.isidentifier() and canonical(name) in model.fields:
        return canonical(name)
    raise InputError(f"{what} names {name!r}, which is no field. The fields are {', '.join(model.fields)}.")


def _check_count(model: Model, names: list[str]) -> None:
    """Each phase symmetry takes one of κ, N0 and a background, unless gain and loss fix it."""
    conditions = [name for name in names if name.split("_")[0] in CONDITIONS]
    if model.scalar and len(conditions) == 1 and "velocity" not in names:
        return
    structure = Structure(model.program, model.respelt(model.params), model.dimension)
    if not structure.conservative and names:
        raise InputError(
            f"This equation has gain or loss, so {names[0]} is a result and cannot be prescribed. "
            "Leave it out, and step a parameter."
        )
    Roles(structure, names)


def quantity(model: Model, name: Any) -> str:
    """The proper name of something to step: a key of the model's params, or a quantity such as "kappa_v"."""
    if not isinstance(name, str):
        raise InputError(f"The quantity to step must be named by a string, not {name!r}.")
    spelt = canonical(name)
    known = {own.lower(): own for own in (*CONDITIONS, "velocity")}
    kind, _, field = spelt.partition("_")
    if spelt not in map(canonical, model.params):
        if spelt.lower() in known:
            return known[spelt.lower()]
        if known.get(kind.lower()) in CONDITIONS and model.equations:
            return next(iter(by_field(model, known[kind.lower()], {field: None})))
        if close := get_close_matches(spelt, ["velocity", "background"], n=1, cutoff=0.7):
            raise InputError(f'"{name}" is no parameter of the model. Did you mean "{close[0]}"?')
    key = model.parameter(name)
    if not {key, canonical(key)} & model.names:
        where = "none of the equations" if model.equations else "none of L, F and the kernel"
        raise InputError(f'The parameter "{key}" appears in {where}, so stepping it does nothing.')
    if key in LONG_NAMES or key in LATER_NAMES:
        raise InputError(f'A result has a variable called "{key}". Rename the parameter to step it.')
    return key
