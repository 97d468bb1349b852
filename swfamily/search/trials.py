"""The variational approximation, which turns a curve of trial fields U(t) into seeds for Newton's method.

The action is stationary along the curve where ⟨dU/dt, R(U(t))⟩ = 0. With t an amplitude this balances a
pulse. With t the position of a pulse it is the force on it, whose zeros are the places where it can rest.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ..equations.protocols import Equation, State, Values
from ..errors import InputError
from ..linalg.lowest import lowest
from ..solvers.linearisation import Linearisation
from ..solvers.system import System
from ..space.grid import Array, BaseGrid
from ..space.space import Space
from ..space.subspace import Subspace

Curve = Callable[[Array], tuple[Array, Array]]
"""For several values of t: a batch of fields U(t), and their tangents dU/dt."""


SOURCES = {
    "solve": "the soliton of solve",
    "pulse": "single pulses",
    "dipole": "pulses with a node",
    "linear_mode": "linear modes",
    "filled_well": "filled wells",
    "bound_state": "bound pulses",
    "ring": "added rings",
    "soft_mode": "soft modes",
    "rescaled": "rescaled solitons",
    "random": "random pulses",
    "deflation": "deflation",
}


class Seed(NamedTuple):
    state: State
    source: str
    """How it was made."""
    step: float = 1.0
    """How far it lies from the soliton that it was made from, relative to its norm."""
    rough: bool = False
    """Whether Newton's method should be patient with it."""


BATCH = 2**18  # values in one batch of fields
MOST_DENSE = 640  # unknowns for which all eigenvectors cost less than a few found by iteration
SWEEPS = 25  # of that iteration: a seed need not be accurate


def pull(equation: Equation, p: Values, curve: Curve, ts: Array) -> Array:
    """⟨dU/dt, R(U(t))⟩ for each t. NaN where the model has no value."""
    parts = []
    for part in np.array_split(ts, min(len(ts), 1 + len(ts) * equation.space.size // BATCH)):
        U, tangent = curve(part)
        try:
            parts.append(equation.space.integrate((tangent.conj() * equation.residual(U, p)).real))
        except InputError:
            parts.append(part * np.nan)
    return np.concatenate(parts)


def zeros(ts: Array, values: Array, noise: float = 0) -> Array:
    """Where sampled values change sign, by linear interpolation, unless they stay within the noise there."""
    before, after = values[:-1], values[1:]
    j = np.flatnonzero((before * after <= 0) & (abs(before - after) > noise))
    return np.asarray(ts[j] + (ts[j + 1] - ts[j]) * before[j] / (before[j] - after[j]))


def line(space: Space, origin: Array | float, way: Array) -> Curve:
    return lambda ts: (origin + ts.reshape(-1, *[1] * len(space.shape)) * way, way)


def amplitudes(equation: Equation, origin: State, way: Array, ts: Array) -> Array:
    """The t, within a ladder of one sign, at which origin + t · way is balanced. `origin` is a solution."""
    return zeros(ts, pull(equation, origin.p, line(equation.space, origin.U, way), ts) / ts)


def shifted(grid: BaseGrid, W: Array, axis: int, distances: Array) -> tuple[Array, Array]:
    """A batch of W(ξ − d) along one of the grid's directions, and its derivative in d."""
    real = W.dtype.kind == "f"
    k = grid.layout(np.broadcast_to(grid.wavenumbers[f"k{axis + 1}"], grid.shape), real)
    moved = grid.forward(W) * np.exp(1j * distances.reshape(-1, *[1] * W.ndim) * k)
    return grid.backward(moved, real), grid.backward(1j * k * moved, real)


def is_real(equation: Equation, state: State) -> bool:
    """Whether the equation maps real fields near this one to real residuals."""
    R = equation.residual(np.ascontiguousarray(state.U.real + state.U.imag), state.p)
    return not R.imag.any()


def needs_phases(equation: Equation, state: State) -> bool:
    """False where every soliton is real: one field of a real equation on a line carries no current."""
    space = equation.space
    on_a_line = len(space.shape) == 1 and equation.far_field.kind == "vacuum"
    return not (space.real or (on_a_line and is_real(equation, state)))


def sign_patterns(space: Space) -> Iterator[Array]:
    """Factors that give each field either sign. Beyond three fields, the later ones keep the third's."""
    count = len(space.fields)
    for signs in product((1.0, -1.0), repeat=min(count, 3)):
        factors = np.array(signs + signs[-1:] * (count - len(signs)))
        yield factors.reshape(-1, *[1] * len(space.grid.shape)) if count > 1 else factors


def soft_modes(equation: Equation, state: State, count: int, real: bool) -> list[Array]:
    """Eigenvectors of the Jacobian of norm 1, those with eigenvalues near zero first.

    On a large grid they are the lowest ones, and there are none unless the Jacobian is bounded below.
    """
    J, subspace = equation.linearise(*state), Subspace(equation.space, real)
    if subspace.dimension <= MOST_DENSE:
        matrix = J.matrix(subspace.basis)
        if not np.isfinite(matrix).all():
            return []
        values, vectors = np.linalg.eigh(matrix if J.symmetric else matrix.T @ matrix)
        return list(subspace.basis.field(vectors.T[np.argsort(abs(values), kind="stable")[:count]]))
    if not J.definite:
        return []
    noise = np.random.default_rng(0).standard_normal((count, subspace.dimension))
    start = J.precondition(J.precondition(subspace.unpack(noise) * abs(state.U) ** 0.5))
    A, P = subspace.on_rows(J.apply), subspace.on_rows(J.precondition)
    return list(subspace.unpack(lowest(A, P, subspace.pack(start), 1e-3 * J.scale, SWEEPS).vectors))


def norm_of(equation: Equation, state: State) -> float:
    """N, without the cost of the other observables where that is possible."""
    if equation.far_field.kind != "background" and "N0" in equation.charges:
        return equation.charges["N0"].value(*state)
    return float(equation.observables(*state)["N"])


def action(equation: Equation, state: State) -> float:
    """S = 2 ∫₀¹ ⟨U, R(tU)⟩ dt, whose gradient is 2R. For one field it is ±(κN − E)."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    s = (nodes + 1) / 2  # t = s² gathers the nodes near 0, where F may be a root or a logarithm
    return float(2 * (weights * s) @ pull(equation, state.p, line(equation.space, 0.0, state.U), s**2))


def energy(system: System, state: State) -> float:
    """What a ground state makes least: the action, without the terms κN of the charges that are given."""
    equation, (U, p) = system.equation, state
    terms = (p[name] * equation.space.inner(U, equation.derivative(U, p, name)) for name in system.unknowns)
    return action(equation, state) - sum(terms)


def imbalance(system: System, seed: State) -> float:
    """How far a seed is from solving the equation: about 1 for one that has no merit."""
    residual = Linearisation(System(system.equation, system.given, keep=False), seed).residual
    return residual if np.isfinite(residual) else np.inf
