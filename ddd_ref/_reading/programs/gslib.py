"""Read GSLIB (Geo-EAS) files: a title, the number of columns, a line for each name, then the rows."""

import math
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from ...protocol import InputError
from ..coordinates import FIRST, direction, measurements, state_positions
from ..dialects.cells import is_number
from ..dialects.delimited import read_rows
from ..dialects.lines import Block
from ..read_options import ReadOptions
from ..table import Column, Table, check_size, counted, quoted

_COUNT = re.compile(r"([0-9]{1,4})(?:[\s,;].*)?")
_GAP = re.compile(r"[\s,;]+")
_GRID = re.compile(r"\d+\s+(\d+)\s+(\d+)\s+(\d+)(?:\s|$)|.*\((\d+)\s*x\s*(\d+)\s*x\s*(\d+)\)", re.A)
_SGEMS = (-9966699, -9966700)  # No data in SGeMS, in full and rounded to six digits.
_UNESTIMATED = -999  # kt3d and kb2d write this where too few samples are near.
_KRIGED = re.compile(r"^estimate\b.*\n(?:estimation|kriging|variance)", re.I | re.M)  # an estimate, then its variance
_LEAST, _GREATEST = -1e21, 1e30  # GSLIB's usual lower trimming limit, and a bound below the 1e31 of Geo-EAS.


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
    _blank_no_data(table)
    grid = _GRID.match(counts.strip()) or _GRID.match(title)
    shape = [int(length) for length in grid.groups() if length] if grid else []
    cells = math.prod(shape)
    # The variable of interest comes first here, before secondary ones and weights.
    if state_positions(table, FIRST):
        options.refuse_table()
    elif cells > 1 and len(table) and len(table) % cells == 0:
        _keep_realisation(table, cells, options)
        _add_cells(table, shape)
    else:
        options.refuse_table()
        table.advice = (
            f"The header gives a grid of {_size(shape)} cells, which {counted(len(table), 'row')} do not fill evenly."
            if cells > 1
            else "The names show no x and y. If the rows are the cells of a grid, add its size along x, y and z "
            f"to line 2, as in '{width} 50 50 1'."
        )
        table.notes += [table.advice] if options.inputs is None else []
    return table


def _blank_no_data(table: Table) -> None:
    """No header declares no data in this format. Each program that writes it has a number of its own."""
    is_kriged = bool(_KRIGED.search("\n".join(column.name for column in table.columns)))
    found: set[float] = set()
    for column in table.columns:
        if direction(column.name) not in ("x", "y"):
            values = column.values
            is_beyond = np.isfinite(values) & ((values <= _LEAST) | (values >= _GREATEST))
            missing = is_beyond | np.isin(values, [*_SGEMS, *[_UNESTIMATED] * is_kriged])
            found.update(np.unique(values[missing])[:3].tolist())
            values[missing] = np.nan
    if found:
        table.notes.append(f"In this format these mean no data: {', '.join(f'{v:.7g}' for v in sorted(found)[:3])}.")


def _keep_realisation(table: Table, cells: int, options: ReadOptions) -> None:
    """A simulation writes its grids one below the other. Together they would pass for noise."""
    count, wanted = len(table) // cells, (options.table or "1").strip()
    if not re.fullmatch("[0-9]{1,9}", wanted) or not 1 <= int(wanted) <= count:
        raise InputError(f"There is no realisation {quoted(wanted)}. They are numbered from 1 to {count:,}.")
    if count == 1:
        return
    rows = slice((int(wanted) - 1) * cells, int(wanted) * cells)
    table.columns = [column.part(rows) for column in table.columns]
    table.lines = [np.concatenate([np.asarray(run, np.int64) for run in table.lines])[rows].tolist()]
    table.notes.append(f"Only realisation {int(wanted):,} of {count:,} is read. --table chooses one by its number.")


def _add_cells(table: Table, shape: list[int]) -> None:
    """Give positions to the rows of a grid, in which x runs fastest."""
    width = len(table.columns)
    check_size(len(table), width + 3)
    table.outputs = measurements(table, list(range(width)))[FIRST] or None
    table.basis = "The order of the variables suggests" if width > 1 else None
    cells = np.unravel_index(np.arange(len(table)), shape, order="F")
    axes = [Column(c.astype(float), name=f"i{axis}") for c, axis, n in zip(cells, "xyz", shape, strict=True) if n > 1]
    table.columns += axes
    table.inputs = list(range(width, len(table.columns)))
    table.notes.append(f"The header gives a grid of {_size(shape)} cells, which are counted from 0.")


def _size(shape: list[int]) -> str:
    return " by ".join(map(str, shape))
