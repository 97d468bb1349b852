"""The size and shape of a batch of fields."""

from ...space.grid import Array
from ...space.measures import measures
from ...space.space import Space
from .problem import Problem


def shape_measures(problem: Problem, U: Array, power: Array) -> dict[str, Array]:
    return measures(Space(problem.grid), U, power=power)
