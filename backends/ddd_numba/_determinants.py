"""Weights in up to three inputs as ratios of determinants.

Their bits depend on the simplex and the query alone, and not on the way by which the simplex was found.
"""

import numpy as np

from ddd_ref.protocol import FloatArray, IntArray, Location

from ._compile import step
from ._lanes import item

MOST_INPUTS = 3
STRICTLY = 1e-9  # A weight far above both its own error and the walk's ties.

Weights = tuple[float, float, float, float]  # A vertex that the simplex lacks has 1, which fails no test.
_Offset = tuple[float, float, float]

# A determinant is off by at most 8 roundings of its terms' sizes. If those are at most this many times the volume,
# the errors of all weights together are below 2e-12, a fifth of what the referee allows in their sum.
_MOST_CANCELLATION = 1e3
_UNDERFLOW = 1e-280  # A volume this small may have lost digits.


@step
def _offset(points: FloatArray, row: int, queries: FloatArray, i: int, dim: int) -> _Offset:
    x = item(points, row * dim) - item(queries, i * dim)
    y = item(points, row * dim + 1) - item(queries, i * dim + 1) if dim > 1 else 0.0
    z = item(points, row * dim + 2) - item(queries, i * dim + 2) if dim > 2 else 0.0
    return x, y, z


@step
def _area(a: _Offset, b: _Offset) -> tuple[float, float]:
    """A determinant of the first two coordinates, and the size of its terms."""
    return a[0] * b[1] - a[1] * b[0], abs(a[0] * b[1]) + abs(a[1] * b[0])


@step
def _volume(a: _Offset, b: _Offset, c: _Offset) -> tuple[float, float]:
    bc, ca, ab = _area(b, c), _area(c, a), _area(a, b)
    return a[2] * bc[0] + b[2] * ca[0] + c[2] * ab[0], abs(a[2]) * bc[1] + abs(b[2]) * ca[1] + abs(c[2]) * ab[1]


@step
def weigh(points: FloatArray, rows: IntArray, at: int, queries: FloatArray, i: int) -> tuple[Weights, bool]:
    """Query ``i``'s weights in the simplex at ``rows[at:]``, and whether they prove it to be strictly inside."""
    dim = queries.shape[1]
    a = _offset(points, rows[np.uint64(at)], queries, i, dim)
    b = _offset(points, rows[np.uint64(at + 1)], queries, i, dim)
    third = fourth = (0.0, 0.0)
    if dim == 1:
        first, second = (b[0], abs(b[0])), (-a[0], abs(a[0]))
    else:
        c = _offset(points, rows[np.uint64(at + 2)], queries, i, dim)
        if dim == 2:
            first, second, third = _area(b, c), _area(c, a), _area(a, b)
        else:
            d = _offset(points, rows[np.uint64(at + 3)], queries, i, dim)
            first, second, third, fourth = _volume(b, c, d), _volume(c, a, d), _volume(a, b, d), _volume(b, a, c)
    whole, terms = first[0] + second[0] + (third[0] + fourth[0]), first[1] + second[1] + (third[1] + fourth[1])
    scale = 1 / whole
    w = first[0] * scale, second[0] * scale, third[0] * scale if dim > 1 else 1.0, fourth[0] * scale if dim > 2 else 1.0
    accurate = terms + _UNDERFLOW < _MOST_CANCELLATION * abs(whole)
    return w, accurate & (w[0] > STRICTLY) & (w[1] > STRICTLY) & (w[2] > STRICTLY) & (w[3] > STRICTLY)


@step
def sort_rows(rows: IntArray) -> None:
    for stop in range(len(rows) - 1, 0, -1):
        for k in range(stop):
            left, right = np.uint64(k), np.uint64(k + 1)
            rows[left], rows[right] = min(rows[left], rows[right]), max(rows[left], rows[right])


@step
def write_answer(answer: Location, i: int, rows: IntArray, at: int, weights: Weights) -> None:
    for k in range(MOST_INPUTS + 1):
        if k < answer.vertices.shape[1]:
            answer.vertices[np.uint64(i), k], answer.weights[np.uint64(i), k] = rows[np.uint64(at + k)], weights[k]
