"""What `print(model)` says of typed equations."""

from typing import TYPE_CHECKING

import numpy as np

from ...files import printable
from ..expressions import Expression, tree
from ..expressions.printing import written
from .algebra import expand
from .charges import led_by
from .structure import Structure
from .symmetries import Reflection

if TYPE_CHECKING:
    from ..model import Model


def description(model: "Model") -> str:
    structure = Structure(model.program, model.respelt(model.params), model.dimension)
    axes = [model.letters.get(f"xi{axis + 1}", "xi") for axis in range(model.dimension)]
    more = " (or more dimensions)" if model.any_dimension else ""
    rows = [
        *(("equation", " ".join(text.split())) for text in model.equations or ()),
        ("parameters", ", ".join(f"{name} = {value:g}" for name, value in model.params.items())),
        ("fields", ", ".join(model.fields)),
        ("variables", f"evolution in {model.letters['eta']}, transverse {', '.join(axes)}{more}"),
        *_form(model, axes),
        *(("symmetry", text) for text in _symmetries(structure, axes)),
        ("energy", _energy(structure)),
        ("prescribe", _to_prescribe(structure)),
    ]
    return "\n".join(f"{label:<12}{printable(text)}" for label, text in rows if text)


def _form(model: "Model", axes: list[str]) -> list[tuple[str, str]]:
    convention = f"k = i d/d{axes[0]}" if len(axes) == 1 else "k = i grad"
    names = {f"xi{axis + 1}": tree.name(letter) for axis, letter in enumerate(axes)} | {
        "xi": tree.name(axes[0])
    }
    names |= {"k1": tree.name("k")} if len(axes) == 1 else {}
    if model.scalar:
        terms = {"L": model.symbol, "F": model.response, "kernel": model.filter}
        roots = {label: term.root for label, term in terms.items() if isinstance(term, Expression)}
        parts = [f"{label} = {written(tree.substitute(root, names))}" for label, root in roots.items()]
        return [("scalar form", f"{', '.join(parts)}, with {convention}")]
    rows = []
    for j, field in enumerate(model.fields):
        symbols = {column: symbol for (row, column), symbol in model.program.linear.items() if row == j}
        linear = [
            tree.multiply(tree.add(*expand(tree.substitute(symbol, names))), tree.name(model.fields[column]))
            for column, symbol in symbols.items()
        ]
        rows.append(f"i*{field}_{model.letters['eta']} = {written(tree.add(*linear))} + ...")
    rows[-1] += f", with {convention}"
    return [("linear part", row) for row in rows]


def _symmetries(structure: Structure, axes: list[str]) -> list[str]:
    fields = structure.program.fields
    found = []
    for charges in led_by(structure.phases, [])[1]:
        turning = [
            field if q == 1 else f"{field} (times {q:g})"
            for field, q in zip(fields, charges, strict=True)
            if q
        ]
        found.append(f"phase of {', '.join(turning)}")
    found += [f"shift in {axes[axis]}" for axis in structure.free_axes]
    spatial = [rotation for rotation in structure.rotations if rotation.turn.any() or rotation.shift.any()]
    if any(rotation.turn.any() for rotation in spatial):
        found.append("rotation in space")
    if len(structure.rotations) - len(spatial) > len(structure.phases):
        found.append("rotation that mixes the fields")
    simplest: dict[tuple[int, ...], Reflection] = {}
    for T in sorted(structure.reflections, key=lambda T: T.conjugate):
        if len(T.axes) == 1 or (not T.axes and not T.conjugate and list(T.order) != sorted(T.order)):
            simplest.setdefault(T.axes, T)
    return found + [_reflection(T, fields, axes) for T in simplest.values()] or ["none"]


def _reflection(T: Reflection, fields: tuple[str, ...], axes: list[str]) -> str:
    parts = [f"mirror in {axes[axis]}" for axis in T.axes]
    if exchanged := [field for j, field in enumerate(fields) if T.order[j] != j]:
        parts.append(f"exchange of {' and '.join(exchanged)}")
    if T.conjugate:
        parts.append("conjugation")
    return " with ".join(parts)


def _energy(structure: Structure) -> str:
    if structure.weights is None and structure.reversible:
        return "none found, but the equation is reversible, so solitons come in families"
    if structure.weights is None:
        return "none: the equation is " + ("driven and dissipative" if structure.driven else "dissipative")
    if np.all(structure.weights == 1):
        return "conserved"
    return f"conserved, with the weights {', '.join(f'{w:g}' for w in structure.weights)} on the equations"


def _to_prescribe(structure: Structure) -> str:
    fields = structure.program.fields
    leaders = [fields[j] for j in led_by(structure.phases, [])[0]]
    if not (structure.conservative and leaders):
        return "neither kappa nor N0: the parameters fix the soliton"
    each = f", for each of {', '.join(leaders)}" if len(leaders) > 1 else ""
    return f"kappa, N0 or background{each}"
