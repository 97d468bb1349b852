"""A System linearised at one state: its residual there, and solves with its bordered Jacobian.

The unknowns are dU, the System's unknown numbers, and one more for each phase condition: the symmetry's rate
if nothing else fixes that, or else a multiplier of its generator, which vanishes at a solution.

No unit is assumed. The `size` of a number is the change in it that disturbs the equation as much as a change
of U by its own norm does, and a condition is measured by the distance from where it holds.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..equations.protocols import Jacobian, State, Symmetry
from ..errors import InputError
from ..linalg.bordered import MOST_ITERATIONS, Bordered
from ..space.grid import Array
from ..space.subspace import Subspace
from .system import Condition, System

DIFFERENCE = 1e-5  # a relative step at which the truncation and the round-off of a central difference balance
NEAR = 1e-2  # a state that has moved less than this is measured with the preconditioner of the one before
ANNIHILATED = 0.2  # ‖J g‖ / ‖g‖, preconditioned. It is near 1 for the noise that is a flat state's ∂U/∂ξ
FLAT = 1e-7  # of the generator on a modulated copy of the state
INVARIANT = 1e-3  # the cosine below which a symmetry leaves a charge as it is


class Reduction(NamedTuple):
    """What is decided once, at a seed."""

    subspace: Subspace
    symmetries: list[Symmetry]
    """Those whose generators lie in the subspace."""
    free_rates: list[str]
    """Unknowns that no charge or constraint fixes. One is held if its symmetry does not move the state."""


class Linearisation:
    """Everything is computed when it is first needed.

    `before` is the previous iterate, whose subspace is kept. With none, the state is projected onto its own
    subspace, which will also hold the response to each of the quantities in `varied`.
    """

    def __init__(
        self, system: System, state: State, before: "Linearisation | None" = None, varied: Sequence[str] = ()
    ) -> None:
        self.system, self.equation, self.space = system, system.equation, system.equation.space
        self._start(state, before, varied)
        if self.subspace.real and self.R.dtype.kind == "c" and self.R.imag.any():
            # The equation does not keep a real field real, at least not with these numbers.
            self._start(State(state.U.astype(complex), state.p), None, varied)
            self.R = self.equation.residual(*self.state)

    def _start(self, state: State, before: "Linearisation | None", varied: Sequence[str]) -> None:
        self.state = state
        self._columns: dict[str, Array] = {}
        self._gauge: Linearisation | None = None
        if before is not None and before.gauge.distance(state) < NEAR:
            self._gauge = before.gauge
        self.reduction: Reduction = self._reduce(varied) if before is None else before.reduction
        self.subspace = self.reduction.subspace
        if before is None:
            self.state = State(self.subspace(state.U), state.p)

    def unrestricted(self, system: System) -> "Linearisation":
        """At the same state, for all perturbations and for other conditions. It shares the Jacobian."""
        U, p = self.state
        other = Linearisation(replace(system, keep=False), State(U if self.space.real else U + 0j, p))
        other.jacobian = self.jacobian
        return other

    @property
    def gauge(self) -> "Linearisation":
        """This one, or one near it whose units and preconditioner serve as well."""
        return self._gauge or self

    @cached_property
    def R(self) -> Array:
        return self.equation.residual(*self.state)

    @cached_property
    def jacobian(self) -> Jacobian:
        return self.equation.linearise(*self.state)

    @cached_property
    def norm(self) -> float:
        return self.space.norm(self.state.U)

    @property
    def scale(self) -> float:
        """A typical low eigenvalue of the Jacobian."""
        return self.gauge.jacobian.scale

    @cached_property
    def misses(self) -> Array:
        """The values of the conditions."""
        return np.array([condition.value(*self.state) for condition in self.system.conditions])

    @cached_property
    def residual(self) -> float:
        """‖P⁻¹R‖ / ‖U‖ with the preconditioner P, and the conditions' relative misses, in quadrature."""
        return self.gauge.measure(self)

    @cached_property
    def unpinned_residual(self) -> float:
        """The residual without what no step can remove, since the grid breaks a symmetry or a reflection."""
        R = self.subspace(self.R)
        for _, mode in self.neutral:
            R = R - self.space.inner(mode, R) * mode
        return self.gauge._relative(R, self)

    def measure(self, other: "Linearisation") -> float:
        """The residual of another state, in the units of this one."""
        if not (0 < other.norm < np.inf and np.isfinite(other.R).all()):
            return np.inf
        return self._relative(other.R, other)

    def _relative(self, R: Array, other: "Linearisation") -> float:
        field = self.space.norm(self.jacobian.precondition(R)) / other.norm
        misses = other.misses / self._steepness
        return float(np.sqrt(field**2 + misses @ misses))

    def distance(self, state: State) -> float:
        """The largest relative difference from another state, in U or in an unknown number."""
        numbers = (abs(state.p[name] - self.state.p[name]) / self.size(name) for name in self.system.unknowns)
        return max([self.space.norm(state.U - self.state.U) / self.norm, *numbers])

    def column(self, name: str) -> Array:
        """∂R/∂p[name]."""
        if name not in self._columns:
            U, p = self.state
            is_charge = name in self.system.charges
            self._columns[name] = np.zeros_like(U) if is_charge else self.equation.derivative(U, p, name)
        return self._columns[name]

    def size(self, name: str) -> float:
        """The natural unit of a number."""
        gauge = self.gauge
        length, size = self.space.norm(gauge.column(name)), self.system.freed.get(name, np.inf)
        if length:
            size = min(gauge.scale * gauge.norm / length, size)
        if name in self.system.charges:
            size = min(size, self.space.norm(self.system.charges[name].gradient(*gauge.state)) * gauge.norm)
        return size if 0 < size < np.inf else abs(gauge.state.p[name]) or 1.0

    def slopes(self, name: str) -> Array:
        """The derivative of each condition in one number."""
        return np.array([self._slope(condition, name) for condition in self.system.conditions])

    def solve(
        self, rhs: Array, values: Sequence[float] | Array, rtol: float, maxiter: int = MOST_ITERATIONS
    ) -> tuple[State, float]:
        """The change that adds `rhs` to R and `values` to the conditions, and the solve's residual."""
        bordered, names, units, phases = self._bordered
        V, y, left = bordered.solve(rhs, np.concatenate([values, np.zeros(phases)]), rtol, maxiter)
        changes = dict(zip(names, (y[: len(names)] * units).tolist(), strict=True))
        return State(V, dict.fromkeys(self.state.p, 0.0) | changes), left

    def sensitivity(self, name: str, rtol: float = 1e-10) -> State:
        """dU/dq and dp/dq at a solution, for one given quantity or parameter q, while the others are held.

        dU has no part along a symmetry. All is NaN if the solve misses `rtol` by far, as it may at a fold.
        """
        with np.errstate(all="ignore"):
            change, left = self.solve(-self.column(name), -self.slopes(name), rtol)
        if not left <= 1e3 * rtol:
            return State(change.U * np.nan, dict.fromkeys(change.p, np.nan))
        return State(change.U, change.p | {name: 1.0})

    @property
    def matrix(self) -> Bordered:
        """The Jacobian with its borders. It is singular at a fold or a bifurcation."""
        return self._bordered[0]

    @cached_property
    def neutral(self) -> list[tuple[Symmetry, Array]]:
        """The symmetries that need a phase condition, with orthonormal fields that span their generators.

        A generator counts if the Jacobian annihilates what is new in it. That leaves out one that vanishes
        or repeats the others, however the grid's error may disguise that.
        """
        space, J = self.space, self.jacobian
        charges = [row / (space.norm(row) or 1.0) for row in self._rows[: len(self.system.charges)]]
        found: list[tuple[Symmetry, Array]] = []
        for symmetry in self.reduction.symmetries:
            mode = self.subspace(symmetry.generator(*self.state))
            whole = space.norm(mode)
            for _, other in found:
                mode = mode - space.inner(other, mode) * other
            if not space.norm(mode) > 1e-10 * whole:
                continue
            mode = mode / space.norm(mode)
            if any(abs(space.inner(row, mode)) > INVARIANT for row in charges):
                continue  # the charge fixes the place along it, as N_u does for Manakov's rotation
            image = space.norm(J.precondition(J.apply(mode)))
            if image < ANNIHILATED or image < 3 * self.residual:
                found.append((symmetry, mode))
        return found

    @cached_property
    def _rows(self) -> list[Array]:
        return [condition.gradient(*self.state) for condition in self.system.conditions]

    @cached_property
    def _corner(self) -> dict[str, Array]:
        return {name: self.slopes(name) for name in self.system.unknowns}

    @cached_property
    def _steepness(self) -> Array:
        """How much each condition changes over a relative distance of 1."""
        squares = np.array([self.space.inner(row, row) for row in self._rows]) * self.norm**2
        if len(squares):
            squares += sum((slopes * self.size(name)) ** 2 for name, slopes in self._corner.items())
        return np.where(squares > 0, np.sqrt(squares), 1.0)

    @cached_property
    def _bordered(self) -> tuple[Bordered, list[str], Array, int]:
        """The solver, the numbers that it solves for, their units, and the count of phase conditions."""
        free = self.reduction.free_rates
        names = [name for name in self.system.unknowns if name not in free]
        multiplied = []
        for symmetry, mode in self.neutral:
            if symmetry.rate in free and symmetry.rate not in names:
                names.append(symmetry.rate)
            else:
                multiplied.append(self.scale * mode)
        units = np.array([self.size(name) for name in names]) / self.norm
        columns = [self.subspace(self.column(name)) * unit for name, unit in zip(names, units, strict=True)]
        rows = [*(self.subspace(row) for row in self._rows), *(mode for _, mode in self.neutral)]
        corner = np.zeros((len(rows), len(names) + len(multiplied)))
        for j, name in enumerate(names):
            corner[: len(self._rows), j] = self._corner[name] * units[j]
        bordered = Bordered(self.jacobian, self.scale, self.subspace, columns + multiplied, rows, corner)
        return bordered, names, units, len(self.neutral)

    def _slope(self, condition: Condition, name: str) -> float:
        U, p = self.state
        if condition.slope is not None:
            return condition.slope(U, p, name)
        step = max(DIFFERENCE * self.size(name), DIFFERENCE**2 * abs(p[name]))
        values = {}
        for x in (p[name] - step, p[name] + step):
            try:
                values[x] = condition.value(U, p | {name: x})
            except InputError:  # the model has no meaning on that side
                values[p[name]] = condition.value(U, p)
        (low, below), (high, above) = values.items()
        return (above - below) / (high - low)

    def _reduce(self, varied: Sequence[str]) -> Reduction:
        system, (U, p) = self.system, self.state
        symmetries = self.equation.symmetries(p)
        free = self._free_rates(symmetries)
        if isinstance(system.keep, Subspace) and (U.dtype.kind == "f" or not system.keep.real):
            subspace = system.keep
        elif system.keep:
            # A reflection is of no use unless the conditions and the unknowns keep it too.
            columns = [self.column(name) for name in (*system.unknowns, *varied) if name not in free]
            subspace = Subspace.around(self.space, self.equation.reflections(p), U, *columns, *self._rows)
        else:
            subspace = Subspace(self.space, self.space.real)
        inside = []
        for symmetry in symmetries:
            generator = symmetry.generator(U, p)
            length = self.space.norm(generator)
            if self.space.norm(subspace(generator)) > 0.5 * length and self._moves(symmetry, length):
                inside.append(symmetry)
        return Reduction(subspace, inside, free)

    def _moves(self, symmetry: Symmetry, length: float) -> bool:
        """Whether a generator of this length is more than noise, as the slope of a flat state is not."""
        if self.equation.far_field.kind != "ring":
            return True
        U, p = self.state
        return length > FLAT * self.space.norm(symmetry.generator(U * self.space.grid.depth, p))

    def _free_rates(self, symmetries: Sequence[Symmetry]) -> list[str]:
        """The unknown numbers in excess of the charges and constraints: those that bear least on them."""
        system = self.system
        numbers = [name for name in system.unknowns if name not in system.freed]
        fixing = len(system.conditions) - len(system.extra)
        if not fixing or len(numbers) <= fixing:
            return [] if fixing else numbers
        rates = {symmetry.rate for symmetry in symmetries}

        def bearing(name: str) -> tuple[bool, float]:
            response = self.column(name) / self.scale
            through_U = np.array([self.space.inner(row, response) for row in self._rows])
            changes = (abs(through_U) + abs(self._corner[name])) * self.size(name) / self._steepness
            return name not in rates, float(changes[:fixing].max())

        return sorted(numbers, key=bearing)[: len(numbers) - fixing]


def sensitivity(system: System, state: State, name: str, rtol: float = 1e-10) -> State:
    """`Linearisation.sensitivity` for a solution that has not been linearised yet."""
    return Linearisation(system, system.completed(state), varied=[name]).sensitivity(name, rtol)
