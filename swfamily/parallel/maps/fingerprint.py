"""A digest of everything that decides a study's results, and that is the same in the next run.

A function counts by its code, by the values that it captures, and by what it returns on probes. The last
catches what the others cannot see: a file that it reads, or a compiled library.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ...equations.scalar.problem import Problem
from ...equations.scalar.response import PROBES
from ...errors import InputError
from ...model.functions import UserFunction
from ...model.model import Model
from ...space.grid import Array, BaseGrid
from ..shipping import is_users

DIGITS = 16  # hexadecimal: 64 bits tell apart any number of studies that one folder can hold
DEPTH = 12  # of objects within objects; the probes answer for anything deeper
PROBE_BITS = 32  # of a probe's mantissa: the rest can differ between the nodes of one cluster

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, PurePath, np.generic, np.dtype)


def fingerprint(facts: Any, models: Sequence[Model], grid: BaseGrid) -> str:
    """The digest of `facts` and of a model, which is given at a sample of the study's parameters.

    A captured variable that the probes change is the function's own bookkeeping, such as a count of its
    calls or a cache, and is left out.
    """
    model = models[0]
    subject = (
        facts,
        grid.to_dict(),
        model.L,
        model.F,
        model.kernel,
        model.params,
        model.tables,
        model.equations,
        model.evolution,
    )
    if model.equations or not any(
        isinstance(term, UserFunction) for term in (model.symbol, model.response, model.filter)
    ):
        return digest(subject)
    before = _Walk(subject).variables
    values = [digest(list(_probes(each, grid))) for each in models]
    after = _Walk(subject)
    steady = {name: value for name, value in after.variables.items() if before.get(name) == value}
    return digest((after.digest, steady, values))


def digest(thing: Any) -> str:
    """A digest of data or of a function, with all that it captures."""
    walk = _Walk(thing)
    return _hash(walk.digest, *sorted(walk.variables.items()))


def _hash(*parts: Any) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:DIGITS]


def _probes(model: Model, grid: BaseGrid) -> Iterator[Any]:
    """L, the kernel, and F for intensities that are spread over all magnitudes, and closely round 1."""
    try:
        problem = Problem(model, grid)
    except InputError:
        return
    yield _rounded(problem.symbol)
    yield None if problem.F.kernel is None else _rounded(problem.F.kernel.samples)
    spread = np.random.default_rng(0).uniform(-1, 1, grid.shape)
    for I in (10 ** (2 * spread), *(level * 10 ** (6 * spread) for level in PROBES)):
        with suppress(InputError), np.errstate(all="ignore"):
            yield _rounded(problem.F(I))


def _rounded(values: Array) -> tuple[Array, Array]:
    mantissa, exponent = np.frexp(np.nan_to_num(values))
    return np.round(mantissa * 2.0**PROBE_BITS).astype(np.int64), exponent


class _Walk:
    """The `digest` of a thing's structure and code, and apart from it those of the `variables` it reaches."""

    def __init__(self, thing: Any) -> None:
        self.variables: dict[str, str] = {}
        self._seen: dict[int, tuple[int, Any]] = {}
        self.digest = self._visit(thing, 0)

    def _visit(self, thing: Any, depth: int) -> str:
        if isinstance(thing, _PLAIN):
            return _hash(thing)
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            return _hash(thing.dtype.str, thing.shape, hashlib.sha256(thing.tobytes()).hexdigest())
        if depth > DEPTH:
            return ""
        return _hash(type(thing).__name__, *self._parts(thing, partial(self._visit, depth=depth + 1)))

    def _parts(self, thing: Any, visit: Callable[[Any], str]) -> list[Any]:
        if isinstance(thing, tuple | list):
            return [visit(item) for item in thing]
        if isinstance(thing, set | frozenset):
            return sorted(map(visit, thing))
        if isinstance(thing, dict):
            return sorted((visit(key), visit(value)) for key, value in thing.items())
        if isinstance(thing, CodeType):  # without its file and lines, so that it can move in its script
            return [thing.co_code, thing.co_names, thing.co_varnames, visit(thing.co_consts)]
        if isinstance(thing, MethodType):
            return [visit(thing.__func__), visit(thing.__self__)]
        if isinstance(thing, ModuleType | np.ufunc):
            return [thing.__name__]
        if id(thing) in self._seen:
            return [self._seen[id(thing)][0]]
        self._seen[id(thing)] = (number := len(self._seen)), thing
        parts, variables = _contents(thing)
        digests = [visit(part) for part in parts]
        for name, value in sorted(variables.items()):
            self.variables[f"{number}.{name}"] = visit(value)
        return digests


def _contents(thing: Any) -> tuple[list[Any], Mapping[str, Any]]:
    """The fixed parts of a function, class or object, and its variables."""
    if isinstance(thing, FunctionType):
        cells = {}
        for name, cell in zip(thing.__code__.co_freevars, thing.__closure__ or (), strict=True):
            with suppress(ValueError):  # not assigned yet
                cells[name] = cell.cell_contents
        defaults = {f"default {j}": value for j, value in enumerate(thing.__defaults__ or ())}
        own = _globals(thing) if _is_own(thing) else {}
        return [thing.__code__], own | cells | defaults | (thing.__kwdefaults__ or {}) | vars(thing)
    if isinstance(thing, type):
        if not _is_own(thing):
            return [thing.__qualname__], {}
        hidden = ("__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl")
        return [thing.__bases__], {name: value for name, value in vars(thing).items() if name not in hidden}
    if isinstance(thing, partial):
        return [thing.func, thing.args], thing.keywords
    if isinstance(thing, np.ndarray):
        return [thing.tolist()], {}
    names = ("__wrapped__", "fget", *getattr(type(thing), "__slots__", ()))
    state = getattr(thing, "__dict__", {}) | {name: getattr(thing, name, None) for name in names}
    return [type(thing), str(state.get("__name__", ""))], {str(key): value for key, value in state.items()}


def _is_own(thing: FunctionType | type) -> bool:
    module = sys.modules.get(thing.__module__)
    return module is None or thing.__module__ == "__main__" or is_users(module)


def _globals(function: FunctionType) -> dict[str, Any]:
    """The globals that a function names, and what it names within the user's own modules."""
    names = set(_names(function.__code__))
    found = {name: value for name, value in function.__globals__.items() if name in names}
    for name, module in list(found.items()):
        if isinstance(module, ModuleType) and is_users(module):
            found |= {f"{name}.{key}": value for key, value in vars(module).items() if key in names}
    return found


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
