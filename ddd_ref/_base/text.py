"""Text for the terminal and for CSV files, in which a column's name stays plain text."""

import csv
import io
import math
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any


def printable(text: str) -> str:
    """The text with its control characters, which a terminal would obey, written as escapes."""
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in hidden else c for c in text)


def number(value: float | None, form: str = ".3g") -> str:
    if value is None:
        return "-"
    return format(float(format(value, form)), "g") if form.endswith("g") else format(value, "z" + form)


def position_text(value: float, extent: float, digits: int = 4) -> str:
    """A number with enough digits to place it within a range of this extent, however far from zero that is."""
    more = max(int(math.log10(abs(value) / extent + 1e-300)), 0) if extent else 0
    return f"{float(f'{value:.{digits + more}g}'):.{max(digits + more, 6)}g}"


def listed(names: Sequence[str], last: str = "and") -> str:
    """Such as a, b and c."""
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def some_of(names: Sequence[str], most: int = 12, last: str = "and") -> str:
    """As ``listed``, but a long list ends with the number of names that are left out."""
    return listed(names if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"], last)


def in_words(names: Sequence[str], last: str = "and") -> str:
    """Such as 'a', 'b' and 'c'."""
    return listed([repr(name) for name in names], last)


def paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(printable(text), 100, initial_indent=indent, subsequent_indent=indent, break_long_words=False)


def aligned(rows: Sequence[Sequence[str]], left: Iterable[int] = ()) -> str:
    """A table with its columns aligned to the right, but for those in ``left``."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = ["<" if j in left else ">" for j in range(len(widths))]
    lines = (
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True))
        for row in cells
    )
    return "\n".join(line.rstrip() for line in lines)


def guarded(text: str) -> str:
    """A spreadsheet would run a cell of a CSV file that starts like a formula, so that gets a quote."""
    return "'" * text.lstrip().startswith(("=", "+", "-", "@")) + text


def inert(text: str) -> str:
    """Text for a cell of a CSV file, which neither a spreadsheet nor a terminal would obey."""
    return printable(guarded(text))


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    cells = ([inert(value) if isinstance(value, str) else value for value in row] for row in (header, *rows))
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue()
