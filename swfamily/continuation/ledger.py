"""What a sweep knows of each of its values so far."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..space.grid import Array

# The stages of a value: nothing is known; a quick search failed; its solution misfits the grid; it has no
# solution; its point has been sent.
UNTRIED, HARD, MISFIT, FAILED, DONE = range(5)


class Failure(NamedTuple):
    """Why a value has no solution. `raised` means that a user's function raised an exception."""

    status: str
    reason: str
    raised: bool = False


SKIPPED = Failure("not_converged", "it was skipped, since nothing was found at the values on either side")


@dataclass
class Ledger:
    stage: Array
    failure: Array
    """For each value its entry of `failures`, or −1."""
    failures: list[Failure]

    @classmethod
    def blank(cls, count: int) -> "Ledger":
        return cls(np.full(count, UNTRIED, np.int8), np.full(count, -1, np.int32), [])

    @property
    def done(self) -> bool:
        return bool((self.stage == DONE).all())

    def note(self, rows: int | Array, stage: int, failure: Failure) -> None:
        if failure not in self.failures:
            self.failures.append(failure)
        self.stage[rows], self.failure[rows] = stage, self.failures.index(failure)

    def skip(self, row: int, like: int) -> None:
        """A value that a search skips goes to the stage of the last one that it tried."""
        if self.beyond_an_end(row):
            self.stage[row] = FAILED
        else:
            self.stage[row], self.failure[row] = self.stage[like], -1

    def failures_of(self, rows: list[int]) -> list[Failure]:
        """A value that was skipped has the failure of its two neighbours, if they agree."""
        known, failures = np.flatnonzero(self.failure >= 0), []
        for row, after in zip(rows, np.searchsorted(known, rows).tolist(), strict=True):
            around = [row] if self.failure[row] >= 0 else known[max(after - 1, 0) : after + 1]
            entries = set(self.failure[around].tolist())
            failures.append(self.failures[entries.pop()] if len(entries) == 1 else SKIPPED)
        return failures

    def beyond_an_end(self, row: int) -> bool:
        """Whether a march has ended before this value, and no search has been there since."""
        return bool(self.stage[row] == UNTRIED and self.failure[row] >= 0)

    def dump(self) -> dict[str, Array]:
        return {
            "stage": self.stage,
            "failure": self.failure,
            "texts": np.array([failure[:2] for failure in self.failures], str),
            "raised": np.array([failure.raised for failure in self.failures], bool),
        }

    @classmethod
    def load(cls, saved: dict[str, Array]) -> "Ledger":
        pairs = zip(saved["texts"].tolist(), saved["raised"].tolist(), strict=True)
        failures = [Failure(status, reason, raised) for (status, reason), raised in pairs]
        return cls(saved["stage"].copy(), saved["failure"].copy(), failures)
