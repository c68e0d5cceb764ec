"""Rows at the same point: merge them, and keep what they show of the noise."""

from typing import NamedTuple

import numpy as np

from .._method.normalisation import generic_numbers
from .._method.rates import unit_scale
from ..protocol import FloatArray, InputError, IntArray
from .nearby import kept_apart, means_by, tree_of

_LEAST_REPEATS = 8  # Fewer give the noise less well than residuals do.
_MOST_PAIRS = 50_000_000
_SLAB = 10_000  # merge distances. Few points lie so near a slab's side that a neighbour could be beyond it.
_BLOCK = 2**14
_NEIGHBOURS, _COMPARED_ROWS, _MOST_CORRELATED = 200, 1000, 200_000  # These bound the time.
_SURE = 4.0  # Standard errors by which neighbours must be correlated.


class Repeats(NamedTuple):
    """``rows`` are those that share their point, and ``chain`` tells which of the shared points it is."""

    rows: IntArray
    chain: IntArray
    first: IntArray  # the first row of each chain
    counts: IntArray

    def kept(self, table: np.ndarray) -> np.ndarray:
        """Without the later rows of each chain."""
        return np.delete(table, np.setdiff1d(self.rows, self.first), axis=0)

    def averaged(self, table: FloatArray) -> FloatArray:
        """With each chain replaced by its mean, as the paper does."""
        # Averaging the offsets from the first member leaves exact copies exactly as they were.
        merged = table.copy()
        offsets = (table[self.rows] - table[self.first][self.chain]) / self.counts[self.chain, None]
        np.add.at(merged, self.first[self.chain], offsets)
        return self.kept(merged)


class Replicates(NamedTuple):
    """The scatter of the values at one point."""

    deviation: FloatArray  # for each output, that of one sample. It is 0 where the repeats are mere copies.
    freedom: int
    dependence: FloatArray  # for each output, how many repeats tell as much as one independent one
    averaged_away: float  # the share of one sample's variance that the merged samples lack, on average
    local: FloatArray  # for each merged sample and output, the root mean square distance of its rows from their mean

    @property
    def enough(self) -> bool:
        return self.freedom >= _LEAST_REPEATS

    @property
    def shows_noise(self) -> bool:
        return self.enough and bool(self.deviation.any())


def _candidates(unit: FloatArray, distance: float) -> IntArray:
    """Close points are close along any line, so one sort within the slabs across a second rules out nearly all."""
    directions = generic_numbers(2 * unit.shape[1]).reshape(2, -1)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    width, reach = max(_SLAB * distance, 2.0**-10), distance + 1e-10
    keys, close = np.empty(len(unit)), np.empty(len(unit), bool)
    for start in range(0, len(unit), _BLOCK):
        along, across = np.einsum("ij,kj->ki", unit[start : start + _BLOCK], directions)
        slabs = np.rint(across / width)
        keys[start : start + _BLOCK] = 16 * slabs + along
        close[start : start + _BLOCK] = np.abs(across - slabs * width) > width / 2 - reach
    order = np.argsort(keys)
    keys = keys[order]
    pairs = np.flatnonzero(np.diff(keys) <= reach)
    close[order[pairs]] = close[order[pairs + 1]] = True
    return np.flatnonzero(close)


def find_repeats(unit: FloatArray, distance: float) -> Repeats | None:
    """The chains of points that lie within ``distance`` of one another."""
    rows = _candidates(unit, distance)
    if len(rows) == 0:
        return None
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    distinct, copy_of = np.unique(unit[rows], axis=0, return_inverse=True)
    tree = tree_of(distinct)
    step = len(distinct) // 1000 + 1
    if tree.query_ball_point(distinct[::step], distance, return_length=True).sum() * step > _MOST_PAIRS + len(unit):
        raise InputError(f"most samples are within merge_distance ({distance:g}) of many others; lower it")
    pairs = tree.query_pairs(distance, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(distinct),) * 2)
    chain = connected_components(links, directed=False)[1][copy_of.ravel()]
    shared = np.bincount(chain)[chain] > 1
    if not shared.any():
        return None
    _, first, chain, counts = np.unique(chain[shared], return_index=True, return_inverse=True, return_counts=True)
    return Repeats(rows[shared], chain, rows[shared][first], counts)


def _dependence(repeats: Repeats, points: FloatArray, scatter: FloatArray, labels: IntArray | None) -> FloatArray:
    """Repeats that come in whole runs share their scatter with the same run's rows at neighbouring points.

    A run is a label or, without labels, the first, second or later row at each point. The sum of a row's squared
    correlations with all others is taken as the nearest one times the sum of them all, as it is for equal ones.
    """
    order = np.argsort(repeats.chain, kind="stable")
    runs = np.empty(len(order), np.intp)
    runs[order] = np.arange(len(order)) - np.repeat(np.cumsum(repeats.counts) - repeats.counts, repeats.counts)
    runs = runs if labels is None else labels[repeats.rows]
    count, asked = min(len(repeats.first), _NEIGHBOURS), slice(None, None, len(order) // _COMPARED_ROWS + 1)
    if count < 3:
        return np.ones(scatter.shape[1])
    apart = kept_apart(points[repeats.rows], runs)
    near = tree_of(apart).query(apart[asked], count)[1][:, 1:]
    in_run, found = runs[near] == runs[asked, None], []
    for own in scatter.T:
        correlations = (own[asked, None] * own[near] * in_run).mean(axis=0) / (np.mean(own**2) + 1e-300)
        is_sure = correlations[0] > _SURE / np.sqrt(len(near))
        found.append(1 + is_sure * min(correlations[0], 1.0) * max(correlations.sum(), 0.0))
    return np.array(found)


def replicates(repeats: Repeats, points: FloatArray, values: FloatArray, labels: IntArray | None) -> Replicates:
    unit, freedom = unit_scale(values[repeats.rows]), len(repeats.rows) - len(repeats.first)
    offsets = values[repeats.rows] / unit - (values[repeats.first] / unit)[repeats.chain]
    sums = np.zeros((len(repeats.first), values.shape[1]))
    np.add.at(sums, repeats.chain, offsets)
    scatter = offsets - (sums / repeats.counts[:, None])[repeats.chain]
    deviation = np.sqrt((scatter**2).sum(axis=0) / freedom) * unit
    averaged_away = float((1 - 1 / repeats.counts).sum() / (len(values) - freedom))
    local = np.zeros(values.shape)
    local[repeats.first] = np.sqrt(means_by(repeats.chain, scatter**2)) * unit
    dependence = np.ones(len(deviation))
    if len(repeats.rows) <= _MOST_CORRELATED and deviation.any():
        dependence = _dependence(repeats, points, scatter, labels)
    return Replicates(deviation, freedom, dependence, averaged_away, repeats.kept(local))
