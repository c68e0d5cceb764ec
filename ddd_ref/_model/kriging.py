"""Kriging with a given kernel, solved once for each patch of rows."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._base.threads import on_threads
from .._structure.nearby import tree_of
from ..protocol import FloatArray, IntArray
from .blocks import Block, Neighbours, Patch, in_blocks, nearest
from .kernel import JITTER, Kernel, warp_slopes
from .offsets import membership
from .patches import MANY_PATCHES, Patches
from .trend.terms import Trend
from .triangles import solve, whiten, whitening_of

NEAR, WIDE = 8, 32  # The numbers of neighbours whose residuals give the two local scales.
_UNINFORMED = 1e-3  # Neighbours with less than this share of a point's variance leave its scale near 1.
_GAP_ROWS = 6  # The gap is the least distance, in the features, to one of so many neighbours.
_KEPT_FLOATS = 2**23  # of the patches' factors. Beyond these, a factor is computed again when it is needed.
# The weights of a smooth output are large and cancel, so a value is rounded to about 1e-9 of the spread. That would
# ruin an optimiser's finite differences, so a call with so few points is summed in extended precision.
_FEW_POINTS = 32
_NUDGE = 1e-7  # the step of the central differences that give the slope of a point's share in a group
_THREADED = 2**20  # covariances. With fewer, threads lose more in passing the GIL than they gain.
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


class _Points(NamedTuple):
    features: FloatArray
    place: FloatArray
    columns: FloatArray
    groups: IntArray  # of each point's nearest rows, if the kernel has offsets
    shares: FloatArray  # the point's share in each of those

    def take(self, at: IntArray) -> "_Points":
        return _Points._make(part.take(at, axis=0) for part in self)


_Answer = Callable[[Block, _Points, FloatArray], FloatArray]  # of the pairs' distances from their patches' rows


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
        features = self.samples.features.take(rows.ravel(), axis=0)
        known, groups = self.samples.known, self.samples.groups
        residuals = self.samples.values[rows] - self.trend(features).reshape(rows.shape)
        all_columns = self._columns(features).reshape(*rows.shape, -1)
        for own, place, columns, values in zip(rows, self.place[rows], all_columns, residuals, strict=True):
            labels = None if groups is None else groups[own]
            factor = self.kernel.factor(place, columns, None if known is None else known[own], labels)
            weights = solve(factor, values)
            patch = Patch(own, weights, weights @ columns)
            if whitened:
                whitening = whitening_of(factor)
                patch = Patch(*patch[:3], whitening, np.einsum("ij,ij->j", whitening, whitening), columns)
            yield patch

    def _keep(self, number: int, patch: Patch) -> Patch:
        """One of several patches is kept with its triangle packed, while there is room, or else only for values."""
        from scipy.linalg.lapack import dtrttp

        kept, self._kept = patch, self._kept + patch.whitening.size // 2
        if self._kept > _KEPT_FLOATS or self.patches.count >= MANY_PATCHES:
            kept = Patch(*patch[:3])
        elif self.patches.count > 1 and patch.whitening.size:
            kept = patch._replace(whitening=dtrttp(patch.whitening, uplo="L")[0])
        self._solved[number] = kept
        return patch

    def solved(self, numbers: list[int], whitened: bool) -> list[Patch]:
        """Return these patches. Those that are not kept from an earlier call are solved."""
        from scipy.linalg.lapack import dtpttr

        found = {k: patch for k in numbers if (patch := self._solved.get(k)) and (patch.whitening.size or not whitened)}
        for k, patch in found.items():
            if whitened and patch.whitening.ndim == 1:
                found[k] = patch._replace(whitening=dtpttr(len(patch.rows), patch.whitening, "L")[0])
        if new := [k for k in numbers if k not in found]:
            found |= zip(
                new, map(self._keep, new, self._solve(self.patches.rows(np.array(new)), whitened)), strict=True
            )
        return [found[k] for k in numbers]

    def by_blocks(
        self,
        numbers: IntArray,
        work: Callable[[Block], FloatArray],
        whitened: bool,
        threads: int = 1,
        whole: bool = False,
    ) -> FloatArray:
        """Return a column for each pair, whose patch has this number. ``work`` gives those of a block."""
        blocks = in_blocks(numbers, self.patches.size, whole)
        if len(blocks) > self.patches.count == 1:
            self.solved([0], whitened)

        def of_block(k: int) -> FloatArray:
            own, counts = np.unique(numbers[blocks[k]], return_counts=True)
            return work(Block(blocks[k], self.solved(own.tolist(), whitened), counts))

        parts = on_threads(of_block, len(blocks), threads)
        found = np.empty((len(parts[0]), len(numbers)))
        found[:, np.concatenate(blocks)] = np.hstack(parts)
        return found

    def _of_pairs(
        self, points: _Points, asked: IntArray, numbers: IntArray, answer: _Answer, whitened: bool, threads: int
    ) -> FloatArray:
        def work(block: Block) -> FloatArray:
            own = points.take(asked[block.pairs])
            return answer(block, own, block.distances(own.place, self.place))

        return self.by_blocks(numbers, work, whitened, threads if len(asked) * self.patches.size >= _THREADED else 1)

    def _blended(self, features: FloatArray, answer: _Answer, whitened: bool, threads: int) -> FloatArray:
        """Return each number of an ``answer`` as a weighted mean over the patches. The first is the value."""
        points = self._points(features)
        asked, numbers, weights = self.patches.weights(points.place)
        if not whitened and len(features) <= _FEW_POINTS:
            points = points._replace(place=points.place.astype(np.longdouble))
        found = self._of_pairs(points, asked, numbers, answer, whitened, threads)
        total = np.array([np.bincount(asked, own * weights, len(features)) for own in found], float)
        total[0] += self.trend(features)
        return total

    def _membership(self, features: FloatArray) -> tuple[IntArray, FloatArray]:
        """Return the groups near each point and its shares in them. Without offsets, both have no columns."""
        if self.samples.groups is None or not self.kernel.offset:
            return np.empty((len(features), 0), np.intp), np.empty((len(features), 0))
        return membership(self._tree, self.samples.groups, features)

    def _points(self, features: FloatArray) -> _Points:
        place = self.kernel.coordinates(features)
        return _Points(features, place, self._columns(features), *self._membership(features))

    def _offsets(self, block: Block, groups: IntArray, shares: FloatArray) -> FloatArray:
        """Return the covariances with the patches' rows that points owe to their ``shares`` in these ``groups``."""
        assert self.samples.groups is not None
        is_same = groups[..., None] == self.samples.groups[block.rows][block.owners, None]
        return self.kernel.offset * np.einsum("qk,qkr->qr", shares, is_same)

    def _covariance(self, block: Block, points: _Points, distances: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the covariances with the patches' rows, but for the columns' part, and the values."""
        covariance = self.kernel.covariance(distances)
        if self.kernel.offset:
            covariance += self._offsets(block, points.groups, points.shares)
        return covariance, block.joined(
            lambda patch, run: covariance[run] @ patch.weights + points.columns[run] @ patch.coefficients
        )

    def _values(self, block: Block, points: _Points, distances: FloatArray) -> FloatArray:
        return self._covariance(block, points, distances)[1][None]

    def predict(self, features: FloatArray, threads: int = 1) -> FloatArray:
        return self._blended(features, self._values, False, threads)[0] if len(features) else np.empty(0)

    def _slopes(self, block: Block, points: _Points, distances: FloatArray) -> FloatArray:
        """Return each pair's value, and then its gradient."""
        kernel, features, slopes = self.kernel, points.features, self.kernel.slope(distances, np.exp(-distances))

        def by_place(patch: Patch, run: slice) -> FloatArray:
            pulls, rows = 2 * slopes[run] * patch.weights, self.place[patch.rows]
            return pulls.sum(axis=1, keepdims=True) * (points.place[run] - rows[0]) - pulls @ (rows - rows[0])

        coefficients = np.array([patch.coefficients for patch in block.patches])[block.owners]
        gradient = block.joined(by_place) @ kernel.projection.T * warp_slopes(features, kernel.warps)
        if self._mixing is not None:  # The one patch has fitted the trend again.
            coefficients, refitted = np.hsplit(coefficients, [-self._mixing.shape[1]])
            gradient += self.trend.gradient(features, self._mixing @ refitted[0])
        gradient += kernel.columns_gradient(features, coefficients)
        for j, nudge in enumerate(_NUDGE * np.eye(features.shape[1]) if kernel.offset else ()):
            above, below = (self._offsets(block, *self._membership(features + side)) for side in (nudge, -nudge))
            gradient[:, j] += np.einsum("qr,qr->q", above - below, block.weights[block.owners]) / (2 * _NUDGE)
        return np.vstack([self._values(block, points, distances), gradient.T])

    def gradient(self, features: FloatArray) -> FloatArray:
        """Return the gradient of ``predict``: that of each patch, and that of the weights that blend them."""
        points, kernel = self._points(features), self.kernel
        asked, numbers, weights = self.patches.weights(points.place, sloped=True)
        found, gradient = self._of_pairs(points, asked, numbers, self._slopes, False, 1).T, np.zeros(features.shape)
        of_weights = weights[:, 1:] @ kernel.projection.T * warp_slopes(features, kernel.warps)[asked]
        np.add.at(gradient, asked, weights[:, :1] * found[:, 1:] + of_weights * found[:, :1])
        return gradient + self.trend.gradient(features, self.trend.coefficients)

    def _prediction(self, block: Block, points: _Points, distances: FloatArray) -> FloatArray:
        (features, _, columns, groups, shares), kernel = points, self.kernel
        covariance, values = self._covariance(block, points, distances)
        prior = kernel.sill + np.einsum("qc,qc->q", columns, columns)
        if kernel.offset:  # What a point does not share with a group is an offset of its own.
            shared = np.einsum("qk,qkl,ql->q", shares, groups[..., None] == groups[:, None], shares)
            prior += kernel.offset * (shared + (1 - shares.sum(axis=1)) ** 2)
        for patch, run in block.runs():
            covariance[run] += columns[run] @ patch.columns.T
            whiten(covariance[run], patch.whitening)
        variance = np.maximum(prior - np.einsum("qr,qr->q", covariance, covariance), 0.0)
        variance += kernel.nugget + JITTER * prior
        near = block.neighbours(block.owners, *nearest(distances, WIDE))
        return np.array([values, variance, *self.around(features, variance, near)])

    def assess(self, features: FloatArray, threads: int = 1) -> KrigingPrediction:
        if not len(features):
            return KrigingPrediction(*np.empty((len(KrigingPrediction._fields), 0)))
        return KrigingPrediction(*self._blended(features, self._prediction, True, threads))

    def around(self, features: FloatArray, variance: FloatArray, near: Neighbours) -> tuple[FloatArray, ...]:
        """Return ``near``, ``wide``, ``scatter`` and ``gap`` from each point's neighbours.

        A neighbour counts by its variance, up to the point's own. So rows that are far denser than those around the
        point, as on a refined front, do not set its scale.
        """
        rows, distances, weights, precisions = near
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
