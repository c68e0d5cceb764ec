"""Answer a request: one index for each size, and the queries shared out among threads."""

import math
from collections.abc import Sequence

import numpy as np

from ddd_ref.protocol import FloatArray, Location, Request

from ._compile import is_compiled, without_dispatch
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
    view = np.ascontiguousarray(array, float).view()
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


def _chunk(request: Request, size: int, remembers: bool) -> int:
    """Queries for one call. It ends within a fraction of a second even if each search scans all points."""
    (count, dim), threads = request.queries.shape, request.threads
    chunk = max(2**26 // (size * dim), 4) * 2 ** max(8 - dim, 0)
    if remembers:  # Each thread has a memory of its own, which gains most from a long stretch.
        return min(chunk, count if threads == 1 else max(count // 8, _FEWEST_IN_RUNS), 2**18 // dim**2)
    chunk = min(chunk, 2**13)
    return chunk if threads == 1 else min(chunk, max(count // (16 * threads), 2**11 // dim**2, 8))


class _Walker:
    """What the levels of one set of points share. It holds the index of one level at a time."""

    def __init__(
        self, points: FloatArray, sizes: Sequence[int], bounds: FloatArray, tolerance: FloatArray, sifts: bool
    ) -> None:
        dim = len(bounds)
        self.points, self.bounds, self.tolerance = map(_frozen, (points, bounds, tolerance))
        self.interior = _interior_point(points[: sizes[0]])
        self.by_determinants = len(sizes) == 1 and dim <= MOST_INPUTS
        self.builder = IndexBuilder(sizes[-1], dim, new_sieve(bounds, sizes[-1] * sifts))
        self.spare: dict[bool, list[Work]] = {False: [], True: []}  # by whether it has a memory

    def build(self, size: int) -> tuple[Index, Level]:
        points, dim = self.points[:size], len(self.bounds)
        expected = max(4, dim - 2) * (dim + 1)  # first candidates
        counts = _whole_vectors(2 * expected), _whole_vectors(dim + 1)
        radius = _radius(self.bounds, expected / size)
        level = Level(points, self.tolerance, self.interior, radius, *counts, self.by_determinants, False)
        return self.builder.build(points, self.bounds), level

    def borrow_work(self, index: Index, level: Level) -> Work:
        try:
            work = self.spare[level.remembers].pop()
        except IndexError:
            return new_work(index, level)
        return work if len(work.search.stack) >= len(index.first) else new_work(index, level)

    def answer(self, request: Request, index: Index, level: Level, earlier: Location, answer: Location) -> None:
        queries = _frozen(request.queries)
        if level.by_determinants and _come_in_runs(queries, level.radius):
            level = level._replace(remembers=True)

        def walk(start: int, stop: int) -> None:
            work = self.borrow_work(index, level)
            walk_queries(index, level, work, queries, start, stop, earlier, answer)
            self.spare[level.remembers].append(work)

        request.in_chunks(walk, _chunk(request, len(level.points), level.remembers))


def locate(request: Request) -> Location:
    sifts = _sieve_pays(request.sizes[-1], *request.queries.shape)
    walker = _Walker(request.points, request.sizes, request.bounds, request.tolerance, sifts)
    location = Location.blank(request)
    levels = [Location(*parts) for parts in zip(*location, strict=True)]
    # The first level has no earlier one. Its own blank answer serves, as nothing in it is inside yet.
    for size, earlier, answer in zip(request.sizes, levels[:1] + levels, levels, strict=False):
        walker.answer(request, *walker.build(size), earlier, answer)
    return location


class _OneQuery:
    """The arguments of a walk for a single query. They are made once, since that takes longer than the walk."""

    def __init__(self, index: Index, level: Level, request: Request) -> None:
        self.query, self.location = np.empty_like(request.queries, float), Location.blank(request)
        earlier, answer = (Location(*(part[0] for part in own)) for own in (Location.blank(request), self.location))
        self.arguments = index, level, new_work(index, level), _frozen(self.query), 0, 1, earlier, answer
        self.walk = without_dispatch(walk_queries, self.arguments)

    def __call__(self, query: FloatArray) -> Location:
        self.query[:] = query
        self.walk(*self.arguments)
        vertices, weights, status = self.location
        return Location(vertices.copy(), weights.copy(), status.copy())


class KeptIndex:
    """Answers any number of requests on one set of points."""

    def __init__(self, points: FloatArray, bounds: FloatArray, tolerance: FloatArray) -> None:
        self.walker = _Walker(points, [len(points)], bounds, tolerance, len(bounds) >= _FEWEST_SIFTED_INPUTS)
        self.index, self.level = self.walker.build(len(points))
        self.spare: list[_OneQuery] = []  # one for each thread that has asked at the same time

    def __call__(self, request: Request) -> Location:
        if len(request.queries) > 1:
            location = Location.blank(request)
            answer = Location(*(part[0] for part in location))
            self.walker.answer(request, self.index, self.level, answer, answer)
            return location
        try:
            one = self.spare.pop()
        except IndexError:
            one = _OneQuery(self.index, self.level, request)
        location = one(request.queries)
        self.spare.append(one)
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
