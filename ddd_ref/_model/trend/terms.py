"""The terms of a trend. Each is a product of Legendre polynomials in single features."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...protocol import FloatArray

_WIDEST_MARGIN = 0.25  # of an input's range
_BLOCK = 8192  # rows that are evaluated at once


class Factor(NamedTuple):
    feature: int
    degree: int = 1


Term = tuple[Factor, ...]


def times(term: Term, factor: Factor) -> Term:
    """Return the term with this factor, in place of any other in the same feature."""
    return tuple(sorted([*(other for other in term if other.feature != factor.feature), factor]))


def features_of(terms: Iterable[Term]) -> set[int]:
    return {factor.feature for term in terms for factor in term}


def is_slope(term: Term) -> bool:
    return len(term) == 1 and term[0].degree == 1


class Polynomials:
    """The values of factors and terms at some rows of features."""

    def __init__(self, features: FloatArray) -> None:
        self.features = features
        self._known: dict[Factor, FloatArray] = {}

    def __getitem__(self, factor: Factor) -> FloatArray:
        if factor not in self._known:
            j, degree = factor
            if degree <= 1:
                self._known[factor] = 2 * self.features[:, j] - 1 if degree else np.ones(len(self.features))
            else:
                first, last, before = (self[Factor(j, lower)] for lower in (1, degree - 1, degree - 2))
                self._known[factor] = ((2 * degree - 1) * first * last - (degree - 1) * before) / degree
        return self._known[factor]

    def slope(self, factor: Factor) -> FloatArray:
        lower = range(factor.degree - 1, -1, -2)
        return np.sum([(4 * degree + 2) * self[Factor(factor.feature, degree)] for degree in lower], axis=0)

    def table(self, terms: list[Term]) -> FloatArray:
        """Return a row for each term."""
        table = np.empty((len(terms), len(self.features)))
        for row, term in zip(table, terms, strict=True):
            row[:] = self[term[0]] if term else 1.0
            for factor in term[1:]:
                row *= self[factor]
        return table


class Trend(NamedTuple):
    """A weighted sum of terms."""

    terms: list[Term]
    coefficients: FloatArray

    @property
    def bent(self) -> set[int]:
        """The features that have more than a slope."""
        return features_of(term for term in self.terms if not is_slope(term))

    def _clipped(self, features: FloatArray) -> FloatArray:
        margins, sizes = np.full(features.shape[1], _WIDEST_MARGIN), np.abs(self.coefficients) + 1e-300
        for term, room in zip(self.terms, np.log(sizes.max(initial=0.0) / sizes).tolist(), strict=True):
            for j, degree in term:  # At m beyond, a polynomial has grown by exp(2 degree sqrt(m)). A small one may.
                margins[j] = min(margins[j], (max(room / 4, 1.0) / degree) ** 2)
        return features.clip(-margins, 1 + margins)

    def columns(self, features: FloatArray) -> FloatArray:
        """Return a column for each term.

        Beyond the unit cube a slope goes on. Any other term soon stays level, since a polynomial would run away.
        """
        table = Polynomials(self._clipped(features)).table(self.terms)
        slopes = [at for at, term in enumerate(self.terms) if is_slope(term)]
        table[slopes] = Polynomials(features).table([self.terms[at] for at in slopes])
        return table.T

    def __call__(self, features: FloatArray) -> FloatArray:
        total = np.zeros(len(features))
        for start in range(0, len(features) if self.terms else 0, _BLOCK):
            total[start : start + _BLOCK] = np.einsum(
                "nt,t->n", self.columns(features[start : start + _BLOCK]), self.coefficients
            )
        return total

    def gradient(self, features: FloatArray, coefficients: FloatArray) -> FloatArray:
        """Return the gradient of the columns' sum, with these ``coefficients``."""
        polynomials, total = Polynomials(self._clipped(features)), np.zeros(features.shape)
        is_free = polynomials.features == features
        for term, coefficient in zip(self.terms, coefficients, strict=True):
            for factor in term:
                others = polynomials.table([tuple(other for other in term if other != factor)])[0]
                moves = is_free[:, factor.feature] | is_slope(term)
                total[:, factor.feature] += coefficient * polynomials.slope(factor) * others * moves
        return total

    def held_back(self, features: FloatArray) -> FloatArray:
        """Return what levelling off took from the trend at these rows. It is 0 within the unit cube."""
        found = np.zeros(len(features))
        if self.terms and (is_beyond := (np.abs(features - 0.5) > 0.5).any(axis=1)).any():
            beyond = features[is_beyond].clip(-1, 2)
            found[is_beyond] = self.coefficients @ Polynomials(beyond).table(self.terms) - self(beyond)
        return found


NO_TREND = Trend([], np.zeros(0))
