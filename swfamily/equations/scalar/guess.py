"""First guesses, by a variational search that knows nothing of the units.

A trial shape is exp(−T/c) applied to a point, where T is the kinetic symbol: a Gaussian for a quadratic L,
and for any other L the shape with its carrier wave and anisotropy. For a given κ each gets the amplitude that
balances the equation on average, and the least action κN − E wins (Nehari's principle). For a given N0 the
largest oriented E wins. There is one search for each well of F and each maximum of L.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...model.functions import FunctionError
from ...solvers.record import Target
from ...space.grid import Array, intensity
from .problem import Problem
from .sites import Carrier, Site, carriers, wells
from .symmetry import Mirror, mirrors_of

WIDTH_RATIO = 1.6  # between neighbouring shapes: relaxation mends that much in a few steps
WEAKEST = math.log(1e-60)  # of ln I: below any units in use
CENTRE_BIAS = 0.02  # a site of a lattice is preferred to the centre if it gains this share of ⟨T⟩
GAUSS = (0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18)  # a rough G is enough here


class Trial(NamedTuple):
    U: Array
    action: float
    """Lower is better."""
    kappa: float
    """H/N."""
    interior: bool = False
    """Whether the action is least among neighbouring widths on both sides."""


def trials(problem: Problem, target: Target) -> list[Trial]:
    """The best trial field for each well and carrier wave, best first. A symmetric model gets symmetric ones.

    The list is empty if no amplitude of any shape balances the equation.
    """
    with np.errstate(all="ignore"):
        found = [trial for carrier in carriers(problem) for trial in _in_each_well(problem, target, carrier)]
    return sorted(found, key=_rank)


def first_guess(problem: Problem, target: Target) -> Trial | None:
    """The best of the `trials`."""
    return next(iter(trials(problem, target)), None)


def middle_kappa(problem: Problem) -> float:
    """A κ whose soliton would suit the grid, if the dispersion alone set its width."""
    levels = _levels(problem, problem.kinetic)
    base = problem.sign * problem.F.background
    floor = float(base.max()) if np.isfinite(base).all() else 0.0
    return problem.sign * (problem.ceiling + floor + float(levels[len(levels) // 2]) / 4)


def balanced(problem: Problem, U: Array, kappa: float) -> Array | None:
    """U with the least amplitude at which H = κN, if there is one."""
    peak = abs(U).max()
    with np.errstate(all="ignore"):
        trial = _trial(problem, Target(kappa=kappa), U / peak, WEAKEST)
    return None if trial is None else trial.U


def widened(problem: Problem, U: Array) -> Array:
    """U with its peak kept, and about twice as wide if it is a Gaussian."""
    kinetic = problem.mean_symbol(U, problem.kinetic) / problem.grid.inner(U, U)
    wide = problem.grid.filter(U, np.exp(-0.75 * problem.kinetic / kinetic))
    return np.asarray(wide * abs(U).max() / abs(wide).max())


def _rank(trial: Trial) -> tuple[bool, float]:
    return not trial.interior, trial.action


def _in_each_well(problem: Problem, target: Target, carrier: Carrier) -> list[Trial]:
    centred = _best_width(problem, target, None, carrier)
    at_centre = [] if centred is None else [centred]
    if problem.F.uniform:
        return at_centre
    amplitude = 1.0 if centred is None else float(abs(centred.U).max())
    sites, lattice = wells(problem, amplitude**2 / 2)
    if not any(sites):
        return at_centre
    mirrors = [] if lattice else _axis_mirrors(problem)
    found = []
    for site in filter(None, sites):
        is_image = any(site[m.axes[0]] < problem.grid.shape[m.axes[0]] // 2 for m in mirrors)
        if not is_image and (trial := _best_width(problem, target, site, carrier)):
            found.append(_symmetrised(problem, target, trial, mirrors))
    if centred is None or not found:
        return found + at_centre
    if lattice:
        gain = centred.action - found[0].action
        clearly_lower = gain > CENTRE_BIAS * problem.mean_symbol(centred.U, problem.kinetic)
        return found if clearly_lower or found[0].interior > centred.interior else at_centre
    centre_counts = None in sites or _rank(centred) < min(map(_rank, found))
    return found + at_centre if centre_counts else found


def _axis_mirrors(problem: Problem) -> list[Mirror]:
    """The model's mirrors along single axes. Where L is not even, they conjugate the field too."""
    return [m for m in mirrors_of(problem) if len(m.axes) == 1 and m.conjugate != problem.real]


def _symmetrised(problem: Problem, target: Target, trial: Trial, mirrors: list[Mirror]) -> Trial:
    """The trial together with its mirror images."""
    U = trial.U
    for mirror in mirrors:
        U = U + mirror(U)
    shared = _trial(problem, target, U / abs(U).max(), WEAKEST) if mirrors else None
    return trial if shared is None else shared._replace(interior=trial.interior)


def _levels(problem: Problem, kinetic: Array) -> Array:
    """Values of c, from the shape that is a few nodes wide to the one that fills the box."""
    grid = problem.grid
    step = WIDTH_RATIO ** len(grid.shape)
    counts = grid.size / 2.5 ** len(grid.shape) / step ** np.arange(60)
    ranks = np.unique(counts[counts >= 2].astype(int))[::-1]
    levels: Array = np.sort(kinetic, axis=None)[ranks]
    levels = levels[(levels > 0) & (levels < np.inf)]
    # The third radial mode is as narrow as the sixth on a line, so two wider shapes are missing.
    return levels if grid.directions else np.append(levels, levels[-1:] / WIDTH_RATIO ** np.array([2, 4]))


def _shapes(problem: Problem, site: Site, carrier: Carrier) -> Iterator[Array]:
    grid = problem.grid
    if grid.charge and site is None:  # what widens a point vortex, k^m, is lost in round-off
        radii = grid.extent / WIDTH_RATIO ** np.arange(np.log(grid.size / 2) // np.log(WIDTH_RATIO), 0, -1)
        yield from (problem.cast(grid.bump(r / abs(grid.charge) ** 0.5)) for r in radii)
        return
    point = problem.cast(grid.bump(grid.extent / min(grid.shape), site))
    if carrier.complex:
        point = point.astype(complex)
    real = point.dtype.kind == "f"
    spectrum = grid.forward(point)
    if carrier.phase is not None:
        spectrum = spectrum * grid.layout(carrier.phase, real)
    kinetic = grid.layout(carrier.kinetic, real)
    for level in _levels(problem, carrier.kinetic):
        shape = grid.backward(spectrum * np.exp(-kinetic / level), real)
        yield shape / abs(shape).max()


def _best_width(problem: Problem, target: Target, site: Site, carrier: Carrier) -> Trial | None:
    by_width: list[Trial | None] = []
    start = WEAKEST
    for shape in _shapes(problem, site, carrier):
        by_width.append(trial := _trial(problem, target, shape, start))
        if trial is not None:
            start = 2 * np.log(abs(trial.U).max()) - 3
    actions = [np.inf if trial is None else trial.action for trial in by_width]
    narrowest = 0 if problem.lattice else 1  # a lattice stops a collapse at one site
    minima = [
        j for j in range(narrowest, len(actions) - 1) if actions[j] <= min(actions[max(j - 1, 0) : j + 2])
    ]
    ranked = [trial._replace(interior=j in minima) for j, trial in enumerate(by_width) if trial is not None]
    return min(ranked, key=_rank, default=None)


def _trial(problem: Problem, target: Target, shape: Array, start: float) -> Trial | None:
    grid, sign = problem.grid, problem.sign
    I = intensity(shape)
    size = grid.integrate(I)
    linear = problem.top - problem.mean_symbol(shape, problem.kinetic) / size

    def level(log_peak: float) -> float:
        """The oriented H/N at this peak intensity."""
        try:
            return float(linear + sign * grid.inner(problem.F(math.exp(log_peak) * I), I) / size)
        except FunctionError:
            return np.nan

    if target.kappa is None:
        assert target.N0 is not None
        log_peak, wanted = float(np.log(target.N0 / size)), 0.0
    else:
        wanted = sign * target.kappa
        log_peak = _first_root(lambda x: level(x) - wanted, start)
        if np.isnan(log_peak):
            return None
    mean = sum(weight * level(log_peak + math.log(t)) for t, weight in GAUSS)
    action = float(np.exp(log_peak) * size * (wanted - mean))
    if not math.isfinite(action):
        return None
    kappa = sign * level(log_peak) if target.kappa is None else target.kappa
    return Trial(shape * np.exp(log_peak / 2), action, kappa)


def _first_root(f: Callable[[float], float], start: float) -> float:
    """The least x above WEAKEST where f changes sign, to about 1e-3, or NaN. `start` is likely below it.

    Steps shrink as f starts to move, so that a narrow window between competing terms is not jumped.
    """
    weakest = f(WEAKEST)
    x, value, step = WEAKEST, weakest, 8.0
    if start > WEAKEST and (there := f(start)) * value > 0:
        x, value, step = start, there, 1.0
    while x < -WEAKEST and math.isfinite(value):
        ahead = f(x + step)
        change = abs(ahead - value)
        if step > 0.2 and not change <= 1.5 * abs(value):
            step /= 3
            continue
        if ahead * value <= 0:
            return _false_position(f, (x, value), (x + step, ahead))
        # Once f runs away from zero as fast as its own size, a stronger term is the only hope.
        receding = abs(ahead) > 1.2 * abs(value)
        if receding and abs(ahead) > 1e12 * abs(weakest):
            break
        slope = change / step
        x, value = x + step, ahead
        step = min(max(0.4 * math.log1p(abs(value) / max(slope, 1e-300)), 0.6 if receding else 0.15), 8)
    return np.nan


def _false_position(f: Callable[[float], float], a: tuple[float, float], b: tuple[float, float]) -> float:
    """A root between two points (x, f(x)), to about 1e-3."""
    slope = abs((b[1] - a[1]) / (b[0] - a[0]))
    for _ in range(4):
        x = a[0] + (b[0] - a[0]) * a[1] / (a[1] - b[1])
        if abs(value := f(x)) < 1e-3 * slope:
            break
        a, b = ((x, value), b) if value * a[1] > 0 else (a, (x, value))
    return x
