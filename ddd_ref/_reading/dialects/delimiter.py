"""Find the delimiter of a text table, and split lines at it."""

import csv
import re
from collections.abc import Sequence

from ...protocol import InputError
from ..read_options import WHITESPACE
from .cells import is_number

_CANDIDATES = "\t;|,"
_REMARK = re.compile(r'[ \t]#(?: [^"]*|[a-z][^"\d/!?]*)?$')


def trimmed(line: str) -> str:
    """A line of a whitespace table, without its closing remark and with spaces for tabs."""
    return (_REMARK.sub("", line) if "#" in line else line).replace("\t", " ").strip(" ")


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without their quotes."""
    if delimiter == WHITESPACE:
        line = trimmed(line)
    if '"' not in line:
        # Not str.split(), which also splits at the no-break space between thousands.
        return list(filter(None, line.split(" "))) if delimiter == WHITESPACE else line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise InputError("A quoted cell is too long. Look for a quote that is not closed.") from None


def detect_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that leaves the most digits in cells that are numbers."""
    # The last lines are the least likely to be titles. Long lines need few to tell.
    lines = lines[-max(3, min(50, 50_000 // max(map(len, lines)))) :]
    rows = {mark: [split(line, mark) for line in lines] for mark in _CANDIDATES + WHITESPACE}
    digits = {mark: _digits(rows[mark]) for mark in rows}
    present = [mark for mark in _CANDIDATES if _most([len(row) > 1 for row in rows[mark]])]
    if not present:
        return WHITESPACE
    best = max(present, key=digits.__getitem__)
    # '1,5 2,5' split at commas, or '1 2<tab>3' split at tabs, leaves two numbers in one cell.
    glued = _most([any(_is_several_numbers(cell) for cell in row) for row in rows[best]])
    all_numbers = _most([len(row) > 1 and all(map(is_number, row)) for row in rows[WHITESPACE]])
    if digits[WHITESPACE] > digits[best] and (glued or all_numbers or not digits[best]):
        return WHITESPACE
    aligned_with_tabs = best == "\t" and len(set(map(len, rows[best]))) > 1
    return WHITESPACE if aligned_with_tabs and len(set(map(len, rows[WHITESPACE]))) == 1 else best


def _digits(rows: list[list[str]]) -> int:
    return sum(sum(map(str.isdigit, cell)) for row in rows for cell in row if is_number(cell))


def _most(facts: list[bool]) -> bool:
    return 2 * sum(facts) >= len(facts)


def _is_several_numbers(cell: str) -> bool:
    return sum(map(is_number, cell.split())) > 1
