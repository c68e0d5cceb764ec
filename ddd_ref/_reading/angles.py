"""Notice an output that is an angle, and jumps by a full turn where it passes the end of its range."""

import math

import numpy as np

from ..protocol import FloatArray
from .table import quoted

_TURNS = {"360": 360.0, "2π": 2 * math.pi}
_FILLED = 0.9  # The share of a turn that the values must span, to come near both of its ends.
_ROUNDING = 1e-3  # of a turn, by which values may pass its ends, as 3.142 passes π
_GLANCE = 4_000  # rows
_NEIGHBOURS = 4
_FEWEST_JUMPS = 2  # So many rows on each side must jump to a neighbour. One alone is a stray value.
# Modulo a turn, the median jump must be under this share of a turn. Between independent values it is a third.
_SMALL = 0.08
_ORDINARY = 1.5  # And it must be under this many times the upper decile of the other steps between neighbours.


def angle_notes(points: FloatArray, values: FloatArray, names: list[str]) -> list[str]:
    """A note for each output whose jumps between neighbouring samples vanish modulo 360 or 2π."""
    notes = []
    for column, name in zip(values.T, names, strict=True):
        low, high = float(np.nanmin(column)), float(np.nanmax(column))
        for text, turn in _TURNS.items():
            start = -turn / 2 if low < -turn / 4 else 0.0
            fits = start - _ROUNDING * turn <= low and high <= start + (1 + _ROUNDING) * turn
            if fits and high - low > _FILLED * turn and _wraps(points[known := ~np.isnan(column)], column[known], turn):
                notes.append(
                    f"The output {quoted(name)} looks like an angle: it jumps by {text} between neighbouring samples, "
                    f"and that jump is diagnosed as if it were real. If it is one, "
                    f"{_cure(column[known], turn, text)}."
                )
    return notes


def _wraps(points: FloatArray, column: FloatArray, turn: float) -> bool:
    from scipy.spatial import cKDTree

    if len(points) <= _NEIGHBOURS:
        return False
    rows = np.random.default_rng(0).choice(len(points), min(len(points), _GLANCE), replace=False)
    some, angles = points[rows] / 2, column[rows]  # Halved, their spans cannot overflow.
    spans = np.ptp(some, axis=0)
    unit = (some - some.min(axis=0)) / np.where(spans > 0, spans, 1)
    nearest = cKDTree(unit).query(unit, _NEIGHBOURS + 1)[1][:, 1:]
    steps = np.abs(angles[nearest] - angles[:, None])
    jumps = steps > turn / 2
    is_upper = angles > angles.min() + turn / 2
    sides = [np.count_nonzero(jumps.any(axis=1) & side) for side in (is_upper, ~is_upper)]
    if min(sides) < _FEWEST_JUMPS or jumps.all():
        return False
    rest = np.median(np.abs(turn - steps[jumps]))
    return bool(0 < rest < min(_SMALL * turn, _ORDINARY * np.quantile(steps[~jumps], 0.9)))


def _cure(column: FloatArray, turn: float, text: str) -> str:
    """An angle that leaves a quarter of the circle free can be cut there."""
    ordered = np.unique(column)
    widest = int(np.diff(ordered).argmax())
    below, above = ordered[widest : widest + 2]
    if above - below < turn / 4:
        return "diagnose its sine and its cosine as two outputs"
    return f"add {text} to its values below {round((below + above) / 2, 0 if turn > 10 else 1) + 0.0:g}"
