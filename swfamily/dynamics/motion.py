"""An equation of motion for the flattened transform u of all the fields.

    du/dη = symbol · u + transform(rest(ψ))

It holds in the soliton's own frame, if that has a velocity or if a radial grid holds its background still.
"""

from functools import cached_property

import numpy as np

from ..equations.protocols import Equation, State, Symmetry
from ..space.grid import Array, intensity


class Motion:
    """`state` is the first field. `damping` is a loss rate σ(ξ), which spares the background."""

    def __init__(self, equation: Equation, state: State, damping: Array | None = None) -> None:
        self.equation, self.state, self.p, self.damping = equation, state, state.p, damping
        self.space, self.grid = equation.space, equation.space.grid
        self.count = count = len(self.space.fields)
        self._evolution = evolution = equation.evolution(state.p)
        symbol = evolution.symbol
        if symbol.ndim <= len(self.grid.shape):
            symbol = np.multiply.outer(np.eye(count), symbol)
        symbol = self.grid.flat(np.broadcast_to(symbol, (count, count, *self.grid.shape)))
        coupling = symbol * (1 - np.eye(count))[..., None]
        self.coupling: Array | None = coupling if coupling.any() else None
        """The symbol between different fields, if there is any."""
        self.phase_rates = np.repeat(np.zeros(count) + evolution.kappas, self.grid.size)
        self.shift_rates = self._shift_rates()
        """In the laboratory, u has the factor exp(iη (phase_rates + shift_rates))."""
        self.diagonal: Array = np.einsum("jjk->jk", symbol).ravel() - 1j * (
            self.phase_rates + self.shift_rates
        )
        self.held: Array | float = 0.0 if evolution.held is None else self.transform(evolution.held + 0j)
        """The part of u that only lifts the field to its background at the radius."""

    def transform(self, psi: Array) -> Array:
        """Of one field or a batch."""
        if bases := self._evolution.bases:
            u = self.space.join([b.forward(f) for b, f in zip(bases, self.space.split(psi), strict=True)])
        else:
            u = self.grid.forward(psi)
        return u.reshape(*psi.shape[: -len(self.space.shape)], -1)

    def field(self, u: Array) -> Array:
        u = u.reshape(*u.shape[:-1], *self.space.shape)
        if bases := self._evolution.bases:
            parts = zip(bases, self.space.split(u), strict=True)
            return self.space.join([basis.backward(part, False) for basis, part in parts])
        return self.grid.backward(u, False)

    def rest(self, psi: Array) -> Array:
        rest = self._evolution.rest(psi.real) + 0j if self.space.real else self._evolution.rest(psi)
        return rest if self.damping is None else rest - self.damping * self.disturbance(psi)

    def times(self, diagonal: Array, u: Array) -> Array:
        """The product of u and the symbol, with this in place of its diagonal."""
        if self.coupling is None:
            return np.asarray(diagonal * u)
        return np.asarray(diagonal * u + (self.coupling * u.reshape(self.count, -1)).sum(axis=1).ravel())

    def disturbance(self, psi: Array) -> Array:
        """ψ (I − I₀) / (I + I₀). It is ψ in a vacuum, and vanishes on a background of any phase."""
        if self.equation.far_field.kind != "background":
            return psi
        I, I0 = intensity(psi), self._background
        return np.asarray(psi * (I - I0) / np.maximum(I + I0, np.finfo(float).tiny))

    @cached_property
    def _background(self) -> Array:
        """I₀ for each field. Around a vortex it depends on the radius."""
        if self.grid.charge:
            far = intensity(self.state.U - self.equation.far_field.localised(*self.state))
            return np.where(self._evolution.held != 0, far, 0)
        seen = self.equation.observables(*self.state)
        names = [f"background_{field}" for field in self.space.fields] if self.count > 1 else ["background"]
        return self.space.join(self.grid.spread(np.nan_to_num([seen[name] for name in names])))

    @cached_property
    def generators(self) -> Array:
        """Rows g of order 1, for the symmetries along which a frame may move: u → u exp(i g a)."""
        rows = []
        for symmetry in self.equation.symmetries(self.p) if self._evolution.held is None else ():
            if (g := self._multiplier(symmetry)) is None:
                continue
            by_field = g.reshape(self.count, -1) / abs(g).max()
            if np.ptp(by_field, axis=1).max() < 1e-9:  # a phase, with its round-off removed
                rows.append(np.repeat(by_field.mean(axis=1), self.grid.size))
            elif symmetry.rate is not None and self.damping is None:  # absorbing layers stand still
                rows.append(by_field.ravel())
        return np.reshape(rows, (len(rows), self.space.size))

    def _multiplier(self, symmetry: Symmetry) -> Array | None:
        """The real g, if the symmetry's generator multiplies u by i g."""
        probes = np.exp(2j * np.pi * np.random.default_rng(0).random((2, self.space.size)))
        one, other = (self.transform(symmetry.generator(self.field(u), self.p)) / u for u in probes)
        return one.imag if abs(1j * one.imag - other).max() < 1e-9 * abs(one).max() else None

    def _shift_rates(self) -> Array:
        if "velocity" in self.equation.numbers and self.p.get("velocity"):
            for symmetry in self.equation.symmetries(self.p):
                if symmetry.rate == "velocity" and (g := self._multiplier(symmetry)) is not None:
                    return -self.p["velocity"] * g
        return np.zeros(self.space.size)
