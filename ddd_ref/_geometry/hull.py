"""The distance from a query to the convex hull."""

from typing import NamedTuple

import numpy as np

from ..protocol import BoolArray, FloatArray, IntArray


class Projection(NamedTuple):
    """The hull's nearest point to the origin. Its distance is between ``gap`` and ``distance``."""

    rows: IntArray
    weights: FloatArray
    distance: float
    normal: FloatArray  # a unit vector toward the hull
    gap: float  # every point is at least this far along the normal


def _nearest_on_flat(corners: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The weights and position of the nearest point to the origin on the flat through the corners."""
    if len(corners) == 1:
        return np.ones(1), corners[0]
    axes, triangle = np.linalg.qr((corners[1:] - corners[0]).T)
    along = corners[0] @ axes
    steps = np.linalg.solve(triangle, -along)
    nearest = corners[0] - axes @ along
    nearest -= axes @ (nearest @ axes)  # Near the flat, the first subtraction leaves mostly rounding error.
    return np.concatenate([[1 - steps.sum()], steps]), nearest


def project(offsets: FloatArray, enough: float = np.inf) -> Projection:
    """Project the origin onto the hull of ``offsets``, by Wolfe's minimum-norm-point algorithm.

    Stops early once the distance is known to exceed ``enough``.
    """
    dim = offsets.shape[1]
    rows = np.einsum("ij,ij->i", offsets, offsets).argmin(keepdims=True)
    weights, nearest = np.ones(1), offsets[rows[0]]
    normal, gap = np.zeros(dim), -np.inf
    for _ in range(50 * (dim + 1)):
        length = float(np.linalg.norm(nearest))
        noise = 1e-15 * np.abs(offsets[rows]).max()
        if length <= noise or len(rows) > dim:
            break
        heights = offsets @ (nearest / length)
        entering = heights.argmin()
        if heights[entering] > gap:
            normal, gap = nearest / length, float(heights[entering])
        if gap > enough or heights[entering] >= length - 4 * noise or entering in rows:
            break
        rows, weights = np.append(rows, entering), np.append(weights, 0.0)
        try:
            target, nearest = _nearest_on_flat(offsets[rows])
            while (target < 0).any():
                # Move toward the flat's nearest point until a weight reaches zero, and drop that corner.
                reach = np.where(target < 0, weights / np.maximum(weights - target, 1e-300), np.inf)
                keep = np.arange(len(rows)) != reach.argmin()
                rows, weights = rows[keep], (weights + reach.min() * (target - weights))[keep].clip(0)
                target, nearest = _nearest_on_flat(offsets[rows])
        except np.linalg.LinAlgError:
            break
        weights = target
    return Projection(rows, weights, float(np.linalg.norm(weights @ offsets[rows])), normal, gap)


def cut_off(points: FloatArray, queries: FloatArray, tolerance: FloatArray) -> BoolArray:
    """Which queries a plane separates from all points, by more than half the tolerance."""
    points, queries = points / tolerance, queries / tolerance
    outside = ((queries < points.min(axis=0) - 1) | (queries > points.max(axis=0) + 1)).any(axis=1)
    for i in range(len(queries)):
        if not outside[i]:
            found = project(points - queries[i], enough=0.5)
            outside |= found.gap - (queries - queries[i]) @ found.normal > 0.5  # One plane serves many.
    return outside
