"""A copy of the indexed points in 16-bit integers, which rules most of a leaf out at a fraction of the cost.

With many inputs a ball meets hundreds of leaves and has points in few of them. The sieve tests a ball that is
larger by all that rounding can hide, so it passes every point that counts, and changes no answer.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddd_ref.protocol import FloatArray

from .._compile import step
from .._lanes import PAIRS, add_squares, item, prefetch, sums_below, sums_from

OFF = -1  # in place of a bound: this ball is not sifted

_LARGEST_SUM = 2**31 - 1
_SMALLEST_RADIUS = 2.0  # in margins for each input. Below this, the margin adds over half to the ball's volume.


class Sieve(NamedTuple):
    ticks: NDArray[np.int16]  # (pair of coordinates, place in the index, 2), from the lower corner of the box
    lower: FloatArray
    scale: float  # ticks to a unit of length
    span: int  # ticks along the longest side


def new_sieve(bounds: FloatArray, size: int) -> Sieve:
    """Room for ``size`` points. With none, nothing is sifted."""
    dim = len(bounds)
    # A centre may lie a whole span outside the box. Differences must still fit 16 bits, and their squares' sum 32.
    span = min(math.isqrt(_LARGEST_SUM // dim), 2**15 - 1) // 2
    ticks = np.zeros(((dim + 1) // 2, size and size + PAIRS, 2), np.int16)
    return Sieve(ticks, bounds[:, 0].copy(), span / float(np.ptp(bounds, axis=1).max()), span)


@step
def copy_to_sieve(sieve: Sieve, j: int, coordinates: FloatArray, at: int, start: int, stop: int) -> None:
    """Round coordinate ``j`` of a leaf's points, which ``coordinates`` has from ``at`` on."""
    if sieve.ticks.shape[1]:
        lower, pair, half = sieve.lower[j], np.uint64(j >> 1), np.uint64(j & 1)
        for i in range(stop - start):
            sieve.ticks[pair, np.uint64(start + i), half] = int((item(coordinates, at + i) - lower) * sieve.scale + 0.5)


@step
def place_centre(sieve: Sieve, query: FloatArray, focus: FloatArray, centre: NDArray[np.int16]) -> float:
    """Round ``query + focus`` into ``centre``. Returns the squared length of ``focus``, or NaN if out of range."""
    if sieve.ticks.shape[1] == 0:
        return np.nan
    square = 0.0
    for j in range(len(query)):
        tick = (item(query, j) + item(focus, j) - item(sieve.lower, j)) * sieve.scale + sieve.span
        if not 0 <= tick <= 3 * sieve.span:
            return np.nan
        centre[np.uint64(j)] = int(tick + 0.5) - sieve.span
        square += item(focus, j) ** 2
    return square


@step
def bound_for(sieve: Sieve, squared_radius: float) -> int:
    """The squared distance in ticks below which a point may be in the ball, or OFF."""
    dim = len(sieve.lower)
    # The point and the centre are each off by half a tick in every coordinate. One more covers the floats' errors.
    radius, margin = np.sqrt(squared_radius) * sieve.scale, np.sqrt(dim) + 1
    bound = (radius + margin) ** 2 + 1
    return int(bound) if radius > _SMALLEST_RADIUS * dim * margin and bound < _LARGEST_SUM else OFF


@step
def ask_for_ticks(sieve: Sieve, start: int) -> None:
    """Send for what ``sift`` reads from ``start``."""
    pairs, stride = sieve.ticks.shape[:2]
    for pair in range(pairs):
        at = 2 * (pair * stride + start)
        prefetch(sieve.ticks, at)
        prefetch(sieve.ticks, at + PAIRS)
        prefetch(sieve.ticks, at + 2 * PAIRS - 1)


@step
def sift(sieve: Sieve, centre: NDArray[np.int16], bound: int, start: int) -> int:
    """A mask of the PAIRS points from ``start`` that may be in the ball. It reads past the end of a leaf."""
    pairs, stride = sieve.ticks.shape[:2]
    sums = sums_from(0)
    for pair in range(pairs):
        sums = add_squares(sums, sieve.ticks, pair * stride + start, centre, pair)
    return sums_below(sums, bound)
