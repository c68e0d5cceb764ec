"""Read a sheet of an .xlsx workbook."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import IO, Any

from ...protocol import InputError
from ..dialects.cells import column_of, is_number, missing_words
from ..dialects.decimal_mark import DecimalMark
from ..dialects.layout import HEAD_ROWS, Row, find_layout
from ..read_options import ReadOptions
from ..table import Table, check_size, listed, quoted


def read_excel(stream: IO[bytes], options: ReadOptions) -> Table:
    """The chosen sheet, or the only one with numbers. A formula gives the value last saved with it."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise InputError("Reading .xlsx needs the extra [excel]: pip install openpyxl") from None

    with warnings.catch_warnings():
        # openpyxl warns about styles and extensions that it would lose on saving.
        warnings.simplefilter("ignore")
        with closing(load_workbook(stream, read_only=True, data_only=True, keep_links=False)) as book:
            sheet = _choose_sheet(book.worksheets, options.table)
            table = _table(list(_rows(sheet, options.skip_lines)), options)
            if len(book.worksheets) > 1:
                table.notes.insert(0, f"The sheet {quoted(sheet.title)} is read.")
    return table


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        raise InputError(f"There is no sheet {quoted(wanted)}. The sheets are {listed(s.title for s in sheets)}.")
    filled = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_numbers(sheet)]
    if len(filled) > 1:
        raise InputError(f"The sheets {listed(s.title for s in filled)} all hold numbers. Choose one with --table.")
    return (filled or sheets)[0]


def _has_numbers(sheet: Any) -> bool:
    return any(is_number(str(cell)) for _, cells in islice(_rows(sheet, 0), HEAD_ROWS) for cell in cells)


def _rows(sheet: Any, skip: int) -> Iterator[tuple[int, list[float | str]]]:
    """The rows that are not empty, each up to its last filled cell."""
    # Some programs declare a wrong size, which would cut the sheet short.
    sheet.reset_dimensions()
    width = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells: list[float | str] = [
            float(value) if type(value) in (int, float) else "" if value is None else str(value).strip()
            for value in values
        ]
        while cells and cells[-1] == "":
            cells.pop()
        width = max(width, len(cells))
        check_size(line, width)
        if cells and line > skip:
            yield line, cells


def _table(rows: list[tuple[int, list[float | str]]], options: ReadOptions) -> Table:
    width = max((len(cells) for _, cells in rows), default=0)
    for _, cells in rows:
        cells += [""] * (width - len(cells))
    head = [Row(line, [_spelt(cell) for cell in cells]) for line, cells in rows[:HEAD_ROWS]]
    layout = find_layout(head, options)
    body = [(line, cells) for line, cells in rows if line >= layout.start]
    decimal = DecimalMark(options.decimal_mark)
    decimal.settle(body)
    missing = missing_words(options)
    columns = [column_of([cells[j] for _, cells in body], decimal.mark or ".", missing) for j in range(width)]
    for column, name in zip(columns, layout.header.cells if layout.header else [], strict=False):
        column.name = name
    return Table(columns, layout.notes + decimal.notes, [[line for line, _ in body]])


def _spelt(cell: float | str) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
