"""Read CSV, TSV and whitespace-separated text."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import IO

from ...protocol import InputError
from ..matching import two_spellings
from ..read_options import WHITESPACE, ReadOptions
from ..table import Column, Table, check_size, counted
from ..words import seconds_in
from .bulk import BulkReader, is_shaped
from .cells import is_number, missing_words
from .decimal_mark import DecimalMark
from .delimiter import detect_delimiter, split
from .layout import HEAD_ROWS, Layout, Row, find_layout
from .lines import COMMENT, Block, blocks, marked_encoding
from .names import commented_names, rejoined, spaced_names

CODE_PAGE_NOTE = "The file is not UTF-8 and is read as Windows-1252. If names look wrong, give --encoding."

_DECLARATION = re.compile(r'"?sep=([,;|\t ])"?[,;\s]*', re.I)
_EMPTY = re.compile(r'[\s,;|"]*')


def decoded(stream: IO[bytes], options: ReadOptions, read: Callable[[Iterator[Block], ReadOptions], Table]) -> Table:
    """The table that ``read`` finds in a text file of any encoding."""
    declared = options.encoding or marked_encoding(stream)
    try:
        return read(blocks(stream, declared or "utf-8", "strict", options.skip_lines), options)
    except UnicodeError:
        if declared:
            raise InputError(f"The text is not valid {declared}. Give the right --encoding.") from None
    # Digits are the same in every code page, so a wrong guess can spoil names but not numbers.
    table = read(blocks(stream, "cp1252", "replace", options.skip_lines), options)
    table.notes.append(CODE_PAGE_NOTE)
    return table


def read_delimited(source: Iterator[Block], options: ReadOptions) -> Table:
    """A table whose header, if it has one, is a row."""
    seen: list[Block] = []
    head: dict[int, str] = {}
    comments: dict[int, str] = {}
    delimiter = options.delimiter_mark
    for block in source:
        seen.append(block)
        for line, text in block.numbered():
            if not head and (declaration := _DECLARATION.fullmatch(text)):
                delimiter = delimiter or declaration[1]
            elif comment := COMMENT.match(text):
                if len(head) < HEAD_ROWS and comment[0] != "```":
                    comments[line] = text
            elif not _EMPTY.fullmatch(text):
                head[line] = text
            if len(head) == HEAD_ROWS:
                break
        if len(head) == HEAD_ROWS or len(seen) > 2:
            break
    if not head:
        raise InputError("The file has only empty lines and comments.")
    delimiter = delimiter or detect_delimiter(list(head.values()))
    rows = [Row(line, split(text, delimiter)) for line, text in head.items()]
    reach = max(row.reach for row in rows[len(rows) // 2 :])
    if delimiter != WHITESPACE:
        rows = [Row(line, rejoined(cells, delimiter, reach) if len(cells) > reach else cells) for line, cells in rows]
    marked = [Row(line, split(text, delimiter)) for line, text in islice(comments.items(), HEAD_ROWS)]
    layout, labels = _layout(rows, marked, options)
    above = [COMMENT.sub("", text, count=1) for line, text in comments.items() if line < min(*head, layout.start)]
    data = [row for row in rows if row.line >= layout.start]
    if layout.header and delimiter == WHITESPACE and not layout.is_two_way:
        names = spaced_names(head[layout.header.line], layout.width) or layout.header.cells
    elif layout.header:
        names = layout.header.cells[: layout.header.reach]
    elif options.header is None:
        # Each row may end in a separator that the comment lacks.
        reach = max((row.reach for row in data), default=layout.width)
        names = commented_names(above, delimiter, layout.width) or commented_names(above, delimiter, reach)
    else:
        names = []
    table = _read_body(chain(seen, source), layout, delimiter, len(names), options, labels)
    _name_columns(table, names, layout, delimiter, max((len(row.cells) for row in data), default=layout.width))
    layout.describe(table)
    for column, cells in zip(table.columns, zip(*(row.cells for row in data), strict=False), strict=False):
        column.clash = two_spellings(cells)
    return table


def _layout(rows: list[Row], marked: list[Row], options: ReadOptions) -> tuple[Layout, frozenset[str] | None]:
    """The layout, and the labels in the first column if it has those. The ``marked`` rows start like comments."""
    if not any(map(is_number, rows[-1].cells)):
        last = [row for row in marked if row.line > rows[-1].line and is_shaped(row.cells, len(row.cells))]
        layout = find_layout(rows + last, options)
    else:
        layout = find_layout(rows, options)
    # The data starts at the first line of its shape, so that one which is skipped as a comment is counted.
    top = max((row.line for row in rows if row.line < layout.start), default=0)
    layout.start = min([layout.start, *(r.line for r in marked if r.line > top and is_shaped(r.cells, layout.width))])
    first = [row.cells[0].strip() for row in rows if row.line >= layout.start and row.cells]
    words = [cell for cell in first if cell and not is_number(cell) and math.isnan(seconds_in(cell))]
    return layout, frozenset(words) if 2 * len(words) >= len(list(filter(None, first))) else None


def read_rows(source: Iterator[Block], options: ReadOptions, names: Sequence[str] = ()) -> Table:
    """A table of nothing but data, for a format that has its names elsewhere."""
    first = next(block for block in source if block.text.strip())
    head = list(islice((text for _, text in first.numbered() if text.strip() and not COMMENT.match(text)), HEAD_ROWS))
    delimiter = options.delimiter_mark or detect_delimiter(head)
    width = len(names) or Row(0, split(head[0], delimiter)).reach
    table = _read_body(chain([first], source), Layout(first.first, width, None), delimiter, width, options)
    for column, name in zip(table.columns, names, strict=False):
        column.name = name
    return table


def _read_body(
    source: Iterator[Block],
    layout: Layout,
    delimiter: str,
    names: int,
    options: ReadOptions,
    labels: frozenset[str] | None = None,
) -> Table:
    # Some programs leave out empty cells at the end of a row, so the header may be the widest row.
    width = layout.width if delimiter == WHITESPACE else max(layout.width, names)
    reader = BulkReader(delimiter, width, missing_words(options), (width, 0), labels)
    decimal = DecimalMark(options.decimal_mark, delimiter)
    parts: list[list[Column]] = [[] for _ in range(width)]
    lines: list[Sequence[int]] = []
    for block in source:
        if block.first < layout.start:
            block = Block(layout.start, "".join(block.text.split("\n", layout.start - block.first)[-1:]))
        if decimal.mark is None:
            decimal.settle(_telling_rows(block, reader))
        columns, numbers = reader.read(block, decimal.mark or ".")
        lines.append(numbers)
        check_size(sum(map(len, lines)), width, options.raster)
        for part, column in zip(parts, columns, strict=True):
            part.append(column)
    # Each column frees its parts as soon as it is whole.
    table = Table([Column.joined(parts.pop(0)) for _ in range(width)], layout.notes + decimal.notes, lines)
    table.decimal = decimal.mark
    cells, line = reader.fewest
    if any(column.number_count and not column.is_text for column in table.columns[cells:]):
        raise reader.ragged(line, cells)
    if reader.comments:
        table.notes.append(f"Skipped among the data: {counted(reader.comments, 'comment line')}.")
    if reader.marked:
        table.notes.append(f"Read as rows, though they start like comments: {counted(reader.marked, 'line')}.")
    return table


def _telling_rows(block: Block, reader: BulkReader) -> Iterator[Row]:
    """The first rows and the first that show a point or a comma, if the block has any."""
    delimiter, width = reader.delimiter, reader.width
    marks = "." if delimiter == "," and '"' not in block.text else ".,"
    if any(mark in block.text for mark in marks):
        pattern = re.compile(rf"[{marks}]\d")
        count = max(20, 5000 // width)
        rows = (
            Row(line, split(text, delimiter))
            for line, text in block.numbered()
            if (line < block.first + count or pattern.search(text)) and not reader.is_comment(text)
        )
        yield from islice(rows, 2 * count)


def _name_columns(table: Table, names: list[str], layout: Layout, delimiter: str, longest: int) -> None:
    """``longest`` is the most fields that any of the first rows has."""
    columns = table.columns
    filled = max((j + 1 for j, column in enumerate(columns) if not column.is_empty), default=0)
    header = layout.header
    if header:
        fields = len(names) if delimiter == WHITESPACE else len(header.cells)
        has_labels = columns[0].is_text or columns[0].values[:3].tolist() in ([0, 1, 2], [1, 2, 3])
        # R writes no name above its row labels. Between commas, the extra field may be half a number.
        if fields == filled - 1 and has_labels and delimiter != ",":
            names = ["", *names]
        elif delimiter != WHITESPACE and len(names) > max(longest, filled):
            raise InputError(
                f"Line {header.line} has {counted(len(names), 'name')} for {counted(longest, 'column')}. Put a name "
                "that holds the separator in double quotes, or give every row a field for each name."
            )
        elif fields < filled or (delimiter == WHITESPACE and fields != len(columns)):
            if delimiter != WHITESPACE:
                raise InputError(
                    f"Line {header.line} has {counted(fields, 'name')} for {counted(filled, 'column')}. "
                    f"Check --delimiter, or give --skip-lines {header.line} if it is a title."
                )
            table.notes.append(
                f"Line {header.line} is skipped, as it has {counted(fields, 'name')} for "
                f"{counted(len(columns), 'column')}: {header.shown}."
            )
            names = []
    for column, name in zip(columns, names, strict=False):
        column.name = name
