"""The verdict on one soliton.

    krein_index = (real unstable pairs) + 2 (complex quartets) + 2 (imaginary pairs of negative energy)

So an index of 0 proves stability, and an odd one instability. Any other says how many eigenvalues a
complete search must find.
"""

from typing import NamedTuple

import numpy as np

from ..equations.scalar.symmetry import derivative
from ..space.grid import intensity
from .compact import COARSE, compact
from .parts import QUICK, linearise
from .records import Linearisation, Mode
from .search import Findings, search, tally
from .sharpen import growth_from, slope_from
from .soliton import Soliton

CLEAR = 3e-3  # of the scale: thirty times the error that the coarse grid can leave in an eigenvalue of S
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
    """dN/dκ alone."""
    coarse = compact(soliton, COARSE)
    return slope_from(soliton, coarse.lifted(linearise(coarse, QUICK)[0][0].response()))


def judge(soliton: Soliton) -> Verdict:
    """A first look on a coarse grid settles most points. The rest get a close one."""
    coarse = compact(soliton, COARSE)
    parts, covered = linearise(coarse, QUICK)
    slope = slope_from(soliton, coarse.lifted(parts[0].response()))
    findings = _first_look(soliton, coarse, parts) if covered else None
    return _verdict(soliton, slope, findings or search(soliton))


def _first_look(soliton: Soliton, coarse: Soliton, parts: list[Linearisation]) -> Findings | None:
    """The findings if the Krein index is clearly 0, or 1: a real pair, which no continuum can touch."""
    indices = []
    for part in parts:
        index = part.index(CLEAR)
        if index is None or index.morse.zero or index.krein.zero or index.krein.negative > 1:
            return None
        indices.append(index)
    findings = tally(parts, indices, True)
    if findings.krein == 0:
        return findings
    if soliton.eased is not soliton:
        return None
    pair = next(part for part, index in zip(parts, indices, strict=True) if index.krein.negative).modes()
    pair.sort(key=lambda mode: -mode.value.real)
    if findings.krein > 1 or len(pair) != 2 or pair[0].value.imag:
        return None
    fields = coarse.lifted(np.array([mode.u.real + 1j * mode.v.real for mode in pair]))
    rate = growth_from(soliton, pair[0].value.real, fields)
    if rate is None:
        return None
    u, v = fields[0].real, fields[0].imag
    findings.modes = [pair[0]._replace(value=complex(rate), u=u, v=v, grid=soliton.grid)]
    return findings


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
    if _translation(soliton, mode) > DRIFT:
        return "drift"
    return "slope" if by_slope else "symmetry_breaking"


def _translation(soliton: Soliton, mode: Mode) -> float:
    """The overlap of the mode's change of intensity with that of the closest translation."""
    grid, U = soliton.grid, soliton.U
    if not grid.directions:
        if mode.order != 1:
            return 0.0
        r, there = grid.axes[0], mode.grid.axes[0]
        shift, change = U * np.gradient(U, r), U * np.interp(r, there, mode.u, right=0)
        return float(abs(grid.integrate(shift * change)) / grid.norm(shift) / grid.norm(change))
    u, v = (mode.grid.resample(part.real, grid) for part in (mode.u, mode.v))
    change = (U.real * u + U.imag * v).ravel()
    shifts = np.array(
        [(U.conj() * derivative(soliton.problem, U, axis)).real.ravel() for axis in grid.directions]
    )
    closest = np.linalg.lstsq(shifts.T, change)[0] @ shifts
    return float(np.linalg.norm(closest) / np.linalg.norm(change))
