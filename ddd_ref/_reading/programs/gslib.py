"""Read GSLIB (Geo-EAS) files: a title, the number of columns, a line for each name, then the rows."""

import math
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from ..coordinates import FIRST, state_positions
from ..dialects.cells import is_number
from ..dialects.delimited import read_rows
from ..dialects.lines import Block
from ..read_options import ReadOptions
from ..table import Column, Table, check_size

_COUNT = re.compile(r"([0-9]{1,4})(?:[\s,;].*)?")
_GAP = re.compile(r"[\s,;]+")
_GRID = re.compile(r"\d+\s+(\d+)\s+(\d+)\s+(\d+)(?:\s|$)|.*\((\d+)\s*x\s*(\d+)\s*x\s*(\d+)\)", re.A)


def is_gslib(head: list[str]) -> bool:
    """Whether line 2 counts the names that follow it, and the numbers in the first row."""
    count = _COUNT.fullmatch(head[1]) if len(head) > 3 else None
    if count is None or not (width := int(count[1])):
        return False
    names, rows = head[2 : 2 + width], [line for line in head[2 + width :] if line]
    if not rows or not all(name and not is_number(_GAP.split(name)[0]) for name in names):
        return False
    # A table with text in its first column has numbers in the lines that would be the names.
    is_table = all(len(cells) == width and any(map(is_number, cells)) for cells in map(_GAP.split, names))
    return not is_table and any(len(cells) == width and any(map(is_number, cells)) for cells in _splits(rows[0]))


def _splits(row: str) -> list[list[str]]:
    return [row.split(), _GAP.split(row.rstrip(",;"))]


def read_gslib(source: Iterator[Block], options: ReadOptions) -> Table:
    """The columns, each called by the first word of its line if that tells them apart."""
    first = next(source)
    title, counts, rest = first.text.split("\n", 2)
    width = int(_GAP.split(counts.strip())[0])
    *lines, body = rest.split("\n", width)
    names = [_GAP.split(line.strip())[0] for line in lines]
    names = names if len(set(names)) == width else [line.strip() for line in lines]
    table = read_rows(chain([Block(first.first + 2 + width, body)], source), options, names)
    table.notes.insert(0, "The file is read as GSLIB.")
    # The variable of interest comes first here, before secondary ones and weights.
    if not state_positions(table, FIRST):
        _add_cells(table, _GRID.match(counts.strip()) or _GRID.match(title))
    if table.inputs is None and options.inputs is None:
        table.notes.append(
            "The names show no x and y. If the rows are the cells of a grid, add its size along x, y and z "
            f"to line 2, as in '{width} 50 50 1'."
        )
    return table


def _add_cells(table: Table, grid: re.Match[str] | None) -> None:
    """Give positions to the rows of a grid, in which x runs fastest."""
    shape = [int(length) for length in grid.groups() if length] if grid else [0]
    if math.prod(shape) != len(table):
        return
    check_size(len(table), len(table.columns) + 3)
    cells = np.unravel_index(np.arange(len(table)), shape, order="F")
    axes = [Column(c.astype(float), name=f"i{axis}") for c, axis, n in zip(cells, "xyz", shape, strict=True) if n > 1]
    table.columns += axes
    table.inputs = list(range(len(table.columns) - len(axes), len(table.columns)))
    table.notes.append(f"The header gives a grid of {' by '.join(map(str, shape))} cells, which are counted from 0.")
