"""What a trial measures beside the paper's rates, to tell how far they can be trusted."""

import numpy as np

from .._geometry.coordinates import EPSILON, bounding_box
from ..protocol import FloatArray
from .normalisation import Normalisation

BOWL, SMOOTH, NOISE = slice(0, 1), slice(0, 2), slice(2, 3)  # columns of ``known_outputs``


def rounding_floor(values: FloatArray, normalisation: Normalisation) -> FloatArray:
    """For each output, the difference that rounding alone could cause on a plane."""
    lowest, highest = bounding_box(values).T
    by_slope = 1e-12 + 100 * normalisation.rounding().sum()
    return 100 * EPSILON * np.maximum(highest, -lowest) + by_slope * (highest - lowest)


def known_outputs(points: FloatArray, rng: np.random.Generator) -> FloatArray:
    """A bowl, a saddle and noise. On the same simplices, they show what these points can tell."""
    known, dim = np.empty((len(points), 3)), points.shape[1]
    known[:, 0] = np.einsum("ij,ij,j->i", points, points, 1 + np.arange(dim) / dim)
    known[:, 1] = np.einsum("ij,ij->i", points[:, 1:], points[:, :-1]) if dim > 1 else known[:, 0]
    known[:, 2] = rng.standard_normal(len(points))
    return known
