"""From the trial profiles that fit a system best to seeds on its grid."""

from typing import cast

import numpy as np

from ...accuracy.truncation import misfit
from ...solvers.solver import Solver
from ...solvers.system import System
from ..protocols import State, Values
from .ansatz import Ansatz, Trials
from .equation import GeneralEquation
from .fit import best_trials

RIVALS = 0.15  # a trial whose misfit exceeds the best one's by less may lead to a lower state


def general(system: System) -> GeneralEquation:
    return cast(GeneralEquation, system.equation)


def fitted_trials(equation: GeneralEquation, given: Values) -> tuple[Ansatz, list[tuple[float, Trials]]]:
    """The trials with their misfits, the best first."""
    p = {**equation.params, **given}
    ansatz = Ansatz(equation.medium(p), p)
    key = tuple(p.items()), ansatz.unit, tuple(ansatz.site)
    remembered = equation.model.program.remembered
    last = remembered.get("trials")
    if last is None or last[0] != key:  # a grid is chosen by the same trials that then seed it
        last = remembered["trials"] = key, best_trials(ansatz)
    return ansatz, last[1]


def contenders(ansatz: Ansatz, fits: list[tuple[float, Trials]]) -> list[Trials]:
    """The trials that may lead to the state that is wanted. With gain and loss, solitons come in pairs."""
    margin = RIVALS if ansatz.roles.conservative else 4 * RIVALS
    return [trial for miss, trial in fits if miss <= fits[0][0] + margin]


def is_resolved(equation: GeneralEquation, trial: Trials) -> bool:
    """Whether the grid can hold a trial. One that is too narrow would lead to a spike on a single node."""
    grid, lengths = equation.grid, np.exp(trial.lengths[:, 0])
    return bool((lengths * grid.largest_wavenumbers > 3).all() and (lengths < grid.half_widths).all())


def is_held(system: System) -> bool:
    """Whether the grid resolves the best trial, and the box holds it."""
    ansatz, fits = fitted_trials(general(system), system.given)
    seeds = (system.seeded(seed_of(system, ansatz, trial)) for _, trial in fits[:1])
    return all(misfit(system.equation, seed).fits for seed in seeds)


def seed_of(system: System, ansatz: Ansatz, trial: Trials) -> State:
    """A trial on the grid. Off the centre of a symmetric potential, it gets its mirror images."""
    equation, structure = general(system), ansatz.structure
    fields, p = ansatz.sampled(trial)
    U = equation.space.join(fields)
    if structure.driven and not structure.homogeneous:  # it stands on the response to the drive
        ones = np.ones(U.shape, complex)
        flat = State(equation.scaled(ansatz.medium.background[0], ones), {})
        response = Solver().correct(system, flat, 1e-3)
        U = U - equation.scaled(ansatz.B, ones) + response.state.U
    elif equation.grid.directions and not ansatz.B.any():
        off_centre = {*np.flatnonzero(ansatz.site != structure.centre)} - {*structure.free_axes}
        for T in equation.reflections(system.values(p)):
            if off_centre.intersection(T.reflection.axes) and abs(U + T(U)).max() > abs(U).max() / 2:
                U = U + T(U)
    return State(np.ascontiguousarray(U if abs(U.imag).max() > 1e-12 * abs(U).max() else U.real), p)
