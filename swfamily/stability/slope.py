"""dN/dκ, the slope of the Vakhitov–Kolokolov criterion (Radiophys. Quantum Electron. 16, 783, 1973)."""

from functools import lru_cache

import numpy as np

from ..solvers.newton import sensitivity
from .compact import FINE, compact
from .soliton import Soliton

ACCURACY = 1e-9
SMALL = 2048  # nodes: moving to a smaller grid would cost more than it saves


@lru_cache(maxsize=1)
def slope_of(soliton: Soliton) -> float:
    """dN/dκ for the first κ, with any other rates held. NaN where κ cannot be chosen, and at a fold."""
    if soliton.grid.size > SMALL:
        soliton = compact(soliton, FINE)
    system, equation, state, inner = soliton.by_rates, soliton.equation, soliton.state, soliton.space.inner
    if "kappa" not in system.given or not equation.charges:
        return np.nan
    charges = [equation.charges["N0"]] if "N0" in equation.charges else equation.charges.values()
    gradient = sum(charge.gradient(*state) for charge in charges)
    if not (soliton.structure.hamiltonian and len(equation.charges) == 1 and not system.unknowns):
        return inner(np.asarray(gradient), sensitivity(system, state, "kappa", ACCURACY).U)
    # ⟨f, S⁻¹ f⟩ is the stationary value of 2 ⟨f, V⟩ − ⟨V, S V⟩, whose error is the square of V's.
    force, V = equation.derivative(*state, "kappa"), sensitivity(system, state, "kappa", ACCURACY**0.5 / 10).U
    return (
        inner(np.asarray(gradient), force)
        / inner(force, force)
        * inner(V, 2 * force + soliton.jacobian.apply(V))
    )
