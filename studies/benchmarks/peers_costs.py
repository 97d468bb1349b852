"""What our own calls cost: against the grid's size, the family's length and the FFT, and from the shell."""

import subprocess
import sys
from functools import partial

import numpy as np

import swfamily as sw
from studies.benchmarks.peers_rows import KAPPAS, all_ok, family
from studies.benchmarks.random_models import random_models
from studies.benchmarks.timing import duration, timed
from studies.paper.setups import TRAVELLING, VERIFICATION

FFT_BATCH = 2**19  # values in all that one timing of the FFT transforms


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


def two_fields() -> None:
    """Vector solitons beside scalar ones. At κ_v = 0.8, dense Fourier matrices give N_v = 1.35274893."""
    equations = ["i*u_z + u_xx + (|u|^2 + b*|v|^2)*u = 0", "i*v_z + v_xx + (|v|^2 + b*|u|^2)*v = 0"]
    model, grid = sw.Model(equations=equations, params={"b": 2 / 3}), sw.Grid(20, 1024)
    along = {"kappa_v": np.linspace(0.8, 1.4, KAPPAS.size)}
    vector, result = timed(lambda: all_ok(sw.sweep(model, grid, kappa={"u": 1}, along=along)))
    if abs(result.N_v.values[0] - 1.35274893) > 1e-7:
        raise RuntimeError(f"The first vector soliton has N_v = {result.N_v.values[0]}.")
    scalar, _ = timed(partial(family, VERIFICATION))
    print("| work | two fields | one field | ratio | at most | aim |\n" + "|---" * 6 + "|")
    print(
        f"| sweep, 200 solitons, 1024 points | {duration(vector)} | {duration(scalar)} "
        f"| {vector / scalar:.1f}x | 5x | 2.5x |"
    )


def commands() -> None:
    command = [sys.executable, "-m", "swfamily", "--help"]
    seconds, _ = timed(partial(subprocess.run, command, check=True, capture_output=True))
    print(f"| command | time | limit |\n|---|---|---|\n| `swfamily --help` | {duration(seconds)} | 0.3 s |")


COSTS = {
    "vector": two_fields,
    "random": random_models,
    "size": grid_size,
    "length": family_length,
    "commands": commands,
}
