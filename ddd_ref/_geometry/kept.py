"""A mesh that is asked again and again, as by an optimiser, and so builds its index only once."""

import functools
import threading
from typing import Any, NamedTuple

import numpy as np

from ..protocol import INSIDE, OUTSIDE, Backend, BoolArray, FloatArray, IntArray, Locate, Location, Request
from .coordinates import EPSILON, FARTHEST, bounding_box, flat_direction, sides
from .intervals import serving
from .linear import weights_of_origin
from .locating import locate
from .referee import Refereed, point_tree
from .registry import check_can_run, make_ready
from .ties import NUDGE, interior_point, locate_uniquely

_NEVER = threading.Event()
# A simplex is a sliver if it gives the interior point a weight this large: the nudge would move a weight by 1%.
_SLIVER = 0.01 / NUDGE


class Simplices(NamedTuple):
    """Outside the hull, vertices and weights are 0."""

    vertices: IntArray  # (m, d + 1)
    weights: FloatArray  # (m, d + 1)
    inside: BoolArray  # (m,)


def _finite(queries: FloatArray) -> FloatArray:
    """The queries as a request needs them. A NaN is taken to the limit, where the query is outside."""
    if not -FARTHEST <= queries.min(initial=0.0) <= queries.max(initial=0.0) <= FARTHEST:
        queries = np.fmin(np.fmax(queries, -FARTHEST), FARTHEST)
    return np.ascontiguousarray(queries, float)


class _Indexed(Refereed):
    """A backend that answers for one set of points, from what it has built for them."""

    def __init__(self, backend: Backend, points: FloatArray, tolerance: FloatArray) -> None:
        from scipy.linalg.lapack import dgesv

        self.points, self.bounds, self.tolerance = points, bounding_box(points), tolerance
        self.name, self.self_checked, self.sizes = backend.name, backend.self_checked, [len(points)]
        self._locate: Locate = backend.index(points, self.bounds, tolerance) or backend.locate
        self.tree = None if backend.self_checked else point_tree(points)
        self._interior, self._solve = interior_point(points), dgesv
        self._interior_and_one = np.append(self._interior, 1.0)
        self._last_plain: list[int] = []

    @functools.cached_property
    def _with_ones(self) -> FloatArray:
        return np.column_stack([self.points, np.ones(len(self.points))])

    def locate(self, request: Request) -> Location:
        return self._locate(request)

    def request(self, queries: FloatArray, threads: int = 1, cancelled: threading.Event = _NEVER) -> Request:
        return Request(self.points, queries, self.sizes, self.bounds, self.tolerance, threads, cancelled)

    def are_slivers(self, vertices: IntArray) -> BoolArray:
        """For each row of ``vertices``. A run of queries in one simplex, as on a raster, is tested once."""
        is_new = np.zeros(len(vertices), bool)
        is_new[:1] = True
        for column in vertices.T:
            is_new[1:] |= column[1:] != column[:-1]
        starts = np.flatnonzero(is_new)
        corners = self.points.take(vertices.take(starts, axis=0).T, axis=0).transpose(0, 2, 1)
        weights = weights_of_origin(np.subtract(corners, self._interior[:, None], order="C"))
        return np.repeat(~(np.abs(weights).max(axis=0) < _SLIVER), np.diff(starts, append=len(vertices)))

    def is_sliver(self, rows: IntArray) -> bool:
        """The same for one simplex, in as few calls as can be."""
        if (listed := rows.tolist()) == self._last_plain:  # Along a path, the simplex is mostly the last one.
            return False
        _, _, weights, singular = self._solve(self._with_ones.take(rows, 0).T, self._interior_and_one, True)
        if singular or not max(map(abs, weights.tolist())) < _SLIVER:
            return True
        self._last_plain = listed
        return False


class KeptMesh:
    """Call it with ``(m, d)`` queries for their simplices, which are those that a diagnosis would find.

    The ``points`` are near the origin and of moderate size, and ``tolerance`` is that of a ``Request``. A query that
    is not finite is outside, as is every query if the points are flat. Several threads may call at once. The index is
    built at the first call, and is not pickled.
    """

    def __init__(self, backend: Backend, points: FloatArray, tolerance: FloatArray) -> None:
        self.backend, self.points, self.tolerance = backend, np.ascontiguousarray(points, float), tolerance

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.backend, self.points, self.tolerance)

    def _has_volume(self) -> bool:
        if len(self.points) <= self.points.shape[1]:
            return False
        bounds = bounding_box(self.points)
        if (sides(bounds) <= self.tolerance + EPSILON).any():
            return False
        return flat_direction(self.points, bounds, 2 * (self.tolerance / sides(bounds)).sum()) is None

    @functools.cached_property
    def _indexed(self) -> _Indexed | None:
        if not self._has_volume():
            return None
        size, dim = self.points.shape
        backend = serving(self.backend, dim)
        check_can_run(backend, dim, size)
        make_ready(backend)
        return _Indexed(backend, self.points, self.tolerance)

    def _as_a_diagnosis_does(self, values: FloatArray, queries: FloatArray) -> FloatArray:
        vertices, weights, inside = self(queries)
        return np.where(inside, np.einsum("qv,qv->q", values.take(vertices), weights), np.nan)

    def interpolate(self, values: FloatArray, queries: FloatArray) -> FloatArray:
        """The interpolant of ``(n,)`` values, which is NaN outside the hull.

        On a face, every simplex gives the same value. So a backend that proves its answers is asked just as by
        ``interpolate``. Only a query in a sliver, as on a flat side of the hull, takes the steps that pass it by.
        """
        indexed = self._indexed
        if indexed is None or not indexed.self_checked:
            return self._as_a_diagnosis_does(values, queries)
        if len(queries) == 1 and sum(map(abs, queries.tolist()[0])) < FARTHEST:  # Each call to NumPy counts here.
            vertices, weights, status = indexed.locate(indexed.request(np.ascontiguousarray(queries)))
            if status.item() == INSIDE and not indexed.is_sliver(rows := vertices.ravel()):
                return weights[0].dot(values.take(rows))
        vertices, weights, status = (part[0] for part in locate(indexed, indexed.request(_finite(queries))))
        terms = values.take(vertices)
        terms *= weights
        found: FloatArray = functools.reduce(np.add, terms.T)  # NumPy is slow to sum along short rows.
        found[outside := status == OUTSIDE] = np.nan
        if len(again := np.flatnonzero(indexed.are_slivers(vertices) & ~outside)):
            found[again] = self._as_a_diagnosis_does(values, queries[again])
        return found

    def __call__(self, queries: FloatArray, threads: int = 1, cancelled: threading.Event = _NEVER) -> Simplices:
        indexed, (count, dim) = self._indexed, queries.shape
        if indexed is None:
            return Simplices(np.zeros((count, dim + 1), np.intp), np.zeros((count, dim + 1)), np.zeros(count, bool))
        vertices, weights, status = locate_uniquely(indexed, indexed.request(_finite(queries), threads, cancelled))
        return Simplices(vertices[0], weights[0], status[0] != OUTSIDE)
