"""From the kriging variance to errors and conformal intervals that prove true at left-out rows."""

from typing import NamedTuple

import numpy as np

from ..protocol import FloatArray
from .kriging import KrigingPrediction

_TINY = 1e-60  # a variance, where the values have one of 1
_LEVEL = 0.9
_EVEN = (1.0, 0.7, 0.4, 0.2, 0.05, 0.01, 1e-4, 0.0)  # the shares of the scale that may be the same everywhere
_NEARNESS = (0.0, 0.3, 0.6, 0.9)  # and of the rest, those that may come from the nearest rows
_KNOTS = 8
_TESTED = 2.0  # times the largest variance among the tests
_BANDWIDTH, _FEWEST_TESTS = 0.7, 40  # A knot sees the tests within so much of its log variance, and at least so many.


class Calibration(NamedTuple):
    """The kriging variance tells how deep in a gap a point lies. So each point is judged by tests of a like one."""

    knots: FloatArray  # logarithms of the kriging variance
    mixtures: FloatArray  # at each, a constant and the weights of the two local scales
    sizes: FloatArray  # the logarithm of the factor on that mixture
    widths: FloatArray  # half of the interval over the error

    def factor(self, found: KrigingPrediction) -> FloatArray:
        """Return the expected squared miss over the kriging variance."""
        logs = np.log(found.variance)
        even, near, wide, size = (np.interp(logs, self.knots, own) for own in (*self.mixtures.T, self.sizes))
        return (even + near * found.near + wide * found.wide) * np.exp(size)

    def __call__(self, found: KrigingPrediction) -> tuple[FloatArray, FloatArray]:
        """Return the expected squared miss of a mean of repeats, and the interval's width in errors."""
        # No row has tested the part of the variance far beyond the last knot, so there the kernel's word stands.
        untested = found.variance - _TESTED * np.exp(self.knots[-1])
        width = np.interp(np.log(found.variance), self.knots, self.widths)
        return np.maximum(found.variance * self.factor(found), untested), width


def _at_knot(found: KrigingPrediction, misses: FloatArray, weights: FloatArray) -> tuple[FloatArray, float, float]:
    """Return the mixture with the best Laplace likelihood, which a few wild misses do not rule, its size and width."""
    from scipy.special import stdtrit

    count, sizes = 1 / (weights @ weights), np.abs(misses) / np.sqrt(found.variance)
    local = 1 / (weights @ found.wide + _TINY)
    mixtures = np.array([(e, (1 - e) * n * local, (1 - e) * (1 - n) * local) for e in _EVEN for n in _NEARNESS])
    errors = np.sqrt(mixtures @ [np.ones(len(sizes)), found.near, found.wide] + _TINY)
    costs = np.log(errors) @ weights + np.log((sizes / errors) @ weights + _TINY)
    costs[len(_NEARNESS) :] += 1 / count  # An uneven scale has to earn its parameters.
    error = errors[best := int(costs.argmin())]
    size = (weights @ sizes**2 + _TINY) / (weights @ error**2)
    # The conformal quantile, drawn toward Student's where the tests are too few to give one.
    order = np.argsort(ratios := sizes / (error * np.sqrt(size)))
    seen, trust = np.interp(_LEVEL * (1 + 1 / count), np.cumsum(weights[order]), ratios[order]), count / (count + 20)
    return mixtures[best], np.log(size), trust * seen + (1 - trust) * stdtrit(max(count - 1, 1), (1 + _LEVEL) / 2)


def calibrate(found: KrigingPrediction, misses: FloatArray) -> Calibration:
    """Return the calibration under which these predictions of left-out rows expect these misses."""
    logs = np.log(found.variance)
    knots = np.linspace(logs.min(), logs.max(), _KNOTS)
    apart = np.abs(logs - knots[:, None])
    bandwidths = np.sort(apart, axis=1)[:, min(_FEWEST_TESTS, len(logs) - 1), None].clip(_BANDWIDTH)
    windows = np.exp(-((apart / bandwidths) ** 2))
    mixtures, sizes, widths = zip(*(_at_knot(found, misses, window / window.sum()) for window in windows), strict=True)
    return Calibration(knots, np.array(mixtures), np.array(sizes), np.array(widths))
