"""The ways in which papers write a derivative, as one kind of token, and the variables that they name.

u_xx   u_{xx}   ∂_xx u   ∂_x² u   ∂²u/∂x²      become   "∂" with the letters x, x, followed by u
(...)_x                                        becomes  the bracket, followed by "_" with the letter x
∇²u    Δu                                      become   "∇²", followed by u
"""

import re
from collections.abc import Collection, Sequence
from itertools import takewhile

from ...errors import InputError
from ..expressions.tokens import Source, Token, canonical, tokenize

_LETTER = re.compile(r"xi[123]?|tau|zeta|theta|eta|phi|[xyztsrXYZT]")
# The ⊥ of a Laplacian, the second sign of ==, and a closing comma or full stop with the equation's number.
_PRINT = re.compile(
    r"_?(?:⊥|\{⊥\})|(?<==)=|(?:[,.;]\s*|(?<=[\w)\]|²])\s\s+)\(\d+(?:\.\d+)?[a-z]?\)\s*$|[,.;]\s*$"
)
HIGHEST_ORDER = 24


def letters(text: str) -> list[str]:
    """The variables of a subscript such as "xxy", or none if it is not one."""
    found = _LETTER.findall(text)
    return found if "".join(found) == text else []


def spelt_tokens(sources: Sequence[Source], known: Collection[str]) -> list[list[Token]]:
    """The tokens of each equation. `known` are the parameters and tables, which are never derivatives."""
    raw = [_braces_joined(list(tokenize(_without_print(source), "=∂∇"))) for source in sources]
    written = {token.value for tokens in raw for token in tokens if token.kind == "name"}
    stems = written | {name.rpartition("_")[0] for name in written if letters(name.rpartition("_")[2])}
    return [_Speller(source, tokens, known, stems).run() for source, tokens in zip(sources, raw, strict=True)]


def _without_print(source: Source) -> Source:
    """With spaces in place of what only print needs, so that positions still hold."""
    return source._replace(text=_PRINT.sub(lambda match: " " * len(match[0]), source.text))


def _braces_joined(tokens: list[Token]) -> list[Token]:
    """u_{xx} and u_{x x} as u_xx."""
    for j in reversed(range(len(tokens) - 3)):
        stem = tokens[j]
        if not (stem.kind == "name" and stem.value.endswith("_") and tokens[j + 1].kind == "{"):
            continue
        inside = [token.value for token in takewhile(lambda token: token.kind == "name", tokens[j + 2 :])]
        end = j + 2 + len(inside)
        if inside and end < len(tokens) and tokens[end].kind == "}":
            tokens[j : end + 1] = [Token("name", stem.value + "".join(inside), stem.start, tokens[end].stop)]
    return tokens


class _Speller:
    def __init__(
        self, source: Source, tokens: list[Token], known: Collection[str], stems: Collection[str]
    ) -> None:
        self.source, self.left, self.known, self.stems = source, tokens[::-1], known, stems

    def run(self) -> list[Token]:
        spelt: list[Token] = []
        while self.left:
            token = self.left.pop()
            if token.kind == "∂":
                spelt += self.partial(token)
            elif token.kind == "∇":
                if self.order() != 2:
                    raise self.source.error(
                        token.start, "only ∇² is known. Write a gradient with u_x and u_y."
                    )
                spelt.append(token._replace(kind="∇²"))
            else:
                spelt += self.name(token) if token.kind == "name" else [token]
        return spelt

    def name(self, token: Token) -> list[Token]:
        name = token.value
        if name in self.known:
            return [token]
        if name.endswith("_") and self.left[-1].kind in "+-" and self.left[-1].start == token.stop:
            raise self.source.error(token.start, f"a name cannot hold a sign. Write {name}p and {name}m.")
        if name == "Delta" and self.left[-1].kind in ("name", "("):
            return [token._replace(kind="∇²")]
        if parts := self.unglued(token):
            first = parts[0]._replace(kind="∇²") if parts[0].value not in ("i", *self.known) else parts[0]
            return [first, *self.name(parts[1])]
        stem, underscore, subscript = name.rpartition("_")
        if not (underscore and letters(subscript)):
            return [token]
        self.check_order(token, len(letters(subscript)))
        if not stem:
            return [token._replace(kind="_", value=subscript)]
        return [token._replace(kind="∂", value=subscript), *self.name(token._replace(value=stem))]

    def unglued(self, token: Token) -> tuple[Token, Token] | None:
        """The first factor of a word and its rest. In iψ_t, Δψ and iγu the factors stand side by side."""
        text = re.sub(r"[{}\s]", "", self.source.text[token.start : token.stop])
        factors = {"i", "Delta", *(() if text.isascii() else self.known)}
        for cut in range(1, len(text)):
            if not text[cut].isalpha() or canonical(text[:cut]) not in factors:
                continue
            rest = Token("name", canonical(text[cut:]), token.start + cut, token.stop)
            stem = rest.value.rpartition("_")[0] or rest.value
            if rest.value in self.known or stem in self.stems or self.unglued(rest):
                return Token("name", canonical(text[:cut]), token.start, rest.start), rest
        return None

    def partial(self, token: Token) -> list[Token]:
        """What follows a ∂: a subscript and its operand, or a fraction."""
        order = self.order()
        if self.left[-1].kind == "name" and [t.kind for t in self.left[-3:-1]] == ["∂", "/"]:
            operand, _ = self.left.pop(), self.left.pop()
            subscript = self.denominator()
            if len(letters(subscript)) != order:
                raise self.source.error(token.start, "the orders above and below this fraction differ.")
            return [token._replace(value=subscript), operand]
        if [t.kind for t in self.left[-2:]] == ["∂", "/"]:
            self.left.pop()
            return [token._replace(value=self.denominator())]
        return [token._replace(value=self.subscript(token, order))]

    def denominator(self) -> str:
        subscript = ""
        while self.left[-1].kind == "∂":
            subscript += self.subscript(self.left.pop(), 1)
        return subscript

    def subscript(self, partial: Token, order: int) -> str:
        token = self.left.pop()
        subscript = token.value.removeprefix("_") if token.kind == "name" else ""
        if subscript and not letters(subscript):  # ∂_tψ is one word: its first letter is the variable
            written = self.source.text[token.start : token.stop].removeprefix("_")
            subscript = canonical(written[0])
            rest = token.value.removeprefix("_").removeprefix(subscript)
            self.left.append(Token("name", rest, token.stop - len(written) + 1, token.stop))
        if not letters(subscript) or (self.left[-1].kind == "name" and not self.left[-1].value):
            raise self.source.error(partial.start, "∂ needs its variable, as in ∂_x u or ∂u/∂x.")
        order *= self.order()
        self.check_order(partial, order * len(letters(subscript)))
        return subscript * order

    def order(self) -> int:
        """The power that follows, or 1."""
        if [token.kind for token in self.left[-2:]] == ["number", "^"]:
            self.left.pop()
        elif self.left[-1].kind != "raised":
            return 1
        token = self.left.pop()
        if not token.value.isdigit() or not int(token.value):
            raise self.source.error(
                token.start, "a derivative's order is a whole number. Use op(abs(k)^p, u)."
            )
        return int(token.value)

    def check_order(self, token: Token, order: int) -> None:
        if order > HIGHEST_ORDER:
            raise self.source.error(token.start, f"derivatives go up to order {HIGHEST_ORDER}. Use op(...).")


def evolution_variable(equations: Sequence[Sequence[Token]], chosen: str | None) -> str:
    """The variable in which the equations have first derivatives and no others."""
    subscripts = [letters(t.value) for tokens in equations for t in tokens if t.kind in ("∂", "_")]
    first = {subscript[0] for subscript in subscripts if len(subscript) == 1}
    higher = {letter for subscript in subscripts if len(subscript) > 1 for letter in subscript}
    if chosen is not None:
        if canonical(chosen) not in first | higher:
            raise InputError(f'evolution="{chosen}", but no equation has a derivative in {chosen}.')
        return canonical(chosen)
    # x and y are transverse unless nothing else is left.
    candidates = first - higher - {"x", "y"} or first - {"x", "y"} or first - higher
    if len(candidates) > 1:
        names = sorted(candidates)
        raise InputError(
            f"The equations have first derivatives in {' and '.join(names)}. Say along which the field "
            f'evolves, as in evolution="{names[-1]}".'
        )
    if not candidates and (second := sorted(higher & {"t", "z"})) and len(higher) > 1:
        raise InputError(
            f"The equation has a second derivative in {second[-1]}, but the evolution derivative must be a "
            f"first one. Give it a field of its own, as in u_{second[-1]} = w."
        )
    if not candidates:
        raise InputError(
            "The equation has no evolution derivative: a first derivative such as u_t or u_z, in a variable "
            "that has no second one. Write the equation of motion, as in i*u_t + u_xx + |u|^2*u = 0."
        )
    return candidates.pop()
