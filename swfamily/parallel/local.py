"""Dask's local scheduler on loky processes, which do not run the user's script again.

Each worker has a pipe of its own, so its death costs only its own task, and the caller's death ends it.
"""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

import cloudpickle
from dask.local import get_async
from loky import cpu_count
from loky.backend import get_context

from .. import __version__
from .shipping import execute
from .tasks import ATTEMPTS
from .worker import ONE_THREAD, serve

_idle: list["_Worker"] = []  # kept for the next call: a screen usually follows a sweep
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class _Died(Exception):
    pass


def _surroundings() -> tuple[Any, ...]:
    """What a process inherits when it starts."""
    return os.getcwd(), list(sys.path), dict(os.environ)


class _Worker:
    """One process, as an executor that runs a call before `submit` returns."""

    def __init__(self) -> None:
        context = get_context("loky")
        self.surroundings = _surroundings()
        self._pipe, far_end = context.Pipe()
        self.process = context.Process(target=serve, args=(far_end,), daemon=True, env=ONE_THREAD)
        self.process.start()
        far_end.close()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            self._pipe.send_bytes(cloudpickle.dumps((function, arguments)))
            result, error, where = self._pipe.recv()
        except (EOFError, OSError):
            raise _Died from None
        if error is not None:
            error.add_note(f"In a worker:\n{where}")
            raise error
        future: Future[Any] = Future()
        future.set_result(result)
        return future

    def stop(self) -> None:
        self.process.terminate()
        self.process.join()


class LocalPool:
    """A thread attends each worker, so that it gets its next task while the caller is busy."""

    def __init__(self, workers: int | None) -> None:
        count = workers or cpu_count()
        self.capacity = 2 * count
        self._threads = ThreadPoolExecutor(count, "swfamily")
        self._finished: SimpleQueue[tuple[int, Future[bytes | None]]] = SimpleQueue()
        self._busy: set[_Worker] = set()
        self._closed = False

    def submit(self, index: int, function: bytes, arguments: bytes) -> None:
        future = self._threads.submit(self._run, f"swfamily-{index}", function, arguments)
        future.add_done_callback(lambda done: self._finished.put((index, done)))

    def next_result(self) -> tuple[int, bytes | None]:
        index, future = self._finished.get()
        return index, future.result()

    def close(self) -> None:
        with _lock:
            self._closed = True
            for worker in self._busy:
                worker.process.terminate()
        self._threads.shutdown(cancel_futures=True)

    def _run(self, key: str, function: bytes, arguments: bytes) -> bytes | None:
        graph = {key: (execute, function, arguments, __version__)}
        for _ in range(ATTEMPTS):
            if (worker := self._hire()) is None:
                break
            alive = True
            try:
                return bytes(get_async(worker.submit, 1, graph, key, callbacks=(), chunksize=1))
            except _Died:
                alive = False
            finally:
                self._release(worker, alive)
        return None

    def _hire(self) -> _Worker | None:
        with _lock:
            if self._closed:
                return None
            now = _surroundings()
            while _idle and not (_idle[-1].surroundings == now and _idle[-1].process.is_alive()):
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
