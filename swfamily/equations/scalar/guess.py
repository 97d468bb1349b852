"""First guesses, by a variational search that knows nothing of the units.

The trial shapes are exp(−T/c) applied to a point, where T is the kinetic symbol: Gaussians for a quadratic L,
and for any other L the shapes with its carrier wave and anisotropy. For a given κ each gets the amplitude
that balances the equation on average, and the least action κN − E wins. For a given N0 the largest oriented E
wins.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...model.functions import FunctionError
from ...solvers.record import Target
from ...space.grid import Array, intensity
from .problem import Problem
from .symmetry import model_mirrors

WIDTH_RATIO = 1.6  # between neighbouring shapes: relaxation mends that much in a few steps
WEAKEST = np.log(1e-60)  # of ln I: below any units in use
CENTRE_BIAS = 0.02  # a site away from the centre must lower the action by this share to be preferred
GAUSS = (0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18)  # rough G is enough here

Site = tuple[int, ...] | None


class Trial(NamedTuple):
    U: Array
    action: float
    """Lower is better."""
    kappa: float
    """H/N."""
    interior: bool = False
    """Whether the action is least among neighbouring widths on both sides."""


def first_guess(problem: Problem, target: Target) -> Trial | None:
    """The best trial field, or None if no amplitude of any shape balances the equation."""
    with np.errstate(all="ignore"):
        best = _best_width(problem, target, None)
        site = None if problem.F.uniform else _best_site(problem, best)
        if site is None:
            return best
        there = _best_width(problem, target, site)
        if there is None or (
            best and best.interior >= there.interior and not _clearly_lower(problem, there, best)
        ):
            return best
        return _with_mirror_images(problem, target, there)


def middle_kappa(problem: Problem) -> float:
    """A κ whose soliton would suit the grid, if the dispersion alone set its width."""
    levels = _levels(problem)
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


def _clearly_lower(problem: Problem, one: Trial, other: Trial) -> bool:
    scale = problem.mean_symbol(other.U, problem.kinetic)
    return bool(one.action < other.action - CENTRE_BIAS * scale)


def _levels(problem: Problem) -> Array:
    """Values of c, from the shape that is a few nodes wide to the one that fills the box."""
    grid = problem.grid
    step = WIDTH_RATIO ** len(grid.shape)
    counts = grid.size / 2.5 ** len(grid.shape) / step ** np.arange(60)
    ranks = np.unique(counts[counts >= 2].astype(int))[::-1]
    levels: Array = np.sort(problem.kinetic, axis=None)[ranks]
    levels = levels[levels > 0]
    # The third radial mode is as narrow as the sixth on a line, so two wider shapes are missing.
    return levels if grid.directions else np.append(levels, levels[-1:] / WIDTH_RATIO ** np.array([2, 4]))


def _shapes(problem: Problem, site: Site) -> Iterator[Array]:
    grid = problem.grid
    point = problem.cast(grid.bump(grid.extent / min(grid.shape), site))
    real = point.dtype.kind == "f"
    spectrum, kinetic = grid.forward(point), grid.layout(problem.kinetic, real)
    for level in _levels(problem):
        shape = grid.backward(spectrum * np.exp(-kinetic / level), real)
        yield shape / abs(shape).max()


def _best_width(problem: Problem, target: Target, site: Site) -> Trial | None:
    trials: list[Trial | None] = []
    start = WEAKEST
    for shape in _shapes(problem, site):
        trials.append(trial := _trial(problem, target, shape, start))
        if trial is not None:
            start = 2 * np.log(abs(trial.U).max()) - 3
    actions = [np.inf if trial is None else trial.action for trial in trials]
    ranked = [
        trial._replace(interior=0 < j < len(trials) - 1 and actions[j] <= min(actions[j - 1], actions[j + 1]))
        for j, trial in enumerate(trials)
        if trial is not None
    ]
    return min(ranked, key=lambda trial: (not trial.interior, trial.action), default=None)


def _trial(problem: Problem, target: Target, shape: Array, start: float) -> Trial | None:
    grid, sign = problem.grid, problem.sign
    I = intensity(shape)
    size = grid.integrate(I)
    linear = problem.top - problem.mean_symbol(shape, problem.kinetic) / size

    def level(log_peak: float) -> float:
        """The oriented H/N at this peak intensity."""
        try:
            return float(linear + sign * grid.inner(problem.F(np.exp(log_peak) * I), I) / size)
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
    mean = sum(weight * level(log_peak + np.log(t)) for t, weight in zip(*GAUSS, strict=True))
    action = float(np.exp(log_peak) * size * (wanted - mean))
    return (
        Trial(shape * np.exp(log_peak / 2), action, sign * level(log_peak)) if np.isfinite(action) else None
    )


def _first_root(f: Callable[[float], float], start: float) -> float:
    """The least x above WEAKEST where f changes sign, to about 1e-3, or NaN. `start` is likely below it.

    Steps shrink as f starts to move, so that a narrow window between competing terms is not jumped.
    """
    x, value = WEAKEST, f(WEAKEST)
    step = 8.0
    if start > WEAKEST and (there := f(start)) * value > 0:
        x, value, step = start, there, 1.0
    while x < -WEAKEST and np.isfinite(value):
        ahead = f(x + step)
        change = abs(ahead - value)
        if step > 0.2 and not change <= 1.5 * abs(value):
            step /= 3
            continue
        if ahead * value <= 0:
            low, high = (x, value), (x + step, ahead)
            for _ in range(4):
                x = low[0] + (high[0] - low[0]) * low[1] / (low[1] - high[1])
                middle = (x, f(x))
                low, high = (middle, high) if middle[1] * low[1] > 0 else (low, middle)
            return x
        # Once f runs away from zero as fast as its own size, a stronger term is the only hope.
        receding = abs(ahead) > 1.2 * abs(value)
        if abs(ahead) > 1e12 * abs(f(WEAKEST) if receding else np.inf):
            break
        slope = change / step
        x, value = x + step, ahead
        step = float(np.clip(0.4 * np.log1p(abs(value) / max(slope, 1e-300)), 0.6 if receding else 0.15, 8))
    return np.nan


def _best_site(problem: Problem, centred: Trial | None) -> Site:
    """The highest summit of F in the inner box, nearest the centre among equals, unless it is the centre."""
    grid = problem.grid
    try:
        F = problem.sign * problem.F(np.full(grid.shape, abs(centred.U).max() ** 2 / 2 if centred else 1.0))
    except FunctionError:
        return None
    shifted = [np.roll(F, step, axis) for axis in range(F.ndim) for step in (1, -1)]
    noise = 1e-13 * abs(F).max()
    summit = (np.max(shifted, axis=0) <= F) & (np.min(shifted, axis=0) + noise < F) & (grid.depth < 0.9)
    if not grid.directions:
        summit[0] = F[0] >= F[1]
    if not summit.any():
        return None
    # Nodes miss the summits of a lattice by different amounts, which the drop to a neighbour bounds.
    slack = (F - np.min(shifted, axis=0)) / 4
    equals = summit & (F + slack >= F[summit].max())
    spans = [abs(x - x[len(x) // 2] * bool(grid.directions)) ** 2 for x in grid.axes]
    distance = np.where(equals, sum(np.meshgrid(*spans, indexing="ij", sparse=True)), np.inf)
    site = tuple(int(j) for j in np.unravel_index(distance.argmin(), grid.shape))
    return None if grid.depth[site] <= 2 / min(grid.shape) else site


def _with_mirror_images(problem: Problem, target: Target, trial: Trial) -> Trial:
    """In a symmetric set of wells, the state that fills them all, since it grows from the linear mode."""
    grid, F = problem.grid, problem.sign * problem.F.background
    if not np.isfinite(F).all() or F[grid.depth > 0.6].max() > F.max() - 0.05 * (
        F.max() - F[grid.depth < 0.6].min()
    ):
        return trial  # a lattice, or no linear potential
    U = trial.U
    for mirror in model_mirrors(problem, U):
        if len(mirror.axes) == 1 and mirror.conjugate != problem.real:
            U = U + mirror(problem, U)
    shared = _trial(problem, target, U / abs(U).max(), WEAKEST)
    return trial if shared is None else shared._replace(interior=trial.interior)
