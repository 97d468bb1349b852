"""Relaxation of a rough profile: towards the nearest state of least action, or in time.

The first is the spectral renormalisation method (Ablowitz and Musslimani, Opt. Lett. 30, 2140, 2005), written
as a preconditioned descent. After each step the amplitudes are reset: to the given norms, and for a given κ
to where ⟨U, R⟩ = 0 for the fields that turn with it. The soliton is a saddle of the action only along those
amplitudes.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...dynamics.integrator import Breakdown, Integrator
from ...dynamics.motion import Motion
from ...solvers.system import System
from ...space.grid import Array
from ...space.subspace import Subspace
from ..protocols import Equation, State
from .equation import GeneralEquation

STEPS = 300
TIMES = np.array([10, 20, 40, 80])  # in units of the equation's own time scale


def renormalised(equation: GeneralEquation, system: System, state: State, steps: int = 12) -> State:
    """The state with only its amplitudes changed. One step in the intensities is exact for cubic terms."""
    space, roles = equation.space, equation.roles
    groups = np.array([roles.row(j) != 0 for j, name in roles.kappas.items() if name in system.given])
    state = system.seeded(
        State(state.U, {name: state.p[name] for name in roles.jumps.values() if name in state.p})
    )
    for _ in range(steps if len(groups) else 0):
        U, p = state
        parts = np.array([equation.scaled(group, U) for group in groups])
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
        shares = groups / np.maximum(groups.sum(axis=0), 1)
        state = State(equation.scaled(np.exp(np.log(factors) @ shares), U), p)
        if abs(change).max() < 1e-2:
            break
    return state


def relaxed(equation: GeneralEquation, system: System, state: State, tol: float) -> State:
    """Until the residual is below `tol`, or stops falling. The seed's reflections are kept."""
    space = equation.space
    state = renormalised(equation, system, state)
    subspace = Subspace.around(space, equation.reflections(state.p), state.U)
    way: Array | None = None
    last, last_slope = state.U, 1.0
    for _ in range(STEPS):
        U, p = state
        R, J = equation.residual(U, p), equation.linearise(U, p)
        if subspace.real and R.imag.any():
            subspace = Subspace.around(space, equation.reflections(p), U + 0j)
        gradient = subspace(J.precondition(R))
        if not space.norm(gradient) > tol * space.norm(U):
            break
        slope = space.inner(R, gradient)
        if way is None:
            way = gradient
        else:  # conjugate directions, by Polak and Ribière's rule
            way = gradient + np.clip((slope - space.inner(R, last)) / last_slope, 0, 0.9) * way
            way = way if space.inner(R, way) > 0 else gradient
        last, last_slope = gradient, slope
        along = way - U * (space.inner(U, way) / space.inner(U, U))
        curvature = space.inner(along, J.apply(along))
        length = min(
            space.inner(R, way) / curvature if curvature > 0 else 1,
            1.5,
            0.3 * space.norm(U) / space.norm(way),
        )
        state = renormalised(equation, system, State(U - length * way, p), steps=2)
    return state


def evolved(equation: Equation, state: State) -> Iterator[Array]:
    """The field at later and later times, until it blows up or only the flat state is left."""

    def height(U: Array) -> float:
        return float(abs(equation.far_field.localised(U, state.p)).max())

    with suppress(Breakdown):
        integrator = Integrator(Motion(equation, state), state.U, tol=1e-3)
        for U in integrator.through(TIMES / equation.linearise(*state).scale):
            if not 0.01 < height(U) / height(state.U) < 100:
                return
            yield U
