"""How maps scale: the speed-up from workers, the peak memory of a large map, and the cost of a task.

    python studies/benchmarks/scaling.py speedup [--families 50] [--workers 2]
    python studies/benchmarks/scaling.py memory [--families 200] [--points 1000] [--how checkpoint]
    python studies/benchmarks/scaling.py tasks

The speed-up is a ratio of wall-clock times, so it needs a quiet machine. The memory run writes twice the
size of its profiles to a temporary folder, and removes it. docs/speed.md has the figures.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import swfamily as sw
from swfamily.parallel import run_tasks

MODEL = {"L": "-k^2/2 - b*k^4", "F": "I", "params": {"b": 0.04}}
GRID = {"half_width": 20, "points": 1024}
KAPPA, B = (0.5, 5.0), (0.01, 0.1)

STUDY = """
[model]
L = "{L}"
F = "{F}"
params = {{ b = 0.04 }}
[grid]
half_width = {half_width}
points = {points}
[sweep]
along = {{ kappa = {{ start = {kappa[0]}, stop = {kappa[1]}, num = {length} }} }}
across = {{ b = {{ start = {b[0]}, stop = {b[1]}, num = {families} }} }}
"""


def sweep(families, points, **options):
    along, across = {"kappa": np.linspace(*KAPPA, points)}, {"b": np.linspace(*B, families)}
    return sw.sweep(sw.Model(**MODEL), sw.Grid(**GRID), along=along, across=across, **options)


def speedup(options):
    """Sweep and screen one map in line and then on processes, whose start-up counts."""
    sw.screen(sweep(1, 2))  # imports
    seconds, maps = [], []
    for workers in (1, options.workers):
        start = time.perf_counter()
        maps.append(sw.screen(sweep(options.families, options.points, workers=workers), workers=workers))
        seconds.append(time.perf_counter() - start)
        print(f"workers = {workers}: {seconds[-1]:.1f} s for {maps[-1]['N'].size:,} points", flush=True)
    if not maps[0].identical(maps[1]):
        sys.exit("The two maps differ.")
    print(f"speed-up {seconds[0] / seconds[1]:.2f}, with identical results")


def memory(options):
    """Run a map in a process of its own, and watch it and its workers."""
    with tempfile.TemporaryDirectory() as folder:
        if options.how == "command":
            sizes = {"kappa": KAPPA, "b": B, "length": options.points, "families": options.families}
            Path(folder, "map.toml").write_text(STUDY.format(**MODEL, **GRID, **sizes))
            arguments = ["-m", "swfamily", "run", "map.toml", "--out", "."]
        else:
            sizes = [f"--families={options.families}", f"--points={options.points}", f"--how={options.how}"]
            arguments = [os.path.abspath(__file__), "map", *sizes]
        start = time.perf_counter()
        caller = psutil.Popen([sys.executable, *arguments, f"--workers={options.workers}"], cwd=folder)
        peaks, seconds = watch(caller)
        elapsed = time.perf_counter() - start
        if caller.returncode:
            sys.exit("The map failed.")
        size = Path(folder, "family.nc").stat().st_size
    own = peaks.pop(caller.pid)
    print(f"{options.families * options.points:,} profiles of {GRID['points']} points, {size / 1e6:.0f} MB")
    print(f"{elapsed:.0f} s, and {seconds:.0f} s of processor time")
    print(f"peak memory: caller {own / 1e6:.0f} MB, a worker {max(peaks.values(), default=0) / 1e6:.0f} MB")


def watch(caller):
    """The peak memory of each process of a job, and the processor time of all, once it has ended."""
    peaks, seconds = {}, {}
    while True:
        with suppress(psutil.Error):
            for process in (caller, *caller.children(recursive=True)):
                peaks[process.pid] = max(peaks.get(process.pid, 0), peak_of(process))
                seconds[process.pid] = sum(process.cpu_times()[:2])
        with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
            caller.wait(0.1)
            return peaks, sum(seconds.values())


def peak_of(process):
    """Linux keeps the high-water mark. Elsewhere a peak between two looks is missed."""
    with suppress(OSError, IndexError):
        return 1024 * int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return process.memory_info().rss


def large_map(options):
    """What `memory` watches, unless that is the command line."""
    checkpoint = "checkpoint" if options.how == "checkpoint" else None
    chart = sweep(options.families, options.points, workers=options.workers, checkpoint=checkpoint)
    sw.save(sw.screen(chart, workers=options.workers, slope_only=True), "family.nc")
    with sw.load("family.nc") as loaded:
        last = loaded.isel(b=-1, kappa=-1)
        if not (loaded["status"] == "ok").all() or not np.isclose(last["U"].max(), last["peak"]):
            sys.exit("The saved map is wrong.")


def tasks(options):
    """Processor time that a task costs those who hand it out, which is what limits the size of a cluster."""
    from distributed import Client, LocalCluster

    def spent(work, clocks):
        before = np.array([clock() for clock in clocks])
        work()
        return np.array([clock() for clock in clocks]) - before

    def row(label, count, work, clocks, least=0):
        """A cluster's heartbeats go on without any task, so their share is taken off.

        Their noise can exceed what is left, but no task costs less than an empty one, which is `least`.
        """
        timers = [time.perf_counter, *clocks.values()]
        idle, busy = spent(lambda: time.sleep(3), timers), spent(work, timers)
        costs = np.maximum(1e3 * (busy - idle * busy[0] / idle[0])[1:] / count, least)
        print(
            f"{label:<32}" + ", ".join(f"{name} {ms:.2f} ms" for name, ms in zip(clocks, costs, strict=True))
        )
        return costs

    def table(where, workers, clocks):
        list(run_tasks(abs, [(1,)] * 8, workers))
        sw.screen(sweep(4, 64, workers=workers), workers=workers)  # the workers' imports
        empty = row(f"{where}, empty", 1000, lambda: list(run_tasks(abs, [(1,)] * 1000, workers)), clocks)
        maps = []
        swept = row(
            f"{where}, sweep 512 points",
            30,
            lambda: maps.append(sweep(30, 512, workers=workers)),
            clocks,
            empty,
        )
        part = maps[0].isel(b=slice(4))
        return swept, row(
            f"{where}, screen 64 points", 32, lambda: sw.screen(part, workers=workers), clocks, empty
        )

    def children():
        return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())

    table("local", options.workers, {"caller": time.process_time, "worker": children})
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=options.workers, threads_per_worker=1, **loopback) as cluster,
        Client(cluster),
    ):
        # The scheduler of a LocalCluster runs in the caller's process, as that of dask-jobqueue does.
        costs = table("cluster", None, {"caller and scheduler": time.process_time, "worker": children})
    for verb, (central, worker) in zip(("sweep", "screen"), costs, strict=True):
        print(f"{verb}: one caller and scheduler can feed about {worker / central:.0f} workers")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    runs = {"speedup": speedup, "memory": memory, "tasks": tasks, "map": large_map}
    parser.add_argument("what", choices=runs)
    parser.add_argument("--families", type=int, help="values of b")
    parser.add_argument("--points", type=int, help="values of kappa")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--how", choices=["checkpoint", "temporary", "command"], default="checkpoint")
    options = parser.parse_args()
    families, points = (50, 400) if options.what == "speedup" else (200, 1000)
    options.families, options.points = options.families or families, options.points or points
    runs[options.what](options)


if __name__ == "__main__":
    main()
