"""The lines that show a field: a cut through it, its spectrum, and the part that is worth seeing."""

import numpy as np
import xarray as xr

from ..errors import InputError
from ..results.context import grid_of, recorded
from ..space.grid import Array
from ..space.radial import RadialGrid
from .reading import has_values

VISIBLE = 0.01  # of the peak: a linear axis shows nothing below
MARGIN = 0.12  # of the visible span, added on each side
SMOOTH = 120  # nodes across a panel, from which straight lines between them look like a curve


def is_ring(result: xr.Dataset) -> bool:
    return "grid" in result.attrs and bool(recorded(result, "grid").get("ring"))


def _is_radius(at: Array) -> bool:
    return bool(at.size > 1 and 0 < at[0] < 2 * (at[1] - at[0]))


def excess(at: Array, amplitudes: Array) -> Array:
    """How far each row is from its level at the edge, which is 0 for a bright soliton."""
    far = amplitudes[..., -1:] if _is_radius(at) else np.minimum(amplitudes[..., :1], amplitudes[..., -1:])
    return np.asarray(abs(amplitudes - far))


def window(
    at: Array, amplitudes: Array, level: float = VISIBLE, one_scale: bool = False
) -> tuple[float, float]:
    """The positions where the `excess` of any row is above `level` times its largest, with a margin.

    Rows that are drawn on `one_scale` are measured against the largest of all.
    """
    rows = np.nan_to_num(amplitudes).reshape(-1, at.size)
    rises = excess(at, rows)
    rises = rises[rises.max(axis=1) > 1e-8 * rows.max()]  # neither flat, nor the round-off of an absent field
    largest = rises.max(axis=None if one_scale else 1, keepdims=True, initial=0)
    seen = at[(rises >= level * largest).any(axis=0)] if len(rises) else at
    margin = MARGIN * np.ptp(seen) + np.ptp(at) / at.size
    return max(seen.min() - margin, 0 if _is_radius(at) else at.min()), min(seen.max() + margin, at.max())


def smoothed(at: Array, lines: Array) -> tuple[Array, Array]:
    """Rows that have too few nodes to look smooth, with a spline between them. A radius is continued to 0."""
    low, high = window(at, abs(lines))
    has_spline = at.size >= 4 and (np.diff(at) > 0).all() and np.isfinite(lines).all()
    if np.count_nonzero((at >= low) & (at <= high)) >= SMOOTH or not has_spline:
        return at, lines
    from scipy.interpolate import CubicSpline

    nodes = np.r_[0, at] if low == 0 < at[0] else at
    fine = np.interp(np.arange(4 * nodes.size - 3) / 4, np.arange(nodes.size), nodes)
    return fine, CubicSpline(at / np.ptp(at), lines, axis=-1)(fine / np.ptp(at))


def feature(values: Array) -> tuple[int, ...]:
    """The node where a field differs most from the corner of its box: its peak, or the bottom of its dip."""
    contrast = np.nan_to_num(abs(abs(values) - np.nan_to_num(abs(values.flat[0]))))
    return tuple(int(j) for j in np.unravel_index(contrast.argmax(), values.shape))


def _through_feature(values: Array, guide: Array | None = None) -> Array:
    """The line along the first axis that passes through the feature of `guide`, or through its own."""
    return np.asarray(np.moveaxis(values, 0, -1)[feature(values if guide is None else guide)[1:]])


def real_if_close(lines: Array) -> Array:
    return lines.real if abs(lines.imag).max() <= 1e-9 * abs(lines).max() else lines


def cuts(field: xr.DataArray) -> tuple[Array, Array]:
    """Each field of a stack, along its first axis. The fields of one soliton are cut along one line."""
    at = field[field.dims[1]].values
    total = np.linalg.norm(field.values, axis=0) if field.dims[0] == "field" else None
    lines = [_without_holes(at, _through_feature(values, total)) for values in field.values]
    return at, real_if_close(np.array(lines))


def phases(lines: Array) -> Array:
    """The continuous phase of each row in units of π, where the field is large enough to have one."""
    found = np.full(lines.shape, np.nan)
    for phase, line in zip(found, lines, strict=True):
        seen = abs(line) > VISIBLE * abs(line).max()
        phase[seen] = np.unwrap(np.angle(line[seen])) / np.pi
        if seen.any():
            phase -= 2 * np.round(np.median(phase[seen]) / 2)
    return found


def _without_holes(at: Array, line: Array) -> Array:
    """Results on different grids, once concatenated, have NaN at each other's nodes."""
    known = np.isfinite(line)
    if not known.any():
        raise InputError("This point has no profile to draw. See its status, and select another.")
    return line if known.all() else np.interp(at, at[known], line[known])


def spectra(result: xr.Dataset, field: xr.DataArray) -> tuple[Array, Array]:
    """u(k) = ∫ U exp(+ikξ) dξ for each field of a stack."""
    if not np.isfinite(field.values).all():
        raise InputError("A spectrum needs the whole profile on its own grid, and this one has NaN in it.")
    if "r" in field.dims:
        from scipy.special import jv

        if has_values(result, "background"):
            raise InputError("A radial field that does not decay has no spectrum. Draw another kind.")
        grid = grid_of(result)
        assert isinstance(grid, RadialGrid)
        k = grid.wavenumbers["k"]
        kr, order = np.outer(grid.r, k), grid.dim / 2 - 1
        kernel = jv(order + abs(grid.charge), kr) * (np.pi / 2 / kr) ** order
        return k, (field.values * grid.weights) @ kernel
    nodes = [field[dim].values for dim in field.dims[1:]]
    volume = np.prod([(x[1] - x[0]) * x.size for x in nodes])
    k = 2 * np.pi * np.fft.fftfreq(nodes[0].size, nodes[0][1] - nodes[0][0])
    values, kept = field.values, np.argsort(k)
    if has_values(result, "background") and not is_ring(result):
        # A background adds δ(k). Where its phase jumps, a ramp makes the field periodic, and changes
        # the transform of dU/dξ at k = 0 alone.
        values = values - (values[:, -1:] - values[:, :1]) * _ramp(field)
        kept = kept[k[kept] != 0]
    return k[kept], np.array([_through_feature(np.fft.ifftn(one) * volume)[kept] for one in values])


def _ramp(field: xr.DataArray) -> Array:
    """It rises from 0 to 1 along the first axis of space."""
    return np.linspace(0, 1, field.shape[1], endpoint=False).reshape(-1, *[1] * (field.ndim - 2))


def comb(result: xr.Dataset, field: xr.DataArray) -> tuple[Array, Array]:
    """The mode numbers m and the |c_m| of U = Σ c_m exp(+2πi m ξ / circumference), for a stack of fields."""
    if field.ndim != 2 or not is_ring(result):
        raise InputError(
            "Modes have numbers only on a ring. Solve on Grid(half_width, points, ring=True), "
            'or draw the kind "spectral".'
        )
    grid_of(result)  # refuses a ring that was cut
    size = field.shape[1]
    return np.arange(size) - size // 2, abs(np.fft.fftshift(np.fft.fft(field.values), axes=-1)) / size
