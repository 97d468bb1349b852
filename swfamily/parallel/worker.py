"""What a local worker does before its first task."""

import os
import signal
import threading
import time

import psutil

WATCH_SECONDS = 0.2


def prepare(caller: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller, who then ends this process
    threading.Thread(target=_end_with, args=(caller,), daemon=True).start()


def _end_with(caller: int) -> None:
    """If the caller is killed, the task in hand is of no use to anyone."""
    try:
        process = psutil.Process(caller)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(WATCH_SECONDS)
    finally:
        os._exit(0)
