"""Decide each query by a walk to it or, where rounding defeats that, to a point just beside it."""

import numpy as np

from ddd_ref.protocol import INSIDE, OUTSIDE, UNDECIDED, FloatArray, Location

from ._basis import refine_ball
from ._compile import kernel, step
from ._determinants import sort_rows, weigh, write_answer
from ._lanes import WIDTH
from ._memory import NOTHING, is_cut_off, recall, remember_plane, remember_simplex
from ._references import by_reference
from ._tree.index import Index
from ._tree.search import find_deepest
from ._tree.sweep import count_query, rest_from_sweeps
from ._walk import TIED, Level, Work, set_simplex, walk
from ._weights import finish_weights

# A query in the plane of many samples, as on a flat face of the hull, leads the walk into simplices whose volume
# is all rounding. A point moved toward the interior is in no such plane. These are the shares of the way there to
# try: the first is far above rounding and far below most spacings, and the others serve many inputs and tight clusters.
_NUDGES = (0.0, 1e-7, 1e-5, 1e-9, 1e-11)
# By how much of a simplex's size its weights may miss the query. A walk's own weights are a hundred times closer.
# After a nudge the query may lie beyond the simplex by the hull's tolerance: 1e-7 of a spacing of a thousandth.
_SLACK = 1e-10
_NUDGED_SLACK = 1e-7
# With no other point within this many ties of its sphere, a simplex is the only one that a walk could end in.
_CLEAR_OF_TIES = 1e3


@step
def _outside_box(index: Index, query: FloatArray, tolerance: FloatArray) -> bool:
    outside = False
    for j in range(len(query)):
        lower, upper = index.boxes[2 * WIDTH * j], index.boxes[2 * WIDTH * j + WIDTH]
        outside |= max(lower - query[j], query[j] - upper) > tolerance[j]
    return outside


@step
def _head_for(level: Level, work: Work, queries: FloatArray, i: int, nudge: float) -> None:
    for j in range(queries.shape[1]):
        work.search.query[j] = queries[i, j] + nudge * (level.interior[j] - queries[i, j])


@step
def _decide(
    index: Index, level: Level, work: Work, queries: FloatArray, i: int, earlier: Location, answer: Location
) -> int:
    """Try from the previous size's simplex, then from scratch, and then with each nudge.

    A nudge proves no less. The simplex counts only if its weights rebuild the query itself, and as the hull
    is convex, a query is further outside than any point on its way to the interior.
    """
    count_query(work.search)
    attempt = -1 if earlier.status[i] == INSIDE else 0
    while attempt < len(_NUDGES):
        if attempt < 0:
            set_simplex(index, level, work, earlier.vertices, i)
        elif attempt > 0:
            _head_for(level, work, queries, i, _NUDGES[attempt])
        status = walk(index, level, work, attempt < 0)
        if status == TIED:
            rest_from_sweeps(work.search)
            continue
        if status == OUTSIDE:
            return OUTSIDE
        if status == INSIDE:
            if attempt > 0:
                _copy_simplex(work, answer, i)
                _head_for(level, work, queries, i, 0.0)
                set_simplex(index, level, work, answer.vertices, i)
            if finish_weights(work.basis, level.tolerance, _NUDGED_SLACK if attempt > 0 else _SLACK):
                _copy_simplex(work, answer, i)
                return INSIDE
        attempt += 1
    return UNDECIDED


@step
def _copy_simplex(work: Work, answer: Location, i: int) -> None:
    for k in range(len(work.basis.rows)):
        answer.vertices[i, k], answer.weights[i, k] = work.basis.rows[k], work.basis.column[k]


@step
def _weigh_again(level: Level, work: Work, queries: FloatArray, i: int, answer: Location) -> None:
    """Give the answer the bits that it would have if its simplex had been remembered."""
    sort_rows(work.basis.rows)
    weights, inside = weigh(level.points, work.basis.rows, 0, queries, i)
    if inside:
        write_answer(answer, i, work.basis.rows, 0, weights)


@step
def _remember(index: Index, level: Level, work: Work, status: int, last: int) -> int:
    """Keep what the walk has just proved. Returns the simplex to try first for the next query."""
    basis, search, dim = work.basis, work.search, len(level.tolerance)
    # One search finds the points on the sphere or, with next to no curvature, those nearest to the plane.
    curvature, limit = 1e-200, np.inf
    if status == INSIDE:
        limit = _CLEAR_OF_TIES * refine_ball(basis)
        curvature, limit = 1.0, limit + basis.ball[dim]
    for j in range(dim):
        search.slope[j] = basis.ball[j]
    found = find_deepest(index, search, curvature, limit, WIDTH)[0]
    if status == INSIDE:
        return remember_simplex(work.memory, basis.rows, found == dim + 1)
    gap = np.inf
    for k in range(found):
        gap = min(gap, search.scores[k])
    if found:
        remember_plane(work.memory, search.slope, search.query, gap, level.tolerance)
    return last


@step
def _walk_each(
    index: Index,
    level: Level,
    work: Work,
    queries: FloatArray,
    start: int,
    stop: int,
    earlier: Location,
    answer: Location,
) -> None:
    memory, last = work.memory, NOTHING
    for i in range(start, stop):
        known = False
        if last != NOTHING:
            last, known = recall(memory, last, level.points, queries, i, answer)
            if known and memory.sole[np.uint64(last)]:
                answer.status[np.uint64(i)] = INSIDE
                continue
        _head_for(level, work, queries, i, 0.0)
        if _outside_box(index, work.search.query, level.tolerance) or is_cut_off(memory, work.search.query):
            answer.status[i] = OUTSIDE
            continue
        status = answer.status[i] = _decide(index, level, work, queries, i, earlier, answer)
        if level.by_determinants and status == INSIDE:
            _weigh_again(level, work, queries, i, answer)
        if level.remembers and not known and status != UNDECIDED:
            last = _remember(index, level, work, status, last)


@kernel
def walk_queries(
    index: Index,
    level: Level,
    work: Work,
    queries: FloatArray,
    start: int,
    stop: int,
    earlier: Location,
    answer: Location,
) -> None:
    """Fill ``answer`` from ``start`` to ``stop``. Both it and ``earlier``, the previous size's, are for one level."""
    shared = by_reference(index), by_reference(level), by_reference(work)
    _walk_each(*shared, queries, start, stop, by_reference(earlier), by_reference(answer))
