"""Run the studies, and redraw their figures in docs/gallery at a size for the screen.

    python -m studies.gallery [NAME ...]

The full results, with figures for print, go to results/NAME.
"""

import argparse
import subprocess
import sys
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[1]
SHRINK = 3  # to 200 dpi: sharp on a screen, and small enough to keep in git
STUDIES = sorted(
    {file.stem for file in (ROOT / "studies").iterdir() if file.suffix in (".toml", ".py")} - {"gallery"}
    | {"paper"}
)


def run(name: str) -> dict[str, Path]:
    """Run one study. Returns its figures, under their names in the gallery."""
    out, study = Path("results", name), Path("studies", f"{name}.toml")
    command = ["swfamily", "run", str(study)] if (ROOT / study).exists() else [f"studies.{name}"]
    subprocess.run([sys.executable, "-m", *command, "--out", str(out)], cwd=ROOT, check=True)
    figures = sorted((ROOT / out).glob("*.png"))
    return {name if len(figures) == 1 else f"{name}_{figure.stem}": figure for figure in figures}


def shrink(figure: Path, copy: Path) -> None:
    with Image.open(figure) as image:
        image.convert("RGB").reduce(SHRINK).save(copy, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m studies.gallery", description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {' '.join(STUDIES)}")
    names = parser.parse_args().names or STUDIES
    if unknown := set(names) - set(STUDIES):
        parser.error(f"there is no study {min(unknown)!r}. Choose from {', '.join(STUDIES)}.")
    for name in names:
        print(f"\n== {name}", flush=True)
        for title, figure in run(name).items():
            shrink(figure, ROOT / "docs" / "gallery" / f"{title}.png")
