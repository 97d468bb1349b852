"""The equation as the user wrote it: L, F, a kernel and their parameters."""

import copy
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from numbers import Real
from os import PathLike
from typing import Any, Self

import numpy as np

from ..errors import InputError
from ..space.grid import Array
from .expressions import Expression, canonical, parse
from .functions import UserFunction

WAVENUMBERS = ("k", "k1", "k2", "k3")
POSITIONS = ("xi", "xi1", "xi2", "xi3", "x", "y", "z", "r")
RESERVED = ("I", "Ic", "kappa", "N0", *WAVENUMBERS, *POSITIONS)

Term = Expression | UserFunction


class Model:
    """κU = L(k) U + F(|U|², ξ) U, where k stands for i d/dξ.

    L
        An expression in `k`, the coefficients `(c1, c2, ...)` of c1 k + c2 k² + ..., or a function
        `L(k, **params)`.
    F
        An expression in `I` and `xi`, or a function `F(I, xi, **params)`, which may be nonlocal.
        A function is passed only the parameters that it names.
    params
        Named numbers, which `sweep` and `trace` can step.
    kernel
        An expression or function of `k`. `Ic`, the intensity filtered by it, is then available in F.
    tables
        Named functions of ξ (of r, beyond one dimension) for F, each `(xi, values)` or the path of a file.
    """

    def __init__(
        self,
        L: str | Sequence[float] | Array | Callable[..., Any],
        F: str | Callable[..., Any],
        params: Mapping[str, float] | None = None,
        kernel: str | Callable[..., Any] | None = None,
        tables: Mapping[str, Any] | None = None,
    ) -> None:
        self.params = {
            name: number(value, f"The parameter {name}") for name, value in _named(params, "params")
        }
        self.tables = {name: table(value, f"The table {name}") for name, value in _named(tables, "tables")}
        self._spelling = {name: canonical(name) for name in [*self.params, *self.tables]}
        if len(set(self._spelling.values())) < len(self.params) + len(self.tables):
            raise InputError(
                f"Two parameters or tables share a name: {', '.join([*self.params, *self.tables])}."
            )
        self.L = L if isinstance(L, str) or callable(L) else _coefficients(L)
        self.F, self.kernel = F, kernel
        formula = _polynomial(self.L) if isinstance(self.L, tuple) else self.L
        self.symbol = self._term(formula, "L", ("k",), WAVENUMBERS)
        self.response = self._term(F, "F", ("I", "xi"), ("I", "Ic", *POSITIONS, *self.tables))
        self.filter = None if kernel is None else self._term(kernel, "kernel", ("k",), WAVENUMBERS)
        if "Ic" in self.response.names and kernel is None:
            raise InputError(
                'F uses Ic, the filtered intensity, so it needs a kernel, such as "1/(1 + k^2)".'
            )
        if "Ic" not in self.response.names and kernel is not None:
            raise InputError("The model has a kernel, but F does not use Ic, the intensity filtered by it.")
        if isinstance(self.response, Expression) and not self.response.names & {"I", "Ic"}:
            raise InputError(
                f'F = "{F}" does not depend on the intensity I: a linear equation has no soliton.'
            )

    def _term(self, source: Any, what: str, positional: tuple[str, ...], variables: Sequence[str]) -> Term:
        if isinstance(source, str):
            return parse(source, [canonical(name) for name in (*variables, *self.params)], what)
        if callable(source):
            extra = ("Ic", *self.tables) if what == "F" else WAVENUMBERS[1:]
            return UserFunction(source, what, positional, (*self.params, *extra), self.params)
        raise InputError(f"{what} must be an expression or a function, not {source!r}.")

    @property
    def names(self) -> frozenset[str]:
        """Every variable and parameter that some term uses."""
        terms = (self.symbol, self.response, self.filter)
        return frozenset().union(*(term.names for term in terms if term is not None))

    def parameter(self, name: str) -> str:
        """The key of `params` that `name` means, whichever way a Greek letter is spelt."""
        for key in self.params:
            if name == key or canonical(name) == self._spelling[key]:
                return key
        close = get_close_matches(name, [*self.params, "kappa", "N0"], n=1, cutoff=0.5)
        hint = f'Did you mean "{close[0]}"?' if close else "Give it a value in the model's params."
        raise InputError(f'"{name}" is not kappa, N0 or a parameter of the model. {hint}')

    def with_params(self, values: Mapping[str, float]) -> Self:
        """The same equation with some parameters changed."""
        other = copy.copy(self)
        other.params = self.params | {self.parameter(name): number(v, name) for name, v in values.items()}
        return other

    def respelt(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Values of parameters or tables, under the names that functions and expressions know them by."""
        return {self._spelling[name]: value for name, value in values.items()} | dict(values)

    def to_dict(self) -> dict[str, Any]:
        """The model for a file. Of a function only the name is kept."""
        terms = {"L": self.L, "F": self.F, "kernel": self.kernel}
        return {
            **{
                k: {"function": getattr(v, "__name__", "callable")} if callable(v) else v
                for k, v in terms.items()
            },
            "params": self.params,
            "tables": {name: [x.tolist(), values.tolist()] for name, (x, values) in self.tables.items()},
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        functions = [key for key in ("L", "F", "kernel") if isinstance(stored.get(key), dict)]
        if functions:
            raise InputError(
                f"This result does not carry its model, because {functions[0]} is a function. Pass model=."
            )
        if any(isinstance(value, str) for value in (stored.get("tables") or {}).values()):
            raise InputError("The model in this result is damaged: a table holds text in place of numbers.")
        return cls(stored["L"], stored["F"], stored.get("params"), stored.get("kernel"), stored.get("tables"))

    def __repr__(self) -> str:
        given = {"L": self.L, "F": self.F, "params": self.params, "kernel": self.kernel}
        parts = [f"{key}={value!r}" for key, value in given.items() if value]
        return f"Model({', '.join(parts + [f'tables={list(self.tables)}'] * bool(self.tables))})"


def number(value: Any, name: str) -> float:
    """`value` as a finite real number, or an InputError. A selected coordinate of a dataset is one."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not _is_finite(value):
        raise InputError(f"{name} must be a finite real number, not {value!r}.")
    return float(value)


def _is_finite(value: Any) -> bool:
    return bool(abs(value) < np.finfo(float).max)  # an integer may be too large to convert


def table(source: Any, name: str, kinds: str = "fiu") -> tuple[Array, Array]:
    """Sampled values, from `(xi, values)` or a file, sorted by position."""
    if isinstance(source, str | PathLike):
        from .tables import read_table

        source = read_table(source)
    try:
        x, values = (np.asarray(column) for column in source)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be (xi, values) or the path of a file.") from None
    if x.ndim != 1 or x.shape != values.shape or x.size < 4 or x.dtype.kind not in "fiu":
        raise InputError(
            f"{name} needs two columns of equal length, xi and the values, with at least 4 rows."
        )
    if values.dtype.kind not in kinds or not (np.isfinite(x).all() and np.isfinite(values).all()):
        raise InputError(
            f"{name} must hold finite {'' if 'c' in kinds else 'real '}numbers only, and no NaN."
        )
    order = np.argsort(x)
    if not np.diff(x[order]).all():
        raise InputError(f"{name} gives two values for one xi.")
    return x[order].astype(float), values[order] * 1.0


def _named(given: Any, what: str) -> list[tuple[str, Any]]:
    if given is None:
        return []
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f'{what} must map names to values, such as {{"g": 1.0}}, not {given!r}.')
    for name in given:
        if canonical(name) in RESERVED:
            raise InputError(
                f'"{name}" in {what} already has a meaning in the equation. Choose another name.'
            )
    return list(given.items())


def _coefficients(L: Any) -> tuple[float, ...]:
    if not (isinstance(L, tuple | list) or np.ndim(L) == 1) or not len(L):
        raise InputError(
            f"L must be an expression in k, coefficients (c1, c2, ...) or a function, not {L!r}."
        )
    return tuple(number(c, f"The coefficient c{power} of L") for power, c in enumerate(L, 1))


def _polynomial(coefficients: tuple[float, ...]) -> str:
    return " + ".join(f"({c!r})*k^{power}" for power, c in enumerate(coefficients, 1) if c) or "0*k"
