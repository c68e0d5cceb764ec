"""Groups or cells that were sampled at the same points. Left out apart, they would give one another away."""

import numpy as np

from ..protocol import FloatArray, IntArray
from .groups import is_grid, stepped_columns
from .nearby import codes_of
from .repeats import Repeats

_REPEATED_SHARE = 0.2  # of the smaller group's rows. A tie line shares one point with each line that it crosses.
_MOSTLY_OWN = 0.9  # With this many distinct points for each row, the shared ones sway no fit.


def joined(labels: IntArray, repeats: Repeats) -> IntArray:
    """One label for the groups that repeat one another's points, as the replicates of a run do."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    labels = codes_of(labels)
    sizes = np.bincount(labels)
    # Each group at a point is paired with the lowest one there, since all pairs would be too many.
    point, group = np.divmod(np.unique(repeats.chain * len(sizes) + labels[repeats.rows]), len(sizes))
    codes, shared = np.unique(group * len(sizes) + group[np.searchsorted(point, point)], return_counts=True)
    pairs = np.column_stack(np.divmod(codes, len(sizes)))
    smaller = sizes[pairs].min(axis=1)
    pairs = pairs[(shared > _REPEATED_SHARE * smaller) & (shared >= np.minimum(smaller, 2))]
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(sizes),) * 2)
    return connected_components(links, directed=False)[1].astype(np.intp)[labels]


def twins(unit: FloatArray, distinct: FloatArray) -> IntArray | None:
    """A code for each row's point, if one scattered design is run in several cells.

    Any one input then tells the points apart, so a mesh on it would predict a row from its twins.
    """
    size, dim = distinct.shape
    if dim == 1 or size >= _MOSTLY_OWN * len(unit) or is_grid(stepped_columns(distinct), size, dim):
        return None
    return codes_of(unit)
