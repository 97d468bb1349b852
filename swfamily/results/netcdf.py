"""Results as netCDF4 files that any reader can open. docs/formats.md describes the format."""

import math
import re
import threading
import uuid
from collections.abc import Hashable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from .. import __version__
from ..errors import InputError
from ..files import PathLike, existing_file, printable, replacing
from .complex_parts import joined, split
from .context import FORMAT_VERSION
from .integrity import check_intact, seal
from .provenance import recorded, stepped_names, with_provenance
from .table import unstacked
from .variables import SPACE_DIMS

# A smaller file is read whole and closed. In a larger one the profiles stay on disk.
EAGER_BYTES = 128 * 2**20
# Numbers in a dask chunk of a lazy profile (16 MB if complex): few tasks, and little memory in each.
LAZY_CHUNK = 2**20
# Numbers in a block on disk. Each has a checksum, and reading one profile reads its whole block.
DISK_BLOCK = 2**16

# The netCDF library crashes the process when two threads call it at once.
_LIBRARY = threading.RLock()
_SIGNATURES = (b"\x89HDF", b"CDF")
_PLAIN_PATH = re.compile(r"[A-Za-z0-9 _./:~+=,()-]*[A-Za-z0-9]")
_NAME = re.compile(r"[A-Za-z0-9_\x80-\U0010ffff][^\0-\x1f\x7f/]{0,250}(?<! )")  # the netCDF User's Guide


def save(result: xr.Dataset, path: PathLike) -> None:
    """Write a result to a netCDF file.

    An earlier file of that name is replaced only on success. A complex variable is stored as NAME_re and
    NAME_im, and profiles that are on disk are copied a part at a time.

    Parameters
    ----------
    result : xarray.Dataset
        The result of any verb, or a selection from one.
    path : str or path
        The file to write, usually ending in ``.nc``. Missing folders are made.

    Examples
    --------
    >>> import swfamily as sw
    >>> one = sw.solve(sw.Model(L="-k^2", F="I"), sw.Grid(20, 256), kappa=1)
    >>> sw.save(one, "one.nc")
    >>> sw.load("one.nc").identical(one)
    True
    """
    if not isinstance(result, xr.Dataset):
        raise InputError(f"save takes a result and then a file name, not a {type(result).__name__}.")
    stored = _for_disk(result)
    with replacing(path) as temporary, _LIBRARY:
        try:
            _write(stored, temporary)
        except RuntimeError as error:  # how the netCDF library reports a failed write
            raise OSError(f"{path} could not be written ({error}). Is the disk full?") from error
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"The result cannot be stored in netCDF: {error}") from error
        seal(temporary)


def load(path: PathLike, *, lazy: bool | None = None) -> xr.Dataset:
    """Read a result that `save` or the command wrote. Loading runs no code from the file.

    Parameters
    ----------
    path : str or path
        The netCDF file.
    lazy : bool, optional
        Whether the profiles stay on disk as dask arrays, with the file open until ``.close()``. By default
        they do in a file above 128 MB.

    Returns
    -------
    xarray.Dataset
        The result, with its complex variables whole.

    Examples
    --------
    >>> import swfamily as sw
    >>> sw.save(sw.solve(sw.Model(L="-k^2", F="I"), sw.Grid(20, 256), kappa=1), "one.nc")
    >>> round(float(sw.load("one.nc").N), 6)
    4.0
    """
    file = existing_file(path)
    with _LIBRARY:
        stored = _open(file)
        try:
            _check_version(stored.attrs, file)
            lazy = stored.nbytes > EAGER_BYTES if lazy is None else lazy
            result = _from_disk(stored, lazy)
        except BaseException as error:
            stored.close()
            if isinstance(error, OSError | RuntimeError | UnicodeError | KeyError):
                raise _damaged(file, error) from None
            raise
        if lazy:
            result.set_close(stored.close)
        else:
            stored.close()
    return result


def _write(stored: xr.Dataset, file: Path) -> None:
    encoding = {name: _checksummed(variable) for name, variable in stored.variables.items()}
    if _engine(file) == "netcdf4" and not any(variable.chunks for variable in stored.variables.values()):
        # `to_netcdf` would import `distributed` to choose a lock, which takes longer than a small save.
        with closing(xr.backends.NetCDF4DataStore.open(file, "w", lock=False)) as store:
            stored.dump_to_store(store, encoding=encoding)
        return
    import dask

    with dask.config.set(scheduler="synchronous"):
        stored.to_netcdf(file, engine=_engine(file), format="NETCDF4", encoding=encoding)


def _engine(file: Path) -> Literal["netcdf4", "h5netcdf"]:
    """The netCDF library is the faster, but it misreads backslashes, and on Windows any non-ASCII letter."""
    return "netcdf4" if _PLAIN_PATH.fullmatch(file.as_posix()) else "h5netcdf"


def _for_disk(result: xr.Dataset) -> xr.Dataset:
    result = joined(unstacked(result))
    variables = {name: _storable(name, variable) for name, variable in split(result).items()}
    _check_attributes(result.attrs, "the result")
    attrs = {"swfamily_version": __version__} | result.attrs | {"format_version": FORMAT_VERSION}
    if "model_id" not in result and result.attrs.get("format_version") == 1:
        attrs["format_version"] = 1  # it has nothing of format 2
    stored = xr.Dataset(variables, attrs=attrs)
    return stored.set_coords([name for name in result.coords if name in stored.variables])


def _storable(name: Hashable, variable: xr.Variable) -> xr.Variable:
    _check_name(name, "The variable")
    for dim in variable.dims:
        _check_name(dim, "The dimension")
    _check_attributes(variable.attrs, str(name))
    if variable.dtype.kind not in "OT":
        return variable
    values = np.asarray(variable.values, object)
    words = ["" if word is None or word != word else word for word in values.flat]  # `where` leaves NaN
    if not all(isinstance(word, str) for word in words):
        raise InputError(f'The variable "{name}" holds Python objects. Make it text or numbers, or drop it.')
    return xr.Variable(variable.dims, np.array(words, object).reshape(values.shape), variable.attrs)


def _check_name(name: Hashable, what: str) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f'{what} "{printable(name)}" has a name that netCDF cannot hold. Start it with a letter, and '
            'leave out "/".'
        )


def _check_attributes(attrs: Mapping[Any, Any], owner: str) -> None:
    for key, value in attrs.items():
        _check_name(key, f"In {owner}, the attribute")
        if not isinstance(value, str) and np.asarray(value).dtype.kind not in "iufU":
            raise InputError(
                f'The attribute "{key}" of {owner} is a {type(value).__name__}, which netCDF cannot hold. '
                "Make it text (json.dumps) or a real number."
            )


def _checksummed(variable: xr.Variable) -> dict[str, Any]:
    if variable.dtype.kind not in "iuf" or variable.ndim == 0 or variable.size == 0:
        return {}
    return {"fletcher32": True, "chunksizes": _block(variable.shape, DISK_BLOCK)}


def _block(shape: tuple[int, ...], limit: int) -> tuple[int, ...]:
    """The shape of a contiguous block of at most `limit` numbers, which divides the array evenly."""
    sizes = []
    for length in reversed(shape):
        sizes.append(math.ceil(length / math.ceil(length / limit)))
        limit = max(1, limit // length)
    return tuple(reversed(sizes))


def _open(file: Path) -> xr.Dataset:
    with file.open("rb") as stream:
        if not stream.read(4).startswith(_SIGNATURES):
            raise InputError(f"{file} is not a netCDF file. Give a .nc file that swfamily saved.")
    try:
        check_intact(file)
        absolute = file.resolve()
        return xr.open_dataset(absolute, engine=_engine(absolute), decode_times=False, decode_timedelta=False)
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError) as error:
        raise _damaged(file, error) from None


def _damaged(file: Path, error: BaseException) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"{file} is damaged or incomplete ({cause}). Copy it again, or run the study again.")


def _check_version(attrs: Mapping[Any, Any], file: Path) -> None:
    version = attrs.get("format_version")
    if "swfamily_version" not in attrs or not isinstance(version, int | np.integer) or version < 1:
        raise InputError(f"{file} is a netCDF file, but no swfamily result. Open it with xarray instead.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{file} has format version {version}, and swfamily {__version__} reads up to "
            f"version {FORMAT_VERSION}. Upgrade to a newer swfamily."
        )


def _from_disk(stored: xr.Dataset, lazy: bool) -> xr.Dataset:
    variables = {name: _read(_with_times(v), lazy) for name, v in stored.variables.items()}
    attrs = {
        key: value.item() if isinstance(value, np.generic) else value for key, value in stored.attrs.items()
    }
    result = joined(xr.Dataset(variables, attrs=attrs).set_coords(list(stored.coords)))
    return _from_format_1(result) if attrs["format_version"] == 1 else result


def _from_format_1(result: xr.Dataset) -> xr.Dataset:
    """Format 1 has the same variables as format 2, except those of `provenance`."""
    if not {"model", "grid", "settings"} <= result.attrs.keys() or "model_id" in result:
        return result
    stepped = stepped_names(recorded(result, "settings"))
    return with_provenance(result) if all(name in result.variables for name in stepped) else result


def _with_times(variable: xr.Variable) -> xr.Variable:
    """Decode what was saved as a date or a duration, but not every number whose unit is the second."""
    if "calendar" in variable.attrs or str(variable.attrs.get("dtype")).startswith("timedelta"):
        alone = xr.Dataset({"time": variable.to_base_variable()})
        return xr.decode_cf(alone, decode_timedelta=True).variables["time"]
    return variable


def _read(variable: xr.Variable, lazy: bool) -> xr.Variable:
    profile = math.prod(size for dim, size in variable.sizes.items() if dim in SPACE_DIMS)
    if lazy and variable.ndim > 1 and variable.size and set(variable.dims) & set(SPACE_DIMS):
        block = _block(variable.shape, max(LAZY_CHUNK, profile))
        chunks = dict(zip(variable.dims, block, strict=True))
        values = variable.chunk(chunks, name=f"load-{uuid.uuid4().hex}").data
    else:
        values = variable.values.astype(str) if variable.dtype == object else variable.values
    return xr.Variable(variable.dims, values, dict(variable.attrs))
