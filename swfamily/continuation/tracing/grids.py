"""The grid on which a branch is walked, and the one that holds all of it.

The walk stays on about the smallest grid that holds the present soliton, and changes it when the soliton's
tails say so. Within a grid that the user gave, only the number of points changes.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...accuracy.sizing import LEAST_POINTS, TAILS, Need, grid_for, need, need_of_field
from ...accuracy.truncation import is_spectral, truncation_error
from ...equations.protocols import Equation
from ...space.grid import Array, BaseGrid
from .curve import Lost, Node

# By the number of axes: the amplitudes that a walk's grid may cut off, of the field and of its spectrum, and
# the margin that lets the grid last for some steps.
WALK_TAILS = TAILS | {1: (1e-6, 1e-7)}
MARGIN = {1: 1.4, 2: 1.25, 3: 1.15}
MOST_NODES = {1: 2**15, 2: 2**18, 3: 2**20}  # a point then takes seconds
MOST_RADIAL = 1024  # its transform is a dense matrix
FEW_NODES = 256  # up to here a step's time hardly depends on the grid
WORTHWHILE = 1.5  # a smaller saving of nodes does not repay the change
MODE_TAIL = 3e-5  # a critical mode that is cut off lower leaves its special point good to 1e-8


class Grids(NamedTuple):
    original: BaseGrid
    """The user's grid, or else the first soliton's."""
    chosen: bool
    same_nodes: bool
    """Whether the nodes are part of the equation, as a lattice's are."""
    needed: Need | None = None
    """What the grids of the walk so far have provided."""
    final: bool = False
    """Whether other branches share the result's grid, so that it stays as it is."""

    @classmethod
    def of(cls, equation: Equation, chosen: bool) -> "Grids":
        return cls(equation.space.grid, chosen, not is_spectral(equation))

    @property
    def result(self) -> BaseGrid:
        """The grid that holds the branch so far."""
        if not self.chosen or self.needed is None or self.needed.met_by(self.original):
            return self.original
        return grid_for(self.original, self.needed, least=min(self.original.shape))

    def including(self, other: "BaseGrid | Grids") -> "Grids":
        more = other.needed if isinstance(other, Grids) else Need.of(other)
        if more is None:
            return self
        more = more._replace(same_nodes=self.same_nodes)
        return self._replace(needed=more.also(self.needed or more))

    def enlarged(self, box: bool, detail: bool) -> "Grids":
        """With a larger or a finer result, if that is affordable."""
        result = self.result
        margin = MARGIN[len(result.shape)]
        larger = grid_for(result, Need.of(result).times(margin if box else 1, margin if detail else 1))
        may_change = not (self.same_nodes or self.final)
        return self.including(larger) if may_change and self._affords(larger) else self

    def _affords(self, grid: BaseGrid) -> bool:
        most = MOST_NODES[len(grid.shape)] if grid.directions else MOST_RADIAL
        return self.including(grid).result.size <= max(most, self.result.size)

    def smaller(self, node: Node) -> BaseGrid | None:
        """A much smaller grid that holds the soliton."""
        grid = node.curve.space.grid
        box_tail, spectral_tail = _tails(node)
        box, resolution = node.misfit
        roomy = (self.chosen and not grid.ring and box < box_tail**1.7) or resolution < spectral_tail**1.5
        if grid.size <= FEW_NODES or self.same_nodes or not roomy:
            return None
        other = self._for(grid, _need(node))
        return other if other is not None and WORTHWHILE * other.size <= grid.size else None

    def better(self, node: Node) -> BaseGrid | None:
        """Another grid, if this one no longer holds the soliton."""
        grid = node.curve.space.grid
        box_tail, spectral_tail = _tails(node)
        box, resolution = node.misfit
        if not self.chosen and grid == self.original:
            return None
        if not ((self.chosen and box > 3 * box_tail) or resolution > max(3 * spectral_tail, box)):
            return None
        wanted, margin = _need(node), MARGIN[len(grid.shape)]
        return None if wanted.times(1 / margin, 1 / margin).met_by(grid) else self._for(grid, wanted)

    def for_modes(self, node: Node, modes: Sequence[Array]) -> BaseGrid | None:
        """A larger grid, if this one does not hold these modes."""
        grid, needs = node.curve.space.grid, []
        for mode in modes:
            box, resolution = truncation_error(grid, mode)
            if (self.chosen and box > MODE_TAIL) or resolution > max(MODE_TAIL, box):
                needs.append(need_of_field(grid, mode, MODE_TAIL))
        if all(wanted.met_by(grid) for wanted in needs):
            return None
        return self._for(grid, reduce(Need.also, needs, _need(node)))

    def _for(self, grid: BaseGrid, wanted: Need) -> BaseGrid | None:
        """None if it is the same grid, or if the result's would be too large."""
        original = self.original
        wanted = wanted._replace(same_nodes=self.same_nodes)
        least = FEW_NODES if grid.dim == 1 else LEAST_POINTS
        if self.chosen:
            other = grid_for(grid, wanted, least)
            if not self._affords(other):
                return None
        else:
            other = grid_for(original, Need.of(original)._replace(wavenumber=wanted.wavenumber), least)
            if WORTHWHILE * other.size > original.size or np.greater(other.shape, original.shape).any():
                other = original
        return None if other == grid else other


def _tails(node: Node) -> tuple[float, float]:
    """On a background N is linear in what the box cuts off, and elsewhere it is quadratic."""
    equation = node.curve.equation
    return (TAILS if equation.far_field.kind == "background" else WALK_TAILS)[len(equation.space.grid.shape)]


def _need(node: Node) -> Need:
    """With the margin."""
    equation = node.curve.equation
    axes = len(equation.space.grid.shape)
    return need(equation, node.state, _tails(node), node.linear.scale).times(MARGIN[axes], MARGIN[axes])


def moved(node: Node, grid: BaseGrid | None) -> Node | None:
    """The node on another grid, or None if it cannot be found there."""
    curve = None if grid is None else node.curve.on(grid, node.x)
    if curve is None:
        return None
    seed = node.curve.node_on(curve, node.x, node.tangent)
    try:
        if node.value in curve.bounds:
            return curve.at_value(seed.x, node.value, seed.tangent, reach=1e-2)
        return curve.correct(seed.x, seed.weights * seed.tangent, seed.tangent, reach=1e-2)
    except Lost:
        return None
