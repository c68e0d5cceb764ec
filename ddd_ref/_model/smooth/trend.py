"""The trend: its candidate columns, and the predictor that is a least-squares fit of them and nothing else."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...protocol import FloatArray, IntArray
from .cuts import Cuts
from .sites import WIDE, Guess, Sites, blocks, joined, local_scales, nearest, squared_distances, untied

_RANK = 1e-10  # Directions below this share of the largest singular value are rounding.
_WAVES = 12  # cosines for each input in the additive columns
_DECAY = 0.3  # of the polynomials' heights with each degree
_MOST_ADDITIVE = 20  # inputs


class Basis(Protocol):
    """The columns of a trend that the caller found, and the continuous inputs that they use."""

    @property
    def inputs(self) -> Sequence[int]: ...

    def __call__(self, unit: FloatArray, codes: IntArray | None, /) -> FloatArray: ...


class Columns(NamedTuple):
    """A constant, the slopes if ``sloped``, and the basis, mixed to be orthonormal over the rows that were fitted."""

    basis: Basis | None
    sloped: bool
    mixing: FloatArray | None = None

    def __call__(self, sites: Sites) -> FloatArray:
        parts = [np.ones((sites.size, 1)), *[sites.unit - 0.5] * self.sloped]
        if self.basis is not None:
            parts.append(self.basis(sites.unit, sites.codes if sites.codes.shape[1] else None))
        columns = np.concatenate(parts, axis=1)
        return columns if self.mixing is None else columns @ self.mixing

    def orthonormal(self, sites: Sites) -> "Columns":
        square = np.linalg.qr(self._replace(mixing=None)(sites), mode="r")
        _, sizes, directions = np.linalg.svd(square, full_matrices=False)
        kept = sizes > _RANK * sizes[0]
        return self._replace(mixing=directions[kept].T / sizes[kept])


def blocks_of(sites: Sites) -> list[FloatArray]:
    """The trend within a kernel fit: a constant, a plane, and two kinds of curve in each input alone.

    Each block of columns has a variance of its own, and a sum of squares of about 1 in a row.
    """
    dim = sites.unit.shape[1]
    found = [np.ones((sites.size, 1)), (sites.unit - 0.5) * np.sqrt(12 / dim)]
    if 1 < dim <= _MOST_ADDITIVE:
        orders = np.arange(1, _WAVES + 1)
        waves = np.cos(np.pi * np.clip(sites.unit, 0, 1)[:, :, None] * orders) / orders**2  # as in a cubic spline
        powers = chebvander(2 * np.clip(sites.unit, -0.1, 1.1) - 1, _WAVES)[:, :, 1:] * _DECAY ** (orders - 1)
        found += [curves.reshape(sites.size, -1) * np.sqrt(2 / dim) for curves in (waves, powers)]
    return found


class Trend(NamedTuple):
    """``marks`` are the rows that give the local scales, in the inputs ``seen``. An exact trend has none."""

    columns: Columns
    coefficients: FloatArray
    nugget: float
    seen: IntArray
    marks: FloatArray
    squares: FloatArray

    def predict(self, sites: Sites) -> FloatArray:
        parts = blocks(sites.size, len(self.coefficients), 4096)
        assert self.columns.mixing is not None
        plain, coefficients = self.columns._replace(mixing=None), self.columns.mixing @ self.coefficients
        return np.concatenate([plain(sites.take(part)) @ coefficients for part in parts])

    def guess(self, sites: Sites, own: IntArray | None = None) -> Guess:
        """``own`` has the mark that each site is, and must not see."""
        columns, ones = self.columns(sites), np.ones(sites.size)
        leverage = (columns**2).sum(axis=1)
        guess = Guess(columns @ self.coefficients, self.nugget * (1 + leverage), ones, ones, leverage)
        if len(self.marks) < 2:
            return guess

        def scaled(part: slice) -> Guess:
            squares = squared_distances(untied(sites.unit[part][:, self.seen]), self.marks)
            if own is not None:
                squares[np.arange(len(self.marks)) == own[part, None]] = np.inf
            rows = nearest(squares, min(2 * WIDE, len(self.marks) - 1))
            near, wide = local_scales(self.squares[rows], np.ones(rows.shape))
            gap = np.sqrt(np.take_along_axis(squares, rows[:, :1], 1)[:, 0])
            return Guess(guess.values[part], guess.variance[part], near, wide, gap)

        return joined(map(scaled, blocks(sites.size, len(self.marks))))


class TrendFit(NamedTuple):
    """``misses`` are the left-out residuals of the rows that were fitted."""

    trend: Trend
    misses: FloatArray
    leverage: FloatArray

    def left_out(self, sites: Sites, values: FloatArray) -> Guess:
        """At the first rows that were fitted."""
        rows = np.arange(sites.size)
        guess = self.trend.guess(sites, rows)
        variance = self.trend.nugget / (1 - self.leverage[rows])
        return guess._replace(values=values - self.misses[rows], variance=variance)

    def cuts_out(self, sites: Sites, values: FloatArray, cuts: Cuts) -> Guess:
        """At the rows that were fitted. A term that only a cut's own rows determine is lost with them."""
        table, guess = self.trend.columns(sites), self.trend.guess(sites.take(cuts.rows), cuts.rows)
        residuals, everyone = values - table @ self.trend.coefficients, np.arange(sites.size)[None]
        predicted, variance = guess.values.copy(), guess.variance.copy()
        for alike in cuts.distinct():
            hidden = np.flatnonzero(cuts.take(alike[:1]).hide(sites, everyone)[0])
            own = table[hidden]
            if len(own) > own.shape[1]:  # The columns are orthonormal, so their products lose nothing that counts.
                squares, axes = np.linalg.eigh(own.T @ own)
            else:
                _, sizes, right = np.linalg.svd(own, full_matrices=False)
                squares, axes = sizes**2, right.T
            asked, known = table[cuts.rows[alike]] @ axes, squares < 1 - 1e-8
            kept = np.where(known, 1 - squares, 1.0)
            change = np.where(known, residuals[hidden] @ own @ axes / kept, self.trend.coefficients @ axes)
            predicted[alike] -= asked @ change
            variance[alike] += self.trend.nugget * asked**2 @ (1 / kept - 1)
        return guess._replace(values=predicted, variance=variance)

    def marked(self, sites: Sites, seen: IntArray) -> "TrendFit":
        """With the first rows that were fitted as the marks."""
        squares = (self.misses**2 * (1 - self.leverage))[: sites.size] / self.trend.nugget
        return self._replace(trend=self.trend._replace(seen=seen, marks=sites.unit[:, seen], squares=squares))


def fit_trend(sites: Sites, values: FloatArray, basis: Basis | None, sloped: bool) -> TrendFit:
    columns = Columns(basis, sloped).orthonormal(sites)
    table = columns(sites)
    coefficients = table.T @ values
    coefficients += table.T @ (values - table @ coefficients)  # The columns are orthonormal only to rounding.
    residuals, leverage = values - table @ coefficients, (table**2).sum(axis=1)
    alone = leverage > 1 - 1e-6  # The trend passes through such a row whatever its value, so predicts nothing there.
    leverage[alone] = 0.0
    misses = np.where(alone, values, residuals / (1 - leverage))
    nugget = max(float(np.mean(misses**2 * (1 - leverage))), 1e-100)
    trend = Trend(columns, coefficients, nugget, np.zeros(0, np.intp), np.zeros((0, 0)), np.zeros(0))
    return TrendFit(trend, misses, leverage)
