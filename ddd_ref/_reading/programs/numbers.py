"""Read numbers that run on from line to line, as in formats whose header says how many there are."""

from collections.abc import Iterable

import numpy as np

from ...protocol import FloatArray, InputError, IntArray
from ..dialects.cells import missing_words, number
from ..read_options import ReadOptions
from ..table import check_bytes, quoted

_CELLS = 2**18


def running_numbers(
    lines: Iterable[tuple[int, str]], options: ReadOptions, decimal: str = "."
) -> tuple[FloatArray, IntArray, IntArray]:
    """All numbers, then the number of each line and how many of them it has."""
    parts, numbers, counts = [], [], []
    cells: list[str] = []
    done = 0
    for line, text in lines:
        found = text.split()
        numbers.append(line)
        counts.append(len(found))
        cells += found
        if len(cells) >= _CELLS:
            parts.append(_converted(cells, numbers[done:], counts[done:], options, decimal))
            check_bytes(8 * sum(map(len, parts)))
            cells, done = [], len(numbers)
    parts.append(_converted(cells, numbers[done:], counts[done:], options, decimal))
    return np.concatenate(parts), np.array(numbers, np.int64), np.array(counts, np.int64)


def _converted(cells: list[str], lines: list[int], counts: list[int], options: ReadOptions, decimal: str) -> FloatArray:
    try:
        if decimal == ".":
            return np.array([float(cell) for cell in cells])
    except ValueError:
        pass
    missing = missing_words(options)
    values = [np.nan if cell.lower() in missing else number(cell, decimal) for cell in cells]
    if None in values:
        at = values.index(None)
        line = np.repeat(lines, counts)[at]
        raise InputError(f"Line {line}: {quoted(cells[at])} is not a number. Correct it, or declare it with --missing.")
    return np.array(values, np.float64)
