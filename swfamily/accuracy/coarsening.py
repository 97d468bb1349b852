"""The fewest nodes that hold a field, on which an iteration costs less and gives the same answer."""

import numpy as np

from ..space.grid import Array, BaseGrid, intensity

NEGLIGIBLE = 1e-9  # of a spectrum's peak: what lies below hardly shows in the residual
FEW = 200  # nodes; on fewer, an iteration is mostly overhead
WORTHWHILE = 0.6  # a grid with more than this share of the nodes does not repay the move


def band_in_use(grid: BaseGrid, U: Array) -> float:
    """The highest wavenumber in a batch of fields, as a share of the grid's highest."""
    wavenumbers = grid.flat(grid.layout(grid.relative_wavenumber, U.dtype.kind == "f"))
    power = intensity(grid.forward(U)).reshape(-1, wavenumbers.size)
    used = (power > NEGLIGIBLE**2 * power.max(axis=1, keepdims=True)).any(axis=0)
    return float(wavenumbers[used].max(initial=0.02))


def share_of_points(grid: BaseGrid, band: float) -> float:
    """The share of the points along each axis that holds this band, or 1 if little would be saved."""
    share = 2 ** (np.ceil(2 * np.log2(1.1 * band)) / 2)  # few sizes, so that they are reused
    return float(share) if grid.directions and grid.size > FEW and share**grid.dim < WORTHWHILE else 1.0
