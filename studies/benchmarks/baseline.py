"""Calls that are timed in two copies of swfamily: this one, and an earlier release as the baseline.

Each copy runs a case in a process of its own, as `python baseline.py COPY CASE`, which prints the time and
the answer as JSON. A case prepares its input, which is not timed, and returns the call to time. Only names
that are public in both copies may be used here.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    from timing import timed

import swfamily as sw

Call = Callable[[], Any]
STUDY = Path(__file__).resolve().parents[1] / "cubic_quintic.toml"
GAP_KAPPAS = (-2.6, -3.2, -3.8, -4.4)  # across the first gap, −5.17 < κ < −2.27
MODES = 10


class Case(NamedTuple):
    work: str
    prepare: Callable[[], Call]
    agreement: float
    """The largest difference of the two answers, relative to the baseline's."""
    least: float
    aim: float
    shares: int = 1
    """The number of points that the call judges, if its time is given for one."""


def _landmarks(family: Any, kappa: float) -> list[float]:
    """The number of special points of a trace, and its N at a κ on which it lands."""
    at = np.argmin(abs(family.kappa.values - kappa))
    if family.status.values[at] != "ok":
        raise RuntimeError(f"The trace is not ok at kappa = {kappa}.")
    special = np.isin(family.event.values, ["fold", "bifurcation", "slope_zero"])
    return [special.sum(), family.kappa.values[at], family.N.values[at]]


def _verdicts(screened: Any) -> list[float]:
    """Whether each point is stable, whether it is unstable, and its growth rate."""
    verdicts = np.ravel(screened.stability.values)
    return [*(verdicts == "stable"), *(verdicts == "unstable"), *np.ravel(screened.growth_rate.values)]


def _trace() -> Call:
    model, grid = sw.Model("-k^2/2 - k^4/24", "I"), sw.Grid(20, 1024)
    return lambda: _landmarks(sw.trace(model, grid, along={"kappa": (0.5, 5)}, workers=1), 5)


def _saturable() -> Call:
    """The family ends at κ = 1, and each copy may stop at its own distance from there."""
    model = sw.Model("-k^2", "I/(1 + I)")

    def call() -> list[float]:
        family = sw.trace(model, along={"kappa": (0.2, 1.1)}, workers=1)
        return [*_landmarks(family, 0.2), 0.9 < family.kappa.max() < 1]

    return call


def _leak() -> Call:
    one = sw.solve(sw.Model("-k^2", "3.05*exp(-(x + 0.6)^2/2.56) - I"), N0=2.96, state=1)
    return lambda: _verdicts(sw.screen(one, workers=1))


def _gap() -> Call:
    model, grid = sw.Model("-k^2", "-6*sin(xi)^2 - I"), sw.Grid(12 * np.pi, 320)
    points = [sw.solve(model, grid, kappa=kappa, guess="exp(-xi^2)") for kappa in GAP_KAPPAS]
    return lambda: [_verdicts(sw.screen(one, workers=1)) for one in points]


def _condensate() -> Any:
    model = sw.Model("-k^2/2", "-(x^2 + y^2)/2 - 2490.84*I")
    return sw.solve(model, sw.Grid((13.92, 13.92), 128), N0=1)


def _condensate_spectrum() -> Call:
    one = _condensate()

    def call() -> np.ndarray:
        frequencies = sw.spectrum(one, modes=MODES).eigenvalue.values.imag
        return np.sort(frequencies[frequencies > 0])[: MODES - 1]  # the baseline lists no more

    return call


def _condensate_verdict() -> Call:
    one = _condensate()
    return lambda: _verdicts(sw.screen(one, workers=1))


def _study(every_core: bool) -> Call:
    """A new folder for each run, so that none resumes from the checkpoint of another."""
    environment = {**os.environ, "PYTHONPATH": str(Path(sw.__file__).parents[1])}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled
    if every_core and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, range(os.cpu_count() or 1))

    def call() -> np.ndarray:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "swfamily", "run", str(STUDY), "--out", "out"]
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            (table,) = Path(folder, "out").glob("*.csv")
            rows = csv.DictReader(line for line in table.read_text().splitlines() if line[:1] != "#")
            return np.array([[float(row["N"]), row["stability"] == "stable"] for row in rows])

    call()  # fills the caches of Python and matplotlib
    return call


CASES = {
    "trace": Case("trace, kappa from 0.5 to 5, 1024 points", _trace, 1e-8, 5, 15),
    "saturable": Case("trace with no grid, F = I/(1 + I)", _saturable, 2e-6, 8, 30),
    # The baseline promises the rate of a leak to 5 %, in a band gap too.
    "leak": Case("screen, a mode that leaks", _leak, 0.05, 15, 100),
    "gap": Case("screen, a gap soliton", _gap, 0.05, 5, 20, len(GAP_KAPPAS)),
    "spectrum": Case("spectrum, 2D condensate, 128^2", _condensate_spectrum, 1e-4, 8, 30),
    "ground": Case("screen, 2D condensate, 128^2", _condensate_verdict, 1e-6, 10, 50),
    "study": Case("the README's study, whole process", partial(_study, False), 1e-8, 1.5, 2.5),
    "cores": Case("the same, free to use every core", partial(_study, True), 1e-8, 1.5, 2.5),
}


def measured(copy: Path, name: str) -> tuple[float, np.ndarray]:
    """The time and the answer of one case in one copy of the package."""
    run = subprocess.run([sys.executable, __file__, str(copy), name], stdout=subprocess.PIPE, check=True)
    seconds, answer = json.loads(run.stdout.splitlines()[-1])
    return seconds, np.array(answer)


def _main(copy: str, name: str) -> None:
    if Path(sw.__file__).parents[1] != Path(copy):
        sys.exit(f"swfamily was imported from {sw.__file__}, and not from {copy}.")
    warnings.simplefilter("ignore", sw.SolitonWarning)
    # A small problem first, so that neither copy is timed while it imports.
    small = sw.trace(sw.Model("-k^2", "I"), sw.Grid(16, 128), along={"kappa": (1, 1.1)}, workers=1)
    sw.spectrum(sw.screen(small.isel(point=0), workers=1))
    seconds, answer = timed(CASES[name].prepare())
    print(json.dumps([seconds / CASES[name].shares, np.ravel(answer).astype(float).tolist()]))


if __name__ == "__main__":
    _main(*sys.argv[1:])
