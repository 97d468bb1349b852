"""A solution that is ready to be linearised, and copies of it on larger grids."""

from functools import cached_property, lru_cache

import numpy as np

from ..equations.scalar.hessian import Hessian
from ..equations.scalar.newton import newton
from ..equations.scalar.problem import Problem
from ..equations.scalar.symmetry import Parity
from ..solvers.record import Settings, Target
from ..space.grid import Array, intensity

SOLVED = 1e-9  # a residual that shifts no eigenvalue visibly; a larger one is polished away
MOVED = 0.1  # a polish that changes U by more than this has found another soliton
REAL = 1e-10  # an imaginary part below this, once the phase is taken out, is the solver's error
ROUND_OFF = 1e-9  # of the scale: ten times what the solver and a compact grid leave of a zero
PER_RESIDUAL = 30  # an eigenvalue of S moves by less than this many times the residual of U
# It also moves with the squared amplitude that the grid cuts off. These factors are ten times the largest
# measured on critical power laws, where the exact eigenvalue is zero. A radial box's wall hides its tail.
PER_EDGE, PER_WALL = 1e4, 5e5
PER_TAIL = 2e3  # times the `stiffness`, which is the energy of what is cut off
ALGEBRAIC = 0.03  # a tail that keeps this much over twice the distance is a power, as under a fractional L
PER_ALGEBRAIC = 30  # its periodic images reach the soliton, so the error is linear in its amplitude
WIDEST = 1e-3  # no margin is wider: a grid that needs more has not earned the status ok
STRAINED = 1e-9  # less `strain` than this hides no growth rate above about 1e-4 of the scale
TIGHT = 1e-6  # more can move an eigenvalue λ by 1e-5 of the scale
ENLARGED = 1.5  # twice, it takes an exponential tail from the most strain that ok allows to under that
MOST_NODES = 2**17  # a larger grid is used as it is: enlarging it would cost more than the whole screening
MAX_RADIAL = 1300  # nodes: each azimuthal order of a larger grid takes seconds to set up
OUTER = 0.75  # the depth at which the outer part of the box begins
NOISE_FLOOR = 1e-7  # of the peak: below it the logarithm of U is too rough to act as a potential


class Soliton:
    """U and κ on a problem. `scale` is a typical eigenvalue, to which every tolerance is relative."""

    def __init__(self, problem: Problem, U: Array, kappa: float, scale: float | None = None) -> None:
        self.problem, self.grid, self.U, self.kappa = problem, problem.grid, U, kappa
        self.hessian = Hessian(problem, U, kappa)
        self.scale = scale or self.hessian.preconditioner.scale

    @cached_property
    def transform(self) -> Array:
        return self.grid.forward(self.U)

    @cached_property
    def parity(self) -> Parity:
        return Parity(self.problem, self.U)

    @cached_property
    def residual(self) -> float:
        """‖(scale + T)⁻¹ (LU + FU − κU)‖ / ‖U‖, where T is the problem's `kinetic` symbol."""
        grid, real = self.grid, self.U.dtype.kind == "f"
        left = grid.forward((self.hessian.F - self.kappa) * self.U)
        left += grid.layout(self.problem.symbol, real) * self.transform
        left /= self.scale + grid.layout(self.problem.kinetic, real)
        return float(np.sqrt(grid.spectral_norm(left, real) / grid.inner(self.U, self.U)))

    @cached_property
    def strain(self) -> tuple[float, float]:
        """How far the box and the resolution can each move an eigenvalue of S, relative to the scale."""
        grid, I = self.grid, intensity(self.U)
        edge, rim = grid.edge(I)
        box = edge * (PER_EDGE if grid.directions else PER_WALL)
        if rim * I.max() > ALGEBRAIC**2 * I[grid.depth > 0.4].max():
            box += PER_ALGEBRAIC * np.sqrt(rim)
        tail = grid.tail(intensity(self.transform), self.U.dtype.kind == "f")[0]
        return box, PER_TAIL * self.stiffness * tail

    @property
    def stiffness(self) -> float:
        """The range of L on the grid, relative to the scale."""
        return float(self.problem.kinetic.max()) / self.scale

    @property
    def margin(self) -> float:
        """How near zero an eigenvalue of S can be, relative to the scale, before its sign is in doubt."""
        return float(min(ROUND_OFF + PER_RESIDUAL * self.residual + sum(self.strain), WIDEST))

    @cached_property
    def outer(self) -> Array:
        """Where a mode that belongs to the soliton, and not to the box, has died out."""
        outer: Array = self.grid.depth > OUTER
        if np.isinf(self.problem.F.background).any():
            return outer | (abs(self.U) < NOISE_FLOOR * abs(self.U).max())
        return outer

    def lifted(self, field: Array) -> Array:
        """Fields of this grid on that of the soliton from which this one was cut."""
        return field

    def polished(self, hold_norm: bool = False) -> "Soliton | None":
        """The solution that Newton's method finds next to this field, at the same N or κ."""
        if self.residual <= SOLVED:
            return self
        targets = [Target(kappa=self.kappa), Target(N0=self.grid.inner(self.U, self.U))]
        for target in targets[::-1] if hold_norm else targets:
            solution = newton(self.problem, self.U, target, Settings())
            if solution.converged and self.grid.norm(solution.U - self.U) < MOVED * self.grid.norm(self.U):
                return Soliton(self.problem, solution.U, solution.kappa)
        return None

    def widened(self, factor: float, detail: float = 1) -> "Soliton | None":
        """This soliton in a larger box, or None if the model does not reach there."""
        points = factor * detail
        if not self.grid.directions and self.grid.size * points > MAX_RADIAL:
            return None
        problem = _on(self.problem, self.grid.resized(box=factor, points=points))
        if problem is None:
            return None
        other = Soliton(problem, self.grid.resample(self.U, problem.grid), self.kappa, self.scale)
        return other.polished()

    @cached_property
    def eased(self) -> "Soliton":
        """This soliton on a grid that is good enough for eigenvalues, which need more than N does."""
        return self.relieved(TIGHT) or self

    def relieved(self, allowed: float = STRAINED) -> "Soliton | None":
        """This soliton on a better grid, if its own has more `strain` than allowed and can be enlarged."""
        box, detail = (ENLARGED if cut > allowed else 1 for cut in self.strain)
        affordable = self.grid.size * (box * detail) ** len(self.grid.shape) <= MOST_NODES
        return self.widened(box, detail) if box * detail > 1 and affordable else None


def without_phase(problem: Problem, U: Array) -> tuple[Array, complex]:
    """U as a real field if a constant phase makes it one, and that phase."""
    if U.dtype.kind != "c" or not problem.real:
        return problem.cast(U), 1
    phase = np.exp(0.5j * np.angle((U * U).sum()))
    turned = U / phase
    if abs(turned.imag).max() > REAL * abs(turned).max():
        return problem.cast(U), 1
    return problem.cast(turned.real), phase


_on = lru_cache(maxsize=4)(Problem.on)
