"""What `swfamily run`, `info` and `plot` do."""

import os
import re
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
from ..results.units import with_units
from . import painter as figures
from .study import Study, located, read_study
from .summary import INDENT, border_lines, solved, summary, under

_FIGURE_SUFFIXES = (".png", ".pdf")
_BORDER = re.compile(r"border_\d+\.(nc|csv)")


def run(file: Path, out: Path | None, workers: int | None, scheduler: str | None, own_process: bool) -> None:
    """Run a study. The files of an earlier run stay as they are until there is a result to replace them."""
    out = out or Path("results", file.stem)
    check_workers(workers)
    with figures.painter(ahead=own_process and workers != 1) as draw, _warnings() as printed:
        study = read_study(file)
        with _folder(out), _locked(out), connected(scheduler):
            check_replaceable(*_outputs(out))
            protect(out / "checkpoint")  # it may hold another study, whose files were never written
            with _resumable(study):
                result = with_units(_compute(study, file, out, workers), study.units)
                if solved(result):
                    check_replaceable(*_outputs(out))  # a spreadsheet may have opened one meanwhile
                    save(result, out / "family.nc")
            _say(summary(result), printed)
            if not solved(result):
                discard(out / "checkpoint")
                raise SolveError("No point was solved, so nothing was written.")
            with _resumable(study):
                to_csv(result, out / "family.csv")
                edges = []
                try:
                    edges = _borders(study, file, result, printed)
                finally:  # no figure or border of an earlier run stays beside the new result
                    _save_borders(edges, out)
                    draw(result, [out / f"family{suffix}" for suffix in _FIGURE_SUFFIXES], edges)
            discard(out / "checkpoint")
    lines = [f"{out / 'family.nc'}, and family.csv, family.png and family.pdf beside it"]
    lines += [f"border_{n}.nc and border_{n}.csv" for n in range(1, len(edges) + 1)]
    print(under("Wrote", lines))


def info(file: Path) -> None:
    with load(file) as result, located(file):
        sizes = ", ".join(f"{dim}: {size}" for dim, size in result.sizes.items())
        origin = f"swfamily {result.attrs['swfamily_version']}, format {result.attrs['format_version']}"
        print(under("File", [f"{file} ({origin}; {sizes})"]), summary(result), sep="\n")


def plot(file: Path, out: Path | None, borders: Sequence[Path]) -> None:
    if out is not None and out.suffix and not os.path.isdir(out):
        targets = [out]
    else:
        targets = [(out or file.parent) / f"{file.stem}{suffix}" for suffix in _FIGURE_SUFFIXES]
    with _warnings(), load(file) as result:
        figures.draw(result, targets, [load(border, lazy=False) for border in borders])
    print(printable(f"Wrote {' and '.join(map(str, targets))}"))


def _say(text: str, printed: list[str]) -> None:
    printed += text.split("\n")
    print(text, flush=True)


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


def _borders(study: Study, file: Path, result: xr.Dataset, printed: list[str]) -> list[xr.Dataset]:
    if not study.boundary:
        return []
    from .borders import borders

    with located(file, "boundary"):
        edges = [with_units(edge, study.units) for edge in borders(result, study.model, study.boundary)]
    for number, edge in enumerate(edges, 1):
        _say(under(f"Border {number}", border_lines(edge)), printed)
    if not edges:
        _say(under("Borders", ["none: no special point of the family lies within the intervals"]), printed)
    return edges


def _outputs(out: Path) -> list[Path]:
    """The files that a run replaces or removes."""
    borders = [path for path in out.glob("border_*") if _BORDER.fullmatch(path.name)]
    return [*(out / f"family{suffix}" for suffix in (".nc", ".csv", *_FIGURE_SUFFIXES)), *borders]


def _save_borders(edges: Sequence[xr.Dataset], out: Path) -> None:
    for path in _outputs(out):
        if _BORDER.fullmatch(path.name):
            path.unlink()
    for number, edge in enumerate(edges, 1):
        save(edge, out / f"border_{number}.nc")
        to_csv(edge, out / f"border_{number}.csv")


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
            print(under("Warning", [message]), file=sys.stderr)
