"""A sweep: the solutions of a System at given values of one quantity, as a deterministic chain of blocks.

A search finds a first solution that fits the grid, and marches go from it both ways through the sorted
values. Whatever they leave is searched again, so a gap in the middle costs only its own points. Each family
found that way is a `segment`. The state between blocks is a cursor of plain arrays, so a block can be a task
or a checkpoint.
"""

from bisect import bisect_left
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..accuracy.truncation import LOST, edge_amplitude, misfit
from ..equations.protocols import State
from ..errors import InputError, SolveError
from ..model.functions import FunctionError
from ..solvers.newton import Root
from ..solvers.solver import Solver
from ..solvers.system import System
from ..space.grid import Array
from .ending import End
from .filling import fill
from .ledger import DONE, FAILED, HARD, MISFIT, UNTRIED, Failure, Ledger
from .march import March
from .points import Points, failed, join, measured

Cursor = dict[str, Array]

QUICK_PROBES, THOROUGH_PROBES = 16, 4  # after misses a search skips ahead, but still tries this many values


class Seed(NamedTuple):
    """A solution at the value with this `position`, as the variables of a result."""

    position: int
    variables: Mapping[str, Any]

    def state(self, system: System) -> State:
        variables: dict[str, Any] = {**self.variables, **system.given}
        return system.completed(system.equation.state(variables))


class Block(NamedTuple):
    """Some points, their positions among the values, and the cursor that leads on, unless it is the last."""

    positions: Array
    points: Points
    cursor: Cursor | None
    raised: str = ""
    """The exception of a user's function, if one has cost a point."""


class _Found(NamedTuple):
    system: System
    root: Root
    response: float
    segment: int


@dataclass
class _Progress:
    ledger: Ledger
    segment: int = -1
    marches: list[tuple[March, int]] = field(default_factory=list)
    """Those under way, the current one first, each with the row that it has to reach next."""
    found: dict[int, _Found] = field(default_factory=dict)
    """The solutions of this block, by their rows."""
    lost: list[int] = field(default_factory=list)
    """The rows of this block that have none."""

    def keep(self, row: int, system: System, root: Root, response: float = np.nan) -> None:
        self.found[row] = _Found(system, root, response, self.segment)
        self.ledger.stage[row] = DONE

    def lose(self, rows: list[int]) -> None:
        self.lost += rows
        self.ledger.stage[rows] = DONE


class Family:
    """The system at the `values` of `name`, in blocks of `size` points. Rows count the sorted values.

    `guess` and `state` pick the first solution. With a `seed` there is no search, and the blocks hold only
    the values that the seed's own family reaches.
    """

    def __init__(
        self,
        solver: Solver,
        system: System,
        name: str,
        values: Array,
        size: int,
        guess: Array | None = None,
        state: int | str | None = None,
        seed: Seed | None = None,
    ) -> None:
        self.solver, self.system, self.name, self.size = solver, system, name, size
        self.guess, self.state, self.seed = guess, state, seed
        self.values, first, self._row_of = np.unique(values, return_index=True, return_inverse=True)
        self._as_given = np.argsort(first)
        self._ground = guess is None and seed is None and not state

    @cached_property
    def _batched(self) -> bool:
        """Whether the points are corrected in batches, so that a march need only give their seeds."""
        return self.name not in self.system.equation.params and self.solver.takes_batches(self.system)

    @cached_property
    def _may_kink(self) -> bool:
        """Whether another family may take over as the ground state, as when a second well begins to fill."""
        return self._ground and not self.system.equation.homogeneous

    def at(self, row: int) -> System:
        return self.system.with_given(**{self.name: float(self.values[row])})

    def first(self, system: System, quick: bool) -> Root:
        """A solution with no neighbour to start from, or a SolveError."""
        return self.solver.first(system, self.guess, self.state, quick)

    def belongs(self, system: System, root: Root) -> bool:
        """Whether a solution that a march has reached is the one asked for. If not, the march ends."""
        return not self._may_kink or self.solver.is_ground_state(system, root)

    def advance(self, cursor: Cursor | None = None) -> Block:
        """The block that follows the cursor."""
        progress = self._load(cursor)
        with np.errstate(all="ignore"):
            while (room := self.size - len(progress.found) - len(progress.lost)) and not progress.ledger.done:
                if progress.marches:
                    self._march(progress, room)
                else:
                    self._search(progress, room)
        return self._block(progress)

    def _block(self, progress: _Progress) -> Block:
        """The points in the order of the values as they were given, where one may occur several times."""
        ledger, lost = progress.ledger, progress.lost
        failures = ledger.failures_of(lost)
        raised = next((failure.reason for failure in failures if failure.raised), "")
        if self.seed is not None:
            lost, failures = [], []
        statuses, reasons = [each.status for each in failures], [each.reason for each in failures]
        points = failed(self.system.equation.space, len(lost), statuses, reasons)
        points["segment"], rows = np.full(len(lost), -1), lost
        if progress.found:
            systems, roots, responses, segments = zip(*progress.found.values(), strict=True)
            good = measured(self.solver, systems, roots, np.array(responses))
            good["segment"] = np.where(np.isnan(good["N"]), -1, np.maximum(segments, 0))
            points, rows = join([good, points] if lost else [good]), [*progress.found, *lost]
        positions, order = self._positions(rows)
        if not np.array_equal(order, np.arange(len(rows))):
            points = {name: column[order] for name, column in points.items()}
        return Block(positions, points, None if ledger.done else self._dump(progress), raised)

    def _positions(self, rows: list[int]) -> tuple[Array, Array]:
        """Where these rows stand among the values as they were given, and which of them stands at each."""
        place = np.full(len(self.values), -1)
        place[rows] = np.arange(len(rows))
        positions = np.flatnonzero(place[self._row_of] >= 0)
        return positions, place[self._row_of[positions]]

    def _search(self, progress: _Progress, room: int) -> None:
        """Start a segment, or give up on the values that are left."""
        ledger = progress.ledger
        if self.seed is None:
            # The slow ways mostly follow an easier soliton to the value, which a march has then done already.
            stages = (UNTRIED, HARD, MISFIT) if progress.segment < 0 else (UNTRIED, MISFIT)
            found = next(filter(None, (self._probe(ledger, stage) for stage in stages)), None)
        else:
            found = self._planted(ledger, self.seed)
        if found is None:
            progress.lose(np.flatnonzero(ledger.stage != DONE)[:room].tolist())
            return
        row, root = found
        system = self.at(row)
        if edge_amplitude(system.equation, root.state) < LOST:
            # Only a soliton that fits can be told to belong to a family of its own. A defocusing medium has
            # just one family of ground states, though a march may stop at a kink in it.
            unique = self._ground and self.solver.has_one_ground_state(system, root.state)
            if progress.segment < 0 or (misfit(system.equation, root.state).fits and not unique):
                progress.segment += 1
            ways = (1, -1) if self._as_given[0] <= self._as_given[-1] else (-1, 1)
            for way in ways:
                march = March(self.solver, system, self.name, root, way * np.inf, rough=self._batched)
                progress.marches.append((march, row + way))
        progress.keep(row, system, root)

    def _planted(self, ledger: Ledger, seed: Seed) -> tuple[int, Root] | None:
        """The seed as the one start."""
        row = int(self._row_of[seed.position])
        first_time = ledger.stage[row] == UNTRIED
        ledger.note(np.flatnonzero(ledger.stage != DONE), FAILED, Failure("not_converged", "not reached"))
        if not first_time:
            return None
        system = self.at(row)
        root = self.solver.correct(system, seed.state(system))
        return (row, root) if root.converged else None

    def _probe(self, ledger: Ledger, stage: int) -> tuple[int, Root] | None:
        """Solve from scratch at the values in one stage, until a solution fits the grid.

        One that misfits serves only in the last resort, since its family may be the box's own. After misses
        some values are skipped, and share the fate of the one before them unless a march comes back for them.
        """
        rows = self._as_given[ledger.stage[self._as_given] == stage]
        longest_skip = len(self.values) // (QUICK_PROBES if stage == UNTRIED else THOROUGH_PROBES)
        misses, skip, missed = 0, 0, 0
        for row in rows.tolist():
            system = self.at(row)
            try:
                if proof := self.solver.obstacle(system):
                    ledger.note(row, FAILED, Failure("no_solution", proof))
                    continue
                if skip and row != rows[-1]:
                    ledger.skip(row, like=missed)
                    skip -= 1
                    continue
                root = self.first(system, quick=stage == UNTRIED)
            except InputError as error:
                raised = isinstance(error, FunctionError)
                ledger.note(row, FAILED, Failure("not_converged", str(error).rstrip("."), raised))
                continue
            except SolveError as error:
                if ledger.beyond_an_end(row):
                    ledger.stage[row] = FAILED
                else:
                    settled = stage != UNTRIED or error.status == "no_solution"
                    ledger.note(row, FAILED if settled else HARD, Failure(error.status, error.reason))
            else:
                if stage == MISFIT or misfit(system.equation, root.state).fits:
                    return row, root
                ledger.stage[row] = FAILED if ledger.beyond_an_end(row) else MISFIT
            misses, missed = misses + 1, row
            skip = min(2 ** min(misses, 30) // 4, longest_skip)
        return None

    def _march(self, progress: _Progress, room: int) -> None:
        """Go on with the current march, for up to `room` values."""
        march, first = progress.marches.pop(0)
        ahead = np.arange(first, len(self.values) if march.direction > 0 else -1, march.direction)
        if (done := progress.ledger.stage[ahead] == DONE).any():
            ahead = ahead[: done.argmax()]
        rows = ahead[:room].tolist()
        rows = rows[: bisect_left(rows, True, key=self._excluded)]  # not to creep up to a known end
        systems = [self.at(row) for row in rows]
        roots, responses = fill(march, systems)
        strays = (j for j, root in enumerate(roots) if root and not self.belongs(systems[j], root))
        reached = next(strays, len(roots))
        if reached == room < len(ahead):
            progress.marches.insert(0, (march, first + reached * march.direction))
        elif reached < len(rows) and march.end is not None:
            self._explain(progress.ledger, march.end, ahead[reached:])
        if (start := first - march.direction) in progress.found and np.isfinite(march.first_response):
            progress.found[start] = progress.found[start]._replace(response=march.first_response)
        for row, system, root, response in zip(rows[:reached], systems, roots, responses, strict=False):
            if root is None:
                progress.ledger.note(row, FAILED, Failure("not_converged", "the iteration did not converge"))
                progress.lose([row])
            else:
                progress.keep(row, system, root, response)

    def _excluded(self, row: int) -> bool:
        with suppress(InputError):
            return self.name not in self.system.equation.charges and bool(self.solver.obstacle(self.at(row)))
        return False

    def _explain(self, ledger: Ledger, end: End, beyond: Array) -> None:
        """Give a reason to the values beyond the end of a march. Untried ones still get a quick search."""
        if end.kind == "grid":
            return
        failure, stages = Failure(end.status, end.reason, end.kind == "raised"), ledger.stage[beyond]
        # Past a fold, a guess or a state could only lead to another family than the one that it picked.
        picked = end.kind == "fold" and (self.guess is not None or self.state is not None)
        ledger.note(beyond[stages == UNTRIED], FAILED if picked else UNTRIED, failure)
        ledger.note(beyond[(stages == HARD) | (stages == MISFIT)], FAILED, failure)

    def _dump(self, progress: _Progress) -> Cursor:
        cursor = progress.ledger.dump()
        cursor["numbers"] = np.array([progress.segment, *(row for _, row in progress.marches)])
        for j, (march, _) in enumerate(progress.marches):
            cursor |= {f"march{j}_{name}": array for name, array in march.dump().items()}
        return cursor

    def _load(self, cursor: Cursor | None) -> _Progress:
        if cursor is None:
            return _Progress(Ledger.blank(len(self.values)))
        segment, *rows = cursor["numbers"].tolist()
        progress = _Progress(Ledger.load(cursor), segment)
        for j, row in enumerate(rows):
            prefix = f"march{j}_"
            saved = {key.removeprefix(prefix): cursor[key] for key in cursor if key.startswith(prefix)}
            march = March.load(self.solver, self.system, self.name, saved, self._batched)
            progress.marches.append((march, row))
        return progress
