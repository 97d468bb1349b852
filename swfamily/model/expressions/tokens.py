"""Text to tokens, in the spellings that people type or paste: κ, β₂, k², −, ×, `**`, `np.exp`."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from ...errors import InputError

# Characters on each side of a fault that a message quotes.
QUOTED_CONTEXT = 30

# One character for one, so that positions in messages hold for the text as it was written.
_PLAIN = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("×·⋅∙∗•", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\ufeff\u200b\u2060", " ")
    | {"ˆ": "^", "（": "(", "）": ")", "＋": "+", "∣": "|", "∆": "Δ"}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_FRACTIONS = "½⅓⅔¼¾⅕⅙⅛"
_NAME = rf"[^\W\d{_RAISED}{_FRACTIONS}][^\W{_RAISED}{_FRACTIONS}]*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?:[jJ](?!\w))?)
       | (?P<fraction>[{_FRACTIONS}])
       | (?P<raised>[⁺⁻]?[{_RAISED}]+)
       | (?:(?:np|numpy|math)\.)?(?P<name>{_NAME})
       | (?P<symbol>\*\*|<=|>=|\.?[*/^]|[-+<>≤≥()\[\]{{}},|√])""",
    re.VERBOSE,
)
_SYMBOLS = {"**": "^", ".^": "^", ".*": "*", "./": "/", "≤": "<=", "≥": ">="}
_STRAY = {
    "=": "Write only the right-hand side of the formula; comparisons are <, <=, > and >=.",
    "\\": "Write plain text, not LaTeX: kappa or κ, a/b, sqrt(x).",
    "%": "For a remainder write mod(x, y).",
    "&": "To combine conditions, multiply them: (xi > 0)*(xi < 1).",
    ";": "Separate arguments with a comma.",
}


class Token(NamedTuple):
    """`kind` is "number", "raised", "name", "end" or the symbol itself. The text is [start, stop)."""

    kind: str
    value: str
    start: int
    stop: int


class Source(NamedTuple):
    """The text of a formula, and what it is called."""

    text: str
    what: str

    def error(self, position: int, message: str) -> InputError:
        """The error for a fault at a position: it quotes the text, with control characters escaped."""
        start, stop = max(0, position - QUOTED_CONTEXT), position + QUOTED_CONTEXT
        excerpt = "..." * (start > 0) + self.text[start:stop] + "..." * (stop < len(self.text))
        place = f"character {position + 1}" if position < len(self.text) else "the end"
        full = f'{self.what} = "{excerpt}", at {place}: {message}'
        return InputError("".join(c if c.isprintable() else repr(c)[1:-1] for c in full))


def canonical(name: str) -> str:
    """The one spelling of a name: "κ" is "kappa", and "β₂" is "beta2"."""
    if isinstance(name, str) and re.fullmatch(_NAME, plain := name.strip().translate(_PLAIN)):
        spelled = "".join(map(_spell, unicodedata.normalize("NFKC", plain)))
        if spelled.isidentifier():
            return spelled
    raise InputError(f"{name!r} is not a name. Use a letter followed by letters, digits or _, as in beta2.")


def _spell(letter: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)", unicodedata.name(letter, ""))
    if not greek:
        return letter
    word = greek[2].lower().replace("lamda", "lambda")
    return word if greek[1] == "SMALL" else word.capitalize()


def tokenize(source: Source, more_symbols: str = "") -> Iterator[Token]:
    """The tokens of a formula, closed by one of kind "end"."""
    text, position = source.text.translate(_PLAIN), 0
    while position < len(text):
        if text[position].isspace():
            position += 1
            continue
        if text[position] in more_symbols:
            yield Token(text[position], text[position], position, position + 1)
            position += 1
            continue
        match = _TOKEN.match(text, position)
        if match is None or (match["name"] and not _is_name(match["name"])):
            remedy = _STRAY.get(text[position], "Use numbers, names, + - * / ^ and brackets.")
            found = match[0] if match else text[position]
            raise source.error(position, f'"{found}" has no meaning in a formula. {remedy}')
        yield Token(*_meaning(match), *match.span())
        position = match.end()
    yield Token("end", "", position, position)


def _is_name(text: str) -> bool:
    return unicodedata.normalize("NFKC", text).isidentifier()


def _meaning(match: re.Match[str]) -> tuple[str, str]:
    if match["name"]:
        return "name", canonical(match["name"])
    if match["fraction"]:
        return "number", repr(unicodedata.numeric(match[0]))
    if match["raised"]:
        return "raised", unicodedata.normalize("NFKC", match[0]).translate(_PLAIN)
    if match["number"]:
        return "number", match[0]
    symbol = _SYMBOLS.get(match[0], match[0])
    return symbol, symbol
