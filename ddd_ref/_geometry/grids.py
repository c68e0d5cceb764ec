"""The simplices of points on a rectangular grid, turned or not, which take no search.

All corners of a cell lie on one empty sphere, so any cut of the cells into simplices is a Delaunay mesh, and backends
cut them differently. Kuhn's cut leads from a cell's lowest corner to its highest, one input at a time, in falling order
of the query's shares of the cell's sides. Neighbouring cells agree on their common face, so the interpolant is
continuous.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ..protocol import INSIDE, UNDECIDED, Backend, FloatArray, IntArray, Location, Request
from .coordinates import HULL_TOLERANCE, sides
from .locating import copy_answers, locate
from .turns import turned_axes

# Places all over a table, none of them close. An input with 10,000 levels repeats one there, but for a chance of 2e-6.
_SAMPLED = (np.arange(512) + np.random.default_rng(0).random(512) / 2) / 512
_LEAST_FILLED = 1 / 8  # of the nodes. With fewer, hardly a cell is whole.
_LEAST_STEP = 1e3  # in tolerances. Closer levels may be one level that was rounded in two ways.
_BLOCK = 2**14  # queries, whose work arrays stay in the processor's cache
_ABSENT = -1
# Recognising a turned grid costs each node ten times what indexing it does. With more nodes than this, the walk to a
# whole raster takes under twice as long as Qhull. The number of queries has no say, or it would change their answers.
_MOST_TURNED = 2**15
_ROUNDINGS = 4  # The nodes of a turned grid are computed, so they miss their levels by a few roundings of a coordinate.


class _Axis(NamedTuple):
    levels: FloatArray
    steps: FloatArray
    tolerance: float
    direction: int | FloatArray  # an input, or a unit vector

    def heights(self, columns: FloatArray) -> FloatArray:
        """Of points with a row for each input. BLAS might round them differently by their number."""
        if isinstance(self.direction, int):
            return np.ascontiguousarray(columns[self.direction])
        heights: FloatArray = columns[0] * self.direction[0]
        for column, weight in zip(columns[1:], self.direction[1:], strict=True):
            heights += column * weight
        return heights

    def place(self, x: FloatArray) -> tuple[IntArray, FloatArray]:
        """The step that holds each coordinate, and the share of it. Beyond the ends that is below 0 or above 1."""
        levels, last = self.levels, len(self.steps) - 1
        # Even levels are found by arithmetic, which is several times as fast as the search that corrects it.
        step = ((x - levels[0]) * ((last + 1) / (levels[-1] - levels[0]))).clip(0, last).astype(np.intp)
        share = (x - levels.take(step)) / self.steps.take(step)
        if len(missed := np.flatnonzero((share < 0) | (share >= 1))):
            x, within = x[missed], x[missed].clip(levels[0], levels[-1])
            x = np.where(np.abs(x - within) <= self.tolerance, within, x)
            step[missed] = found = np.searchsorted(levels[1:-1], x, "right")
            share[missed] = (x - levels[found]) / self.steps[found]
        return step, share


class _OnGrid(Backend):
    """Stands in for a backend on one set of points. It passes on the queries whose simplex lacks a node."""

    self_checked = True

    def __init__(self, backend: Backend, points: FloatArray, axes: list[_Axis]) -> None:
        self.name, self.backend, self.axes = backend.name, backend, axes
        shape = [len(axis.levels) for axis in axes]
        self.strides = [math.prod(shape[j + 1 :]) for j in range(len(shape))]
        nodes = np.zeros(len(points), np.intp)
        for axis, stride in zip(axes, self.strides, strict=True):
            step, share = axis.place(axis.heights(points.T))
            nodes += stride * (step + (share > 0.5))
        self.rows = np.full(math.prod(shape), _ABSENT)
        self.rows[nodes] = np.arange(len(points))

    def _cut(self, queries: FloatArray, answer: Location) -> None:
        """Fill in an answer for one level."""
        steps, shares = map(list, zip(*(axis.place(axis.heights(queries.T)) for axis in self.axes), strict=True))
        node = sum(stride * step for stride, step in zip(self.strides, steps, strict=True))
        moves: list[int | IntArray] = list(self.strides)
        for stop in range(len(shares) - 1, 0, -1):  # A bubble sort, which all queries go through together.
            for j in range(stop):
                first, second = shares[j : j + 2]
                change = (first < second) * (moves[j + 1] - moves[j])
                moves[j : j + 2] = moves[j] + change, moves[j + 1] - change
                shares[j : j + 2] = np.maximum(first, second), np.minimum(first, second)
        held = (shares[0] <= 1) & (shares[-1] >= 0)
        for vertex, (move, upper, lower) in enumerate(zip([0, *moves], [1.0, *shares], [*shares, 0.0], strict=True)):
            node += move
            answer.vertices[:, vertex] = rows = self.rows.take(node)
            np.subtract(upper, lower, out=answer.weights[:, vertex])
            held &= rows != _ABSENT
        np.copyto(answer.status, INSIDE, where=held)

    def locate(self, request: Request) -> Location:
        location = Location.blank(request)

        def cut(start: int, stop: int) -> None:
            self._cut(request.queries[start:stop], Location._make(part[0, start:stop] for part in location))

        request.in_chunks(cut, _BLOCK)
        if len(rest := np.flatnonzero(location.status[0] == UNDECIDED)):
            others = dataclasses.replace(request, queries=request.queries.take(rest, axis=0))
            copy_answers(locate(self.backend, others), 0, location, (0, rest))
        return location


def _axes(points: FloatArray, tolerance: FloatArray) -> list[_Axis] | None:
    """None unless the points fill a fair part of a grid."""
    size, dim = points.shape
    some = np.sort(points[(_SAMPLED * size).astype(np.intp)].T if size > len(_SAMPLED) * 4 else points.T)
    if not (some[:, 1:] == some[:, :-1]).any():
        return None
    axes, nodes = [], 1
    for j, allowed in enumerate(tolerance.tolist()):
        levels = np.unique(points[:, j])
        axes.append(_Axis(levels, np.diff(levels), allowed / dim, j))
        nodes *= len(levels)
        if nodes * _LEAST_FILLED > size or axes[-1].steps.min() < _LEAST_STEP * allowed:
            return None
    return axes


def _turned_axes(request: Request) -> list[_Axis] | None:
    """The same for a grid whose axes are not the inputs."""
    (size, dim), extents, allowed = request.points.shape, sides(request.bounds), float(request.tolerance.min())
    rounding = min(_ROUNDINGS * float((request.tolerance - HULL_TOLERANCE * extents).sum()), allowed / (2 * dim))
    found = turned_axes(request.points, float(extents.sum()), rounding) if dim > 1 and size <= _MOST_TURNED else None
    if found is None or math.prod(len(turn.levels) for turn in found) * _LEAST_FILLED > size:
        return None
    axes = [_Axis(levels, np.diff(levels), allowed / (2 * dim), direction) for direction, levels in found]
    return axes if min(axis.steps.min() for axis in axes) >= _LEAST_STEP * request.tolerance.max() else None


def serving_grids(backend: Backend, request: Request) -> Backend:
    """The backend itself, or a stand-in if the request has one size and its points lie on a grid."""
    axes = (_axes(request.points, request.tolerance) or _turned_axes(request)) if len(request.sizes) == 1 else None
    return backend if axes is None else _OnGrid(backend, request.points, axes)
