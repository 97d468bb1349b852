"""Which of several solitons is the answer to a call with no guess."""

import numpy as np

from ...accuracy.moving import root_on
from ...accuracy.sizing import grid_for, need
from ...solvers.newton import Root
from ...solvers.system import System
from ...space.grid import intensity
from ...space.subspace import Subspace
from ..protocols import State
from .existence import is_embedded
from .seeds import general

LOPSIDED = 0.02  # of the peak: a state that differs more from its mirror image has broken that symmetry
ROUGH = 1e-3  # the tails that a grid may cut off, where only the sign of a growth rate is wanted
MOST_DENSE = 1100  # unknowns for which the eigenvalues of rival states are worth computing
STILL = 1e-4  # of the equation's scale: a slower growth is a symmetry's


def simplest(system: System, roots: list[Root]) -> Root:
    """Outside the continuum, the most symmetric state, and of those the one with the least action."""
    ranks = [(is_embedded(system, root), _broken_reflections(system, root)) for root in roots]
    roots = [root for root, rank in zip(roots, ranks, strict=True) if rank == min(ranks)]
    actions = np.array([_action(system, root) for root in roots])
    return roots[int(np.argmax(actions <= actions.min() + 1e-6 * abs(actions).max()))]


def _broken_reflections(system: System, root: Root) -> int:
    U = root.state.U
    images = (T(U) for T in system.equation.reflections(root.state.p))
    return sum(abs(abs(image) - abs(U)).max() > LOPSIDED * abs(U).max() for image in images)


def _action(system: System, root: Root) -> float:
    """With the terms of the given rates only. With no energy N stands in, or −κ at a given norm."""
    equation = general(system)
    found, medium = equation.observables(*root.state), equation.medium(root.state.p)
    if np.isnan(found["E"]):
        return float(-medium.weights[0] * found["kappa"] if system.charges else found["N"])
    given = {name: value for name, value in root.state.p.items() if name not in system.unknowns}
    kappas = equation.roles.spread({j: given.get(name, 0.0) for j, name in equation.roles.kappas.items()})
    norms = equation.grid.integrate(intensity(equation.space.split(root.state.U)))
    moving = given.get("velocity", 0.0) * found.get("P", 0.0)
    return float(medium.weights * kappas @ norms - medium.weights[0] * (found["E"] + moving))


def likeness(system: System, state: State, seed: State) -> float:
    """The overlap of two states' localised parts, in the field where it is least. Phases are ignored."""
    space, grid = system.equation.space, system.equation.space.grid
    fields, seeded = (space.split(system.equation.far_field.localised(U, state.p)) for U, _ in (state, seed))
    pairs = ((a, b) for a, b in zip(fields, seeded, strict=True) if a.any() and b.any())
    return min((grid.overlap(a, b) for a, b in pairs), default=1)


def by_height(roots: list[Root]) -> list[Root]:
    """The different ones, the tallest first."""
    heights = {float(f"{intensity(root.state.U).max():.5g}"): root for root in reversed(roots)}
    return [heights[height] for height in sorted(heights, reverse=True)]


def is_new(root: Root, roots: list[Root]) -> bool:
    return len(by_height([root, *roots])) > len(by_height(roots))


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
