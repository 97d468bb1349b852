"""Which numbers of a system are prescribed, and how every field's κ follows from them.

Each phase symmetry has a leading field. Its κ is given, or found beside a given norm, or fixed by a
background. The others follow, κ_j = Σ_l κ_l q_lj, as a second harmonic has twice the κ of its pump.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.equations.charges import led_by
from ...model.equations.structure import Structure
from ...space.grid import Array, BaseGrid

CONDITIONS = ("kappa", "N0", "background")


class Roles:
    """`given` holds the names of what is prescribed, such as "kappa", "N0_v" and "velocity"."""

    def __init__(self, structure: Structure, given: Collection[str]) -> None:
        self.fields = fields = structure.program.fields
        self.conservative = structure.conservative
        conditions = [name for name in given if name.split("_")[0] in CONDITIONS]
        self.phases = self._phases(structure, conditions)
        first = next(iter(led_by(self.phases, [])[0]), 0)

        def named(kind: str) -> dict[int, str]:
            own = {j: f"{kind}_{field}" for j, field in enumerate(fields) if f"{kind}_{field}" in given}
            if kind in given and kind != "N0":
                if first in own:
                    raise InputError(f"{kind} and {own[first]} are the same quantity. Give it once.")
                own[first] = kind
            return own

        kappas, own_norms, self.backgrounds = named("kappa"), named("N0"), named("background")
        self.leaders, self.charges = led_by(self.phases, [*self.backgrounds, *kappas, *own_norms])
        """The leading fields, and a row of the q_lj for each."""
        self.norms: dict[str, int | None] = {name: j for j, name in own_norms.items()}
        """The given norms, each with its field, or with None for the weighted sum."""
        self.norms |= {"N0": None} if "N0" in given else {}
        self._check(kappas, first)
        self.kappas = {
            j: kappas.get(j, "kappa" if j == first else f"kappa_{fields[j]}")
            for j in self.leaders
            if j not in self.backgrounds
        }
        self.jumps = {
            j: "phase_jump" if len(fields) == 1 else f"phase_jump_{fields[j]}"
            for j in sorted(self.backgrounds)
            if structure.dimension == 1
        }
        self.moves = "velocity" in given or (not self.conservative and 0 in structure.free_axes)
        self.present = sorted({*kappas, *own_norms})
        """The fields that were given a κ or a norm of their own."""
        if "velocity" in given and 0 not in structure.free_axes:
            raise InputError("A soliton cannot move steadily where the equation depends on position.")

    def _phases(self, structure: Structure, conditions: list[str]) -> Array:
        """A coupling of zero frees a phase, but it may also stand for the limit of a weak one."""
        if not self.conservative:
            return structure.phases
        for phases in (structure.program.phases, structure.phases):
            if len(phases) == len(conditions):
                return phases
        raise InputError(_miscount(structure, conditions))

    def _check(self, kappas: dict[int, str], first: int) -> None:
        if both := kappas.keys() & self.backgrounds.keys():
            j = min(both)
            raise InputError(f"{kappas[j]} follows from {self.backgrounds[j]}. Give just one of the two.")
        for j, name in (kappas | self.backgrounds).items():
            if j not in self.leaders:
                raise InputError(
                    f"{name} cannot be chosen: the phase of {self.fields[j]} is tied to those of the other "
                    f"fields. Prescribe {', '.join(self.fields[l] for l in self.leaders)} instead."
                )
        if self.backgrounds and "N0" in self.norms:
            raise InputError('Beside a background, name the field that has the norm, as in N0={"v": 1}.')
        for name, field in self.norms.items():
            if field in self.backgrounds:
                raise InputError(f"A field on a background has no norm to prescribe. Leave out {name}.")

    @property
    def numbers(self) -> tuple[str, ...]:
        velocity = ("velocity",) if self.moves else ()
        return (*self.kappas.values(), *velocity, *self.backgrounds.values(), *self.jumps.values())

    def row(self, leader: int) -> Array:
        """How far each field turns with a leader."""
        return np.asarray(self.charges[self.leaders.index(leader)])

    def spread(self, values: dict[int, Any]) -> list[Any]:
        """Σ_l value_l q_lj for each field j. A value may be an array."""
        rows = [(self.row(leader), value) for leader, value in values.items()]
        return [sum(row[j] * value for row, value in rows if row[j]) + 0.0 for j in range(len(self.fields))]

    def norm_weights(self, weights: Array | None) -> Array:
        """The n_j in the conserved N = Σ n_j N_j: it generates the phase symmetries, and leaders have 1."""
        leaders, charges = led_by(self.phases, [])
        if weights is None or not leaders:
            return np.ones(len(self.fields))
        return np.asarray(weights * (1 / weights[leaders] @ charges))

    def windings(self, structure: Structure, grid: BaseGrid) -> Array | None:
        """Each field's vortex charge on a radial grid. The leaders, or the dark ones, have the grid's.

        With spin–orbit coupling a rotation also turns the fields' phases, and their windings then differ.
        """
        if grid.directions:
            return None
        turns = [rotation for rotation in structure.rotations if rotation.turn.any()]
        round_ = len(turns) == (1 if grid.dim == 2 else 3) and not structure.centre.any()
        spin = -np.diagonal(turns[0].mixing).imag if round_ else np.zeros(0)
        if not round_ or any(np.count_nonzero(t.mixing - np.diag(np.diagonal(t.mixing))) for t in turns):
            raise InputError(
                "A RadialGrid needs an equation that is round about r = 0. Use a Cartesian Grid."
            )
        charge = grid.charge
        if charge and not self.leaders:
            raise InputError("With no phase symmetry a vortex is not round. Use a Cartesian Grid.")
        wound = self.backgrounds or self.leaders
        windings = spin + self.spread({j: charge * (j in wound) - spin[j] for j in self.leaders})
        if not np.allclose(windings, np.round(windings)):
            raise InputError(f"With charge={charge} not every field has a whole winding number.")
        return np.asarray(np.round(windings))


def _miscount(structure: Structure, conditions: list[str]) -> str:
    fields = structure.program.fields
    leaders = [fields[j] for j in led_by(structure.phases, [])[0]]
    given = " and ".join(conditions)
    if not leaders:
        return (
            "The equation has no phase symmetry, so its parameters fix the soliton. "
            f"Leave out {given}, and step a parameter."
        )
    if len(leaders) == 1 and not conditions:
        return "Give kappa or N0: one of the two is prescribed, and the other is found."
    if len(leaders) == 1:
        tied = f" The phases of the other fields follow that of {leaders[0]}." if len(fields) > 1 else ""
        return f"Both {' and '.join(conditions[:2])} are prescribed. Give just one: the other is found.{tied}"
    example = ", ".join(f'"{field}": 1' for field in leaders)
    found = f"{len(conditions)} {'is' if len(conditions) == 1 else 'are'} given" + f" ({given})" * bool(given)
    return (
        f"The equations have {len(leaders)} phase symmetries, and each needs its kappa, N0 or background, "
        f"but {found}. Write, for example, kappa={{{example}}}."
    )
