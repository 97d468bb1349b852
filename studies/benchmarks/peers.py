"""Time the public interface beside SWtools, py-fmas and a dense eigensolver, on one thread.

    make bench SWTOOLS=path/to/SWtools FMAS=path/to/py-fmas
    make bench SWTOOLS=path/to/SWtools ARGS="real complex"

Times are processor time, the least of several calls, except that a call of over 2 s is made once. Ours are
whole calls, with their checks and their dataset. The exit status is 1 if two answers disagree.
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
from studies.benchmarks.peers_costs import COSTS, duration, timed
from studies.benchmarks.peers_rows import ROWS, Row

NAMES = [*dict.fromkeys(row.name for row in ROWS), *COSTS]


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


def compare(row: Row, with_peer: bool) -> bool:
    """Print the row. False if the answers disagree."""
    row.ours()  # imports and fills caches, as the peer's import did for it
    seconds, ours = timed(row.ours)
    seconds /= row.shares
    cells, agreed = ["skipped", "", ""], True
    if with_peer:
        peer_seconds, theirs = timed(row.theirs)
        same_count = np.size(ours) == np.size(theirs) > 0
        difference = np.max(abs(ours - theirs) / np.maximum(abs(theirs), 1)) if same_count else np.inf
        agreed = bool(difference <= row.agreement)
        ratio = f"{peer_seconds / seconds:.0f}x" if agreed else "ANSWERS DISAGREE"
        cells = [duration(peer_seconds), f"{difference:.0e}", ratio]
    print(
        "|",
        " | ".join([row.work, duration(seconds), *cells, f"{row.least}x", f"{row.aim}x"]),
        "|",
        flush=True,
    )
    return agreed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", help=f"some of: {', '.join(NAMES)} (by default, all)")
    parser.add_argument("--swtools", type=Path, help="an existing copy of SWtools")
    parser.add_argument("--fmas", type=Path, help="an existing copy of py-fmas")
    parser.add_argument("--no-dense", action="store_true", help="skip the dense eigensolver")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(NAMES):
        parser.error(f"unknown row {min(unknown)!r}. Choose among {', '.join(NAMES)}.")
    chosen = options.rows or NAMES
    rows = [row for row in ROWS if row.name in chosen]
    print(f"swfamily {sw.__version__}, numpy {np.__version__}, Python {platform.python_version()}")
    peers = {"scipy": not options.no_dense}
    for module, path in (("SWtools", options.swtools), ("fmas", options.fmas)):
        peers[module] = any(row.peer == module for row in rows) and available(module, path)
    if rows:
        print("\n| work | swfamily | peer | difference | ratio | at least | aim |\n" + "|---" * 7 + "|")
    agreed = [compare(row, peers[row.peer]) for row in rows]
    for name, report in COSTS.items():
        if name in chosen:
            print()
            report()
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main())
