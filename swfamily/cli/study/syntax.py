"""TOML as people type and paste it: Greek keys, curly quotes, −1, .5, True and Windows paths."""

import re
from pathlib import Path
from typing import Any

import tomli

from ...errors import InputError

_PIECE = re.compile(
    r"""(?P<comment>\#[^\n]*)
      | (?P<path>"[^"\n]*\\[^"\n]*\.[A-Za-z]{2,3}")
      | (?P<string>\"\"\"(?s:.*?)\"\"\" | '''(?s:.*?)''' | "(?:[^"\\\n]|\\.)*" | '[^'\n]*')
      | [“”„](?P<curly>[^“”"\n]*)[“”"] | [‘’](?P<single>[^‘’'"\n]*)[‘’']
      | (?P<word>[^\s=,{}\[\]"'\#]+)(?P<key>(?=[^\S\n]*=))?
      | (?s:.)""",
    re.VERBOSE,
)
_MINUS = str.maketrans(dict.fromkeys("−–—‑", "-") | {"\u200b": None})
_LOOSE_NUMBER = re.compile(r"([+-]?)(\d*)\.(\d*)([eE][+-]?\d+)?")
_DECIMAL_COMMA = re.compile(r"(?<![\w.])(\d+),(\d+)")
# [0,5, 1,5] is valid TOML, and four whole numbers. It is almost surely meant as two.
_COMMA_LIST = re.compile(r"\[\s*-?\d+(?:,\d+)?(?:,\s+-?\d+(?:,\d+)?)+\s*\]")


def read_toml(text: str, file: Path) -> dict[str, Any]:
    """The tables of a study, or an `InputError` that starts with the file and the line at fault."""
    text = re.sub(r"(?m)^```\w* *$", "", text)  # pasted with the fence of a Markdown page
    lines = text.rstrip().split("\n")
    for number, line in enumerate(lines, 1):
        for found in _COMMA_LIST.finditer(line.partition("#")[0].translate(_MINUS)):
            if mend := _comma_mend(found[0]):
                raise InputError(
                    f"{file}, line {number}: {found[0]} is ambiguous. {mend} Put a space after each comma."
                )
    try:
        return _parsed(text)
    except tomli.TOMLDecodeError as error:
        number = min(error.lineno, len(lines))
        line, mend = lines[number - 1].strip(), _mend(lines[:number], error.msg)
        raise InputError(f"{file}, line {number}: cannot read `{line[:100]}`. {mend}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{file} has too many nested brackets, or too long a number.") from None


def _parsed(text: str) -> dict[str, Any]:
    return tomli.loads(_PIECE.sub(_strict, text))


def _is_valid(lines: list[str]) -> bool:
    try:
        _parsed("\n".join(lines))
    except ValueError:
        return False
    return True


def _strict(match: re.Match[str]) -> str:
    piece = match[0]
    if match["comment"]:
        return ""
    if match["path"] and not re.search(r"\\\\|\\u[0-9a-fA-F]{4}", piece):
        return piece.replace("\\", "/")
    if quoted := match["curly"] or match["single"]:
        return '"' + quoted.replace("\\", "/") + '"'
    if match["key"] is not None:
        return ".".join(part if part.isascii() else f'"{part}"' for part in piece.split("."))
    if match["word"]:
        return _strict_value(piece.translate(_MINUS))
    return " " if piece.isspace() and piece != "\n" else piece


def _strict_value(word: str) -> str:
    if word.lower() in ("true", "false"):
        return word.lower()
    if (loose := _LOOSE_NUMBER.fullmatch(word)) and (loose[2] or loose[3]):
        return f"{loose[1]}{loose[2] or 0}.{loose[3] or 0}{loose[4] or ''}"
    return word if word.isascii() or not word.isidentifier() else f'"{word}"'


def _comma_mend(text: str) -> str:
    comma = _DECIMAL_COMMA.search(text)
    return f"Write a decimal point: {comma[1]}.{comma[2]}, not {comma[0]}." if comma else ""


def _mend(lines: list[str], cause: str) -> str:
    """What to do about the last of these lines."""
    code = re.sub(r'"[^"]*"|#.*', "", lines[-1])
    if _is_valid(lines[-1:]):
        if _is_valid(lines[:-1]):
            return "This key or section is given twice. Remove one."
        return "A bracket above this line is not closed, or a comma is missing at the end of a line."
    if mend := _comma_mend(code):
        return mend
    if '"' in code:
        return "A quotation mark is not closed."
    for opening, closing in ("{}", "[]"):
        if code.count(opening) > code.count(closing):
            return f'Close the "{opening}" with "{closing}", and separate the entries with commas.'
    if ":" in code:
        return 'Write key = value, with "=" for ":".'
    if re.search(r"=\s*\([^()]*,", code):
        return "Write a list in square brackets: [1, 2]."
    if re.search(r"=\s*[^\s{\[=,][^=,{]*([,}]|$)", code) and re.search(
        r"=[^=,{]*([*/^]|[A-Za-z]\w*\s*$)", code
    ):
        return 'Put a formula or a word in quotes, as in F = "I - I^2" or stop = "3/16".'
    return f"{cause}. A line is [section], key = value, or a # comment."
