"""Read cells as numbers, in the ways that people and programs write them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...protocol import IntArray
from ..read_options import ReadOptions
from ..table import FOOTER_ROWS, Column
from ..words import Words, seconds_of

SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!")
MISSING = ("", "NaN", "nan", "-nan", "NA", "N/A", "<NA>", "NULL", "None", "#N/A")

_SIGNS = str.maketrans("\u2212\u2013\u2019", "--'")
_INFINITE = {"inf", "infinity", "∞"}


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    # The second kind of grouping is the Indian one: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[ed][+-]?\d+)?", re.A)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {".": str.maketrans("d", "e", ", '"), ",": str.maketrans("d,", "e.", ". '")}
# Fortran leaves out the letter when the exponent needs three digits: 0.1234-100.
_BARE_EXPONENT = re.compile(r"[+-]?\d?\.\d{3,}[+-][1-3]\d\d", re.A)


def number(cell: str, decimal: str) -> float | None:
    """The number that a cell spells with this decimal mark, or None."""
    if not cell.isascii():
        # Only full-width forms and spaces are folded. Folding everything would read 10² as 102.
        cell = "".join(
            unicodedata.normalize("NFKC", c) if c.isspace() or "\uff01" <= c <= "\uff5e" else c for c in cell
        ).translate(_SIGNS)
    cell = cell.strip().lower()
    if cell[:1].isalpha():
        return math.inf if cell in _INFINITE else None
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    elif cell.endswith("-"):
        cell = "-" + cell[:-1]
    if _GRAMMARS[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[decimal]))
    if cell.lstrip("+-") in _INFINITE:
        return -math.inf if cell[0] == "-" else math.inf
    if decimal == "." and _BARE_EXPONENT.fullmatch(cell):
        return float(f"{cell[:-4]}e{cell[-4:]}")
    return None


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    # '1,' is more likely a 1 and its delimiter than a number with a decimal comma.
    return number(cell, ".") is not None or (not cell.endswith(",") and number(cell, ",") is not None)


def missing_words(options: ReadOptions) -> frozenset[str]:
    """The words that stand for a missing value, in lower case."""
    declared = [marker for marker in options.markers if number(marker, ".") is None]
    return frozenset(word.lower() for word in (*MISSING, *declared))


def stored_texts(cells: Sequence[Any] | np.ndarray) -> np.ndarray | None:
    """For a format that tells text from numbers: the cells that are text, and None for the others."""
    texts = [cell if isinstance(cell, str) and cell else None for cell in cells]
    return np.array(texts, object) if any(texts) else None


def column_of(
    cells: Sequence[Any] | np.ndarray, decimal: str, missing: frozenset[str], codes: IntArray | None = None
) -> Column:
    """Convert cells one by one. Each is a float, None for a missing value, or something to read as text.

    With ``codes``, row i holds ``cells[codes[i]]``, so a cell that repeats is converted only once.
    """

    def converted(cell: Any) -> float | None:
        if cell is None or isinstance(cell, float):
            return math.nan if cell is None else cell
        text = str(cell).strip().lower()
        return math.nan if text in missing else number(text, decimal)

    numbers = [converted(cell) for cell in cells]
    codes = np.arange(len(cells)) if codes is None else codes
    text_rows = np.flatnonzero(np.array([value is None for value in numbers], bool)[codes])
    kept = [*text_rows[:1], *text_rows[-FOOTER_ROWS - 1 :]]
    texts = {int(row): str(cells[codes[row]]).strip() for row in kept}
    column = Column(np.array(numbers, np.float64)[codes], texts, len(text_rows))
    if column.text_count:
        spelt = [str(cell).strip() if value is None else None for cell, value in zip(cells, numbers, strict=True)]
        column.words = Words.of(spelt, codes, column.text_count)
        if (seconds := seconds_of(spelt)) is not None:
            column.seconds = seconds[codes]
    return column
