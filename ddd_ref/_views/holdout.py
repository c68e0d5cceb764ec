"""Interpolate at samples that were left out, to see where adding a sample changes the interpolant most."""

from typing import NamedTuple

import numpy as np

from .._base.seeds import stream
from .._geometry.linear import values_at
from .._method.meshes import Locator
from .._method.sources import LARGE_TABLE, TableSource
from ..protocol import OUTSIDE, BoolArray, FloatArray, IntArray
from .view import View

_FOLDS = 8
_SLIVER = 4.0  # A simplex whose gap is this many times the median lies along the hull, and its error is atypical.


class Simplices(NamedTuple):
    """A simplex's *gap* at a point is ``sum(w_i |p_i - point|^2)``: the error of interpolating ``|x|^2`` there."""

    vertices: IntArray  # among all samples
    weights: FloatArray  # 0 outside the hull
    gaps: FloatArray
    inside: BoolArray

    def of(self, chosen: BoolArray) -> "Simplices":
        return Simplices(self.vertices[chosen], self.weights[chosen], self.gaps[chosen], self.inside[chosen])


class Holdout(NamedTuple):
    """The samples that were left out and stayed inside the hull of the others, with the simplices that held them."""

    rows: IntArray
    simplices: Simplices

    def changes(self, values: FloatArray) -> FloatArray:
        """How far each row is from the others' interpolant of these ``(n,)`` values, scaled down in slivers."""
        vertices, weights, gaps, _ = self.simplices
        misses = np.abs(values_at(values[:, None], vertices, weights)[:, 0] - values[self.rows])
        return misses * np.minimum(_SLIVER * np.median(gaps) / gaps, 1.0) if len(misses) else misses


def simplices_at(
    locate: Locator, samples: TableSource, kept: IntArray | None, queries: FloatArray, query_cells: IntArray | None
) -> Simplices:
    """Locate queries among the ``kept`` samples, or among all."""
    points = np.asarray(samples.points) if kept is None else samples.points.take(kept, axis=0)
    cells = samples.cells if kept is None or samples.cells is None else samples.cells[kept]
    vertices, weights, status = (part[0] for part in locate(points, queries, [len(points)], cells, query_cells))
    weights[status == OUTSIDE] = 0.0
    offsets = points.take(vertices, axis=0) - queries[:, None]
    gaps = np.einsum("qv,qvj,qvj->q", weights, offsets, offsets) + 1e-300
    return Simplices(vertices if kept is None else kept[vertices], weights, gaps, status != OUTSIDE)


def hold_out(view: View, count: int, locate: Locator) -> Holdout:
    """Leave out ``count`` random samples, with an eighth of the samples or of the groups missing at a time.

    Of a large table those are so few that they can all be missing at once.
    """
    samples, rng = view.samples, stream(view.schedule.seed, "holdout")
    size = len(samples.points)
    if size >= LARGE_TABLE and view.groups is None:
        asked, present = rng.choice(size, min(count, size // _FOLDS), replace=False), np.ones(size, bool)
        present[asked] = False
        folds: list[tuple[np.ndarray, IntArray]] = [(np.flatnonzero(present).astype(np.int32), np.sort(asked))]
    else:
        order = rng.permutation(size)
        units = (
            np.arange(size) if view.groups is None else rng.permutation(view.groups.number)[view.groups.labels[order]]
        )
        folds = [(order[units % _FOLDS != k], order[:count][units[:count] % _FOLDS == k]) for k in range(_FOLDS)]
    found = [
        simplices_at(
            locate, samples, kept, samples.points[rows], None if samples.cells is None else samples.cells[rows]
        )
        for kept, rows in folds
    ]
    rows, whole = np.concatenate([rows for _, rows in folds]), Simplices(*map(np.concatenate, zip(*found, strict=True)))
    return Holdout(rows[whole.inside], whole.of(whole.inside))
