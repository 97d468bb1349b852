"""Families of solitons of nonlinear Schrödinger-type equations, and their stability.

    i dψ/dη = −L(i d/dξ) ψ − F(|ψ|², ξ) ψ,    ψ = U(ξ) exp(iκη)

Names are imported on first use, so that the command line and workers start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, SolitonWarning, SolveError

if TYPE_CHECKING:
    from . import plot, swtools
    from .model.model import Model
    from .results.csv import to_csv
    from .results.netcdf import load, save
    from .space.cartesian import Grid
    from .space.radial import RadialGrid
    from .verbs.boundary import boundary
    from .verbs.explore import explore
    from .verbs.propagate import propagate
    from .verbs.screen import screen
    from .verbs.solve import solve
    from .verbs.spectrum import spectrum
    from .verbs.sweep import sweep
    from .verbs.trace import trace

__version__ = "0.2.0"

__all__ = [
    "Grid",
    "InputError",
    "Model",
    "RadialGrid",
    "SolitonWarning",
    "SolveError",
    "boundary",
    "explore",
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
    "Grid": "space.cartesian",
    "Model": "model.model",
    "RadialGrid": "space.radial",
    "boundary": "verbs.boundary",
    "explore": "verbs.explore",
    "load": "results.netcdf",
    "propagate": "verbs.propagate",
    "save": "results.netcdf",
    "screen": "verbs.screen",
    "solve": "verbs.solve",
    "spectrum": "verbs.spectrum",
    "sweep": "verbs.sweep",
    "to_csv": "results.csv",
    "trace": "verbs.trace",
}


def __getattr__(name: str) -> Any:
    if name in ("plot", "swtools"):
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
