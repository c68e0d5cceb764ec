"""Interpolate at samples that were left out. That gives the size of the error, and where it is."""

import threading
from typing import NamedTuple

import numpy as np

from .._base.seeds import stream
from .._geometry.linear import values_at
from .._method.rates import unit_scale
from .._method.trial import Plan
from ..protocol import OUTSIDE, FloatArray, IntArray

_FOLDS = 8
_ROWS_AT_QUERIES = 2048


class Holdout(NamedTuple):
    """What was found at the rows that stayed inside the hull of the others.

    A simplex's *gap* at a point is ``sum(w_i |p_i - point|^2)``: the error of interpolating ``|x|^2`` there.
    """

    rows: IntArray
    residuals: FloatArray  # (rows, k), in ``unit``
    unit: FloatArray  # (k,)
    vertices: IntArray  # of the simplex that held the row
    gaps: FloatArray
    surveyed: IntArray  # which of these rows form a random sample of all
    query_weights: FloatArray  # the weight that the queries give to the row, with all samples present
    query_gaps: FloatArray  # the root mean square gap of those queries


def _gaps(points: FloatArray, queries: FloatArray, vertices: IntArray, weights: FloatArray) -> FloatArray:
    offsets = points.take(vertices, axis=0) - queries[:, None]
    return np.einsum("qv,qvj,qvj->q", weights, offsets, offsets)


def hold_out(
    plan: Plan, points: FloatArray, values: FloatArray, survey: int, threads: int, cancelled: threading.Event
) -> Holdout:
    """Leave out, an eighth of the samples at a time, those around the queries and ``survey`` random ones."""
    size, dim = points.shape
    rng = stream(plan.seed, "holdout")
    queries = plan.normalisation.working(rng.permutation(plan.queries.draw(rng))[:_ROWS_AT_QUERIES])
    vertices, weights, status = (part[0] for part in plan.locate(points, queries, [size], threads, cancelled))
    weights[status == OUTSIDE] = 0.0
    squared_gaps = _gaps(points, queries, vertices, weights)[:, None] ** 2
    query_weights = np.bincount(vertices.ravel(), weights.ravel(), size).astype(float)
    query_gaps = np.sqrt(
        np.bincount(vertices.ravel(), (weights * squared_gaps).ravel(), size) / (query_weights + 1e-300)
    )
    used = np.flatnonzero(query_weights)
    query_weights[used[np.argsort(-query_weights[used], kind="stable")[_ROWS_AT_QUERIES:]]] = 0.0

    order = rng.permutation(size)
    wanted = query_weights > 0
    wanted[order[:survey]] = True
    found = []
    for fold in range(_FOLDS):
        left_out = order[fold::_FOLDS]
        rows, kept = left_out[wanted[left_out]], np.delete(order, slice(fold, None, _FOLDS))
        vertices, weights, status = (
            part[0] for part in plan.locate(points.take(kept, axis=0), points[rows], [len(kept)], threads, cancelled)
        )
        inside = status != OUTSIDE
        found.append((rows[inside], kept[vertices[inside]].reshape(-1, dim + 1), weights[inside]))
    rows, vertices, weights = (np.concatenate(part) for part in zip(*found, strict=True))
    unit = unit_scale(values)
    residuals = np.abs(values_at(values, vertices, weights) / unit - values[rows] / unit)
    gaps = _gaps(points, points[rows], vertices, weights) + 1e-300
    surveyed = np.flatnonzero(np.isin(rows, order[:survey]))
    return Holdout(rows, residuals, unit, vertices, gaps, surveyed, query_weights[rows], query_gaps[rows])


def error_estimate(holdout: Holdout, output: int, smoothness: float) -> float | None:
    """The root mean square error at the queries, with all samples.

    A left-out sample sits in a larger simplex than a query does, most of all on a grid. The error of a
    smooth function (``smoothness`` 1) goes with the gap, and that of noise (0) does not depend on it.
    """
    if not holdout.query_weights.any():
        return None
    shrinkage = np.minimum(holdout.query_gaps / holdout.gaps, 2.0) ** smoothness
    errors = holdout.residuals[:, output] * shrinkage
    return float(np.sqrt(np.average(errors**2, weights=holdout.query_weights)) * holdout.unit[output])


def local_errors(holdout: Holdout) -> FloatArray:
    """The surveyed rows' residuals, toned down in the long slivers that line every hull."""
    gaps = holdout.gaps[holdout.surveyed]
    damping = np.minimum(4 * np.median(gaps) / gaps, 1.0)
    return holdout.residuals[holdout.surveyed] * damping[:, None]
