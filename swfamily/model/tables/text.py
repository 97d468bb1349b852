"""Delimited text to an array: finds the separator, the decimal mark, the header and the rows of numbers."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...errors import InputError

# Lines, spread over the file, from which the separator is judged.
SAMPLE_LINES = 50
# Characters at each end of a file, where titles and notes stand, and in each block between them.
END_CHARACTERS, BLOCK_CHARACTERS = 2**13, 2**18

POSITION = re.compile(r"(xi|x|ξ|r|t|tau|τ|time|position|radius|coordinate)(?![^\W_])", re.IGNORECASE)
REAL = re.compile(r"(?<![a-z])re(al)?(?![a-z])", re.IGNORECASE)
IMAGINARY = re.compile(r"(?<![a-z])im(ag|aginary)?(?![a-z])", re.IGNORECASE)

_SEPARATORS = (";", "\t", "|", " ", ",")  # the comma is last, as it may be a decimal mark
_COMMENT_MARKS = "#%!"
_PLAIN: dict[int, str | None] = str.maketrans(
    dict.fromkeys("−–‑", "-") | dict.fromkeys("\xa0\u202f\u2009", " ") | {"\u200b": None}
)
_PLAIN |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # full-width forms
_DECIMAL = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_DECIMAL}|\(?[+-]?(?:{_DECIMAL} ?[+-] ?)?{_DECIMAL}[ij]\)?")
# Thousands marks, where they cannot be a decimal mark: 1,234.5, 1.234,5 and 1 234,5.
_GROUPED = re.compile(
    r"[+-]?\d{1,3}(?:(,)\d{3}(?:,\d{3})*\.\d+|(\.)\d{3}(?:\.\d{3})*,\d+|([ '’])\d{3}(?:\3\d{3})*(?:[.,]\d+)?)"
)
# What stands where a number should be, as opposed to the label in "points,1024".
_SPOILT = re.compile(r"|[+-]?(nan|inf|infinity|∞)|n/?a|null|none|#.*|(.*\W)?\d\W?.*", re.IGNORECASE)
# A negative number as an accountant writes it: (1.5) or 1.5-.
_LEDGER = re.compile(r"\(\d*[.,]\d+\)|[\d.,]+-")
_UNIT = re.compile(r"[\[(].*|-*")
_WORDS = re.compile(r"(?!(nan|inf|infinity|n/?a|null|none)$)[^\W\d].*", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


def parse_table(text: str) -> tuple[np.ndarray, list[str] | None]:
    """The numbers, and the names of their columns if the row above them has one for each.

    In a long file, numpy reads each block of plain numbers but for its first line. The other lines are
    examined cell by cell, and so are both ends of the file.
    """
    head, *blocks, tail = _blocks(text)
    lines = [*_lines(*head), *(line for n, block in blocks for line in _lines(n, block.partition("\n")[0]))]
    lines += _lines(*tail)
    sample = [line for _, line in lines if not _is_comment(line)]
    separator = _separator(sample)
    comma = separator != "," and any("," in line and _is_numeric(_split(line, separator)) for line in sample)
    plain: dict[int, np.ndarray] = {}
    for n, block in blocks:
        if (numbers := _plain_numbers(block, separator, comma)) is not None:
            plain[n] = numbers
        else:
            lines += _lines(n + 1, block.partition("\n")[2])
    lines.sort()

    rows = [Row(n, _split(line, separator)) for n, line in lines if not _is_comment(line)]
    notes = _columns_of_words(rows)
    rows = [
        Row(n, _trimmed(["" if i in notes else cell for i, cell in enumerate(cells)])) for n, cells in rows
    ]
    data = _data([row for row in rows if any(row.cells)], sum(len(block) - 1 for block in plain.values()))
    filled = [i for i in range(len(data[0].cells)) if data[0].cells[i]]
    above = [line for n, line in lines if n < data[0].line and any(_split(line, separator))]
    _check_decimal_marks(data)
    _check_named_columns(above, separator, data[0])
    parts = [plain[n] if n in plain else [[_value(cells[i]) for i in filled]] for n, cells in data]
    return np.concatenate(parts), _header(above, separator, filled, max([*filled, *notes]) + 1)


def _blocks(text: str) -> Iterator[tuple[int, str]]:
    """Whole lines, with the number of the first: a short head, any number of blocks, and a short tail."""
    start, number = 0, 1
    size, last = END_CHARACTERS, max(len(text) - END_CHARACTERS, 0)
    while start < last and (stop := text.find("\n", min(start + size, last)) + 1):
        yield number, text[start:stop]
        start, number, size = stop, number + text.count("\n", start, stop), BLOCK_CHARACTERS
    if not start:
        yield number, ""
    yield number, text[start:]


def _lines(first: int, text: str) -> list[tuple[int, str]]:
    return [(n, line) for n, line in enumerate(text.translate(_PLAIN).split("\n"), first) if line.strip()]


def _plain_numbers(block: str, separator: str, decimal_comma: bool) -> np.ndarray | None:
    """A block that starts with a row of numbers and holds nothing but such rows, or else None."""
    if not _is_numeric(_split(block.partition("\n")[0], separator)) or (decimal_comma and "." in block):
        return None
    lines = (block.replace(",", ".") if decimal_comma else block).split("\n")
    try:
        numbers = np.loadtxt(
            lines, delimiter=separator.strip(" ") or None, comments=None, quotechar='"', ndmin=2
        )
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith((*_COMMENT_MARKS, "//")) and not re.match(r"#[A-Z/]{3}", line)


def _split(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return _trimmed([_ungrouped(cell.strip().strip("'")) for cell in cells])


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _ungrouped(cell: str) -> str:
    grouped = _GROUPED.fullmatch(cell)
    return cell.replace(grouped[1] or grouped[2] or grouped[3], "") if grouped else cell


def _is_numeric(cells: list[str]) -> bool:
    return any(cells) and all(_NUMBER.fullmatch(cell) for cell in cells if cell)


def _has_numbers(cells: list[str]) -> bool:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > 1


def _columns_of_words(rows: list[Row]) -> set[int]:
    """Labels or remarks beside the numbers. A column with any number in it is not one of them."""
    mixed = [row.cells for row in rows if not _is_numeric(row.cells) and _has_numbers(row.cells)]
    columns = {i for cells in mixed for i, cell in enumerate(cells) if _WORDS.fullmatch(cell)}
    cells = {i: {cell for row in rows for cell in row.cells[i : i + 1]} for i in columns}
    return {i for i in columns if all(_WORDS.fullmatch(cell) or _UNIT.fullmatch(cell) for cell in cells[i])}


def _separator(lines: list[str]) -> str:
    """The separator that turns most lines into several numbers."""
    sample = lines[:: len(lines) // SAMPLE_LINES + 1]

    def score(separator: str) -> tuple[int, int]:
        rows = [_split(line, separator) for line in sample]
        if separator == " ":  # "1, 2" is separated by its comma
            rows = [row for row in rows if not any(cell.endswith(",") for cell in row)]
        return sum(len(row) > 1 and _is_numeric(row) for row in rows), sum(map(_has_numbers, rows))

    return max(_SEPARATORS, key=score)


def _data(rows: list[Row], unlisted: int) -> list[Row]:
    """The block of numbers. Titles above it and notes below it are dropped, but never a faulty row.

    `unlisted` counts the rows of numbers that numpy has read.
    """
    numeric = [index for index, row in enumerate(rows) if _is_numeric(row.cells)]
    if not numeric:
        raise InputError(
            "it has no row of numbers alone. Fill every column, and separate them with commas, "
            "semicolons, tabs or spaces."
        )
    shape = Counter(_shape(rows[index]) for index in numeric).most_common(1)[0][0]
    meant = [index for index, row in enumerate(rows) if _is_meant_as_data(row.cells[shape.index(True) :])]
    if len(shape) > 1 and rows[meant[0]].cells == [str(len(meant) + unlisted - 1)]:  # a count of the rows
        del meant[0]
    data = rows[meant[0] : meant[-1] + 1]
    for row in data:
        if faulty := [cell for cell in row.cells if cell and not _NUMBER.fullmatch(cell)]:
            raise InputError(f'line {row.line}: "{faulty[0][:40]}" is not a number. Mend or remove the row.')
        if _shape(row) != shape:
            count = sum(_shape(row))
            raise InputError(
                f"line {row.line} has {count} number{'s' * (count != 1)}, where other lines have "
                f"{sum(shape)}. Fill every column, and write decimal points if commas separate the columns."
            )
    return data


def _is_meant_as_data(cells: list[str]) -> bool:
    """Whether a row starts with a number, or has numbers after a first cell that went wrong."""
    if not cells:
        return False
    if _LEDGER.fullmatch(cells[0]):
        return True
    return bool(_NUMBER.fullmatch(cells[0]) or (_SPOILT.fullmatch(cells[0]) and _is_numeric(cells[1:])))


def _shape(row: Row) -> tuple[bool, ...]:
    return tuple(map(bool, row.cells))


def _check_decimal_marks(data: list[Row]) -> None:
    point, comma = (next((row for row in data if mark in "".join(row.cells)), None) for mark in ".,")
    if point and comma:
        raise InputError(
            f"line {point.line} has a decimal point and line {comma.line} a comma in a number. "
            "Use one decimal mark, and no thousands mark."
        )


def _check_named_columns(above: list[str], separator: str, first: Row) -> None:
    """A column that a header calls the position or a part of the field must not be empty throughout."""
    for line in above[-2:]:  # the last may be a row of units
        names = _split(line.lstrip(_COMMENT_MARKS + " "), separator)
        needed = [
            i for i, n in enumerate(names) if POSITION.match(n) or REAL.search(n) or IMAGINARY.search(n)
        ]
        empty = [i for i in needed if not any(first.cells[i : i + 1])]
        # With spaces, `x re im` is a header, and `Re U (a.u.) against x` is a title.
        is_header = len(needed) == len(names) if separator == " " else len(needed) > len(empty)
        if empty and is_header:
            raise InputError(
                f'line {first.line}: the cell under "{names[empty[0]][:40]}" is empty, as is its whole '
                "column. Fill the column, or remove it and its name."
            )


def _value(cell: str) -> float | complex:
    plain = cell.lower().replace(",", ".").replace("d", "e").replace(" ", "").strip("()")
    return complex(plain[:-1] + "j") if plain[-1] in "ij" else float(plain)


def _header(above: list[str], separator: str, filled: list[int], width: int) -> list[str] | None:
    """The names of the columns, from the nearest line above the numbers that is not a row of units."""
    for line in reversed(above):
        cells = _split(line.lstrip(_COMMENT_MARKS + " "), separator)
        if len(cells) == width and not all(map(_UNIT.fullmatch, cells)):
            return [cells[index] for index in filled]
    return None
