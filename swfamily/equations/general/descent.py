"""Ways to improve a rough profile before Newton's method takes it."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...accuracy.truncation import misfit
from ...dynamics.integrator import Breakdown, Integrator
from ...dynamics.motion import Motion
from ...solvers.descent import descended
from ...solvers.morse import negative_count
from ...solvers.newton import Root, newton
from ...solvers.system import System
from ...space.grid import Array
from ...space.subspace import Subspace
from ..protocols import Equation, State
from .equation import GeneralEquation
from .existence import is_embedded

STEPS = 300
SHORTEST = 1e-3  # share of the way to the given κ
NOISE = 0.1  # of the norm
STAGE, STAGES = 4.0, 256  # an evolution lasts this many of the field's own time scales, this many times


def relaxed(equation: GeneralEquation, system: System, state: State, tol: float) -> State:
    """Downhill, until the residual is below `tol`. The seed's reflections are kept."""
    is_real = not (state.U.imag.any() or equation.residual(*state).imag.any())
    U = state.U.real if is_real else state.U + 0j
    subspace = Subspace.around(equation.space, equation.reflections(state.p), U)
    return descended(system, State(U, state.p), tol, STEPS, keep=subspace)


def through_norms(equation: GeneralEquation, system: System, seed: State) -> Iterator[Root]:
    """Relax at the seed's own norms, and then move in a straight line to the given κ.

    At given κ, relaxation may empty one field in favour of another. At given norms it cannot.
    """
    names = {j: name for j, name in equation.roles.kappas.items() if name in system.given}
    fields = equation.space.split(seed.U)
    norms = {f"N0_{equation.space.fields[j]}": equation.grid.norm(fields[j]) ** 2 for j in names}
    if len(norms) < 2 or not all(norms.values()) or equation.roles.backgrounds:
        return
    given = {name: value for name, value in system.given.items() if name not in names.values()} | norms
    other = GeneralEquation(equation.model, equation.grid, given)
    by_norms = System(other, given)
    root = newton(by_norms, relaxed(other, by_norms, by_norms.seeded(State(seed.U, {})), 1e-3), close=True)
    start = {name: root.state.p[other.roles.kappas[j]] for j, name in names.items()}
    done, step = 0.0, 0.25
    while root.converged and done < 1 and step > SHORTEST:
        share = min(done + step, 1)
        kappas = {name: (1 - share) * value + share * system.given[name] for name, value in start.items()}
        further = newton(system.with_given(**kappas), State(root.state.U, {}), close=True)
        if further.converged:
            root, done, step = further, share, 1.5 * step
        else:
            step /= 3
    if done == 1:
        yield root


def off_the_saddle(equation: GeneralEquation, system: System, root: Root) -> State | None:
    """A state beside a root that is no minimum among the states of its own symmetry. None if it is one.

    At a minimum, only the amplitude that belongs to each given κ can lower the action.
    """
    amplitudes = len(system.kappas)
    (U, p), space = root.state, equation.space
    if root.linear is None or _is_round(equation, root) or is_embedded(system, root):
        return None
    if (negative_count(root.linear) or 0) <= amplitudes:
        return None
    noise = np.random.default_rng(0).standard_normal(space.shape) * U
    noise = root.linear.subspace(root.linear.jacobian.precondition(noise))
    return State(U + NOISE * space.norm(U) / space.norm(noise) * noise, p)


def _is_round(equation: GeneralEquation, root: Root) -> bool:
    """Whether a rotation leaves the state as it is. The reflections of a grid cannot keep it so."""
    moving = [symmetry.name for symmetry, _ in root.linear.neutral] if root.linear else []
    turns = (each.name for each in equation.symmetries(root.state.p) if each.name.startswith("rotation"))
    return any(name not in moving for name in turns)


def evolved(equation: Equation, state: State) -> Iterator[Array]:
    """The field at later and later times, until it blows up, fills the box or dies away."""

    def height(U: Array) -> float:
        return float(abs(equation.far_field.localised(U, state.p)).max())

    U = state.U
    with suppress(Breakdown):
        integrator = Integrator(Motion(equation, state), U, tol=1e-3)
        for stage in range(1, STAGES + 1):
            duration = STAGE / equation.linearise(U, state.p).scale
            (U,) = integrator.through(np.array([integrator.eta + duration]))
            if not 0.05 < height(U) / height(state.U) < 100 or misfit(equation, State(U, state.p)).box > 0.3:
                return
            if stage in (4, 8, 16, 32, 64, 128, STAGES):
                yield U
