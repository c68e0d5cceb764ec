"""The sampled area: the places that are not much farther from a sample than samples are from one another."""

import numpy as np

from ..protocol import BoolArray, FloatArray
from .cells import Cells
from .nearby import tree_of

_NEIGHBOUR, _REACH = 8, 0.75  # A sample reaches this share of the way to its eighth neighbour.
_EVEN_ROWS = 200  # Among so few evenly spread rows, the neighbours of a line's row lie on the next lines too.
_MOST_ROWS = 20_000


def even_probes(count: int, dim: int, rng: np.random.Generator) -> FloatArray:
    """Return points that cover the unit cube evenly: a shifted Kronecker sequence (Roberts, 2018)."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (dim + 1))
    if dim > _NEIGHBOUR:  # In many inputs that sequence is less even than chance.
        return rng.random((count, dim))
    return (rng.random(dim) + np.outer(np.arange(count), ratio ** -np.arange(1.0, dim + 1))) % 1


def in_sampled_area(unit: FloatArray, probes: FloatArray) -> BoolArray:
    """Return which probes lie in the area. So a thinly sampled half does, and the middle of a ring does not.

    The area is the morphological closing of the samples: what they reach, less every empty ball about a probe that
    they do not reach. That keeps its rim close to the outermost samples.
    """
    cells, is_reached = Cells(unit), np.zeros(len(probes), bool)
    for count in (_EVEN_ROWS, _MOST_ROWS):
        tree = tree_of(unit if len(unit) <= count else unit[cells.spread(count)])
        gaps, near = tree.query(probes)
        reaches = _REACH * tree.query(tree.data[near], [min(_NEIGHBOUR + 1, tree.n)])[0][:, 0]
        is_reached |= gaps <= reaches
    if not is_reached.all():
        balls = tree_of(probes).query_ball_point(probes[~is_reached], (gaps - reaches / 3).clip(0)[~is_reached])
        is_reached[np.concatenate(list(balls)).astype(np.intp)] = False
    return is_reached
