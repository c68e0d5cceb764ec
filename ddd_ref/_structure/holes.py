"""Regions with no rows, in the midst of rows."""

from typing import Any, NamedTuple

import numpy as np

from ..protocol import FloatArray
from .nearby import tree_of

_PROBES = 1024
_MOST_HOLES = 8
# A hole lacks as many rows as the equal volume around it holds. Chance leaves 30 out with odds of e^-30.
_MISSING_ROWS = 30
_WIDER = 2.0  # than the usual distance to a row. A grid's cell has many corners, but is no hole.
_ONE_SIDED = 0.3  # The mean direction to the rows around is this long at most. Beside a straight edge it is 0.9.
_MOST_SHARE = 0.4  # of the central box. With more missing, as in a ring, that is the table's outline.


class Hole(NamedTuple):
    """A ball in the unit cube."""

    centre: FloatArray
    radius: float
    probes: FloatArray  # random points in it that no larger hole has
    share: float  # of the box that the queries span


def _widest(tree: Any, start: FloatArray, rng: np.random.Generator) -> tuple[FloatArray, float]:
    """Climb to the middle of the empty ball that holds ``start``."""
    centre, radius = start, float(tree.query(start)[0])
    for shrink in (2, 2, 4, 4, 8, 16):
        moves = rng.standard_normal((32, len(start))) * radius / shrink / np.sqrt(len(start))
        tried = np.vstack([centre, (centre + moves).clip(0, 1)])
        radii = tree.query(tried)[0]
        centre, radius = tried[radii.argmax()], float(radii.max())
    return centre, radius


def _is_enclosed(tree: Any, centre: FloatArray, radius: float) -> bool:
    dim = len(centre)
    offsets = tree.data[tree.query_ball_point(centre, radius * 2 ** (1 / dim))] - centre
    if len(offsets) < _MISSING_ROWS + 2 * dim or (np.minimum(centre, 1 - centre) < radius / 2).any():
        return False
    directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    return bool(np.linalg.norm(directions.mean(axis=0)) < _ONE_SIDED)


def find_holes(unit: FloatArray, box: FloatArray, rng: np.random.Generator) -> list[Hole]:
    """The holes that reach into the box, the widest first."""
    dim = unit.shape[1]
    tree = tree_of(unit)
    probes = rng.uniform(box[:, 0], box[:, 1], (_PROBES, dim))
    distances = tree.query(probes)[0]
    usual = float(np.median(tree.query(tree.data[:: tree.n // _PROBES + 1], 2)[0][:, 1]))
    empty, waiting, holes = distances > _WIDER * usual, np.ones(_PROBES, bool), []
    # Among even rows, half of the probes are farther from one than usual. In an empty region, all are.
    if 2 * np.mean(distances > usual) - 1 > _MOST_SHARE:
        return []
    for _ in range(_MOST_HOLES):
        if not (empty & waiting).any():
            break
        start = int(np.argmax(distances * waiting))
        centre, radius = _widest(tree, probes[start], rng)
        within = waiting & (np.linalg.norm(probes - centre, axis=1) < radius)
        if within.any() and _is_enclosed(tree, centre, radius):
            holes.append(Hole(centre, radius, probes[within], float(within.mean())))
        waiting &= ~within & (np.linalg.norm(probes - probes[start], axis=1) >= distances[start])
    return holes if sum(hole.share for hole in holes) <= _MOST_SHARE else []
