"""The points of a branch on the result's grid, each with its measures and the status that it has earned.

Next to a fold, a bifurcation or a linear limit, N is infinitely sensitive to the traced quantity, although
the curve is as accurate there as anywhere. So a point near the linear limit is judged at its own norm, and a
point near a fold or a bifurcation takes the status of the nearest points on either side.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...accuracy.judgement import BOX, REASONS, RESOLUTION, amplification
from ...equations.protocols import State
from ...solvers.newton import Root, newton
from ...solvers.solver import VANISHED, Solver
from ...solvers.system import System
from ...space.grid import Array
from ...space.space import Space
from ..points import measured
from .branch import STEEP, Branch, Mark
from .curve import Curve
from .ends import FAULTS, NEARLY_VERTICAL
from .transfer import roots_on

NEAR = 3  # points on each side of a fold or a bifurcation at which the curve may be nearly vertical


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
    typical = branch.marks[-1]
    if typical.sideways:  # a pitchfork has more symmetry than its side branch
        typical = branch.marks[-2]
    curve = typical.curve.on(branch.grids.result, typical.x) or typical.curve
    found = roots_on(branch.marks, curve, solver)
    branch.marks = marks = [mark for mark, root in zip(branch.marks, found, strict=True) if root]
    exempt = _ill_conditioned(branch)
    cases = [_case(curve, *each) for each in zip(marks, filter(None, found), exempt, strict=True)]
    systems, roots, responses = zip(*cases, strict=True)
    points = measured(solver, systems, roots, _shared(marks, systems, roots, np.array(responses)))
    judged = np.flatnonzero(np.logical_not(exempt))
    for j, mark in enumerate(marks):
        mark.grid, mark.traced = curve.space.grid, roots[j].state.p[curve.name]
        mark.row = {name: column[j : j + 1] for name, column in points.items()}
        if exempt[j] and judged.size and np.isfinite(mark.row["residual"]):
            beside = [*judged[judged < j][-1:], *judged[judged > j][:1]]
            status = next((points["status"][k] for k in beside if points["status"][k] in FAULTS), "ok")
            mark.row |= {"status": np.array([status]), "reason": np.array([REASONS[status]])}


def _ill_conditioned(branch: Branch) -> list[bool]:
    """For each mark, whether it is a fold or a bifurcation, or lies where the curve is steep next to one."""
    singular = {j for j, mark in enumerate(branch.marks) if mark.singular}
    if branch.parent >= 0:
        singular.add(0)
    near = {j + step for j in singular for step in range(-NEAR, NEAR + 1)}
    return [j in singular or (j in near and mark.steepness > STEEP) for j, mark in enumerate(branch.marks)]


def _case(curve: Curve, mark: Mark, root: Root, exempt: bool) -> tuple[System, Root, float]:
    """What to hold while a point is judged, and ‖dU/dq‖ / ‖U‖ for the given κ or ln N0 if that is known."""
    name, (U, p) = curve.name, root.state
    system = replace(curve.fixed.with_given(**{name: p[name]}), keep=True)
    state = State(_without_faded(curve.space, U) if exempt else U, p)
    if curve.along_charge and not curve.equation.charges[name].value(*state):
        # A norm of zero fixes nothing, so the field's κ is held in its place.
        rate = next(rate for rate in (name.replace("N0", "kappa"), "kappa") if rate in p)
        system = system.exchanging(state, [name], [rate])
        root = newton(system, state, steps=0)._replace(converged=True)
        root.state.p[name] = 0.0
        return system, root, 0.0
    if mark.weak and (norms := _norms_for_kappas(system)):
        system = system.exchanging(state, system.kappas, norms)
        return system, root._replace(state=State(state.U, {**p, **system.given})), np.nan
    root = root._replace(state=system.normalised(state))
    if exempt:
        return system, root, 0.0
    if [*system.kappas, *system.charges] == [name]:
        return system, root, mark.steepness / mark.unit * (p[name] if curve.along_charge else 1)
    return system, root, np.nan


def _norms_for_kappas(system: System) -> list[str]:
    """The norms that can be given in place of the given κ. Empty if there are none, as on a background."""
    equation = system.equation
    if len(system.kappas) + len(system.charges) == 1:
        norms = ["N0" for _ in system.kappas]
    else:
        norms = [f"N0_{name.removeprefix('kappa')[1:] or equation.space.fields[0]}" for name in system.kappas]
    return norms if equation.far_field.kind != "background" and equation.charges.keys() >= {*norms} else []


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
    last, vertical = good[-1] + 1, range(0)
    if reason == "asymptote":  # where the curve is all but vertical, the first failure is its end
        sloping = [j for j, mark in enumerate(marks) if mark.steepness < 1 / NEARLY_VERTICAL]
        vertical = range(max([good[0], *sloping]) + 1, len(marks))
        last = min([last, *(j for j in vertical if marks[j].status != "ok")])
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
