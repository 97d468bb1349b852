"""A few eigenvalues of the linearised equation, followed from one soliton to the next.

Where eigenvalues collide they and their modes have a square root's singularity. The space that the modes
span stays smooth, and so does the small real matrix Λ in

    A X = X Λ.

Newton's method solves this for X with no large matrix, so on any grid (Demmel, Computing 38, 43, 1987).
The modes of the symmetries are divided out.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...equations.protocols import State
from ...linalg.krylov import gmres
from ...solvers.linearisation import Linearisation
from ...solvers.system import System
from ...space.grid import Array, intensity
from ..tracing.curve import Lost

ACCURACY, STALLED = 2e-12, 1e-9  # of the preconditioned residual: to aim for, and to accept from round-off
NEWTON_STEPS, INVERSE_ITERATIONS, KRYLOV_STEPS = 8, 12, 400
FAIR = 1e-3  # the residual at which inverse iteration hands over to Newton's method
OFFSET = 1e-6  # keeps a shift off its eigenvalue, and is the accuracy of an inverse iteration
ALIKE = 0.7  # the least cosine between a space of modes and its continuation


class Operator:
    """The flow, or else the Jacobian, on the perturbations of one azimuthal order, in units of the scale.

    It acts on batches of real rows, whose Euclidean products are those of the fields.
    """

    def __init__(self, system: System, state: State, order: int, flow: bool) -> None:
        space, linear = system.equation.space, Linearisation(replace(system, keep=False), state)
        self.grid, self.real, self.scale = space.grid, space.real, linear.scale
        whole: Any = linear.jacobian
        self.jacobian = whole.harmonic(order) if order else whole
        if self.jacobian is None:
            raise Lost("This equation defines no perturbation that breaks the radial symmetry.")
        self.shape = (self.jacobian.waves, *space.shape) if order else space.shape
        self.envelope = np.broadcast_to(abs(space.split(state.U)).max(axis=0), self.shape)
        generators = self.jacobian.shifts if order else [mode for _, mode in linear.neutral]
        self.kernel = _orthonormal(self.pack(np.reshape(generators, (-1, *self.shape))))
        self._map = self.jacobian.flow if flow else self.jacobian.apply
        self._factors = self._flow_factors() if flow else 1

    def _flow_factors(self) -> Array:
        """In each field the flow is a constant times J."""
        probe = self.envelope[None] * (1 if self.real else 1 + 1j)
        force, flow = (self.grid.flat(f(probe)) for f in (self.jacobian.apply, self.jacobian.flow))
        return self.grid.spread(np.vecdot(force, flow) / np.vecdot(force, force))

    def pack(self, V: Array) -> Array:
        V = V.real if self.real else V.astype(complex, copy=False)
        return self.grid.pack(V).reshape(len(V), int(np.prod(self.shape)) * (1 if self.real else 2))

    def unpack(self, rows: Array) -> Array:
        return self.grid.unpack(rows.reshape(len(rows), *self.shape[: -len(self.grid.shape)], -1), self.real)

    def apply(self, rows: Array) -> Array:
        return self.pack(self._map(self.unpack(rows))) / self.scale

    def precondition(self, rows: Array) -> Array:
        V = self.unpack(rows) / self._factors
        return self.pack(self.jacobian.precondition(V.real if self.real else V)) * self.scale

    def reduced(self, rows: Array) -> tuple[Array, Array, Array, float]:
        """Orthonormal rows X that span these, the Λ and R in A X = Λ X + R, and the size of R."""
        X = _orthonormal(_without(rows, self.kernel))
        image = _without(self.apply(X), self.kernel)
        matrix = image @ X.T
        residual = image - matrix @ X
        return X, matrix, residual, float(np.linalg.norm(self.precondition(residual)))

    def solve(self, matrix: Array, rhs: Array, excluded: Array, rtol: float) -> Array:
        """The rows Z with A Z − matrix Z = rhs, where all is taken orthogonal to the excluded rows."""

        def sylvester(z: Array) -> Array:
            whole = z.reshape(rhs.shape)
            Z = _without(whole, excluded)
            return np.ravel(_without(self.apply(Z) - matrix @ Z, excluded) + whole - Z)

        def precondition(z: Array) -> Array:
            return self.precondition(z.reshape(rhs.shape)).ravel()

        z, _ = gmres(sylvester, precondition, rhs.ravel(), rtol, KRYLOV_STEPS)
        return _without(z.reshape(rhs.shape), excluded)


class Modes:
    """The modes whose eigenvalues are nearest to those of the matrix `near`, at first.

    They belong to the flow, or else to the Jacobian. Raises Lost if they cannot be found or followed.
    """

    def __init__(self, system: System, state: State, near: Array, order: int, flow: bool) -> None:
        self.system, self.order, self.flow = system, order, flow
        A = self._operator = Operator(system, state, order, flow)
        # One noise for all rows, so that of several equal eigenvalues they pick the same mode.
        noise = np.random.default_rng(0).standard_normal((*A.shape, 2)) @ [1, 1j] * A.envelope
        X = np.repeat(_without(A.precondition(A.pack(noise[None])), A.kernel), len(near), axis=0)
        shift = near / A.scale + OFFSET * np.eye(len(near))
        for _ in range(INVERSE_ITERATIONS):
            X, _, _, size = A.reduced(A.solve(shift, X, A.kernel, OFFSET))
            if size < FAIR:
                break
        self.rows = self._latest = X
        self.settle(state)

    def matrix(self, state: State) -> Array:
        """Λ, in units of the settled state's scale."""
        A = Operator(self.system, state, self.order, self.flow)
        self._latest, matrix = self._corrected(A)
        return matrix * (A.scale / self.scale)

    def settle(self, state: State) -> None:
        self._operator = Operator(self.system, state, self.order, self.flow)
        self.rows = self._latest = self._corrected(self._operator)[0]

    @property
    def scale(self) -> float:
        return self._operator.scale

    @property
    def fields(self) -> Array:
        """Of the settled modes."""
        return self._operator.unpack(self.rows)

    def exposure(self) -> float:
        """The intensity of the settled modes at the edge of the box, relative to its peak."""
        grid = self._operator.grid
        return float(grid.edge(intensity(self.fields).reshape(-1, *grid.shape).sum(axis=0))[0])

    def _corrected(self, A: Operator) -> tuple[Array, Array]:
        X, matrix, residual, size = min(map(A.reduced, (self.rows, self._latest)), key=lambda each: each[-1])
        for _ in range(NEWTON_STEPS):
            if not ACCURACY < size < np.inf:
                break
            rtol = min(max(size, ACCURACY / size / 3), 1e-2)
            before, excluded = size, np.concatenate([A.kernel, X])
            X, matrix, residual, size = A.reduced(X - A.solve(matrix, residual, excluded, rtol))
            if before / 4 < size < STALLED:
                break
        if not (size < STALLED and np.linalg.svd(X @ self.rows.T, compute_uv=False).min() > ALIKE):
            raise Lost("The critical mode is lost among others.")
        return X, matrix


def _without(rows: Array, excluded: Array) -> Array:
    return np.asarray(rows - rows @ excluded.T @ excluded)


def _orthonormal(rows: Array) -> Array:
    """By Gram–Schmidt, so that the first rows span what they did."""
    q, r = np.linalg.qr(rows.T)
    return np.asarray((q * np.copysign(1, r.diagonal())).T)
