"""The ``delaunaysparse`` backend: the Fortran library of Chang et al. (ACM TOMS Algorithm 1012)."""

import threading
from contextlib import nullcontext

import numpy as np

from ddd_ref.protocol import INSIDE, OUTSIDE, Backend, BackendError, FloatArray, IntArray, Location, Request

from . import _library

__all__ = ["DelaunaySparseBackend"]

_FAILURES = {
    range(11, 12): "too few points",
    range(10, 29): "it rejected its arguments",
    range(30, 31): "two points are closer than 1.5e-8 of the data's radius",
    range(31, 32): "the points lie too close to a flat",
    range(40, 41): "it stopped before this query",
    range(50, 51): "out of memory",
    range(60, 61): "its walk ran out of steps",
    range(61, 62): "it met a singular simplex",
    range(70, 73): "a projection onto the hull failed",
    range(80, 84): "LAPACK rejected its arguments",
}
_OWN_WRAPPER = threading.Lock()  # How the user's copy was compiled is unknown, so it runs alone.


def _call(points: FloatArray, queries: FloatArray) -> Location:
    """One call of the library, for one size."""
    (size, dim), count = points.shape, len(queries)
    vertices = np.zeros((dim + 1, count), np.int32, order="F")
    weights = np.zeros((dim + 1, count), order="F")
    codes = np.full(count, 40, np.int32)
    wrapper = _library.load()
    own = wrapper.__name__ == "delsparse"
    options = {"extrap": 0.0, "pmode": 1} | ({"exact": False} if own else {})
    # The library overwrites the points and the queries, so it gets copies.
    columns, asked = points.T.copy("F"), queries.T.copy("F")
    with _OWN_WRAPPER if own else nullcontext():
        wrapper.delaunaysparsep(dim, size, columns, count, asked, vertices, weights, codes, **options)
    if len(failed := codes[~np.isin(codes, (0, 1, 2))]):
        reason = next((text for span, text in _FAILURES.items() if failed[0] in span), "an unknown failure")
        raise BackendError(f"DelaunaySparse stopped with code {failed[0]} ({reason}); use the numba backend")
    return Location(vertices.T.astype(np.intp) - 1, weights.T, np.where(codes == 0, INSIDE, OUTSIDE))


def _locate_among(request: Request, rows: IntArray, answer: Location) -> None:
    points = request.points[rows]

    def work(start: int, stop: int) -> None:
        found = _call(points, request.queries[start:stop])
        answer.vertices[start:stop] = rows[found.vertices.clip(0, len(rows) - 1)]
        answer.weights[start:stop], answer.status[start:stop] = found.weights, found.status

    # The queries of one call share simplices, so chunks must not depend on the number of threads. Each call
    # first checks all pairs of points, and a chunk's queries take about as long as that.
    request.in_chunks(work, max(4 * len(points) // points.shape[1] ** 3, 128))


class DelaunaySparseBackend(Backend):
    name = "delaunaysparse"
    dimensions = range(2, 21)  # With one input the library returns intervals that have samples inside.
    compile_seconds = 10.0

    def version(self) -> str:
        return _library.version()

    def missing(self) -> str | None:
        return _library.missing()

    def needs_compiling(self) -> bool:
        return not _library.is_built()

    def prepare(self) -> None:
        _library.load()

    def locate(self, request: Request) -> Location:
        location = Location.blank(request)
        # The library refuses repeated points, so it sees the first copy of each.
        distinct = np.sort(np.unique(request.points + 0.0, axis=0, return_index=True)[1])
        for size, *answer in zip(request.sizes, *location, strict=True):
            _locate_among(request, distinct[distinct < size], Location(*answer))
        return location
