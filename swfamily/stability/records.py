"""What the linear algebra returns, and the interface that its dense and matrix-free forms share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from ..linalg.inertia import Count
from ..space.grid import Array
from .perturbations import Perturbations

if TYPE_CHECKING:
    from .neighbourhood import Neighbourhood

OUTER = 0.75  # the share of the half-width at which the outer part of the box begins
LOCALISED = 0.02  # of the norm in that part, where every standing wave has 0.07 or more
BOUND = 1e-4  # a mode with less is not moved much by the edge of the box


class Index(NamedTuple):
    morse: Count
    """Of S, without its symmetry modes."""
    krein: Count
    """The same among the perturbations that leave the conserved charges unchanged."""


@dataclass(eq=False)
class Mode:
    """An eigenvalue λ with Im λ ≥ 0, and the perturbation exp(Re λ η) (W₁ cos(Im λ η) − W₂ sin(Im λ η))."""

    value: complex
    krein_sign: int
    """The sign of the mode's energy: 0 unless λ is imaginary."""
    of: Perturbations
    make_fields: Callable[[], Array]

    @cached_property
    def fields(self) -> Array:
        """W₁ and W₂."""
        return self.make_fields()

    @cached_property
    def density(self) -> Array:
        """Its intensity at each place, with an integral of 1."""
        density = self.of.grid.density(self.fields)
        return np.asarray(density / self.of.grid.integrate(density))

    @cached_property
    def outer(self) -> float:
        """The share of its norm in the outer part of the box. A ring has no such part."""
        grid = self.of.grid
        return 0.0 if grid.ring else float(grid.integrate(self.density * (grid.depth > OUTER)))

    @property
    def cut_off(self) -> float:
        """Its squared amplitude at the edge of the box or at the highest wavenumbers."""
        grid = self.of.grid
        power = grid.density(grid.forward(self.fields))
        return float(max(grid.edge(self.density)[0], grid.tail(power, False)[0] if grid.directions else 0))

    def overlap(self, other: "Mode") -> float:
        """The cosine between the eigenvectors W₁ + i W₂ of two modes of one azimuthal order."""
        fields = other.of.grid.resample(other.fields, self.of.grid)
        rows = self.of.rows.pack(np.concatenate([self.fields, fields]))
        own, its = rows[::2] + 1j * rows[1::2]
        return float(abs(np.vdot(own, its)) / (np.linalg.norm(own) * np.linalg.norm(its)))

    @property
    def weight(self) -> int:
        """What it and its partners −λ and λ* add to the Krein index."""
        if self.value.real > 0:
            return 2 if self.value.imag else 1
        return 2 if self.krein_sign < 0 else 0


@dataclass
class Findings:
    """What a search has shown. An index is −1 if it could not be counted."""

    morse: int = -1
    krein: int = -1
    modes: list[Mode] = field(default_factory=list)
    """Those that grow or have negative energy, and without loss the partners that decay."""
    zeros: int = 0
    """The pairs of eigenvalues that are on the edge of growth, with no symmetry to put them there."""
    complete: bool = True
    """Whether there can be no growing mode but those in `modes`."""
    background: complex | None = None
    """The eigenvalue of the fastest plane wave, if that grows."""
    neighbourhood: "Neighbourhood | None" = None
    """Where the same Morse index holds."""

    @property
    def growing(self) -> list[Mode]:
        """The fastest first."""
        return sorted((mode for mode in self.modes if mode.value.real > 0), key=lambda mode: -mode.value.real)


class Part(Protocol):
    """The flow on some or all perturbations, without the zeros that the symmetries ask for."""

    @property
    def of(self) -> Perturbations: ...

    @property
    def complete(self) -> bool:
        """Whether `modes` looks at every eigenvalue."""

    def index(self, margin: float) -> Index | None:
        """None if it cannot be counted. The margin is relative to the soliton's scale."""

    def modes(self, positive: int = 0, below: float = np.inf) -> list[Mode]:
        """Those of zero or negative energy, and at least the lowest `positive` others with Im λ < `below`."""
