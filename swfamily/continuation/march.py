"""Natural-parameter continuation: a family followed in one of its given quantities.

A polynomial through the last solutions predicts the next, and the solver corrects it. The step is as long as
that prediction can be trusted. See Allgower and Georg, Introduction to Numerical Continuation Methods (2003).
"""

from contextlib import suppress
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from ..accuracy.truncation import FITS, LOST, edge_amplitude, misfit
from ..equations.protocols import Equation, State, kappas_of
from ..errors import InputError
from ..solvers.linearisation import Linearisation, sensitivity
from ..solvers.newton import Root
from ..solvers.solver import Solver
from ..solvers.system import System
from ..space.grid import Array
from .axis import Axis
from .distance import core_distances, distances, field_norms
from .ending import End, Way, collapsed, outgrown
from .pace import BLUR, MEMORY, TRUSTED, UNKNOWN, Pace
from .polynomial import extrapolate, resampled

BENT = 0.3  # a corrector that moves the core by more than this share of the step may have left the family
COLLAPSE = 1e-5  # a step this much shorter than the longest one ends the march


class Anchor(NamedTuple):
    """A solution on the way. `t` is its coordinate, which increases as the march goes on."""

    t: float
    root: Root
    response: float = np.nan
    """A bound on ‖dU/dq‖ / ‖U‖ over the step that led here, if q is κ or the logarithm of a charge."""

    @property
    def state(self) -> State:
        return self.root.state

    def with_state(self, state: State) -> "Anchor":
        return self._replace(root=self.root._replace(state=state))


class March:
    """Steps in the quantity `name`, from a `root` of the system `towards` some value, which may be ±∞.

    When it can go no further, `end` says why. Its reason calls the family `subject`. The solutions of a
    `rough` march are only as accurate as its predictor needs.
    """

    def __init__(
        self,
        solver: Solver,
        system: System,
        name: str,
        root: Root,
        towards: float,
        subject: str = "the family",
        rough: bool = False,
    ) -> None:
        self.solver, self.system, self.name = solver, system, name
        self.subject, self.rough = subject, rough
        self.direction = 1 if towards > self.value else -1
        self._axis = Axis(*solver.interval(system, name))
        self.anchors = [Anchor(float(self.coordinate(self.value)), root)]
        self.pace = Pace()
        self.first_response = np.nan
        self.end: End | None = None

    @property
    def value(self) -> float:
        return self.system.given[self.name]

    @property
    def root(self) -> Root:
        """The latest solution."""
        return self.anchors[-1].root

    def at(self, value: float) -> System:
        return self.system.with_given(**{self.name: float(value)})

    def coordinate(self, value: float | Array) -> Array:
        return self.direction * self._axis.stretch(value)

    def value_at(self, t: float) -> float:
        return self._axis.unstretch(self.direction * t)

    def reach(self, value: float) -> Root | None:
        """The solution at `value`, or None if the march ends before it."""
        while self.value != value:
            if self.step(np.array([value])) is None:
                return None
            del self.anchors[:-MEMORY]
        return self.root

    def step(self, stops: Array) -> int | None:
        """One step towards `stops`, the values ahead. Returns how many it has passed, or None at an `end`."""
        if self.end:
            return None
        pace, ts = self.pace, self.coordinate(stops)
        way = float(ts[0]) - self.anchors[-1].t
        if not way > 0:  # the two values differ by round-off
            self.system = self.at(stops[0])
            return 1
        tangent = self._set_out(way) if pace.memory == 1 else None
        here = self.anchors[-1].t
        shortest = max(COLLAPSE * min(way, pace.longest), 1e-14 * abs(here))
        while True:
            t, passed = self._aim(ts)
            system = self.at(stops[passed - 1] if passed else self.value_at(t))
            seed, order = self._predict(t, tangent)
            failure = None
            try:
                if found := self._correct(system, seed, may_cross=t - here < 30 * shortest):
                    root, miss = found
                    if self._meets_the_edge(root) and self._leap(float(stops[0])):
                        return 1
                    self._accept(system, Anchor(t, root), miss, order)
                    return passed
            except InputError as error:
                failure = End.of(error)
            pace.length = min(t - here, pace.length) / 3
            if not pace.length > shortest:
                self.end = failure or self._diagnosis()
                return None

    def move_to(self, equation: Equation) -> None:
        """Go on with the same box and another number of points."""
        if equation is not self.system.equation:
            states = [anchor.state for anchor in self.anchors]
            states = resampled(self.system.equation.space, states, equation.space.grid)
            self.anchors = list(map(Anchor.with_state, self.anchors, states))
            self.system = self.system.on(equation)

    def is_near(self, system: System, state: State, seed: State) -> bool:
        """Whether a solution is the one on this family that a seed between the anchors stood for."""
        miss = distances(system, state, seed.U)[0]
        if miss <= TRUSTED:
            return True
        return miss <= self.pace.boldness * TRUSTED and self._identity(system, state)[1]

    def _set_out(self, way: float) -> State:
        """The derivative of the first state in t, which also sets the pace."""
        pace, system, first = self.pace, self.system, self.anchors[-1]
        state = system.completed(first.state)
        tangent = State(0 * state.U, dict.fromkeys(state.p, 0.0))
        with suppress(InputError):
            linear = Linearisation(system, state, varied=[self.name])
            state, pace.drifts = linear.state, bool(linear.reduction.symmetries)
            # The predictor would amplify any trace of asymmetry, until the solver no longer saw the symmetry.
            self.anchors[-1] = first.with_state(state)
            slope = linear.sensitivity(self.name, rtol=1e-3)
            if np.isfinite(slope.U).all():
                tangent = tangent.plus(slope, self.direction * self._axis.slope(self.value))
        pace.speed = distances(system, state, state.U + tangent.U)[0]
        pace.size = field_norms(system, state).min()
        pace.index, pace.unique = self._identity(system, state)
        pace.set_out(way)
        self.first_response, pace.gain = self._response(pace.speed, first.t, first.root.scale)
        return tangent

    def _aim(self, ts: Array) -> tuple[float, int]:
        """The furthest stop within a step, or else the first of equal steps to the nearest one.

        With it comes the number of stops up to there.
        """
        here, length = self.anchors[-1].t, self.pace.length
        if passed := int(np.searchsorted(ts, here + 1.2 * length, side="right")):
            return float(ts[passed - 1]), passed
        way = float(ts[0]) - here
        return here + (way / np.ceil(way / length) if np.isfinite(way) else length), 0

    def _predict(self, t: float, tangent: State | None) -> tuple[State, int]:
        """The seed at t, and the order of its prediction."""
        latest = self.anchors[-self.pace.memory :]
        last = latest[-1].state
        if tangent is not None:
            return last.plus(tangent, t - latest[-1].t), 1
        (U, p), order = extrapolate([a.t for a in latest], [a.state for a in latest], t)
        if self.pace.drifts:  # no corrector restores a phase or a position, so their errors would add up
            for _, mode in Linearisation(self.system, last).neutral:
                U = U - self.system.equation.space.inner(mode, U - last.U) * mode
        return State(U, p), order

    def _correct(self, system: System, seed: State, may_cross: bool) -> tuple[Root, float] | None:
        """The solution near the seed and its distance from it, if it is on this family."""
        pace, settings = self.pace, self.solver.settings
        seed = system.normalised(system.completed(seed))
        tol = settings.tol if settings.accuracy else pace.tolerance(settings.tol, self.rough)
        root = self.solver.correct(system, seed, tol)
        if not root.converged:
            return None
        (miss,) = distances(system, root.state, seed.U)
        if not miss <= pace.boldness * TRUSTED:
            return None
        bend, move = core_distances(system, root.state, seed.U, self.root.state.U)
        if bend > BENT * move + BLUR and not pace.unique:
            return None
        # Where two families nearly cross, only the Morse index shows a jump between them. If it changes
        # within the shortest step, the crossing is a true one and the family passes through.
        index, unique = self._identity(system, root.state)
        jumped = index != pace.index and UNKNOWN not in (index, pace.index) and not may_cross
        if jumped or (miss > TRUSTED and not unique):
            return None
        pace.index, pace.unique = index, unique
        return root, miss

    def _identity(self, system: System, state: State) -> tuple[int, bool]:
        """The Morse index, and whether the state is the only ground state."""
        index = self.solver.morse_index(system, state)
        unique = index == 0 and self.solver.has_one_ground_state(system, state)
        return UNKNOWN if index is None else index, unique

    def _response(self, speed: float, t: float, scale: float) -> tuple[float, float]:
        """An anchor's `response` and the pace's `gain`, from the mean speed up to t, doubled as it varies."""
        if self.name in self.system.charges:
            return 2 * speed, 2 * speed
        if self.name in kappas_of(self.system.equation):
            response = 2 * speed / min(self._axis.slope(self.value), self._axis.slope(self.value_at(t)))
            return response, response * scale
        return np.nan, np.nan

    def _accept(self, system: System, anchor: Anchor, miss: float, order: int) -> None:
        pace, last, state = self.pace, self.anchors[-1], anchor.state
        length = anchor.t - last.t
        speed = distances(system, state, last.state.U)[0] / length
        response, pace.gain = self._response(speed, anchor.t, anchor.root.scale)
        if length < 1e-3 * pace.length and pace.memory > 1:
            self.anchors.pop()  # two nodes this close would ruin the predictor
        else:
            pace.adapt(length, miss, order)
        if length >= pace.longest / 2:
            pace.longest, pace.speed = max(length, pace.longest), speed
            pace.size = field_norms(system, state).min()
        self.system = system
        self.anchors.append(anchor._replace(response=response))
        if edge_amplitude(system.equation, state) > LOST:
            self.end = outgrown(self.subject, f"{self.name} = {self.value:.6g}")

    def _meets_the_edge(self, root: Root) -> bool:
        """Whether the soliton begins to show at the edge of the box on the step to this root."""
        before, after = (edge_amplitude(self.system.equation, each.state) for each in (self.root, root))
        return before < FITS <= after

    def _leap(self, value: float) -> bool:
        """Start afresh at `value`, if the soliton fits the box again there. Returns whether it does.

        A lattice that the box cuts in mid-period has modes at the cut. A soliton's level meets theirs in an
        avoided crossing, through which short steps would turn it into one of them.
        """
        last, beyond = self.root.state, self.at(value)
        with suppress(InputError):
            root = self.solver.correct(beyond, last)
            fits = root.converged and misfit(beyond.equation, root.state).fits
            if fits and distances(beyond, root.state, last.U)[0] < LOST:
                self.system, self.pace.memory = beyond, 1
                self.anchors.append(Anchor(float(self.coordinate(value)), root))
                return True
        return False

    def _diagnosis(self) -> End:
        """What a collapsed step means."""
        pace, before, (t, root, _) = self.pace, self.anchors[-2:][0], self.anchors[-1]
        if self._axis.room(self.value) < 10 * BLUR and misfit(self.system.equation, root.state).fits:
            place = f"{self.name} = {self.value:.12g}"
            return End("stall", f"the equation is too nearly singular beyond {place}. Prescribe N0")
        move = distances(self.system, root.state, before.state.U)[0]
        mean = move / max(t - before.t, 1e-300)  # it misses a fold that the last step reached from afar
        speed = np.fmax(mean, self._speed_at(root.state)) / max(pace.speed, 1e-300)
        size = field_norms(self.system, root.state).min() / pace.size
        way = Way(before.state, root.state, self.direction)
        return collapsed(self.system, self.name, way, speed, size, self.subject)

    def _speed_at(self, state: State) -> float:
        """The relative ‖dU/dt‖ of the last solution, or NaN."""
        with suppress(InputError):
            slope = sensitivity(self.system, state, self.name, rtol=1e-3).U * self._axis.slope(self.value)
            return distances(self.system, state, state.U + slope)[0]
        return np.nan

    def dump(self) -> dict[str, Array]:
        """The whole state, as plain arrays."""
        states = [anchor.state for anchor in self.anchors]
        return {
            "t": np.array([anchor.t for anchor in self.anchors]),
            "U": np.stack([state.U for state in states]),
            "names": np.array(list(states[-1].p), str),
            "p": np.array([[state.p[name] for name in states[-1].p] for state in states]),
            "numbers": np.array([self.value, self.direction, *astuple(self.pace)]),
            "end": np.array(self.end or (), str),
        }

    @classmethod
    def load(cls, solver: Solver, system: System, name: str, saved: dict[str, Array], rough: bool) -> "March":
        value, direction, memory, index, unique, drifts, *measures = saved["numbers"].tolist()
        ps = (dict(zip(saved["names"].tolist(), row, strict=True)) for row in saved["p"].tolist())
        roots = [Root(State(U, p)) for U, p in zip(saved["U"], ps, strict=True)]
        system = system.with_given(**{name: value})
        march = cls(solver, system, name, roots[-1], direction * np.inf, rough=rough)
        march.anchors = list(map(Anchor, saved["t"].tolist(), roots))
        march.pace = Pace(int(memory), int(index), bool(unique), bool(drifts), *measures)
        march.end = End(*saved["end"].tolist()) if saved["end"].size else None
        return march
