"""`solve` and `screen` on seeded random 1D models with no grid and no guess, in search of slow corners.

`python studies/benchmarks/random_models.py 17 42` times only the models with those seeds.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import swfamily as sw
from studies.benchmarks.timing import duration, once

COUNT, SHOWN, LIMIT = 300, 5, 2.0  # the models, the slowest ones that are listed, and their limit in seconds


class Drawn(NamedTuple):
    L: str
    F: str
    wanted: dict[str, Any]
    kernel: str | None = None


def drawn(seed: int) -> Drawn:
    """Eight kinds in turn. Three of them ask for excited states."""
    rng = np.random.default_rng(seed)

    def real(low: float, high: float) -> float:
        return round(float(rng.uniform(low, high)), 2)

    def kerr() -> str:
        return str(rng.choice(["+ I", "- I"]))

    def norm_and_state(states: int) -> dict[str, Any]:
        return {"N0": real(0.2, 3), "state": int(rng.integers(states))}

    match seed % 8:
        case 0:
            F = f"I^{real(0.6, 3)} - {real(0, 0.03)}*I^4"
            return Drawn(f"-k^2 - {real(0, 0.1)}*k^4", F, {"kappa": real(0.2, 1)})
        case 1:
            L = f"{real(-0.3, 0.3)}*k - {real(0.3, 1)}*k^2 + {real(-0.1, 0.1)}*k^3 - {real(0.03, 0.1)}*k^4"
            return Drawn(L, f"I^{rng.integers(1, 4)}", {"kappa": real(0.5, 2)})
        case 2:
            return Drawn("-k^2", f"I/(1 + {real(0.1, 1)}*I)", {"kappa": real(0.1, 0.8)})
        case 3:
            F = f"{real(-0.5, 0.5)}*cos(2*x) + (1 + {real(-0.5, 0.5)}*cos(2*x))*I"
            return Drawn("-k^2", F, {"kappa": real(0.8, 2)})
        case 4:
            F, kernel = f"Ic + {real(0, 0.5)}*I^2", f"1/(1 + {real(0.2, 3)}*k^2)"
            return Drawn("-k^2", F, {"kappa": real(0.3, 1.5)}, kernel)
        case 5:
            F = f"-{real(0.2, 1)}*(x - {real(0, 1)})^2 - {real(0, 0.03)}*x^4 {kerr()}"
            return Drawn("-k^2/2", F, norm_and_state(4))
        case 6:
            F = f"{real(3, 6)}*exp(-(x + {real(0, 1)})^2/{real(2.5, 5)}) {kerr()}"
            return Drawn("-k^2", F, norm_and_state(2))
    spacing = real(1.2, 2.5)
    F = f"{real(2, 3)}*sech(x - {spacing})^2 + {real(2, 3)}*sech(x + {spacing})^2 {kerr()}"
    return Drawn("-k^2", F, norm_and_state(2))


def verdict(case: Drawn) -> str:
    """The verdict, or the status of a solve that fails."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sw.SolitonWarning)
        try:
            one = sw.solve(sw.Model(case.L, case.F, kernel=case.kernel), **case.wanted)
        except sw.SolveError as error:
            return str(error.status)
        return str(sw.screen(one, workers=1).stability.item())


def random_models(seeds: Iterable[int] = range(COUNT)) -> None:
    verdict(Drawn("-k^2", "I^3", {"kappa": 1}))  # imports
    results = {seed: once(partial(verdict, drawn(seed))) for seed in seeds}
    times = np.array([seconds for seconds, _ in results.values()])
    outcomes = Counter(outcome for _, outcome in results.values())
    print(f"| solve and screen | median | slowest | over {LIMIT:g} s | outcomes |\n" + "|---" * 5 + "|")
    print(
        f"| {times.size} random models | {duration(np.median(times))} | {duration(times.max())} "
        f"| {(times > LIMIT).sum()} | {', '.join(f'{n} {name}' for name, n in outcomes.most_common())} |"
    )
    print("\n| seed | time | outcome | L | F | call |\n" + "|---" * 6 + "|")
    for seed in sorted(results, key=results.__getitem__, reverse=True)[:SHOWN]:
        (seconds, outcome), case = results[seed], drawn(seed)
        print(f"| {seed} | {duration(seconds)} | {outcome} | {case.L} | {case.F} | {case.wanted} |")


if __name__ == "__main__":
    random_models([int(seed) for seed in sys.argv[1:]] or range(COUNT))
