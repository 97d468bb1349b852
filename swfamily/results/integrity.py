"""Making sure that a file is sound before the HDF5 library opens it.

That library has checksums for arrays of numbers but none for text, and on some damaged text it loops for
ever. So `save` ends each file with a checksum of its own, which other readers ignore. A file that has none,
because another program wrote or edited it, is first read by a process that can be stopped.
"""

import os
import subprocess
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

MARK = b"\nswfamily crc32 "
COVERED = 2**26  # bytes at each end of a larger file, so that opening it stays quick
CPU_SECONDS = 3.0  # for the trial, which needs a tenth of that
BYTES_PER_SECOND = 2**22  # the slowest that the trial reads text

_TRIAL = """
import sys, h5py

def read(name, item):
    dict(item.attrs)
    if isinstance(item, h5py.Dataset) and item.dtype.hasobject:
        item[()]

with h5py.File(sys.argv[1], locking=False) as file:
    read("/", file)
    file.visititems(read)
"""


def seal(file: Path) -> None:
    """Append the checksum."""
    with file.open("rb+") as stream:
        checksum = _checksum(stream, stream.seek(0, os.SEEK_END))
        stream.seek(0, os.SEEK_END)
        stream.write(MARK + checksum)


def check_intact(file: Path) -> None:
    """Raise OSError if the file is not what was saved, or if reading it would never end."""
    with file.open("rb") as stream:
        size = stream.seek(max(stream.seek(0, os.SEEK_END) - len(MARK) - 8, 0))
        if (ending := stream.read()).startswith(MARK):
            if ending != MARK + _checksum(stream, size):
                raise OSError("its checksum is wrong")
            return
    _try_reading(file, CPU_SECONDS + size / BYTES_PER_SECOND)


def _checksum(stream: BinaryIO, size: int) -> bytes:
    crc = 0
    for start in range(0, size, step := 2**20):
        if start < COVERED or start + step > size - COVERED:
            stream.seek(start)
            crc = zlib.crc32(stream.read(min(step, size - start)), crc)
    return b"%08x" % crc


def _try_reading(file: Path, seconds: float) -> None:
    """A trial that fails is no matter: opening the file will then tell why."""
    import psutil

    command = [sys.executable, "-P", "-c", _TRIAL, os.path.abspath(file)]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as trial:
        try:
            with suppress(psutil.NoSuchProcess):
                process = psutil.Process(trial.pid)
                while trial.poll() is None:
                    if process.cpu_times().user > seconds:
                        raise OSError("its text is overwritten")
                    with suppress(subprocess.TimeoutExpired):
                        trial.wait(0.05)
        finally:
            trial.kill()
