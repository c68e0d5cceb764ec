"""Lines, holes and runs often have an offset each. A point on a known one shares that, and any other has its own."""

from typing import Any

import numpy as np

from .._structure.nearby import some_rows, tree_of
from ..protocol import FloatArray, IntArray
from .kernel import diagonal

_SURVEYED_ROWS, _APART = 1000, 0.7  # So large a share of the rows' two nearest must be in their own group.
_BLOCK = 1024  # points at once, which bounds the memory
# These were set on the layouts of studies/layouts.py.
_NEIGHBOURS = 12
_THINNEST = 0.02  # A group's least standard deviation, over the distance to the farthest of those neighbours.
_RIM, _STEEPNESS = 2.5, 6  # A share falls off at about so many standard deviations, with this power of their square.


def lie_apart(features: FloatArray, groups: IntArray) -> bool:
    """Whether a point's place tells its group. If not, the groups' offsets are noise to any new point."""
    if len(features) <= _NEIGHBOURS or not np.ptp(groups):
        return False
    rows = some_rows(len(features), _SURVEYED_ROWS, np.random.default_rng(0))
    return bool(np.mean(groups[tree_of(features).query(features[rows], [2, 3])[1]] == groups[rows, None]) > _APART)


def membership(tree: Any, groups: IntArray, features: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the groups of each point's nearest rows in the ``tree``, and its continuous share in each.

    A point belongs to a group if it lies in the cloud of that group's near rows, by the Mahalanobis distance.
    """
    if len(features) > _BLOCK:
        blocks = [membership(tree, groups, features[k : k + _BLOCK]) for k in range(0, len(features), _BLOCK)]
        return np.vstack([block[0] for block in blocks]), np.vstack([block[1] for block in blocks])
    distances, rows = tree.query(features, _NEIGHBOURS + 1)
    farthest, rows = distances[:, -1:] + 1e-100, rows[:, :-1]
    steps, squares = (tree.data[rows] - features[:, None]) / farthest[..., None], (distances[:, :-1] / farthest) ** 2
    if steps.shape[2] > _NEIGHBOURS:  # The steps span no more axes than there are of them.
        steps = np.asarray(np.linalg.qr(steps.swapaxes(1, 2), mode="r")).swapaxes(1, 2)
    own, window = groups[rows], (1 - squares) ** 2
    weights = (own[..., None] == own[:, None]) * (window[:, None] + 1e-100)
    weights /= weights.sum(axis=2, keepdims=True)
    means = weights @ steps
    clouds = np.einsum("qkl,qli,qlj->qkij", weights, *[steps - means] * 2, optimize=True)
    diagonal(clouds)[...] += _THINNEST**2
    outside = np.einsum("qki,qki->qk", means, np.linalg.solve(clouds, means[..., None])[..., 0])
    pulls = window / (squares + 1e-12) * (_RIM**2 / (1 + outside)) ** _STEEPNESS
    return own, pulls / (1 + pulls.sum(axis=1, keepdims=True))
