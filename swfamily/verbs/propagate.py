"""`propagate`: from a result to the dataset of its evolution in η."""

import json
import secrets
import warnings
from typing import Any

import numpy as np
import psutil
import xarray as xr

from ..dynamics.collocation import STAGES, Frame
from ..dynamics.conditions import absorber, noise_for
from ..dynamics.integrator import REACH, Breakdown, Integrator
from ..equations.scalar.problem import Problem
from ..errors import InputError, SolitonWarning
from ..model.model import Model, number
from ..results.context import attributes, grid_of, model_of, recorded
from ..space.grid import Array, BaseGrid, intensity, positive, whole

TOLERANCES = (1e-13, 1e-2)  # below, round-off decides; above, the limit on the step does
ABSORBING_SHARE = 0.25  # of the half-width: a layer must be a few wavelengths thick not to reflect
EDGE = 1e-3  # of the peak amplitude: 1e-6 of the intensity, the level that `ok` promises
RIM = 0.96  # of the half-width: where the edge begins
TAIL = 1e-3  # of the norm, at high wavenumbers: the same 1e-6 of N
SNAPSHOTS = (3, 6, 11, 21, 51, 101, 201, 501, 1001)  # the default is one of these, so that η is round
DEFAULT_BYTES = 2**27 + 2**24  # the default output stays under 150 MB: 1001 snapshots of 8192 points
WORKING_FIELDS = 14 * STAGES  # the arrays that a pair of steps holds at once
MAX_STEPS = 1e8  # days of work on the smallest grid: the distance is then in the wrong units
BATCH_POINTS = 2**17  # snapshots are measured in batches of this many values, which stay in the cache

LONG_NAMES = {
    "eta": "propagation distance",
    "psi": "field",
    "N": "norm: integral of |psi|^2",
    "E": "conserved energy",
    "peak": "largest |psi|",
    "N_drift": "largest change of N, relative to its first value",
    "E_drift": "largest change of E, relative to the size of its terms",
    "steps": "number of steps taken",
    "status": "ok, box_too_small or under_resolved",
    "reason": "what went wrong, and the remedy",
}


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
    """Integrate i dψ/dη = −Lψ − Fψ from a result's `U`, or the end of an earlier run, to η = `distance`.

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

    Returns `psi`, `N`, `E` and `peak` along `eta`, and `N_drift`, `E_drift` and `status`. If the field
    reaches the edge of the box or outgrows the resolution there is a warning. A collapse ends the run early.
    """
    distance, tol, share = positive(distance, "distance"), positive(tol, "tol"), _layer(absorb)
    if not TOLERANCES[0] <= tol <= TOLERANCES[1]:
        raise InputError(f"tol must lie between {TOLERANCES[0]:g} and {TOLERANCES[1]:g}, not {tol:g}.")
    noise = number(noise, "noise")
    if noise < 0:
        raise InputError(f"noise is a relative size, such as 1e-6. It cannot be {noise:g}.")
    if seed is not None or noise:
        seed = secrets.randbits(32) if seed is None else whole(seed, "seed", 0)
    home = grid_of(result)
    if grid is not None and not isinstance(grid, BaseGrid):
        raise InputError(f"grid must be a swfamily.Grid or RadialGrid, not {type(grid).__name__}.")
    grid = grid or home
    psi = _start(result, home)
    _check_memory(grid, 2 if snapshots is None else whole(snapshots, "snapshots", 2))
    problem = Problem(_model(result, model), grid)
    psi = np.asarray(home.resample(psi, grid), complex)
    if not psi.any():
        raise InputError("The field is zero everywhere on the grid. There is nothing to propagate.")
    if noise:
        psi = psi + noise * noise_for(problem, psi, np.random.default_rng(seed))
    damping = absorber(problem, psi, share) if share else None
    lengths = _nonlinear_lengths(problem, psi, damping, distance, tol)
    etas = np.linspace(0, distance, int(snapshots or _default_snapshots(grid, lengths)))

    integrator = Integrator(problem, psi, tol, damping)
    etas, fields, ended = _record(integrator, etas)
    fields[0] = psi
    values, edges = _measure(problem, fields)
    status, reason = _verdict(integrator, ended, etas[edges > EDGE] if damping is None else etas[:0])
    if reason:
        warnings.warn(reason, SolitonWarning, stacklevel=2)
    values |= {"psi": fields, "steps": integrator.steps, "status": status, "reason": reason}
    settings = {
        "verb": "propagate",
        "distance": distance,
        "noise": noise,
        "seed": seed,
        "absorb": share,
        "tol": tol,
    }
    dims = ("eta", *grid.dims)
    names = LONG_NAMES | dict.fromkeys(grid.dims, "position")
    return xr.Dataset(
        {name: (dims[: np.ndim(value)], value, {"long_name": names[name]}) for name, value in values.items()},
        {
            name: (name, x, {"long_name": names[name]})
            for name, x in zip(dims, (etas, *grid.labels), strict=True)
        },
        attributes(problem.model, grid, settings),
    )


def _layer(absorb: Any) -> float:
    if isinstance(absorb, bool | np.bool_):
        return ABSORBING_SHARE * bool(absorb)
    share = number(absorb, "absorb")
    if not 0 <= share < 1:
        raise InputError(f"absorb is True, or a share of the half-width between 0 and 1, not {share:g}.")
    return share


def _start(result: xr.Dataset, grid: BaseGrid) -> Array:
    name = "U" if "U" in result else "psi"
    if name not in result:
        raise InputError("This dataset has no field U to propagate.")
    field = result[name].isel(eta=-1) if "eta" in result[name].dims else result[name]
    extra = [str(dim) for dim in field.dims if dim not in grid.dims and field.sizes[dim] > 1]
    if extra:
        raise InputError(f"propagate takes one soliton. Select it first, as in result.isel({extra[0]}=0).")
    if not set(grid.dims) <= set(field.dims) or field.dtype.kind not in "fciu":
        raise InputError(f"{name} must hold numbers along {', '.join(grid.dims)}.")
    psi = np.asarray(field.transpose(..., *grid.dims).values, complex).reshape(grid.shape)
    if not np.isfinite(psi).all():
        raise InputError(f"{name} holds NaN or infinity. Choose a point that was solved: see its status.")
    return psi


def _model(result: xr.Dataset, model: Model | None) -> Model:
    """The result's own model takes the parameters of the selected point. Any other is used as given."""
    if isinstance(model, Model) and json.loads(json.dumps(model.to_dict())) != recorded(result, "model"):
        return model
    single = [dim for dim, size in result.sizes.items() if size == 1]
    return model_of(result.squeeze(single), model)


def _check_memory(grid: BaseGrid, snapshots: int) -> None:
    need, free = 16 * grid.size * (snapshots + WORKING_FIELDS), psutil.virtual_memory().available
    if need > free:
        raise InputError(
            f"{snapshots:,} snapshots of {grid.size:,} points need {need / 1e9:,.1f} GB, and only "
            f"{free / 1e9:.1f} GB of memory is free. Ask for fewer snapshots, or use a smaller grid."
        )


def _nonlinear_lengths(
    problem: Problem, psi: Array, damping: Array | None, distance: float, tol: float
) -> float:
    """The distance in units of the shortest on which F acts."""
    with np.errstate(all="ignore"):
        rate = Frame(problem, problem.grid.forward(psi).ravel(), damping, tol).rate
    if not np.isfinite(rate):
        raise InputError("F is NaN or infinite on the starting field. Check its amplitude and the model.")
    if rate * distance > REACH * MAX_STEPS:
        raise InputError(
            f"distance = {distance:g} needs over {MAX_STEPS:.0e} steps, since the field changes within "
            f"η = {1 / rate:.2g}. Check the units, or go a shorter distance."
        )
    return rate * distance


def _default_snapshots(grid: BaseGrid, lengths: float) -> int:
    """Enough to show the field's fastest beat, as far as they fit in a modest output."""
    fitting = [count for count in SNAPSHOTS if 16 * grid.size * count <= DEFAULT_BYTES] or [2]
    least = 101 if len(grid.shape) == 1 else 21
    return next((count for count in fitting if count >= max(least, 4 * lengths)), fitting[-1])


def _record(integrator: Integrator, etas: Array) -> tuple[Array, Array, str]:
    """The distances reached, the field at each, and why the run ended early if it did."""
    fields = np.empty((len(etas), *integrator.problem.grid.shape), complex)
    count = 0
    try:
        for psi in integrator.through(etas):
            fields[count] = psi
            count += 1
    except Breakdown as error:
        etas = etas[:count]
        if integrator.eta > etas[-1]:
            etas, fields[count] = np.append(etas, integrator.eta), integrator.psi
        return etas, fields[: len(etas)], str(error)
    return etas, fields, ""


def _measure(problem: Problem, fields: Array) -> tuple[dict[str, Any], Array]:
    """The diagnostics of a run, and the relative amplitude at the edge of the box."""
    grid, rows = problem.grid, []
    rim = grid.depth >= RIM * grid.depth.max()
    batch = max(BATCH_POINTS // grid.size, 1)
    for start in range(0, len(fields), batch):
        psi = fields[start : start + batch]
        I, energies = intensity(psi), problem.energies(psi)
        rows.append(
            [energies.N, energies.E, np.sqrt(grid.flat(I).max(axis=-1)), np.sqrt(I[:, rim].max(axis=-1))]
        )
    N, E, peak, edges = np.concatenate(rows, axis=1)
    # E itself can vanish, as it does for the Townes soliton, so it is no measure of its own error.
    linear = problem.mean_symbol(fields[0], problem.symbol)
    scale = max(abs(linear) + abs(E[0] - linear), np.finfo(float).tiny)
    drifts = {"N_drift": abs(N / N[0] - 1).max(), "E_drift": abs(E - E[0]).max() / scale}
    return {"N": N, "E": E, "peak": peak} | drifts, edges / peak


def _verdict(integrator: Integrator, ended: str, at_edge: Array) -> tuple[str, str]:
    """The status of a run, and every reason for it."""
    faults = []
    if ended:
        advice = "What was computed is kept. More points would tell a true collapse from a narrow focus."
        faults.append(("under_resolved", f"The run ends at eta = {integrator.eta:.6g}: {ended}. {advice}"))
    elif integrator.tail > TAIL:
        share = f"{integrator.tail**2:.1g} of N is at the grid's highest wavenumbers"
        faults.append(
            ("under_resolved", f"The field outgrows the resolution: {share}. Use grid= with more points.")
        )
    if at_edge.size:
        advice = "Use absorb=True, or grid= with a larger box."
        faults.append(
            ("box_too_small", f"The field reaches the edge of the box at eta = {at_edge[0]:.6g}. {advice}")
        )
    return faults[0][0] if faults else "ok", " ".join(reason for _, reason in faults)
