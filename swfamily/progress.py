"""A progress bar with the time left, for a person who is watching."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .errors import InputError

DELAY = 0.3  # seconds before a bar that nobody asked for appears: a quicker job needs none
_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} {unit} [{elapsed}, {remaining} left]"
_ENDLESS = "{desc}: {n_fmt} {unit} [{elapsed}]"


def check_progress(progress: Any) -> bool:
    """Whether to show a bar. None means on a terminal and in a notebook, and not in a pipe."""
    if progress is None:
        in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
        return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())
    if not isinstance(progress, bool):
        raise InputError(f"progress must be True, False or None, not {progress!r:.40}.")
    return progress


@contextmanager
def progress_bar(
    label: str, total: int | None, progress: bool | None = None, *, unit: str = "points", done: int = 0
) -> Iterator[Callable[[int], object]]:
    """A function to call with each amount of work finished. The bar goes to stderr.

    `done` is work from an earlier run, which says nothing about the pace. With no `total` there is a count.
    """
    if not check_progress(progress):
        yield lambda amount: None
        return
    from tqdm import tqdm

    with tqdm(
        desc=label,
        total=total,
        initial=done,
        unit=unit,
        bar_format=_LAYOUT if total else _ENDLESS,
        delay=0 if progress else DELAY,
        leave=bool(progress),
        miniters=1,
        smoothing=0.05,
        dynamic_ncols=True,
    ) as bar:
        yield bar.update
