"""Read a sheet of an .xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from itertools import islice
from typing import IO, Any, NamedTuple

import numpy as np

from ...protocol import FloatArray, InputError
from ..dialects.cells import column_of, is_number, missing_words, stored_texts
from ..dialects.decimal_mark import DecimalMark
from ..dialects.layout import HEAD_ROWS, Row, find_layout
from ..read_options import ReadOptions
from ..table import Table, check_size, listed, quoted
from ..values import RECALCULATE, UNCALCULATED
from ..words import DAY
from .extras import library

_FORMULA = re.compile(rb"[<:]f[ >]")
_CHUNK = 2**20
_DAY_ZERO = -25_568 * DAY  # 31 December 1899, in seconds since 1970


class Sheet(NamedTuple):
    """``rows`` gives the values in each row, from the first."""

    title: str
    is_visible: bool
    rows: Callable[[], Iterable[Sequence[Any]]]


def read_excel(stream: IO[bytes], options: ReadOptions) -> Table:
    """The chosen sheet, or the only one with numbers. A formula gives the value last saved with it."""
    load = partial(library("openpyxl", "excel", ".xlsx").load_workbook, stream, read_only=True, keep_links=False)
    with warnings.catch_warnings(), ExitStack() as stack:
        # openpyxl warns about styles and extensions that it would lose on saving.
        warnings.simplefilter("ignore")
        book = stack.enter_context(closing(load(data_only=True)))
        formulas = stack.enter_context(closing(load(data_only=False))) if _has_formulas(stream) else None
        is_stale = _asks_for_calculation(stream)
        sheets = [
            Sheet(sheet.title, sheet.sheet_state == "visible", partial(_values, sheet, formulas, is_stale))
            for sheet in book.worksheets
        ]
        return sheet_table(sheets, options)


def _has_formulas(stream: IO[bytes]) -> bool:
    """A quick look, which spares a workbook of plain values a second reading."""
    with zipfile.ZipFile(stream) as archive:
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            with archive.open(name) as member:
                if any(_FORMULA.search(chunk) for chunk in iter(partial(member.read, _CHUNK), b"")):
                    return True
    return False


def _asks_for_calculation(stream: IO[bytes]) -> bool:
    # openpyxl says yes wherever the file does not say no.
    with zipfile.ZipFile(stream) as archive:
        return bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', archive.read("xl/workbook.xml")))


def _values(sheet: Any, formulas: Any, is_stale: bool) -> Iterator[Sequence[Any]]:
    """The rows of a sheet, with a mark for each formula that has no result."""
    # Some programs declare a wrong size, which would cut the sheet short.
    sheet.reset_dimensions()
    if formulas is None:
        yield from sheet.iter_rows(values_only=True)
        return
    written = formulas[sheet.title]
    written.reset_dimensions()
    # XlsxWriter saves 0 for every formula, and asks for them to be calculated on opening.
    results = (cell.value for row in _paired(sheet, written) for cell, is_formula in row if is_formula)
    are_placeholders = is_stale and all(result in (0, None) for result in results)
    for row in _paired(sheet, written):
        # A formula that gave the empty text has the type of text.
        yield [
            UNCALCULATED
            if is_formula and cell.data_type == "n" and (cell.value is None or are_placeholders)
            else cell.value
            for cell, is_formula in row
        ]


def _paired(sheet: Any, written: Any) -> Iterator[list[tuple[Any, bool]]]:
    for cells, sources in zip(sheet.iter_rows(), written.iter_rows(), strict=True):
        yield [(cell, source.data_type == "f") for cell, source in zip(cells, sources, strict=True)]


def sheet_table(sheets: list[Sheet], options: ReadOptions) -> Table:
    """The table in the sheet that --table names, or in the only one with numbers."""
    sheet = _choose_sheet(sheets, options)
    rows = list(_rows(sheet, options, options.skip_lines))
    try:
        table = _table(rows, options)
    except InputError:
        if any(UNCALCULATED in cells for _, cells in rows):
            raise InputError(f"The sheet {quoted(sheet.title)} has {RECALCULATE}") from None
        raise
    if len(sheets) > 1:
        table.notes.insert(0, f"The sheet {quoted(sheet.title)} is read.")
    return table


def _choose_sheet(sheets: list[Sheet], options: ReadOptions) -> Sheet:
    if (wanted := options.table) is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        raise InputError(f"There is no sheet {quoted(wanted)}. The sheets are {listed(s.title for s in sheets)}.")
    filled = [sheet for sheet in sheets if sheet.is_visible and _has_numbers(sheet, options)]
    if len(filled) > 1:
        raise InputError(f"The sheets {listed(s.title for s in filled)} all hold numbers. Choose one with --table.")
    return (filled or sheets)[0]


def _has_numbers(sheet: Sheet, options: ReadOptions) -> bool:
    return any(is_number(str(cell)) for _, cells in islice(_rows(sheet, options, 0), HEAD_ROWS) for cell in cells)


def _rows(sheet: Sheet, options: ReadOptions, skip: int) -> Iterator[tuple[int, list[float | str]]]:
    """The rows that are not empty, each up to its last filled cell."""
    width = 0
    for line, values in enumerate(sheet.rows(), 1):
        cells: list[float | str] = [
            float(value) if type(value) in (int, float) else "" if value is None else str(value).strip()
            for value in values
        ]
        while cells and cells[-1] == "":
            cells.pop()
        width = max(width, len(cells))
        check_size(line, width, options.raster)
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
    for j, column in enumerate(columns):
        column.spelling = stored_texts([cells[j] for _, cells in body])
        if column.seconds is not None:
            _restore_durations(column.seconds)
    for column, name in zip(columns, layout.header.cells if layout.header else [], strict=False):
        column.name = name
    table = Table(columns, layout.notes + decimal.notes, [[line for line, _ in body]], decimal=decimal.mark)
    layout.describe(table)
    return table


def _restore_durations(seconds: FloatArray) -> None:
    """In a format such as h:mm, a duration of a day or more comes as a date in 1900, beside times of day."""
    days = (seconds - _DAY_ZERO) / DAY
    is_early, is_clock = (days >= 0) & (days < 366), (seconds >= 0) & (seconds < DAY)
    if is_clock.any() and (is_early | is_clock | np.isnan(seconds)).all():
        # Sheets count a 29 February 1900, which never was.
        seconds[is_early] -= _DAY_ZERO - DAY * (days[is_early] >= 60)


def _spelt(cell: float | str) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
