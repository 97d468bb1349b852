"""The functions and constants that a formula may use, each function with its derivatives."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

INTENSITY, REAL_PART = "|x|²", "Re x"  # keys of functions that no formula can name
LEAST_INTENSITY = 1e-150  # keeps ln I and fractional powers of I finite, with their derivatives


class Function(NamedTuple):
    """`partials` has one formula for each argument, in which the arguments are called x, y and z."""

    apply: Callable[..., Any]
    partials: tuple[str, ...]


def _sech(x: Any) -> Any:
    """2 exp(−|x|) / (1 + exp(−2|x|)), which cannot overflow."""
    decay = np.exp(np.where(np.real(x) < 0, x, -x) if np.iscomplexobj(x) else -np.abs(x))
    return 2 * decay / (1 + decay * decay)


def _special(name: str) -> Callable[..., Any]:
    """A function of scipy.special, imported when it is first called."""
    return lambda *args: getattr(import_module("scipy.special"), name)(*args)


def _comparison(test: np.ufunc) -> Function:
    return Function(lambda x, y: test(x, y) * 1.0, ("0", "0"))


FUNCTIONS = {
    "exp": Function(np.exp, ("exp(x)",)),
    "expm1": Function(np.expm1, ("exp(x)",)),
    "ln": Function(np.log, ("1/x",)),
    "log1p": Function(np.log1p, ("1/(1 + x)",)),
    "log2": Function(np.log2, ("1/(x*ln(2))",)),
    "log10": Function(np.log10, ("1/(x*ln(10))",)),
    "xlogy": Function(_special("xlogy"), ("ln(y)", "x/y")),
    "sqrt": Function(np.sqrt, ("0.5/sqrt(x)",)),
    "cbrt": Function(np.cbrt, ("1/(3*cbrt(x)^2)",)),
    "abs": Function(np.abs, ("sign(x)",)),
    "sin": Function(np.sin, ("cos(x)",)),
    "cos": Function(np.cos, ("-sin(x)",)),
    "tan": Function(np.tan, ("1 + tan(x)^2",)),
    "asin": Function(np.arcsin, ("1/sqrt(1 - x^2)",)),
    "acos": Function(np.arccos, ("-1/sqrt(1 - x^2)",)),
    "atan": Function(np.arctan, ("1/(1 + x^2)",)),
    "atan2": Function(np.arctan2, ("y/(x^2 + y^2)", "-x/(x^2 + y^2)")),
    "sinh": Function(np.sinh, ("cosh(x)",)),
    "cosh": Function(np.cosh, ("sinh(x)",)),
    "tanh": Function(np.tanh, ("sech(x)^2",)),
    "sech": Function(_sech, ("-sech(x)*tanh(x)",)),
    "asinh": Function(np.arcsinh, ("1/sqrt(x^2 + 1)",)),
    "acosh": Function(np.arccosh, ("1/sqrt(x^2 - 1)",)),
    "atanh": Function(np.arctanh, ("1/(1 - x^2)",)),
    "erf": Function(_special("erf"), ("2/sqrt(pi)*exp(-x^2)",)),
    "erfc": Function(_special("erfc"), ("-2/sqrt(pi)*exp(-x^2)",)),
    "erfcx": Function(_special("erfcx"), ("2*x*erfcx(x) - 2/sqrt(pi)",)),
    "j0": Function(_special("j0"), ("-j1(x)",)),
    "j1": Function(_special("j1"), ("(j0(x) - besselj(2, x))/2",)),
    # The order of a Bessel function is a number (see `ORDERED`), so nothing depends on it.
    "besselj": Function(_special("jv"), ("0", "(besselj(x - 1, y) - besselj(x + 1, y))/2")),
    "besseli": Function(_special("iv"), ("0", "(besseli(x - 1, y) + besseli(x + 1, y))/2")),
    "besselk": Function(_special("kv"), ("0", "-(besselk(x - 1, y) + besselk(x + 1, y))/2")),
    "sign": Function(np.sign, ("0",)),
    "heaviside": Function(lambda x: np.heaviside(x, 0.5), ("0",)),
    "floor": Function(np.floor, ("0",)),
    "mod": Function(np.mod, ("1", "-floor(x/y)")),
    "min": Function(np.minimum, ("x <= y", "x > y")),
    "max": Function(np.maximum, ("x >= y", "x < y")),
    "where": Function(np.where, ("0", "where(x, 1, 0)", "where(x, 0, 1)")),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    # Real functions of a field take it and its conjugate, which are independent under differentiation.
    INTENSITY: Function(lambda x, y: np.maximum((x * y).real, LEAST_INTENSITY), ("y", "x")),
    REAL_PART: Function(lambda x, y: (x + y).real / 2, ("0.5", "0.5")),
}

# Functions whose first argument, the order, must be a plain number.
ORDERED = ("besselj", "besseli", "besselk")

ALIASES = {
    "log": "ln",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "arcsinh": "asinh",
    "arccosh": "acosh",
    "arctanh": "atanh",
    "artanh": "atanh",
    "jv": "besselj",
    "sgn": "sign",
    "step": "heaviside",
    "minimum": "min",
    "maximum": "max",
}

CONSTANTS = {"pi": np.pi, "Pi": np.pi, "PI": np.pi, "e": np.e}


def function_name(name: str) -> str | None:
    """The key in `FUNCTIONS` for a name in any letter case, or None."""
    key = ALIASES.get(name.lower(), name.lower())
    return key if key in FUNCTIONS else None
