"""What a row's nearest neighbours say about it. No mesh is needed, so it holds on the hull too."""

from typing import Any, NamedTuple

import numpy as np

from .._geometry.linear import BLOCK_FLOATS
from .._method.rates import unit_scale
from ..protocol import BoolArray, FloatArray, IntArray

_LARGE_TREE = 100_000  # points. Such a tree is asked little, so it is built the quickest way.
_RIDGE = 1e-4  # Neighbours on one line fix no slope across it.
_TESTED_ROWS = 4096
# A column matters if chance would explain as much once in 10,000 tables, and that is a tenth of what is left.
_CHANCE, _LEAST_SHARE = 1e-4, 0.1
_FEWEST_COMPARED, _BETTER_APART = 50, 0.7  # If the codes meant nothing, residuals within them would be no smaller.


def tree_of(points: FloatArray) -> Any:
    from scipy.spatial import cKDTree

    return cKDTree(points, balanced_tree=False, compact_nodes=len(points) < _LARGE_TREE)


def some_rows(size: int, most: int, rng: np.random.Generator) -> IntArray:
    """All rows, or a random ``most`` of them, in order."""
    return np.arange(size) if size <= most else np.sort(rng.choice(size, most, replace=False))


def kept_apart(unit: FloatArray, labels: IntArray | None) -> FloatArray:
    """Points of the unit cube with one more coordinate, which puts other labels beyond all of a point's own."""
    return unit if labels is None else np.column_stack([unit, 10.0 * labels])


def codes_of(table: np.ndarray) -> IntArray:
    """A number from 0 for each distinct row."""
    codes = np.zeros(len(table), np.intp)
    for column in table.reshape(len(table), -1).T:
        own = np.unique(column, return_inverse=True)[1].ravel()
        codes = np.unique(codes * (own.max() + 1) + own, return_inverse=True)[1].ravel() if codes.any() else own
    return codes


def components(pairs: IntArray, count: int) -> IntArray:
    """A number from 0 for each of ``count`` things, which is the same for those that the ``pairs`` connect."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], np.intp)


def means_by(codes: IntArray, table: FloatArray) -> FloatArray:
    """A row for each code: the mean of the rows that have it."""
    return np.column_stack([np.bincount(codes, column) for column in table.T]) / np.bincount(codes)[:, None]


def effective_count(labels: IntArray) -> float:
    """How many labels of equal share would be as mixed as these."""
    return float(len(labels) ** 2 / (np.bincount(labels).astype(float) ** 2).sum())


class PlaneFits(NamedTuple):
    """For each row, the plane through its neighbours."""

    residuals: FloatArray  # (rows, k): the row's value less the plane's
    scatter: FloatArray  # (rows, k): of the neighbours about the plane
    leverage: FloatArray  # the sum of the squared weights, large where the plane extrapolates


class Neighbourhoods:
    def __init__(self, points: FloatArray, cells: IntArray | None = None) -> None:
        size, dim = points.shape
        apart = kept_apart(points, cells)
        # In many inputs, rows that are nearly the nearest fit a plane as well, and are found far sooner.
        near = tree_of(apart).query(apart, min(3 * dim + 7, size), eps=1.0 * (dim > 4))[1]
        own = near == np.arange(size)[:, None]  # Among repeats a row need not come first, or at all.
        own[~own.any(axis=1), -1] = True
        self.points, self.near = points, near[~own].reshape(size, -1)
        self._terms = np.column_stack([np.ones(size), points])
        self.in_own_cell = np.ones(size, bool) if cells is None else (cells[self.near] == cells[:, None]).all(axis=1)

    def fit(self, values: FloatArray, rows: IntArray, ignored: BoolArray | None = None) -> PlaneFits:
        (_, dim), count = self.points.shape, self.near.shape[1]
        step = max(BLOCK_FLOATS // (count * (dim + values.shape[1])), 1)
        parts = [self._fit(values, rows[start : start + step], ignored) for start in range(0, len(rows) or 1, step)]
        return PlaneFits(*map(np.concatenate, zip(*parts, strict=True)))

    def _fit(self, values: FloatArray, rows: IntArray, ignored: BoolArray | None) -> PlaneFits:
        near, size = self.near[rows], self.points.shape[1] + 1
        terms = self._terms.take(near, axis=0)
        terms -= self._terms[rows, None]
        terms /= np.abs(terms).max(axis=(1, 2), keepdims=True) + 1e-300
        terms[..., 0] = 1.0
        rises, counts = values.take(near, axis=0) - values[rows, None], np.full(len(rows), near.shape[1])
        if ignored is not None:
            left_out = ignored[near]
            terms[left_out], rises[left_out] = 0.0, 0.0
            counts -= left_out.sum(axis=1)
        transposed, constant = terms.transpose(0, 2, 1), np.broadcast_to(np.eye(size, 1), (len(rows), size, 1))
        # The first solution gives the neighbours' weights in the plane's value at the row, and the others the planes.
        solved = np.linalg.solve(
            transposed @ terms + np.diag([1e-12] + [_RIDGE] * (size - 1)),
            np.concatenate([constant, transposed @ rises], axis=2),
        )
        fitted = terms @ solved
        rises -= fitted[..., 1:]
        scatter = np.sqrt(np.einsum("rnk,rnk->rk", rises, rises) / np.maximum(counts - size, 1)[:, None])
        return PlaneFits(-solved[:, 0, 1:], scatter, np.einsum("rn,rn->r", fitted[..., 0], fitted[..., 0]))


def _plain_residuals(unit: FloatArray, cells: IntArray | None, values: FloatArray) -> FloatArray:
    """About the neighbours' planes, scaled so that noise keeps its variance."""
    fits = Neighbourhoods(unit, cells).fit(values / unit_scale(values), np.arange(len(unit)))
    return fits.residuals / np.sqrt(1 + fits.leverage[:, None])


def depends_on(codes: IntArray, unit: FloatArray, values: FloatArray, rng: np.random.Generator) -> bool:
    """Whether what the points leave unexplained of some output differs from code to code."""
    from scipy.special import fdtrc

    rows = some_rows(len(unit), _TESTED_ROWS, rng)
    codes, values = codes_of(codes[rows]), values[rows]
    counts = np.bincount(codes)
    between, within = len(counts) - 1, len(rows) - len(counts)
    if min(between, within) < 1:
        return False
    pooled, apart = (_plain_residuals(unit[rows], cells, values) for cells in (None, codes))
    for residuals, own in zip(pooled.T, apart.T, strict=True):
        centred = residuals - residuals.mean()
        share = (np.bincount(codes, centred) ** 2 / counts).sum() / (centred @ centred + 1e-24 * len(rows))
        if share > _LEAST_SHARE and fdtrc(between, within, share / between * within / max(1 - share, 1e-12)) < _CHANCE:
            return True
        # An interaction shifts no code's mean, but each code's own rows then predict one another far better.
        if len(rows) >= _FEWEST_COMPARED and np.abs(own).mean() + 1e-12 < _BETTER_APART * np.abs(residuals).mean():
            return True
    return False
