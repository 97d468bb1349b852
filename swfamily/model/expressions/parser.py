"""Tokens to a tree, by recursive descent. From the loosest binding to the tightest:

comparison = sum {("<" | "<=" | ">" | ">=") sum}        a < b < c is (a < b)*(b < c)
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed}
signed     = ("+" | "-") signed | power                 -k^2 is -(k^2)
power      = atom [superscript | "^" signed]            a^b^c is a^(b^c)
atom       = number | name | function [power] "(" arguments ")" | "(" comparison ")"
           | "|" sum "|" | "√" atom                     sech^2(x) is sech(x)^2
"""

import re
from collections.abc import Collection

import numpy as np

from ...errors import InputError
from . import hints, tree
from .functions import CONSTANTS, FUNCTIONS, ORDERED, function_name
from .tokens import Source, Token, canonical, tokenize
from .tree import Node

# Room for a fitted polynomial of a hundred terms at full precision.
MAX_LENGTH = 4000
# Far beyond any real formula, and low enough that second derivatives stay within Python's stack.
MAX_NESTING = 24

_CLOSING = {"(": ")", "[": "]", "{": "}"}
_COMPARISONS = ("<", "<=", ">", ">=")
_DECIMAL_COMMA = re.compile(r"(?<![\w.])([0-9]+),([0-9]+)")


def parse_tree(text: str, variables: Collection[str], what: str) -> Node:
    """The tree of a formula, or an `InputError` that names the place and the mend."""
    source = checked(text, what)
    return Parser(source, variables, list(tokenize(source))).formula()


def checked(text: str, what: str) -> Source:
    """The text, if it is text of a length that the parser takes."""
    if not isinstance(text, str):
        raise InputError(f"{what} must be a formula in quotes, not {type(text).__name__}.")
    if not text.strip():
        mend = "" if what.startswith("equation") else ' Write a formula, or "0" for none.'
        raise InputError(f"{what} is empty.{mend}")
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"{what} has {len(text)} characters, and the limit is {MAX_LENGTH}. "
            "Give it as a Python function or a table instead."
        )
    return Source(text, what)


class Parser:
    def __init__(self, source: Source, variables: Collection[str], tokens: list[Token]) -> None:
        self.source = source
        self.variables = {canonical(name): name for name in variables}
        self.constants = CONSTANTS | ({"i": 1j} if source.what == "guess" else {})
        self.tokens = tokens
        self.index = 0
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self, *kinds: str) -> Token | None:
        token = self.next
        if token.kind not in kinds:
            return None
        self.index += 1
        return token

    def formula(self) -> Node:
        root = self.comparison()
        if self.next.kind != "end":
            raise self.unexpected()
        return root

    def comparison(self) -> Node:
        left, tests = self.sum(), []
        while relation := self.take(*_COMPARISONS):
            right = self.sum()
            if any(np.iscomplexobj(side.value) for side in (left, right)):
                raise self.source.error(relation.start, "complex numbers cannot be compared. Use abs(...).")
            tests.append(tree.call(relation.kind, left, right))
            left = right
        return tree.multiply(*tests) if tests else left

    def sum(self) -> Node:
        first, terms = self.next, [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign.kind == "+" else tree.negate(self.product()))
        return self.finite(tree.add(*terms), first)

    def product(self) -> Node:
        first, factors = self.next, [self.signed()]
        while operator := self.take("*", "/"):
            factor = self.signed()
            if operator.kind == "/" and tree.scalar(factor) == 0:
                raise self.source.error(operator.start, "this divides by zero. Check the denominator.")
            factors.append(factor if operator.kind == "*" else tree.power(factor, tree.MINUS_ONE))
        return self.finite(tree.multiply(*factors), first)

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING + 1:
            message = f"brackets and powers are nested more than {MAX_NESTING} deep. Simplify the formula."
            raise self.source.error(self.next.start, message)
        if sign := self.take("+", "-"):
            node = self.signed() if sign.kind == "+" else tree.negate(self.signed())
        else:
            node = self.power()
        self.depth -= 1
        return node

    def power(self) -> Node:
        first, base = self.next, self.atom()
        if raised := self.take("raised"):
            base = tree.power(base, tree.number(float(raised.value)))
        elif self.take("^"):
            base = tree.power(base, self.signed())
        return self.finite(base, first)

    def atom(self) -> Node:
        if token := self.take("number"):
            return tree.number(complex(token.value) if token.value[-1] in "jJ" else float(token.value))
        if token := self.take("name"):
            return self.named(token)
        if token := self.take(*_CLOSING):
            return self.close(token, self.comparison())
        if token := self.take("|"):
            return tree.call("abs", self.close(token, self.sum()))
        if self.take("√") and self.next.kind != "√":
            return tree.call("sqrt", self.atom())
        found = "the formula stops" if self.next.kind == "end" else f'"{self.written(self.next)}" stands'
        raise self.source.error(self.next.start, f"{found} where a number, a name or a bracket is needed.")

    def named(self, token: Token) -> Node:
        name = token.value
        if name in self.variables:
            return tree.name(self.variables[name])
        if name in self.constants:
            return tree.number(self.constants[name])
        if function := function_name(name):
            exponent = self.function_power()
            if opening := self.take(*_CLOSING):
                return tree.power(self.call(function, token, opening), tree.number(exponent))
        elif self.next.kind in _CLOSING:
            raise self.source.error(token.start, hints.unknown_function(name, self.variables))
        raise self.source.error(token.start, hints.unknown_name(name, self.variables, self.source.what))

    def function_power(self) -> float:
        """The 2 of sech²(x) or sech^2(x). A negative one could mean the inverse function."""
        start = self.next.start
        if self.next.kind not in ("raised", "^"):
            return 1
        token = self.take("raised") or (self.take("^") and self.take("number"))
        if not token or not token.value.isdigit():
            raise self.source.error(start, "this power is ambiguous. Put it after the bracket: f(x)^n.")
        return float(token.value)

    def call(self, function: str, token: Token, opening: Token) -> Node:
        args, wanted = [self.comparison()], len(FUNCTIONS[function].partials)
        while self.take(","):
            args.append(self.comparison())
        self.close(opening, args[0])
        if len(args) != wanted:
            message = f"{token.value} takes {wanted} argument{'s' * (wanted > 1)}, not {len(args)}."
            inside = self.source.text[opening.start : self.next.start]
            raise self.source.error(token.start, message + _decimal_comma(inside) * (len(args) > wanted))
        if function in ORDERED and tree.scalar(args[0]) is None and self.source.what != "derivative":
            raise self.source.error(opening.stop, f"the order of {function} must be a number.")
        try:
            return tree.call(function, *args)
        except TypeError:
            raise self.source.error(token.start, f"{token.value} needs real arguments.") from None

    def close(self, opening: Token, inside: Node) -> Node:
        closing = _CLOSING.get(opening.kind, "|")
        if self.take(closing):
            return inside
        if self.next.kind in ("end", "=", *_CLOSING.values()):
            raise self.source.error(opening.start, f'this "{opening.kind}" is not closed. Add "{closing}".')
        raise self.unexpected()

    def finite(self, node: Node, first: Token) -> Node:
        """Refuse a constant part, such as 9^9^9^9 or sqrt(-1), that is no finite number."""
        constant = node.args[0] if node.op in ("sum", "product") else node
        if constant.op != "number" or np.isfinite(constant.value):
            return node
        part = self.source.text[first.start : self.tokens[self.index - 1].stop][:60]
        fault = "is not a real number" if np.isnan(constant.value) else "is infinite, or beyond 1e308"
        raise self.source.error(first.start, f"{part} {fault}. Check the numbers in it.")

    def unexpected(self) -> InputError:
        """The error for a token that follows a complete operand and is no operator."""
        before, token = self.tokens[self.index - 1], self.next
        left, right = self.written(before), self.written(token)
        if token.kind == ",":
            mend = _decimal_comma(self.source.text[before.start : self.tokens[self.index + 1].stop])
            message = "a comma only separates the arguments of a function." + mend
        elif token.kind in _CLOSING.values():
            message = f'this "{right}" closes nothing. Remove it, or add the opening bracket.'
        elif token.kind in ("^", "raised"):
            message = "a second power is ambiguous here. Add brackets: (x^2)^3."
        else:
            message = f'an operator is missing between "{left}" and "{right}". Did you mean {left}*{right}?'
        return self.source.error(token.start, message)

    def written(self, token: Token) -> str:
        return self.source.text[token.start : token.stop]


def _decimal_comma(text: str) -> str:
    match = _DECIMAL_COMMA.search(text)
    return f" Write a decimal point: {match[1]}.{match[2]}, not {match[0]}." if match else ""
