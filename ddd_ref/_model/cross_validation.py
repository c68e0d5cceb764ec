"""Predict rows without themselves, and without the rows around them, so that they lie as new points do.

This is related to nearest neighbour distance matching (Milà and others, 2022).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..protocol import FloatArray, IntArray
from .blocks import Block, nearest
from .kernel import diagonal
from .kriging import WIDE, Kriging, KrigingPrediction
from .triangles import inverses_of

_BUFFER, _BUFFER_VOLUME = 3.0, 9.0  # times a probe's distance from its row, and at most times the volume within that
_MOST_HIDDEN, _MOST_HIDDEN_SHARE = 64, 0.25  # rows of a patch, and of the table
_LEAST_VISIBLE = 8  # rows
_MOST_LEVELS, _ROWS_AT_A_LEVEL, _SURVEYED_ROWS = 48, 3, 4001
_AFTER = 1000.0  # more than any distance
GROUP_TESTS = 128  # rows that are left out with their groups
NORMAL_90 = 1.645  # the 95th percentile of the normal distribution


class Estimate(NamedTuple):
    """A root mean square and its 90% interval."""

    estimate: float
    low: float
    high: float

    def times(self, factor: float) -> "Estimate":
        return Estimate(*(factor * part for part in self))


class Split(NamedTuple):
    """Each of the ``rows`` is predicted without the rows within its radius and, if that is not 0, without its group."""

    rows: IntArray
    radii: FloatArray  # in the kernel's coordinates
    levels: IntArray | None = None  # For each, a feature or -1. The rows that share its value are left out too.


def on_levels(continuous: FloatArray, count: int) -> IntArray:
    """Return the ``levels`` of so many tests: in turn, the features that have a few values with many rows at each.

    A new point lies between those levels, where the other rows of a level cannot tell its value.
    """
    some = continuous[:: len(continuous) // _SURVEYED_ROWS + 1]
    most = min(_MOST_LEVELS, len(some) // _ROWS_AT_A_LEVEL)
    return np.resize([j for j, column in enumerate(some.T) if 2 < len(np.unique(column)) <= most] or [-1], count)


def matching_split(kriging: Kriging, probes: FloatArray) -> Split:
    """Return the row nearest to each probe, with a buffer as wide as a gap like the probe's.

    So rows count by the volume that they stand for, and a crowd counts little.
    """
    distances, rows = kriging.patches.tree.query(kriging.kernel.coordinates(probes))
    return Split(rows, min(_BUFFER, _BUFFER_VOLUME ** (1 / kriging.axes)) * distances + 1e-300)


def _alike(keys: IntArray) -> Iterator[tuple[int, IntArray]]:
    """Yield each distinct key with its positions."""
    order = np.argsort(keys, kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        yield int(keys[positions[0]]), positions


def _hiding_the_same(tests: IntArray, owners: IntArray, hidden: IntArray) -> list[IntArray]:
    """Return the sets of these tests that hide the same rows of one patch. ``codes_of`` is slow on such long lines."""
    sets: dict[tuple[int, bytes], list[int]] = {}
    for test, owner, line in zip(tests.tolist(), owners.tolist(), np.sort(hidden), strict=True):
        sets.setdefault((owner, line.tobytes()), []).append(test)
    return list(map(np.array, sets.values()))


def _without(
    kriging: Kriging,
    block: Block,
    inverses: FloatArray,
    tests: IntArray,
    ranked: IntArray,
    distances: FloatArray,
    shared: bool,
) -> FloatArray:
    """Return the prediction of these of the block's ``tests`` without their ``ranked`` rows (Dubrule, 1983).

    The first of those is a test's own. If they are ``shared``, all hide the same rows of one patch. ``inverses`` has
    the upper triangle of each patch's inverse covariance matrix.
    """
    size, owners, own = block.rows.shape[1], block.owners[tests], ranked[:, :1]
    hidden = np.sort(ranked[: 1 if shared else None], axis=1)

    def entries(rows: IntArray) -> FloatArray:
        first, second, start = rows[..., None], hidden[:, None], owners[: len(rows), None, None] * size
        return inverses.take((start + np.minimum(first, second)) * size + np.maximum(first, second))

    np.put_along_axis(distances, hidden, np.inf, axis=1)
    (near, apart), among = nearest(distances, min(WIDE, size - hidden.shape[1])), entries(hidden)
    diagonal(among)[...] *= 1 + 1e-14
    covariance, links = np.asarray(np.linalg.inv(among), float), entries(near)
    left = block.neighbours(owners, near, apart)
    misses = (covariance @ block.weights[owners[: len(hidden), None], hidden][..., None])[..., 0]
    # The neighbours' residuals as they would be without the hidden rows, which a new point has no part in either.
    precisions = left.precisions - np.einsum("qnh,qnh->qn", links @ covariance, links)
    left = left._replace(
        weights=left.weights - (links @ misses[..., None])[..., 0],
        precisions=np.maximum(precisions, 1e-12 * left.precisions),
    )
    miss, variance = ((part * (hidden == own)).sum(axis=1) for part in (misses, diagonal(covariance)))
    rows, variance = block.rows[owners, own[:, 0]], np.maximum(variance, 1 / block.precisions[owners, own[:, 0]])
    around = kriging.around(kriging.samples.features[rows], variance, left)
    return np.array([kriging.samples.values[rows] - miss, variance, *around])


def cross_validate(kriging: Kriging, split: Split) -> KrigingPrediction:
    """Return the prediction of each row of the split, by the patch whose cell holds it."""
    groups, features = kriging.samples.groups, kriging.samples.features
    most = max(min(_MOST_HIDDEN, int(_MOST_HIDDEN_SHARE * len(kriging.place)), 3 * kriging.patches.size // 4), 1)
    most_in_group = max(most, kriging.patches.size - _LEAST_VISIBLE)

    def of_block(block: Block) -> FloatArray:
        rows, radii, others = split.rows[block.pairs], split.radii[block.pairs, None], block.rows[block.owners]
        distances = block.distances(kriging.place[rows], kriging.place)
        is_own = is_hidden = rows[:, None] == others
        if groups is not None:
            is_hidden = is_own | ((groups[rows, None] == groups[others]) & (radii > 0))
        if split.levels is not None and (own := split.levels[block.pairs, None]).max() >= 0:
            is_hidden = is_hidden | ((features[rows[:, None], own] == features[others, own]) & (own >= 0))
        in_group, is_near = is_hidden.sum(axis=1), (distances < radii) & ~is_hidden
        # A group may fill nearly all of a patch. The nearest other rows follow it.
        counts = np.maximum(in_group, np.minimum(in_group + is_near.sum(axis=1), most)).clip(max=most_in_group)
        ranks = np.where(is_own, 0.0, np.where(is_hidden, 1 + distances, np.where(is_near, _AFTER + distances, np.inf)))
        ranked, found = nearest(ranks, counts.max())[0], np.empty((len(KrigingPrediction._fields), len(rows)))
        inverses = inverses_of([patch.whitening for patch in block.patches])
        for count, chosen in _alike(counts):
            shared = count > most  # Tests of one large group or level hide the same rows, and so share one inverse.
            parts = _hiding_the_same(chosen, block.owners[chosen], ranked[chosen, :count]) if shared else [chosen]
            for part in parts:
                found[:, part] = _without(kriging, block, inverses, part, ranked[part, :count], distances[part], shared)
        return found

    return KrigingPrediction(*kriging.by_blocks(kriging.patches.home(split.rows), of_block, whitened=True, whole=True))


def residuals_of(kriging: Kriging, split: Split) -> tuple[FloatArray, FloatArray]:
    """Return the left-out residuals of the split's rows, and their kriging variances."""
    found = cross_validate(kriging, split)
    return found.values - kriging.samples.values[split.rows], found.variance


def pooled(squares: FloatArray, groups: IntArray | None) -> Estimate:
    """Return the root of the mean, with a chi-squared interval. The rows of one group count as one observation."""
    from scipy.special import chdtri

    if not (mean := float(squares.mean())):
        return Estimate(0.0, 0.0, 0.0)
    excess = squares / mean - 1
    spread = max(float(excess @ excess), 2.0 * len(squares))
    if groups is not None:
        sums = np.bincount(np.unique(groups, return_inverse=True)[1], excess)
        spread = max(spread, float(sums @ sums) * (1 + 2 / len(sums)))
    # Neighbours' left-out residuals are made of the same rows, which adds about half to the variance of their mean.
    freedom = max(2 * len(squares) ** 2 / (1.5 * spread), 1.0)
    low, high = (mean * freedom / float(chdtri(freedom, tail)) for tail in (0.05, 0.95))
    return Estimate(mean**0.5, low**0.5, high**0.5)
