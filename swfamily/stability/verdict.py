"""The verdict on one soliton, and what its fastest mode does to it."""

from typing import NamedTuple

import numpy as np

from ..space.grid import Array, intensity
from ..space.subspace import Subspace
from .records import Findings, Mode
from .search import search
from .slope import slope_of
from .soliton import Soliton

DRIFT = 0.7  # the overlap with a translation above which a mode moves the soliton as a whole
ABSENT = 1e-16  # of the strongest wave's power: a harmonic that a periodic pattern does not have


class Verdict(NamedTuple):
    dN_dkappa: float = np.nan
    morse_index: int = -1
    krein_index: int = -1
    growth_rate: float = np.nan
    stability: str = "unknown"
    instability: str = ""
    frequency: float = np.nan
    azimuthal_order: int = -1


def verdict(soliton: Soliton, findings: Findings | None = None) -> Verdict:
    """`stable` means that nothing grows, in the point spectrum or in the essential one."""
    slope, findings = slope_of(soliton), findings or search(soliton)
    known, growing = (slope, findings.morse, findings.krein), findings.growing
    if findings.background is not None:
        value = max([findings.background, *(mode.value for mode in growing)], key=lambda value: value.real)
        return Verdict(slope, -1, -1, value.real, "unstable", "background", value.imag)
    if growing:
        mode = growing[0]
        kind = _kind(mode, slope, findings)
        return Verdict(*known, mode.value.real, "unstable", kind, mode.value.imag, mode.of.order)
    if findings.krein > 0 and findings.krein % 2 and not findings.zeros:
        return Verdict(*known, stability="unstable")
    if findings.complete:
        return Verdict(*known, 0.0, "marginal" if findings.zeros else "stable", "", 0.0)
    return Verdict(*known)


def _kind(mode: Mode, slope: float, findings: Findings) -> str:
    if mode.value.imag:
        return "oscillatory"
    soliton, V = mode.of.soliton, mode.of.physical(mode.fields[0])
    # A real mode that keeps the soliton's symmetry takes it along its own family, or towards another one.
    symmetric = not mode.of.order and _keeps_the_symmetry(soliton, V)
    along = symmetric and _slope_is_wrong(soliton, slope, findings)
    if along and findings.morse == 1:
        return "slope"
    if mode.of.order <= 1 and _translation(soliton, V, mode.of.order) > DRIFT:
        return "drift"
    return "slope" if along else "symmetry_breaking"


def _slope_is_wrong(soliton: Soliton, slope: float, findings: Findings) -> bool:
    """Whether the Vakhitov–Kolokolov criterion fails. True where it cannot be asked."""
    if (findings.morse == 1 and soliton.homogeneous) or not np.isfinite(slope):
        return True
    if len(soliton.space.fields) > 1 and findings.morse >= 0:
        # Each norm should forbid one direction of negative energy.
        return findings.morse - findings.krein < len(soliton.by_rates.kappas)
    U = soliton.state.U
    focusing = soliton.space.inner(U, soliton.jacobian.apply(U)) < 0
    return bool(soliton.factors[0] * slope < 0 and (findings.morse == 1 or focusing))


def _keeps_the_symmetry(soliton: Soliton, V: Array) -> bool:
    """Whether a perturbation has the soliton's reflections and, on a ring, the period of its pattern."""
    grid, space, (U, p) = soliton.grid, soliton.space, soliton.state
    symmetric = Subspace.around(space, soliton.equation.reflections(p), U + 0j)(V)
    if space.norm(symmetric) < 1e-4 * space.norm(V):
        return False
    if not grid.ring:
        return True
    pattern, power = intensity(grid.forward(U + 0j)), intensity(grid.forward(V))
    return bool(power[pattern > ABSENT * pattern.max()].sum() > power.sum() / 2)


def _translation(soliton: Soliton, V: Array, order: int) -> float:
    """The overlap of a perturbation's change of intensity with that of the closest translation."""
    grid, U = soliton.grid, soliton.state.U
    I, V = intensity(U), V.sum(axis=0) if order else V
    if grid.directions:
        slopes = [grid.filter(I + 0j, 1j * k).real for k in grid.wavevector]
    else:
        slopes = [order * np.gradient(I, grid.axes[0], axis=-1)]
    if abs(np.array(slopes)).max() * grid.extent < 1e-8 * I.max():  # a flat state, or a radial mode
        return 0.0
    shifts, change = soliton.space.pack(np.array(slopes)).T, soliton.space.pack((U.conj() * V).real)
    if not change.any():  # the mode lies in a field that the soliton lacks
        return 0.0
    return float(np.linalg.norm(shifts @ np.linalg.lstsq(shifts, change)[0]) / np.linalg.norm(change))
