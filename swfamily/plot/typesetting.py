"""Symbols, units and numbers as matplotlib typesets them, and the same as plain text for a web page."""

import re
import unicodedata
from functools import cache

from matplotlib.mathtext import MathTextParser

from ..files import printable

LINE = 32  # characters: more would not fit beside a small panel

_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
)
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
GREEK = dict(zip(f"{_NAMES} {_CAPITALS}".split(), "αβγδεζηθκλμνξπρστφχψωΓΔΘΛΞΠΣΦΨΩ", strict=True))
_SIGNS = GREEK | {"langle": "⟨", "rangle": "⟩", "times": "×", "infty": "∞", "hbar": "ħ", "mathrm": ""}
_RAISED, _LOWERED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"), str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")

_SYMBOL = re.compile(r"([A-Za-z]+|[α-ωΓΔΘΛΞΠΣΦΨΩ])_?([0-9]{0,3})(?:_([A-Za-z][0-9]?))?")
# Pandoc's rule for mathematics between dollar signs, under which "$5 or $6" is text.
_MATHEMATICS = re.compile(r"(\$[^\s$](?:[^$\n]*[^\s$\\])?\$)(?!\d)")


def symbol(name: object) -> str:
    """A name from a model or a dataset. One that is not a letter with an index stays text."""
    match = _SYMBOL.fullmatch(unicodedata.normalize("NFKC", str(name)))
    if not match or not (len(match[1]) == 1 or match[1] in GREEK):
        return text(name)
    letter = match[1] if len(match[1]) == 1 else "\\" + match[1]
    index = ",".join(part for part in match.groups()[1:] if part)
    return f"${letter}_{{{index}}}$" if index else f"${letter}$"


def text(words: object, longest: int = LINE) -> str:
    """Any text, on one short line, such that matplotlib shows it as it is."""
    line = printable(words).replace("\n", " ")
    if len(line) > longest:
        line = line[: longest - 1] + "…"
    # A legend hides a label that starts with an underscore.
    return " " * line.startswith("_") + line.replace("$", r"\$")


def chosen_name(words: str) -> str:
    """A name that was written for an axis. It may hold mathematics between dollar signs."""
    parts = _MATHEMATICS.split(words)
    if len(parts) == 1 or not all(_is_mathematics(part) for part in parts[1::2]):
        return text(words, 2 * LINE) if " " in words else symbol(words)
    return "".join(part if index % 2 else text(part, 2 * LINE) for index, part in enumerate(parts))


def wrapped(label: str) -> str:
    """A long label on two lines, broken at the space nearest to its middle."""
    spaces = [m.start() for m in re.finditer(r"\\\$|\$[^$]*\$| ", label) if m[0] == " "]
    if len(plain(label)) <= LINE or not spaces:
        return label
    middle = min(spaces, key=lambda j: abs(len(plain(label[:j])) - len(plain(label[j:]))))
    return f"{label[:middle]}\n{label[middle + 1 :]}"


def unit(words: str) -> str:
    """Upright, with raised powers: ps^2/km."""
    if _MATHEMATICS.search(words):
        return chosen_name(words)
    return re.sub(r"\^(-?\d+)", r"$^{\1}$", text(words))


@cache
def _is_mathematics(formula: str) -> bool:
    try:
        MathTextParser("path").parse(formula)
    except (ValueError, RecursionError):
        return False
    return formula.isprintable()


def number(value: float, digits: int = 4) -> str:
    return with_powers(f"{value + 0:.{digits}g}")


def with_powers(digits: str) -> str:
    """1e-12 as a power of ten, and a true minus sign."""

    def power(match: re.Match[str]) -> str:
        sign = "-" if match[1] in ("-", "−") else ""
        return rf"$\times10^{{{sign}{match[2]}}}$"

    return re.sub(r"(?<!\{)-", "−", re.sub(r"e([-−+]?)0*(\d+)", power, digits))


def plain(label: str) -> str:
    """A label of this module in Unicode alone, on one line."""
    parts = re.split(r"(?<!\\)\$", label.replace("\n", " "))
    return "".join(
        _unicode(part) if index % 2 else part.replace(r"\$", "$") for index, part in enumerate(parts)
    )


def _unicode(formula: str) -> str:
    formula = re.sub(r"\\([A-Za-z]+) ?", lambda m: _SIGNS.get(m[1], m[1]), formula.replace(r"\,", " "))
    formula = re.sub(r"\^\{?(-?\d+)\}?", lambda m: m[1].translate(_RAISED), formula)
    formula = re.sub(r"_\{?(\d+)\}?", lambda m: m[1].translate(_LOWERED), formula)
    return re.sub(r"[{}]", "", formula).replace("∣", "|")
