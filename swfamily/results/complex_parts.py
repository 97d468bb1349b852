"""Complex variables as two real ones, which every netCDF reader understands, and the way back."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError

# The attribute that marks NAME_re and NAME_im as the halves of one variable.
PART = "complex_part"


def split(result: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """The variables, with NAME_re and NAME_im in place of each complex one."""
    variables: dict[Hashable, xr.Variable] = {}
    for name, variable in result.variables.items():
        attrs = {"long_name": str(name)} | variable.attrs
        if variable.dtype.kind != "c":
            variables[name] = xr.Variable(variable.dims, variable.data, attrs)
            continue
        halves = {"re": ("real", variable.data.real), "im": ("imaginary", variable.data.imag)}
        for suffix, (part, data) in halves.items():
            if f"{name}_{suffix}" in result.variables:
                raise InputError(f"{name}_{suffix} is needed to store the complex {name}. Rename it.")
            label = {"long_name": f"{attrs['long_name']}, {part} part", PART: part}
            variables[f"{name}_{suffix}"] = xr.Variable(variable.dims, data, attrs | label)
    return variables


def joined(result: xr.Dataset) -> xr.Dataset:
    """A result with its complex variables whole, however it was written and read.

    They may be in halves, as `save` writes them, or in pairs (r, i), as `to_netcdf(auto_complex=True)` does.
    """
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Expected a result (an xarray.Dataset), not {type(result).__name__}.")
    for name, variable in list(result.variables.items()):
        stem, attrs = str(name).removesuffix("_re"), dict(variable.attrs)
        if variable.dtype.names == ("r", "i"):
            whole = _join(variable.data["r"], variable.data["i"])
            result = result.assign({name: (variable.dims, whole, attrs)})
        elif attrs.pop(PART, None) == "real" and f"{stem}_im" in result.variables:
            attrs["long_name"] = str(attrs.get("long_name", stem)).removesuffix(", real part")
            imaginary = result.variables[f"{stem}_im"].transpose(*variable.dims)
            whole = variable.dims, _join(variable.data, imaginary.data), attrs
            result = result.assign({name: whole}).rename_vars({name: stem}).drop_vars(f"{stem}_im")
    return result


def _join(real: Any, imaginary: Any) -> Any:
    """real + i·imaginary, by assignment: arithmetic would spread a NaN from one half to the other."""
    dtype = np.result_type(real.dtype, np.complex64)
    if not isinstance(real, np.ndarray):
        return real.map_blocks(_join, imaginary, dtype=dtype)
    whole = real.astype(dtype)
    whole.imag = imaginary
    return whole
