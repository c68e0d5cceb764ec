"""Kriging with a given kernel, solved once for each patch of rows."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.threads import on_threads
from .._structure.nearby import tree_of
from ..protocol import FloatArray, IntArray
from .kernel import JITTER, Kernel, distances_between, warp_slopes, whitened_by, whitening_of
from .offsets import membership
from .patches import MANY_PATCHES, Patches
from .trend.terms import Trend

NEAR, WIDE = 8, 32  # The numbers of neighbours whose residuals give the two local scales.
_UNINFORMED = 1e-3  # Neighbours with less than this share of a point's variance leave its scale near 1.
_GAP_ROWS = 6  # The gap is the least distance, in the features, to one of so many neighbours.
_BLOCK = 2**16  # numbers in one work array, so that a few of them stay in the processor's cache
_KEPT_FLOATS = 2**23  # of the patches' factors. Beyond these, a factor is computed again when it is needed.
# The weights of a smooth output are large and cancel, so a value is rounded to about 1e-9 of the spread. That would
# ruin an optimiser's finite differences, so a call with so few points is summed in extended precision.
_FEW_POINTS = 32
_NUDGE = 1e-7  # the step of the central differences that give the slope of a point's share in a group
_THREADED = 2**19  # covariances
WHOLE_ROWS = 800  # A table of no more rows, or twice as many in many axes, is solved whole.
FEW_AXES = 3  # In so few, a hundred neighbours hold nearly all that a table knows about a point.


class KrigingPrediction(NamedTuple):
    """The answer at some points, before calibration."""

    values: FloatArray
    variance: FloatArray  # of the miss against a new sample, if the kernel were true
    near: FloatArray  # the mean squared standardised leave-one-out residual of the nearest rows, which would then be 1
    wide: FloatArray  # the same over more rows
    scatter: FloatArray  # the mean of those rows' ``Samples.scatter``
    gap: FloatArray  # the distance to the nearest row


class Samples(NamedTuple):
    """The features are the continuous inputs on [0, 1], and then indicators of the discrete inputs' levels."""

    features: FloatArray
    values: FloatArray
    groups: IntArray | None = None
    scatter: FloatArray | None = None  # the variance of a reading that the nugget lacks: of repeats, and the known
    known: FloatArray | None = None  # the known error variance of each value

    def take(self, rows: IntArray | slice) -> "Samples":
        """Return these rows, without their scatter."""
        groups = None if self.groups is None else self.groups[rows]
        known = None if self.known is None else self.known[rows]
        return Samples(self.features[rows], self.values[rows], groups, known=known)


class Patch(NamedTuple):
    rows: IntArray
    weights: FloatArray  # the inverse of the covariance matrix times the residuals
    coefficients: FloatArray  # of the columns
    # The rest is empty where only values are wanted.
    whitening: FloatArray  # the inverse of that matrix's Cholesky factor
    precisions: FloatArray  # the diagonal of the inverse matrix
    columns: FloatArray


class _Points(NamedTuple):
    features: FloatArray
    columns: FloatArray
    groups: IntArray  # of each point's nearest rows, if the kernel has offsets
    shares: FloatArray  # the point's share in each of those

    def take(self, at: IntArray) -> "_Points":
        return _Points._make(part[at] for part in self)


_NOTHING = np.empty((0, 0))
_Answer = Callable[[Patch, _Points, FloatArray], FloatArray]  # of the points' distances from the patch's rows


def effective_axes(place: FloatArray) -> int:
    """Return how many of a kernel's coordinates are long enough to part a row from its neighbours."""
    spreads = np.sort(place[:: len(place) // 2000 + 1].std(axis=0))[::-1] + 1e-300
    spacings = np.exp((np.cumsum(np.log(spreads)) - np.log(len(place) / WIDE)) / np.arange(1, len(spreads) + 1))
    return max(int(np.count_nonzero(spreads > spacings)), 1)


def _patch_size(size: int, axes: int) -> int:
    """In many axes a patch needs more rows. In a large table the time for each point bounds them."""
    if size <= WHOLE_ROWS * (1 if axes <= FEW_AXES else 2):
        return size
    return 64 if size > 100_000 else 128 if axes <= FEW_AXES else int(np.clip(3e6 / size, 128, 400))


class Kriging:
    """A Gaussian process with the ``trend`` as its mean, given the samples."""

    def __init__(self, kernel: Kernel, trend: Trend, samples: Samples, patch_size: int | None = None) -> None:
        self.kernel, self.trend, self.samples, self._patch_size = kernel, trend, samples, patch_size
        self.place = kernel.coordinates(samples.features)
        self.axes = effective_axes(self.place)
        self._solved: dict[int, Patch] = {}
        self._kept = 0

    @functools.cached_property
    def patches(self) -> Patches:
        return Patches(self.place, self._patch_size or _patch_size(len(self.place), self.axes), self.samples.known)

    @functools.cached_property
    def _mixing(self) -> FloatArray | None:
        """The trend's coefficients get Zellner's unit information prior, so a left-out row has no part in them."""
        if not self.trend.terms or self.patches.count > 1:
            return None
        _, sizes, axes = np.linalg.svd(self.trend.columns(features := self.samples.features), full_matrices=False)
        kept = sizes > 1e-10 * sizes[0]
        return axes[kept].T / sizes[kept] * np.linalg.norm(self.samples.values - self.trend(features))

    @functools.cached_property
    def _tree(self) -> Any:
        return tree_of(self.samples.features)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solved": {}, "_kept": 0}

    def _columns(self, features: FloatArray) -> FloatArray:
        columns = self.kernel.columns(features)
        return columns if self._mixing is None else np.hstack([columns, self.trend.columns(features) @ self._mixing])

    def _solve(self, rows: IntArray, whitened: bool) -> Iterator[Patch]:
        """Solve a patch for each line of rows, as in Algorithm 2.1 of Rasmussen and Williams (2006)."""
        from scipy.linalg.lapack import dpotrs

        features = self.samples.features.take(rows.ravel(), axis=0)
        known, groups = self.samples.known, self.samples.groups
        residuals = self.samples.values[rows] - self.trend(features).reshape(rows.shape)
        all_columns = self._columns(features).reshape(*rows.shape, -1)
        for own, place, columns, values in zip(rows, self.place[rows], all_columns, residuals, strict=True):
            labels = None if groups is None else groups[own]
            factor = self.kernel.factor(place, columns, None if known is None else known[own], labels)
            weights = dpotrs(factor, values, lower=True)[0]
            whitening = whitening_of(factor) if whitened else _NOTHING
            precisions = np.einsum("ij,ij->j", whitening, whitening)
            yield Patch(own, weights, weights @ columns, whitening, precisions, columns if whitened else _NOTHING)

    def _keep(self, number: int, patch: Patch) -> Patch:
        """One of several patches is kept with its triangle packed, while there is room, or else only for values."""
        from scipy.linalg.lapack import dtrttp

        kept, self._kept = patch, self._kept + patch.whitening.size // 2
        if self._kept > _KEPT_FLOATS or self.patches.count >= MANY_PATCHES:
            kept = patch._replace(whitening=_NOTHING, precisions=_NOTHING, columns=_NOTHING)
        elif self.patches.count > 1 and patch.whitening.size:
            kept = patch._replace(whitening=dtrttp(patch.whitening, uplo="L")[0])
        self._solved[number] = kept
        return patch

    def solved(self, numbers: Sequence[int], whitened: bool) -> Iterator[Patch]:
        """Yield these patches. Those that are not kept from an earlier call are solved, a few at a time."""
        from scipy.linalg.lapack import dtpttr

        for start in range(0, len(numbers), step := max(_BLOCK // (8 * self.patches.size), 1)):
            found = {number: self._solved.get(number) for number in numbers[start : start + step]}
            new = [k for k, patch in found.items() if patch is None or (whitened and not patch.whitening.size)]
            solved = self._solve(self.patches.rows(np.array(new)), whitened) if new else ()
            for patch in filter(None, (found | dict(zip(new, map(self._keep, new, solved), strict=True))).values()):
                is_packed = whitened and patch.whitening.ndim == 1
                yield patch._replace(whitening=dtpttr(len(patch.rows), patch.whitening, "L")[0]) if is_packed else patch

    def _blended(self, features: FloatArray, answer: _Answer, count: int, threads: int) -> FloatArray:
        """Return the weighted mean over the patches of an ``answer`` that has ``count`` numbers for each point."""
        place, total = self.kernel.coordinates(features), np.zeros((count, len(features)))
        parts, step = list(self.patches.weights(place)), max(_BLOCK // self.patches.size, 128)
        points, threads = self._points(features), threads if len(place) * self.patches.size >= _THREADED else 1
        if count == 1 and len(place) <= _FEW_POINTS:
            place = place.astype(np.longdouble)  # type: ignore[assignment]
        # A patch that many points draw on is shared out among the threads too.
        parts = [(k, at[i : i + step], own[i : i + step]) for k, at, own in parts for i in range(0, len(at), step)]
        if len(parts) > self.patches.count == 1:
            next(self.solved([0], count > 1))

        def of_share(share: int) -> list[FloatArray]:
            own, found = parts[share * len(parts) // threads : (share + 1) * len(parts) // threads], []
            runs = {number: [*run] for number, run in itertools.groupby(own, lambda part: part[0])}
            for patch, run in zip(self.solved([*runs], count > 1), runs.values(), strict=True):
                rows = self.place[patch.rows]
                for _, at, weights in run:
                    found.append(weights * answer(patch, points.take(at), distances_between(place[at], rows)))
            return found

        for (_, at, _), part in zip(parts, itertools.chain(*on_threads(of_share, threads, threads)), strict=True):
            total[:, at] += part
        total[0] += self.trend(features)
        return total

    def _membership(self, features: FloatArray) -> tuple[IntArray, FloatArray]:
        """Return the groups near each point and its shares in them. Without offsets, both have no columns."""
        if self.samples.groups is None or not self.kernel.offset:
            return np.empty((len(features), 0), np.intp), np.empty((len(features), 0))
        return membership(self._tree, self.samples.groups, features)

    def _points(self, features: FloatArray) -> _Points:
        return _Points(features, self._columns(features), *self._membership(features))

    def _offsets(self, patch: Patch, groups: IntArray, shares: FloatArray) -> FloatArray:
        """Return the covariances with the patch's rows that points owe to their ``shares`` in these ``groups``."""
        assert self.samples.groups is not None
        is_same = groups[..., None] == self.samples.groups[patch.rows]
        return self.kernel.offset * np.einsum("qk,qkr->qr", shares, is_same)

    def _values(self, patch: Patch, points: _Points, distances: FloatArray) -> FloatArray:
        covariance = self.kernel.covariance(distances)
        if self.kernel.offset:
            covariance += self._offsets(patch, points.groups, points.shares)
        return covariance @ patch.weights + points.columns @ patch.coefficients

    def predict(self, features: FloatArray, threads: int = 1) -> FloatArray:
        return self._blended(features, self._values, 1, threads)[0] if len(features) else np.empty(0)

    def gradient(self, features: FloatArray) -> FloatArray:
        """Return the gradient of ``predict``: that of each patch, and that of the weights that blend them."""
        kernel, place, points = self.kernel, self.kernel.coordinates(features), self._points(features)
        parts, step = list(self.patches.weights(place, sloped=True)), max(_BLOCK // self.patches.size, 128)
        by_place, by_shares, coefficients = (np.zeros(own.shape) for own in (place, features, points.columns))
        nudges, of_trend = _NUDGE * np.eye(features.shape[1]) if kernel.offset else (), self.trend.coefficients
        nudged = [[self._membership(features + side) for side in (own, -own)] for own in nudges]
        for patch, (_, asked, shares) in zip(self.solved([part[0] for part in parts], False), parts, strict=True):
            rows = self.place[patch.rows]
            for at, weights in ((asked[i : i + step], shares[i : i + step]) for i in range(0, len(asked), step)):
                distances = distances_between(place[at], rows)
                pulls = 2 * kernel.slope(distances, np.exp(-distances)) * patch.weights
                own = pulls.sum(axis=1, keepdims=True) * (place[at] - rows[0]) - pulls @ (rows - rows[0])
                values = self._values(patch, points.take(at), distances)
                by_place[at] += weights[:, :1] * own + weights[:, 1:] * values[:, None]
                coefficients[at] += weights[:, :1] * patch.coefficients
                for j, sides in enumerate(nudged):
                    above, below = (self._offsets(patch, groups[at], held[at]) for groups, held in sides)
                    by_shares[at, j] += weights[:, 0] * ((above - below) @ patch.weights) / (2 * _NUDGE)
        if self._mixing is not None:  # The one patch has fitted the trend again.
            coefficients, refitted = np.hsplit(coefficients, [-self._mixing.shape[1]])
            of_trend = of_trend + self._mixing @ refitted[0]
        gradient = by_place @ kernel.projection.T * warp_slopes(features, kernel.warps) + by_shares
        return gradient + kernel.columns_gradient(features, coefficients) + self.trend.gradient(features, of_trend)

    def _prediction(self, patch: Patch, points: _Points, distances: FloatArray) -> FloatArray:
        (features, columns, groups, shares), covariance = points, self.kernel.covariance(distances)
        prior = self.kernel.sill + np.einsum("qc,qc->q", columns, columns)
        if self.kernel.offset:  # What a point does not share with a group is an offset of its own.
            covariance += self._offsets(patch, groups, shares)
            shared = np.einsum("qk,qkl,ql->q", shares, groups[..., None] == groups[:, None], shares)
            prior += self.kernel.offset * (shared + (1 - shares.sum(axis=1)) ** 2)
        values = covariance @ patch.weights + columns @ patch.coefficients
        covariance += columns @ patch.columns.T
        explained = whitened_by(patch.whitening, covariance)
        variance = np.maximum(prior - np.einsum("qr,qr->q", explained, explained), 0.0)
        variance += self.kernel.nugget + JITTER * prior
        near, apart = nearest(distances, WIDE)
        around = self.around(features, variance, patch.rows[near], apart, patch.weights[near], patch.precisions[near])
        return np.array([values, variance, *around])

    def assess(self, features: FloatArray, threads: int = 1) -> KrigingPrediction:
        count = len(KrigingPrediction._fields)
        found = self._blended(features, self._prediction, count, threads) if len(features) else np.empty((count, 0))
        return KrigingPrediction(*found)

    def around(
        self,
        features: FloatArray,
        variance: FloatArray,
        rows: IntArray,
        distances: FloatArray,
        weights: FloatArray,
        precisions: FloatArray,
    ) -> tuple[FloatArray, ...]:
        """Return ``near``, ``wide``, ``scatter`` and ``gap`` from each point's neighbours, the nearest first.

        A neighbour counts by its variance, up to the point's own. So rows that are far denser than those around the
        point, as on a refined front, do not set its scale.
        """
        squares, worth, found = weights**2 / precisions, np.minimum(1 / precisions, variance[:, None]), []
        for count in (NEAR, WIDE):
            own = distances[:, :count]
            window = (1.05 - (own / (own[:, -1:] + 1e-300)) ** 2) ** 2
            counted = window * worth[:, :count]
            prior = _UNINFORMED * variance * window.sum(axis=1)
            found.append((np.einsum("qn,qn->q", counted, squares[:, :count]) + prior) / (counted.sum(axis=1) + prior))
        scatter = self.samples.scatter
        repeats = np.zeros(len(rows)) if scatter is None else (window * scatter[rows]).sum(axis=1) / window.sum(axis=1)
        offsets = self.samples.features[rows[:, :_GAP_ROWS]] - features[:, None]
        return *found, repeats, np.sqrt(np.einsum("qnj,qnj->qn", offsets, offsets).min(axis=1))


def nearest(distances: FloatArray, count: int) -> tuple[IntArray, FloatArray]:
    """Return the columns of each row's smallest entries in ascending order, and those entries. None may be negative.

    Such floats sort as their bits do. With its column in the last bits, each is selected far faster than by an index.
    Rounding in those bits then does not choose among the equally near nodes of a grid either.
    """
    count, mask = min(count, distances.shape[1]), 2**24 - 1
    keys = distances.view(np.int64) & ~mask
    keys |= np.arange(distances.shape[1])
    keys.partition(count - 1, axis=1)
    keys = np.sort(keys[:, :count], axis=1)
    return (keys & mask).astype(np.intp, copy=False), (keys & ~mask).view(float)
