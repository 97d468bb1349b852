"""The clocks of the benchmark. This file imports no swfamily, so that it can time any copy of it."""

import os
import time
from collections.abc import Callable
from typing import Any

PATIENCE, REPEATS = 2.0, 9  # a call is repeated for this many seconds, or this many times
CPU = "SWFAMILY_BENCH_CPU"  # set in the environment, so that child processes count as their parent does


def clock() -> float:
    """Wall time, or else the processor time of this process and of its finished children."""
    if not os.environ.get(CPU):
        return time.perf_counter()
    used = os.times()
    return time.process_time() + used.children_user + used.children_system


def once(call: Callable[[], Any]) -> tuple[float, Any]:
    """The time of one call, and its answer."""
    start = clock()
    answer = call()
    return clock() - start, answer


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """The least time of several calls, and their answer."""
    times: list[float] = []
    while len(times) < REPEATS and sum(times) < PATIENCE:
        seconds, answer = once(call)
        times.append(seconds)
    return min(times), answer


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"
