"""The model as a stand-in for the function, when it judges the linear interpolant."""

import numpy as np

from ..protocol import FloatArray

_UNUSUAL = 3.0  # times the model's median error. Set on the first family of studies/refining.py.


def tempered(
    values: FloatArray, error: FloatArray, linear: FloatArray, ranges: FloatArray, usual: FloatArray | float
) -> tuple[FloatArray, FloatArray]:
    """Return the model's values and errors, drawn to the interpolant's where its simplices say more than the model.

    A Gaussian process rings beside a jump, and knows that it is unsure there. But the interpolant is exact in a simplex
    whose vertices agree. So an error far above the ``usual`` one counts only up to the range of the vertices' values.
    """
    usual = np.minimum(usual, np.median(ranges, axis=0))  # A model that takes a jump for noise is unsure everywhere.
    share = (np.maximum(ranges, _UNUSUAL * usual) / error.clip(1e-300)).clip(max=1.0)
    return values + (1 - share) * (linear - values), share * error
