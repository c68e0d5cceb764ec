"""Make a column of an array whose type is known."""

import numpy as np

from ...protocol import InputError, IntArray
from ..dialects.cells import column_of, missing_words, stored_texts
from ..dialects.decimal_mark import DecimalMark
from ..dialects.layout import HEAD_ROWS
from ..read_options import ReadOptions
from ..table import Column


def typed_column(cells: np.ndarray, name: str, options: ReadOptions, rows: IntArray | None = None) -> Column:
    """A column from a format that stores types. Numbers stored as text are still read.

    With ``rows``, the cells are text, and row i holds ``cells[rows[i]]``.
    """
    if cells.dtype.kind in "fiu":
        # A signalling NaN or a long double out of range is just another missing value.
        with np.errstate(all="ignore"):
            return Column(cells.astype(np.float64), name=name)
    if cells.dtype.kind in "Mm":
        return _times(cells, name)
    if cells.dtype.kind == "b":
        column = column_of(["false", "true"], ".", frozenset(), cells.astype(np.int64))
        column.name = name
        return column
    if cells.dtype.kind == "c":
        raise InputError("The table holds complex numbers. Store their parts as separate columns.")
    if cells.dtype.kind == "S":
        cells = np.char.decode(cells, "latin-1")
    decimal = DecimalMark(options.decimal_mark)
    marked = ((row, [c]) for row, c in enumerate(cells, 1) if isinstance(c, str) and ("." in c or "," in c))
    decimal.settle(row for _, row in zip(range(HEAD_ROWS), marked, strict=False))
    column = column_of(cells, decimal.mark or ".", missing_words(options), rows)
    column.name, column.spelling = name, stored_texts(cells) if rows is None else None
    return column


def _times(cells: np.ndarray, name: str) -> Column:
    """Dates or durations. Like those in text, they are used only if asked for."""
    since = cells - np.datetime64("1970-01-01") if cells.dtype.kind == "M" else cells
    seconds = since / np.timedelta64(1, "s")
    rows = np.flatnonzero(np.isfinite(seconds))
    texts = {int(row): str(cells[row]) for row in rows[:1]}
    return Column(np.full(len(cells), np.nan), texts, len(rows), name, seconds=seconds)
