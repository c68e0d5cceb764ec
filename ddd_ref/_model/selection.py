"""Choose the mean and the kernel of the Gaussian process, by their penalised likelihood on the same rows."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.seeds import stream
from .._structure.cells import Cells
from .._structure.nearby import codes_of, means_by, tree_of
from ..protocol import FloatArray, IntArray
from .directions import Directions, find_directions
from .kernel import NUGGET, Kernel, distances_between, warped
from .kriging import FEW_AXES, WHOLE_ROWS, Kriging, Samples, effective_axes
from .likelihood import LEAST_NUGGET, Batches, KernelFit, Prior, best_start, maximise_likelihood, typical
from .patches import Patches
from .trend.stepwise import EXACT, TrendFit, fit_trend
from .trend.terms import NO_TREND, Trend, features_of

_CROWD_HALVINGS = 6  # One row stands for all in a cell, of 2**6 times as many as the rows and 2**6 along each input.
_TREND_ROWS, _MOST_ROWS, _RUNS = 1500, 50_000, 25
_SEARCHED_ROWS, _ONE_BATCH = 800, 250  # A table of no more than the latter is searched whole.
_BATCH_ROWS, _TURN_ROWS = (100, 200), (400, 1000)  # in few features and in more
_UNEVEN = 25.0  # A trend weighs all rows alike, so known variances that differ by more would spoil it.
_FEWEST_ROWS = 5  # for a kernel
# The search sees so much more noise. Where rows fix one another exactly, as on a grid with an idle input, the
# likelihood would otherwise be ruled by rounding.
DITHER = 1e-5
_IDLE = 0.1  # The scale at which a feature starts if the trend does without it.
_MOST_WARPED = 20  # features
_MOST_PAIRED = 12  # features
_LITTLE_LEFT = 0.6  # of the trend's residuals. A kernel that leaves more may have missed fine structure.
_THIN, _UNRELATED, _ALONG = 0.3, 20.0, 3.0  # Across groups so thin, a start has so many lengths to their spacing.
_MOST_TURNS = 3
_WORTH_A_TURN = 0.04  # The gain in log likelihood per row after which another is tried. Half of it keeps a turn.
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


def rounded(numbers: FloatArray) -> FloatArray:
    """A search amplifies differences in the last bits, such as a change of units makes, so it does not see them."""
    return np.round(numbers * 2.0**30) / 2.0**30


def first_kernel(count: int, used: set[int] | None = None) -> Kernel:
    scales = np.full(count, _IDLE if used else 1.0)
    scales[sorted(used or ())] = 1.0
    return Kernel(
        np.zeros(count), None, scales * 6 / np.linalg.norm(scales), np.array([0.01, 0.03, 1, 0.01, 0.1, 0.1, 0.1])
    )


def _uncrowded(features: FloatArray, rng: np.random.Generator) -> IntArray:
    """Return the rows in random order, but only a few of each tight crowd, which would rule the likelihood.

    Of a large table, some random rows come first, and some compact runs of rows show its finest scale.
    """
    halvings = max(int(np.log2(len(features))) + _CROWD_HALVINGS, _CROWD_HALVINGS * features.shape[1])
    rows = Cells(features).one_in_each(halvings)
    if len(rows) <= _MOST_ROWS:
        return rng.permutation(rows)
    spread = rng.choice(len(rows), _TREND_ROWS, replace=False)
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


def _batch_rows(place: FloatArray, size: int, known: FloatArray | None, rng: np.random.Generator) -> IntArray:
    """Return patches like those that will predict. Half are drawn by the rows that they hold, and half by volume."""
    patches, count = Patches(place, size, known), min(_SEARCHED_ROWS // size, -(-len(place) // size))
    by_volume = rng.choice(Cells(place).spread(4 * count), count // 2, replace=False)
    homes = patches.home(np.concatenate([by_volume, rng.choice(len(place), min(4 * count, len(place)), False)]))
    return patches.rows(np.array(list(dict.fromkeys(homes.tolist()))[:count]))


def _turned(kernel: Kernel, samples: Samples) -> Kernel:
    """Return the kernel along the active subspace of its own fit: the eigenvectors of the gradients' outer product."""
    kriging = Kriging(kernel, NO_TREND, samples, len(samples.values))
    patch, place, features = next(kriging.solved([0], False)), kriging.place, warped(samples.features, kernel.warps)
    distances = distances_between(place, place)
    pulls = kernel.slope(distances, np.exp(-distances)) * patch.weights
    gradients = 2 * (pulls.sum(axis=1, keepdims=True) * place - pulls @ place) @ kernel.projection.T
    rest = kernel.columns(samples.features) @ patch.coefficients  # Its share of the gradient is a plane's through it.
    gradients += np.linalg.lstsq(features - features.mean(axis=0), rest, rcond=1e-6)[0]
    sizes, directions = np.linalg.eigh(gradients.T @ gradients)
    scales = np.maximum(sizes / max(sizes[-1], 1e-300), 1e-8) ** 0.25
    scales *= np.sqrt(np.linalg.norm(kernel.projection.T @ directions, axis=0))
    spread = np.sqrt(place.var(axis=0).sum() / max((features @ directions * scales).var(axis=0).sum(), 1e-300))
    return kernel._replace(axes=directions, scales=np.clip(scales * spread, 1e-6, 1e6))


class _Search:
    """Fits kernels to one set of batches, so that their likelihoods can be compared."""

    def __init__(self, samples: Samples, used: set[int], rng: np.random.Generator, check: Callable[[], None]) -> None:
        (size, count), self.features, self.check = samples.features.shape, samples.features, check
        self.samples = samples
        self.start, self.warping, self.is_wide = first_kernel(count, used), count <= _MOST_WARPED, count > FEW_AXES
        # With few rows for each feature, scales that are free to differ would fit the noise.
        apart = 1.5 * min(1.0, np.sqrt(min(size, _SEARCHED_ROWS) / (30 * count)))
        self.prior = Prior(self.start.scales, apart, ~np.isin(np.arange(count), list(used)) if used else None)
        self.rows = np.arange(size if size <= _ONE_BATCH else _BATCH_ROWS[self.is_wide])[None]
        self.plain = self.fit(self.start, samples.values, 16)
        if size > _ONE_BATCH:
            kernel, place = self.plain.kernel, self.plain.kernel.coordinates(self.features)
            self.rows = _batch_rows(place, _BATCH_ROWS[effective_axes(place) > FEW_AXES], samples.known, rng)
            self.plain = self.fit(
                kernel._replace(variances=kernel.variances + 1e-2 * kernel.nugget), samples.values, 10
            )

    def fit(self, kernel: Kernel, values: FloatArray, steps: int, warping: bool = True, unit: float = 1.0) -> KernelFit:
        self.check()
        prior = self.prior if kernel.axes is None else Prior(kernel.scales, self.prior.apart)
        known = None if self.samples.known is None else self.samples.known[self.rows] / unit**2
        batches = Batches(self.features[self.rows], values[self.rows], known)
        kernel = best_start(kernel, batches, prior) if steps > 3 and np.ptp(batches.values) else kernel
        return maximise_likelihood(kernel, batches, prior, steps, warping and self.warping)

    def score(self, fit: KernelFit) -> float:
        """Return Akaike's criterion for each row. It is the logarithm of a typical error, but for a constant."""
        return (fit.cost + fit.freedom) / self.rows.size

    def turned(self, best: KernelFit, values: FloatArray) -> KernelFit:
        """Return the fit with turned axes, if that raises the likelihood enough."""
        count, size = self.features.shape[1], min(_TURN_ROWS[self.is_wide], len(values))
        for _ in range(_MOST_TURNS if count > 1 else 0):
            turned = self.fit(_turned(best.kernel, self.samples.take(slice(size))), values, 3)
            # Each direction that matters has a free weight for each other feature.
            share = turned.kernel.scales**2 / (turned.kernel.scales**2).sum()
            directions = min(float(np.exp(-share @ np.log(share))), count / 2)
            seen = self.rows.size / len(values)
            turned = turned._replace(freedom=turned.freedom + min(seen, 1.0) * directions * (count - 1))
            gain = best.cost + best.freedom - turned.cost - turned.freedom
            if gain > 2 + _WORTH_A_TURN * self.rows.size / 2:
                best = turned
            if gain < 2 + _WORTH_A_TURN * self.rows.size:
                break
        return best

    def apart(self, groups: IntArray, values: FloatArray) -> KernelFit:
        """Return the fit from a kernel under which the groups are unrelated. Their own rows hardly lead to that one."""
        groups = codes_of(groups)
        offsets = self.features - means_by(groups, self.features)[groups]
        widths, axes = np.linalg.eigh(offsets.T @ offsets)
        across = widths < widths[-1] * _THIN**2
        scales = np.where(across, _UNRELATED * (groups.max() + 1) ** (1 / max(across.sum(), 1)), _ALONG)
        return self.fit(self.start._replace(axes=axes, scales=scales), values, 12, warping=False)

    def along(self, directions: Directions, values: FloatArray) -> KernelFit:
        axes = np.zeros((self.features.shape[1], len(directions.weights)))
        axes[directions.inputs] = directions.weights.T
        kernel = self.start._replace(axes=axes, scales=1 / (self.features[:_TREND_ROWS] @ axes).std(axis=0))
        return self.fit(kernel, values, 16, warping=False)


class _Candidate(NamedTuple):
    fit: KernelFit
    mean: Trend = NO_TREND
    numbers: float = 0.0  # how many numbers its mean or its axes cost, as in Akaike's criterion


def _with_trend(search: _Search, trend_fit: TrendFit, samples: Samples, rival: KernelFit) -> _Candidate | None:
    """Return the process with the trend as its mean, if that is clearly more likely than the ``rival`` without."""
    (trend, error, marginal), fitted = trend_fit, samples.features[:_TREND_ROWS]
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
    search: _Search, best: _Candidate, trend_fit: TrendFit, values: FloatArray, seed: int
) -> tuple[_Candidate, Directions | None]:
    """Return the directions if they lose nothing that a mesh could show, and the kernel along them if it is better."""
    (size, count), seen = search.features.shape, min(len(values), _TREND_ROWS)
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
    if min(needed, inputs) <= READABLE:  # Plain inputs win a tie.
        tolerance = _CLEARLY_BETTER * rival * (rival > _WELL_FITTED)
    else:
        tolerance = _AS_GOOD * rival + min(_MESH_ERROR * size ** (-2 / dim), _WELL_FITTED)
    if max(own.fit.error, own.fit.kernel.nugget**0.5) * np.exp(own.numbers / seen) >= tolerance:
        return best, None
    return min(best, own, key=lambda candidate: search.score(candidate.fit) + candidate.numbers / seen), found


def _without_dither(best: _Candidate) -> KernelFit:
    """A nugget that is hardly more than the dither shows no noise."""
    variances = best.fit.kernel.variances.copy()
    if best.mean.terms or variances[NUGGET] >= 2 * DITHER**2:
        return best.fit
    variances[NUGGET] = min(variances[NUGGET], LEAST_NUGGET * variances.max())
    return best.fit._replace(kernel=best.fit.kernel._replace(variances=variances), nugget_error=1.0)


def _is_exact(trend: Trend, samples: Samples) -> bool:
    parts = (slice(_TREND_ROWS), slice(None))  # Most trends fail on the first rows.
    return all(np.abs(samples.values[own] - trend(samples.features[own])).max() < 30 * EXACT for own in parts)


def select(samples: Samples, seeks_directions: bool, seed: int, check: Callable[[], None]) -> Selection:
    """The values have a spread of 1. ``check`` is called between the steps, and may raise to stop them."""
    rng, count = stream(seed, "selection"), samples.features.shape[1]
    rows = _uncrowded(samples.features, rng)
    some = rows[:_TREND_ROWS]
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
    dithered = rounded(samples.values) + DITHER * rng.standard_normal(len(rows))
    searched = samples._replace(features=rounded(samples.features), values=dithered)
    search = _Search(searched, features_of(trend_fit.trend.terms), rng, check)
    residuals = samples.values[: len(some)] - trend_fit.trend(samples.features[: len(some)])
    may_be_rough = count > 2 and len(rows) > _ONE_BATCH and search.plain.error > _LITTLE_LEFT * typical(residuals)
    if may_be_rough and (rough := _rough_features(searched.features[: len(some)], residuals)):
        search = min(search, _Search(searched, rough, rng, check), key=lambda own: own.plain.error)
    fit = search.turned(search.plain, searched.values)
    if groups is not None:
        fit = min(fit, search.apart(groups[rows], searched.values), key=search.score)
    best, directions = (may_be_mean and _with_trend(search, trend_fit, samples, fit)) or _Candidate(fit), None
    if seeks_directions:
        best, directions = _with_directions(search, best, trend_fit, searched.values, seed)
    numbers = best.fit.freedom * min(len(rows) / search.rows.size, 1.0) + best.numbers
    return Selection(
        _without_dither(best), best.mean, trend_fit, directions, float(np.exp(min(numbers / len(rows), 1.5)))
    )
