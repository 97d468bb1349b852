"""`spectrum`: the discrete eigenvalues of one soliton, with their modes."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from ..equations.scalar.problem import Problem
from ..errors import InputError, SolitonWarning
from ..model.model import Model
from ..parallel.threads import one_thread
from ..results.context import attributes
from ..results.variables import described
from ..space.grid import Array, BaseGrid, intensity, whole
from ..space.radial import RadialGrid
from ..stability.points import soliton_from
from ..stability.records import Mode
from ..stability.spectrum import discrete_modes
from . import screen as verdicts
from .reading import Stored

LONG_NAMES = {
    "eigenvalue": "eigenvalue: a perturbation goes as exp(eigenvalue eta)",
    "kind": "unstable, symmetry, marginal, internal or embedded",
    "krein_sign": "sign of the mode's energy, 0 unless the eigenvalue is imaginary",
    "mode_u": "the real part of the perturbation is Re(mode_u exp(eigenvalue eta))",
    "mode_v": "the imaginary part of the perturbation is Re(mode_v exp(eigenvalue eta))",
    "azimuthal_order": "azimuthal order of the mode",
    "azimuthal_sense": "the mode goes as exp(i azimuthal_sense azimuthal_order theta)",
    "multiplicity": "number of modes that are turned copies of this one",
    "continuum_edge": verdicts.LONG_NAMES["continuum_edge"],
    "mode": "number of the mode",
}


def spectrum(result: xr.Dataset, model: Model | None = None, modes: int = 10) -> xr.Dataset:
    """The discrete eigenvalues λ of one soliton: a perturbation goes as exp(λη).

    They come with their partners −λ and λ*, the one that grows fastest first. `kind` is

    - "unstable": off the imaginary axis;
    - "symmetry": exactly zero, one for each symmetry;
    - "marginal": zero within the accuracy, though no symmetry asks for it;
    - "internal": imaginary, below `continuum_edge`. The lowest `modes` pairs are listed, and every pair
      of negative energy;
    - "embedded": of negative energy and in the continuum, with no leak that could be measured.

    The levels into which the box cuts the continuum are left out. `model` is the result's own model, if
    that is made of functions.
    """
    stored, modes = Stored(result, model), whole(modes, "modes", 1)
    if stored.count != 1:
        dim = next(dim for dim, size in zip(stored.dims, stored.shape, strict=True) if size != 1)
        raise InputError(f"spectrum takes one soliton. Select it first, as in result.isel({dim}=0).")
    result, grid = result.squeeze(stored.dims), stored.grid
    ((U,), (kappa,), (ok,), (residual,), params) = next(stored.chunks())
    if not (np.isfinite(U).all() and np.isfinite(kappa)):
        raise InputError(
            f"This point has no soliton: its status is {result['status'].item()}. Choose another."
        )
    problem = Problem(stored.model.with_params({name: p[0] for name, p in params.items()}), grid)
    with one_thread():
        soliton, phase = soliton_from(problem, U, float(kappa), residual, stored.spectral)
        listed, edge, complete = discrete_modes(soliton, modes)
    if not ok:
        message = (
            f"The status of this soliton is {result['status'].item()}, so its spectrum is that of the grid."
        )
        warnings.warn(f"{message} Solve it on a better one.", SolitonWarning, stacklevel=2)
    elif not complete:
        message = (
            "No growing mode was found, but the search could not rule one out: the stability is unknown."
        )
        warnings.warn(f"{message} Try propagate.", SolitonWarning, stacklevel=2)
    values = _columns([pair for kind, mode in listed for pair in _with_conjugate(kind, mode)], grid, phase)
    dims = ("mode", *grid.dims)
    variables: dict[str, Any] = {
        name: (dims[: np.ndim(value)], value, {"long_name": LONG_NAMES[name]})
        for name, value in (values | {"continuum_edge": edge}).items()
    }
    variables["U"] = grid.dims, soliton.U * phase, described("U")
    variables["kappa"] = (), soliton.kappa, described("kappa")
    coords = {name: result[name].variable for name in result.coords if name in grid.dims or name in params}
    coords["mode"] = xr.Variable("mode", np.arange(len(values["kind"])), {"long_name": LONG_NAMES["mode"]})
    return xr.Dataset(
        variables, coords, attributes(problem.model, grid, {"verb": "spectrum", "modes": modes})
    )


def _with_conjugate(kind: str, mode: Mode) -> list[tuple[str, Mode]]:
    if not mode.value.imag and kind != "marginal":
        return [(kind, mode)]
    other = mode._replace(value=mode.value.conjugate(), u=mode.u.conj(), v=mode.v.conj(), sense=-mode.sense)
    return [(kind, mode), (kind, other)]


def _columns(listed: list[tuple[str, Mode]], grid: BaseGrid, phase: complex) -> dict[str, Array]:
    modes = [mode for _, mode in listed]
    fields = np.array([_profile(mode, grid, phase) for mode in modes])
    columns = {
        "eigenvalue": np.array([mode.value for mode in modes], complex),
        "kind": np.array([kind for kind, _ in listed]),
        "krein_sign": np.array([mode.krein_sign for mode in modes]),
        "mode_u": fields[:, 0],
        "mode_v": fields[:, 1],
    }
    if isinstance(grid, RadialGrid):
        columns["azimuthal_order"] = np.array([mode.order for mode in modes])
        columns["multiplicity"] = np.array([mode.multiplicity for mode in modes])
        if grid.charge:
            columns["azimuthal_sense"] = np.array([mode.sense for mode in modes])
    return columns


def _profile(mode: Mode, grid: BaseGrid, phase: complex) -> Array:
    """(u, v) for the user's grid and phase of U, of unit norm, with its largest value positive."""
    u, v = mode.u + 0j, mode.v + 0j
    if np.isnan(u).any():
        return np.full((2, *grid.shape), np.nan + 0j)
    if isinstance(mode.grid, RadialGrid) and isinstance(grid, RadialGrid):
        # u ± iv are the waves of the two orders, and each has its own basis.
        orders = [grid.charge + side * mode.sense * mode.order for side in (1, -1)]
        a, b = (
            mode.grid.harmonic(order).resample(wave, grid.harmonic(order))
            for order, wave in zip(orders, (u + 1j * v, u - 1j * v), strict=True)
        )
        u, v = (a + b) / 2, (a - b) / 2j
    else:
        u, v = mode.grid.resample(u, grid), mode.grid.resample(v, grid)
    pair = np.array([phase.real * u - phase.imag * v, phase.imag * u + phase.real * v])
    largest = pair.flat[abs(pair).argmax()]
    return np.asarray(pair * (abs(largest) / largest / np.sqrt(grid.integrate(intensity(pair)).sum())))
