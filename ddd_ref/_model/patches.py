"""Cover a table with overlapping patches of rows, and blend them by a partition of unity."""

import numpy as np

from .._structure.cells import Cells
from .._structure.nearby import tree_of
from ..protocol import FloatArray, IntArray

_OWN_SHARE = 1 / 3  # of a patch's rows, at most, lie in its own cell
_FAR_SHARE = 1 / 3  # of a patch's rows come from the sparser sets
_THINNING = 6  # Each sparser set has about this many times fewer rows than the last.
_PRECISE = 0.25  # A row with less than this share of the median error variance is worth reaching for.
_BLENDED = 4  # the patches that a point may draw on
# A weight ends this far from the nearest centre to the first that is not blended, in squared distance. Where the
# patches are many, scattered points each solve their own, so a narrower overlap saves much time.
_OVERLAP, _NARROW_OVERLAP = 0.6, 0.2
MANY_PATCHES = 2000


class Patches:
    """A patch has ``size`` rows: those of a cell, the nearest others, and a few from each of some sparser sets.

    The sparser sets are spread evenly, so they reach across gaps and past crowds. Where the rows' error variances are
    ``known``, the precise rows are such a set too. A table of at most ``size`` rows is one patch.
    """

    def __init__(self, place: FloatArray, size: int, known: FloatArray | None = None) -> None:
        self.size, self.count, self.tree = min(size, len(place)), 1, tree_of(place)
        if len(place) <= size:
            return
        cells = Cells(place)
        self._order, self._starts = cells.order, cells.starts(round(_OWN_SHARE * size))
        self.count = len(self._starts) - 1
        sums = [np.add.reduceat(column.take(self._order), self._starts[:-1]) for column in place.T]
        self._centres = tree_of(np.column_stack(sums) / np.diff(self._starts)[:, None])
        far = round(_FAR_SHARE * size)
        depth = int(np.clip(np.log(len(place) / far) / np.log(_THINNING) + 0.5, 1, far // 8))
        sets = [cells.spread(len(place) // _THINNING ** (level + 1)) for level in range(depth)]
        self._sparse = [(rows, tree_of(place[rows]), min(far // depth, len(rows))) for rows in sets]
        if known is not None and len(rows := np.flatnonzero(known < _PRECISE * np.median(known))):
            self._sparse.insert(0, (rows, tree_of(place[rows]), min(far, len(rows))))

    def rows(self, patches: IntArray) -> IntArray:
        """Return a line of rows for each of these patches."""
        if self.count == 1:
            return np.tile(np.arange(self.size), (len(patches), 1))
        centres, starts, ends = (
            self._centres.data[patches],
            self._starts[patches, None],
            self._starts[patches + 1, None],
        )
        own = self._order[np.minimum(starts + np.arange((ends - starts).max()), ends - 1)]
        near = self.tree.query(centres, self.size)[1]
        taken = np.hstack([own, near[:, : self.size // 2]])
        for rows, tree, count in self._sparse:
            found = rows[tree.query(centres, min(3 * count, len(rows)))[1].reshape(len(patches), -1)]
            taken = np.hstack([taken, _first_new(found, taken, count)])
        return _first_new(np.hstack([taken, near]), own[:, :0], self.size)

    def home(self, rows: IntArray) -> IntArray:
        """Return the patch whose cell holds each row."""
        if self.count == 1:
            return np.zeros(len(rows), np.intp)
        homes = np.empty(len(self._order), np.int32)
        homes[self._order] = np.repeat(np.arange(self.count, dtype=np.int32), np.diff(self._starts))
        return homes[rows].astype(np.intp)

    def bunched(self, count: int, patches: int, rng: np.random.Generator) -> IntArray:
        """Return about ``count`` random rows. If the patches are many, the rows lie in about so many ``patches``."""
        size = self.tree.n
        if self.count < MANY_PATCHES:
            return rng.choice(size, min(size, count), replace=False)
        runs = rng.integers(size, size=(patches, 1)) + np.arange(count // patches)
        return rng.permutation(self._order[np.unique(runs % size)])

    def weights(self, place: FloatArray, sloped: bool = False) -> tuple[IntArray, IntArray, FloatArray]:
        """Return the pairs of a point and a patch that it draws on, and their weights, which add up to 1 for a point.

        The weights are continuous. If ``sloped``, each is the first entry of a row, and its gradient the rest.
        """
        if self.count == 1:
            ones, points = np.ones(len(place)), np.arange(len(place))
            return points, 0 * points, np.column_stack([ones, 0 * place]) if sloped else ones
        distances, patches = self._centres.query(place, min(_BLENDED + 1, self.count))
        excess = distances**2 - distances[:, :1] ** 2
        overlap = _OVERLAP if self.count < MANY_PATCHES else _NARROW_OVERLAP
        along = np.minimum(excess / (end := overlap * excess[:, -1:] + 1e-300), 1.0)
        weights = (1 - along) ** 2 * (1 + 2 * along)
        weights /= (total := weights.sum(axis=1, keepdims=True))
        points, ranks = np.nonzero(weights)
        if sloped:
            rises = 2 * (self._centres.data[patches[:, :1]] - self._centres.data[patches])  # of the excess
            slopes = (rises - overlap * along[..., None] * rises[:, -1:]) * (6 * along * (along - 1) / end)[..., None]
            slopes -= weights[..., None] * slopes.sum(axis=1, keepdims=True)
            weights = np.dstack([weights, slopes / total[..., None]])
        return points, patches[points, ranks], weights[points, ranks]


def _first_new(rows: IntArray, taken: IntArray, count: int) -> IntArray:
    """Return the first ``count`` distinct ``rows`` of each line that are not ``taken``. Others make up for a lack."""
    both = np.hstack([taken, rows])
    order = np.argsort(both, axis=1, kind="stable")
    is_repeat = np.empty(both.shape, bool)
    np.put_along_axis(is_repeat, order, np.diff(np.take_along_axis(both, order, 1), prepend=-1) == 0, 1)
    return np.take_along_axis(rows, np.argsort(is_repeat[:, taken.shape[1] :], axis=1, kind="stable")[:, :count], 1)
