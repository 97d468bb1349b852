"""The grid for a trace that was given none: it is enlarged, and the diagram traced again, until all of it fits."""

import numpy as np

from ..equation.grid import BaseGrid
from ..solvers.existence import in_continuum
from ..solvers.quality import strain
from .branch import SPECIAL, Branch, Mark
from .diagram import Diagram
from .limits import FAULTS

MOST_NODES = {1: 2**15, 2: 2**18, 3: 2**20}  # by the number of axes: a point then takes seconds
MOST_RADIAL = 1024  # its transform is a dense matrix
PRECISE = 2e-5  # the strain that leaves a point good to 1e-8
SPREAD = (
    30  # a soliton this much wider than it was, and fading, has all but reached the edge of the continuum
)


def enlarged(diagram: Diagram) -> BaseGrid | None:
    """The next grid to try, or None if this one will do or no larger one is affordable.

    A soliton that spreads into the continuum outgrows every box, so its branch is ended at the linear limit.
    """
    curve = diagram.branches[0].curve
    grid, factors = curve.grid, dict.fromkeys(FAULTS, 1.0)
    axes = len(grid.shape)
    for branch in diagram.branches:
        for _ in range(2):
            _end_if_spreading(branch)
            branch.marks.reverse()
        for mark in branch.marks:
            if mark.event in FAULTS:
                factors[mark.event] = 3 if axes == 1 else 1.6
            for fault in _faults(branch, mark):
                factors[fault] = max(factors[fault], 1.5 if axes == 1 else 1.3)
    box, points = factors[FAULTS[0]], float(np.prod(list(factors.values())))
    if points == 1 or grid.size * points**axes > (MOST_NODES[axes] if grid.directions else MOST_RADIAL):
        return None
    larger = grid.resized(box, points)
    return larger if curve.problem(diagram.branches[0].marks[0].x).on(larger) else None


def _faults(branch: Branch, mark: Mark) -> list[str]:
    if mark.event not in SPECIAL and len(branch.curve.grid.shape) > 1:  # nodes are dear
        return [mark.status] if mark.status in FAULTS else []
    amplitudes = strain(branch.curve.problem(mark.x), branch.curve.field(mark.x))
    return [
        f for f, amplitude in zip(FAULTS, amplitudes, strict=True) if amplitude > PRECISE or mark.status == f
    ]


def _end_if_spreading(branch: Branch) -> None:
    """End the branch at its last good point, if it is spreading and cannot reach the bound ahead of it."""
    curve, marks = branch.curve, branch.marks
    good = [j for j, mark in enumerate(marks) if mark.status == "ok"]
    if marks[-1].event != FAULTS[0] or len(good) < 3:
        return
    last = [marks[j] for j in good[-3:]]
    widths, peaks = (np.concatenate([mark.row[name] for mark in last]) for name in ("rms_width", "peak"))
    if widths[-1] < SPREAD * min(marks[j].row["rms_width"][0] for j in good) or peaks[-1] >= peaks[0]:
        return
    # The distance to the limit falls as a power of the width.
    slopes = np.diff([mark.value for mark in last]) / np.diff(np.log(widths))
    power = 2 * np.log(abs(slopes[0] / slopes[1])) / np.log(widths[2] / widths[0])
    bound = curve.bounds[int(slopes[1] > 0)]
    if curve.path.name == "kappa" and in_continuum(curve.problem(last[-1].x), bound):
        beyond = True
    else:
        beyond = (curve.path.name == "N0" and not bound) or power * abs(bound - last[-1].value) > 1.2 * abs(
            slopes[1]
        )
    if beyond:
        del marks[good[-1] + 1 :]
        marks[-1].event = "linear_limit"
