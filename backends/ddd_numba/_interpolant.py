"""The interpolant's values and gradients at located queries, with one simplex to each lane.

Queries that follow one another in the same simplex are a *run*, and share its gradients.
"""

from typing import NamedTuple

import numpy as np

from ddd_ref.protocol import OUTSIDE, FloatArray, IntArray, Location

from ._compile import kernel, step
from ._lanes import WIDTH, item, load, splat, store
from ._tree.index import aligned

_at = np.uint64  # An unsigned index spares the test for a negative one.


class Systems(NamedTuple):
    """``edges @ gradient = rises`` for WIDTH simplices. There is a column for each input and then for each output."""

    columns: FloatArray  # (column, edge, lane), flat. An output's gradient ends up in its column.
    factors: FloatArray  # (column, input, lane), flat
    starts: IntArray  # of each lane's run, and where the last one ends


def new_systems(dim: int, outputs: int) -> Systems:
    columns, factors = (aligned((dim + outputs) * dim * WIDTH) for _ in range(2))
    columns[:] = 0.0
    return Systems(columns, factors, np.empty(WIDTH + 1, np.intp))


@step
def _end_of_run(located: Location, start: int, stop: int) -> int:
    """Outside queries belong to the run before them."""
    for i in range(start + 1, stop):
        if located.status[_at(i)] != OUTSIDE:
            for vertex in range(located.vertices.shape[1]):
                if located.vertices[_at(i), _at(vertex)] != located.vertices[_at(start), _at(vertex)]:
                    return i
    return stop


@step
def _set_up(points: FloatArray, values: FloatArray, located: Location, i: int, columns: FloatArray, lane: int) -> None:
    dim, outputs, base = points.shape[1], values.shape[1], located.vertices[_at(i), 0]
    for edge in range(dim):
        row, at = located.vertices[_at(i), _at(edge + 1)], edge * WIDTH + lane
        for j in range(dim):
            columns[_at(at)] = item(points, row * dim + j) - item(points, base * dim + j)
            at += dim * WIDTH
        for k in range(outputs):
            columns[_at(at)] = item(values, row * outputs + k) - item(values, base * outputs + k)
            at += dim * WIDTH


@step
def _solve(systems: Systems, dim: int, outputs: int) -> None:
    """By modified Gram-Schmidt, as the core does."""
    columns, factors, length = systems.columns, systems.factors, dim * WIDTH
    for j in range(dim):
        square = splat(0.0)
        for c in range(j, dim + outputs):
            product = splat(0.0)
            for at in range(0, length, WIDTH):
                product += load(columns, c * length + at) * load(columns, j * length + at)
            if c == j:
                square = product
                continue
            factor = product / square
            store(factors, c * length + j * WIDTH, factor)
            for at in range(0, length, WIDTH):
                store(
                    columns, c * length + at, load(columns, c * length + at) - factor * load(columns, j * length + at)
                )
    for c in range(dim, dim + outputs):
        for j in range(dim - 1, -1, -1):
            known = splat(0.0)
            for later in range(j + 1, dim):
                known += load(factors, later * length + j * WIDTH) * load(columns, c * length + later * WIDTH)
            store(columns, c * length + j * WIDTH, load(factors, c * length + j * WIDTH) - known)


@step
def _write_run(
    values: FloatArray, located: Location, systems: Systems, lane: int, results: tuple[FloatArray, FloatArray]
) -> None:
    (means, gradients), start = results, systems.starts[lane]
    outputs, dim = gradients.shape[1:]
    for i in range(start, systems.starts[lane + 1]):
        for k in range(outputs):
            mean = 0.0
            for vertex in range(dim + 1):
                row = located.vertices[_at(start), _at(vertex)]
                mean += item(located.weights, i * (dim + 1) + vertex) * item(values, row * outputs + k)
            means[_at(i), _at(k)] = mean
            for j in range(dim):
                gradients[_at(i), _at(k), _at(j)] = item(systems.columns, ((dim + k) * dim + j) * WIDTH + lane)


@kernel
def evaluate_queries(
    points: FloatArray,
    values: FloatArray,
    located: Location,
    start: int,
    stop: int,
    systems: Systems,
    results: tuple[FloatArray, FloatArray],
) -> None:
    """Fill ``results``, the values and gradients, from ``start`` to ``stop``. ``located`` is for one level."""
    while start < stop and located.status[start] == OUTSIDE:
        start += 1
    while start < stop:
        runs, systems.starts[0] = 0, start
        while runs < WIDTH and start < stop:
            _set_up(points, values, located, start, systems.columns, runs)
            runs += 1
            start = systems.starts[runs] = _end_of_run(located, start, stop)
        _solve(systems, points.shape[1], values.shape[1])
        for lane in range(runs):
            _write_run(values, located, systems, lane, results)
