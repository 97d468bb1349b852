"""Downhill in energy, to a local minimum: a faster form of the gradient flow in imaginary time.

A given norm is kept by scaling the field. For a given κ the field is scaled until ⟨U, R⟩ = 0, which puts it
on Nehari's manifold, where the ground state has the least action. On either surface R is the gradient, so no
energy is ever evaluated. The steps are those of preconditioned L-BFGS (Nocedal, Math. Comp. 35, 773, 1980).
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..equations.protocols import FieldMap, State
from ..errors import InputError
from ..solvers.system import System
from ..space.grid import Array
from ..space.space import Space

MEMORY = 10  # pairs of a step and its change of the gradient
LONGEST = 0.25  # relative to ‖U‖
RENEWAL = 15  # steps for which a preconditioner serves
RETREATS, SCALINGS = 6, 12


class _Point(NamedTuple):
    state: State
    gradient: Array


def descended(
    system: System,
    seed: State,
    tol: float,
    steps: int,
    is_lost: Callable[[State], bool] = lambda state: False,
    keep: FieldMap = lambda V: V,
) -> State:
    """Where the relative residual falls below `tol`, or the steps run out, or the state `is_lost`.

    `keep` projects each step onto the symmetry that is to be kept.
    """
    equation, space = system.equation, system.equation.space
    if (here := _on_surface(system, system.seeded(seed))) is None:
        return seed
    history: deque[tuple[Array, Array, float]] = deque(maxlen=MEMORY)
    for count in range(steps):
        if count % RENEWAL == 0:
            if count and is_lost(here.state):
                break
            precondition = equation.linearise(*here.state).precondition
        if count % 3 == 0 and space.norm(precondition(here.gradient)) < tol * space.norm(here.state.U):
            break
        way = -keep(_inverse_hessian(space, history, precondition, here.gradient))
        if (there := _downhill(system, here, way)) is None:
            if not history:
                break
            history.clear()
            continue
        step, change = there.state.U - here.state.U, there.gradient - here.gradient
        if (curvature := space.inner(step, change)) > 0:
            history.append((step, change, curvature))
        here = there
    return here.state


def _inverse_hessian(
    space: Space,
    history: Sequence[tuple[Array, Array, float]],
    precondition: Callable[[Array], Array],
    V: Array,
) -> Array:
    """Nocedal's two loops."""
    shares = []
    for step, change, curvature in reversed(history):
        shares.append(space.inner(step, V) / curvature)
        V = V - shares[-1] * change
    V = precondition(V)
    for (step, change, curvature), share in zip(history, reversed(shares), strict=True):
        V = V + (share - space.inner(change, V) / curvature) * step
    return V


def _downhill(system: System, here: _Point, way: Array) -> _Point | None:
    """The step, shortened until the mean of the slopes at its two ends shows that the energy falls."""
    space, (U, p) = system.equation.space, here.state
    longest = LONGEST * space.norm(U) / space.norm(way)
    share = min(1.0, longest)
    for _ in range(RETREATS):
        if (there := _on_surface(system, State(U + share * way, p))) is not None:
            before, after = (space.inner(point.gradient, there.state.U - U) for point in (here, there))
            if after < before < 0 and 4 * share < longest:  # ever steeper, as on the way down from a saddle
                further = _on_surface(system, State(U + 4 * share * way, p))
                if further is not None and space.inner(further.gradient, way) < 0:
                    return further
            if before < 0 and after < -0.9 * before:
                return there
        share /= 3
    return None


def _on_surface(system: System, state: State) -> _Point | None:
    """The state scaled onto the surface, with each unknown κ fitted so that R is tangent to it."""
    equation, space = system.equation, system.equation.space
    try:
        if (scaled := _balanced(system, system.normalised(state))) is None:
            return None
        (U, p), R = scaled
        if names := system.unknowns:
            columns = [equation.derivative(U, p, name) for name in names]
            changes = _coefficients(space, columns, columns, -R)
            R = R + np.tensordot(changes, columns, 1)
            p = p | {name: p[name] + change for name, change in zip(names, changes.tolist(), strict=True)}
    except (InputError, np.linalg.LinAlgError):
        return None
    return _Point(State(U, p), R) if np.isfinite(space.norm(R)) else None


def _balanced(system: System, state: State) -> _Point | None:
    """The fields of each given κ, scaled by Newton's method until R is orthogonal to them."""
    equation, space, (U, p) = system.equation, system.equation.space, state
    R = equation.residual(U, p)
    if not (
        rates := [name for name in equation.numbers if name.startswith("kappa") and name in system.given]
    ):
        return _Point(state, R)
    for _ in range(SCALINGS):
        rays, J = [equation.derivative(U, p, name) for name in rates], equation.linearise(U, p)
        slopes = [J.apply(ray) - R * space.inner(ray, U) / space.inner(U, U) for ray in rays]
        change = np.tensordot(_coefficients(space, rays, slopes, -R), rays, 1)
        size = space.norm(change) / space.norm(U)
        U = U + change * min(1, LONGEST / (size or 1))
        R = equation.residual(U, p)
        if size < 1e-3:
            return _Point(State(U, p), R)
    return None


def _coefficients(space: Space, tests: list[Array], fields: list[Array], target: Array) -> Array:
    """The c for which Σ c_j fields_j − target is orthogonal to the tests."""
    matrix = [[space.inner(test, field) for field in fields] for test in tests]
    return np.linalg.solve(matrix, [space.inner(test, target) for test in tests])
