"""The discrete spectrum of one soliton: symmetry modes, growing modes and internal modes."""

import numpy as np

from ..equations.scalar.symmetry import generators
from ..space.grid import intensity
from .compact import FINE, compact
from .continuum import LOCALISED, continuum_of
from .parts import MOST_ORDERS, SEARCH, linearise, sectors_of
from .records import Mode
from .search import NEAR_ZERO, search
from .soliton import Soliton

BINDING = 1e-6  # relative to the edge: a level closer to it is the threshold state that a box always has
BROADER = 1e3  # a mode with this many times the soliton's share of its norm in the outer part needs more room
CONTAINED = (1e-5, 1e-3)  # limits on that share: the box then moves a frequency by about 1e-7 and 1e-4
DOUBLINGS = 4  # of the box, for a weakly bound mode
TRAP_DETAIL = 2  # the higher modes of a trap have shorter waves than the soliton
CUT_OFF = 1e-5  # the squared amplitude that a trap's mode may have at the grid's limits


def internal_modes(soliton: Soliton, count: int) -> tuple[list[Mode], float]:
    """The lowest `count` pairs of imaginary eigenvalues below the continuum, and the continuum's edge."""
    soliton = soliton.eased
    current = compact(soliton, FINE)
    edge = continuum_of(current).edge
    if edge == np.inf:
        current = compact(soliton, FINE, TRAP_DETAIL)
    tiny = NEAR_ZERO * np.sqrt(soliton.margin) * soliton.scale
    below = edge * (1 - BINDING) if edge > 0 else soliton.scale
    modes = _oscillations(current, count, below)
    I = intensity(soliton.U)
    own = soliton.grid.integrate(I * soliton.outer) / soliton.grid.integrate(I)
    contained = np.clip(BROADER * own, *CONTAINED)
    for _ in range(DOUBLINGS):
        if edge == np.inf or all(mode.outer < contained for mode in modes) or not _can_double(current):
            break
        wider = current.widened(2)
        if wider is None:
            break
        current, modes = wider, _oscillations(wider, count, below)
    logarithmic = np.isinf(soliton.problem.F.background).any()
    modes = [mode for mode in modes if (edge == np.inf and not logarithmic) or mode.outer < LOCALISED]
    modes = [mode for mode in modes if edge < np.inf or _resolved(mode)]
    if modes and modes[0].value.imag < tiny:
        zeros = search(soliton).zeros
        while zeros > 0 and modes and modes[0].value.imag < tiny:
            zeros -= modes.pop(0).multiplicity
    return modes[:count], edge


def discrete_modes(soliton: Soliton, count: int) -> tuple[list[tuple[str, Mode]], float, bool]:
    """Each mode with its kind, the edge of the continuum, and whether no growing mode can be missing."""
    findings = search(soliton)
    internal, edge = internal_modes(soliton, count)
    highest = internal[-1].value.imag * (1 + BINDING) if len(internal) == count else edge
    listed = [("unstable", mode) for mode in sorted(findings.growing, key=lambda mode: -mode.value.real)]
    listed += [("symmetry", mode) for mode in _symmetry_modes(soliton)]
    blank = np.full(soliton.grid.shape, np.nan + 0j)
    listed += [("marginal", Mode(0j, 0, blank, blank, soliton.grid, 0.0))] * findings.zeros
    listed += [("internal", mode) for mode in internal]
    for mode in findings.modes:
        if mode.value.real < 0:
            listed.append(("unstable", mode))
        elif mode.krein_sign < 0 and not mode.value.imag < highest:
            listed.append(("internal" if mode.value.imag < edge else "embedded", mode))
    return listed, edge, findings.complete or bool(findings.growing)


def _oscillations(soliton: Soliton, count: int, below: float) -> list[Mode]:
    extra = 1
    while True:
        parts, _ = linearise(soliton, SEARCH, extra)
        if not parts[0].complete:
            parts[0].index(soliton.margin)  # its search starts from the directions that this finds
        modes = [mode for part in parts for mode in part.modes(count, below)]
        modes = [mode for mode in modes if not mode.value.real and mode.value.imag < below]
        modes = sorted(modes, key=lambda mode: mode.value.imag)
        last = parts[-1].order
        if last in (0, MOST_ORDERS) or all(mode.order < last for mode in modes[:count]):
            return modes
        extra = 2 * extra + 1


def _can_double(soliton: Soliton) -> bool:
    grid = soliton.grid
    if grid.size > SEARCH * 2**grid.dim:
        return False
    return sectors_of(soliton)[0][0].block_size * 2 ** len(grid.shape) <= SEARCH


def _resolved(mode: Mode) -> bool:
    """Whether a mode stays clear of the edge of the box and of the highest wavenumbers."""
    grid = mode.grid
    parts = np.array([mode.u, mode.v], complex)
    if grid.edge(intensity(parts).sum(axis=0))[0] > CUT_OFF:
        return False
    if not grid.directions:
        return True
    power = intensity(grid.forward(parts)).sum(axis=0)
    return bool(grid.tail(power, False)[0] <= CUT_OFF)


def _symmetry_modes(soliton: Soliton) -> list[Mode]:
    grid = soliton.grid
    if grid.directions:
        fields = generators(soliton.problem, soliton.U).values()
        return [Mode(0j, 0, field.real, field.imag, grid, 0.0) for field in fields]
    modes = []
    for sector in sectors_of(soliton)[0][:2]:
        for z in sector.symmetries[:1]:
            u, v, sense = sector.fields(z)
            times = sector.multiplicity * len(sector.symmetries)
            modes.append(Mode(0j, 0, u, v, grid, 0.0, not sector.order, sector.order, sense, times))
    return modes
