"""Indices and eigenvalues on a Cartesian grid of any size, from products with S alone."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..linalg.hamiltonian import SearchSpace, davidson
from ..linalg.inertia import count_operator
from ..space.grid import Array
from .perturbations import Perturbations
from .records import Index, Mode

SPLIT = 1e-2  # symmetry modes that stay in the search have their zeros split by less than this


class Iterative:
    """A `Part` for all perturbations."""

    complete = False

    def __init__(self, of: Perturbations) -> None:
        self.of, self._size = of, int(np.prod(of.shape))
        self._negative: Array | None = None
        """The directions of negative energy, which counting the index finds. Modes start from them."""

    def index(self, margin: float) -> Index | None:
        of = self.of
        if not of.soliton.definite:
            return None
        remainder = of.jacobian.remainder if of.plain and self._sound is None else None

        def pencil(r: Array) -> tuple[Array, Array]:
            R = r.view(complex).reshape(of.shape)
            W = self._precondition(R)
            image = of.energy(W) if remainder is None else R + remainder(W) * (1 / of.soliton.scale)
            return W.ravel().view(float), image.ravel().view(float)

        counts = []
        for fields in (of.kernel, np.concatenate([of.kernel, 1j * of.commuting])):
            removed = of.rows.pack(fields)
            images = of.rows.pack(of.energy(fields)) if len(fields) else removed
            found = count_operator(pencil, margin, removed, images)
            if found is None:
                return None
            count, directions = found
            counts.append(count)
            if not any(count):
                break
        self._negative = directions.view(complex)
        return Index(counts[0], counts[-1])

    def modes(self, positive: int = 0, below: float = np.inf) -> list[Mode]:
        of, soliton = self.of, self.of.soliton
        removed = (of.commuting if of.hamiltonian else of.kernel[:0]).reshape(-1, self._size)
        zeros = len(of.kernel) - len(removed)
        S, P = self._on_rows(of.energy), self._on_rows(self._precondition)
        count = max(positive + zeros, 2)
        noise = np.random.default_rng(0).standard_normal((count, 2 * self._size)).view(complex)
        near = np.broadcast_to(soliton.densities[0] ** 0.25, of.shape).ravel()
        start = P(P(noise * near) * near)
        guided = self._negative is not None
        if self._negative is not None:
            start = np.concatenate([self._negative, start])
        space = SearchSpace(S, start, removed, self._is_split(start[-1:]), of.hamiltonian)
        found = davidson(space, P, positive + zeros, below / soliton.scale, guided)
        return [
            Mode(complex(value * soliton.scale), sign, of, partial(self._completed, value, pair))
            for value, sign, pair in found
            if not zeros or abs(value) > SPLIT
        ]

    def _precondition(self, W: Array) -> Array:
        """Roughly S⁻¹ W, with two more terms for a condensate, whose sound waves are far below its scale."""
        image, grid = self.of.precondition(W), self.of.grid
        if self._sound is not None:
            (density, for_density), (phase, for_phase) = self._sound
            image += density * grid.filter(density * W, for_density)
            image += phase * grid.filter((phase.conj() * W).real, for_phase)
        return image

    @cached_property
    def _sound(self) -> list[tuple[Array, Array]] | None:
        """Pairs d and 1/(c + T), where d² = c/(c + potential), for ripples of the density and of the phase.

        None unless the kinetic energy T is a small part of the soliton's.
        """
        of, soliton, scale = self.of, self.of.soliton, self.of.soliton.scale
        power, T = soliton.densities[1], soliton.kinetic - soliton.kinetic.min()
        mean = float((power * T).sum() / power.sum())
        if not of.hamiltonian or mean > scale / 10:
            return None
        axes = tuple(range(1, T.ndim))
        T = ((T + np.roll(np.flip(T, axes), 1, axes)) / 2).reshape(of.shape)  # its even part
        U = of.canonical(soliton.state.U + 0j)
        direction = 1j * U / np.hypot(abs(U), 1e-3 * abs(U).max())
        soft, hard = (np.maximum(bound, 0).reshape(of.shape) for bound in soliton.potential[:2])
        low, high = np.sqrt(max(mean, T[T > 0].min()) * scale), scale / 2
        return [
            (np.sqrt(high / (high + hard)), scale / (high + T)),
            (np.sqrt(low / (low + soft)) * direction, scale / (low + T)),
        ]

    def _on_rows(self, operator: Callable[[Array], Array]) -> Callable[[Array], Array]:
        def on_rows(rows: Array) -> Array:
            image = operator(rows.reshape(-1, *self.of.shape) + 0j).reshape(rows.shape)
            return image.real if rows.dtype.kind == "f" else image

        return on_rows

    def _is_split(self, row: Array) -> bool:
        """Whether S keeps real fields real."""
        W = row.reshape(1, *self.of.shape)
        image, mirrored = self.of.energy(np.concatenate([W, W.conj()]))
        return bool(abs(image.conj() - mirrored).max() <= 1e-12 * abs(image).max())

    def _completed(self, value: complex, pair: Array) -> Array:
        """W₁ and W₂ with their parts along the symmetry modes, which follow from the equation."""
        of = self.of
        fields = pair.reshape(2, *of.shape)
        if not (value and of.hamiltonian):
            return fields
        kernel = of.rows.pack(of.commuting)
        missing = np.array([1, 1j]) @ of.rows.pack(of.flow(fields)) @ kernel.T / value
        return np.asarray(fields + of.rows.unpack(np.array([missing.real, missing.imag]) @ kernel))
