"""All the perturbations of a soliton on one grid, in parts, each with the algebra that suits its size."""

from collections.abc import Iterable
from functools import cached_property, lru_cache

import numpy as np

from ..accuracy.truncation import is_spectral
from ..linalg.nearest import eigenvector
from ..space.grid import Array
from ..space.sectors import radius_of
from .dense import Dense, dense_parts
from .iterative import Iterative
from .perturbations import Perturbations
from .records import OUTER, Mode, Part
from .soliton import PER_TAIL, SHORTEST, Soliton

# The amplitudes of the waves that are left out. An eigenvalue's error goes as their square.
ROUGH, SHARP = 1e-4, 1e-7
# The most rows for which dense matrices are used.
QUICK = 520  # for an index: Lanczos' method is faster above this
SEARCH = 1100  # for eigenvalues: about a second a sector
LAST_RESORT = 2600  # when nothing else settles the matter: 50 MB a matrix
MOST_ORDERS = 100  # azimuthal orders: a ring that needs more is not searched completely
RING = 0.6  # of the radius
ACTIVE = 1e-2  # of the soliton's peak: where it is weaker, its gain or loss binds no mode


class Box:
    """The flow about a soliton in its own box.

    tail
        The relative amplitude of the waves that dense matrices leave out.
    largest
        The most rows of a dense matrix. A radial grid has such matrices at any size.
    orders
        The azimuthal orders to look at. By default, all in which a mode can grow.
    """

    def __init__(
        self,
        soliton: Soliton,
        tail: float = ROUGH,
        largest: int = LAST_RESORT,
        orders: Iterable[int] | None = None,
    ) -> None:
        self.soliton, grid = soliton, soliton.grid
        highest = highest_order(soliton)
        self.covered = highest is not None and highest <= MOST_ORDERS
        """Whether the default orders hold every perturbation that matters."""
        if orders is None or highest is None:
            orders = range(min(highest or 0, MOST_ORDERS) + 1)
        reach = reach_of(soliton, tail)
        kept = radius_of(grid) <= reach
        if is_spectral(soliton.equation) and len(grid.directions) == 1:
            reach = min(reach, 1 - 1 / grid.size)  # the shortest wave has no direction
        self._reach = reach
        classes = (Perturbations(soliton, order) for order in sorted(orders))
        self.parts = [part for of in classes for part in _parts(of, reach, largest)]
        self.dense = all(part.complete for part in self.parts)
        stiffness = float(abs(soliton.kinetic[:, kept]).max()) / soliton.scale
        power = soliton.densities[1]
        dropped = power[~kept].max(initial=0) / power.max() if self.dense else 0
        self.error = float(PER_TAIL * stiffness * dropped)
        """How far the waves that are left out can move an eigenvalue of S, relative to the scale."""

    @cached_property
    def values(self) -> Array:
        """Every eigenvalue of a `dense` box but the zeros of the symmetries, by falling real part."""
        return np.array([value for value, _ in self._ranked], complex) * self.soliton.scale

    def mode(self, index: int) -> Mode:
        """The mode of one of the `values`."""
        value, part = self._ranked[index]
        return part.mode(value, 0, lambda: eigenvector(part.flow, value, index))

    def has_a_doubtful_sign(self) -> bool:
        """Whether the `error` could take one of the `values` across the imaginary axis.

        It moves an eigenvalue by error / distance, if another is near, and at most by its square root.
        """
        values, most = self.values / self.soliton.scale, np.sqrt(self.error)
        near = values[abs(values.real) < most]
        distances = np.sort(abs(near[:, None] - values), axis=1)[:, 1:2]
        return bool((abs(near.real[:, None]) * np.clip(distances, most, 1) < self.error).any())

    def resolves(self, mode: Mode) -> bool:
        """False for a mode of the shortest waves that are kept, which exists because the next are not."""
        if not (self.dense and is_spectral(self.soliton.equation)):
            return True
        waves = mode.of.waves
        power = waves.coordinates(mode.fields) ** 2
        return bool(power[:, waves.radius > SHORTEST * self._reach].sum() < power.sum() / 2)

    @cached_property
    def _ranked(self) -> list[tuple[complex, Dense]]:
        pairs = [(value, part) for part in self.parts if isinstance(part, Dense) for value in part.values]
        return sorted(pairs, key=lambda pair: (-pair[0].real, -pair[0].imag))


def reach_of(soliton: Soliton, tail: float) -> float:
    """The radius of the ball of waves that holds those needed.

    The flow is a Fourier multiplier plus terms whose coefficients depend on the soliton. Waves beyond the
    bandwidth of those are nearly free, so dropping them (Galerkin's method) keeps the flow's structure.
    """
    return float(radius_of(soliton.grid)[soliton.waves_needed(tail)].max())


def _parts(of: Perturbations, reach: float, largest: int) -> list[Part]:
    grid = of.grid
    if not grid.directions:
        return [*dense_parts(of, reach)]
    fields = len(of.soliton.space.fields)
    if np.count_nonzero(radius_of(grid) <= reach) <= largest * 2**grid.dim * fields:
        sectors = of.sectors
        rows = max(sector.size(reach) for sector in sectors.each) * (1 if sectors.split or of.real else 2)
        if rows <= largest:
            return [*dense_parts(of, reach)]
    return [Iterative(of)]


@lru_cache(maxsize=2)
def highest_order(soliton: Soliton) -> int | None:
    """The azimuthal order above which no mode can grow. None if the equation defines no order but 0.

    A wave of order j has wavenumbers above j/r at the radius r. It can lower the energy only where that
    costs less than the potential repays. For a Laplacian and local terms this is a strict bound.
    """
    grid = soliton.grid
    if grid.directions:
        return 0
    if soliton.jacobian.harmonic(1) is None:
        return None
    (r,), repaid = grid.axes, -soliton.potential.low
    if not soliton.definite:
        inside = grid.depth <= soliton.extent(ACTIVE)
        repaid = np.where(inside, np.maximum(repaid, 0) + soliton.scale, -np.inf)
    elif not soliton.equation.local:
        # A kernel may attract short waves more than long ones.
        repaid = repaid + soliton.scale * soliton.densities[0] / soliton.densities[0].max()
    k, reach = np.r_[0, grid.wavenumbers["k"][1:], np.inf], 1.0
    rotation, spin_orbit = _first_order_terms(soliton)
    if spin_orbit:  # the constant fields that measure the potential have a gradient at the wall
        repaid = np.where(grid.depth < OUTER, repaid, -np.inf)
    for kinetic, attraction in zip(soliton.kinetic, repaid, strict=True):
        cost = kinetic[:, None] - np.outer(k[:-1], rotation * r + spin_orbit)
        cheapest_beyond = np.minimum.accumulate(cost[::-1])[::-1]
        reach = max(reach, (k[(cheapest_beyond < attraction).sum(axis=0)] * r).max())
    # A harmonic of the first field has a multiple of its charge.
    charge = abs(grid.charge) * (1 if len(repaid) == 1 else 3)
    return charge + int(min(reach, grid.size))


def _first_order_terms(soliton: Soliton) -> tuple[float, float]:
    """Ω and α, if the order j lowers the energy by Ω j in a rotating frame and α j/r by spin–orbit coupling.

    They show in the difference between the orders 1 and −1, for a ring far from the centre.
    """
    of, grid, count = Perturbations(soliton, 1), soliton.grid, len(soliton.space.fields)
    if of.jacobian.space.waves == 1:
        return 0.0, 0.0
    ring = np.exp(-(((grid.depth - RING) / (RING / 4)) ** 2))
    rings = np.eye(2 * count).reshape(-1, *of.shape[:-1], 1) * ring + 0j
    energy = (grid.integrate(of.energy(rings) * ring) / grid.inner(ring, ring)).reshape(2, count, 2, count)
    slopes = abs(energy[0, :, 0] - energy[1, :, 1]) * soliton.scale / 2
    between_fields = slopes.sum(axis=0) - slopes.diagonal()
    return float(slopes.diagonal().max()), float(between_fields.max()) * RING * grid.extent
