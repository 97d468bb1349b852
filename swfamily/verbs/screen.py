"""`screen`: dN/dκ and a stability verdict for every point of a result."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from ..errors import InputError, SolitonWarning
from ..files import PathLike
from ..model.model import Model
from ..parallel import check_workers
from ..parallel.maps.fingerprint import fingerprint
from ..parallel.maps.remembering import remembered
from ..progress import progress_bar
from ..results.checkpoint import Checkpoint, folder_from
from ..results.context import recorded
from ..space.grid import Array, whole
from ..stability.points import Screener
from .onsets import CHANGE, mark_onsets
from .reading import Stored

MOST_MODES = 1000  # more than any grid that the dense search takes can resolve
SECONDS_PER_VALUE = 1e-6  # the least that a value of U costs: it tells a large grid's job from a small one

LONG_NAMES = {
    "dN_dkappa": "exact derivative of N with respect to kappa",
    "morse_index": "negative eigenvalues of the Hessian, -1 if unknown",
    "krein_index": "real pairs + 2 complex quartets + 2 imaginary pairs of negative energy, -1 if unknown",
    "growth_rate": "largest real part of an eigenvalue",
    "stability": "stable, unstable, marginal or unknown",
    "instability": "what grows fastest: slope, drift, symmetry_breaking or oscillatory",
    "frequency": "imaginary part of the eigenvalue that grows fastest",
    "azimuthal_order": "azimuthal order of the mode that grows fastest, -1 if there is none",
    "internal_frequency": "frequency of an internal mode",
    "continuum_edge": "least frequency of the continuous spectrum",
    "onset_low": "lower end of the interval in which the stability changes",
    "onset_high": "upper end of the interval in which the stability changes",
}


def screen(
    result: xr.Dataset,
    model: Model | None = None,
    workers: int | None = None,
    slope_only: bool = False,
    modes: int = 0,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> xr.Dataset:
    """The result with `dN_dkappa`, the indices, `growth_rate` and `stability` added at every point.

    `stable` is given only where the Krein index proves it, or where a search has accounted for every
    eigenvalue that could grow. A point that cannot be decided, or whose status is not `ok`, is `unknown`.

    model
        The result's own model, if that is made of functions.
    workers
        The number of processes. The answer does not depend on it.
    slope_only
        Add `dN_dkappa` alone. Its sign is no verdict.
    modes
        Also add the frequencies of this many internal modes, and the edge of the continuum.
    checkpoint
        A folder in which verdicts are saved as they arrive. It may be that of the sweep.
    """
    stored, workers, modes = Stored(result, model), check_workers(workers), whole(modes, "modes", 0)
    if not isinstance(slope_only, bool | np.bool_):
        raise InputError(f"slope_only must be True or False, not {slope_only!r:.40}.")
    if modes > MOST_MODES or (modes and slope_only):
        raise InputError(f"modes must be at most {MOST_MODES}, and cannot be combined with slope_only.")
    screener = Screener(stored.model, stored.grid, stored.spectral, bool(slope_only), modes)
    disk = None
    if checkpoint is not None:
        study = fingerprint((__version__, stored.spectral, slope_only, modes), [stored.model], stored.grid)
        disk = Checkpoint.of_study(folder_from(checkpoint), study, announce=False)
    columns, faults = _run(screener, stored, disk, workers, progress)
    if faults:
        count = f"{len(faults):,} of {stored.count:,} points could not be screened. " * (stored.count > 1)
        warnings.warn(count + faults[0], SolitonWarning, stacklevel=2)
    screened = _unscreened(result)
    if not slope_only:
        columns |= _onsets(screened, stored, columns)
    added: dict[str, Any] = {}
    for name, column in columns.items():
        dims = (*stored.dims, "internal_mode")[: len(stored.dims) + column.ndim - 1]
        attrs = {"long_name": LONG_NAMES[name]} if name in LONG_NAMES else _event_attrs(result)
        added[name] = dims, column.reshape(stored.shape + column.shape[1:]), attrs
    return screened.assign(added)


def _run(
    screener: Screener, stored: Stored, disk: Checkpoint | None, workers: int | None, progress: bool | None
) -> tuple[dict[str, Array], list[str]]:
    pieces = {}
    tasks = remembered(
        screener,
        stored.chunks(),
        disk,
        workers,
        count=-(-stored.count // stored.chunk_size),
        seconds=SECONDS_PER_VALUE * stored.grid.size * stored.chunk_size,
        lost=screener.lost,
    )
    with progress_bar("screen", stored.count, progress) as advance:
        for index, piece in tasks:
            pieces[index] = piece
            advance(len(piece[0]["dN_dkappa"]))
    ordered = [pieces[index] for index in sorted(pieces)] or [screener.lost(np.empty(0))]
    columns = {name: np.concatenate([piece[name] for piece, _ in ordered]) for name in ordered[0][0]}
    return columns, [fault for _, faults in ordered for fault in faults]


def _unscreened(result: xr.Dataset) -> xr.Dataset:
    """Without what an earlier call added, which may no longer hold."""
    result = result.drop_vars([*LONG_NAMES, "internal_mode"], errors="ignore")
    if "event" in result and (result["event"] == CHANGE).any():
        return result.assign(event=result["event"].where(result["event"] != CHANGE, ""))
    return result


def _event_attrs(result: xr.Dataset) -> dict[str, Any]:
    return dict(result["event"].attrs) if "event" in result else {"long_name": "what happens at this point"}


def _onsets(result: xr.Dataset, stored: Stored, columns: dict[str, Array]) -> dict[str, Array]:
    """`event` and the brackets, if the result is made of families."""
    along = recorded(result, "settings").get("along")
    traced = "branch" in result and "point" in stored.dims
    if not isinstance(along, str) or along not in result.variables or not (traced or along in stored.dims):
        return {}
    axis = stored.dims.index("point" if traced else along)
    rows = np.moveaxis(np.arange(stored.count).reshape(stored.shape), axis, -1)
    order = (rows if traced else rows[..., np.argsort(result[along].values, kind="stable")]).ravel()
    label = "branch" if traced else "segment"
    family = (stored.column(label) if label in result else np.zeros(stored.count, int))[order]
    row = np.arange(stored.count) // max(stored.shape[axis], 1)
    family = np.where(family < 0, -1, family + row * (family.max(initial=0) + 1))
    events = stored.column("event").astype(str) if "event" in result else np.full(stored.count, "")
    others = events, columns["stability"], columns["instability"]
    marked = mark_onsets(stored.column(along)[order], family, *(column[order] for column in others))
    back = np.argsort(order)
    return {
        name: column[back] for name, column in zip(("event", "onset_low", "onset_high"), marked, strict=True)
    }
