"""Why a system has no soliton where one was sought."""

from typing import cast

import numpy as np

from ...model.equations.terms import Rates
from ...solvers.newton import Root
from ...solvers.system import System
from ...space.grid import intensity
from .equation import GeneralEquation
from .flat import wave_matrices

WAVENUMBERS = np.exp(np.arange(-20, 40, 0.05))


def in_continuum(system: System) -> str:
    """If a linear wave far away stands still in the soliton's frame, a soliton would radiate it."""
    equation = cast(GeneralEquation, system.equation)
    p = system.values({})
    medium = equation.medium(p)
    unknown = set(system.unknowns) - set(equation.roles.jumps.values())
    if unknown or equation.grid.ring or medium.structure.weights is None:
        return ""
    k = np.zeros((equation.grid.dim, 2 * len(WAVENUMBERS)))
    k[0] = np.r_[-WAVENUMBERS[::-1], WAVENUMBERS]
    k = k[:, abs(k[0]) > 0.01 / equation.grid.extent]
    for place in medium.far_places:
        matrices = wave_matrices(medium.structure, place, medium.background[0], medium.rates(p), k)
        # The Hessian's count of negative eigenvalues changes where a wave's frequency passes through zero.
        signs = np.r_[1j * medium.weights, -1j * medium.weights][:, None]
        values = np.linalg.eigvalsh(np.nan_to_num(signs * matrices))
        clear = abs(values).min(axis=1) > 1e-12 * abs(values).max(axis=1)
        if len(set((values[clear] < 0).sum(axis=1))) > 1:
            if medium.intensities:
                return (
                    "the background carries linear waves of this speed. A dark soliton is slower than sound"
                )
            return "linear waves have this kappa too, so a soliton would radiate. Choose kappa in a gap"
    return ""


def is_embedded(system: System, root: Root) -> bool:
    """Whether a root lies in the continuum, at the rates that were found with it."""
    return bool(in_continuum(System(system.equation, root.state.p)))


def explanation(system: System, outcome: str, guessed: bool) -> str:
    """What became of the search, and what to try."""
    equation = cast(GeneralEquation, system.equation)
    medium = equation.medium(system.values({}))
    outcome = outcome or "Newton's method did not converge"
    if guessed:
        return f"from this guess, {outcome}. Give a closer one, or none"
    if equation.roles.kappas and not medium.intensities and equation.conservative and _repels(system):
        return (
            "the nonlinearity is defocusing, so no bright soliton was found. For a dark one, give background="
        )
    if medium.structure.driven:
        level = intensity(medium.background[0]).sum()
        outcome = f"no bright pulse holds on the flat state of intensity {level:.4g}"
    return f"{outcome}. Trace it from where it exists, give a guess, or try explore"


def _repels(system: System) -> bool:
    """Whether, in a uniform medium, a flat field of any strength raises the action faster than a weak one."""
    equation = cast(GeneralEquation, system.equation)
    medium = equation.medium(system.values({}))
    if not medium.structure.homogeneous or equation.grid.ring:
        return False
    amplitudes = 10.0 ** np.arange(-20.0, 20.0, 0.25)
    images = medium.flat_terms([amplitudes] * medium.count, Rates([0.0] * medium.count))
    stiffness = medium.weights @ np.real(images) / amplitudes
    return bool((np.diff(stiffness) >= -1e-12 * abs(stiffness[1:])).all() and stiffness[-1] > stiffness[0])
