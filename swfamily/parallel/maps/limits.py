"""Refusing a request that cannot be met, before any work is done."""

import math
import shutil
from contextlib import suppress
from pathlib import Path

from ...errors import InputError
from ...results.checkpoint import Checkpoint
from ...space.grid import BaseGrid
from .plan import Layout

MAX_POINTS = 10**7  # a day of work for a core, and gigabytes for the numbers alone
IN_MEMORY = 128 * 2**20  # bytes of profiles that stay in memory; joining them takes as much again
POINT_BYTES = 1000  # of memory for a point's numbers and text, with those that `screen` adds
WORK_ARRAYS = 40  # fields that a solve holds at once, at the least


def check_count(layout: Layout) -> None:
    if _points(layout) > MAX_POINTS:
        sizes = " × ".join(f"{n:,}" for n in (*layout.shape, len(layout.values)))
        raise InputError(
            f"This sweep has {_points(layout):,} points ({sizes}), and the limit is {MAX_POINTS:,}. "
            "Use fewer values, or split it into several."
        )


def check_memory(layout: Layout, grid: BaseGrid) -> None:
    needed = POINT_BYTES * _points(layout) + 8 * WORK_ARRAYS * grid.size
    if needed > IN_MEMORY and needed > (memory := _memory()):
        raise InputError(
            f"{_request(layout, grid)} need at least {_size(needed)} of memory, and this machine has "
            f"{_size(memory)}. Use fewer values or a coarser grid."
        )


def profile_bytes(layout: Layout, grid: BaseGrid, real: bool) -> int:
    return _points(layout) * grid.size * (8 if real else 16)


def check_disk(layout: Layout, grid: BaseGrid, real: bool, disk: Checkpoint) -> None:
    needed, free = profile_bytes(layout, grid, real), shutil.disk_usage(disk.folder).free
    if needed > free and needed > free + disk.bytes_used():
        with suppress(OSError):
            disk.folder.rmdir()
        raise InputError(
            f"{_request(layout, grid)} take {_size(needed)}, and the disk of {disk.folder.parent} has "
            f"{_size(free)} free. Use fewer values or a coarser grid, or put the checkpoint on a larger disk."
        )


def _points(layout: Layout) -> int:
    return layout.families * len(layout.values)


def _request(layout: Layout, grid: BaseGrid) -> str:
    return f"{_points(layout):,} profiles of {math.prod(grid.shape):,} points"


def _size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def _memory() -> int:
    """The machine's memory, or the container's share of it."""
    import psutil

    total = int(psutil.virtual_memory().total)
    with suppress(OSError, ValueError):
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total
