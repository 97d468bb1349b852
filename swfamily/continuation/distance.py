"""How far apart two states are."""

import numpy as np

from ..equations.protocols import State
from ..solvers.system import System
from ..space.grid import Array

FAINT = 1e-3  # of the whole state: changes of a weaker field are measured against this
FLAT = 1e-7  # a weaker modulation is the error of a flat state


def field_norms(system: System, state: State) -> Array:
    """The norm of each field's localised part. On a ring that is its modulation, unless there is none."""
    far_field, space = system.equation.far_field, system.equation.space
    fields = space.split(far_field.localised(*state))
    norms = np.array([space.grid.norm(field) for field in fields])
    if far_field.kind == "ring":
        modulations = np.array([space.grid.norm(field - field.mean()) for field in fields])
        return modulations if modulations.max() > FLAT * norms.max() else norms
    return norms


def distances(system: System, state: State, *others: Array) -> list[float]:
    """How far others are from a state, relative to its localised part, in the field that differs most."""
    space, norms = system.equation.space, field_norms(system, state)
    if len(norms) == 1:
        return [float(space.grid.norm(U - state.U) / norms[0]) for U in others]
    units = np.maximum(norms, FAINT * norms.max())
    return [float(([*map(space.grid.norm, space.split(U - state.U))] / units).max()) for U in others]


def core_distances(system: System, state: State, *others: Array) -> list[float]:
    """`distances`, weighted by each field's amplitude. They ignore a faint tail whose phase turns quickly."""
    space, U = system.equation.space, state.U
    amplitudes = abs(space.split(system.equation.far_field.localised(*state)))
    weight = space.join([field / (field.max() or 1) for field in amplitudes])
    return distances(system, state, *(U + weight * (other - U) for other in others))
