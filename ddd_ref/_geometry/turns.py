"""Recognise a turned grid: a rectangular one whose axes are not the inputs."""

from typing import NamedTuple

import numpy as np

from ..protocol import FloatArray, IntArray

_LOOKED_AT = 2**14  # coordinates of the first rows, among which the first row's neighbour is sought
_SAMPLED = 512  # rows. Their heights along an axis of a grid repeat.
_MOST_LEVELS = 0.75  # for each point. A grid two nodes wide has a half, and more if some are missing.


class Turn(NamedTuple):
    """One axis of a grid."""

    direction: FloatArray
    levels: FloatArray  # the heights of the points along it, sorted


def _to_nearest(offsets: FloatArray, least: float) -> FloatArray | None:
    """The shortest offset that is longer than ``least``. Between the nodes of a grid, it runs along an axis."""
    squares = np.einsum("ij,ij->i", offsets, offsets)
    squares[squares <= least**2] = np.inf
    nearest = squares.argmin()
    return offsets[nearest] if squares[nearest] < np.inf else None


def _level_starts(heights: FloatArray, blur: float) -> IntArray:
    """For each point, the first point of its level."""
    order = np.argsort(heights)
    is_new = np.diff(heights[order], prepend=-np.inf) > blur
    starts = np.empty_like(order)
    starts[order] = order[is_new][np.cumsum(is_new) - 1]
    return starts


def turned_axes(points: FloatArray, extent: float, rounding: float) -> list[Turn] | None:
    """None unless the points lie, to within their ``rounding``, on a few levels along axes at right angles.

    Scattered points are dismissed after a look at a few rows, so a large grid in random order may be missed.
    """
    size, dim = points.shape
    step = _to_nearest(points[: _LOOKED_AT // dim] - points[0], rounding)
    if step is None:
        return None
    # The rounding of one step tilts its direction, and that blurs the heights across the whole extent.
    blur = 4 * rounding * extent / float(np.sqrt(step @ step))
    some = np.sort(points[:: size // _SAMPLED + 1] @ step)
    if not (some[1:] - some[:-1] <= 4 * rounding * extent).any():
        return None
    axes, offsets = [], points - points[0]
    for _ in range(dim):
        if (step := _to_nearest(offsets, blur)) is None:
            return None
        starts = _level_starts(points @ step / np.sqrt(step @ step), blur)
        if len(firsts := np.unique(starts)) > _MOST_LEVELS * size:
            return None
        within = points - points[starts]
        direction = np.linalg.svd(within, full_matrices=False)[2][-1]
        direction = direction * np.sign(direction[np.abs(direction).argmax()])
        if len(firsts) < 2 or np.abs(within @ direction).max() > rounding:
            return None
        axes.append(Turn(direction, np.sort(points[firsts] @ direction)))
        offsets -= np.outer(offsets @ direction, direction)
    directions, shortest = np.array([axis.direction for axis in axes]), min(np.ptp(axis.levels) for axis in axes)
    return axes if np.abs(directions @ directions.T - np.eye(dim)).max() * shortest <= rounding else None
