"""Rows that disagree with their neighbours far beyond all others: failed runs, or real spikes."""

import dataclasses

import numpy as np

from .._base import limits
from .._method.rates import unit_scale
from ..protocol import BoolArray, FloatArray, IntArray
from .inputs import Inputs
from .nearby import Neighbourhoods, PlaneFits, some_rows

# The least suspect must be this many times as far off as the worst other row, and as its own neighbours scatter.
# A plane also misses a curve, so this only nominates rows, and the model then confirms them.
_FAR_BEYOND, _NOMINATED = 6.0, 2.0
_STRAY, _MOST_STRAYS = 10.0, 3  # So few values, so many ranges of the others away from them, look mistyped.
_EVEN_ENOUGH = 8.0  # Those others' range over their interquartile range. A long tail has more, and has such values.
_MOST_SHARE = 0.05  # More rows than this are a feature of the function, not a few accidents.
_MISPLACED = 0.1  # of the distance to the farthest neighbour
_ROUNDS = 6
_ROUNDING = 1e-9  # of an output's largest size
_ALL_ROWS_UP_TO = 150_000  # coordinates. Of a larger table, a sample and the most extreme values are examined.
_SAMPLED_ROWS, _EXTREME_ROWS = 8192, 256


def _scores(fits: PlaneFits) -> FloatArray:
    """A plane that extrapolates misses a curve by the square of the distance, and its leverage grows likewise."""
    return np.abs(fits.residuals) / (1 + fits.leverage[:, None])


def _clearly_apart(scores: FloatArray, scatter: FloatArray, set_aside: BoolArray) -> IntArray:
    """The most rows, of those set aside, that all lie far beyond the rest."""
    order = np.argsort(-scores, kind="stable")[: np.count_nonzero(set_aside) + 1]
    worst, following = order[:-1], order[1:]
    alone = np.logical_and.accumulate(set_aside[worst] & (scores[worst] > _NOMINATED * scatter[worst]))
    ends = np.flatnonzero(alone & (scores[worst] > _NOMINATED * np.maximum(scores[following], _ROUNDING)))
    return np.sort(worst[: ends[-1] + 1]) if len(ends) else worst[:0]


def _peel(around: Neighbourhoods, values: FloatArray, scores: FloatArray, scatter: FloatArray) -> IntArray:
    """Set the worst rows aside, so that they no longer spoil their neighbours' planes, and look again.

    Along a jump, the next rows are then just as far off. Around a failed run, none is.
    """
    set_aside, found = np.zeros(len(values), bool), np.empty(0, np.intp)
    for _ in range(_ROUNDS):
        rest = np.where(set_aside, 0.0, scores)
        if rest.max() < max(_FAR_BEYOND * float(np.median(rest)), _ROUNDING):
            break
        worst = np.flatnonzero(rest > rest.max() / 4)
        new = np.zeros(len(values), bool)
        new[worst[rest[worst] >= rest[around.near[worst]].max(axis=1)]] = True
        set_aside |= new
        rows = np.flatnonzero(new[around.near].any(axis=1) & around.in_own_cell)
        fits = around.fit(values, rows, set_aside)
        scores[rows], scatter[rows] = _scores(fits)[:, 0], fits.scatter[:, 0]
        apart = _clearly_apart(scores, scatter, set_aside)
        if len(found) < len(apart) <= max(_MOST_SHARE * len(values), 2):
            found = apart
    return found


def _unexplained(around: Neighbourhoods, column: FloatArray, rows: IntArray) -> IntArray:
    """The rows whose misses their places do not explain."""
    unit, set_aside = around.points, np.isin(np.arange(len(column)), rows)
    fits = around.fit(np.column_stack([column, (unit**2).sum(axis=1), unit]), rows, set_aside)
    (misses, bowl), (scatter, bowl_scatter) = np.abs(fits.residuals.T[:2]), fits.scatter.T[:2]
    # A remote row is far from its neighbours' plane on any curve, as a bowl shows.
    beyond = misses * bowl_scatter >= _NOMINATED * scatter * np.maximum(bowl / 2, bowl_scatter)
    # Neighbours that repeat one point fix no slope, so they miss even the row's coordinates.
    reach = np.abs(unit[around.near[rows]] - unit[rows, None]).max(axis=(1, 2))
    is_placed = np.abs(fits.residuals[:, 2:]).max(axis=1) <= _MISPLACED * reach
    beyond = np.where(is_placed, beyond, misses > np.ptp(column[~set_aside]))
    return rows[beyond]


def _among(unit: FloatArray, cells: IntArray | None, values: FloatArray) -> list[IntArray]:
    around, scales, found = Neighbourhoods(unit, cells), unit_scale(values), []
    everywhere = around.fit(values / scales, np.arange(len(unit)))
    for k, scores in enumerate(_scores(everywhere).T * around.in_own_cell):
        column = values[:, k, None] / scales[k]
        rows = _peel(around, column, scores, everywhere.scatter[:, k])
        found.append(_unexplained(around, column, rows) if len(rows) else rows)
    return found


def _extreme_rows(column: FloatArray, sampled: IntArray) -> IntArray:
    """The lowest and the highest values, which a sample would miss if they are few."""
    low, high = np.quantile(column[sampled], [0.002, 0.998])
    rows = np.flatnonzero((column < low) | (column > high))
    order = rows[np.argsort(column[rows], kind="stable")]
    return np.concatenate([order[:_EXTREME_ROWS], order[-_EXTREME_ROWS:]])


def _strongest(inputs: Inputs, column: FloatArray, rng: np.random.Generator) -> Inputs:
    """The three inputs that go most with the ranks of the values. In a wide table no row has neighbours in all."""
    rows = some_rows(len(column), _SAMPLED_ROWS, rng)
    unit, ranks = inputs.unit(inputs.continuous, rows), np.argsort(np.argsort(column[rows], kind="stable"))
    slopes = np.abs(np.einsum("n,nj->j", ranks - ranks.mean(), unit)) / (unit.std(axis=0) + 1e-300)
    return dataclasses.replace(inputs, continuous=[inputs.continuous[j] for j in np.sort(np.argsort(-slopes)[:3])])


def stray_rows(inputs: Inputs) -> IntArray:
    """Return the rows in which a continuous input lies far from all its other values, as after a typing error."""
    array, found = inputs.table.array, [np.empty(0, np.intp)]
    for j in inputs.continuous if len(array) >= 10 * _MOST_STRAYS else ():
        places = [_MOST_STRAYS, len(array) // 4, -len(array) // 4, -1 - _MOST_STRAYS]
        low, first, third, high = np.partition(array[:, j] / 2, places)[places]
        if (span := high - low) < _EVEN_ENOUGH * (third - first):
            found.append(np.flatnonzero(np.abs(array[:, j] / 2 - (low + span / 2)) / _STRAY > span))
    return np.unique(np.concatenate(found))


def find_suspects(inputs: Inputs, values: FloatArray, rng: np.random.Generator) -> list[IntArray]:
    """For each output, the rows whose values are far from their neighbours' planes."""
    size, dim, cells = len(values), len(inputs.continuous), inputs.cells()
    if dim > limits.DIMENSIONS:
        return [find_suspects(_strongest(inputs, own, rng), own[:, None], rng)[0] for own in values.T]
    if size < 4 * (dim + 3):
        return [np.empty(0, np.intp)] * values.shape[1]
    if size * dim <= _ALL_ROWS_UP_TO:
        return _among(inputs.unit(inputs.continuous), cells, values)
    sampled, found = some_rows(size, _SAMPLED_ROWS, rng), []
    for column in values.T:
        rows = np.union1d(sampled, _extreme_rows(column, sampled))
        (own,) = _among(
            inputs.unit(inputs.continuous, rows), None if cells is None else cells[rows], column[rows, None]
        )
        suspects = rows[own]
        if len(suspects):
            # A value that marks a failure in one row marks it in all.
            others = np.delete(column[rows], own)
            markers = column[suspects][(column[suspects] < others.min()) | (column[suspects] > others.max())]
            suspects = np.union1d(suspects, np.flatnonzero(np.isin(column, markers)))
        found.append(suspects)
    return found
