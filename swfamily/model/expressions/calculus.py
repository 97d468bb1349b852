"""Symbolic differentiation of a formula's tree."""

from functools import cache

from .functions import FUNCTIONS
from .parser import parse_tree
from .tree import MINUS_ONE, ONE, ZERO, Node, add, call, multiply, names, power, substitute

_ARGUMENTS = ("x", "y", "z")


def differentiate(node: Node, name: str) -> Node:
    """∂ node / ∂ name."""
    if name not in names(node):
        return ZERO
    if node.op == "name":
        return ONE
    if node.op == "product":
        # Splitting in halves keeps the derivative of n factors to a size of n log n.
        half = len(node.args) // 2
        left, right = multiply(*node.args[:half]), multiply(*node.args[half:])
        return add(_times(differentiate(left, name), right), _times(differentiate(right, name), left))
    slopes = [differentiate(arg, name) for arg in node.args]
    if node.op == "sum":
        return add(*slopes)
    if node.op == "where":  # not a weighted sum: the branch that is not taken may be NaN
        return call("where", node.args[0], *slopes[1:])
    return add(*map(_times, slopes, _partials(node)))


def _times(slope: Node, factor: Node) -> Node:
    """A product that is zero when the slope is, even where the factor is infinite."""
    return ZERO if slope is ZERO else multiply(slope, factor)


def _partials(node: Node) -> list[Node]:
    if node.op == "power":
        base, exponent = node.args
        by_exponent = Node("xlogy", (node, base))  # xⁿ ln x, which is 0 at x = 0
        return [multiply(exponent, power(base, add(exponent, MINUS_ONE))), by_exponent]
    if node.op == "python":
        return [node._replace(value=node.value.derivative())]
    arguments = dict(zip(_ARGUMENTS, node.args, strict=False))
    return [substitute(_rule(text), arguments) for text in FUNCTIONS[node.op].partials]


@cache
def _rule(text: str) -> Node:
    return parse_tree(text, _ARGUMENTS, "derivative")
