"""Equations in the order in which they are evaluated, with their derivatives.

    M_j = Σ_l S_jl(k) u_l + f_j(u, u*, a, a*, c)       S is the linear part with constant coefficients
    a_m = s_m(k) g_m(u, u*, earlier a and a*, c)       each derivative or convolution inside another term
    c   = what holds no field: potentials and parameters

f and g are pointwise, so the Jacobian and its adjoint follow from their partial derivatives.
"""

from collections.abc import Mapping
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

from ...space.grid import Array
from ..expressions import tree
from ..expressions.calculus import differentiate
from ..expressions.evaluation import Evaluator, evaluator
from ..expressions.functions import INTENSITY
from ..expressions.tree import Node
from ..functions import UserFunction
from . import algebra
from .algebra import Equations
from .charges import charge_of, phase_symmetries

POSITIONS = frozenset({"xi1", "xi2", "xi3", "r"})


class Pointwise(NamedTuple):
    value: Evaluator
    partials: dict[str, Evaluator]
    """By variable: "u", "u*", "a0", "a0*"."""


class Stage(NamedTuple):
    """name = symbol(k) operand."""

    name: str
    symbol: Node
    operand: Pointwise
    charge: Array
    """The operand turns by charge·θ when each field u_j turns by θ_j."""


class Program:
    def __init__(
        self,
        equations: Equations,
        tables: Mapping[str, tuple[Array, Array]],
        symbols: Mapping[str, UserFunction],
    ) -> None:
        """`symbols` are Python functions of k, under the names that stand for them in the trees."""
        self.equations, self.fields, self.tables, self.symbols = equations, equations.fields, tables, symbols
        self.phases = phase_symmetries(equations)
        self._varying = POSITIONS | {*tables}
        self.linear: dict[tuple[int, int], Node] = {}
        self.stages: list[Stage] = []
        self.coefficients: dict[str, Node] = {}
        self.used: set[str] = set()
        """The variables that the pointwise functions read."""
        self._staged: dict[Node, str] = {}
        self.outputs = []
        for row, side in enumerate(equations.right_sides):
            linear, rest = self._split(side)
            self.linear |= {(row, column): _tidied(symbol) for column, symbol in linear.items()}
            self.outputs.append(self._pointwise(rest))
        nodes = [*self.coefficients.values(), *self.linear.values(), *(s.symbol for s in self.stages)]
        self.remembered: dict[object, Any] = {}
        """What `structure` has found out."""
        self.evaluators = {node: evaluator(node) for node in nodes}
        self.names = {node: tree.names(node) for node in nodes}

    @cached_property
    def degree(self) -> int | None:
        """Of the terms as polynomials in the fields, if they are such."""
        degree = self.equations.degree
        return int(degree) if degree < inf else None

    @cached_property
    def local(self) -> bool:
        """Whether the symbols in the nonlinear terms are polynomials, and so derivatives."""
        variables = {"k", "k1", "k2", "k3"}
        others = {*self.tables, *self.symbols}
        return all(
            algebra.degree(s.symbol, variables) < inf and not tree.names(s.symbol) & others
            for s in self.stages
        )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Program, (self.equations, self.tables, self.symbols)

    def _split(self, node: Node) -> tuple[dict[int, Node], Node]:
        """The symbols that multiply each field, and the remaining terms."""
        if node.op == "name" and node.value in self.fields:
            return {self.fields.index(node.value): tree.ONE}, tree.ZERO
        if node.op == "sum":
            parts = [self._split(arg) for arg in node.args]
            columns = sorted({column for symbols, _ in parts for column in symbols})
            symbols = {j: tree.add(*(part[j] for part, _ in parts if j in part)) for j in columns}
            return symbols, tree.add(*(rest for _, rest in parts))
        if node.op == "op":
            symbols, rest = self._split(node.args[0])
            rest = rest if tree.scalar(rest) == 0 else algebra.apply(node.value, rest)
            return {j: tree.multiply(node.value, symbol) for j, symbol in symbols.items()}, rest
        if node.op == "product":
            varying = [arg for arg in node.args if self._has_field(arg) or tree.names(arg) & self._varying]
            if len(varying) == 1:
                constant = tree.multiply(*(arg for arg in node.args if arg is not varying[0]))
                symbols, rest = self._split(varying[0])
                scaled = {j: tree.multiply(constant, symbol) for j, symbol in symbols.items()}
                return scaled, tree.multiply(constant, rest)
        return {}, node

    def _has_field(self, node: Node) -> bool:
        return algebra.has_field(node, [*self.fields, *self._staged.values()])

    def _pointwise(self, node: Node) -> Pointwise:
        node = self._hoisted(_tidied(self._without_ops(node)))
        variables = sorted(tree.names(node) - self.coefficients.keys())
        return Pointwise(
            self._evaluator(node), {v: self._evaluator(differentiate(node, v)) for v in variables}
        )

    def _evaluator(self, node: Node) -> Evaluator:
        node = _with_named_intensities(node)
        self.used |= tree.names(node)
        return evaluator(node)

    def _without_ops(self, node: Node) -> Node:
        """The tree with each "op" as the name of its stage."""
        if node.op == "conj":
            return algebra.conjugate(self._without_ops(node.args[0]), self._staged.values())
        if node.op != "op":
            return tree.rebuilt(node, [self._without_ops(arg) for arg in node.args])
        if node not in self._staged:
            operand = self._pointwise(node.args[0])
            name = self._staged[node] = f"#a{len(self.stages)}"
            self.stages.append(Stage(name, node.value, operand, charge_of(node, self.fields)))
        return tree.name(self._staged[node])

    def _hoisted(self, node: Node) -> Node:
        """The tree with each part that holds no field as the name of a coefficient."""
        if node.op == "number":
            return node
        if not self._has_field(node):
            name = f"#c{len(self.coefficients)}"
            self.coefficients[name] = node
            return tree.name(name)
        args = list(node.args)
        if node.op in ("sum", "product"):
            fixed = tree.rebuilt(node, [arg for arg in args if not self._has_field(arg)])
            args = [fixed, *filter(self._has_field, args)]
        return tree.rebuilt(node, [self._hoisted(arg) for arg in args])


def _tidied(node: Node) -> Node:
    """Multiplied out where that cancels the factors of i, so that a real equation takes real arithmetic."""
    if not algebra.is_complex(node):
        return node
    expanded = tree.add(*algebra.expand(node))
    return node if algebra.is_complex(expanded) else expanded


def _with_named_intensities(node: Node) -> Node:
    """|u|² as a variable, so that it is worked out once."""
    if node.op == INTENSITY and node.args[0].op == "name":
        return tree.name(f"|{node.args[0].value.rstrip('*')}|²")
    return tree.rebuilt(node, [_with_named_intensities(arg) for arg in node.args])
