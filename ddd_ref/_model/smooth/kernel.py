"""The covariance: a sum of Matérn kernels of three smoothnesses in one set of coordinates, and a nugget."""

import functools
from typing import NamedTuple

import numpy as np

from ...protocol import FloatArray, IntArray
from .sites import Sites, squared_distances

# Each kernel is exp(-r) times a polynomial in r. These are the orders 1/2, 3/2 and 9/2, lowest power first.
MATERN = np.array([[1, 0, 0, 0, 0], [1, 1, 0, 0, 0], [1, 1, 3 / 7, 2 / 21, 1 / 105]])
NUGGET = len(MATERN)  # Its place among the variances. Those of the trend's blocks follow.
JITTER = 1e-13  # The share of the diagonal that is added to it, against rounding.
_FAR = 200.0  # The kernels are 0 to rounding here, and much farther their products would be denormal and slow.


def polynomial(coefficients: FloatArray, at: FloatArray) -> FloatArray:
    total = at * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= at
    total += coefficients[0]
    return total


def bent(unit: FloatArray, bends: FloatArray) -> FloatArray:
    """A smooth, rising map of [0, 1] onto itself, straight outside it. A positive bend stretches the low end.

    It is log(1 + cx) / log(1 + c) with c = exp(bend) - 1, so the slopes at the two ends differ by exp(bend).
    """
    if not bends.any():
        return unit
    bends = np.where(np.abs(bends) < 1e-9, 1e-9, bends)
    inside, factor = np.clip(unit, 0, 1), np.expm1(bends)
    return (np.log1p(factor * inside) + (unit - inside) * factor / (1 + factor * inside)) / bends


@functools.lru_cache(8)
def _triangle(size: int) -> tuple[IntArray, IntArray]:
    """The indices that take the lower triangle from a flattened matrix, and those that make it symmetric again."""
    rows, columns = np.tril_indices(size)
    mirrored = np.empty((size, size), np.intp)
    mirrored[rows, columns] = mirrored[columns, rows] = np.arange(len(rows))
    return rows * size + columns, mirrored


class Kernel(NamedTuple):
    """The coordinates are the inputs, bent, then projected on ``axes`` if there are any, then scaled."""

    bends: FloatArray
    axes: FloatArray | None
    scales: FloatArray
    apart: FloatArray  # the squared distance that each differing label adds
    variances: FloatArray

    @property
    def nugget(self) -> float:
        return float(self.variances[NUGGET])

    @property
    def sill(self) -> float:
        return float(self.variances[:NUGGET].sum())

    @property
    def projection(self) -> FloatArray:
        """From the bent inputs to the coordinates."""
        return (np.eye(len(self.scales)) if self.axes is None else self.axes) * self.scales

    def coordinates(self, unit: FloatArray) -> FloatArray:
        warped = bent(unit, self.bends)
        return (warped if self.axes is None else warped @ self.axes) * self.scales

    def placed(self, sites: Sites) -> Sites:
        return sites._replace(unit=self.coordinates(sites.unit))

    def squares(self, first: Sites, second: Sites) -> FloatArray:
        """Squared distances between sites that are already placed."""
        squares, left, right = squared_distances(first.unit, second.unit), first.labels, second.labels
        for column, apart in enumerate(self.apart):
            squares += apart * (left[..., :, None, column] != right[..., None, :, column])
        return squares

    def covariance(self, squares: FloatArray) -> FloatArray:
        """Without the nugget and the trend."""
        distances, decay = decayed(squares)
        decay *= polynomial(self.variances[:NUGGET] @ MATERN, distances)
        return decay

    def among(self, placed: Sites) -> FloatArray:
        """The ``covariance`` within each of a stack of sites. It is symmetric, so half of it is computed."""
        squares = self.squares(placed, placed)
        lower, mirrored = _triangle(squares.shape[-1])
        return self.covariance(squares.reshape(len(squares), -1).take(lower, axis=1)).take(mirrored, axis=1)

    def slope(self, distances: FloatArray, decay: FloatArray) -> FloatArray:
        """The covariance's derivative by the squared distance, taken as 0 at the cusp."""
        own = self.variances[:NUGGET] @ MATERN
        derivative = (np.append(own[1:] * np.arange(1, len(own)), 0.0) - own) / 2
        slope = polynomial(derivative[1:], distances)
        slope += np.divide(derivative[0], distances, out=np.zeros_like(distances), where=distances > 1e-6)
        slope *= decay
        return slope


def decayed(squares: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The distances r, and exp(-r)."""
    distances = np.sqrt(squares)
    distances.clip(0.0, _FAR, out=distances)
    decay = np.negative(distances)
    return distances, np.exp(decay, out=decay)


def diagonal(matrices: FloatArray) -> FloatArray:
    """A view that can be written to."""
    return np.einsum("...ii->...i", matrices)


def cholesky(matrices: FloatArray) -> FloatArray:
    """The lower factors of one matrix or a stack. The diagonal is raised in place until they exist."""
    from scipy.linalg.lapack import dpotrf

    for attempt in range(8):
        diagonal(matrices)[...] *= 1 + JITTER * 100.0**attempt
        if matrices.ndim == 2:
            factor, failed = dpotrf(matrices.T, lower=True)
            if not failed:
                return factor
        else:
            try:
                return np.asarray(np.linalg.cholesky(matrices), float)
            except np.linalg.LinAlgError:  # Each on its own, so that no answer depends on the others.
                return np.stack([cholesky(matrix) for matrix in matrices])
    raise FloatingPointError("a covariance matrix is not finite")


def inverses_from(factors: FloatArray) -> FloatArray:
    """The inverses of a stack of matrices, from their lower factors."""
    from scipy.linalg.lapack import dtrtri

    whitening = np.stack([dtrtri(factor.T, lower=False)[0].T for factor in factors])
    return whitening.swapaxes(1, 2) @ whitening
