"""The model as a stand-in for the function, when it judges the linear interpolant."""

import numpy as np

from .._geometry.linear import gradients_on
from .._method.rates import unit_scale
from .._method.sources import WorkingRows
from ..protocol import BoolArray, FloatArray, IntArray

_UNUSUAL = 3.0  # times the model's median error. Set on the first family of studies/refining.py.
_FEWEST_SLOPES, _MOST_SLOPES = 16, 256  # simplices


def ranges_of(
    points: FloatArray | WorkingRows, values: FloatArray, vertices: IntArray, inside: BoolArray
) -> FloatArray:
    """Return the range of each output's ``values`` in each simplex, about the usual slope of those ``inside``.

    Adding a plane to the values changes no error of the interpolant, and so should not change these. A simplex has no
    range about its own slope, so the larger range about two slopes counts, which lie on either side of the median.
    """
    some, scale = np.unique(np.sort(vertices[inside][:_MOST_SLOPES]), axis=0), unit_scale(values)
    if len(some) < _FEWEST_SLOPES:
        return np.ptp(values[vertices], axis=1)
    corners = points.take(some.ravel(), axis=0), values[some.ravel()] / scale
    gradients = np.nan_to_num(gradients_on(*corners, np.arange(some.size).reshape(some.shape)), posinf=0, neginf=0)
    planes = points.take(vertices, axis=0) @ np.quantile(gradients, [0.4, 0.6], axis=2)[:, None]
    return np.ptp(values[vertices] / scale - planes, axis=2).max(axis=0) * scale


def tempered(
    values: FloatArray, error: FloatArray, linear: FloatArray, ranges: FloatArray, usual: FloatArray | float
) -> tuple[FloatArray, FloatArray]:
    """Return the model's values and errors, drawn to the interpolant's where its simplices say more than the model.

    A Gaussian process rings beside a jump, and knows that it is unsure there. But the interpolant is exact where the
    output is a plane. So an error far above the ``usual`` one counts only up to the range of the vertices' values.
    """
    usual = np.minimum(usual, np.median(ranges, axis=0))  # A model that takes a jump for noise is unsure everywhere.
    share = (np.maximum(ranges, _UNUSUAL * usual) / error.clip(1e-300)).clip(max=1.0)
    return values + (1 - share) * (linear - values), share * error
