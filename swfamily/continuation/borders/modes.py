"""A few eigenvalues of the linearised equation, followed from one soliton to the next.

Where eigenvalues collide they and their modes have a square root's singularity. The space that the modes
span stays smooth, and so does the small real matrix Λ in

    A X = X Λ.

Newton's method solves this for X with no large matrix, so on any grid (Demmel, Computing 38, 43, 1987).
The modes of the symmetries are divided out.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...equations.protocols import State
from ...linalg.krylov import gmres
from ...solvers.linearisation import Linearisation
from ...solvers.system import System
from ...space.grid import Array
from ...space.subspace import Subspace
from ..tracing.curve import Lost

ACCURACY, STALLED = 2e-12, 1e-9  # of the preconditioned residual: to aim for, and to accept from round-off
NEWTON_STEPS, INVERSE_ITERATIONS, KRYLOV_STEPS = 8, 12, 400
FAIR = 1e-3  # the residual at which inverse iteration hands over to Newton's method
OFFSET = 1e-6  # keeps a shift off its eigenvalue, and is the accuracy of an inverse iteration
DETUNED = 0.02  # of the scale: keeps the preconditioner's shift off the continuous spectrum
ALIKE = 0.7  # the least cosine between a space of modes and its continuation

RowMap = Callable[[Array], Array]


class Operator:
    """The flow, or else the Jacobian, on the perturbations of one azimuthal order, in units of the scale.

    It acts on batches of real rows, whose Euclidean products are those of the fields.
    """

    def __init__(self, system: System, state: State, order: int, flow: bool) -> None:
        space, linear = system.equation.space, Linearisation(replace(system, keep=False), state)
        self.grid, self.real, self.scale = space.grid, space.real, linear.scale
        harmonic = linear.jacobian.harmonic(order) if order else None
        if order and harmonic is None:
            raise Lost("This equation defines no perturbation that breaks the radial symmetry.")
        self.jacobian = J = harmonic or linear.jacobian
        self.shape, self.rows = J.space.shape, Subspace(J.space, space.real)
        self.envelope = np.broadcast_to(abs(space.split(state.U)).max(axis=0), self.shape)
        generators = harmonic.shifts if harmonic else [mode for _, mode in linear.neutral]
        self.kernel = _orthonormal(self.rows.pack(generators))
        self._map, self._mobility = self.rows.on_rows(J.flow if flow else J.apply), J.mobility if flow else 1
        equation = system.equation
        # A phase jump, which has a constraint, makes the stored background wind.
        self._uniform = (
            bool(self.grid.directions)
            and not equation.constraints
            and (equation.homogeneous or equation.far_field.essential(*state, np.ones(1)) is not None)
        )

    def noise(self, count: int) -> Array:
        """One noise in each row, so that of several equal eigenvalues all rows pick the same mode."""
        noise = np.random.default_rng(0).standard_normal((*self.shape, 2)) @ [1, 1j] * self.envelope
        return np.repeat(self.rows.pack([noise]), count, axis=0)

    def apply(self, rows: Array) -> Array:
        return self._map(rows) / self.scale

    def precondition(self, rows: Array) -> Array:
        fields = self.rows.unpack(rows) / self._mobility
        return self.rows.pack(self.jacobian.precondition(fields)) * self.scale

    def reduced(self, rows: Array) -> tuple[Array, Array, Array, float]:
        """Orthonormal rows X that span these, the Λ and R in A X = Λ X + R, and the size of R."""
        X = _orthonormal(_without(rows, self.kernel))
        image = _without(self.apply(X), self.kernel)
        matrix = image @ X.T
        residual = image - matrix @ X
        return X, matrix, residual, float(np.linalg.norm(self.precondition(residual)))

    def preconditioner(self, matrix: Array) -> RowMap:
        """Roughly the inverse of Z → A Z − matrix Z.

        An oscillation may be as fast as the waves of the medium around the soliton, which then resonate.
        So that medium is inverted exactly, for each wavenumber.
        """
        if not (self._uniform and np.linalg.eigvals(matrix).imag.any()):
            return self.precondition
        count, size = len(matrix), self._far_symbol.shape[-1]
        shift = np.kron(matrix + DETUNED * np.eye(count), np.eye(size))
        inverse = np.linalg.inv(np.kron(np.eye(count), self._far_symbol) - shift).transpose(1, 2, 0).copy()

        def inverted(rows: Array) -> Array:
            waves = self.grid.forward(self._components(rows))
            image = (inverse * waves.reshape(count * size, -1)).sum(axis=1)
            return self._rows(self.grid.backward(image.reshape(waves.shape), True))

        return inverted

    @cached_property
    def _far_symbol(self) -> Array:
        """A in the medium, as a matrix for each wavenumber: its response to an impulse at a typical node."""
        size = self._components(self.kernel[:0]).shape[1]
        envelope = self.grid.flat(self.envelope).reshape(-1, self.grid.size)[0]
        impulse = np.zeros(self.grid.shape)
        impulse.flat[np.argsort(envelope)[self.grid.size // 2]] = 1
        responses = self._components(self.apply(self._rows(np.multiply.outer(np.eye(size), impulse))))
        return np.asarray(self.grid.flat(self.grid.forward(responses) / self.grid.forward(impulse)).T)

    def _components(self, rows: Array) -> Array:
        """The real and imaginary parts of the fields, along the second axis."""
        fields, parts = self.jacobian.space.size // self.grid.size, 1 if self.real else 2
        apart = rows.reshape(len(rows), fields, self.grid.size, parts).swapaxes(2, 3)
        return apart.reshape(len(rows), fields * parts, *self.grid.shape)

    def _rows(self, components: Array) -> Array:
        parts = components.reshape(len(components), -1, 1 if self.real else 2, self.grid.size)
        return parts.swapaxes(2, 3).reshape(len(components), -1)

    def solve(self, matrix: Array, rhs: Array, excluded: Array, rtol: float, inverse: RowMap) -> Array:
        """The rows Z with A Z − matrix Z = rhs, where all is taken orthogonal to the excluded rows."""

        def sylvester(z: Array) -> Array:
            whole = z.reshape(rhs.shape)
            Z = _without(whole, excluded)
            return np.ravel(_without(self.apply(Z) - matrix @ Z, excluded) + whole - Z)

        def precondition(z: Array) -> Array:
            return inverse(z.reshape(rhs.shape)).ravel()

        z, _ = gmres(sylvester, precondition, rhs.ravel(), rtol, KRYLOV_STEPS)
        return _without(z.reshape(rhs.shape), excluded)


class Modes:
    """The modes whose eigenvalues are nearest to those of the matrix `near`, at first.

    They belong to the flow, or else to the Jacobian. Raises Lost if they cannot be found or followed.
    """

    def __init__(self, system: System, state: State, near: Array, order: int, flow: bool) -> None:
        self.system, self.order, self.flow = system, order, flow
        A = self._operator = Operator(system, state, order, flow)
        X = _without(A.precondition(A.noise(len(near))), A.kernel)
        shift = near / A.scale + OFFSET * np.eye(len(near))
        self._inverse = A.preconditioner(shift)
        for _ in range(INVERSE_ITERATIONS):
            X, _, _, size = A.reduced(A.solve(shift, X, A.kernel, OFFSET, self._inverse))
            if size < FAIR:
                break
        self._adopt(*A.reduced(X)[:2])
        self.settle(state)

    def matrix(self, state: State) -> Array:
        """Λ, in units of the settled state's scale."""
        A = Operator(self.system, state, self.order, self.flow)
        self._latest, matrix = self._corrected(A)
        return matrix * (A.scale / self.scale)

    def settle(self, state: State) -> None:
        self._operator = Operator(self.system, state, self.order, self.flow)
        self._adopt(*self._corrected(self._operator))

    def _adopt(self, rows: Array, matrix: Array) -> None:
        self.rows = self._latest = rows
        self.settled, self._inverse = matrix, self._operator.preconditioner(matrix)

    def take_in_neighbours(self, distance: float) -> None:
        """Double the modes, if as many others have eigenvalues within this distance of theirs.

        Two rough steps of inverse iteration tell whether there are such.
        """
        A, before = self._operator, (self.rows, self.settled)
        excluded = np.concatenate([A.kernel, self.rows])
        others = A.precondition(A.noise(len(self.rows)))
        for _ in range(2):
            others = A.solve(self.settled, _without(others, excluded), excluded, 1e-2, self._inverse)
        X, matrix, _, size = A.reduced(np.concatenate([self.rows, others]))
        gaps = abs(np.linalg.eigvals(matrix)[:, None] - np.linalg.eigvals(self.settled)).min(axis=1)
        if gaps.max() < distance and size < distance:
            self._adopt(X, matrix)
            try:
                self._adopt(*self._corrected(A))
            except Lost:
                self._adopt(*before)

    def keep_fastest_pair(self) -> None:
        """Drop all modes but the complex pair with the largest growth rate."""
        values, vectors = np.linalg.eig(self.settled.T)
        mode = vectors[:, values.real.argmax()] @ self.rows
        self._adopt(*self._operator.reduced(np.array([mode.real, mode.imag]))[:2])

    @property
    def scale(self) -> float:
        return self._operator.scale

    @property
    def fields(self) -> Array:
        """Of the settled modes."""
        return self._operator.rows.unpack(self.rows)

    def exposure(self) -> float:
        """The intensity of the settled modes at the edge of the box, relative to its peak."""
        grid = self._operator.grid
        return float(grid.edge(grid.density(self.fields))[0])

    def _corrected(self, A: Operator) -> tuple[Array, Array]:
        X, matrix, residual, size = min(map(A.reduced, (self.rows, self._latest)), key=lambda each: each[-1])
        for _ in range(NEWTON_STEPS):
            if not ACCURACY < size < np.inf:
                break
            rtol = min(max(size, ACCURACY / size / 3), 1e-2)
            before, excluded = size, np.concatenate([A.kernel, X])
            correction = A.solve(matrix, residual, excluded, rtol, self._inverse)
            X, matrix, residual, size = A.reduced(X - correction)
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
