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
from .._method.sources import WorkingRows
from .._model.cross_validation import NORMAL_90, Estimate
from .._model.fit import OutputModel, Reduction
from .._model.noise import is_plain, trend_suffices
from .._model.process import Assessment
from .._model.tempering import ranges_of, tempered
from .._results.records import Noise
from .._views.holdout import Simplices
from .._views.measuring import Measurement
from ..protocol import BoolArray, FloatArray

FEWEST_PROBES = 8
_ELSEWHERE = 0.5  # If the model expects less than this share of the noise at the probes, that noise is not theirs.
_FAR_ELSEWHERE = 0.2  # The same where the kernel gains nothing on the trend, as it may not among rows at a jump.
# Beyond chance, the distance and the fit's own error are off by up to these factors nine times in ten.
# Set on the tuning family of studies/engineering.py.
_DISTANCE_DOUBT, _MISS_DOUBT = 1.12, 1.25


class Misses(NamedTuple):
    """At each probe, how far an interpolant is from the model, and what the model misses of a new sample."""

    distances: FloatArray
    errors: FloatArray

    @property
    def sizes(self) -> FloatArray:
        """The root mean square miss of the interpolant."""
        return np.hypot(self.distances, self.errors)


class ThinCell(NamedTuple):
    number: int
    samples: int
    error: float | None  # None if its samples surround hardly any query


class Uncertainty(NamedTuple):
    """All is about one new sample at the view's queries. Without an ``error``, only the noise is known."""

    noise: Noise
    error: Estimate | None = None
    floor: float = 0.0  # the error that no number of samples removes: that of interpolating the noise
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


def noise_at(model: OutputModel, miss: float) -> Noise:
    """The noise is a mean over the rows. Where they crowd at a jump, that is far more than the probes meet.

    Not so if it is all that the trend leaves, or among groups, where it may be an offset of each.
    """
    noise, process = model.noise, model.surrogate.process
    is_scatter = trend_suffices(process) and miss >= _FAR_ELSEWHERE * noise.estimate
    is_everywhere = noise.basis == "replicates" or process.group_error is not None or is_scatter
    if is_everywhere or miss >= noise.estimate * (1.0 if noise.range else _ELSEWHERE):
        return noise
    return Noise(miss, [end * miss / noise.estimate for end in noise.interval], noise.basis)


def misses_of(
    expected: Assessment, simplices: Simplices, points: FloatArray | WorkingRows, values: FloatArray
) -> Misses:
    """Return the misses of the interpolant of these ``values``, at probes where the model has its ``expected`` ones."""
    corners = values[simplices.vertices]
    linear = np.where(simplices.inside, np.einsum("qv,qv->q", simplices.weights, corners), expected.values)
    usual = float(np.median(expected.error))
    ranges = ranges_of(points, values[:, None], simplices.vertices, simplices.inside)[:, 0]
    believed, errors = tempered(expected.values, expected.error, linear, ranges, usual)
    return Misses(np.abs(linear - believed), errors)


def uncertainty_of(
    measurement: Measurement, model: OutputModel, reduction: Reduction | None, target: Target | None, threads: int
) -> Uncertainty:
    """``reduction`` is the one that was measured, if any."""
    layout, probes, own, noise = measurement.view.layout, measurement.probes, model.surrogate.error, model.noise
    is_too_small = not measurement.rates.has_trials and is_tiny(len(layout.points), measurement.view.dim)
    if probes is None or is_too_small or np.count_nonzero(regular := probes.regular) < FEWEST_PROBES:
        return Uncertainty(noise)
    rows = probes.rows if reduction is None else reduction.completed(probes.rows)
    with one_blas_thread():
        whole = model.surrogate.assess(rows, threads)
    expected = whole if reduction is None else reduction.without_trend(whole, rows, True)
    distances, errors = misses = misses_of(
        expected, probes.simplices, layout.points, layout.values[:, measurement.column]
    )
    if reduction is None or not reduction.borrows_inputs:
        noise = noise_at(model, root_mean_square(errors[regular]))

    def error_at(chosen: BoolArray) -> float | None:
        miss = max(root_mean_square(errors[chosen]), noise.estimate)
        return math.hypot(root_mean_square(distances[chosen]), miss) if chosen.sum() >= FEWEST_PROBES else None

    distance = _with_interval(distances[regular], _DISTANCE_DOUBT)
    doubt = math.exp(math.hypot(math.log(_MISS_DOUBT), math.log(own.high / own.estimate if own.estimate else 1.0)))
    miss = Estimate(*map(max, _with_interval(errors[regular], doubt), (noise.estimate, *noise.interval)))
    surest = noise.estimate if is_plain(noise) else noise.interval[0]
    carried = probes.noise_gain * (1 - (layout.replicates.averaged_away if layout.replicates else 0.0))
    # The model may have followed some of the noise that the interpolant carries.
    distance = distance._replace(high=max(distance.high, noise.interval[1] * math.sqrt(carried) * is_plain(noise)))
    error = Estimate(*map(math.hypot, distance, miss))
    counts = np.zeros(0) if layout.cells is None else np.bincount(layout.cells)
    sizes, scales = misses.sizes[regular], (target or Target(1.0)).scale(whole.values[regular])
    relative = root_mean_square(sizes / scales)
    return Uncertainty(
        scale=root_mean_square(sizes) / relative if relative else float(scales.min()),
        noise=noise,
        error=error,
        floor=min(surest * math.sqrt(1 + carried), error.estimate),
        spread=root_mean_square(np.abs(expected.values[regular] - np.median(expected.values[regular]))),
        error_around_holes=error_at(regular & ~probes.in_a_hole) if layout.area and layout.area.hole_share else None,
        thin_cells=tuple(
            ThinCell(k, int(counts[k]), error_at(probes.thin_cell == k)) for k in layout.thin_cells.tolist()
        ),
    )
