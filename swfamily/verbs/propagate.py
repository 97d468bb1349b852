"""`propagate`: from a result to the dataset of its evolution in η."""

import json
import secrets
import warnings
from typing import Any

import numpy as np
import psutil
import xarray as xr

from ..dynamics.collocation import STAGES
from ..dynamics.conditions import absorber, noise_for
from ..dynamics.frame import Frame, Motion
from ..dynamics.integrator import REACH
from ..dynamics.record import run
from ..equations.protocols import Equation, State
from ..equations.scalar.equation import ScalarEquation
from ..errors import InputError, SolitonWarning
from ..model.model import Model, number
from ..results.context import attributes, grid_of, model_of, profiles_of, recorded
from ..results.provenance import with_provenance
from ..results.table import Table, computed
from ..results.variables import described
from ..space.grid import Array, BaseGrid, positive, whole
from ..space.space import Space

TOLERANCES = (1e-13, 1e-2)  # below, round-off decides; above, the limit on the step does
ABSORBING_SHARE = 0.25  # of the half-width: a layer must be a few wavelengths thick not to reflect
SNAPSHOTS = (3, 6, 11, 21, 51, 101, 201, 501, 1001)  # the default is one of these, so that η is round
DEFAULT_BYTES = 2**27 + 2**24  # the default output stays under 150 MB: 1001 snapshots of 8192 points
WORKING_FIELDS = 14 * STAGES  # the arrays that a pair of steps holds at once
MAX_STEPS = 1e8  # days of work on the smallest grid: the distance is then in the wrong units


def equation_for(model: Model, grid: BaseGrid, given: dict[str, float]) -> Equation:
    return ScalarEquation(model, grid)


def propagate(
    result: xr.Dataset,
    distance: float,
    *,
    noise: float = 0.0,
    seed: int | None = None,
    model: Model | None = None,
    grid: BaseGrid | None = None,
    absorb: bool | float = False,
    snapshots: int | None = None,
    tol: float = 1e-8,
) -> xr.Dataset:
    """Integrate the model's equation from a result's ``U``, or from the end of an earlier run.

    Parameters
    ----------
    result
        One soliton, whose ``U`` you may replace, or an earlier run.
    distance
        The last η. A run starts at η = 0, in the laboratory's frame.
    noise, seed
        The norm of a smooth random perturbation relative to the field's. The seed used is recorded.
    model
        Another equation to propagate under, or the result's own if that is made of functions.
    grid
        Another grid. A Cartesian one lets a radial soliton or vortex break its symmetry.
    absorb
        True for absorbing edges, or the share of the half-width that they take.
    snapshots
        The number of equally spaced η that are kept, both ends included.
    tol
        The relative error allowed in one step.

    Returns
    -------
    xarray.Dataset
        ``psi``, ``N``, ``E`` and ``peak`` along ``eta``, and ``N_drift``, ``E_drift`` and ``status``. If the
        field reaches the edge of the box or outgrows the resolution there is a warning. A collapse ends the
        run early.

    Examples
    --------
    >>> import swfamily as sw
    >>> one = sw.solve(sw.Model("-k^2/2", "I"), sw.Grid(30, 256), kappa=0.5)
    >>> run = sw.propagate(one, distance=5, noise=1e-6, seed=0)
    >>> round(float(run.peak[-1]), 4), str(run.status.values)
    (1.0, 'ok')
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
    grid, model = grid or grid_of(result), _model(result, model)
    space = Space(grid, getattr(model, "fields", ("U",)))
    _check_memory(space, 2 if snapshots is None else whole(snapshots, "snapshots", 2))
    equation, (psi, p), _ = _start(Table(result), model, grid)
    motion = Motion(equation, p)
    if not psi.any() and (noise or not motion.rest(psi).any()):
        raise InputError("The field is zero everywhere on the grid. There is nothing to propagate.")
    if noise:
        psi = psi + noise * noise_for(motion, psi, np.random.default_rng(seed))
    if share and equation.far_field.kind == "ring":
        raise InputError("A ring has no edges that could absorb. Leave out absorb.")
    if share:
        motion = Motion(equation, p, absorber(motion, psi, share))
    lengths = _nonlinear_lengths(motion, psi, distance, tol)
    etas = np.linspace(0, distance, int(snapshots or _default_snapshots(space, lengths)))
    etas, values = run(motion, psi, etas, tol)
    if values["reason"]:
        warnings.warn(values["reason"], SolitonWarning, stacklevel=2)
    settings = {"distance": distance, "noise": noise, "seed": seed, "absorb": share, "tol": tol}
    return _dataset(model, space, etas, values, {"verb": "propagate", **settings})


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


def _start(table: Table, model: Model, grid: BaseGrid) -> tuple[Equation, State, dict[str, float]]:
    """The equation on the grid of the run, the first field as that equation stores it, and what was given."""
    if table.count != 1:
        dim = next(dim for dim, size in zip(table.dims, table.shape, strict=True) if size != 1)
        raise InputError(f"propagate takes one soliton. Select it first, as in result.isel({dim}=0).")
    home, name = grid_of(table.result), "psi" if "psi" in table.result and "U" not in table.result else "U"
    field = profiles_of(table, home, model, name)
    field = field.isel(eta=-1) if "eta" in field.dims else field
    psi = np.asarray(computed(field), complex)[(0,) * len(table.dims)]
    if not np.isfinite(psi).all():
        raise InputError(f"{name} holds NaN or infinity. Choose a point that was solved: see its status.")
    given: dict[str, float] = {}
    equation = equation_for(model, grid, given)
    U, p = equation.state({"kappa": np.zeros(()), "U": home.resample(psi, grid)})
    return equation, State(U + 0j, p), given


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
