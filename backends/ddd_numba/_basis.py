"""A simplex that holds the query, as the basis of a linear program, in coordinates relative to the query.

The Delaunay simplex minimises ``sum(w_i |u_i|^2)`` subject to ``sum(w_i u_i) = 0``, ``sum(w_i) = 1``,
``w >= 0``. The dual solution is the circumball, the set where ``|u|^2 < ball[:d] . u + ball[d]``.

Until enough points are known, some vertices are *props*: directions along an axis, which carry weight
at a price. Matrices have one lane per vertex and are stored flat, each row padded to ``stride``.
"""

from typing import NamedTuple

import numpy as np

from ddd_ref.protocol import FloatArray, IntArray

from ._compile import step
from ._lanes import (
    WIDTH,
    count_from,
    first_lane,
    if_less,
    item,
    largest,
    less,
    load,
    magnitude,
    maximum,
    minimum,
    smallest,
    splat,
    store,
    total,
)
from ._tree.index import aligned

PROP = -1

# A point is in the ball if it is deeper than this share of the terms that are summed to test it. Their
# rounding errors are a hundred times smaller, so points on one sphere count as ties.
_BALL_TIE = 2e-13
# Weights this close count as equal, and one this far below zero counts as zero.
_WEIGHT_TIE = 1e-12


class Basis(NamedTuple):
    rows: IntArray  # each vertex's row, or PROP
    corners: FloatArray  # d rows of coordinates, a row of 1 (0 for a prop), and a row of costs
    inverse: FloatArray  # d rows of barycentric gradients, the query's weights, and the lean point's
    ball: FloatArray
    entering: FloatArray  # the coordinates of the point that is about to enter
    column: FloatArray  # and its barycentric coordinates
    residual: FloatArray
    stride: int


def new_basis(dim: int) -> Basis:
    stride = (dim // WIDTH + 1) * WIDTH
    corners, inverse = aligned((dim + 2) * stride), aligned((dim + 2) * stride)
    vectors = (np.empty(dim + 1), np.empty(dim), aligned(stride), aligned(stride))
    return Basis(np.empty(dim + 1, np.intp), corners, inverse, *vectors, stride)


@step
def _place_entering(basis: Basis, vertex: int, row: int) -> None:
    dim, stride = len(basis.entering), basis.stride
    cost = 0.0
    for j in range(dim):
        u = item(basis.entering, j)
        basis.corners[np.uint64(j * stride + vertex)] = u
        cost += u * u
    basis.corners[np.uint64(dim * stride + vertex)] = 1.0
    basis.corners[np.uint64((dim + 1) * stride + vertex)] = cost
    basis.rows[np.uint64(vertex)] = row


@step
def start_from_entering(basis: Basis, row: int, lean: FloatArray, lengths: FloatArray) -> None:
    """Start from one point, with a prop along each axis that leads from it toward the query.

    Ties are broken as if the query had moved an infinitesimal step toward ``lean``, a generic point
    inside the hull. That is the lexicographic rule: it cannot cycle, and it avoids flat simplices.
    """
    dim, stride = len(basis.entering), basis.stride
    for at in range(0, (dim + 2) * stride, WIDTH):
        store(basis.corners, at, 0.0)
        store(basis.inverse, at, 0.0)
    for j in range(dim):
        u = basis.entering[j]
        heading = -u if abs(u) > _WEIGHT_TIE * lengths[j] else lean[j] - u
        prop = lengths[j] if heading > 0 else -lengths[j]
        basis.rows[j] = PROP
        basis.corners[j * stride + j] = prop
        basis.inverse[j * stride + j] = 1 / prop
        basis.inverse[dim * stride + j] = -u / prop
        basis.inverse[(dim + 1) * stride + j] = (lean[j] - u) / prop
    basis.inverse[dim * stride + dim] = basis.inverse[(dim + 1) * stride + dim] = 1.0
    _place_entering(basis, dim, row)


@step
def count_props(basis: Basis) -> int:
    props = 0
    for row in basis.rows:
        props += row == PROP
    return props


@step
def props_are_idle(basis: Basis, tolerance: FloatArray) -> bool:
    """Whether the points of the basis reach the query without the props, to within the tolerance."""
    dim, stride = len(basis.entering), basis.stride
    miss = 0.0
    for j in range(dim):
        if basis.rows[j] == PROP:
            miss += (basis.inverse[dim * stride + j] * basis.corners[j * stride + j] / tolerance[j]) ** 2
    return miss < 1


@step
def price_props(basis: Basis, price: float) -> None:
    """Set the cost of a unit length of prop, which keeps the ball's centre within half that of the query."""
    dim, stride = len(basis.entering), basis.stride
    for j in range(dim):
        if basis.rows[j] == PROP:
            basis.corners[(dim + 1) * stride + j] = price * abs(basis.corners[j * stride + j])
    for j in range(dim + 1):
        basis.ball[j] = 0.0


@step
def express_entering(basis: Basis) -> None:
    """Set ``column`` to the barycentric coordinates of the entering point."""
    dim, stride = len(basis.entering), basis.stride
    for block in range(0, stride, WIDTH):
        column = load(basis.inverse, dim * stride + block)
        for j in range(dim):
            column += load(basis.inverse, j * stride + block) * item(basis.entering, j)
        store(basis.column, block, column)


@step
def choose_leaving_vertex(basis: Basis) -> int:
    """The ratio test: the vertex whose weight reaches zero first, so the query stays inside. Or -1."""
    dim, stride = len(basis.entering), basis.stride
    reach = splat(np.inf)
    for block in range(0, stride, WIDTH):
        column = load(basis.column, block)
        weights = maximum(load(basis.inverse, dim * stride + block) + _WEIGHT_TIE, 0.0)
        reach = minimum(reach, if_less(_WEIGHT_TIE, column, weights / column, np.inf))
    limit = smallest(reach)
    if stride == WIDTH:  # Nearly always one vertex alone comes that close, and there is no tie to break.
        column = load(basis.column, 0)
        close = less(_WEIGHT_TIE, column) & ~less(column * limit, load(basis.inverse, dim * stride))
        if close and close & close - 1 == 0:
            return first_lane(close)
    best, vertex = splat(np.inf), splat(np.inf)
    for block in range(0, stride, WIDTH):
        column = load(basis.column, block)
        lean = if_less(_WEIGHT_TIE, column, load(basis.inverse, (dim + 1) * stride + block) / column, np.inf)
        lean = if_less(column * limit, load(basis.inverse, dim * stride + block), np.inf, lean)
        vertex = if_less(lean, best, count_from(block), vertex)
        best = minimum(lean, best)
    leaving = smallest(if_less(smallest(best), best, np.inf, vertex))
    return int(leaving) if leaving <= dim else -1


@step
def swap_in(basis: Basis, vertex: int, row: int, power: float) -> None:
    """Replace a vertex by the entering point, which has this ``power`` with respect to the ball."""
    dim, stride = len(basis.entering), basis.stride
    reciprocal = 1 / item(basis.column, vertex)
    for j in range(dim + 2):
        factor = item(basis.inverse, j * stride + vertex) * reciprocal
        for block in range(0, stride, WIDTH):
            updated = load(basis.inverse, j * stride + block) - load(basis.column, block) * factor
            distance = magnitude(count_from(block - vertex))
            store(basis.inverse, j * stride + block, if_less(distance, 0.5, factor, updated))
        if j <= dim:
            basis.ball[np.uint64(j)] += power * factor
    _place_entering(basis, vertex, row)


@step
def replace_prop(basis: Basis, row: int) -> None:
    """Swap in the entering point for the prop that gives the largest pivot, whatever that does to the weights."""
    express_entering(basis)
    vertex, pivot = 0, -1.0
    for k in range(len(basis.rows)):
        size = abs(item(basis.column, k)) if basis.rows[k] == PROP else -1.0
        vertex = k if size > pivot else vertex
        pivot = max(size, pivot)
    swap_in(basis, vertex, row, 0.0)


@step
def dot(a: FloatArray, a_start: int, b: FloatArray, b_start: int, stride: int) -> float:
    products = splat(0.0)
    for block in range(0, stride, WIDTH):
        products += load(a, a_start + block) * load(b, b_start + block)
    return total(products)


@step
def refine_ball(basis: Basis) -> float:
    """Remove the ball's drift, against the vertices themselves.

    Returns the power within which a point counts as on the sphere, or NaN if a vertex stays off it.
    """
    dim, stride = len(basis.entering), basis.stride
    for _ in range(5):
        error, scale = splat(0.0), splat(0.0)
        for block in range(0, stride, WIDTH):
            residual = size = load(basis.corners, (dim + 1) * stride + block)
            for j in range(dim + 1):
                term = load(basis.corners, j * stride + block) * item(basis.ball, j)
                residual = residual - term
                size += magnitude(term)
            store(basis.residual, block, residual)
            error += magnitude(residual)
            scale = maximum(scale, size)
        tie = _BALL_TIE * largest(scale)
        if total(error) <= tie / 8:
            return tie
        for j in range(dim + 1):
            basis.ball[j] += dot(basis.inverse, j * stride, basis.residual, 0, stride)
    return np.nan
