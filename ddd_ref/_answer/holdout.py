"""Interpolate at samples that were left out. That gives the size of the error, and where it is."""

from typing import NamedTuple

import numpy as np

from .._base.seeds import stream
from .._geometry.linear import values_at
from .._method.meshes import Locator
from .._method.queries import FixedQueries
from .._method.rates import unit_scale
from .._method.sources import LARGE_TABLE, TableSource
from .._method.trial import Plan
from ..protocol import OUTSIDE, BoolArray, FloatArray, IntArray

_FOLDS = 8
_ROWS_AT_QUERIES = 2048


class Simplices(NamedTuple):
    """A simplex's *gap* at a point is ``sum(w_i |p_i - point|^2)``: the error of interpolating ``|x|^2`` there."""

    vertices: IntArray  # among all samples
    weights: FloatArray  # 0 outside the hull
    gaps: FloatArray
    inside: BoolArray

    def of_inside(self) -> "Simplices":
        inside = self.inside
        return Simplices(self.vertices[inside], self.weights[inside], self.gaps[inside], inside[inside])


class Holdout(NamedTuple):
    """What was found at the rows that stayed inside the hull of the others."""

    rows: IntArray
    residuals: FloatArray  # (rows, k), in ``unit``
    unit: FloatArray  # (k,)
    vertices: IntArray  # of the simplex that held the row
    gaps: FloatArray
    batches: IntArray  # Rows with the same number were left out as one group.
    surveyed: IntArray  # which of these rows form a random sample of all
    query_weights: FloatArray  # the weight that the queries give to the row, with all samples present
    query_gaps: FloatArray  # the root mean square gap of those queries
    reached: float  # the share of the queries that are inside the hull of all samples


def simplices_at(
    locate: Locator, samples: TableSource, kept: IntArray | None, queries: FloatArray, query_cells: IntArray | None
) -> Simplices:
    """Locate queries among the ``kept`` samples, or among all."""
    points = np.asarray(samples.points) if kept is None else samples.points.take(kept, axis=0)
    cells = samples.cells if kept is None or samples.cells is None else samples.cells[kept]
    vertices, weights, status = (part[0] for part in locate(points, queries, [len(points)], cells, query_cells))
    weights[status == OUTSIDE] = 0.0
    offsets = points.take(vertices, axis=0) - queries[:, None]
    gaps = np.einsum("qv,qvj,qvj->q", weights, offsets, offsets)
    return Simplices(vertices if kept is None else kept[vertices], weights, gaps, status != OUTSIDE)


def left_out(locate: Locator, samples: TableSource, kept: IntArray, rows: IntArray) -> tuple[IntArray, Simplices]:
    """Those of the rows that the kept samples surround, and their simplices."""
    found = simplices_at(
        locate, samples, kept, samples.points[rows], None if samples.cells is None else samples.cells[rows]
    )
    return rows[found.inside], found.of_inside()


def residuals_at(values: FloatArray, unit: FloatArray, rows: IntArray, found: Simplices) -> FloatArray:
    return np.abs(values_at(values, found.vertices, found.weights) / unit - values[rows] / unit)


def _one_vertex_each(weights: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Weights of the same mean that are 0 but for one."""
    chosen = (weights.cumsum(axis=1) < rng.random((len(weights), 1))).sum(axis=1)
    return (chosen[:, None] == np.arange(weights.shape[1])).astype(float)


def hold_out(plan: Plan, samples: TableSource, survey: int, locate: Locator) -> Holdout:
    """Leave out, an eighth of the samples or groups at a time, the rows around the queries and ``survey`` others.

    Of a large table those are so few that they can all go at once, with one vertex for each query.
    """
    size, rng, groups = len(samples.points), stream(plan.seed, "holdout"), samples.groups
    at_once = size >= LARGE_TABLE and groups is None and not isinstance(plan.queries, FixedQueries)
    drawn = [
        plan.draw_queries(rng, samples.cells)
        for _ in range(-(-_ROWS_AT_QUERIES // plan.queries.size) if at_once else 1)
    ]
    queries = np.concatenate([part[0] for part in drawn])
    cells = None if drawn[0][1] is None else np.concatenate([part[1] for part in drawn if part[1] is not None])
    asked = rng.permutation(len(queries))[:_ROWS_AT_QUERIES]
    working = plan.normalisation.working(queries[asked])
    vertices, weights, gaps, inside = simplices_at(
        locate, samples, None, working, None if cells is None else cells[asked]
    )
    weights = _one_vertex_each(weights, rng) if at_once else weights
    used, places = np.unique(vertices.ravel(), return_inverse=True)
    query_weights = np.bincount(places, weights.ravel()).astype(float)
    query_gaps = np.sqrt(np.bincount(places, (weights * gaps[:, None] ** 2).ravel()) / (query_weights + 1e-300))
    query_weights[np.argsort(-query_weights, kind="stable")[_ROWS_AT_QUERIES:]] = 0.0

    order = rng.choice(size, min(survey, size // _FOLDS), replace=False) if at_once else rng.permutation(size)
    wanted = np.zeros(size, bool)
    wanted[used[query_weights > 0]] = wanted[order[:survey]] = True
    if at_once:
        parts = [left_out(locate, samples, np.flatnonzero(~wanted).astype(np.int32), np.flatnonzero(wanted))]
    else:
        folds = (np.arange(size) if groups is None else rng.permutation(groups.max() + 1)[groups[order]]) % _FOLDS
        parts = [
            left_out(locate, samples, order[folds != k], order[(folds == k) & wanted[order]]) for k in range(_FOLDS)
        ]
    rows = np.concatenate([part[0] for part in parts])
    found = Simplices(*map(np.concatenate, zip(*(part[1] for part in parts), strict=True)))
    unit, place = unit_scale(samples.values), np.searchsorted(used, rows).clip(max=len(used) - 1)
    return Holdout(
        rows=rows,
        residuals=residuals_at(samples.values, unit, rows, found),
        unit=unit,
        vertices=found.vertices,
        gaps=found.gaps + 1e-300,
        batches=rows if groups is None else groups[rows],
        surveyed=np.flatnonzero(np.isin(rows, order[:survey])),
        query_weights=query_weights[place] * (used[place] == rows),
        query_gaps=query_gaps[place] * (used[place] == rows),
        reached=float(inside.mean()),
    )


def local_errors(holdout: Holdout) -> FloatArray:
    """The surveyed rows' residuals, toned down in the long slivers that line every hull."""
    gaps = holdout.gaps[holdout.surveyed]
    damping = np.minimum(4 * np.median(gaps) / gaps, 1.0)
    return holdout.residuals[holdout.surveyed] * damping[:, None]
