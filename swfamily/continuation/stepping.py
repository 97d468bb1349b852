"""Following one family in its own parameter, with steps as long as the predictor can be trusted."""

from dataclasses import dataclass, replace

import numpy as np

from ..accuracy.quality import nonlinearity, strain
from ..equations.scalar.existence import in_continuum
from ..equations.scalar.hessian import Hessian
from ..equations.scalar.inertia import negative_count
from ..equations.scalar.linear import Border, solve_linear
from ..equations.scalar.problem import Problem
from ..equations.scalar.refine import refine
from ..equations.scalar.symmetry import Parity
from ..errors import InputError
from ..solvers.record import Settings, Solution, Target
from ..space.folded import folded
from ..space.grid import Array, BaseGrid, intensity
from .axis import axis_of
from .path import Path
from .polynomial import extrapolate

MEMORY = 7  # solutions that the predictor uses, so its order is up to 6
AIM = 1e-3  # the predictor's relative error that the step length aims at
TRUSTED = 1e-2  # a corrector that moves further than this may have found another family
BENT = 0.3  # so may one that moves more than this share of the step itself
FIRST_MOVE = 0.03  # relative change of U in the first step, which has only a tangent to go on
BLUR = 1e-7  # the error of a solution that does not yet disturb the predictor
SATURATED = 1e-6  # nearer than this to an end of its axis, a march that stops has run out of digits
GROWTH = 2.0  # of the step; faster, and the predictor's nodes bunch up
COLLAPSE = 1e-5  # a step this much shorter than the longest one means that the family ends
LOST = 0.5  # a soliton whose edge or spectrum is this high belongs to the grid, no longer to the equation
SINGULAR = 30  # N changing by this factor while the step collapses is a limit, not a fold
NEARLY_LINEAR = 1e-4  # so is an end with a nonlinear term this small, as a share of the equation


@dataclass
class Anchor:
    """A solution on the way. `t` is its coordinate, which increases as the march goes on."""

    t: float
    solution: Solution


class March:
    """Steps from a solution in one `direction` (±1) of the path's value.

    When `step` returns None the family has ended, and `end` says how: "fold", "limit", "grid", or the
    message of an error that the model raised.
    """

    def __init__(self, path: Path, settings: Settings, value: float, start: Solution, direction: int) -> None:
        self.path, self.settings, self.direction = path, settings, direction
        self._axis = axis_of(path, value)
        self.value = value
        self.anchors = [Anchor(float(self.coordinate(value)), start)]
        self.length = np.nan
        self.longest = self.typical_N = 0.0
        self.index = -1
        self.end = self._error = ""

    def coordinate(self, value: float | Array) -> Array:
        return self.direction * self._axis.stretch(value)

    def value_at(self, t: float) -> float:
        return self._axis.unstretch(self.direction * t)

    def step(self, stops: Array) -> tuple[Anchor, int] | None:
        """One step towards `stops`, the values ahead. Returns the anchor, and which stop it is on or −1."""
        last, ts = self.anchors[-1], self.coordinate(stops)
        tangent = self._tangent(float(ts[0]) - last.t) if len(self.anchors) == 1 else None
        if self.end:
            return None
        while True:
            stop = int(np.searchsorted(ts, last.t + 1.2 * self.length, side="right")) - 1
            distance = float(ts[max(stop, 0)]) - last.t
            t = last.t + (
                distance if stop >= 0 else min(distance / np.ceil(distance / self.length), self.length)
            )
            value, length = float(stops[stop]) if stop >= 0 else self.value_at(t), t - last.t
            least = max(COLLAPSE * min(float(ts[0]) - last.t, self.longest), 1e-14 * abs(last.t))
            if tangent is None:
                seed, order = extrapolate(
                    [a.t for a in self.anchors], [a.solution.U for a in self.anchors], t
                )
            else:
                seed, order = last.solution.U + length * tangent, 1
            solution, error = self._correct(value, seed, last.solution.U, crossing=length < 30 * least)
            if solution is not None:
                self._accept(Anchor(t, solution), value, error, order)
                return self.anchors[-1], stop
            self.length = min(length, self.length) / 3
            if not self.length > least:
                self.end = self._error or self._kind_of_end(last.solution)
                return None

    def _kind_of_end(self, last: Solution) -> str:
        problem = self.path.at(self.value)[0]
        if max(strain(problem, last.U)) > TRUSTED:
            return "grid"
        if self._axis.room(self.value) < SATURATED:
            return f"the equation is too nearly singular beyond kappa = {self.value:.12g}. Prescribe N0"
        regular = 1 / SINGULAR < problem.grid.inner(last.U, last.U) / self.typical_N < SINGULAR
        return "fold" if regular and not nonlinearity(problem, last) < NEARLY_LINEAR else "limit"

    def why_it_ended(self, subject: str = "the family") -> tuple[str, str]:
        """The status and the reason for the values beyond the end."""
        place = f"{self.path.name} = {self.value:.6g}"
        if self.end == "fold":
            return (
                "no_solution",
                f"{subject} ends or turns back near {place}. trace can follow it round a fold",
            )
        if self.end == "limit":
            return "no_solution", f"{subject} ends near {place}"
        if self.end == "grid":
            remedy = "Enlarge the box or add points, or leave out the grid to have one chosen"
            return "not_converged", f"{subject} no longer fits the grid beyond {place}. {remedy}"
        return "not_converged", self.end

    def reach(self, value: float) -> Solution | None:
        """The solution at `value`, or None if the family ends before it."""
        while self.value != value:
            if self.step(np.array([value])) is None:
                return None
        return self.anchors[-1].solution

    def _correct(
        self, value: float, seed: Array, last: Array, crossing: bool
    ) -> tuple[Solution | None, float]:
        """The solution near the seed and its distance from it, if it is on this family."""
        grid, self._error = self.path.grid, ""
        try:
            problem, target = self.path.at(value)
            if in_continuum(problem, target.kappa):
                return None, np.inf
            solution = refine(problem, seed, target, self._settings_at(value))
        except InputError as error:  # the model has no meaning at this value, or at this intensity
            self._error = str(error).rstrip(".")
            return None, np.inf
        if not solution.converged:
            return None, np.inf
        size = grid.norm(solution.U)
        miss, move = grid.norm(solution.U - seed) / size, grid.norm(solution.U - last) / size
        if miss > min(TRUSTED, BENT * move + 1e-7):
            return None, miss
        # Where two families nearly cross, only the Hessian's inertia shows a jump between them. If it changes
        # within the shortest step, the crossing is a true one and the family passes through.
        index = self._inertia(problem, target, solution)
        if index != self.index and min(index, self.index) >= 0 and not crossing:
            return None, miss
        self.index = index
        return solution, miss

    def _settings_at(self, value: float) -> Settings:
        """Near a saturation a residual is amplified by the inverse distance, which would blur the steps."""
        if self.path.name != "kappa" or self.settings.accuracy is not None:
            return self.settings
        return replace(self.settings, tol=min(self.settings.tol, BLUR * self._axis.room(value)))

    def _inertia(self, problem: Problem, target: Target, solution: Solution) -> int:
        if problem.F.uniform or at_edge(problem.grid, solution) > TRUSTED:
            return -1  # the second has only the box's own modes for neighbours
        problem, U = folded(problem, solution.U)
        return negative_count(Hessian(problem, U, solution.kappa), fixed_norm=target.N0 is not None)

    def _accept(self, anchor: Anchor, value: float, error: float, order: int) -> None:
        length = anchor.t - self.anchors[-1].t
        U = anchor.solution.U
        if length < 1e-3 * self.length and len(self.anchors) > 1:
            self.anchors.pop()  # two nodes this close would ruin the predictor
        else:
            factor = (AIM / max(error, 1e-300)) ** (1 / (order + 1))
            self.length = min(length * max(factor, 0.5), GROWTH * max(length, self.length / GROWTH))
        if length >= self.longest / 2:
            self.longest, self.typical_N = max(length, self.longest), self.path.grid.inner(U, U)
        self.anchors = [*self.anchors[1 - MEMORY :], anchor]
        self.value = value
        if at_edge(self.path.grid, anchor.solution) > LOST:
            self.end = "grid"

    def _tangent(self, distance: float) -> Array:
        """dU/dt at the start. It also sets the first step."""
        first = self.anchors[0]
        U, kappa, grid = first.solution.U, first.solution.kappa, self.path.grid
        problem, target = self.path.at(self.value)
        self.index, self.typical_N = self._inertia(problem, target, first.solution), grid.inner(U, U)
        dt = 1e-6 * min(distance, max(abs(first.t), 1e-3 * distance) if self._axis.plain else 1)
        dt = max(dt, 1e-9 * abs(first.t))
        try:
            ahead, moved = self.path.at(self.value_at(first.t + dt))
        except InputError:
            ahead, moved = problem, target
        U = ahead.cast(U)
        if ahead is problem:
            drive = problem.sign * (0 if moved.kappa is None else kappa - moved.kappa) * U
        else:
            U = U if problem.real else U.astype(complex)
            drive = ahead.residual(U, kappa) - problem.residual(U, kappa)
        borders = []
        if target.N0 is not None and moved.N0 is not None:
            borders = [Border(U, U, (moved.N0 - target.N0) / 2 / dt)]
        with np.errstate(all="ignore"):
            tangent = solve_linear(Hessian(problem, U, kappa), drive / dt, 1e-5, borders, Parity(ahead, U)).V
        speed = grid.norm(tangent) / grid.norm(U)
        if not np.isfinite(speed):
            tangent, speed = 0 * U, 0.0
        self.length = self.longest = min(FIRST_MOVE / max(speed, 1e-300), 1e3 * distance, 1e300)
        return tangent

    def dump(self) -> dict[str, Array]:
        """The whole state, as plain arrays."""
        return {
            "t": np.array([anchor.t for anchor in self.anchors]),
            "kappa": np.array([anchor.solution.kappa for anchor in self.anchors]),
            "U": np.stack([anchor.solution.U for anchor in self.anchors]),
            "numbers": np.array(
                [self.value, self.direction, self.length, self.longest, self.typical_N, self.index]
            ),
            "end": np.array(self.end),
        }

    @classmethod
    def load(cls, path: Path, settings: Settings, state: dict[str, Array]) -> "March":
        value, direction, length, longest, typical_N, index = state["numbers"].tolist()
        solutions = [
            Solution(U, float(k), 0.0, True) for U, k in zip(state["U"], state["kappa"], strict=True)
        ]
        march = cls(path, settings, value, solutions[-1], int(direction))
        march.anchors = [Anchor(float(t), s) for t, s in zip(state["t"], solutions, strict=True)]
        march.length, march.longest, march.typical_N, march.index = length, longest, typical_N, int(index)
        march.end = str(state["end"])
        return march


def at_edge(grid: BaseGrid, solution: Solution) -> float:
    """The amplitude at the edge of the box, relative to the peak."""
    return float(np.sqrt(grid.edge(intensity(solution.U))[0]))


def follow(
    problem: Problem, start: Solution, target: Target, settings: Settings
) -> tuple[Solution | None, March]:
    """Continue a solution in κ or in N0, whichever the target prescribes, until it is met."""
    name, goal = ("kappa", target.kappa) if target.N0 is None else ("N0", target.N0)
    assert goal is not None
    here = start.kappa if target.N0 is None else problem.grid.inner(start.U, start.U)
    march = March(Path.through(problem, name), settings, here, start, 1 if goal > here else -1)
    return march.reach(goal), march
