"""Time the public interface beside an earlier release, SWtools, py-fmas and dense matrices, on one thread.

    make bench BASELINE=path/to/release SWTOOLS=path/to/SWtools FMAS=path/to/py-fmas
    make bench SWTOOLS=path/to/SWtools ARGS="real complex"

A time is the least of several calls, except that a call of over 2 s is made once. Ours are whole calls, with
their checks and their dataset. The exit status is 1 if two answers disagree.
"""

import os
import sys
from pathlib import Path

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import argparse
import platform
from importlib import import_module

import numpy as np

import swfamily as sw
from studies.benchmarks.baseline import CASES, Case, measured
from studies.benchmarks.peers_costs import COSTS
from studies.benchmarks.peers_rows import ROWS, Row
from studies.benchmarks.timing import CPU, duration, timed

NAMES = [*CASES, *dict.fromkeys(row.name for row in ROWS), *COSTS]
TINY = 1e-300  # so that two answers of exactly zero agree

Timing = tuple[float, np.ndarray]


def available(module: str, path: Path | None) -> bool:
    """Import a peer from an existing copy, or say why its rows have no ratio."""
    if path is None:
        print(f"{module} is skipped: no path was given.")
        return False
    folder = path.expanduser().resolve()
    if not (folder / module).is_dir():
        if folder.name != module or not (folder / "__init__.py").is_file():
            print(f"{module} is skipped: {path} holds no package of that name.")
            return False
        folder = folder.parent
    np.trapz = np.trapezoid  # noqa: NPY201 (the peers still call it)
    sys.path.insert(0, str(folder))
    try:
        import_module(module)
    except ImportError as error:
        print(f"{module} is skipped: {error}.")
        return False
    return True


def report(row: Row | Case, ours: Timing, theirs: Timing | None, unit: float) -> bool:
    """Print a row. False if the answers disagree. Their difference is relative where they exceed `unit`."""
    seconds, answer = ours
    cells, agreed = ["skipped", "", ""], True
    if theirs is not None:
        their_seconds, expected = theirs
        difference = np.inf
        if np.size(answer) == np.size(expected) > 0:
            difference = np.max(abs(answer - expected) / np.maximum(abs(expected), unit))
        agreed = bool(difference <= row.agreement)
        ratio = f"{their_seconds / seconds:.1f}x" if agreed else "ANSWERS DISAGREE"
        cells = [duration(their_seconds), f"{difference:.0e}", ratio]
    line = " | ".join([row.work, duration(seconds), *cells, f"{row.least}x", f"{row.aim}x"])
    print(f"| {line} |", flush=True)
    if not agreed:
        print(f"swfamily: {answer}\nthe other: {expected}", file=sys.stderr)
    return agreed


def beside_peer(row: Row, with_peer: bool) -> bool:
    row.ours()  # imports and fills caches, as the peer's import did for it
    seconds, answer = timed(row.ours)
    return report(row, (seconds / row.shares, answer), timed(row.theirs) if with_peer else None, 1)


def beside_baseline(name: str, baseline: Path | None) -> bool:
    ours = measured(Path(sw.__file__).parents[1], name)
    return report(CASES[name], ours, measured(baseline, name) if baseline else None, TINY)


def heading(other: str) -> None:
    print(f"\n| work | swfamily | {other} | difference | ratio | at least | aim |\n" + "|---" * 7 + "|")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", help=f"some of: {', '.join(NAMES)} (by default, all)")
    parser.add_argument("--baseline", type=Path, help="an existing copy of an earlier release of swfamily")
    parser.add_argument("--swtools", type=Path, help="an existing copy of SWtools")
    parser.add_argument("--fmas", type=Path, help="an existing copy of py-fmas")
    parser.add_argument("--no-dense", action="store_true", help="skip the dense matrices")
    parser.add_argument("--cpu", action="store_true", help="count processor time, as a busy machine needs")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(NAMES):
        parser.error(f"unknown row {min(unknown)!r}. Choose among {', '.join(NAMES)}.")
    if options.baseline is not None:
        options.baseline = options.baseline.expanduser().resolve()
        if not (options.baseline / "swfamily" / "__init__.py").is_file():
            parser.error(f"{options.baseline} holds no package swfamily. Give the top folder of a checkout.")
    return options


def main() -> int:
    options = arguments()
    os.environ[CPU] = "1" if options.cpu else ""
    if hasattr(os, "sched_setaffinity"):  # one core, for the FFTs and for child processes too
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    chosen = options.rows or NAMES
    cases, rows = [name for name in CASES if name in chosen], [row for row in ROWS if row.name in chosen]
    print(f"swfamily {sw.__version__}, numpy {np.__version__}, Python {platform.python_version()}")
    print("Processor time" if options.cpu else "Wall time", "on one thread.")
    peers = {"scipy": not options.no_dense}
    for module, path in (("SWtools", options.swtools), ("fmas", options.fmas)):
        peers[module] = any(row.peer == module for row in rows) and available(module, path)
    if cases:
        heading("baseline")
    agreed = [beside_baseline(name, options.baseline) for name in cases]
    if rows:
        heading("peer")
    agreed += [beside_peer(row, peers[row.peer]) for row in rows]
    for name, costs in COSTS.items():
        if name in chosen:
            print()
            costs()
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main())
