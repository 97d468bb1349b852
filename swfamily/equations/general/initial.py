"""The equation for any field that is to be propagated. It need not be a soliton, and so has no κ."""

from math import comb

import numpy as np

from ...errors import InputError
from ...model.equations.charges import led_by
from ...model.equations.structure import Structure
from ...model.model import Model
from ...space.grid import Array, BaseGrid
from ..protocols import State, Values
from .equation import GeneralEquation

# A difference of order 8. It nearly vanishes on the values of a smooth field.
DIFFERENCE = np.array([(-1) ** j * comb(8, j) for j in range(9)])


def initial_value(model: Model, grid: BaseGrid, psi: Array, given: Values) -> tuple[GeneralEquation, State]:
    """`given` may hold backgrounds, and a velocity. That is dropped if the terms depend on position."""
    structure, fields = Structure(model.program, model.respelt(model.params), grid.dim), model.fields
    p = {name: value for name, value in given.items() if name != "velocity"}
    if p and not structure.conservative:
        raise InputError("An equation with a drive, gain or loss fixes its own background. Leave that out.")
    if structure.conservative:
        first = led_by(structure.phases, [])[0][:1]
        dark = [j for j, field in enumerate(fields) if f"background_{field}" in p]
        dark += first if "background" in p else []
        p |= {f"kappa_{fields[j]}": 0.0 for j in led_by(structure.phases, dark)[0] if j not in dark}
    if given.get("velocity") and grid.directions and 0 in structure.free_axes:
        p["velocity"] = given["velocity"]
    equation = GeneralEquation(model, grid, p)
    p |= {name: _phase_jump(equation.space.split(psi)[j]) for j, name in equation.roles.jumps.items()}
    U, numbers = equation.state({"U": psi} | {name: np.array(value) for name, value in p.items()})
    return equation, State(U + 0j, numbers | p)


def _phase_jump(field: Array) -> float:
    """The φ with which U(ξ + box length) = U(ξ) exp(iφ) continues the field most smoothly."""
    before, beyond = DIFFERENCE[:4] @ field[-4:], DIFFERENCE[4:] @ field[:5]
    return float(np.angle(-before * np.conj(beyond)))
