"""dN/dκ, the slope of the Vakhitov–Kolokolov criterion (Radiophys. Quantum Electron. 16, 783, 1973)."""

from functools import lru_cache

import numpy as np

from ..equations.protocols import kappas_of
from ..linalg.bordered import Bordered
from ..solvers.linearisation import sensitivity
from ..space.subspace import Subspace
from .compact import FINE, compact
from .soliton import Soliton

ACCURACY = 1e-9
FOLD = 1e-3  # a solve that leaves this residual has met a singular S
SMALL = 2048  # nodes: moving to a smaller grid would cost more than it saves


@lru_cache(maxsize=1)
def slope_of(soliton: Soliton) -> float:
    """dN/dκ for the first κ, with any other rates held. NaN where κ cannot be chosen, and at a fold."""
    if soliton.grid.size > SMALL:
        soliton = compact(soliton, FINE)
    system, equation, state, inner = soliton.by_rates, soliton.equation, soliton.state, soliton.space.inner
    kappa = next(iter(kappas_of(equation)), "")
    if kappa not in system.given or "N0" not in equation.charges or soliton.far_field == "background":
        return np.nan
    gradient = equation.charges["N0"].gradient(*state)
    if not soliton.hamiltonian or len(soliton.space.fields) > 1 or system.unknowns:
        return inner(gradient, sensitivity(system, state, kappa, ACCURACY).U)
    # ⟨f, S⁻¹ f⟩ is the stationary value of 2 ⟨f, V⟩ − ⟨V, S V⟩, whose error is the square of V's.
    force = equation.derivative(*state, kappa)
    S, everything = soliton.jacobian, Subspace(soliton.space, state.U.dtype.kind == force.dtype.kind == "f")
    # No phase condition is needed: a symmetry keeps the norm, so its mode is orthogonal to f.
    V, _, left = Bordered(S, S.scale, everything).solve(-force, [], ACCURACY**0.5 / 3)
    if not left < FOLD:
        return np.nan
    return inner(gradient, force) / inner(force, force) * inner(V, 2 * force + S.apply(V))
