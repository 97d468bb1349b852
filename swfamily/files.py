"""Reading text in whatever encoding it was saved, and writing a file all at once or not at all."""

import codecs
import os
import re
import shutil
import socket
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = (  # UTF-32 comes first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# An accented letter standing alone outside a comment: a Greek symbol read with the wrong code page.
_LONE_LETTER = re.compile(r"^[^#\n]*(?<![A-Za-zÀ-ÿ])[À-ÖØ-öø-ÿ](?![A-Za-zÀ-ÿ])", re.MULTILINE)
# What a write in progress is called: the machine and the process that are writing, and a random part.
_PARTIAL = re.compile(r"\.(?:(?P<machine>[0-9a-f]{8})-(?P<process>\d+)-)?[0-9a-f]{12}\.partial(\.\w+)?")
_DAY = 86_400  # seconds after which a write that another machine began is taken to be abandoned


def printable(text: object) -> str:
    """Text for a terminal: control characters other than the line feed are shown as escapes."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def _as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise InputError(f"A file name is needed, not {path!r:.60}.")
    return Path(os.path.expanduser(path))


def existing_file(path: PathLike, max_bytes: int | None = None) -> Path:
    """The path of a readable file that is not empty, or an `InputError`."""
    file = _as_path(path)
    try:
        if not file.is_file():
            fault = "is not a file" if file.exists() else "does not exist"
            raise InputError(f"{file} {fault}. Check the name and the folder.")
        with file.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    if size == 0:
        raise InputError(f"{file} is empty. Save or copy it again.")
    if max_bytes is not None and size > max_bytes:
        raise InputError(f"{file} has {size:,} bytes, and the limit is {max_bytes:,}. Is it the right file?")
    return file


def read_text(file: Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Windows code page, with plain line ends."""
    data = file.read_bytes()
    text = data.decode(_encoding(data), errors="replace").replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text or data.startswith(b"PK\3\4"):
        raise InputError(f"{file} is not a text file. Save it as plain text, or a table as CSV.")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) / 4:  # mostly ASCII in UTF-16, with no mark
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1253" if _LONE_LETTER.search(data.decode("cp1252", errors="replace")) else "cp1252"
    return "utf-8"


@contextmanager
def replacing(path: PathLike, tidy: bool = True) -> Iterator[Path]:
    """A temporary path to write, which takes the place of `path` only if the block succeeds.

    An earlier file survives an error, a full disk or a kill, and passes on its permissions. The temporary
    file has the final name, in a hidden folder. Missing folders are made. With `tidy`, what killed
    processes have left beside `path` is removed.
    """
    target = Path(os.path.realpath(_as_path(path)))
    temporary = target.parent / f".{_machine()}-{os.getpid()}-{uuid.uuid4().hex[:12]}.partial" / target.name
    try:
        try:
            _check_writable(target, path)
            if tidy:
                remove_abandoned(target.parent)
            temporary.parent.mkdir(parents=True)
            temporary.touch()
            if target.exists():
                shutil.copymode(target, temporary)
        except (PermissionError, FileExistsError, NotADirectoryError, FileNotFoundError) as error:
            raise InputError(f"{path} cannot be written: {error.strerror}. Choose another folder.") from None
        yield temporary
        with temporary.open("rb+") as stream:
            os.fsync(stream.fileno())
        _move(temporary, target, path)
    finally:
        shutil.rmtree(temporary.parent, ignore_errors=True)


def check_replaceable(*paths: Path) -> None:
    """Raise now if one of some files that belong together could not be replaced."""
    for path in paths:
        _check_writable(path, path)
        if path.exists():
            _move(path, path, path)  # does nothing, but Windows refuses it while a program holds the file


def _check_writable(target: Path, shown: PathLike) -> None:
    if not target.exists():
        return
    if not target.is_file():
        raise InputError(f"{shown} is a folder or a device. Give the name of a file.")
    if not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise InputError(f"{shown} is read-only. Make it writable, or choose another name.")


def _move(source: Path, target: Path, shown: PathLike) -> None:
    try:
        os.replace(source, target)
    except PermissionError:
        raise InputError(
            f"{shown} cannot be replaced: another program holds it open, or it is protected. Close it and "
            "try again."
        ) from None


def remove_abandoned(folder: Path) -> None:
    """Delete the half-written files of processes that were killed."""
    for entry in folder.glob(".*.partial*"):
        with suppress(OSError):
            if not (name := _PARTIAL.fullmatch(entry.name)) or _in_progress(name, entry.stat().st_mtime):
                continue
            if entry.is_dir():
                shutil.rmtree(entry)
            else:
                entry.unlink()


def _in_progress(name: re.Match[str], begun: float) -> bool:
    if name["machine"] != _machine():
        return time.time() < begun + _DAY
    import psutil

    try:
        return bool(psutil.Process(int(name["process"])).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def _machine() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"
