"""The error of a view's interpolant: its distance from the smooth fit, and what that fit misses of a new sample.

The second part is the noise and more, so the error is never below the noise.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.blas import one_blas_thread
from .._base.targets import Target
from .._method.rates import root_mean_square
from .._method.schedule import is_tiny
from .._model.cross_validation import NORMAL_90, Estimate
from .._model.fit import Predictor, Reduction
from .._model.noise import is_plain
from .._model.tempering import tempered
from .._results.records import Noise
from .._views.measuring import Measurement
from ..protocol import BoolArray, FloatArray

_FEWEST_PROBES = 8
_ELSEWHERE = 0.5  # If the model expects less than this share of the noise at the probes, that noise is not theirs.
# Beyond chance, the distance and the fit's own error are off by up to these factors nine times in ten.
# Set on the tuning family of studies/engineering.py.
_DISTANCE_DOUBT, _MISS_DOUBT = 1.12, 1.25


class ThinCell(NamedTuple):
    number: int
    samples: int
    error: float | None  # None if its samples surround hardly any query


class Uncertainty(NamedTuple):
    """All is about one new sample at the view's queries. Without an ``error``, only the noise is known."""

    noise: Noise
    error: Estimate | None = None
    floor: float = 0.0  # the error that no number of samples removes: that of interpolating the noise
    smooth_error: float = 0.0  # that of the smooth fit at the same points
    spread: float = 0.0  # the standard deviation of the output there
    error_around_holes: float | None = None
    thin_cells: tuple[ThinCell, ...] = ()
    scale: float = 1.0  # the error over the root mean square relative error, if the output's target is relative


def _with_interval(sizes: FloatArray, doubt: float) -> Estimate:
    """The root mean square, whose interval joins ``doubt`` with the chance in which points were probed."""
    if not (size := root_mean_square(sizes)):
        return Estimate(0.0, 0.0, 0.0)
    chance = NORMAL_90 * float(((sizes / size) ** 2).std()) / (2 * math.sqrt(len(sizes)))
    factor = math.exp(math.hypot(math.log(doubt), chance))
    return Estimate(size, size / factor, size * factor)


def _noise_at(noise: Noise, miss: float) -> Noise:
    """The noise is a mean over the rows. Where they crowd at a jump, that is far more than the probes meet."""
    if noise.basis == "replicates" or miss >= noise.estimate * (1.0 if noise.range else _ELSEWHERE):
        return noise
    return Noise(miss, [end * miss / noise.estimate for end in noise.interval], noise.basis)


def _scale(misses: FloatArray, values: FloatArray, target: Target) -> float:
    relative = root_mean_square(misses / (scales := target.scale(values)))
    return root_mean_square(misses) / relative if relative else float(scales.min())


def uncertainty_of(
    measurement: Measurement, predictor: Predictor, noise: Noise, target: Target | None, threads: int
) -> Uncertainty:
    """The ``predictor`` takes rows of the view's own table."""
    layout, probes, own = measurement.view.layout, measurement.probes, predictor.error
    is_too_small = not measurement.rates.has_trials and is_tiny(len(layout.points), measurement.view.dim)
    if probes is None or is_too_small or np.count_nonzero(probes.regular) < _FEWEST_PROBES:
        return Uncertainty(noise)
    with one_blas_thread():
        expected = predictor.assess(probes.rows, threads)
    linear, ranges, regular = probes.values[:, measurement.column], probes.ranges[:, measurement.column], probes.regular
    values, errors = tempered(expected.values, expected.error, linear, ranges, float(np.median(expected.error)))
    expected, distances = expected._replace(values=values, error=errors), np.abs(linear - values)
    noise = _noise_at(noise, root_mean_square(errors[regular]))

    def error_at(chosen: BoolArray) -> float | None:
        miss = max(root_mean_square(expected.error[chosen]), noise.estimate)
        return math.hypot(root_mean_square(distances[chosen]), miss) if chosen.sum() >= _FEWEST_PROBES else None

    distance = _with_interval(distances[regular], _DISTANCE_DOUBT)
    doubt = math.exp(math.hypot(math.log(_MISS_DOUBT), math.log(own.high / own.estimate if own.estimate else 1.0)))
    miss = Estimate(*map(max, _with_interval(expected.error[regular], doubt), (noise.estimate, *noise.interval)))
    surest = noise.estimate if is_plain(noise) else noise.interval[0]
    carried = probes.noise_gain * (1 - (layout.replicates.averaged_away if layout.replicates else 0.0))
    # The model may have followed some of the noise that the interpolant carries.
    distance = distance._replace(high=max(distance.high, noise.interval[1] * math.sqrt(carried) * is_plain(noise)))
    error = Estimate(*map(math.hypot, distance, miss))
    counts = np.zeros(0) if layout.cells is None else np.bincount(layout.cells)
    scale = 1.0
    if target and target.is_relative:
        trend = predictor.trend_at(probes.rows) if isinstance(predictor, Reduction) else 0.0
        scale = _scale(np.hypot(distances, errors)[regular], (linear + trend)[regular], target)
    return Uncertainty(
        scale=scale,
        noise=noise,
        error=error,
        floor=min(surest * math.sqrt(1 + carried), error.estimate),
        smooth_error=miss.estimate,
        spread=root_mean_square(np.abs(expected.values[regular] - np.median(expected.values[regular]))),
        error_around_holes=error_at(regular & ~probes.in_a_hole) if layout.holes else None,
        thin_cells=tuple(
            ThinCell(k, int(counts[k]), error_at(probes.thin_cell == k)) for k in layout.thin_cells.tolist()
        ),
    )
