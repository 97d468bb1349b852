"""Trees with fields in them. A field u and its conjugate "u*" are separate names (Wirtinger calculus).

Two kinds of node join those of a formula: "op" applies the function of k in its `value` to its operand,
and "conj" is the conjugate of an "op".
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import inf, prod

from ..expressions import tree
from ..expressions.functions import INTENSITY, REAL_PART
from ..expressions.tree import Node

MOST_TERMS = 256  # a product that would multiply out to more is left as it is


@dataclass(frozen=True)
class Equations:
    """i ∂ψ_j/∂η = right_sides[j], in the positions xi1, xi2, xi3, r and the wavenumbers k1, k2, k3, k."""

    fields: tuple[str, ...]
    right_sides: tuple[Node, ...]
    evolution: str = "eta"
    """The user's letter for η."""
    transverse: tuple[str, ...] = ()
    """The user's letters for the axes, as far as the text names them."""
    any_dimension: bool = True
    """Whether the text also has a meaning with more axes than it names, as lap(u) has."""

    @property
    def names(self) -> frozenset[str]:
        """Every variable, in operands and in symbols."""
        nodes = [node for side in self.right_sides for node in walk(side)]
        return frozenset(node.value for node in nodes if node.op == "name")

    @property
    def degree(self) -> float:
        """Of the terms as polynomials in the fields. Infinite if they are no polynomials."""
        variables = {field + star for field in self.fields for star in ("", "*")}
        return max(degree(side, variables) for side in self.right_sides)


def walk(node: Node) -> Iterator[Node]:
    """Every node of a tree, those of its symbols too."""
    yield node
    if node.op == "op":
        yield from walk(node.value)
    for arg in node.args:
        yield from walk(arg)


def has_field(node: Node, fields: Collection[str]) -> bool:
    return any(name.rstrip("*") in fields for name in tree.names(node))


def is_complex(node: Node) -> bool:
    """Whether a complex number stands anywhere in the tree."""
    return any(isinstance(part.value, complex) for part in walk(node))


def degree(node: Node, variables: Collection[str]) -> float:
    """Of a polynomial in the variables. Infinite for any other function of them."""
    if node.op == "name":
        return 1 if node.value in variables else 0
    degrees = [degree(arg, variables) for arg in node.args]
    if not any(degrees) or node.op in ("sum", "op", "conj", REAL_PART):
        return max(degrees, default=0)
    if node.op in ("product", INTENSITY):
        return sum(degrees)
    exponent = tree.scalar(node.args[1]) if node.op == "power" else None
    return exponent * degrees[0] if exponent and exponent > 0 and exponent.is_integer() else inf


def conjugate(node: Node, fields: Collection[str]) -> Node:
    """The complex conjugate. Parameters and positions are real, and every function is real on the reals."""
    if node.op == "number":
        return tree.number(node.value.conjugate())
    if node.op == "name":
        if node.value.endswith("*"):
            return tree.name(node.value[:-1])
        return tree.name(node.value + "*") if node.value in fields else node
    if node.op in (INTENSITY, REAL_PART, "abs"):
        return node
    if node.op == "op":
        return Node("conj", (node,), "conj")
    if node.op == "conj":
        return node.args[0]
    return tree.rebuilt(node, [conjugate(arg, fields) for arg in node.args])


def intensity(node: Node, fields: Collection[str]) -> Node:
    return tree.call(INTENSITY, node, conjugate(node, fields))


def modulus(node: Node, fields: Collection[str]) -> Node:
    if not has_field(node, fields) or conjugate(node, fields) == node:
        return tree.call("abs", node)
    return tree.power(intensity(node, fields), tree.number(0.5))


def real_part(node: Node, fields: Collection[str]) -> Node:
    return tree.call(REAL_PART, node, conjugate(node, fields))


def apply(symbol: Node, operand: Node) -> Node:
    """symbol(k) applied to the operand. Two in a row become one."""
    if operand.op == "op":
        return Node("op", operand.args, tree.multiply(symbol, operand.value))
    return Node("op", (operand,), symbol)


def renamed(node: Node, replacements: Mapping[str, Node]) -> Node:
    """`tree.substitute`, within symbols too."""
    if node.op == "name":
        return replacements.get(node.value, node)
    if node.op == "op":
        node = node._replace(value=tree.substitute(node.value, replacements))
    return tree.rebuilt(node, [renamed(arg, replacements) for arg in node.args])


def factors(node: Node) -> tuple[Node, ...]:
    return node.args if node.op == "product" else (node,)


def expand(node: Node) -> list[Node]:
    """The terms of a tree, with products multiplied out. Each has one numerical factor, which comes first."""
    if node.op == "sum":
        return [term for arg in node.args for term in expand(arg)]
    if node.op == "product":
        choices = [expand(arg) for arg in node.args]
        if prod(map(len, choices)) > MOST_TERMS:
            return [node]
        return [tree.multiply(*choice) for choice in product(*choices)]
    if node.op == "power" and node.args[0].op == "product":
        exponent = tree.scalar(node.args[1])
        if exponent is not None and exponent.is_integer():
            return [tree.multiply(*(tree.power(factor, node.args[1]) for factor in node.args[0].args))]
    return [node]
