"""Inputs that add no dimension, and a longitude that only seems to."""

import re

import numpy as np

from .._geometry.coordinates import EPSILON, flat_direction, sides
from ..protocol import BoolArray, FloatArray
from .nearby import codes_of, depends_on, some_rows

# A column that was computed from others and saved to six digits is still taken as flat.
_THINNEST = 1e-5
_COARSEST_ROUNDING = 0.02  # of an input's range. Coarser steps are a design's levels, not rounding.
_RESIDUE = 1e-12  # of the numbers that it was computed from
_SINGLE_RESIDUE, _SINGLE_VALUES = 5e-7, 5  # the same in single precision, where it leaves only a few values
_SINGLE_STEP = 2.0**-25  # of a number. Single precision takes no finer steps, even when it is printed to nine digits.
_CROSSED = 1.5  # A column that splits each place in the other inputs into so many is a factor of the design.
_TINY = float(np.finfo(float).tiny)  # A smaller range has lost digits, and its reciprocal may overflow.
_EXAMINED_ROWS = 4096
_LONGITUDE = re.compile(r"(?<![a-z])(lon|long|lng|longitude)(?![a-z])", re.I)


def is_constant(bounds: FloatArray) -> BoolArray:
    return sides(bounds) <= 64 * EPSILON * np.abs(bounds).max(axis=1) + _TINY


def residue_columns(points: FloatArray, bounds: FloatArray, values: FloatArray, rng: np.random.Generator) -> list[int]:
    """The columns that vary as little as rounding does. A real input may too, so no output may depend on them."""
    sizes, rows = np.abs(bounds).max(axis=1), some_rows(len(points), _EXAMINED_ROWS, rng)
    about_zero = (bounds[:, 0] <= 0) & (bounds[:, 1] >= 0) & (sizes <= _RESIDUE * sizes.max())
    slight = about_zero | (sides(bounds) <= _RESIDUE * sizes)
    for j in np.flatnonzero(sides(bounds) <= _SINGLE_RESIDUE * sizes):
        steps = np.diff(levels := np.unique(points[rows, j]))
        is_single = len(levels) <= _SINGLE_VALUES and bool((steps >= _SINGLE_STEP * sizes[j]).all())
        is_counted = np.array_equal(levels, levels.round())  # Rounding in double precision leaves no whole numbers.
        slight[j] = is_single or (slight[j] and not is_counted)
    if slight.all() or not slight.any():
        return []
    unit = (points[rows] - bounds[:, 0]) / sides(bounds)
    places = codes_of(unit[:, ~slight])
    return [
        j
        for j in np.flatnonzero(slight).tolist()
        if codes_of(np.column_stack([places, unit[:, j]])).max() + 1 < _CROSSED * (places.max() + 1)
        and not depends_on(codes_of(unit[:, j] // 0.2), unit[:, ~slight], values[rows], rng)
    ]


def _last_digit(column: FloatArray) -> float:
    """The power of ten that all values are multiples of, or 0."""
    top = int(np.ceil(np.log10(np.ptp(column) + 1e-300)))
    for digit in 10.0 ** np.arange(top, top - 6, -1):
        if np.abs(column / digit - np.round(column / digit)).max() < 1e-6:
            return float(digit)
    return 0.0


def combination(points: FloatArray, bounds: FloatArray) -> tuple[int, list[int]] | None:
    """The last column that is a linear combination of others to within the digits that were saved, and those others."""
    if points.shape[1] == 1:
        return None
    some = points[:: len(points) // _EXAMINED_ROWS + 1]
    rounding = np.array([_last_digit(column) for column in some.T]) / sides(bounds)
    # Each of two rows may be off by half a digit in every column.
    allowed = _THINNEST + float(np.linalg.norm(rounding[rounding < _COARSEST_ROUNDING])) * np.sqrt(len(bounds))
    spare_rows = len(points) > 4 * len(bounds)  # So few that a plane fits them by chance prove nothing.
    if (normal := flat_direction(points, bounds, allowed if spare_rows else _THINNEST)) is None:
        return None
    normal = np.where(np.abs(normal) > max(1e-4, allowed), normal, 0.0)
    j = int(np.flatnonzero(np.abs(normal) > 0.1 * np.abs(normal).max())[-1])
    others = [k for k in np.flatnonzero(normal).tolist() if k != j]
    return (j, others) if others else None


def longitude_cut(column: FloatArray, low: float, high: float) -> float | None:
    """If the values reach both ends of a circle of 360 and leave a wide gap between, a value in that gap."""
    start = -180.0 if low < 0 else 0.0
    if not (start <= low and high <= start + 360 and high - low > 340):
        return None
    degrees = np.flatnonzero(np.bincount((column - start).astype(np.intp)))
    widest = int(np.diff(degrees).argmax())
    gap = degrees[widest + 1] - degrees[widest]
    return float(start + degrees[widest] + (gap + 1) / 2) if gap > 90 and len(degrees) > 2 else None


def is_longitude(name: str) -> bool:
    return _LONGITUDE.search(name) is not None
