"""A formula's tree as nested closures, so that a call costs little more than its array operations."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .functions import FUNCTIONS
from .tree import Node, negate, power, scalar

Evaluator = Callable[[Mapping[str, Any]], Any]
Step = tuple[Callable[[Any, Any], Any], Evaluator]

# Up to this exponent, repeated multiplication is faster than pow() and as accurate to a few ulps.
MAX_MULTIPLIED_POWER = 16


def evaluator(node: Node) -> Evaluator:
    """The function that takes the variables' values to the value of the tree."""
    if node.op == "number":
        constant = node.value
        return lambda values: constant
    if node.op == "name":
        return _variable(node.value)
    if node.op == "sum":
        return _chain(evaluator(node.args[0]), [_term(arg) for arg in node.args[1:]])
    if node.op == "product":
        return _chain(evaluator(node.args[0]), [_factor(arg) for arg in node.args[1:]])
    if node.op == "power":
        return _power(*node.args)
    if node.op == "python":
        argument = evaluator(node.args[0])
        return lambda values: node.value(argument(values), values)
    return _apply(FUNCTIONS[node.op].apply, *map(evaluator, node.args))


def _variable(name: str) -> Evaluator:
    def read(values: Mapping[str, Any]) -> Any:
        value = values[name]
        if type(value) is np.ndarray and value.dtype.kind in "fc":
            return value
        # Python's numbers raise on 1/0 and integers overflow, so both become numpy floats.
        return np.multiply(value, 1.0)

    return read


def _apply(function: Callable[..., Any], *args: Evaluator) -> Evaluator:
    if len(args) == 1:
        (only,) = args
        return lambda values: function(only(values))
    return lambda values: function(*[arg(values) for arg in args])


def _term(node: Node) -> Step:
    if node.op == "product" and scalar(node.args[0]) == -1:
        return operator.sub, evaluator(negate(node))
    return operator.add, evaluator(node)


def _factor(node: Node) -> Step:
    if node.op == "power" and (scalar(node.args[1]) or 0) < 0:
        return operator.truediv, evaluator(power(node.args[0], negate(node.args[1])))
    return operator.mul, evaluator(node)


def _chain(first: Evaluator, steps: list[Step]) -> Evaluator:
    def run(values: Mapping[str, Any]) -> Any:
        result = first(values)
        for combine, operand in steps:
            result = combine(result, operand(values))
        return result

    return run


def _power(base: Node, exponent: Node) -> Evaluator:
    n, x = scalar(exponent), evaluator(base)
    if n == 0.5:
        return _apply(np.sqrt, x)
    if n is None or not n.is_integer() or abs(n) > MAX_MULTIPLIED_POWER:
        return _apply(np.power, x, evaluator(exponent))
    count = int(abs(n))
    if n < 0:
        return lambda values: 1.0 / _multiplied(x(values), count)
    return lambda values: _multiplied(x(values), count)


def _multiplied(x: Any, n: int) -> Any:
    """xⁿ for n ≥ 1, by squaring."""
    if n == 1:
        return x
    even = _multiplied(x * x, n // 2)
    return even * x if n % 2 else even
