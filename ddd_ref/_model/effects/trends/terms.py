"""The terms that a trend is made of. Each is a product of factors, and each factor depends on one input."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ....protocol import FloatArray

POWER, KINK, BUMP, LEVEL = range(4)
_BLOCK = 16_384  # Rows of a large table that are evaluated at once.


class Factor(NamedTuple):
    """A Legendre polynomial of degree ``at``, a kink or a Gaussian bump at ``at``, or the level ``at`` of a code."""

    input: int
    kind: int
    at: float
    width: float = 0.0


Term = tuple[Factor, ...]


def power(column: int, degree: float = 1) -> Factor:
    return Factor(column, POWER, degree)


def times(term: Term, factor: Factor) -> Term:
    """The term with this factor, in place of any other in the same input."""
    return tuple(sorted([*(other for other in term if other.input != factor.input), factor]))


def inputs_of(terms: Iterable[Term]) -> set[int]:
    return {factor.input for term in terms for factor in term}


def is_straight(term: Term) -> bool:
    """Whether the term is a slope in one input, or only shifts the output by the discrete ones."""
    return all(factor.kind == LEVEL for factor in term) or term == (power(term[0].input),)


class Factors:
    """The values of factors and terms at some rows."""

    def __init__(self, columns: FloatArray) -> None:
        self.columns = columns
        self._known: dict[Factor, FloatArray] = {}

    def _compute(self, factor: Factor) -> FloatArray:
        column, at = self.columns[factor.input], factor.at
        if factor.kind == KINK:
            return np.abs(column - at) - (at**2 + (1 - at) ** 2) / 2  # Less its mean, as the polynomials have none.
        if factor.kind == BUMP:
            return np.exp(-np.minimum(((column - at) / factor.width) ** 2 / 2, 30))
        if factor.kind == LEVEL:
            return (column == at).astype(float)
        if at <= 1:
            return 2 * column - 1 if at else np.ones(len(column))
        first, last, before = (self[power(factor.input, degree)] for degree in (1, at - 1, at - 2))
        return ((2 * at - 1) * first * last - (at - 1) * before) / at

    def __getitem__(self, factor: Factor) -> FloatArray:
        if factor not in self._known:
            self._known[factor] = self._compute(factor)
        return self._known[factor]

    def table(self, terms: list[Term]) -> FloatArray:
        """A row for each term."""
        table = np.empty((len(terms), self.columns.shape[1]))
        for row, term in zip(table, terms, strict=True):
            row[:] = self[term[0]] if term else 1.0
            for factor in term[1:]:
                row *= self[factor]
        return table

    def total(self, terms: list[Term], coefficients: FloatArray) -> FloatArray:
        return np.einsum("t,tn->n", coefficients, self.table(terms))


class Basis(NamedTuple):
    """The values of terms at rows of the unit cube and their cells, with a column for each term."""

    terms: list[Term]
    inputs: tuple[int, ...]  # the continuous ones that it uses

    def __call__(self, unit: FloatArray, cells: np.ndarray | None = None) -> FloatArray:
        """Beyond the cube a slope goes on. Any other term soon stays level, since a polynomial would run away."""
        columns = np.ascontiguousarray((unit if cells is None else np.column_stack([unit, cells])).T)
        slopes = [at for at, term in enumerate(self.terms) if len(term) == 1 and term[0] == power(term[0].input)]
        straight = Factors(columns).table([self.terms[at] for at in slopes])
        degrees = np.zeros(unit.shape[1])
        for factor in {factor for term in self.terms for factor in term if factor.kind == POWER}:
            degrees[factor.input] = max(degrees[factor.input], factor.at)
        margins = 0.25 / np.maximum(degrees[:, None] ** 2, 5)  # Within these, a polynomial grows by about half.
        held = columns[: unit.shape[1]].clip(-margins, 1 + margins)
        table = Factors(np.vstack([held, columns[unit.shape[1] :]])).table(self.terms)
        table[slopes] = straight
        return table.T


class Trend(NamedTuple):
    """A sum of terms in the output's units, as a function of rows of the unit cube and their cells."""

    terms: list[Term]
    coefficients: FloatArray
    scale: float

    def __call__(self, unit: FloatArray, cells: np.ndarray | None = None) -> FloatArray:
        total, basis = np.zeros(len(unit)), Basis(self.terms, ())
        for start in range(0, len(unit) if self.terms else 0, _BLOCK):
            rows = slice(start, start + _BLOCK)
            total[rows] = np.einsum(
                "nt,t->n", basis(unit[rows], None if cells is None else cells[rows]), self.coefficients
            )
        return total * self.scale


NO_TREND = Trend([], np.zeros(0), 0.0)
