"""Independent calls as dask tasks: in line, on local processes, or on the active `distributed.Client`."""

from .tasks import WorkerLost, check_workers, connected, run_tasks

__all__ = ["WorkerLost", "check_workers", "connected", "run_tasks"]
