"""What earlier queries have proved, for queries that come close after one another, as on a raster.

It holds the simplices found so far, linked where they share a facet, and the last planes that cut a query off.
It answers only where a walk has no choice: strictly inside a simplex that ties with no other. There a walk
takes its weights from the same determinants, so an answer has the same bits whether or not it was remembered.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddd_ref.protocol import FloatArray, IntArray, Location

from ._compile import step
from ._determinants import MOST_INPUTS, STRICTLY, weigh, write_answer
from ._lanes import WIDTH, item, less, load
from ._tree.index import Int32Array

NOTHING = -1

_ROOM = 4096  # simplices
_HASH_BITS = 15
_MOST_STEPS = 16  # They take about as long as a third of a walk.
_CORNERS = MOST_INPUTS + 1


class Memory(NamedTuple):
    counts: IntArray  # of the simplices and the planes
    rows: IntArray  # (simplex, vertex), flat and padded to _CORNERS like the next
    neighbours: Int32Array  # across the facet opposite each vertex, or NOTHING
    sole: NDArray[np.bool_]  # whether the simplex may answer
    keys: NDArray[np.uint64]  # the sum of the hashes of a simplex's rows
    facets: Int32Array  # by a facet's hash: ``_CORNERS * simplex + vertex``, or NOTHING
    planes: FloatArray  # (d slopes and an offset, plane), in tolerances beyond the hull


def new_memory(dim: int, used: bool) -> Memory:
    """It serves one set of points, from call to call. One that is not used has no room."""
    room = _ROOM * used
    return Memory(
        counts=np.zeros(2, np.intp),
        rows=np.empty(room * _CORNERS, np.intp),
        neighbours=np.empty(room * _CORNERS, np.int32),
        sole=np.empty(room, np.bool_),
        keys=np.empty(room, np.uint64),
        facets=np.full(used << _HASH_BITS, NOTHING, np.int32),
        planes=np.zeros((dim + 1) * WIDTH),
    )


@step
def _forget_simplices(memory: Memory) -> None:
    memory.counts[0] = 0
    for slot in range(len(memory.facets)):
        memory.facets[slot] = NOTHING


@step
def _hash(row: int) -> np.uint64:
    mixed = np.uint64(row + 1) * np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio
    return (mixed ^ mixed >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)


@step
def _link(memory: Memory, simplex: int, dim: int) -> int:
    """Join a simplex to its known neighbours, or return its earlier copy. A hash that misleads costs only time."""
    for vertex in range(_CORNERS * simplex, _CORNERS * simplex + dim + 1):
        key = memory.keys[simplex] - _hash(memory.rows[vertex])
        slot = key >> np.uint64(64 - _HASH_BITS)
        other = memory.facets[slot]
        if other == NOTHING or memory.keys[other // _CORNERS] - _hash(memory.rows[other]) != key:
            memory.facets[slot] = vertex
        elif memory.keys[other // _CORNERS] == memory.keys[simplex] and vertex == _CORNERS * simplex:
            return other // _CORNERS
        else:
            memory.neighbours[vertex], memory.neighbours[other] = other // _CORNERS, simplex
    memory.counts[0] += 1
    return simplex


@step
def remember_simplex(memory: Memory, rows: IntArray, sole: bool) -> int:
    """Store a simplex with sorted rows, and return its number."""
    if memory.counts[0] == len(memory.keys):
        _forget_simplices(memory)
    simplex = memory.counts[0]
    memory.sole[simplex], memory.keys[simplex] = sole, 0
    for k in range(len(rows)):
        memory.rows[_CORNERS * simplex + k], memory.neighbours[_CORNERS * simplex + k] = rows[k], NOTHING
        memory.keys[simplex] += _hash(rows[k])
    return _link(memory, simplex, len(rows) - 1)


@step
def recall(
    memory: Memory, simplex: int, points: FloatArray, queries: FloatArray, i: int, answer: Location
) -> tuple[int, bool]:
    """Step from a known simplex toward query ``i``. Returns the last one reached, and whether it holds the query.

    If it does, it is written to the answer, but it counts only if it is ``sole``.
    """
    for _ in range(_MOST_STEPS):
        weights, inside = weigh(points, memory.rows, _CORNERS * simplex, queries, i)
        if inside:
            write_answer(answer, i, memory.rows, _CORNERS * simplex, weights)
            return simplex, True
        beyond, lowest = NOTHING, -STRICTLY
        for k in range(_CORNERS):
            if weights[k] < lowest:
                beyond, lowest = memory.neighbours[np.uint64(_CORNERS * simplex + k)], weights[k]
        if beyond == NOTHING:
            break
        simplex = beyond
    return simplex, False


@step
def remember_plane(memory: Memory, slope: FloatArray, query: FloatArray, gap: float, tolerance: FloatArray) -> None:
    """Store that ``slope . (query - point) >= gap`` for all points, in place of the oldest plane."""
    dim, lane = len(query), memory.counts[1] % WIDTH
    memory.counts[1] += 1
    margin = 0.0
    for j in range(dim):
        margin += (slope[j] * tolerance[j]) ** 2
    margin = np.sqrt(margin)
    for j in range(dim):
        memory.planes[j * WIDTH + lane] = slope[j] / margin
        gap -= slope[j] * query[j]
    memory.planes[dim * WIDTH + lane] = gap / margin


@step
def is_cut_off(memory: Memory, query: FloatArray) -> bool:
    """Whether a known plane puts the query outside, with a whole tolerance to spare."""
    beyond = load(memory.planes, len(query) * WIDTH)
    for j in range(len(query)):
        beyond += load(memory.planes, j * WIDTH) * item(query, j)
    return less(2.0, beyond) != 0
