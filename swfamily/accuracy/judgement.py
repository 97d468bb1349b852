"""The promise of `ok`: N and κ lie within 1e-6 of their values for the continuous equation in all space.

Cheap estimates from the tails of U and of its spectrum clear most solutions by a wide margin, and condemn
those that plainly do not fit. Any in between is solved again in a larger box or on a finer grid, and the
change decides.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..equations.protocols import Equation, State, kappas_of
from ..solvers.linearisation import Linearisation
from ..solvers.newton import Root, newton
from ..solvers.record import TOLERANCE
from ..solvers.system import System
from ..space.grid import Array, BaseGrid
from .moving import Corrector, root_on
from .sizing import Need, grid_for, need_of_field
from .truncation import (
    GROWTH,
    HOPELESS,
    PROMISE,
    aliasing,
    densities,
    enlarged,
    images,
    is_first_order,
    is_spectral,
    localised,
    misfit,
    stiffness,
)

CLEAR = PROMISE / 10  # an estimate below this needs no check: the estimates err high by ten or more
SECOND_ORDER, FIRST_ORDER = 50, 30  # errors per squared tail, and per tail where it falls like a power
FLAT_TAIL, FLAT_SPECTRUM = 0.5, 0.1  # ratios across the outskirts above which a fall is not exponential
NODE = 5  # a zero at the edge of the box hides at most this factor of an exponential tail
SLOWEST = 2 / 3  # the share of the error left on the better grid, if it falls as the first power of 1.5
LINEAR = 1e-10  # a nonlinear term this small is lost in the solvers' tolerance
SMALL_GRID = 4096  # below this many nodes, a detour by a coarser grid saves nothing
ALIKE = 1.1  # a coarser grid stands in if it shows the tail at the edge within this factor
BOX, RESOLUTION = "box_too_small", "under_resolved"
REASONS = {
    "ok": "",
    BOX: "the soliton reaches the edge of the box",
    RESOLUTION: "the grid is too coarse for the soliton or for F",
    "no_solution": "it is the linear limit, where the soliton vanishes",
    "not_converged": (
        "the equation is too nearly singular here to fix N and kappa to 1e-6. Prescribe the other of the two"
    ),
}


class Judged(NamedTuple):
    root: Root
    """Iterated further, if the promise needed that."""
    status: str
    reason: str


class _Estimate(NamedTuple):
    """Of one fault: the amplitude that is cut off, and the relative residual that it may cause."""

    amplitude: Array
    error: Array


def judge(
    system: System, state: State, response: float = np.nan, correct: Corrector | None = None
) -> tuple[str, str]:
    """The status that one solution has earned, and the reason for it. See `judged`."""
    root = newton(system, state, steps=0)
    better, status, reason = judged([system], [root], [response], correct)[0]
    if status == "ok" and better is not root and relative_change(system, root, system, better) > PROMISE / 2:
        return "not_converged", REASONS["not_converged"]
    return status, reason


def judged(
    systems: Sequence[System],
    roots: Sequence[Root],
    responses: Sequence[float] | Array | None = None,
    correct: Corrector | None = None,
) -> list[Judged]:
    """Solutions of one equation, each with the status that it has earned.

    responses
        ‖dU/dq‖ / ‖U‖ for the given κ or ln N0. Where it is not known (NaN), it costs a linear solve.
    correct
        The solver for other grids.
    """
    responses = [np.nan] * len(roots) if responses is None else responses
    cases = zip(systems, roots, responses, strict=True)
    with np.errstate(all="ignore"):
        batches = groupby(cases, key=lambda case: _batch_key(*case[:2]))
        return [one for _, batch in batches for one in _judged_batch(batch, correct)]


def _judged_batch(batch: Iterable[tuple[System, Root, float]], correct: Corrector | None) -> Iterator[Judged]:
    cases = [(system, *_settled(system, root, response)) for system, root, response in batch]
    box, resolution = _estimates(cases[0][0].equation, [root for _, root, _ in cases])
    for j, (system, root, gain) in enumerate(cases):
        if gain * (box.error[j] + resolution.error[j] + root.residual) <= CLEAR:
            status = "ok"
        else:
            faults = {BOX: box, RESOLUTION: resolution}
            own = {name: _Estimate(f.amplitude[j], gain * f.error[j]) for name, f in faults.items()}
            status = _status(system, root, gain, own, correct)
        yield Judged(root, status, REASONS[status])


def amplification(system: System, root: Root, response: float = np.nan) -> float:
    """The relative error of N or κ, whichever is unknown, per unit of residual."""
    if np.isnan(response):
        gain = _response(system, root.state)
    else:
        gain = 2 * response * (1 if system.charges else root.scale)
    kappas = [name for name in kappas_of(system.equation) if name in system.unknowns]
    weight = max((root.scale / _rate_size(root.state.p[name], root.scale) for name in kappas), default=1.0)
    return float(max(1.0, gain * weight))


def nonlinearity(equation: Equation, state: State) -> float:
    """The size of the nonlinear term, relative to the equation's scale. It vanishes at a linear limit."""
    jacobian, space = equation.linearise(*state), equation.space
    excess = jacobian.apply(state.U) - equation.residual(*state)
    return float(space.integrate(abs(excess * state.U))) / (2 * jacobian.scale * space.norm(state.U) ** 2)


def at_linear_limit(system: System, state: State) -> bool:
    """Whether κ is a linear eigenvalue, where any weak enough mode passes for a solution."""
    return not system.charges and nonlinearity(system.equation, state) < LINEAR


def _rate_size(rate: float, scale: float) -> float:
    """What errors of κ or of a velocity are relative to. Near zero, no relative error is attainable."""
    return float(np.fmax(abs(rate), 1e-3 * scale))


def _response(system: System, state: State) -> float:
    """2 ‖dU‖ / ‖U‖, when the equation is driven by its own scale times U and each given charge doubles."""
    equation, grid = system.equation, system.equation.space.grid
    if grid.size > SMALL_GRID and is_spectral(equation):  # a modest response does not depend on the tails
        coarse = grid_for(grid, need_of_field(grid, localised(equation, state), tail=1e-3))
        moved = equation.moved(state, coarse) if 3 * coarse.size < grid.size else None
        if moved is not None and (gain := _response(system.on(moved[0]), moved[1])) < 30:
            return gain
    linear = Linearisation(system, state)
    W = linear.subspace(localised(equation, linear.state))
    values = np.zeros(len(system.conditions))
    values[: len(system.charges)] = [state.p[name] for name in system.charges]
    change, _ = linear.solve(linear.scale * W, values, 1e-3, 300)
    gain = 2 * equation.space.norm(change.U) / equation.space.norm(W)
    return gain if np.isfinite(gain) else np.inf


def _settled(system: System, root: Root, response: float) -> tuple[Root, float]:
    """The root, iterated further if its residual is too large for the promise, and its amplification."""
    gain = amplification(system, root, response)
    if gain * root.residual <= CLEAR / 10:
        return root, gain
    if at_linear_limit(system, root.state):
        return root, np.inf
    better = newton(system, root.state, tol=1e-15).after(root)._replace(converged=True)
    return better, amplification(system, better)


def _batch_key(system: System, root: Root) -> object:
    """States of one equation in a vacuum or on a ring can be stacked, if only their `numbers` differ."""
    equation = system.equation
    if equation.far_field.kind == "background":
        return object()
    return equation, [root.state.p[name] for name in equation.params]


def _estimates(equation: Equation, roots: list[Root]) -> tuple[_Estimate, _Estimate]:
    grid, scale = equation.space.grid, np.array([root.scale for root in roots])
    states = [root.state for root in roots]
    state = states[0] if len(states) == 1 else State.stacked(states, equation.numbers)
    field, spectrum, real = densities(equation, localised(equation, state).reshape(-1, *equation.space.shape))

    # The box's error is the pull of the periodic images, which is the tail at twice the half-width.
    # A radial grid's outer shells hold much of the norm at a low intensity, so they count by their volume.
    edge, inside = np.sqrt(grid.edge(field if grid.directions else field * grid.weights))
    envelope = np.clip(inside**1.25, edge, NODE * edge)
    first_order = edge * (edge > FLAT_TAIL * inside)
    if is_first_order(equation):
        first_order = edge if grid.directions else inside  # at a wall the tail is zero
    first_order = first_order + images(equation, state) / scale
    box = _Estimate(edge, SECOND_ORDER * envelope**2 + FIRST_ORDER * first_order)

    # The resolution's error is the kinetic energy that is cut off, and what the nodes miss of F.
    tail, below = np.sqrt(grid.tail(spectrum, real))
    discretisation = equation.discretisation
    if discretisation == "lattice":
        return box, _Estimate(0 * tail, 0 * tail)
    if discretisation != "spectral":  # its own equation is exact, if the soliton fits the nodes
        return box, _Estimate(tail, np.where(tail > HOPELESS / 20, np.inf, 0))
    second_order = stiffness(equation, roots[0].state.p, scale) * tail**2
    first_order = tail * (tail > FLAT_SPECTRUM * below) + aliasing(equation, state) / scale
    return box, _Estimate(tail, SECOND_ORDER * second_order + FIRST_ORDER * first_order)


def _status(
    system: System, root: Root, gain: float, estimates: dict[str, _Estimate], correct: Corrector | None
) -> str:
    """The status of a solution that its estimates do not clear."""
    if at_linear_limit(system, root.state):
        return "no_solution"
    faults = sorted(estimates, key=lambda fault: -estimates[fault].amplitude)
    if not estimates[faults[0]].amplitude < HOPELESS:
        return faults[0]
    errors = {fault: float(estimate.error) for fault, estimate in estimates.items()}
    # The likelier fault is measured first, and spares the other if it breaks the promise alone.
    for fault in faults:
        measure = _box_error if fault == BOX else _resolution_error
        if errors[fault] > CLEAR / 2 and (error := measure(system, root, gain, correct)) is not None:
            if error > PROMISE:
                return fault
            errors[fault] = error
    if not sum(errors.values()) <= 0.99 * PROMISE:  # the rest covers the tolerance of the second solve
        return max(errors, key=errors.__getitem__)
    return "ok" if gain * max(root.residual, 1e-16) <= CLEAR else "not_converged"


def _box_error(system: System, root: Root, gain: float, correct: Corrector | None) -> float | None:
    """The change in a larger box, with what is left there. None if the model does not reach that far."""
    grid, edge = system.equation.space.grid, misfit(system.equation, root.state).box
    factor = 1.0
    if grid.size > SMALL_GRID:  # the box's effect hardly depends on the resolution
        wavenumber = need_of_field(grid, localised(system.equation, root.state), edge / 30).wavenumber
        coarse = grid_for(grid, Need.of(grid)._replace(wavenumber=wavenumber))
        found = _again(system, root, coarse, gain, correct) if 2 * coarse.size < grid.size else None
        ratio = np.nan if found is None else edge / misfit(found[0].equation, found[1].state).box
        if found is not None and 1 / ALIKE < ratio < ALIKE:
            system, root, grid, factor = *found, coarse, max(ratio, 1) ** 2
    larger = enlarged(grid, box=GROWTH[len(grid.shape)])
    if (found := _again(system, root, larger, gain, correct)) is None:
        return _error_if_lost(system, root, larger)
    # The error falls at least as fast as what is left at the edge. A kernel's images may fall more slowly.
    left = misfit(found[0].equation, found[1].state).box / edge
    if images(system.equation, root.state) > CLEAR / gain * root.scale:
        left = SLOWEST
    return factor * relative_change(system, root, *found) / (1 - min(SLOWEST, left))


def _resolution_error(system: System, root: Root, gain: float, correct: Corrector | None) -> float | None:
    """The same on a finer grid."""
    grid = system.equation.space.grid
    finer = enlarged(grid, detail=1.05 * GROWTH[len(grid.shape)])  # a multiple would share the aliases
    if (found := _again(system, root, finer, gain, correct)) is None:
        return _error_if_lost(system, root, finer)
    # A jump in F leaves a tail that falls as h³ and an error that falls as h.
    before, after = (misfit(s.equation, r.state).resolution for s, r in ((system, root), found))
    return relative_change(system, root, *found) / (1 - min(SLOWEST, (after / before) ** (1 / 3)))


def _error_if_lost(system: System, root: Root, grid: BaseGrid | None) -> float | None:
    """A solution that a better grid does not have belongs to its own grid."""
    return None if grid is None or system.equation.moved(root.state, grid) is None else np.inf


def _again(
    system: System, root: Root, grid: BaseGrid | None, gain: float, correct: Corrector | None
) -> tuple[System, Root] | None:
    """The solution on another grid, to the accuracy that its amplification asks for."""
    found = root_on(system, root.state, grid, correct, max(CLEAR / 20 / gain, TOLERANCE))
    if found is None or gain * found[1].residual <= CLEAR / 10:
        return found
    better = newton(found[0], found[1].state, tol=1e-15)
    return (found[0], better) if gain * max(better.residual, 1e-16) <= CLEAR else None


def relative_change(system: System, root: Root, other: System, moved: Root, energy: bool = False) -> float:
    """The largest relative change of a norm, a κ or an unknown velocity, and if asked of E."""
    before, after = system.equation.observables(*root.state), other.equation.observables(*moved.state)
    norms = [name for name in before if name.split("_")[0] == "N" and np.isfinite(before[name])]
    least = 1e-8 * max((abs(before[name]) for name in norms), default=0)
    sizes = {name: max(abs(before[name]), least) for name in norms}
    if "velocity" in system.unknowns and system.equation.space.grid.directions:
        sizes["velocity"] = _rate_size(float(before["velocity"]), root.scale * float(before["fwhm"]))
    if energy and np.isfinite(before.get("E", np.nan)):
        sizes["E"] = root.scale * max(sizes.values())
    if not norms:  # a dark vortex has no finite norm, and its width must hold to 1e-5
        sizes["fwhm"] = 10 * before["fwhm"]
    for name in before:
        if name.split("_")[0] == "kappa" and np.isfinite(before[name]):
            sizes[name] = _rate_size(float(before[name]), root.scale)
    return float(np.max([abs(after[name] - before[name]) / size for name, size in sizes.items()], initial=0))
