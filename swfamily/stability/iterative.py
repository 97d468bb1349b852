"""Indices and eigenvalues on a grid of any size, from products with the Hessian alone."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from ..equation.grid import Array
from ..equation.symmetry import generators
from .davidson import Space, davidson
from .records import Count, Index, Mode, commuting, turn
from .soliton import Soliton

MOST_NEGATIVE = 40  # directions: more are the band states of a gap soliton, which are not worth counting
CONVERGED = 1e-4  # Lanczos' residual: about the chance that a random start hides a lower eigenvalue
OFFSET = 1e-2  # added to the operator, because ARPACK's test is relative and fails at an eigenvalue of 0
RESTARTS = 150


class Iterative:
    """A `Linearisation` of all perturbations on a Cartesian grid, in units of the soliton's scale."""

    order, multiplicity, complete = 0, 1, False

    def __init__(self, soliton: Soliton) -> None:
        self.soliton, self.grid = soliton, soliton.grid
        self._directions = np.empty((0, 2 * self.grid.size))

    @cached_property
    def _kernel(self) -> Array:
        modes = generators(self.soliton.problem, self.soliton.U).values()
        return commuting(np.array([self._vectors(mode) for mode in modes]))

    @cached_property
    def _neutral(self) -> Array:
        return np.concatenate([self._kernel, turn(self._kernel)])

    def _vectors(self, V: Array) -> Array:
        return np.concatenate([self.grid.flat(V.real), self.grid.flat(V.imag)], axis=-1)

    def _fields(self, z: Array) -> Array:
        size = self.grid.size
        return (z[..., :size] + 1j * z[..., size:]).reshape(*z.shape[:-1], *self.grid.shape)

    def _apply(self, z: Array) -> Array:
        return self._vectors(self.soliton.hessian(self._fields(z))) * (1 / self.soliton.scale)

    def _flattened(self, operator: Callable[[Array], Array], factor: float) -> Callable[[Array], Array]:
        return lambda rows: factor * self.grid.flat(operator(rows.reshape(-1, *self.grid.shape)))

    def response(self) -> Array:
        return np.zeros_like(self.soliton.U)

    def index(self, margin: float) -> Index | None:
        if not self.soliton.hessian.symmetric:
            return None
        morse = self._count(self._kernel, margin)
        krein = morse if morse is None or not any(morse) else self._count(self._neutral, margin)
        return None if morse is None or krein is None else Index(morse, krein)

    def _count(self, removed: Array, margin: float) -> Count | None:
        """By Lanczos' method on Cᵀ S C, where C Cᵀ is the preconditioner.

        That has the signs of S's eigenvalues, and its low ones stand well apart. They are found one at a
        time, each from a new random start, so that equal eigenvalues are all counted.
        """
        grid, P = self.grid, self.soliton.hessian.preconditioner
        root, damping = np.sqrt(P.inverse * self.soliton.scale), 1.0 if P.damping is None else P.damping

        def direction(y: Array) -> Array:
            return self._vectors(damping * grid.filter(self._fields(y), root))

        def congruent(y: Array) -> Array:
            z = direction(y)
            along = removed @ z
            image = self._apply(z - along @ removed)
            image += (along - removed @ image) @ removed
            return self._vectors(grid.filter(damping * self._fields(image), root))

        found = _lowest(congruent, 2 * grid.size, margin)
        if found is None:
            return None
        values, vectors = found
        self._directions = direction(vectors) if len(values) else vectors
        return Count(int((values < -margin).sum()), int((values >= -margin).sum()))

    def modes(self, positive: int = 0, below: float = np.inf) -> list[Mode]:
        soliton, grid, sign = self.soliton, self.grid, self.soliton.problem.sign
        symmetric = soliton.hessian.symmetric
        S = self._flattened(soliton.hessian, 1 / soliton.scale)
        P = self._flattened(soliton.hessian.preconditioner, soliton.scale)
        noise = np.random.default_rng(0).standard_normal((max(positive, 2), 2 * grid.size)).view(complex)
        near = np.sqrt(abs(soliton.U)).ravel()
        negative, kernel = (self._fields(z).reshape(-1, grid.size) for z in (self._directions, self._kernel))
        start, real = np.r_[negative, P(P(noise * near) * near)], soliton.U.dtype.kind == "f"
        space = Space(S, start, kernel if symmetric else kernel[:0], real)
        outer, modes = np.tile(soliton.outer.ravel(), 2), []
        for value, krein_sign, pair in davidson(space, P, positive, below / soliton.scale, symmetric):
            z = np.array([1, 1j]) @ np.c_[pair.real, pair.imag]
            image = self._apply(z.real) + 1j * self._apply(z.imag)
            whole = value * z + (self._kernel @ turn(image)) @ self._kernel if value and symmetric else z
            u, v = whole.reshape(2, *grid.shape)
            if sign < 0:  # the flow is reversed, so this is the mode of −λ, and its conjugate that of −λ*
                value, u, v = -value.conjugate() + 0.0, u.conj(), v.conj()
            share = float((abs(z[outer]) ** 2).sum() / (abs(z) ** 2).sum())
            modes.append(Mode(complex(value * soliton.scale), krein_sign, u, v, grid, share))
        return modes


def _lowest(operator: Callable[[Array], Array], size: int, limit: float) -> tuple[Array, Array] | None:
    """The eigenvalues below `limit` of a symmetric operator of norm about 1, with their vectors as rows."""
    rng = np.random.default_rng(0)
    values, vectors = np.empty(0), np.empty((0, size))

    def deflated(y: Array) -> Array:
        return np.asarray(operator(y) + OFFSET * y + ((vectors @ y) * (1 - values)) @ vectors)

    matrix = LinearOperator((size, size), deflated, dtype=float)
    while len(values) <= MOST_NEGATIVE:
        try:
            value, vector = eigsh(
                matrix, 1, which="SA", v0=rng.standard_normal(size), tol=CONVERGED, maxiter=RESTARTS
            )
        except ArpackError:
            return None
        if value[0] - OFFSET > limit:
            return values, vectors
        values, vectors = np.r_[values, value - OFFSET], np.concatenate([vectors, vector.T])
    return None
