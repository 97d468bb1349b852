"""The discrete eigenvalues of one soliton with their modes, from its whole spectrum."""

from typing import NamedTuple

import numpy as np

from ...equations.protocols import State
from ...solvers.system import System
from ...space.grid import Array, BaseGrid
from .box import COARSE, FINE, BoxSpectrum, TooLarge
from .dense import Mode
from .index import as_seen, multiplicity
from .medium import Medium
from .search import CONTAINED, LOCALISED, Look, resized, search, trimmed

DOUBLINGS = 2  # of the box, for a weakly bound mode
ALIKE = 0.01  # relative: more than a box moves a localised mode
COSTLY = 700  # rows of a matrix that is not worth doubling for a sharper list


class Eigenmode(NamedTuple):
    """The perturbation Re(u exp(λη)) + i Re(v exp(λη)), times exp(i · sense · order · θ) on a radial grid."""

    value: complex
    kind: str
    """unstable, symmetry, marginal, internal, embedded or damped."""
    krein_sign: int
    u: Array
    v: Array
    order: int = 0
    sense: int = 1
    multiplicity: int = 1


class Spectrum(NamedTuple):
    modes: list[Eigenmode]
    """Those with Im λ ≥ 0: growing ones, symmetries, and then the slowest of the rest."""
    continuum_edge: float
    """The least |Im λ| of the essential spectrum."""
    essential: Array | None
    """Samples of the essential spectrum."""
    complete: bool
    """Whether no growing mode can be missing."""


def whole_spectrum(system: System, state: State, count: int) -> Spectrum:
    """Every growing mode, and the `count` slowest that do not grow. The box's own levels are left out."""
    grid = system.equation.space.grid
    findings = search(system, state, most=10 * count)
    if findings.box is None or findings.medium is None:
        return Spectrum([], np.nan, None, False)
    medium = findings.medium
    look, bound = _bound_modes(*trimmed(system, state), medium, count)
    growing = findings.growing
    listed = [_listed(findings.box, mode, "unstable", grid) for mode in _once(growing)]
    for block in look.box.blocks:
        zeros = block.modes(np.zeros(len(block.generators)), block.generators)
        listed += [_listed(look.box, mode, "symmetry", grid) for mode in _once(zeros)]
    for mode in _slowest(look, bound, count):
        listed.append(_listed(look.box, mode, _kind(look, mode), grid))
    if look.box.lossless:
        listed += [_mirror_image(look.box, mode, bound, grid) for mode in _once(growing)[::-1]]
    return Spectrum(listed, medium.edge, medium.essential, findings.complete or bool(growing))


def _bound_modes(system: System, state: State, medium: Medium, count: int) -> tuple[Look, list[Mode]]:
    """The localised modes, in a box that is doubled until it holds those that will be listed."""
    tail = FINE if system.equation.space.grid.dim == 1 else COARSE
    for doubling in range(DOUBLINGS + 1):
        try:
            box = BoxSpectrum(system.equation, state, tail)
        except TooLarge:
            box = BoxSpectrum(system.equation, state, COARSE)
        look = Look(box, medium)
        modes = _once([mode for block in look.box.blocks for mode in block.all_modes()])
        bound = [mode for mode in modes if look.exposure(mode) < LOCALISED]
        # A mode just below the continuum may be too wide to look localised.
        in_gap = [mode for mode in modes if medium.essential is not None and _in_gap(look, mode)]
        held = all(look.exposure(mode) < CONTAINED / 100 for mode in _slowest(look, bound, count) + in_gap)
        costly = max(len(block.flow) for block in look.box.blocks) * 2 ** (len(box.grid.shape) - 1) > COSTLY
        wider = None if held or costly or doubling == DOUBLINGS else resized(system, state, 2)
        if wider is None:
            break
        system, state = wider
    return look, bound


def _in_gap(look: Look, mode: Mode) -> bool:
    return abs(mode.value.real) <= look.floor and mode.value.imag < look.medium.edge * (1 - 1e-4)


def _slowest(look: Look, modes: list[Mode], count: int) -> list[Mode]:
    """Of those that do not grow: by their decay rates, and if these are equal by their frequencies."""
    if look.box.lossless:
        modes = [
            mode for mode in modes if abs(mode.value.real) <= look.floor or abs(mode.value) <= look.threshold
        ]
    modes = [mode for mode in modes if mode.value.real <= look.floor or abs(mode.value) <= look.threshold]
    return sorted(modes, key=lambda mode: (round(-mode.value.real / (10 * look.floor)), mode.value.imag))[
        :count
    ]


def _kind(look: Look, mode: Mode) -> str:
    if abs(mode.value if look.neutral else mode.value.real) <= look.threshold:
        return "marginal"
    if mode.value.real < -look.floor:
        return "damped"
    return "internal" if mode.value.imag < look.medium.edge else "embedded"


def _once(modes: list[Mode]) -> list[Mode]:
    """About a vortex every mode comes with a copy that is turned by a quarter of its period in θ."""
    kept: list[Mode] = []
    for mode in modes:
        twins = (other for other in kept if other.block is mode.block)
        doubled = mode.block.order and mode.block.waves.shape[0] == 2
        if not (doubled and any(np.isclose(other.value, mode.value, 1e-8, 0) for other in twins)):
            kept.append(mode)
    return kept


def _mirror_image(box: BoxSpectrum, growing: Mode, bound: list[Mode], grid: BaseGrid) -> Eigenmode:
    """Without loss, −λ* is an eigenvalue too. A leaky mode's partner fits in no box, and has no profile."""
    value = -growing.value.conjugate()
    for mode in bound:
        if mode.block.order == growing.block.order and abs(mode.value - value) < ALIKE * abs(value.real):
            return _listed(box, mode._replace(value=value), "unstable", grid)
    blank = np.full(box.equation.space.on(grid).shape, np.nan + 0j)
    return Eigenmode(value, "unstable", 0, blank, blank, growing.block.order, 1, multiplicity(growing.block))


def _listed(box: BoxSpectrum, mode: Mode, kind: str, grid: BaseGrid) -> Eigenmode:
    block, parts, sense = mode.block, [mode.in_phase, mode.in_quadrature], 1
    if box.equation.far_field.kind == "background" and grid.directions:
        parts = [as_seen(box.equation, box.state, State(part, {})) for part in parts]
    u, v = parts[0].real + 1j * parts[1].real, parts[0].imag + 1j * parts[1].imag
    if block.order and len(u) == 2:
        # With the waves a exp(ijθ) + b exp(−ijθ), a mode is either (a, b*) or (a*, b).
        senses = [
            (u[0] + u[1] + 1j * s * (v[0] - v[1]), v[0] + v[1] - 1j * s * (u[0] - u[1]), s) for s in (1, -1)
        ]
        u, v, sense = max(senses, key=lambda wave: float(np.linalg.norm(wave[:2])))
    elif block.order:
        u, v = u[0], v[0]
    value, oscillates = mode.value, kind in ("internal", "embedded")
    if oscillates:
        value = 1j * value.imag
    u, v = _moved(box.grid, np.array([u, v]), grid)
    return Eigenmode(
        value, kind, mode.energy_sign if oscillates else 0, u, v, block.order, sense, multiplicity(block)
    )


def _moved(source: BaseGrid, fields: Array, target: BaseGrid) -> Array:
    """A radial grid's own series suits one azimuthal order only, so a spline stands in for it."""
    if source.directions or source == target:
        return source.resample(fields, target)
    from scipy.interpolate import make_interp_spline

    (r,), (new,) = source.axes, target.axes
    return np.asarray(make_interp_spline(r / r[-1], fields, k=7, axis=-1)(new / r[-1]) * (new <= r[-1]))
