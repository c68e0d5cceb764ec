"""Fit kernels of several forms to the same batches of rows."""

from collections.abc import Callable

import numpy as np

from .._structure.cells import Cells
from .._structure.nearby import codes_of, means_by
from ..protocol import FloatArray, IntArray
from .directions import Directions
from .kernel import MATERN, Kernel, distances_between, warped
from .kriging import FEW_AXES, Kriging, Samples, effective_axes
from .likelihood import Batches, KernelFit, Prior, best_start, maximise_likelihood
from .patches import Patches
from .trend.terms import NO_TREND

TREND_ROWS = 1500  # The trend is fitted to so many, and the axes are scaled by them.
_SEARCHED_ROWS, ONE_BATCH = 800, 250  # A table of no more than the latter is searched whole.
_BATCH_ROWS, _TURN_ROWS = (100, 200), (300, 800)  # in few features and in more
_IDLE = 0.1  # The scale at which a feature starts if the trend does without it.
_MOST_WARPED = 20  # features
_THIN, _UNRELATED, _ALONG = 0.3, 20.0, 3.0  # Across groups so thin, a start has so many lengths to their spacing.
_MOST_TURNS = 3
_WORTH_A_TURN = 0.04  # The gain in log likelihood per row after which another is tried. Half of it keeps a turn.


def first_kernel(count: int, used: set[int] | None = None) -> Kernel:
    scales = np.full(count, _IDLE if used else 1.0)
    scales[sorted(used or ())] = 1.0
    variances = np.array([0.01, 0.03, 0.5, 0.5, 0.01, 0.1, 0.1, 0.1])
    return Kernel(np.zeros(count), None, scales * 6 / np.linalg.norm(scales), variances, len(MATERN))


def _batch_rows(place: FloatArray, size: int, known: FloatArray | None, rng: np.random.Generator) -> IntArray:
    """Return patches like those that will predict. Half are drawn by the rows that they hold, and half by volume."""
    patches, count = Patches(place, size, known), min(_SEARCHED_ROWS // size, -(-len(place) // size))
    by_volume = rng.choice(Cells(place).spread(4 * count), count // 2, replace=False)
    homes = patches.home(np.concatenate([by_volume, rng.choice(len(place), min(4 * count, len(place)), False)]))
    return patches.rows(np.array(list(dict.fromkeys(homes.tolist()))[:count]))


def _turned(kernel: Kernel, samples: Samples) -> Kernel:
    """Return the kernel along the active subspace of its own fit: the eigenvectors of the gradients' outer product."""
    kriging = Kriging(kernel, NO_TREND, samples, len(samples.values))
    patch, place, features = kriging.solved([0], False)[0], kriging.place, warped(samples.features, kernel.warps)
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


class Search:
    """Fits kernels to one set of batches, so that their likelihoods can be compared."""

    def __init__(self, samples: Samples, used: set[int], rng: np.random.Generator, check: Callable[[], None]) -> None:
        (size, count), self.features, self.check = samples.features.shape, samples.features, check
        self.samples = samples
        self.start, self.warping, self.is_wide = first_kernel(count, used), count <= _MOST_WARPED, count > FEW_AXES
        if samples.groups is not None:
            self.start = self.start._replace(variances=np.append(self.start.variances, 0.01))
        # With few rows for each feature, scales that are free to differ would fit the noise.
        apart = 1.5 * min(1.0, np.sqrt(min(size, _SEARCHED_ROWS) / (30 * count)))
        self.prior = Prior(self.start.scales, apart, ~np.isin(np.arange(count), list(used)) if used else None)
        self.rows = np.arange(size if size <= ONE_BATCH else _BATCH_ROWS[self.is_wide])[None]
        self.plain = self.fit(self.start, samples.values, 16)
        if size > ONE_BATCH:
            kernel, place = self.plain.kernel, self.plain.kernel.coordinates(self.features)
            self.rows = _batch_rows(place, _BATCH_ROWS[effective_axes(place) > FEW_AXES], samples.known, rng)
            self.plain = self.fit(
                kernel._replace(variances=kernel.variances + 1e-2 * kernel.nugget), samples.values, 10
            )

    def fit(self, kernel: Kernel, values: FloatArray, steps: int, warping: bool = True, unit: float = 1.0) -> KernelFit:
        self.check()
        prior = self.prior if kernel.axes is None else Prior(kernel.scales, self.prior.apart)
        known = None if self.samples.known is None else self.samples.known[self.rows] / unit**2
        groups = None if self.samples.groups is None else self.samples.groups[self.rows]
        batches = Batches(self.features[self.rows], values[self.rows], known, groups)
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
        centred = self.features - means_by(groups, self.features)[groups]
        widths, axes = np.linalg.eigh(centred.T @ centred)
        across = widths < widths[-1] * _THIN**2
        scales = np.where(across, _UNRELATED * (groups.max() + 1) ** (1 / max(across.sum(), 1)), _ALONG)
        return self.fit(self.start._replace(axes=axes, scales=scales), values, 12, warping=False)

    def along(self, directions: Directions, values: FloatArray) -> KernelFit:
        axes = np.zeros((self.features.shape[1], len(directions.weights)))
        axes[directions.inputs] = directions.weights.T
        kernel = self.start._replace(axes=axes, scales=1 / (self.features[:TREND_ROWS] @ axes).std(axis=0))
        return self.fit(kernel, values, 16, warping=False)
