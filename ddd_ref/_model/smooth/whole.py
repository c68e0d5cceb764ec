"""Kriging on all of up to some thousand rows at once, with left-out rows and groups in closed form."""

from typing import NamedTuple

import numpy as np

from ...protocol import FloatArray, IntArray
from .cuts import Cuts
from .kernel import JITTER, NUGGET, Kernel, cholesky, diagonal
from .sites import WIDE, Guess, Sites, blocks, joined, local_scales, nearest
from .trend import blocks_of

_TIES = 1e-10  # Of rows that are equally near, the first is taken, whatever the rounding.
_BAND = 128  # rows of a triangular matrix that are multiplied at once


class Whole(NamedTuple):
    kernel: Kernel
    unit: FloatArray
    placed: Sites
    columns: FloatArray
    solved: FloatArray  # the inverse of the covariance matrix times the values
    whitening: FloatArray  # the inverse of its Cholesky factor
    squares: FloatArray  # of the standardised left-out residuals
    variances: FloatArray  # that those were divided by

    @property
    def nugget(self) -> float:
        return self.kernel.nugget

    def predict(self, sites: Sites) -> FloatArray:
        values = _columns(self.kernel, sites) @ (self.columns.T @ self.solved)
        placed = self.kernel.placed(sites)
        for part in blocks(sites.size, len(self.solved)):
            values[part] += self.kernel.covariance(self.kernel.squares(placed.take(part), self.placed)) @ self.solved
        return values

    def squares_to(self, sites: Sites) -> FloatArray:
        return self.kernel.squares(self.kernel.placed(sites), self.placed)

    def neighbours(
        self, sites: Sites, squares: FloatArray, variance: FloatArray
    ) -> tuple[IntArray, FloatArray, FloatArray]:
        """The nearest rows by these squared distances, their weights for the local scales, and the gap."""
        squares *= 1 + _TIES * np.arange(squares.shape[1])
        rows = nearest(squares, 2 * WIDE)
        seen = np.isfinite(np.take_along_axis(squares, rows, 1))
        gaps = ((self.unit[rows[:, :WIDE]] - sites.unit[:, None]) ** 2).sum(axis=2)
        gap = np.sqrt(np.where(seen[:, :WIDE], gaps, np.inf).min(axis=1))
        return rows, seen * np.minimum(self.variances[rows], variance[:, None]), gap

    def _explained(self, covariance: FloatArray) -> FloatArray:
        """The variance that the rows explain at each site. SciPy's triangular product would hold the GIL."""
        explained = np.zeros(len(covariance))
        for start in range(0, len(self.solved), _BAND):
            known = covariance[:, : start + _BAND] @ self.whitening[start : start + _BAND, : start + _BAND].T
            explained += np.einsum("mn,mn->m", known, known)
        return explained

    def guess(self, sites: Sites) -> Guess:
        def one(sites: Sites) -> Guess:
            squares, columns = self.squares_to(sites), _columns(self.kernel, sites)
            covariance = columns @ self.columns.T
            for part in blocks(sites.size, len(self.solved)):
                covariance[part] += self.kernel.covariance(squares[part])
            values, own = covariance @ self.solved, self.kernel.sill + self.nugget + (columns**2).sum(axis=1)
            variance = np.maximum(own - self._explained(covariance), self.nugget) + JITTER * own
            rows, weights, gap = self.neighbours(sites, squares, variance)
            return Guess(values, variance, *local_scales(self.squares[rows], weights), gap)

        return joined(one(sites.take(part)) for part in blocks(sites.size, len(self.solved), 256))


def _columns(kernel: Kernel, sites: Sites) -> FloatArray:
    weighted = zip(blocks_of(sites), kernel.variances[NUGGET + 1 :], strict=True)
    return np.concatenate([block * np.sqrt(variance) for block, variance in weighted], axis=1)


def factorised(kernel: Kernel, sites: Sites) -> tuple[Sites, FloatArray, FloatArray]:
    """The sites in the kernel's coordinates, the trend's columns, and the Cholesky factor of the covariance."""
    placed, columns = kernel.placed(sites), _columns(kernel, sites)
    matrix = np.zeros((sites.size, sites.size))
    for part in blocks(sites.size, sites.size):  # The factorisation reads only this triangle.
        rest = slice(part.start, None)
        covariance = kernel.covariance(kernel.squares(placed.take(part), placed.take(rest)))
        np.add(covariance, columns[part] @ columns[rest].T, out=matrix[part, rest])
    diagonal(matrix)[...] += kernel.nugget
    return placed, columns, cholesky(matrix)


class WholeFit:
    """A fit to the first ``size`` of some rows. It keeps what leaving rows out needs, and ``whole`` does not."""

    def __init__(self, kernel: Kernel, sites: Sites, values: FloatArray, size: int) -> None:
        from scipy.linalg.lapack import dlauum, dpotrs, dtrtri

        self.sites, self.values, self.size = sites, values, size
        placed, columns, factor = factorised(kernel, sites.take(slice(size)))
        solved = dpotrs(factor, values[:size], lower=True)[0]
        whitening = dtrtri(factor, lower=True, overwrite_c=True)[0]
        self.lower = dlauum(whitening, lower=True)[0]  # of the covariance's inverse
        variances = 1 / self.lower.diagonal()
        squares = solved**2 * variances
        self.whole = Whole(kernel, sites.unit[:size], placed, columns, solved, whitening, squares, variances)

    def _inverse(self, rows: IntArray, columns: IntArray) -> FloatArray:
        return self.lower[np.maximum(rows, columns), np.minimum(rows, columns)]

    def _rows_out(self, own: IntArray) -> Guess:
        solved, variances, sites = self.whole.solved, self.whole.variances, self.sites.take(own)
        squares = self.whole.squares_to(sites)
        squares[np.arange(len(own)), own] = np.inf
        rows, weights, gap = self.whole.neighbours(sites, squares, variances[own])
        # The neighbours' residuals as they would be without this row, which a new point has no part in either.
        link = self._inverse(own[:, None], rows)
        share = link * variances[own, None]
        remaining = np.maximum(1 / variances[rows] - share * link, 1e-12 / variances[rows])
        weights = np.where(weights > 0, np.minimum(1 / remaining, variances[own, None]), 0.0)
        scales = local_scales((solved[rows] - share * solved[own, None]) ** 2 / remaining, weights)
        return Guess(self.values[own] - solved[own] * variances[own], variances[own], *scales, gap)

    def rows_out(self, count: int) -> Guess:
        """At the first ``count`` rows, each without itself."""
        own = np.arange(min(count, self.size))
        parts = [self._rows_out(own[part]) for part in blocks(len(own), self.size)]
        if count > self.size:
            parts.append(self.whole.guess(self.sites.take(slice(self.size, count))))
        return joined(parts)

    def cuts_out(self, cuts: Cuts) -> Guess:
        from scipy.linalg.lapack import dtrtri

        whitening = self.whole.whitening
        whitened = whitening @ self.values[: self.size]
        hidden = cuts.hide(self.sites, np.arange(self.size)[None])
        misses, variance = np.zeros((2, len(cuts.rows)))
        for alike in cuts.distinct():
            rows = np.flatnonzero(hidden[alike[0]])
            places = np.searchsorted(rows, cuts.rows[alike])
            # By least squares, since the inverse's own block loses a level's mean to rounding where there is no noise.
            upper = np.asarray(np.linalg.qr(np.c_[whitening[:, rows], whitened], mode="r"))[: len(rows)]
            root = dtrtri(upper[:, :-1])[0][places]
            misses[alike], variance[alike] = root @ upper[:, -1], (root**2).sum(axis=1)
        sites = self.sites.take(cuts.rows)
        rows, weights, gap = self.whole.neighbours(
            sites, np.where(hidden, np.inf, self.whole.squares_to(sites)), variance
        )
        return Guess(self.values[cuts.rows] - misses, variance, *local_scales(self.whole.squares[rows], weights), gap)
