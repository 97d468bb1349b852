"""A sweep: the solutions at given values of a path, as a deterministic chain of blocks.

A search finds a first solution that fits the grid, and marches go from it both ways through the sorted
values. Whatever they leave is searched again, so a gap in the middle costs only its own points. Each family
found that way is a `segment`. The state between blocks is a cursor of plain arrays, so a block can be a task
or a checkpoint.
"""

from bisect import bisect_left
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..equations.scalar.existence import obstacle
from ..equations.scalar.filled import defocuses
from ..equations.scalar.filling import fill
from ..equations.scalar.refine import refine
from ..equations.scalar.start import FITS, first_solution, fits, with_wells_filled
from ..errors import InputError, SolveError
from ..solvers.record import Settings, Solution
from ..space.grid import Array
from .path import Path
from .points import Points, failed, finish, join
from .stepping import LOST, Anchor, March, at_edge

Cursor = dict[str, Array]
Block = tuple[Array, Points]

BLOCK_NODES, BLOCK_POINTS = 2**19, 512  # a block takes about a second at most, and a few megabytes
# After misses a quick and a thorough search skip ahead, but still try this many of the values.
PROBES = (16, 4)
LEAP = 0.4  # relative change of U within which a soliton past an edge mode is still of the same family

# What is known of each value: nothing; a quick solve failed; its solution misfits the grid; it has no
# solution; its point has been sent.
UNTRIED, HARD, MISFIT, FAILED, DONE = range(5)


@dataclass
class _State:
    known: Array
    notes: list[str]
    """The distinct failures so far, each as "status:reason"."""
    note: Array
    """For each value, its entry of `notes`, or −1."""
    segment: int = -1
    marches: tuple[tuple[March, int], ...] = ()
    """Those under way, the current one first, each with the next value that it has to reach."""


class Family:
    def __init__(
        self,
        path: Path,
        values: Array,
        settings: Settings,
        guess: Array | None = None,
        state: int | None = None,
        size: int | None = None,
    ) -> None:
        """`size` is the number of points in a block."""
        self.path, self.settings, self.guess, self.state = path, settings, guess, state
        self.values, first, self._sorted = np.unique(values, return_index=True, return_inverse=True)
        self._ground = guess is None and not state
        self._order = np.argsort(first)
        self._size = size or int(np.clip(BLOCK_NODES // path.grid.size, 1, BLOCK_POINTS))

    def advance(self, cursor: Cursor | None = None) -> tuple[Array, Points, Cursor | None]:
        """The next block: its positions among the values, its points, and the cursor (None at the end)."""
        state = self._load(cursor)
        blocks: list[Block] = []
        with np.errstate(all="ignore"):
            while (room := self._size - sum(len(rows) for rows, _ in blocks)) > 0 and (
                state.known != DONE
            ).any():
                for rows, points in self._march(state, room) if state.marches else self._search(state, room):
                    solved = np.isfinite(points["N"])
                    blocks.append((rows, points | {"segment": np.where(solved, max(state.segment, 0), -1)}))
                    state.known[rows] = DONE
        rows, points = np.concatenate([rows for rows, _ in blocks]), join([points for _, points in blocks])
        place = np.full(len(self.values), -1)
        place[rows] = np.arange(len(rows))
        indices = np.flatnonzero(place[self._sorted] >= 0)
        take = place[self._sorted[indices]]
        if not np.array_equal(take, np.arange(len(rows))):
            points = {name: column[take] for name, column in points.items()}
        return indices, points, None if (state.known == DONE).all() else self._dump(state)

    def _search(self, state: _State, room: int) -> list[Block]:
        """Start a segment, or give up on the values that are left."""
        found = self._probe(state, UNTRIED) or self._probe(state, HARD) or self._probe(state, MISFIT)
        if found is None:
            rows = np.flatnonzero(state.known != DONE)
            return [self._failures(state, rows[:room])]
        row, solution = found
        problem, target = self.path.at(self.values[row])
        if at_edge(self.path.grid, solution) < LOST:
            # Only a soliton that fits can be told to belong to a family of its own. A defocusing medium has
            # just one family of ground states, though a march may stop at a kink in it.
            unique = self._ground and defocuses(problem, solution.U)
            state.segment += (fits(problem, solution) and not unique) or state.segment < 0
            ways = (1, -1) if self._order[0] <= self._order[-1] else (-1, 1)
            value = float(self.values[row])
            state.marches = tuple(
                (March(self.path, self.settings, value, solution, d), row + d) for d in ways
            )
        return [(np.array([row]), finish(problem, [solution], [target]))]

    def _probe(self, state: _State, kind: int) -> tuple[int, Solution] | None:
        """Solve from scratch at the values of one kind, until a solution fits the grid.

        One that misfits serves only in the last resort, since its family may be the box's own. After misses
        some values are skipped, and share the fate of the one before them unless a march comes back for them.
        """
        rows = self._order[state.known[self._order] == kind]
        misses, skip, missed = 0, 0, 0
        for row in rows:
            try:
                problem, target = self.path.at(self.values[row])
                if reason := obstacle(problem, target):
                    self._note(state, row, FAILED, "no_solution", reason)
                    continue
                if skip and row != rows[-1]:
                    state.known[row], state.note[row], skip = (
                        state.known[missed],
                        state.note[missed],
                        skip - 1,
                    )
                    continue
                solution = first_solution(
                    problem, target, self.settings, self.guess, self.state, kind == UNTRIED
                )
            except InputError as error:
                self._note(state, row, FAILED, "not_converged", str(error).rstrip("."))
                continue
            except SolveError as error:
                if _explained(state, row):
                    state.known[row] = FAILED
                else:
                    self._note(state, row, HARD if kind == UNTRIED else FAILED, error.status, _cause(error))
            else:
                if kind == MISFIT or fits(problem, solution):
                    return int(row), solution
                state.known[row] = FAILED if _explained(state, row) else MISFIT
            misses, missed = misses + 1, row
            skip = min(2 ** min(misses, 30) // 4, len(self.values) // PROBES[kind != UNTRIED])
        return None

    def _march(self, state: _State, room: int) -> list[Block]:
        """Go on with the current march, for up to `room` values."""
        (march, first), *others = state.marches
        ahead = np.arange(first, len(self.values) if march.direction > 0 else -1, march.direction)
        ahead = ahead[: int(np.argmax(np.append(state.known[ahead] == DONE, True)))]
        rows = ahead[:room]
        rows = rows[: bisect_left(rows, True, key=self._excluded)]  # not to creep up to a known end
        anchors, reached = list(march.anchors), 0
        solutions: dict[int, Solution | None] = {}
        leap = None
        while reached < len(rows) and not leap and (stepped := march.step(self.values[rows[reached:]])):
            anchor, stop = stepped
            anchors = [a for a in anchors if a.t < anchor.t - 1e-3 * march.length or a is anchors[0]]
            anchors.append(anchor)
            if leap := self._past_edge_mode(anchors, float(self.values[rows[reached + max(stop, 0)]])):
                stop = max(stop, 0)
            if stop >= 0:
                reached += stop + 1
                solutions[int(rows[reached - 1])] = leap or anchor.solution
        between = [int(row) for row in rows[:reached] if row not in solutions]
        if between:
            solutions |= zip(between, fill(march, anchors, self.values[between]), strict=True)
        blocks = self._finished(march, anchors, {int(row): solutions[row] for row in rows[:reached]})
        if leap:
            march = March(
                self.path, self.settings, float(self.values[rows[reached - 1]]), leap, march.direction
            )
        if leap or reached == room < len(ahead):
            state.marches = ((march, first + reached * march.direction), *others)
            return blocks
        state.marches = tuple(others)
        if reached < len(rows):
            self._ended(state, march, ahead[reached:])
        return blocks

    def _past_edge_mode(self, anchors: list[Anchor], value: float) -> Solution | None:
        """The soliton at `value`, if the last step has instead turned into a mode of the box's edge.

        A lattice that the box cuts in mid-period has such modes, and a family that meets one follows it.
        """
        grid = self.path.grid
        if not at_edge(grid, anchors[-1].solution) >= FITS > at_edge(grid, anchors[-2].solution):
            return None
        clean = [anchor.solution.U for anchor in anchors if at_edge(grid, anchor.solution) < FITS / 10]
        with suppress(InputError):
            problem, target = self.path.at(value)
            if clean and problem.continuum is None:
                found = refine(problem, clean[-1], target, self.settings)
                near = fits(problem, found) and grid.norm(found.U - clean[-1]) < LEAP * grid.norm(found.U)
                return found if near else None
        return None

    def _excluded(self, row: int) -> bool:
        return self.path.name != "N0" and self.path.excludes(self.values[row])

    def _ended(self, state: _State, march: March, beyond: Array) -> None:
        """Explain the values beyond the end of a family. Untried ones still get a quick search."""
        status, reason = march.why_it_ended()
        if march.end == "grid":
            return
        known = state.known[beyond]
        # Past a fold, a guess or a state could only lead to another family than the one that it picked.
        picked = march.end == "fold" and (self.guess is not None or self.state is not None)
        for row in beyond[np.isin(known, (UNTRIED, HARD, MISFIT))]:
            searched = state.known[row] == UNTRIED and not picked
            self._note(state, row, UNTRIED if searched else FAILED, status, reason)

    def _finished(
        self, march: March, anchors: list[Anchor], solutions: dict[int, Solution | None]
    ) -> list[Block]:
        good = {row: solution for row, solution in solutions.items() if solution is not None}
        lost = np.array([row for row in solutions if row not in good], int)
        blocks = [
            (lost, failed(self.path.grid, len(lost), "not_converged", "the iteration did not converge"))
        ]
        groups = [list(good)] if self.path.one_problem else [[row] for row in good]
        if good and self.path.one_problem and len(anchors) > 1:
            responses = _responses(march, anchors, self.values[list(good)])
            for solution, response in zip(good.values(), responses, strict=True):
                solution.response = response
        for rows in filter(None, groups):
            problem = self.path.at(self.values[rows[0]])[0]
            targets = [self.path.at(self.values[row])[1] for row in rows]
            found = [good[row] for row in rows]
            if self._ground:
                # Where a second well starts to fill, weak tunnelling leaves a kink that no step can see.
                found = [
                    with_wells_filled(problem, solution, target, self.settings)
                    for solution, target in zip(found, targets, strict=True)
                ]
            blocks.append((np.array(rows), finish(problem, found, targets)))
        return [block for block in blocks if len(block[0])]

    def _note(self, state: _State, row: int, known: int, status: str, reason: str) -> None:
        note = f"{status}:{reason}"
        if note not in state.notes:
            state.notes.append(note)
        state.known[row], state.note[row] = known, state.notes.index(note)

    def _failures(self, state: _State, rows: Array) -> Block:
        statuses, reasons = zip(*(state.notes[j].split(":", 1) for j in state.note[rows]), strict=True)
        return rows, failed(self.path.grid, len(rows), statuses, reasons)

    def _dump(self, state: _State) -> Cursor:
        cursor = {"known": state.known, "note": state.note, "notes": np.array(state.notes, str)}
        cursor["numbers"] = np.array([state.segment, *(row for _, row in state.marches)])
        for j, (march, _) in enumerate(state.marches):
            cursor |= {f"march{j}_{name}": array for name, array in march.dump().items()}
        return cursor

    def _load(self, cursor: Cursor | None) -> _State:
        if cursor is None:
            return _State(
                np.full(len(self.values), UNTRIED, np.int8), [], np.full(len(self.values), -1, np.int32)
            )
        segment, *rows = cursor["numbers"].tolist()
        parts = [
            {k.split("_", 1)[1]: v for k, v in cursor.items() if k.startswith(f"march{j}_")}
            for j in range(len(rows))
        ]
        marches = tuple(
            (March.load(self.path, self.settings, p), row) for p, row in zip(parts, rows, strict=True)
        )
        return _State(
            cursor["known"].copy(), cursor["notes"].tolist(), cursor["note"].copy(), segment, marches
        )


def _explained(state: _State, row: int) -> bool:
    """Whether the value lies beyond the end of a family."""
    return bool(state.known[row] == UNTRIED and state.note[row] >= 0)


def _responses(march: March, anchors: list[Anchor], values: Array) -> Array:
    """‖dU/dp‖ / ‖U‖ at these values, from the step that passed each; doubled, since it is a step's mean."""
    grid = march.path.grid
    ts = np.array([anchor.t for anchor in anchors])
    fields = [anchor.solution.U for anchor in anchors]
    moves = np.array([grid.norm(b - a) / grid.norm(b) for a, b in pairwise(fields)])
    steps = np.diff(ts) if march.path.name == "N0" else abs(np.diff([march.value_at(t) for t in ts]))
    which = np.clip(np.searchsorted(ts, march.coordinate(values)) - 1, 0, len(moves) - 1)
    return np.asarray(2 * (moves / steps)[which])


def _cause(error: Exception) -> str:
    """A SolveError's message without the point that it names, so that equal failures read the same."""
    text = str(error).rstrip(".")
    return text.split(": ", 1)[1] if isinstance(error, SolveError) and text.startswith("No soliton") else text
