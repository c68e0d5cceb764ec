"""Find the few linear combinations of many inputs on which an output depends, and judge them on rows left out."""

import math
from typing import NamedTuple

import numpy as np

from .._base.seeds import stream
from .._structure.nearby import some_rows
from ..protocol import FloatArray
from .ridges import Ridge, fit_ridge

# The splines along each direction, from the search to the finest fit, for one, two and three directions.
_LADDERS = ((7, 14, 28, 56), (5, 7, 9, 13), (4, 5, 6))
_ROWS_PER_NUMBER = 2  # A fit needs this many rows for each weight and coefficient.
_MOST_ROWS = 2000
_SCREENING_STEPS = 3
# Set on the tuning family of studies/coordinates.py. Both are ratios of errors at the rows that are left out.
_GAIN = 0.9  # what a finer spline, or one more direction, must reach
_PLANE_GAIN = 0.8  # the same against a plane, which needs no direction
_IDLE_WALD = 16.0  # An input's weights are kept if their Wald statistic is above this.


class Directions(NamedTuple):
    inputs: list[int]
    weights: FloatArray  # (r, inputs), each row of length 1


def _whitening(unit: FloatArray) -> FloatArray:
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(unit.T)))
    return axes / np.sqrt(np.maximum(variances, 1e-8 * variances.max())) @ axes.T


def _typical(misses: FloatArray) -> float:
    """The root mean square, with the largest twentieth cut down. Those rows lie beyond the others, on any fit."""
    return float(np.sqrt(np.mean(np.minimum(misses**2, np.quantile(misses**2, 0.95)))))


def _starts(points: FloatArray, residuals: FloatArray, known: Ridge | None) -> list[FloatArray]:
    """The residuals' slope and their principal Hessian directions (Li, 1992), each beside the known directions."""
    dim = points.shape[1]
    taken = np.empty((dim, 0)) if known is None else known.directions
    rest = np.eye(dim) - taken @ taken.T
    slope = points.T @ residuals / len(points)
    bends, axes = np.linalg.eigh(rest @ (points.T * (residuals - points @ slope)) @ points @ rest)
    found = [slope, *axes.T[np.argsort(-np.abs(bends))[:2]]]
    if known is not None:  # A product with a known direction has no slope, and no bend across the others.
        found.append(max((points.T @ (residuals * own) for own in known.slopes(points).T), key=np.linalg.norm))
    return [np.column_stack([taken, rest @ own]) for own in found if np.linalg.norm(rest @ own) > 1e-12]


def _search(points: FloatArray, values: FloatArray, most: int) -> Ridge | None:
    """The first three quarters of the rows are fitted, and the others decide how many directions and splines."""
    cut, dim = 3 * len(points) // 4, points.shape[1]
    fitted, targets = points[:cut], values[:cut]

    def error(ridge: Ridge) -> float:
        return _typical(values[cut:] - ridge(points[cut:]))

    def misfit(ridge: Ridge) -> float:
        return float(np.sum((targets - ridge(fitted)) ** 2))

    terms = np.column_stack([points, np.ones(len(points))])
    plane = _typical(values[cut:] - terms[cut:] @ np.linalg.lstsq(terms[:cut], targets, rcond=None)[0])
    best, least, ridge = None, min(plane, _typical(values[cut:] - targets.mean())) * _PLANE_GAIN / _GAIN, None
    for number, ladder in enumerate(_LADDERS[:most], 1):
        counts = [count for count in ladder if _ROWS_PER_NUMBER * (count**number + number * dim) <= cut]
        starts = _starts(fitted, targets - (0.0 if ridge is None else ridge(fitted)), ridge)
        if not counts or not starts or (best is not None and least < len(points) ** (-2 / (number - 1)) / 10):
            break
        ridge = min((fit_ridge(fitted, targets, start, counts[0], _SCREENING_STEPS) for start in starts), key=misfit)
        ridge = fit_ridge(fitted, targets, ridge.directions, counts[0])
        for count in counts[1:]:
            if error(finer := fit_ridge(fitted, targets, ridge.directions, count)) > _GAIN * error(ridge):
                break
            ridge = finer
        if error(ridge) < _GAIN * least:
            best, least = ridge, error(ridge)
        elif number > 1:
            break
    return best


def _needed_inputs(ridge: Ridge, centred: FloatArray, points: FloatArray, values: FloatArray) -> list[int]:
    """Those whose weights are clearly not 0, or all if the others together are not either."""
    basis, jacobian = ridge.basis(points), ridge.jacobian(points, centred)
    jacobian -= basis @ np.linalg.lstsq(basis, jacobian, rcond=1e-8)[0]
    (size, dim), number = centred.shape, ridge.directions.shape[1]
    variance = np.sum((values - ridge(points)) ** 2) / (size - basis.shape[1] - dim * number) + 1e-24
    # Turning or stretching the directions among themselves changes nothing, so those moves are left out.
    sizes, axes = (part[..., number**2 :] for part in np.linalg.eigh(jacobian.T @ jacobian))
    doubts = variance * (axes**2 / np.maximum(sizes, 1e-12 * sizes.max() + 1e-300)).sum(axis=1).reshape(dim, number)
    weights = np.linalg.lstsq(centred, points @ ridge.directions, rcond=None)[0]
    wald = (weights**2 / (doubts + 1e-300)).sum(axis=1)
    idle = wald[wald < _IDLE_WALD]
    is_chance = idle.sum() < 2 * number * len(idle) + _IDLE_WALD and len(idle) < dim - number
    return np.flatnonzero(wald >= _IDLE_WALD * is_chance).tolist()


def find_directions(unit: FloatArray, values: FloatArray, most: int, seed: int) -> Directions | None:
    """Up to ``most`` directions, or None if a plane or the mean predicts about as well."""
    rng = stream(seed, "directions")
    rows = rng.permutation(some_rows(len(unit), _MOST_ROWS, rng))
    centred, values = unit[rows] - unit[rows].mean(axis=0), values[rows] / (np.abs(values[rows]).max() or 1.0)
    if not values.std() or _ROWS_PER_NUMBER * (_LADDERS[0][0] + unit.shape[1]) > 3 * len(rows) // 4:
        return None
    values, whitening = (values - values.mean()) / values.std(), _whitening(centred)
    if (found := _search(centred @ whitening, values, most)) is None:
        return None
    count = found.splines[0].c.shape[0]
    ridge = fit_ridge(centred @ whitening, values, found.directions, count)
    inputs = _needed_inputs(ridge, centred, centred @ whitening, values)
    weights, centred = (whitening @ ridge.directions)[inputs], centred[:, inputs]
    whitening = _whitening(centred)
    ridge = fit_ridge(centred @ whitening, values, np.linalg.inv(whitening) @ weights, count)
    # The first direction is the one along which the output changes most.
    slopes = ridge.slopes(centred @ whitening)
    weights = (whitening @ ridge.directions @ np.linalg.eigh(slopes.T @ slopes)[1][:, ::-1]).T
    weights = np.array([own / math.copysign(np.linalg.norm(own), max(own, key=abs)) for own in weights])
    return Directions(inputs, weights)
