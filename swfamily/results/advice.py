"""What to tell the user about points that do not fit their grid."""

import numpy as np
import xarray as xr

from ..space.grid import Array, BaseGrid, intensity
from .context import grid_of, recorded

ENOUGH = 1e-5  # the amplitude at the edge, or at the highest wavenumber, that the advice aims at
SAMPLED = 8  # profiles read to give it: a map on disk is not loaded for a warning


def complaints(result: xr.Dataset) -> list[str]:
    """One sentence or two for each kind of trouble, with its remedy."""
    status = result.variables["status"].values
    sentences = []
    for flag, one, many in (
        ("box_too_small", "reaches the edge of the box", "reach the edge of the box"),
        ("under_resolved", "is under-resolved", "are under-resolved"),
    ):
        flagged = status == flag
        if flagged.any():
            verb = one if flagged.sum() == 1 else many
            count = f"{flagged.sum()} of {status.size} solitons{_range(result, flagged)} {verb}"
            subject = count if status.ndim else f"The soliton {one}"
            sentences.append(f"{subject} ({flag}). {_remedy(result, flagged, flag)}")
    if "segment" in result and (result["segment"].values > 0).any():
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
    grid = grid_of(result)
    places = np.argwhere(flagged)
    widths = result["rms_width"].values[flagged]
    worst = np.argsort(-widths if flag == "box_too_small" else widths)[:SAMPLED]
    U = np.stack([result["U"][tuple(places[j])].values for j in worst])
    factor = _factor(grid, U, flag)
    size = "half_width" if grid.directions else "radius"
    if factor is None:
        change = f"a much larger {size}" if flag == "box_too_small" else "many more points"
    elif flag == "box_too_small":
        change = f"{size} >= {_rounded_up(factor * grid.extent):g} with more points to match"
    else:
        change = f"points >= {max(grid.resized(points=min(factor, 4 if grid.dim == 1 else 2)).shape)}"
    return f"Use {change}, or leave out the grid to have one chosen."


def _factor(grid: BaseGrid, U: Array, flag: str) -> float | None:
    """How much further an exponential tail must run, or None if it has not begun to fall."""
    if flag == "box_too_small":
        outer, inner = grid.edge(intensity(U))
    else:
        outer, inner = grid.tail(intensity(grid.forward(U)), U.dtype.kind == "f")
    amplitude = float(np.sqrt(outer.max()))
    if amplitude > 0.2 or np.median(outer / inner) > 0.9:
        return None
    return max(float(np.log(ENOUGH / 2) / np.log(amplitude / 2)), 1.5)


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (np.floor(np.log10(value)) - 1)
    return float(np.ceil(value / unit) * unit)
