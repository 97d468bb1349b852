"""The seven examples of Melchert and Demircan, "SWtools", arXiv:2504.10623, with families and stability.

    python -m studies.paper [--out DIR] [EXAMPLE ...]

Each example writes NAME.png and NAME.pdf, and a table of its values beside the known ones, NAME.md.
The exit status is 1 if a value disagrees.
"""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from .report import table

EXAMPLES = ("verification", "condensate", "travelling", "microstructure", "excited", "collision", "lattice")


def main(out: Path, examples: Sequence[str] = EXAMPLES) -> bool:
    """Whether every value agrees."""
    agrees = True
    for name in examples:
        example = import_module(f".{name}", __package__)
        rows = example.main(out)
        text = f"## {name.capitalize()}\n\n{example.__doc__.strip()}\n\n{table(rows)}"
        (out / f"{name}.md").write_text(text, encoding="utf-8")
        print(text, flush=True)
        agrees &= all(row.agrees for row in rows)
    return agrees


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m studies.paper", description=__doc__.splitlines()[0])
    parser.add_argument("examples", nargs="*", metavar="EXAMPLE", help=f"default: {' '.join(EXAMPLES)}")
    parser.add_argument("--out", type=Path, default=Path("results/paper"), help="default: results/paper")
    options = parser.parse_args()
    if unknown := set(options.examples) - set(EXAMPLES):
        parser.error(f"there is no example {min(unknown)!r}. Choose from {', '.join(EXAMPLES)}.")
    sys.exit(not main(options.out, options.examples or EXAMPLES))
