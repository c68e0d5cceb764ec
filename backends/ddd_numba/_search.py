"""Find the points that lie deepest in a ball or a half-space.

With ``u = point - query``, both are the set where ``curvature * |u|^2 - slope . u < limit``. Written so,
a ball of any size keeps its accuracy near the query, which a centre and a radius would not.
"""

from typing import NamedTuple

import numpy as np

from ddd_ref.protocol import FloatArray, IntArray

from ._compile import step
from ._index import Index, aligned
from ._lanes import WIDTH, first_lane, item, largest, less, load, maximum, minimum, smallest, splat, store


class Search(NamedTuple):
    query: FloatArray
    slope: FloatArray
    focus: FloatArray  # where the score is least, relative to the query
    scores: FloatArray  # of the points found
    slots: IntArray  # the leaf of each point found
    places: IntArray  # and its place in that leaf
    stack: IntArray  # slots still to visit
    stack_scores: FloatArray  # the least score that each could hold
    lanes: FloatArray  # one vector, for reading single lanes


def new_search(index: Index, dim: int, most: int) -> Search:
    """Work arrays for finding up to ``most`` points at a time."""
    depth = len(index.first)
    return Search(
        query=np.empty(dim),
        slope=np.empty(dim),
        focus=np.empty(dim),
        scores=aligned(most + WIDTH),
        slots=np.empty(most, np.intp),
        places=np.empty(most, np.intp),
        stack=np.empty(depth, np.intp),
        stack_scores=np.empty(depth),
        lanes=aligned(WIDTH),
    )


@step
def _push_children(index: Index, search: Search, node: int, curvature: float, limit: float, top: int) -> int:
    """Stack the node's boxes that reach below the limit, with the most promising one on top."""
    dim = len(search.query)
    scores = splat(0.0)
    for j in range(dim):
        at, origin = (node * dim + j) * 2 * WIDTH, item(search.query, j)
        u = minimum(load(index.boxes, at + WIDTH) - origin, item(search.focus, j))
        u = maximum(load(index.boxes, at) - origin, u)
        scores += u * (u * curvature - item(search.slope, j))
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
def _worst(scores: FloatArray, count: int) -> tuple[int, float]:
    """The place and value of the largest of ``count`` scores, a multiple of WIDTH."""
    worst = load(scores, 0)
    for block in range(WIDTH, count, WIDTH):
        worst = maximum(worst, load(scores, block))
    limit = largest(worst)
    place = 0
    for block in range(0, count, WIDTH):
        ties = less(load(scores, block), limit) ^ (1 << WIDTH) - 1
        place = block + first_lane(ties) if ties else place
    return place, limit


@step
def find_deepest(index: Index, search: Search, curvature: float, limit: float, most: int) -> tuple[int, float]:
    """Find the ``most`` points (a multiple of WIDTH) with the lowest scores below ``limit``.

    Returns how many were found, and the score below which none was missed. Of a half-space
    it only tells whether there is a point.
    """
    dim = len(search.query)
    for j in range(dim):
        search.focus[j] = search.slope[j] / (2 * curvature + 1e-300)
    search.stack[0], search.stack_scores[0] = 0, -np.inf
    found, place, top = 0, 0, 1
    while top:
        top -= 1
        if item(search.stack_scores, top) >= limit:
            continue
        slot = np.uint64(search.stack[np.uint64(top)])
        first, count = index.first[slot], index.size[slot]
        if count == 0:
            top = _push_children(index, search, first, curvature, limit, top)
        for block in range(0, count, WIDTH):
            scores = splat(0.0)
            for j in range(dim):
                u = load(index.coordinates, first * dim + j * count + block) - item(search.query, j)
                scores += u * (u * curvature - item(search.slope, j))
            hits = less(scores, limit) & (1 << min(count - block, WIDTH)) - 1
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
                        place, limit = _worst(search.scores, most)
    return found, limit
