"""A program's terms as arrays, at one set of parameters, and their linearisation about a state.

Here a state is a list with one array for each field. In the frame of a soliton ψ_j = U_j(ξ − vη) exp(iκ_j η),

    i ∂U_j/∂η = (κ_j + v·k) U_j + M_j(U)
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...space.grid import Array, Symbol, intensity
from ..expressions.functions import LEAST_INTENSITY
from ..expressions.tree import Node
from ..functions import interpolated
from .frames import Frame
from .operators import Multiplier, Operator
from .program import Pointwise, Program, Stage

Fields = Sequence[Array]
Linear = dict[tuple[int, int], Operator]


class Rates(NamedTuple):
    """One κ for each field and one velocity for each axis. Each is a number, or an array over a batch."""

    kappas: Sequence[Any] | Array
    velocities: Sequence[Any] = ()


class Terms:
    def __init__(self, program: Program, params: Mapping[str, float], frame: Frame) -> None:
        self.program, self.params, self.frame = program, params, frame
        self.units = np.eye(len(program.fields))
        self.known = {**params, **self._kept("positions", (), partial(self._positions, frame))}
        for name, node in program.coefficients.items():
            self.known[name] = self._kept(name, program.names[node], partial(self._coefficient, node))
        self.stages = [
            self._kept(stage.name, program.names[stage.symbol], partial(self._stage, stage))
            for stage in program.stages
        ]
        self.linear_part = {
            entry: self._kept(entry, program.names[node], partial(self._entry, node, entry[1]))
            for entry, node in program.linear.items()
        }
        self.offsets: dict[int | str, Array] = {}
        """What `continue_as` adds to a row of the linear part, or to a stage."""

    def _kept(self, key: Any, names: Collection[str], sample: Callable[[], Any]) -> Any:
        """A term's samples. A step in one parameter leaves most of them as they are."""
        in_python = not self.program.symbols.keys().isdisjoint(names)
        values = [value for name, value in self.params.items() if in_python or name in names]
        last = self.frame.sampled.get(key)
        if last is None or last[0] != values:
            last = self.frame.sampled[key] = values, sample()
        return last[1]

    def _positions(self, frame: Frame) -> dict[str, Any]:
        """And the tables. "xi" is what a Python function gets."""
        at, on_a_line = frame.coordinates, len(frame.positions) == 1
        xi = frame.positions[0] if on_a_line else tuple(np.broadcast_arrays(*frame.positions))
        along = at["xi1" if on_a_line else "r"]
        tables = {name: interpolated(*table, along) for name, table in self.program.tables.items()}
        return {**at, "xi": xi, **tables}

    @np.errstate(all="ignore")
    def _coefficient(self, node: Node) -> Any:
        frame, evaluate = self.frame, self.program.evaluators[node]
        if frame.probing:
            return evaluate(self.known)
        if self.program.names[node] <= {*self.params}:
            values = evaluate(self.params)
        else:
            ends = self._kept("closed", (), lambda: self._positions(frame.closed()))
            values = frame.wrapped(evaluate({**self.params, **ends}))
        if not np.isfinite(values).all():
            raise InputError("A coefficient or potential of the equations is NaN or infinite on this grid.")
        return values

    def symbol(self, node: Node) -> Symbol:
        """One of the program's symbols as a function of the named wavenumbers."""
        program, names = self.program, self.program.names[node]

        def values(k: Mapping[str, Array]) -> Array:
            known = {**self.params, **k}
            known |= {name: interpolated(*program.tables[name], k["k"]) for name in names & {*program.tables}}
            known |= {name: program.symbols[name](known) for name in names & {*program.symbols}}
            return np.asarray(program.evaluators[node](known))

        return values

    def _stage(self, stage: Stage) -> Operator:
        operator = self.frame.operator if self.program.local else self.frame.kernel
        return self._finite(operator(self.symbol(stage.symbol), stage.charge))

    def _entry(self, node: Node, column: int) -> Operator:
        if self.program.names[node] <= {*self.params}:
            return self._finite(Multiplier(None, self.program.evaluators[node](self.params)))
        return self._finite(self.frame.operator(self.symbol(node), self.units[column]))

    def _finite(self, operator: Operator) -> Operator:
        if not (self.frame.probing or np.isfinite(operator.multiplier).all()):
            raise InputError(
                "A function of k in the equations is NaN or infinite on this grid. "
                "For a fractional power write abs(k)^p."
            )
        return operator

    @cached_property
    def wavenumbers(self) -> list[list[Operator]]:
        """k = i ∂/∂ξ along each axis, for each field."""
        names = [f"k{axis + 1}" for axis in range(len(self.frame.positions))]

        def operators() -> list[list[Operator]]:
            return [[self.frame.operator(_component(name), unit) for unit in self.units] for name in names]

        return self._kept("wavenumbers", (), operators)

    def moving(self, velocities: Sequence[Any]) -> Linear:
        """The linear part with v·k on its diagonal."""
        linear = self.linear_part
        for axis, v in enumerate(velocities):
            for j, k in enumerate(self.wavenumbers[axis] if np.any(v) else ()):
                before = linear[j, j].multiplier if (j, j) in linear else 0
                linear = linear | {(j, j): Multiplier(k.grid, before + v * k.multiplier)}
        return linear

    def __call__(self, U: Fields, rates: Rates) -> list[Array]:
        """i ∂U/∂η."""
        return _added(self.linear(U, rates), self.rest(U))

    def linear(self, U: Fields, rates: Rates) -> list[Array]:
        rows = _applied(self.moving(rates.velocities), rates.kappas, U)
        return [row + self.offsets[j] if j in self.offsets else row for j, row in enumerate(rows)]

    def rest(self, U: Fields) -> list[Array]:
        """All but the linear part."""
        values = self.variables(U)
        return [output.value(values) for output in self.program.outputs]

    def variables(self, U: Fields) -> dict[str, Any]:
        values = dict(self.known)
        for name, field in zip(self.program.fields, U, strict=True):
            self._record(values, name, field)
        for stage, operator in zip(self.program.stages, self.stages, strict=True):
            image = operator(stage.operand.value(values))
            self._record(
                values, stage.name, image + self.offsets[stage.name] if stage.name in self.offsets else image
            )
        return values

    def continue_as(self, outside: "Terms", B: Array, shape: Callable[[Array], Array]) -> None:
        """Let the fields end at the values B, on a grid whose basis functions all vanish at the edge.

        A symbol s then acts as s(V − lift) + s(k₀) lift, where the lift is V's value at the edge times
        `shape(charge)`, a wave of the one wavenumber k₀ that `outside` has for that charge.
        """

        def offset(operator: Operator, plane: Operator, value: Any, charge: Array) -> Any:
            lift = value * shape(charge)
            return plane(lift) - operator(lift) if isinstance(operator, Multiplier) else 0

        for (row, column), operator in self.linear_part.items():
            missing = offset(operator, outside.linear_part[row, column], B[column], self.units[column])
            self.offsets[row] = self.offsets.get(row, 0) + missing
        values = outside.variables(list(B[:, None]))
        for stage, operator, plane in zip(self.program.stages, self.stages, outside.stages, strict=True):
            self.offsets[stage.name] = offset(operator, plane, stage.operand.value(values), stage.charge)

    def _record(self, values: dict[str, Any], name: str, field: Array) -> None:
        values[name] = field
        if name + "*" in self.program.used:
            values[name + "*"] = field.conj()
        if f"|{name}|²" in self.program.used:
            values[f"|{name}|²"] = intensity(field) + LEAST_INTENSITY


Partials = list[tuple[str, bool, Any]]
"""For each variable: its name, whether it enters conjugated, and the derivative's values."""


class Linearised:
    """The derivative of `Terms` at a state."""

    def __init__(self, terms: Terms, U: Fields, rates: Rates) -> None:
        self.terms, self.rates, self.program = terms, rates, terms.program
        self.linear = terms.moving(rates.velocities)
        self._values = values = terms.variables(U)

        def partials(function: Pointwise) -> Partials:
            return [(v.rstrip("*"), v.endswith("*"), slope(values)) for v, slope in function.partials.items()]

        self.operands = [partials(stage.operand) for stage in self.program.stages]
        self.outputs = [partials(output) for output in self.program.outputs]

    @property
    def diagonal(self) -> list[Any]:
        """∂f_j/∂u_j: the potential that a fine ripple on each field feels."""
        return [
            sum(slope for name, conjugated, slope in partials if name == field and not conjugated)
            for field, partials in zip(self.program.fields, self.outputs, strict=True)
        ]

    def nonlinear_excess(self) -> list[Any]:
        """f′(U) U − f(U), which vanishes for linear terms and is 2f for cubic ones."""
        values = self._values
        return [
            _chained(partials, values, values) - output.value(values)
            for partials, output in zip(self.outputs, self.program.outputs, strict=True)
        ]

    def apply(self, V: Fields) -> list[Array]:
        return self.on_waves([V], [self.terms])[0]

    def on_waves(self, waves: Sequence[Fields], frames: Sequence[Terms]) -> list[list[Array]]:
        """The derivative along a·e + b·e*, where e is a plane wave or an angular harmonic.

        `waves` holds a and b, and `frames` the terms whose symbols act on each. Conjugation exchanges the
        two. A single wave is its own partner.
        """
        changes = [dict(zip(self.program.fields, wave, strict=True)) for wave in waves]
        pairs = list(zip(changes, changes[::-1], strict=True))
        for m, (stage, partials) in enumerate(zip(self.program.stages, self.operands, strict=True)):
            operands = [_chained(partials, *pair) for pair in pairs]
            for change, terms, operand in zip(changes, frames, operands, strict=True):
                change[stage.name] = terms.stages[m](operand)
        results = []
        for wave, terms, pair in zip(waves, frames, pairs, strict=True):
            linear = self.linear if terms is self.terms else terms.moving(self.rates.velocities)
            rest = [_chained(partials, *pair) for partials in self.outputs]
            results.append(_added(_applied(linear, self.rates.kappas, wave), rest))
        return results

    def adjoint(self, V: Fields) -> list[Array]:
        """The transpose of `apply` under Re ∫ a* b: the same steps, backwards."""
        sums: dict[str, Any] = {
            name: kappa * field
            for name, kappa, field in zip(self.program.fields, self.rates.kappas, V, strict=True)
        }

        def pull_back(partials: Partials, weight: Array) -> None:
            for name, conjugated, slope in partials:
                sums[name] = sums.get(name, 0) + (
                    slope * weight.conj() if conjugated else np.conj(slope) * weight
                )

        for (row, column), operator in self.linear.items():
            name = self.program.fields[column]
            sums[name] = sums[name] + operator.adjoint(V[row])
        for partials, field in zip(self.outputs, V, strict=True):
            pull_back(partials, field)
        for m, stage in reversed(list(enumerate(self.program.stages))):
            if stage.name in sums:
                pull_back(self.operands[m], self.terms.stages[m].adjoint(sums[stage.name]))
        return [sums[name] for name in self.program.fields]


def _component(name: str) -> Symbol:
    return lambda k: k[name]


def _chained(partials: Partials, change: Mapping[str, Array], partner: Mapping[str, Array]) -> Any:
    return sum(
        slope * (partner[name].conj() if conjugated else change[name]) for name, conjugated, slope in partials
    )


def _applied(linear: Linear, kappas: Sequence[Any] | Array, V: Fields) -> list[Array]:
    results = [kappa * field for kappa, field in zip(kappas, V, strict=True)]
    for (row, column), operator in linear.items():
        results[row] = results[row] + operator(V[column])
    return results


def _added(first: Fields, second: Fields) -> list[Array]:
    return [a + b for a, b in zip(first, second, strict=True)]
