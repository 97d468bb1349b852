"""A mode that is roughly known, on a better grid or at a neighbouring soliton."""

import numpy as np
from scipy import linalg

from ..linalg.nearest import nearest_eigenpair
from ..space.grid import Array
from ..space.sectors import Sectors, radius_of
from .box import LAST_RESORT, reach_of
from .compact import restored
from .medium import Medium
from .perturbations import Perturbations
from .records import BOUND, LOCALISED, Mode
from .soliton import HEADROOM, SKETCH, SLOWEST, TIGHT, Soliton

FIRST_ORDER = 3e-4  # a growth rate that changes by more on the whole grid had too rough a start


def with_exact_rate(mode: Mode, partner: Array, soliton: Soliton) -> Mode | None:
    """A real mode W₊ of a coarse grid, given the field W₋ that decays as fast. None if they are too rough.

    They solve S W± = ±iλ W±, and λ = ⟨W₋, S W₊⟩ / ⟨W₋, i W₊⟩ errs only by the product of their errors.
    """
    of = Perturbations(soliton.improved(TIGHT) or soliton, mode.of.order)
    rough = mode.value.real / soliton.scale
    pair = restored(np.array([mode.fields[0], partner]), mode.of.grid, of.grid)
    pair -= of.precondition(of.energy(pair) - 1j * rough * np.array([pair[0], -pair[1]]))
    (growing, decaying), inner = pair, of.rows.space.inner
    rate = inner(decaying, of.energy(growing)) / inner(decaying, 1j * growing)
    if not abs(rate / rough - 1) < FIRST_ORDER:
        return None
    return Mode(complex(rate * soliton.scale), 0, mode.of, lambda: mode.fields)


def refined(of: Perturbations, medium: Medium, mode: Mode, damping: Array | float = 0.0) -> Mode | None:
    """The mode of these perturbations that is most like another, with a loss rate σ(ξ) added to the flow.

    The slow waves, among which it can resonate, are solved for exactly. The fast ones are nearly free.
    """
    soliton, grid, waves = of.soliton, of.grid, of.waves
    loss = damping / soliton.scale
    guess = restored(mode.fields, mode.of.grid, grid)
    if mode.outer > LOCALISED:  # its part near the soliton tells it from the levels of the box
        guess = guess * np.exp(-((grid.depth / medium.occupied(soliton)) ** 4))
    guess = waves.coordinates(guess)
    sector = max(of.sectors.each, key=lambda sector: sector.share(guess))
    reach = _slow_waves(soliton, medium, mode.value)
    size, whole = sector.size(reach), len(sector.radius)
    if 2 * size > LAST_RESORT:
        return None

    def flow(W: Array) -> Array:
        return of.flow(W) - loss * W

    def fields(z: Array) -> Array:
        return waves.fields(sector.expand(np.array([z.real, z.imag])))

    def vector(W: Array) -> Array:
        return np.asarray(np.array([1, 1j]) @ sector.project(waves.coordinates(W), whole))

    matrix = np.vstack([Sectors([sector], False).matrices(flow, reach, phase)[0] for phase in (1, 1j)]).T
    value = mode.value / soliton.scale
    shift = value + min(abs(value), 1) * (0.01 if mode.outer > BOUND and medium.positive else 1e-4)
    matrix = matrix - (shift if shift.imag else shift.real) * np.eye(2 * size)
    factors = linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
    kept = np.r_[:size, whole : whole + size]
    detuning = (soliton.symbol - soliton.carrier).reshape(soliton.space.shape) / soliton.scale
    free = 1 / np.where(abs(detuning) > 1, detuning, 1)

    def precondition(r: Array) -> Array:
        z = np.zeros_like(r)
        if size < whole:
            z = vector(of.canonical(waves.filter(of.physical(fields(r)), free)))
        z[kept] = linalg.lu_solve(factors, r[kept], check_finite=False)
        return z

    start = np.array([1, 1j]) @ sector.project(guess, whole)
    found = nearest_eigenpair(lambda z: vector(flow(fields(z))), precondition, start)
    if found is None:
        return None
    value, W = found[0], fields(found[1])
    if soliton.hamiltonian and abs(value.real) < SLOWEST:
        # Only the layer changes ∫ Im(W₁* W₂), so the flux into it gives a slow rate without round-off.
        action = (W[0].conj() * W[1]).imag
        value = complex(-grid.integrate(loss * action).sum() / grid.integrate(action).sum(), value.imag)
    frequency = abs(value.imag) if abs(value.imag) > SLOWEST else 0.0
    return Mode(complex(value.real, frequency) * soliton.scale, 0, of, lambda: W)


def _slow_waves(soliton: Soliton, medium: Medium, value: complex) -> float:
    """The radius of the ball of waves with which a mode of this eigenvalue can resonate."""
    energy = max(min(soliton.depth, HEADROOM * soliton.scale), abs(value))
    slow = (abs(soliton.symbol - soliton.carrier) <= 1.5 * energy).any(axis=0)
    reach = float(radius_of(soliton.grid)[slow].max())
    # The bands of a lattice must be in their places.
    return reach if medium.uniform else max(reach, reach_of(soliton, SKETCH))
