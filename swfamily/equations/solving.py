"""The solver that suits an equation."""

from ..accuracy.truncation import PROMISE
from ..errors import InputError
from ..solvers.newton import Root
from ..solvers.record import Settings
from ..solvers.solver import Solver
from ..solvers.system import System
from ..space.grid import Array
from .protocols import Equation
from .scalar.corrector import ScalarCorrector
from .scalar.equation import ScalarEquation
from .scalar.ground import with_wells_filled
from .scalar.roots import posed
from .scalar.start import first_solution


def solver_for(equation: Equation, settings: Settings | None = None) -> Solver:
    if isinstance(equation, ScalarEquation):
        return ScalarSolver(settings)
    from .general.start import GeneralEquation, GeneralSolver  # many runs need none of that package

    return GeneralSolver(settings) if isinstance(equation, GeneralEquation) else Solver(settings)


class ScalarSolver(ScalarCorrector):
    def first(
        self, system: System, guess: Array | None = None, state: int | str | None = None, quick: bool = False
    ) -> Root:
        if isinstance(state, str):
            raise InputError(f"Unknown state {state!r}.")
        return first_solution(*posed(system), self.settings, guess, state, quick)

    def is_ground_state(self, system: System, root: Root) -> bool:
        problem, target = posed(system)
        filled = with_wells_filled(problem, root, target, self.settings)
        if filled is root:
            return True
        U, norm = root.state.U, problem.grid.norm
        return norm(abs(filled.state.U) - abs(U)) < PROMISE * norm(U)
