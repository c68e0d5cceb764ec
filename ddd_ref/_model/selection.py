"""Choose the mean and the kernel of the Gaussian process, by their penalised likelihood on the same rows."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.seeds import stream
from .._method.rates import root_mean_square
from .._structure.cells import Cells
from .._structure.nearby import tree_of
from ..protocol import FloatArray, IntArray
from .cross_validation import GROUP_TESTS, Split, residuals_of
from .directions import Directions, find_directions
from .kernel import Kernel
from .kriging import WHOLE_ROWS, Kriging, Samples
from .likelihood import LEAST_NUGGET, KernelFit, typical
from .offsets import lie_apart
from .search import ONE_BATCH, TREND_ROWS, Search, first_kernel
from .trend.stepwise import EXACT, TrendFit, fit_trend
from .trend.terms import NO_TREND, Trend, features_of

_CROWD_HALVINGS = 6  # One row stands for all in a cell, of 2**6 times as many as the rows and 2**6 along each input.
_MOST_ROWS, _RUNS = 50_000, 25
_UNEVEN = 25.0  # A trend weighs all rows alike, so known variances that differ by more would spoil it.
_FEWEST_ROWS = 5  # for a kernel
# The search sees so much more noise. Where rows fix one another exactly, as on a grid with an idle input, the
# likelihood would otherwise be ruled by rounding.
DITHER = 1e-5
_MOST_PAIRED = 12  # features
_LITTLE_LEFT = 0.6  # of the trend's residuals. A kernel that leaves more may have missed fine structure.
_LEAST_OFFSET = 0.3  # of a left-out error. Smaller offsets of groups add under 5% to it.
_REFUTING = 0.75  # No kernel misses left-out groups by so much less than their true offsets.
_UNREJECTED = 3.0  # in log likelihood. Groups count as unrelated unless another kernel is so much more likely.
_SELECTION = 3.0  # A term that was picked among many fits as much noise as this many further parameters would.
_HOPELESS = 1.2  # A trend that misses by this many times more than the kernel alone is not tried as the mean.
_TREND_GAIN = 0.03  # in log likelihood per row. A trend gains so much from the rows outside a batch alone.
_SPARSE = 15  # terms for each feature. A trend with more swings in the gaps, so it has to be clearly better.
# A trend with more terms than this for each feature, and more than there are groups, may just pass through them all.
_AMONG_GROUPS = 5
READABLE = 3  # A mesh in so few inputs is resolved nearly as soon as one in directions, and people can read it.
# Set on the tuning family of studies/coordinates.py.
_AS_GOOD, _CLEARLY_BETTER = 1.1, 0.7  # the error along directions, over that in all inputs
_MESH_ERROR = 0.5  # A smooth function is interpolated to at least this many squared spacings, in units of its spread.
_WELL_FITTED = 0.02  # of the output's spread. Directions cannot clearly beat a few inputs that leave less.


class Selection(NamedTuple):
    kernel_fit: KernelFit
    mean: Trend
    trend_fit: TrendFit  # whether or not it became the mean
    directions: Directions | None  # if the output depends on a few alone
    optimism: float  # the factor by which choosing all this on the table's rows shrank their left-out residuals
    group_optimism: float = 1.0  # the same where a row is left out with its group


def rounded(numbers: FloatArray) -> FloatArray:
    """A search amplifies differences in the last bits, such as a change of units makes, so it does not see them."""
    return np.round(numbers * 2.0**30) / 2.0**30


def _uncrowded(features: FloatArray, rng: np.random.Generator) -> IntArray:
    """Return the rows in random order, but only a few of each tight crowd, which would rule the likelihood.

    Of a large table, some random rows come first, and some compact runs of rows show its finest scale.
    """
    halvings = max(int(np.log2(len(features))) + _CROWD_HALVINGS, _CROWD_HALVINGS * features.shape[1])
    rows = Cells(features).one_in_each(halvings)
    if len(rows) <= _MOST_ROWS:
        return rng.permutation(rows)
    spread = rng.choice(len(rows), TREND_ROWS, replace=False)
    runs = rng.integers(len(rows), size=(_RUNS, 1)) + np.arange(_MOST_ROWS // _RUNS)
    return rows[np.concatenate([spread, rng.permutation(np.setdiff1d(runs % len(rows), spread))])]


def _rough_features(features: FloatArray, residuals: FloatArray) -> set[int]:
    """Return one or two features in which neighbouring rows have like residuals, by the Gamma test, or none.

    Fine structure in a few of many features shows only among more rows than a batch has.
    """

    def left(chosen: tuple[int, ...]) -> float:
        near = tree_of(points := features[:, chosen]).query(points, 2)[1]
        return float(np.mean(np.diff(residuals[near]) ** 2)) / 2

    count = features.shape[1]
    sizes = (1, 2) if count <= _MOST_PAIRED else (1,)
    best = min(itertools.chain(*(itertools.combinations(range(count), size) for size in sizes)), key=left)
    return set(best) if left(best) < _LITTLE_LEFT**2 * residuals.var() else set()


class _Candidate(NamedTuple):
    fit: KernelFit
    mean: Trend = NO_TREND
    numbers: float = 0.0  # how many numbers its mean or its axes cost, as in Akaike's criterion


def _with_trend(search: Search, trend_fit: TrendFit, samples: Samples, rival: KernelFit) -> _Candidate | None:
    """Return the process with the trend as its mean, if that is clearly more likely than the ``rival`` without."""
    (trend, error, marginal), fitted = trend_fit, samples.features[:TREND_ROWS]
    count, residuals = len(trend.terms), samples.values - trend(samples.features)
    # As the terms near a third of the rows, each is one among very many that would have fitted about as well.
    numbers = count / 2 + _SELECTION * (marginal + count * (3 * count / len(fitted)) ** 2)
    penalty = _SELECTION * (count - 1) / len(fitted)
    if len(residuals) > WHOLE_ROWS:  # Patches do not fit the trend again, so a row that it rests on shows no miss.
        if samples.known is not None and samples.known.max() > _UNEVEN * samples.known.min():
            return None
        leverages = (np.linalg.qr(trend.columns(fitted))[0] ** 2).sum(axis=1).clip(max=1 - 1e-6)
        own = residuals[: len(fitted)]
        penalty = max(penalty, np.log(np.linalg.norm(own / (1 - leverages)) / (np.linalg.norm(own) + 1e-300) + 1e-300))
    is_sparse = count <= _SPARSE * fitted.shape[1]
    if typical(residuals[search.rows]) * np.exp(penalty) > (_HOPELESS if is_sparse else _CLEARLY_BETTER) * rival.error:
        return None
    scale = max(error, EXACT)
    fit = search.fit(search.start, rounded(residuals / scale), 12, unit=scale)
    kernel = fit.kernel._replace(variances=fit.kernel.variances * scale**2)
    fit = fit._replace(kernel=kernel, cost=fit.cost + search.rows.size * np.log(scale), error=fit.error * scale)
    is_better = search.score(fit) + penalty < search.score(rival) - _TREND_GAIN
    return _Candidate(fit, trend, numbers) if is_better else None


def _with_directions(
    search: Search, best: _Candidate, trend_fit: TrendFit, values: FloatArray, seed: int
) -> tuple[_Candidate, Directions | None]:
    """Return the directions if they lose nothing that a mesh could show, and the kernel along them if it is better."""
    (size, count), seen = search.features.shape, min(len(values), TREND_ROWS)
    needed, rival = count, best.fit.error * np.exp(best.numbers / seen)
    if best.mean.terms or trend_fit.error < _WELL_FITTED:
        strong = [term for term, size in zip(*trend_fit.trend, strict=True) if abs(size) > _WELL_FITTED]
        needed = len(Trend(strong, np.ones(len(strong))).bent)
    if count <= READABLE or (needed <= READABLE and rival < _WELL_FITTED):
        return best, None
    most = READABLE - 1 if needed <= READABLE else min(needed - 2, READABLE)
    if (found := find_directions(search.features, values, most, seed)) is None:
        return best, None
    dim, inputs = found.weights.shape
    if inputs <= dim:
        return best, None
    own = _Candidate(search.along(found, values), NO_TREND, dim * (inputs - dim))
    own_score, best_score = (search.score(candidate.fit) + candidate.numbers / seen for candidate in (own, best))
    error = max(own.fit.error, own.fit.kernel.nugget**0.5) * np.exp(own.numbers / seen)
    if min(needed, inputs) <= READABLE:  # Plain inputs win a tie.
        is_kept = error < _CLEARLY_BETTER * rival and rival > _WELL_FITTED
    else:  # Under noise, the likelihood tells two like fits apart far more surely than their errors do.
        is_kept = error < _AS_GOOD * rival + min(_MESH_ERROR * size ** (-2 / dim), _WELL_FITTED)
        is_kept |= own_score < best_score + math.log(_AS_GOOD)
    return (own if own_score < best_score else best, found) if is_kept else (best, None)


def _group_miss(kernel: Kernel, samples: Samples) -> float:
    """Return the root mean square miss of the first rows, each left out with its group."""
    rows = np.arange(min(GROUP_TESTS, len(samples.values)))
    misses = residuals_of(Kriging(kernel, NO_TREND, samples), Split(rows, np.full(len(rows), 1e-300)))[0]
    return root_mean_square(misses)


def _without_negligible(best: _Candidate) -> KernelFit:
    """Return the fit without offsets that are far below a row's error, and without a nugget that is only the dither."""
    kernel, nugget_error = best.fit.kernel, best.fit.nugget_error
    if kernel.offset <= (_LEAST_OFFSET * best.fit.error) ** 2:
        kernel = kernel.without_offsets()
    variances = kernel.variances.copy()
    if not best.mean.terms and kernel.nugget < 2 * DITHER**2:
        variances[kernel.orders], nugget_error = min(kernel.nugget, LEAST_NUGGET * variances.max()), 1.0
    return best.fit._replace(kernel=kernel._replace(variances=variances), nugget_error=nugget_error)


def _is_exact(trend: Trend, samples: Samples) -> bool:
    parts = (slice(TREND_ROWS), slice(None))  # Most trends fail on the first rows.
    return all(np.abs(samples.values[own] - trend(samples.features[own])).max() < 30 * EXACT for own in parts)


def select(samples: Samples, seeks_directions: bool, seed: int, check: Callable[[], None]) -> Selection:
    """The values have a spread of 1. ``check`` is called between the steps, and may raise to stop them."""
    rng, count = stream(seed, "selection"), samples.features.shape[1]
    rows = _uncrowded(samples.features, rng)
    some = rows[:TREND_ROWS]
    trend_fit = fit_trend(
        samples.features[some], samples.values[some], None if samples.groups is None else samples.groups[some]
    )
    most = np.inf if samples.groups is None else max(len(np.unique(samples.groups[some])), _AMONG_GROUPS * count)
    may_be_mean = len(trend_fit.trend.terms) <= most
    if len(rows) < _FEWEST_ROWS or (may_be_mean and _is_exact(trend_fit.trend, samples)):
        kernel = first_kernel(count)
        kernel = kernel._replace(variances=kernel.variances * (trend_fit.error**2 + 1e-40))
        return Selection(KernelFit(kernel, 0.0, 0.0, 1.0, 0.0), trend_fit.trend, trend_fit, None, 1.0)

    groups, samples = samples.groups, samples.take(rows)
    if groups is not None and not lie_apart(samples.features, groups[rows]):
        samples = samples._replace(groups=None)
    dithered = rounded(samples.values) + DITHER * rng.standard_normal(len(rows))
    searched = samples._replace(features=rounded(samples.features), values=dithered)
    search = Search(searched, features_of(trend_fit.trend.terms), rng, check)
    residuals = samples.values[: len(some)] - trend_fit.trend(samples.features[: len(some)])
    may_be_rough = count > 2 and len(rows) > ONE_BATCH and search.plain.error > _LITTLE_LEFT * typical(residuals)
    if may_be_rough and (rough := _rough_features(searched.features[: len(some)], residuals)):
        search = min(search, Search(searched, rough, rng, check), key=lambda own: own.plain.error)
    fit = search.turned(search.plain, searched.values)
    # Offsets also mimic a smooth change across the groups, which only left-out groups tell from them.
    if fit.kernel.offset and fit.kernel.offset**0.5 > _LEAST_OFFSET * (miss := _group_miss(fit.kernel, searched)):
        without = Search(searched._replace(groups=None), features_of(trend_fit.trend.terms), rng, check)
        own = without.turned(without.plain, searched.values)
        if _group_miss(own.kernel, searched) < _REFUTING * miss:
            search, fit = without, own
    if groups is not None:
        apart = search.apart(groups[rows], searched.values)
        fit = apart if search.score(apart) < search.score(fit) + _UNREJECTED / search.rows.size else fit
    best, directions = (may_be_mean and _with_trend(search, trend_fit, samples, fit)) or _Candidate(fit), None
    if seeks_directions:
        best, directions = _with_directions(search, best, trend_fit, searched.values, seed)
    numbers = best.fit.freedom * min(len(rows) / search.rows.size, 1.0) + best.numbers
    optimism = float(np.exp(min(numbers / len(rows), 1.5)))
    # About half of the numbers shape the change across the groups, and each group is one observation of that.
    across = 0.0 if groups is None else min(numbers / 2 / len(np.unique(groups[rows])), 1.0)
    return Selection(
        _without_negligible(best), best.mean, trend_fit, directions, optimism, max(optimism, math.exp(across))
    )
