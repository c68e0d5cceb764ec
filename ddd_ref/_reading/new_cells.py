"""The cells of a table's rows as text, so that a table can be written again with its own columns intact."""

import csv
import io
import itertools
import math
import re
import sys
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

import numpy as np

from .._base.text import guarded
from ..protocol import InputError
from .columns import column_names
from .detection import MAGIC_BYTES, reader_for
from .dialects.cells import is_number, number
from .dialects.delimited import CODE_PAGE_NOTE
from .dialects.delimiter import split
from .dialects.lines import marked_encoding
from .formats.extras import library
from .formats.parquet import read_parquet
from .labels import spelt_number
from .programs.text import read_any_text
from .read_options import WHITESPACE, ReadOptions
from .table import Column, Table, quoted

_DELIMITERS = ",;\t|" + WHITESPACE
_EMPTY_CELLS = re.compile(r' *[,;|\t"][\s,;|"]*')
_COMPARED_ROWS = 1000  # As many as the reader looks at to settle a file's dialect.
_BLOCK = 2**14


class Cells(NamedTuple):
    """``rows`` yields the cells of each row of the table, and needs the file to be open.

    It yields an empty list for a line of empty cells, which the table lacks but which must keep its place.
    """

    header: list[str]
    rows: Callable[[], Iterator[list[str]]]
    delimiter: str = ","
    decimal: str = "."


def _text_rows(stream: IO[bytes], table: Table, encoding: str, delimiter: str) -> Iterator[list[str]]:
    """The cells on the lines that the table's rows came from. A quoted cell may go on over further lines."""
    stream.seek(0)
    reader = io.TextIOWrapper(stream, encoding, "replace", newline="")  # type: ignore[type-var]
    lines, wanted = enumerate(reader, 1), itertools.islice(itertools.chain(*table.lines), len(table))
    coming, blanks, started = next(wanted), 0, False
    try:
        for at, line in lines:
            if at < coming:
                # Above the data, a line of text is a title or the header, and the blanks before it are no rows.
                blanks = blanks + 1 if _EMPTY_CELLS.fullmatch(line) else blanks * (started or not line.strip())
                continue
            yield from ([] for _ in range(blanks))
            if '"' in line and delimiter != WHITESPACE:
                rest = itertools.chain([line.lstrip("\ufeff")], (text for _, text in lines))
                yield next(csv.reader(rest, delimiter=delimiter, skipinitialspace=True))
            else:
                yield split(line.lstrip("\ufeff").rstrip("\r\n\x1a"), delimiter)
            coming, blanks, started = next(wanted, sys.maxsize), 0, True
        yield from ([] for _ in range(blanks))
    finally:
        if not stream.closed:
            reader.detach()


def _value(cell: str, decimal: str) -> float:
    return np.nan if (value := number(cell, decimal)) is None else value


def _are_the_tables(rows: list[list[str]], table: Table, decimal: str) -> bool:
    """True if the cells spell the numbers that the table holds."""
    if any("".join(cells[len(table.columns) :]).strip() for cells in rows):
        return False
    return all(
        j < len(cells) and math.isclose(_value(cells[j], decimal), value)
        for j, column in enumerate(table.columns)
        for cells, value in zip(rows, column.values[: len(rows)].tolist(), strict=True)
        if math.isfinite(value)
    )


def _of_text(stream: IO[bytes], table: Table, options: ReadOptions, usual: str | None) -> Cells | None:
    """None unless each row is one line of cells, which a raster's or a Tecplot block's are not."""
    encoding = "cp1252" if CODE_PAGE_NOTE in table.notes else marked_encoding(stream) or "utf-8"
    if options.encoding and not marked_encoding(stream) and not _is_utf8(stream):
        encoding = options.encoding
    width, header = len(table.columns), _header(table)
    for delimiter in dict.fromkeys(_DELIMITERS + (options.delimiter_mark or "")):
        try:
            first = list(itertools.islice(filter(None, _text_rows(stream, table, encoding, delimiter)), _COMPARED_ROWS))
        except (csv.Error, InputError):
            continue
        for decimal in ",." if (table.decimal or usual) == "," and delimiter not in ", " else ".,":
            if _are_the_tables(first, table, decimal):

                def rows(delimiter: str = delimiter) -> Iterator[list[str]]:
                    for cells in _text_rows(stream, table, encoding, delimiter):
                        yield cells and (cells + [""] * width)[:width]

                return Cells(header, rows, "," if delimiter == WHITESPACE else delimiter, decimal)
    return None


def _is_utf8(stream: IO[bytes]) -> bool:
    stream.seek(0)
    try:
        for line in stream:
            line.decode()
    except UnicodeError:
        return False
    return True


def _as_text(cell: str) -> str:
    """A cell that its format stores as text. In a CSV file, a spreadsheet would run one that starts like a formula."""
    return cell if is_number(cell) else guarded(cell)


def _of_parquet(stream: IO[bytes], table: Table) -> Cells:
    """The file's own values, since a float cannot hold every identifier."""
    file = library("pyarrow.parquet", "parquet", "Parquet").ParquetFile(stream)

    def rows() -> Iterator[list[str]]:
        for batch in file.iter_batches(_BLOCK, use_threads=False):
            for cells in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                yield ["" if cell is None else _as_text(cell) if isinstance(cell, str) else str(cell) for cell in cells]

    return Cells(list(map(_as_text, file.schema_arrow.names)), rows)


def _spelt(column: Column, block: slice) -> list[str]:
    cells = [spelt_number(value) for value in column.values[block].tolist()]
    if column.spelling is not None:
        return [text or cell for cell, text in zip(cells, column.spelling[block], strict=True)]
    if column.words is not None:
        codes = column.words.codes[block].tolist()
        return [cell if code < 0 else column.words.distinct[code] for cell, code in zip(cells, codes, strict=True)]
    if column.seconds is not None:
        moments = np.round(column.seconds[block] * 1e6).astype("datetime64[us]")
        dates = np.where(np.isnat(moments), "", np.datetime_as_string(moments, "auto")).tolist()
        return [date or cell for cell, date in zip(cells, dates, strict=True)]
    return cells


def _header(table: Table) -> list[str]:
    names = [column.name for column in table.columns]
    return names if any(names) else column_names(table)


def _of_columns(table: Table) -> Cells:
    for column, name in zip(table.columns, column_names(table), strict=True):
        times = 0 if column.seconds is None else np.count_nonzero(np.isfinite(column.seconds))
        if column.words is None and column.spelling is None and column.text_count > times:
            raise InputError(
                f"Column {quoted(name)} cannot be copied from this format, as it holds too many different words. "
                "Save the table as CSV or Parquet, or without that column."
            )

    def cells(column: Column, block: slice) -> list[str]:
        return list(map(_as_text, _spelt(column, block))) if column.text_count else _spelt(column, block)

    def rows() -> Iterator[list[str]]:
        for start in range(0, len(table), _BLOCK):
            block = slice(start, start + _BLOCK)
            yield from map(list, zip(*(cells(column, block) for column in table.columns), strict=True))

    return Cells(list(map(_as_text, _header(table))), rows)


def _of_lines(stream: IO[bytes], table: Table, options: ReadOptions, decimal: str | None = None) -> Cells | None:
    stream.seek(0)
    is_lines = reader_for(stream.read(MAGIC_BYTES)) is read_any_text and sum(map(len, table.lines)) >= len(table)
    return _of_text(stream, table, options, decimal) if is_lines and not table.grid else None


def cells_of(stream: IO[bytes], table: Table, options: ReadOptions, decimal: str | None) -> Cells:
    """The cells of ``table``, which was read from ``stream``. Those of a text file keep their spelling and dialect.

    ``decimal`` is the mark for a text file that shows none.
    """
    stream.seek(0)
    if reader_for(stream.read(MAGIC_BYTES)) is read_parquet and not table.grid:
        return _of_parquet(stream, table)
    return _of_lines(stream, table, options, decimal) or _of_columns(table)


def spelling_of(stream: IO[bytes], table: Table, options: ReadOptions, position: int) -> list[str] | None:
    """The cells of one column as they are written, or None if the format stores them as numbers."""
    if table.columns[position].spelling is not None:
        return _spelt(table.columns[position], slice(None))
    cells = _of_lines(stream, table, options)
    return cells and [row[position] for row in cells.rows() if row]
