"""The life of a local worker: answer calls from a pipe, until the pipe closes or stays silent."""

import os
import pickle
import signal
import threading
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import Empty, SimpleQueue

import cloudpickle

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
IDLE_SECONDS = 120  # long enough to serve the next cell of a notebook


def serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller, who then ends this process
    calls: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, calls), daemon=True).start()
    with suppress(Empty, OSError):
        while True:
            pipe.send_bytes(_answer(calls.get(timeout=IDLE_SECONDS)))


def _listen(pipe: Connection, calls: SimpleQueue[bytes]) -> None:
    """The pipe closes when the caller dies. The task in hand is then of no use to anyone."""
    with suppress(EOFError, OSError):
        while True:
            calls.put(pipe.recv_bytes())
    os._exit(0)


def _answer(call: bytes) -> bytes:
    """The pickled (result, exception, traceback)."""
    try:
        function, arguments = pickle.loads(call)
        return pickle.dumps((function(*arguments), None, ""))
    except Exception as error:
        where = traceback.format_exc()
        with suppress(Exception):
            answer = bytes(cloudpickle.dumps((None, error, where)))
            pickle.loads(answer)  # some exceptions cannot be rebuilt from their arguments
            return answer
        return pickle.dumps((None, RuntimeError(f"{type(error).__name__}: {error}"), where))
