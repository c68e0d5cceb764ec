"""Points that test a fit before a refinement stops: fresh ones, and those about a sample that stands out alone."""

import itertools
import math

import numpy as np

from .._structure.nearby import tree_of
from ..protocol import BoolArray, FloatArray, IntArray
from .picking import pick
from .scoring import NEAREST

_POOL = 6  # random points for each one that is taken. More would put them all on the faces of the box.
_MOST_TERMS = 35  # A polynomial with more would need neighbours from most of the box.
_BLOCK = 512  # samples that are tested at once
# A sample stands out if a polynomial through its neighbours misses it by this many standard errors.
# Set on the hidden features of studies/refining.py, with seed 1.
_STANDS_OUT = 6.0
_CLOSE = 0.25  # of the usual gap. A sample with neighbours this near has been looked at enough.
_MOST_FOLLOWED = 4


def fresh_points(known: FloatArray, region: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """Points about those of ``region``, in the wider gaps between the known ones. No value bears on them."""
    tree, centres = tree_of(known), rng.choice(region, _POOL * count)
    spacing = np.minimum(tree.query(centres)[0], len(region) ** (-1 / region.shape[1]))[:, None]
    pool = 1 - np.abs(1 - np.abs(centres + spacing * rng.uniform(-0.5, 0.5, centres.shape)))  # reflected into the box
    distance = tree.query(pool)[0]
    return pool[pick(pool, distance * (distance > NEAREST), distance, 1.0, count)]


def _polynomials(dim: int) -> list[list[tuple[int, ...]]]:
    """A quadratic, and the highest degree that stays local. Each term is the inputs that it multiplies."""

    def terms(degree: int) -> list[tuple[int, ...]]:
        return [term for k in range(degree + 1) for term in itertools.combinations_with_replacement(range(dim), k)]

    degrees = [degree for degree in (2, 3, 4) if math.comb(dim + degree, dim) <= _MOST_TERMS]
    return [terms(degree) for degree in {2, *degrees[-1:]}] if degrees else [[t for t in terms(2) if len({*t}) < 2]]


def _stand_out(
    unit: FloatArray, values: FloatArray, least: FloatArray, rows: IntArray, polynomial: list[tuple[int, ...]]
) -> BoolArray:
    """Whether the fit to each row's neighbours misses it by over ``least``, and by a large studentised residual."""
    count = 2 * len(polynomial) + 2
    if len(unit) <= count:
        return np.zeros(len(rows), bool)
    near = tree_of(unit).query(unit[rows], count + 1)[1][:, 1:]
    offsets, changes = unit[near] - unit[rows, None], (values[near] - values[rows, None]) / least[rows, None]
    offsets /= np.abs(offsets).max(axis=(1, 2), keepdims=True)
    terms = np.stack([offsets[..., list(term)].prod(axis=-1) for term in polynomial], axis=-1)
    # The neighbour that fits worst is left out, since two samples on one peak would hide each other.
    hat = terms @ np.linalg.pinv(terms)
    misfit = ((changes - hat @ changes) ** 2).sum(axis=2) / (1 - np.einsum("nkk->nk", hat)).clip(1e-9)
    worst = np.arange(len(rows)), misfit.argmax(axis=1)
    terms[worst] = changes[worst] = 0
    solver = np.linalg.pinv(terms)
    coefficients = solver @ changes
    variance = ((changes - terms @ coefficients) ** 2).sum(axis=1) / (count - 1 - len(polynomial))
    error = np.sqrt(variance * (1 + (solver[:, 0] ** 2).sum(axis=1, keepdims=True)))
    return np.asarray((np.abs(coefficients[:, 0]) > np.maximum(_STANDS_OUT * error, 1)).any(axis=1))


def about_lone_samples(
    unit: FloatArray, values: FloatArray, known: FloatArray, gap: float, least: FloatArray
) -> FloatArray:
    """Points on each side of the samples that differ from their neighbours by more than ``least``, and alone.

    Such a sample may be on the flank of a narrow peak, whose top no fit can guess. ``known`` are all points that
    were evaluated, and ``gap`` is the usual distance from them.
    """
    dim, tree = unit.shape[1], tree_of(known)
    reach = tree.query(unit, min(2 * dim + 1, len(known)))[0][:, 1:].mean(axis=1)
    rows = np.flatnonzero(reach > 2 * _CLOSE * gap)
    lone = np.zeros(len(rows), bool)
    for start, polynomial in itertools.product(range(0, len(rows), _BLOCK), _polynomials(dim)):
        lone[start : start + _BLOCK] |= _stand_out(unit, values, least, rows[start : start + _BLOCK], polynomial)
    rows = rows[lone][np.argsort(-reach[rows[lone]], kind="stable")][:_MOST_FOLLOWED]
    steps = 0.4 * reach[rows, None, None] * np.vstack([np.eye(dim), -np.eye(dim)])
    points = np.unique((unit[rows, None] + steps).clip(0, 1).reshape(-1, dim), axis=0)
    return points[tree.query(points)[0] > _CLOSE * gap / 4] if len(points) else points
