"""The Gaussian process of one output: selected, solved, cross-validated and calibrated. docs/model.md describes it."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import numpy as np

from .._base.seeds import stream
from .._structure.nearby import tree_of
from .._structure.region import AREA_INPUTS, even_probes, in_sampled_area
from ..protocol import BoolArray, FloatArray, IntArray
from .calibration import Calibration, calibrate
from .cross_validation import GROUP_TESTS, NORMAL_90, Estimate, Split, cross_validate, matching_split, on_levels, pooled
from .kriging import WHOLE_ROWS, WIDE, Kriging, KrigingPrediction, Samples
from .selection import Selection, select
from .spline import spline_if_better
from .trend.terms import NO_TREND

_LEFT_OUT = 1024  # rows, which give the error to about 5%
_PROBES = 256
ROUNDING = 1e-4  # of the output's spread. Less noise may be no more than the rounding of the stored numbers.
_SURE_NUGGET = 0.5  # A nugget with a larger relative standard error may as well be 0.
FARTHEST = 1e6  # Points beyond this many times the inputs' range are moved in to it, so that nothing overflows.


class Assessment(NamedTuple):
    """``error`` is the root mean square miss against a new sample, and ``low`` to ``high`` holds 90% of them."""

    values: FloatArray
    low: FloatArray
    high: FloatArray
    error: FloatArray
    supported: BoolArray


class LeaveOneOut(NamedTuple):
    """A random sample of the rows, each predicted without itself."""

    rows: IntArray
    prediction: KrigingPrediction
    misses: FloatArray


class GaussianProcess(NamedTuple):
    """It takes features. Its methods and its ``error`` are in the output's units, and its parts are standardised."""

    origin: float
    spread: float
    selection: Selection
    kriging: Kriging
    calibration: Calibration
    reach: float  # the largest gap that counts as supported
    left_out: LeaveOneOut
    group_error: float | None  # the root mean square miss of rows whose whole group is left out
    error: Estimate  # at a new row like the table's

    def _of_function(self, variance: FloatArray, kriging_variance: FloatArray) -> FloatArray:
        """Return an expected squared miss without the noise, but for what fitting took up of that.

        The nugget is noise if it is surely above rounding. Beside known errors, it counts as the function's own.
        """
        nugget, known, optimism = self.kriging.kernel.nugget, self.kriging.samples.known, self.selection.optimism
        if known is not None:
            return variance + (optimism - 1) / np.mean(1 / (known + 1e-100))
        is_noise = self.selection.kernel_fit.nugget_error < _SURE_NUGGET and nugget > ROUNDING**2
        return variance * (1 - is_noise * nugget / optimism / kriging_variance)

    def predict(self, features: FloatArray, threads: int = 1) -> FloatArray:
        return self.origin + self.spread * self.kriging.predict(features.clip(-FARTHEST, FARTHEST), threads)

    def assess(self, features: FloatArray, threads: int = 1) -> Assessment:
        return self.assess_with_gaps(features, threads)[0]

    def remaining_error(self, features: FloatArray, added: FloatArray) -> FloatArray:
        """Return the share of the error at each point that stays once samples at the ``added`` features join.

        The kriging variance depends on no value, and only on the samples nearby.
        """
        kernel, known, features = self.kriging.kernel, self.kriging.samples.features, features.clip(-FARTHEST, FARTHEST)

        def near(tree: Any) -> IntArray:
            return np.unique(tree.query(kernel.coordinates(features), min(WIDE, tree.n))[1])

        known, added = known[near(self.kriging.patches.tree)], added[near(tree_of(kernel.coordinates(added)))]
        size = min(self.kriging.patches.size, WHOLE_ROWS)
        plain = kernel.without_offsets()
        before, after = (
            Kriging(plain, NO_TREND, Samples(rows, np.zeros(len(rows))), size + more).assess(features).variance
            for rows, more in ((known, 0), (np.vstack([known, added]), min(len(added), size // 2)))
        )
        scatter = 0.0 if self.kriging.samples.scatter is None else self.kriging.samples.scatter.mean()
        scatter += kernel.offset  # Samples elsewhere do not tell a new group's offset.
        return np.sqrt((after + scatter) / (before + scatter)).clip(max=1.0)

    def interpolated_error(self, features: FloatArray, corners: FloatArray, weights: FloatArray) -> FloatArray:
        """Return the share of the error at each point that stays in a weighted mean of samples at its ``corners``."""
        kernel, signs = self.kriging.kernel, np.column_stack([-np.ones(len(weights)), weights])
        place = kernel.coordinates(np.concatenate([features[:, None], corners], axis=1).clip(-FARTHEST, FARTHEST))
        covariance = kernel.covariance(np.linalg.norm(place[:, None] - place[:, :, None], axis=-1))
        variance = np.einsum("qa,qab,qb->q", signs, covariance, signs)
        variance += (kernel.nugget + kernel.offset) * (signs**2).sum(axis=1)
        return np.sqrt((variance / self.kriging.assess(features.clip(-FARTHEST, FARTHEST)).variance).clip(0, 1))

    def assess_with_gaps(
        self, features: FloatArray, threads: int = 1, noise: bool = True
    ) -> tuple[Assessment, FloatArray]:
        """Also return each point's distance from the nearest row. Without ``noise``, it is about the function."""
        found = self.kriging.assess(features := features.clip(-FARTHEST, FARTHEST), threads)
        variance, width = self.calibration(found)
        if not noise:
            variance, found = self._of_function(variance, found.variance), found._replace(scatter=0 * found.scatter)
        variance += self.kriging.trend.held_back(features) ** 2
        values, error = self.origin + self.spread * found.values, self.spread * np.sqrt(variance + found.scatter)
        half = self.spread * np.sqrt(width**2 * variance + NORMAL_90**2 * found.scatter)
        return Assessment(values, values - half, values + half, error, found.gap <= self.reach), found.gap


def standardised(values: FloatArray) -> tuple[FloatArray, float, float]:
    """Return the values with a mean of 0 and a spread of 1, then their mean and their spread. Nothing overflows."""
    size = float(np.abs(values).max()) or 1.0
    values = values / size
    values -= (origin := float(values.mean()) if np.ptp(values) else float(values[0]))
    values /= (spread := float(np.sqrt(values @ values / len(values)))) or 1.0
    return values, origin * size, spread * size


def fit_process(
    features: FloatArray,
    values: FloatArray,
    seed: int,
    *,
    continuous: int | None = None,
    groups: IntArray | None = None,
    deviations: FloatArray | None = None,
    sigma: FloatArray | None = None,
    feasible: Callable[[FloatArray], FloatArray] = np.asarray,
    cancelled: threading.Event | None = None,
) -> GaussianProcess:
    """Fit one output.

    Parameters
    ----------
    features : (n, d) array
        The ``continuous`` inputs on [0, 1], and then indicators of the discrete inputs' levels.
    values : (n,) array
    groups : (n,) integer array, optional
        Lines, holes or runs. Each counts as one observation, and is also left out whole.
    deviations : (n,) array, optional
        The root mean square distance from each value of the repeats that it is the mean of.
    sigma : (n,) array, optional
        The known standard error of each value.
    feasible : callable, optional
        Moves points of the unit cube to where a row could lie.
    cancelled : threading.Event, optional
        Once it is set, the next step raises ``concurrent.futures.CancelledError``.
    """

    def check() -> None:
        if cancelled is not None and cancelled.is_set():
            raise CancelledError

    (size, count), rng = features.shape, stream(seed, "model")
    values, origin, spread = standardised(values)
    samples = Samples(features, values, groups, None if deviations is None else (deviations / (spread or 1.0)) ** 2)
    scatter = 0.0 if samples.scatter is None else samples.scatter
    if sigma is not None:
        known = (sigma / (spread or 1.0)).clip(max=FARTHEST) ** 2
        samples = samples._replace(scatter=scatter + known, known=known)
    dim = count if continuous is None else continuous
    selection = select(samples, groups is None and dim == count, seed, check)
    kriging = Kriging(selection.kernel_fit.kernel, selection.mean, samples)
    rows, probes = kriging.patches.bunched(_LEFT_OUT, _PROBES, rng), features[rng.choice(size, _PROBES)]
    probes[:, :dim] = even_probes(_PROBES, dim, rng)
    probes = feasible(probes)
    inside = probes[in_sampled_area(features[:, :dim], probes[:, :dim])] if dim <= AREA_INPUTS else probes[:0]
    kriging = spline_if_better(kriging, dim)
    check()

    grouped, matched = rows[: GROUP_TESTS * (groups is not None)], matching_split(kriging, probes)
    radii = np.concatenate([np.zeros(len(rows)), np.full(len(grouped), 1e-300), matched.radii])
    levels = np.append(np.full(len(rows) + len(grouped), -1), on_levels(features[:, :dim], _PROBES))
    split = Split(np.concatenate([rows, grouped, matched.rows]), radii, levels)
    found = cross_validate(kriging, split)
    misses = found.values - values[split.rows]
    left_out = LeaveOneOut(rows, KrigingPrediction(*(part[: len(rows)] for part in found)), misses[: len(rows)])

    reach = found.gap[: len(rows) + len(grouped)].max()
    reach = np.linalg.norm(inside - features[matching_split(kriging, inside).rows], axis=1).max(initial=reach)
    # The share of a test's variance that is owed to the gap, and not to a group's offset or the miss of a lone row
    of_gap = (1 - (np.median(left_out.prediction.variance) + kriging.kernel.offset) / found.variance).clip(0)
    of_gap *= radii > 0
    calibration = calibrate(found, selection.optimism ** (1 - of_gap) * selection.group_optimism**of_gap * misses)
    squares = (selection.optimism * left_out.misses) ** 2
    squares += np.mean(scatter)
    return GaussianProcess(
        origin,
        spread,
        selection,
        kriging,
        calibration,
        float(reach) * (1 + 1e-6) + 1e-12,
        left_out,
        float(np.sqrt(np.mean(misses[len(rows) :][: len(grouped)] ** 2))) if len(grouped) else None,
        pooled(squares, None if groups is None else groups[rows]).times(spread),
    )
