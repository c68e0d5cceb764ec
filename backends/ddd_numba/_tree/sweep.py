"""A faster search for the usual ball, which is of ordinary size and holds few points.

``find_deepest`` goes depth first, so each of its steps waits for the one before. A sweep goes level by level, and
the processor overlaps its steps. It finds the same points in another order. That order shows only where two
candidates tie exactly, and a walk that meets such a tie starts again without sweeps. So they change no answer.
"""

import numpy as np

from .._compile import step
from .._lanes import PAIRS, WIDTH, first_lane, item, less, prefetch
from .index import CACHED, Index
from .search import Search, aim_sieve, box_scores, find_deepest, worst_of
from .sieve import OFF, ask_for_ticks, bound_for, sift

_GAVE_UP = -1
# The places in ``search.caution``
_DEBT = 0  # Sweeps that give up add to it, and each search pays one off.
_RESTING = 1  # for how many more queries there are no sweeps

_AHEAD = 4  # slots
_FINE = 8  # Where all sweeps give up, as in a cluster, one search in this many tries.
_REST = 64  # queries after a tie. Data with one tie have many, as on a grid.
_at = np.uint64  # An unsigned index spares the test for a negative one.


@step
def sweeps_allowed(index: Index, search: Search) -> bool:
    return index.sieve.ticks.shape[1] > 0 and search.caution[_RESTING] == 0


@step
def rest_from_sweeps(search: Search) -> None:
    search.caution[_RESTING] = _REST


@step
def count_query(search: Search) -> None:
    search.caution[_RESTING] = max(search.caution[_RESTING] - 1, 0)


@step
def _ask_for(index: Index, slot: int, dim: int) -> None:
    """Send for what a slot further down the queue will read."""
    first = index.first[slot]
    if index.size[slot]:
        ask_for_ticks(index.sieve, first)
    else:
        for row in range(2 * dim):
            prefetch(index.boxes, (first * 2 * dim + row) * WIDTH)


@step
def _sift_leaves(index: Index, search: Search, limit: float, bound: int) -> int:
    """List in ``search.sifted`` the parts of leaves where the sieve passes a point, and return their number."""
    queue, sifted = search.stack, search.sifted
    queue[0], is_large = 0, index.sieve.ticks.size > CACHED
    taken, queued, parts = 0, 1, 0
    while taken < queued:
        slot = _at(queue[_at(taken)])
        taken += 1
        if is_large and taken + _AHEAD < queued:
            _ask_for(index, _at(queue[_at(taken + _AHEAD)]), len(search.query))
        first, count = index.first[slot], index.size[slot]
        if count == 0:
            if queued + WIDTH > search.longest_queue:
                return _GAVE_UP
            hits = less(box_scores(index, search, first, 1.0), limit)
            for lane in range(WIDTH):
                queue[_at(queued)] = first * WIDTH + lane
                queued += hits >> lane & 1
        start = 0
        while start < count:
            passed = sift(index.sieve, search.centre, bound, first + start) & (1 << min(count - start, PAIRS)) - 1
            sifted[_at(parts), 0], sifted[_at(parts), 1], sifted[_at(parts), 2] = slot, start, passed
            parts += passed != 0
            if parts == len(sifted):
                return _GAVE_UP
            start += PAIRS
    return parts


@step
def _list_points(search: Search, parts: int) -> int:
    listed = 0
    for part in range(parts):
        slot, start, passed = search.sifted[part, 0], search.sifted[part, 1], search.sifted[part, 2]
        if listed + PAIRS > len(search.slots):
            return _GAVE_UP
        while passed:
            search.slots[_at(listed)], search.places[_at(listed)] = slot, start + first_lane(passed)
            listed += 1
            passed &= passed - 1
    return listed


@step
def _keep_those_inside(index: Index, search: Search, listed: int, limit: float) -> int:
    """Each score is rounded just as ``find_deepest`` rounds it."""
    dim, found = len(search.query), 0
    for k in range(listed):
        slot, place, score = search.slots[k], search.places[k], 0.0
        at, stride = index.first[_at(slot)] * dim + place, index.size[_at(slot)]
        for j in range(dim):
            u = item(index.coordinates, at + j * stride) - item(search.query, j)
            score += u * (u - item(search.slope, j))
        search.scores[_at(found)], search.slots[_at(found)], search.places[_at(found)] = score, slot, place
        found += score < limit
    return found


@step
def _keep_the_deepest(search: Search, found: int, most: int) -> tuple[int, float]:
    """Cut the points down to ``most``. If one that is left out ties with one that stays, their order would decide."""
    (place, limit), left_out = worst_of(search.scores, most), np.inf
    for k in range(most, found):
        score = search.scores[k]
        left_out = min(left_out, max(score, limit))
        if score < limit:
            search.scores[place], search.slots[place], search.places[place] = score, search.slots[k], search.places[k]
            place, limit = worst_of(search.scores, most)
    return most if limit < left_out else _GAVE_UP, limit


@step
def _sweep(index: Index, search: Search, limit: float, most: int) -> tuple[int, float]:
    debt = search.caution[_DEBT] = max(search.caution[_DEBT] - 1, 0)
    if debt > _FINE or not sweeps_allowed(index, search):
        return _GAVE_UP, limit
    bound = bound_for(index.sieve, limit + aim_sieve(index, search, 1.0))
    if bound == OFF:
        return _GAVE_UP, limit
    found = _sift_leaves(index, search, limit, bound)
    if found > 0:
        found = _list_points(search, found)
    if found > 0:
        found = _keep_those_inside(index, search, found, limit)
    if found >= most:
        found, limit = _keep_the_deepest(search, found, most)
    if found == _GAVE_UP:
        search.caution[_DEBT] += _FINE
    return found, limit


@step
def find_in_ball(index: Index, search: Search, limit: float, most: int) -> tuple[int, float]:
    """As ``find_deepest`` with a curvature of 1, but the points come in any order."""
    swept = _sweep(index, search, limit, most)
    return find_deepest(index, search, 1.0, limit, most) if swept[0] == _GAVE_UP else swept
