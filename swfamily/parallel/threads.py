"""One BLAS thread for a task, wherever it runs.

Threads would fight over the cores of the other workers. They would also change the order of sums, and so
the last digits of a result, with the number of workers. Apple's Accelerate cannot be limited in a running
process, so with it those digits may differ between the caller and a worker.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

_lock = threading.Lock()
_limits: list[Any] = []
_tasks = 0


@lru_cache(maxsize=1)
def _libraries(with_scipy: bool) -> Any:
    """The BLAS libraries that are loaded. The search takes milliseconds; scipy brings a copy of its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit holds for the whole process, so it is lifted when the last task in it ends."""
    global _tasks
    with _lock:
        if not _tasks:
            _limits.append(_libraries("scipy.linalg" in sys.modules).limit(limits=1))
        _tasks += 1
    try:
        yield
    finally:
        with _lock:
            _tasks -= 1
            if not _tasks:
                _limits.pop().restore_original_limits()
