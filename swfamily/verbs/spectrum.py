"""`spectrum`: the discrete eigenvalues of one soliton, with their modes."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..equations.protocols import State
from ..errors import SolitonWarning
from ..model.model import Model
from ..parallel.threads import one_thread
from ..results.context import attributes
from ..results.provenance import with_provenance
from ..results.units import in_units_of
from ..results.variables import described
from ..space.grid import Array, BaseGrid, intensity, whole
from ..space.radial import RadialGrid
from ..stability.background import as_seen
from ..stability.records import Mode
from ..stability.spectrum import Spectrum, discrete_spectrum
from .reading import point_of
from .screening import soliton_from


class Row(NamedTuple):
    """One mode, under the names of the result's variables."""

    eigenvalue: complex
    kind: str
    krein_sign: int
    mode_u: Array
    mode_v: Array
    azimuthal_order: int
    multiplicity: int
    azimuthal_sense: int


def spectrum(result: xr.Dataset, model: Model | None = None, modes: int = 10) -> xr.Dataset:
    """The discrete eigenvalues λ of one soliton, with their modes. A perturbation goes as exp(λη).

    The levels into which the box cuts the continuum are left out. A warning says if a mode may be missing.

    Parameters
    ----------
    result
        One soliton, such as a point of a family.
    model
        The result's own model, if that is made of functions.
    modes
        How many internal pairs to list, from the lowest frequency, or with loss from the slowest decay.
        Growing modes and pairs of negative energy are always listed.

    Returns
    -------
    xarray.Dataset
        `eigenvalue`, `kind`, `krein_sign`, `mode_u` and `mode_v` along `mode`, the one that grows fastest
        first, and with the partners λ* and −λ. `kind` is `unstable`, `symmetry`, `marginal`, `internal`,
        `embedded` or `damped`. The continuum begins at `continuum_edge`, and `complete` is false if a mode
        may be missing.

    Examples
    --------
    >>> import swfamily as sw
    >>> condensate = sw.solve(sw.Model("-k^2/2", "-x^2/2 - I"), N0=1)
    >>> found = sw.spectrum(condensate, modes=2)
    >>> found.eigenvalue.imag.values.round(4)
    array([ 0.    ,  1.    , -1.    ,  1.9224, -1.9224])
    """
    point, modes = point_of(result, model, "spectrum"), whole(modes, "modes", 1)
    space, grid = point.equation.space, point.equation.space.grid
    with one_thread():
        soliton = soliton_from(point, result.attrs.get("discretisation", "spectral") == "spectral")
        found = discrete_spectrum(soliton, modes)
        rows = [row for kind, mode in found.modes for row in _rows(kind, mode, grid)]
    if (doubt := _doubt(point.status, found)) is not None:
        warnings.warn(doubt, SolitonWarning, stacklevel=2)
    dims = grid.dims if len(space.fields) == 1 else ("field", *grid.dims)
    nothing = np.zeros(space.shape, complex)
    blank = Row(0j, "", 0, nothing, nothing, 0, 0, 0)
    count = 5 if not isinstance(grid, RadialGrid) else 8 if grid.charge else 7
    variables: dict[str, Any] = {}
    for name, column in zip(Row._fields[:count], zip(*rows, blank, strict=True), strict=False):
        values = np.array(column)[:-1]
        variables[name] = ("mode", *dims)[: values.ndim], values
    observed = soliton.equation.observables(*soliton.state)
    variables |= {
        "continuum_edge": ((), found.bound.edge),
        "complete": ((), found.decided and found.bound.complete),
    }
    if found.essential is not None:
        variables["essential"] = "sample", found.essential
    variables["U"] = dims, observed["U"]
    variables |= {name: ((), observed[name]) for name in observed if name.startswith(("kappa", "velocity"))}
    coords = {name: result[name].variable for name in grid.dims}
    if "field" in dims:
        coords["field"] = xr.Variable("field", list(space.fields), described("field"))
    for name, value in point.model.params.items():
        if name in result.coords:
            coords[name] = xr.Variable((), value, result[name].attrs)
    coords["mode"] = xr.Variable("mode", np.arange(len(rows)), described("mode", "spectrum"))
    variables = {name: (*variable, described(name, "spectrum")) for name, variable in variables.items()}
    attrs = attributes(point.model, grid, {"verb": "spectrum", "modes": modes, "given": point.given})
    return in_units_of(result, with_provenance(xr.Dataset(variables, coords, attrs)))


def _doubt(status: str, found: Spectrum) -> str | None:
    if status != "ok":
        return (
            f"The status of this soliton is {status}, so its spectrum is that of the grid. "
            "Solve it on a better one."
        )
    if found.background is not None:
        return (
            f"The background is unstable: its waves grow at a rate of up to {found.background.real:.6g}. "
            "They belong to the continuum, and are not listed."
        )
    if not found.decided:
        return (
            "No growing mode was found, but the search could not rule one out: the stability is unknown. "
            "Try propagate."
        )
    if found.bound.complete:
        return None
    if found.bound.edge == np.inf:
        return (
            "Some of the modes asked for may be missing: the grid does not hold them. "
            "Solve on a larger and finer one."
        )
    return (
        f"An internal mode just below the continuum's edge, {found.bound.edge:.6g}, may be missing: "
        "it would be too wide for any box that was tried."
    )


def _rows(kind: str, mode: Mode, grid: BaseGrid) -> list[Row]:
    """The mode, and its complex conjugate if that is another."""
    (u, v), sense = _profile(mode, grid)
    order, times = mode.of.order, mode.of.multiplicity
    row = Row(mode.value, kind, mode.krein_sign, u, v, order, times, sense)
    if not mode.value.imag and (kind != "marginal" or mode.value):
        return [row]
    return [row, Row(mode.value.conjugate(), kind, mode.krein_sign, u.conj(), v.conj(), order, times, -sense)]


def _profile(mode: Mode, grid: BaseGrid) -> tuple[Array, int]:
    """(u, v) on the user's grid, of unit norm and with a positive peak, and its sense of turning."""
    of, sense = mode.of, 1
    soliton, V = of.soliton, of.physical(mode.fields)
    if np.isnan(V).any():
        return np.full((2, *soliton.space.on(grid).shape), np.nan + 0j), sense
    if soliton.far_field == "background" and grid.directions:
        V = np.array([as_seen(soliton.equation, soliton.state, State(part, {})) for part in V])
    if of.order:
        assert isinstance(grid, RadialGrid) and isinstance(of.grid, RadialGrid)
        orders = [grid.charge + of.order, grid.charge - of.order][: V.shape[1]]
        V = np.array(
            [of.grid.harmonic(j).resample(V[:, wave], grid.harmonic(j)) for wave, j in enumerate(orders)]
        )
        u, v = V[:, 0].real + 1j * V[:, 1].real, V[:, 0].imag + 1j * V[:, 1].imag
        pair = np.array([u[0], v[0]])
        if len(orders) == 2:
            # Of the waves a exp(ijθ) + b exp(−ijθ), a mode has only (a, b*), or only (a*, b).
            turning = {
                s: np.array([u[0] + u[1] + 1j * s * (v[0] - v[1]), v[0] + v[1] - 1j * s * (u[0] - u[1])])
                for s in (1, -1)
            }
            sense = max(turning, key=lambda s: float(np.linalg.norm(turning[s])))
            pair = turning[sense]
    else:
        V = of.grid.resample(V, grid)
        pair = np.array([V[0].real + 1j * V[1].real, V[0].imag + 1j * V[1].imag])
    largest = pair.flat[abs(pair).argmax()]
    return np.asarray(pair * (abs(largest) / largest / np.sqrt(grid.integrate(intensity(pair)).sum()))), sense
