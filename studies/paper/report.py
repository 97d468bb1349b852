"""What each example hands in: rows that compare its values with known ones, and a figure."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import swfamily as sw
from swfamily.plot.canvas import compose

PUBLISHED, EXACT = "published", "exact"
DENSE = "dense matrices"  # Newton's method and full eigendecompositions with Fourier matrices, on two grids
HEADER = ("quantity", "swfamily", "known", "source", "agrees")


class Row(NamedTuple):
    """A number agrees to the last digit of `known`, unless `within` says otherwise. A word agrees exactly."""

    quantity: str
    value: Any
    known: str
    source: str = PUBLISHED
    within: float | None = None

    @property
    def agrees(self) -> bool:
        value = np.asarray(self.value).item()
        if isinstance(value, str):
            return value == self.known
        last_digit = 10.0 ** int(Decimal(self.known).as_tuple().exponent)
        return bool(abs(value - float(self.known)) <= (self.within or last_digit / 2))

    def cells(self) -> tuple[str, ...]:
        value = np.asarray(self.value).item()
        known = self.known + (f" ± {self.within:g}" if self.within else "")
        shown = value if isinstance(value, str) else f"{value:.10g}"
        return self.quantity, shown, known, self.source, "yes" if self.agrees else "NO"


def table(rows: Sequence[Row]) -> str:
    """In Markdown, and aligned for a terminal."""
    lines = [HEADER, *(row.cells() for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, tuple("-" * width for width in widths))
    return "".join(f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in lines)


def verdicts(family: xr.Dataset) -> str:
    """Those that occur in a screened family."""
    return ", ".join(np.unique(family.stability))


def draw(file: Path, *panels: Callable[[Axes], object]) -> None:
    """One figure in the package's style, as a PNG and a PDF."""
    figure = compose([lambda ax, key, panel=panel: panel(ax) for panel in panels], None, "double")
    sw.plot.save(figure, file.with_suffix(".png"), file.with_suffix(".pdf"))
