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
from ..space.grid import Array
from ..space.space import Space
from .system import System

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
        (U, p), is_balanced = renormalised(system, system.normalised(state))
        if not is_balanced:
            return None
        R = equation.residual(U, p)
        if names := system.unknowns:
            columns = [equation.derivative(U, p, name) for name in names]
            gram = [[space.inner(a, b) for b in columns] for a in columns]
            changes = np.linalg.solve(gram, [-space.inner(column, R) for column in columns])
            R = R + np.tensordot(changes, columns, 1)
            p = p | {name: p[name] + change for name, change in zip(names, changes.tolist(), strict=True)}
    except (InputError, np.linalg.LinAlgError):
        return None
    return _Point(State(U, p), R) if np.isfinite(space.norm(R)) else None


def renormalised(system: System, state: State) -> tuple[State, bool]:
    """The state with ⟨U, R⟩ = 0 for the fields that turn with each given κ, and whether that was reached.

    Only the amplitudes change, as in spectral renormalisation (Ablowitz and Musslimani, Opt. Lett. 30, 2140,
    2005). One Newton step in the intensities is exact for cubic terms.
    """
    equation, space, (U, p) = system.equation, system.equation.space, state
    if not system.kappas:
        return state, True
    forces = (space.split(equation.derivative(U, p, name)) for name in system.kappas)
    groups = np.array([[field.any() for field in force] for force in forces])
    shares = groups / np.maximum(groups.sum(axis=0), 1)
    for _ in range(SCALINGS):
        parts = np.array([space.weighted(group, space.split(U)) for group in groups])
        R, images = equation.residual(U, p), equation.linearise(U, p).apply(parts)
        pulls = np.array([space.inner(part, R) for part in parts])
        slopes = np.array([[space.inner(part, image) for image in images] for part in parts]) - np.diag(pulls)
        sizes = np.sqrt(abs(np.diag(slopes)))
        sizes[sizes == 0] = 1  # a field that is absent
        slopes /= np.outer(sizes, sizes)
        if not (np.isfinite(slopes).all() and np.isfinite(pulls).all()):
            break
        change = np.linalg.lstsq(slopes, -2 * pulls / sizes, rcond=1e-6)[0] / sizes
        factors = np.clip(1 + change, 0.25, 4) ** 0.5
        U = space.weighted(np.exp(np.log(factors) @ shares), space.split(U))
        if abs(change).max() < 2e-3:
            return State(U, p), True
    return State(U, p), False
