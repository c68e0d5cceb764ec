"""Points that test a fit before a refinement stops: fresh ones, and those about a sample that stands out alone."""

import numpy as np

from .._structure.nearby import tree_of
from ..protocol import BoolArray, FloatArray
from .picking import pick
from .scoring import NEAREST

_POOL = 6  # random points for each one that is taken. More would put them all on the faces of the box.
# These were set on the hidden features of studies/refining.py, with seeds 1 and 2.
_AROUND = 8  # neighbours for each vertex of a simplex. The median of so many is not moved by one sample's influence.
_STANDS_OUT = 10.0  # times the median surprise of those neighbours
_SLIGHT = 0.01  # of the target. A sample that is missed by less is not followed up.
_CLOSE = 0.5  # of the usual gap. A sample with neighbours this near has been looked at enough.
_STEP = 0.4  # of the distance to its neighbours
_MOST_FOLLOWED = 4


def fresh_points(known: FloatArray, region: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """Points about those of ``region``, in the wider gaps between the known ones. No value bears on them."""
    tree, centres = tree_of(known), rng.choice(region, _POOL * count)
    spacing = np.minimum(tree.query(centres)[0], len(region) ** (-1 / region.shape[1]))[:, None]
    pool = 1 - np.abs(1 - np.abs(centres + spacing * rng.uniform(-0.5, 0.5, centres.shape)))  # reflected into the box
    distance = tree.query(pool)[0]
    return pool[pick(pool, distance * (distance > NEAREST), distance, 1.0, count)]


def stand_out(unit: FloatArray, misses: FloatArray, surprises: FloatArray) -> BoolArray:
    """Whether each sample may be on the flank of a narrow peak, whose top no fit can guess.

    ``misses`` are the leave-one-out residuals over the target, and ``surprises`` the same over their kriging standard
    deviations. Both have a column for each output.
    """
    near = tree_of(unit).query(unit, min(_AROUND * (unit.shape[1] + 1), len(unit)))[1]
    around = surprises[near]
    # The smaller a miss is against the target, the more it must stand out.
    usual = np.median(around, axis=1) / np.sqrt(misses.clip(_SLIGHT, 1))
    is_lone = (surprises >= around.max(axis=1)) & (surprises > _STANDS_OUT * usual)
    return np.asarray((is_lone & (misses > _SLIGHT)).any(axis=1))


def points_about(lone: FloatArray, known: FloatArray, gap: float) -> FloatArray:
    """Points on each side of the ``lone`` samples, unless those have close neighbours already.

    ``known`` are all points that were evaluated, and ``gap`` is the usual distance from them.
    """
    dim, tree = known.shape[1], tree_of(known)
    reach = tree.query(lone, range(2, min(2 * dim + 1, len(known)) + 1))[0].mean(axis=1)
    rows = np.argsort(-reach, kind="stable")[: min(np.count_nonzero(reach > _CLOSE * gap), _MOST_FOLLOWED)]
    steps = _STEP * reach[rows, None, None] * np.vstack([np.eye(dim), -np.eye(dim)])
    points = np.unique((lone[rows, None] + steps).clip(0, 1).reshape(-1, dim), axis=0)
    return points[tree.query(points)[0] > _STEP * _CLOSE * gap / 4]
