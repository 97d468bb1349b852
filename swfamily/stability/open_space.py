"""Eigenvalues in open space.

A box turns the continuum into a ladder of levels. A mode that feeds radiation then looks stable between two
rungs, and too unstable on one. In a box whose rim absorbs, the levels are damped and the mode has its true
rate (Riss and Meyer, J. Phys. B 26, 4503, 1993). The rim is moved out and thickened until two boxes agree.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from ..linalg.nearest import eigenvector
from ..space.grid import Array
from ..space.sectors import radius_of
from .box import LAST_RESORT, SEARCH, Box, reach_of
from .compact import COARSE, FINE, compact
from .dense import Dense
from .medium import Medium
from .perturbations import Perturbations
from .records import BOUND, LOCALISED, Findings, Mode
from .refine import refined
from .soliton import ROUND_OFF, SKETCH, SLOWEST, Soliton

CONTAINED = 1e-8  # of a mode's norm in the outer part of the box, which moves its eigenvalue by about as much
STRONG = 0.05  # of the scale: a resonance that grew this fast would show in the box as it is
MOST_FOLLOWED = 12  # modes, one at a time
WAVELENGTHS = 2.5  # the thickness of the first layer
GROWTH, TRIES = 1.3, 6  # from each layer to the next
SETTLED, AGREED = 3e-4, 0.05  # between two growth rates: enough to stop, and enough to believe
SEALED = 1e-14  # of the scale: a mode that leaks more slowly does not couple to the continuum
WIDEST = 4.5  # times the soliton's box: a mode that leaves a band then shows from a rate of about 1e-5
CLEARING = 0.5  # the share of such a box that is free of the layer


def in_open_space(findings: Findings, box: Box, medium: Medium, every: bool) -> Findings:
    """The findings without what the box has made of the modes that reach the continuum.

    Of those that grow, only the fastest has its true rate, unless `every` one is asked for.
    """
    soliton = box.soliton
    sure = [mode for mode in findings.modes if _is_bound(mode, medium)]
    doubtful = [mode for mode in findings.modes if mode.value.real >= 0 and not _is_bound(mode, medium)]
    doubtful += _barely_damped(box, medium)
    blind = _can_hide_a_mode(box, medium, findings.krein >= 0)
    if not (doubtful or blind):
        return findings
    localised = [mode for mode in doubtful if mode.outer < LOCALISED and mode.value.real >= 0]
    # No mode that the box may have falsified or hidden can outgrow one that is faster than this.
    rival = max([min(STRONG * soliton.scale, medium.hidden), 0, *(mode.value.real for mode in doubtful)])
    if any(mode.value.real >= rival > 0 for mode in (sure if medium.loss else sure + localised)):
        return replace(findings, modes=sure + localised)
    all_show = not blind and (medium.positive or medium.loss) and len(doubtful) <= MOST_FOLLOWED
    if all_show and (each := _each_followed(findings, soliton, medium, doubtful)) is not None:
        return replace(each, modes=sure + each.modes)
    orders = {part.of.order for part in box.parts} if blind else {mode.of.order for mode in doubtful}
    growing = _in_absorbing_boxes(soliton, medium, orders, doubtful, every)
    if growing is None:
        return replace(findings, modes=sure + localised, complete=False)
    # A negative energy in a continuum of positive energy almost always leaks, however slowly.
    must_leak = findings.krein >= 0 and medium.positive
    return replace(findings, modes=_distinct(sure + growing), complete=findings.complete and not must_leak)


def _each_followed(
    findings: Findings, soliton: Soliton, medium: Medium, modes: list[Mode]
) -> Findings | None:
    """With what these modes become in open space. None if one is lost, and none is seen to grow."""
    true = [followed(soliton, medium, mode) for mode in modes]
    kept = _distinct([mode for mode in true if mode is not None and mode.value.real >= 0])
    accounted = None not in true if medium.loss else len(kept) == len(modes)
    if not (accounted or any(mode.value.real for mode in kept)):
        return None
    at_a_hopf_point = sum(not mode.value.real for mode in kept) if medium.loss else 0
    return replace(findings, modes=kept, zeros=findings.zeros + at_a_hopf_point)


def _is_bound(mode: Mode, medium: Medium) -> bool:
    """Whether a mode of the box is one of open space as well."""
    if medium.loss:  # the edge of the box moves it by about its share of the norm there
        return mode.outer * mode.of.soliton.scale < abs(mode.value.real) / 2
    if not mode.value.imag and mode.of.soliton.far_field == "vacuum":
        return True
    if not mode.value.real:
        return not medium.resonates(mode.value.imag, -1)
    return mode.outer < (BOUND if medium.resonates(mode.value.imag, 0) else LOCALISED)


def _barely_damped(box: Box, medium: Medium) -> list[Mode]:
    """With loss, the modes that the edge of the box may have moved across the imaginary axis."""
    if not (medium.loss and box.dense):
        return []
    rates = box.values.real
    slow = np.flatnonzero((rates > -medium.loss / 2) & (rates < 0) & (box.values.imag >= 0))
    return [mode for mode in map(box.mode, slow.tolist()) if not _is_bound(mode, medium)]


def _can_hide_a_mode(box: Box, medium: Medium, counted: bool) -> bool:
    """Whether a mode that looks harmless in the box could grow in open space."""
    if counted and medium.positive:
        return False
    if not box.dense:
        return True
    if counted:  # in a band gap, a mode of positive energy can feed a band of negative energy
        modes = (mode for part in box.parts for mode in part.modes(1))
        return any(mode.krein_sign > 0 and medium.resonates(mode.value.imag, 1) for mode in modes)
    return medium.hidden > 0


def _same(mode: Mode, other: Mode, within: float) -> bool:
    """Whether two boxes have found one mode."""
    comparable = other.of is not mode.of and other.of.order == mode.of.order
    return comparable and abs(mode.value - other.value) < within and mode.overlap(other) > 0.7


def _distinct(modes: list[Mode]) -> list[Mode]:
    kept: list[Mode] = []
    for mode in modes:
        if not any(_same(mode, other, abs(mode.value.real) / 10) for other in kept):
            kept.append(mode)
    return kept


def sharpened(mode: Mode, box: Box, soliton: Soliton, medium: Medium) -> Mode:
    """A mode of the box on all the waves of the soliton's grid, and with the room that its tails need."""
    if mode.of.soliton is not box.soliton:
        return mode
    fine = compact(soliton, FINE)
    better = settled(mode, fine, medium)
    if better is None and (box.error > ROUND_OFF or fine.grid.size > box.soliton.grid.size):
        better = refined(Perturbations(fine, mode.of.order), medium, mode)
    if better is None:
        return mode
    collision_undone = better.value.imag and not better.value.real
    return better if collision_undone or better.value.real * mode.value.real > 0 else mode


def settled(mode: Mode, soliton: Soliton, medium: Medium) -> Mode | None:
    """A bound mode in wider boxes. None if its own holds it, or if those would cost too much."""
    oscillates = mode.value.imag or soliton.far_field == "background"
    if oscillates and len(soliton.grid.shape) == 1 and not medium.closed and mode.outer > CONTAINED:
        return followed(soliton, medium, mode, mode.of.grid.extent)
    return None


def mirrored(findings: Findings, medium: Medium) -> list[Mode]:
    """Without loss, the partners −λ* of the growing modes. That of a leaking mode has incoming waves."""
    partners = [mode for mode in findings.modes if mode.value.real < 0]
    for mode in findings.growing:
        image = replace(mode, value=-mode.value.conjugate())
        if not any(abs(image.value - other.value) < mode.value.real / 10 for other in partners):
            found = followed(mode.of.soliton, medium, image)
            partners += [found] if found is not None and found.value.real < 0 else []
    return partners


def followed(soliton: Soliton, medium: Medium, mode: Mode, room: float = 0) -> Mode | None:
    """The mode of open space that a mode of the box stands for. None if no two boxes agree on it.

    It is imaginary if it does not couple to the continuum, and decays if it is one of the box's own.
    No layer begins nearer to the centre than `room`.
    """
    scale, extent = soliton.scale, soliton.grid.extent
    lead = mode.value.real + medium.loss  # over the continuum. Behind it a mode has incoming waves.
    energy = scale  # of the waves that the layer must absorb
    if not medium.loss:
        least = scale / 100 if medium.positive else scale
        energy = max(mode.value.imag - np.nan_to_num(medium.edge), abs(lead), least)
    start = max(medium.occupied(soliton) * extent, room)
    thickness = max(WAVELENGTHS * 2 * np.pi / medium.wavenumber(energy), start / (1 if medium.lattice else 4))
    if not mode.value.imag:  # it falls as exp(−λ ξ / speed)
        start = max(start, 3 * medium.speed(energy) / energy)
    # A mode that was found among all the eigenvalues of a wide box is known no better than the least of them.
    floor = 0.0 if medium.positive else SLOWEST * scale
    change = before = np.inf
    for _ in range(TRIES):
        wide = soliton.widened((start + thickness) / extent) if start + thickness > extent else soliton
        if wide is None:
            break
        clearing = max(start, extent - thickness) / wide.grid.extent
        layer = np.copysign(medium.layer(wide.grid, clearing, energy, abs(lead) if medium.loss else 0), lead)
        better = refined(Perturbations(wide, mode.of.order), medium, mode, layer)
        if better is None:
            break
        rate, mode = better.value.real, better
        if abs(rate) < max(SEALED * scale, floor):
            return replace(mode, value=1j * mode.value.imag, krein_sign=-1)
        change, before = max(abs(rate - before) - floor, 0) / abs(rate), rate
        if change <= SETTLED:
            break
        start, thickness = start * GROWTH, thickness * GROWTH
    return mode if change <= AGREED else None


def _in_absorbing_boxes(
    soliton: Soliton, medium: Medium, orders: Collection[int], doubtful: list[Mode], every: bool
) -> list[Mode] | None:
    """The growing modes, from ever wider boxes. None if those do not settle it.

    Where bands of opposite energy overlap, a mode that has just left one of them grows, but is so wide that
    a near layer damps it. So without loss only the widest box shows that nothing grows.
    """
    widths = [1 / CLEARING]  # in units of the soliton's
    if soliton.hamiltonian or (medium.lossless and soliton.grid.dim == 1):
        widths = [WIDEST] if medium.lattice else [1 / CLEARING, WIDEST]
    suspects = [mode for mode in doubtful if mode.outer < LOCALISED and mode.value.real]
    for width in widths:
        if growing := _radiating(soliton, medium, width, orders, suspects, every):
            break
    return growing


def _radiating(
    soliton: Soliton, medium: Medium, width: float, orders: Collection[int], suspects: list[Mode], every: bool
) -> list[Mode] | None:
    """The growing modes, from every eigenvalue of a wide absorbing box. None if that does not settle it.

    The `suspects` are localised modes of the soliton's own box, which the layer may damp.
    """
    coarse = compact(soliton, COARSE)
    grid, needed = coarse.grid, width * medium.occupied(coarse, COARSE)
    waves = np.count_nonzero(radius_of(grid) <= reach_of(coarse, SKETCH)) * len(coarse.space.fields)
    rows = 2 * waves / len(Perturbations(coarse).sectors.each)
    cheap, most = ((limit / rows) ** (1 / len(grid.shape)) for limit in (SEARCH, 0.85 * LAST_RESORT))
    factor = min(max(needed, min(cheap, WIDEST) if medium.lattice else 0), most)
    wide = (coarse.widened(factor) if factor > 1 else None) or coarse
    box = Box(wide, SKETCH, LAST_RESORT, orders)
    if not box.dense:
        return None
    layer = medium.layer(wide.grid, CLEARING, soliton.scale)
    modes = [mode for part in box.parts if isinstance(part, Dense) for mode in _damped(part, layer)]
    modes = list(filter(box.resolves, modes))
    modes += [one for one in suspects if not any(_same(one, other, soliton.scale) for other in modes)]
    growing: list[Mode] = []
    for rank, mode in enumerate(sorted(modes, key=lambda mode: -mode.value.real)):
        true = followed(coarse, medium, mode, CLEARING * wide.grid.extent) if rank < MOST_FOLLOWED else None
        if true is None:
            return growing or None
        if true.value.real > 0:
            growing.append(true)
            if not every:
                break
    roomy = wide.grid.extent >= 0.99 * needed * grid.extent or not soliton.hamiltonian
    return growing if growing or roomy else None


def _damped(part: Dense, damping: Array) -> list[Mode]:
    """The modes that grow in spite of a loss rate σ(ξ). Those near zero are left to the undamped box."""
    soliton = part.of.soliton
    matrix = part.flow - part.matrix_of(damping / soliton.scale)
    basis = part.resonant_basis() if soliton.definite else None
    if basis is not None:
        matrix = basis.T @ matrix @ basis
    values = linalg.eigvals(matrix, check_finite=False)
    growing = values[(values.real > SLOWEST) & (values.imag >= 0) & (abs(values) > STRONG)]

    def vector(value: complex) -> Array:
        return eigenvector(matrix, value) if basis is None else basis @ eigenvector(matrix, value)

    return [part.mode(value, 0, partial(vector, value)) for value in growing]
