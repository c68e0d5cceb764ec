"""Notice a lookup table, which has one axis along its first row and the other down its first column."""

import re
from collections.abc import Sequence

import numpy as np

from ...protocol import FloatArray
from ..read_options import ReadOptions
from ..table import FOOTER_ROWS
from .cells import is_number, missing_words, number

_FEWEST_STEPS = 3  # Two numbers are always in order.
_STRICT_SHARE = 0.75  # of the steps along an axis. The others may be 0, where a table doubles a breakpoint at a jump.
_UNLIKE = 4.0  # An axis departs from the values beside it by this many times their own steps.
_GLANCE = 50  # rows
_LABELLED = re.compile(r"(\D*?)([-+−]?\d+(?:[.,]\d+)?)(\D*)")


def _numbers(cells: Sequence[str]) -> FloatArray:
    """With the decimal mark that reads most of them."""
    readings = [np.array([number(cell, mark) for cell in cells], float) for mark in ".,"]
    return min(readings, key=lambda values: int(np.count_nonzero(np.isnan(values))))


def _is_axis(values: FloatArray) -> bool:
    if len(values) < 2 or not np.isfinite(values).all():
        return False
    steps = np.sign(np.diff(values))
    return bool(np.ptp(steps) < 2 and abs(steps.mean()) >= _STRICT_SHARE)


def _first_row_stands_apart(cells: FloatArray) -> bool:
    """Whether, in most columns, the first entry is far from where the next ones point."""
    if len(cells) <= _FEWEST_STEPS:
        return False
    with np.errstate(all="ignore"):
        departure = np.abs(cells[0] - 2 * cells[1] + cells[2])
        return bool(np.mean(departure > _UNLIKE * np.abs(np.diff(cells[1:5], axis=0)).max(axis=0)) > 0.5)


def _without_labels(cells: list[str]) -> list[str]:
    """The numbers in a row such as 'Mach, 0°, 5°, 10°', if all cells but the first have one text around them."""
    found = [_LABELLED.fullmatch(cell) for cell in cells]
    around = [one and (one[1], one[3]) for one in found]
    is_labelled = len(cells) > 2 and len(set(around[1:])) == 1 and around[1] and around[0] != around[1]
    return [cells[0], *(one[2] for one in found[1:] if one)] if is_labelled else cells


def two_way_header(rows: Sequence[Sequence[str]], options: ReadOptions) -> tuple[int, list[str]] | None:
    """The index of the row that holds an axis, and its cells with one for each column. None for any other table."""
    if options.raster is False or options.header is False or (options.header and not options.raster):
        return None
    table = [[cell.strip() for cell in row] for row in rows]
    for cells in table:
        while cells and not cells[-1]:
            cells.pop()
    fewest = 2 if options.raster else _FEWEST_STEPS
    if options.raster:
        table = [cells if is_number("".join(cells[:1])) else _without_labels(cells) for cells in table]
    at = next((k for k, cells in enumerate(table) if sum(map(is_number, cells)) >= fewest), len(table))
    if len(body := table[at + 1 :]) < fewest:
        return None
    width = max(map(len, body))
    side = next((j for j, cell in enumerate(body[0]) if is_number(cell)), width)
    # Between spaces, the corner may be no cell at all, or several words.
    count = width - side - 1
    if len(table[at]) < count or count < fewest or not _is_axis(across := _numbers(table[at][-count:])):
        return None
    corner, first = " ".join(table[at][:-count]).strip(), ["".join(cells[side : side + 1]) for cells in body]
    while first and not is_number(first[-1]) and len(first) > len(body) - FOOTER_ROWS:
        first.pop()
    above = table[at - 1][side:] if at else []
    has_names = len(set(filter(None, above))) == count + 1
    if not _is_axis(_numbers(first)) or (has_names and not options.raster) or any(map(is_number, corner.split()[:-1])):
        return None
    # pandas numbers the columns of a frame that has no names.
    first_number = {"0": 1} if options.raster else {"0": 1, "": 0}
    if corner in first_number and np.array_equal(across, first_number[corner] + np.arange(count)):
        return None
    header = [""] * side + ["" if corner.lower() in missing_words(options) else corner] + table[at][-count:]
    if is_number(corner) and not options.header:
        top = _numbers([cell for row in [header, *body[:_GLANCE]] for cell in (row + [""] * width)[side:width]])
        matrix = top.reshape(-1, count + 1)
        apart = [_first_row_stands_apart(matrix[:, 1:]), _first_row_stands_apart(matrix[1:].T)]
        if not (apart[0] and (apart[1] or options.raster or corner == "0")):
            return None
    return at, header
