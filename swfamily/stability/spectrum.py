"""The discrete spectrum of one soliton: growing modes, symmetry modes, and internal or damped ones."""

from collections.abc import Collection
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..space.grid import Array
from ..space.sectors import radius_of
from .box import MOST_ORDERS, SEARCH, SHARP, Box, highest_order, reach_of
from .compact import COARSE, FINE, compact
from .essential import essential_spectrum
from .medium import Medium
from .open_space import mirrored, settled
from .perturbations import Perturbations
from .records import LOCALISED, OUTER, Mode
from .search import search
from .soliton import SLOWEST, TIGHT, Soliton, resolution

BINDING = 1e-6  # relative to the edge: a level closer to it is the threshold state that a box always has
BROADER = 1e3  # a mode with this many times the soliton's share of its norm in the outer part needs more room
CONTAINED = (1e-5, 1e-3)  # limits on that share: the box then moves a frequency by about 1e-7 and 1e-4
DOUBLINGS = 4  # of the box, for a weakly bound mode
TRAP_DETAIL = 2  # the higher modes of a trap have shorter waves than the soliton
CUT_OFF = 1e-5  # the squared amplitude that a trap's mode may have at the grid's limits


class Bound(NamedTuple):
    """The slowest localised modes that do not grow."""

    modes: list[Mode]
    edge: float
    """The least frequency of the continuum."""
    complete: bool
    """False if there is a sign of another mode, which no affordable grid holds."""


class Spectrum(NamedTuple):
    modes: list[tuple[str, Mode]]
    """Each with its kind."""
    bound: Bound
    decided: bool
    """Whether a mode grows, or none can."""
    background: complex | None
    """The eigenvalue of the fastest plane wave, if that grows."""
    essential: Array | None
    """Samples of the essential spectrum, if it leaves the imaginary axis."""


def discrete_spectrum(soliton: Soliton, count: int) -> Spectrum:
    """Every growing mode, the symmetries, and the `count` slowest others."""
    findings, bound = search(soliton, every=True), bound_modes(soliton, count)
    listed = [("unstable", mode) for mode in findings.growing]
    listed += [("symmetry", mode) for mode in _symmetry_modes(soliton)]
    slow = bound.modes
    medium = Medium(soliton)
    if medium.lossless:
        of = Perturbations(soliton)
        unknown = Mode(0j, 0, of, partial(np.full, (2, *of.shape), np.nan + 0j))
        listed += [("marginal", unknown)] * findings.zeros
        listed += [("internal", mode) for mode in slow]
        listed += [("unstable", mode) for mode in mirrored(findings, medium)]
    else:
        listed += [("damped" if m.value.real < -SLOWEST * soliton.scale else "marginal", m) for m in slow]
    highest = slow[-1].value.imag * (1 + BINDING) if len(slow) == count else bound.edge
    for mode in findings.modes:
        if mode.krein_sign < 0 and not mode.value.imag < highest and mode.outer < LOCALISED:
            listed.append(("internal" if mode.value.imag < bound.edge else "embedded", mode))
    decided = findings.complete or bool(findings.growing) or findings.background is not None
    essential = None
    if findings.background is not None or not medium.lossless:
        essential = essential_spectrum(soliton.equation, soliton.state, soliton.band)
    return Spectrum(listed, bound, decided, findings.background, essential)


def bound_modes(soliton: Soliton, count: int) -> Bound:
    """Without loss the lowest imaginary pairs below the continuum, and with loss the least damped modes."""
    soliton = soliton.improved(TIGHT) or soliton
    fine = compact(soliton, FINE)
    medium = Medium(fine)
    if medium.closed:
        modes, complete = _in_a_trap(soliton, medium, count)
    elif medium.lossless and medium.edge > 0:
        modes, complete = _below_the_continuum(fine, medium, count)
    else:
        modes, complete = _amid_the_continuum(fine, medium, count), True
    tiny = resolution(soliton.margin) * soliton.scale
    if medium.lossless and modes and modes[0].value.imag < tiny:
        zeros = search(soliton).zeros
        while zeros > 0 and modes and modes[0].value.imag < tiny:
            zeros -= modes.pop(0).of.multiplicity
    return Bound(modes[:count], medium.edge, complete)


def _in_a_trap(soliton: Soliton, medium: Medium, count: int) -> tuple[list[Mode], bool]:
    """Or on a ring. A mode that the grid cuts off ends the list."""
    grids = [(compact(soliton, FINE, TRAP_DETAIL), CUT_OFF), (soliton, CUT_OFF)]
    if soliton.grid.size > SEARCH * 2**soliton.grid.dim and (coarse := compact(soliton, COARSE).polished()):
        grids.insert(0, (coarse, CUT_OFF**1.5))
    for current, allowed in dict.fromkeys(grids):
        modes = _slowest(current, medium, count, np.inf, tail=0)[:count]
        held = next((j for j, mode in enumerate(modes) if mode.cut_off > allowed), len(modes))
        if held == len(modes):
            break
    return modes[:held], held == count


def _amid_the_continuum(soliton: Soliton, medium: Medium, count: int) -> list[Mode]:
    """With loss, or with no gap, the modes of the soliton are those that hardly reach the edge of the box."""
    modes = _slowest(soliton, medium, count, soliton.scale if medium.lossless else np.inf)
    bound = islice((mode for mode in modes if mode.outer < LOCALISED / 10), count)
    return [mode if medium.lossless else settled(mode, soliton, medium) or mode for mode in bound]


def _below_the_continuum(soliton: Soliton, medium: Medium, count: int) -> tuple[list[Mode], bool]:
    """The box is doubled, for the azimuthal orders that need it, until it holds each mode."""
    grid, I = soliton.grid, soliton.densities[0]
    contained = np.clip(BROADER * grid.integrate(I * (grid.depth > OUTER)) / grid.integrate(I), *CONTAINED)
    modes = _slowest(soliton, medium, count, _threshold(soliton, medium))[:count]
    for doubling in range(DOUBLINGS):
        loose = {mode.of.order: mode.value.imag for mode in modes[::-1] if mode.outer >= contained}
        if doubling and soliton.grid.size > SEARCH // 2:
            soliton = compact(soliton, COARSE, shrink=False)
        waves = np.count_nonzero(radius_of(soliton.grid) <= reach_of(soliton, COARSE))
        components = max((mode.fields[0].size // mode.of.grid.size for mode in modes), default=1)
        wider = soliton.widened(2) if loose and 2 * waves * components <= SEARCH else None
        if wider is None:
            break
        soliton, modes = wider, [mode for mode in modes if mode.value.imag < loose.get(mode.of.order, np.inf)]
        found = _slowest(soliton, medium, count, _threshold(soliton, medium), loose)
        for order in loose:  # the lowest are those that the last box held
            known = sum(mode.of.order == order for mode in modes)
            modes += [mode for mode in found if mode.of.order == order][known:]
        modes = sorted(modes, key=lambda mode: mode.value.imag)[:count]
    held = [mode for mode in modes if mode.outer < LOCALISED and mode.value.imag < medium.edge]
    # Beyond 1D a periodic box pulls its flattest level below the edge, whether a mode is bound or not.
    flat = 0.9 * (1 - OUTER**grid.dim) if len(grid.shape) > 1 else np.inf
    return held, not any(mode not in held and mode.outer < flat for mode in modes)


def _threshold(soliton: Soliton, medium: Medium) -> float:
    """The frequency below which a level of the box may be a bound mode.

    The wall of a radial box lifts a wide mode above the edge, but not half as far as the first free wave.
    """
    grid = soliton.grid
    if grid.directions or not medium.uniform:
        return medium.edge * (1 - BINDING)
    k = (grid.dim + 1) * np.pi / 4 / grid.extent
    exact = medium.frequencies(k).min() - medium.edge
    parabolic = medium.edge * (k / medium.wavenumber(medium.edge)) ** 2
    return float(medium.edge + min(exact, parabolic) / 2)


def _slowest(
    soliton: Soliton,
    medium: Medium,
    count: int,
    below: float,
    orders: Collection[int] | None = None,
    tail: float = SHARP,
) -> list[Mode]:
    """The modes of the box that do not grow, by their decay rates and then by their frequencies."""
    least = SLOWEST * soliton.scale

    def of_orders(orders: Collection[int]) -> list[Mode]:
        parts = Box(soliton, tail, SEARCH if medium.lossless else 2 * SEARCH, orders).parts
        for part in parts:
            if not part.complete:
                part.index(soliton.margin)  # its search starts from the directions that this finds
        modes = [mode for part in parts for mode in part.modes(count, below) if mode.value.imag < below]
        if medium.lossless:
            modes = [mode for mode in modes if abs(mode.value.real) <= (0 if mode.krein_sign else least)]
            for mode in modes:
                mode.value = 1j * mode.value.imag
        return [mode for mode in modes if mode.value.real <= least]

    def rank(mode: Mode) -> tuple[float, float]:
        return round(-mode.value.real / (10 * least)), mode.value.imag

    last = min(highest_order(soliton) or 0, MOST_ORDERS)
    modes = sorted(of_orders(range(last + 1) if orders is None else orders), key=rank)
    # Orders that cannot grow can still oscillate.
    while orders is None and medium.lossless and 0 < last < MOST_ORDERS:
        last += 1
        modes = sorted(modes + of_orders([last]), key=rank)
        if all(mode.of.order < last for mode in modes[:count]):
            break
    return modes


def _symmetry_modes(soliton: Soliton) -> list[Mode]:
    modes = []
    for order in range(2 if highest_order(soliton) else 1):
        of = Perturbations(soliton, order)
        modes += [Mode(0j, 0, of, partial(np.array, [W, 0 * W])) for W in of.kernel]
    return modes
