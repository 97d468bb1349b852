"""What to tell the user about points that do not fit their grid."""

import numpy as np
import xarray as xr

from ..accuracy.judgement import BOX, RESOLUTION
from ..accuracy.sizing import Need, need_of_field, rounded_up
from ..accuracy.truncation import excess_intensity, truncation_error
from ..space.grid import Array, BaseGrid
from .context import grid_of, recorded

ENOUGH = {1: 1e-6, 2: 1e-5, 3: 1e-5}  # the amplitude that the advised grid cuts off, by the number of axes
AXES = ("x (xi1)", "y (xi2)", "z (xi3)")
SAMPLED = 8  # profiles read to give it: a map on disk is not loaded for a warning


def complaints(result: xr.Dataset) -> list[str]:
    """One sentence or two for each kind of trouble, with its remedy."""
    status = result.variables["status"].values
    sentences = []
    for flag, one, many in (
        (BOX, "reaches the edge of the box", "reach the edge of the box"),
        (RESOLUTION, "is under-resolved", "are under-resolved"),
    ):
        flagged = status == flag
        if flagged.any():
            verb = one if flagged.sum() == 1 else many
            count = f"{flagged.sum()} of {status.size} solitons{_range(result, flagged)} {verb}"
            subject = count if status.ndim else f"The soliton {one}"
            sentences.append(f"{subject} ({flag}). {_remedy(result, flagged, flag)}")
    by_choice = recorded(result, "settings").get("state") == "lowest"
    if "segment" in result and not by_choice and (result["segment"].values > 0).any():
        sentences.append(
            "A family ends within the sweep, and the points beyond it belong to another: see the variable "
            "segment. Use trace to follow a family round a fold."
        )
    return sentences


def _range(result: xr.Dataset, flagged: Array) -> str:
    name = recorded(result, "settings").get("along")
    if not isinstance(name, str) or name not in result.variables or not flagged.ndim:
        return ""
    values = result[name].broadcast_like(result["status"]).transpose(*result["status"].dims).values
    low, high = values[flagged].min(), values[flagged].max()
    if low == high:
        return f" ({name} = {low:.6g})"
    if (low == np.nanmin(values)) != (high == np.nanmax(values)):
        return f" ({name} <= {high:.6g})" if low == np.nanmin(values) else f" ({name} >= {low:.6g})"
    return f" ({name} from {low:.6g} to {high:.6g})"


def _remedy(result: xr.Dataset, flagged: Array, flag: str) -> str:
    grid, chosen = grid_of(result), recorded(result, "settings").get("grid_chosen")
    if chosen and _is_a_norm_without_soliton(result, grid):
        return (
            "It spreads or collapses on every grid that was tried, so there may be none with this norm. "
            "Prescribe kappa, or sweep it to see which norms there are."
        )
    change = _change(grid, _factors(result, grid, flagged, flag == BOX), flag == BOX)
    if chosen:
        if grid.dim > 1 and grid.directions:
            return f"{change}, or a RadialGrid if the model is radially symmetric."
        return (
            f"{change}. If that does not help, F may have a jump, or the soliton may collapse or not decay."
        )
    if grid.ring:
        return f"{change}, or leave out the points to have them chosen."
    if not grid.directions:
        return f"{change}, or leave out the radius and the points to have them chosen."
    return f"{change}, or leave out the grid to have one chosen."


def _is_a_norm_without_soliton(result: xr.Dataset, grid: BaseGrid) -> bool:
    """Whether one solve at a given N0 gave a state of the grid, as in a Kerr medium in 2D."""
    if result["status"].ndim or "given_N0" not in result or "background" in result or grid.ring:
        return False
    return not truncation_error(grid, result["U"].transpose(..., *grid.dims).values).fits


def _change(grid: BaseGrid, factors: Array, box: bool) -> str:
    """The size to use. If only some axes fall short, they are named."""
    short = factors > 1
    if box:
        sizes = np.where(short, [rounded_up(x) for x in factors * grid.half_widths], grid.half_widths)
        size = (
            f"{'half_width' if grid.directions else 'radius'} >= {_listed(sizes)} with more points to match"
        )
    else:
        size = f"points >= {_listed(np.where(short, grid.convenient(factors * grid.shape), grid.shape))}"
    if short.all():
        return f"Use {size}"
    axes = " and ".join(AXES[axis] for axis in np.flatnonzero(short))
    return f"The {'box is too short' if box else 'grid is too coarse'} along {axes}: use {size}"


def _factors(result: xr.Dataset, grid: BaseGrid, flagged: Array, box: bool) -> Array:
    """By how much the box or the resolution must grow along each axis, for the worst solitons."""
    places, widths = np.argwhere(flagged), result["rms_width"].values[flagged]
    axes, offer = len(grid.shape), Need.of(grid)
    on_background = not grid.ring and any(str(name).startswith("background") for name in result.variables)
    tail = ENOUGH[axes] / (100 if on_background and box else 1)  # there N feels the tail at first order
    wanted = offer
    for row in np.argsort(-widths if box else widths)[:SAMPLED]:
        point = result["U"].isel(dict(zip(result["status"].dims, places[row], strict=True)))
        U = point.transpose(..., *grid.dims).values
        U = excess_intensity(grid, U) if on_background else U
        wanted = wanted.also(need_of_field(grid, U, tail, most=4 if axes == 1 else 2))
    reach = np.maximum(wanted.high - grid.centres, grid.centres - wanted.low)
    factors = np.round(reach / grid.half_widths if box else wanted.wavenumber / offer.wavenumber, 6)
    # Where the tails look small, N is very sensitive to them, or the nodes miss a detail of F.
    return np.where(factors > 1, np.maximum(factors, 1.3), 1) if factors.max() > 1 else np.full(axes, 2.0)


def _listed(values: Array) -> str:
    texts = ", ".join(f"{value:.7g}" for value in values)
    return f"({texts})" if len(values) > 1 else texts
