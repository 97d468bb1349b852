"""The search for growing modes, and whether one can have been missed.

With an energy that is bounded below, the index of Kapitula, Kevrekidis and Sandstede (Physica D 195, 263,
2004) counts the directions of negative energy that the conserved charges allow:

    krein = (real pairs ±λ) + 2 (complex quartets) + 2 (imaginary pairs of negative energy)

So 0 proves stability, and an odd index instability. For one negative direction and one charge this is the
Vakhitov–Kolokolov criterion. Any other index says how many eigenvalues a complete search must find.
Without an index, only the whole spectrum can show that nothing grows.
"""

from collections.abc import Iterator
from dataclasses import replace

from .background import forbidden_directions
from .box import LAST_RESORT, QUICK, ROUGH, SEARCH, SHARP, Box
from .compact import COARSE, FINE, compact
from .medium import EXTENT, Medium
from .neighbourhood import Neighbourhood
from .open_space import in_open_space, sharpened
from .records import BOUND, Findings, Index, Mode, Part
from .refine import with_exact_rate
from .soliton import CLEAR, ROUND_OFF, SLOWEST, TIGHT, Soliton, resolution
from .vakhitov import by_known_index

IMPROVEMENTS = 2  # of the grid, for a sign that is in doubt: an algebraic tail would ask for them without end
ROUNDING = 2e-15  # of the largest |L| on the grid: what a matrix of a steep L loses of a small eigenvalue
WALLED_IN = 1e-3  # of a mode's peak intensity, at the edge of the box
SCOUTED = 4  # low modes that an iterative search follows where no index guides it: a growing one joins them


def search(soliton: Soliton, every: bool = False, near: Neighbourhood | None = None) -> Findings:
    """A cheap proof of stability, or else the eigenvalues of the box, and then those of open space.

    Only the fastest mode is computed to full accuracy, unless `every` one is asked for. `near` is what the
    search of an earlier point of the family has left.
    """
    return (
        by_known_index(soliton, near, every)
        or _by_a_first_look(soliton, every)
        or _by_a_close_look(soliton, every)
    )


def _by_a_close_look(soliton: Soliton, every: bool) -> Findings:
    """The eigenvalues of the box, with the background and open space taken into account."""
    # Two eigenvalues that are about to collide move by the square root of an error. Loss gives some room.
    sharp = every or soliton.hamiltonian or soliton.equation.conservative
    if sharp:
        soliton = soliton.improved(TIGHT) or soliton
    medium = Medium(compact(soliton, FINE))
    soliton, box, findings = _beyond_doubt(soliton, medium, sharp)
    # In a vacuum no continuum can touch a real pair that the index has counted.
    only_real_pairs = findings.krein >= 0 and not any(mode.value.imag for mode in findings.modes)
    if not (only_real_pairs and soliton.far_field == "vacuum"):
        findings.background = medium.growing_wave
        if findings.background is not None:
            findings.modes = [mode for mode in findings.growing if mode.outer < BOUND]
        elif findings.krein and not medium.closed:
            findings = in_open_space(findings, box, medium, every)
    wanted = [mode for mode in findings.modes if mode.value.real] if every else findings.growing[:1]
    if wanted and not sharp:
        soliton = soliton.improved(TIGHT) or soliton
    findings.modes = [sharpened(m, box, soliton, medium) if m in wanted else m for m in findings.modes]
    return findings


def _beyond_doubt(soliton: Soliton, medium: Medium, sharp: bool) -> tuple[Soliton, Box, Findings]:
    """The findings in a box, with more waves and then on better grids while a sign is in doubt."""
    box, findings = _look(soliton, medium, SHARP if sharp else ROUGH)
    if not sharp and box.error > ROUND_OFF and (findings.zeros or box.has_a_doubtful_sign()):
        box, findings = _look(soliton, medium, SHARP)
    for _ in range(IMPROVEMENTS):
        is_marginal = findings.zeros and not findings.growing
        if not is_marginal or (better := soliton.improved(ROUND_OFF)) is None:
            break
        soliton = better
        box, findings = _look(soliton, medium, SHARP)
    return soliton, box, findings


def _by_a_first_look(soliton: Soliton, every: bool) -> Findings | None:
    """What a coarse grid shows beyond doubt: a Krein index of 0, or real pairs that add up to it."""
    if not soliton.definite or soliton.far_field == "background":
        return None
    box = Box(compact(soliton, COARSE), COARSE, QUICK // soliton.grid.dim**2)
    indices: list[Index | None] = []
    for part in box.parts:
        index = part.index(CLEAR + box.error)
        if index is None or index.morse.zero or index.krein.zero:
            return None
        if index.krein.negative and (every or index.krein.negative % 2 == 0):
            return None
        indices.append(index)
    findings = _tally(box, indices)
    if not findings.krein:
        return replace(findings, neighbourhood=Neighbourhood(box, findings.morse) if box.dense else None)
    parts = (part for part, index in zip(box.parts, indices, strict=True) if index and index.krein.negative)
    return _with_real_pairs(findings, [mode for part in parts for mode in part.modes()], soliton)


def _with_real_pairs(findings: Findings, modes: list[Mode], soliton: Soliton) -> Findings | None:
    """With the fastest of some rough modes made exact, if their real pairs add up to the Krein index."""
    real = [mode for mode in modes if mode.value.real > 0 and not mode.value.imag]
    if sum(mode.of.multiplicity for mode in real) != findings.krein:
        return None
    fastest = max(real, key=lambda mode: mode.value.real)
    partner = min((m for m in modes if m.of is fastest.of), key=lambda mode: abs(mode.value + fastest.value))
    exact = with_exact_rate(fastest, partner.fields[0], soliton)
    return None if exact is None else replace(findings, modes=[exact])


def _look(soliton: Soliton, medium: Medium, tail: float) -> tuple[Box, Findings]:
    """The findings in the soliton's own box. Dense matrices leave out the waves that are below `tail`."""
    fine = compact(soliton, FINE)
    margin = soliton.margin + ROUNDING * fine.stiffness
    if fine is not soliton:
        margin += fine.grid_errors[1]
    if fine.far_field == "background" and fine.definite and fine.grid.directions:
        # A short box is stiff enough to hide a direction of negative energy.
        factor = 2 * fine.extent(EXTENT)
        fine = (fine.widened(factor) if factor > 1 else None) or fine
    for box in _boxes(fine, tail):
        findings = _in_the_box(box, medium, margin + box.error)
        if box.dense or findings.complete:
            break
    return box, findings


def _boxes(soliton: Soliton, tail: float) -> Iterator[Box]:
    """The cheapest first. An iterative search is of little use without an index."""
    if soliton.definite:
        yield Box(soliton, tail, QUICK)
    box = Box(soliton, tail, SEARCH)
    if not box.dense:
        box = Box(soliton, ROUGH, LAST_RESORT)
    if box.dense or not soliton.definite:
        yield box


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
    if findings.morse >= 0 and soliton.far_field == "background" and soliton.grid.directions:
        forbidden = forbidden_directions(soliton, resolution(margin))
        if forbidden is not None and forbidden.negative <= findings.morse:
            findings.krein = max(findings.morse - forbidden.negative - forbidden.zero, 0)
            findings.zeros = sum(index.morse.zero for index in indices if index) + forbidden.zero
            if not findings.krein:
                return findings
    tiny = resolution(margin) * soliton.scale
    for part, index in zip(box.parts, indices, strict=True):
        if index is None:
            _without_an_index(findings, box, part, medium, margin)
        elif index.krein.negative:
            negative, zero = index.krein
            modes = [mode for mode in part.modes() if not zero or abs(mode.value) >= tiny]
            findings.modes += modes
            findings.complete &= negative <= sum(mode.weight for mode in modes) <= negative + zero
    return findings


def _without_an_index(findings: Findings, box: Box, part: Part, medium: Medium, margin: float) -> None:
    """Add the modes that leave the imaginary axis, or with loss those that grow."""
    scale = box.soliton.scale
    modes = part.modes(0 if part.complete else SCOUTED)
    if medium.lossless:
        doubtful = [mode for mode in modes if abs(mode.value) < resolution(margin) * scale]
        off_axis = [mode for mode in modes if abs(mode.value.real) > SLOWEST * scale and mode not in doubtful]
        off_axis = [mode for mode in off_axis if box.resolves(mode)]
        if off_axis and medium.closed:  # a trap's highest levels feel the end of the box instead
            off_axis = [mode for mode in off_axis if mode.of.grid.edge(mode.density)[0] < WALLED_IN]
        findings.modes += off_axis
    else:
        error = max(margin, SLOWEST) * scale
        doubtful = [mode for mode in modes if abs(mode.value.real) <= error]
        findings.modes += [mode for mode in modes if mode.value.real > error]
    findings.complete &= part.complete
    if doubtful:
        findings.zeros += 1
