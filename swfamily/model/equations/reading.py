"""From the text of equations to i ∂ψ_j/∂η = M_j, with the formula parser and these additions:

equation = sum ["=" sum]
product  = signed {["*" | "/"] signed}             factors may stand side by side, as in 2|u|²u
atom     = ... | "∂" power | "∇²" power | atom "_" | atom "^" "*"
         | ("lap" | "conj" | "re" | "im") "(" sum ")" | "op" "(" symbol "," sum ")"
"""

from collections.abc import Collection, Sequence

from ...errors import InputError
from ..expressions import hints, tree
from ..expressions.calculus import differentiate
from ..expressions.functions import function_name
from ..expressions.parser import Parser, checked
from ..expressions.tokens import Source, Token
from ..expressions.tree import Node
from . import algebra
from .algebra import Equations
from .spelling import evolution_variable, letters, spelt_tokens

MOST_FIELDS = 12
WAVENUMBERS = ("k", "k1", "k2", "k3")
_AXIS = {"x": 0, "y": 1, "z": 2, "xi": 0, "xi1": 0, "xi2": 1, "xi3": 2}
_OPERATORS = ("lap", "conj", "re", "im", "op")
_RATE = "∂η"  # the name of the evolution derivative, until the equation is solved for it


def read_equations(
    texts: Sequence[str], params: Collection[str], tables: Collection[str], evolution: str | None = None
) -> Equations:
    """`params` and `tables` are names in their canonical spelling."""
    if not 0 < len(texts) <= MOST_FIELDS:
        raise InputError(f"equations must hold between 1 and {MOST_FIELDS} equations, not {len(texts)}.")
    labels = ["equation"] if len(texts) == 1 else [f"equation {j + 1}" for j in range(len(texts))]
    sources = [checked(text, label) for text, label in zip(texts, labels, strict=True)]
    tokens = spelt_tokens(sources, {*params, *tables})
    eta = evolution_variable(tokens, evolution)
    fields = _fields(sources, tokens, eta, {*params, *tables})
    transverse, any_dimension = _transverse(sources, tokens, eta, {*params, *tables, *fields})
    sides = [
        _EquationParser(source, own, fields, field, eta, transverse, params, tables).right_side()
        for source, own, field in zip(sources, tokens, fields, strict=True)
    ]
    equations = Equations(fields, tuple(sides), eta, transverse, any_dimension)
    if equations.degree <= 1:
        raise InputError("The equation is linear, and so has no soliton. It needs a term such as |u|^2*u.")
    if not any(node.op == "op" for side in sides for node in algebra.walk(side)):
        raise InputError(
            "The equation has no transverse derivative, such as u_xx, to give a soliton its width."
        )
    return equations


def _fields(
    sources: Sequence[Source], equations: Sequence[list[Token]], eta: str, known: Collection[str]
) -> tuple[str, ...]:
    """The field whose evolution each equation gives."""
    fields: list[str] = []
    for source, tokens in zip(sources, equations, strict=True):
        evolving = []
        for j, token in enumerate(tokens):
            if token.kind not in ("∂", "_") or eta not in letters(token.value):
                continue
            if token.value != eta:
                raise source.error(
                    token.start,
                    f"a second or mixed derivative in the evolution variable {eta}. Give it a field of its "
                    f"own, as in u_{eta} = w, or name another variable with evolution=.",
                )
            operand = tokens[j + 2] if tokens[j + 1].kind == "(" else tokens[j + 1]
            if token.kind == "_" or operand.kind != "name" or operand.value in known:
                raise source.error(
                    token.start, f"the derivative in {eta} must be that of one field: u_{eta}."
                )
            evolving.append(operand)
        if not evolving:
            raise source.error(
                0,
                f"there is no evolution derivative. Each equation needs one, as in u_{eta}. Put a response "
                "such as n - n_xx = |u|^2 into the others, as op(1/(1 + k^2), |u|^2).",
            )
        field = evolving[0].value
        if others := [token for token in evolving if token.value != field]:
            message = f"{field} and {others[0].value} both evolve here. Write one equation for each field."
            raise source.error(others[0].start, message)
        if field in fields:
            raise source.error(evolving[0].start, f"{field} has an equation already. Each field takes one.")
        if field in (*WAVENUMBERS, *_AXIS, *_OPERATORS, "i", "r", eta) or function_name(field):
            raise source.error(evolving[0].start, f'"{field}" has another meaning. Rename the field.')
        fields.append(field)
    return tuple(fields)


def _transverse(
    sources: Sequence[Source], equations: Sequence[list[Token]], eta: str, known: Collection[str]
) -> tuple[tuple[str, ...], bool]:
    """The letters of the axes in their order, and whether the equations allow further axes."""
    derived: dict[str, tuple[Source, Token]] = {}
    for source, tokens in zip(sources, equations, strict=True):
        for token in tokens:
            if token.kind in ("∂", "_") and token.value != eta:
                derived |= dict.fromkeys(letters(token.value), (source, token))
    subscripts = [set(letters(t.value)) for tokens in equations for t in tokens if t.kind in ("∂", "_")]
    for letter, (source, token) in derived.items():
        if letter == "r":
            raise source.error(token.start, "write the radial Laplacian as lap(u), and use a RadialGrid.")
        if letter in known:
            raise source.error(token.start, f"{letter} is a variable here, and a parameter or field too.")
        if letter not in _AXIS and {letter} not in subscripts:
            raise source.error(token.start, f'"{letter}" is in no other derivative. Is it misspelt?')
    words = {token.value for tokens in equations for token in tokens if token.kind == "name"} - {*known, eta}
    kinds = {token.kind for tokens in equations for token in tokens}
    any_dimension = "∇²" in kinds or "lap" in words or ("op" in words and not derived)
    named = set(derived)
    if any_dimension or not derived:
        named |= words & {*_AXIS}
        named |= set() if named else words & {"t", "tau"}
    if any_dimension and named and named <= {"x", "y", "z"}:
        named = set("xyz"[: 1 + max(_AXIS[letter] for letter in named)])
    if len(named) > 3:
        raise InputError(
            f"The equations have more than three transverse variables: {', '.join(sorted(named))}."
        )
    return tuple(sorted(named, key=lambda letter: (_AXIS.get(letter, 3), letter))), any_dimension


class _EquationParser(Parser):
    def __init__(
        self,
        source: Source,
        tokens: list[Token],
        fields: tuple[str, ...],
        field: str,
        eta: str,
        transverse: tuple[str, ...],
        params: Collection[str],
        tables: Collection[str],
    ) -> None:
        super().__init__(source, [*params, *tables, *fields, "r"], tokens)
        self.fields, self.field, self.eta, self.transverse = fields, field, eta, transverse
        self.params, self.tables = params, tables
        self.variables |= {letter: f"xi{axis + 1}" for axis, letter in enumerate(transverse)}
        self.constants = self.constants | {"i": 1j}
        self.closers: list[str] = []

    def right_side(self) -> Node:
        """M = −i·rest/c, from the equation c ∂ψ/∂η + rest = 0."""
        whole = self.sum()
        if self.take("="):
            whole = tree.add(whole, tree.negate(self.sum()))
        if self.next.kind == "=":
            raise self.source.error(self.next.start, 'a second "=". Give several equations as a list.')
        if self.next.kind != "end":
            raise self.unexpected()
        place = next(t.start for t in self.tokens if t.kind == "∂" and t.value == self.eta)
        inside = any(node.op == "op" and _RATE in tree.names(node) for node in algebra.walk(whole))
        c = tree.ZERO if inside else _coefficient(whole)
        if tree.scalar(c) == 0 or not tree.names(c) <= {*self.params}:
            message = f"{self.field}_{self.eta} must stand in a term of its own, times a constant such as i."
            raise self.source.error(place, message)
        inverse = tree.add(*algebra.expand(tree.power(c, tree.MINUS_ONE)))
        return tree.multiply(tree.number(-1j), inverse, tree.substitute(whole, {_RATE: tree.ZERO}))

    def product(self) -> Node:
        first, factors, divided = self.next, [self.signed()], False
        while (operator := self.take("*", "/")) or self.factor_follows():
            start = self.next
            if operator and operator.kind == "*":
                self.refuse_star(operator)
            factor = self.signed()
            if not operator and divided and not algebra.has_field(factor, (*self.fields, _RATE)):
                raise self.source.error(start.start, "is this above or below the line? Add * or brackets.")
            divided = operator is not None and operator.kind == "/"
            if divided and tree.scalar(factor) == 0:
                raise self.source.error(start.start, "this divides by zero. Check the denominator.")
            factors.append(tree.power(factor, tree.MINUS_ONE) if divided else factor)
        return self.finite(tree.multiply(*factors), first)

    def factor_follows(self) -> bool:
        if self.next.kind == "|":
            return self.closers[-1:] != ["|"]
        if self.next.kind == "(" and self.tokens[self.index - 1].value in (*self.fields, *self.tables):
            return self.next.start > self.tokens[self.index - 1].stop  # V(x) is no product
        return self.next.kind in ("name", "(", "[", "{", "√", "∂", "∇²")

    def refuse_star(self, star: Token) -> None:
        """In print, u* is a conjugate. Taking it for a product would solve another equation."""
        before = self.tokens[self.index - 2]
        if before.value in self.fields and before.stop == star.start and self.next.start > star.stop:
            message = (
                f"for the conjugate write conj({self.written(before)}). For a product, remove the space."
            )
            raise self.source.error(star.start, message)

    def atom(self) -> Node:
        opening = self.next
        if token := self.take("∂", "∇²"):
            operand = self.signed() if self.next.kind in ("∂", "∇²") else self.operand(token)
            return self.laplacian(operand) if token.kind == "∇²" else self.derivative(token, operand)
        self.closers.append(opening.kind)
        node = super().atom()
        self.closers.pop()
        if opening.kind == "|" and node.op == "abs":
            node = algebra.modulus(node.args[0], self.fields)
        if token := self.take("_"):
            node = self.derivative(token, node)
        if self.next.kind == "^" and self.tokens[self.index + 1].kind == "*":
            self.index += 2
            return algebra.conjugate(node, self.fields)
        if self.star_ends_term() and algebra.has_field(node, self.fields):
            self.index += 1
            return algebra.conjugate(node, self.fields)
        return node

    def star_ends_term(self) -> bool:
        """Whether a star follows that no factor follows, as in h u* − iγu."""
        if self.next.kind != "*" or self.next.start > self.tokens[self.index - 1].stop:
            return False
        after = self.tokens[self.index + 1]
        return after.kind in (")", "=", "end") or (after.kind in "+-" and after.start > self.next.stop)

    def operand(self, operator: Token) -> Node:
        """What a derivative acts on: the field alone in u_x^2, but the whole power in ∂_x |u|²."""
        attached = self.next.start == operator.start
        return self.atom() if attached else self.signed()

    def derivative(self, token: Token, operand: Node) -> Node:
        if token.value == self.eta:
            if operand != tree.name(self.field):
                raise self.source.error(
                    token.start, f"the derivative in {self.eta} must be that of one field."
                )
            return tree.name(_RATE)
        axes = [self.transverse.index(letter) + 1 for letter in letters(token.value)]
        if not algebra.has_field(operand, self.fields):
            if tree.names(operand) & {"r", *self.tables} or not tree.names(operand) - {*self.params}:
                raise self.source.error(token.start, "this derivative has no field in it. Write it out.")
            for axis in axes:
                operand = differentiate(operand, f"xi{axis}")
            return operand
        # k stands for i ∂/∂ξ, so ∂/∂ξ = −ik.
        powers = [
            tree.power(tree.name(f"k{axis}"), tree.number(axes.count(axis))) for axis in sorted({*axes})
        ]
        return algebra.apply(tree.multiply(tree.number((-1j) ** len(axes)), *powers), operand)

    def laplacian(self, operand: Node) -> Node:
        return self.applied(tree.negate(tree.power(tree.name("k"), tree.number(2))), operand)

    def applied(self, symbol: Node, operand: Node) -> Node:
        if not algebra.has_field(operand, self.fields):
            raise self.source.error(self.tokens[self.index - 1].start, "this operand has no field in it.")
        return algebra.apply(symbol, operand)

    def named(self, token: Token) -> Node:
        name = token.value
        ahead = self.tokens[self.index :][:3]
        called = name in self.tables and [each.kind for each in ahead] == ["(", "name", ")"]
        if called and ahead[1].value in (*self.transverse[:1], "r", "k"):
            self.index += 3
        if name in self.variables or name in self.constants:
            return super().named(token)
        if name.lower() in _OPERATORS and (opening := self.take("(")):
            return self.operator(name.lower(), opening)
        if name == "I" and len(self.fields) == 1:
            return algebra.intensity(tree.name(self.field), self.fields)
        if function_name(name) or self.next.kind == "(":
            return super().named(token)
        raise self.source.error(token.start, self.unknown(name))

    def call(self, function: str, token: Token, opening: Token) -> Node:
        node = super().call(function, token, opening)
        return algebra.modulus(node.args[0], self.fields) if node.op == "abs" else node

    def operator(self, name: str, opening: Token) -> Node:
        if name == "op":
            symbol = self.symbol()
            return self.applied(symbol, self.close(opening, self.sum()))
        operand = self.close(opening, self.sum())
        if name == "lap":
            return self.laplacian(operand)
        if name == "conj":
            return algebra.conjugate(operand, self.fields)
        return algebra.real_part(tree.multiply(tree.number(-1j if name == "im" else 1), operand), self.fields)

    def symbol(self) -> Node:
        """The first argument of op: a formula in k, the parameters, and tables of k."""
        start, outside = self.next.start, self.variables
        self.variables = outside | {name: name for name in WAVENUMBERS}
        symbol = self.comparison()
        self.variables = outside
        if not self.take(",") or not tree.names(symbol) <= {*WAVENUMBERS, *self.params, *self.tables}:
            raise self.source.error(
                start, "op takes a function of k and an operand, as in op(abs(k)^1.5, u)."
            )
        return symbol

    def unknown(self, name: str) -> str:
        if name == self.eta:
            return f"the equation must not depend on the evolution variable {name} itself."
        if name == "j":
            return 'unknown name "j". The imaginary unit is i.'
        if name in ("lap", "Delta", "nabla"):
            return f'unknown name "{name}". The Laplacian is lap(u), and (−Δ)^s u is op(abs(k)^(2*s), u).'
        if name in WAVENUMBERS:
            return f"{name} has a meaning only inside op, as in op(abs(k)^1.5, u)."
        for field in sorted(self.fields, key=len, reverse=True):
            subscript = name.removeprefix(field).replace("_", "")
            if name.startswith(field) and letters(subscript):
                return f'unknown name "{name}". Did you mean {field}_{subscript}?'
            if name.startswith(field + "_"):
                example = f"{field}_{2 * (self.transverse or ('x',))[0]}"
                return f'"{name}" is no derivative of {field}. Did you mean {example}?'
        hint = hints.unknown_name(name, self.variables, "equation")
        return f"{hint} If {name} is a field, it needs an equation of its own, with {name}_{self.eta}."


def _coefficient(node: Node) -> Node:
    """The factor of the evolution derivative. It names the derivative if that enters other than linearly."""
    if _RATE not in tree.names(node):
        return tree.ZERO
    if node.op == "name":
        return tree.ONE
    if node.op == "sum":
        return tree.add(*map(_coefficient, node.args))
    holders = [arg for arg in node.args if _RATE in tree.names(arg)]
    if node.op != "product" or len(holders) > 1:
        return node
    return tree.multiply(*(_coefficient(arg) if arg is holders[0] else arg for arg in node.args))
