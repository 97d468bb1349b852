"""Users' own functions: Python functions, called with just the arguments that they name, and tables."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..space.grid import Array

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


class FunctionError(InputError):
    """A user's function raised an exception, which is this one's cause."""


class UserFunction:
    """A function that is called like an expression: with a mapping of names to values.

    Its leading arguments get `positional`, whatever they are called. Later ones are matched by name
    against `keywords`, and a `**kwargs` gets all of `params`.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        what: str,
        positional: tuple[str, ...],
        keywords: Collection[str],
        params: Collection[str],
    ) -> None:
        self.function, self.what = function, what
        self.positional = positional[:1]
        self.keywords: tuple[str, ...] = ()
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):  # a built-in or a ufunc, which takes the first argument alone
            parameters = []
        if parameters and not hasattr(function, "nin"):
            self._match(parameters, positional, keywords, params)
        self.names = frozenset((*self.positional, *self.keywords))

    def _match(
        self,
        parameters: list[inspect.Parameter],
        positional: tuple[str, ...],
        keywords: Collection[str],
        params: Collection[str],
    ) -> None:
        taken, named = 0, []
        for index, parameter in enumerate(parameters):
            leading = parameter.kind in _POSITIONAL and index == taken < len(positional)
            # `lambda I, g=g:` binds a value, and must not have it overwritten by ξ.
            bound = index > 0 and parameter.default is not parameter.empty and parameter.default is not None
            if parameter.kind is parameter.VAR_POSITIONAL:
                taken = len(positional)
            elif parameter.kind is parameter.VAR_KEYWORD:
                named += [name for name in params if name not in named]
            elif parameter.name in keywords:
                named.append(parameter.name)
            elif leading and not bound:
                taken += 1
            elif parameter.default is parameter.empty:
                raise InputError(
                    f'The function {self.what} takes an argument "{parameter.name}", which is not in params. '
                    f"It is called as {self.what}({', '.join(positional)}, **params)."
                )
        self.positional, self.keywords = positional[:taken], tuple(named)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        try:
            return self.function(
                *(values[name] for name in self.positional), **{name: values[name] for name in self.keywords}
            )
        except Exception as error:
            raise FunctionError(f"The function {self.what} raised {type(error).__name__}: {error}") from error


@dataclass(frozen=True)
class PythonResponse:
    """A pointwise F(I, ξ) in Python as a node of a tree, or its derivative in I by finite differences."""

    F: UserFunction
    differentiated: bool = False

    def derivative(self) -> "PythonResponse":
        return PythonResponse(self.F, True)

    def __call__(self, I: Array, values: Mapping[str, Any]) -> Array:
        if not self.differentiated:
            return self._value(I, values)
        self._check_pointwise(I, values)
        near, far = (
            self._value(I * (1 + h), values) - self._value(I * (1 - h), values) for h in (1e-3, 2e-3)
        )
        return np.asarray((8 * near - far) / (12e-3 * I))

    def _check_pointwise(self, I: Array, values: Mapping[str, Any]) -> None:
        """A change of I at some nodes must leave F as it is at the others."""
        changed = np.random.default_rng(0).random(np.shape(values["r"])) < 0.5
        before, after = self._value(I, values), self._value(I * (1 + 0.1 * changed), values)
        if not np.allclose(before * ~changed, after * ~changed, rtol=1e-12, atol=0, equal_nan=True):
            raise InputError(
                "With a velocity, a background or a ring, a function F must be local. Write a nonlocal "
                "response as a formula in Ic, with kernel=."
            )

    def _value(self, I: Array, values: Mapping[str, Any]) -> Array:
        """The function takes one field at a time, in the shape of the position."""
        shape = np.shape(values["r"])
        I = np.broadcast_to(I, np.broadcast_shapes(np.shape(I), shape))
        rows = [self.F({**values, "I": row.copy()}) + np.zeros(shape) for row in I.reshape(-1, *shape)]
        return np.reshape(rows, I.shape)


def interpolated(x: Array, values: Array, at: Array) -> Array:
    """A table as a function: a spline of degree 5 inside it, and its end values beyond."""
    from scipy.interpolate import make_interp_spline

    length = x[-1] - x[0]
    spline = make_interp_spline((x - x[0]) / length, values, k=5 if x.size > 5 else 3)
    return np.asarray(spline(np.clip((at - x[0]) / length, 0, 1)))
