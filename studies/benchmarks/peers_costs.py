"""What our own calls cost: against the grid's size, the family's length and the FFT, and from the shell."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import swfamily as sw
from studies.benchmarks.peers_rows import KAPPAS, family
from studies.paper.setups import TRAVELLING, VERIFICATION

STUDY = Path(__file__).parents[1] / "cubic_quintic.toml"
PATIENCE, REPEATS = 2.0, 9  # a call is repeated for this many seconds, or this many times
FFT_BATCH = 2**19  # values in all that one timing of the FFT transforms


def timed(call: Callable[[], Any], clock: Callable[[], float] = time.process_time) -> tuple[float, Any]:
    """The least time of a call, and its answer."""
    times: list[float] = []
    while len(times) < REPEATS and sum(times) < PATIENCE:
        start = clock()
        answer = call()
        times.append(clock() - start)
    return min(times), answer


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def _fft_pair(points: int, real: bool) -> float:
    """The time of one call of numpy's transform and one of its inverse."""
    U, count = np.ones(points, float if real else complex), FFT_BATCH // points
    there, back = (np.fft.rfft, np.fft.irfft) if real else (np.fft.fft, np.fft.ifft)

    def pairs() -> None:
        for _ in range(count):
            back(there(U))

    return timed(pairs)[0] / count


def grid_size() -> None:
    print("| L | grid points | time a point | per n log2 n | in FFT pairs |\n|---|---|---|---|---|")
    for kind, setup in (("real", VERIFICATION), ("complex", TRAVELLING)):
        for n in (1024, 4096, 16384, 65536):
            each = timed(partial(family, setup._replace(grid=sw.Grid(20, n))))[0] / KAPPAS.size
            pairs = each / _fft_pair(n, kind == "real")
            print(
                f"| {kind} | {n} | {duration(each)} | {1e9 * each / (n * np.log2(n)):.1f} ns | {pairs:.1f} |"
            )


def family_length() -> None:
    print("| points in the family | time | time a point |\n|---|---|---|")
    for count in (200, 2000, 20000):
        seconds, _ = timed(partial(family, VERIFICATION, np.linspace(KAPPAS[0], KAPPAS[-1], count)))
        print(f"| {count} | {duration(seconds)} | {duration(seconds / count)} |")


def commands() -> None:
    print("| command | wall time | limit |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:

        def run(*arguments: str) -> None:
            # A new folder each time, so that no run resumes from the checkpoint of another.
            command = [sys.executable, "-m", "swfamily", *arguments]
            subprocess.run(command, cwd=tempfile.mkdtemp(dir=folder), check=True, capture_output=True)

        for text, arguments, limit in (
            ("--help", ["--help"], 0.3),
            (f"run studies/{STUDY.name}", ["run", str(STUDY), "--out", "out"], 5),
        ):
            run(*arguments)  # fills the caches of Python and matplotlib
            seconds, _ = timed(partial(run, *arguments), time.perf_counter)
            print(f"| `swfamily {text}` | {duration(seconds)} | {limit} s |")


COSTS = {"size": grid_size, "length": family_length, "commands": commands}
