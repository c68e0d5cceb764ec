"""Say why predictions are NaN."""

from collections.abc import Iterable

import numpy as np

from ..protocol import BoolArray, FloatArray

Gap = tuple[str, BoolArray]
"""A cause and its cure, in words that follow "where", and the rows that it holds for."""


def count_gaps(values: FloatArray, gaps: Iterable[Gap]) -> dict[str, int]:
    """The number of rows with a NaN for each cause. A row counts under its first."""
    left, counts = np.isnan(values).any(axis=1), dict[str, int]()
    for cause, rows in gaps if left.any() else ():
        if count := int(np.count_nonzero(left & rows)):
            counts[cause] = counts.get(cause, 0) + count
            left &= ~rows
    return counts


def gap_notices(counts: dict[str, int], rows: int) -> list[str]:
    return [f"NaN is given to {count:,} of {rows:,} row(s), where {cause}." for cause, count in counts.items()]
