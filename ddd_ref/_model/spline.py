"""A kernel without a length of its own, for designs on which the likelihood misleads.

It counts rows, so where they crowd about a narrow feature it chooses that feature's length, which suits no gap. On a
grid it rewards smoothness along one input so much that the kernel rings at a kink along another. A long Matérn kernel
of order 3/2 is nearly a cubic polyharmonic spline, which suits every spacing.
"""

import numpy as np

from .._structure.nearby import some_rows, tree_of
from ..protocol import FloatArray
from .cross_validation import Split, on_levels, residuals_of
from .kernel import Kernel
from .kriging import Kriging
from .trend.terms import NO_TREND

_FEWEST_ROWS, _MOST_ROWS, _MOST_FEATURES = 40, 4000, 6  # Beyond these the test is unsure, or costly.
# These were set on the first family of studies/refining.py.
_VARIANCES, _SCALE = np.array([0.003, 1, 0, 1e-12, 0.1, 0.1, 0.1]), 3.0  # The rough part damps ringing at a jump.
_HEAVY_TAILS = 5.0  # the residuals' root mean square over their geometric mean. Even noise gives 1.9.
_EVEN = 0.75  # the volumes' mean over their root mean square. Random rows give about 0.85.
_CLEARLY_BETTER = np.array([0.6, 0.25])  # in the root mean square, or in the geometric mean
_LEVEL_TESTS = 400  # Leaving out a whole level is costly.
_NEIGHBOURS = 3  # whose distances tell the volume that a row stands for


def _sizes(misses: FloatArray, volumes: FloatArray) -> FloatArray:
    """Return the root mean square and the geometric mean of the residuals, both weighted by volume."""
    squares = misses**2 + 1e-40
    return np.sqrt([np.average(squares, weights=volumes), np.exp(np.average(np.log(squares), weights=volumes))])


def spline_if_better(kriging: Kriging, continuous: int) -> Kriging:
    """Return the spline if its left-out residuals are far below those of the given kriging."""
    samples, (size, count) = kriging.samples, kriging.samples.features.shape
    if samples.groups is not None or not _FEWEST_ROWS <= size <= _MOST_ROWS or count > _MOST_FEATURES:
        return kriging
    has_levels = (levels := on_levels(samples.features[:, :continuous], size))[0] >= 0
    rows = some_rows(size, _LEVEL_TESTS if has_levels else size, rng := np.random.default_rng(0))
    split = Split(rows, np.zeros(len(rows)), rng.permutation(levels[: len(rows)]))
    gaps = tree_of(samples.features).query(samples.features[rows], _NEIGHBOURS + 1)[0][:, 1:].mean(axis=1)
    volumes, own = gaps**count + 1e-300, residuals_of(kriging, split)[0]
    is_even = not has_levels and volumes.mean() > _EVEN * np.sqrt(np.mean(volumes**2))
    if is_even and np.sqrt(np.mean(own**2)) <= _HEAVY_TAILS * _sizes(own, volumes)[1]:
        return kriging
    kernel = Kernel(np.zeros(count), None, np.full(count, _SCALE), _VARIANCES)
    misses, variance = residuals_of(Kriging(kernel, NO_TREND, samples), split)
    ratios = _sizes(misses, volumes) / _sizes(own, volumes)
    if ratios[0] >= 1 or (ratios >= _CLEARLY_BETTER).all():
        return kriging
    return Kriging(kernel._replace(variances=_VARIANCES * np.mean(misses**2 / variance)), NO_TREND, samples)
