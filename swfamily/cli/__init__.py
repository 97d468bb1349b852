"""The `swfamily` command. It imports nothing heavy until the arguments are parsed."""

import argparse
import atexit
import gc
import io
import os
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .. import __version__
from ..errors import InputError, SolveError
from ..files import printable, replacing

NO_SOLITON, BAD_INPUT, FAILED, INTERRUPTED = 1, 2, 3, 130

# Allocations between garbage collections. At Python's default, collecting during the imports and at
# exit takes a tenth of a short run.
COLLECTION_INTERVAL = 50_000

_EPILOG = """\
to start:     swfamily init && swfamily run study.toml
exit status:  0 with results, 1 if no point was solved, 2 for bad input,
              3 for any other failure (such as a full disk), 130 after Ctrl-C"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # κ must not crash a legacy console
    if argv is None:  # the process is ours
        gc.set_threshold(COLLECTION_INTERVAL)
        atexit.register(gc.freeze)
    options = vars(_parser().parse_args(argv))
    try:
        command = options.pop("command")
        if command == "init":
            _init(**options)
        else:
            from . import commands

            if command == "run":
                options["own_process"] = argv is None
            getattr(commands, command)(**options)
        sys.stdout.flush()
    except InputError as error:
        return _report(error, str(error), BAD_INPUT)
    except SolveError as error:
        return _report(error, str(error), NO_SOLITON)
    except KeyboardInterrupt as error:
        return _report(error, "Interrupted.", INTERRUPTED)
    except BrokenPipeError:  # as in `swfamily info FILE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        message = ": ".join(str(part) for part in (error.strerror or error, error.filename) if part)
        return _report(error, message, FAILED)
    except MemoryError as error:
        return _report(error, f"Out of memory. Use fewer grid points or workers. {error}".strip(), FAILED)
    except Exception:
        traceback.print_exc()
        return FAILED
    return 0


def _report(error: BaseException, message: str, status: int) -> int:
    print(printable("\n".join([f"swfamily: {message}", *getattr(error, "__notes__", [])])), file=sys.stderr)
    return status


def _init(file: Path) -> None:
    starter = Path(__file__).with_name("starter.toml").read_text(encoding="utf-8")
    if file == Path("-"):
        print(starter, end="")
        return
    file = file / "study.toml" if os.path.isdir(file) else file
    if os.path.lexists(file):
        raise InputError(f"{file} exists already. Give another name: swfamily init other.toml")
    with replacing(file) as temporary:
        temporary.write_text(starter, encoding="utf-8")
    print(printable(f"Wrote {file}. Edit it, then: swfamily run {file}"))


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"needs a whole number of 1 or more, not {text!r}")
    return int(text)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message).replace("\n", " "))


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="swfamily",
        description="Families of solitons of nonlinear Schrödinger-type equations, and their stability.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"swfamily {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{init,run,info,plot}")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose)

    init = command("init", "write a commented study to start from")
    init.add_argument(
        "file", nargs="?", type=Path, default="study.toml", help="default: study.toml; - prints it"
    )

    run = command("run", "run a study, and write family.nc, family.csv, family.png and family.pdf")
    run.add_argument("file", type=Path, metavar="STUDY.toml", help="the study")
    run.add_argument("-o", "--out", type=Path, metavar="DIR", help="folder to write (default: results/STUDY)")
    where = run.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=_count, metavar="N", help="local processes (default: as the job needs)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="a running dask scheduler, as tcp://HOST:8786")

    info = command("info", "summarise a result file")
    info.add_argument("file", type=Path, metavar="FILE.nc", help="the result")

    plot = command("plot", "draw a result file")
    plot.add_argument("file", type=Path, metavar="FILE.nc", help="the result")
    plot.add_argument(
        "-o", "--out", type=Path, metavar="PATH",
        help="a .png, .pdf, .svg or .html file, or a folder (default: a PNG and a PDF beside the result)",
    )  # fmt: skip
    plot.add_argument(
        "--borders", type=Path, nargs="+", default=(), metavar="BORDER.nc", help="curves to draw over a map"
    )
    return parser
