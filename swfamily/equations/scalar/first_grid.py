"""A rough grid for the soliton of L and F: the box in which the variational guess finds its width."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from ...accuracy.ladder import REACH, Ladder, carrier_waves
from ...accuracy.sizing import Need, grid_for
from ...errors import InputError
from ...model.expressions import Expression
from ...model.expressions.landmarks import landmarks
from ...model.model import POSITIONS, Model
from ...solvers.record import Target
from ...space.grid import Array, BaseGrid, name_coordinates, name_wavenumbers
from ...space.survey import Function, where_defined
from .droplet import droplet
from .existence import obstacle, plateau
from .guess import first_guess, middle_kappa
from .problem import Problem
from .response import FLOOR
from .terms import real_values, symbol_of, tables_on

STEEPEST = 1e22  # round-off leaves an intensity of about 1e-30 of the peak everywhere
FAINTEST = 1e-10  # the widest trial has a thousandth of a grid's kinetic energy, and must still feel it
FRONT = 8  # the highest wavenumber that a front needs, times its width
INTENSITIES = (0.0, 1.0, 1e24)  # at which F is surveyed: the linear potential, then the nonlinear terms


def first_grid(
    model: Model,
    target: Target,
    like: BaseGrid,
    guess: Callable[[BaseGrid], Array] | None = None,
    excited: bool = False,
    quick: bool = False,
) -> tuple[BaseGrid, Need | None]:
    """A grid with the geometry of `like`, and the box that holds the potential's wells, if it has any.

    `quick` does not go on where the variational guess has no width.
    """
    fallback = None
    with np.errstate(all="ignore"):
        for ladder in _ladders(model, target, like):
            if guess is not None and (grid := ladder.holding(guess)) is not None:
                return grid, ladder.wells
            first = ladder.rung(0) or like
            fallback = fallback or (ladder.widened(first), ladder.wells)
            if (grid := _for_ground_state(model, target, ladder, quick)) is None:
                continue
            if excited:  # it grows from a linear mode, and is wider than the ground state
                wanted = Need.of(grid).also(Need.of(first)).times(box=2 if len(like.shape) == 1 else 1.3)
                grid = grid_for(grid, wanted)
            return ladder.widened(grid), ladder.wells
    return fallback or (like, None)


def _ladders(model: Model, target: Target, like: BaseGrid) -> Iterator[Ladder]:
    spacing = None
    with suppress(InputError):
        spacing = Problem(model, like).lattice
    origin, F = [np.zeros(1)] * len(like.shape), model.response
    levels = INTENSITIES if _names_position(model) else ()
    places = landmarks([F.root] if isinstance(F, Expression) else [], model.respelt(model.params))
    places += [(0, float(x[at])) for x, V in model.tables.values() for at in (V.argmax(), V.argmin())]
    for waves in carrier_waves(_dispersion(model, like), len(like.shape)):
        potentials, binding = [_potential(model, like, waves.sign, I) for I in levels], None
        if target.kappa is not None:
            level = _potential(model, like, waves.sign, 0.0)(origin)[0]
            binding = waves.sign * target.kappa - waves.top - level
        yield Ladder(like, waves, potentials, binding, spacing, places)


def _in_space(points: Sequence[Array], like: BaseGrid) -> list[Array]:
    """A radial grid's points lie on the first axis."""
    return list(points) if like.directions else [abs(points[0]), *[0 * points[0]] * (like.dim - 1)]


def _dispersion(model: Model, like: BaseGrid) -> Function:
    L = symbol_of(model.symbol, "L", model)
    return where_defined(lambda ks: L(name_wavenumbers(_in_space(ks, like))))


def _potential(model: Model, like: BaseGrid, sign: int, level: float) -> Function:
    """The oriented F at one intensity, or at a faint one where it has no value, as log I has none at 0."""
    params = model.respelt(model.params)

    def F(points: Sequence[Array], level: float) -> Array:
        at, I = name_coordinates(_in_space(points, like)), np.full(points[0].shape, level)
        xi = tuple(points) if len(points) > 1 else at.get("xi", at["r"])
        values = params | tables_on(model, at) | at | {"xi": xi, "I": I, "Ic": I.copy()}
        return sign * real_values(model.response(values), "F", I.shape)

    def V(points: Sequence[Array]) -> Array:
        with suppress(InputError):
            if np.isfinite(values := F(points, level)).any():
                return values
        return F(points, max(level, FLOOR))

    return where_defined(V)


def _names_position(model: Model) -> bool:
    """A function does if it cannot run without the position."""
    F = model.response
    if not isinstance(F, Expression) and not model.tables:
        with suppress(InputError):
            F(model.respelt(model.params) | {"xi": None, "I": np.ones(8), "Ic": np.ones(8)})
            return False
        return True
    return bool(model.tables or F.names & set(POSITIONS))


def _for_ground_state(model: Model, target: Target, ladder: Ladder, quick: bool) -> BaseGrid | None:
    for problem in _problems(model, ladder):
        if ladder.features is None and problem.F.uniform and obstacle(problem, target):
            return None
        trial = first_guess(problem, target)
        if trial is not None and trial.interior:
            return _with_fronts(problem, target, trial.U, ladder) or problem.grid
        if trial is None and _holds_linear_mode(problem):  # none balances near the linear limit
            return problem.grid
    if quick:
        return None
    # Failing the soliton itself, the linear mode sets the scale. A soliton beyond collapse has none and is no
    # maximum of E, so its norm is compared with those at a κ that suits each box.
    misses = {}
    for problem in _problems(model, ladder):
        if _holds_linear_mode(problem):
            return problem.grid
        if target.N0 is not None and (trial := first_guess(problem, Target(kappa=middle_kappa(problem)))):
            misses[problem.grid] = abs(np.log(problem.grid.inner(trial.U, trial.U) / target.N0))
    return min(misses, key=lambda grid: misses[grid], default=None)


def _with_fronts(problem: Problem, target: Target, trial: Array, ladder: Ladder) -> BaseGrid | None:
    """For a wide flat top, a grid that resolves its fronts. On coarser nodes they would be pinned."""
    if target.N0 is None or (U := droplet(problem, target.N0, trial)) is None:
        return None
    grid, depth = problem.grid, plateau(problem)[0] - (problem.continuum or 0)
    fronts = np.array([ladder.waves.length(axis, depth) for axis in range(len(grid.shape))])
    top = np.multiply(grid.half_widths, grid.depth[abs(U) > abs(U).max() / 2].max())
    reach = 1.1 * (top + REACH[len(fronts)] * fronts)
    return grid_for(grid, Need(grid.centres - reach, grid.centres + reach, FRONT / fronts))


def _problems(model: Model, ladder: Ladder) -> Iterator[Problem]:
    for grid in dict.fromkeys(ladder.grids()) if ladder.spacing else ladder.grids():
        with suppress(InputError):
            problem = _not_too_steep(Problem(model, grid))
            if problem.sign == ladder.waves.sign and _disperses(problem):
                yield problem


def _holds_linear_mode(problem: Problem) -> bool:
    trial = None if problem.F.uniform else first_guess(problem, Target(N0=1e-60))
    return trial is not None and trial.interior


def _disperses(problem: Problem) -> bool:
    """In too wide a box the dispersion is lost in the round-off of a constant in L or F."""
    constant = abs(problem.top) + np.nan_to_num(abs(problem.F.background), posinf=0).min()
    return bool(problem.kinetic.max() > FAINTEST * constant)


def _not_too_steep(problem: Problem) -> Problem:
    """In a smaller box, if the nonlinearity grows so much outwards that round-off there would rule."""
    if problem.F.uniform:
        return problem
    grid, growth = problem.grid, abs(problem.F.growth(np.ones(problem.grid.shape)))
    steep = growth > STEEPEST * (growth[grid.depth < 0.1].max() or np.inf)
    if not steep.any():
        return problem
    box = 0.8 * grid.depth[steep].min()  # it may be rounded up later
    return problem.resized(box, points=box if problem.lattice else 1) or problem
