"""`propagate`: from a result or a first field to the dataset of its evolution in η."""

import json
import secrets
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import psutil
import xarray as xr

from ..dynamics.collocation import STAGES
from ..dynamics.conditions import absorber, noise_for
from ..dynamics.frame import Frame
from ..dynamics.integrator import REACH
from ..dynamics.motion import Motion
from ..dynamics.record import run
from ..equations.choice import initial_value
from ..equations.protocols import Equation, State
from ..errors import InputError, SolitonWarning
from ..model.model import Model, number
from ..results.context import attributes, grid_of, model_of, profiles_of, recorded
from ..results.provenance import with_provenance
from ..results.table import Table, computed
from ..results.units import in_units_of
from ..results.variables import described
from ..space.grid import Array, BaseGrid, positive, whole
from ..space.space import Space
from .guesses import fields_on
from .prescription import by_field

TOLERANCES = (1e-13, 1e-2)  # below, round-off decides; above, the limit on the step does
ABSORBING_SHARE = 0.25  # of the half-width: a layer must be a few wavelengths thick not to reflect
SNAPSHOTS = (3, 6, 11, 21, 51, 101, 201, 501, 1001)  # the default is one of these, so that η is round
DEFAULT_BYTES = 2**27 + 2**24  # the default output stays under 150 MB: 1001 snapshots of 8192 points
WORKING_FIELDS = 14 * STAGES  # the arrays that a pair of steps holds at once
MAX_STEPS = 1e8  # days of work on the smallest grid: the distance is then in the wrong units


def propagate(
    result: Any,
    distance: float,
    *,
    noise: float = 0.0,
    seed: int | None = None,
    model: Model | None = None,
    grid: BaseGrid | None = None,
    absorb: bool | float = False,
    snapshots: int | None = None,
    tol: float = 1e-8,
    background: float | Mapping[str, float] | None = None,
    comoving: bool = False,
) -> xr.Dataset:
    """Integrate a model's equation from a soliton, from the end of an earlier run, or from any field.

    Parameters
    ----------
    result : xarray.Dataset, or a first field
        One soliton, whose ``U`` you may replace, or an earlier run. With `model` and `grid` it may also be
        an expression such as ``"2*sech(x)"``, a number, a function, an array, or a dict of those by field.
    distance : float
        The last η. A run starts at η = 0.
    noise : float
        The norm of a smooth random perturbation, relative to the soliton's.
    seed : int, optional
        For the noise. The one that is used is recorded in the settings.
    model : Model, optional
        Another equation to propagate under, or the result's own if that is made of functions.
    grid : Grid or RadialGrid, optional
        Another grid. A Cartesian one lets a radial soliton or vortex break its symmetry.
    absorb : bool or float
        True for absorbing edges, or the share of the half-width that they take. They spare a background.
    snapshots : int, optional
        The number of equally spaced η that are kept, both ends included.
    tol : float
        The relative error allowed in one step.
    background : float or dict, optional
        The intensity far away, for a first field that is dark. A result brings its own.
    comoving : bool
        Keep the snapshots in the frame that moves at the soliton's ``velocity``. In the laboratory's frame
        a moving soliton leaves the box on one side and comes back on the other.

    Returns
    -------
    xarray.Dataset
        ``psi``, ``N``, ``E`` and ``peak`` along ``eta``, and ``N_drift``, ``E_drift`` and ``status``. A drift
        is NaN if the equation does not conserve that quantity. If the field reaches the edge of the box or
        outgrows the resolution there is a warning. A collapse ends the run early.

    Examples
    --------
    >>> import swfamily as sw
    >>> model = sw.Model(equations="i*u_z + u_tt/2 + |u|^2*u = 0")
    >>> run = sw.propagate(sw.solve(model, kappa=0.5), distance=5, noise=1e-6, seed=0)
    >>> round(float(run.peak[-1]), 4), run.status.item()
    (1.0, 'ok')
    >>> breather = sw.propagate("2*sech(t)", 0.7853982, model=model, grid=sw.Grid(20, 512))
    >>> round(float(breather.peak[-1]), 4)
    4.0
    """
    distance, tol, share = positive(distance, "distance"), positive(tol, "tol"), _layer(absorb)
    if not TOLERANCES[0] <= tol <= TOLERANCES[1]:
        raise InputError(f"tol must lie between {TOLERANCES[0]:g} and {TOLERANCES[1]:g}, not {tol:g}.")
    noise = number(noise, "noise")
    if noise < 0:
        raise InputError(f"noise is a relative size, such as 1e-6. It cannot be {noise:g}.")
    if seed is not None or noise:
        seed = secrets.randbits(32) if seed is None else whole(seed, "seed", 0)
    if grid is not None and not isinstance(grid, BaseGrid):
        raise InputError(f"grid must be a swfamily.Grid or RadialGrid, not {type(grid).__name__}.")
    if grid is not None and not grid.sized:
        raise InputError("propagate does not choose a grid. Give this one its radius and points.")
    if not isinstance(comoving, bool | np.bool_):
        raise InputError(f"comoving must be True or False, not {comoving!r:.40}.")
    if isinstance(result, xr.Dataset):
        grid, model = grid or grid_of(result), _model(result, model)
    elif grid is None or not isinstance(model, Model):
        raise InputError(
            f"propagate starts from a result (an xarray.Dataset), not {type(result).__name__}. A first field "
            'needs its model and grid, as in propagate("2*sech(x)", 10, model=model, grid=sw.Grid(20, 512)).'
        )
    space = Space(grid, model.fields)
    _check_memory(space, 2 if snapshots is None else whole(snapshots, "snapshots", 2))
    given = {name: positive(I, name) for name, I in by_field(model, "background", background).items()}
    equation, state = _start(result, model, grid, given)
    motion, psi = Motion(equation, state), state.U
    if not psi.any() and not motion.rest(psi).any():
        raise InputError("The field is zero everywhere on the grid. There is nothing to propagate.")
    if share and equation.far_field.kind == "ring":
        raise InputError("A ring has no edges that could absorb. Leave out absorb.")
    if noise:
        psi = psi + noise * noise_for(motion, psi, np.random.default_rng(seed))
    if share:
        motion = Motion(equation, state, absorber(motion, state.U, share))
    lengths = _nonlinear_lengths(motion, psi, distance, tol)
    etas = np.linspace(0, distance, int(snapshots or _default_snapshots(space, lengths)))
    etas, values = run(motion, psi, etas, tol, bool(comoving))
    if values["reason"]:
        warnings.warn(values["reason"], SolitonWarning, stacklevel=2)
    settings: dict[str, Any] = {"distance": distance, "noise": noise, "seed": seed}
    settings |= {"absorb": share, "tol": tol}
    if carried := _carried({name: state.p.get(name, 0.0) for name in equation.numbers}):
        settings |= {"given": carried, "comoving": bool(comoving)}
    evolved = _dataset(model, space, etas, values, {"verb": "propagate", **settings})
    return in_units_of(result, evolved) if isinstance(result, xr.Dataset) else evolved


def _dataset(
    model: Model, space: Space, etas: Array, values: dict[str, Any], settings: dict[str, Any]
) -> xr.Dataset:
    grid = space.grid
    labels: dict[str, Any] = {"eta": etas}
    if len(space.fields) > 1:
        labels["field"] = list(space.fields)
    labels |= dict(zip(grid.dims, grid.labels, strict=True))
    dims = tuple(labels)
    variables = {name: (dims[: np.ndim(v)], v, described(name, "propagate")) for name, v in values.items()}
    coords = {name: (name, x, described(name, "propagate")) for name, x in labels.items()}
    return with_provenance(xr.Dataset(variables, coords, attributes(model, grid, settings)))


def _layer(absorb: Any) -> float:
    if isinstance(absorb, bool | np.bool_):
        return ABSORBING_SHARE * bool(absorb)
    share = number(absorb, "absorb")
    if not 0 <= share < 1:
        raise InputError(f"absorb is True, or a share of the half-width between 0 and 1, not {share:g}.")
    return share


def _start(start: Any, model: Model, grid: BaseGrid, given: dict[str, float]) -> tuple[Equation, State]:
    """The equation on the grid of the run, and the first field as that equation stores it."""
    if not isinstance(start, xr.Dataset):
        psi = np.full(grid.shape, start) if isinstance(start, int | float | complex) else start
        return initial_value(model, grid, fields_on(psi, model, grid), given)
    table, home = Table(start), grid_of(start)
    psi = _last_field(table, model, home)
    numbers = {name: float(values[0]) for name, values in table.numbers().items()}
    own = _carried(
        {name: numbers[name] for name in (*table.given, "velocity") if name in numbers}, table.params
    )
    given = {name: value for name, value in own.items() if name == "velocity" or not given} | given
    if home == grid or (model.scalar and not recorded(start, "model").get("equations") and not given):
        return initial_value(model, grid, home.resample(psi, grid), given)
    # Only the equation knows how a background, or each field's winding, goes on to another grid.
    typed = recorded(start, "model").get("equations")
    equation, state = initial_value(model_of(start) if typed else model, home, psi, given)
    if (moved := equation.moved(state, grid)) is None:
        raise InputError("This field cannot be moved to that grid. Use a grid of its own kind.")
    return initial_value(model, grid, moved[0].observables(*moved[1])["U"], given)


def _carried(numbers: Mapping[str, float], params: Any = ()) -> dict[str, float]:
    """What a run takes from its soliton and hands on to the next run: backgrounds and a velocity."""
    return {
        name: value
        for name, value in numbers.items()
        if name.split("_")[0] in ("background", "velocity") and name not in params and abs(value) > 0
    }


def _last_field(table: Table, model: Model, grid: BaseGrid) -> Array:
    if table.count != 1:
        dim = next(dim for dim, size in zip(table.dims, table.shape, strict=True) if size != 1)
        raise InputError(f"propagate takes one soliton. Select it first, as in result.isel({dim}=0).")
    name = "psi" if "psi" in table.result and "U" not in table.result else "U"
    field = profiles_of(table, grid, model, name)
    field = field.isel(eta=-1) if "eta" in field.dims else field
    psi = np.asarray(computed(field), complex)[(0,) * len(table.dims)]
    if not np.isfinite(psi).all():
        raise InputError(f"{name} holds NaN or infinity. Choose a point that was solved: see its status.")
    return psi


def _model(result: xr.Dataset, model: Model | None) -> Model:
    """The result's own model takes the parameters of the selected point. Any other is used as given."""
    if isinstance(model, Model) and json.loads(json.dumps(model.to_dict())) != recorded(result, "model"):
        return model
    return model_of(result, model)


def _check_memory(space: Space, snapshots: int) -> None:
    need, free = 16 * space.size * (snapshots + WORKING_FIELDS), psutil.virtual_memory().available
    if need > free:
        raise InputError(
            f"{snapshots:,} snapshots of {space.size:,} points need {need / 1e9:,.1f} GB, and only "
            f"{free / 1e9:.1f} GB of memory is free. Ask for fewer snapshots, or use a smaller grid."
        )


def _nonlinear_lengths(motion: Motion, psi: Array, distance: float, tol: float) -> float:
    """The distance in units of the shortest on which the nonlinear terms act."""
    with np.errstate(all="ignore"):
        rate = Frame(motion, motion.transform(psi), tol).rate
    if not np.isfinite(rate):
        raise InputError(
            "The equation's terms are NaN or infinite on the starting field. Check its amplitude."
        )
    if rate * distance > REACH * MAX_STEPS:
        raise InputError(
            f"distance = {distance:g} needs over {MAX_STEPS:.0e} steps, since the field changes within "
            f"η = {1 / rate:.2g}. Check the units, or go a shorter distance."
        )
    return rate * distance


def _default_snapshots(space: Space, lengths: float) -> int:
    """Enough to show the field's fastest beat, as far as they fit in a modest output."""
    fitting = [count for count in SNAPSHOTS if 16 * space.size * count <= DEFAULT_BYTES] or [2]
    least = 101 if len(space.grid.shape) == 1 else 21
    return next((count for count in fitting if count >= max(least, 6 * lengths)), fitting[-1])
