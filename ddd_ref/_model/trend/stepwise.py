"""Stepwise regression: add the term that helps most while any helps more than chance would, and then prune."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...protocol import FloatArray, IntArray
from . import proposals
from .least_squares import LEAST_NEW, Squares, Strata, dot, without
from .terms import Factor, Polynomials, Term, Trend, features_of, is_slope

EXACT = 1e-9  # Residuals below this share of the output's spread are rounding.
# What a term must gain, as a chi-squared of one degree of freedom. Set on the tuning family of studies/engineering.py.
_TO_REFINE = 8.0
_TO_SLOPE = 8.0  # Beyond 20 features it rises, so that about one table in ten has a slope by chance.
_TO_CURVE = 11.0  # and twice the logarithm of the number of features for each that it would be first to bend
_ROWS_A_TERM = 5  # of a category, for each term that it is in
# What a term adds may be so many times larger midway between rows than at them. Between a few lines or holes, terms
# that cancel at the rows can otherwise swing without limit.
_SWING, _MIDPOINTS = 10.0, 200
# These bound the time.
_MOST_CANDIDATES = 2500
_MOST_DEGREE = 24
_TERMS_PER_FEATURE, _MOST_TERMS = 25, 120


class TrendFit(NamedTuple):
    trend: Trend
    error: float  # the standard deviation of the residuals, corrected for the terms that were fitted
    marginal: int  # how many terms gained so little that chance could have done it


def _highest_degrees(features: FloatArray) -> IntArray:
    """Least squares on m levels is stable up to a degree of about 2.5 sqrt(m), and three levels are left to check."""
    levels = 1 + np.count_nonzero(np.diff(np.sort(features, axis=0), axis=0) > 1e-6, axis=0)
    stable = np.minimum(levels - 3, 2.5 * np.sqrt(levels)).clip(2, _MOST_DEGREE)
    return np.asarray(np.minimum(stable, levels - 1), np.intp)


class _Growth:
    def __init__(self, features: FloatArray, values: FloatArray, groups: IntArray | None, room: int) -> None:
        self.polynomials, self.degrees = Polynomials(np.asfortranarray(features)), _highest_degrees(features)
        self.values, self.strata, self.squares = values, Strata(groups, len(values)), Squares(values, room)
        self.choices = 2 * math.log(features.shape[1])
        self.to_slope = max(_TO_SLOPE, self.choices + 2)
        some = features[:_MIDPOINTS]  # They are in random order.
        self.midway = Polynomials(np.where(self.degrees > 1, (some + some[::-1]) / 2, some))
        self.at_midpoints = np.empty((room, len(some)))  # the terms that were taken
        self.bent: set[int] = set()
        self.terms: list[Term] = []
        self.shares: list[float] = []  # of each term's square that lies between groups
        self.prices: list[float] = []
        self.seen: set[Term] = set()
        self.candidates: list[Term] = []
        self.table = np.empty((_MOST_CANDIDATES, len(values)))
        self.match, self.new, self.between, self.price = np.zeros((4, _MOST_CANDIDATES))

    def price_of(self, term: Term) -> float:
        if is_slope(term):
            return self.to_slope
        fresh = sum(factor.feature not in self.bent for factor in term)
        return _TO_CURVE + fresh * self.choices if fresh else _TO_REFINE

    def offer(self, terms: Iterable[Term]) -> None:
        start, fresh = len(self.candidates), (term for term in dict.fromkeys(terms) if term not in self.seen)
        terms = [term for term in fresh if all(degree <= self.degrees[j] for j, degree in term)]
        terms = terms[: _MOST_CANDIDATES - start]
        self.seen.update(terms)
        self.candidates += terms
        table, slots = self.polynomials.table(terms), slice(start, start + len(terms))
        lengths = np.sqrt(np.einsum("cn,cn->c", table, table))
        table *= ((lengths > EXACT) / np.maximum(lengths, EXACT))[:, None]
        known = table @ self.squares.basis[: self.squares.count].T
        self.table[slots], self.match[slots] = table, table @ self.squares.residuals
        self.new[slots] = (lengths > EXACT) - np.einsum("ct,ct->c", known, known)
        self.between[slots], self.price[slots] = self.strata.between(table), [*map(self.price_of, terms)]

    def spent(self, shares: Iterable[float]) -> FloatArray:
        between = np.fromiter(shares, float)
        return np.array([between.sum(), (1 - between).sum()])

    def take(self, term: Term, price: float) -> bool:
        column = self.polynomials.table([term])[0]
        is_allowed = dot(column, column) > EXACT**2 and (is_slope(term) or all(map(self.has_room, term)))
        found = self.squares.direction(column) if is_allowed else None
        if found is None or (price > max(_TO_CURVE, self.to_slope) and not self.is_widespread(found[0], price)):
            return False
        self.at_midpoints[count := self.squares.count] = self.midway.table([term])[0]
        if not is_slope(term) and np.mean((found[1] @ self.at_midpoints[: count + 1]) ** 2) > _SWING**2 / len(column):
            return False
        part, live = self.squares.add(*found), len(self.candidates)
        overlap = self.table[:live] @ found[0]
        self.match[:live] -= part * overlap
        self.new[:live] -= overlap**2
        self.terms.append(term)
        self.seen.add(term)
        self.prices.append(price)
        self.shares.append(float(self.strata.between(found[0])))
        if not is_slope(term) and not features_of([term]) <= self.bent:
            self.bent |= features_of([term])
            self.price[:live] = [*map(self.price_of, self.candidates)]
        return True

    def has_room(self, factor: Factor) -> bool:
        """Terms that are picked among many can pass through all the rows of a rare category."""
        if self.degrees[factor.feature] > 1:
            return True
        rarer = np.unique(self.polynomials[factor], return_counts=True)[1].min()
        return bool(_ROWS_A_TERM * (1 + sum(factor in term for term in self.terms)) <= rarer)

    def is_widespread(self, direction: FloatArray, price: float) -> bool:
        """Beside a peak a few residuals are huge, and some term in an idle input always happens to match them."""
        part = dot(direction, self.squares.residuals)
        votes = direction * (self.squares.residuals - 0.6 * part * direction)
        return part**2 > 0.8 * price * dot(votes, votes)

    def step(self) -> Term | None:
        """Take the candidate whose evidence exceeds its price by most."""
        live = len(self.candidates)
        variances, freedom = self.strata.variances(self.squares.residuals, self.spent(self.shares))
        between, new = self.between[:live], self.new[:live]
        gain = self.match[:live] ** 2 / np.where(new > 10 * LEAST_NEW, new, np.inf)
        variance, count = (between * pair[0] + (1 - between) * pair[1] for pair in (variances, freedom))
        surplus = -(count - 1.5) * np.log1p(-np.minimum(gain / (variance * count), 1 - 1e-12)) - self.price[:live]
        while live and surplus[best := int(surplus.argmax())] > 0:
            surplus[best] = self.new[best] = 0.0
            if self.take(self.candidates[best], self.price[best]):
                return self.candidates[best]
        return None

    def pruned(self) -> TrendFit:
        count, residuals = self.squares.count, self.squares.residuals
        inverse, parts = self.squares.inverse[:count, :count], self.squares.parts[:count]
        shares, prices, kept = np.array(self.shares), np.array(self.prices), np.ones(count, bool)
        while True:
            variances, _ = self.strata.variances(residuals, self.spent(shares[kept]))
            loss = (inverse @ parts) ** 2 / (np.einsum("ij,ij->i", inverse, inverse) + 1e-300)
            variance = np.maximum(shares * variances[0] + (1 - shares) * variances[1], EXACT**2)
            surplus = np.where(kept & (prices > 0), loss / variance - prices, np.inf)
            if surplus[worst := int(surplus.argmin())] > 0:
                break
            inverse, parts = without(inverse, parts, worst)
            residuals, kept[worst] = self.values - parts @ self.squares.basis[:count], False
        terms = [term for term, keep in zip(self.terms, kept, strict=True) if keep]
        error = math.sqrt(dot(residuals, residuals) / max(len(residuals) - len(terms), 1))
        return TrendFit(Trend(terms, inverse[kept] @ parts), error, int((surplus < 2 * _TO_REFINE).sum()))


def fit_trend(features: FloatArray, values: FloatArray, groups: IntArray | None) -> TrendFit:
    """Return the sparse polynomial that fits values with a spread of 1. A group counts as one observation."""
    (size, count), affordable = features.shape, max(2 * len(values) // 3, 1)
    # Slopes are best judged all together. With too few rows for that, each must stand out by itself.
    slopes = [(Factor(j),) for j in range(count if count <= affordable else 0)]
    room = 1 + len(slopes) + min(_TERMS_PER_FEATURE * count, _MOST_TERMS, (size - len(slopes)) // 3)
    growth, stalled = _Growth(features, values, groups, room), False
    growth.take((), 0.0)
    for term in slopes:
        growth.take(term, growth.to_slope)
    growth.offer(proposals.simple_terms(count))
    while len(growth.terms) < room and growth.squares.residuals.std() > EXACT:
        found = growth.step()
        if found is None and stalled:
            break
        if stalled := found is None:
            growth.offer(proposals.products(growth.polynomials, growth.squares.residuals))
        else:
            growth.offer(proposals.relatives(found, count, growth.bent))
    return growth.pruned()
