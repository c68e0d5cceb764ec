"""Groups or cells that were sampled at the same points. Left out apart, they would give one another away."""

import numpy as np

from ..protocol import FloatArray, IntArray
from .groups import Groups, is_grid, stepped_columns
from .nearby import codes_of, components, tree_of
from .repeats import Repeats

_REPEATED_SHARE = 0.2  # of the smaller group's rows. A tie line shares one point with each line that it crosses.
# A segment goes on from another if it starts within so many of its steps, and this share of the way to the next line.
_STEPS_BETWEEN, _ASIDE = 4.0, 0.1
_MOSTLY_OWN = 0.9  # With this many distinct points for each row, the shared ones sway no fit.


def joined(labels: IntArray, repeats: Repeats) -> IntArray:
    """One label for the groups that repeat one another's points, as the replicates of a run do."""
    labels = codes_of(labels)
    sizes = np.bincount(labels)
    # Each group at a point is paired with the lowest one there, since all pairs would be too many.
    point, group = np.divmod(np.unique(repeats.chain * len(sizes) + labels[repeats.rows]), len(sizes))
    codes, shared = np.unique(group * len(sizes) + group[np.searchsorted(point, point)], return_counts=True)
    pairs = np.column_stack(np.divmod(codes, len(sizes)))
    smaller = sizes[pairs].min(axis=1)
    pairs = pairs[(shared > _REPEATED_SHARE * smaller) & (shared >= np.minimum(smaller, 2))]
    return components(pairs, len(sizes))[labels]


def whole_lines(unit: FloatArray, groups: Groups) -> IntArray:
    """One label for the segments of a line, where one goes on from the end of another."""
    if groups.dense != 1:
        return groups.labels
    direction = np.linalg.svd(groups.across)[0][:, -1]
    order = np.lexsort((unit @ direction, groups.labels))
    counts = np.bincount(groups.labels)
    starts, ends = unit[order[np.cumsum(counts) - counts]], unit[order[np.cumsum(counts) - 1]]
    gaps, following = tree_of(starts).query(ends)
    steps = np.linalg.norm(ends - starts, axis=1) / np.maximum(counts - 1, 1)
    aside = np.linalg.norm((starts[following] - ends) @ groups.across, axis=1)
    spans = (ends - starts) @ direction
    runs_along = spans > np.linalg.norm(ends - starts, axis=1) / 2  # A tie line does not.
    goes_on = (gaps < _STEPS_BETWEEN * steps) & (aside < _ASIDE * groups.apart * steps)
    goes_on &= runs_along & runs_along[following]
    return components(np.column_stack([np.arange(len(counts)), following])[goes_on], len(counts))[groups.labels]


def twins(unit: FloatArray, distinct: FloatArray) -> IntArray | None:
    """A code for each row's point, if one scattered design is run in several cells.

    Any one input then tells the points apart, so a mesh on it would predict a row from its twins.
    """
    size, dim = distinct.shape
    if dim == 1 or size >= _MOSTLY_OWN * len(unit) or is_grid(stepped_columns(distinct), size, dim):
        return None
    return codes_of(unit)
