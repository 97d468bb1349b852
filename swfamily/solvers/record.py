"""What a solver is asked for, and how it is set."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..space.grid import Array

TOLERANCE = 1e-11  # leaves N good to 1e-8 even where the family amplifies errors a thousandfold
ROUND_OFF = 2e-13  # an iteration that stalls below this has met any tolerance that it can


class Target(NamedTuple):
    """What is prescribed: `kappa` or `N0`. The other is None."""

    kappa: float | None = None
    N0: float | None = None

    @property
    def given(self) -> dict[str, float]:
        return {name: value for name, value in zip(self._fields, self, strict=True) if value is not None}

    def __str__(self) -> str:
        return f"kappa = {self.kappa:.6g}" if self.N0 is None else f"N0 = {self.N0:.6g}"


@dataclass(frozen=True)
class Settings:
    method: str | Callable[..., Array] = "auto"
    tol: float = TOLERANCE
    maxiter: int | None = None
    omega: float = 1.5
    """NSOM's overrelaxation."""
    accuracy: Callable[[Any, Array, Array], float] | None = None
    """A user's measure accuracy(xi, U_previous, U), which then decides when a solver stops."""

    @property
    def automatic(self) -> bool:
        """Whether any method may be used that reaches the tolerance."""
        return self.method == "auto" and self.maxiter is None and self.accuracy is None
