"""Work on many pairs of a point and a patch at once, since one patch has too few points to keep NumPy busy."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..protocol import FloatArray, IntArray
from .kernel import distances_between

_BLOCK = 2**16  # numbers in one work array, so that a few of them stay in the processor's cache
_FEWEST_PAIRS = 128  # Fewer would multiply a large triangle slowly.
_ROWS_FOR_A_PAIR = 8  # A patch takes up as much of a block as one pair for so many of its rows.
_NOTHING = np.empty((0, 0))


class Patch(NamedTuple):
    rows: IntArray
    weights: FloatArray  # the inverse of the covariance matrix times the residuals
    coefficients: FloatArray  # of the columns
    # The rest is empty where only values are wanted.
    whitening: FloatArray = _NOTHING  # the inverse of that matrix's Cholesky factor
    precisions: FloatArray = _NOTHING  # the diagonal of the inverse matrix
    columns: FloatArray = _NOTHING


class Neighbours(NamedTuple):
    """Each has a line for each pair, with the nearest row first."""

    rows: IntArray
    distances: FloatArray
    weights: FloatArray
    precisions: FloatArray


class Block:
    """Some pairs, in the order of their patches. ``owners`` tells which of the ``patches`` each pair has."""

    def __init__(self, pairs: IntArray, patches: list[Patch], counts: IntArray) -> None:
        self.pairs, self.patches, self.owners = pairs, patches, np.repeat(np.arange(len(patches)), counts)
        ends = np.cumsum(counts).tolist()
        self._runs = list(map(slice, [0, *ends], ends))

    def runs(self) -> Iterator[tuple[Patch, slice]]:
        """Yield each patch with its pairs."""
        return zip(self.patches, self._runs, strict=True)

    def joined(self, work: Callable[[Patch, slice], Any]) -> Any:
        """Return an array with a line for each pair, which ``work`` gives for each patch's pairs."""
        parts = [work(*own) for own in self.runs()]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    @functools.cached_property
    def rows(self) -> IntArray:
        """The patches' rows, with a line for each patch. So have ``weights`` and ``precisions``."""
        return np.array([patch.rows for patch in self.patches])

    @functools.cached_property
    def weights(self) -> FloatArray:
        return np.array([patch.weights for patch in self.patches])

    @functools.cached_property
    def precisions(self) -> FloatArray:
        return np.array([patch.precisions for patch in self.patches])

    def distances(self, points: FloatArray, place: FloatArray) -> FloatArray:
        """Return each pair's distances from its patch's rows, whose coordinates are in ``place``."""
        return np.asarray(self.joined(lambda patch, run: distances_between(points[run], place.take(patch.rows, 0))))

    def neighbours(self, owners: IntArray, near: IntArray, distances: FloatArray) -> Neighbours:
        """Return the neighbours that have the positions ``near`` in the patches of these ``owners``."""
        flat = near + owners[:, None] * self.rows.shape[1]
        return Neighbours(self.rows.take(flat), distances, self.weights.take(flat), self.precisions.take(flat))


def in_blocks(numbers: IntArray, size: int, whole: bool) -> list[IntArray]:
    """Return the positions of each block's pairs, given the number of each pair's patch of ``size`` rows.

    If patches stay ``whole``, all the pairs of one lie in one block.
    """
    order, step = np.argsort(numbers, kind="stable"), max(_BLOCK // size, _FEWEST_PAIRS)
    ranks = np.arange(len(order)) - np.searchsorted(numbers[order], numbers[order])
    starts = np.flatnonzero(ranks == 0 if whole else ranks % step == 0)
    filled = (starts + np.cumsum(ranks[starts] == 0) * (size // _ROWS_FOR_A_PAIR)) // step
    return np.split(order, starts[np.flatnonzero(np.diff(filled)) + 1])


def nearest(distances: FloatArray, count: int) -> tuple[IntArray, FloatArray]:
    """Return the columns of each row's smallest entries in ascending order, and those entries. None may be negative.

    Such floats sort as their bits do. With its column in the last bits, each is selected far faster than by an index.
    Rounding in those bits then does not choose among the equally near nodes of a grid either.
    """
    count, mask = min(count, distances.shape[1]), 2**24 - 1
    keys = distances.view(np.int64) & ~mask
    keys |= np.arange(distances.shape[1])
    keys.partition(count - 1, axis=1)
    keys = np.sort(keys[:, :count], axis=1)
    return (keys & mask).astype(np.intp, copy=False), (keys & ~mask).view(float)
