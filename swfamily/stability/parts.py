"""Cutting a soliton's linear problem into parts, and choosing the linear algebra that suits their size."""

from itertools import islice

from ..equations.scalar.harmonics import harmonic_sectors, highest_order
from ..equations.scalar.sectors import Sector, mirror_sectors
from .dense import Dense
from .iterative import Iterative
from .records import Linearisation
from .soliton import Soliton

# The largest blocks for which dense matrices are used.
QUICK = 520  # for an index: Lanczos' method is faster above this
SEARCH = 1100  # for eigenvalues: about a second a sector
LAST_RESORT = 2600  # when the matrix-free search has not settled the matter: 50 MB a matrix
MOST_ORDERS = 100  # azimuthal orders: a ring that needs more is not searched completely


def sectors_of(soliton: Soliton, extra_orders: int = 0) -> tuple[list[Sector], bool]:
    """The sectors in which the energy can be negative, and whether those are all of them."""
    if soliton.grid.directions:
        return mirror_sectors(soliton.hessian, soliton.parity.mirrors), True
    every = harmonic_sectors(soliton.hessian)
    if not soliton.problem.F.pointwise:
        return list(every), False
    highest = highest_order(soliton.hessian)
    return list(islice(every, min(highest + extra_orders, MOST_ORDERS) + 1)), highest <= MOST_ORDERS


def linearise(soliton: Soliton, largest: int, extra_orders: int = 0) -> tuple[list[Linearisation], bool]:
    """The parts, the soliton's own first, and whether they cover every perturbation that matters."""
    if soliton.grid.directions and soliton.grid.size > largest * 2**soliton.grid.dim:
        return [Iterative(soliton)], True
    sectors, covered = sectors_of(soliton, extra_orders)
    if soliton.grid.directions and sectors[0].block_size > largest:
        return [Iterative(soliton)], True
    return [Dense(soliton, sector) for sector in sectors], covered
