"""The frame that backends work in: the caller's geometry, shifted and scaled without any rounding."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.checks import Columns, check_finite
from ..protocol import FloatArray, InputError, Request

EPSILON = float(np.finfo(float).eps)

# A query counts as inside the hull up to this share of each input's range, plus the rounding of its
# coordinates. That is far above the error of any sound computation, and far below any real distance.
HULL_TOLERANCE = 1e-10
FARTHEST = 1e60  # A query moved in to here is still far outside, but its square is finite.


def bounding_box(points: FloatArray) -> FloatArray:
    """The ``(d, 2)`` smallest and largest coordinates."""
    size, dim = points.shape
    if size > 1024:
        # NumPy reduces a few long rows many times faster than many short ones.
        wide = points[: size - size % 256].reshape(-1, 256 * dim)
        parts = (wide.min(axis=0).reshape(-1, dim), wide.max(axis=0).reshape(-1, dim), points[-256:])
        points = np.concatenate(parts)
    columns = np.ascontiguousarray(points.T)
    return np.stack([columns.min(axis=1), columns.max(axis=1)], axis=1)


def sides(bounds: FloatArray) -> FloatArray:
    return bounds[:, 1] - bounds[:, 0]


def flat_direction(points: FloatArray, bounds: FloatArray, thinnest: float = 1e-13) -> FloatArray | None:
    """The normal of a plane that holds all points to ``thinnest`` of their box, or None if they have volume."""
    allowed = thinnest + 8 * EPSILON * (np.abs(bounds).max(axis=1) / sides(bounds)).sum()
    for rows in (points[:: len(points) // 100 + 1], points):  # A few rows nearly always settle it.
        if len(rows) > points.shape[1]:
            unit = (rows - rows[0]) / sides(bounds)
            if np.linalg.eigvalsh(unit.T @ unit)[0] > len(rows) * (2 * allowed**2 + 1e-12):  # Plain volume, cheaply
                return None
            normal = np.linalg.svd(unit, full_matrices=False)[2][-1]
            if np.abs(unit @ normal).max() > allowed:
                return None
    return normal


def checked_box(points: Columns, thinnest: float = 1e-13) -> FloatArray:
    """The bounding box of points that are finite and have volume."""
    bounds = bounding_box(points.array)
    if not np.abs(bounds).max() < 1e300:
        check_finite(points, "points")
        raise InputError("points has coordinates beyond 1e300, too large to compute with")
    constant = sides(bounds) <= 64 * EPSILON * np.abs(bounds).max(axis=1) + np.finfo(float).tiny
    if constant.any():
        names = ", ".join(repr(name) for name, flat in zip(points.names, constant, strict=True) if flat)
        raise InputError(f"the points are flat, because these inputs are constant: {names}; leave them out")
    normal = flat_direction(points.array, bounds, thinnest)
    if normal is not None:
        raise InputError(flat_message(points.names, normal, "the points are flat") + "; leave one of them out")
    return bounds


def flat_message(names: list[str], normal: FloatArray, subject: str) -> str:
    involved = [repr(name) for name, part in zip(names, normal, strict=True) if abs(part) > 1e-4]
    if len(involved) == 1:
        return f"{subject}, because the input {involved[0]} is constant"
    return f"{subject}, because each of the inputs {', '.join(involved)} is a linear combination of the others"


class Frame(NamedTuple):
    """Coordinates ``(x - origin) * scale``, near the origin and of moderate size."""

    origin: FloatArray
    scale: float
    bounds: FloatArray
    tolerance: FloatArray

    @classmethod
    def around(cls, bounds: FloatArray) -> "Frame":
        extent, centre = sides(bounds), bounds.mean(axis=1)
        if extent.max() > 1e50 * extent.min():
            raise InputError("the inputs' ranges differ by a factor of more than 1e50; rescale them")
        # Subtracting numbers within a factor of 2 of each other is exact, and so is scaling by a power of 2.
        origin = np.where(np.abs(centre) > 2 * extent, centre, 0.0)
        exponent = math.frexp(extent.max())[1]
        scale = 1.0 if abs(exponent) < 10 else 2.0**-exponent
        tolerance = HULL_TOLERANCE * extent + 4 * EPSILON * np.abs(bounds).max(axis=1)
        return cls(origin, scale, (bounds - origin[:, None]) * scale, tolerance * scale)

    def apply(self, points: FloatArray) -> FloatArray:
        if self.scale == 1 and not self.origin.any():
            return points
        with np.errstate(over="ignore"):
            return (points - self.origin) * self.scale

    def request(self, points: FloatArray, queries: FloatArray, sizes: Sequence[int], threads: int) -> Request:
        """The question for a backend, from points and queries in the caller's coordinates."""
        queries = self.apply(queries)
        if queries.size and max(queries.max(), -queries.min()) > FARTHEST:
            queries = queries.clip(-FARTHEST, FARTHEST)
        return Request(self.apply(points), queries, sizes, self.bounds, self.tolerance, threads)
