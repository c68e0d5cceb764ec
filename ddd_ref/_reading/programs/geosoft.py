"""Read Geosoft XYZ files: comments behind '/', a row such as 'Line 100' before each line, and '*' for no data."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..coordinates import LAST, state_positions
from ..dialects.cells import is_number
from ..dialects.delimited import read_rows
from ..dialects.lines import Block
from ..read_options import ReadOptions
from ..table import Table, counted

_MARKER = re.compile(r"(line|tie|trend|base|test|random|special)[ \t]+([a-z]?\d\S*)", re.I)
_NOT_DATA = re.compile(rf"^[ \t]*(?:/(.*)|{_MARKER.pattern}[ \t]*)$", re.I | re.M)
_GAP = re.compile(r"[\s,;]+")
_DUMMY = -1e32


def is_geosoft(head: list[str]) -> bool:
    """Whether rows of numbers start behind the mark of a line, or behind the comments of an export."""
    rows = [line for line in head if line and not line.startswith("/")]
    data = next((line for line in rows if not _MARKER.fullmatch(line)), "")
    if not any(is_number(cell) or cell == "*" for cell in _GAP.split(data)):
        return False
    has_comments = next(line for line in head if line).startswith("/")
    if marker := _MARKER.fullmatch(rows[0]):
        return has_comments or marker[1].lower() in ("line", "tie")
    return has_comments and any("XYZ EXPORT" in line for line in head[:10])


def read_geosoft(source: Iterator[Block], options: ReadOptions) -> Table:
    """The channels, with the lines as groups."""
    comments: dict[int, str] = {}
    marks: dict[int, str] = {}
    starred = replace(options, missing=",".join([*options.markers, "*"]))
    table = read_rows((_data_of(block, comments, marks) for block in source), starred)
    lines = np.concatenate([np.asarray(run, np.int64) for run in table.lines])
    above = [_GAP.split(text.strip(" \t/,;")) for line, text in comments.items() if line < lines[0]]
    names = next((names for names in reversed(above) if _are_names(names, len(table.columns))), [])
    for column, name in zip(table.columns, names, strict=False):
        column.name = name
    for column in table.columns:
        column.values[column.values == _DUMMY] = np.nan
    codes = np.unique(["", *marks.values()], return_inverse=True)[1][np.searchsorted(list(marks), lines)]
    if (count := len(np.unique(codes))) > 1:
        table.groups = codes
    marked = f", and its {counted(count, 'line')} as groups" if count > 1 else ""
    table.notes.insert(0, f"The file is read as Geosoft XYZ{marked}.")
    # The height of the aircraft follows from its position, and is no direction in which the survey is sampled.
    state_positions(table, LAST, axes="xy")
    return table


def _data_of(block: Block, comments: dict[int, str], marks: dict[int, str]) -> Block:
    """The block with empty lines for the comments and the marks, which are put aside."""
    line, position = block.first, 0
    for found in _NOT_DATA.finditer(block.text):
        line += block.text.count("\n", position, found.start())
        position = found.start()
        if found[1] is None:
            marks[line] = f"{found[2]} {found[3]}".lower()
        elif not found[1].startswith("/"):
            comments[line] = found[1]
    return Block(block.first, _NOT_DATA.sub("", block.text))


def _are_names(words: list[str], width: int) -> bool:
    is_prose = any(word.endswith(":") or word.startswith("[") or is_number(word) for word in words)
    return len(words) == width and not is_prose and all(any(map(str.isalpha, word)) for word in words)
