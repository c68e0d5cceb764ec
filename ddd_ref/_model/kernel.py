"""The covariance function: a sum of Matérn kernels of three orders, a nugget, a few columns and groups' offsets."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..protocol import FloatArray, IntArray
from .triangles import add_products, cholesky, from_pairs

# Each kernel is exp(-r) times a polynomial in r. These are the orders 1/2, 3/2, 9/2 and 13/2, lowest power first.
# Without the last, the misses of a very smooth output fall faster than its variance, and errors in gaps read too high.
MATERN = np.array([[2**k * math.comb(p, k) / (math.perm(2 * p, k) or 1) for k in range(7)] for p in (0, 1, 4, 6)])
_WAVES, _MOST_CURVES = 8, 20  # cosines in a curve, and features that get one
JITTER = 1e-13  # The share of the diagonal that is added to it, against rounding.
_BLOCK = 2**13  # rows that are warped at once, which bounds the memory
_FAR = 200.0  # The kernels are 0 to rounding here, and much farther their products would be denormal and slow.


def polynomial(coefficients: FloatArray, at: FloatArray) -> FloatArray:
    total = at * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= at
    total += coefficients[0]
    return total


def warped(features: FloatArray, warps: FloatArray) -> FloatArray:
    """Apply a smooth, rising map of [0, 1] onto itself, straight outside it. A positive warp stretches the low end.

    It is log(1 + cx) / log(1 + c) with c = exp(warp) - 1, so the slopes at the two ends differ by exp(warp).
    """
    if not warps.any():
        return features
    warps = np.where(np.abs(warps) < 1e-9, 1e-9, warps)
    inside, factor = np.clip(features, 0, 1), np.expm1(warps)
    return (np.log1p(factor * inside) + (features - inside) * factor / (1 + factor * inside)) / warps


def warp_slopes(features: FloatArray, warps: FloatArray) -> FloatArray:
    warps = np.where(np.abs(warps) < 1e-9, 1e-9, warps)
    return np.expm1(warps) / (1 + np.expm1(warps) * np.clip(features, 0, 1)) / warps


def distances_between(first: FloatArray, second: FloatArray) -> FloatArray:
    from scipy.spatial.distance import cdist

    distances = cdist(first, second)
    return np.asarray(np.minimum(distances, _FAR, out=distances))


def blocks_of(features: FloatArray) -> list[FloatArray]:
    """Return the columns of a constant, of a plane, and of a curve in each feature alone.

    Each block has a variance of its own, and a sum of squares of about 1 in a row. The curves carry what far rows
    know of one feature, which near rows tell as well if there are only two.
    """
    (*shape, count), orders = features.shape, np.arange(1, _WAVES + 1)
    first = np.cos(np.pi * np.clip(features[..., : count * (2 < count <= _MOST_CURVES)], 0, 1))
    # cos(kx) is the Chebyshev polynomial of order k in cos(x), which is far quicker. The sizes are a cubic spline's.
    waves = np.multiply(chebvander(first, _WAVES)[..., 1:], np.sqrt(2 / count) / orders**2, order="C")
    return [np.ones((*shape, 1)), (features - 0.5) * np.sqrt(12 / count), waves.reshape(*shape, -1)]


class Kernel(NamedTuple):
    """Its coordinates are the features, warped, then projected on ``axes`` if there are any, and then scaled.

    The ``variances`` are those of the Matérn kernels, the nugget, the blocks of columns, and any offset of the groups.
    """

    warps: FloatArray
    axes: FloatArray | None
    scales: FloatArray
    variances: FloatArray
    orders: int = 3  # how many Matérn kernels it has. A model's file that does not say so has three.

    @property
    def of_blocks(self) -> slice:
        """The place of the blocks' variances."""
        return slice(self.orders + 1, self.orders + 4)

    @property
    def coefficients(self) -> FloatArray:
        """The polynomial of each Matérn kernel, times its variance."""
        return MATERN[: self.orders] * self.variances[: self.orders, None]

    @property
    def nugget(self) -> float:
        return float(self.variances[self.orders])

    @property
    def offset(self) -> float:
        """The variance of the groups' offsets, or 0 if the kernel has none."""
        return float(self.variances[self.of_blocks.stop :].sum())

    def without_offsets(self) -> "Kernel":
        return self._replace(variances=self.variances[: self.of_blocks.stop])

    @property
    def sill(self) -> float:
        return float(self.variances[: self.orders].sum())

    @property
    def projection(self) -> FloatArray:
        """The matrix that takes warped features to the coordinates."""
        return (np.eye(len(self.scales)) if self.axes is None else self.axes) * self.scales

    def coordinates(self, features: FloatArray) -> FloatArray:
        place = np.empty((*features.shape[:-1], len(self.scales)))
        for block in (slice(start, start + _BLOCK) for start in range(0, len(features), _BLOCK)):
            own = warped(features[block], self.warps)
            place[block] = (own if self.axes is None else own @ self.axes) * self.scales
        return place

    def columns(self, features: FloatArray) -> FloatArray:
        """Return the columns whose products are the rest of the covariance."""
        weighted = zip(blocks_of(features), np.sqrt(self.variances[self.of_blocks]), strict=True)
        return np.concatenate([block * size for block, size in weighted], axis=-1)

    def columns_gradient(self, features: FloatArray, coefficients: FloatArray) -> FloatArray:
        """Return the gradient of the columns' sum, with a row of ``coefficients`` for each point."""
        (size, count), orders = features.shape, np.arange(1, _WAVES + 1)
        _, plane, curve = np.sqrt(self.variances[self.of_blocks])
        gradient = coefficients[:, 1 : 1 + count] * plane * np.sqrt(12 / count)
        if (waves := coefficients[:, 1 + count :]).size:
            slopes = np.sin(np.pi * features.clip(0, 1)[..., None] * orders) * (np.pi * np.sqrt(2 / count) / orders)
            gradient -= curve * (waves.reshape(size, count, _WAVES) * slopes).sum(axis=2)
        return gradient

    def covariance(self, distances: FloatArray) -> FloatArray:
        """Return the Matérn part at these distances in the kernel's coordinates."""
        covariance = np.negative(distances)
        np.exp(covariance, out=covariance)
        covariance *= polynomial(self.coefficients.sum(axis=0), distances)
        return covariance

    def factor(
        self, place: FloatArray, columns: FloatArray, known: FloatArray | None, groups: IntArray | None
    ) -> FloatArray:
        """Return the lower Cholesky factor of the covariance matrix of some rows, with these ``known`` variances."""
        from scipy.spatial.distance import pdist

        pairs = self.covariance(np.minimum(pdist(place), _FAR))
        if groups is not None and self.offset:
            pairs += self.offset * (pdist(groups[:, None], "cityblock") == 0)
        add_products(matrix := from_pairs(pairs, len(place)), columns)
        variances = diagonal(matrix)
        variances += self.sill + self.offset * (groups is not None) + self.nugget + (0.0 if known is None else known)
        for attempt in range(8):  # The diagonal is raised until there is a factor.
            variances *= 1 + JITTER * 100.0**attempt
            if (factor := cholesky(matrix)) is not None:
                return factor
        raise FloatingPointError("a covariance matrix is not finite")

    def slope(self, distances: FloatArray, decay: FloatArray) -> FloatArray:
        """Return the covariance's derivative by the squared distance, taken as 0 at the cusp. ``decay`` is exp(-r)."""
        own = self.coefficients.sum(axis=0)
        derivative = (np.append(own[1:] * np.arange(1, len(own)), 0.0) - own) / 2
        slope = polynomial(derivative[1:], distances)
        slope += np.divide(derivative[0], distances, out=np.zeros_like(distances), where=distances > 1e-6)
        slope *= decay
        return slope


def diagonal(matrices: FloatArray) -> FloatArray:
    """Return a view that can be written to."""
    return np.einsum("...ii->...i", matrices)
