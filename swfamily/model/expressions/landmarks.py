"""The places that a formula names, as exp(−(x − 800)²) names x = 800."""

from collections.abc import Iterable, Iterator, Mapping

from . import tree
from .tree import Node

AXES = {"xi": 0, "x": 0, "y": 1, "z": 2, "xi1": 0, "xi2": 1, "xi3": 2, "r": 0}


def landmarks(formulas: Iterable[Node], params: Mapping[str, float]) -> list[tuple[int, float]]:
    """The axis and the zero of each a·x + b in the formulas. Sampling could miss a narrow well there."""
    numbers = {name: tree.number(value) for name, value in params.items()}
    return sorted({zero for formula in formulas for zero in _zeros(tree.substitute(formula, numbers))})


def _zeros(node: Node) -> Iterator[tuple[int, float]]:
    if node.op == "sum" and (constant := tree.scalar(node.args[0])):
        for term in node.args[1:]:
            factor, variable = term.args if term.op == "product" and len(term.args) == 2 else (tree.ONE, term)
            if variable.op == "name" and variable.value in AXES and (slope := tree.scalar(factor)):
                yield AXES[variable.value], -constant / slope
    for operand in node.args:
        yield from _zeros(operand)
