"""Dask's local scheduler on loky processes, which do not run the user's script again.

Each worker is an executor of its own, so that its death costs only its own task.
"""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import dask
import loky

from .. import __version__
from ..space.cores import WORKER
from .shipping import execute
from .worker import prepare

ATTEMPTS = 3  # a task that ends this many workers is itself the cause
IDLE_SECONDS = 120  # long enough for a worker to serve the next cell of a notebook
POLL_SECONDS = 0.2  # on Windows, Ctrl-C does not interrupt a wait that has no limit
ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", WORKER), "1"
)

# loky replaces a worker that was idle or has grown, and warns if a task happens to arrive just then.
warnings.filterwarnings("ignore", "A worker stopped while some jobs", module="loky")

_idle: list["_Worker"] = []  # kept for the next call: a screen usually follows a sweep
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def _surroundings() -> tuple[Any, ...]:
    """What a process inherits when it starts."""
    return os.getcwd(), list(sys.path), dict(os.environ)


def _block_ctrl_c() -> None:
    """In this thread and the processes that it starts, which would print tracebacks while they import."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


class _Worker:
    def __init__(self) -> None:
        # The first lock starts a helper of `multiprocessing`, which unblocks Ctrl-C. Have that behind us.
        multiprocessing.get_context("spawn").Lock()
        self.surroundings = _surroundings()
        self._executor = loky.ProcessPoolExecutor(
            1, timeout=IDLE_SECONDS, initializer=prepare, initargs=(os.getpid(),), env=ENVIRONMENT
        )

    def run(self, key: str, function: bytes, arguments: bytes) -> bytes:
        _block_ctrl_c()
        task = dask.delayed(execute)(function, arguments, __version__, dask_key_name=key)
        return bytes(task.compute(scheduler=self._executor, callbacks=(), chunksize=1, optimize_graph=False))

    def stop(self) -> None:
        self._executor.shutdown(kill_workers=True)


class LocalPool:
    """A thread attends each worker, so that it gets its next task while the caller is busy."""

    def __init__(self, workers: int | None) -> None:
        count = workers or loky.cpu_count()
        self.capacity = 2 * count
        self._threads = ThreadPoolExecutor(count, "swfamily")
        self._finished: SimpleQueue[tuple[int, Future[bytes | None]]] = SimpleQueue()
        self._busy: set[_Worker] = set()
        self._closed = False

    def submit(self, index: int, function: bytes, arguments: bytes) -> None:
        future = self._threads.submit(self._run, f"swfamily-{index}", function, arguments)
        future.add_done_callback(lambda done: self._finished.put((index, done)))

    def next_result(self) -> tuple[int, bytes | None]:
        while True:
            with suppress(Empty):
                index, future = self._finished.get(timeout=POLL_SECONDS)
                break
        return index, future.result()

    def close(self) -> None:
        with _lock:
            self._closed = True
            for worker in self._busy:
                worker.stop()
        self._threads.shutdown(cancel_futures=True)

    def _run(self, key: str, function: bytes, arguments: bytes) -> bytes | None:
        for _ in range(ATTEMPTS):
            if (worker := self._hire()) is None:
                break
            alive = True
            try:
                return worker.run(key, function, arguments)
            except BrokenExecutor:
                alive = False
            finally:
                self._release(worker, alive)
        return None

    def _hire(self) -> _Worker | None:
        with _lock:
            if self._closed:
                return None
            now = _surroundings()
            while _idle and _idle[-1].surroundings != now:
                _idle.pop().stop()
            worker = _idle.pop() if _idle else _Worker()
            self._busy.add(worker)
            return worker

    def _release(self, worker: _Worker, alive: bool) -> None:
        with _lock:
            self._busy.remove(worker)
            if alive and not self._closed:
                _idle.append(worker)
            else:
                worker.stop()
