"""A system on a grid at one set of parameters: its sampled terms, and the flat state far away.

A dark soliton is stored without its phase jump φ. The array W is periodic, and U = W exp(iφ ξ / box length).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import jv

from ...errors import InputError
from ...model.equations.frames import Frame
from ...model.equations.structure import FAINT, Fact, Structure
from ...model.equations.terms import Linearised, Rates, Terms
from ...space.grid import Array
from ..protocols import Values
from .flat import flat_root, given_background, weakest_flat_state
from .roles import Roles

FAR = 1e7  # box lengths: there even a potential that falls as 1/r has its limit
UNRELATED = np.sqrt([2, 3, 5])  # multiples of it, which cannot all be whole periods of a lattice


class Medium:
    def __init__(self, structure: Structure, roles: Roles, frame: Frame, p: Values) -> None:
        assert frame.grid is not None
        grid, windings = frame.grid, frame.windings
        self.structure, self.roles, self.grid, self.windings = structure, roles, grid, windings
        self.count = len(roles.fields)
        self.intensities = {j: p[name] for j, name in roles.backgrounds.items()}
        self.jumps = np.array(roles.spread({j: p.get(name, 0.0) for j, name in roles.jumps.items()}))
        twisted = self.jumps.any()
        self.frame = replace(frame, carriers=-self.jumps / (2 * grid.half_widths[0])) if twisted else frame
        self.terms = Terms(structure.program, structure.params, self.frame)
        self.found: dict[Any, Any] = {}
        """What the Jacobians here have in common."""
        self.lifted = windings is not None and not frame.free_space
        """Whether there is a background on a radial grid, whose basis functions vanish at the radius."""
        if self.lifted:
            self.terms.continue_as(
                *self._at_the_radius, lambda charge: _bessel(float(charge @ windings), grid.depth)
            )

    @cached_property
    def weights(self) -> Array:
        """The w_j of the residual. Their sign makes the first field's dispersion positive."""
        weights = self.structure.weights
        return np.asarray(self.structure.signs[0] * (np.ones(self.count) if weights is None else weights))

    def rates(self, p: Values) -> Rates:
        """Any of the numbers may be an array, with one entry for each state of a batch."""

        def number(name: str) -> Any:
            value = p.get(name, 0.0)
            return self.grid.spread(value) if np.ndim(value) else value

        kappas = self.roles.spread({j: number(name) for j, name in self.roles.kappas.items()})
        if self.intensities:
            kappas = [own + fixed for own, fixed in zip(kappas, self.background[1], strict=True)]
        moves = "velocity" not in self.structure.params and self.grid.directions
        return Rates(kappas, [number("velocity")] if moves else [])

    def harmonic(self, order: int) -> Terms:
        """The terms for perturbations of another angular order, on a radial grid."""
        return Terms(self.structure.program, self.structure.params, replace(self.frame, order=order))

    @cached_property
    def far_places(self) -> list[Array]:
        """A point in each of the uniform media outside the box. There is none in a trap or a lattice."""
        grid, dimension = self.grid, self.structure.dimension
        if self.structure.homogeneous:
            return [np.zeros(dimension)]
        directions = np.concatenate([np.eye(dimension), -np.eye(dimension)]) * FAR * max(grid.half_widths)
        near, *farther = (
            self._coefficients(self.structure.medium(list(s * directions.T))) for s in UNRELATED
        )
        inside = self._coefficients(self.terms).reshape(len(near), -1)
        with np.errstate(all="ignore"):
            tolerance = 1e-6 * abs(inside - inside[:, :1]).max(axis=1, keepdims=True)
            if not (abs(near - np.array(farther)) <= tolerance).all():
                return []
        unlike_first = (abs(near - near[:, :1]) > tolerance).any(axis=0)
        return [directions[0], *directions[unlike_first]]

    @property
    def is_lattice(self) -> bool:
        """Whether the potential neither levels off nor rises without bound."""
        return not (self.far_places or self.structure.trapped or self.grid.ring)

    @np.errstate(all="ignore")
    def _coefficients(self, terms: Terms) -> Array:
        U = [np.full(np.broadcast(*terms.frame.positions).shape, FAINT)] * self.count
        potentials = Linearised(terms, U, Rates([0.0] * self.count)).diagonal
        named = (terms.known[name] for name in terms.program.coefficients)
        return np.array([values + 0 * U[0] for values in (*named, *potentials)])

    @cached_property
    def outside(self) -> Array:
        """The place whose flat state is the background."""
        edge = np.zeros(self.structure.dimension)
        edge[0] = self.grid.centres[0] + self.grid.half_widths[0]
        return edge if self.grid.ring else next(iter(self.far_places), edge)

    @cached_property
    def flat_terms(self) -> Terms:
        return self._shared("terms", lambda: self.structure.medium(self.outside))

    @cached_property
    def background(self) -> tuple[Array, Array]:
        """The amplitudes and κ that the given intensities imply, or a drive's weakest flat state."""
        if self.intensities:
            return self._shared(
                "background", lambda: given_background(self.flat_terms, self.roles, self.intensities)
            )
        zeros = np.zeros(self.count)
        if not self.structure.driven:
            return zeros, zeros
        if (B := weakest_flat_state(self.flat_terms, self.count)) is None:
            raise InputError("The equation has no flat state at these parameters.")
        return B, zeros

    def _shared(self, what: str, find: Callable[[], Fact]) -> Fact:
        """A fact of the flat state, which is the same for any phase jump and any grid."""
        key = *self.outside, *self.intensities.items()
        last = self.structure.flat.get(what)
        if last is None or last[0] != key:
            last = self.structure.flat[what] = key, find()
        return last[1]

    def flat_state_near(self, B: Array) -> Array | None:
        """A driven system may have several."""
        if self.found.get("flat") is None or not np.allclose(B, self.found["flat"], rtol=0.01, atol=0):
            root = flat_root(self.flat_terms, B, np.zeros(self.count), range(self.count))
            self.found["flat"] = None if root is None else root[0]
        return self.found["flat"]

    @cached_property
    def lift(self) -> Array:
        return self.lift_at(self.grid.depth)

    def lift_at(self, depth: Array) -> Array:
        """Smooth fields that equal the solution at the radius, at these shares of the radius."""
        assert self.windings is not None
        return np.array(
            [B * _bessel(m, depth) for B, m in zip(self._at_the_radius[1], self.windings, strict=True)]
        )

    @cached_property
    def _at_the_radius(self) -> tuple[Terms, Array]:
        """There a field of winding m is a plane wave of wavenumber m/R: its terms and its amplitude."""
        assert self.windings is not None
        B, kappas = self.background
        frame = Frame.plane_waves(
            self.outside, [np.zeros(1)] * self.grid.dim, self.windings / self.grid.extent
        )
        terms = Terms(self.structure.program, self.structure.params, frame)
        root = flat_root(terms, B, kappas, np.flatnonzero(B).tolist()) if self.windings.any() else None
        return terms, B if root is None else root[0]


def _bessel(winding: float, depth: Array) -> Array:
    """J_m(m r/R) / J_m(m), an eigenfunction of the Laplacian with the wavenumber m/R."""
    return np.asarray(jv(abs(winding), abs(winding) * depth) / jv(abs(winding), abs(winding)))
