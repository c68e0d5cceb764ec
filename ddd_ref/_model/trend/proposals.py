"""Which terms are worth trying: simple ones, relatives of those that helped, and those that the residuals point to."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...protocol import FloatArray
from .terms import Factor, Polynomials, Term, times

# These bound the search, and so its time.
_FEW_FEATURES = 12
_MOST_PAIRED = 40
_MOST_FACTORS = 6
_SCANNED_DEGREE = 5
_BEST_SCANNED = 6


def simple_terms(count: int) -> Iterator[Term]:
    yield from ((Factor(j, degree),) for degree in range(1, 7) for j in range(count))
    if count <= _MOST_PAIRED:  # Among more features, ``products`` finds the pairs that matter.
        yield from ((Factor(j), Factor(k)) for j, k in itertools.combinations(range(count), 2))


def relatives(term: Term, count: int, bent: set[int]) -> Iterator[Term]:
    """Yield the term with one factor changed, dropped or added."""
    for factor in term:
        degrees = (factor.degree + step for step in (-1, 1, 2))
        yield from (times(term, factor._replace(degree=degree)) for degree in degrees if degree)
        if len(term) > 1:
            yield tuple(other for other in term if other != factor)
    if len(term) < _MOST_FACTORS:
        partners = set(range(count) if count <= _FEW_FEATURES else bent) - {factor.feature for factor in term}
        yield from (times(term, Factor(j)) for j in sorted(partners))
        yield from (times(term, Factor(j, 2)) for j in sorted(partners & bent))


def products(polynomials: Polynomials, residuals: FloatArray) -> Iterator[Term]:
    """Yield the products of two polynomials, and of three slopes, that are most like the residuals.

    A pure interaction shows in no simpler term, so no chain of relatives leads to it.
    """
    count = polynomials.features.shape[1]
    singles = [Factor(j, degree) for j in range(count) for degree in range(1, _SCANNED_DEGREE + 1)]
    table = np.stack([polynomials[factor] * np.sqrt(2 * factor.degree + 1) for factor in singles])
    owner = np.array([factor.feature for factor in singles])
    pairs = np.abs((table * residuals) @ table.T * (owner[:, None] < owner)).ravel()
    for at in np.argsort(-pairs, kind="stable")[: min(_BEST_SCANNED, np.count_nonzero(pairs))]:
        yield singles[at // len(singles)], singles[at % len(singles)]
    slopes, triples = table[::_SCANNED_DEGREE], {}
    for b in range(1, count - 1):
        scores = np.abs((slopes[:b] * (slopes[b] * residuals)) @ slopes[b + 1 :].T)
        a, c = divmod(int(scores.argmax()), scores.shape[1])
        triples[a, b, b + 1 + c] = scores[a, c]
    yield from (tuple(map(Factor, own)) for own in sorted(triples, key=triples.__getitem__)[::-1][:_BEST_SCANNED])
