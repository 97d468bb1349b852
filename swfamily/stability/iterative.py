"""Indices and eigenvalues on a grid of any size, from products with the Hessian alone."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..equations.scalar.symmetry import generators
from ..space.grid import Array
from .davidson import Space, davidson
from .lanczos import lowest
from .records import Count, Index, Mode, commuting, index_of, turn, within
from .soliton import Soliton

SPLIT = (
    1e-2  # with no energy the symmetry modes stay in the search, whose residual splits their zeros by less
)


class Iterative:
    """A `Linearisation` of all perturbations on a Cartesian grid, in units of the soliton's scale."""

    order, multiplicity, complete = 0, 1, False

    def __init__(self, soliton: Soliton) -> None:
        self.soliton, self.grid = soliton, soliton.grid
        self._split = soliton.U.dtype.kind == "f"
        self._counted = False
        self._directions: dict[int, Array] = {}
        """For each block, flattened fields of negative energy: the search for modes starts from them."""

    @cached_property
    def _kernel(self) -> Array:
        modes = generators(self.soliton.problem, self.soliton.U).values()
        return commuting(np.array([self._vectors(mode) for mode in modes]))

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
        size = self.grid.size
        if self._split:
            kernels = [within(self._kernel, span) for span in (slice(size), slice(size, None))]
            neutral = np.concatenate(kernels)
        else:
            kernels, neutral = [self._kernel], np.r_[self._kernel, turn(self._kernel)]
        index = index_of(lambda block, removed: self._count(block, removed, margin), kernels, neutral)
        self._counted = index is not None
        return index

    def _count(self, block: int, removed: Array, margin: float) -> Count | None:
        """In one block of S, on the complement of some orthonormal rows."""
        grid, S, scale = self.grid, self.soliton.hessian, self.soliton.scale
        P, barrier = S.preconditioner, S.problem.sign * (S.kappa - S.F) - S.problem.top

        def field(x: Array) -> Array:
            return x.reshape(grid.shape) if self._split else self._fields(x)

        def energy(V: Array, kinetic: Array | None = None) -> Array:
            kinetic = grid.filter(V, S.problem.kinetic) if kinetic is None else kinetic
            image = (kinetic + (barrier * V if block else S.potential(V))) * (1 / scale)
            return image.ravel() if self._split else self._vectors(image)

        images = np.reshape([energy(field(row)) for row in removed], removed.shape)
        images -= 0.5 * (images @ removed.T + np.eye(len(removed))) @ removed

        def pencil(r: Array) -> tuple[Array, Array]:
            R = scale * field(r)
            V = P(R)
            z = V.ravel() if self._split else self._vectors(V)
            image = energy(V, R - P.shift * V if P.damping is None else None)
            return z, image - (images @ z) @ removed - (removed @ z) @ images

        found = lowest(pencil, removed.shape[1], margin)
        if found is None:
            return None
        values, z = found
        self._directions[block] = z if self._split else self._fields(z).reshape(-1, grid.size)
        return Count(int((values < -margin).sum()), int((values >= -margin).sum()))

    def modes(self, positive: int = 0, below: float = np.inf) -> list[Mode]:
        soliton, grid, sign = self.soliton, self.grid, self.soliton.problem.sign
        symmetric = soliton.hessian.symmetric
        positive += 0 if symmetric else len(self._kernel)
        S = self._flattened(soliton.hessian, 1 / soliton.scale)
        P = self._flattened(soliton.hessian.preconditioner, soliton.scale)
        noise = np.random.default_rng(0).standard_normal((max(positive, 2), 2 * grid.size)).view(complex)
        near = np.sqrt(abs(soliton.U)).ravel()
        start = np.concatenate([*self._directions.values(), P(P(noise * near) * near)])
        kernel = grid.flat(self._fields(self._kernel))
        space = Space(S, start, kernel if symmetric else kernel[:0], self._split)
        outer, modes = np.tile(soliton.outer.ravel(), 2), []
        found = davidson(space, P, positive, below / soliton.scale, symmetric, self._counted)
        for value, krein_sign, pair in found:
            if not symmetric and abs(value) < SPLIT:
                continue
            z = np.array([1, 1j]) @ np.c_[pair.real, pair.imag]
            image = self._apply(z.real) + 1j * self._apply(z.imag)
            whole = value * z + (self._kernel @ turn(image)) @ self._kernel if value and symmetric else z
            u, v = whole.reshape(2, *grid.shape)
            if sign < 0:  # the flow is reversed, so this is the mode of −λ, and its conjugate that of −λ*
                value, u, v = -value.conjugate() + 0.0, u.conj(), v.conj()
            share = float((abs(z[outer]) ** 2).sum() / (abs(z) ** 2).sum())
            modes.append(Mode(complex(value * soliton.scale), krein_sign, u, v, grid, share))
        return modes
