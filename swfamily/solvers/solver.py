"""What following a family asks of an equation beyond its protocol. Newton's method can answer all of it.

An equation that knows better, with a faster iteration or a proof that there is no soliton, overrides a part.
"""

from collections.abc import Sequence

import numpy as np

from ..equations.protocols import State
from ..errors import SolveError
from ..space.grid import Array
from ..space.subspace import Subspace
from .chord import Inverse, Preconditioned, chord, suits_chord
from .linearisation import Linearisation
from .morse import negative_count
from .newton import Root, newton
from .record import Settings
from .system import System

VANISHED = 1e-5  # of the whole state's norm: less than this is what Newton's method leaves of a zero


class Solver:
    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = settings or Settings()

    def first(
        self, system: System, guess: Array | None = None, state: int | str | None = None, quick: bool = False
    ) -> Root:
        """A solution with no neighbour to start from, or a SolveError. `quick` leaves out slow ways."""
        if guess is None:
            raise SolveError.at(place(system), "this equation needs a guess")
        return self.accepted(system, self._newton(system, State(guess, {}), self.settings.tol, close=False))

    def seeds(self, system: System) -> list[State]:
        """The equation's own trial profiles, which may lead to other solitons than the first."""
        return []

    def correct(self, system: System, seed: State, tol: float | None = None) -> Root:
        """The solution next to a close seed."""
        tol = tol or self.settings.tol
        if self.takes_batches(system):
            U, p = system.seeded(seed)
            subspace = Subspace.around(system.equation.space, system.equation.reflections(p), U)
            with np.errstate(all="ignore"):
                (root,) = self.correct_many([system], [State(subspace(U), p)], tol)
            if root is not None:
                return root
        return self._newton(system, seed, tol, close=True)

    def takes_batches(self, system: System) -> bool:
        """Whether the chord method suits the system, and the settings leave the choice of method open."""
        return self.settings.automatic and suits_chord(system)

    def correct_many(
        self, systems: Sequence[System], seeds: Sequence[State], tol: float
    ) -> list[Root | None]:
        """Those close seeds that can be corrected at once. The systems differ in a rate or a charge."""
        if not self.takes_batches(systems[0]):
            return [None] * len(seeds)
        params = systems[0].equation.params
        states = [
            State(U, {**p, **params, **system.given}) for system, (U, p) in zip(systems, seeds, strict=True)
        ]
        return chord(systems[0], states, self._inverse(systems[0], states), tol)

    def obstacle(self, system: System) -> str:
        """A quick proof that there is no soliton, or ""."""
        return ""

    def interval(self, system: System, name: str) -> tuple[float, float]:
        """The open interval in which a given quantity stays along the family, as far as is known."""
        return 0.0 if name in system.charges else -np.inf, np.inf

    def flaw(self, system: System, state: State) -> str:
        """Why a root of the system is no soliton, or ""."""
        far_field, norm = system.equation.far_field, system.equation.space.norm
        stands_out = norm(far_field.localised(*state)) > VANISHED * norm(state.U)
        return "" if stands_out or far_field.kind == "ring" else "only the flat state is left"

    def morse_index(self, system: System, state: State) -> int | None:
        """The Hessian's count of negative eigenvalues, if a potential can make families nearly cross."""
        if system.equation.homogeneous or system.equation.far_field.kind != "vacuum":
            return None
        return negative_count(Linearisation(system, state))

    def is_ground_state(self, system: System, root: Root) -> bool:
        """False if a march from a ground state has passed a kink of that family, which no step can see."""
        return True

    def has_one_ground_state(self, system: System, state: State) -> bool:
        """Whether the ground state is known to be unique, so that all ground states form one family."""
        return False

    def accepted(self, system: System, root: Root) -> Root:
        """The root, or a SolveError if it is no soliton."""
        reason = self.flaw(system, root.state) if root.converged else "the iteration did not converge"
        if reason:
            raise SolveError.at(place(system), reason)
        return root

    def _inverse(self, system: System, seeds: Sequence[State]) -> Inverse:
        """What stands in for the inverse Jacobian in the chord method."""
        return Preconditioned(system.equation, seeds)

    def _newton(self, system: System, seed: State, tol: float, close: bool, damped: bool = True) -> Root:
        position, measure = system.equation.space.grid.position, self.settings.accuracy
        accuracy = None if measure is None else lambda before, U: measure(position, before, U)
        return newton(system, seed, tol, self.settings.maxiter, close, accuracy=accuracy, damped=damped)


def place(system: System) -> str:
    """What is prescribed, for a message."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in system.given.items()) or "these parameters"
