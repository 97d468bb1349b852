"""The scalar equation's fast paths along a family: SRM, its batches, the proofs and the Morse index."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...solvers.chord import Inverse
from ...solvers.linearisation import Linearisation
from ...solvers.morse import negative_count
from ...solvers.newton import Root
from ...solvers.record import Target
from ...solvers.solver import Solver
from ...solvers.system import System
from ...space.grid import intensity
from ..protocols import State
from .chord import Filtered, coarsest, factorised
from .equation import ScalarEquation
from .existence import in_continuum, obstacle, saturation
from .folding import folded
from .problem import Problem
from .refine import refine
from .roots import posed, system_of
from .thomas_fermi import defocuses

DELOCALISED = "the state found at this norm lies in the continuous spectrum. Prescribe kappa to see the norms"
AT_EDGE = 1e-2  # a state with this amplitude at the edge has only the box's own modes for neighbours
NODE = 1e-9  # a dip to the other sign by this share of the peak is more than the error of a solution


class ScalarCorrector(Solver):
    def correct(self, system: System, seed: State, tol: float | None = None) -> Root:
        problem, target = posed(system)
        if in_continuum(problem, target.kappa):
            return Root.failed(seed)
        settings = self.settings if tol is None else replace(self.settings, tol=tol)
        return refine(problem, seed.U, target, settings)

    def takes_batches(self, system: System) -> bool:
        """A step of the chord method with SRM's filter is one of SRM, so it serves that method too."""
        if self.settings.method == "srm" and self.settings.accuracy is None:
            return _suits_srm(*posed(system))
        return self.settings.automatic

    def _inverse(self, system: System, seeds: Sequence[State]) -> Inverse:
        problem, target = posed(system)
        equation = ScalarEquation.of(problem)
        return (not _suits_srm(problem, target) and factorised(equation, seeds)) or Filtered(equation, seeds)

    def obstacle(self, system: System) -> str:
        return obstacle(*posed(system))

    def interval(self, system: System, name: str) -> tuple[float, float]:
        """κ lies between the edge of the continuum and the level at which F saturates."""
        if name != "kappa":
            return super().interval(system, name)
        problem = posed(system)[0]
        edge, limit, level = problem.continuum, saturation(problem), problem.sign * system.given[name]
        ends = edge if edge is not None and edge < level else -np.inf, limit if level < limit else np.inf
        low, high = sorted(problem.sign * end for end in ends)
        return low, high

    def flaw(self, system: System, state: State) -> str:
        return DELOCALISED if in_continuum(posed(system)[0], state.p["kappa"]) else ""

    def morse_index(self, system: System, state: State) -> int | None:
        (problem, target), (U, p) = posed(system), state
        grid, I = problem.grid, intensity(U)
        if problem.F.uniform or grid.edge(I)[0] > AT_EDGE**2:
            return None
        wells = problem.sign * (problem.F(I) - p["kappa"]) + problem.top > 0
        if wells[grid.depth > 0.8].any():
            return None  # a lattice, whose bands have too many states to count
        if U.dtype.kind == "f" and U.min() * U.max() > -NODE * I.max() and defocuses(problem, U):
            return 0  # the ground state of a defocusing medium
        problem, U = folded(problem, U)
        if (coarse := coarsest(problem, U)) is not problem:
            U = problem.grid.resample(U, coarse.grid)
        return negative_count(Linearisation(system_of(coarse, target), State(U, p)))

    def has_one_ground_state(self, system: System, state: State) -> bool:
        """F must repel at any strength, or a strong soliton can share its norm with a weak state."""
        problem = posed(system)[0]
        return defocuses(problem, state.U) and problem.always_repels


def _suits_srm(problem: Problem, target: Target) -> bool:
    """False in a band gap or a trap, where κ lies below the potential somewhere and SRM crawls or fails."""
    if problem.continuum is not None:
        return True
    if target.kappa is None:
        return False
    return bool(problem.sign * target.kappa > problem.top + np.mean(problem.sign * problem.F.background))
