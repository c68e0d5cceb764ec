"""Read a bare matrix as heights on a grid, and notice one that was meant so."""

import re

import numpy as np

from ..._base import limits
from ...protocol import FloatArray, InputError
from ..columns import column_names, objection
from ..dialects.cells import is_number, number
from ..table import RASTER_ADVICE, Column, Table, quoted
from ..values import check_numeric

_NARROWEST = 8  # In fewer columns, a smooth record from a few sensors looks the same.
_ALIKE = 0.8  # The median correlation of neighbours. It is near 0 between the inputs of a design.
_GLANCE = 2_000
_CORNER = re.compile(r"\s*(?:\\| / )\s*|(?<=\w\w)/(?=\w\w[^)\]]*$)")  # what parts the names of the two axes


def raster_table(x: FloatArray, y: FloatArray, layers: dict[str, FloatArray], names: str = "x y") -> Table:
    """The first layer over x and y, which broadcast to its shape."""
    shape = next(iter(layers.values())).shape
    arrays = dict(zip(names.split(), (x, y), strict=True)) | layers
    columns = [Column(np.broadcast_to(cells, shape).flatten(), name=name) for name, cells in arrays.items()]
    return Table(columns, inputs=[0, 1], outputs=[2], grid={"row": shape[0], "column": shape[1]})


def as_raster(table: Table) -> Table:
    """The cells of a table, over the numbers of their columns and rows."""
    names = column_names(table)
    filled = [j for j, column in enumerate(table.columns) if not column.is_empty]
    notes = list(table.notes)
    if filled and (reason := objection(table, filled[0])):
        notes.append(f"Column {filled.pop(0) + 1} is not part of the raster: {reason.partition(' (')[0]}.")
    if len(filled) < 2 or len(table) < 2:
        raise InputError("--raster needs a matrix with at least two rows and two columns of numbers.")
    for j in filled:
        check_numeric(table, j, names[j])
    cells = np.column_stack([column.values for column in table.columns[filled[0] : filled[-1] + 1]])
    rows, columns = (np.arange(length, dtype=float) for length in cells.shape)
    raster = raster_table(columns, rows[:, None], {"value": cells}, "column row")
    raster.notes = [*notes, "The matrix is read as a raster, with its cells counted from 0."]
    return raster


def as_two_way(table: Table) -> Table:
    """The cells of a lookup table, over the numbers in its first column and in its header."""
    names = column_names(table)
    first = next(j for j, column in enumerate(table.columns) if column.number_count)
    side, *columns = [column for j, column in enumerate(table.columns) if j == first or (j > first and column.name)]
    for j in range(first, len(names)):
        if table.columns[j].text_count:
            check_numeric(table, j, names[j])
        if j > first and not table.columns[j].name and not table.columns[j].is_empty:
            raise InputError(f"Column {j + 1} of the lookup table has no number above it.")
    readings = ([number(column.name, mark) for column in columns] for mark in (table.decimal or "") + ".,")
    across = np.array(next(steps for steps in readings if None not in steps), float)
    corner = [] if is_number(side.name) else list(filter(None, _CORNER.split(side.name, maxsplit=1)))
    down, along = corner + ["row", "column"][len(corner) :]
    cells = np.column_stack([column.values for column in columns])
    grid = raster_table(side.values[:, None], across, {"value": cells})
    grid.columns[0].name, grid.columns[1].name, grid.decimal = down, along, table.decimal
    grid.notes = [
        *table.notes,
        f"The file is read as a lookup table of {len(cells):,} by {len(across):,} cells, with {quoted(down)} down its "
        f"first column and {quoted(along)} along its first row. --no-raster reads one sample a row.",
    ]
    return grid


def refuse_raster(table: Table) -> None:
    """Refuse a matrix without names whose cells are like their neighbours, both across and down."""
    names = [column.name for column in table.columns if column.name.strip()]
    # Above a wide matrix, a row of numbers holds the positions of its columns and names no inputs.
    are_positions = len(table.columns) > limits.DIMENSIONS + 1 and all(map(is_number, names[1:]))
    if min(len(table.columns), len(table)) < _NARROWEST or (names and not are_positions):
        return
    cells = np.column_stack([column.values[:_GLANCE] for column in table.columns])
    if _likeness(cells[:, 1:], cells[:, :-1]) > _ALIKE and _likeness(cells[1:], cells[:-1]) > _ALIKE:
        raise InputError(
            f"This looks like a raster of {len(table):,} by {len(table.columns):,} cells, not like one sample a row."
            f"{RASTER_ADVICE} --no-raster reads it as a table."
        )


def _likeness(first: FloatArray, second: FloatArray) -> float:
    """The median correlation between matching columns."""
    known = np.isfinite(first) & np.isfinite(second)
    with np.errstate(all="ignore"):
        a, b = (np.where(known, m - np.where(known, m, 0).sum(0) / known.sum(0), 0) for m in (first, second))
        correlations = (a * b).sum(0) / np.sqrt((a * a).sum(0) * (b * b).sum(0))
    return float(np.median(np.nan_to_num(correlations)))
