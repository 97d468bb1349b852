"""The verdict on one soliton.

    krein_index = (real unstable pairs) + 2 (complex quartets) + 2 (imaginary pairs of negative energy)

So an index of 0 proves stability, and an odd one instability. Any other says how many eigenvalues a
complete search must find.
"""

from typing import NamedTuple

import numpy as np

from ..equation.grid import intensity
from ..equation.symmetry import derivative
from .parts import QUICK, linearise
from .records import Mode
from .search import Findings, search, tally
from .soliton import COARSE, FINE, Soliton

CLEAR = 1e-4  # of the scale: an eigenvalue of S this far from 0 is known to five digits on the coarse grid
ROUND_OFF = 1e-10  # of the scale: what the solver's tolerance and a differenced F leave of a zero
PER_RESIDUAL = 30  # an eigenvalue of S moves by less than this many times the residual of U
PER_CUT = 300  # and by less than this many times the squared amplitude that the user's grid cuts off
WIDEST = 1e-3  # no margin is wider: a grid that needs more has not earned the status ok
STEEP = 1e3  # scale · (dN/dκ) / N, above which a fold is near enough to amplify the coarse grid's error
DRIFT = 0.7  # the overlap with a translation above which a mode moves the soliton as a whole


class Verdict(NamedTuple):
    dN_dkappa: float = np.nan
    morse_index: int = -1
    krein_index: int = -1
    growth_rate: float = np.nan
    stability: str = "unknown"
    instability: str = ""
    frequency: float = np.nan
    azimuthal_order: int = -1


def slope_of(soliton: Soliton) -> float:
    """dN/dκ = −2 ⟨U, S⁻¹ U⟩, in the orientation of the user's equation."""
    for tail in (COARSE, FINE):
        slope = linearise(soliton.compact(tail), QUICK)[0][0].slope()
        if _gentle(soliton, slope):
            break
    return slope


def margin_of(soliton: Soliton) -> float:
    """How close to zero an eigenvalue of S can be, relative to the scale, before its sign is in doubt."""
    return float(min(ROUND_OFF + PER_RESIDUAL * soliton.residual + PER_CUT * sum(soliton.strain), WIDEST))


def judge(soliton: Soliton) -> Verdict:
    """A first look on a coarse grid settles most points. The rest get a close one."""
    margin = margin_of(soliton)
    parts, covered = linearise(soliton.compact(COARSE), QUICK)
    slope = parts[0].slope()
    if not _gentle(soliton, slope):
        slope = slope_of(soliton)
    indices = [part.index(max(margin, CLEAR)) for part in parts]
    findings = tally(parts, indices, covered)
    # An index of 1 in a part is a real pair, which no continuum can touch.
    simple = [index for index in indices if index and index.krein.negative < 2 and not index.morse.zero]
    if covered and len(simple) == len(parts) and not findings.zeros:
        unstable = [part for part, index in zip(parts, simple, strict=True) if index.krein.negative]
        findings.modes = [mode for part in unstable for mode in part.modes()]
        if sum(mode.weight for mode in findings.modes) == len(unstable):
            return _verdict(soliton, slope, findings)
    return _verdict(soliton, slope, search(soliton.compact(FINE), margin, soliton))


def _gentle(soliton: Soliton, slope: float) -> bool:
    return abs(slope) * soliton.scale < STEEP * soliton.grid.inner(soliton.U, soliton.U)


def _verdict(soliton: Soliton, slope: float, findings: Findings) -> Verdict:
    known = slope, findings.morse, findings.krein
    if findings.growing:
        mode = max(findings.growing, key=lambda mode: mode.value.real)
        kind = _kind(soliton, slope, findings.morse, mode)
        return Verdict(*known, mode.value.real, "unstable", kind, mode.value.imag, mode.order)
    if findings.complete:
        return Verdict(*known, 0.0, "marginal" if findings.zeros else "stable", "", 0.0)
    if findings.krein > 0 and findings.krein % 2 and not findings.zeros:
        return Verdict(*known, stability="unstable")
    return Verdict(*known)


def _kind(soliton: Soliton, slope: float, morse: int, mode: Mode) -> str:
    """What the growing mode does to the soliton."""
    if mode.value.imag:
        return "oscillatory"
    grid, sign = soliton.grid, soliton.problem.sign
    focusing = sign * grid.inner(soliton.hessian.growth, intensity(soliton.U)) > 0
    by_slope = mode.home and sign * slope < 0 and (focusing or morse == 1)
    if by_slope and morse == 1:
        return "slope"
    if mode.order == 1 or _translation(soliton, mode) > DRIFT:
        return "drift"
    return "slope" if by_slope else "symmetry_breaking"


def _translation(soliton: Soliton, mode: Mode) -> float:
    """The overlap of the mode's change of intensity with that of the closest translation."""
    grid, U = soliton.grid, soliton.U
    if not grid.directions:
        return 0.0
    u, v = (mode.grid.resample(part.real, grid) for part in (mode.u, mode.v))
    change = (U.real * u + U.imag * v).ravel()
    shifts = np.array(
        [(U.conj() * derivative(soliton.problem, U, axis)).real.ravel() for axis in grid.directions]
    )
    closest = np.linalg.lstsq(shifts.T, change)[0] @ shifts
    return float(np.linalg.norm(closest) / np.linalg.norm(change))
