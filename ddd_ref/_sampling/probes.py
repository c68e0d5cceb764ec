"""Where a refinement takes its error. That lies where the samples are dense as often as where they are not."""

from typing import NamedTuple

import numpy as np

from .._geometry.coordinates import bounding_box, sides
from .._method.meshes import Locator
from .._structure.nearby import some_rows, tree_of
from ..protocol import FloatArray
from .candidates import between_samples, onto_faces
from .mesh import Mesh, Points

_EVEN, _CENTRES, _ABOUT_A_CENTRE = 1024, 512, 3
_PROBES_A_SAMPLE = 8  # for the largest error


class WeightedProbes(NamedTuple):
    unit: FloatArray
    weights: FloatArray  # the volumes that they stand for, up to a factor

    @classmethod
    def even(cls, unit: FloatArray) -> "WeightedProbes":
        return cls(unit, np.ones(len(unit)))


def for_a_mean(samples: FloatArray, queries: FloatArray, rng: np.random.Generator) -> WeightedProbes:
    """Return some of the even ``queries`` and points in cubes about the samples, with importance sampling's weights."""
    from scipy.spatial.distance import cdist

    box, dim, even = bounding_box(queries), samples.shape[1], queries[:_EVEN]
    centres = samples[some_rows(len(samples), _CENTRES, rng)]
    radii = tree_of(samples).query(centres, [dim + 2], p=np.inf)[0]
    near = (centres + radii * rng.uniform(-1, 1, (_ABOUT_A_CENTRE, *centres.shape))).reshape(-1, dim)
    unit = np.vstack([even, near[(near.clip(*box.T) == near).all(axis=1)]])
    in_cubes = (cdist(unit, centres, "chebyshev") <= radii.T) @ (2 * radii[:, 0]) ** -dim
    return WeightedProbes(unit, 1 / (len(even) + _ABOUT_A_CENTRE * in_cubes * sides(box).prod()))


def for_the_largest(
    samples: FloatArray, queries: FloatArray, locate: Locator, rng: np.random.Generator
) -> WeightedProbes:
    """Return the queries, and points of their box that are as dense as the samples. Some lie on its faces."""
    mesh = Mesh(Points.in_one_cell(samples), locate)
    between = between_samples(mesh, _PROBES_A_SAMPLE * len(samples), rng)
    return WeightedProbes.even(np.vstack([queries, onto_faces(mesh, bounding_box(queries), rng, between).unit]))
