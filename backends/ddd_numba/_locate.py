"""Answer a request: one index for each size, and the queries shared out among threads."""

import math

import numpy as np

from ddd_ref.protocol import FloatArray, Location, Request

from ._compile import is_compiled
from ._index import Index, IndexBuilder, fill_index
from ._lanes import WIDTH
from ._queries import walk_queries
from ._walk import Level, Work, new_work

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


class _Walker:
    """What the levels of one request share."""

    def __init__(self, request: Request) -> None:
        self.request, dim = request, request.points.shape[1]
        self.points, self.queries, self.bounds, self.tolerance = map(
            _frozen, (request.points, request.queries, request.bounds, request.tolerance)
        )
        self.interior = _interior_point(request.points[: request.sizes[0]])
        self.expected = max(4, dim - 2) * (dim + 1)  # first candidates
        self.builder = IndexBuilder(request.sizes[-1], dim)
        self.spare: list[Work] = []

    def _borrow_work(self, index: Index, level: Level) -> Work:
        try:
            work = self.spare.pop()
        except IndexError:
            return new_work(index, level)
        return work if len(work.search.stack) >= len(index.first) else new_work(index, level)

    def _chunk(self, size: int) -> int:
        """Queries for one call. It ends within a fraction of a second even if each search scans all points."""
        (count, dim), threads = self.queries.shape, self.request.threads
        chunk = min(max(2**26 // (size * dim), 4) * 2 ** max(8 - dim, 0), 2**13)
        return chunk if threads == 1 else min(chunk, max(count // (8 * threads), 2**11 // dim**2, 8))

    def answer(self, size: int, earlier: Location, answer: Location) -> None:
        points, dim = self.points[:size], len(self.bounds)
        index = self.builder.build(points, self.bounds)
        radius = _radius(self.bounds, self.expected / size)
        neighbours, batch = _whole_vectors(2 * self.expected), _whole_vectors(dim + 1)
        level = Level(points, self.tolerance, self.interior, radius, neighbours, batch)

        def walk(start: int, stop: int) -> None:
            work = self._borrow_work(index, level)
            walk_queries(index, level, work, self.queries, start, stop, earlier, answer)
            self.spare.append(work)

        self.request.in_chunks(walk, self._chunk(size))


def locate(request: Request) -> Location:
    location, walker = Location.blank(request), _Walker(request)
    levels = [Location(*parts) for parts in zip(*location, strict=True)]
    # The first level has no earlier one. Its own blank answer serves, as nothing in it is inside yet.
    for size, earlier, answer in zip(request.sizes, levels[:1] + levels, levels, strict=False):
        walker.answer(size, earlier, answer)
    return location
