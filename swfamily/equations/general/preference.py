"""Which of several solitons is the answer to a call with no guess."""

import numpy as np

from ...accuracy.moving import root_on
from ...accuracy.sizing import grid_for, need
from ...solvers.newton import Root
from ...solvers.system import System
from ...space.grid import intensity
from ...space.subspace import Subspace
from .seeds import general

ROUGH = 1e-3  # the tails that a grid may cut off, where only the sign of a growth rate is wanted
MOST_DENSE = 1100  # unknowns for which the eigenvalues of rival states are worth computing
STILL = 1e-4  # of the equation's scale: a slower growth is a symmetry's


def least_action(system: System, roots: list[Root]) -> Root:
    """The action counts the terms of the given rates only. Of equals, the first is taken.

    With no energy, the state with the least norm, or at a given norm with the highest κ, stands in.
    """
    equation = general(system)
    actions = []
    for root in roots:
        found, medium = equation.observables(*root.state), equation.medium(root.state.p)
        given = {name: value for name, value in root.state.p.items() if name not in system.unknowns}
        U = equation.space.split(root.state.U)
        kappas = equation.roles.spread({j: given.get(name, 0.0) for j, name in equation.roles.kappas.items()})
        norms = medium.weights * kappas @ equation.grid.integrate(intensity(U))
        moving = given.get("velocity", 0.0) * found.get("P", 0.0)
        action = norms - medium.weights[0] * (found["E"] + moving)
        stand_in = -medium.weights[0] * found["kappa"] if system.charges else found["N"]
        actions.append(action if np.isfinite(action) else stand_in)
    return roots[int(np.argmax(actions <= np.min(actions) + 1e-6 * np.abs(actions).max()))]


def by_height(roots: list[Root]) -> list[Root]:
    """The different ones, the tallest first."""
    heights = {float(f"{intensity(root.state.U).max():.5g}"): root for root in reversed(roots)}
    return [heights[height] for height in sorted(heights, reverse=True)]


def fastest_growth(system: System, root: Root) -> complex:
    """The eigenvalue of the fastest perturbation that has the state's own reflections, or 0 if none grows.

    It is NaN if the problem is too large for dense matrices.
    """
    grid = system.equation.space.grid
    coarse = grid_for(grid, need(system.equation, root.state, ROUGH))
    moved = root_on(system, root.state, coarse) if coarse.size < grid.size else None
    if moved is not None:
        system, root = moved
    equation, (U, p) = general(system), root.state
    linear = [T for T in equation.reflections(p) if not T.reflection.conjugate]
    subspace = Subspace.around(equation.space, linear, U + 0j)
    if subspace.dimension > MOST_DENSE:
        return np.nan
    J, basis = equation.linearise(U, p), subspace.basis
    values = np.linalg.eigvals(basis.coordinates(J.flow(basis.fields)))
    fastest = complex(values[values.real.argmax()])
    return fastest if fastest.real > STILL * J.scale else 0
