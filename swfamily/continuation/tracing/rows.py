"""The points of a branch on the result's grid, each with its measures and the status that it has earned.

Next to a fold, a bifurcation or a linear limit, N is infinitely sensitive to the traced quantity, although
the curve is as accurate there as anywhere. So a point near the linear limit is judged at its own norm, and a
point near a fold or a bifurcation takes the status of the nearest points on either side.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from ...accuracy.judgement import BOX, RESOLUTION, amplification
from ...equations.protocols import State
from ...solvers.newton import Root, newton
from ...solvers.solver import VANISHED, Solver
from ...solvers.system import System
from ...space.grid import Array
from ...space.space import Space
from ..points import BATCH_NODES, measured
from ..polynomial import NODES, lagrange
from .branch import FAULTS, NEARLY_VERTICAL, STEEP, Branch, Mark
from .curve import Curve, Lost

NEAR = 3  # points on each side of a fold or a bifurcation at which the curve may be nearly vertical
GENTLE = 10  # up to this steepness a point can be corrected at its value of the traced quantity
STRIDES = (4, 2, 1)  # of the rounds in which fillers are solved
ALIGNED = 0.6  # the least cosine between the chords of one polynomial's nodes
LEBESGUE = 30  # a polynomial that amplifies errors more than this has nodes that are too uneven
CLOSE = 3e-3  # such a correction moves U by less than this, or else it may have left the branch


def complete(branch: Branch, solver: Solver) -> None:
    """Give each mark its row, and drop the marks that cannot have one.

    A chosen grid was sized by the soliton's tails. Where errors are amplified, it is enlarged once more.
    """
    _measure(branch, solver)
    grids, end = branch.grids, branch.marks[-1].event
    faults = {mark.status for mark in branch.marks}
    if grids.chosen and end not in (*FAULTS, "asymptote") and faults & {*FAULTS}:
        branch.grids = grids.enlarged(BOX in faults, RESOLUTION in faults)
        if branch.grids is not grids:
            _measure(branch, solver)
    if end in (*FAULTS, "asymptote", "linear_limit", "step_collapsed"):
        _trim(branch.marks)


def _measure(branch: Branch, solver: Solver) -> None:
    last = branch.marks[-1]
    typical = (
        branch.marks[-2] if last.sideways else last
    )  # a pitchfork has more symmetry than its side branch
    curve = typical.curve.on(branch.grids.result, typical.x) or typical.curve
    found = _roots(branch.marks, curve, solver)
    branch.marks = marks = [mark for mark, root in zip(branch.marks, found, strict=True) if root]
    singular = [j for j, mark in enumerate(marks) if _is_singular(mark) or (not j and branch.parent >= 0)]
    near = {j + step for j in singular for step in range(-NEAR, NEAR + 1)}
    exempt = [j in singular or (j in near and mark.steepness > STEEP) for j, mark in enumerate(marks)]
    cases = [_case(curve, *each) for each in zip(marks, filter(None, found), exempt, strict=True)]
    systems, roots, responses = zip(*cases, strict=True)
    points = measured(solver, systems, roots, _shared(marks, systems, roots, np.array(responses)))
    judged = np.flatnonzero(np.logical_not(exempt))
    for j, mark in enumerate(marks):
        mark.row = {name: column[j : j + 1] for name, column in points.items()}
        if exempt[j] and judged.size and np.isfinite(mark.row["residual"]):
            beside = [*judged[judged < j][-1:], *judged[judged > j][:1]]
            worse = next((k for k in beside if points["status"][k] in FAULTS), None)
            status, reason = (
                ("ok", "") if worse is None else (points["status"][worse], points["reason"][worse])
            )
            mark.row |= {"status": np.array([status]), "reason": np.array([reason])}


def _is_singular(mark: Mark) -> bool:
    return mark.sideways or mark.event in ("fold", "bifurcation", "closed_loop")


def _roots(marks: list[Mark], curve: Curve, solver: Solver) -> list[Root | None]:
    """The marks as solutions on the curve's grid. None for a filler that fails.

    The fillers are solved in rounds, and each round's solutions give better seeds to the next.
    """
    roots = [mark.root if mark.curve is curve else None for mark in marks]
    xs = np.vstack(
        [own.carried(np.array([m.x for m in run]), curve) for own, run in groupby(marks, lambda m: m.curve)]
    )
    waiting = [j for j, root in enumerate(roots) if root is None]
    for stride in STRIDES:
        rows = [j for j in waiting if j % stride == 0 or not marks[j].filler]
        waiting = [j for j in waiting if j not in rows]
        if stride < STRIDES[0]:
            solved = np.flatnonzero([root is not None for root in roots])
            for j in rows:
                xs[j] = _between(xs, solved, j, curve.size)
        for j, root in zip(rows, _solved([marks[j] for j in rows], xs[rows], curve, solver), strict=True):
            if root is not None:
                roots[j], xs[j] = root, curve.vector(root.state)
    return roots


def _between(xs: Array, solved: Array, j: int, size: int) -> Array:
    """Row j again, from the polynomial through the solved rows around it, in the distance along the chord."""
    place = int(np.searchsorted(solved, j))
    if not 0 < place < len(solved):
        return np.asarray(xs[j])
    first = max(min(place - NODES // 2, len(solved) - NODES), 0)
    near, gap = xs[solved[first : first + NODES]], place - first - 1
    steps = np.diff(near[:, :size], axis=0)
    lengths = np.sqrt(np.vecdot(steps, steps))
    bent = np.flatnonzero(steps @ steps[gap] <= ALIGNED * lengths * lengths[gap])
    near = near[max(bent[bent < gap], default=-1) + 1 : min(bent[bent >= gap], default=NODES) + 1]
    weights = lagrange((near - xs[j])[None, :, :size] @ steps[gap], np.zeros(1))[0]
    is_better = len(near) > 4 and abs(weights).sum() < LEBESGUE  # than the cubic
    return np.asarray(weights @ near if is_better else xs[j])


def _solved(marks: list[Mark], xs: Array, curve: Curve, solver: Solver) -> list[Root | None]:
    """Each in the cheapest way: in a batch, at its value of the traced quantity, or across the curve."""
    roots: list[Root | None] = [None] * len(marks)
    tol, size = solver.settings.tol, max(BATCH_NODES // curve.space.size, 1)
    gentle = [j for j, mark in enumerate(marks) if mark.steepness < GENTLE and not _is_singular(mark)]
    gentle = gentle if curve.name in curve.fixed.given else []
    alike = [] if curve.name in curve.equation.params else gentle  # a batch shares its parameters
    for batch in (alike[first : first + size] for first in range(0, len(alike), size)):
        systems = [curve.fixed.with_given(**{curve.name: float(xs[j, -1])}) for j in batch]
        seeds = [curve.state(xs[j]) for j in batch]
        for j, seed, root in zip(batch, seeds, solver.correct_many(systems, seeds, tol), strict=True):
            if root and _is_near(curve, root, seed.U, CLOSE):
                roots[j] = root
    for j in gentle:
        roots[j] = roots[j] or _at_value(curve, xs[j], tol)
    return [root or _corrected(marks[j], curve, xs[j], tol) for j, root in enumerate(roots)]


def _at_value(curve: Curve, x: Array, tol: float) -> Root | None:
    """Cheaper than a correction across the curve, since a parameter's terms are evaluated once."""
    seed = curve.state(x)
    root = newton(curve.fixed.with_given(**{curve.name: float(x[-1])}), seed, tol, close=True)
    return root._replace(linear=None) if root.converged and _is_near(curve, root, seed.U, CLOSE) else None


def _is_near(curve: Curve, root: Root, U: Array, distance: float) -> bool:
    return curve.space.norm(root.state.U - U) < distance * curve.space.norm(U)


def _corrected(mark: Mark, curve: Curve, x: Array, tol: float) -> Root | None:
    if mark.curve is not curve or mark.filler:
        node = mark.node(curve)
        normal = curve.level if mark.value in curve.bounds else node.weights * node.tangent
        with suppress(Lost):
            root = curve.root(x, normal, min(tol, curve.tol * 10))
            if _is_near(curve, root, curve.field(x), 10 * CLOSE):
                if mark.value in curve.bounds:
                    root.state.p[curve.name] = mark.value
                return root._replace(linear=None)
    if mark.filler and not mark.event:
        return None
    # Newton's method is singular at a bifurcation, where the interpolation is as good.
    return newton(curve.system, curve.state(x), steps=0)._replace(converged=True, linear=None)


def _case(curve: Curve, mark: Mark, root: Root, exempt: bool) -> tuple[System, Root, float]:
    """What to hold while a point is judged, and ‖dU/dq‖ / ‖U‖ for the given κ or ln N0 if that is known."""
    U, p = root.state
    mark.grid, mark.traced = curve.space.grid, p[curve.name]
    system = replace(curve.fixed.with_given(**{curve.name: mark.traced}), keep=True)
    if exempt:
        U = _without_faded(curve.space, U)
    if curve.along_charge and not curve.equation.charges[curve.name].value(U, p):
        # A norm of zero fixes nothing, so the field's κ is held in its place.
        rate = next(name for name in (curve.name.replace("N0", "kappa"), "kappa") if name in p)
        given = {name: value for name, value in system.given.items() if name != curve.name}
        system, mark.traced = replace(system, given=given | {rate: p[rate]}), 0.0
        return system, newton(system, State(U, p), steps=0)._replace(converged=True), 0.0
    root = root._replace(state=system.normalised(State(U, p)))
    rates = [name for name in system.given if name.startswith("kappa")]
    if mark.weak and rates and curve.equation.far_field.kind != "background":
        first = "N0" if len(rates) + len(system.charges) == 1 else f"N0_{curve.space.fields[0]}"
        norms = [first if name == "kappa" or first == "N0" else name.replace("kappa", "N0") for name in rates]
        if set(norms) <= curve.equation.charges.keys():
            given = {name: value for name, value in system.given.items() if name not in rates}
            given |= {name: curve.equation.charges[name].value(U, p) for name in norms}
            return replace(system, given=given), root._replace(state=State(U, p | given)), np.nan
    if exempt:
        return system, root, 0.0
    if [*rates, *system.charges] == [curve.name]:
        return system, root, mark.steepness / mark.unit * (mark.traced if curve.along_charge else 1)
    return system, root, np.nan


def _without_faded(space: Space, U: Array) -> Array:
    """Where a branch meets one with fewer fields, what is left of the others is an interpolation's error."""
    least = VANISHED * space.norm(U)
    return space.join([field if space.grid.norm(field) > least else 0 * field for field in space.split(U)])


def _shared(marks: list[Mark], systems: Sequence[System], roots: Sequence[Root], responses: Array) -> Array:
    """The responses, each of which costs a linear solve. A filler takes the larger of its neighbours'."""
    ends = [j for j, mark in enumerate(marks) if not mark.filler]
    for j in ends:
        if np.isnan(responses[j]):
            unit = 1 if systems[j].charges else roots[j].scale
            responses[j] = amplification(systems[j], roots[j]) / (2 * unit)
    for a, b in pairwise(ends):
        if responses[a] and responses[b] and not (marks[a].weak or marks[b].weak):
            between = responses[a + 1 : b]
            between[np.isnan(between)] = max(responses[a], responses[b])
    return responses


def _trim(marks: list[Mark]) -> None:
    """Drop a tail of points that are not `ok`. The first stays if the grid is at fault.

    Special points in the tail go too: a soliton that the box squeezes turns where the true one does not.
    """
    reason = marks[-1].event
    good = [j for j, mark in enumerate(marks) if mark.status == "ok"]
    if not good:
        return
    last = good[-1] + 1
    if reason == "asymptote":  # where the curve is all but vertical, the first failure is its end
        sloping = [j for j, mark in enumerate(marks) if mark.steepness < 1 / NEARLY_VERTICAL]
        vertical = range(max([good[0], *sloping]) + 1, len(marks))
        last = min([last, *(j for j in vertical if marks[j].status != "ok")])
    else:
        vertical = range(0)
    while last < len(marks) - 1 and marks[last].event:  # one that adjoins a good point is true
        last += 1
    if last == len(marks):
        return
    if marks[last].status in FAULTS and last not in vertical:
        reason = marks[last].status
    if reason not in FAULTS and not marks[last - 1].event:
        last -= 1
    marks[last].event = reason
    del marks[last + 1 :]
