"""Results as netCDF4 files that any reader can open. docs/formats.md describes the format."""

import math
import mmap
import struct
import threading
import uuid
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from ..errors import InputError
from ..files import PathLike, existing_file, replacing
from .complex_parts import joined, split
from .context import FORMAT_VERSION
from .provenance import recorded, stepped_names, with_provenance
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
_HEAP_SIGNATURE = b"GCOL\1\0\0\0"


def save(result: xr.Dataset, path: PathLike) -> None:
    """Write a result to a netCDF file. An earlier file of that name is replaced only on success.

    A complex variable is stored as NAME_re and NAME_im. Lazy variables are streamed chunk by chunk.
    """
    if not isinstance(result, xr.Dataset):
        raise InputError(f"save takes a result and then a file name, not a {type(result).__name__}.")
    stored = _for_disk(result)
    encoding = {name: _checksummed(variable) for name, variable in stored.variables.items()}
    with replacing(path) as temporary, _LIBRARY, _in_this_thread(stored):
        try:
            stored.to_netcdf(temporary, engine="netcdf4", format="NETCDF4", encoding=encoding)
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):
                raise
            raise OSError(f"{path} could not be written ({error}). Is the disk full?") from error
        except (TypeError, ValueError) as error:
            raise InputError(f"The result cannot be stored in netCDF: {error}") from error


def load(path: PathLike, *, lazy: bool | None = None) -> xr.Dataset:
    """Read a result. Loading runs no code from the file.

    With `lazy=True` the profiles are dask arrays, read when they are used, and the file stays open
    until `.close()`. By default that is done for files above 128 MB.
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


def _in_this_thread(dataset: xr.Dataset) -> AbstractContextManager[Any]:
    if all(variable.chunks is None for variable in dataset.variables.values()):
        return nullcontext()
    import dask

    return dask.config.set(scheduler="synchronous")


def _for_disk(result: xr.Dataset) -> xr.Dataset:
    variables = split(joined(result))
    for name, variable in variables.items():
        _storable(variable.attrs, f"of {name}")
    attrs = {"swfamily_version": __version__} | _storable(result.attrs, "of the result")
    stored = xr.Dataset(variables, attrs=attrs | {"format_version": FORMAT_VERSION})
    return stored.set_coords([name for name in result.coords if name in stored.variables])


def _storable(attrs: Mapping[Any, Any], owner: str) -> dict[str, Any]:
    for key, value in attrs.items():
        if not isinstance(value, str) and np.asarray(value).dtype.kind not in "iufU":
            raise InputError(
                f'The attribute "{key}" {owner} is a {type(value).__name__}, which netCDF cannot hold. '
                "Make it text (json.dumps) or a real number."
            )
    return dict(attrs)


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
        _check_heaps(file)
        return xr.open_dataset(file.resolve(), engine="netcdf4", decode_times=False, decode_timedelta=False)
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError) as error:
        raise _damaged(file, error) from None


def _check_heaps(file: Path) -> None:
    """Refuse a file whose string heaps have a zeroed entry, on which the HDF5 library loops for ever.

    A heap and each of its entries start with 16 bytes, of which the last 8 give a size. Entry 0 is
    the free space. Heaps have no checksum. The search stops at `EAGER_BYTES`, to keep opening quick.
    """
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        end = 0
        while (start := data.find(_HEAP_SIGNATURE, end, EAGER_BYTES)) >= 0:
            entry = start + 16
            end = max(entry, min(len(data), start + int.from_bytes(data[start + 8 : entry], "little")))
            while entry + 16 <= end:
                index, size = struct.unpack_from("<H6xQ", data, entry)
                if index == size == 0:
                    raise OSError("its text is overwritten")
                entry += 16 + 8 * math.ceil(size / 8) if index else size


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
    variables = {name: (v.dims, _read(v, lazy), dict(v.attrs)) for name, v in stored.variables.items()}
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


def _read(variable: xr.Variable, lazy: bool) -> Any:
    profile = math.prod(size for dim, size in variable.sizes.items() if dim in SPACE_DIMS)
    if lazy and variable.ndim > 1 and variable.size and variable.dims[-1] in SPACE_DIMS:
        block = _block(variable.shape, max(LAZY_CHUNK, profile))
        chunks = dict(zip(variable.dims, block, strict=True))
        return variable.chunk(chunks, name=f"load-{uuid.uuid4().hex}").data
    values = variable.values
    return values.astype(str) if values.dtype == object else values
