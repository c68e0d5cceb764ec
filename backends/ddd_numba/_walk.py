"""The walk from simplex to simplex, for each query on its own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddd_ref.protocol import INSIDE, OUTSIDE, UNDECIDED, FloatArray, IntArray

from ._basis import (
    Basis,
    choose_leaving_vertex,
    count_props,
    express_entering,
    finish_weights,
    new_basis,
    price_props,
    refine_ball,
    start_from_entering,
    swap_in,
)
from ._candidates import Candidates, add_found, copy_candidate, deepest, new_candidates
from ._compile import kernel, step
from ._index import Index
from ._lanes import WIDTH
from ._search import Search, find_deepest, new_search

_MOST_SEARCHES = 400
_MOST_SWAPS = 2_000
_PRICE_RISE = 8.0
_HIGHEST_PRICE = 1e40


class Level(NamedTuple):
    """What all walks at one size share."""

    tolerance: FloatArray
    interior: FloatArray  # a generic point inside the hull
    radius: float  # of a ball that is expected to hold the first candidates
    neighbours: int  # the most first candidates
    batch: int  # the most candidates that a later search adds


class Work(NamedTuple):
    basis: Basis
    search: Search
    candidates: Candidates
    lean: FloatArray
    lengths: FloatArray


def new_work(index: Index, level: Level) -> Work:
    dim = len(level.tolerance)
    search = new_search(index, dim, level.neighbours)
    return Work(new_basis(dim), search, new_candidates(dim, 4 * level.neighbours), *np.empty((2, dim)))


@step
def _outside_box(index: Index, query: FloatArray, tolerance: FloatArray) -> bool:
    outside = False
    for j in range(len(query)):
        lower, upper = index.boxes[2 * WIDTH * j], index.boxes[2 * WIDTH * j + WIDTH]
        outside |= max(lower - query[j], query[j] - upper) > tolerance[j]
    return outside


@step
def _start(index: Index, level: Level, work: Work, count: int, radius: float) -> None:
    """Start the basis from the nearest candidate."""
    basis = work.basis
    for j in range(len(work.lean)):
        extent = index.boxes[2 * WIDTH * j + WIDTH] - index.boxes[2 * WIDTH * j]
        work.lengths[j] = min(radius, extent)
        work.lean[j] = level.interior[j] - work.search.query[j]
        basis.ball[j] = 0.0
    row = copy_candidate(work.candidates, deepest(work.candidates, count, basis.ball)[0], basis.entering)
    start_from_entering(basis, row, work.lean, work.lengths)


@step
def _enter_deepest(basis: Basis, candidates: Candidates, count: int) -> float:
    """Swap in candidates until none is in the ball. Returns ``refine_ball``'s answer for the last ball."""
    swaps = 0
    while True:
        tie, before = refine_ball(basis), swaps
        while True:
            candidate, power = deepest(candidates, count, basis.ball)
            if not power < -tie:
                break
            row = copy_candidate(candidates, candidate, basis.entering)
            express_entering(basis)
            vertex = choose_leaving_vertex(basis)
            swaps += 1
            if vertex < 0 or swaps > _MOST_SWAPS:
                return np.nan
            swap_in(basis, vertex, row, power)
        if swaps == before:
            return tie


@step
def _aim(search: Search, ball: FloatArray, tolerance: FloatArray) -> tuple[float, float]:
    """Aim the search at the ball. Returns how far the ball reaches, and the tolerance along its slope."""
    square, margin = 0.0, 0.0
    for j in range(len(tolerance)):
        search.slope[j] = ball[j]
        square += ball[j] ** 2 / 4
        margin += (ball[j] * tolerance[j]) ** 2
    return np.sqrt(square) + np.sqrt(square + abs(ball[len(tolerance)])), np.sqrt(margin)


@step
def _walk(index: Index, level: Level, work: Work) -> int:
    """Walk until the ball is empty, which proves the simplex, or until a plane cuts the query off."""
    basis, search = work.basis, work.search
    dim = len(search.query)
    for j in range(dim):
        search.slope[j] = 0.0
    curvature, limit, most = 1.0, level.radius**2, level.neighbours
    count, known, price, margin = 0, 0.0, 0.0, 0.0
    for _ in range(_MOST_SEARCHES):
        found, covered = find_deepest(index, search, curvature, limit, most) if most else (0, 0.0)
        if count == 0:
            # Take the query's neighbours as candidates. Every point within ``known`` is among them.
            if found == 0:
                limit *= 4
                continue
            count, known = add_found(work.candidates, count, index, search, found), np.sqrt(covered)
            price = 2 * known if known > 0 else level.radius
            _start(index, level, work, count, price / 2)
            price_props(basis, price)
        elif curvature == 0:
            # The open side is empty, or the simplex is larger than the price of a prop has allowed.
            if found == 0:
                return OUTSIDE
            price *= _PRICE_RISE
            if price > _HIGHEST_PRICE * level.radius:
                break
            price_props(basis, price)
        elif found:
            count = add_found(work.candidates, count, index, search, found)
            known = known if count > found else 0.0
        elif count_props(basis):
            # The ball is empty, but the query is not yet surrounded. Look at the side that is open.
            curvature, limit, most = 0.0, 1.01 * margin, level.batch
            continue
        else:
            return INSIDE
        tie = _enter_deepest(basis, work.candidates, count)
        if not tie < np.inf:
            break
        reach, margin = _aim(search, basis.ball, level.tolerance)
        curvature, limit, most = 1.0, basis.ball[dim] - tie, 0 if reach < 0.999 * known else level.batch
    return UNDECIDED


@kernel
def walk_queries(
    index: Index,
    level: Level,
    work: Work,
    queries: FloatArray,
    vertices: IntArray,
    weights: FloatArray,
    status: NDArray[np.int8],
) -> None:
    """Locate each query, and write its row of ``vertices``, ``weights`` and ``status``."""
    count, dim = queries.shape
    for i in range(count):
        for j in range(dim):
            work.search.query[j] = queries[i, j]
        if _outside_box(index, work.search.query, level.tolerance):
            status[i] = OUTSIDE
            continue
        status[i] = _walk(index, level, work)
        if status[i] == INSIDE and not finish_weights(work.basis, level.tolerance):
            status[i] = UNDECIDED
        if status[i] == INSIDE:
            for k in range(dim + 1):
                vertices[i, k], weights[i, k] = work.basis.rows[k], work.basis.column[k]
