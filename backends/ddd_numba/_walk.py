"""The walk from simplex to simplex, for one query."""

from typing import NamedTuple

import numpy as np

from ddd_ref.protocol import INSIDE, OUTSIDE, UNDECIDED, FloatArray, IntArray

from ._basis import (
    Basis,
    choose_leaving_vertex,
    count_props,
    express_entering,
    new_basis,
    price_props,
    props_are_idle,
    refine_ball,
    replace_prop,
    start_from_entering,
    swap_in,
)
from ._candidates import Candidates, add_found, copy_candidate, deepest, new_candidates
from ._compile import step
from ._lanes import WIDTH
from ._memory import Memory, new_memory
from ._tree.index import Index
from ._tree.search import Search, find_deepest, new_search
from ._tree.sweep import find_in_ball, sweeps_allowed

TIED = -1
"""In place of a status: the order of the candidates would decide the way, so walk again without sweeps."""

_MOST_SEARCHES = 400
_MOST_SWAPS = 2_000
_MOST_SWAPS_PER_SQUARE = 50  # of the inputs. A walk takes about one, unless rounding has sent it in a circle.
_PULL = 0.4  # How far from the query toward the previous centre the next ball is expected.
_PRICE_RISE = 8.0
_HIGHEST_PRICE = 1e40
_HIGHEST_IDLE_PRICE = 1e3


class Level(NamedTuple):
    """What all walks at one size share."""

    points: FloatArray
    tolerance: FloatArray
    interior: FloatArray  # a generic point inside the hull
    radius: float  # of a ball that is expected to hold the first candidates
    neighbours: int  # the most first candidates
    batch: int  # the most candidates that a later search adds
    by_determinants: bool  # whether the weights come from them, where that is accurate
    remembers: bool  # whether, besides, a query first tries what earlier ones have found


class Work(NamedTuple):
    basis: Basis
    search: Search
    candidates: Candidates
    memory: Memory
    lean: FloatArray
    lengths: FloatArray
    middle: FloatArray  # of the ball that the first candidates come from, relative to the query


def new_work(index: Index, level: Level) -> Work:
    dim = len(level.tolerance)
    search = new_search(index, dim, level.neighbours)
    candidates, memory = new_candidates(dim, 4 * level.neighbours), new_memory(dim, level.remembers)
    return Work(new_basis(dim), search, candidates, memory, *np.empty((3, dim)))


@step
def _start_from(index: Index, level: Level, work: Work, row: int, radius: float) -> None:
    """Start the basis from the entering point, with props no longer than ``radius``."""
    for j in range(len(work.lean)):
        work.lengths[j] = min(radius, index.boxes[2 * WIDTH * j + WIDTH] - index.boxes[2 * WIDTH * j])
        work.lean[j] = level.interior[j] - work.search.query[j]
    start_from_entering(work.basis, row, work.lean, work.lengths)


@step
def set_simplex(index: Index, level: Level, work: Work, vertices: IntArray, i: int) -> None:
    """Make row ``i`` of ``vertices`` the basis."""
    basis, dim = work.basis, len(work.lean)
    for k in range(dim + 1):
        for j in range(dim):
            basis.entering[j] = level.points[vertices[i, k], j] - work.search.query[j]
        if k == 0:
            _start_from(index, level, work, vertices[i, k], level.radius)
            price_props(basis, 0.0)
        else:
            replace_prop(basis, vertices[i, k])


@step
def _lean_toward_ball(level: Level, work: Work) -> None:
    basis, dim = work.basis, len(work.lean)
    refine_ball(basis)
    pull = _PULL * min(1.0, 2 * level.radius / _length(basis.ball, dim))
    for j in range(dim):
        work.middle[j] = basis.ball[j] / 2 * pull


@step
def _length(vector: FloatArray, dim: int) -> float:
    square = 0.0
    for j in range(dim):
        square += vector[j] ** 2
    return np.sqrt(square)


@step
def _gather(index: Index, level: Level, work: Work) -> tuple[int, float]:
    """Take the points nearest to ``middle`` as candidates. Returns their count, and the radius that they cover."""
    dim = len(work.middle)
    for j in range(dim):
        work.search.slope[j] = 2 * work.middle[j]
    shift, radius = _length(work.middle, dim) ** 2, level.radius
    while radius < np.inf:
        found, limit = find_in_ball(index, work.search, radius**2 - shift, level.neighbours)
        if found:
            count = add_found(work.candidates, 0, index, work.search, found)
            return count, np.sqrt(max(limit + shift * (1 - 1e-9), 0.0))
        radius *= 2
    return 0, 0.0


@step
def _enter_deepest(basis: Basis, candidates: Candidates, count: int, unordered: bool) -> float:
    """Swap in candidates until none is in the ball. Returns ``refine_ball``'s answer for the last ball.

    Or TIED, if the candidates are ``unordered`` and two are equally deep.
    """
    swaps, most = 0, min(_MOST_SWAPS_PER_SQUARE * len(basis.entering) ** 2, _MOST_SWAPS)
    while True:
        tie, before = refine_ball(basis), swaps
        while True:
            candidate, power, tied = deepest(candidates, count, basis.ball)
            if not power < -tie:
                break
            if tied and unordered:
                return TIED
            row = copy_candidate(candidates, candidate, basis.entering)
            express_entering(basis)
            vertex = choose_leaving_vertex(basis)
            swaps += 1
            if vertex < 0 or swaps > most:
                return np.nan
            swap_in(basis, vertex, row, power)
        if swaps == before:
            return tie


@step
def _aim(work: Work, tolerance: FloatArray) -> tuple[float, float]:
    """Aim the search at the ball. Returns how far it reaches from ``middle``, and the tolerance along its slope."""
    ball, dim = work.basis.ball, len(tolerance)
    offset, margin = 0.0, 0.0
    for j in range(dim):
        work.search.slope[j] = ball[j]
        offset += (ball[j] / 2 - work.middle[j]) ** 2
        margin += (ball[j] * tolerance[j]) ** 2
    return np.sqrt(offset) + np.sqrt(_length(ball, dim) ** 2 / 4 + abs(ball[dim])), np.sqrt(margin)


@step
def _highest_price(basis: Basis, level: Level) -> float:
    """A query that is beyond the hull by less than the tolerance would keep a prop at any price."""
    return level.radius * (_HIGHEST_IDLE_PRICE if props_are_idle(basis, level.tolerance) else _HIGHEST_PRICE)


@step
def _empty_the_ball(index: Index, level: Level, work: Work, count: int, covered: float, price: float) -> int:
    """Walk until the ball is empty, which proves the simplex, or until a plane cuts the query off."""
    basis, dim = work.basis, len(work.middle)
    for _ in range(_MOST_SEARCHES):
        tie = _enter_deepest(basis, work.candidates, count, sweeps_allowed(index, work.search))
        if tie == TIED:
            return TIED
        if not tie < np.inf:
            break
        reach, margin = _aim(work, level.tolerance)
        found = 0
        if not reach < 0.999 * covered:
            found = find_in_ball(index, work.search, basis.ball[dim] - tie, level.batch)[0]
        if found:
            count = add_found(work.candidates, count, index, work.search, found)
            covered = covered if count > found else 0.0
        elif count_props(basis) == 0:
            return INSIDE
        elif find_deepest(index, work.search, 0.0, 1.01 * margin, level.batch)[0] == 0:
            return OUTSIDE  # The side that the props leave open is empty.
        elif price < _highest_price(basis, level):
            price *= _PRICE_RISE  # The simplex is larger than the price has allowed.
            price_props(basis, price)
        else:
            break
    return UNDECIDED


@step
def walk(index: Index, level: Level, work: Work, resume: bool) -> int:
    """Walk to ``search.query``. To ``resume`` is to start from the basis, which must already hold the query."""
    basis = work.basis
    for j in range(len(work.middle)):
        work.middle[j] = basis.ball[j] = 0.0
    if resume:
        _lean_toward_ball(level, work)
    count, covered = _gather(index, level, work)
    if count == 0:
        return UNDECIDED
    price = 2 * (covered if covered > 0 else level.radius)
    if not resume:
        nearest, _, tied = deepest(work.candidates, count, basis.ball)
        if tied and sweeps_allowed(index, work.search):
            return TIED
        row = copy_candidate(work.candidates, nearest, basis.entering)
        _start_from(index, level, work, row, price / 2)
        price_props(basis, price)
    return _empty_the_ball(index, level, work, count, covered, price)
