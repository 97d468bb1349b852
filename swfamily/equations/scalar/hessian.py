"""The equation linearised about a field, and an approximate inverse of it."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ...space.grid import Array, intensity, without_tails
from ...space.subspace import Basis
from ..protocols import Jacobian
from .azimuthal import ScalarHarmonic
from .problem import Problem
from .response import FLOOR

STIFF = 10  # a potential this many times the soliton's own scale repays a factor in position
ASYMMETRY = 1e-9  # above the noise of a differenced F, and far below any term that matters

NODE = 1e-6  # of the peak: a deeper dip to the other sign is more than a grid's ripple
FILLED = 1e-3  # of the peak: a well with less is empty


class Preconditioner:
    """P⁻¹ = d (c + T)⁻¹ d, symmetric and positive, where T is the problem's `kinetic` symbol.

    For a free soliton c + T is κ − L and d is absent. In a trap, c is the soliton's own scale and
    d² ≈ c / (c + potential), smoothed so that it nearly commutes with T.
    """

    def __init__(
        self, problem: Problem, U: Array, kappa: float, F: Array, growth: Array, kinetic: float
    ) -> None:
        """`growth` is I ∂F/∂I, and `kinetic` the mean of T."""
        self.grid = grid = problem.grid
        I, barrier = intensity(without_tails(U)), problem.sign * (kappa - F) - problem.top
        self.scale = max(float(kinetic), float(grid.inner(abs(barrier) + abs(growth), I) / grid.integrate(I)))
        """The size of the equation's terms where the field is: a typical eigenvalue."""
        if problem.F.kernel is not None:
            growth = problem.F.partials(I)[0]  # fine ripples feel the local part alone
        barrier += 2 * np.maximum(-problem.sign * growth, 0)
        highest = float(barrier.max())
        self.stiff = highest > STIFF * self.scale
        self.shift = 2 * self.scale if self.stiff else max(highest, self.scale / 4)
        self.inverse: Array = 1 / (self.shift + problem.kinetic)
        self._problem, self._barrier = problem, barrier

    @cached_property
    def damping(self) -> Array | None:
        if not self.stiff:
            return None
        rough = np.log(np.maximum(self._barrier / self.shift, 1))
        smoothing = _smoothing(self._problem, float(2 ** (np.round(2 * np.log2(self.shift)) / 2)))
        top = rough.max()  # a radial basis vanishes at the edge, where a trap is highest
        smooth = np.minimum(self.grid.scalar.filter(rough - top, smoothing) + top, top)
        damping: Array = np.exp(-0.5 * smooth)
        damping /= np.sqrt(max(1.0, float((self._barrier * damping**2).max()) / self.shift / 1.5))
        return damping

    def __call__(self, V: Array) -> Array:
        if self.damping is None:
            return self.grid.filter(V, self.inverse)
        damped: Array = self.damping * self.grid.filter(self.damping * V, self.inverse)
        return damped


@lru_cache(maxsize=4)
def _smoothing(problem: Problem, level: float) -> Array:
    """A filter that passes the wavenumbers at which the kinetic symbol stays below `level`."""
    grid = problem.grid
    k = np.broadcast_to(grid.wavenumbers["k"], grid.shape)[problem.kinetic <= level]
    return np.exp(-((grid.scalar.wavenumbers["k"] / max(float(np.ptp(k)), np.pi / grid.extent)) ** 2))


@lru_cache(maxsize=4)
def _is_laplacian(problem: Problem) -> bool:
    """Whether the kinetic symbol is a constant plus a positive multiple of each k_j²."""
    grid, squares = problem.grid, [k**2 for k in problem.grid.wavevector]
    terms = np.array([np.broadcast_to(f / np.max(f), grid.shape).ravel() for f in [np.ones(1), *squares]])
    kinetic = problem.kinetic.ravel() / problem.kinetic.max()
    weights = np.linalg.solve(terms @ terms.T, terms @ kinetic)
    return bool((weights[1:] > 0).all() and abs(weights @ terms - kinetic).max() < 1e-12)


@lru_cache(maxsize=4)
def _kinetic_matrix(problem: Problem, basis: Basis) -> Array:
    return basis.coordinates(problem.grid.filter(basis.fields, problem.kinetic)).T


class Hessian(Jacobian):
    """S = ∂/∂U of sign · (κ − L − F) U: the scalar equation's Jacobian.

    It is linear over the reals, and takes a batch of fields. A real V stands for a real perturbation, so
    pass a complex V to reach both (Re, Im) blocks of a real soliton.
    """

    def __init__(self, problem: Problem, U: Array, kappa: float) -> None:
        self.problem, self.grid, self.U, self.kappa = problem, problem.grid, U, kappa
        self.space, self.mobility = problem.space, problem.mobility
        I = intensity(U)
        self.F, self.growth = problem.F(I), problem.F.growth(I)
        self._diagonal = problem.sign * (kappa - self.F) - problem.top
        self._variation = None if problem.F.local else problem.F.variation(U)

    def apply(self, V: Array) -> Array:
        V = self._cast(V)
        result = self.grid.filter(V, self.problem.kinetic)
        result += self.potential(V)
        return result

    def adjoint(self, V: Array) -> Array:
        if self.symmetric:
            return self.apply(V)
        problem, grid, U, V = self.problem, self.grid, self.U, self._cast(V)
        weight, I = (U.conj() * V).real, intensity(U)
        if problem.F.pointwise:
            direct, through_kernel = problem.F.partials(I)
            pulled = direct / np.maximum(I, FLOOR) * weight + problem.F.filtered(through_kernel * weight)
            coupling = 2 * U * pulled
        else:
            coupling = grid.unpack(grid.pack(weight) @ self._variations.T, U.dtype.kind == "f")
        return np.asarray(grid.filter(V, problem.kinetic) + self._diagonal * V - problem.sign * coupling)

    def precondition(self, V: Array) -> Array:
        return self.preconditioner(self._cast(V))

    def distance(self, other: "Hessian") -> float:
        """With a local F the two differ by a function of position."""
        if other.problem is not self.problem or not self.problem.F.local:
            return np.inf
        same, conjugate = (a - b for a, b in zip(self._complex_blocks, other._complex_blocks, strict=True))
        return float((abs(same) + abs(conjugate)).max())

    def harmonic(self, order: int) -> ScalarHarmonic | None:
        """A nonlocal function F(I, r) defines none."""
        return ScalarHarmonic(self, order) if self.problem.F.pointwise else None

    @cached_property
    def morse_index(self) -> int | None:
        """If L is a Laplacian, a state with no node is the lowest mode of L₋ = κ − L − F (Perron–Frobenius).

        A repulsion only adds to that in L₊, so a defocusing ground state has none. On a uniform line U′ is a
        zero mode of L₊ with one node, so there is one (Sturm).
        """
        problem, grid, U = self.problem, self.grid, self.U
        if U.dtype.kind != "f" or not problem.F.local or grid.charge or not _is_laplacian(problem):
            return None
        peak = abs(U).max()
        # Tails that are lost in round-off could hide a node, in front of a well that U leaves empty.
        if U.min() * U.max() < -NODE * peak**2 or (self._diagonal[abs(U) < FILLED * peak] <= 0).any():
            return None
        if problem.F.free_directions:
            high = abs(U) > peak / 2
            one_hump = grid.dim == 1 and np.count_nonzero(np.diff(high, append=high[0])) == 2
            return 1 if one_hump and not grid.ring else None
        repulsion = -problem.sign * self.growth
        return 0 if repulsion.min() >= 0 and repulsion.any() else None

    @property
    def scale(self) -> float:
        return self.preconditioner.scale

    @property
    def definite(self) -> bool:
        return self.symmetric

    @property
    def remainder(self) -> Callable[[Array], Array] | None:
        P = self.preconditioner
        return None if P.damping is not None else lambda V: self.potential(V) - P.shift * V

    def matrix(self, basis: Basis) -> Array:
        """The kinetic term is remembered, and a local potential on real fields is diagonal."""
        matrix = _kinetic_matrix(self.problem, basis)
        if not (basis.real and basis.nodes is not None and self._variation is None):
            return matrix + basis.coordinates(self.potential(basis.fields)).T
        return matrix + np.diag(self._real_block.ravel()[basis.nodes])

    def _cast(self, V: Array) -> Array:
        return V.astype(complex, copy=False) if self.U.dtype.kind == "c" else V

    @cached_property
    def _variations(self) -> Array:
        """dF for each unit vector, as packed rows. A nonlocal function has no cheaper transpose."""
        assert self._variation is not None
        grid, real = self.grid, self.U.dtype.kind == "f"
        return grid.pack(self._variation(grid.unpack(np.eye(grid.size * (1 if real else 2)), real)))

    def potential(self, V: Array) -> Array:
        """S V without the kinetic term."""
        if self._variation is not None:
            return np.asarray(self._diagonal * V - self.problem.sign * self.U * self._variation(V))
        if V.dtype.kind == "f":
            return np.asarray(self._real_block * V)
        same, conjugate = self._complex_blocks
        return np.asarray(same * V - conjugate * V.conj())

    @cached_property
    def _real_block(self) -> Any:
        return self._diagonal - 2 * self.problem.sign * self.growth

    @cached_property
    def _complex_blocks(self) -> tuple[Array, Array]:
        growth = self.problem.sign * self.growth
        phase = 1 if self.U.dtype.kind == "f" else np.exp(2j * np.angle(self.U))
        return self._diagonal - growth, growth * phase

    @cached_property
    def preconditioner(self) -> Preconditioner:
        problem, U = self.problem, self.U
        kinetic = problem.mean_symbol(U, problem.kinetic) / self.grid.inner(U, U)
        return Preconditioner(problem, U, self.kappa, self.F, self.growth, kinetic)

    @cached_property
    def symmetric(self) -> bool:
        """False if F is not the derivative of an energy, as with F = I·Ic. Then E is not conserved."""
        if self._variation is None:
            return True
        grid, U = self.grid, self.U
        a, b = U * np.random.default_rng(0).standard_normal((2, *grid.shape))
        of_a, of_b = U * self._variation(a), U * self._variation(b)
        scale = grid.norm(a) * grid.norm(of_b) + grid.norm(b) * grid.norm(of_a)
        return abs(grid.inner(a, of_b) - grid.inner(b, of_a)) <= ASYMMETRY * scale
