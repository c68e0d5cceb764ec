"""Answer a request: one index for each size, and the queries shared out among threads."""

import math

import numpy as np

from ddd_ref.protocol import FloatArray, Location, Request

from ._compile import is_compiled
from ._determinants import MOST_INPUTS
from ._interpolant import evaluate_queries, new_systems
from ._lanes import WIDTH
from ._queries import walk_queries
from ._tree.index import Index, IndexBuilder, fill_index
from ._tree.sieve import new_sieve
from ._walk import Level, Work, new_work

_GOLDEN = (math.sqrt(5) - 1) / 2
_SPREAD = np.arange(256) * _GOLDEN % 1
_GENERIC_WEIGHTS = np.sqrt(np.arange(2.0, 258.0))[:, None]
_FEWEST_IN_RUNS = 2048  # Fewer queries take a millisecond or two either way.
_EVALUATED_AT_ONCE = 2**18  # matrix entries: about a millisecond, which is worth starting a thread for
_FEWEST_SIFTED_INPUTS = 3  # With fewer, a ball meets only a few leaves.


def compiled() -> bool:
    return all(map(is_compiled, (fill_index, walk_queries, evaluate_queries)))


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


def _come_in_runs(queries: FloatArray, radius: float) -> bool:
    """Whether a query is often in the simplex of the one before. ``radius`` is that of the first candidates."""
    count, dim = queries.shape
    if count < _FEWEST_IN_RUNS:
        return False
    rows = (_SPREAD * (count - 1)).astype(np.intp)
    steps = np.linalg.norm(queries[rows + 1] - queries[rows], axis=1)
    return bool(np.mean(steps < radius / (2 * dim)) > 0.5)


def _sieve_pays(size: int, count: int, dim: int) -> bool:
    """Filling it costs each point the same, and it saves each query about three times more for each further input."""
    return dim >= _FEWEST_SIFTED_INPUTS and count * 3**dim > size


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
        size = request.sizes[-1]
        sieve = new_sieve(request.bounds, size if _sieve_pays(size, *request.queries.shape) else 0)
        self.builder = IndexBuilder(size, dim, sieve)
        self.spare: list[Work] = []

    def _borrow_work(self, index: Index, level: Level) -> Work:
        try:
            work = self.spare.pop()
        except IndexError:
            return new_work(index, level)
        return work if len(work.search.stack) >= len(index.first) else new_work(index, level)

    def _chunk(self, size: int, remembers: bool) -> int:
        """Queries for one call. It ends within a fraction of a second even if each search scans all points."""
        (count, dim), threads = self.queries.shape, self.request.threads
        chunk = max(2**26 // (size * dim), 4) * 2 ** max(8 - dim, 0)
        if remembers:  # A call starts with an empty memory, so it is long.
            return min(chunk, max(count // 8, _FEWEST_IN_RUNS), 2**18 // dim**2)
        chunk = min(chunk, 2**13)
        return chunk if threads == 1 else min(chunk, max(count // (16 * threads), 2**11 // dim**2, 8))

    def answer(self, size: int, earlier: Location, answer: Location) -> None:
        points, dim = self.points[:size], len(self.bounds)
        index = self.builder.build(points, self.bounds)
        radius = _radius(self.bounds, self.expected / size)
        neighbours, batch = _whole_vectors(2 * self.expected), _whole_vectors(dim + 1)
        by_determinants = len(self.request.sizes) == 1 and dim <= MOST_INPUTS
        remembers = by_determinants and _come_in_runs(self.queries, radius)
        level = Level(points, self.tolerance, self.interior, radius, neighbours, batch, by_determinants, remembers)

        def walk(start: int, stop: int) -> None:
            work = self._borrow_work(index, level)
            walk_queries(index, level, work, self.queries, start, stop, earlier, answer)
            self.spare.append(work)

        self.request.in_chunks(walk, self._chunk(size, remembers))


def locate(request: Request) -> Location:
    location, walker = Location.blank(request), _Walker(request)
    levels = [Location(*parts) for parts in zip(*location, strict=True)]
    # The first level has no earlier one. Its own blank answer serves, as nothing in it is inside yet.
    for size, earlier, answer in zip(request.sizes, levels[:1] + levels, levels, strict=False):
        walker.answer(size, earlier, answer)
    return location


def evaluate(request: Request, location: Location, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    (count, dim), outputs = request.queries.shape, values.shape[1]
    points, values = _frozen(request.points), _frozen(values)
    located = Location(*(part[-1] for part in location))
    results = np.empty((count, outputs)), np.empty((count, outputs, dim))

    def fill(start: int, stop: int) -> None:
        evaluate_queries(points, values, located, start, stop, new_systems(dim, outputs), results)

    request.in_chunks(fill, _EVALUATED_AT_ONCE // (dim * (dim + outputs)) + 1)
    return results
