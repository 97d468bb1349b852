"""The grid for a trace that was given none: it is enlarged, and the trace repeated, until all of it fits."""

import numpy as np

from ..continuation.branch import SPECIAL, Branch, Mark
from ..continuation.curve import KAPPA
from ..continuation.diagram import Diagram
from ..continuation.limits import FAULTS
from ..space.grid import BaseGrid
from .quality import strain
from .shares import need, offer

MOST_NODES = {1: 2**15, 2: 2**18, 3: 2**20}  # by the number of axes: a point then takes seconds
MOST_RADIAL = 1024  # its transform is a dense matrix
PRECISE = 2e-5  # the strain that leaves a point good to 1e-8
# By the number of axes: a soliton this much wider than it was has all but reached the end of its family.
SPREAD = {1: 30, 2: 4, 3: 2}
FAINT_SPREAD = 4  # enough where the nonlinear term has faded too, as at the edge of a band
SWOLLEN_SPREAD = 10  # and where its peak grows as well, as in a saturable medium
BEYOND = 1.2  # a bound this many times as far as the extrapolated limit is out of reach


def enlarged(diagram: Diagram) -> BaseGrid | None:
    """The next grid to try, or None if this one will do or no larger one is affordable.

    A soliton that spreads without end outgrows every box, so its branch is ended at the last good point.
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
    box, density = factors.values()
    if box == density == 1:
        return None
    points = max(box * _density_used(diagram), 1) if density == 1 else box * density
    if grid.size * points**axes > (MOST_NODES[axes] if grid.directions else MOST_RADIAL):
        return None
    larger = grid.resized(box, points)
    return larger if curve.problem(diagram.branches[0].marks[0].x).on(larger) else None


def _density_used(diagram: Diagram) -> float:
    """The share of the grid's resolution that its solitons need: a small grid has spare points, for plots."""
    shares = []
    for branch in diagram.branches:
        for mark in branch.marks:
            wanted, enough = need(branch.curve.problem(mark.x), mark.solution(branch.curve))
            if enough:
                shares.append(float((wanted.density / offer(branch.curve.grid).density).max()))
    return max(shares, default=1.0)


def _faults(branch: Branch, mark: Mark) -> list[str]:
    if mark.event not in SPECIAL and len(branch.curve.grid.shape) > 1:  # nodes are dear
        return [mark.status] if mark.status in FAULTS else []
    amplitudes = strain(branch.curve.problem(mark.x), branch.curve.field(mark.x))
    return [
        f for f, amplitude in zip(FAULTS, amplitudes, strict=True) if amplitude > PRECISE or mark.status == f
    ]


def _end_if_spreading(branch: Branch) -> None:
    """End the branch where it still fits well, if it is spreading and cannot reach the bound ahead of it."""
    curve, marks = branch.curve, branch.marks
    if marks[-1].event != FAULTS[0]:
        return
    good = [j for j, mark in enumerate(marks) if mark.status == "ok" and not _faults(branch, mark)]
    if len(good) < 3 or any(mark.event in SPECIAL for mark in marks[good[-3] :]):
        return
    last = [marks[j] for j in good[-3:]]
    widths, peaks = (np.concatenate([mark.row[name] for mark in last]) for name in ("rms_width", "peak"))
    fading = peaks[-1] < peaks[0]
    spread = min(SPREAD[len(curve.grid.shape)], FAINT_SPREAD if fading and last[-1].weak else np.inf)
    spread = spread if fading else min(spread, SWOLLEN_SPREAD)
    if _widening(branch, [marks[j] for j in good]) < spread:
        return
    # The distance to the limit falls as a power of the width.
    slopes = np.diff([mark.value for mark in last]) / np.diff(np.log(widths))
    power = 2 * np.log(abs(slopes[0] / slopes[1])) / np.log(widths[2] / widths[0])
    bound, name = curve.bounds[int(slopes[1] > 0)], curve.path.name
    if (
        (name == "kappa" and curve.path.excludes(bound))
        or (name == "N0" and not bound)
        or power * abs(bound - last[-1].value) > BEYOND * abs(slopes[1])
    ):
        del marks[good[-1] + 1 :]
        marks[-1].event = "linear_limit" if fading else "asymptote"


def _widening(branch: Branch, marks: list[Mark]) -> float:
    """How many times wider than the narrowest the last soliton is.

    Its tails lengthen as 1 / √(κ − continuum). It counts for more if they outrun a core that a well holds.
    """
    widths = np.concatenate([mark.row["rms_width"] for mark in marks])
    ratio = widths[-1] / widths.min()
    problem = branch.curve.problem(marks[-1].x)
    if branch.curve.path.one_problem and problem.continuum is not None and np.isfinite(problem.continuum):
        binding = np.array([problem.sign * mark.x[KAPPA] - problem.continuum for mark in marks])
        ratio = max(ratio, binding.max() / binding[-1] / ratio)
    return float(ratio)
