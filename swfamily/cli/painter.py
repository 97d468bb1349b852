"""The command's figures. Most of a small study's time goes into them, so on Linux they get a second core.

A forked process loads matplotlib while the solitons are computed, and then writes the formats side by side.
If it meets any trouble, the command draws the figures itself, and so reports that trouble in the usual way.
"""

import io
import multiprocessing
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import xarray as xr

Draw = Callable[[xr.Dataset, Sequence[Path], Sequence[xr.Dataset]], None]


def draw(result: xr.Dataset, targets: Sequence[Path], borders: Sequence[xr.Dataset]) -> None:
    from .. import plot

    if targets[0].suffix.lower() in (".html", ".htm"):
        plot.interactive(result, borders=borders).save(targets[0])
    else:
        plot.save(_figure(result, borders), *targets)


@contextmanager
def painter(ahead: bool) -> Iterator[Draw]:
    """`draw`, to be called once. Ask for it `ahead` only in a process that has started no thread."""
    if not (ahead and sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1):
        yield draw
        return
    xr.Variable((), 0)  # xarray loads dask's arrays on first use: let that happen once, before the fork
    receiver, sender = multiprocessing.Pipe(duplex=False)
    helper = _forked(_serve, receiver, sender)
    receiver.close()

    def by_helper(result: xr.Dataset, targets: Sequence[Path], borders: Sequence[xr.Dataset]) -> None:
        if not any(variable.chunks for variable in result.variables.values()):  # profiles on disk stay here
            with suppress(BrokenPipeError):
                sender.send((result, targets, borders))
            helper.join()
        if helper.exitcode != 0:
            draw(result, targets, borders)

    try:
        yield by_helper
    finally:
        helper.terminate()
        helper.join()
        sender.close()


def _figure(result: xr.Dataset, borders: Sequence[xr.Dataset]) -> Any:
    from .. import plot

    return plot.overview(result, borders=list(borders)) if borders else plot.overview(result)


def _serve(receiver: Connection, sender: Connection) -> None:
    sender.close()  # so that the command's death ends the wait
    from ..plot.canvas import JournalFigure, styled
    from ..plot.saving import laid_out_once, save

    if not receiver.poll():  # there is time to load the fonts, and the code that sets and embeds them
        with styled():
            sample = JournalFigure()
            sample.text(0, 0, "$N$")
            sample.savefig(io.BytesIO(), format="pdf")
    result, targets, borders = receiver.recv()
    figure = _figure(result, borders)
    with laid_out_once(figure):
        others = [_forked(save, figure, target) for target in targets[1:]]
        save(figure, targets[0])
    for other in others:
        other.join()
        if other.exitcode:
            raise ChildProcessError


def _forked(work: Callable[..., None], *arguments: Any) -> BaseProcess:
    """A silent process, whose exit code is 0 only if the work raised no error and no warning."""

    def silently() -> None:
        with suppress(BaseException), warnings.catch_warnings(record=True) as caught:
            work(*arguments)
            if not caught:
                return
        sys.exit(1)

    process = multiprocessing.get_context("fork").Process(target=silently)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # BLAS has threads, but stops them for a fork
        process.start()
    return process
