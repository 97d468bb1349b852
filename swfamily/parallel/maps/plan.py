"""What a sweep computes, and the two tasks that do it. A plan is all that a worker needs.

A map has one family for each combination of the `across` values, numbered with the last varying fastest.
A plain sweep is a map of one family. A task depends on its arguments alone, never on where or when it runs.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...continuation.family import BLOCK_NODES, BLOCK_POINTS, Cursor, Family
from ...continuation.path import Path
from ...continuation.points import Points
from ...continuation.stepping import March
from ...equations.scalar.existence import obstacle
from ...equations.scalar.start import fits
from ...errors import InputError
from ...model.model import Model
from ...solvers.record import Settings, Solution, Target
from ...space.grid import Array, BaseGrid
from ...verbs.inputs import problem_kind

# Where a point may take long, a family has at least this many blocks, of so many points at least and at most.
# More would show in the time of a quick one: a block costs as much as ten points.
SLOW_BLOCKS, SLOW_POINTS = 4, (8, 64)
SAMPLED, SAMPLED_ON_AXIS = 27, 5  # families that stand for a map when a grid is chosen or a function probed
SAME_START = 1e-4  # relative distance within which a family starts on its seed, and not on another solution


class Seed(NamedTuple):
    """A solution at the value `position` of `along`."""

    position: int
    U: Array
    kappa: float


class Block(NamedTuple):
    """Some points of a family, their places along it, and the cursor that leads to the next block."""

    positions: Array
    points: Points
    cursor: Cursor | None


@dataclass(frozen=True)
class Layout:
    """The values at which to solve."""

    model: Model
    along: str
    values: Array
    across: Mapping[str, Array]
    held: Target

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.across.values())

    @property
    def families(self) -> int:
        return math.prod(self.shape)

    def place(self, family: int) -> dict[str, float]:
        """The `across` values of a family."""
        index = np.unravel_index(family, self.shape)
        return {name: float(values[j]) for (name, values), j in zip(self.across.items(), index, strict=True)}

    def case(self, place: Mapping[str, float]) -> tuple[Model, Target]:
        """The model and the target with these quantities set."""
        params = {name: value for name, value in place.items() if name not in Target._fields}
        target = self.held._replace(**{name: place[name] for name in Target._fields if name in place})
        return self.model.with_params(params) if params else self.model, target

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
    guess: Any
    """An array or None; or a formula or function, which may depend on a family's parameters."""
    state: int | None
    _latest: dict[tuple[int, int | None], Family] = field(default_factory=dict, init=False)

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
        return int(np.clip(BLOCK_NODES // self.grid.size, 1, points))

    def path(self, name: str, place: Mapping[str, float]) -> Path:
        model, held = self.layout.case(place)
        return Path(model, self.grid, name, held, problem_kind(self.settings))

    def family(self, number: int, seed: Seed | None = None) -> Family:
        """With a seed, its values are those of `along` rotated so that the seed's comes first."""
        key = number, None if seed is None else hash(seed.U.tobytes())
        if key not in self._latest:
            layout, place = self.layout, self.layout.place(number)
            values, guess, state = layout.values, self.guess, self.state
            if seed is not None:
                values, guess, state = np.roll(values, -seed.position), seed.U, None
            elif guess is not None and not isinstance(guess, np.ndarray):
                from ...verbs.guesses import guess_on

                guess = guess_on(guess, layout.case(place | {layout.along: values[0]})[0], self.grid)
            path = self.path(layout.along, place)
            self._latest = {key: Family(path, values, self.settings, guess, state)}
            self._latest[key]._size = self.block_size
        return self._latest[key]

    def advance(self, family: int, seed: Seed | None, cursor: Cursor | None) -> Block | str:
        """The next block of a family, or the text of the error that ends it."""
        try:
            positions, points, following = self.family(family, seed).advance(cursor)
        except InputError as error:
            return str(error)
        if seed is None:
            return Block(positions, points, following)
        if cursor is None:
            distance = self.grid.norm(points["U"][0] - seed.U) / self.grid.norm(seed.U)
            if positions[0] or not distance < SAME_START:
                return Block(positions[:0], {name: column[:0] for name, column in points.items()}, None)
        joined = points["segment"] == 0  # only these are known to continue the neighbour's family
        positions = (positions[joined] + seed.position) % len(self.layout.values)
        return Block(positions, {name: column[joined] for name, column in points.items()}, following)

    def carry(self, family: int, neighbour: int, seeds: Sequence[Seed]) -> Seed | None:
        """A start for a family: one of its neighbour's solutions, continued in the quantity that parts them.

        As a mere guess, that solution could converge to any other. A march stays on its family, or ends.
        """
        here, there = self.layout.place(family), self.layout.place(neighbour)
        name = next((name for name in here if here[name] != there[name]), next(iter(here)))
        for position, U, kappa in seeds:
            path = self.path(name, here | {self.layout.along: self.layout.values[position]})
            try:
                with np.errstate(all="ignore"):
                    problem, target = path.at(here[name])
                    if obstacle(problem, target):
                        continue
                    start = Solution(path.at(there[name])[0].cast(U), kappa, 0.0, True)
                    march = March(
                        path, self.settings, there[name], start, 1 if here[name] > there[name] else -1
                    )
                    if (reached := march.reach(here[name])) is not None and fits(problem, reached):
                        return Seed(position, reached.U, reached.kappa)
            except InputError:
                continue
        return None

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Plan, (self.layout, self.grid, self.settings, self.guess, self.state)


def spread(values: Array, count: int) -> Array:
    """At most `count` of the values, evenly spaced by position, with both ends."""
    return values[np.linspace(0, len(values) - 1, min(count, len(values))).round().astype(int)]
