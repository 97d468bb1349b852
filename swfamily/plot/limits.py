"""Scales and limits of a family's panel, such that neither round-off nor a pole fills it."""

from math import prod

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..space.grid import Array
from .canvas import note
from .quantities import quantity
from .reading import Member, words
from .style import LOG_SPAN, PALE, is_logarithmic

FLAT = 1e-5  # a curve that varies by less is constant within the accuracy of `ok`, and is drawn so
ROOM = 0.05  # of its size, above and below such a curve
POLE = 4  # times its median size: where the slope is cut off as it diverges at a fold

# Quantities that can vanish along a whole family, and the powers of others that give their natural size.
_UNITS: dict[str, dict[str, int]] = {
    "E": {"H": 1},
    "dN_dkappa": {"N": 1, "kappa": -1},
    "growth_rate": {"kappa": 1},
    "k_center": {"rms_width": -1},
    "P": {"N": 1, "rms_width": -1},
    "phase_jump": {},
    "velocity": {"rms_width": 1, "kappa": 1},
}


def fit_axes(ax: Axes, families: list[Member], x: Array, y: Array, name: str) -> None:
    """`x` and `y` are all the values that were drawn, and `name` is the quantity y."""
    x, y = x[np.isfinite(x)], y[np.isfinite(y)]
    if is_logarithmic(x):
        ax.set_xscale("log")
    elif _is_flat(x):
        ax.set_xlim(*_around(x[0]), auto=None)
        for line in ax.lines:  # each may have shrunk to a point
            if line.get_marker() == "None":
                line.set(marker="o", markersize=2.5)
    if not y.size:
        note(ax, "no values")
        return
    if is_logarithmic(x) and y.min() > 0 and y.max() > LOG_SPAN * y.min():
        ax.set_yscale("log")
        return
    scale, largest = abs(quantity(families[0].data, name).scale), abs(y).max()
    unit = scale * max(natural_size(member.data, name) for member in families)
    if name in ("dN_dkappa", "growth_rate"):
        ax.axhline(0, color=PALE, linewidth=0.6, zorder=1)
    if name == "growth_rate":  # however small, it is no round-off
        if unit and not largest:
            ax.set_ylim(-(ROOM**2) * unit, ROOM * unit, auto=None)
    elif largest < FLAT * unit:
        ax.set_ylim(-ROOM * unit, ROOM * unit, auto=None)
    elif _is_flat(y):
        ax.set_ylim(*_around(y[0]), auto=None)
    elif name == "dN_dkappa" and any((words(member.data, "event") == "fold").any() for member in families):
        reach = POLE * np.median(abs(y))
        ax.set_ylim(*np.clip(ax.get_ylim(), -reach, reach), auto=None)


def _is_flat(values: Array) -> bool:
    return bool(values.any() and np.ptp(values) < FLAT * abs(values).max())


def _around(value: float) -> tuple[float, float]:
    return value - ROOM * abs(value), value + ROOM * abs(value)


def natural_size(result: xr.Dataset, name: str) -> float:
    """The size against which a quantity can be round-off, in the result's units. 0 if it has none."""
    powers = _UNITS.get(name)
    if powers is None or not all(other in result.variables for other in powers):
        return 0
    with np.errstate(all="ignore"):
        sizes = np.ravel(prod(abs(result.variables[other]) ** float(p) for other, p in powers.items()))
    sizes = sizes[np.isfinite(sizes)]
    return float(np.median(sizes)) if sizes.size else 0
