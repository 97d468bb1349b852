"""Tasks on a `distributed` cluster. Only the caller touches files, so workers need none in common."""

import logging
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

from distributed import Client, KilledWorker, as_completed

from .. import __version__
from ..errors import InputError
from .shipping import execute

SPARE_TASKS = 8  # beyond two for each thread: a backlog is what makes an adaptive cluster grow
RECOUNT_SECONDS = 2.0  # between questions to the scheduler about its size
CONNECT_SECONDS = 10  # a scheduler that is up answers at once


@contextmanager
def connection(address: str) -> Iterator[None]:
    """The command's client of a running scheduler. Logging is off meanwhile: a failure is raised, once."""
    logging.disable()
    try:
        with _connect(address):
            yield
    finally:
        logging.disable(logging.NOTSET)


def _connect(address: str) -> Client:
    remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    if not address.strip():  # dask would start a cluster of its own
        raise InputError(f"The scheduler's address is empty. {remedy}")
    try:
        return Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"No dask scheduler answers at {address!r:.100} ({error}). {remedy}") from None


class ClusterPool:
    """The scheduler retries the tasks of a dead worker, and gives up on those that saw several die.

    That blames the tasks that only waited on the same worker too, so each gets a last try on its own.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._finished = as_completed(loop=client.loop)
        self._running: dict[Any, tuple[int, bytes, bytes]] = {}
        self._suspects: deque[tuple[int, bytes, bytes]] = deque()
        self._address = getattr(client.scheduler, "address", "its address")
        with self._reachable():
            self._count_threads()

    @contextmanager
    def _reachable(self) -> Iterator[None]:
        """Round calls that fail only if the scheduler does. They can do so with many kinds of exception."""
        try:
            yield
        except Exception as error:
            raise ConnectionError(
                f"The dask scheduler at {self._address} went away, or cancelled the work. Start it again: "
                "what a checkpoint holds is not computed twice."
            ) from error

    def _count_threads(self) -> None:
        self._counted = monotonic()
        self.capacity = 2 * sum(self._client.nthreads().values()) + SPARE_TASKS + len(self._suspects)

    def submit(self, index: int, function: bytes, arguments: bytes) -> None:
        key = f"swfamily-{uuid.uuid4().hex}"
        with self._reachable():
            future = self._client.submit(execute, function, arguments, __version__, key=key)
        self._running[future] = index, function, arguments
        self._finished.add(future)

    def next_result(self) -> tuple[int, bytes | None]:
        while True:
            if alone := not self._running:
                self.submit(*self._suspects.popleft())
            with self._reachable():
                if monotonic() > self._counted + RECOUNT_SECONDS:
                    self._count_threads()
                future = next(self._finished)
                error = future.exception() if future.status == "error" else None
                result = None if error else future.result()
                future.release()
            task = self._running.pop(future)
            if error is not None and not isinstance(error, KilledWorker):
                raise error
            if error is None or alone:
                return task[0], result
            self._suspects.append(task)

    def close(self) -> None:
        """The scheduler drops the tasks that nobody waits for."""
        for future in self._running:
            with suppress(Exception):
                future.release()
