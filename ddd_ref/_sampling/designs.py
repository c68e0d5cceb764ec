"""Points that are chosen without a fit: the first of a refinement, and those that test for noise."""

import numpy as np

from .._base.seeds import stream
from .._method.queries import lattice, sobol
from .._structure.nearby import tree_of
from ..protocol import FloatArray
from .scoring import NEAREST

TWIN_REACH = 0.75 * NEAREST  # Points this close are twins, since no others are placed so.
_TWIN_STEP = 0.5 * NEAREST
_FIRST_POINTS = 10  # for each input, as is usual for a computer experiment
_CORNERS_SHARE = 0.25  # of the budget. The corners of a box in many inputs would leave nothing to refine with.


def has_corners(dim: int, budget: int) -> bool:
    """Whether a refinement evaluates the corners, without which no mesh covers the box."""
    return bool(2**dim <= _CORNERS_SHARE * budget)


def not_among(points: FloatArray, known: FloatArray) -> FloatArray:
    return points[tree_of(known).query(points)[0] > NEAREST] if len(known) else points


def more_evenly(known: FloatArray, count: int, seed: int) -> FloatArray:
    """The first points of a budget's Sobol design that are not yet known, in the unit cube."""
    return not_among(sobol(known.shape[1], len(known) + count, stream(seed, "design")), known)[:count]


def first_points(known: FloatArray, budget: int, seed: int) -> FloatArray:
    """What the known points lack of a refinement's first design: Sobol points, and the corners."""
    dim = known.shape[1]
    corners = lattice(np.tile([0.0, 1.0], (dim, 1)), 2) if has_corners(dim, budget) else known[:0]
    return np.vstack([more_evenly(known, max(_FIRST_POINTS * dim - len(known), 0), seed), not_among(corners, known)])


def twins_of(unit: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """Points so close to samples that only noise can make their values differ. They are spread evenly over the box."""
    nearest = tree_of(unit).query(sobol(unit.shape[1], 8 * count, rng))[1]
    samples = unit[list(dict.fromkeys(nearest.tolist()))[:count]]
    steps = rng.uniform(0.5, 1, samples.shape) * np.where(samples < 0.5, 1, -1)
    return samples + _TWIN_STEP * steps / np.linalg.norm(steps, axis=1, keepdims=True)
