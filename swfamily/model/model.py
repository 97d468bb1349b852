"""The equation as the user wrote it: in full, or as L, F and a kernel, with its parameters."""

import copy
import re
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from numbers import Real
from os import PathLike
from typing import Any, Self

import numpy as np

from ..errors import InputError
from ..space.grid import Array
from .equations.algebra import Equations
from .equations.program import Program
from .equations.reading import read_equations
from .equations.scalar_form import as_equations, scalar_form
from .expressions import Expression, canonical, parse
from .expressions.printing import written
from .functions import UserFunction

WAVENUMBERS = ("k", "k1", "k2", "k3")
POSITIONS = ("xi", "xi1", "xi2", "xi3", "x", "y", "z", "r")
RESERVED = ("I", "Ic", "kappa", "N0", *WAVENUMBERS, *POSITIONS)
PRESCRIBED = ("kappa", "N0", "velocity", "background", "phase_jump")  # alone, or with a field's name

Term = Expression | UserFunction


class Model:
    """An equation: typed as a paper prints it, or given as κU = L(k) U + F(|U|², ξ) U with k = i d/dξ.

    `print(model)` tells what was understood: the fields, the symmetries, and what must be prescribed.

    Parameters
    ----------
    L : str, sequence or callable
        An expression in `k`, the coefficients `(c1, c2, ...)` of c1 k + c2 k² + ..., or a function
        `L(k, **params)`.
    F : str or callable
        An expression in `I` and `xi`, or a function `F(I, xi, **params)`, which may be nonlocal.
        A function is passed only the parameters that it names.
    params : dict, optional
        Named numbers, which `sweep` and `trace` can step.
    kernel : str or callable, optional
        An expression or function of `k`. `Ic`, the intensity filtered by it, is then available in F.
    tables : dict, optional
        Named functions of ξ (of r, beyond one dimension), each `(xi, values)` or the path of a file.
        In the symbol of an equation's `op`, a table is a function of k.
    equations : str or list of str
        In place of L and F: one equation of motion for each field.
    evolution : str, optional
        The letter of the evolution variable, if the equations leave a doubt.

    Examples
    --------
    >>> import swfamily as sw
    >>> fibre = sw.Model(equations="i*u_z + u_tt/2 + |u|^2*u = 0")
    >>> fibre.L, fibre.F
    ('-0.5*k^2', 'I')
    >>> pair = sw.Model(
    ...     equations=["i*u_z + u_xx + (|u|^2 + b*|v|^2)*u = 0", "i*v_z + v_xx + (|v|^2 + b*|u|^2)*v = 0"],
    ...     params={"b": 2 / 3},
    ... )
    >>> pair.fields
    ('u', 'v')
    """

    symbol: Term
    response: Term
    filter: Term | None
    """L, F and the kernel as functions of named values. They exist if the model is `scalar`."""

    def __init__(
        self,
        L: str | Sequence[float] | Array | Callable[..., Any] | None = None,
        F: str | Callable[..., Any] | None = None,
        params: Mapping[str, float] | None = None,
        kernel: str | Callable[..., Any] | None = None,
        tables: Mapping[str, Any] | None = None,
        *,
        equations: str | Sequence[str] | None = None,
        evolution: str | None = None,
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
        self.L: Any = L
        self.F: Any = F
        self.kernel, self.evolution = kernel, evolution
        self.equations = _texts(equations)
        self._typed: Equations | None = None
        self._programs: list[Program] = []  # at most one, which copies with other parameters share
        if self.equations is None:
            self._read_terms()
        else:
            self._read_equations(self.equations)

    def _read_equations(self, texts: Sequence[str]) -> None:
        if not (self.L is None and self.F is None and self.kernel is None):
            raise InputError("Give equations, or L and F, but not both. In an equation a kernel is op(...).")
        if not isinstance(self.evolution, str | None):
            raise InputError(f'evolution must be a letter, such as "z", not {self.evolution!r}.')
        params, tables = ([self._spelling[name] for name in names] for names in (self.params, self.tables))
        self._typed = read_equations(texts, params, tables, self.evolution)
        taken = {*PRESCRIBED, *(f"{name}_{field}" for name in PRESCRIBED for field in self.fields)}
        if clashes := sorted(taken & {*params}):
            raise InputError(f'"{clashes[0]}" in params is a quantity of the soliton. Choose another name.')
        if (form := scalar_form(self._typed, tables)) is not None:
            self.L, self.F, self.kernel = (None if node is None else written(node) for node in form)
            self.symbol, self.response = Expression(self.L, form.L), Expression(self.F, form.F)
            self.filter = form.kernel and Expression(written(form.kernel), form.kernel)

    def _read_terms(self) -> None:
        L, F, kernel = self.L, self.F, self.kernel
        if isinstance(L, str) and F is None and "=" in L:
            raise InputError('An equation is passed by name: Model(equations="...").')
        if L is None or F is None:
            raise InputError(
                'A model needs equations, as in Model(equations="i*u_z + u_xx + |u|^2*u = 0"), or both L '
                'and F, as in Model(L="-k^2", F="I").'
            )
        if self.evolution is not None:
            raise InputError("evolution names a variable of equations=. With L and F, leave it out.")
        self.L = L if isinstance(L, str) or callable(L) else _coefficients(L)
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
    def scalar(self) -> bool:
        """Whether the model has the form of L and F."""
        return self.L is not None

    @property
    def fields(self) -> tuple[str, ...]:
        return ("U",) if self._typed is None else self._typed.fields

    @property
    def letters(self) -> dict[str, str]:
        """The user's letters for the dimensions of a result, as in {"eta": "z", "xi": "t", "xi1": "t"}."""
        if self._typed is None:
            return {}
        transverse = self._typed.transverse
        if self._typed.any_dimension and {*transverse} <= {*"xyz"}:
            transverse = tuple(letter for letter in "xyz" if letter != self._typed.evolution)
        axes = {f"xi{axis + 1}": letter for axis, letter in enumerate(transverse)}
        return {"eta": self._typed.evolution, **({"xi": transverse[0]} if transverse else {}), **axes}

    @property
    def dimension(self) -> int:
        """The fewest transverse dimensions in which the model has a meaning."""
        names = self.names
        named = 3 if names & {"z", "xi3", "k3"} else 2 if names & {"y", "xi2", "k2"} else 1
        return named if self._typed is None else max(named, len(self._typed.transverse))

    @property
    def any_dimension(self) -> bool:
        """Whether it has a meaning in more dimensions too, as lap(u) has and u_xx has not."""
        return self._typed is None or self._typed.any_dimension

    @property
    def names(self) -> frozenset[str]:
        """Every variable and parameter that some term uses."""
        if self._typed is not None and not self.scalar:
            return self._typed.names
        terms = (self.symbol, self.response, self.filter)
        return frozenset().union(*(term.names for term in terms if term is not None))

    @property
    def program(self) -> Program:
        """The model as equations i ∂ψ_j/∂η = M_j, ready to be evaluated."""
        if not self._programs:
            terms = {} if self._typed else {"#L": self.symbol, "#kernel": self.filter}
            functions = {name: term for name, term in terms.items() if isinstance(term, UserFunction)}
            equations = self._typed or as_equations(self.symbol, self.response, self.filter)
            self._programs.append(Program(equations, self.respelt(self.tables), functions))
        return self._programs[0]

    def parameter(self, name: str) -> str:
        """The key of `params` that `name` means, whichever way a Greek letter is spelt."""
        for key in self.params:
            if name == key or canonical(name) == self._spelling[key]:
                return key
        close = get_close_matches(name, [*self.params, "kappa", "N0"], n=1, cutoff=0.5)
        hint = f'Did you mean "{close[0]}"?' if close else "Give it a value in the model's params."
        raise InputError(f'"{name}" is not kappa, N0 or a parameter of the model. {hint}')

    def with_params(self, values: Mapping[str, float]) -> Self:
        """The same equation with some parameters changed.

        Parameters
        ----------
        values : dict
            The new value of each parameter that changes.

        Returns
        -------
        Model
            A new model. This one stays as it is.

        Examples
        --------
        >>> import swfamily as sw
        >>> sw.Model(L="-k^2", F="g*I", params={"g": 1}).with_params({"g": 2.5}).params
        {'g': 2.5}
        """
        other = copy.copy(self)
        other._programs = self._programs
        other.params = self.params | {self.parameter(name): number(v, name) for name, v in values.items()}
        return other

    def respelt(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Values of parameters or tables, under the names that functions and expressions know them by."""
        return {self._spelling[name]: value for name, value in values.items()} | dict(values)

    def to_dict(self) -> dict[str, Any]:
        """The model for a file. Of a function only the name is kept."""
        return {
            **{
                k: {"function": getattr(v, "__name__", "callable")} if callable(v) else v
                for k, v in self._as_given.items()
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
        arguments = ("L", "F", "params", "kernel", "tables", "equations", "evolution")
        return cls(**{key: stored.get(key) for key in arguments})

    @property
    def _as_given(self) -> dict[str, Any]:
        if self.equations is None:
            return {"L": self.L, "F": self.F, "kernel": self.kernel}
        return {"equations": list(self.equations), "evolution": self.evolution}

    def __repr__(self) -> str:
        given = self._as_given | {"params": self.params}
        parts = [f"{key}={value!r}" for key, value in given.items() if value]
        if self.tables:
            parts.append(f"tables={list(self.tables)}")
        return f"Model({', '.join(parts)})"

    def __str__(self) -> str:
        if self.equations is None:
            return repr(self)
        from .equations.description import description

        return description(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_programs": []}


def _texts(equations: Any) -> tuple[str, ...] | None:
    if equations is None:
        return None
    if isinstance(equations, str):
        lines = [line.strip() for line in re.split("[;\n]", equations) if line.strip()]
        return tuple(lines) if len(lines) > 1 and all("=" in line for line in lines) else (equations,)
    if not isinstance(equations, list | tuple):
        raise InputError(f"equations must be an equation in quotes or a list of them, not {equations!r}.")
    return tuple(equations)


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
                f'"{name}" in {what} already has a meaning. Choose another name, such as {name}0.'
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
