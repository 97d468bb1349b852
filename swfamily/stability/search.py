"""The search for growing modes, and whether one can have been missed.

With an energy that is bounded below, the index of Kapitula, Kevrekidis and Sandstede (Physica D 195, 263,
2004) counts the directions of negative energy that the conserved charges allow:

    krein = (real pairs ±λ) + 2 (complex quartets) + 2 (imaginary pairs of negative energy)

So 0 proves stability, and an odd index instability. For one negative direction and one charge this is the
Vakhitov–Kolokolov criterion. Any other index says how many eigenvalues a complete search must find.
Without an index, only the whole spectrum can show that nothing grows.
"""

from dataclasses import dataclass, field

import numpy as np

from .background import constrained
from .box import LAST_RESORT, QUICK, ROUGH, SEARCH, SHARP, Box
from .compact import COARSE, FINE, compact
from .iterative import Iterative
from .medium import SLOWEST, Medium
from .perturbations import Perturbations
from .radiation import EXTENT, followed, radiating
from .records import LOCALISED, Index, Mode, Part
from .slope import slope_of
from .soliton import ROUND_OFF, Soliton

CLEAR = 3e-3  # of the scale: thirty times the error that a first look can leave in an eigenvalue
TIGHT = 1e-6  # larger `grid_errors` can move an eigenvalue λ by 1e-5 of the scale
IMPROVEMENTS = 2  # of the grid, for a sign that is in doubt: an algebraic tail would ask for them without end
ROUNDING = 2e-15  # of the largest |L| on the grid: what a matrix of a steep L loses of a small eigenvalue
BOUND = 1e-4  # of the norm in the outer part of the box: the box then leaves a growth rate good to 1e-5
STRONG = 0.05  # of the scale: a resonance that grew this fast would show in the box as it is
SCOUTED = 4  # low modes that an iterative search follows where no index guides it: a growing one joins them
MOST_FOLLOWED = 12  # into open space, one at a time


@dataclass
class Findings:
    morse: int = -1
    krein: int = -1
    modes: list[Mode] = field(default_factory=list)
    """Those that grow or have negative energy, and without loss the partners that decay."""
    zeros: int = 0
    """The pairs of eigenvalues that are on the edge of growth, with no symmetry to put them there."""
    complete: bool = True
    """Whether there can be no growing mode but those in `modes`."""
    background: complex | None = None
    """The eigenvalue of the fastest plane wave, if that grows."""

    @property
    def growing(self) -> list[Mode]:
        """The fastest first."""
        return sorted((mode for mode in self.modes if mode.value.real > 0), key=lambda mode: -mode.value.real)


def search(soliton: Soliton, closely: bool = False) -> Findings:
    """A first look settles most solitons. The rest get a close one, on a better grid if need be.

    A growing mode's profile is as sharp as its rate only if one looks `closely`.
    """
    findings = _by_theorem(soliton) or _first_look(soliton)
    if findings is not None and not (closely and findings.modes):
        return findings
    better = soliton.improved(TIGHT)
    findings = _close_look(better or soliton)
    for _ in range(IMPROVEMENTS):
        better = (better or soliton).improved(ROUND_OFF) if findings.zeros and not findings.growing else None
        if better is None:
            break
        findings = _close_look(better)
    return findings


def _by_theorem(soliton: Soliton) -> Findings | None:
    """The findings if the equation knows its Morse index, and that and the slope prove stability."""
    morse = getattr(soliton.jacobian, "morse_index", None)
    if morse == 1:
        N = soliton.space.inner(soliton.state.U, soliton.state.U)
        rise = soliton.structure.factors[0] * slope_of(soliton) * soliton.scale / N
        return Findings(1, 0) if rise > CLEAR + soliton.resolution else None
    return Findings(0, 0) if morse == 0 else None


def _first_look(whole: Soliton) -> Findings | None:
    """The findings if the index is clearly 0 or 1, or if every mode clearly decays."""
    soliton = compact(whole, FINE if whole.grid.dim == 1 else COARSE)
    if soliton.definite and soliton.far_field != "background":
        return _by_a_clear_index(whole, Box(soliton, ROUGH, QUICK // soliton.grid.dim**2))
    medium = Medium(soliton)
    if medium.lossless or medium.grows or not (soliton.grid.ring or medium.hidden < 0):
        return None
    box = Box(soliton, ROUGH, SEARCH)
    if not (box.dense and box.covered) or box.values[0].real > -CLEAR * soliton.scale:
        return None
    return None if _near_the_rim(box, medium) else Findings()


def _by_a_clear_index(whole: Soliton, box: Box) -> Findings | None:
    """An index of 1 is a real pair ±λ, which no continuum can touch."""
    indices: list[Index | None] = []
    unstable = []
    for part in box.parts:
        index = part.index(CLEAR + box.error)
        if index is None or index.morse.zero or index.krein.zero or index.krein.negative > 1:
            return None
        indices.append(index)
        unstable += [part] * index.krein.negative
    findings = _tally(box, indices)
    if findings.krein != 1 or max(whole.grid_errors) > TIGHT or not whole.grid.directions:
        return None if findings.krein else findings
    fine = compact(whole, FINE)
    rough = [box.soliton.grid.resample(mode.fields, fine.grid) for mode in unstable[0].modes()]
    if rough:
        findings.modes = Iterative(Perturbations(fine), np.concatenate(rough)).modes()
    return findings if sum(mode.weight for mode in findings.modes) == 1 else None


def _close_look(whole: Soliton) -> Findings:
    soliton = compact(whole, FINE)
    margin = whole.margin + ROUNDING * soliton.stiffness + soliton.grid_errors[1] * (soliton is not whole)
    if soliton.far_field == "background" and soliton.definite and soliton.grid.directions:
        # A short box is stiff enough to hide a direction of negative energy.
        factor = 2 * soliton.extent(EXTENT)
        soliton = (factor > 1 and soliton.widened(factor)) or soliton
    medium, findings, tried = Medium(soliton), Findings(complete=False), set()
    for largest in (QUICK, SEARCH, LAST_RESORT) if soliton.definite else (SEARCH, LAST_RESORT):
        box = Box(soliton, SHARP, largest)
        if not box.dense and largest > QUICK:
            box = Box(soliton, ROUGH, largest)
        if box.dense in tried:
            continue
        tried.add(box.dense)
        findings = _in_the_box(box, medium, margin + box.error * box.dense)
        if box.dense or findings.complete:
            break
    settled = findings.krein >= 0 and soliton.far_field == "vacuum"
    if settled and not any(mode.value.imag for mode in findings.modes):
        return findings
    if medium.grows:
        findings.background = medium.fastest
        findings.modes = [mode for mode in findings.growing if mode.outer < BOUND]
    elif findings.krein and medium.edge != np.inf:
        _in_open_space(findings, box, medium)
    return findings


def _tally(box: Box, indices: list[Index | None]) -> Findings:
    """What the indices alone show."""
    known = [(part.of.multiplicity, index) for part, index in zip(box.parts, indices, strict=True) if index]
    findings = Findings(zeros=sum(times * index.krein.zero for times, index in known), complete=box.covered)
    if box.covered and len(known) == len(indices):
        findings.morse = sum(times * index.morse.negative for times, index in known)
        findings.krein = sum(times * index.krein.negative for times, index in known)
    return findings


def _in_the_box(box: Box, medium: Medium, margin: float) -> Findings:
    soliton = box.soliton
    indices = [part.index(margin) for part in box.parts]
    findings = _tally(box, indices)
    tiny = 10 * np.sqrt(margin) * soliton.scale
    if findings.morse >= 0 and soliton.far_field == "background" and soliton.grid.directions:
        forbidden = constrained(soliton, 10 * np.sqrt(margin))
        if forbidden is not None and forbidden.negative <= findings.morse:
            findings.krein = findings.morse - forbidden.negative - forbidden.zero
            findings.zeros = sum(index.morse.zero for index in indices if index) + forbidden.zero
            if findings.krein <= 0:
                findings.krein = 0
                return findings
    for part, index in zip(box.parts, indices, strict=True):
        if index is None:
            _without_an_index(findings, part, medium, margin)
        elif index.krein.negative:
            negative, zero = index.krein
            modes = [mode for mode in part.modes() if not zero or abs(mode.value) >= tiny]
            findings.modes += modes
            findings.complete &= negative <= sum(mode.weight for mode in modes) <= negative + zero
    return findings


def _without_an_index(findings: Findings, part: Part, medium: Medium, margin: float) -> None:
    soliton = part.of.soliton
    modes = part.modes(0 if part.complete else SCOUTED)
    findings.complete &= part.complete
    if medium.lossless:
        tiny = 10 * np.sqrt(margin) * soliton.scale
        findings.zeros += any(abs(mode.value) < tiny for mode in modes)
        modes = [mode for mode in modes if abs(mode.value) >= tiny]
        findings.modes += [mode for mode in modes if abs(mode.value.real) > SLOWEST * soliton.scale]
    else:
        error = max(margin, SLOWEST) * soliton.scale
        findings.zeros += any(abs(mode.value.real) <= error for mode in modes)
        findings.modes += [mode for mode in modes if mode.value.real > error]


def _near_the_rim(box: Box, medium: Medium) -> bool:
    """With loss: whether the edge of the box could move a slowly decaying mode across the imaginary axis."""
    if box.soliton.grid.ring:
        return False
    slow = (box.values.real > np.nan_to_num(medium.fastest.real) / 2) & (box.values.imag >= 0)
    modes = (box.mode(int(index)) for index in np.flatnonzero(slow & (box.values.real < 0)))
    return any(mode.outer * box.soliton.scale > -mode.value.real for mode in modes)


def _in_open_space(findings: Findings, box: Box, medium: Medium) -> None:
    """Replace what the box has made of the modes that reach the continuum."""
    soliton = box.soliton

    def bound(mode: Mode) -> bool:
        if not mode.value.imag and soliton.far_field == "vacuum":
            return True
        if not mode.value.real:
            return not medium.resonates(mode.value.imag, -1)
        return mode.outer < (BOUND if medium.resonates(mode.value.imag, 0) else LOCALISED)

    sure = [mode for mode in findings.modes if bound(mode)]
    doubtful = [mode for mode in findings.modes if not bound(mode) and mode.value.real >= 0]
    if findings.krein < 0:
        blind = medium.hidden > 0 or (box.dense and _near_the_rim(box, medium))
    elif medium.positive:
        blind = False
    else:  # in a band gap, a mode of positive energy can feed a band of negative energy
        modes = (mode for part in box.parts for mode in part.modes(1))
        blind = not box.dense or any(m.krein_sign > 0 and medium.resonates(m.value.imag, 1) for m in modes)
    if not (doubtful or blind):
        return
    # What fills the box belongs to the box.
    findings.modes = sure + [mode for mode in doubtful if mode.outer < LOCALISED]
    fastest = max((mode.value.real for mode in sure), default=0.0)
    if fastest > max([STRONG * soliton.scale, *(mode.value.real for mode in doubtful)]):
        return
    if not blind and medium.positive and len(doubtful) <= MOST_FOLLOWED:
        true = [followed(soliton, medium, mode) for mode in doubtful]
        kept = _distinct([mode for mode in true if mode is not None and mode.value.real >= 0])
        if len(kept) == len(doubtful) or any(mode.value.real for mode in kept):
            findings.modes = sure + kept
            return
    orders = {mode.of.order for mode in doubtful} if not blind else {part.of.order for part in box.parts}
    growing = radiating(soliton, medium, orders)
    # A negative energy in a continuum of positive energy almost always leaks, however slowly.
    findings.complete &= growing is not None and (findings.krein < 0 or not medium.positive)
    if growing is not None:
        findings.modes = _distinct(sure + growing)


def _distinct(modes: list[Mode]) -> list[Mode]:
    """Without the repeats of a mode that several boxes have found."""
    kept: list[Mode] = []
    for mode in modes:
        others = (other for other in kept if other.of is not mode.of and other.of.order == mode.of.order)
        if not any(
            abs(mode.value - o.value) < abs(mode.value.real) / 10 and mode.overlap(o) > 0.7 for o in others
        ):
            kept.append(mode)
    return kept
