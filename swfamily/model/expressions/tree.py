"""The tree of a formula. Its constructors simplify as they build.

A difference is a sum with a factor −1, and a quotient a product with a power −1. Sums and products
are flat, and hold at most one constant (a scalar or an array), which comes first.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .functions import FUNCTIONS, INTENSITY


class Node(NamedTuple):
    """`op` is "number", "name", "sum", "product", "power" or a key of `FUNCTIONS`.

    Any other node carries its own meaning in `value`: "python" has a `PythonFunction` there.
    """

    op: str
    args: tuple["Node", ...] = ()
    value: Any = None


def number(value: Any) -> Node:
    """A constant, as floating point."""
    array = np.asarray(value)
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    return Node("number", value=array.astype(np.result_type(array, float), copy=False)[()])


def name(text: str) -> Node:
    return Node("name", value=text)


ZERO, ONE, MINUS_ONE = number(0), number(1), number(-1)


def scalar(node: Node) -> float | None:
    """The value of a node that is one real number."""
    return float(node.value) if isinstance(node.value, float) else None


def _flatten(op: str, nodes: Iterable[Node]) -> tuple[list[Any], list[Node]]:
    """The values of the constant operands, and the other operands."""
    flat = [part for node in nodes for part in (node.args if node.op == op else (node,))]
    return [n.value for n in flat if n.op == "number"], [n for n in flat if n.op != "number"]


def _join(op: str, constant: Node, neutral: float, rest: list[Node]) -> Node:
    if not rest:
        return constant
    operands = rest if scalar(constant) == neutral else [constant, *rest]
    return operands[0] if len(operands) == 1 else Node(op, tuple(operands))


@np.errstate(all="ignore")
def add(*terms: Node) -> Node:
    constants, rest = _flatten("sum", terms)
    return _join("sum", number(sum(constants)), 0, rest)


@np.errstate(all="ignore")
def multiply(*factors: Node) -> Node:
    constants, rest = _flatten("product", factors)
    value = 1.0
    for constant in constants:
        value = value * constant
    coefficient = number(value)
    return ZERO if scalar(coefficient) == 0 else _join("product", coefficient, 1, rest)


@np.errstate(all="ignore")
def power(base: Node, exponent: Node) -> Node:
    n = scalar(exponent)
    if n == 0:
        return ONE
    if n == 1:
        return base
    if base.op == exponent.op == "number":
        return number(np.power(base.value, exponent.value))
    if base.op == "power" and (n == -1 or base.args[0].op == INTENSITY):
        return power(base.args[0], multiply(base.args[1], exponent))
    if n is not None and n < 0 and base.op == "cosh":  # cosh overflows in a wide box, and sech does not
        return power(call("sech", *base.args), negate(exponent))
    return Node("power", (base, exponent))


@np.errstate(all="ignore")
def call(function: str, *args: Node) -> Node:
    if all(arg.op == "number" for arg in args):
        return number(FUNCTIONS[function].apply(*(arg.value for arg in args)))
    return Node(function, args)


def negate(node: Node) -> Node:
    return multiply(MINUS_ONE, node)


def names(node: Node) -> frozenset[str]:
    """The variables in a tree."""
    if node.op == "name":
        return frozenset([node.value])
    return frozenset().union(*map(names, node.args))


def substitute(node: Node, replacements: Mapping[str, Node]) -> Node:
    """The tree with variables replaced by trees, simplified again."""
    if node.op == "name":
        return replacements.get(node.value, node)
    return rebuilt(node, [substitute(arg, replacements) for arg in node.args])


def rebuilt(node: Node, args: Sequence[Node]) -> Node:
    """The same operation on other operands."""
    if node.value is not None:
        return node._replace(args=tuple(args))
    if node.op == "sum":
        return add(*args)
    if node.op == "product":
        return multiply(*args)
    return power(*args) if node.op == "power" else call(node.op, *args)
