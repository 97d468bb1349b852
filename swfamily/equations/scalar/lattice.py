"""A periodic L, such as 2 cos k − 2, couples sites a fixed distance apart: the equation is a lattice's.

It has a meaning only on the grid whose nodes are those sites. On a finer one the sublattices do not interact.
"""

import numpy as np

from ...errors import InputError
from ...space.grid import Array, BaseGrid, Symbol, name_wavenumbers

DECADES = 20  # on either side of k = 1, within which a period is looked for
SAMPLES = 2048  # over the first few oscillations of L
SAME = 1e-7  # of L's range: a mismatch below this after many periods is round-off


def check_spacing(spacing: float | None, grid: BaseGrid) -> None:
    """Refuse a grid whose nodes are not the sites of the lattice, if L is a lattice's."""
    if spacing is not None and abs((grid.axes[0][1] - grid.axes[0][0]) / spacing - 1) > 1e-6:
        raise InputError(
            f"L is periodic in k, so it describes a lattice with the spacing {spacing:.8g}. Give a grid with "
            f"that spacing, such as Grid(half_width={64 * spacing:.8g}, points=128)."
        )


def lattice_spacing(dispersion: Symbol, grid: BaseGrid) -> float | None:
    """2π over the period of L along the first axis, or None if L has no period."""
    if not grid.directions:
        return None

    def L(k: Array) -> Array:
        return dispersion(name_wavenumbers([k, *[0 * k] * (grid.dim - 1)]))

    try:
        k = np.logspace(-DECADES, DECADES, 16 * DECADES)
        values = L(k)
        slopes = np.sign(np.diff(values)) * (abs(np.diff(values)) > 1e-3 * np.ptp(values))
        turns = np.flatnonzero(slopes * slopes[(slopes != 0).argmax()] < 0)
        if len(turns) < DECADES:  # far beyond its period, samples of L go up and down at random
            return None
        k = np.linspace(0, 12 * k[turns[0]], SAMPLES)
        probes = k[SAMPLES // 40] * np.array([[1.0], [2.3], [3.7]])
        mismatch = abs(L(probes + k) - L(probes)).sum(axis=0)
        for j in np.flatnonzero((mismatch[1:-1] < mismatch[:-2]) & (mismatch[1:-1] <= mismatch[2:])) + 1:
            period = k[j]
            for _ in range(6):  # Gauss–Newton
                miss, slope = L(probes + period) - L(probes), L(probes + period + k[1]) - L(probes + period)
                period -= k[1] * (miss * slope).sum() / (slope * slope).sum()
            if period > k[1] and abs(L(k + 7 * period) - L(k)).max() <= SAME * np.ptp(values):
                return float(2 * np.pi / period)
    except InputError:  # measured data end somewhere
        pass
    return None
