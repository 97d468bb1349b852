"""The search for growing modes: where the index says to look, and whether all have been found."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .compact import COARSE, FINE, compact
from .continuum import LOCALISED, Continuum, continuum_of, radiating
from .parts import LAST_RESORT, QUICK, SEARCH, linearise
from .records import Index, Linearisation, Mode
from .soliton import Soliton

BOUND = 1e-4  # of the norm in the outer part of the box: the box then leaves a growth rate good to 1e-5
STRONG = 0.05  # of the scale: a resonance that grew this fast would show in the box as it is
ALIKE = 0.01  # relative: more than a box moves a localised mode
ROUNDING = 2e-15  # of the largest |L| on the grid: what a matrix of a steep L loses of a small eigenvalue
SCOUTED = 4  # low modes that an iterative search follows where no index guides it: a growing one joins them
RELIEFS = 2  # enlargements of the grid: an algebraic tail would ask for them without end
NEAR_ZERO = 10  # an eigenvalue of S within the margin gives a λ within this many times the margin's root


@dataclass
class Findings:
    morse: int = -1
    krein: int = -1
    modes: list[Mode] = field(default_factory=list)
    """Those that grow, decay or have negative energy."""
    zeros: int = 0
    """The pairs of eigenvalues that cannot be told from zero, and are not due to a symmetry."""
    complete: bool = True
    """Whether there can be no growing mode but those in `modes`."""

    @property
    def growing(self) -> list[Mode]:
        return [mode for mode in self.modes if mode.value.real > 0]


def tally(parts: list[Linearisation], indices: Sequence[Index | None], covered: bool) -> Findings:
    """What the indices alone show."""
    known = [(part.multiplicity, index) for part, index in zip(parts, indices, strict=True) if index]
    findings = Findings(zeros=sum(times * index.krein.zero for times, index in known), complete=covered)
    if covered and len(known) == len(parts):
        findings.morse = sum(times * index.morse.negative for times, index in known)
        findings.krein = sum(times * index.krein.negative for times, index in known)
    return findings


def search(soliton: Soliton) -> Findings:
    """Count, then solve for what the count leaves open. A sign that the grid hides gets a better grid."""
    soliton = soliton.eased
    findings = _search(soliton)
    for _ in range(RELIEFS):
        better = soliton.relieved() if findings.zeros and not findings.growing else None
        if better is None:
            break
        soliton, findings = better, _search(better)
    return findings


def _search(whole: Soliton) -> Findings:
    soliton, findings, methods = compact(whole, FINE), Findings(complete=False), set()
    margin = whole.margin + ROUNDING * soliton.stiffness + soliton.strain[1] * (soliton is not whole)
    # Without an energy the two blocks of a real soliton are solved together.
    for largest in (QUICK, SEARCH, LAST_RESORT if whole.hessian.symmetric else LAST_RESORT // 2):
        parts, covered = linearise(soliton, largest)
        if type(parts[0]) in methods:
            continue
        methods.add(type(parts[0]))
        findings = _in_the_box(soliton, parts, covered, margin)
        if findings.complete:
            break
    if any(mode.value.imag for mode in findings.modes) or not soliton.hessian.symmetric:
        _in_open_space(findings, whole, continuum_of(soliton), {part.order for part in parts})
    return findings


def _in_the_box(soliton: Soliton, parts: list[Linearisation], covered: bool, margin: float) -> Findings:
    indices = [part.index(margin) for part in parts]
    findings = tally(parts, indices, covered)
    tiny = NEAR_ZERO * np.sqrt(margin) * soliton.scale
    for part, index in zip(parts, indices, strict=True):
        if index is None:
            modes = part.modes(positive=1 if part.complete else SCOUTED)
            findings.zeros += any(abs(mode.value) < tiny for mode in modes)
            findings.modes += [mode for mode in modes if abs(mode.value) >= tiny and mode.value.real]
            findings.complete &= part.complete
        elif index.krein.negative:
            negative, zero = index.krein
            modes = [mode for mode in part.modes() if not zero or abs(mode.value) >= tiny]
            findings.modes += modes
            findings.complete &= negative <= sum(mode.weight for mode in modes) <= negative + zero
    return findings


def _in_open_space(findings: Findings, soliton: Soliton, continuum: Continuum, orders: set[int]) -> None:
    """Replace what the box has made of the modes that lie in the continuum."""
    if continuum.edge == np.inf:
        return

    def bound(mode: Mode) -> bool:
        if not mode.value.imag or (mode.value.imag < continuum.edge and mode.outer < LOCALISED):
            return True
        return bool(mode.value.real) and mode.outer < BOUND

    doubtful = [mode for mode in findings.modes if not bound(mode)]
    symmetric = soliton.hessian.symmetric
    if symmetric and not doubtful:
        return
    sure = [mode for mode in findings.modes if bound(mode)]
    # What fills the box belongs to the box.
    findings.modes = sure + [mode for mode in doubtful if mode.outer < LOCALISED]
    fastest = max((mode.value.real for mode in sure), default=0.0)
    if fastest > max([STRONG * soliton.scale, *(mode.value.real for mode in doubtful)]):
        return
    highest = max((mode.value.imag for mode in doubtful), default=0.0) - np.nan_to_num(continuum.edge)
    if symmetric and not continuum.gap:
        orders = {mode.order for mode in doubtful}
    else:
        highest = soliton.scale
    growing = radiating(compact(soliton, COARSE), highest, orders, continuum.overlap)
    # A negative energy in a continuum of positive energy almost always leaks, however slowly.
    findings.complete &= growing is not None and (continuum.gap or not symmetric)
    if growing:
        leaky = [mode for mode in growing if not any(_same(mode, other) for other in sure)]
        neutral = [mode for mode in findings.modes if not mode.value.real and not bound(mode)]
        findings.modes = sure + leaky + [m for m in neutral if not any(_same(m, other) for other in leaky)]


def _same(mode: Mode, other: Mode) -> bool:
    """Whether two boxes have found one mode."""
    alike = (mode.order, mode.home) == (other.order, other.home)
    return alike and abs(mode.value - other.value) <= ALIKE * abs(mode.value)
