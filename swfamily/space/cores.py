"""How many cores the FFTs of one large problem may use. Their results do not depend on that."""

import os
import sys
import threading

WORKER = "SWFAMILY_WORKER"  # a variable in the environment of local workers
LARGE = 2**15  # values. On fewer, starting threads costs more than it saves


def fft_workers(size: int) -> int:
    """All cores, or as many as OMP_NUM_THREADS says, unless this job is one of many."""
    if size < LARGE or threading.current_thread() is not threading.main_thread() or in_worker():
        return 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdigit():
        return max(int(limit), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_worker() -> bool:
    """Whether this code runs in a task, of ours or of the user's, so that the other cores have work."""
    processes, dask = sys.modules.get("multiprocessing"), sys.modules.get("distributed")
    if WORKER in os.environ or (processes is not None and processes.current_process().daemon):
        return True
    try:
        return dask is not None and dask.get_worker() is not None
    except ValueError:
        return False
