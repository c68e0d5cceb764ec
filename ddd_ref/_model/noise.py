"""The noise of an output: the standard deviation of one sample's scatter, and whether it is even."""

import math

import numpy as np

from .._results.records import Noise
from .._structure.repeats import Replicates
from .cross_validation import NORMAL_90, Estimate, pooled
from .process import ROUNDING, GaussianProcess
from .selection import DITHER
from .trend.stepwise import EXACT

_UNEVEN = 4.0  # The highest local level, over the lowest. Even noise gives up to about 3 by chance.
_KERNEL_GAIN = 0.95  # A kernel has found something if it leaves less than this share of the trend's residuals.
_KERNEL_CHANCE = 12.0  # Among n rows of pure noise, it lowers the logarithm of the error by up to this over n.
_SHARED = 0.7  # With less of the variance left at a row among its group, the rest is not surely noise.
_OWN_OFFSETS = 3.0  # Among groups, noise of so many times a row's error is an offset of each.
_OUTLYING = 10.0  # times the 99th percentile of the squares. The few rows beyond that lie at a feature.
# Set on the tuning family of studies/engineering.py.
_UNSEEN = 6.0  # For each term that barely passed, others that barely failed hold up to this many rows' variance.
_FLATTERY = 3.0  # If instead it passed by chance, it took up to this many rows' variance from the noise.


def is_plain(noise: Noise) -> bool:
    """Whether there surely is some."""
    return noise.interval[0] > noise.estimate / 3


def trend_suffices(process: GaussianProcess) -> bool:
    """Whether the kernel predicts left-out rows, or whole groups, no better than the trend fits its own."""
    error = process.group_error or float(np.sqrt(np.mean(process.left_out.misses**2)))
    chance = _KERNEL_CHANCE / len(process.left_out.rows)
    return error * math.exp(chance) >= _KERNEL_GAIN * process.selection.trend_fit.error


def of_repeats(repeats: Replicates | None, column: int) -> Estimate | None:
    """Repeats that are exact copies are no evidence: they may come from a join as well as from a simulator."""
    from scipy.special import chdtri

    if repeats is None or not repeats.enough or not (deviation := float(repeats.deviation[column])):
        return None
    freedom = max(repeats.freedom / repeats.dependence[column], 1.0)
    return Estimate(deviation, *(deviation * math.sqrt(freedom / chdtri(freedom, tail)) for tail in (0.05, 0.95)))


def _of_residuals(process: GaussianProcess) -> Estimate:
    """Return the nugget's part of the left-out error. Where the kernel finds nothing, all residuals are nugget."""
    selection, samples, (rows, found, misses) = process.selection, process.kriging.samples, process.left_out
    if trend_suffices(process):
        trend, error, marginal = selection.trend_fit
        misses = samples.values[rows] - trend(samples.features[rows])
        variance, below = error**2, (_UNSEEN * marginal + len(trend.terms)) / len(rows) + (error < 30 * EXACT)
        above = _FLATTERY * marginal / len(rows)
        if samples.groups is not None and np.mean(process.left_out.misses**2) < _SHARED * variance:
            below = 1.0  # What the rows of a group share may be a feature between the groups.
    else:
        squares = misses**2 / found.variance
        squares = squares.clip(max=_OUTLYING * np.quantile(squares, 0.99))
        variance = selection.optimism * process.kriging.kernel.nugget * float(squares.mean())
        below = above = NORMAL_90 * selection.kernel_fit.nugget_error + (variance < DITHER**2)
    size = pooled(misses**2, None if samples.groups is None else samples.groups[rows])
    low, high = (end / (size.estimate or 1.0) for end in size[1:])
    most = max(variance, (selection.optimism * size.estimate) ** 2)
    ends = (
        variance * max(1 - below, 0.0) * low**2,
        (most if below >= 1 else min(variance * (1 + above), most)) * high**2,
    )
    return Estimate(*map(math.sqrt, (variance, *ends))).times(process.spread)


def noise_of(process: GaussianProcess, repeated: Estimate | None) -> Noise:
    """Repeats tell the noise, unless they scatter by more than the model misses other rows. Then that is local."""
    if has_repeats := repeated is not None and repeated.low <= process.error.high:
        assert repeated is not None
        estimate, low, high = repeated
    else:
        estimate, low, high = _of_residuals(process)
    # The noise is a part of the error. But a row among its group does not show that group's own offset.
    if process.group_error is None or estimate <= _OWN_OFFSETS * process.error.estimate:
        estimate = min(estimate, process.error.estimate)
    low, found = min(low, estimate), process.left_out.prediction
    noise = Noise(estimate, [low, high], "replicates" if has_repeats else "residuals")
    if not is_plain(noise) or estimate <= ROUNDING * process.spread:
        return noise
    local = process.kriging.kernel.nugget * process.calibration.factor(found) + found.scatter
    least, most = (estimate * np.sqrt(np.quantile(local, [0.02, 0.98]) / (local.mean() + 1e-300))).tolist()
    return Noise(
        estimate, [low, high], noise.basis, [least, most] if least <= estimate <= most > _UNEVEN * least else None
    )
