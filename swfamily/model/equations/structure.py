"""What follows from an equation's terms with no grid: its place, its symmetries and its energy.

A trace changes a parameter at every step, and these facts rarely change with it. So each is remembered
for all parameters that have the same zeros, ones and equalities, unless a trial change shows that it varies.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...space.grid import Array
from ...space.survey import STEPS, Survey, survey
from ..expressions import tree
from ..expressions.landmarks import landmarks
from . import algebra
from .charges import phase_symmetries
from .energy import AMPLITUDES, LENGTHS, energy_weights
from .frames import Frame
from .program import Program
from .symmetries import Reflection, Rotation, Sample
from .terms import Linearised, Rates, Terms

Fact = TypeVar("Fact")
FAINT = 1e-60  # an amplitude at which every equation is linear
TRIAL = 0.9371  # the factor on a parameter that shows whether a fact depends on it


class Structure:
    def __init__(self, program: Program, params: Mapping[str, float], dimension: int) -> None:
        self.program, self.params, self.dimension = program, params, dimension
        self.count = len(program.fields)
        self.flat: dict[str, Any] = {}
        """What has been worked out about the flat state at these parameters."""

    def medium(self, position: Sequence[Any] | Array, k: Sequence[Array] | None = None) -> Terms:
        """The terms for plane waves at some places. By default the waves are flat."""
        k = [np.zeros(1)] * self.dimension if k is None else k
        return Terms(self.program, self.params, Frame.plane_waves(position, k))

    @cached_property
    def _in_force(self) -> "_InForce":
        zeros = frozenset(name for name, value in self.params.items() if value == 0)
        if zeros not in self.program.remembered:
            self.program.remembered[zeros] = _without(self.program.equations, zeros)
        return self.program.remembered[zeros]

    @property
    def phases(self) -> Array:
        """The phase symmetries at these parameters: those of the program, and more if a coupling is zero."""
        return self._in_force.phases

    @property
    def driven(self) -> bool:
        """Whether some term is there without any field, so that ψ = 0 is no solution."""
        return self._in_force.driven

    @cached_property
    def free_axes(self) -> tuple[int, ...]:
        """The axes along which no term depends on position."""
        return self._remembered(Structure._free_axes)

    def _free_axes(self) -> tuple[int, ...]:
        sides = self._in_force.equations.right_sides
        names = frozenset().union(*map(tree.names, sides))
        in_python = any(node.op == "python" for side in sides for node in algebra.walk(side))
        if names & {"r", *self.program.tables} or (in_python and self.landscape is not None):
            return ()
        return tuple(axis for axis in range(self.dimension) if f"xi{axis + 1}" not in names)

    @property
    def homogeneous(self) -> bool:
        return len(self.free_axes) == self.dimension

    @cached_property
    def signs(self) -> Array:
        """For each field, −1 if its dispersion S(k) falls towards high wavenumbers, and otherwise 1."""
        return self._remembered(Structure._signs)

    @np.errstate(all="ignore")
    def _signs(self) -> Array:
        k = np.r_[0, 1 / LENGTHS, -1 / LENGTHS]
        medium = self.medium([0.0] * self.dimension, [k] * self.dimension)
        signs = np.ones(self.count)
        for j in range(self.count):
            if (j, j) in medium.linear_part:
                symbol = np.real(medium.linear_part[j, j].multiplier) + 0 * k
                even = symbol[1:].reshape(2, -1).mean(axis=0) - symbol[0]
                signs[j] = np.sign(even[np.flatnonzero(even)[:1]].sum()) or 1
        return signs

    def _potential(self, position: Sequence[Array]) -> Array:
        """What a faint field feels, summed over the fields. It is highest in a well."""
        U = [np.full(np.broadcast(*position).shape, FAINT)] * self.count
        J = Linearised(self.medium(position), U, Rates([0.0] * self.count))
        return -sum(sign * np.real(own) for sign, own in zip(self.signs, J.diagonal, strict=True)) + U[0]

    @cached_property
    @np.errstate(all="ignore")
    def trapped(self) -> bool:
        """Whether the potential grows without bound along every axis."""
        if self.free_axes:
            return False
        near, far = (self._potential(list(distance * np.eye(self.dimension))) for distance in (1e12, 1e15))
        return bool((far < -100 * abs(near)).all())

    @cached_property
    def landscape(self) -> Survey | None:
        """Where the potential's wells lie. With no potential, where the other terms have their features."""

        def strength(position: Sequence[Array]) -> Array:
            medium, shape = self.medium(position), np.broadcast(*position).shape
            if self.program.coefficients:
                return sum(abs(medium.known[name]) for name in self.program.coefficients) + np.zeros(shape)
            return np.zeros(shape)

        def response(position: Sequence[Array]) -> Array:
            U = [np.full(np.broadcast(*position).shape, AMPLITUDES[len(AMPLITUDES) // 2])] * self.count
            return sum(abs(value) for value in self.medium(position).rest(U)) + 0 * U[0]

        with np.errstate(all="ignore"):
            steps, functions = STEPS[self.dimension], (self._potential, strength, response)
            places = landmarks(self.program.coefficients.values(), self.params)
            found = (survey(f, self.dimension, step, places) for step in steps for f in functions)
            return next((features for features in found if features is not None), None)

    @cached_property
    def centre(self) -> Array:
        """The point about which the mirrors and rotations act. Along a free axis any point would do."""
        return self._remembered(Structure._centre)

    def _centre(self) -> Array:
        if self.homogeneous or self.landscape is None:
            return np.zeros(self.dimension)
        centre = np.where(np.isnan(self.landscape.centre), self.landscape.summit, self.landscape.centre)
        return np.where(np.isin(range(self.dimension), self.free_axes), 0.0, centre)

    @cached_property
    def _half_widths(self) -> Array | None:
        """Of the box about the centre that holds the features. None for a parabola, which has no size."""
        if self.homogeneous or self.landscape is None:
            return None
        reach = np.maximum(self.landscape.high - self.centre, self.centre - self.landscape.low)
        reach = np.where(np.isfinite(reach), reach, 0)
        return 2 * np.where(reach > 0, reach, reach.max()) if reach.any() else None

    @cached_property
    def weights(self) -> Array | None:
        """The w_j with which w_j M_j = −δE/δψ_j*, or None if there is no energy E."""
        return self._remembered(Structure._weights)

    def _weights(self) -> Array | None:
        return energy_weights(self.program, self.params, self._centre(), self._half_widths)

    @cached_property
    def reflections(self) -> list[Reflection]:
        return self._remembered(Structure._reflections)

    def _reflections(self) -> list[Reflection]:
        return self._sample.reflections(range(self.dimension))

    @cached_property
    def rotations(self) -> list[Rotation]:
        """The continuous symmetries, phases among them, but for shifts along the free axes."""
        # A fraction such as 2/3 may bring a symmetry that no value near it has.
        fractions = [value if _is_fraction(value) else None for value in self.params.values()]
        return self._remembered(Structure._rotations, *fractions)

    def _rotations(self) -> list[Rotation]:
        return self._sample.rotations([axis for axis in range(self.dimension) if axis not in self.free_axes])

    @cached_property
    def _sample(self) -> Sample:
        return Sample(self.program, self.params, self._centre(), self._half_widths)

    @property
    def reversible(self) -> bool:
        """Whether η → −η is a symmetry, with conjugation and perhaps a mirror or an exchange (PT)."""
        return any(reflection.conjugate for reflection in self.reflections)

    @property
    def conservative(self) -> bool:
        """Whether solitons come in families, as they do unless gain and loss must find a balance."""
        return self.weights is not None or self.reversible

    @cached_property
    def _pattern(self) -> bytes:
        """Which parameters are 0, ±1, equal, opposite or positive."""
        values = np.array([0.0, 1.0, *self.params.values()])
        return np.packbits([*(abs(values[:, None]) == abs(values)), values > 0]).tobytes()

    def _remembered(self, find: Callable[["Structure"], Fact], *special: float | None) -> Fact:
        key = find.__name__, self.dimension, self._pattern, special
        if key not in self.program.remembered:
            self.program.remembered[key] = dict(self.params), find(self), {}
        params, fact, varies = self.program.remembered[key]
        for name in (name for name, value in params.items() if value != self.params[name]):
            if name not in varies:
                other = Structure(self.program, params | {name: TRIAL * params[name]}, self.dimension)
                varies[name] = not _alike(find(other), fact)
            if varies[name]:
                return find(self)
        return fact


class _InForce(NamedTuple):
    """The equations without the terms that a parameter of zero removes."""

    equations: algebra.Equations
    phases: Array
    driven: bool


@np.errstate(all="ignore")
def _without(equations: algebra.Equations, params: frozenset[str]) -> _InForce:
    sides = tuple(algebra.renamed(side, dict.fromkeys(params, tree.ZERO)) for side in equations.right_sides)
    left = algebra.Equations(equations.fields, sides)
    no_fields = {field + star: tree.ZERO for field in equations.fields for star in ("", "*")}
    return _InForce(left, phase_symmetries(left), any(_remains(side, no_fields) for side in sides))


def _remains(node: tree.Node, zeros: Mapping[str, tree.Node]) -> bool:
    """Whether anything is left of a tree when the fields vanish."""
    if node.op in ("op", "conj", "sum"):
        return any(_remains(arg, zeros) for arg in node.args)
    if node.op == "product":
        return all(_remains(arg, zeros) for arg in node.args)
    if node.op == "power" and (tree.scalar(node.args[1]) or 1) > 0:
        return _remains(node.args[0], zeros)
    left = tree.substitute(node, zeros)
    return left.op != "number" or abs(left.value) > FAINT


def _is_fraction(value: float) -> bool:
    """Whether it is below 12, with a denominator up to 12."""
    return abs(value) < 12 and any(
        abs(value * n - round(value * n)) < 1e-12 * abs(value) for n in range(1, 13)
    )


def _alike(a: Any, b: Any) -> bool:
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(_alike, a, b))
    if a is None or b is None:
        return a is b
    return bool(np.allclose(a, b, rtol=1e-9, atol=0))
