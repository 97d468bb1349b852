"""Formulas that users write, such as "I - g*I^2", as functions with exact derivatives.

    text → tokens → parser → tree → evaluation
                              ↳ calculus

The text is read against a list of allowed names and operations. It never reaches `eval`.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from . import tree
from .calculus import differentiate
from .evaluation import evaluator
from .parser import parse_tree
from .tokens import canonical

__all__ = ["Expression", "canonical", "parse"]


class Expression:
    """A formula in the variables `names`, evaluated by calling it with their values."""

    def __init__(self, text: str, root: tree.Node) -> None:
        self.text = text
        self.names = tree.names(root)
        self.root = root
        self._evaluate = evaluator(root)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """The value: an array or a scalar. It may be one of the inputs, so do not change it in place."""
        return self._evaluate(values)

    def derivative(self, name: str) -> "Expression":
        """The partial derivative. That of a step or a comparison is zero."""
        return Expression(f"d({self.text})/d{name}", differentiate(self.root, name))

    def bind(self, values: Mapping[str, Any]) -> "Expression":
        """The formula with some variables fixed, and all that depends on those alone worked out once."""
        given = {name: tree.number(np.array(values[name])) for name in self.names if name in values}
        return Expression(self.text, tree.substitute(self.root, given))

    def __reduce__(self) -> tuple[type, tuple[str, tree.Node]]:
        return Expression, (self.text, self.root)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"


def parse(text: str, variables: Collection[str], what: str) -> Expression:
    """Read a formula in `variables`. `what` ("F", "L", "kernel", "guess") names it in an `InputError`."""
    return Expression(text, parse_tree(text, variables, what))
