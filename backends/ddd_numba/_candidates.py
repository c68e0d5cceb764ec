"""The points near one query that may become vertices, in blocks of eight, relative to the query."""

from typing import NamedTuple

import numpy as np

from ddd_ref.protocol import FloatArray, IntArray

from ._compile import step
from ._lanes import (
    ALL_LANES,
    WIDTH,
    count_from,
    first_lane,
    if_less,
    item,
    lane_of,
    less,
    load,
    maximum,
    minimum,
    smallest,
    splat,
)
from ._tree.index import Index, aligned
from ._tree.search import Search


class Candidates(NamedTuple):
    blocks: FloatArray  # (block, d coordinates and the squared length, lane), flat
    rows: IntArray


def new_candidates(dim: int, room: int) -> Candidates:
    blocks = aligned((room + WIDTH) * (dim + 1))
    blocks[:] = 0.0
    return Candidates(blocks, np.empty(room, np.intp))


@step
def _offset(candidate: int, dim: int) -> int:
    return (candidate & -WIDTH) * (dim + 1) + (candidate & WIDTH - 1)


@step
def add_found(candidates: Candidates, count: int, index: Index, search: Search, found: int) -> int:
    """Append the points of the last search, and return the new count."""
    dim = len(search.query)
    if count + found > len(candidates.rows):
        count = 0  # The basis keeps its own vertices, and a search finds again what is still needed.
    for k in range(found):
        slot, place = np.uint64(search.slots[k]), search.places[k]
        first, stride = index.first[slot], index.size[slot]
        at, cost = _offset(count, dim), 0.0
        for j in range(dim):
            u = item(index.coordinates, first * dim + j * stride + place) - item(search.query, j)
            candidates.blocks[np.uint64(at + j * WIDTH)] = u
            cost += u * u
        candidates.blocks[np.uint64(at + dim * WIDTH)] = cost
        candidates.rows[np.uint64(count)] = index.rows[np.uint64(first + place)]
        count += 1
    return count


@step
def deepest(candidates: Candidates, count: int, ball: FloatArray) -> tuple[int, float, bool]:
    """The candidate with the least power with respect to the ball, that power, and whether another has it too.

    A negative power is inside.
    """
    dim = len(ball) - 1
    least, second, which = splat(np.inf), splat(np.inf), splat(0.0)
    for block in range(0, count, WIDTH):
        at = block * (dim + 1)
        power = load(candidates.blocks, at + dim * WIDTH)
        for j in range(dim):
            power = power - load(candidates.blocks, at + j * WIDTH) * item(ball, j)
        numbers = count_from(block)
        power = if_less(numbers, count, power, np.inf)
        which = if_less(power, least, numbers, which)
        second = minimum(maximum(power, least), second)
        least = minimum(power, least)
    lowest = smallest(least)
    lanes = less(lowest, least) ^ ALL_LANES
    if lanes & lanes - 1 == 0 and less(lowest, second) == ALL_LANES:
        return int(lane_of(which, first_lane(lanes))), lowest - item(ball, dim), False
    return int(smallest(if_less(lowest, least, count, which))), lowest - item(ball, dim), True


@step
def copy_candidate(candidates: Candidates, candidate: int, coordinates: FloatArray) -> int:
    """Write one candidate's coordinates, and return its row."""
    dim = len(coordinates)
    at = _offset(candidate, dim)
    for j in range(dim):
        coordinates[j] = item(candidates.blocks, at + j * WIDTH)
    return candidates.rows[np.uint64(candidate)]
