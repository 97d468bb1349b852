"""The order of a map's tasks. First every family tries on its own; then, in rounds, those that found nothing
start from a neighbour. A round sees only finished rounds, so the order of arrival changes nothing.

A record in the checkpoint is named after its task, so to resume is to look each task up before running it.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from ...continuation.family import Block, Cursor, Seed
from ...progress import progress_bar
from ...results.checkpoint import Checkpoint
from ...space.grid import Array
from .. import run_tasks
from .fingerprint import digest
from .plan import Fault, Plan
from .store import Store

SEEDS = 5  # of a neighbour's solutions are tried: one that cannot be continued costs a march to its end
LOST = Fault("it ended every worker that tried it: memory ran out, or a function of the model crashed")

_CURSOR = "cursor_"


class Step(NamedTuple):
    """The task that gives block `number` of a family, grown from `seed` if that is given."""

    family: int
    seed: Seed | None = None
    number: int = 0
    cursor: Cursor | None = None

    @property
    def chain(self) -> str:
        return f"{self.family}-{'own' if self.seed is None else digest(self.seed)}"

    @property
    def record(self) -> str:
        return f"{self.chain}-{self.number}"


class Runner:
    def __init__(self, plan: Plan, store: Store, checkpoint: Checkpoint | None, workers: int | None) -> None:
        self.plan, self.store, self.checkpoint, self.workers = plan, store, checkpoint, workers
        self.faults: dict[int, Fault] = {}
        """The families that met an exception or lost their workers, each with what happened."""
        self._stored = 0

    def run(self, progress: bool) -> None:
        layout = self.plan.layout
        queue = self._resume(Step(family) for family in range(layout.families))
        with progress_bar(
            "sweep", layout.families * len(layout.values), progress, done=self._stored
        ) as advance:
            self._follow(queue, advance)
        if layout.across:
            self._retry(progress)
        if self.checkpoint is not None and not self.faults:
            self.checkpoint.finish()

    def _resume(self, starts: Iterable[Step]) -> deque[tuple[Step]]:
        """Take over what the checkpoint holds of these chains, and give the first missing step of each."""
        queue: deque[tuple[Step]] = deque()
        for start in starts:
            if self.checkpoint is not None:
                self.checkpoint.forget_if_doubted(start.chain)
            if step := self._first_missing(start):
                queue.append((step,))
        return queue

    def _first_missing(self, step: Step | None) -> Step | None:
        if self.checkpoint is not None and self.checkpoint.lasting:
            while step is not None and (arrays := self.checkpoint.read(step.record)) is not None:
                step = self._accept(step, _from_arrays(arrays))
        return step

    def _follow(self, queue: deque[tuple[Step]], advance: Callable[[int], object]) -> None:
        """Run chains to their ends. One that has begun goes first, so that few cursors are held."""
        blocks = math.ceil(len(self.plan.layout.values) / self.plan.block_size)
        count = sum(max(blocks - step.number, 1) for (step,) in queue)
        task = partial(_advance, self.plan)
        with closing(run_tasks(task, queue, self.workers, count=count, lost=_lost)) as results:
            for _, (step, block) in results:
                if isinstance(block, Fault):
                    self._fault(step, block)
                    advance(self.store.give_up(step.family, block.text))
                    continue
                if block.raised:
                    self._fault(step, Fault(block.raised, raised=True))
                if self.checkpoint is not None:
                    self.checkpoint.write(step.record, _to_arrays(block))
                before = self._stored
                if following := self._first_missing(self._accept(step, block)):
                    queue.appendleft((following,))
                advance(self._stored - before)

    def _accept(self, step: Step, block: Block) -> Step | None:
        self.store.add(step.family, block.positions, block.points, step.record)
        self._stored += len(block.positions)
        return None if block.cursor is None else step._replace(number=step.number + 1, cursor=block.cursor)

    def _fault(self, step: Step, fault: Fault) -> None:
        """The cause may pass, as a lack of memory does, so the next run tries the family again."""
        if not self._has_raised(step.family):
            self.faults[step.family] = fault
        if self.checkpoint is not None and fault.raised:
            self.checkpoint.doubt(step.chain)

    def _has_raised(self, family: int) -> bool:
        return family in self.faults and self.faults[family].raised

    def _retry(self, progress: bool) -> None:
        layout, store = self.plan.layout, self.store
        empty = [f for f in range(layout.families) if store.is_empty(f) and self.faults.get(f) != LOST]
        if not 0 < len(empty) < layout.families:
            return
        untried = {family: list(layout.neighbours(family)) for family in empty}
        with progress_bar("from neighbours", None, progress) as advance:
            while True:
                solved = {n for n in set().union(*untried.values()) if not store.is_empty(n)}
                pairs = [(f, ns.pop(js[0])) for f, ns in untried.items() if (js := _among(ns, solved))]
                if not pairs:
                    return
                self._follow(self._resume(self._carry(pairs)), advance)
                for family, _ in pairs:
                    if not store.is_empty(family):
                        del untried[family]
                        if not self._has_raised(family):  # a useless guess did no harm
                            self.faults.pop(family, None)

    def _carry(self, pairs: list[tuple[int, int]]) -> list[Step]:
        """The first steps of the families to which a neighbour's solution can be continued."""
        starts, records = [], []

        def arguments() -> Iterable[tuple[int, int, list[Seed]]]:
            for family, neighbour in pairs:
                seeds = self.store.seeds(neighbour, SEEDS)
                record = f"{family}-from-{neighbour}-{digest(seeds)}"
                saved = None if self.checkpoint is None else self.checkpoint.read(record)
                if saved is None and seeds:
                    records.append((family, record))
                    yield family, neighbour, seeds
                elif saved:
                    starts.append(Step(family, Seed(int(saved.pop("position")), saved)))

        tasks = run_tasks(self.plan.carry, arguments(), self.workers, count=len(pairs), lost=lambda *_: None)
        with closing(tasks) as results:
            for index, seed in results:
                family, record = records[index]
                if self.checkpoint is not None and (seed is not None or family not in self.faults):
                    self.checkpoint.write(record, {} if seed is None else _seed_arrays(seed))
                if seed is not None:
                    starts.append(Step(family, seed))
        return starts


def _among(neighbours: list[int], solved: set[int]) -> list[int]:
    return [j for j, neighbour in enumerate(neighbours) if neighbour in solved]


def _advance(plan: Plan, step: Step) -> tuple[Step, Block | Fault]:
    return step._replace(cursor=None), plan.advance(step.family, step.seed, step.cursor)


def _lost(step: Step) -> tuple[Step, Block | Fault]:
    return step, LOST


def _seed_arrays(seed: Seed) -> dict[str, Array]:
    return {"position": np.array(seed.position), **seed.variables}


def _to_arrays(block: Block) -> dict[str, Array]:
    cursor = {_CURSOR + name: array for name, array in (block.cursor or {}).items()}
    return {"positions": block.positions, **block.points, **cursor}


def _from_arrays(arrays: dict[str, Array]) -> Block:
    cursor = {
        name.removeprefix(_CURSOR): arrays.pop(name) for name in list(arrays) if name.startswith(_CURSOR)
    }
    return Block(arrays.pop("positions"), arrays, cursor or None)
