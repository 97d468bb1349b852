"""Independent tasks whose results are kept in a checkpoint, each under the digest of its arguments."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any

from ...results.checkpoint import Checkpoint
from ...space.grid import Array
from .. import run_tasks
from .fingerprint import digest

Piece = tuple[dict[str, Array], list[str]]
"""A task's arrays, and its faults."""


def remembered(
    function: Callable[..., Piece],
    arguments: Iterable[tuple[Any, ...]],
    disk: Checkpoint | None,
    workers: int | None,
    **options: Any,
) -> Iterator[tuple[int, Piece]]:
    """As `run_tasks`, but what `disk` holds is not computed again. A piece with a fault is not kept."""
    if disk is None:
        yield from run_tasks(function, arguments, workers, **options)
        return
    saved: list[tuple[int, Piece]] = []
    started: list[tuple[int, str]] = []

    def missing() -> Iterator[tuple[Any, ...]]:
        for index, values in enumerate(arguments):
            if (arrays := disk.read(record := digest(values))) is None:
                started.append((index, record))
                yield values
            else:
                saved.append((index, (arrays, [])))

    with closing(run_tasks(function, missing(), workers, **options)) as results:
        for number, (arrays, faults) in results:
            index, record = started[number]
            if not faults:
                disk.write(record, arrays)
            while saved:
                yield saved.pop()
            yield index, (arrays, faults)
    yield from saved
    disk.finish()
