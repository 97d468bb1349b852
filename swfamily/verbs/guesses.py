"""A user's guess, in any of its forms, as a field on the problem's grid."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..equations.scalar.terms import check_names
from ..errors import InputError
from ..model.expressions import Expression, canonical, parse, tree
from ..model.functions import UserFunction
from ..model.model import POSITIONS, Model, table
from ..results.context import grid_of
from ..space.grid import Array, BaseGrid
from ..space.space import Space
from .prescription import field_of
from .reading import point_of

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".npy", ".npz", ".nc")
NEGLIGIBLE = 1e-10  # an imaginary part below this, after the phase is removed, is round-off


def guess_on(guess: Any, model: Model, grid: BaseGrid) -> Array | None:
    """From an expression, a function of ξ, an array, `(xi, values)`, a file or an earlier result.

    For several fields it may be a dict of those. A single profile serves them all.
    """
    if guess is None:
        return None
    U = fields_on(guess, model, grid)
    if not abs(U).max() > 1e-100:
        raise InputError("The guess is zero everywhere on the grid. Check its position and its width.")
    if U.dtype.kind == "c" and (model.scalar or not U.imag.any()):
        turned = U * np.exp(-1j * np.angle(U.flat[abs(U).argmax()]))
        if abs(turned.imag).max() <= NEGLIGIBLE * abs(U).max():
            return np.asarray(turned.real if U.imag.any() else U.real).copy()
    return U * 1.0


def fields_on(guess: Any, model: Model, grid: BaseGrid) -> Array:
    """The values of a guess, exactly as it was given."""
    shape = Space(grid, model.fields).shape
    if isinstance(guess, Mapping) and not isinstance(guess, xr.Dataset):
        by_field = {field_of(model, name, "The guess"): each for name, each in guess.items()}
        if missing := [field for field in model.fields if field not in by_field]:
            raise InputError(f"The guess lacks the field {missing[0]}. To leave it out, give it 0.")
        profiles = [_profiles(by_field[field], model, grid, [field]) for field in model.fields]
        U = np.array([np.broadcast_to(profile, (1, *grid.shape))[0] for profile in profiles]).reshape(shape)
    else:
        U = np.broadcast_to(_profiles(guess, model, grid, model.fields), shape)
    return U


def _profiles(guess: Any, model: Model, grid: BaseGrid, fields: Sequence[str]) -> Array:
    """One profile, or one for each of the fields."""
    with np.errstate(all="ignore"):
        U = np.asarray(_sampled(guess, model, grid, fields))
    if U.dtype.kind not in "fiuc":
        raise InputError(f"The guess must be an expression, a function, an array or a result, not {guess!r}.")
    is_flat = not U.ndim and (grid.ring or len(model.fields) > 1)
    if U.shape not in (grid.shape, Space(grid, tuple(fields)).shape) and not is_flat:
        raise InputError(
            f"The guess has shape {U.shape}, but the grid has {grid.shape}. For values on another grid, "
            "pass (xi, values) or an earlier result."
        )
    if not np.isfinite(U).all():
        raise InputError("The guess holds NaN or infinity.")
    return U


def _resampled(result: xr.Dataset, model: Model, grid: BaseGrid, fields: Sequence[str]) -> Array:
    source = grid_of(result)
    own = ("field", *source.dims) if "field" in result.dims else source.dims
    if "U" not in result or result["U"].ndim != len(own):
        raise InputError("The guess must be a single result. Select one point of a family with sel or isel.")
    U = result["U"].transpose(*own).values
    if not np.isfinite(U).all():
        raise InputError("The guess is a point that has no solution. Select one whose status is ok.")
    if source != grid and ("background" in result.data_vars or ("field" in own and not source.directions)):
        point = point_of(result, model if model.scalar and "function" in result.attrs["model"] else None)
        if (moved := point.equation.moved(point.state, grid)) is None:
            raise InputError("The guess cannot be moved to this grid. Use a grid of its own kind.")
        U = moved[0].observables(*moved[1])["U"]
    else:
        U = source.resample(U, grid)
    if "field" not in own:
        return U
    held = result["field"].values.tolist()
    if missing := [field for field in fields if field not in held]:
        raise InputError(f'The guess has no field {missing[0]}. Select one, as in .sel(field="{held[0]}").')
    return Space(grid, tuple(fields)).join([U[held.index(field)] for field in fields])


def _sampled(guess: Any, model: Model, grid: BaseGrid, fields: Sequence[str]) -> Any:
    if isinstance(guess, os.PathLike) or (isinstance(guess, str) and guess.lower().endswith(SUFFIXES)):
        guess = _read(os.fspath(guess))
    if isinstance(guess, xr.Dataset):
        return _resampled(guess, model, grid, fields)
    if isinstance(guess, xr.DataArray) and guess.ndim == 1 and guess.dims[0] in guess.coords:
        guess = (guess[guess.dims[0]].values, guess.values)
    if isinstance(guess, tuple | list) and len(guess) == 2 and np.ndim(guess[0]) == 1:
        return _interpolated(*table(guess, "The guess", kinds="fiuc"), grid)
    params = model.respelt(model.params)
    if isinstance(guess, str):
        # The equation's own letters, such as t, come before the usual names.
        letters = {model.letters[dim]: tree.name(dim) for dim in grid.dims if dim in model.letters}
        root = parse(guess, [canonical(name) for name in (*POSITIONS, *params, *letters)], "guess").root
        expression = Expression(guess, tree.substitute(root, letters))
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
