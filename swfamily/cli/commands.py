"""What `swfamily run`, `info` and `plot` do."""

import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

import xarray as xr
from filelock import FileLock, Timeout

from ..errors import InputError, SolitonWarning, SolveError
from ..files import check_replaceable, printable
from ..parallel import check_workers, connected
from ..results.checkpoint import CheckpointError, discard, protect
from ..results.csv import to_csv
from ..results.netcdf import load, save
from .study import Study, located, read_study
from .summary import INDENT, solved, summary

_FIGURE_SUFFIXES = (".png", ".pdf")


def run(file: Path, out: Path | None, workers: int | None, scheduler: str | None) -> None:
    """Run a study. The files of an earlier run stay as they are until there is a result to replace them."""
    out = out or Path("results", file.stem)
    check_workers(workers)
    with _warnings() as printed:
        study = read_study(file)
        files = [out / f"family{suffix}" for suffix in (".nc", ".csv", *_FIGURE_SUFFIXES)]
        with _folder(out), _locked(out), connected(scheduler):
            check_replaceable(*files)
            protect(out / "checkpoint")  # it may hold another study, whose files were never written
            with _resumable(study):
                result = _compute(study, file, out, workers)
                if solved(result):
                    check_replaceable(*files)  # a spreadsheet may have opened one meanwhile
                    save(result, out / "family.nc")
            printed += summary(result).split("\n")
            print(*printed, sep="\n", flush=True)
            if not solved(result):
                discard(out / "checkpoint")
                raise SolveError("No point was solved, so nothing was written.")
            with _resumable(study):
                to_csv(result, out / "family.csv")
                _draw(result, [out / f"family{suffix}" for suffix in _FIGURE_SUFFIXES])
            discard(out / "checkpoint")
    print(
        printable(
            f"{'Wrote':<{INDENT}}{out / 'family.nc'}, and family.csv, family.png and family.pdf beside it"
        )
    )


def info(file: Path) -> None:
    with load(file) as result, located(file):
        sizes = ", ".join(f"{dim}: {size}" for dim, size in result.sizes.items())
        origin = f"swfamily {result.attrs['swfamily_version']}, format {result.attrs['format_version']}"
        print(printable(f"{'File':<{INDENT}}{file} ({origin}; {sizes})") + "\n" + summary(result))


def plot(file: Path, out: Path | None) -> None:
    if out is not None and out.suffix and not os.path.isdir(out):
        targets = [out]
    else:
        targets = [(out or file.parent) / f"{file.stem}{suffix}" for suffix in _FIGURE_SUFFIXES]
    with _warnings(), load(file) as result:
        _draw(result, targets)
    print(printable(f"Wrote {' and '.join(map(str, targets))}"))


def _compute(study: Study, file: Path, out: Path, workers: int | None) -> xr.Dataset:
    package = import_module("swfamily")
    sharing = {} if workers is None else {"workers": workers}
    arguments = study.arguments if study.verb == "solve" else study.arguments | sharing
    saving = {"checkpoint": arguments.get("checkpoint", out / "checkpoint")} if study.verb == "sweep" else {}
    with located(file, study.verb):
        result = getattr(package, study.verb)(study.model, study.grid, **saving | arguments)
    if study.screening is None or not solved(result):
        return result
    try:
        with located(file, "screen"):
            return package.screen(result, **saving | study.screening | sharing)
    except (Exception, KeyboardInterrupt) as error:
        if study.verb != "sweep":  # which has its checkpoint
            save(result, out / "unscreened.nc")
            error.add_note(f"The solitons, without their stability, are kept in {out / 'unscreened.nc'}.")
        raise


def _draw(result: xr.Dataset, targets: Sequence[Path]) -> None:
    from .. import plot as figures

    figures.save(figures.overview(result), *targets)


@contextmanager
def _folder(out: Path) -> Iterator[None]:
    """Make sure of the folder before any work, and take it away again if it was new and stays empty."""
    new = [folder for folder in (out, *out.parents) if not os.path.lexists(folder)]
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {out} cannot be a folder: {error.strerror}. Choose another.") from None
    if not os.access(out, os.W_OK | os.X_OK):
        raise InputError(f"--out {out} cannot be written to. Choose another folder.")
    try:
        yield
    finally:
        with suppress(OSError):
            for folder in new:
                folder.rmdir()


@contextmanager
def _locked(out: Path) -> Iterator[None]:
    """One run at a time, or the first to finish would delete the checkpoint that the other reads."""
    lock = FileLock(out / ".swfamily.lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another run is writing to {out}. Wait for it to end, or give another --out."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # on Windows, releasing the lock removes its file
            os.unlink(lock.lock_file)
        lock.release()


@contextmanager
def _resumable(study: Study) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, OSError) as error:
        if study.verb == "sweep" and not isinstance(error, CheckpointError):
            error.add_note("Finished work is saved. Run the same command to resume.")
        raise


@contextmanager
def _warnings() -> Iterator[list[str]]:
    """Print warnings at the end, without source lines. Leave out those that the yielded lines repeat."""
    printed: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SolitonWarning)
        yield printed
    advice = " ".join(line[INDENT:] for line in printed)
    for message in dict.fromkeys(" ".join(str(warning.message).split()) for warning in caught):
        if message not in advice:
            print(printable(f"{'Warning':<{INDENT}}{message}"), file=sys.stderr)
