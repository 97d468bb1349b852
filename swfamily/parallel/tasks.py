"""Where a stream of tasks runs, and the loop that keeps the workers fed."""

import math
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sized
from contextlib import AbstractContextManager, closing, nullcontext
from numbers import Integral
from time import perf_counter
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from ..errors import InputError
from ..space.cores import in_worker
from .threads import one_thread

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")
Arguments = tuple[Any, ...]

START_UP = 2.0  # seconds that processes must save: twice what they take to start and import numpy and scipy
MAX_WORKERS = 1024  # local processes; a larger number is a slip, and would exhaust the machine


class WorkerLost(RuntimeError):
    """A task ended its worker every time that it was tried."""


class Pool(Protocol):
    """Somewhere to run pickled calls. A task is known by its index."""

    capacity: int
    """How many tasks may be under way, which bounds the results that wait in memory."""

    def submit(self, index: int, function: bytes, arguments: bytes) -> None: ...

    def next_result(self) -> tuple[int, bytes | None]:
        """Wait for a task. Its result is None if its worker died, and its exception is raised."""

    def close(self) -> None: ...


def check_workers(workers: Any) -> int | None:
    """`workers` as None or a count, or an InputError."""
    if workers is None:
        return None
    if isinstance(workers, bool) or not isinstance(workers, Integral) or not 1 <= int(workers) <= MAX_WORKERS:
        raise InputError(
            f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r:.40}. "
            "Leave it out to use every core when that pays."
        )
    return int(workers)


def connected(address: str | None) -> AbstractContextManager[Any]:
    """A context in which tasks go to the dask scheduler at `address`, if one is given."""
    if address is None:
        return nullcontext()
    from .cluster import connection

    return connection(address)


def run_tasks(
    function: Callable[..., Result],
    arguments: Iterable[Arguments],
    workers: int | None = None,
    *,
    count: int | None = None,
    seconds: float = 0.0,
    lost: Callable[..., Result] | None = None,
) -> Generator[tuple[int, Result], None, None]:
    """Yield `(index, function(*args))` for each `args`, as the results arrive.

    arguments
        Drawn only as workers fall free, and numbered in that order. A `deque` is emptied from the
        left, and the caller may add to it on seeing a result.
    workers
        1 runs in line. Otherwise an active `distributed.Client` is used. Without one, a number is that
        many local processes, and None runs in line until the work left is seen to repay starting them.
    count, seconds
        Estimates for that choice: the number of tasks, where `arguments` does not tell, and the time
        of one, where it is known to be long.
    lost
        Called with the arguments of a task that ends every worker that tries it, to give its result.
        Without it such a task raises `WorkerLost`.

    An exception in a task is raised here, and ends the other tasks. So does closing the generator.
    """
    workers = check_workers(workers)
    queue = _Queue(arguments, count)
    if workers != 1 and not _is_restricted():
        client = _active_client()
        if client is None:
            yield from _in_line(function, queue, lambda each: _processes_pay(queue, workers, each), seconds)
        if queue.peek(1) and (shipped := _shipped(function, queue, insist=bool(client or workers))):
            with closing(_pool(client, workers)) as pool:
                yield from _on_pool(pool, shipped, queue, lost)
    yield from _in_line(function, queue, lambda each: False, seconds)


class _Queue:
    """The arguments that are still to run."""

    def __init__(self, arguments: Iterable[Arguments], count: int | None) -> None:
        growing = isinstance(arguments, deque)
        self.waiting: deque[Arguments] = arguments if isinstance(arguments, deque) else deque()
        self._source = iter(() if growing else arguments)
        self._count = len(arguments) if count is None and isinstance(arguments, Sized) else count
        self.drawn = 0

    def peek(self, count: int) -> bool:
        """Whether so many tasks could start now."""
        while len(self.waiting) < count and (arguments := next(self._source, None)) is not None:
            self.waiting.append(arguments)
        return len(self.waiting) >= count

    def draw(self) -> tuple[int, Arguments]:
        self.drawn += 1
        return self.drawn - 1, self.waiting.popleft()

    @property
    def left(self) -> int:
        """An estimate. A stream of unknown length is taken to be half done."""
        return max(len(self.waiting), self.drawn if self._count is None else self._count - self.drawn)


def _in_line(
    function: Callable[..., Result], queue: _Queue, leave: Callable[[float], bool], seconds: float
) -> Generator[tuple[int, Result], None, None]:
    """Run tasks here, until `leave` says so on seeing the mean time of one."""
    spent, done = 0.0, 0
    # The first task pays for imports and caches, so its time alone is discounted.
    while queue.peek(1) and not leave(max(seconds, spent / max(done, 2))):
        index, arguments = queue.draw()
        start = perf_counter()
        with one_thread():
            result = function(*arguments)
        spent, done = spent + perf_counter() - start, done + 1
        yield index, result


def _processes_pay(queue: _Queue, workers: int | None, seconds: float) -> bool:
    if workers is not None:
        return queue.peek(2)
    if seconds * queue.left < START_UP or not queue.peek(2):
        return False
    from loky import cpu_count

    return bool(seconds * (queue.left - math.ceil(queue.left / cpu_count())) > START_UP)


def _is_restricted() -> bool:
    """Whether this is already a worker, or the user has told dask to compute in line."""
    if in_worker():
        return True
    dask = sys.modules.get("dask")
    return dask is not None and dask.config.get("scheduler", None) in (
        "sync",
        "synchronous",
        "single-threaded",
    )


def _active_client() -> "Client | None":
    if "distributed" not in sys.modules:
        return None
    from distributed import Client

    try:
        client: Client = Client.current()
    except ValueError:
        return None
    return client


def _pool(client: "Client | None", workers: int | None) -> Pool:
    if client is not None:
        from .cluster import ClusterPool

        return ClusterPool(client)
    from .local import LocalPool

    return LocalPool(workers)


def _shipped(function: Callable[..., Any], queue: _Queue, insist: bool) -> bytes | None:
    """The pickled function, or None if the work cannot leave this process and need not."""
    from .shipping import pack

    try:
        pack(queue.waiting[0])
        return pack(function)
    except InputError:
        if insist:
            raise
        return None


def _on_pool(
    pool: Pool, function: bytes, queue: _Queue, lost: Callable[..., Result] | None
) -> Generator[tuple[int, Result], None, None]:
    from .shipping import pack, unpack

    running: dict[int, Arguments] = {}
    while running or queue.peek(1):
        while len(running) < pool.capacity and queue.peek(1):
            index, running[index] = queue.draw()
            pool.submit(index, function, pack(running[index]))
        index, result = pool.next_result()
        arguments = running.pop(index)
        if result is not None:
            yield index, unpack(result)
        elif lost is not None:
            yield index, lost(*arguments)
        else:
            raise WorkerLost(
                "A task ended its worker each time that it was tried. It ran out of memory, or a function "
                "of the model crashed: try fewer workers, or workers=1 to see the crash."
            )
