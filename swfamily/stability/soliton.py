"""A solution that is ready to be linearised, and copies of it on smaller and on wider grids."""

from functools import cached_property, lru_cache

import numpy as np

from ..equation.cartesian import Grid
from ..equation.grid import Array, BaseGrid, intensity
from ..equation.hessian import Hessian
from ..equation.problem import Problem
from ..solvers.newton import newton
from ..solvers.record import Settings, Target

COARSE = 1e-6  # the amplitude cut off for a first look, which leaves the slope good to about 1e-10
FINE = 1e-9  # and for a close one: its square is below round-off
SOLVED = 1e-9  # a residual that shifts no eigenvalue visibly; a larger one is polished away
MOVED = 0.1  # a polish that changes U by more than this has found another soliton
REAL = 1e-10  # an imaginary part below this, once the phase is taken out, is the solver's error
HEADROOM = 4  # waves that a grid drops must cost this many times what the potential can repay
FEWEST = 24  # nodes along an axis: fewer save nothing
RUNGS = 4  # sizes to an octave: neighbours in a family then share a grid, and its matrices
SLACK = 30  # the residual on a smaller grid may be this many times the amplitude that was cut off
STRAINED = (1e-8, 1e-9)  # the most `strain` that leaves eigenvalues good to 1e-5
ENLARGED = 1.5  # takes the most strain that the status ok allows below that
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
    def residual(self) -> float:
        """‖(scale + T)⁻¹ (LU + FU − κU)‖ / ‖U‖, where T is the problem's `kinetic` symbol."""
        grid, real = self.grid, self.U.dtype.kind == "f"
        left = grid.forward((self.hessian.F - self.kappa) * self.U)
        left += grid.layout(self.problem.symbol, real) * self.transform
        left /= self.scale + grid.layout(self.problem.kinetic, real)
        return float(np.sqrt(grid.spectral_norm(left, real) / grid.inner(self.U, self.U)))

    @cached_property
    def strain(self) -> tuple[float, float]:
        """The squared amplitudes at the edge of the box and at the highest wavenumbers, relative to the peak."""
        real = self.U.dtype.kind == "f"
        return self.grid.edge(intensity(self.U))[0], self.grid.tail(intensity(self.transform), real)[0]

    @cached_property
    def outer(self) -> Array:
        """Where a mode that belongs to the soliton, and not to the box, has died out."""
        outer: Array = self.grid.depth > OUTER
        if np.isinf(self.problem.F.background).any():
            return outer | (abs(self.U) < NOISE_FLOOR * abs(self.U).max())
        return outer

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

    def compact(self, tail: float, detail: float = 1) -> "Soliton":
        """This soliton on the smallest grid that drops only amplitudes below `tail` of the largest.

        The error of an eigenvalue is of second order in that. `detail` multiplies the wavenumbers kept.
        The box shrinks only in a uniform medium, since elsewhere a distant well can hold a mode.
        """
        share = np.minimum(detail * self._band(tail), 1)
        whole = np.ones_like(share)
        for box in [self._support(tail), whole] if self.problem.F.uniform else [whole]:
            cells = tuple(_rung(n * b, n) for n, b in zip(self.grid.shape, box, strict=True))
            counts = tuple(_rung(n * s, n) for n, s in zip(cells, share, strict=True))
            if counts == self.grid.shape:
                break
            cropped, problem = _smaller(self.problem, cells, counts)
            if problem is None:
                continue
            if cropped is None:
                U = self.grid.resample(self.U, problem.grid)
            else:
                cut = [
                    slice(n // 2 - m // 2, n // 2 + m // 2 + m % 2)
                    for n, m in zip(self.U.shape, cells, strict=True)
                ]
                U = cropped.resample(self.U[tuple(cut)], problem.grid)
            other = Soliton(problem, U, self.kappa, self.scale)
            if other.residual <= SLACK * (tail + self.residual):
                return other
        return self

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

    def sharpened(self) -> "Soliton":
        """This soliton on a better grid, if its own is good enough for N but not for eigenvalues."""
        box, detail = (ENLARGED if cut > most else 1 for cut, most in zip(self.strain, STRAINED, strict=True))
        affordable = self.grid.size * (box * detail) ** len(self.grid.shape) <= MOST_NODES
        return (box * detail > 1 and affordable and self.widened(box, detail)) or self

    def _band(self, tail: float) -> Array:
        """For each axis, the share of its wavenumbers that U or an attracted perturbation has."""
        problem, grid, S = self.problem, self.grid, self.hessian
        attraction = (
            problem.top + problem.sign * (S.F - self.kappa) + 2 * np.maximum(problem.sign * S.growth, 0)
        )
        real, amplitude = self.U.dtype.kind == "f", abs(self.transform)
        cheap = grid.layout(problem.kinetic, real) <= HEADROOM * max(attraction.max(), self.scale)
        return _reach((amplitude > tail * amplitude.max()) | cheap, _pitches(grid))

    def _support(self, tail: float) -> Array:
        amplitude = abs(self.U)
        return _reach(amplitude > tail * amplitude.max(), _depths(self.grid))


def without_phase(problem: Problem, U: Array) -> tuple[Array, complex]:
    """U as a real field if a constant phase makes it one, and that phase."""
    if U.dtype.kind != "c" or not problem.real:
        return problem.cast(U), 1
    phase = np.exp(0.5j * np.angle((U * U).sum()))
    turned = U / phase
    if abs(turned.imag).max() > REAL * abs(turned).max():
        return problem.cast(U), 1
    return problem.cast(turned.real), phase


def _reach(needed: Array, distances: list[Array]) -> Array:
    return np.array([far[index].max() for far, index in zip(distances, np.nonzero(needed), strict=True)])


@lru_cache(maxsize=4)
def _pitches(grid: BaseGrid) -> list[Array]:
    if not grid.directions:
        return [grid.pitch + 1 / grid.size]
    return [2 * abs(np.fft.fftfreq(n)) + 2 / n for n in grid.shape]


@lru_cache(maxsize=4)
def _depths(grid: BaseGrid) -> list[Array]:
    if not grid.directions:
        return [grid.depth]
    return [abs(np.arange(n) - n // 2) * 2 / n + 2 / n for n in grid.shape]


def _rung(wanted: float, most: int) -> int:
    """The next size on a ladder of even numbers with small factors."""
    step = 2 ** int(np.log2(max(wanted, FEWEST))) // RUNGS
    return min(step * int(np.ceil(max(wanted, FEWEST) / step)), most)


@lru_cache(maxsize=16)
def _smaller(
    problem: Problem, cells: tuple[int, ...], counts: tuple[int, ...]
) -> tuple[BaseGrid | None, Problem | None]:
    """The middle `cells` of a Cartesian grid, and the problem on `counts` nodes across them."""
    grid = problem.grid
    if not isinstance(grid, Grid):
        return None, problem.on(grid.resized(box=cells[0] / grid.size, points=(counts[0] - 0.5) / grid.size))
    widths = [w * m / n for w, m, n in zip(grid.half_widths, cells, grid.shape, strict=True)]
    cropped, coarse = (Grid(widths, n, centre=grid.centres, staggered=grid.staggers) for n in (cells, counts))
    return cropped, problem.on(coarse)


_on = lru_cache(maxsize=4)(Problem.on)
