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
from ..results.table import with_verdict_changes
from ..results.variables import described
from ..space.grid import Array, whole
from ..stability.verdict import Verdict
from .onsets import CHANGE, onsets
from .reading import PointReader, Stored
from .screening import ILL_POSED, Screener

MOST_MODES = 1000  # more than any grid that the dense search takes can resolve
SECONDS_PER_VALUE = 1e-6  # the least that a value of U costs: it tells a large grid's job from a small one

ADDED = (*Verdict._fields, "internal_frequency", "continuum_edge", "onset_low", "onset_high", "internal_mode")


def screen(
    result: xr.Dataset,
    model: Model | None = None,
    workers: int | None = None,
    slope_only: bool = False,
    modes: int = 0,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    locate: bool = False,
) -> xr.Dataset:
    """Say which solitons of a result are linearly stable.

    `stable` is given only where the Krein index proves it, or where a search has accounted for every
    eigenvalue that could grow, those of the background too. A point that cannot be decided, or whose status
    is not `ok`, is `unknown`.

    Parameters
    ----------
    result
        A soliton, a family, a map or a loaded file.
    model
        The result's own model, if that is made of functions.
    workers
        The number of processes. The answer does not depend on it.
    slope_only
        Add `dN_dkappa` alone. Its sign is no verdict.
    modes
        Also add the frequencies of this many internal modes, and the edge of the continuum.
    progress
        Whether to show a progress bar. By default a long run in a terminal or a notebook has one.
    checkpoint
        A folder in which verdicts are saved as they arrive. It may be that of the sweep.
    locate
        Narrow each `onset_low` and `onset_high` to the onset itself, as `boundary` locates it.

    Returns
    -------
    xarray.Dataset
        The result with `stability`, `instability`, `growth_rate`, `frequency`, `morse_index`, `krein_index`
        and `dN_dkappa` at every point. Where the verdict changes along a family, `event` is
        `stability_change`, between `onset_low` and `onset_high`.

    Examples
    --------
    >>> import swfamily as sw
    >>> one = sw.screen(sw.solve(sw.Model("-k^2", "I^3"), kappa=1))
    >>> one.stability.item(), one.instability.item(), round(float(one.growth_rate), 5)
    ('unstable', 'slope', 2.90509)
    """
    stored, workers, modes = Stored(result, model), check_workers(workers), whole(modes, "modes", 0)
    for name, flag in (("slope_only", slope_only), ("locate", locate)):
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {flag!r:.40}.")
    if modes > MOST_MODES or (modes and slope_only):
        raise InputError(f"modes must be at most {MOST_MODES}, and cannot be combined with slope_only.")
    screener = Screener(PointReader(stored.model, stored.grid), stored.spectral, bool(slope_only), modes)
    disk = None
    if checkpoint is not None:
        study = fingerprint((__version__, stored.spectral, slope_only, modes), [stored.model], stored.grid)
        disk = Checkpoint.of_study(folder_from(checkpoint), study, announce=False)
    columns, faults = _run(screener, stored, disk, workers, progress)
    if ILL_POSED in faults:
        warnings.warn(ILL_POSED, SolitonWarning, stacklevel=2)
    if faults := [fault for fault in faults if fault != ILL_POSED]:
        count = f"{len(faults):,} of {stored.count:,} points could not be screened. " * (stored.count > 1)
        warnings.warn(count + faults[0], SolitonWarning, stacklevel=2)
    screened = _with_columns(_unscreened(stored.result), stored, columns)
    if "event" in result and "frequency" in result:  # a trace has located its Hopf points' own
        located = stored.result["frequency"]
        screened["frequency"] = screened.get("frequency", located).where(screened["event"] != "hopf", located)
    if slope_only:
        return screened
    screened = with_verdict_changes(screened)
    screened = _with_columns(screened, stored, onsets(screened))
    if not locate:
        return screened
    from .boundary import locate_onsets  # it brings in the continuation, which most calls do not need

    return locate_onsets(screened, model)


def _with_columns(result: xr.Dataset, stored: Stored, columns: dict[str, Array]) -> xr.Dataset:
    added: dict[str, Any] = {}
    for name, column in columns.items():
        dims = (*stored.dims, "internal_mode")[: len(stored.dims) + column.ndim - 1]
        attrs = result[name].attrs if name in result else described(name)
        added[name] = dims, column.reshape(stored.shape + column.shape[1:]), attrs
    return result.assign(added)


def _run(
    screener: Screener, stored: Stored, disk: Checkpoint | None, workers: int | None, progress: bool | None
) -> tuple[dict[str, Array], list[str]]:
    pieces = {}
    tasks = remembered(
        screener,
        ((rows,) for rows in stored.records()),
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
    ordered = [pieces[index] for index in sorted(pieces)] or [screener.lost({"U": []})]
    columns = {name: np.concatenate([piece[name] for piece, _ in ordered]) for name in ordered[0][0]}
    return columns, [fault for _, faults in ordered for fault in faults]


def _unscreened(result: xr.Dataset) -> xr.Dataset:
    """Without what an earlier call added, which may no longer hold."""
    result = result.drop_vars(ADDED, errors="ignore")
    if "event" in result and (result["event"] == CHANGE).any():
        return result.assign(event=result["event"].where(result["event"] != CHANGE, ""))
    return result
