"""Finished work on disk, as one small file of plain arrays for each task.

    FOLDER/study-FINGERPRINT/NAME.npz

A file appears all at once and carries checksums, so whatever can be read is complete. Nothing is ever
appended or pickled. A study sees only the subfolder of its own fingerprint.
"""

import errno
import os
import re
import shutil
import tempfile
import threading
import warnings
import weakref
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..errors import InputError, SolitonWarning
from ..files import PathLike, remove_abandoned, replacing
from ..space.grid import Array

_STUDY = re.compile(r"study-[0-9a-f]{16}")
_FINISHED = "finished"
_OWNER = "checkpoint"  # the entry in which a file repeats its study and name, in case it is moved
# numpy parses a header with `ast`, which in some releases of Python fails if two threads use it at once.
_PARSING = threading.Lock()


class CheckpointError(OSError):
    """A record could not be written. The message says how to go on."""


class Checkpoint:
    """Named records of arrays."""

    def __init__(self, folder: Path, lasting: bool) -> None:
        self.folder, self.lasting = folder, lasting

    @classmethod
    def of_study(cls, root: Path, fingerprint: str, announce: bool) -> "Checkpoint":
        """With `announce`, a new study warns that the folder holds others."""
        folder = root / f"study-{fingerprint}"
        try:
            if announce and not folder.is_dir() and _studies(root):
                warnings.warn(
                    f"The checkpoint {root} holds a different study: the model, grid, values, settings or "
                    "version of swfamily differ. That work is kept apart, and this study starts afresh.",
                    SolitonWarning,
                    stacklevel=4,
                )
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            remove_abandoned(folder)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(
                f"The checkpoint {root} cannot be used as a folder: {error.strerror}. Choose another."
            ) from None
        return cls(folder, lasting=True)

    @classmethod
    def temporary(cls) -> "Checkpoint":
        """A folder that lives as long as this object, and so as long as the arrays that read from it."""
        checkpoint = cls(Path(tempfile.mkdtemp(prefix="swfamily-")), lasting=False)
        weakref.finalize(checkpoint, _remove, checkpoint.folder, os.getpid())
        return checkpoint

    def write(self, name: str, arrays: Mapping[str, Array]) -> None:
        owner = {_OWNER: np.array(f"{self.folder.name}/{name}")}
        path = self.folder / f"{name}.npz"
        try:
            with replacing(path, tidy=False) as temporary, zipfile.ZipFile(temporary, "w") as file:
                for key, values in {**arrays, **owner}.items():
                    with file.open(f"{key}.npy", "w", force_zip64=True) as entry:
                        np.lib.format.write_array(entry, np.asarray(values), allow_pickle=False)
        except OSError as error:
            remedy = (
                "The work so far is kept: make room, and run the same command again to resume."
                if self.lasting
                else "Give checkpoint= a folder on a disk with more room."
            )
            cause = error.strerror or error
            raise CheckpointError(
                error.errno or errno.EIO, f"{self.folder} cannot be written: {cause}. {remedy}"
            ) from None

    def read(self, name: str, only: str | None = None) -> dict[str, Array] | None:
        """A record, or `only` one array of it. None if it is missing or damaged."""
        try:
            with zipfile.ZipFile(self.folder / f"{name}.npz") as file:
                keys = [only, _OWNER] if only else [entry.removesuffix(".npy") for entry in file.namelist()]
                arrays = {key: _array(file, key) for key in keys}
            return arrays if str(arrays.pop(_OWNER)) == f"{self.folder.name}/{name}" else None
        except MemoryError:
            raise
        except Exception:  # a damaged archive raises almost anything
            return None

    def doubt(self, prefix: str) -> None:
        """Note that the records named PREFIX-... serve this run only."""
        self.write(f"{prefix}.doubted", {})

    def forget_if_doubted(self, prefix: str) -> None:
        if (note := self.folder / f"{prefix}.doubted.npz").exists():
            for file in (*self.folder.glob(f"{prefix}-*.npz"), note):
                file.unlink(missing_ok=True)

    def bytes_used(self) -> int:
        return sum(entry.stat().st_size for entry in self.folder.glob("[!.]*.npz"))

    def finish(self) -> None:
        """Note that nothing is left to resume, which allows `discard`."""
        with suppress(OSError):
            (self.folder / _FINISHED).touch()


def folder_from(checkpoint: object) -> Path:
    """The user's `checkpoint=` as an absolute path, so that a change of directory does not lose it."""
    name = os.fspath(checkpoint) if isinstance(checkpoint, str | os.PathLike) else None
    if not isinstance(name, str) or not name or "\0" in name:
        raise InputError(f"checkpoint must be the name of a folder, not {checkpoint!r:.60}.")
    return Path(os.path.abspath(os.path.expanduser(name)))


def protect(checkpoint: PathLike) -> None:
    """Keep the studies in a checkpoint from `discard`, until they are run again."""
    with suppress(OSError):
        for study in _studies(folder_from(checkpoint)):
            (study / _FINISHED).unlink(missing_ok=True)


def discard(checkpoint: PathLike) -> None:
    """Delete the finished studies in a checkpoint, and then the folder if nothing else is in it."""
    root = folder_from(checkpoint)
    with suppress(OSError):
        for study in _studies(root):
            if (study / _FINISHED).exists():
                shutil.rmtree(study)
        root.rmdir()


def _studies(root: Path) -> list[Path]:
    return [entry for entry in root.glob("study-*") if _STUDY.fullmatch(entry.name)]


def _array(file: zipfile.ZipFile, key: str) -> Array:
    with _PARSING, file.open(f"{key}.npy") as entry:
        values = np.lib.format.read_array(entry, allow_pickle=False)
        if entry.read(1):  # the checksum is compared only at the end of the entry
            raise ValueError("the array is shorter than its entry")
    return values


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child must leave it to its parent
        shutil.rmtree(folder, ignore_errors=True)
