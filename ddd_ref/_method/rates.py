"""The terms of the paper's formulas: differences between successive interpolants, their norms, and spacings."""

from collections.abc import Callable, Sequence

import numpy as np

from .._geometry.coordinates import bounding_box
from .._geometry.linear import BLOCK_FLOATS, gradients_on, values_at
from ..protocol import OUTSIDE, BoolArray, FloatArray, Location

Share = Callable[[Callable[[int, int], object], int], None]
"""Shares blocks of queries among threads, as ``Request.in_chunks`` does."""


def _in_blocks(work: Callable[[int, int], None], location: Location, floats_each: int, share: Share | None) -> None:
    levels, count = location.status.shape
    step = max(2 * BLOCK_FLOATS // (levels * floats_each), 16)
    if share is not None:
        return share(work, step)
    for start in range(0, count, step):
        work(start, start + step)


def value_changes(values: FloatArray, location: Location, share: Share | None = None) -> FloatArray:
    """How far the interpolant moves from each level to the next, ``(levels - 1, k, m)``.

    Only the queries that are ``usable`` at both levels have a meaningful entry.
    """
    levels, count, corners = location.vertices.shape
    change = np.empty((levels - 1, values.shape[1], count))

    def work(start: int, stop: int) -> None:
        interpolant = values_at(values, location.vertices[:, start:stop], location.weights[:, start:stop])
        change[..., start:stop] = np.abs(interpolant[1:] - interpolant[:-1]).transpose(0, 2, 1)

    _in_blocks(work, location, corners * values.shape[1], share)
    return change


def gradient_changes(
    points: FloatArray, values: FloatArray, location: Location, share: Share | None = None
) -> FloatArray:
    """The same for the gradient, as Euclidean lengths."""
    (levels, count), dim, outputs = location.status.shape, points.shape[1], values.shape[1]
    change = np.empty((levels - 1, outputs, count))

    def work(start: int, stop: int) -> None:
        gradients = gradients_on(points, values, location.vertices[:, start:stop].reshape(-1, dim + 1))
        with np.errstate(all="ignore"):
            moved = np.diff(gradients.reshape(dim, outputs, levels, -1), axis=2)
            change[..., start:stop] = np.sqrt(np.einsum("jklm,jklm->lkm", moved, moved))

    _in_blocks(work, location, dim * (dim + outputs), share)
    return change


def usable(location: Location) -> BoolArray:
    """The queries that have a value at each level. Hulls only grow, so they have one at all later levels."""
    return np.logical_and.accumulate(location.status[::-1] != OUTSIDE)[::-1]


def mean_norm(sizes: FloatArray, counted: BoolArray, norm: float) -> FloatArray:
    """The L^p mean over the counted queries, from ``(levels, k, m)`` to ``(levels, k)``. NaN if there are none."""
    sizes = np.where(counted[:, None], sizes, 0.0)
    count = np.where(counted.any(axis=1), counted.sum(axis=1), np.nan)[:, None]
    if norm == 2:
        return np.sqrt(np.einsum("lkm,lkm->lk", sizes, sizes) / count)
    largest = sizes.max(axis=2, initial=0.0)
    powers = (sizes / np.maximum(largest, 1e-300)[..., None]) ** norm
    return largest * (powers.sum(axis=2) / count) ** (1 / norm) * (count / count)


def spacing_ratios(sizes: Sequence[int], dim: int) -> FloatArray:
    """For each rate, the factor by which the spacing shrinks from one of its differences to the other.

    A difference spans two sizes and has the geometric mean of their spacings.
    """
    return (np.array(sizes[2:]) / np.array(sizes[:-2])) ** (1 / (2 * dim))


def unit_scale(values: FloatArray) -> FloatArray:
    """For each column, a power of 2 near its largest size. Dividing by it keeps squares in range."""
    return np.ldexp(1.0, np.frexp(np.abs(bounding_box(values)).max(axis=1))[1] - 1)


def root_mean_square(sizes: FloatArray) -> float:
    """Of numbers that are not negative, and whose squares may overflow. It is 0 if there are none."""
    largest = float(sizes.max(initial=0.0))
    return largest * float(np.sqrt(np.mean((sizes / largest) ** 2))) if largest else 0.0
