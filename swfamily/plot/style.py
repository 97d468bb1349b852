"""The look that all figures share: type, colours, line styles and ticks."""

import re
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.ticker import AutoLocator, MaxNLocator, NullFormatter, ScalarFormatter

from ..space.grid import Array
from .typesetting import with_powers

RC: dict[str, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both ship with matplotlib; STIX matches Times
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlepad": 4,
    "axes.labelpad": 3,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "hatch.linewidth": 0.5,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.columnspacing": 1.4,
    "legend.handlelength": 2.2,
    "legend.handletextpad": 0.5,
    "legend.borderaxespad": 0.1,
    **{f"{axis}tick.labelsize": 8 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.major.pad": 2.5 for axis in "xy"},
    **{f"{axis}tick.minor.size": 1.3 for axis in "xy"},
    **{f"{axis}tick.minor.width": 0.4 for axis in "xy"},
    "savefig.dpi": 600,
    "pdf.fonttype": 42,  # TrueType: journals refuse matplotlib's default, Type 3
    "ps.fonttype": 42,
    "svg.fonttype": "none",
}

# Okabe and Ito's colours, which stay apart under colour blindness. No meaning rests on colour alone.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
GREY, PALE = "#777777", "#DDDDDD"
BRANCHES = (
    BLUE,
    ORANGE,
    GREEN,
    PURPLE,
    SKY,
    "#664422",
    "#882255",
    "#999933",
    "#332288",
    RED,
    "#44AA99",
    GREY,
)
FIELDS = ((BLUE, "-"), (ORANGE, "--"), (GREEN, "-."), (PURPLE, ":"), (SKY, "-"), ("black", "--"))
TINTS = {"stable": "#CFE6F5", "unstable": "#F8CFAE"}  # opaque, since EPS has no transparency
NEUTRAL = ("#E2E2E2", "#F1EBD5", "#DDEBDD", "#EADFEA")  # for regions of which no verdict is known

# Lightness rises or falls steadily along these, so they survive greyscale.
ORDERED = ListedColormap(colormaps["viridis"](np.linspace(0, 0.85, 256)))
GROWTH = ListedColormap(colormaps["YlOrBr"](np.linspace(0.4, 1, 256)))
INTENSITY = LinearSegmentedColormap.from_list("I", ["white", *colormaps["magma_r"](np.linspace(0.1, 1, 10))])
PHASE = colormaps["twilight_shifted"]

VERDICTS = {
    "stable": (BLUE, "-"),
    "unstable": (RED, "--"),
    "marginal": ("black", ":"),
    "unknown": (GREY, "-."),
}
MARKER: dict[str, Any] = {"linestyle": "", "markersize": 4.5, "markeredgewidth": 0.7, "zorder": 3}

LOG_SPAN = 30  # values that span a smaller factor than this read better on a linear axis


def look(verdict: str) -> tuple[str, Any]:
    """The colour and the dashes of a line. One that was not screened is plain."""
    return VERDICTS.get(verdict or "stable", VERDICTS["unknown"])


class _Formatter(ScalarFormatter):
    """Plain ticks, which are quick to set, with a typeset common factor."""

    def get_offset(self) -> str:
        return re.sub(r"^1(?=\$)", "", with_powers(super().get_offset()))


def tidy(axis: Axis, bins: int) -> None:
    """Few and short tick labels, whatever the units. Ticks that were chosen on purpose stay."""
    if axis.get_scale() == "log":
        axis.set_minor_formatter(NullFormatter())
    elif (
        type(axis.get_major_locator()) is AutoLocator and type(axis.get_major_formatter()) is ScalarFormatter
    ):
        formatter = _Formatter(useMathText=False)
        formatter.set_powerlimits((-3, 4))
        axis.set_major_formatter(formatter)
        axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], min_n_ticks=3))


def is_logarithmic(values: Array) -> bool:
    """Whether the values are positive, span a wide range, and are spread more evenly in their logarithm."""
    values = np.unique(values[np.isfinite(values)])
    if values.size < 3 or values[0] <= 0 or values[-1] < LOG_SPAN * values[0]:
        return False
    return bool(np.median(values) < 1.5 * np.sqrt(values[0] * values[-1]))
