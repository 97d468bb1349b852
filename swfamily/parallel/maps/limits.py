"""Refusing a request that cannot be met, before any work is done."""

import shutil
from contextlib import suppress
from pathlib import Path

from ...errors import InputError
from ...results.checkpoint import Checkpoint
from .plan import Layout

MAX_POINTS = 10**7  # a day of work for a core, and gigabytes for the numbers alone
IN_MEMORY = 128 * 2**20  # bytes of profiles that stay in memory; joining them takes as much again
POINT_BYTES = 1000  # of memory for a point's numbers and text, with those that `screen` adds
WORK_ARRAYS = 40  # fields that a solve holds at once, at the least


def check_count(layout: Layout) -> None:
    if layout.count > MAX_POINTS:
        sizes = " × ".join(f"{n:,}" for n in (*layout.shape, len(layout.values)))
        raise InputError(
            f"This sweep has {layout.count:,} points ({sizes}), and the limit is {MAX_POINTS:,}. "
            "Use fewer values, or split it into several."
        )


def check_memory(nodes: int, points: int = 1) -> None:
    """Refuse to solve for states of so many nodes, counting all their fields, if they cannot fit."""
    needed = POINT_BYTES * points + 8 * WORK_ARRAYS * nodes
    if needed > IN_MEMORY and needed > (memory := _memory()):
        request = f"{_request(points, nodes)} need" if points > 1 else f"A grid of {nodes:,} points needs"
        raise InputError(
            f"{request} at least {_size(needed)} of memory, and this machine has {_size(memory)}. "
            f"Use {'fewer values or ' if points > 1 else ''}a coarser grid."
        )


def profile_bytes(layout: Layout, nodes: int, real: bool) -> int:
    return layout.count * nodes * (8 if real else 16)


def check_disk(layout: Layout, nodes: int, real: bool, disk: Checkpoint) -> None:
    needed, free = profile_bytes(layout, nodes, real), shutil.disk_usage(disk.folder).free
    if needed > free and needed > free + disk.bytes_used():
        with suppress(OSError):
            disk.folder.rmdir()
        raise InputError(
            f"{_request(layout.count, nodes)} take {_size(needed)}, and the disk of {disk.folder.parent} has "
            f"{_size(free)} free. Use fewer values or a coarser grid, or put the checkpoint on a larger disk."
        )


def _request(points: int, nodes: int) -> str:
    return f"{points:,} profiles of {nodes:,} points"


def _size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def _memory() -> int:
    """The machine's memory, or the container's share of it."""
    import psutil

    total = int(psutil.virtual_memory().total)
    with suppress(OSError, ValueError):
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total
