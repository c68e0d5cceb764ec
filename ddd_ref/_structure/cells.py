"""Halve a table's box again and again, to split its rows into compact cells or to take an even subset of them."""

import numpy as np

from .._geometry.coordinates import bounding_box
from ..protocol import FloatArray, IntArray

_BITS = 52  # halvings. So many fit exactly in a float.
_BLOCK = 2**15
_LARGE_CELL = 48  # rows. Work on larger cells is too costly to spend on a sliver.


def _morton_keys(points: FloatArray) -> IntArray:
    """Return for each point a bit for each halving of the longest side, which tells the half that holds it."""
    lowest, highest = bounding_box(points).T
    sides = highest - lowest
    cuts, order = np.zeros(len(sides), np.intp), []
    for _ in range(_BITS):
        order.append(axis := int(np.argmax(sides * 0.5**cuts)))
        cuts[axis] += 1
    keys = np.zeros(len(points), np.int64)
    for start in range(0, len(points), _BLOCK):
        # The factor just below 1 keeps the highest point in the last cell, and a grid's nodes off the cuts.
        shares = (points[start : start + _BLOCK] - lowest) / np.where(sides > 0, sides, 1.0) * (1 - 1e-6)
        steps, left, block = np.ascontiguousarray((shares * 2.0**cuts).T, np.int64), cuts.copy(), keys[start:][:_BLOCK]
        for axis in order:
            left[axis] -= 1
            block <<= 1
            block |= (steps[axis] >> left[axis]) & 1
    return keys


class Cells:
    """The rows in Morton ``order``, in which each cell of any size is a run of successive rows."""

    def __init__(self, points: FloatArray) -> None:
        keys = _morton_keys(points)
        self.order = np.argsort(keys, kind="stable")
        keys = keys[self.order]
        # How many halvings part each row from the one before it.
        self._depths = (_BITS + 1 - np.frexp(keys[1:] ^ keys[:-1])[1]).astype(np.int8)

    def starts(self, most: int) -> IntArray:
        """Return where cells of up to about ``most`` rows start in the order, and where that ends."""
        from scipy.ndimage import grey_opening

        # A cut is needed if no earlier halving lies within some run of more than ``most`` rows around it.
        cuts = 1 + np.flatnonzero(grey_opening(self._depths, most | 1, mode="constant") >= self._depths)
        cuts = cuts[np.diff(cuts // (most // 4), prepend=0) > 0] if most > _LARGE_CELL else cuts
        is_wanted = (self._depths[cuts - 1] <= _BITS) | (cuts % (most // 2) == 0)  # Rows at one place are cut evenly.
        return np.concatenate([[0], cuts[is_wanted], [len(self.order)]])

    def one_in_each(self, halvings: int) -> IntArray:
        """Return the middle row of each cell that so many halvings make."""
        starts = np.flatnonzero(np.concatenate([[True], self._depths <= halvings, [True]]))
        return self.order[(starts[:-1] + starts[1:]) // 2]

    def spread(self, count: int) -> IntArray:
        """Return about ``count`` rows that are spread evenly over the space that the table takes up."""
        cells = 1 + np.cumsum(np.bincount(self._depths, minlength=_BITS + 2))[: _BITS + 1]
        return self.one_in_each(int(np.abs(np.log(cells / max(count, 1))).argmin()))
