"""The verdict on one soliton from its whole spectrum, and what the growing mode does to it."""

from typing import NamedTuple

import numpy as np

from ...equations.protocols import State
from ...solvers.system import System
from ...space.grid import Array, intensity
from .box import BoxSpectrum
from .dense import Mode
from .search import search

DRIFT = 0.7  # the overlap with a translation above which a mode moves the soliton as a whole
ABSENT = 1e-16  # of the strongest wave's power: a harmonic that a periodic pattern does not have


class Outcome(NamedTuple):
    stability: str = "unknown"
    instability: str = ""
    growth_rate: float = np.nan
    frequency: float = np.nan
    azimuthal_order: int = -1
    morse_index: int = -1
    krein_index: int = -1


def whole_verdict(system: System, state: State) -> Outcome:
    """`stable` means that nothing grows, in the point spectrum or in the essential one."""
    findings = search(system, state)
    box, medium, index = findings.box, findings.medium, findings.index
    if box is None or medium is None:
        return Outcome()
    counts = (index.morse, index.krein) if index else (-1, -1)
    if findings.unstable_background:
        value = max(
            [medium.fastest, *(mode.value for mode in findings.growing)], key=lambda value: value.real
        )
        return Outcome("unstable", "background", value.real, value.imag)
    if findings.growing:
        mode = box.sharpened(findings.growing[0])
        return Outcome(
            "unstable", _kind(box, mode), mode.value.real, mode.value.imag, mode.block.order, *counts
        )
    if index and index.krein % 2:
        return Outcome("unstable", "", np.nan, np.nan, -1, *counts)
    if findings.complete:
        return Outcome("marginal" if findings.marginal else "stable", "", 0.0, 0.0, -1, *counts)
    return Outcome("unknown", "", np.nan, np.nan, -1, *counts)


def _kind(box: BoxSpectrum, mode: Mode) -> str:
    if mode.value.imag:
        return "oscillatory"
    if mode.block.order > 1:
        return "symmetry_breaking"
    if _translation(box, mode) > DRIFT:
        return "drift"
    return "slope" if mode.block.home and _keeps_the_period(box, mode) else "symmetry_breaking"


def _translation(box: BoxSpectrum, mode: Mode) -> float:
    """The overlap of the mode's change of intensity with that of the closest translation."""
    grid, U = box.grid, box.state.U
    V = mode.in_phase.sum(axis=0) if mode.block.order else mode.in_phase
    change, I = (U.conj() * V).real.ravel(), intensity(U)
    if grid.directions:
        slopes = [grid.filter(I + 0j, 1j * grid.wavenumbers[f"k{axis + 1}"]).real for axis in grid.directions]
    elif mode.block.order:
        slopes = [np.gradient(I, grid.axes[0], axis=-1)]
    else:
        return 0.0
    shifts: Array = np.reshape(slopes, (len(slopes), -1)).T
    if abs(shifts).max() * grid.extent < 1e-8 * I.max():  # a flat state
        return 0.0
    return float(np.linalg.norm(shifts @ np.linalg.lstsq(shifts, change)[0]) / np.linalg.norm(change))


def _keeps_the_period(box: BoxSpectrum, mode: Mode) -> bool:
    """On a ring, whether the mode is made of the pattern's own harmonics."""
    if not box.grid.ring:
        return True
    pattern, power = intensity(box.grid.forward(box.state.U + 0j)), intensity(box.grid.forward(mode.in_phase))
    return bool(power[pattern > ABSENT * pattern.max()].sum() > power.sum() / 2)
