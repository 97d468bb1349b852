"""A system's symmetries as maps of its fields on a grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.equations.symmetries import Reflection, Rotation
from ...model.equations.terms import Rates
from ...space.grid import Array
from ...space.motions import displaced, turned
from ...space.space import Space
from ..protocols import Symmetry, Values
from .medium import Medium

SAME = 1e-13  # relative: two κ this close leave an exchange of their fields a symmetry
ALIKE = 1e-9  # relative: two κ this close leave a mixing of their fields a symmetry
Media = Callable[[Values], Medium]


def deciding(medium: Medium, p: Values) -> tuple[Any, ...]:
    """All that the symmetries of the equation on one grid depend on."""
    structure, rates, jumps = medium.structure, medium.rates(p), medium.jumps
    arrays = [
        structure.centre,
        medium.weights,
        _alike(rates, SAME),
        _alike(rates, ALIKE),
        np.sign(jumps),
        abs(jumps[:, None]) == abs(jumps),
    ]
    if medium.count > 1 or structure.dimension > 1:
        arrays += [part for rotation in structure.rotations for part in rotation]
    return (
        tuple(structure.reflections),
        structure.free_axes,
        any(rates.velocities),
        *map(np.ndarray.tobytes, arrays),
    )


def _alike(rates: Rates, tolerance: float) -> Array:
    """For each two fields, whether they have the same κ."""
    kappas = np.array(rates.kappas, float)
    return abs(kappas[:, None] - kappas) <= tolerance * abs(kappas).max()


def continuous_symmetries(space: Space, media: Media, p: Values) -> list[Symmetry]:
    """The phases, the shifts, and those rotations in space or among the fields that the rates leave."""
    medium = media(p)
    roles, structure, grid = medium.roles, medium.structure, space.grid
    symmetries = [_phase(space, roles.row(j), roles.fields[j], roles.kappas.get(j)) for j in roles.leaders]
    symmetries += [_shift(space, media, axis) for axis in structure.free_axes if grid.directions]
    if grid.dim == 1 and len(roles.fields) == 1:
        return symmetries
    rates = medium.rates(p)
    spanned = [np.diag(1j * row) for row in roles.charges]
    for rotation in structure.rotations:
        spatial = rotation.turn.any() or rotation.shift.any()
        turns_the_velocity = any(rates.velocities) and rotation.turn[0].any()
        if spatial and (grid.ring or not grid.directions or turns_the_velocity):
            continue
        mixed = rotation.mixing != 0
        apart = ~_alike(rates, ALIKE)
        for labels in (medium.jumps, medium.windings):
            apart |= labels is not None and labels[:, None] != labels
        if (mixed & apart).any() or not (spatial or _is_new(rotation.mixing, spanned)):
            continue
        spanned += [] if spatial else [rotation.mixing]
        kind = "rotation" if spatial else "mixing"
        symmetries.append(_rotation(space, media, rotation, f"{kind}{len(symmetries)}"))
    return symmetries


def _is_new(mixing: Array, others: Sequence[Array]) -> bool:
    vectors = np.array([*others, mixing], complex).reshape(len(others) + 1, -1).view(float)
    return bool(np.linalg.matrix_rank(vectors, 1e-6) > len(others))


def _phase(space: Space, charges: Array, field: str, rate: str | None) -> Symmetry:
    return Symmetry(
        "phase" if len(space.fields) == 1 else f"phase_{field}",
        lambda U, p: space.weighted(1j * charges, space.split(U)),
        lambda U, p, a: space.weighted(np.exp(1j * a * charges), space.split(U)),
        rate,
    )


def _derivative(space: Space, medium: Medium, U: Array, axis: int) -> Array:
    waves = zip(medium.terms.wavenumbers[axis], space.split(U), strict=True)
    slope = space.join([-1j * k(field) for k, field in waves])
    return slope.real.copy() if U.dtype.kind == "f" and not medium.jumps.any() else slope


def _shift(space: Space, media: Media, axis: int) -> Symmetry:
    def move(U: Array, p: Values, distance: float) -> Array:
        moved, jumps = displaced(space.grid, U, axis, distance), media(p).jumps
        share = distance / (2 * space.grid.half_widths[0])
        return space.weighted(np.exp(1j * jumps * share), space.split(moved)) if jumps.any() else moved

    rate = "velocity" if axis == 0 else None
    return Symmetry(f"shift{axis + 1}", lambda U, p: _derivative(space, media(p), U, axis), move, rate)


def _rotation(space: Space, media: Media, rotation: Rotation, name: str) -> Symmetry:
    grid, (turn, shift, mixing) = space.grid, rotation
    mixing = mixing if mixing.imag.any() else mixing.real

    def pivot(p: Values) -> Array:
        structure = media(p).structure
        return np.where(np.isin(grid.directions, structure.free_axes), grid.centres, structure.centre)

    def mix(matrix: Array, U: Array) -> Array:
        return space.join(np.tensordot(matrix, space.split(U), 1))

    def generator(U: Array, p: Values) -> Array:
        change = mix(mixing, U)
        for axis in np.flatnonzero(turn.any(axis=1) | (shift != 0)).tolist():
            offsets = (x - c for x, c in zip(grid.nodes, pivot(p), strict=True))
            speed = shift[axis] + sum(rate * x for rate, x in zip(turn[axis], offsets, strict=True))
            change = change + speed * _derivative(space, media(p), U, axis)
        return change

    def move(U: Array, p: Values, angle: float) -> Array:
        from scipy.linalg import expm

        for b, a in zip(*np.nonzero(np.tril(turn)), strict=True):
            U = turned(grid, U, (a, b), pivot(p)[[a, b]].tolist(), angle * turn[b, a])
        for axis in np.flatnonzero(shift).tolist():
            U = displaced(grid, U, axis, angle * shift[axis])
        return mix(expm(angle * mixing), U)

    return Symmetry(name, generator, move)


@dataclass(frozen=True)
class Reflected:
    space: Space
    reflection: Reflection

    def __call__(self, U: Array) -> Array:
        for axis in self.reflection.axes:
            U = self.space.grid.mirror(U, axis)
        return self.space.join(self.reflection.mix(list(self.space.split(U))))


def reflections_of(space: Space, medium: Medium, p: Values) -> list[Reflected]:
    """Generators of the reflections that the grid, the rates and the phase jumps leave."""
    rates = medium.rates(p)
    alike, moving = _alike(rates, SAME), any(rates.velocities)
    kept = [T for T in _on_grid(space, medium) if _keeps_numbers(T, medium, alike, moving)]
    return [Reflected(space, T) for T in _generators(kept)]


def _on_grid(space: Space, medium: Medium) -> list[Reflection]:
    grid, structure = space.grid, medium.structure
    if not grid.directions:  # conjugation reverses θ, which a mirror in y restores
        return [T._replace(axes=()) for T in structure.reflections if T.axes == ((1,) if T.conjugate else ())]
    offsets = abs(structure.centre - grid.centres) / grid.half_widths
    centred = {axis for axis in grid.directions if axis in structure.free_axes or offsets[axis] < 1e-11}
    return [T for T in structure.reflections if centred.issuperset(T.axes)]


def _keeps_numbers(T: Reflection, medium: Medium, alike: Array, moving: bool) -> bool:
    order = list(T.order)
    sense = -1 if (0 in T.axes) != T.conjugate else 1  # what becomes of the wavenumber along the first axis
    labels = [medium.weights] if medium.windings is None else [medium.weights, medium.windings]
    return (
        bool(alike[range(len(order)), order].all())
        and all(np.array_equal(label[order], label) for label in labels)
        and np.array_equal(sense * medium.jumps[order], medium.jumps)
        and (sense == 1 or not moving)
    )


def _generators(reflections: Sequence[Reflection]) -> list[Reflection]:
    """Those that are no product of earlier ones."""
    generators: list[Reflection] = []
    products: set[Reflection] = set()
    for T in reflections:
        if T not in products:
            generators.append(T)
            products |= {T, *(T.after(other) for other in products)}
    return generators
