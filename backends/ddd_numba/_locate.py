"""Answer a request: one index for each size, and the queries shared out among threads."""

import math
from concurrent.futures import CancelledError

import numpy as np

from ddd_ref.protocol import FloatArray, Location, Request

from ._compile import is_compiled
from ._index import build_index, fill_index
from ._lanes import WIDTH
from ._walk import Level, Work, new_work, walk_queries

_GOLDEN = (math.sqrt(5) - 1) / 2
_SPREAD = np.arange(256) * _GOLDEN % 1
_GENERIC_WEIGHTS = np.sqrt(np.arange(2.0, 258.0))[:, None]


def compiled() -> bool:
    return is_compiled(fill_index) and is_compiled(walk_queries)


def _frozen(array: FloatArray) -> FloatArray:
    """Numba would compile once for read-only arrays and again for writable ones."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def _interior_point(points: FloatArray) -> FloatArray:
    """A weighted mean of rows from all over the table, with weights that respect no symmetry."""
    rows = (_SPREAD * len(points)).astype(np.intp)
    return (points[rows] * _GENERIC_WEIGHTS).sum(axis=0) / _GENERIC_WEIGHTS.sum()


def _radius(bounds: FloatArray, share: float) -> float:
    """The radius of a ball that holds this share of the box. A side shorter than the ball is left out."""
    sides = sorted((bounds[:, 1] - bounds[:, 0]).tolist())
    while True:
        dim = len(sides)
        unit_ball = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)
        radius = (share / unit_ball) ** (1 / dim) * math.prod(side ** (1 / dim) for side in sides)
        if dim == 1 or radius < sides[0]:
            return radius
        del sides[0]


def _whole_vectors(count: float) -> int:
    return WIDTH * math.ceil(count / WIDTH)


def locate(request: Request) -> Location:
    location = Location.blank(request)
    interior = _interior_point(request.points[: request.sizes[0]])
    levels = [Location(*parts) for parts in zip(*location, strict=True)]
    # The first level has no earlier one. Its own blank answer serves, as nothing in it is inside yet.
    for size, earlier, answer in zip(request.sizes, levels[:1] + levels, levels, strict=False):
        if request.cancelled.is_set():
            raise CancelledError
        _locate_at_size(request, size, interior, earlier, answer)
    return location


def _locate_at_size(request: Request, size: int, interior: FloatArray, earlier: Location, answer: Location) -> None:
    points, queries = _frozen(request.points[:size]), _frozen(request.queries)
    count, dim = queries.shape
    index = build_index(points, _frozen(request.bounds))
    expected = max(4, dim - 2) * (dim + 1)
    radius = _radius(request.bounds, expected / size)
    tolerance = _frozen(request.tolerance)
    level = Level(points, tolerance, interior, radius, _whole_vectors(2 * expected), _whole_vectors(dim + 1))
    spare: list[Work] = []

    def walk(start: int, stop: int) -> None:
        try:
            work = spare.pop()
        except IndexError:
            work = new_work(index, level)
        parts = (Location(*(array[start:stop] for array in whole)) for whole in (earlier, answer))
        walk_queries(index, level, work, queries[start:stop], *parts)
        spare.append(work)

    # A chunk ends within a fraction of a second even if every search has to scan all points.
    chunk = max(8, 2**30 // (size * dim) if dim > 4 else 2**14)
    if request.threads > 1:
        chunk = min(chunk, max(count // (4 * request.threads), 2**12 // dim**2, 8))
    request.in_chunks(walk, min(chunk, 2**14))
