"""The continuous spectrum: where it begins, and what it does to an eigenvalue that lies in it.

A box turns the continuum into a ladder of levels. A mode of negative energy then looks stable between two
rungs and too unstable on one. In a wider box whose edges absorb the radiation, it has its true growth rate.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, lobpcg

from ..equations.scalar.sectors import plus_diagonal
from ..space.grid import Array, intensity
from .compact import COARSE, compact
from .dense import Dense
from .parts import LAST_RESORT, SEARCH, sectors_of
from .records import Mode
from .soliton import OUTER, Soliton

LOCALISED = 0.02  # of the norm in the outer part of the box, where every standing wave has 0.07 or more
LEVEL = 1e-3  # a potential that varies by less of its range in the outer part has reached its far value
RISING = 0.7  # of its rise over the shell before: a logarithm keeps 0.75, and −1/r, no trap, only 0.56
CONFINING = 0.05  # of its range: a lattice's minima differ by less, however the nodes fall on them
DEFECTS = 6  # levels that are sought if the lowest is bound to a defect
WIDENINGS = (2, 3, 4.5, 7)  # of the box, until two in a row agree
QUIET_BOXES = 3  # in the last, a gap soliton's edge mode shows from a growth rate of about 1e-5
CLEARING = 0.5  # the share of a wider box that is free of the layer: it grows, for the widest modes
AGREEMENT = 0.05  # between the growth rates in two boxes
ABSORPTION = 24  # rate × thickness / speed of the layer: a wave that crosses it and returns keeps exp(−12)


class Continuum(NamedTuple):
    edge: float
    """The continuum is |Im λ| ≥ edge. Infinite in a trap, and NaN if it could not be found."""
    gap: bool = False
    """Whether κ lies in a band gap, so that a part of the continuum has negative energy."""
    overlap: bool = False
    """Whether that part reaches the frequencies of the rest."""


def continuum_of(soliton: Soliton) -> Continuum:
    """From L and the potential far from the soliton."""
    problem, depth = soliton.problem, soliton.grid.depth
    kappa, potential = problem.sign * soliton.kappa, -problem.sign * problem.F.background
    if problem.continuum is not None:
        return Continuum(abs(kappa - problem.continuum), kappa < problem.continuum)
    inner, middle, rim = (potential[abs(depth - centre) <= 0.1].min() for centre in (0.5, 0.7, 0.9))
    steep = rim - inner > min(CONFINING * np.ptp(potential), 2 * soliton.scale)
    if steep and rim - middle > RISING * (middle - inner) > 0:
        return Continuum(np.inf)
    if np.ptp(potential[soliton.outer]) <= LEVEL * np.ptp(potential):
        edge = kappa - problem.ceiling + potential[depth == depth.max()].min()
        return Continuum(abs(edge), edge < 0)
    levels = _extended_levels(compact(soliton, COARSE))
    if not levels.size:
        return Continuum(np.nan)
    overlap = -levels.min() > levels[levels > 0].min(initial=np.inf)
    return Continuum(abs(levels).min(), bool(levels.min() < 0), bool(overlap))


def _extended_levels(soliton: Soliton) -> Array:
    """The eigenvalues of the oriented κ − L − F(0) whose states fill the box, or the lowest of them."""
    grid, problem = soliton.grid, soliton.problem
    barrier = problem.sign * (soliton.kappa - problem.F.background)
    sectors, _ = sectors_of(soliton)
    if sectors[0].block_size <= SEARCH or not grid.directions:
        levels = []
        for sector in sectors if grid.directions else sectors[:1]:
            repeats = sector.block_size // sector.size
            diagonal, outer = (np.tile(sector.nodal(f), repeats) for f in (barrier, soliton.outer))
            values, states = np.linalg.eigh(plus_diagonal(sector.dispersion, diagonal))
            levels.append(values[(states[outer] ** 2).sum(axis=0) > LOCALISED])
        return np.concatenate(levels)

    def on_columns(function: Callable[[Array], Array]) -> LinearOperator:
        def apply(X: Array) -> Array:
            return grid.flat(function(problem.cast(X.T.reshape(-1, *grid.shape)))).T

        return LinearOperator((grid.size, grid.size), apply, matmat=apply, dtype=problem.cast(barrier).dtype)

    H = on_columns(lambda V: (barrier * V - problem.sign * problem.L(V)) / soliton.scale)
    P, noise = (
        on_columns(soliton.hessian.preconditioner),
        np.random.default_rng(0).random((grid.size, DEFECTS)),
    )
    for start in (np.ones((grid.size, 1)), noise):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a band is a cluster, whose vectors settle long after its edge
            values, states = lobpcg(H, problem.cast(start), M=P, largest=False, tol=1e-5, maxiter=100)
        extended = values[intensity(states[soliton.outer.ravel()]).sum(axis=0) > LOCALISED] * soliton.scale
        if extended.size:
            break
    return np.asarray(extended if (extended > 0).all() else extended[:0])


def radiating(soliton: Soliton, frequency: float, orders: set[int], wary: bool) -> list[Mode] | None:
    """The growing modes in open space. None if no two boxes agree on them.

    `frequency` is how far into the continuum the suspect modes lie, and `orders` are their sectors.
    Where bands of opposite energy overlap, a mode that has just left one of them grows, but is so wide that
    a near layer damps it. A `wary` search therefore trusts only several boxes to show that nothing grows.
    """
    rates: list[float] = []
    for factor in WIDENINGS:
        nodes = soliton.grid.size * factor ** len(soliton.grid.shape)
        wide = soliton.widened(factor) if nodes <= LAST_RESORT * 2**soliton.grid.dim else None
        modes = None if wide is None else _absorbed(wide, CLEARING, frequency, orders)
        if modes is None:
            break
        growth = max((mode.value.real for mode in modes), default=0.0)
        rates.append(growth)
        if modes and len(rates) > 1 and abs(growth - rates[-2]) <= AGREEMENT * growth:
            return modes
        if not modes and (not wary or rates == [0] * QUIET_BOXES):
            return []
    # A layer in the soliton's own box is too close to measure a rate, but can show that there is none.
    return [] if not (rates or wary) and _absorbed(soliton, OUTER, frequency, orders) == [] else None


def _absorbed(soliton: Soliton, start: float, frequency: float, orders: set[int]) -> list[Mode] | None:
    sectors = [sector for sector in sectors_of(soliton)[0] if sector.order in orders]
    if any(2 * sector.size > LAST_RESORT for sector in sectors):
        return None
    damping = _layer(soliton, start, frequency)
    return [mode for sector in sectors for mode in Dense(soliton, sector).absorbed(damping)]


def _layer(soliton: Soliton, start: float, frequency: float) -> Array:
    """A damping rate that rises smoothly from the depth `start`, strong enough for this frequency."""
    grid, kinetic = soliton.grid, soliton.problem.kinetic
    level = max(frequency, np.partition(kinetic.ravel(), 4)[4])
    k = np.broadcast_to(grid.wavenumbers["k"], grid.shape)[kinetic <= level]
    speed = 2 * level / (np.ptp(k) / (2 if k.min() < 0 else 1))
    ramp: Array = (np.maximum(grid.depth - start, 0) / (1 - start)) ** 3
    return ramp * float(ABSORPTION * speed / ((1 - start) * grid.extent))
