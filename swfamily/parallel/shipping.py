"""Calls as bytes, for workers that share neither memory nor files with the caller."""

import io
import pickle
import site
import sys
import sysconfig
import threading
from contextlib import ExitStack, suppress
from functools import cache
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from .. import __version__
from ..errors import InputError
from .threads import one_thread

_registry = threading.Lock()  # cloudpickle's list of modules that go by value is global


def pack(thing: Any) -> bytes:
    """Pickle lambdas, and the user's own modules by value: a worker may lack them, or see a later edit."""
    with suppress(Exception), _registry, ExitStack() as undo:
        stream = io.BytesIO()
        _ByValue(stream, undo).dump(thing)
        return stream.getvalue()
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise InputError(
            f"The model cannot be sent to a worker ({error}). Keep open files and locks out of its "
            "functions, or pass workers=1."
        ) from error


def unpack(data: bytes) -> Any:
    return pickle.loads(data)


def execute(function: bytes, arguments: bytes, version: str) -> bytes:
    """What a worker runs."""
    if version != __version__:
        raise InputError(
            f"A worker has swfamily {__version__}, not {version}. Install the same version on it."
        )
    call, values = unpack(function), unpack(arguments)
    try:
        with one_thread():
            return bytes(cloudpickle.dumps(call(*values)))
    except Exception as error:
        try:
            unpack(cloudpickle.dumps(error))
        except Exception:  # the caller could not rebuild it, and would take this worker for dead
            raise RuntimeError(f"{type(error).__name__}: {error}") from error
        raise


@cache
def _installed() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    return (paths["stdlib"], paths["platstdlib"], *site.getsitepackages(), site.getusersitepackages())


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is the user's own source, and no part of Python, of a library or of swfamily."""
    if module is None or module.__name__.partition(".")[0] == __name__.partition(".")[0]:
        return False
    file = getattr(module, "__file__", None) or ""
    return file.endswith(".py") and not file.startswith(_installed()) and "-packages" not in file


class _ByValue(cloudpickle.Pickler):
    def __init__(self, stream: io.BytesIO, undo: ExitStack) -> None:
        super().__init__(stream)
        self._undo = undo

    def reducer_override(self, thing: Any) -> Any:
        module = sys.modules.get(thing.__module__) if isinstance(thing, FunctionType | type) else thing
        if (
            isinstance(module, ModuleType)
            and is_users(module)
            and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
        ):
            cloudpickle.register_pickle_by_value(module)
            self._undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return super().reducer_override(thing)
