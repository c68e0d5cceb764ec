"""Read a sheet of an .xls or .ods workbook, with python-calamine."""

import re
import zipfile
from functools import partial
from typing import IO, Any

from ...protocol import InputError
from ..read_options import ReadOptions
from ..table import Table, check_bytes, quoted
from ..values import RECALCULATE
from .damage import apart
from .excel import Sheet, sheet_table
from .extras import library

_ODS_FORMULA = re.compile(rb"<table:table-cell(?![^>]*office:value-type)[^>]* table:formula=")
# A record of type 6 whose saved result is the empty text. Writers that cannot calculate leave that.
_XLS_FORMULA = re.compile(rb"\x06\0.{8}\x03\0{5}\xff\xff", re.S)
_CHUNK = 2**20
_CELL_BYTES = 40  # A float of Python, and its place in a list.


def read_workbook(stream: IO[bytes], options: ReadOptions) -> Table:
    """The chosen sheet, or the only one with numbers."""
    library("python_calamine", "workbooks", ".xls or .ods")
    return apart(_read, stream, options)


def _read(stream: IO[bytes], options: ReadOptions) -> Table:
    import python_calamine as calamine

    has_blank_formulas = _has_blank_formulas(stream)
    stream.seek(0)
    try:
        book = calamine.CalamineWorkbook.from_filelike(stream)
    except calamine.CalamineError:
        # The library gives one message for all of these.
        raise InputError("The file is damaged, too large, protected by a password, or no workbook.") from None
    sheets = [
        Sheet(about.name, about.visible == calamine.SheetVisibleEnum.Visible, partial(_rows, book, about.name))
        for about in book.sheets_metadata
        if about.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    table = sheet_table(sheets, options)
    # The library shows no formulas, only the empty cells that they leave.
    blank = [column.name for column in table.columns if column.is_empty and column.name.strip()]
    if has_blank_formulas and blank and not (options.inputs and options.outputs):
        raise InputError(f"Column {quoted(blank[0])} is empty, and the workbook has {RECALCULATE}")
    return table


def _rows(book: Any, name: str) -> list[list[Any]]:
    sheet = book.get_sheet_by_name(name)
    # One stray cell in a far corner makes a list of every cell before it.
    check_bytes(_CELL_BYTES * (sheet.total_height + 1) * (sheet.total_width + 1))
    return sheet.to_python(skip_empty_area=False)


def _has_blank_formulas(stream: IO[bytes]) -> bool:
    stream.seek(0)
    if stream.read(2) != b"PK":
        return bool(_XLS_FORMULA.search(stream.read()))
    with zipfile.ZipFile(stream) as archive, archive.open("content.xml") as content:
        return any(_ODS_FORMULA.search(chunk) for chunk in iter(partial(content.read, _CHUNK), b""))
