"""The slope and a real eigenvalue on the whole grid, from their first approximations on a compact one.

Both are stationary values of a quotient, so their error is the square of that of the fields, and a few
products with the Hessian are enough.
"""

import numpy as np

from ..equations.scalar.linear import solve_linear
from ..space.grid import Array
from .soliton import Soliton

RESIDUAL = 3e-6  # of S V = U, in the preconditioner's norm: its square is the slope's relative error
UNPAIRED = 1e-10  # the same where S is not symmetric, and the error is of first order
FIRST_ORDER = 3e-4  # a growth rate that changes by more than this had too rough a start to be trusted


def slope_from(soliton: Soliton, response: Array) -> float:
    """dN/dκ = −2 ⟨U, S⁻¹ U⟩ in the user's signs, given an approximation to S⁻¹ U. NaN if S is singular."""
    S, grid, U = soliton.hessian, soliton.grid, soliton.U
    response = soliton.parity(response)
    left = U - S(response)
    both = np.array([left, U])
    size, wanted = (np.sqrt(grid.inner(*pair)) for pair in zip(both, S.preconditioner(both), strict=True))
    if not size < wanted:
        response, left, size = 0 * U, U, wanted
    wanted *= RESIDUAL if S.symmetric else UNPAIRED
    value = grid.inner(U + left * S.symmetric, response)
    if size > wanted:
        change, _, residual = solve_linear(S, left, wanted / size, parity=soliton.parity)
        if not residual <= 100 * wanted / size:
            return np.nan
        value += grid.inner(change, 2 * left - S(change) if S.symmetric else U)
    return -2 * soliton.problem.sign * value


def growth_from(soliton: Soliton, rate: float, pair: Array) -> float | None:
    """A real eigenvalue, given approximations to it and to the perturbations that go as exp(±rate η).

    They solve S w = ±λ sign · i w, and each is the other's left eigenvector.
    """
    S, grid = soliton.hessian, soliton.grid
    turn = 1j * soliton.problem.sign
    pair = pair - S.preconditioner(S(pair) - grid.spread([turn * rate, -turn * rate]) * pair)
    growing, decaying = pair
    better = grid.inner(decaying, S(growing)) / grid.inner(decaying, turn * growing)
    return better if abs(better - rate) <= FIRST_ORDER * rate else None
