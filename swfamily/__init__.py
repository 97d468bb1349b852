"""Families of solitons of nonlinear Schrödinger-type equations, and their stability.

    i dψ/dη = −L(i d/dξ) ψ − F(|ψ|², ξ) ψ,    ψ = U(ξ) exp(iκη)

Names are imported on first use, so that the command line and workers start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, SolitonWarning, SolveError

if TYPE_CHECKING:
    from . import plot, swtools
    from .equation.cartesian import Grid
    from .equation.model import Model
    from .equation.radial import RadialGrid
    from .propagating import propagate
    from .results.csv import to_csv
    from .results.netcdf import load, save
    from .screening import screen, spectrum
    from .solving import solve
    from .sweeping import sweep
    from .tracing import trace

__version__ = "0.1.0"

__all__ = [
    "Grid",
    "InputError",
    "Model",
    "RadialGrid",
    "SolitonWarning",
    "SolveError",
    "load",
    "plot",
    "propagate",
    "save",
    "screen",
    "solve",
    "spectrum",
    "sweep",
    "swtools",
    "to_csv",
    "trace",
]

_HOMES = {
    "Grid": "equation.cartesian",
    "Model": "equation.model",
    "RadialGrid": "equation.radial",
    "load": "results.netcdf",
    "propagate": "propagating",
    "save": "results.netcdf",
    "screen": "screening",
    "solve": "solving",
    "spectrum": "screening",
    "sweep": "sweeping",
    "to_csv": "results.csv",
    "trace": "tracing",
}


def __getattr__(name: str) -> Any:
    if name in ("plot", "swtools"):
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
