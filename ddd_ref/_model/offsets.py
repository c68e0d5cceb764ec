"""Lines, holes and runs often have an offset each, which no kernel that is smooth within them can describe.

Such a kernel passes through every offset, and so states far too little error between the groups. It may also follow
the offsets with slopes that swing there. A rough kernel does neither, so left-out groups are judged under that one.
"""

import numpy as np

from .._structure.nearby import some_rows
from ..protocol import FloatArray
from .calibration import Calibration
from .cross_validation import Split, residuals_of
from .kernel import NUGGET, Kernel
from .kriging import Kriging
from .trend.terms import NO_TREND

# These were set on the layouts of studies/layouts.py, with both families of functions in view.
_VARIANCES, _SCALE = np.array([1, 0.3, 0, 0, 0.1, 0.1, 0.1]), 3.0
_TESTS, _FEWEST_PAIRS = 128, 20
# With under these shares of the rough kernel's miss of left-out groups, a kernel shows no offsets, and is kept.
_FAR_BETTER, _CLEARLY_BETTER = 0.35, 0.6
_SHARED = (0.7, 0.9)  # Over these correlations of the misses within a group, they come to count as its offset.


def between_groups(kriging: Kriging, probes: FloatArray) -> tuple[Kriging, float]:
    """Return the kriging to use, and the squared miss that an offset of its own gives a new group.

    The rough kernel takes over if the given one departs from it, at the ``probes``, by more than it misses left-out
    groups, unless the given one misses those clearly less. Those misses alone would not show a swing beside a group.
    """
    samples, (size, count) = kriging.samples, kriging.samples.features.shape
    assert samples.groups is not None
    rows = some_rows(size, _TESTS, np.random.default_rng(0))
    split, nugget = Split(rows, np.full(len(rows), 1e-300)), np.eye(len(_VARIANCES))[NUGGET] * kriging.kernel.nugget
    kernel = Kernel(np.zeros(count), None, np.full(count, _SCALE), _VARIANCES + nugget)
    rough = Kriging(kernel, NO_TREND, samples)
    misses, variance = residuals_of(rough, split)
    square, own_square = np.mean(misses**2), np.mean(residuals_of(kriging, split)[0] ** 2)
    if own_square <= _FAR_BETTER**2 * square:
        return kriging, 0.0
    first, second = np.nonzero(np.triu(samples.groups[rows, None] == samples.groups[rows], 1))
    offset = 0.0
    if len(first) >= _FEWEST_PAIRS:
        shared = 1 - np.mean((misses[first] - misses[second]) ** 2) / np.mean(misses[[first, second]] ** 2) / 2
        offset = float(square * shared * np.interp(shared, _SHARED, (0, 1)))
    departure = np.mean((kriging.predict(probes) - rough.predict(probes)) ** 2)
    if departure <= square or own_square <= _CLEARLY_BETTER**2 * square:
        return kriging, offset
    variances = _VARIANCES * np.mean(misses**2 / variance) + nugget
    return Kriging(kernel._replace(variances=variances), NO_TREND, samples), offset


def with_offset(calibration: Calibration, offset: float, at_rows: FloatArray, at_probes: FloatArray) -> Calibration:
    """Return the calibration in which no point between the groups has a squared miss below ``offset``.

    ``at_rows`` and ``at_probes`` are kriging variances. A point whose own is like the former lies in a known group.
    """
    within = float(np.quantile(at_rows, 0.95))
    between = max(float(np.quantile(at_probes, 0.2)), 1.5 * within)
    return calibration._replace(offset=offset, within=within, between=between)
