"""A line through the space of problems: one quantity varies, and the rest is held."""

from functools import lru_cache

from ..equations.scalar.existence import obstacle
from ..equations.scalar.problem import Problem
from ..errors import InputError
from ..model.model import Model
from ..solvers.record import Target
from ..space.grid import BaseGrid


class Path:
    """Problems along `name`: "kappa", "N0", or a parameter of the model, with `held` prescribed."""

    def __init__(
        self,
        model: Model,
        grid: BaseGrid,
        name: str,
        held: Target | None = None,
        kind: type[Problem] = Problem,
    ) -> None:
        self.model, self.grid, self.name, self.held, self.kind = model, grid, name, held or Target(), kind
        self._problem = lru_cache(maxsize=16)(self._build)

    @classmethod
    def through(cls, problem: Problem, name: str) -> "Path":
        """The path in κ or N0 of an existing problem."""
        path = cls(problem.model, problem.grid, name, kind=type(problem))
        path._problem = lru_cache(maxsize=1)(lambda value: problem)
        return path

    @property
    def one_problem(self) -> bool:
        """Whether only the target changes along the path."""
        return self.name in Target._fields

    def at(self, value: float) -> tuple[Problem, Target]:
        """Raises InputError where a parameter's value makes the model meaningless."""
        if self.one_problem:
            return self._problem(None), Target(**{self.name: float(value)})
        return self._problem(float(value)), self.held

    def excludes(self, value: float) -> bool:
        """Whether there is proof, with no search, that no soliton exists at this value."""
        try:
            return bool(obstacle(*self.at(value)))
        except InputError:
            return False

    def _build(self, value: float | None) -> Problem:
        return self.kind(
            self.model if value is None else self.model.with_params({self.name: value}), self.grid
        )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Path, (self.model, self.grid, self.name, self.held, self.kind)
