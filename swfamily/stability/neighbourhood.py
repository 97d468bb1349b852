"""A Morse index that was counted for one soliton holds for its neighbours in the family.

By Weyl's inequality no eigenvalue of S moves further than ‖S′ − S‖. So while that is less than the gap
between zero and the nearest eigenvalue, none can change its sign. The symmetries keep their exact zeros.
"""

from functools import cached_property

from .box import Box, highest_order
from .soliton import Soliton

GAPS = (0.48, 0.32, 0.16, 0.08, 0.04)  # those that are tried, relative to the scale
SAFETY = 1.5  # a box may lift the edge of the continuum, and so widen the gap, by a tenth


class Neighbourhood:
    """That of the soliton in a dense box, whose Morse index is `morse`."""

    def __init__(self, box: Box, morse: int) -> None:
        self._box, self._centre, self.morse = box, box.soliton.whole, morse

    def holds(self, soliton: Soliton) -> bool:
        needed = SAFETY * soliton.jacobian.distance(self._centre.jacobian) / self._centre.scale
        if not (needed < GAPS[0] and needed < self._gap):
            return False
        order = highest_order(soliton)
        return order is not None and order <= self._box.parts[-1].of.order

    @cached_property
    def _gap(self) -> float:
        for gap in GAPS:
            indices = (part.index(gap + self._box.error) for part in self._box.parts)
            if all(index is not None and not index.morse.zero for index in indices):
                return gap
        return 0.0
