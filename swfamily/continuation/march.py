"""Natural-parameter continuation: a family followed in one of its given quantities.

A polynomial through the last solutions predicts the next, and the solver corrects it. The step is as long as
that prediction can be trusted. See Allgower and Georg, Introduction to Numerical Continuation Methods (2003).

Where the step collapses, the family has ended only if ‖dU/dp‖ diverges there, as it does like (p* − p)^(−1/2)
at a fold or a linear limit. Otherwise the march has merely stalled, which proves nothing.
"""

from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from ..accuracy.moving import root_on
from ..accuracy.truncation import FITS, enlarged, misfit
from ..equations.protocols import Equation, State
from ..errors import InputError
from ..model.functions import FunctionError
from ..solvers.newton import Root, sensitivity
from ..solvers.solver import Solver
from ..solvers.system import System
from ..space.grid import Array, BaseGrid, intensity
from ..space.space import Space
from .axis import Axis
from .polynomial import extrapolate

MEMORY = 7  # solutions that the predictor uses, so its order is up to 6
AIM = 3e-3  # the predictor's relative error that the step length aims at
TRUSTED = 1e-2  # a corrector that moves further than this may have found another family
BENT = 0.3  # so may one that moves more than this share of the step itself
BOLD = 30  # multiplies AIM and TRUSTED for a ground state that is unique, since there is no other to find
FIRST_MOVE = 0.06  # relative change of U in the first step, which has only a tangent to go on
BLUR = 1e-7  # the error of a solution that does not yet disturb the predictor
GROWTH = 2.0  # of the step; faster, and the predictor's nodes bunch up
COLLAPSE = 1e-5  # a step this much shorter than the longest one ends the march
DIVERGED = 10  # a rise of ‖dU/dp‖ while the step collapses. A square root gives COLLAPSE^(−1/2) ≈ 300
LOST = 0.5  # a state with this amplitude at the edge belongs to the box, no longer to the equation
FAINT = 1e-3  # of the whole state: changes of a weaker field are measured against this


class Anchor(NamedTuple):
    """A solution on the way. `t` is its coordinate, which increases as the march goes on."""

    t: float
    root: Root
    response: float = np.nan
    """A bound on ‖dU/dq‖ / ‖U‖ over the step that led here, if q is κ or the logarithm of a charge."""


class End(NamedTuple):
    """Why a march stopped. A `fold` and a `limit` are located ends. `raised` is a user's function's error."""

    kind: Literal["fold", "limit", "grid", "stall", "meaningless", "raised"]
    reason: str

    @property
    def status(self) -> str:
        return "no_solution" if self.kind in ("fold", "limit") else "not_converged"


class March:
    """Steps from a `root` of the system, in one `direction` (±1) of the quantity `name`.

    When `step` returns None, `end` says why. Its reason calls the family `subject`. The solutions of a
    `rough` march are only as accurate as its predictor needs.
    """

    def __init__(
        self,
        solver: Solver,
        system: System,
        name: str,
        root: Root,
        direction: int,
        subject: str = "the family",
        rough: bool = False,
    ) -> None:
        self.solver, self.system, self.name = solver, system, name
        self.direction, self.subject, self.rough = direction, subject, rough
        self._axis = Axis(*solver.interval(system, name))
        self.anchors = [Anchor(float(self.coordinate(self.value)), root)]
        self.memory = 1
        """How many of the latest anchors the predictor may use."""
        self.length = self.longest = np.nan
        """Of the next step, and of the longest so far."""
        self.usual_speed = self.usual_size = np.nan
        """The relative ‖dU/dt‖ and the norm of the weakest field, at the latest long step."""
        self.gain = np.nan
        """The error of U for each unit of the residual, if that is known."""
        self.first_response = np.nan
        self.index: int | None = None
        self.bold = False
        """Whether this is a ground state that is unique, so that a long step can land on no other."""
        self.end: End | None = None

    @property
    def value(self) -> float:
        return self.system.given[self.name]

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
        return self.anchors[-1].root

    def move_to(self, equation: Equation) -> None:
        """Go on with the same box and another number of points."""
        if equation is not self.system.equation:
            states = [anchor.root.state for anchor in self.anchors]
            states = resampled(self.system.equation.space, states, equation.space.grid)
            self.anchors = [
                a._replace(root=a.root._replace(state=s)) for a, s in zip(self.anchors, states, strict=True)
            ]
            self.system = self.system.on(equation)

    def is_near(self, system: System, state: State, seed: State) -> bool:
        """Whether a solution is the one on this family that a seed between the anchors stood for."""
        miss = distances(system, state, seed.U)[0]
        if miss <= TRUSTED or not miss <= BOLD * TRUSTED:
            return miss <= TRUSTED
        return self.bold and self._is_unique(system, state, self.solver.morse_index(system, state))

    def step(self, stops: Array) -> tuple[Anchor, int] | None:
        """One step towards `stops`, the values ahead. Returns the anchor, and which stop it is on or −1."""
        if self.end:
            return None
        last, ts = self.anchors[-1], self.coordinate(stops)
        if not ts[0] > last.t:  # the two values differ by round-off
            self.system = self.at(stops[0])
            state = State(last.root.state.U, self.system.values(last.root.state.p))
            return last._replace(root=last.root._replace(state=state)), 0
        tangent = self._tangent(float(ts[0]) - last.t) if self.memory == 1 else None
        shortest = max(COLLAPSE * min(float(ts[0]) - last.t, self.longest), 1e-14 * abs(last.t))
        while True:
            t, stop = self._aim(ts)
            system, length = self.at(stops[stop] if stop >= 0 else self.value_at(t)), t - last.t
            if tangent is None:
                latest = self.anchors[-self.memory :]
                seed, order = extrapolate([a.t for a in latest], [a.root.state for a in latest], t)
            else:
                seed, order = _moved(last.root.state, tangent, length), 1
            failure = None
            try:
                if found := self._correct(system, seed, may_cross=length < 30 * shortest):
                    return self._accept(system, Anchor(t, found[0]), stop, found[1], order, float(stops[0]))
            except InputError as error:  # the model has no meaning at this value, or at this intensity
                kind: Literal["raised", "meaningless"]
                kind = "raised" if isinstance(error, FunctionError) else "meaningless"
                failure = End(kind, str(error).rstrip("."))
            self.length = min(length, self.length) / 3
            if not self.length > shortest:
                self.end = failure or self._diagnosis()
                return None

    def _aim(self, ts: Array) -> tuple[float, int]:
        """The furthest stop within a step, or else the first of equal steps to the nearest one."""
        here = self.anchors[-1].t
        stop = int(np.searchsorted(ts, here + 1.2 * self.length, side="right")) - 1
        if stop >= 0:
            return float(ts[stop]), stop
        way = float(ts[0]) - here
        return here + (way / np.ceil(way / self.length) if np.isfinite(way) else self.length), -1

    def _correct(self, system: System, seed: State, may_cross: bool) -> tuple[Root, float] | None:
        """The solution near the seed and its distance from it, if it is on this family."""
        seed = system.normalised(State(seed.U, system.values(seed.p)))
        root = self.solver.correct(system, seed, self._tolerance())
        if not root.converged:
            return None
        miss, move = distances(system, root.state, seed.U, self.anchors[-1].root.state.U)
        if not miss <= (BOLD * TRUSTED if self.bold else min(TRUSTED, BENT * move + BLUR)):
            return None
        # Where two families nearly cross, only the Morse index shows a jump between them. If it changes
        # within the shortest step, the crossing is a true one and the family passes through.
        index = self.solver.morse_index(system, root.state)
        jumped = index != self.index and None not in (index, self.index) and not may_cross
        bold = self._is_unique(system, root.state, index)
        if jumped or (miss > TRUSTED and not bold):
            return None
        self.index, self.bold = index, bold
        return root, miss

    def _tolerance(self) -> float:
        """Near a saturation, a linear limit or a fold, a small residual can hide a large error."""
        settings = self.solver.settings
        if settings.accuracy is not None or np.isnan(self.gain):
            return settings.tol
        enough = BLUR * (BOLD**2 if self.bold and self.rough else 1) / max(self.gain, 1)
        return enough if self.rough else min(enough, settings.tol)

    def _note_response(self, speed: float, length: float, scale: float) -> float:
        """‖dU/dq‖ / ‖U‖ from the mean speed over a step from the last anchor, and doubled since it varies."""
        if self.name in self.system.charges:
            self.gain = response = 2 * speed
        elif self.name.startswith("kappa") and self.name not in self.system.equation.params:
            slope = self._axis.slope(self.value)
            response = 2 * speed / min(slope, self._axis.slope(self.value_at(self.anchors[-1].t + length)))
            self.gain = response * scale
        else:
            response = np.nan
        return response

    def _is_unique(self, system: System, state: State, index: int | None) -> bool:
        return index == 0 and self.solver.has_one_ground_state(system, state)

    def _accept(
        self, system: System, anchor: Anchor, stop: int, miss: float, order: int, first_stop: float
    ) -> tuple[Anchor, int]:
        last, state = self.anchors[-1], anchor.root.state
        length, edge = anchor.t - last.t, edge_amplitude(system, state)
        if edge >= FITS > edge_amplitude(self.system, last.root.state) and self._jumps_to(first_stop):
            return self.anchors[-1], 0
        speed = distances(system, state, last.root.state.U)[0] / length
        anchor = anchor._replace(response=self._note_response(speed, length, anchor.root.scale))
        if length < 1e-3 * self.length and self.memory > 1:
            self.anchors.pop()  # two nodes this close would ruin the predictor
        else:
            self.memory = 2 if self.bold else min(self.memory + 1, MEMORY)
            factor = (AIM * (BOLD if self.bold else 1) / max(miss, 1e-300)) ** (1 / (order + 1))
            self.length = min(length * max(factor, 0.5), GROWTH * max(length, self.length / GROWTH))
        if length >= self.longest / 2:
            self.longest, self.usual_size = max(length, self.longest), _sizes(system, state).min()
            self.usual_speed = speed
        self.system = system
        self.anchors.append(anchor)
        if edge > LOST:
            self.end = self._outgrown()
        return anchor, stop

    def _jumps_to(self, value: float) -> bool:
        """Start afresh at `value` if the soliton fits the box again there, as beyond an avoided crossing.

        A lattice that the box cuts in mid-period has modes at the cut, and short steps would turn into one.
        """
        system, seed = self.at(value), self.anchors[-1].root.state
        with suppress(InputError):
            root = self.solver.correct(system, seed)
            if (
                root.converged
                and fits(system, root.state)
                and distances(system, root.state, seed.U)[0] < LOST
            ):
                self.system, self.memory = system, 1
                self.anchors.append(Anchor(float(self.coordinate(value)), root))
                return True
        return False

    def _tangent(self, way: float) -> State:
        """The derivative of the first state in t. It also sets the first step."""
        root, system = self.anchors[-1].root, self.system
        zero = State(0 * root.state.U, dict.fromkeys(root.state.p, 0.0))
        tangent = zero
        with suppress(InputError):
            slope = sensitivity(system, root.state, self.name, rtol=1e-3)
            if np.isfinite(slope.U).all():
                tangent = _moved(zero, slope, self.direction * self._axis.slope(self.value))
        self.usual_speed = distances(system, root.state, root.state.U + tangent.U)[0]
        self.usual_size = _sizes(system, root.state).min()
        self.first_response = self._note_response(self.usual_speed, 0, root.scale)
        self.index = self.solver.morse_index(system, root.state)
        self.bold = self._is_unique(system, root.state, self.index)
        move = BOLD * TRUSTED if self.bold else FIRST_MOVE
        self.length = self.longest = min(move / max(self.usual_speed, 1e-300), 1e3 * way, 1e300)
        return tangent

    def _diagnosis(self) -> End:
        """What a collapsed step means."""
        system, (t, root, _) = self.system, self.anchors[-1]
        place = f"{self.name} = {self.value:.6g}"
        if max(misfit(system.equation, root.state)) > TRUSTED:
            return self._outgrown()
        if self._axis.room(self.value) < 10 * BLUR:
            place = f"{self.name} = {self.value:.12g}"
            return End("stall", f"the equation is too nearly singular beyond {place}. Prescribe N0")
        before = self.anchors[max(len(self.anchors) - 2, 0)]
        move = distances(system, root.state, before.root.state.U)[0]
        if not move > DIVERGED * self.usual_speed * (t - before.t):
            remedy = "A finer grid may help, or trace"
            return End("stall", f"the iteration stalls along {self.subject} at {place}. {remedy}")
        sizes, fields = _sizes(system, root.state), system.equation.space.fields
        if 2 / DIVERGED < sizes.min() / self.usual_size < DIVERGED / 2:
            if self._goes_on_with_a_better_grid():
                return self._outgrown()
            remedy = "trace can follow it round a fold"
            return End("fold", f"{self.subject} ends or turns back near {place}. {remedy}")
        vanishing = (
            f", where {fields[sizes.argmin()]} vanishes" if sizes.min() < sizes.max() / DIVERGED else ""
        )
        return End("limit", f"{self.subject} ends near {place}{vanishing}")

    def _goes_on_with_a_better_grid(self) -> bool:
        """A front that is pinned to coarse nodes, or that meets the edge of the box, folds too."""
        t, root, _ = self.anchors[-1]
        beyond = self.at(self.value_at(t + self.longest / 100))
        grid = enlarged(beyond.equation.space.grid, box=1.2, detail=1.5)
        with suppress(InputError):
            if (found := root_on(beyond, root.state, grid)) and found[1].converged:
                moved = beyond.equation.moved(root.state, found[0].equation.space.grid)
                return moved is not None and distances(found[0], found[1].state, moved[1].U)[0] < 10 * TRUSTED
        return False

    def _outgrown(self) -> End:
        remedy = "Enlarge the box or add points, or leave out the grid to have one chosen"
        place = f"{self.name} = {self.value:.6g}"
        return End("grid", f"{self.subject} no longer fits the grid beyond {place}. {remedy}")

    def dump(self) -> dict[str, Array]:
        """The whole state, as plain arrays."""
        states = [anchor.root.state for anchor in self.anchors]
        index = -1 if self.index is None else self.index
        numbers = (
            self.value,
            self.direction,
            index,
            self.memory,
            self.bold,
            self.length,
            self.longest,
            self.usual_speed,
            self.usual_size,
            self.gain,
        )
        return {
            "t": np.array([anchor.t for anchor in self.anchors]),
            "U": np.stack([state.U for state in states]),
            "names": np.array(list(states[-1].p), str),
            "p": np.array([[state.p[name] for name in states[-1].p] for state in states]),
            "numbers": np.array(numbers),
            "end": np.array(self.end or (), str),
        }

    @classmethod
    def load(cls, solver: Solver, system: System, name: str, saved: dict[str, Array], rough: bool) -> "March":
        value, direction, index, memory, bold, *steps = saved["numbers"].tolist()
        ps = (dict(zip(saved["names"].tolist(), row, strict=True)) for row in saved["p"].tolist())
        roots = [Root(State(U, p), 0.0, True, 0, []) for U, p in zip(saved["U"], ps, strict=True)]
        march = cls(solver, system.with_given(**{name: value}), name, roots[-1], int(direction), rough=rough)
        march.anchors = list(map(Anchor, saved["t"].tolist(), roots))
        march.length, march.longest, march.usual_speed, march.usual_size, march.gain = steps
        march.memory, march.bold = int(memory), bool(bold)
        march.index = None if index < 0 else int(index)
        march.end = End(*saved["end"].tolist()) if saved["end"].size else None
        return march


def distances(system: System, state: State, *others: Array) -> list[float]:
    """How far others are from a state, relative to its localised part, in the field that differs most."""
    space, sizes = system.equation.space, _sizes(system, state)
    units = np.maximum(sizes, FAINT * sizes.max())
    return [float(([*map(space.grid.norm, space.split(U - state.U))] / units).max()) for U in others]


def resampled(space: Space, states: list[State], grid: BaseGrid) -> list[State]:
    fields = space.resample(np.array([state.U for state in states]), grid) if states else []
    return [State(U, state.p) for U, state in zip(fields, states, strict=True)]


def fits(system: System, state: State) -> bool:
    """Whether a state is the equation's own rather than the grid's, and so a safe seed."""
    return bool(max(misfit(system.equation, state)) < FITS)


def edge_amplitude(system: System, state: State) -> float:
    """What is left of a state at the edge of the box, relative to its peak."""
    far_field, space = system.equation.far_field, system.equation.space
    if far_field.kind == "ring":
        return 0.0
    return float(np.sqrt(space.grid.edge(intensity(space.split(far_field.localised(*state))).sum(axis=0))[0]))


def _sizes(system: System, state: State) -> Array:
    """The norm of each field's localised part."""
    far_field, space = system.equation.far_field, system.equation.space
    U = state.U if far_field.kind == "ring" else far_field.localised(*state)
    return np.array([space.grid.norm(field) for field in space.split(U)])


def _moved(state: State, change: State, length: float) -> State:
    return State(
        state.U + length * change.U, {n: value + length * change.p[n] for n, value in state.p.items()}
    )
