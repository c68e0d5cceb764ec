"""Decide each query by a walk to it or, where rounding defeats that, to a point just beside it."""

from ddd_ref.protocol import INSIDE, OUTSIDE, UNDECIDED, FloatArray, Location

from ._compile import kernel, step
from ._index import Index
from ._lanes import WIDTH
from ._walk import Level, Work, set_simplex, walk
from ._weights import finish_weights

# A query in the plane of many samples, as on a flat face of the hull, leads the walk into simplices whose volume
# is all rounding. A point moved toward the interior is in no such plane. These are the shares of the way there to
# try: the first is far above rounding and far below most spacings, and the others serve many inputs and tight clusters.
_NUDGES = (0.0, 1e-7, 1e-5, 1e-9, 1e-11)
# By how much of a simplex's size its weights may miss the query. A walk's own weights are a hundred times closer.
# After a nudge the query may lie beyond the simplex by the hull's tolerance: 1e-7 of a spacing of a thousandth.
_SLACK = 1e-10
_NUDGED_SLACK = 1e-7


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
    _head_for(level, work, queries, i, 0.0)
    if _outside_box(index, work.search.query, level.tolerance):
        return OUTSIDE
    for attempt in range(-1 if earlier.status[i] == INSIDE else 0, len(_NUDGES)):
        if attempt < 0:
            set_simplex(index, level, work, earlier.vertices, i)
        elif attempt > 0:
            _head_for(level, work, queries, i, _NUDGES[attempt])
        status = walk(index, level, work, attempt < 0)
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
    return UNDECIDED


@step
def _copy_simplex(work: Work, answer: Location, i: int) -> None:
    for k in range(len(work.basis.rows)):
        answer.vertices[i, k], answer.weights[i, k] = work.basis.rows[k], work.basis.column[k]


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
    for i in range(start, stop):
        answer.status[i] = _decide(index, level, work, queries, i, earlier, answer)
