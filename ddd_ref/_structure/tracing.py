"""Ways to sort rows into groups from their positions alone. Each proposes labels, and ``groups`` judges them."""

import math
from collections.abc import Iterator

import numpy as np

from ..protocol import BoolArray, FloatArray, IntArray
from .nearby import codes_of, effective_count, some_rows, tree_of

_TRACED_ROWS = 2**16
_PROBES = 256
_CLOUD_SIZES = (5, 13, 37, 109)  # The more a line's positions scatter, the more of them it takes to show it.
# A cloud is thin if it is under a fifth as wide as it is long. Of five scattered points in a plane, 4% are.
_THIN, _THIN_SHARE = 0.2, 0.3
_PARALLEL = math.cos(math.radians(20))
_SQUEEZE = 12.0  # Along their direction, lines are shrunk by this, so that gaps in one are shorter than gaps between.
_MOST_DIRECTIONS = 4
_EVEN = 0.2  # of the lumps' number, for their effective number. A dense cloud's fringe breaks into countless crumbs.
_LUMPY = 3.0  # Empty space is this many times as far from a row as its neighbour is. For scattered points, once.


def _clouds(points: FloatArray, near: IntArray) -> tuple[FloatArray, BoolArray]:
    """Each cloud's longest direction, and whether the cloud is thin."""
    clouds = points[near] - points[near].mean(axis=1, keepdims=True)
    squares, axes = np.linalg.eigh(clouds.transpose(0, 2, 1) @ clouds)
    return axes[..., -1], squares[:, -2] < _THIN**2 * squares[:, -1]


def _linked(points: FloatArray, rank: int, factor: float, farthest: float) -> IntArray:
    """Chains of points within ``factor`` times the usual distance to the ``rank``-th neighbour.

    A chain with no more than ``rank`` points gets the label −1.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    distances, near = tree_of(points).query(points, min(24, len(points)))
    rows, places = np.nonzero(distances <= min(factor * float(np.median(distances[:, rank])), farthest))
    links = coo_array((np.ones(len(rows), bool), (rows, near[rows, places])), shape=(len(points),) * 2)
    labels = connected_components(links, directed=False)[1]
    return np.where(np.bincount(labels)[labels] > rank, labels, -1)


def _squeezed(points: FloatArray, direction: FloatArray) -> FloatArray:
    return points - (1 - 1 / _SQUEEZE) * np.outer(points @ direction, direction)


class Tracer:
    """``gap`` is how far empty space between the rows typically is from the nearest one."""

    def __init__(self, unit: FloatArray, rng: np.random.Generator) -> None:
        self.unit = unit
        self.points = unit[some_rows(len(unit), _TRACED_ROWS, rng)]
        self.tree = tree_of(self.points)
        probes = self.points[rng.integers(len(self.points), size=_PROBES)]
        distances, near = self.tree.query(probes, min(_CLOUD_SIZES[-1], len(self.points)))
        self.step = float(np.median(distances[:, 1]))
        moved = (probes + 0.1 * rng.standard_normal(probes.shape)).clip(0, 1)
        self.gap = float(np.median(self.tree.query(moved)[0]))
        sizes = [size for size in _CLOUD_SIZES if 4 * size <= len(self.points) and unit.shape[1] > 1]
        share, size = max(((_clouds(self.points, near[:, :size])[1].mean(), size) for size in sizes), default=(0, 0))
        self.cloud_size = size if share > _THIN_SHARE else None

    def proposals(self) -> Iterator[tuple[IntArray, int]]:
        """Labels, each with the fewest groups that would make them credible."""
        lumpy = self.gap > _LUMPY * self.step
        if not (self.cloud_size or lumpy):
            return
        steps = np.linalg.norm(np.diff(self.unit, axis=0), axis=1)
        in_order = bool(np.median(steps) < 3 * self.step)
        if in_order:  # As recorded: a new line starts with a jump.
            jumps = steps > max(5 * float(np.median(steps)), 2 * self.gap)
            yield np.append(0, np.cumsum(jumps)), 3 if self.cloud_size else 12
        if self.cloud_size and (lines := self._parallel_lines(self.cloud_size)) is not None:
            yield lines, 3
        # A few lumps are a table with an odd outline, and are diagnosed where the data is.
        lumps = self._spread(_linked(self.points, 1, 5, 0.8 * self.gap))
        if lumps is not None and effective_count(lumps) > _EVEN * (lumps.max() + 1):
            yield lumps, 12
        if in_order:  # One unbroken track, cut into stretches that are long beside the gaps.
            yield codes_of(np.append(0, np.cumsum(steps)) // (16 * self.gap)), 12

    def _spread(self, labels: IntArray, direction: FloatArray | None = None) -> IntArray | None:
        """Give every row the label of the nearest traced point that has one."""
        known, rows = self.points[labels >= 0], self.unit
        if 2 * len(known) < len(self.points):
            return None
        if direction is not None:
            known, rows = _squeezed(known, direction), _squeezed(rows, direction)
        return codes_of(labels[labels >= 0][tree_of(known).query(rows)[1]])

    def _parallel_lines(self, cloud_size: int) -> IntArray | None:
        """The lines of the commonest direction, then those that cross them, as a survey's tie lines do."""
        near = self.tree.query(self.points, cloud_size)[1]
        blocks = [_clouds(self.points, block) for block in np.array_split(near, len(near) // 4096 + 1)]
        tangents, thin = (np.concatenate(part) for part in zip(*blocks, strict=True))
        labels, waiting = np.full(len(near), -1), thin.copy()
        directions: list[FloatArray] = []
        while len(directions) < _MOST_DIRECTIONS and np.count_nonzero(waiting) > 2 * _CLOUD_SIZES[0]:
            some = tangents[waiting][:: np.count_nonzero(waiting) // _PROBES + 1]
            agreeing = np.abs(some @ some.T) > _PARALLEL
            commonest = some[agreeing[agreeing.sum(axis=1).argmax()]]
            directions.append(np.linalg.eigh(commonest.T @ commonest)[1][:, -1])
            members = waiting & (np.abs(tangents @ directions[-1]) > _PARALLEL)
            waiting &= ~members
            if len(directions) == 1:  # Two close lines make clouds that are not thin, and so does a crossing.
                members |= ~thin & ~waiting[near].any(axis=1)
            if np.count_nonzero(members) > 2 * _CLOUD_SIZES[0]:
                found = _linked(_squeezed(self.points[members], directions[-1]), 6, 3, 0.8 * self.gap)
                labels[members] = np.where(found < 0, -1, found + labels.max() + 1)
        return self._spread(labels, directions[0]) if directions else None
