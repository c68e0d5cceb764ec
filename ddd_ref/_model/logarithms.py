"""Which inputs are better taken in their logarithm."""

import numpy as np

from .._base.seeds import stream
from ..protocol import FloatArray
from .likelihood import Batches, Prior, maximise_likelihood
from .search import first_kernel
from .selection import rounded

_LEAST_RATIO = 8.0  # Over a smaller range the logarithm is nearly a straight line.
_MORE_EVEN = 0.6  # The logarithms' distance from an even spread must be below this share of the values' own.
_SAMPLE, _ROWS = 2000, 200  # on which the spread is judged, and on which the fits are compared
_FEWEST_ROWS = 12
_MOST_TRIED = 6  # With more candidates than this, they are taken or left together.
_EVIDENCE = 2.0  # The gain in log likelihood that a logarithm must bring.


def _unit(columns: FloatArray) -> FloatArray:
    halves = columns / 2  # The range itself may overflow.
    span = np.ptp(halves, axis=0)
    return (halves - halves.min(axis=0)) / np.where(span > 0, span, 1.0)


def _unevenness(distinct: FloatArray) -> float:
    return float(np.abs(_unit(distinct) - np.linspace(0, 1, len(distinct))).mean())


def _is_candidate(column: FloatArray, rows: np.ndarray) -> bool:
    distinct = np.unique(column[rows])
    if len(distinct) < 4 or distinct[0] <= 0 or distinct[-1] / _LEAST_RATIO < distinct[0]:
        return False
    return _unevenness(np.log(distinct)) < _MORE_EVEN * _unevenness(distinct) and bool(column.min() > 0)


def _cost(points: FloatArray, values: FloatArray, logged: list[int]) -> float:
    """How badly a kernel fit predicts each row from those before it: its negative log likelihood."""
    points = points.copy()
    points[:, logged] = np.log(points[:, logged])
    kernel, batches = first_kernel(points.shape[1]), Batches(rounded(_unit(points))[None], values[None])
    return maximise_likelihood(kernel, batches, Prior(kernel.scales), 12).cost


def logged_inputs(points: FloatArray, columns: list[int], values: FloatArray, seed: int) -> tuple[int, ...]:
    """The inputs that are spread more evenly in their logarithm, and from whose logarithm rows are better predicted."""
    rows = stream(seed, "logarithms").choice(len(points), min(len(points), _SAMPLE), replace=False)
    logged = [at for at, j in enumerate(columns) if _is_candidate(points[:, j], rows)]
    points, values = points[rows[:_ROWS]][:, columns], _unit(values[rows[:_ROWS]])
    if not logged or len(values) < _FEWEST_ROWS or not values.any():
        return ()
    values = rounded((values - values.mean()) / values.std())
    cost = _cost(points, values, logged)
    for dropped in [[j] for j in logged] if len(logged) <= _MOST_TRIED else [logged]:
        fewer = [j for j in logged if j not in dropped]
        if (without := _cost(points, values, fewer)) < cost + _EVIDENCE:
            logged, cost = fewer, without
    return tuple(columns[at] for at in logged)
