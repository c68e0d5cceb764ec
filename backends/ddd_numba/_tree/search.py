"""Find the points that lie deepest in a ball or a half-space.

With ``u = point - query``, both are the set where ``curvature * |u|^2 - slope . u < limit``. Written so,
a ball of any size keeps its accuracy near the query, which a centre and a radius would not.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddd_ref.protocol import FloatArray, IntArray

from .._compile import step
from .._lanes import (
    ALL_LANES,
    PAIRS,
    WIDTH,
    first_lane,
    item,
    largest,
    less,
    load,
    maximum,
    minimum,
    smallest,
    splat,
    store,
)
from .index import Index, aligned
from .sieve import OFF, bound_for, place_centre, sift

_OVERFLOW = 3  # A sweep lists up to this many times the points that are wanted, and then picks the deepest.
_QUEUE = 64  # times 2^d boxes is many times what a ball meets that holds few points


class Search(NamedTuple):
    query: FloatArray
    slope: FloatArray
    focus: FloatArray  # where the score is least, relative to the query
    centre: NDArray[np.int16]  # the same place in the sieve, in whole pairs
    scores: FloatArray  # of the points found
    slots: IntArray  # the leaf of each point found
    places: IntArray  # and its place in that leaf
    stack: IntArray  # slots still to visit
    stack_scores: FloatArray  # the least score that each could hold
    lanes: FloatArray  # one vector, for reading single lanes
    # For sweeps, which use the stack as their queue:
    sifted: IntArray  # rows of a leaf, a place in it, and a mask of the points from there
    caution: IntArray
    longest_queue: int


def new_search(index: Index, dim: int, most: int) -> Search:
    """Work arrays for finding up to ``most`` points at a time."""
    depth, room = len(index.first), _OVERFLOW * most + PAIRS
    return Search(
        query=np.empty(dim),
        slope=np.empty(dim),
        focus=np.empty(dim),
        centre=np.zeros(dim + 1, np.int16),
        scores=aligned(room),
        slots=np.empty(room, np.intp),
        places=np.empty(room, np.intp),
        stack=np.empty(depth, np.intp),
        stack_scores=np.empty(depth),
        lanes=aligned(WIDTH),
        sifted=np.empty((room, 3), np.intp),
        caution=np.zeros(2, np.intp),
        longest_queue=min(depth, _QUEUE * 2**dim),
    )


@step
def aim_sieve(index: Index, search: Search, curvature: float) -> float:
    """Set the focus and the centre. Returns what the limit falls short of the squared radius, or NaN for no sieve."""
    for j in range(len(search.query)):
        search.focus[j] = search.slope[j] / (2 * curvature + 1e-300)
    return place_centre(index.sieve, search.query, search.focus, search.centre) if curvature == 1 else np.nan


@step
def box_scores(index: Index, search: Search, node: int, curvature: float) -> Any:
    """The least score in each of a node's boxes."""
    dim = len(search.query)
    scores = splat(0.0)
    for j in range(dim):
        at, origin = (node * dim + j) * 2 * WIDTH, item(search.query, j)
        u = minimum(load(index.boxes, at + WIDTH) - origin, item(search.focus, j))
        u = maximum(load(index.boxes, at) - origin, u)
        scores += u * (u * curvature - item(search.slope, j))
    return scores


@step
def _push_children(index: Index, search: Search, node: int, curvature: float, limit: float, top: int) -> int:
    """Stack the node's boxes that reach below the limit, with the most promising one on top."""
    scores = box_scores(index, search, node, curvature)
    store(search.lanes, 0, scores)
    hits = less(scores, limit)
    others = hits & less(smallest(minimum(scores, np.inf)), scores)
    hits = others | (hits ^ others) << WIDTH
    while hits:
        lane = first_lane(hits) & WIDTH - 1
        hits &= hits - 1
        search.stack[np.uint64(top)] = node * WIDTH + lane
        search.stack_scores[np.uint64(top)] = item(search.lanes, lane)
        top += 1
    return top


@step
def worst_of(scores: FloatArray, count: int) -> tuple[int, float]:
    """The place and value of the largest of ``count`` scores, a multiple of WIDTH."""
    worst = load(scores, 0)
    for block in range(WIDTH, count, WIDTH):
        worst = maximum(worst, load(scores, block))
    limit = largest(worst)
    place = 0
    for block in range(0, count, WIDTH):
        ties = less(load(scores, block), limit) ^ ALL_LANES
        place = block + first_lane(ties) if ties else place
    return place, limit


@step
def find_deepest(index: Index, search: Search, curvature: float, limit: float, most: int) -> tuple[int, float]:
    """Find the ``most`` points (a multiple of WIDTH) with the lowest scores below ``limit``.

    Returns how many were found, and the score below which none was missed. Of a half-space
    it only tells whether there is a point.
    """
    dim = len(search.query)
    search.stack[0], search.stack_scores[0] = 0, -np.inf
    shift = aim_sieve(index, search, curvature)
    bound, sifted_for = bound_for(index.sieve, limit + shift), limit
    found, place, top = 0, 0, 1
    while top:
        top -= 1
        if item(search.stack_scores, top) >= limit:
            continue
        slot = np.uint64(search.stack[np.uint64(top)])
        first, count = index.first[slot], index.size[slot]
        if count == 0:
            top = _push_children(index, search, first, curvature, limit, top)
        for start in range(0, count, PAIRS):
            unseen = (1 << min(count - start, PAIRS)) - 1
            if bound != OFF:
                unseen &= sift(index.sieve, search.centre, bound, first + start)
            while unseen:
                skipped = first_lane(unseen)
                block, scores = start + skipped, splat(0.0)
                for j in range(dim):
                    u = load(index.coordinates, first * dim + j * count + block) - item(search.query, j)
                    scores += u * (u * curvature - item(search.slope, j))
                hits = less(scores, limit) & unseen >> skipped
                unseen &= -1 << skipped + WIDTH
                if hits and curvature == 0:
                    return 1, -np.inf
                store(search.lanes, 0, scores)
                while hits:
                    lane = first_lane(hits)
                    hits &= hits - 1
                    score = item(search.lanes, lane)
                    if score < limit:
                        at = np.uint64(place)
                        search.scores[at], search.slots[at], search.places[at] = score, slot, block + lane
                        place = found = min(found + 1, most)
                        if found == most:
                            place, limit = worst_of(search.scores, most)
        if limit < sifted_for and bound != OFF:  # Until now the bound was only larger than it had to be.
            bound, sifted_for = bound_for(index.sieve, limit + shift), limit
    return found, limit
