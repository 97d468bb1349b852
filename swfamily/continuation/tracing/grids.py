"""The grid on which a branch is walked, and the one that holds all of it.

The walk stays on about the smallest grid that holds the present soliton, and changes it when the soliton's
tails say so. Within a grid that the user gave, only the number of points changes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...accuracy.sizing import TAILS, Need, grid_for, need
from ...accuracy.truncation import Truncation, is_spectral
from ...equations.protocols import Equation
from ...space.grid import Array, BaseGrid
from .curve import Lost, Node
from .modes import density

MARGIN = {1: 1.6, 2: 1.25, 3: 1.15}  # by the number of axes: over the need, so that a grid lasts some steps
MOST_NODES = {1: 2**15, 2: 2**18, 3: 2**20}  # a point then takes seconds
MOST_RADIAL = 1024  # its transform is a dense matrix
FEW_NODES = 1024  # up to here a step's time hardly depends on the grid
MODE_TAIL = 3e-5  # a critical mode that is cut off lower leaves its special point good to 1e-8


class Grids(NamedTuple):
    result: BaseGrid
    """The user's grid. Or else one that holds the branch so far."""
    chosen: bool
    same_nodes: bool
    """Whether the nodes are part of the equation, as a lattice's are."""

    @classmethod
    def of(cls, equation: Equation, chosen: bool) -> "Grids":
        return cls(equation.space.grid, chosen, not is_spectral(equation))

    def first(self, node: Node) -> BaseGrid | None:
        """A much smaller grid on which to start."""
        grid = node.curve.space.grid
        if grid.size <= FEW_NODES or self.same_nodes:
            return None
        smaller = self._for(grid, need(node.curve.equation, node.state, scale=node.linear.scale))
        return smaller if smaller is not None and 2 * smaller.size <= grid.size else None

    def better(self, node: Node, modes: Sequence[Array] = ()) -> BaseGrid | None:
        """Another grid, if this one no longer holds the soliton, or does not hold these modes."""
        grid = node.curve.space.grid
        box_tail, spectral_tail = TAILS[len(grid.shape)]
        if not self.chosen and grid == self.result:
            return None
        wanted = None
        box, resolution = node.misfit
        if (self.chosen and box > 3 * box_tail) or resolution > max(3 * spectral_tail, box):
            wanted = need(node.curve.equation, node.state, scale=node.linear.scale)
        for box, resolution in (mode_misfit(grid, mode) for mode in modes):
            if (self.chosen and box > MODE_TAIL) or resolution > max(MODE_TAIL, box):
                wanted = Need.of(grid).times(1.1, 1) if box > resolution else Need.of(grid).times(1, 1.1)
                return self._for(grid, wanted, widen_only=box > resolution)
        return None if wanted is None or wanted.met_by(grid) else self._for(grid, wanted)

    def including(self, grid: BaseGrid) -> "Grids":
        wanted = Need.of(self.result).also(Need.of(grid))._replace(same_nodes=self.same_nodes)
        if not self.chosen or wanted.met_by(self.result):
            return self
        return self._replace(result=grid_for(self.result, wanted))

    def _for(self, grid: BaseGrid, wanted: Need, widen_only: bool = False) -> BaseGrid | None:
        """None if it is the same grid, or if the result's would be too large."""
        axes = len(grid.shape)
        wanted = wanted._replace(same_nodes=self.same_nodes).times(
            MARGIN[axes], 1 if widen_only else MARGIN[axes]
        )
        if self.chosen:
            other = grid_for(grid, wanted)
            most = MOST_NODES[axes] if grid.directions else MOST_RADIAL
            if self.including(other).result.size > max(most, self.result.size):
                return None
        else:
            other = grid_for(self.result, Need.of(self.result)._replace(wavenumber=wanted.wavenumber))
            if 1.5 * other.size > self.result.size or np.greater(other.shape, self.result.shape).any():
                other = self.result
        return None if other == grid else other


def mode_misfit(grid: BaseGrid, mode: Array) -> Truncation:
    spectrum = density(grid, grid.forward(mode + 0j))
    return Truncation(np.sqrt(grid.edge(density(grid, mode))[0]), np.sqrt(grid.tail(spectrum, False)[0]))


def moved(node: Node, grid: BaseGrid | None) -> Node | None:
    """The node on another grid, or None if it cannot be found there."""
    curve = None if grid is None else node.curve.on(grid, node.x)
    if curve is None:
        return None
    seed = curve.node(*node.curve.carried(node.x, node.tangent, curve))
    try:
        if node.value in curve.bounds:
            return curve.at_value(seed.x, node.value, seed.tangent, reach=1e-2)
        return curve.correct(seed.x, seed.weights * seed.tangent, seed.tangent, reach=1e-2)
    except Lost:
        return None
