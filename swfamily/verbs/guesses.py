"""A user's guess, in any of its forms, as a field on the problem's grid."""

import os
from typing import Any

import numpy as np
import xarray as xr

from ..equations.scalar.terms import check_names
from ..errors import InputError
from ..model.expressions import canonical, parse
from ..model.functions import UserFunction
from ..model.model import POSITIONS, Model, table
from ..results.context import grid_of
from ..space.grid import Array, BaseGrid

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".npy", ".npz", ".nc")
NEGLIGIBLE = 1e-10  # an imaginary part below this, after the phase is removed, is round-off


def guess_on(guess: Any, model: Model, grid: BaseGrid) -> Array | None:
    """From an expression, a function of ξ, an array, `(xi, values)`, a file or an earlier result."""
    if guess is None:
        return None
    with np.errstate(all="ignore"):
        U = np.asarray(_sampled(guess, model, grid))
    if U.dtype.kind not in "fiuc":
        raise InputError(f"The guess must be an expression, a function, an array or a result, not {guess!r}.")
    if U.shape != grid.shape:
        raise InputError(
            f"The guess has shape {U.shape}, but the grid has {grid.shape}. For values on another grid, "
            "pass (xi, values) or an earlier result."
        )
    if not np.isfinite(U).all():
        raise InputError("The guess holds NaN or infinity.")
    if not abs(U).max() > 1e-100:
        raise InputError("The guess is zero everywhere on the grid. Check its position and its width.")
    if U.dtype.kind == "c":
        turned = U * np.exp(-1j * np.angle(U.flat[abs(U).argmax()]))
        if abs(turned.imag).max() <= NEGLIGIBLE * abs(U).max():
            return np.asarray(turned.real if U.imag.any() else U.real).copy()
    return U * 1.0


def _sampled(guess: Any, model: Model, grid: BaseGrid) -> Any:
    if isinstance(guess, os.PathLike) or (isinstance(guess, str) and guess.lower().endswith(SUFFIXES)):
        guess = _read(os.fspath(guess))
    if isinstance(guess, xr.Dataset):
        source = grid_of(guess)
        if "U" not in guess or guess["U"].ndim != len(source.shape):
            raise InputError(
                "The guess must be a single result. Select one point of a family with sel or isel."
            )
        U = guess["U"].transpose(*source.dims).values
        if not np.isfinite(U).all():
            raise InputError("The guess is a point that has no solution. Select one whose status is ok.")
        return source.resample(U, grid)
    if isinstance(guess, xr.DataArray) and guess.ndim == 1 and guess.dims[0] in guess.coords:
        guess = (guess[guess.dims[0]].values, guess.values)
    if isinstance(guess, tuple | list) and len(guess) == 2 and np.ndim(guess[0]) == 1:
        return _interpolated(*table(guess, "The guess", kinds="fiuc"), grid)
    params = model.respelt(model.params)
    if isinstance(guess, str):
        expression = parse(guess, [canonical(name) for name in (*POSITIONS, *params)], "guess")
        check_names(expression, "The guess", grid)
        return np.broadcast_to(expression(params | grid.coordinates), grid.shape)
    if callable(guess):
        return UserFunction(guess, "guess", ("xi",), model.params, model.params)(
            params | {"xi": grid.position}
        )
    try:
        return np.asarray(guess)
    except ValueError:
        raise InputError("The guess is a ragged list. Give one value for each node of the grid.") from None


def _read(path: str) -> Any:
    if path.lower().endswith(".nc"):
        from ..results.netcdf import load

        return load(path)
    from ..model.tables import read_table

    x, values = read_table(path)
    return values if x is None else (x, values)


def _interpolated(x: Array, values: Array, grid: BaseGrid) -> Array:
    """A sampled profile: of ξ in 1D, and of the radius otherwise."""
    from scipy.interpolate import CubicSpline

    at = grid.coordinates.get("xi", grid.coordinates["r"])
    inside = (at <= x[-1]) & ((at >= x[0]) | (grid.dim > 1))
    return np.asarray(CubicSpline(x, values)(np.clip(at, x[0], x[-1])) * inside)
