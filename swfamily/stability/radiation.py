"""Eigenvalues in open space.

A box turns the continuum into a ladder of levels. A mode that feeds radiation then looks stable between two
rungs, and too unstable on one. In a box whose rim absorbs, the levels are damped and the mode has its true
rate. The rim is moved out and thickened until two boxes agree.
"""

from collections.abc import Collection

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ..linalg.nearest import nearest_eigenpair
from ..space.grid import Array
from .box import LAST_RESORT, ROUGH, Box
from .compact import COARSE, compact
from .medium import SLOWEST, Medium
from .perturbations import Perturbations
from .records import OUTER, Mode
from .sectors import Sectors, radius_of, sectors_of
from .soliton import Soliton

EXTENT = 1e-4  # of the soliton's peak, and of a well's depth: where the first absorbing layer may begin
WAVELENGTHS = 2.5  # the thickness of the first layer
GROWTH, TRIES = 1.3, 6  # from each layer to the next
SETTLED, AGREED = 1e-3, 0.05  # between two growth rates: enough to stop, and enough to believe
SEALED = 1e-14  # of the scale: a mode that leaks more slowly does not couple to the continuum
WIDENINGS = (2, 3, 4.5)  # of the box. In the last, a mode that leaves a band shows from a rate of about 1e-5
CLEARING = 0.5  # the share of such a box that is free of the layer


def followed(soliton: Soliton, medium: Medium, mode: Mode) -> Mode | None:
    """The mode of open space that a mode of the box stands for. None if no two boxes agree on it.

    It is imaginary if it does not couple to the continuum, and decays if it is one of the box's own.
    """
    scale, grid = soliton.scale, soliton.grid
    energy = max(mode.value.imag - np.nan_to_num(medium.edge), mode.value.real, scale / 100)
    if not medium.positive:
        energy = max(energy, scale)
    start = _occupied(soliton, medium) * grid.extent
    if mode.of.damping is not None:  # it may need all the room that it had
        start = max(start, CLEARING * mode.of.grid.extent)
    thickness = max(WAVELENGTHS * 2 * np.pi / medium.wavenumber(energy), start / 4)
    if not mode.value.imag:  # it falls as exp(−λ ξ / speed)
        start = max(start, 3 * medium.speed(energy) / energy)
    # A mode that was found among all the eigenvalues of a wide box is known no better than the least of them.
    change, floor = np.inf, 0.0 if mode.of.damping is None else SLOWEST * scale
    for _ in range(TRIES):
        factor = (start + thickness) / grid.extent
        wide = soliton.widened(factor) if factor > 1 else soliton
        if wide is None:
            break
        layer = medium.layer(
            wide.grid, 1 - thickness / wide.grid.extent if factor < 1 else start / wide.grid.extent, energy
        )
        better = _refined(Perturbations(wide, mode.of.order, layer), medium, mode)
        if better is None:
            break
        rate, before, mode = better.value.real, mode, better
        if abs(rate) < SEALED * scale:
            return Mode(1j * mode.value.imag, -1, mode.of, mode.make_fields)
        if before.of.damping is not None:
            change = max(abs(rate - before.value.real) - floor, 0) / abs(rate)
        if change <= SETTLED:
            break
        start, thickness = start * GROWTH, thickness * GROWTH
    return mode if change <= AGREED else None


def _occupied(soliton: Soliton, medium: Medium) -> float:
    """The share of the half-width that holds the soliton, and any well that is not part of a lattice."""
    grid, extent = soliton.grid, soliton.extent(EXTENT)
    if soliton.homogeneous or not medium.uniform:
        return extent
    far = soliton.potential[:, grid.depth == grid.depth.max()].mean(axis=1)
    relief = abs(soliton.potential - grid.spread(far)).max(axis=0)
    return float(grid.depth[relief > EXTENT * soliton.depth].max(initial=extent))


def _refined(of: Perturbations, medium: Medium, mode: Mode) -> Mode | None:
    """The mode of these perturbations that is most like another, on every wave of the grid.

    The slow waves, among which it can resonate, are solved for exactly. The fast ones are nearly free.
    """
    soliton, grid = of.soliton, of.grid
    sectors = sectors_of(of)
    waves = sectors.each[0].waves
    guess = waves.coordinates(mode.of.grid.resample(mode.fields, grid))
    sector = max(
        sectors.each, key=lambda sector: float(np.linalg.norm(sector.project(guess, len(sector.radius))))
    )
    slow = (abs(soliton.kinetic) <= 1.5 * max(soliton.depth, abs(mode.value))).any(axis=0)
    reach = float(radius_of(grid)[slow].max())
    if not medium.uniform:  # the bands of a lattice must be in their places
        reach = max(reach, float(radius_of(grid)[soliton.waves_needed(10 * ROUGH)].max()))
    size, whole = sector.size(reach), len(sector.radius)
    if 2 * size > LAST_RESORT:
        return None
    matrix = np.vstack([Sectors([sector], False).matrices(of.flow, reach, phase)[0] for phase in (1, 1j)]).T
    value = mode.value / soliton.scale
    shift = value + min(abs(value), 1) * (0.01 if mode.of.damping is None else 1e-4)
    factors = lu_factor(matrix - shift * np.eye(2 * size), overwrite_a=True, check_finite=False)
    fast = np.broadcast_to(radius_of(grid) > reach, soliton.symbol.shape)
    free = np.divide(
        soliton.scale, soliton.symbol - soliton.carrier, where=fast, out=np.zeros(fast.shape, complex)
    )
    kept = np.r_[:size, whole : whole + size]

    def fields(z: Array) -> Array:
        return waves.fields(sector.expand(np.array([z.real, z.imag])))

    def vector(W: Array) -> Array:
        return np.asarray(np.array([1, 1j]) @ sector.project(waves.coordinates(W), whole))

    def precondition(r: Array) -> Array:
        z = np.zeros_like(r)
        if size < whole:
            z = vector(of.canonical(grid.filter(of.physical(fields(r)), free.reshape(soliton.space.shape))))
        z[kept] = lu_solve(factors, r[kept], check_finite=False)
        return z

    start = np.array([1, 1j]) @ sector.project(guess, whole)
    found = nearest_eigenpair(lambda z: vector(of.flow(fields(z))), precondition, start)
    if found is None:
        return None
    value, W = found[0] * soliton.scale, fields(found[1])
    if soliton.structure.hamiltonian and abs(found[0].real) < SLOWEST:
        # Only the layer changes ∫ Im(W₁* W₂), so the flux into it gives a slow rate without round-off.
        action = (W[0].conj() * W[1]).imag
        value = complex(
            -np.sum(grid.integrate(of.damping * action)) / np.sum(grid.integrate(action)), value.imag
        )
    if abs(value.imag) < SLOWEST * soliton.scale:
        value = complex(value.real)
    return Mode(complex(value.real, abs(value.imag)), 0, of, lambda: W)


def radiating(soliton: Soliton, medium: Medium, orders: Collection[int]) -> list[Mode] | None:
    """The growing modes in open space, from every eigenvalue of wider boxes. None if that is not settled.

    Where bands of opposite energy overlap, a mode that has just left one of them grows, but is so wide that
    a near layer damps it. So with an energy only the widest box shows that nothing grows.
    """
    coarse, scale, wary = compact(soliton, COARSE), soliton.scale, soliton.structure.hamiltonian
    most = (4 * LAST_RESORT * 2**coarse.grid.dim / coarse.grid.size) ** (1 / len(coarse.grid.shape))
    factors = [factor for factor in WIDENINGS if factor <= most]
    modes = None
    for factor in factors[-1:] if wary and len(coarse.grid.shape) == 1 else factors:
        wide = coarse.widened(factor)
        modes = None if wide is None else _absorbed(wide, medium.layer(wide.grid, CLEARING, scale), orders)
        if modes is None:
            break
        if not modes and (factor == WIDENINGS[-1] or not wary):
            return []
        if modes and (fastest := followed(coarse, medium, modes[0])) is not None and fastest.value.real > 0:
            return [fastest, *modes[1:]]
    # A layer in the soliton's own box is too close to measure a rate, but can show that there is none.
    if modes is None and not wary:
        return [] if _absorbed(soliton, medium.layer(soliton.grid, OUTER, scale), orders) == [] else None
    return None


def _absorbed(soliton: Soliton, damping: Array, orders: Collection[int]) -> list[Mode] | None:
    """The growing modes, the fastest first. None if the box is too large for dense matrices."""
    box = Box(soliton, 10 * ROUGH, LAST_RESORT, orders, damping)
    if not box.dense:
        return None
    modes = [mode for part in box.parts for mode in part.modes() if mode.value.real > SLOWEST * soliton.scale]
    modes = [mode for mode in modes if abs(mode.value) > soliton.resolution * soliton.scale]
    return sorted(modes, key=lambda mode: -mode.value.real)
