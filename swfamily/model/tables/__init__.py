"""A guess or a potential from a file: CSV, text, .npy or .npz, as spreadsheets and other codes save them."""

import re
import zipfile
import zlib
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files import PathLike, existing_file, printable, read_text
from .text import IMAGINARY, POSITION, REAL, parse_table

__all__ = ["SUFFIXES", "read_table"]

Table = tuple[np.ndarray | None, np.ndarray]

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".npy", ".npz")
# Room for a complex field of 256³ points.
MAX_BYTES = 2**29
# Position, real part and imaginary part. Anything wider is a field on a 2D grid.
MAX_COLUMNS = 3

_ROW_NUMBER = re.compile(r"|index|row|no\.?|i|n|#|unnamed: 0", re.IGNORECASE)
_LAYOUTS = "Give the columns (values), (xi, values) or (xi, re, im)."


def read_table(path: PathLike) -> Table:
    """The positions, increasing (None if the file has none), and the real or complex values.

    A table has the columns (values), (position, values) or (position, real, imaginary), or the same
    as rows. A header may put them in another order. A wider array is a field on a 2D or 3D grid.
    """
    file = existing_file(path, MAX_BYTES)
    with file.open("rb") as stream:
        binary = stream.read(6).startswith((b"\x93NUMPY", b"PK")) or file.suffix.lower() in (".npy", ".npz")
    text = "" if binary else read_text(file)
    try:
        return _from_numpy(file) if binary else _from_array(*parse_table(text))
    except InputError as error:
        raise InputError(printable(f"{file}: {error}")) from None


def _from_numpy(file: Path) -> Table:
    arrays = _arrays(file)
    if len(arrays) == 1:
        return _from_array(arrays.popitem()[1], None)
    position = [name for name in arrays if POSITION.fullmatch(name) or name == "arr_0"]
    fields = [name for name in arrays if name not in position and arrays[name].size > 1]
    if len(fields) > 1 and not any(map(IMAGINARY.search, fields)):
        fields = [name for name in fields if name in ("U", "V", "psi", "values")]
    if len(fields) == 1 and arrays[fields[0]].ndim > 1:
        return _from_array(arrays[fields[0]], None)
    names = position + fields
    if (
        len(position) > 1
        or not fields
        or {arrays[name].shape for name in names} != {(arrays[fields[0]].size,)}
    ):
        found = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(
            f"it holds {found}. Save two arrays of one length: np.savez(file, xi=..., values=...)."
        )
    return _from_array(np.column_stack([arrays[name] for name in names]), names)


def _arrays(file: Path) -> dict[str, np.ndarray]:
    """The numeric arrays in a .npy or .npz file. Pickled objects are never read."""
    try:
        if not zipfile.is_zipfile(file):
            arrays = {"values": np.array(np.load(file, mmap_mode="r", allow_pickle=False))}
        else:
            with np.load(file, allow_pickle=False) as archive:
                if sum(member.file_size for member in archive.zip.infolist()) > MAX_BYTES:
                    raise MemoryError
                arrays = {name: np.asarray(archive[name]) for name in archive.files}
    except MemoryError:
        raise InputError(f"it unpacks to more than {MAX_BYTES:,} bytes. Save a smaller table.") from None
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError("it is damaged, or holds Python objects. Save plain arrays with np.save.") from None
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iufc"}
    if not numeric:
        raise InputError("it holds no array of numbers. Save a workbook as CSV, or arrays with np.save.")
    return numeric


def _from_array(array: np.ndarray, header: list[str] | None) -> Table:
    array = array.astype(complex if array.dtype.kind == "c" else float)
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"the entry at {index} is NaN or infinite. Replace it with a number.")
    if array.size < 2 or array.shape in ((1, 2), (1, 3)):
        raise InputError("it holds only one point. A table needs at least two.")
    if array.ndim == 2 and header is None and len(array) <= MAX_COLUMNS < array.shape[1]:
        array = array.T
    if array.ndim != 2 or (header is None and array.shape[1] > MAX_COLUMNS):
        return None, _real_if_possible(array)
    return _from_columns(list(array.T), header)


def _from_columns(columns: list[np.ndarray], header: list[str] | None) -> Table:
    if header is None:
        if len(columns) == MAX_COLUMNS and _counts_rows(columns[0]):
            raise InputError("the first of three columns may be row numbers. Remove it, or add a header.")
        header = [["values"], ["", "values"], ["", "re", "im"]][len(columns) - 1]
    elif len(columns) > 2 and _ROW_NUMBER.fullmatch(header[0]) and _counts_rows(columns[0]):
        columns, header = columns[1:], header[1:]
    elif len(columns) == 2 and header[0] == "" and _counts_rows(columns[0]):
        return None, _real_if_possible(columns[1])
    real, imaginary = _find(REAL, header), _find(IMAGINARY, header)
    if real is not None and imaginary is not None and real != imaginary:
        values, used = columns[real] + 1j * columns[imaginary], {real, imaginary}
    else:
        index = 0 if len(columns) == 1 or _find(POSITION, header, anchored=True) == 1 else 1
        values, used = columns[index], {index}
    rest = [index for index in range(len(columns)) if index not in used]
    if len(rest) > 1:
        raise InputError(f"it is not clear which of the columns {', '.join(header)} to use. {_LAYOUTS}")
    if not rest:
        if POSITION.fullmatch(header[0]) and (np.diff(values.real) > 0).all():
            raise InputError(f"it has the positions, {header[0]}, and no values. {_LAYOUTS}")
        return None, _real_if_possible(values)
    order = _order(columns[rest[0]], named=bool(POSITION.match(header[rest[0]])))
    return columns[rest[0]].real[order], _real_if_possible(values[order])


def _find(pattern: re.Pattern[str], header: list[str], anchored: bool = False) -> int | None:
    test = pattern.match if anchored else pattern.search
    return next((index for index, name in enumerate(header) if test(name)), None)


def _counts_rows(column: np.ndarray) -> bool:
    return column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _order(position: np.ndarray, named: bool) -> np.ndarray:
    """The order that sorts the positions. Unless a header names them, they must be monotonic."""
    steps = np.diff(position.real)
    if position.imag.any() or not (named or (steps >= 0).all() or (steps <= 0).all()):
        raise InputError(
            f"the first column does not rise or fall steadily, so it holds no positions. {_LAYOUTS} "
            "In a single column, write decimal points, not commas."
        )
    order = np.argsort(position.real)
    ordered = position.real[order]
    if (repeated := ordered[1:][np.diff(ordered) == 0]).size:
        raise InputError(f"the position {repeated[0]:g} occurs twice. Remove one row, or save more digits.")
    return order


def _real_if_possible(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values if values.imag.any() else values.real)
