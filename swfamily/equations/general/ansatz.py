"""A family of trial profiles, and how well each solves a system.

    bright   U = B + a exp(iπθ) (cos πν + sin πν tanh ρ₁) ρ^|m| sech(ρ)^(1 + iβ) exp(iτ tanh ρ₁ − i k₀ ξ₁)
    dark     U = B [cos(πθ/2) + i sin(πθ/2) tanh ρ₁] (1 − a sech² ρ),    ρ = |ξ − site| / ℓ

Here sech² ρ stands for (1 + c) / (1 + c cosh 2ρ), which has a flat top for c = exp(−f) ≪ 1.

Each field has its own amplitude a, phase θ, odd part ν, width, flatness f, chirp β and tilt τ. Each trial is
sampled on a small grid of its own size, so that nothing here depends on units, or on the user's grid.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...model.equations.frames import Frame
from ...model.equations.symmetries import Reflection
from ...model.equations.terms import Terms
from ...space.cartesian import Grid
from ...space.grid import Array, BaseGrid, intensity
from ..protocols import Values
from .flat import weakest_flat_state
from .medium import Medium

# By the number of array axes. More dimensions take a profile that is nearer a Gaussian, and so fewer points.
REACH = {1: 11.0, 2: 6.5, 3: 4.5}
POINTS = {1: 72, 2: 28, 3: 14}
STEEPNESS = {1: 1, 2: 2, 3: 8}  # n in sech(ρ/√n)ⁿ
PLATEAUS = (-4, 10)  # the range of f
STEEP_PHASE = 0.02  # the misfit that is charged for τ = 1, or for ℓ Δk₀ = 1
UNDEFINED = 1e3  # the misfit that is charged where the terms have no value
SHAPES = 8
AMPLITUDE, PHASE, NODE, WIDTH, PLATEAU, CHIRP, TILT, CARRIER = range(SHAPES)


class Trials(NamedTuple):
    """A batch of trials, along the last axis of each array."""

    lengths: Array
    """ln ℓ for each axis."""
    shapes: Array
    """For each field: ln a (or a, if it is dark), θ, ν, ln of its share of ℓ, f, β, τ, and ℓ Δk₀."""
    carriers: Array
    """The k₀ of each field, before that change."""

    def take(self, index: Any) -> "Trials":
        return Trials(*(array[..., index] for array in self))

    @classmethod
    def joined(cls, batches: Sequence["Trials"]) -> "Trials":
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*batches, strict=True)))

    @property
    def size(self) -> int:
        return int(self.lengths.shape[-1])


class Ansatz:
    """The trials of one system at the numbers p, in the geometry of the medium's grid."""

    def __init__(self, medium: Medium, p: Values) -> None:
        self.medium, self.p, self.roles, self.structure = medium, p, medium.roles, medium.structure
        self.count = medium.count
        self.B = medium.background[0] if medium.intensities else self._flat_state_at_site()
        self.dark = (self.B != 0) & bool(medium.intensities)
        grid, self.windings = medium.grid, medium.windings
        if self.dark.any() and self.windings is not None and self.windings.any():
            self.windings = None  # a dark vortex is about as wide as a black soliton
        self.axes = axes = len(grid.shape)
        self.steepness = max(STEEPNESS.values()) if self.structure.trapped else STEEPNESS[axes]
        self.unit: BaseGrid = Grid([REACH[axes]] * axes, POINTS[axes])
        """The grid of a trial with ℓ = 1."""
        if self.windings is not None:
            self.unit = grid.spanning([REACH[1]], [POINTS[1] // 2])

    @cached_property
    def site(self) -> Array:
        """The highest summit of the potential, or else the middle of the box."""
        structure, grid = self.structure, self.medium.grid
        if not grid.directions:
            return np.zeros(1)
        if structure.homogeneous or structure.landscape is None:
            return np.array(grid.centres)
        return np.where(
            np.isin(grid.directions, structure.free_axes), grid.centres, structure.landscape.summit
        )

    @property
    def widest(self) -> float:
        """The nodes of a wider trial would miss the wells of a lattice."""
        if self.structure.landscape is None or not self.medium.is_lattice:
            return np.inf
        return float(self.unit.shape[0] / 4 * self.structure.landscape.detail.min())

    def _flat_state_at_site(self) -> Array:
        if not self.structure.driven or self.structure.homogeneous:
            return self.medium.background[0]
        B = weakest_flat_state(self.structure.medium(self.site), self.count)
        return self.medium.background[0] if B is None else B

    @cached_property
    def varying(self) -> Array:
        """Which entries of `shapes` change a trial, other than along a symmetry or as its length does."""
        varying = np.ones((self.count, SHAPES), bool)
        varying[:, NODE] = self._may_be_odd
        varying[0, WIDTH] = False
        varying[list(self.roles.kappas), PHASE] = False
        varying[:, CARRIER] = np.isin(range(self.count), list(self.roles.kappas))
        varying[self.dark, CHIRP:] = False
        varying[:, PLATEAU] &= self.axes == 1
        if self.windings is not None:
            varying[:, TILT:] = False
        if self._keeps(conjugate=False, axes=(0,)):
            varying[:, TILT:] = False
        if self._keeps(conjugate=True, axes=()):
            varying[~self.dark, CHIRP:] = varying[:, PHASE] = False
        if self.axes > 1 and self.roles.conservative:
            varying[:, CHIRP:CARRIER] = False  # they cost too much, and relaxation finds them
        return varying

    def _keeps(self, conjugate: bool, axes: tuple[int, ...]) -> bool:
        """Whether the plain conjugation or mirror is a symmetry, which the trials then have too."""
        reflection = Reflection(axes, conjugate, tuple(range(self.count)), (1,) * self.count)
        return reflection in self.structure.reflections and not self.p.get("velocity")

    @property
    def _may_be_odd(self) -> Array:
        """The fields that an odd derivative couples to others. A leader with its own dispersion is even."""
        odd, dispersive = np.zeros((2, self.count), bool)
        if self.medium.grid.directions and not self.B.any():
            terms = self.structure.medium(self.site, [np.array([0.0, -1.0, 1.0])] * self.axes)
            for (row, column), operator in terms.linear_part.items():
                at_zero, left, right = np.broadcast_to(operator.multiplier, 3)
                odd[row] |= row != column and left != right
                dispersive[row] |= row == column and not left == right == at_zero
        odd[self.roles.leaders] &= ~dispersive[self.roles.leaders]
        return odd

    def carriers(self, trials: Trials) -> Array:
        """Each field's k₀. It follows the leaders', and is zero without a phase symmetry."""
        if self.windings is not None:
            return 0 * trials.carriers
        changes = {j: trials.shapes[j, CARRIER] / np.exp(trials.lengths[0]) for j in self.roles.kappas}
        return trials.carriers + [change + np.zeros(trials.size) for change in self.roles.spread(changes)]

    def jumps(self, trials: Trials) -> Array:
        """Each field's phase jump."""
        jumps = self.roles.spread({j: np.pi * trials.shapes[j, PHASE] for j in self.roles.backgrounds})
        return np.array([jump + np.zeros(trials.size) for jump in jumps]) * (self.windings is None)

    def profiles(self, trials: Trials, rho: Sequence[Array], windings: Array | None) -> list[Array]:
        """The fields without their carriers, at the offsets `rho` from the site, which are in units of ℓ."""
        spread, jumps, fields = self.unit.spread, self.jumps(trials), []
        n = self.steepness if windings is None or self.dark.any() else 1 + 2 * abs(windings).max()
        for j, (amplitude, phase, node, width, plateau, chirp, tilt, _) in enumerate(spread(trials.shapes)):
            shrink = np.exp(-width)
            s = np.sqrt(sum(x * x for x in rho) / n) * shrink
            c = np.exp(-np.clip(plateau, *PLATEAUS))
            log_sech = n / 2 * (np.log1p(c) - np.log1p(c * np.cosh(np.minimum(2 * s, 700))))
            step = np.tanh(rho[0] * shrink)
            winding = 0 if windings is None else abs(windings[j])
            if self.dark[j] and winding:
                fields.append(self.B[j] * np.tanh(s / (1 + winding) ** 0.5) ** winding + 0j)
            elif self.dark[j]:
                half = spread(jumps[j] / 2) * (windings is None)
                dip = 1 - amplitude * np.exp(2 * log_sech)
                fields.append(self.B[j] * (np.cos(half) + 1j * np.sin(half) * step) * dip)
            else:
                angle = np.pi * phase + chirp * log_sech + tilt * step * (windings is None)
                core = (s * np.sqrt(np.exp(1) * n / winding)) ** winding if winding else 1
                core = core * (np.cos(np.pi * node) + np.sin(np.pi * node) * step)
                fields.append(self.B[j] + core * np.exp(amplitude + log_sech + 1j * angle))
        return fields

    def normalised(self, trials: Trials) -> Trials:
        """With the amplitudes that give each prescribed norm."""
        if not self.roles.norms:
            return trials
        fields = self.profiles(trials, self._nodes, self.windings)
        volume = np.exp(trials.lengths.mean(axis=0) * self.unit.dim)
        norms = np.array([self.unit.integrate(intensity(field)) for field in fields]) * volume
        factors = np.ones_like(norms)
        for name, j in sorted(self.roles.norms.items(), key=lambda item: item[1] is not None):
            if j is None:
                factors[:] = self.p[name] / abs(self.roles.norm_weights(self.structure.weights) @ norms)
            else:
                factors[j] = self.p[name] / norms[j]
        shapes = trials.shapes.copy()
        shapes[:, AMPLITUDE] += np.log(factors) / 2
        return trials._replace(shapes=shapes)

    @cached_property
    def _nodes(self) -> list[Array]:
        return list(Frame.of(self.unit).positions)

    def misfits(self, trials: Trials) -> Array:
        """For each trial, its residual as a real vector, relative to its dispersive and nonlinear terms.

        Unknown rates, such as κ at a given norm, take the values that make it least.
        """
        unit, trials = self.unit, self.normalised(trials)
        U = self.profiles(trials, self._nodes, self.windings)
        terms, at_carrier, twist = self._terms(trials)
        U = [field * factor for field, factor in zip(U, twist, strict=True)]
        rates = self.medium.rates(self.p)
        linear, rest = terms.linear(U, rates), terms.rest(U)
        dispersion = [a - b for a, b in zip(linear, at_carrier.linear(U, rates), strict=True)]
        scales = unit.spread(self._scales(terms, U, dispersion, rest))

        def packed(fields: Sequence[Array]) -> Array:
            return np.concatenate(list(unit.pack(np.array(fields, complex) / scales)), axis=-1)

        R = packed([a + b for a, b in zip(linear, rest, strict=True)])
        unknown = [j for j, name in self.roles.kappas.items() if name not in self.p]
        columns = [
            packed([q * field for q, field in zip(self.roles.row(j), U, strict=True)]) for j in unknown
        ]
        if self.roles.moves and "velocity" not in self.p and self.windings is None:
            columns.append(packed([k(field) for k, field in zip(terms.wavenumbers[0], U, strict=True)]))
        for j, column in enumerate(columns):
            for earlier in columns[:j]:
                column -= earlier * np.vecdot(earlier, column)[:, None]
            column /= np.linalg.norm(column, axis=1, keepdims=True)
            R -= column * np.vecdot(column, R)[:, None]
        # A steep phase makes the dispersive terms large, and with them any residual small in comparison.
        R = np.concatenate([R, *(STEEP_PHASE * trials.shapes[:, TILT:].swapaxes(1, 2))], axis=1)
        return np.where(np.isfinite(R).all(axis=1, keepdims=True), R, UNDEFINED)

    def _scales(self, terms: Terms, U: list[Array], dispersion: list[Array], rest: list[Array]) -> Array:
        """For each field and trial, the size of its dispersive term plus that of its nonlinear ones."""

        def sizes(fields: Iterable[Any]) -> Array:
            return np.sqrt([self.unit.integrate(intensity(field + 0 * U[0])) for field in fields])

        # The second difference between the background and the trial leaves out the terms that are linear.
        flat = [B + 0 * field for field, B in zip(U, self.B, strict=True)]
        halfway = terms.rest([(field + B) / 2 for field, B in zip(U, flat, strict=True)])
        without: Any = terms.rest(flat) if self.B.any() else [0] * len(U)
        nonlinear = sizes(a - 2 * b + c for a, b, c in zip(rest, halfway, without, strict=True))
        scales, norms = sizes(dispersion) + np.where(self.dark[:, None], 0, nonlinear), sizes(U)
        # With gain and loss no field need hold a pulse of its own, so a weak one counts for little.
        floor = norms * (scales / norms).mean(axis=0) if self.roles.conservative else 5 * scales.max(axis=0)
        return np.asarray(np.maximum(scales, 0.1 * floor))

    def _terms(self, trials: Trials) -> tuple[Terms, Terms, Any]:
        """The terms on each trial's grid, those for its carriers alone, and what makes it periodic."""
        unit, structure = self.unit, self.structure
        lengths, carriers = unit.spread(np.exp(trials.lengths)), unit.spread(self.carriers(trials))
        positions = [c + length * x for c, length, x in zip(self.site, lengths, self._nodes, strict=True)]
        slopes = unit.spread(self.jumps(trials) / (2 * unit.half_widths[0]))

        def wavevectors(k: Any) -> list[Array]:
            names = [f"k{axis + 1}" for axis in unit.directions] or ["k"]
            return [k[name] / length for name, length in zip(names, lengths, strict=True)]

        frame = Frame(
            unit, positions, carriers - slopes / lengths[0], self.windings, 0, wavevectors, probing=True
        )
        terms = Terms(structure.program, structure.params, frame)
        flat = Frame.plane_waves(self.site, [np.zeros(1)] * len(lengths), carriers)
        at_carrier = Terms(structure.program, structure.params, flat)
        if self.windings is not None and self.B.any():
            terms.continue_as(at_carrier, self.B, lambda charge: np.ones(unit.shape))
        return terms, at_carrier, np.exp(-1j * slopes * self._nodes[0]) if slopes.any() else [1] * self.count

    def balanced_amplitudes(self, trials: Trials) -> Array:
        """ln a at which, for a plane wave as short as each trial, nonlinear and linear terms balance.

        It is NaN where no amplitude in any units would do.
        """
        k = [np.exp(-trials.lengths[0])[:, None] * (not self.B.any())]
        frame = Frame.plane_waves(self.site, k, trials.carriers[..., None])
        terms = Terms(self.structure.program, self.structure.params, frame)
        pattern = np.exp(1j * np.pi * trials.shapes[:, PHASE, :, None]) * ~self.dark[:, None, None]
        pattern *= 0.9 ** np.arange(self.count)[:, None, None]  # of equal fields the terms may cancel
        dispersion = np.array(terms.linear(list(pattern), self.medium.rates(self.p)))

        def rest(a: Array) -> Array:
            fields = self.B[:, None, None] + a * pattern
            return np.array([part + 0 * fields[0] for part in terms.rest(list(fields))])

        def ratio(ln_a: Array) -> Array:
            """The second difference of the terms in a, over their first one."""
            a = np.exp(ln_a)
            none, half, whole = rest(0 * a), rest(a / 2), rest(a)
            linear = abs(dispersion * a + 4 * half - whole - 3 * none).sum(axis=0)
            above_round_off = abs(whole - none).sum(axis=0) > 1e-6 * abs(none).sum(axis=0)
            nonlinear = np.where(above_round_off, abs(whole - 2 * half + none).sum(axis=0), 0)
            return np.nan_to_num(nonlinear / linear, posinf=0)

        step = 0.7
        ladder = np.arange(-40.0, 40.0, step)
        ratios = ratio(ladder)
        enough = np.minimum(0.5, 0.9 * ratios.max(axis=1, keepdims=True))
        ln_a = ladder[(ratios >= enough).argmax(axis=1), None]
        ln_a[(ln_a < ladder[1]) | (ln_a > ladder[-2])] = np.nan
        for _ in range(2):
            finer = ln_a + np.linspace(-step, 0, 33)
            ln_a = np.take_along_axis(finer, (ratio(finer) >= enough).argmax(axis=1)[:, None], 1)
            step /= 32
        return np.asarray(ln_a[:, 0])

    def sampled(self, trial: Trials) -> tuple[Array, dict[str, float]]:
        """One trial on the medium's grid: the stored fields, and their phase jumps."""
        grid, windings = self.medium.grid, self.medium.windings
        lengths = np.exp(trial.lengths[:, 0])
        offsets = [x - c for x, c in zip(Frame.of(grid).positions, self.site, strict=True)]
        if grid.ring:
            lengths = np.minimum(lengths, np.array(grid.half_widths) / 3)
            offsets = [
                2 * w / np.pi * np.tan(np.pi * x / (2.2 * w))
                for x, w in zip(offsets, grid.half_widths, strict=True)
            ]
        rho = [x / length for x, length in zip(offsets, lengths, strict=True)]
        fields = np.array(self.profiles(trial, rho, windings))[:, 0]
        carriers, jumps = self.carriers(trial)[:, 0], self.jumps(trial)[:, 0]
        # A dark soliton is turned to the form in which papers print it, i v + c tanh ξ.
        turns = self.roles.spread({j: -np.pi / 2 * np.sign(jumps[j]) for j in self.roles.jumps})
        fields = fields * grid.spread(np.exp(1j * np.array(turns)))
        if grid.directions:
            step = np.pi / grid.half_widths[0]
            waves = (np.round(carriers / step) * step if grid.ring else carriers) + jumps * step / (2 * np.pi)
            fields = fields * np.exp(-1j * grid.spread(waves) * (Frame.of(grid).positions[0] - self.site[0]))
        return fields, {name: float(jumps[j]) for j, name in self.roles.jumps.items()}
