"""What a sweep computes, and the two tasks that do it. A plan is all that a worker needs.

A map has one family for each combination of the `across` values, numbered with the last varying fastest.
A plain sweep is a map of one family. A task depends on its arguments alone, never on where or when it runs.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...accuracy.truncation import misfit
from ...continuation.family import Block, Cursor, Family, Seed
from ...continuation.march import March
from ...equations.choice import equation_for
from ...equations.protocols import Equation
from ...equations.solving import solver_for
from ...errors import InputError
from ...model.functions import FunctionError
from ...model.model import Model
from ...search.lowest import LowestFamily
from ...solvers.newton import Root
from ...solvers.record import Settings
from ...solvers.system import System
from ...space.grid import Array, BaseGrid
from ...space.space import Space

BLOCK_NODES, BLOCK_POINTS = 2**19, 512  # a block takes about a second at most, and a few megabytes
# Where a point may take long, a family has at least this many blocks, of so many points at least and at most.
# More would show in the time of a quick one: a block costs as much as ten points.
SLOW_BLOCKS, SLOW_POINTS = 4, (8, 64)
SAMPLED, SAMPLED_ON_AXIS = 27, 5  # families that stand for a map when a grid is chosen or a function probed


class Fault(NamedTuple):
    """The error that ended a family. `raised` means that it came from a user's function."""

    text: str
    raised: bool = False


@dataclass(frozen=True)
class Layout:
    """The values at which to solve."""

    model: Model
    along: str
    values: Array
    across: Mapping[str, Array]
    held: Mapping[str, float]
    """The prescribed quantities that are the same at every point."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.across.values())

    @property
    def families(self) -> int:
        return math.prod(self.shape)

    @property
    def count(self) -> int:
        """Of all points."""
        return self.families * len(self.values)

    @property
    def names(self) -> tuple[str, ...]:
        """All that is held or stepped."""
        return (*self.held, *self.across, self.along)

    @property
    def generic_model(self) -> Model:
        """The model with each stepped parameter at its largest size.

        Its terms decide what is prescribed: a coupling or a loss that is 0 at one end must not hide there.
        """
        stepped = {**self.across, self.along: self.values}
        params = {
            n: float(values[abs(values).argmax()]) for n, values in stepped.items() if n in self.model.params
        }
        return self.model.with_params(params) if params else self.model

    def place(self, family: int) -> dict[str, float]:
        """The `across` values of a family."""
        index = np.unravel_index(family, self.shape)
        return {name: float(values[j]) for (name, values), j in zip(self.across.items(), index, strict=True)}

    def case(self, place: Mapping[str, float]) -> tuple[Model, dict[str, float]]:
        """The model and the prescription with these quantities set."""
        params = {name: value for name, value in place.items() if name in self.model.params}
        given = {**self.held, **{name: value for name, value in place.items() if name not in params}}
        return self.model.with_params(params) if params else self.model, given

    def sample(self) -> list[int]:
        """A few families that span the map: its corners, and evenly spread ones between them."""
        count = max(int(SAMPLED ** (1 / max(len(self.across), 1)) + 1e-9), 2)
        axes = [spread(np.argsort(values), min(count, SAMPLED_ON_AXIS)) for values in self.across.values()]
        return [int(np.ravel_multi_index(index, self.shape)) for index in itertools.product(*axes)]

    def neighbours(self, family: int) -> Iterator[int]:
        """The families at the next smaller and the next larger value of each `across` quantity."""
        index = np.unravel_index(family, self.shape)
        for axis, values in enumerate(self.across.values()):
            order = np.argsort(values, kind="stable")
            rank = int(np.argmax(order == index[axis]))
            for other in (*order[max(rank - 1, 0) : rank], *order[rank + 1 : rank + 2]):
                yield int(np.ravel_multi_index((*index[:axis], other, *index[axis + 1 :]), self.shape))


@dataclass
class Plan:
    layout: Layout
    grid: BaseGrid
    settings: Settings
    guess: Array | Callable[[Model, BaseGrid], Array | None] | None
    """A function, if the guess may depend on a family's parameters."""
    state: int | str | None

    @property
    def space(self) -> Space:
        return Space(self.grid, self.layout.model.fields)

    @property
    def block_size(self) -> int:
        """Points in a block, which is the unit of progress and the most that an interruption can cost.

        It shapes the last digits of a result, so it is estimated from the study and never from a clock.
        """
        model, method = self.layout.model, self.settings.method
        slow = method == "nsom" or any(map(callable, (model.L, model.F, model.kernel, method)))
        points = (
            int(np.clip(math.ceil(len(self.layout.values) / SLOW_BLOCKS), *SLOW_POINTS))
            if slow
            else BLOCK_POINTS
        )
        return int(np.clip(BLOCK_NODES // self.space.size, 1, points))

    @cached_property
    def equation(self) -> Equation:
        return equation_for(self.layout.generic_model, self.grid, self.layout.names, self.settings.method)

    def system(self, family: int) -> System:
        """A family at the first value of `along`."""
        layout = self.layout
        return System(
            self.equation, {**layout.held, **layout.place(family), layout.along: float(layout.values[0])}
        )

    def family(self, number: int, seed: Seed | None = None) -> Family:
        layout, guess, system = self.layout, self.guess, self.system(number)
        if callable(guess):
            model = layout.case(layout.place(number) | {layout.along: layout.values[0]})[0]
            guess = guess(model, self.grid) if seed is None else None
        solver = solver_for(system.equation, self.settings)
        if self.state == "lowest":
            return LowestFamily(solver, system, layout.along, layout.values, self.block_size)
        return Family(solver, system, layout.along, layout.values, self.block_size, guess, self.state, seed)

    def advance(self, family: int, seed: Seed | None, cursor: Cursor | None) -> Block | Fault:
        """The next block of a family, or the error that ends it."""
        try:
            return self.family(family, seed).advance(cursor)
        except InputError as error:
            return Fault(str(error), isinstance(error, FunctionError))

    def carry(self, family: int, neighbour: int, seeds: Sequence[Seed]) -> Seed | None:
        """A start for a family: one of its neighbour's solutions, continued in the quantity that parts them.

        As a mere guess, that solution could converge to any other. A march stays on its family, or ends.
        """
        if self.state == "lowest":  # a neighbour's family need not be the lowest here
            return None
        here, there = self.layout.place(family), self.layout.place(neighbour)
        name = next((name for name in here if here[name] != there[name]), next(iter(here)))
        for seed in seeds:
            with suppress(InputError), np.errstate(all="ignore"):
                start = self.system(neighbour).with_given(
                    **{self.layout.along: float(self.layout.values[seed.position]), name: there[name]}
                )
                equation, goal = start.equation, start.with_given(**{name: here[name]})
                solver = solver_for(equation, self.settings)
                if solver.obstacle(goal):
                    continue
                march = March(solver, start, name, Root(seed.state(start)), towards=here[name])
                if (reached := march.reach(here[name])) and misfit(goal.equation, reached.state).fits:
                    return Seed(seed.position, equation.observables(*reached.state))
        return None

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Plan, (self.layout, self.grid, self.settings, self.guess, self.state)


def spread(values: Array, count: int) -> Array:
    """At most `count` of the values, evenly spaced by position, with both ends."""
    return values[np.linspace(0, len(values) - 1, min(count, len(values))).round().astype(int)]
