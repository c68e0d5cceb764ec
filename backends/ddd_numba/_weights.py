"""The query's weights in the simplex that a walk has found, and the proof that they are sound."""

from ddd_ref.protocol import FloatArray

from ._basis import Basis, dot
from ._compile import step
from ._lanes import WIDTH, count_from, if_less, item, largest, load, magnitude, maximum, splat, store, total

# A simplex this thin, relative to its size, is left to exact arithmetic.
_THINNEST = 1e-10
# A weight further below zero than this is no rounding error: the query lies beyond a facet.
_BEYOND = 1e-11


@step
def _refine(basis: Basis) -> None:
    """Put the query's weights, free of drift, in ``column``."""
    dim, stride = len(basis.entering), basis.stride
    for j in range(dim + 1):
        basis.residual[j] = (j == dim) - dot(basis.corners, j * stride, basis.inverse, dim * stride, stride)
    for block in range(0, stride, WIDTH):
        column = load(basis.inverse, dim * stride + block)
        for j in range(dim + 1):
            column += load(basis.inverse, j * stride + block) * item(basis.residual, j)
        store(basis.column, block, column)


@step
def _project(basis: Basis, tolerance: FloatArray) -> None:
    """Beyond a facet, take the weights of its nearest point. Merely dropping a weight would move much further."""
    dim, stride = len(basis.entering), basis.stride
    vertex, lowest = -1, -_BEYOND
    for k in range(dim + 1):
        if item(basis.column, k) < lowest:
            vertex, lowest = k, item(basis.column, k)
    if vertex < 0:
        return
    square = 0.0
    for j in range(dim):
        square += (item(basis.inverse, j * stride + vertex) * tolerance[j]) ** 2
    for j in range(dim):
        move = -lowest * item(basis.inverse, j * stride + vertex) * tolerance[j] ** 2 / square
        for block in range(0, stride, WIDTH):
            store(basis.column, block, load(basis.column, block) + load(basis.inverse, j * stride + block) * move)


@step
def _inverse_holds(basis: Basis) -> bool:
    """Whether the inverse still takes each vertex to its own lane. Only then does it prove a volume."""
    dim, stride = len(basis.entering), basis.stride
    error = splat(0.0)
    for block in range(0, stride, WIDTH):
        for vertex in range(dim + 1):
            image = if_less(magnitude(count_from(block - vertex)), 0.5, -1.0, 0.0)
            for j in range(dim + 1):
                image += load(basis.inverse, j * stride + block) * item(basis.corners, j * stride + vertex)
            error += magnitude(image)
    return total(error) < 0.01


@step
def finish_weights(basis: Basis, tolerance: FloatArray, slack: float) -> bool:
    """Put the weights, free of drift and not negative, in ``column``. False if they cannot be trusted.

    They must rebuild the query within the tolerance, and within ``slack`` of the simplex's own size.
    """
    dim, stride = len(basis.entering), basis.stride
    _refine(basis)
    _project(basis, tolerance)
    weight = splat(0.0)
    for block in range(0, stride, WIDTH):
        column = maximum(load(basis.column, block), 0.0)
        store(basis.column, block, column)
        weight += column
    scale = 1 / total(weight)
    for block in range(0, stride, WIDTH):
        store(basis.column, block, load(basis.column, block) * scale)
    miss, sound = 0.0, _inverse_holds(basis)
    for j in range(dim):
        span, steepness = splat(0.0), splat(0.0)
        for block in range(0, stride, WIDTH):
            span = maximum(span, magnitude(load(basis.corners, j * stride + block)))
            steepness += magnitude(load(basis.inverse, j * stride + block))
        error = abs(dot(basis.corners, j * stride, basis.column, 0, stride))
        miss += (error / tolerance[j]) ** 2
        sound &= error <= slack * largest(span)
        sound &= total(steepness) * largest(span) * _THINNEST < 1
    return sound and miss < 0.98
