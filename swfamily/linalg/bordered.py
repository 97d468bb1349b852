"""Linear systems with a few more unknowns y and conditions than the field V:

    J V + Σ_j y_j column_j = rhs,        ⟨row_i, V⟩ + Σ_j corner_ij y_j = value_i.

The whole matrix is solved at once, so it does not matter if J alone is singular. A small one is factorised.
A large one goes to MINRES if it can be made symmetric, and otherwise to GMRES.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..space.grid import Array
from ..space.subspace import Basis, Subspace
from .krylov import gmres, minres

MOST_DENSE = 200  # unknowns; a factorisation then takes as long as twenty Krylov iterations
MOST_ITERATIONS = 2000  # a gap soliton in a wide box needs several hundred
SINGULAR = 1e-9  # a smaller pivot, relative to J's scale, would turn round-off into a step


class Preconditioned(Protocol):
    """The part of an equation's Jacobian that a linear solve needs."""

    @property
    def symmetric(self) -> bool: ...

    @property
    def remainder(self) -> Callable[[Array], Array] | None: ...

    def matrix(self, basis: Basis) -> Array: ...

    def apply(self, V: Array) -> Array: ...

    def precondition(self, V: Array) -> Array: ...


class LinearSolution(NamedTuple):
    V: Array
    y: Array
    residual: float
    """Relative. It exceeds the tolerance asked for if the solve did not converge."""


class Bordered:
    """The system for V in a subspace, which holds the columns and the rows too.

    `scale` is a typical low eigenvalue of J. The caller measures each y_j in the units of V, so that no
    column is much longer than `scale`. The rows may have any size.
    """

    def __init__(
        self,
        J: Preconditioned,
        scale: float,
        subspace: Subspace,
        columns: Sequence[Array] = (),
        rows: Sequence[Array] = (),
        corner: Array | None = None,
    ) -> None:
        if len(columns) != len(rows):
            raise ValueError(f"There are {len(columns)} unknown numbers for {len(rows)} conditions.")
        self.J, self.scale, self.subspace, self.space = J, scale, subspace, subspace.space
        self._columns, self._rows = subspace.pack(columns), subspace.pack(rows)
        corner = np.zeros((len(rows), len(rows))) if corner is None else corner
        lengths = np.sqrt(np.vecdot(self._rows, self._rows) + np.vecdot(corner, corner))
        self._weights = scale / np.where(lengths > 0, lengths, 1)
        self._rows *= self._weights[:, None]
        self._corner = corner * self._weights[:, None]

    def solve(
        self, rhs: Array, values: Sequence[float] | Array, rtol: float, maxiter: int = MOST_ITERATIONS
    ) -> LinearSolution:
        """V and y, for the part of rhs that lies in the subspace."""
        rhs, values = self.subspace(rhs), self._weights * values
        if self._factors is None:
            return self._iterate(rhs, values, rtol, maxiter)
        from scipy.linalg.lapack import dgetrs

        basis = self.subspace.basis
        x, _ = dgetrs(*self._factors, np.concatenate([basis.coordinates(rhs), values]))
        return LinearSolution(basis.field(x[: len(basis)]), x[len(basis) :], 0.0)

    @property
    def symmetric(self) -> bool:
        """Whether `apply` is."""
        return self._symmetriser is not None

    @property
    def size(self) -> int:
        """The length of a vector: a packed V, and then y."""
        return int(sum(self._rows.shape))

    def apply(self, vectors: Array) -> Array:
        """The whole matrix on a batch of vectors."""
        V, y = self._parts(vectors)
        rows = self._columns if self.symmetric else self._rows
        image = self.subspace.on_rows(self.J.apply)(V)
        return np.hstack([image + y @ self._columns, V @ rows.T + y @ self._corner.T])

    def precondition(self, vectors: Array) -> Array:
        V, y = self._parts(vectors)
        return np.hstack([self.subspace.on_rows(self.J.precondition)(V), y / self.scale])

    def _parts(self, vectors: Array) -> tuple[Array, Array]:
        length = self._rows.shape[1]
        return vectors[:, :length], vectors[:, length:]

    @cached_property
    def _factors(self) -> tuple[Array, Array] | None:
        """The LU factors, or None if iterating is cheaper or safer."""
        if self.subspace.dimension > MOST_DENSE or self.space.size > 4 * MOST_DENSE:
            return None
        from scipy.linalg.lapack import dgetrf  # slow to import, and many runs do not need it

        basis = self.subspace.basis
        n = len(basis)
        matrix = np.empty((n + len(self._rows),) * 2, order="F")
        matrix[:n, :n], matrix[:n, n:] = self.J.matrix(basis), basis.vectors @ self._columns.T
        matrix[n:, :n], matrix[n:, n:] = self._rows @ basis.vectors.T, self._corner
        lu, pivots, _ = dgetrf(matrix, overwrite_a=True)
        return (lu, pivots) if abs(lu.diagonal()).min() > SINGULAR * self.scale else None

    @cached_property
    def _symmetriser(self) -> Array | None:
        """The combinations of the conditions that make each row equal to its column, if there are such."""
        if not self.J.symmetric or self._corner.any():
            return None
        if not len(self._rows):
            return self._corner
        try:
            mixing = np.linalg.solve(self._rows @ self._rows.T, self._rows @ self._columns.T).T
        except np.linalg.LinAlgError:
            return None
        mismatch = np.linalg.norm(mixing @ self._rows - self._columns, axis=1)
        return mixing if (mismatch < 1e-12 * np.linalg.norm(self._columns, axis=1)).all() else None

    def _iterate(self, rhs: Array, values: Array, rtol: float, maxiter: int) -> LinearSolution:
        J, scale, columns, rows, corner = self.J, self.scale, self._columns, self._rows, self._corner
        krylov = gmres
        if self._symmetriser is not None:
            krylov, rows, values = minres, columns, self._symmetriser @ values
        remainder = J.remainder
        split, operator = remainder is not None, remainder or J.apply
        if split:  # the Krylov method adds the preconditioner's matrix, whose corner is the scale
            corner = corner - scale * np.eye(len(rows))
        # Equal weights commute with J, so vectors can be viewed as fields with no scaling and no copy.
        uniform = isinstance(self.space.grid.weights, float)
        dtype, shape, real, n = rhs.dtype, self.space.shape, self.subspace.real, rows.shape[1]

        def on_vector(f: Callable[[Array], Array], v: Array) -> Array:
            if not uniform:
                return self.subspace.pack(f(self.subspace.unpack(v)))
            image = f(v.view(dtype).reshape(shape))
            return np.ascontiguousarray(image.real if real else image, dtype).reshape(-1).view(float)

        def apply(v: Array) -> Array:
            image = on_vector(operator, v[:n])
            if not len(rows):
                return image
            return np.concatenate([image + v[n:] @ columns, rows @ v[:n] + corner @ v[n:]])

        def precondition(v: Array) -> Array:
            image = on_vector(J.precondition, v[:n])
            return np.concatenate([image, v[n:] / scale]) if len(rows) else image

        b = np.concatenate([self.subspace.pack(rhs), values])
        x, residual = krylov(apply, precondition, b, rtol, maxiter, split)
        return LinearSolution(self.subspace(self.subspace.unpack(x[:n])), x[n:], residual)
